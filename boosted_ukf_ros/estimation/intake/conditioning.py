"""Samples as the sensors give them, to samples in the body frame."""

import functools
import re

import numpy as np

from ...errors import InputError
from ...model.effects.effect import Columns
from ...parameters.actuators import Actuators
from ...parameters.definition import Values
from ...samples import (
    ACCELEROMETER,
    ATTITUDE,
    ATTITUDE_VARIANCE,
    FORCE,
    GYRO,
    GYRO_VARIANCE,
    MOMENTUM,
    SIGNALS,
    THRUSTS,
    TIME,
    TORQUE,
    Array,
    full_rows,
    present,
    widened,
)

# For each value of `attitude.order`, the fields in which w, x, y and z really are.
ORDERS = {"wxyz": [0, 1, 2, 3], "xyzw": [3, 0, 1, 2], "zwxy": [1, 2, 3, 0]}
CONJUGATE = np.array([1.0, -1.0, -1.0, -1.0])
_UNCHANGED = {size: np.eye(size).tobytes() for size in (3, 4)}


def to_body_frame(rows: Array, parameters: Values) -> Array:
    """Apply the units, the quaternion's convention, the mountings and the remaps to a copy."""
    rows = rows.copy()
    with np.errstate(invalid="ignore", over="ignore"):
        if parameters["input.time_scale"] != 1:
            rows[:, TIME] *= parameters["input.time_scale"]
        mounting = _mounting(parameters["gyro.mounting_rpy"])[0]
        turn = remap_matrix(parameters, "gyro") @ mounting
        _transform(rows, GYRO, parameters["gyro.scale"] * turn)
        _transform(rows, GYRO_VARIANCE, (parameters["gyro.scale"] * turn) ** 2)
        _transform(rows, ACCELEROMETER, turn)
        _transform(rows, ATTITUDE, attitude_matrix(parameters))
        _transform(rows, ATTITUDE_VARIANCE, _attitude_mounting(parameters)[0] ** 2)
        _transform(rows, TORQUE, remap_matrix(parameters, "torque"))
        _transform(rows, FORCE, remap_matrix(parameters, "torque"))
        _transform(rows, MOMENTUM, parameters["wheels.scale"] * remap_matrix(parameters, "wheels"))
    return rows


def actuator_columns(parameters: Values) -> Columns:
    """What each thrust does in the body frame; nothing if the gains cannot be estimated."""
    actuators, turn = Actuators(parameters), remap_matrix(parameters, "torque")
    if not actuators.followed or parameters["torque.frame"] == "world":
        if parameters["effects.actuator_gain.sigma"]:
            raise InputError(
                "parameter effects.actuator_gain.sigma needs from 3 to 16 actuators, "
                "described in the body frame"
            )
        return ()
    return tuple(map(tuple, (np.kron(np.eye(2), turn) @ actuators.matrix).T.tolist()))


def attitude_matrix(parameters: Values) -> Array:
    """From the four numbers of a sample to the body's quaternion."""
    convention = np.eye(4)[ORDERS[parameters["attitude.order"]]]
    if parameters["attitude.inverse"]:
        convention = CONJUGATE[:, None] * convention
    w, x, y, z = _attitude_mounting(parameters)[1]
    # The body's attitude is the sensor's times the mounting's conjugate.
    return np.array([[w, x, y, z], [-x, w, -z, y], [-y, z, w, -x], [-z, -y, x, w]]) @ convention


def remap_matrix(parameters: Values, signal: str) -> Array:
    """The signed permutation that a text such as `x,-y,-z` stands for."""
    text = parameters[f"{signal}.remap"]
    if (matrix := _remap(text)) is None:
        raise InputError(
            f"parameter {signal}.remap must name each of x, y and z once, as in x,-y,-z, "
            f"not {text!r:.40}"
        )
    return matrix


def remap_text(matrix: Array) -> str:
    """The inverse of `remap_matrix`."""
    return ",".join("-" * int(row.sum() < 0) + "xyz"[np.abs(row).argmax()] for row in matrix)


@functools.lru_cache(maxsize=16)
def _remap(text: str) -> Array | None:
    words = [word.removeprefix("+") for word in re.split(r"[,\s]+", text.strip().lower())]
    if sorted(word.removeprefix("-") for word in words) != [*"xyz"]:
        return None
    signs = [-1.0 if word[0] == "-" else 1.0 for word in words]
    return np.diag(signs) @ np.eye(3)[["xyz".index(word[-1]) for word in words]]


def as_fused(rows: Array, parameters: Values, thrusts: int = 0) -> Array:
    """Put the samples into the body frame, and take each signal's latency from its stamps."""
    parts = [to_body_frame(widened(rows, thrusts), parameters)]
    for name, signal in SIGNALS.items():
        if latency := parameters[f"{name}.latency"]:
            held = parts[0][present(parts[0], signal)]
            moved = widened(full_rows(len(held)), thrusts)
            moved[:, TIME], moved[:, signal] = held[:, TIME] - latency, held[:, signal]
            if name == "torque":
                moved[:, FORCE], moved[:, THRUSTS] = held[:, FORCE], held[:, THRUSTS]
            parts[0][:, signal] = np.nan
            parts.append(moved)
    return np.concatenate(parts)


def _attitude_mounting(parameters: Values) -> tuple[Array, Array]:
    sensor = "gyro" if parameters["attitude.from_imu"] else "attitude"
    return _mounting(parameters[f"{sensor}.mounting_rpy"])


def _mounting(rpy: list[float]) -> tuple[Array, Array]:
    if not any(rpy):
        return np.eye(3), np.eye(4)[0]
    from transforms3d.euler import euler2mat, euler2quat

    return euler2mat(*rpy), euler2quat(*rpy)


def _transform(rows: Array, signal: slice, matrix: Array) -> None:
    """Multiply each sample by `matrix`; a broken sample stays broken instead of going absent."""
    if (matrix + 0.0).tobytes() == _UNCHANGED[len(matrix)]:
        return
    absent = np.isnan(rows[:, signal]).all(axis=1)
    turned = (rows[:, None, signal] * matrix).sum(axis=2)
    turned[np.isnan(turned).any(axis=1) & ~absent] = np.inf
    rows[:, signal] = turned
