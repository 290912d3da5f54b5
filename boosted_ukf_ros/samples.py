"""The estimator's input: single samples, and the same data in bulk as rows.

Times are seconds on any one clock. Everything else is SI, in the sensor's own frame.

A block of rows is a float64 array of shape (n, ROW_WIDTH), in order of arrival. A row holds any
of the four signals. A signal whose columns are all NaN is absent from that row; one that holds an
infinity, or NaN in only some columns, is a broken sample, which the estimator rejects and counts.

A *full* row has FULL_WIDTH columns. Its accelerometer reading belongs to the gyro sample in that
row, and its force to the torque.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .errors import InputError

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Vector = Sequence[float] | Array

TIME = 0
GYRO = slice(1, 4)
ATTITUDE = slice(4, 8)  # w x y z, body to inertial
TORQUE = slice(8, 11)
MOMENTUM = slice(11, 14)
GYRO_VARIANCE = slice(14, 17)  # NaN where the sensor does not say
ATTITUDE_VARIANCE = slice(17, 20)
ROW_WIDTH = 20
ACCELEROMETER = slice(20, 23)  # specific force, in the gyro's frame
FORCE = slice(23, 26)
FULL_WIDTH = 26

SIGNALS = {"gyro": GYRO, "attitude": ATTITUDE, "torque": TORQUE, "wheels": MOMENTUM}


class Gyro(NamedTuple):
    """Angular velocity in rad/s, with the variance of each axis if the sensor gives one."""

    t: float
    rate: Vector
    variance: Vector | None = None


class Attitude(NamedTuple):
    """The body-to-inertial quaternion, with the variance of each axis in rad² if known."""

    t: float
    wxyz: Vector
    variance: Vector | None = None


class Torque(NamedTuple):
    """External torque in N m, held from `t` until the next sample."""

    t: float
    torque: Vector


class WheelMomentum(NamedTuple):
    """The wheels' summed momentum relative to the body, in N m s."""

    t: float
    momentum: Vector


Sample = Gyro | Attitude | Torque | WheelMomentum


def empty_rows(count: int) -> Array:
    """Return `count` rows that hold no sample."""
    return np.full((count, ROW_WIDTH), np.nan)


def full_rows(count: int) -> Array:
    """The same with room for the accelerometer and the force."""
    return np.full((count, FULL_WIDTH), np.nan)


def checked_rows(rows: Array) -> Array:
    """Return a user's block as an array of rows of either width, or raise InputError."""
    rows = np.asarray(rows, dtype=float)
    if rows.ndim != 2 or rows.shape[1] not in (ROW_WIDTH, FULL_WIDTH):
        raise InputError(
            f"rows must have the shape (n, {ROW_WIDTH}) or (n, {FULL_WIDTH}), not {rows.shape}"
        )
    return rows


def widened(rows: Array) -> Array:
    """A copy as full rows."""
    full = full_rows(len(rows))
    full[:, : rows.shape[1]] = rows
    return full


def present(rows: Array, signal: slice) -> Mask:
    """Mark the rows that hold a finite sample of `signal`."""
    return np.asarray(np.isfinite(rows[:, signal]).all(axis=1))
