"""Samples as the sensors give them, to samples in the body frame."""

import numpy as np

from ...parameters.definition import Values
from ...samples import (
    ATTITUDE,
    ATTITUDE_VARIANCE,
    GYRO,
    GYRO_VARIANCE,
    SIGNALS,
    TIME,
    Array,
    full_rows,
    present,
)

# For each value of `attitude.order`, the fields in which w, x, y and z really are.
ORDERS = {"wxyz": [0, 1, 2, 3], "xyzw": [3, 0, 1, 2], "zwxy": [1, 2, 3, 0]}
CONJUGATE = np.array([1.0, -1.0, -1.0, -1.0])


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


def as_fused(rows: Array, parameters: Values) -> Array:
    """Put the samples into the body frame, and take each signal's latency from its stamps."""
    parts = [to_body_frame(rows, parameters)]
    for name, signal in SIGNALS.items():
        if latency := parameters[f"{name}.latency"]:
            held = parts[0][present(parts[0], signal)]
            moved = full_rows(len(held))
            moved[:, TIME], moved[:, signal] = held[:, TIME] - latency, held[:, signal]
            parts[0][:, signal] = np.nan
            parts.append(moved)
    return np.concatenate(parts)


def _mounting(rpy: list[float]) -> tuple[Array, Array]:
    from transforms3d.euler import euler2mat, euler2quat

    return euler2mat(*rpy), euler2quat(*rpy)


def _transform(rows: Array, signal: slice, matrix: Array) -> None:
    """Multiply each sample by `matrix`; a broken sample stays broken instead of going absent."""
    absent = np.isnan(rows[:, signal]).all(axis=1)
    turned = (rows[:, None, signal] * matrix).sum(axis=2)
    turned[np.isnan(turned).any(axis=1) & ~absent] = np.inf
    rows[:, signal] = turned
