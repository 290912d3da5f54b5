"""The estimator's input: single samples, and the same data in bulk as rows.

Times are seconds on any one clock. Everything else is SI, in the sensor's own frame.

A block of rows is a float64 array of shape (n, ROW_WIDTH), in order of arrival. A row holds any
of the four signals. A signal whose columns are all NaN is absent from that row; one that holds an
infinity, or NaN in only some columns, is a broken sample, which the estimator rejects and counts.

A *full* row has FULL_WIDTH columns. Its accelerometer reading belongs to the gyro sample in that
row, and its force to the torque. Where actuators are described, a column for each may follow: the
thrusts that make up that row's force and torque. A *wide* row has a column for every channel.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from .channels import CHANNELS, INPUTS, sent_with
from .errors import InputError

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Vector = Sequence[float] | Array

TIME = 0
GYRO = CHANNELS["gyro"].span
ATTITUDE = CHANNELS["attitude"].span  # w x y z, body to inertial
TORQUE = CHANNELS["torque"].span
MOMENTUM = CHANNELS["wheels"].span
GYRO_VARIANCE = CHANNELS["gyro_variance"].span  # NaN where the sensor does not say
ATTITUDE_VARIANCE = CHANNELS["attitude_variance"].span
ACCELEROMETER = CHANNELS["accelerometer"].span  # specific force, in the gyro's frame
FORCE = CHANNELS["force"].span
THRUSTS = CHANNELS["thrusts"].span
ORBIT = CHANNELS["orbit"].span
MAGNETOMETER = CHANNELS["magnetometer"].span
DIPOLE = CHANNELS["dipole"].span
SUPPLY = CHANNELS["supply"].span
JOINTS = CHANNELS["joints"].span  # in the order of `Estimator.joints`; NaN for each that is absent
ROW_WIDTH, FULL_WIDTH, MOST_THRUSTS = ATTITUDE_VARIANCE.stop, FORCE.stop, CHANNELS["thrusts"].width

SIGNALS = {name: each.span for name, each in INPUTS.items() if each.start < ROW_WIDTH}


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


class OrbitPosition(NamedTuple):
    """From the Earth's centre in m, in the frame against which the attitude is given."""

    t: float
    position: Vector


class MagneticField(NamedTuple):
    """The field in the body frame, in T."""

    t: float
    field: Vector


class Dipole(NamedTuple):
    """The magnetorquers' commanded dipole in A m², held from `t` until the next sample."""

    t: float
    dipole: Vector


class Supply(NamedTuple):
    """What every thrust is proportional to, in the unit of `actuators.supply_nominal`."""

    t: float
    value: float


class JointPositions(NamedTuple):
    """Some or all joints of `robot_description` by name, in rad or m.

    The speed of a control moment gyro's rotor is `NAME_velocity`, in rad/s.
    """

    t: float
    positions: Mapping[str, float]


Sample = (
    Gyro
    | Attitude
    | Torque
    | WheelMomentum
    | OrbitPosition
    | MagneticField
    | Dipole
    | Supply
    | JointPositions
)

_INPUT_OF = dict(zip(get_args(Sample), INPUTS.values(), strict=True))


def row_of(sample: Sample, joints: Sequence[str]) -> list[float]:
    """A full row that holds one sample, or a longer one; or raise InputError."""
    try:
        channel = _INPUT_OF[type(sample)]
        given: Any = sample[1]
        width = max(channel.span.stop, FULL_WIDTH)
        row = [float(sample[0]), *[math.nan] * (width - 1)]
        if isinstance(sample, JointPositions):
            for n, name in enumerate(joints):
                row[channel.start + n] = float(sample.positions.get(name, math.nan))
            return row
        row[channel.span] = map(float, [given] if isinstance(sample, Supply) else given)
        sized = len(row) == width
        if (variance := getattr(sample, "variance", None)) is not None:
            row[CHANNELS[f"{channel.name}_variance"].span] = map(float, variance)
        if not sized or len(row) != width:
            raise ValueError
    except (AttributeError, IndexError, KeyError, TypeError, ValueError):
        raise InputError(
            f"not a Gyro, Attitude, Torque or other sample of the right size: {sample!r:.200}"
        ) from None
    if math.isnan(row[channel.start]):
        row[channel.start] = math.inf  # broken, not absent
    return row


def empty_rows(count: int) -> Array:
    """Return `count` rows that hold no sample."""
    return np.full((count, ROW_WIDTH), np.nan)


def full_rows(count: int) -> Array:
    """The same with room for the accelerometer and the force."""
    return np.full((count, FULL_WIDTH), np.nan)


def wide_rows(count: int) -> Array:
    """The same with room for every channel."""
    return np.full((count, JOINTS.stop), np.nan)


def checked_rows(rows: Array, thrusts: int = 0) -> Array:
    """Return a user's block as rows, which may hold so many `thrusts`, or raise InputError."""
    rows, widths = np.asarray(rows, dtype=float), {ROW_WIDTH, FULL_WIDTH, FULL_WIDTH + thrusts}
    ends = {each.span.stop for each in INPUTS.values() if each.is_optional}
    if rows.ndim != 2 or rows.shape[1] not in {*widths, *ends, *range(JOINTS.start, JOINTS.stop)}:
        shapes = " or ".join(f"(n, {width})" for width in sorted({*widths, JOINTS.stop}))
        raise InputError(f"rows must have the shape {shapes}, not {rows.shape}")
    return rows


def widened(rows: Array, thrusts: int = 0) -> Array:
    """A copy as full rows, with room for so many `thrusts` and no more."""
    full = np.full((len(rows), FULL_WIDTH + thrusts), np.nan)
    full[:, : rows.shape[1]] = rows[:, : full.shape[1]]
    return full


def held_at(earlier: Array, t: float, later: Array | None = None) -> Array:
    """A row, or none, that repeats at `t` each held input of which `later` has no sample then."""
    held = np.full((1, earlier.shape[1]), np.nan)
    fresh = held if later is None else later[later[:, TIME] == t]
    for name, each in INPUTS.items():
        if each.timing == "held" and not present(fresh, each.span).any():
            for row in earlier[present(earlier, each.span)][-1:]:
                for channel in sent_with(name):
                    held[0, TIME], held[0, channel.span] = t, row[channel.span]
    return held[~np.isnan(held[:, TIME])]


def transform(rows: Array, signal: slice, matrix: Array) -> None:
    """Multiply each whole sample by `matrix`, with the same rounding however many there are."""
    whole = present(rows, signal)
    with np.errstate(over="ignore", invalid="ignore"):
        rows[whole, signal] = (rows[whole, None, signal] * matrix).sum(axis=2)


def turn_input(rows: Array, name: str, rotation: Array) -> None:
    """Take an input's vectors and their variances from the sensor's frame to another, in place."""
    if (rotation != np.eye(3)).any():
        for channel in sent_with(name):
            if channel.power and channel.start < rows.shape[1]:
                transform(rows, channel.span, rotation**channel.power)


def present(rows: Array, signal: slice) -> Mask:
    """Mark the rows that hold a finite sample of `signal`."""
    return np.asarray(np.isfinite(rows[:, signal]).all(axis=1) & (signal.start < rows.shape[1]))
