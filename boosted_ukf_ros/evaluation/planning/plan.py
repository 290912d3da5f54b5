"""A manoeuvre with its prediction, which is the estimator's result on simulated flights of it."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...estimation.belief.prior_belief import read_prior_belief
from ...estimation.parameters import ESTIMATOR_PARAMETERS
from ...estimation.results.records import Estimate
from ...model import coordinates
from ...model.parameters import VALUE_PARAMETERS
from ...parameters.definition import Values
from ...physics.inertia import as_elements, is_physical, to_matrix
from ...prior.tumble import interpolated, signal_of
from ...recordings.opening import open_recording
from ...samples import GYRO, Array
from ...simulation.profiles import Profile, read_profile, table_profile
from ...simulation.scenario import Scenario
from .. import budget
from ..history import run_estimator
from ..scores import FROBENIUS
from .limits import Limits, read_limits
from .manoeuvre import Vehicle, drive_of, rates_of
from .search import Scorer, best_legs

FORMAT_VERSION = 1
_FEWEST_ROWS, _MOST_ROWS = 40, 1_000_000
_FLIGHTS, _WORK = 5, 60_000  # fewer flights are flown where they would take more steps in all
_ROUNDING = 1e-3  # by which a manoeuvre may pass a limit
_SIMULATED = (
    *(each.name for each in VALUE_PARAMETERS),
    *("gyro.sigma", "gyro.bias_walk", "attitude.sigma", "wheels.sigma", "disturbance.density"),
)
_KEPT = (*_SIMULATED, "filter", "inertia.", "prior.", "effects.", "gyro.bias_", "attitude.walk")
_KEPT += ("torque.scale_sigma", "replay.", "change.", "gate.", "ukf.", "enkf.", "virtual_sensor.")


class Plan(NamedTuple):
    """A manoeuvre, and what it will give."""

    columns: dict[str, Array]
    """Of its table; empty for a manoeuvre of the user's own."""
    duration: float
    design: Array
    uses: dict[str, float]
    """The largest share that it takes of each limit that is stated."""
    predicted: Estimate

    def as_dict(self) -> dict[str, Any]:
        """The object that `plan --json` prints."""
        predicted = self.predicted
        return {
            "format_version": FORMAT_VERSION,
            "duration": self.duration,
            "inertia": to_matrix(self.design).tolist(),
            "covariance": predicted.covariance.tolist(),
            "sigma": predicted.sigma.tolist(),
            "one_axis": predicted.as_dict()["one_axis"],
            "verdict": predicted.verdict,
            "reason": predicted.reason,
            "budget": budget.shares(predicted),
            "limits": self.uses,
        }


def make_plan(settings: Values) -> Plan:
    """`settings` are the estimator's and the plan's parameters, and `input.expected`."""
    wheels = bool(settings["plan.max_momentum"])
    needed = ["plan.duration", *["plan.max_rate"] * (not wheels)]
    limits = read_limits(settings, wheels)
    flight = _flight(settings, limits.axes)
    if not limits.torque.any():
        needed.append("plan.max_torque")
    if missing := [name for name in needed if not settings[name]]:
        raise InputError(f"a plan needs the limits {' and '.join(missing)}")
    steps, period = _steps(settings["plan.duration"], settings), 1 / settings["plan.rate"]
    vehicle = Vehicle(to_matrix(flight["body.inertia"]), limits, wheels)
    legs = best_legs(vehicle, Scorer(vehicle, settings, flight))
    rates = legs and rates_of(legs, vehicle, steps, period)
    if rates is None:
        raise InputError("plan.max_torque cannot turn this body within plan.duration")
    drive = drive_of(rates, vehicle, period)
    profile, flight["duration"] = table_profile(drive), float(drive["t"][-1])
    rate, attitude, uses = _flown(profile, flight, limits)
    # The rows are the design's motion with no effect, which rounding alone keeps from rest.
    columns = {"t": drive["t"]} | dict(zip(("wx", "wy", "wz"), rates.T + 0.0, strict=True))
    columns |= dict(zip(("qw", "qx", "qy", "qz"), attitude.T, strict=True)) | drive
    predicted = _predicted(profile, flight, settings)
    if not predicted.scale_observed or predicted.verdict == "unusable":
        binding = [name for name, share in uses.items() if share > 0.9] or ["plan.max_torque"]
        raise InputError(
            f"within plan.duration and {' and '.join(binding)}, the body reaches only "
            f"{np.linalg.norm(rate, axis=1).max():.2g} rad/s, which these sensors cannot measure "
            f"an inertia from. {predicted.reason}"
        )
    return Plan(columns, flight["duration"], flight["body.inertia"], uses, predicted)


def predict_own(path: str | Path, settings: Values) -> Plan:
    """For a profile or a table of rates. One that passes a stated limit is refused."""
    profile = _following_rates(path, settings) or read_profile(str(path))
    limits = read_limits(settings, wheels=profile.momentum is not None)
    flight = _flight(settings, limits.axes)
    flight.update(profile.start, duration=profile.end)
    _steps(flight["duration"], settings)
    uses = _flown(profile, flight, limits)[2]
    if passed := [f"{name} by {x - 1:.1%}" for name, x in uses.items() if x > 1 + _ROUNDING]:
        raise InputError(f"{path} exceeds {' and '.join(passed)}")
    if settings["plan.duration"] and profile.end > settings["plan.duration"] * (1 + _ROUNDING):
        raise InputError(f"{path} lasts {profile.end:g} s, which exceeds plan.duration")
    predicted = _predicted(profile, flight, settings)
    return Plan({}, flight["duration"], flight["body.inertia"], uses, predicted)


def _following_rates(path: str | Path, settings: Values) -> Profile | None:
    """What drives the design at a table's rates; None if it has no rates, or a drive of its own."""
    try:
        recording = open_recording(path)
    except InputError:
        return None
    if recording.signals - {"attitude"} != {"gyro"}:
        return None
    t, rates = signal_of(np.vstack([*recording.blocks()]), GYRO)
    period, wheels = 1 / settings["plan.rate"], bool(settings["plan.max_momentum"])
    rates = interpolated(t[0] + period * np.arange(_steps(np.ptp(t), settings) + 1), t, rates)
    limits = read_limits(settings, wheels)
    vehicle = Vehicle(to_matrix(_flight(settings, limits.axes)["body.inertia"]), limits, wheels)
    first = dict(zip(("wx", "wy", "wz"), rates.T, strict=True))
    return table_profile(drive_of(rates, vehicle, period) | first)


def _steps(duration: float, settings: Values) -> int:
    steps = math.floor(duration * settings["plan.rate"] + 1e-9)
    if not _FEWEST_ROWS <= steps <= _MOST_ROWS:
        raise InputError(
            f"plan.duration and plan.rate give {steps} rows, where a manoeuvre needs from "
            f"{_FEWEST_ROWS} to {_MOST_ROWS}"
        )
    return steps


def _flight(settings: Values, axes: Array) -> dict[str, Any]:
    """The simulator's parameters for the design and its sensors, at rest."""
    centre = read_prior_belief(settings).centre
    if centre is None:
        raise InputError("a plan needs the design's inertia: set inertia.initial, or give a prior")
    design = coordinates.elements_of(centre)
    if not settings["prior.mean"] and is_physical(as_elements(settings["inertia.initial"])):
        design = as_elements(settings["inertia.initial"])
    if len(axes) == 1:  # only the moment about that axis acts
        design = (axes[0] @ to_matrix(design) @ axes[0]) * coordinates.IDENTITY
    flight = {name: settings[name] for name in _SIMULATED if settings[name] is not None}
    flight |= {
        "body.inertia": design,
        "body.initial_rate": [0, 0, 0],
        "rate": settings["plan.rate"],
    }
    rates = {"gyro": flight["rate"], "attitude": settings["plan.attitude_rate"] or flight["rate"]}
    sensors = [name for name in settings["input.expected"] or () if name in rates]
    if settings["input.expected"] is None:
        sensors = [name for name in rates if settings[f"{name}.sigma"]] or ["gyro"]
    if not sensors:
        raise InputError("input.expected must name the gyro or the attitude")
    for name, rate in rates.items():
        if name in sensors and not settings[f"{name}.sigma"]:
            raise InputError(f"a plan needs the noise of each sensor: set {name}.sigma")
        flight[f"{name}.rate"] = rate * (name in sensors)
    return flight


def _flown(
    profile: Profile, flight: Mapping[str, Any], limits: Limits
) -> tuple[Array, Array, dict[str, float]]:
    """The design's rate and attitude at each row, with no effect, and its use of the limits."""
    plain = {k: x for k, x in flight.items() if k.startswith("body.") or k in ("duration", "rate")}
    parts = [*Scenario(plain, profile).motion()]
    t, rate, attitude, torque, momentum = (
        np.concatenate([getattr(part, name)[min(k, 1) :] for k, part in enumerate(parts)])
        for name in ("t", "rate", "attitude", "command", "wheels")
    )
    if profile.momentum:
        torque = -np.diff(momentum, axis=0) / np.diff(t)[:, None]
    uses = limits.uses(rate, torque, momentum)
    return rate, attitude, {name: share for name, share in uses.items() if share > 0}


def _predicted(profile: Profile, flight: Mapping[str, Any], settings: Values) -> Estimate:
    """That of the median variance, as the odds of the effects vary from flight to flight."""
    # The simulated samples are in the body frame and in SI units, and are in no earlier prior.
    own = {p.name: settings[p.name] for p in ESTIMATOR_PARAMETERS if p.name.startswith(_KEPT)}
    count = int(np.clip(_WORK / (flight["duration"] * flight["rate"]), 1, _FLIGHTS))
    found = [
        run_estimator(own, Scenario({**flight, "seed": seed}, profile).blocks())[0]
        for seed in range(count - 1 + count % 2)
    ]
    return sorted(found, key=_variance)[len(found) // 2]


def _variance(estimate: Estimate) -> float:
    """Of what the manoeuvre measures: the moment about its one axis, or else the tensor."""
    if estimate.one_axis:
        return estimate.one_axis.sigma**2
    return float(FROBENIUS @ estimate.covariance.diagonal())
