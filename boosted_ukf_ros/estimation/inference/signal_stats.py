"""What the samples show without a filter: the sensors' noise, and the orders of magnitude."""

import math
from typing import NamedTuple

import numpy as np

from ...model import steps as st
from ...model.known import logged_in
from ...parameters.definition import Values
from ...samples import Array
from .sensor_agreement import find_mismatch
from .signals import (
    MOST_DIFFERENCED,
    rate_series,
    series,
    turns,
    varies,
    white_noise,
    without_spikes,
)

_UNDERSTATED = 1.5  # a stated sigma is overruled when the samples show this many times as much
_OVERSTATED = 30.0  # and one in the messages when it is this many times what they show
_SURVEYED_STEPS, _COMPARED_SAMPLES = 16384, 4096
_FINEST = 3e-5  # of the signal; data without noise would expose the filter's linearisation
ANY_BIAS = 0.02  # rad/s, as of an uncalibrated MEMS gyro


class Sensor(NamedTuple):
    """The noise of the gyro or of the attitude."""

    name: str
    sigma: Array
    stated: Array
    """The usual variances in its messages, or zeros."""
    given: bool = False
    warning: str = ""
    averaged: float = 1.0
    """How many samples a step usually holds the mean of."""


class SignalStats(NamedTuple):
    """The flight so far. Pairs are for the gyro and the attitude."""

    sensors: tuple[Sensor | None, Sensor | None] = (None, None)
    usable: tuple[bool, bool] = (True, True)
    periods: tuple[float, float] = (0.0, 0.0)
    """Between samples; 0 for a sensor that is silent or left out."""
    rate: float = 0.0
    acceleration: float = 0.0
    bias_sigma: float = 0.0
    warnings: tuple[str, ...] = ()
    moved: bool = False
    """Whether the rate has been seen to change. Until then, only the noise is learned."""
    wheel_sigma: float = 0.0
    """The RMS error of the wheel momentum in the steps."""
    logged: frozenset[str] = frozenset()
    """The further signals that have been seen."""

    @property
    def period(self) -> float:
        """That of the sensor which leads time."""
        return self.periods[0] or self.periods[1] or 1.0

    def disturbances(self, span: float) -> tuple[float, float]:
        """The densities of white torque that a `span` barely shows, and that swamp one step."""
        span = max(span, self.period)
        gyro, attitude = (self.density(index) or math.inf for index in range(2))
        faintest = min(3 * gyro / span, 9 * attitude / span**2, self.rate)
        return faintest**2, max(9 * self.rate**2 / self.period, faintest**2)

    def density(self, index: int) -> float:
        """A sensor's noise in its unit per root hertz, or 0 if it is silent."""
        return float(self.sigma(index).mean()) * math.sqrt(self.periods[index])

    def sigma(self, index: int) -> Array:
        """A sensor's noise in a step, or 1 if it has not been heard."""
        sensor = self.sensors[index]
        return sensor.sigma / math.sqrt(sensor.averaged) if sensor else np.ones(3)


def measure_signals(
    steps: Array, settings: Values, previous: SignalStats, autopilot: bool = False
) -> SignalStats:
    """Measure the steps. A sensor without samples in them keeps its `previous` noise.

    An `autopilot` integrates its attitude from the gyro, so beside that it shows nothing new.
    """
    whole, steps = steps, steps[-_SURVEYED_STEPS:]
    span = float(whole[:, st.DURATION].sum()) + 1e-9
    t, gyro = series(steps, st.GYRO)
    at, attitudes = series(steps, st.QUATERNION, 4)
    stride = len(t) // _COMPARED_SAMPLES + 1 if len(at) else 1
    rates, times = without_spikes(gyro[::stride]), t[::stride]
    mismatch = find_mismatch(times, rates, at, attitudes, settings)
    usable = (not mismatch or mismatch.sensor != 0, not mismatch or mismatch.sensor != 1)
    if not usable[0] or len(t) < len(at) / 20:
        times, rates = rate_series(steps, usable)
    elif autopilot:
        usable = (True, False)
    rate = (float(np.sqrt((rates**2).mean())) if len(rates) else 0.0) + 1e-7

    recent = attitudes[-MOST_DIFFERENCED - 1 :]
    angles = np.cumsum(turns(recent[:-1], recent[1:]), axis=0)
    stated = [series(steps[-2048:], at)[1] for at in (st.GYRO_VARIANCE, st.ATTITUDE_VARIANCE)]
    averaged = [
        float(steps[~np.isnan(steps[:, at]), count].sum()) / max(len(held), 1)
        for at, count, held in (
            (st.GYRO, st.GYRO_SAMPLES, t),
            (st.QUATERNION, st.ATTITUDE_SAMPLES, at),
        )
    ]
    found = (
        _sensor("gyro", (t, gyro, stated[0]), averaged[0], settings, rate) or previous.sensors[0],
        _sensor("attitude", (at[1:], angles, stated[1]), averaged[1], settings, 0.1)
        or previous.sensors[1],
    )
    counts = np.array(usable) * [len(t), len(at)]
    periods = (steps[:, st.DURATION].sum() / np.maximum(counts, 1) * (counts > 5)).tolist()
    bias_sigma = settings["gyro.bias_sigma"]
    if bias_sigma is None:
        bias_sigma = usual_bias(bool(counts[1]), rate)
    acceleration = max(_acceleration(times, rates), rate / max(span, 1 / rate) / 10)
    warnings = tuple(each.warning for each in (mismatch, *found) if each and each.warning)
    moved = (
        previous.moved or not settings["replay.enabled"] or varies(rate_series(whole, usable)[1])
    )
    return SignalStats(
        sensors=found,
        usable=usable,
        periods=(periods[0], periods[1]),
        rate=rate,
        acceleration=acceleration,
        bias_sigma=bias_sigma,
        warnings=warnings,
        moved=moved,
        wheel_sigma=wheel_sigma(whole),
        logged=previous.logged | logged_in(whole),
    )


def usual_bias(has_attitude: bool, rate: float) -> float:
    """The prior sigma of the gyro's bias, which cannot be far above the RMS `rate` that it reads.

    Without an attitude, only the dynamics tell a bias from a rate, so less is allowed.
    """
    return min(ANY_BIAS, 3 * rate) if has_attitude else min(ANY_BIAS / 2, 0.1 * rate)


def wheel_sigma(steps: Array) -> float:
    """The RMS error of the wheel momentum."""
    return math.sqrt(steps[:, st.WHEELS_VARIANCE : st.WHEELS_VARIANCE + 3].mean())


def _sensor(
    name: str, samples: tuple[Array, Array, Array], averaged: float, settings: Values, size: float
) -> Sensor | None:
    """The parameter, or else the messages' variances, unless the samples contradict it."""
    t, values, variances = samples
    if len(values) < 6:
        return None
    seen = np.maximum(white_noise(t, values) * math.sqrt(averaged), _FINEST * size + 1e-12)
    stated, claimed = np.zeros(3), np.full(3, settings[f"{name}.sigma"] or 0.0)
    if not claimed.any() and len(variances):
        stated = np.median(variances, axis=0)
        claimed = np.sqrt(stated)
    if not claimed.any():
        return Sensor(name, seen, stated, averaged=averaged)
    placeholder = stated.any() and claimed.mean() > _OVERSTATED * seen.mean()
    if not placeholder and seen.mean() <= _UNDERSTATED * claimed.mean() * (
        1 + 5 / math.sqrt(len(values))
    ):
        return Sensor(name, claimed, stated, given=True, averaged=averaged)
    warning = (
        f"The {name}'s noise is stated as {claimed.mean():.2g}, but its samples show "
        f"{seen.mean():.2g}, which is used instead."
    )
    return Sensor(name, seen, stated, warning=warning, averaged=averaged)


def _acceleration(t: Array, rates: Array) -> float:
    """The RMS slope between the means of blocks, at the shortest that rise above the noise.

    If none do, it is the slope that the noise leaves possible between the longest.
    """
    slope = 0.0
    while len(t) > 8:
        first, period = (np.diff(rates, axis=0) ** 2).mean(), (t[-1] - t[0]) / (len(t) - 1) + 1e-12
        second = (np.diff(rates, 2, axis=0) ** 2).mean()  # three times the first, for noise
        if second < first:
            return math.sqrt(first - second / 3) / period
        count, slope = len(t) // 2 * 2, math.sqrt(first) / period
        t, rates = t[:count:2], (rates[:count:2] + rates[1:count:2]) / 2
    return slope
