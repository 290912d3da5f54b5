"""Takes the noise out of the wheel momentum, without a lag.

The wheels are an input of the model, and noise in them that moves no gyro suggests an infinitely
heavy body. Each sample is replaced by a parabola through its neighbours on both sides, over the
widest window that agrees with all the narrower ones (Lepski's rule), so a clean or sharply bent
signal stays as it is. Wheels that hold their speed are replaced by their mean.
"""

import math

from ...physics.compiled import part
from ...samples import Array

MOST_SAMPLES, LONGEST_SPAN = 32, 0.5  # to each side; s
SIGMA, _SAMPLES, _STILL_MEAN, _STILL_COUNT = range(4)  # the state of an axis
_AGREEMENT, _STILL = 2.5, 4.0  # sigmas


@part
def smooth(
    ring: Array, at: int, reach: int, column: int, state: Array, stated: float
) -> tuple[float, float]:
    """The value and variance for `ring[at, column]`, which has `reach` neighbours on each side.

    Column 0 of the ring holds the stamps. A negative `stated` sigma is learned instead.
    """
    raw, mask = ring[at, column], len(ring) - 1
    sigma = state[SIGMA] if stated < 0.0 else stated
    value, leverage, low, high = raw, 1.0, raw - _AGREEMENT * sigma, raw + _AGREEMENT * sigma
    s0, s1, s2, s3, s4, y0, y1, y2 = 1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    for width in range(1, min(reach, MOST_SAMPLES) + 1):
        for neighbour in ((at - width) & mask, (at + width) & mask):
            t, y = ring[neighbour, 0] - ring[at, 0], ring[neighbour, column] - raw
            s0, s1, s2, s3, s4 = s0 + 1, s1 + t, s2 + t * t, s3 + t * t * t, s4 + t * t * t * t
            y0, y1, y2 = y0 + y, y1 + y * t, y2 + y * t * t
        span = ring[(at + width) & mask, 0] - ring[(at - width) & mask, 0]
        if width > 2 and span > 2 * LONGEST_SPAN:
            break
        if width < 2 or (width & (width - 1) and width < reach):
            continue
        c0, c1, c2 = s2 * s4 - s3 * s3, s2 * s3 - s1 * s4, s1 * s3 - s2 * s2
        determinant = s0 * c0 + s1 * c1 + s2 * c2
        fit, share = raw + (c0 * y0 + c1 * y1 + c2 * y2) / determinant, c0 / determinant
        if not 0.0 < share < 0.99:
            break
        if width == 2:
            learn_sigma(state, abs(fit - raw) / math.sqrt(1 - share))
        margin = _AGREEMENT * sigma * math.sqrt(share)
        low, high = max(low, fit - margin), min(high, fit + margin)
        if low >= high or span > 2 * LONGEST_SPAN:
            break
        value, leverage = fit, share
    return _hold_still(state, raw, value, sigma * sigma * leverage)


@part
def learn_sigma(state: Array, residual: float) -> None:
    """A running mean of the clipped size of the residuals, as a normal's sigma."""
    state[_SAMPLES] += 1.0
    sigma, sample = state[SIGMA], 1.26 * residual
    if state[_SAMPLES] > 16:
        sample = min(sample, 4 * sigma + 1e-3 * sample)
    state[SIGMA] += (sample - sigma) / min(state[_SAMPLES], 200.0)


@part
def _hold_still(state: Array, raw: float, value: float, variance: float) -> tuple[float, float]:
    if state[_STILL_COUNT] > 8 * MOST_SAMPLES:
        if (value - state[_STILL_MEAN]) ** 2 > _STILL**2 * variance:
            state[_STILL_COUNT] = 0.0
    elif (raw - state[_STILL_MEAN]) ** 2 > (_STILL * state[SIGMA]) ** 2:
        state[_STILL_COUNT] = 0.0
    state[_STILL_COUNT] += 1.0
    state[_STILL_MEAN] += (raw - state[_STILL_MEAN]) / state[_STILL_COUNT]
    settled = state[_STILL_COUNT] > 32 * MOST_SAMPLES
    return (state[_STILL_MEAN] if settled else value), variance
