"""What the variables of an autopilot's log mean. All vectors here are forward-left-up."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...samples import Array, Mask
from ..batches import Integers
from .records import Chunk
from .survey import Survey

GRAVITY = 9.80665
FROM_FRD = np.array([1.0, -1.0, -1.0])
"""Turns a forward-right-down vector to forward-left-up."""
SPEED_SQUARED = (0.0, 0.0, 1e-8)
"""A thrust of 1 at 10,000 rpm."""


class Sensor(NamedTuple):
    """The variables of one signal, and the factors that turn them to SI and to the body's axes."""

    names: Sequence[str]
    factors: Array | float = 1.0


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
    """Why the size may be wrong, if it may."""


class Contents(NamedTuple):
    """What one log may hold. Each list is in order of preference."""

    sensors: Mapping[str, Sequence[Sensor]]
    """For `gyro`, `accelerometer` and `attitude`."""
    rotors: Sequence[Rotors]
    frame: Frame | None
    imu_position: Array | None = None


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


def ring(title: str, bearings: Sequence[float], clockwise: Sequence[int], twist: float) -> Frame:
    """Rotors at a distance of 1, by degrees clockwise from the nose, each turning by 1 or -1."""
    angles = np.radians(bearings)
    positions = np.column_stack([np.cos(angles), -np.sin(angles), np.zeros(len(angles))])
    return Frame(title, positions.round(12), twist * np.array(clockwise, dtype=float))
