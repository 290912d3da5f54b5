"""Plain series taken from the steps, and what can be read from them without a filter."""

import math

import numpy as np

from ...model import steps as st
from ...model.layout import Indices
from ...samples import Array, Mask

_ORDER = 4
MOST_DIFFERENCED = 8192


def series(steps: Array, column: int, width: int = 3) -> tuple[Array, Array]:
    """The times and values of the steps that hold a sample."""
    held = ~np.isnan(steps[:, column])
    age = steps[held, st.ATTITUDE_AGE] if column == st.QUATERNION else 0.0
    return steps[held, st.TIME] - age, steps[held, column : column + width]


def flagged(steps: Array, flags: int) -> Mask:
    """Mark the steps that have any of the flags."""
    return np.asarray(steps[:, st.FLAGS].astype(np.int64) & flags != 0)


def inputs_at(steps: Array, t: Array) -> tuple[Array, Array]:
    """The momentum of wheels and links, and the torque's integral at these times."""
    impulses = np.cumsum(steps[:, st.TORQUE : st.TORQUE + 3] * steps[:, st.DURATION, None], axis=0)
    wheels = steps[:, st.WHEELS_AFTER : st.WHEELS_AFTER + 3] + steps[:, st.MOVED : st.MOVED + 3]
    return interpolate(t, steps[:, st.TIME], wheels), interpolate(t, steps[:, st.TIME], impulses)


def count_breaks(steps: Array, t: Array) -> Array:
    """At each time, a number that stays the same for as long as the motion can be followed."""
    lost = np.cumsum(flagged(steps, st.RESTART | st.BLIND | st.FROZEN))
    gaps = np.diff(t, prepend=t[0])
    return np.asarray(np.interp(t, steps[:, st.TIME], lost) + np.cumsum(gaps > 8 * np.median(gaps)))


def block_means(values: Array, starts: Indices, length: int) -> Array:
    """The mean of the block at each of the `starts`."""
    sums = np.zeros((len(values) + 1, *values.shape[1:]))
    np.cumsum(values, axis=0, out=sums[1:])
    return np.asarray((sums[starts + length] - sums[starts]) / length)


def along(steps: Array, axis: Array) -> Array:
    """A copy with only the parts of the rate, the torque and the wheels that lie along an axis."""
    steps = steps.copy()
    for at in (st.GYRO, st.TORQUE, st.WHEELS_AFTER, st.MOVED):
        steps[:, at : at + 3] = np.outer(steps[:, at : at + 3] @ axis, axis)
    return steps


def cross(a: Array, b: Array) -> Array:
    """Cross products along the second axis; several times as fast as NumPy's own."""
    x, y, z = a[:, 0], a[:, 1], a[:, 2]
    u, v, w = b[:, 0], b[:, 1], b[:, 2]
    return np.stack([y * w - z * v, z * u - x * w, x * v - y * u], axis=1)


def turns(first: Array, second: Array) -> Array:
    """The rotation vectors from each quaternion of `first` to that of `second`, in the body."""
    w = (first * second).sum(axis=1)
    v = first[:, :1] * second[:, 1:] - second[:, :1] * first[:, 1:]
    v -= cross(first[:, 1:], second[:, 1:])
    sine = np.maximum(np.linalg.norm(v, axis=1), 1e-300)
    return np.asarray(v * (np.copysign(2, w) * np.arctan2(sine, np.abs(w)) / sine)[:, None])


def integral(t: Array, values: Array) -> Array:
    """The running integral along the first axis, by trapezoids."""
    dt = np.diff(t).reshape(-1, *[1] * (values.ndim - 1))
    total = np.zeros_like(values)
    np.cumsum(dt * (values[1:] + values[:-1]) / 2, axis=0, out=total[1:])
    return total


def interpolate(at: Array, t: Array, values: Array) -> Array:
    """Linear interpolation of each column."""
    return np.column_stack([np.interp(at, t, column) for column in values.T])


def robust_rms(values: Array) -> Array:
    """The RMS of each column, without the values beyond four times it."""
    squares = values**2
    level = np.partition(squares, len(squares) * 3 // 4, axis=0)[len(squares) * 3 // 4]
    for _ in range(3):
        kept = squares <= 16 * level
        level = (squares * kept).sum(axis=0) / kept.sum(axis=0)
    return np.asarray(np.sqrt(level))


def white_noise(t: Array, values: Array) -> Array:
    """The noise of each column, from fourth divided differences, which smooth motion does not have.

    Axes that are alike within the uncertainty of this estimate are pooled.
    """
    t, values = t[-MOST_DIFFERENCED:], values[-MOST_DIFFERENCED:]
    count = len(t) - _ORDER
    if count < 2:
        return np.zeros(3)
    weights = np.ones((_ORDER + 1, count))
    span = t[_ORDER:] - t[:count] + 1e-12
    for i in range(_ORDER + 1):
        for k in range(i):
            gap = np.maximum((t[i : i + count] - t[k : k + count]) / span, 1e-9)
            weights[i] /= gap
            weights[k] /= -gap
    weights /= np.linalg.norm(weights, axis=0)
    sigmas = robust_rms(
        np.sum([w[:, None] * values[i : i + count] for i, w in enumerate(weights)], 0)
    )
    pooled = math.sqrt((sigmas**2).mean())
    alike = np.abs(sigmas - pooled).max() <= 4.5 * pooled / math.sqrt(count)
    return np.full(3, pooled) if alike else np.maximum(sigmas, 0.02 * pooled)


def without_spikes(values: Array) -> Array:
    """Replace the samples that stand far from the median of five by that median."""
    if len(values) < 12:
        return values
    padded = np.pad(values, ((2, 2), (0, 0)), mode="reflect")
    a, b, c, d, e = (padded[i : i + len(values)] for i in range(5))
    low, high = np.maximum(np.minimum(a, b), np.minimum(d, e)), np.maximum(a, b)
    high = np.minimum(high, np.maximum(d, e))
    median = np.maximum(np.minimum(low, high), np.minimum(np.maximum(low, high), c))
    usual = robust_rms(np.diff(values, axis=0))
    return np.where(np.abs(values - median) > 4 * usual, median, values)


def block_changes(values: Array, starts: Indices, length: int) -> Array:
    """From the mean of the block at each of the `starts` to that of the block after it."""
    sums = np.zeros((len(values) + 1, *values.shape[1:]))
    np.cumsum(values - values[0], axis=0, out=sums[1:])
    changes = sums[starts + 2 * length] - 2 * sums[starts + length] + sums[starts]
    return np.asarray(changes / length)


def second_differences(values: Array, starts: Indices, length: int) -> Array:
    """Those of the means of three blocks in a row, from each of the `starts`."""
    return block_changes(values, starts + length, length) - block_changes(values, starts, length)


def varies(values: Array) -> bool:
    """Whether any column's block means vary by more than their own jitter accounts for."""
    for blocks in (24, 128, 1024):
        length = max(len(values) // blocks, 1)
        count = len(values) // length
        if count < 12:
            return False
        means = values[-count * length :].reshape(count, length, -1).mean(axis=1)
        jitter = (np.diff(means, 2, axis=0) ** 2).mean(axis=0) / 6
        if (means.var(axis=0) > math.exp(0.1 + 9 / math.sqrt(count)) * jitter + 1e-24).any():
            return True
    return False


def rate_series(steps: Array, use: tuple[bool, bool]) -> tuple[Array, Array]:
    """The rates: the gyro's, or without one, those between successive attitudes."""
    t, rates = series(steps, st.GYRO)
    at, attitudes = series(steps, st.QUATERNION, 4)
    if not use[0] or (use[1] and len(t) < len(at) / 20):
        dt = np.diff(at)
        t, rates = (at[1:] - dt / 2)[dt > 0], turns(attitudes[:-1], attitudes[1:])[dt > 0]
        rates = rates / dt[dt > 0, None]
    return t, without_spikes(rates)
