"""Sample instants in whole nanoseconds, spans of time, and seeded random streams."""

import math
import zlib

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..parameters.definition import Values
from ..samples import Array

Nanoseconds = NDArray[np.int64]
SECOND = 1_000_000_000


def nanoseconds(seconds: float) -> int:
    """Round a time to whole nanoseconds."""
    return round(seconds * SECOND)


def random_stream(values: Values, purpose: str) -> np.random.Generator:
    """A generator for one purpose, so that turning on one fault changes no other draw."""
    return np.random.default_rng([values["seed"], zlib.crc32(purpose.encode())])


def read_spans(values: Values, name: str) -> Array:
    """Return the parameter `name` as (n, 2) starts and ends."""
    numbers = np.array(values[name] or [], dtype=float)
    if len(numbers) % 2 or (numbers[1::2] <= numbers[::2]).any():
        raise InputError(f"parameter {name} must be pairs of a start and a later end")
    return numbers.reshape(-1, 2)


def within(t: Array, spans: Array) -> NDArray[np.bool_]:
    """Mark the times that lie in any span, its start included and its end not."""
    inside = np.zeros(len(t), dtype=bool)
    for start, end in spans:
        inside |= (t >= start) & (t < end)
    return inside


class Clock:
    """Hands out the instants (k + jitter u) / rate in order, with u uniform in [0, 1)."""

    def __init__(self, rate: float, jitter: float, random: np.random.Generator) -> None:
        self._rate, self._jitter, self._random = rate, jitter, random
        self._count = 0
        self._ahead: Nanoseconds = np.empty(0, dtype=np.int64)

    def before(self, end: int) -> Nanoseconds:
        """Return the instants before `end` that were not handed out yet."""
        if self._rate == 0:
            return self._ahead
        ticks = np.arange(self._count, math.floor(end / SECOND * self._rate) + 1, dtype=float)
        self._count += len(ticks)
        if self._jitter:
            ticks += self._jitter * self._random.random(len(ticks))
        fresh = np.rint(ticks / self._rate * SECOND).astype(np.int64)
        instants = np.concatenate([self._ahead, fresh])
        split = np.searchsorted(instants, end)
        self._ahead = instants[split:]
        return instants[:split]
