"""The effects that were found, in the units and from the point of view that users have."""

import math
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from ...model.effects import CONSTANTS, EFFECTS, PLACES
from ...model.noise import Noise
from ..belief.evidence import Gaussian, decisive
from .actuator_result import actuator_gains
from .records import FoundEffect

_DELAYS = {"attitude": 1.0, "wheels": 1.0, "torque": -1.0}  # the sign of a stamp that is late
GYRO_DELAY = "The gyro's samples are stamped this long after they were taken."
_WHEEL_NOISE = "The noise of a sample of the wheels' summed momentum, on each axis."
MODE_PROPERTIES = {
    "mode_frequency": ("Hz", "That of each mode, such as slosh or a panel's, with the hub held."),
    "mode_damping": ("1", "The damping ratio of each mode."),
    "mode_share": ("1", "The inertia that swings in each mode, over the mean moment."),
}
ATTITUDE_MEMORY = {
    "attitude_noise": ("rad", "The part of the attitude's noise that has a memory, an axis."),
    "attitude_memory": ("s", "The time constant of that memory."),
}
_MEMORY_RESOLUTION = 0.4  # relative; half a move of the search
_FINEST_TIMING = 0.1  # of the sample period
_NOISE_RESOLUTION = 0.25  # relative; half a move of the search for noise levels


def found_effects(
    constants: Gaussian,
    names: Collection[str],
    in_units: Collection[str],
    heard: Collection[str],
    sized: bool,
    actuators: Sequence[str],
) -> Iterator[FoundEffect]:
    """The named effects among all `constants`, for a vehicle with the inputs that were `heard`.

    Unless the inertia is `sized`, a torque can be given only over its mean moment.
    """
    delays = [*_delays(constants, names, heard)]
    yield from delays
    lag = PLACES["actuator_lag"][0]
    sure = decisive(constants.mean[lag] ** 2 / (constants.covariance[lag, lag] + 1e-300), 1)
    if "torque_delay" in names and not sure and all(each.name != "torque_delay" for each in delays):
        names = {*names} - {"actuator_lag"}  # it stood in for a delay that is the gyro's
    scale = math.exp(constants.mean[0])
    for name, effect in EFFECTS.items():
        if name not in names or name.removesuffix("_delay") in _DELAYS or effect.proposed:
            continue
        if effect.terms_for:
            yield actuator_gains(constants, actuators)
            continue
        values, slopes = constants.mean[PLACES[name]], np.eye(CONSTANTS)[PLACES[name]]
        unit = effect.unit
        if effect.per_moment and name not in in_units and not sized:
            unit += " per kg m²"
        elif effect.per_moment and name not in in_units:
            # It acts beside the reported inputs, so it is known no better than their size.
            values, slopes = scale * values, scale * slopes
            slopes[:, 0] = values
        sigmas = np.sqrt(np.maximum(np.diag(slopes @ constants.covariance @ slopes.T), 0.0))
        yield FoundEffect(
            name,
            (*values.tolist(),),
            (*sigmas.tolist(),),
            unit,
            effect.labels,
            effect.meaning,
        )
    yield from _modes(constants, [name for name in names if EFFECTS[name].proposed])


def within_a_sample(constants: Gaussian, period: float) -> Gaussian:
    """Widen the timing, as no sample says how its signal moved between it and the next."""
    timing = [PLACES[name][0] for name, effect in EFFECTS.items() if effect.timing]
    covariance = constants.covariance.copy()
    covariance[timing, timing] += (_FINEST_TIMING * period) ** 2
    return Gaussian(constants.mean, covariance)


def wheel_noise(sigma: float) -> FoundEffect:
    """The tachometers' noise, which is a level and no constant."""
    spread = _NOISE_RESOLUTION * sigma
    return FoundEffect("wheel_noise", (sigma,), (spread,), "N m s", ("",), _WHEEL_NOISE)


def attitude_memory(noise: Noise) -> Iterator[FoundEffect]:
    """The attitude sensor's noise that has a memory: two more levels."""
    values = (noise.attitude_bias, noise.attitude_memory)
    for (name, (unit, meaning)), value in zip(ATTITUDE_MEMORY.items(), values, strict=True):
        yield FoundEffect(name, (value,), (_MEMORY_RESOLUTION * value,), unit, ("",), meaning)


def _modes(constants: Gaussian, names: list[str]) -> Iterator[FoundEffect]:
    """A record for each property of the modes, with a value for each mode from the slowest up."""
    found = []
    for name in names:
        mean, covariance = constants.marginal(PLACES[name])
        slopes = np.eye(3, 5)
        slopes[2, 2:] = 2 * mean[2:]
        sigmas = np.sqrt(np.maximum(np.diag(slopes @ covariance @ slopes.T), 0.0))
        found.append([abs(mean[0]), mean[1] * np.sign(mean[0]), mean[2:] @ mean[2:], *sigmas])
    columns, labels = np.transpose(sorted(found)).tolist(), tuple("123"[: len(found)])
    for k, (name, (unit, meaning)) in enumerate(MODE_PROPERTIES.items() if found else ()):
        yield FoundEffect(name, tuple(columns[k]), tuple(columns[3 + k]), unit, labels, meaning)


def _delays(
    constants: Gaussian, names: Collection[str], heard: Collection[str]
) -> Iterator[FoundEffect]:
    """The model counts delays from the gyro. If that is late, count from the other sensor."""
    late = {
        name: sign * np.eye(CONSTANTS)[PLACES[f"{name}_delay"][0]] for name, sign in _DELAYS.items()
    }
    late = {name: row for name, row in late.items() if name in heard}
    against = "gyro" if "gyro" in heard else "attitude"
    other = next((name for name in ("attitude", "wheels") if name in late), "")
    turned = against == "gyro" and f"{other}_delay" in names and late[other] @ constants.mean < 0
    if turned:
        against, first = other, late.pop(other)
        late = {"gyro": -first} | {name: row - first for name, row in late.items()}
    for name, row in late.items():
        value = _DELAYS.get(name, 1.0) * float(row @ constants.mean)
        sigma = math.sqrt(max(row @ constants.covariance @ row, 0.0))
        shown = f"{name}_delay" in names
        if turned and name != "gyro":
            whole = row - (name == "torque") * np.eye(CONSTANTS)[PLACES["actuator_lag"][0]]
            shown = decisive(
                (whole @ constants.mean) ** 2 / (whole @ constants.covariance @ whole), 1
            )
        if shown or name == "gyro":
            meaning = GYRO_DELAY if name == "gyro" else EFFECTS[f"{name}_delay"].meaning
            yield FoundEffect(f"{name}_delay", (value,), (sigma,), "s", ("",), meaning, against)
