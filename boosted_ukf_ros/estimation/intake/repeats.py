"""Recognises data that is played again, as from a looping bag, so that it is counted once."""

import bisect
import copy
import math

import numpy as np

from ...model import steps as st
from ...samples import Array

_MOST_LANDMARKS = 1024
_HEAD = 32  # landmarks at the start that are never thinned, so that another flight shows at once
_TOLERANCE = 1e-6  # s
_MISSES = 3  # landmarks in a row before data is taken for new; fewer may be damaged samples
_DROPOUT = 100  # measured steps for which a sensor's samples may be missing from a repeat
_LEAD_IN = 10.0  # s; a lap that starts earlier than this, and than its length, is on another clock
_MOST_FLIGHTS = 8  # earlier flights that are known again, as in a looping list of bags
_NO_STAMPS = (math.inf, math.inf)


class Repeats:
    """Keeps a thinned list of (stamp, checksum) landmarks of the measurements that were used.

    After time jumps back, the steps within the span of the stamps used are frozen, until the
    landmarks show that these are other measurements. Torque and wheels decide nothing: two flights
    can have the same commands.
    """

    def __init__(self) -> None:
        self.landmarks: list[tuple[float, float]] = []
        self.span = [math.inf, -math.inf]
        self.stride = 1
        self.repeating = False
        self._readings: dict[float, Array] = {}  # by stamp; a saved state has only the checksums
        self._earlier: list[Repeats] = []  # other flights, which are not saved
        self._used = _NO_STAMPS  # the stamps that this lap may repeat
        self._checked = self._agreed = -math.inf  # stamps of the last landmarks passed and matched
        self._count = self._misses = self._contradictions = self._since_miss = 0

    def freeze(self, steps: Array) -> None:
        """Flag the steps that have been used before, in place."""
        restarts = np.flatnonzero(steps[:, st.FLAGS].astype(int) & st.NEW_CLOCK)
        for index, lap in enumerate(np.split(steps, restarts)):
            if index > 0:
                self._start_lap(lap[0, st.STAMP])
            if len(lap):
                self._freeze_lap(lap)

    def _freeze_lap(self, lap: Array) -> None:
        frozen = np.zeros(len(lap), dtype=bool)
        for flight in self._earlier:
            frozen[flight._seen(lap)[0]] = True
        self._record(lap[: np.searchsorted(lap[:, st.STAMP], self._used[0])])
        seen, parted = self._seen(lap)
        if parted:
            self._forget_the_rest()
        self._record(lap[seen.stop :])
        frozen[seen] = True
        if self.repeating or frozen.any():
            thawed = np.append(self.repeating, frozen[:-1]) & ~frozen
            flags = st.FROZEN * frozen | st.BLIND * thawed
            lap[:, st.FLAGS], self.repeating = (
                lap[:, st.FLAGS].astype(int) | flags,
                bool(frozen[-1]),
            )

    def _start_lap(self, stamp: float) -> None:
        self.repeating, self._earlier = False, self._earlier[-_MOST_FLIGHTS:]
        for flight in (self, *self._earlier):
            flight._used = (flight._first_used(stamp) - _TOLERANCE, flight.span[1] + _TOLERANCE)
            flight._checked, flight._agreed = stamp - _TOLERANCE, -math.inf
            flight._misses = flight._contradictions = flight._since_miss = 0
        first, last = self.span
        if not first - max(last - first, _LEAD_IN) <= stamp <= last:
            self._forget_the_rest()

    def _first_used(self, stamp: float) -> float:
        """Where a lap from `stamp` meets the data used, which it does not in a hole of the span."""
        stamps = np.array([t for t, _ in self.landmarks])
        at = int(np.searchsorted(stamps, stamp))
        if not 0 < at < len(stamps):
            return self.span[0]
        usual = _MISSES * float(np.median(np.diff(stamps)))
        return float(stamps[at]) if stamps[at] - stamp > max(usual, _LEAD_IN) else self.span[0]

    def _forget_the_rest(self) -> None:
        """Keep the landmarks as far as this lap has agreed, and all as an earlier flight."""
        if self.landmarks:
            flight = copy.copy(self)
            flight._earlier = []
            self._earlier.append(flight)
        self._keep([each for each in self.landmarks if each[0] <= self._agreed])
        self._used, self.span = _NO_STAMPS, [self.span[0], self._agreed]
        if not self.landmarks:
            self.span, self.stride, self._count = [math.inf, -math.inf], 1, 0

    def _keep(self, landmarks: list[tuple[float, float]]) -> None:
        self.landmarks = landmarks
        self._readings = {t: self._readings[t] for t, _ in landmarks if t in self._readings}

    def _seen(self, lap: Array) -> tuple[slice, bool]:
        """The steps that may be repeats, and whether other measurements have ended them."""
        start = int(np.searchsorted(lap[:, st.STAMP], self._used[0]))
        if start == len(lap):
            return slice(start, start), False
        count, parted = self._count_seen(lap[start:])
        if start + count < len(lap):
            self._used = _NO_STAMPS
        return slice(start, start + count), parted

    def _count_seen(self, lap: Array) -> tuple[int, bool]:
        stamps, measured = lap[:, st.STAMP], np.append(0, np.cumsum(_measured(lap)))
        counted, first = 0, bisect.bisect(self.landmarks, (self._checked, math.inf))
        for stamp, checksum in self.landmarks[first:]:
            at = int(np.searchsorted(stamps, stamp - _TOLERANCE))
            if at == len(lap):
                break
            self._since_miss += int(measured[at] - measured[counted]) * (self._misses > 0)
            self._checked, counted = stamp, at
            self._compare(stamp, checksum, lap[at])
            missing = self._misses >= _MISSES and self._since_miss >= _DROPOUT
            if missing or self._contradictions >= _MISSES:
                return at, True
        self._since_miss += int(measured[-1] - measured[counted]) * (self._misses > 0)
        return int(np.searchsorted(stamps, self._used[1])), False

    def _compare(self, stamp: float, checksum: float, step: Array) -> None:
        """Note whether the step matches the landmark, contradicts it, or lacks its sensor."""
        reading, known = step[st.GYRO : st.QUATERNION + 4], self._readings.get(stamp)
        if step[st.STAMP] > stamp + _TOLERANCE:
            same = differs = False
        elif known is not None:
            shared = ~np.isnan(known + reading)
            differs = bool((known != reading)[shared].any())
            same = bool(shared.any()) and not differs
        elif checksum == _checksum(step) == 0.0:
            return  # a step with no measurement has this checksum in every flight
        else:
            # Another build may round a quaternion's norm differently.
            sums = (_checksum(step), step[st.GYRO], step[st.QUATERNION + 1])
            same = any(math.isclose(checksum, each, rel_tol=1e-13) for each in sums)
            differs = not (same or np.isnan(reading).any())
        if same:
            self._agreed, self._misses, self._contradictions, self._since_miss = stamp, 0, 0, 0
        else:
            self._misses, self._contradictions = self._misses + 1, self._contradictions + differs

    def _record(self, lap: Array) -> None:
        if not len(lap):
            return
        first, last = float(lap[0, st.STAMP]), float(lap[-1, st.STAMP])
        self.span = [min(self.span[0], first), max(self.span[1], last)]
        self._checked = self._agreed = last
        measured = np.flatnonzero(_measured(lap))
        at = -self._count % self.stride
        while at < len(measured):
            step = lap[measured[at]]
            bisect.insort(self.landmarks, (float(step[st.STAMP]), _checksum(step)))
            self._readings[float(step[st.STAMP])] = step[st.GYRO : st.QUATERNION + 4].copy()
            if len(self.landmarks) > _MOST_LANDMARKS:
                self._keep(self.landmarks[:_HEAD] + self.landmarks[_HEAD::2])
                self.stride *= 2
            at += self.stride - (self._count + at) % self.stride
        self._count += len(measured)


def _measured(steps: Array) -> Array:
    return np.asarray(~(np.isnan(steps[:, st.GYRO]) & np.isnan(steps[:, st.QUATERNION])))


def _checksum(step: Array) -> float:
    """The x of the rate plus the x of the quaternion, each 0 if absent. State files hold it."""
    rate, turn = float(step[st.GYRO]), float(step[st.QUATERNION + 1])
    return (0.0 if math.isnan(rate) else rate) + (0.0 if math.isnan(turn) else turn)
