"""The attitude in rows, for code that propagates a body through a recording itself."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from ..prior.tumble import signal_of
from ..samples import ATTITUDE, TIME, Array


def attitudes_of(rows: Array) -> tuple[Array, Rotation]:
    """The times and values of the usable attitude samples, of which there must be one."""
    t, wxyz = signal_of(rows[has_attitude(rows)], ATTITUDE)
    return t, Rotation.from_quat(np.roll(wxyz, -1, axis=1))


def has_attitude(rows: Array) -> NDArray[np.bool_]:
    """Mark the rows whose quaternion has a length that could be meant as one."""
    largest = np.abs(rows[:, ATTITUDE]).max(axis=1)
    return np.asarray((largest > 0.25) & (largest < 2) & np.isfinite(rows[:, TIME]))


def attitude_rates(rows: Array) -> tuple[Array, Array]:
    """The mean body rate from each attitude sample to the next, at the later one's time."""
    if len(np.unique(rows[has_attitude(rows), TIME])) < 2:
        return np.empty(0), np.empty((0, 3))
    t, turns = attitudes_of(rows)
    return t[1:], (turns[:-1].inv() * turns[1:]).as_rotvec() / np.diff(t)[:, None]
