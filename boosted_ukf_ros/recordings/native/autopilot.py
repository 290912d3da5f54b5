"""What the variables of an autopilot's log mean. All vectors here are forward-left-up."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...samples import Array, Mask
from ..batches import Integers
from .records import Chunk
from .survey import Survey

FROM_FRD = np.array([1.0, -1.0, -1.0])
"""Turns a forward-right-down vector to forward-left-up."""
QUATERNION_FROM_FRD = np.array([1.0, *FROM_FRD])
"""Turns both of a quaternion's frames likewise: north-east-down becomes north-west-up."""
TYPICAL_EXPO = 0.65
"""The quadratic share of a thrust curve, where no autopilot states one. ArduPilot's default."""
TYPICAL_TWIST = 0.07
"""A rotor's torque for its thrust, in arm lengths."""
SPEED_SQUARED = (0.0, 0.0, 1e-8)
"""A thrust of 1 at 10,000 rpm."""


class Sensor(NamedTuple):
    """The variables of one signal, and the factors that turn them to SI and to the body's axes."""

    names: Sequence[str]
    factors: Array | float = 1.0
    position: Array | None = None


class Rotors(NamedTuple):
    """A variable for each rotor, in the frame's order."""

    names: Sequence[str]
    unit: str
    measured: bool
    curve: Sequence[float] = SPEED_SQUARED
    """The thrust's shape, as `actuators.curve`."""
    range: Sequence[float] | None = None
    invalid: float | None = None
    """The value that stands for no reading."""


class Frame(NamedTuple):
    """Where the rotors are, and which way they turn."""

    title: str
    positions: Array
    """(n, 3). In m if `sized`; else only their proportions count."""
    twists: Array
    """Typical values, in the unit of the positions. Positive is clockwise from above."""
    directions: Array = np.array([0.0, 0.0, 1.0])
    sized: bool = False
    doubt: str = ""
    """Why the size, or else the layout, may be wrong, if it may."""


class Contents(NamedTuple):
    """What one log may hold. Each list is in order of preference."""

    sensors: Mapping[str, Sequence[Sensor]]
    """For `gyro`, `accelerometer` and `attitude`."""
    rotors: Sequence[Rotors]
    frame: Frame | None


class Autopilot(NamedTuple):
    """One firmware's conventions."""

    title: str
    streams: str
    """A pattern of the streams that it needs."""
    contents: Callable[[Survey, Mapping[str, float]], Contents]
    """From the survey of a log, and the settings in that."""
    in_air: Callable[[Chunk], Iterator[tuple[Integers, Mask]]]
    """Times, and whether the autopilot then took the vehicle to be flying."""
    logging: str
    """How to log the gyro and the rotors fast enough, as an imperative."""


def axes(pattern: str, letters: Sequence[object] = "xyz") -> list[str]:
    """A name for each of `letters`, which takes the place of {} in the pattern."""
    return [pattern.format(each) for each in letters]


def vector(settings: Mapping[str, float], pattern: str) -> Array:
    """Three settings, whose names have X, Y and Z in the place of {}. One that is missing is 0."""
    return np.array([settings.get(name, 0.0) for name in axes(pattern, "XYZ")], dtype=float)


def commands(names: Sequence[str], low: float, high: float, expo: float) -> Rotors:
    """Commands whose thrust is (1 - expo) x + expo x², as x goes from 0 at `low` to 1 at `high`."""
    if not low < high:  # settings that no vehicle flies with
        return Rotors(names, "the logged unit", False, curve=())
    linear, square = (1 - expo) / (high - low), expo / (high - low) ** 2
    curve = (square * low**2 - linear * low, linear - 2 * square * low, square)
    return Rotors(names, f"the range {low:g} to {high:g}", False, curve, (low, high))


def ring(title: str, bearings: Sequence[float], turns: str) -> Frame:
    """Rotors at a distance of 1, by degrees clockwise from the nose; + turns clockwise."""
    angles = np.radians(bearings)
    positions = np.column_stack([np.cos(angles), -np.sin(angles), np.zeros(len(angles))])
    return Frame(
        title,
        positions.round(12),
        np.where(np.array([*turns]) == "+", TYPICAL_TWIST, -TYPICAL_TWIST),
    )
