"""Rows as the estimator sees them, for code that flies a body through a recording itself."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from ..estimation.intake.conditioning import to_body_frame
from ..parameters.definition import Values
from ..prior.tumble import signal_of
from ..samples import ATTITUDE, SIGNALS, TIME, Array, empty_rows, present


def as_fused(rows: Array, parameters: Values) -> Array:
    """Put the samples into the body frame, and take each signal's latency from its stamps."""
    parts = [to_body_frame(rows, parameters)]
    for name, signal in SIGNALS.items():
        if latency := parameters[f"{name}.latency"]:
            held = parts[0][present(parts[0], signal)]
            moved = empty_rows(len(held))
            moved[:, TIME], moved[:, signal] = held[:, TIME] - latency, held[:, signal]
            parts[0][:, signal] = np.nan
            parts.append(moved)
    return np.concatenate(parts)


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
