"""The effects that were found, in the units and from the point of view that users have."""

import math
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from ...model.effects import EFFECTS, PARAMETER_COUNT, PLACES
from ...model.effects.modes import MODES
from ...model.noise import DRIFTS, TORQUES
from ..belief.likelihood import Gaussian, decisive, invert
from ..inference.solution import Solution
from .actuator_result import actuator_gains
from .records import FoundEffect

_DELAYS = {"attitude": 1.0, "wheels": 1.0, "torque": -1.0}  # the sign of a stamp that is late
GYRO_DELAY = "The gyro's samples are stamped this long after they were taken."
MODE_PROPERTIES = {
    "mode_frequency": ("Hz", "That of each mode, such as slosh or a panel's, with the hub held."),
    "mode_damping": ("1", "The damping ratio of each mode."),
    "mode_share": ("1", "The inertia that swings in each mode, over the mean moment."),
}
NOISE_PROPERTIES = {
    "wheel_noise": ("N m s", "The noise of a sample of the wheels' summed momentum, on each axis."),
    "disturbance": ("N m", "The RMS of the slow part of the torque that is not reported, an axis."),
    "disturbance_corner": ("Hz", "The corner frequency of its spectrum."),
    "inertia_drift": ("1/√s", "The inertia changes slowly, and is followed as this random walk."),
    "attitude_noise": ("rad", "The part of the attitude's noise that has a memory, an axis."),
    "attitude_memory": ("s", "The time constant of that memory."),
}
_NOISE_RESOLUTION = 0.3  # the relative sigma with which those are reported
_NOTABLE_NOISE = 0.03  # of the wheels after smoothing, over that of the gyro
_NOTABLE_SAMPLES = 100.0  # that a disturbance explains, far more than the effects can absorb
_NOTABLE_DRIFT = 2.0  # samples that a drift explains, for each coordinate that drifts
_FINEST_TIMING = 0.1  # of the sample period


def found_effects(
    parameters: Gaussian,
    found: Collection[str],
    stated: Collection[str],
    in_units: Collection[str],
    heard: Collection[str],
    sized: bool,
    actuators: Sequence[str],
) -> Iterator[FoundEffect]:
    """Those that were `found` or given a prior, for a vehicle with the inputs that were `heard`.

    Unless the inertia is `sized`, a torque can be given only over its mean moment.
    """
    names = {*stated, *(name for name in found if _is_beyond_doubt(parameters, name))}
    delays = [*_delays(parameters, names, heard)]
    yield from delays
    lag = PLACES["actuator_lag"][0]
    sure = decisive(parameters.mean[lag] ** 2 / (parameters.covariance[lag, lag] + 1e-300), 1)
    if "torque_delay" in names and not sure and all(each.name != "torque_delay" for each in delays):
        names = {*names} - {"actuator_lag"}  # it stood in for a delay that is the gyro's
    scale = math.exp(parameters.mean[0])
    for name, effect in EFFECTS.items():
        if name not in names or name.removesuffix("_delay") in _DELAYS or effect in MODES:
            continue
        if effect.may_fail:
            yield actuator_gains(parameters, actuators)
            continue
        values, slopes = parameters.mean[PLACES[name]], np.eye(PARAMETER_COUNT)[PLACES[name]]
        unit = effect.unit
        if effect.per_moment and name not in in_units and not sized:
            unit += " per kg m²"
        elif effect.per_moment and name not in in_units:
            # It acts beside the reported inputs, so it is known no better than their size.
            values, slopes = scale * values, scale * slopes
            slopes[:, 0] = values
        sigmas = np.sqrt(np.maximum(np.diag(slopes @ parameters.covariance @ slopes.T), 0.0))
        yield FoundEffect(
            name,
            (*values.tolist(),),
            (*sigmas.tolist(),),
            unit,
            effect.labels,
            effect.meaning,
        )
    yield from _modes(parameters, [name for name in names if EFFECTS[name] in MODES])


def within_a_sample(parameters: Gaussian, period: float) -> Gaussian:
    """Widen the timing, as no sample says how its signal moved between it and the next."""
    timing = [PLACES[name][0] for name, effect in EFFECTS.items() if effect.timing]
    covariance = parameters.covariance.copy()
    covariance[timing, timing] += (_FINEST_TIMING * period) ** 2
    return Gaussian(parameters.mean, covariance)


def noise_effects(solution: Solution, wheel_sigma: float, scale: float) -> Iterator[FoundEffect]:
    """The tachometers' noise and the coloured noises. `scale` is the mean moment, or else 0."""
    levels, values = solution.hypothesis.levels, {}
    if wheel_sigma and solution.setup.wheel_noise_share(solution.hypothesis) > _NOTABLE_NOISE:
        values["wheel_noise"] = wheel_sigma * math.sqrt(levels.wheels)
    drifting = np.count_nonzero(levels.drift_densities(solution.setup.size))
    if drifting and solution.explained_by(*DRIFTS) > _NOTABLE_DRIFT * drifting:
        values["inertia_drift"] = math.sqrt(max(levels.drifts))
    if levels.coloured_attitude:
        values["attitude_noise"] = math.sqrt(
            levels.coloured_attitude / (2 * levels.attitude_corner)
        )
        values["attitude_memory"] = 1 / levels.attitude_corner
    if solution.explained_by(*TORQUES[1:]) > _NOTABLE_SAMPLES:
        values["disturbance"] = (scale or 1.0) * math.sqrt(
            levels.slow_density / (2 * levels.torque_corner)
        )
        values["disturbance_corner"] = levels.torque_corner / (2 * math.pi)
    for name, value in values.items():
        unit, meaning = NOISE_PROPERTIES[name]
        unit += " per kg m²" * (name == "disturbance" and not scale)
        yield FoundEffect(name, (value,), (_NOISE_RESOLUTION * value,), unit, ("",), meaning)


def _is_beyond_doubt(posterior: Gaussian, name: str) -> bool:
    """By the sigmas that are reported. Of two twins, neither of which is, their sum may be."""

    def differs(*names: str) -> bool:
        rows = [row for each in names for row in PLACES[each] if posterior.covariance[row, row]]
        mean, covariance = posterior.marginal(rows)
        return bool(rows) and decisive(float(mean @ invert(covariance) @ mean), len(rows))

    twins = [
        other for other, each in EFFECTS.items() if name == each.twin or other == EFFECTS[name].twin
    ]
    return differs(name) or any(differs(name, twin) and not differs(twin) for twin in twins)


def _modes(parameters: Gaussian, names: list[str]) -> Iterator[FoundEffect]:
    """A record for each property of the modes, with a value for each mode from the slowest up."""
    found = []
    for name in names:
        mean, covariance = parameters.marginal(PLACES[name])
        slopes = np.eye(3, 5)
        slopes[2, 2:] = 2 * mean[2:]
        sigmas = np.sqrt(np.maximum(np.diag(slopes @ covariance @ slopes.T), 0.0))
        found.append([abs(mean[0]), mean[1] * np.sign(mean[0]), mean[2:] @ mean[2:], *sigmas])
    columns, labels = np.transpose(sorted(found)).tolist(), tuple("123"[: len(found)])
    for k, (name, (unit, meaning)) in enumerate(MODE_PROPERTIES.items() if found else ()):
        yield FoundEffect(name, tuple(columns[k]), tuple(columns[3 + k]), unit, labels, meaning)


def _delays(
    parameters: Gaussian, names: Collection[str], heard: Collection[str]
) -> Iterator[FoundEffect]:
    """The model counts delays from the gyro. If that is late, count from the other sensor."""
    late = {
        name: sign * np.eye(PARAMETER_COUNT)[PLACES[f"{name}_delay"][0]]
        for name, sign in _DELAYS.items()
    }
    late = {name: row for name, row in late.items() if name in heard}
    against = "gyro" if "gyro" in heard else "attitude"
    other = next((name for name in ("attitude", "wheels") if name in late), "")
    turned = against == "gyro" and f"{other}_delay" in names and late[other] @ parameters.mean < 0
    if turned:
        against, first = other, late.pop(other)
        late = {"gyro": -first} | {name: row - first for name, row in late.items()}
    for name, row in late.items():
        value = _DELAYS.get(name, 1.0) * float(row @ parameters.mean)
        sigma = math.sqrt(max(row @ parameters.covariance @ row, 0.0))
        shown = f"{name}_delay" in names
        if turned and name != "gyro":
            whole = row - (name == "torque") * np.eye(PARAMETER_COUNT)[PLACES["actuator_lag"][0]]
            shown = decisive(
                (whole @ parameters.mean) ** 2 / (whole @ parameters.covariance @ whole), 1
            )
        if shown or name == "gyro":
            meaning = GYRO_DELAY if name == "gyro" else EFFECTS[f"{name}_delay"].meaning
            yield FoundEffect(f"{name}_delay", (value,), (sigma,), "s", ("",), meaning, against)
