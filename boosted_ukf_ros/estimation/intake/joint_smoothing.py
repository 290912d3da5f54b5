"""A joint's position and rate, from a cubic through its samples on both sides.

The window is chosen as that of the wheels is. Its weights fall to zero at its ends: otherwise each
sample that enters makes the rate jump, and a gyro that shows no such jumps suggests a heavy body.
"""

import math

from ...physics.compiled import part
from ...physics.motion import apply, inverse
from ...physics.rotations import add_scaled, dot
from ...samples import Array
from .wheel_smoothing import LONGEST_SPAN, SIGMA, learn_sigma

_AGREEMENT = 4.0  # sigmas; a slope that stops at a narrow window by chance is far noisier


@part
def _neighbour(ring: Array, at: int, k: int, width: int) -> tuple[float, float, float]:
    """Its time and position against those of the sample `at`, and its weight."""
    other = (at + k) & (len(ring) - 1)
    weight = (1.0 - (k / (width + 1)) ** 2) ** 2
    return ring[other, 0] - ring[at, 0], ring[other, 1] - ring[at, 1], weight


@part
def _cubic(ring: Array, at: int, width: int) -> tuple[float, float, float, float]:
    """The fit less the sample, and its slope; then the variance of each over that of a sample."""
    low = high = (0.0, 0.0, 0.0)
    sixths = 0.0
    for k in range(-width, width + 1):
        t, _, weight = _neighbour(ring, at, k, width)
        low = add_scaled(low, weight, (1.0, t, t * t))
        high, sixths = add_scaled(high, weight * t**3, (1.0, t, t * t)), sixths + weight * t**6
    # The parabola's normal equations, and the part of the cube that no parabola has.
    a = inverse((low[0], low[1], low[2], low[2], high[0], high[1]))
    as_parabola = apply(a, high)
    own = sixths - dot(high, as_parabola)
    offset = slope = offset_share = slope_share = 0.0
    for k in range(-width, width + 1):
        t, y, weight = _neighbour(ring, at, k, width)
        powers = (1.0, t, t * t)
        gains = add_scaled(apply(a, powers), (dot(as_parabola, powers) - t**3) / own, as_parabola)
        offset, slope = offset + weight * gains[0] * y, slope + weight * gains[1] * y
        offset_share += (weight * gains[0] - (k == 0)) ** 2
        slope_share += (weight * gains[1]) ** 2
    return offset, slope, offset_share, slope_share


@part
def smooth_joint(ring: Array, at: int, reach: int, state: Array) -> tuple[float, float, float, int]:
    """The position, the rate and its variance at a sample with `reach` neighbours on each side.

    The last is how many of them were used. With fewer than two there is no rate.
    """
    position, rate, variance, used = ring[at, 1], math.nan, 0.0, 0
    low, high, width, mask = -math.inf, math.inf, 2, len(ring) - 1
    while used < width <= reach:
        if used and ring[(at + width) & mask, 0] - ring[(at - width) & mask, 0] > 2 * LONGEST_SPAN:
            break
        offset, slope, offset_share, slope_share = _cubic(ring, at, width)
        if not (0.0 < offset_share < math.inf and slope_share < math.inf):
            break
        if not used:
            learn_sigma(state, abs(offset) / math.sqrt(offset_share))
        sigma = state[SIGMA] * math.sqrt(slope_share)
        low, high = max(low, slope - _AGREEMENT * sigma), min(high, slope + _AGREEMENT * sigma)
        if used and low >= high:
            break
        position, rate, variance, used = ring[at, 1] + offset, slope, sigma * sigma, width
        width = min(2 * width, reach)
    return position, rate, variance, used
