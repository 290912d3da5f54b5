"""Averages a gyro that is sampled far faster than any body turns.

Beyond about 100 Hz a real gyro holds only vibration and the colour of its own filter, and a
tachometer only its jitter. A likelihood weighs every frequency alike, so it would fit the inertia
to those. The steps are therefore merged in short windows. The rate, the wheels' momentum and the
torque's integral are all averaged over the same instants, so the balance of momentum still holds
between them, and white noise loses nothing.
"""

import math

import numpy as np

from ...model import steps as st
from ...physics.compiled import kernel, part
from ...samples import Array

_WINDOW = 0.0038  # s, which leaves about 250 steps a second, and a gyro of 250 Hz as it is
_WHEELS, _TIME, _IMPULSE = 0, 3, 4  # what the last window left: at its mean instant, and after it
_HELD = (*range(st.TORQUE, st.TORQUE + 3), *range(st.FORCE, st.FORCE + 3))
_AT_RATES = (st.GYRO, st.GYRO_VARIANCE, st.ACCELEROMETER, st.WHEELS_AFTER, st.WHEELS_VARIANCE)


class Averager:
    """Steps in, fewer steps out. Those of a slower gyro pass unchanged."""

    def __init__(self, thrusts: int = 0) -> None:
        self._waiting = np.empty((0, st.WIDTH + thrusts))
        self._left = np.zeros(_IMPULSE + len(_HELD) + thrusts)

    def advance(self, steps: Array, ending: bool = False) -> Array:
        """Return the steps whose window is complete; at an `ending`, all."""
        steps = np.concatenate([self._waiting, steps]) if len(self._waiting) else steps
        used, written = _average(steps, self._left, ending)
        self._waiting = steps[used:].copy()
        return steps[:written]

    def finish(self) -> Array:
        """Return the steps that still wait."""
        return self.advance(self._waiting[:0], ending=True)


@part
def _held(k: int) -> int:
    """The column of an input that is held over a step: the torque, the force, then the thrusts."""
    return _HELD[k] if k < len(_HELD) else st.WIDTH + k - len(_HELD)


@part
def _merge(window: Array, left: Array, merged: Array) -> None:
    """Write one step that ends at the mean instant of the gyro's samples in the `window`."""
    rates = attitudes = span = taken = 0.0
    for column in range(len(merged)):
        merged[column] = 0.0
    for step in window:
        span += step[st.DURATION]
        merged[st.IMPULSE_VARIANCE] += step[st.IMPULSE_VARIANCE]
        for k in range(len(left) - _IMPULSE):
            left[_IMPULSE + k] += step[_held(k)] * step[st.DURATION]
        if not math.isnan(step[st.GYRO]):
            rates += 1.0
            merged[st.DURATION] += span
            for k in range(len(left) - _IMPULSE):
                merged[_held(k)] += left[_IMPULSE + k]
            for k in range(3):
                for first in _AT_RATES:
                    merged[first + k] += step[first + k]
                merged[st.WHEELS_MEMORY + k] = step[st.WHEELS_MEMORY + k]
        if not math.isnan(step[st.QUATERNION]):
            attitudes, taken, alike = attitudes + 1.0, taken + span, 0.0
            for k in range(4):
                alike += merged[st.QUATERNION + k] * step[st.QUATERNION + k]
            for k in range(4):
                merged[st.QUATERNION + k] += math.copysign(1.0, alike) * step[st.QUATERNION + k]
            for k in range(3):
                merged[st.ATTITUDE_VARIANCE + k] += step[st.ATTITUDE_VARIANCE + k]
    middle, length = merged[st.DURATION] / rates, 0.0
    merged[st.DURATION], left[_TIME] = left[_TIME] + middle, span - middle
    for k in range(4):
        length += merged[st.QUATERNION + k] ** 2
    for k in range(4):
        merged[st.QUATERNION + k] /= math.sqrt(length) if attitudes else math.nan
    for k in range(len(left) - _IMPULSE):
        left[_IMPULSE + k] -= merged[_held(k)] / rates
        merged[_held(k)] /= rates * merged[st.DURATION]
    for k in range(3):
        for first in _AT_RATES:
            merged[first + k] /= rates
        merged[st.ATTITUDE_VARIANCE + k] /= attitudes if attitudes else math.nan
        merged[st.WHEELS_BEFORE + k] = left[_WHEELS + k]
        merged[st.WHEELS_VARIANCE + k] *= min(1.0, merged[st.WHEELS_MEMORY + k] / span)
        merged[st.WHEELS_MEMORY + k] = max(merged[st.WHEELS_MEMORY + k], span)
    for clock in (st.TIME, st.STAMP):
        merged[clock] = window[-1, clock] - left[_TIME]
    merged[st.GYRO_SAMPLES], merged[st.ATTITUDE_SAMPLES] = rates, max(attitudes, 1.0)
    merged[st.ATTITUDE_AGE] = middle - taken / attitudes if attitudes else 0.0
    merged[st.FLAGS] = window[0, st.FLAGS]


@part
def _pass_on(step: Array, left: Array, out: Array) -> None:
    """Copy a step, which also covers what the last window left."""
    for column in range(len(step)):
        out[column] = step[column]
    if left[_TIME] > 0.0 and not int(step[st.FLAGS]) & st.RESTART:
        own, out[st.DURATION] = step[st.DURATION], step[st.DURATION] + left[_TIME]
        for k in range(len(left) - _IMPULSE):
            out[_held(k)] = (left[_IMPULSE + k] + step[_held(k)] * own) / out[st.DURATION]
        for k in range(3):
            out[st.WHEELS_BEFORE + k] = left[_WHEELS + k]
    for k in range(_TIME, len(left)):
        left[k] = 0.0


@kernel
def _average(steps: Array, left: Array, ending: bool) -> tuple[int, int]:
    """Rewrite `steps` from its start; return how many were used, and how many written."""
    merged, first, written = np.empty(steps.shape[1]), 0, 0
    while first < len(steps):
        last, span, rates, flags = first, 0.0, 0, steps[first, st.FLAGS]
        alone = int(flags) & ~(st.BLIND | st.FROZEN) != 0
        while last < len(steps) and span < _WINDOW and steps[last, st.FLAGS] == flags:
            if last > first and (alone or steps[last, st.DURATION] >= _WINDOW):
                break
            span += steps[last, st.DURATION]
            rates, last = rates + (not math.isnan(steps[last, st.GYRO])), last + 1
        # The last window waits, so that an ending leaves the filter at the very last sample.
        waits = last == len(steps) and (rates > 1 or span < _WINDOW)
        if waits and not ending:
            break
        merging = rates > 1 and not waits
        if merging:
            _merge(steps[first:last], left, merged)
        for i in range(first, first + 1 if merging else last):
            if merging:
                for column in range(len(merged)):
                    steps[written, column] = merged[column]
            else:
                _pass_on(steps[i], left, steps[written])
            for k in range(3):
                left[_WHEELS + k] = steps[written, st.WHEELS_AFTER + k]
            written += 1
        first = last
    return first, written
