"""Samples as the sensors give them, to samples in the body frame."""

import math

import numpy as np

from ...parameters.definition import Values
from ...physics.compiled import kernel
from ...samples import ATTITUDE, ATTITUDE_VARIANCE, GYRO, GYRO_VARIANCE, Array

# For each value of `attitude.order`, the fields in which w, x, y and z really are.
ORDERS = {"wxyz": [0, 1, 2, 3], "xyzw": [3, 0, 1, 2], "zwxy": [1, 2, 3, 0]}
CONJUGATE = np.array([1.0, -1.0, -1.0, -1.0])

_PEAK, _LEVEL, _REPEATS, _QUANTUM, _LAST, _LAST_CHANGE = 0, 1, 2, 3, 4, 7


def to_body_frame(rows: Array, parameters: Values) -> Array:
    """Apply the gyro's scale, the quaternion's convention and both mountings to a copy."""
    rows = rows.copy()
    with np.errstate(invalid="ignore", over="ignore"):
        if parameters["gyro.scale"] != 1 or any(parameters["gyro.mounting_rpy"]):
            turn = parameters["gyro.scale"] * _mounting(parameters["gyro.mounting_rpy"])[0]
            _transform(rows, GYRO, turn)
            _transform(rows, GYRO_VARIANCE, turn**2)
        sensor = "gyro" if parameters["attitude.from_imu"] else "attitude"
        mounting = parameters[f"{sensor}.mounting_rpy"]
        convention = np.eye(4)[ORDERS[parameters["attitude.order"]]]
        if parameters["attitude.inverse"]:
            convention = CONJUGATE[:, None] * convention
        if any(mounting):
            turn, (w, x, y, z) = _mounting(mounting)
            # The body's attitude is the sensor's times the mounting's conjugate.
            right = np.array([[w, x, y, z], [-x, w, -z, y], [-y, z, w, -x], [-z, -y, x, w]])
            convention = right @ convention
            _transform(rows, ATTITUDE_VARIANCE, turn**2)
        if (convention != np.eye(4)).any():
            _transform(rows, ATTITUDE, convention)
    return rows


def _mounting(rpy: list[float]) -> tuple[Array, Array]:
    from transforms3d.euler import euler2mat, euler2quat

    return euler2mat(*rpy), euler2quat(*rpy)


def _transform(rows: Array, signal: slice, matrix: Array) -> None:
    """Multiply each sample by `matrix`; a broken sample stays broken instead of going absent."""
    absent = np.isnan(rows[:, signal]).all(axis=1)
    turned = (rows[:, None, signal] * matrix).sum(axis=2)
    turned[np.isnan(turned).any(axis=1) & ~absent] = np.inf
    rows[:, signal] = turned


class SaturationGuard:
    """Removes gyro readings at the end of the sensor's range.

    Without a stated range, the largest reading so far is taken for it once an axis has given
    exactly that value several times in a row while another moved. A coarse gyro does that too, but
    comes to its flat tops by its smallest step.
    """

    def __init__(self, parameters: Values) -> None:
        stated = parameters["gyro.range"] or math.inf
        self._limit = stated / parameters["gyro.scale"] * (1 - 1e-9)
        self._state = np.array([0.0, math.inf, 0, math.inf, *[math.nan] * 3, 0, 0, 0])
        self.count = 0

    def remove(self, rows: Array) -> None:
        """Blank the saturated readings, in place."""
        self.count += _remove_saturated(rows, self._limit, self._state)


@kernel
def _remove_saturated(rows: Array, limit: float, state: Array) -> int:
    count = 0
    for i in range(len(rows)):
        if not math.isfinite(rows[i, 1] + rows[i, 2] + rows[i, 3]):
            continue
        largest, flat, moving = 0.0, 0.0, False
        for k in range(3):
            value = rows[i, 1 + k]
            largest, change = max(largest, abs(value)), abs(value - state[_LAST + k])
            if change > 0.0:
                moving = True
                state[_LAST_CHANGE + k], state[_QUANTUM] = change, min(state[_QUANTUM], change)
            elif state[_LAST_CHANGE + k] > 2.5 * state[_QUANTUM]:
                flat = max(flat, abs(value))
            state[_LAST + k] = value
        # The peak fades, so that one spike beyond the range does not hide the flat tops for ever.
        state[_PEAK] = max(largest, 0.99 * state[_PEAK])
        at_peak = flat > 0.0 and flat >= state[_PEAK]
        state[_REPEATS] = state[_REPEATS] + 1 if at_peak else 0.0
        if state[_REPEATS] >= 5 and moving:
            state[_LEVEL] = flat
        elif largest > state[_LEVEL]:
            state[_LEVEL] = math.inf
        if largest >= min(limit, state[_LEVEL]):
            rows[i, 1] = rows[i, 2] = rows[i, 3] = math.nan
            count += 1
    return count
