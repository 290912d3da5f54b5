"""What the innovations say: how far to believe a sample, and whether the body is lost."""

import math
from typing import Any

import numpy as np

from ..physics.compiled import part
from ..physics.rotations import Vec, dot
from ..samples import Array

# The innovations are averaged over this many samples, to see what a single one cannot show.
WINDOWS = (4.0, 16.0, 64.0, 256.0, 1024.0)
_ALARM = 42.0  # chi-square with 3 degrees of freedom: 4 in a billion, as it is tried at each sample

# Columns of the innovation monitor. Its rows are for the gyro, the attitude and the accelerometer.
COST = 0  # the negative log-likelihood
SCORED = 1  # the samples in that
ACCEPTED = 2
REJECTED = 3
RESET_AT = 4  # the number accepted at the last reset
RUN = 5  # outliers in a row
STARTED = 6
RECENT = 7  # running mean of the squared innovation an axis
FAILURES = 8
ALARMS = 9
ALARM_TIME = 10  # of the first alarm since `ALARMS` was cleared
ALARM_SAMPLES = 11  # and how many samples looked wrong
SQUARES = 12  # the summed squares of the whitened innovations, an axis
COLOUR = 13  # for each window: the summed squares of its normalised average
AVERAGES = COLOUR + len(WINDOWS)  # 3 for each window


def new_monitor() -> Array:
    """The monitor of no samples."""
    monitor = np.zeros((3, AVERAGES + 3 * len(WINDOWS)))
    monitor[:, RECENT] = 1.0
    return monitor


def samples_in(monitor: Array) -> float:
    """The number of gyro and attitude samples that it has scored."""
    return float(monitor[:2, SCORED].sum())


def colour_of(monitor: Array) -> Array:
    """How much larger than for white noise the innovations' averages are, beyond doubt."""
    count = np.maximum(monitor[:, ACCEPTED, None], 1)
    squares = monitor[:, COLOUR : COLOUR + len(WINDOWS)] / count
    return np.where(squares > 1.1 + 4 * np.sqrt(np.array(WINDOWS) / count), squares, 1.0)


def is_white(monitor: Array) -> bool:
    """Whether the innovations are as large as expected, and no slower."""
    count = np.maximum(monitor[:, ACCEPTED], 1)
    off = np.abs(monitor[:, SQUARES] - count) / count > 0.06 + 3 / np.sqrt(count)
    return not (off.any() or monitor[:, ALARMS].any() or colour_of(monitor).max() > 1)


@part
def _tail_loss(square: Any, gate: float) -> Any:
    """The robust loss is z'z up to the gate. Beyond, it grows as the log, as Student's t does."""
    return gate * (1.0 + np.log(square / gate))


def robust_residuals(z: Array, sigmas: float) -> Array:
    """Whitened residuals, shrunk beyond `sigmas` so that their squares are the robust loss."""
    shrunk = np.sqrt(_tail_loss.py_func(np.maximum(z**2, sigmas**2), sigmas**2))
    return np.copysign(np.minimum(np.abs(z), shrunk), z)


@part
def weigh(monitor: Array, volume: float, z: Vec, gate: float, counted: bool) -> float:
    """Return a whitened innovation's weight, and add its cost to the monitor.

    The further beyond the gate a sample is, the less it moves. `volume` is the determinant of the
    whitening.
    """
    square = dot(z, z)
    inside = square <= gate
    if not square < 1e200:
        square = 1e200
    if counted:
        monitor[COST] += 0.5 * (square if inside else _tail_loss(square, gate))
        monitor[COST] -= math.log(volume) if volume > 0.0 else 0.0
        monitor[SCORED] += 1.0
    if inside:
        monitor[RUN] = 0.0
        return 1.0
    monitor[RUN] += 1.0
    monitor[REJECTED] += 1.0
    return gate / square if square < 1e200 else 0.0


@part
def raise_alarm(monitor: Array, t: float, samples: float) -> None:
    """Note that the last `samples` look wrong."""
    if monitor[ALARMS] == 0.0:
        monitor[ALARM_TIME], monitor[ALARM_SAMPLES] = t, samples
    monitor[ALARMS] += 1.0
    calm(monitor)


@part
def watch(monitor: Array, z: Vec, axes: int, colour: Array, t: float) -> None:
    """Average the whitened innovations, and raise an alarm if an average is too large.

    The averages are scaled so that each axis has variance 1 when the innovations are white.
    """
    monitor[ACCEPTED] += 1.0
    monitor[RECENT] += (dot(z, z) / axes - monitor[RECENT]) / 200
    monitor[SQUARES] += dot(z, z) / axes
    alarm = 0.0
    for i in range(len(WINDOWS)):
        keep = 1.0 - 1.0 / WINDOWS[i]
        take, square = math.sqrt(1.0 - keep * keep), 0.0
        for k in range(3):
            average = keep * monitor[AVERAGES + 3 * i + k] + take * z[k]
            monitor[AVERAGES + 3 * i + k] = average
            square += average * average
        monitor[COLOUR + i] += square / axes
        if square > _ALARM * colour[i] and alarm == 0.0 and monitor[ACCEPTED] > 10 * WINDOWS[i]:
            alarm = WINDOWS[i]
    if alarm > 0.0:
        raise_alarm(monitor, t, alarm)


@part
def calm(monitor: Array) -> None:
    """Clear the averages."""
    for i in range(3 * len(WINDOWS)):
        monitor[AVERAGES + i] = 0.0
