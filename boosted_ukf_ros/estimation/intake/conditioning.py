"""Samples as the sensors give them, to samples in the body frame."""

import functools
import re

import numpy as np

from ...channels import INPUTS, sent_with
from ...errors import InputError
from ...model.effects.effect import Columns
from ...parameters.actuators import Actuators
from ...parameters.definition import Values
from ...samples import ATTITUDE, TIME, Array, present, transform, turn_input, widened

# For each value of `attitude.order`, the fields in which w, x, y and z really are.
ORDERS = {"wxyz": [0, 1, 2, 3], "xyzw": [3, 0, 1, 2], "zwxy": [1, 2, 3, 0]}
CONJUGATE = np.array([1.0, -1.0, -1.0, -1.0])


def to_body_frame(rows: Array, parameters: Values) -> Array:
    """Apply the units, the quaternion's convention, the mountings and the remaps to a copy."""
    rows = rows.copy()
    with np.errstate(invalid="ignore", over="ignore"):
        rows[:, TIME] *= parameters["input.time_scale"]
        for name, channel in INPUTS.items():
            if channel.start < rows.shape[1]:
                mounting = _mounting(parameters, name)[0]
                turn_input(rows, name, remap_matrix(parameters, name) @ mounting)
            for each in sent_with(name) if parameters.get(f"{name}.scale", 1) != 1 else ():
                if each.quantity in ("", channel.quantity):  # itself, and its variance
                    rows[:, each.span] *= parameters[f"{name}.scale"] ** each.power
    if ((matrix := attitude_matrix(parameters)) != np.eye(4)).any():
        transform(rows, ATTITUDE, matrix)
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
    w, x, y, z = _mounting(parameters, "attitude")[1]
    # The body's attitude is the sensor's times the mounting's conjugate.
    return np.array([[w, x, y, z], [-x, w, -z, y], [-y, z, w, -x], [-z, -y, x, w]]) @ convention


def remounted_attitude(parameters: Values, remap: Array) -> list[float]:
    """The `attitude.mounting_rpy` after which the attitude is that of the remapped body frame."""
    from transforms3d.euler import mat2euler

    angles = mat2euler(remap @ _mounting(parameters, "attitude")[0])
    return [round(each, 6) + 0.0 for each in angles]


def remap_matrix(parameters: Values, signal: str) -> Array:
    """The signed permutation that a text such as `x,-y,-z` stands for."""
    text = parameters.get(f"{signal}.remap", "x,y,z")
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


def as_fused(rows: Array, parameters: Values) -> Array:
    """Put the samples into the body frame, and take each signal's latency from its stamps."""
    parts = [to_body_frame(widened(rows), parameters)]
    for name, channel in INPUTS.items():
        if latency := parameters[f"{name}.latency"]:
            late = parts[0][present(parts[0], channel.span)]
            parts.append(np.full_like(late, np.nan))
            parts[-1][:, TIME] = late[:, TIME] - latency
            for each in sent_with(name):
                parts[-1][:, each.span], parts[0][:, each.span] = late[:, each.span], np.nan
    return np.concatenate(parts)


def _mounting(parameters: Values, name: str) -> tuple[Array, Array]:
    """The rotation from a sensor's frame to the body's, as a matrix and as a quaternion."""
    sensor = "gyro" if name == "attitude" and parameters["attitude.from_imu"] else name
    if not any(rpy := parameters.get(f"{sensor}.mounting_rpy", ())):
        return np.eye(3), np.eye(4)[0]
    from transforms3d.euler import euler2mat, euler2quat

    return euler2mat(*rpy), euler2quat(*rpy)
