"""An estimator with no parameters, on vehicles with each effect and with many at once."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ...parameters.definition import Values
from .bench import Bench, Label
from .cells import Cell, Trial
from .settings import TENSOR
from .tables import WORST, table, worst

Effects = Mapping[str, Sequence[float]]

_DURATION = 60.0  # s: three slews, so that the wheels act about every axis
_SHARE = 0.06  # of the study's runs, as there are many cases
_SLEWS = {"profile": "wheel_slew", "torque.scale": 4.0}  # turns the body at about 0.25 rad/s

# Of an ordinary size for this body, and no whole number of steps where that could matter.
VALUES: Effects = {
    "torque_delay": [0.043],
    "actuator_lag": [0.09],
    "wheels_delay": [0.043],
    "attitude_delay": [0.043],
    "gyro_lowpass": [0.02],
    "gyro_gain": [0.01, 0.008, -0.005, -0.006, -0.008, 0.007, 0.004, -0.009, 0.005],
    "wheel_gain": [0.015, 0.01, -0.008, -0.012, -0.01, 0.009, 0.006, -0.011, -0.005],
    "wheel_offset": [1.0, -0.6, 0.8],
    "torque_gain": [0.03, -0.02, 0.01, -0.03, 0.025, -0.015],
    "torque_axes": [0.015, -0.01, 0.02, 0.012, -0.018, 0.008],
    "drag": [0.6, 0.5, 0.7],
    "quadratic_drag": [1.0, 0.8, 1.2, 0.5],
    "gravity_offset": [0.02, -0.015, 0.03],
    "slow_torque": [0.1, -0.08, 0.05],
    "frame_rate": [0.0, -1.1e-3, 0.0],
}
_TOGETHER: Effects = {
    "torque_delay": [0.07],
    **{name: VALUES[name] for name in ("actuator_lag", "drag", "gyro_gain", "attitude_delay")},
}


def _trial(_: np.random.Generator, effects: Effects) -> Trial:
    scenario: Values = {"body.inertia": TENSOR, "duration": _DURATION}
    scenario |= _SLEWS if any(name.startswith("wheel") for name in effects) else {}
    stated = {f"effects.{name}.value": list(value) for name, value in effects.items()}
    return Trial(scenario | stated, {}, (_DURATION,))


def naming(cell: Cell, effects: Effects) -> tuple[str, float | None, int]:
    """How often the effects were named, their worst value in its sigmas, and how often others."""
    found = [each for outcome in cell.outcomes for each in outcome["effects"]]
    errors = [
        float((np.abs(np.subtract(each["values"], true)) / each["sigmas"]).max())
        for each in found
        if (true := effects.get(each["name"]))
    ]
    named = f"{len(errors)} of {cell.runs * len(effects)}" if effects else "-"
    return named, max(errors, default=None), len(found) - len(errors)


def run(bench: Bench) -> Iterator[str]:
    """Yield the part's Markdown."""
    cases: dict[Label, Effects] = {("none",): {}}
    cases |= {(name,): {name: value} for name, value in VALUES.items()}
    cases["five at once",] = _TOGETHER
    trials = {label: bench.repeat(_SHARE, _trial, effects) for label, effects in cases.items()}
    cells = bench.measure("ordinary", trials, bounded=False)
    yield "## Ordinary vehicles"
    yield (
        f"A full tensor for {_DURATION:g} s in the full regime, or in slews for the wheels' "
        "effects, and an estimator with no parameters. The five at once are a 70 ms torque delay, "
        "a 90 ms lag, drag, a skewed gyro and an attitude that is 43 ms late. Errors are at the "
        "end, in the Frobenius norm; sigmas and NEES are over six elements, so 6 is honest. The "
        "last three columns say how often the true effects were named, the worst error of their "
        "values in their own sigmas, and how often an effect was named that is not there."
    )
    yield table(
        ["Effect", *WORST, "Named", "Its error, in sigmas", "Others named"],
        ([*label, *worst(cell), *naming(cell, cases[label])] for label, cell in cells.items()),
    )
