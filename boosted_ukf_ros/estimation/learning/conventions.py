"""Whether the gyro and the attitude tell of the same motion, and if not, the likely slip."""

import math
from typing import NamedTuple

import numpy as np

from ...samples import Array
from ..intake.conditioning import CONJUGATE, ORDERS
from .signals import integral, interpolate, turns

_PAIRS = 200


class Mismatch(NamedTuple):
    """The sensor to leave out (0 the gyro, 1 the attitude), and why."""

    sensor: int
    warning: str


def find_mismatch(t: Array, rates: Array, at: Array, attitudes: Array) -> Mismatch | None:
    """Compare the turn between attitudes with the gyro's integral, under each convention."""
    if len(t) < 8 or len(at) < 24:
        return None
    lag = _lag(attitudes)
    first = np.unique(np.linspace(0, len(at) - lag - 1, _PAIRS).astype(int))
    first = first[(at[first] >= t[0]) & (at[first + lag] <= t[-1])]
    if len(first) < 5:
        return None
    angles = integral(t, rates)
    start, end = at[first], at[first + lag]
    sensed = interpolate(end, t, angles) - interpolate(start, t, angles)

    def residual(convention: Array, scale: float = 1.0) -> float:
        seen = turns(convention[first], convention[first + lag])
        return _size(seen - scale * sensed) / max(_size(seen), scale * _size(sensed), 1e-300)

    plain = residual(attitudes)
    if plain < 0.1:
        return None
    slips = [(residual(attitudes, math.pi / 180), Mismatch(0, _DEGREES))]
    for order, fields in ORDERS.items():
        for inverse in (False, True):
            moved = attitudes[:, fields] * (CONJUGATE if inverse else 1)
            slips.append((residual(moved), Mismatch(1, _convention_warning(order, inverse))))
    best, mismatch = min(slips)
    if best < min(0.3, plain / 3):
        return mismatch
    seen = turns(attitudes[first], attitudes[first + lag])
    if offset := _clock_offset(t, angles, start, end, seen):
        return Mismatch(1, _OFFSET.format(offset))
    fast = _size(sensed) > max(0.05 * float(np.median(end - start)), 0.2)
    return Mismatch(1, _UNEXPLAINED) if fast and plain > 0.7 and len(first) >= 50 else None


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


def _convention_warning(order: str, inverse: bool) -> str:
    faults = ["in the inverse convention (inertial to body)"] * inverse
    faults += ["in the wrong order (xyzw and wxyz mixed up)"] * (order != "wxyz")
    cures = ["attitude.inverse"] * inverse + [f"attitude.order to {order}"] * (order != "wxyz")
    return (
        f"The attitude quaternion seems to be {' and '.join(faults)}, so it is left out. "
        f"Set {' and '.join(cures)}."
    )


_DEGREES = (
    "The gyro reads 57 times the turn that the attitude shows: its unit is probably deg/s, so it "
    "is left out. Set gyro.scale to 0.0174533."
)
_OFFSET = (
    "The attitude shows the gyro's motion about {:.2g} s later: the two clocks may differ, so it "
    "is left out. Put them on one clock, or set attitude.latency."
)
_UNEXPLAINED = (
    "The attitude does not show the turn that the gyro measures, so it is left out. Check both "
    "sensors' mounting, units and clocks."
)
