"""Noise levels: those that are stated, those that the samples show, and the room to tune them."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ...filters.model import Noise
from ...model import steps as st
from ...parameters.definition import Values
from ...samples import Array
from .conventions import find_mismatch
from .signals import MOST_DIFFERENCED, rate_series, series, turns, white_noise, without_spikes

_UNDERSTATED = 1.5  # a stated sigma is overruled when the samples show this many times as much
_SURVEYED_STEPS, _COMPARED_SAMPLES = 16384, 4096
# A filter that trusts each gyro sample compares it with the wheels' jitter, not with their motion,
# and finds a body that is far too heavy. So it must remember for as long as the wheels take to move
# by many times their jitter, though no longer than this many samples or this much turn.
_WHEEL_CONTRAST, _SMOOTHED_SAMPLES, _SMOOTHED_TURN = 25.0, 48.0, 0.25
_BIAS_WALK_SPAN = 100.0  # s; before that, a wandering bias cannot be told from a disturbance
_FINEST = 3e-5  # of the signal; data without noise would expose the filter's linearisation
_ANY_BIAS = 0.02  # rad/s, as of an uncalibrated MEMS gyro
_PARAMETER_OF = {
    "wheels": "wheels.sigma",
    "acceleration": "disturbance.density",
    "bias_walk": "gyro.bias_walk",
}


class Sensor(NamedTuple):
    """The noise of the gyro or of the attitude."""

    name: str
    sigma: Array
    stated: Array
    """The usual variances in its messages, or zeros."""
    given: bool = False
    warning: str = ""


@dataclass(frozen=True)
class Tuning:
    """What the likelihood chooses: factors on the sensors' noise, and added process noise."""

    gyro: float = 1.0
    attitude: float = 1.0
    wheels: float = 1.0
    acceleration: float = 0.0
    attitude_walk: float = 0.0
    bias_walk: float = 0.0


@dataclass(frozen=True)
class Survey:
    """The noise before tuning, and the range in which each process noise could matter."""

    noise: Noise
    sensors: tuple[Sensor | None, Sensor | None] = (None, None)
    given: frozenset[str] = frozenset()
    """The fields of Tuning that the user or the messages have stated."""
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)
    bias_sigma: float = 0.0
    warnings: tuple[str, ...] = ()
    noisy_wheels: bool = False
    period: float = 0.0
    """The gyro's."""
    memory: float = 0.0
    """The least number of gyro samples over which a filter must smooth, if the wheels are noisy."""
    scale: float = math.inf
    """The mean moment, where it is known."""

    def least_gyro_sigma(self, tuning: Tuning) -> float:
        """The gyro noise that gives a filter the memory that it must have."""
        acceleration = math.hypot(tuning.acceleration, self.noise.torque_density / self.scale)
        return self.memory * math.sqrt(self.period) * acceleration

    def tuned(self, tuning: Tuning, driven: bool, colour: Array) -> Noise:
        """The noise for a filter; it heeds torque and wheels only if `driven`."""
        noise = self.noise
        finest = np.minimum(noise.gyro, _FINEST * noise.rate / 3)
        return noise._replace(
            gyro=np.maximum(
                np.maximum(noise.gyro * tuning.gyro, finest), self.least_gyro_sigma(tuning)
            ),
            attitude=noise.attitude * tuning.attitude,
            wheels=tuning.wheels,
            acceleration_density=tuning.acceleration,
            attitude_walk=math.hypot(noise.attitude_walk, tuning.attitude_walk),
            bias_walk=math.hypot(noise.bias_walk, tuning.bias_walk),
            colour=colour,
            use=noise.use * [1, 1, driven, driven],
        )


def stated_noise(parameters: Values) -> Noise:
    """The noise as the parameters give it, with 1 for a sensor that they do not mention."""
    return Noise(
        gyro=np.full(3, parameters["gyro.sigma"] or 1.0),
        attitude=np.full(3, parameters["attitude.sigma"] or 1.0),
        stated=np.zeros((2, 3)),
        torque_density=parameters["disturbance.density"] or 0.0,
        attitude_walk=parameters["attitude.walk"],
        bias_walk=parameters["gyro.bias_walk"] or 0.0,
        drift=parameters["inertia.drift"],
    )


def survey(steps: Array, parameters: Values, previous: Survey) -> Survey:
    """Measure the steps. A sensor without samples in them keeps its `previous` noise."""
    span, steps = float(steps[:, st.DURATION].sum()), steps[-_SURVEYED_STEPS:]
    t, gyro = series(steps, st.RATE)
    at, attitudes = series(steps, st.QUATERNION, 4)
    stride = len(t) // _COMPARED_SAMPLES + 1 if len(at) else 1
    rates = without_spikes(gyro[::stride])
    mismatch = find_mismatch(t[::stride], rates, at, attitudes)
    use = np.array([not mismatch or mismatch.sensor != sensor for sensor in range(4)], dtype=float)
    if not use[0] or len(t) < len(at) / 20:
        rates = rate_series(steps, use)[1]
    rate = float(np.sqrt((rates**2).mean())) if len(rates) else 0.0

    recent = attitudes[-MOST_DIFFERENCED - 1 :]
    angles = np.cumsum(turns(recent[:-1], recent[1:]), axis=0)
    sensors = (
        _sensor("gyro", t, gyro, series(steps[-2048:], st.RATE_VARIANCE)[1], parameters, rate),
        _sensor(
            "attitude",
            at[1:],
            angles,
            series(steps[-2048:], st.ATTITUDE_VARIANCE)[1],
            parameters,
            0.1,
        ),
    )
    sensors = (sensors[0] or previous.sensors[0], sensors[1] or previous.sensors[1])
    noise = stated_noise(parameters)._replace(use=use)
    for index, sensor in enumerate(sensors):
        if sensor:
            (noise.gyro, noise.attitude)[index][:], noise.stated[index] = (
                sensor.sigma,
                sensor.stated,
            )
    counts = use[:2] * [len(t), len(at)]
    noise = noise._replace(rate=3 * rate + 10 * float(noise.gyro.max() * (counts[0] > 5)) + 1e-6)

    given = {name for name, key in _PARAMETER_OF.items() if parameters[key] is not None}
    given |= {sensor.name for sensor in sensors if sensor and sensor.given}
    warnings = [each.warning for each in (mismatch, *sensors) if each and each.warning]
    bias_sigma = parameters["gyro.bias_sigma"]
    if bias_sigma is None:
        # Without an attitude, only the dynamics tell a bias from a rate, so less is allowed.
        bias_sigma = _ANY_BIAS if counts[1] else min(_ANY_BIAS / 2, 0.1 * rate + 1e-9)
    found = Survey(noise, sensors, frozenset(given), {}, bias_sigma, tuple(warnings))
    periods = float(steps[:, st.DURATION].sum()) / np.maximum(counts, 1) * (counts > 5)
    if steps[:, st.WHEELS_VARIANCE : st.WHEELS_VARIANCE + 3].any():
        memory = min(_memory(steps), _SMOOTHED_TURN / (rate * periods[0] + 1e-12))
        found = replace(found, noisy_wheels=True, period=float(periods[0]), memory=float(memory))
    return replace(found, ranges=_ranges(found, periods, span))


def _sensor(
    name: str, t: Array, values: Array, variances: Array, parameters: Values, size: float
) -> Sensor | None:
    """The parameter, or else the messages' `variances`, unless the samples show far more."""
    if len(values) < 6:
        return None
    seen = np.maximum(white_noise(t, values), _FINEST * size + 1e-12)
    stated, claimed = np.zeros(3), np.full(3, parameters[f"{name}.sigma"] or 0.0)
    if not claimed.any() and len(variances):
        stated = np.median(variances, axis=0)
        claimed = np.sqrt(stated)
    if not claimed.any():
        return Sensor(name, seen, stated)
    if seen.mean() <= _UNDERSTATED * claimed.mean() * (1 + 5 / math.sqrt(len(values))):
        return Sensor(name, claimed, stated, given=True)
    warning = (
        f"The {name}'s noise is stated as {claimed.mean():.2g}, but its samples show "
        f"{seen.mean():.2g}, which is used instead."
    )
    return Sensor(name, seen, stated, warning=warning)


def _memory(steps: Array) -> float:
    """The gyro samples over which the wheels move by far more than the jitter that is left."""
    momentum = steps[~np.isnan(steps[:, st.RATE]), st.WHEELS_AFTER : st.WHEELS_AFTER + 3]
    if len(momentum) < 64:
        return _SMOOTHED_SAMPLES
    jitter = math.sqrt((np.diff(momentum[::3], 4, axis=0) ** 2).mean() / 70)
    speed = math.sqrt(((momentum[16:] - momentum[:-16]) ** 2).mean()) / 16
    return min(_WHEEL_CONTRAST * jitter / (speed + 1e-300), _SMOOTHED_SAMPLES)


def _ranges(found: Survey, periods: Array, span: float) -> dict[str, tuple[float, float]]:
    """From a walk that the whole span barely shows, to one that swamps a single step."""
    if not periods.any() or span <= 0:
        return {}
    noise, period = found.noise, periods[periods > 0].min()
    gyro, attitude = (
        noise.gyro.mean() * periods[0] ** 0.5,
        noise.attitude.mean() * periods[1] ** 0.5,
    )
    faintest = min(level for level in (gyro / span, 3 * attitude / span**2) if level > 0)
    ranges = {"acceleration": (3 * faintest, noise.rate / math.sqrt(period))}
    if periods.all():
        ranges["attitude_walk"] = (max(10 * attitude / span, 0.1 * gyro), 1 / math.sqrt(period))
    if periods.all() and found.bias_sigma and span > _BIAS_WALK_SPAN:
        ranges["bias_walk"] = (3 * gyro / span, found.bias_sigma / math.sqrt(span) * 10)
    return ranges
