"""From parameters to a prior on disk: find the tumble, train, and write."""

import csv
import dataclasses
import io
import math
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..estimation.belief.design_prior import DesignPrior
from ..estimation.intake.conditioning import as_fused
from ..estimation.intake.fingerprints import signed
from ..estimation.parameters import ESTIMATOR_PARAMETERS
from ..estimation.results.design_result import reading_of
from ..files import write_text
from ..parameters.definition import Parameter, Values, resolve
from ..physics.inertia import DIAGONAL, ELEMENT_NAMES
from ..recordings.opening import Recording, open_recording
from ..recordings.prior_file import write_prior
from ..recordings.protection import check_outputs
from ..samples import ATTITUDE, GYRO, TIME, Array
from ..simulation.parameters import SIMULATOR_PARAMETERS
from ..simulation.scenario import Scenario
from .blueprint import Blueprint
from .design import Design
from .moments import effective_size
from .parameters import EXAMPLE_DESIGN, TRAINER_PARAMETERS
from .reporting import Progress
from .training import TrainedPrior, design_of, require_torch, train_prior, uses_flow
from .tumble import signal_of, step_turns

_MOST_ROWS = 500_000
_SIMULATOR = {each.name: each for each in SIMULATOR_PARAMETERS}

# fmt: off
_SIMULATED = (
    dataclasses.replace(_SIMULATOR["body.inertia"], default=None, description=(
        "The body of a simulated tumble. Unset: the simulator's, unless a design is given.")),
    _SIMULATOR["body.initial_rate"],
    Parameter("tumble.duration", "float", 30.0, "Length of a simulated tumble.", "s",
              above=0, at_most=1e4),
    Parameter("tumble.rate", "float", 20.0, "Sample rate of a simulated tumble.", "Hz",
              at_least=0.01, at_most=1e4),
    Parameter("tumble.sigma", "float", 1e-3, "Gyro noise of a simulated tumble.", "rad/s",
              at_least=0, at_most=1e3),
)
_SENSOR_NAMES = ("gyro.scale", "gyro.mounting_rpy", "gyro.latency", "torque.latency",
                 "wheels.names", "wheels.axes", "wheels.inertias", "wheels.latency")
# fmt: on
_SENSORS = tuple(each for each in ESTIMATOR_PARAMETERS if each.name in _SENSOR_NAMES)

TRAIN_PARAMETERS = (*TRAINER_PARAMETERS, *_SIMULATED, *_SENSORS)
"""Everything that `train` and the trainer node take."""


def sensor_parameters(values: Values) -> Values:
    """The estimator's parameters, with the sensors' as the trainer was given them."""
    return resolve(ESTIMATOR_PARAMETERS, {each.name: values[each.name] for each in _SENSORS})


def train_to_file(
    parameters: Mapping[str, Any],
    progress: Progress | None = None,
    recording: Recording | None = None,
    other_inputs: Iterable[Path] = (),
) -> str:
    """Write the prior and its CSV files. Return a summary, whose warnings start with `warning: `.

    A `recording` takes the place of the `telemetry` parameter. No input is overwritten.
    """
    values = resolve(TRAIN_PARAMETERS, parameters)
    design = design_of(values)
    blueprint = design if isinstance(design, Blueprint) else None
    if uses_flow(values):
        require_torch()
    if recording is None and values["telemetry"]:
        start, end = values["telemetry.start"], values["telemetry.end"] or math.inf
        recording = open_recording(
            values["telemetry"], sensor_parameters(values), start=start, end=end
        )
    paths = _output_paths(values["output"])
    sources = [*(recording.sources if recording else ()), *(blueprint.sources if blueprint else ())]
    check_outputs(paths, [*other_inputs, *sources])

    rows, source, warnings = _find_tumble(values, recording)
    if rows is None:
        values["weights"] = "uniform"
    own = {each.name: values[each.name] for each in TRAINER_PARAMETERS}
    prior = train_prior(own, rows, progress)

    made_by = _made_by(values, source)
    if recording and rows is not None and prior.fit:
        end = signal_of(rows, GYRO)[0][0] + prior.fit.tumble.t[-1] + values["gyro.latency"]
        made_by = signed(made_by, [_gyro_until(recording, end)])
    names = ELEMENT_NAMES if len(prior.mean) == 6 else [ELEMENT_NAMES[i] for i in DIAGONAL]
    _write_table(paths[1], dict(zip(names, prior.samples.T, strict=True)))
    candidates = dict(zip(names, prior.candidates.T, strict=True)) | _weights(prior)
    _write_table(paths[2], candidates | _vehicles(blueprint, prior))
    mixture = prior.design.as_parameters() if prior.design else None
    write_prior(paths[0], prior.mean, prior.covariance, made_by, mixture)

    lines = [f"warning: {each}" for each in (*warnings, *prior.warnings)]
    lines += [f"Prior from {values['weights']} weights and {source}, in kg m² ± one sigma"]
    columns = zip(names, prior.mean, np.sqrt(np.diag(prior.covariance)), strict=True)
    lines += [f"  {name} {mean:12.6g} ± {sigma:.3g}" for name, mean, sigma in columns]
    return "\n".join([*lines, *_account(prior, values), f"Wrote {', '.join(map(str, paths))}"])


def _made_by(values: Values, source: str) -> str:
    method = "flow matching" if uses_flow(values) else f"a fitted {values['design.density']}"
    stated = values["design.inertia"] or list(EXAMPLE_DESIGN)
    design = (
        Path(values["design.file"]).name or f"{stated} with relative sigma {values['design.sigma']}"
    )
    return (
        f"train: {values['weights']} weights and {method}, from {source}; "
        f"design {design}; seed {values['seed']}"
    )


def _output_paths(output: str) -> list[Path]:
    path = Path(output)
    if path.is_dir() or not path.name:
        raise InputError(f"cannot write the prior to {output!r}: name a file, such as prior.yaml")
    return [path, *(path.with_name(f"{path.stem}_{part}.csv") for part in ("samples", "weights"))]


def _find_tumble(
    values: Values, recording: Recording | None
) -> tuple[Array | None, str, list[str]]:
    """Return the tumble's rows, a name for it, and warnings."""
    body, design = values["body.inertia"], values["design.inertia"]
    if recording and body:
        raise InputError("body.inertia is for a simulated tumble; leave it out with telemetry")
    warnings = []
    if not (design or values["design.file"]):
        warnings.append(
            f"design.inertia is not set, so the example's {list(EXAMPLE_DESIGN)} kg m² is used. "
            "The prior's size rests on it: for any other body, set your own."
        )
    if values["weights"] == "uniform":
        if recording:
            warnings.append(f"Uniform weights do not use {recording.name}.")
        return None, "no tumble", warnings
    if recording:
        rows = _read(recording, values)
        return rows, recording.name, [*warnings, *recording.warnings, *_assumptions(values)]
    if values["design.file"] and not body:
        return None, "no tumble", warnings
    if design and not body:
        warnings.append(
            "There is no tumble to learn from, so the weights are uniform and the prior is the "
            "design distribution. Give telemetry of your body, or body.inertia to simulate one."
        )
        return None, "no tumble", warnings
    return _simulate(values), "a simulated tumble", warnings


def _assumptions(values: Values) -> Iterator[str]:
    """What a sharp prior from real data takes on trust."""
    if values["weights"] != "likelihood":
        return
    if not values["gyro.bias_sigma"]:
        yield "The gyro is taken to have no bias. If it may have one, set gyro.bias_sigma."
    unstated = not (values["inertia.model"] or values["design.file"])
    if unstated and len(Design.from_parameters(values).free) == 3:
        yield (
            "The body axes are taken to be exactly the principal axes, as design.inertia has "
            "three numbers. If they may not be, set inertia.model to full."
        )


def _simulate(values: Values) -> Array:
    if values["tumble.duration"] * values["tumble.rate"] > _MOST_ROWS:
        raise InputError(f"tumble.duration times tumble.rate must be at most {_MOST_ROWS} samples")
    scenario = {name: values[name] for name in ("seed", "body.inertia", "body.initial_rate")}
    scenario |= {name: values[f"tumble.{name}"] for name in ("duration", "rate")}
    return Scenario({**scenario, "profile": "none", "gyro.sigma": values["tumble.sigma"]}).rows()


def _read(recording: Recording, values: Values) -> Array:
    """Read no further than training will look."""
    sensors, blocks, turned = sensor_parameters(values), [], 0.0
    for rows in recording.blocks():
        blocks.append(as_fused(rows, sensors))
        turned += step_turns(*signal_of(blocks[-1], GYRO)).sum()
        if turned > 1.1 * values["tumble.max_turn"] or sum(map(len, blocks)) > _MOST_ROWS:
            break
    return np.concatenate(blocks)


def _gyro_until(recording: Recording, end: float) -> Iterator[Array]:
    """The measurements that training has used, as they were recorded."""
    for rows in recording.blocks():
        used = rows[rows[:, TIME] <= end]
        if not len(used) and len(signal_of(rows, GYRO)[0]):
            return
        used[:, ATTITUDE] = np.nan
        yield used


def _weights(prior: TrainedPrior) -> dict[str, Array]:
    columns = {"weight": prior.weights}
    if prior.errors is not None:
        columns["error"] = prior.errors
    if prior.reweighting:
        columns["raw_weight"] = prior.reweighting.raw_weights
    return columns


def _vehicles(blueprint: Blueprint | None, prior: TrainedPrior) -> dict[str, Array]:
    """No heading starts with a name from the design: a spreadsheet might take it for a formula."""
    if blueprint is None or prior.vehicles is None:
        return {}
    names = [f"mass of {link}" for link in blueprint.weighed_links]
    names += ["mass", "centre_x", "centre_y", "centre_z"]
    names += [f"is {part} {choice}" for part, choice in blueprint.choices]
    columns = np.hstack([prior.vehicles.properties, blueprint.chosen(prior.vehicles.picks)])
    return dict(zip(names, columns.T, strict=True))


def _write_table(path: Path, columns: Mapping[str, Array]) -> None:
    text, rows = io.StringIO(), np.column_stack(list(columns.values())).tolist()
    csv.writer(text, lineterminator="\n").writerows([list(columns), *rows])
    write_text(path, text.getvalue())


def _design_lines(design: DesignPrior) -> Iterator[str]:
    reading = reading_of(design)
    for link, mass in reading.masses.items():
        yield f"  {link}: {mass['value']:.4g} ± {mass['sigma']:.3g} kg"
    for part, odds in reading.configuration.items():
        yield f"  {part}: " + ", ".join(f"{name} {each:.1%}" for name, each in odds.items())
    yield f"Mixture     {len(design.mixture.weights)} components"


def _account(prior: TrainedPrior, values: Values) -> Iterator[str]:
    if prior.design:
        yield from _design_lines(prior.design)
    if prior.fit:
        tumble = prior.fit.tumble
        yield (
            f"Tumble      {tumble.measured.sum()} samples over {tumble.t[-1]:.3g} s; "
            f"the best fit leaves {math.sqrt(prior.fit.variance):.2g} rad/s"
        )
    yield (
        f"Weights     {len(prior.weights)} candidates, "
        f"worth {effective_size(prior.weights):.0f} of equal weight"
    )
    if lrw := prior.reweighting:
        yield (
            "Classifier  training and test accuracy: reweighted {:.0%} and {:.0%}, "
            "baseline {:.0%} and {:.0%}".format(*lrw.accuracy[-1], *lrw.baseline_accuracy[-1])
        )
    yield (
        f"{'Flow' if uses_flow(values) else 'Match':<12}{len(prior.samples)} samples; "
        f"mean within {prior.mismatch.mean:.3f} sigma "
        f"and spread within {prior.mismatch.sigma:.1%} of the weighted candidates'"
    )
