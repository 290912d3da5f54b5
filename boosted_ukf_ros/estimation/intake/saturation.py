"""Finds the gyro readings that stand at an end of the sensor's range, or lie beyond it.

Each axis has two limits, which need not be alike. A limit shows as a flat top: the axis gives
exactly its most extreme recent value again and again. A coarse or noise-free gyro has flat tops
too, so one counts only if

- the noise is well above the resolution, and would have moved the reading, or
- the step that reached it was cut short, or
- all three axes have stood still, at like sizes, since the first reading.

A reading beyond a limit disproves it.

An integer that overflows wraps round instead: in one sample, an axis goes from the largest reading
so far to its negative. Its readings are then removed until their sign changes again.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...parameters.definition import Values
from ...physics.compiled import kernel, part
from ...samples import GYRO, TIME, Array

_FLAT = 5  # repeats that make a flat top; a smooth peak between two readings gives one
_COARSE = 0.01  # repeats a reading, away from the extremes, above which flat tops come by chance
_FLAT_IF_COARSE = 16  # repeats; at 1 in 3 for each, once in some days at 100 Hz
_MEMORY = 32  # readings, over which the noise and the extremes are taken
_ROUGH = 0.25  # share of zigzags above which noise exceeds about 1.5 steps; white noise gives 0.7
_BEYOND_ROUNDING = 2.5  # steps of the resolution; rounding alone bends a line by 2 at most
_FLOAT32 = 1e-6  # relative; a smaller bend may come from storing the readings
_ALIKE = 0.5  # the least ratio between two limits of one gyro
_MARGIN = 6.0  # usual steps, by which the readings beside a wrap may fall short of the range
_PACE_MEMORY = 8  # steps
_X = GYRO.start

_AXIS = np.dtype(
    [
        ("value", float),
        ("change", float),  # the first difference
        ("bend", float),  # the second difference
        ("moves", np.int64),
        ("rough", float),  # the recent share of bends that reverse the one before
        ("repeats", np.int64),  # of this value, while another axis moved
        ("passed", np.int64),  # readings with this value that were let through
        ("cut_short", np.bool_),  # the step to this value
        ("recent", float, _MEMORY),
        ("limits", float, 2),  # above and below zero; infinite while unknown
        ("pace", float),  # the recent mean size of the steps
        ("wrapped", np.bool_),
    ]
)
_SENSOR = np.dtype(
    [
        ("readings", np.int64),  # that differ from the one before
        ("ties", np.int64),  # repeats of an axis that was not at its extreme
        ("step", float),  # the smallest first difference
        ("grain", float),  # the smallest first or second difference
        ("count", np.int64),
        ("presumed", np.int64),  # of the count, those that rest on a still start alone
        ("largest", float),  # of any axis
        ("time", float),
        ("period", float),
        ("wraps", np.int64),  # readings that were removed as wrapped
    ]
)


class SaturationGuard:
    """Removes gyro readings at the stated `gyro.range`, or at a limit found from the data."""

    def __init__(self, parameters: Values) -> None:
        stated = parameters["gyro.range"] or math.inf
        self._stated = stated / parameters["gyro.scale"] * (1 - 1e-9)
        self._axes, self._sensor = np.zeros(3, _AXIS), np.zeros(1, _SENSOR)
        self._axes["limits"] = self._sensor["step"] = self._sensor["grain"] = math.inf

    @property
    def counts(self) -> dict[str, int]:
        """How many readings were removed as `saturated`, and how many as `wrapped`."""
        sensor = self._sensor[0]
        return {"saturated": int(sensor["count"]), "wrapped": int(sensor["wraps"])}

    def remove(self, rows: Array) -> Iterator[tuple[Array, int]]:
        """Blank the saturated readings in place, and yield the rows in parts.

        A part ends where a limit is found. With it comes the number of readings at that limit which
        had been let through by then: they are the newest.
        """
        while len(rows):
            done, passed = _remove(rows, self._stated, self._axes, self._sensor)
            yield rows[:done], passed
            rows = rows[done:]

    def count_withdrawn(self, readings: int) -> None:
        """Count readings that were let through, and then taken back."""
        self._sensor["count"] += readings
        if self._sensor["presumed"][0]:
            self._sensor["presumed"] += readings


@part
def _is_coarse(sensor: Any) -> bool:
    return bool(sensor.ties > _COARSE * sensor.readings)


@part
def _follow_wraps(axis: Any, sensor: Any, value: float, after_gap: bool) -> None:
    """Note whether an axis's next reading is beyond the range."""
    step, margin = abs(value - axis.value), _MARGIN * axis.pace
    if value * axis.value <= 0.0:
        ends = max(sensor.largest, abs(value)) - min(abs(value), abs(axis.value))
        jumps = ends < margin < abs(value) / 2 and axis.moves >= 3 and not after_gap
        step = abs(value + axis.value) if jumps else step
        axis.wrapped = jumps and not axis.wrapped
    if step > 0.0 and sensor.readings:
        axis.pace += (step - axis.pace) / min(axis.moves + 1, _PACE_MEMORY)
    sensor.largest = max(sensor.largest, abs(value))


@part
def _follow(axis: Any, sensor: Any, value: float) -> None:
    """Take an axis's part of a reading that differs from the one before."""
    change = value - axis.value if sensor.readings else 0.0
    bend = change - axis.change
    if change == 0.0:
        axis.repeats += sensor.readings > 0
    else:
        sensor.step = min(sensor.step, abs(change))
        sensor.grain = min(sensor.grain, abs(change))
        if abs(bend) > _FLOAT32 * abs(value):
            sensor.grain = min(sensor.grain, abs(bend))
        shortfall = abs(axis.change) - abs(change)
        usual = max(sensor.grain, abs(axis.bend))
        axis.cut_short = change * axis.change > 0.0 and shortfall > _BEYOND_ROUNDING * usual
        size = min(abs(bend), abs(axis.bend))
        resolution = sensor.step if _is_coarse(sensor) else sensor.grain
        zigzag = bend * axis.bend < 0.0 and size > _BEYOND_ROUNDING * resolution
        axis.moves += 1
        axis.rough += (zigzag - axis.rough) / min(max(axis.moves, 2 * _FLAT), _MEMORY)
        axis.repeats = axis.passed = 0
    axis.value, axis.change, axis.bend = value, change, bend
    axis.recent[sensor.readings % _MEMORY] = value


@part
def _is_high(axes: Any, k: int) -> bool:
    """Whether an axis is at its recent extreme, and far enough out to be at a limit."""
    value = axes[k].value
    for i in range(_MEMORY):
        if (axes[k].recent[i] - value) * value > 0.0:
            return False
    largest = max(abs(axes[0].value), abs(axes[1].value), abs(axes[2].value))
    return bool(value != 0.0 and abs(value) >= _ALIKE * largest)


@part
def _is_clipped(axes: Any, sensor: Any, k: int) -> bool:
    axis = axes[k]
    if axis.repeats < (_FLAT_IF_COARSE if _is_coarse(sensor) else _FLAT):
        return False
    # An axis that has hardly left its limit has not shown its own noise.
    shown = axis.moves >= _MEMORY
    rough = axis.rough if shown else max(axes[0].rough, axes[1].rough, axes[2].rough)
    return bool((rough > _ROUGH or axis.cut_short) and _is_high(axes, k))


@part
def _find_limits(axes: Any, sensor: Any) -> int:
    """Revise the limits; return how many readings were let through at one that is new."""
    still = sensor.readings == 1 and axes[0].passed == _FLAT
    still = still and _is_high(axes, 0) and _is_high(axes, 1) and _is_high(axes, 2)
    passed = 0
    for k in range(3):
        axis = axes[k]
        side, size = int(axis.value < 0.0), abs(axis.value)
        if size > axis.limits[side]:
            axis.limits[side] = math.inf
            if sensor.presumed:
                sensor.count, sensor.presumed = sensor.count - sensor.presumed, 0
                for other in range(3):
                    axes[other].limits[0] = axes[other].limits[1] = math.inf
        elif still or _is_clipped(axes, sensor, k):
            axis.limits[side], sensor.presumed = size, 0
            passed, axis.passed = max(passed, axis.passed), 0
    sensor.presumed += still
    return passed


@kernel
def _remove(rows: Array, stated: float, axes: Any, sensors: Any) -> tuple[int, int]:
    sensor = sensors[0]
    for i in range(len(rows)):
        x, y, z = rows[i, _X], rows[i, _X + 1], rows[i, _X + 2]
        # Under fast-math, a test for finite numbers by subtraction is folded to true.
        if not abs(x) + abs(y) + abs(z) + abs(rows[i, TIME]) < math.inf:
            continue
        if x != axes[0].value or y != axes[1].value or z != axes[2].value or not sensor.readings:
            period = abs(rows[i, TIME] - sensor.time)
            after_gap = period > _PACE_MEMORY * sensor.period
            sensor.period += (period - sensor.period) / min(max(sensor.readings, 1), _PACE_MEMORY)
            sensor.time = rows[i, TIME]
            for k in range(3):
                _follow_wraps(axes[k], sensor, rows[i, _X + k], after_gap)
                _follow(axes[k], sensor, rows[i, _X + k])
            for k in range(3):
                sensor.ties += axes[k].repeats == 1 and not _is_high(axes, k)
            sensor.readings += 1
        presumed = sensor.presumed
        passed = _find_limits(axes, sensor)
        saturated = False
        for k in range(3):
            limit = min(stated, axes[k].limits[int(axes[k].value < 0.0)])
            saturated = saturated or abs(axes[k].value) >= limit
        if saturated:
            rows[i, _X] = rows[i, _X + 1] = rows[i, _X + 2] = math.nan
            sensor.count += 1
            sensor.presumed += presumed > 0 and sensor.presumed > 0
        elif axes[0].wrapped or axes[1].wrapped or axes[2].wrapped:
            rows[i, _X] = rows[i, _X + 1] = rows[i, _X + 2] = math.nan
            sensor.wraps += 1
        else:
            for k in range(3):
                axes[k].passed += 1
        if passed:
            return i + 1, passed
    return len(rows), 0
