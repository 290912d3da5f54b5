"""Names a position or a field that is in the wrong frame, from how each changes.

In an inertial frame, a position falls towards the Earth as gravity says, and the field turns no
faster than the orbit makes it.
"""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from ...samples import Array
from ..inference.signals import turns
from .environment import LOWEST, MU, STRONGEST, rotated

_SPIN = np.array([0.0, 0.0, 7.292115e-5])  # rad/s, the Earth's
_ARC = 200.0  # s between positions, over which the Earth's turning moves one by tens of km
_LEEWAY = 0.05  # of gravity: the Earth's flattening, and the chords between slow samples
_GLANCE = 20.0  # s between fields
_FIELD_RATE, _FIELD_ERROR = 4e-3, 0.1  # rad/s in a polar orbit; and rad, from noise and bias
_TELLING = 0.3  # rad; a smaller turn of the body does not show the field's frame
_FEWEST = 2

_FRAMES = {
    "fixed": "is in an Earth-fixed frame, but the attitude is against an inertial one",
    "other": "does not move as an orbit does, so it is frozen, or in another unit or frame",
    "inertial": "is in an inertial frame, but the attitude is against one that turns",
}


class _Landmarks:
    """The last few of the rows, each the first that comes a `spacing` after the one before."""

    def __init__(self, spacing: float, count: int) -> None:
        self._spacing, self._count, self._kept = spacing, count, list[Array]()

    def passed(self, rows: Array) -> Iterator[Array]:
        """Those, at each new one. A row begins with its time."""
        while len(rows := rows[np.searchsorted(rows[:, 0], self._due) :]):
            self._kept = [*self._kept, rows[0].copy()][-self._count :]
            if len(self._kept) == self._count:
                yield np.array(self._kept)

    @property
    def _due(self) -> float:
        return float(self._kept[-1][0]) + self._spacing if self._kept else -np.inf


class Frames:
    """Counts the stretches that speak for each frame."""

    def __init__(self) -> None:
        self._positions, self._fields = _Landmarks(_ARC, 3), _Landmarks(_GLANCE, 2)
        self._arcs, self._turns = Counter[str](), Counter[bool]()

    def note(self, t: Array, positions: Array, fields: Array, attitudes: Array) -> None:
        """Each is NaN where it is unknown."""
        placed = np.linalg.norm(positions, axis=1) > LOWEST
        for three in self._positions.passed(np.column_stack([t, positions])[placed]):
            if np.ptp(np.diff(three[:, 0])) < _ARC / 10 and np.ptp(three[:, 0]) < 3 * _ARC:
                self._arcs[_frame_of(three[:, 0], three[:, 1:])] += 1
        strengths = np.linalg.norm(fields, axis=1)
        sound = (strengths > 0) & (strengths <= STRONGEST) & ~np.isnan(attitudes[:, 0])
        for two in self._fields.passed(np.column_stack([t, fields, attitudes])[sound]):
            allowed = _FIELD_RATE * (two[1, 0] - two[0, 0]) + _FIELD_ERROR
            if np.linalg.norm(turns(two[:1, 4:], two[1:, 4:])) > _TELLING > allowed:
                a, b = rotated(two[:, 4:], two[:, 1:4], 1.0)
                self._turns[bool(np.arctan2(np.linalg.norm(np.cross(a, b)), a @ b) > allowed)] += 1

    def warnings(self, frame_rate: float) -> Iterator[str]:
        """The attitude is against a frame that turns at that rate."""
        for frame, count in self._arcs.most_common(1):
            if count >= _FEWEST and (frame == "inertial") == (frame_rate > _SPIN[2] / 2):
                yield (
                    f"The orbit position {_FRAMES[frame]}. Give it in the attitude's frame; until "
                    "then the gravity gradient's error counts as a disturbance."
                )
        if self._turns[True] > max(self._turns[False] / 2, _FEWEST):
            yield (
                "The magnetic field does not turn against the body as the attitude says. Check the "
                "magnetometer's axes and bias."
            )


def _frame_of(t: Array, positions: Array) -> str:
    """By the acceleration at the middle of three, which Numerov's rule compares with gravity."""
    speeds = np.diff(positions, axis=0) / np.diff(t)[:, None]
    gravity = -MU * positions / np.linalg.norm(positions, axis=1, keepdims=True) ** 3
    left = 2 * (speeds[1] - speeds[0]) / (t[2] - t[0]) - [1, 10, 1] @ gravity / 12
    turning = np.cross(_SPIN, speeds.sum(axis=0) + np.cross(_SPIN, positions[1]))
    inertial, fixed = np.linalg.norm([left, left + turning], axis=1)
    if min(inertial, fixed) > _LEEWAY * np.linalg.norm(gravity[1]):
        return "other"
    return "inertial" if inertial <= fixed else "fixed"
