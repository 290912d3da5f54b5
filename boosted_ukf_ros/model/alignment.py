"""Moves the inputs in time by their delays, and passes the torque through the actuators' lag.

The steps keep their number and their instants. Each gets the mean of the torque that acted over it,
the wheel momentum at its ends, and the attitude that was taken nearest to it; and beside these, the
derivatives from which a filter learns how far the timing is still off.
"""

import math
from typing import NamedTuple

import numpy as np

from ..physics.compiled import kernel, part
from ..physics.motion import vector_at
from ..physics.rotations import add_scaled, dot, scaled
from ..samples import Array
from . import steps as st
from .effects import PLACES
from .lanes import put

MARGIN = 64  # steps that must be at hand before the first: for the gyro's previous sample
_HELD = (
    (st.TORQUE, st.TORQUE_BY_DELAY, st.TORQUE_BY_LAG),
    (st.FORCE, st.FORCE_BY_DELAY, st.FORCE_BY_LAG),
)
_FORGOTTEN = 40.0  # time parameters, after which a lag's start is lost in rounding


class Timing(NamedTuple):
    """The timing effects, in seconds."""

    torque_delay: float = 0.0
    actuator_lag: float = 0.0
    wheels_delay: float = 0.0
    attitude_delay: float = 0.0
    period: float = 0.0
    """The usual step, which sets the reach of the derivatives; 0 if none are wanted."""

    @property
    def ahead(self) -> float:
        """How far beyond a step its samples can lie."""
        return max(-self.torque_delay, self.wheels_delay, self.attitude_delay, 0.0) + self._probes

    @property
    def behind(self) -> float:
        """How far before a step its samples can lie."""
        torque = self.torque_delay + _FORGOTTEN * (1.1 * self.actuator_lag + self.period)
        return max(torque, -self.wheels_delay, -self.attitude_delay, 0.0) + self._probes

    @property
    def _probes(self) -> float:
        return 2.5 * self.period


def timing_of(parameters: Array, period: float) -> Timing:
    """The timing in a vector of parameters."""
    delay, lag, wheels, attitude = (
        float(parameters[PLACES[name][0]]) for name in Timing._fields[:4]
    )
    return Timing(delay, max(lag, 0.0), wheels, attitude, period)


@part
def _step_at(steps: Array, t: float, k: int) -> int:
    """The first step that ends at or after `t`, or the last; the search begins at `k`."""
    while k > 0 and steps[k - 1, st.TIME] >= t:
        k -= 1
    while k < len(steps) - 1 and steps[k, st.TIME] < t:
        k += 1
    return k


@part
def _add_torque(
    steps: Array, first: int, variant: tuple[float, float, float], out: Array, source: int, to: int
) -> None:
    """Add `weight` times the mean of z(t - delay) over each step, where lag z' = torque - z.

    The torque, or the force, is read at the column `source` and added `to` another.
    """
    delay, lag, weight = variant
    now = steps[first, st.TIME] - steps[first, st.DURATION] - delay
    k = _step_at(steps, now - _FORGOTTEN * lag, first)
    z, reached = vector_at(steps[k], source), now - _FORGOTTEN * lag
    for i in range(-1, len(out)):
        until = steps[first + i, st.TIME] - delay if i >= 0 else now
        span, middle, flags = until - reached, (until + reached) / 2, 0
        impulse = moment = (0.0, 0.0, 0.0)
        while reached < until:
            while k < len(steps) - 1 and steps[k, st.TIME] <= reached:
                k += 1
            end = min(until, steps[k, st.TIME]) if k < len(steps) - 1 else until
            torque, dt = vector_at(steps[k], source), end - reached
            behind, left = add_scaled(z, -1.0, torque), math.exp(-dt / lag) if lag > 0.0 else 0.0
            area = lag * (1.0 - left)  # under the decay
            impulse = add_scaled(add_scaled(impulse, dt, torque), area, behind)
            moment = add_scaled(moment, dt * (reached + dt / 2 - middle), torque)
            moment = add_scaled(moment, area * (reached + lag - middle) - lag * dt * left, behind)
            z, reached, flags = (
                add_scaled(torque, left, behind),
                end,
                flags | int(steps[k, st.FLAGS]),
            )
        if i >= 0 and span > 0.0:
            put(out[i], to, add_scaled(vector_at(out[i], to), weight / span, impulse))
            if to == st.TORQUE:
                put(out[i], st.TORQUE_RISE, scaled(12.0 / span**2, moment))
                out[i, st.FLAGS] = int(out[i, st.FLAGS]) | flags & st.BLIND


@part
def _doubt_starts(steps: Array, first: int, timing: Timing, out: Array) -> None:
    """What the actuators had been told before a start is unknown, and acts for a while after it."""
    delay, lag, start = max(timing.torque_delay, 0.0), timing.actuator_lag, -1
    for k in range(first + len(out)):
        start = k if int(steps[k, st.FLAGS]) & st.RESTART else start
        if k >= first and 0 <= start < k:
            since = steps[k - 1, st.TIME] - steps[start, st.TIME] - delay
            if since < _FORGOTTEN / 4 * lag:
                left = math.exp(-since / lag) if since > 0.0 else 1.0
                torque = vector_at(steps[start + 1], st.TORQUE)
                variance = left * dot(torque, torque) * (delay + lag) * steps[k, st.DURATION]
                out[k - first, st.IMPULSE_VARIANCE] += variance


@part
def _align_torque(
    steps: Array, first: int, timing: Timing, out: Array, columns: tuple[int, int, int]
) -> None:
    """`columns` are those of the torque, or the force, and of its two derivatives."""
    own, by_delay, by_lag = columns
    delay, lag = timing.torque_delay, timing.actuator_lag
    # A held torque has a kink wherever the delay is a whole number of steps, so the derivative is
    # taken across a distance. Near no lag, a secant keeps what tells a lag from a delay.
    reach = min(timing.period / 4, max(abs(delay), timing.period / 50))
    high = lag + max(lag / 10, timing.period / 2 - lag)
    low = lag * 0.9
    variants = (
        (delay, lag, 1.0, own),
        (delay + reach, lag, 0.5 / reach, by_delay),
        (delay - reach, lag, -0.5 / reach, by_delay),
        (delay, high, 1.0 / (high - low), by_lag),
        (delay, low, -1.0 / (high - low), by_lag),
    )
    moved = delay != 0.0 or lag != 0.0
    for i in range(len(out) if moved else 0):
        put(out[i], own, (0.0, 0.0, 0.0))
    for n in range(0 if moved else 1, 5 if timing.period > 0.0 else 1):
        _add_torque(steps, first, variants[n][:3], out, own, variants[n][3])
    if moved and own == st.TORQUE:
        _doubt_starts(steps, first, timing, out)


@part
def _align_thrusts(steps: Array, first: int, timing: Timing, out: Array) -> None:
    """They act as the torque does, and are moved in threes."""
    count, variant = steps.shape[1] - st.WIDTH, (timing.torque_delay, timing.actuator_lag, 1.0)
    if timing.torque_delay == 0.0 and timing.actuator_lag == 0.0:
        for i in range(len(out)):
            for k in range(count):
                out[i, st.ALIGNED_WIDTH + k] = steps[first + i, st.WIDTH + k]
        return
    for done in range(0, count, 3):
        k = min(done, count - 3)  # the last three may overlap the others
        for i in range(len(out)):
            put(out[i], st.ALIGNED_WIDTH + k, (0.0, 0.0, 0.0))
        _add_torque(steps, first, variant, out, st.WIDTH + k, st.ALIGNED_WIDTH + k)


@part
def _wheel_slope(steps: Array, k: int, axis: int) -> float:
    """By a central difference, which does not share the sample's own noise."""
    low, high = max(k - 1, 0), min(k + 1, len(steps) - 1)
    span = steps[high, st.TIME] - steps[low, st.TIME]
    broken = (int(steps[k, st.FLAGS]) | int(steps[high, st.FLAGS])) & (st.BLIND | st.RESTART)
    change = steps[high, st.WHEELS_AFTER + axis] - steps[low, st.WHEELS_AFTER + axis]
    return float(change / span if span > 0.0 and not broken else 0.0)


@part
def _align_wheels(steps: Array, first: int, delay: float, out: Array) -> None:
    """Hermite's cubic through the momentum at the steps' ends."""
    k = first
    for i in range(-1, len(out)):
        t = steps[max(first + i, 0), st.TIME] + delay
        k = _step_at(steps, t, k)
        before = max(k - 1, 0)
        dt = steps[k, st.TIME] - steps[before, st.TIME]
        u = min((t - steps[before, st.TIME]) / dt, 1.0) if dt > 0.0 else 1.0
        for axis in range(3):
            start, end = steps[before, st.WHEELS_AFTER + axis], steps[k, st.WHEELS_AFTER + axis]
            leaving, arriving = _wheel_slope(steps, before, axis), _wheel_slope(steps, k, axis)
            value = start + (end - start) * u * u * (3 - 2 * u)
            value += dt * u * (1 - u) * (leaving * (1 - u) - arriving * u)
            value += arriving * min(max(t - steps[k, st.TIME], 0.0), abs(delay))
            slope = leaving + u * (arriving - leaving)
            if i >= 0:
                out[i, st.WHEELS_AFTER + axis], out[i, st.WHEELS_SLOPE_AFTER + axis] = value, slope
            if i + 1 < len(out):
                out[i + 1, st.WHEELS_BEFORE + axis] = value
                out[i + 1, st.WHEELS_SLOPE_BEFORE + axis] = slope
        if delay != 0.0 and int(steps[k, st.FLAGS]) & (st.BLIND | st.RESTART) and k > 0:
            for near in range(max(i, 0), min(i + 2, len(out))):
                out[near, st.FLAGS] = int(out[near, st.FLAGS]) | st.BLIND


@part
def _align_attitude(steps: Array, first: int, delay: float, out: Array) -> None:
    for i in range(len(out)):
        out[i, st.QUATERNION] = math.nan
    k = 0
    for source in range(len(steps)):
        t = steps[source, st.TIME] - steps[source, st.ATTITUDE_AGE] - delay
        if math.isnan(steps[source, st.QUATERNION]) or t < steps[0, st.TIME]:
            continue
        k = _step_at(steps, t, k)
        nearest = k - (k > 0 and t - steps[k - 1, st.TIME] < steps[k, st.TIME] - t)
        i, age = nearest - first, steps[nearest, st.TIME] - t
        if 0 <= i < len(out) and t <= steps[-1, st.TIME] + steps[-1, st.DURATION] / 2:
            out[i, st.ATTITUDE_AGE] = age
            out[i, st.ATTITUDE_SAMPLES] = steps[source, st.ATTITUDE_SAMPLES]
            for n in range(4):
                out[i, st.QUATERNION + n] = steps[source, st.QUATERNION + n]
            put(out[i], st.ATTITUDE_VARIANCE, vector_at(steps[source], st.ATTITUDE_VARIANCE))


@part
def _note_previous_rates(steps: Array, first: int, out: Array) -> None:
    last = -MARGIN - 1
    for k in range(max(first - MARGIN, 0), first + len(out)):
        if int(steps[k, st.FLAGS]) & st.RESTART:
            last = -MARGIN - 1
        if not math.isnan(steps[k, st.GYRO]):
            if k >= first and k - last <= MARGIN:
                out[k - first, st.GYRO_INTERVAL] = steps[k, st.TIME] - steps[last, st.TIME]
                put(out[k - first], st.PREVIOUS_GYRO, vector_at(steps[last], st.GYRO))
            last = k


@kernel
def align(steps: Array, first: int, last: int, timing: Timing) -> Array:
    """The aligned `steps[first:last]`. Beyond the ends of `steps`, the inputs are held."""
    out = np.zeros((last - first, st.ALIGNED_WIDTH + steps.shape[1] - st.WIDTH))
    torque = force = wheels = False
    for k in range(len(steps)):
        for axis in range(3):
            torque |= steps[k, st.TORQUE + axis] != 0.0
            force |= steps[k, st.FORCE + axis] != 0.0
            wheels |= steps[k, st.WHEELS_AFTER + axis] != 0.0
    for i in range(len(out)):
        for column in range(st.WIDTH):
            out[i, column] = steps[first + i, column]
        put(out[i], st.ACCELEROMETER, vector_at(steps[max(first + i - 1, 0)], st.ACCELEROMETER))
    if len(out):
        _note_previous_rates(steps, first, out)
        for n in range(2):
            if (torque, force)[n]:
                _align_torque(steps, first, timing, out, _HELD[n])
        if steps.shape[1] > st.WIDTH:
            _align_thrusts(steps, first, timing, out)
        if wheels and (timing.period > 0.0 or timing.wheels_delay != 0.0):
            _align_wheels(steps, first, timing.wheels_delay, out)
        if timing.attitude_delay != 0.0:
            _align_attitude(steps, first, timing.attitude_delay, out)
    return out
