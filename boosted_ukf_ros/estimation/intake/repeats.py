"""Recognises data that is played again, as from a looping bag, so that it is counted once."""

import math

import numpy as np

from ...model import steps as st
from ...samples import Array

_MOST_LANDMARKS = 1024
_TOLERANCE = 1e-6  # s
_MISSES, _MISSED_STEPS = 3, 100  # before data is taken for new; fewer may be a dropout


class Repeats:
    """Keeps a thinned list of (stamp, checksum) landmarks of the data that has been used.

    After time jumps back, the steps are frozen until they pass the newest stamp used, or until the
    landmarks show that this is other data on the same clock.
    """

    def __init__(self) -> None:
        self.landmarks: list[tuple[float, float]] = []
        self.span = [math.inf, -math.inf]
        self.stride = 1
        self.repeating = False
        self._count = self._next = self._misses = 0

    def freeze(self, steps: Array) -> None:
        """Flag the steps that have been used before, in place."""
        restarts = np.flatnonzero(steps[:, st.FLAGS].astype(int) & st.NEW_CLOCK)
        for index, lap in enumerate(np.split(steps, restarts)):
            if index > 0:
                self._start_lap(lap[0, st.STAMP])
            seen = self._count_seen(lap) if self.repeating and len(lap) else 0
            lap[:seen, st.FLAGS] = lap[:seen, st.FLAGS].astype(int) | st.FROZEN
            if len(lap) > seen:
                if self.repeating:
                    lap[seen, st.FLAGS] = int(lap[seen, st.FLAGS]) | st.BLIND
                self.repeating = False
                self._record(lap[seen:])

    def _start_lap(self, stamp: float) -> None:
        first, last = self.span
        self._next = self._misses = 0
        self.repeating = first - max(last - first, 10.0) <= stamp <= last
        if not self.repeating:
            self._clear()

    def _clear(self) -> None:
        self.landmarks, self.span, self.stride, self._count = [], [math.inf, -math.inf], 1, 0

    def _count_seen(self, lap: Array) -> int:
        stamps, checksums = lap[:, st.STAMP], _checksums(lap)
        while self._next < len(self.landmarks):
            stamp, checksum = self.landmarks[self._next]
            at = int(np.searchsorted(stamps, stamp - _TOLERANCE))
            if at == len(lap):
                break
            self._next += 1
            if stamps[at] <= stamp + _TOLERANCE and checksums[at] == checksum:
                self._misses = 0
            elif not int(lap[at, st.FLAGS]) & st.NEW_CLOCK:
                self._misses += 1
            if self._misses >= max(_MISSES, _MISSED_STEPS / self.stride):
                self._clear()
                return at
        return int(np.searchsorted(stamps, self.span[1] + _TOLERANCE))

    def _record(self, lap: Array) -> None:
        self.span = [min(self.span[0], lap[0, st.STAMP]), lap[-1, st.STAMP]]
        at = -self._count % self.stride
        checksums = _checksums(lap) if at < len(lap) else lap
        while at < len(lap):
            self.landmarks.append((float(lap[at, st.STAMP]), float(checksums[at])))
            if len(self.landmarks) > _MOST_LANDMARKS:
                self.landmarks, self.stride = self.landmarks[::2], 2 * self.stride
            at += self.stride
        self._count += len(lap)


def _checksums(steps: Array) -> Array:
    values = np.nan_to_num(steps[:, [st.RATE, st.QUATERNION + 1]])
    return np.asarray(values[:, 0] + values[:, 1])
