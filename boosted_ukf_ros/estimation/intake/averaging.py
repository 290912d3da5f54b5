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
_ROTOR_WINDOW = 2 * _WINDOW  # rotors shake the gyro, and cannot steer the body that fast
_INTEGRATED, _AT_RATES = 1, 2  # a column holds a mean over its step; or a value at the step's end
_KINDS = {
    _INTEGRATED: (st.TORQUE, st.FORCE),
    _AT_RATES: (
        st.GYRO,
        st.GYRO_VARIANCE,
        st.ACCELEROMETER,
        st.WHEELS_AFTER,
        st.WHEELS_VARIANCE,
        st.MOVED,
    ),
}


class Averager:
    """Steps in, fewer steps out. Those of a slower gyro pass unchanged."""

    def __init__(self, thrusts: int = 0, rotors: bool = False) -> None:
        self._window = _ROTOR_WINDOW if rotors else _WINDOW
        self._waiting = np.empty((0, st.WIDTH + thrusts))
        # What the last window left after its mean instant: the time, and the inputs' integrals.
        self._left, self._kinds = np.zeros((2, st.WIDTH + thrusts))
        self._kinds[st.WIDTH :] = _INTEGRATED
        for kind, firsts in _KINDS.items():
            self._kinds[np.add.outer(firsts, range(3))] = kind

    def advance(self, steps: Array, ending: bool = False) -> Array:
        """Return the steps whose window is complete; at an `ending`, all."""
        if (more := steps.shape[1] - len(self._kinds)) > 0:  # the columns of `known` have begun
            self._waiting, self._left = (
                np.pad(self._waiting, ((0, 0), (0, more))),
                np.pad(self._left, (0, more)),
            )
            self._kinds = np.pad(self._kinds, (0, more), constant_values=_AT_RATES)
        steps = np.concatenate([self._waiting, steps]) if len(self._waiting) else steps
        used, written = _average(steps, self._kinds, self._left, self._window, ending)
        self._waiting = steps[used:].copy()
        return steps[:written]

    def finish(self) -> Array:
        """Return the steps that still wait."""
        return self.advance(self._waiting[:0], ending=True)


@part
def _merge(window: Array, kinds: Array, left: Array, merged: Array) -> None:
    """Write one step that ends at the mean instant of the gyro's samples in the `window`."""
    rates = attitudes = span = taken = 0.0
    for column in range(len(merged)):
        merged[column] = 0.0
    for step in window:
        span, has_rate = span + step[st.DURATION], not math.isnan(step[st.GYRO])
        rates, merged[st.DURATION] = rates + has_rate, merged[st.DURATION] + span * has_rate
        merged[st.IMPULSE_VARIANCE] += step[st.IMPULSE_VARIANCE]
        for column, kind in enumerate(kinds):
            left[column] += step[column] * step[st.DURATION] if kind == _INTEGRATED else 0.0
            if has_rate and kind:
                merged[column] += left[column] if kind == _INTEGRATED else step[column]
        if not math.isnan(step[st.QUATERNION]):
            attitudes, taken, alike = attitudes + 1.0, taken + span, 0.0
            for k in range(4):
                alike += merged[st.QUATERNION + k] * step[st.QUATERNION + k]
            for k in range(4):
                merged[st.QUATERNION + k] += math.copysign(1.0, alike) * step[st.QUATERNION + k]
            for k in range(3):
                merged[st.ATTITUDE_VARIANCE + k] += step[st.ATTITUDE_VARIANCE + k]
    middle, length = merged[st.DURATION] / rates, 0.0
    merged[st.DURATION], left[st.DURATION] = left[st.DURATION] + middle, span - middle
    for k in range(4):
        length += merged[st.QUATERNION + k] ** 2
    for k in range(4):
        merged[st.QUATERNION + k] /= math.sqrt(length) if attitudes else math.nan
    for column, kind in enumerate(kinds):
        merged[column] /= rates if kind else 1.0
        if kind == _INTEGRATED:
            left[column] -= merged[column]
            merged[column] /= merged[st.DURATION]
    for k in range(3):
        merged[st.ATTITUDE_VARIANCE + k] /= attitudes if attitudes else math.nan
        merged[st.WHEELS_BEFORE + k] = left[st.WHEELS_BEFORE + k]
        merged[st.WHEELS_VARIANCE + k] *= min(1.0, window[-1, st.WHEELS_MEMORY + k] / span)
        merged[st.WHEELS_MEMORY + k] = max(window[-1, st.WHEELS_MEMORY + k], span)
    for clock in (st.TIME, st.STAMP):
        merged[clock] = window[-1, clock] - left[st.DURATION]
    merged[st.GYRO_SAMPLES], merged[st.ATTITUDE_SAMPLES] = rates, max(attitudes, 1.0)
    merged[st.ATTITUDE_AGE] = middle - taken / attitudes if attitudes else 0.0
    merged[st.FLAGS] = window[0, st.FLAGS]


@part
def _pass_on(step: Array, kinds: Array, left: Array, out: Array) -> None:
    """Copy a step, which also covers what the last window left."""
    own, rest = step[st.DURATION], 0.0 if int(step[st.FLAGS]) & st.RESTART else left[st.DURATION]
    for column, kind in enumerate(kinds):
        joined = rest > 0.0 and kind == _INTEGRATED
        out[column] = (left[column] + step[column] * own) / (own + rest) if joined else step[column]
    for k in range(3 if rest > 0.0 else 0):
        out[st.WHEELS_BEFORE + k] = left[st.WHEELS_BEFORE + k]
    out[st.DURATION] = own + rest
    for column in range(len(left)):
        left[column] = 0.0


@kernel
def _average(
    steps: Array, kinds: Array, left: Array, window: float, ending: bool
) -> tuple[int, int]:
    """Rewrite `steps` from its start; return how many were used, and how many written."""
    merged, first, written = np.empty(steps.shape[1]), 0, 0
    while first < len(steps):
        last, span, rates, flags = first, 0.0, 0, steps[first, st.FLAGS]
        alone = int(flags) & ~(st.BLIND | st.FROZEN) != 0
        while last < len(steps) and span < window and steps[last, st.FLAGS] == flags:
            if last > first and (alone or steps[last, st.DURATION] >= window):
                break
            span += steps[last, st.DURATION]
            rates, last = rates + (not math.isnan(steps[last, st.GYRO])), last + 1
        # The last window waits, so that an ending leaves the filter at the very last sample.
        waits = last == len(steps) and (rates > 1 or span < window)
        if waits and not ending:
            break
        merging = rates > 1 and not waits
        if merging:
            _merge(steps[first:last], kinds, left, merged)
        for i in range(first, first + 1 if merging else last):
            if merging:
                for column in range(len(merged)):
                    steps[written, column] = merged[column]
            else:
                _pass_on(steps[i], kinds, left, steps[written])
            for k in range(3):
                left[st.WHEELS_BEFORE + k] = steps[written, st.WHEELS_AFTER + k]
            written += 1
        first = last
    return first, written
