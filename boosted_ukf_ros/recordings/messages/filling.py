"""The numbers of messages that are laid out alike, to the columns of their rows."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np

from ...channels import IMU, INPUTS, JOINT_STATE, Fields
from ...errors import InputError
from ...parameters.actuators import Actuators
from ...samples import (
    ACCELEROMETER,
    ATTITUDE,
    ATTITUDE_VARIANCE,
    FORCE,
    GYRO,
    GYRO_VARIANCE,
    JOINTS,
    TORQUE,
    Array,
    Mask,
)
from ...urdf.vehicle import SPEED
from ..batches import Bytes
from .mountings import Mountings
from .types import Connection, known_types
from .wheel_speeds import WheelSpeeds
from .wire import Layout, sent


class Filler:
    """Knows what each signal takes, and how its messages mark what is absent."""

    def __init__(
        self,
        parameters: Mapping[str, Any],
        actuators: Actuators,
        mountings: Mountings,
        wheels: WheelSpeeds,
        joints: Sequence[str],
        ignore: Collection[str],
        warn: Callable[[str], None],
    ) -> None:
        self._mountings, self._wheels, self._ignore, self._warn = mountings, wheels, ignore, warn
        self._joints = joints
        self._from_imu = bool(parameters.get("attitude.from_imu"))
        self._actuators = actuators

    def fill(self, rows: Array, connection: Connection, layout: Layout, data: Bytes) -> None:
        """Put the connection's signals into a row for each message, or raise InputError."""
        wanted = {signal: field.partition("@")[0].strip() for signal, field in connection.fields}
        if self._from_imu and "gyro" not in wanted and "attitude" in wanted:
            self._warn(
                "attitude.from_imu is set, but attitude messages come too. They are left out."
            )
            del wanted["attitude"]
        elif self._from_imu and "gyro" in wanted and "attitude" not in self._ignore:
            if connection.type in INPUTS["attitude"].types:
                wanted.setdefault("attitude", "")
            elif "attitude" not in wanted:
                self._warn(f"attitude.from_imu is set, but a {connection.type} has no orientation.")
        frame = layout.text("child_frame_id") or layout.text("header.frame_id")
        for signal, field in wanted.items():
            fields = known_types(signal, bool(self._actuators.count)).get(connection.type)
            if field and not (fields and fields.value == field):
                fields = Fields(field)
            if fields is None:
                raise InputError(f"set {signal}.field to say where a {connection.type} holds it")
            values, names = layout.read(data, fields.value), layout.texts.get("name", ())
            if signal == "wheels":
                if self._wheels.are_among(names) or not {*names} & {*self._joints}:
                    self._wheels.fill(rows, names, sent(values))
            elif signal == "joints":
                self._fill_joints(rows, names or self._joints, values)
                speeds = [name + SPEED for name in names]
                if connection.type == JOINT_STATE and {*speeds} & {*self._joints}:
                    self._fill_joints(rows, speeds, layout.read(data, "velocity"))
            elif (channel := INPUTS[signal]).is_optional:
                rows[:, channel.span] = sent(_sized(values, fields, channel.width))
                if channel.power:
                    self._mountings.apply(signal, frame, rows)
            elif signal == "torque" and self._actuators.count and not fields.beside:
                self._actuators.fill(rows, slice(None), values, "force" not in self._ignore)
            else:
                if signal == "torque":
                    forces = [layout.read(data, fields.beside)] if fields.beside else []
                    self._fill_wrench(rows, _sized(np.hstack([*forces, values]), fields, 3, 6))
                elif signal == "gyro":
                    self._fill_gyro(rows, _sized(values, fields, 3, 6), fields, layout, data)
                else:
                    self._fill_attitude(rows, _sized(values, fields, 4), fields, layout, data)
                self._mountings.apply(signal, frame, rows)

    def _fill_gyro(
        self, rows: Array, numbers: Array, fields: Fields, layout: Layout, data: Bytes
    ) -> None:
        """Take the rates, or the rates and then the accelerometer."""
        rates = numbers[:, :3]
        known, variances = _stated(layout, data, fields.covariance)
        if not known.all():
            self._warn("Some Imu messages mark their angular velocity as absent (covariance -1).")
        if fields.zero_is_absent:
            known &= rates.any(axis=1)
        _put(rows, known, GYRO, sent(rates))
        _put(rows, known, GYRO_VARIANCE, variances)
        specific_force = layout.read(data, fields.beside) if fields.beside else numbers[:, 3:]
        if specific_force.size and "accelerometer" not in self._ignore:
            known &= _stated(layout, data, fields.beside_covariance)[0] & specific_force.any(axis=1)
            _put(rows, known, ACCELEROMETER, sent(specific_force))

    def _fill_attitude(
        self, rows: Array, quaternions: Array, fields: Fields, layout: Layout, data: Bytes
    ) -> None:
        known, variances = _stated(layout, data, fields.covariance)
        known &= quaternions.any(axis=1)
        _put(rows, known, ATTITUDE, sent(quaternions))
        _put(rows, known, ATTITUDE_VARIANCE, variances)
        if known.all():
            return
        if fields == INPUTS["attitude"].types[IMU]:
            self._warn(
                f"{'attitude.from_imu is set, but some' if self._from_imu else 'Some'} Imu "
                "messages hold no orientation (covariance -1, or an all-zero quaternion)."
            )
        else:
            self._warn("Some attitude messages hold an all-zero quaternion. They are left out.")

    def _fill_joints(self, rows: Array, names: Sequence[str], positions: Array) -> None:
        """Each driver may send only its own. One that is read as a wheel is not read twice."""
        wheels = self._wheels.parameters["wheels.names"] or ()
        for name, position in zip(names, positions.T, strict=False):
            if name in self._joints and name not in wheels:
                rows[:, JOINTS.start + self._joints.index(name)] = position

    def _fill_wrench(self, rows: Array, numbers: Array) -> None:
        """Take a torque, or a force and then a torque."""
        rows[:, TORQUE] = sent(numbers[:, -3:])
        if numbers.shape[1] == 6 and "force" not in self._ignore:
            rows[:, FORCE] = sent(numbers[:, :3])


def _put(rows: Array, known: Mask, part: slice, values: Array | None) -> None:
    if values is not None:
        np.copyto(rows[:, part], values, where=known[:, None])


def _sized(values: Array, fields: Fields, *sizes: int) -> Array:
    if values.shape[1] not in sizes:
        wanted = " or ".join(map(str, sizes))
        raise InputError(f"{fields.value} has {values.shape[1]} numbers, not {wanted}")
    return values


def _stated(layout: Layout, data: Bytes, covariance: str) -> tuple[Mask, Array | None]:
    """Which messages hold a sample, and its variances: NaN unless all three are positive."""
    if not covariance:
        return np.ones(len(data), bool), None
    diagonal = layout.read(data, covariance)[:, ::4]
    stated = ((diagonal > 0) & np.isfinite(diagonal)).all(axis=1, keepdims=True)
    return diagonal[:, 0] != -1, np.where(stated, diagonal, np.nan)
