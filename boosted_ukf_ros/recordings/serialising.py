"""Rows and estimates to serialised (CDR) messages, for bags and for the simulator node."""

import struct
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ..channels import INPUTS, NO_EXTRAS, Extras
from ..errors import InputError
from ..parameters.vehicle import BODY_FRAME
from ..physics.inertia import as_elements
from ..samples import (
    ACCELEROMETER,
    ATTITUDE,
    ATTITUDE_VARIANCE,
    FORCE,
    GYRO,
    GYRO_VARIANCE,
    MOMENTUM,
    SIGNALS,
    TIME,
    TORQUE,
    Array,
    Vector,
    widened,
)
from .messages.types import TOPICS
from .wheels import MOMENTUM_JOINTS

_CDR = b"\0\1\0\0"
_INERTIAL_FRAME = "earth_inertial"

Record = tuple[str, int, bytes]
"""A relative topic, a stamp in ns and a serialised message."""


def sample_records(
    rows: Array,
    origin_ns: int = 0,
    attitude_in_imu: bool = False,
    frame: str = BODY_FRAME,
    extras: Extras = NO_EXTRAS,
) -> Iterator[Record]:
    """Yield a message for each sample, stamped `origin_ns` plus its row's time."""
    further = [rows[:, INPUTS[signal].span] for signal in extras.signals]
    rows = widened(rows)
    force = np.where(np.isnan(rows[:, FORCE]).all(axis=1, keepdims=True), 0.0, rows[:, FORCE])
    parts = [*(rows[:, part] for part in SIGNALS.values()), *further]
    held = np.column_stack([~np.isnan(part).all(axis=1) for part in parts])
    head = _fields(frame)
    joints = _fields(frame, 3, *MOMENTUM_JOINTS, 0, 3)  # names, no positions, three velocities
    bodies = [
        _bodies(head, _imu_numbers(rows, held[:, 0], held[:, 1] & attitude_in_imu)),
        _bodies(head, np.roll(rows[:, ATTITUDE], -1, axis=1)),
        _bodies(head, np.hstack([force, rows[:, TORQUE]])),
        _bodies(joints, rows[:, MOMENTUM], bytes(4)),  # no efforts
        *(
            _further_bodies(signal, numbers, frame, extras)
            for signal, numbers in zip(extras.signals, further, strict=True)
        ),
    ]
    if attitude_in_imu:
        held[:, 0] |= held[:, 1]
        held[:, 1] = False
    stamps = (origin_ns + np.rint(rows[:, TIME] * 1e9).astype(np.int64)).tolist()
    topics = [TOPICS[signal] for signal in (*SIGNALS, *extras.signals)]
    for row, signal in np.argwhere(held).tolist():
        yield topics[signal], stamps[row], _stamp(stamps[row]) + bodies[signal][row].tobytes()


def text_bytes(text: str) -> bytes:
    """A String."""
    data = text.encode() + b"\0"
    return _CDR + struct.pack("<I", len(data)) + data


def inertia_bytes(
    stamp: int,
    elements: Array,
    frame: str = BODY_FRAME,
    mass: float = 0.0,
    centre: Vector = (0.0, 0.0, 0.0),
) -> bytes:
    """An InertiaStamped."""
    return _stamp(stamp) + _fields(frame) + struct.pack("<10d", mass, *centre, *elements)


def truth_bytes(stamp: int, truth: Vector) -> bytes:
    """The same from an inertia, or from ten numbers: mass, centre of mass and elements."""
    if np.shape(truth) != (10,):
        return inertia_bytes(stamp, as_elements(truth))
    return inertia_bytes(stamp, as_elements(truth[4:]), BODY_FRAME, truth[0], truth[1:4])


def covariance_bytes(stamp: int, values: Vector, covariance: Array) -> bytes:
    """The Float64MultiArray of `inertia/covariance` or `inertia/full_covariance`."""
    size, numbers = len(values), (*divmod(stamp, 10**9), *values, *covariance.ravel())
    offset = 2 + size
    dimensions = _fields(2, "row", size, size**2, "column", size, size, offset, len(numbers))
    return _CDR + dimensions + struct.pack(f"<{len(numbers)}d", *numbers)


def _further_bodies(signal: str, numbers: Array, frame: str, extras: Extras) -> NDArray[np.uint8]:
    if signal == "joints":
        count = len(extras.joints)
        head = _fields(frame, count, *extras.joints, count)
        return _bodies(head, numbers[:, :count], bytes(8))  # no velocities and no efforts
    if signal == "orbit":
        return _bodies(_fields(_INERTIAL_FRAME), numbers)
    unknown = {"magnetometer": 9, "supply": 1}.get(signal, 0)  # numbers of a covariance
    return _bodies(_fields(frame), numbers, bytes(8 * unknown))


def _imu_numbers(rows: Array, rate: NDArray[np.bool_], attitude: NDArray[np.bool_]) -> Array:
    """A covariance of zero is unknown, and one that starts with -1 marks what is absent."""
    imu = np.zeros((len(rows), 37))
    imu[:, 3], imu[:, 4::12] = 1, -1
    imu[attitude, :4] = np.roll(rows[attitude, ATTITUDE], -1, axis=1)
    imu[attitude, 4:13:4] = np.nan_to_num(rows[attitude, ATTITUDE_VARIANCE])
    imu[rate, 13:16] = rows[rate, GYRO]
    imu[rate, 16:25:4] = np.nan_to_num(rows[rate, GYRO_VARIANCE])
    has_reading = rate & ~np.isnan(rows[:, ACCELEROMETER]).all(axis=1)
    imu[has_reading, 25:28], imu[has_reading, 28] = rows[has_reading, ACCELEROMETER], 0
    return imu


def _bodies(head: bytes, numbers: Array, tail: bytes = b"") -> NDArray[np.uint8]:
    """For each row of numbers, the bytes of its message after the stamp."""
    ends = [np.tile(np.frombuffer(end, np.uint8), (len(numbers), 1)) for end in (head, tail)]
    return np.hstack([ends[0], np.ascontiguousarray(numbers, "<f8").view(np.uint8), ends[1]])


def _stamp(stamp: int) -> bytes:
    if not 0 <= stamp < 2**31 * 10**9:
        raise InputError(f"a ROS 2 message cannot hold the time {stamp / 1e9:g} s")
    return _CDR + struct.pack("<iI", *divmod(stamp, 10**9))


def _fields(*fields: int | str) -> bytes:
    """Serialise uint32 and string fields, padded for the float64 that follows."""
    data = b""
    for field in fields:
        text = field.encode() + b"\0" if isinstance(field, str) else b""
        data += bytes(-len(data) % 4) + struct.pack("<I", len(text) if text else field) + text
    return data + bytes(-len(data) % 8)
