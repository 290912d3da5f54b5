"""Whether the gyro and the attitude tell of the same motion, and if not, the likely error."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...model.layout import Indices
from ...parameters.definition import Values
from ...samples import Array
from ..intake.conditioning import CONJUGATE
from .frame_error import REMAPS, UNITS, FrameError, conventions
from .signals import integral, interpolate, turns

_PAIRS = 200
# Three times the lag gives about three times the turn. Far more means that it reaches from a long
# rest into fast motion, whose turns are too large to add up.
_LEAP = 6.0
_AGREED, _FAR_BETTER, _NEAR = 0.02, 3.0, 0.3  # residuals, as shares of the turn; and a ratio of two
_ALIKE = 1.5  # a ratio of residuals within which only the odds choose


class Mismatch(NamedTuple):
    """The sensor to leave out (0 the gyro, 1 the attitude), and why."""

    sensor: int
    warning: str = ""
    errors: tuple[FrameError, ...] = ()
    """Each makes the two agree. The likeliest is first."""


def find_mismatch(
    t: Array, rates: Array, at: Array, attitudes: Array, settings: Values
) -> Mismatch | None:
    """Compare the turn between attitudes with the gyro's integral, under each error."""
    if len(t) < 8 or len(at) < 24:
        return None
    lag, angles = _lag(attitudes), integral(t, rates)
    first, sensed = _gyro_turns(t, angles, at, lag)
    if len(first) < 5:
        return None
    shorter = _gyro_turns(t, angles, at, max(lag // 3, 1))
    if len(shorter[0]) >= 5 and _size(sensed) > _LEAP * _size(shorter[1]):
        lag, (first, sensed) = lag // 3, shorter
    start, end = at[first], at[first + lag]
    seen = turns(attitudes[first], attitudes[first + lag])
    plain = _residual(seen, sensed)
    if plain < _AGREED:
        return None
    tried = [*_candidates(attitudes[first], attitudes[first + lag], sensed, settings)]
    best = min(residual for residual, _ in tried)
    if best < min(_NEAR, plain / _FAR_BETTER):
        errors = [error for residual, error in tried if residual <= _ALIKE * best]
        errors.sort(key=lambda error: error.cost)
        return Mismatch(errors[0].sensor or 0, errors=tuple(errors))
    if plain > _NEAR / _FAR_BETTER and (offset := _clock_offset(t, angles, start, end, seen)):
        return Mismatch(1, _OFFSET.format(offset))
    fast = _size(sensed) > max(0.05 * float(np.median(end - start)), 0.2)
    return Mismatch(1, _UNEXPLAINED) if fast and plain > 0.7 and len(first) >= 50 else None


def _gyro_turns(t: Array, angles: Array, at: Array, lag: int) -> tuple[Indices, Array]:
    """Some attitudes, by number, and the gyro's integral from each to that `lag` later."""
    first = np.unique(np.linspace(0, len(at) - lag - 1, _PAIRS).astype(int))
    first = first[(at[first] >= t[0]) & (at[first + lag] <= t[-1])]
    return first, interpolate(at[first + lag], t, angles) - interpolate(at[first], t, angles)


def _candidates(
    before: Array, after: Array, sensed: Array, settings: Values
) -> Iterator[tuple[float, FrameError]]:
    """For each convention and frame, the nearest unit and the best axes, with their residuals."""
    factors = np.prod(UNITS, axis=1)
    for convention, matrix in conventions(settings):
        first, second = before @ matrix.T, after @ matrix.T
        for world in (False, True)[: 1 + (settings["gyro.frame"] == "body")]:
            seen = -turns(first * CONJUGATE, second * CONJUGATE) if world else turns(first, second)
            ratio = (_size(seen) + 1e-300) / (_size(sensed) + 1e-300)
            unit = int(np.abs(np.log(factors / ratio)).argmin())
            alike = np.tensordot(REMAPS, seen.T @ sensed, 2)
            # About a single axis many are alike, so the first of those is tried too.
            for remap in {int(alike.argmax()), int((alike >= 0.99 * alike.max()).argmax())}:
                residual = _residual(seen, factors[unit] * sensed @ REMAPS[remap].T)
                yield residual, FrameError(*UNITS[unit], remap, world, convention)


def _residual(seen: Array, sensed: Array) -> float:
    return _size(seen - sensed) / max(_size(seen), _size(sensed), 1e-300)


def _clock_offset(t: Array, angles: Array, start: Array, end: Array, seen: Array) -> float:
    """The shift of the attitude's stamps that makes it agree far better with the gyro, or 0."""
    reach = min((t[-1] - t[0]) / 4, 30.0)
    inside = (start > t[0] + reach) & (end < t[-1] - reach)
    if inside.sum() < 40 or _size(seen) < 0.1:
        return 0.0
    shifts = reach * np.linspace(-1, 1, 41)[:, None]
    ends, starts = (interpolate((x[inside] - shifts).ravel(), t, angles) for x in (end, start))
    misses = ((ends - starts).reshape(len(shifts), -1, 3) - seen[inside]) ** 2
    errors = np.median(misses.sum(axis=2), axis=1)
    return float(shifts[errors.argmin(), 0]) if 3 * errors.min() < errors[len(shifts) // 2] else 0.0


def _lag(attitudes: Array) -> int:
    """Enough samples for the body to turn clearly, but not so far that turns stop adding up."""
    lag, stride = 1, max(len(attitudes) // _PAIRS, 1)
    while 9 * lag < len(attitudes):
        if _size(turns(attitudes[:-lag:stride], attitudes[lag::stride])) > 0.2:
            break
        lag *= 3
    return lag


def _size(vectors: Array) -> float:
    return math.sqrt(np.sort((vectors**2).sum(axis=1))[len(vectors) * 7 // 10])


_OFFSET = (
    "The attitude shows the gyro's motion about {:.2g} s later: the two clocks may differ, so it "
    "is left out. Put them on one clock, or set attitude.latency."
)
_UNEXPLAINED = (
    "The attitude does not show the turn that the gyro measures, so it is left out. Check both "
    "sensors' mounting, units and clocks."
)
