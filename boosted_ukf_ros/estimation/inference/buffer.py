"""The recent steps, kept for batch fits."""

import copy

import numpy as np

from ...model import known
from ...model import steps as st
from ...model.alignment import MARGIN, Timing, align
from ...model.rotors import MEMORY, REACH, Rotors, align_rotors
from ...samples import Array, Mask
from .signals import flagged


class StepBuffer:
    """Steps by their number since the first; those from `start` to `end` are held."""

    def __init__(self, rotors: Rotors | None = None) -> None:
        self.rotors, self.began, self._reach = rotors, 0.0, REACH if rotors else 0
        self._steps = np.empty((1024, st.WIDTH))
        self.start = self.end = 0

    def __getitem__(self, span: slice) -> Array:
        return self._steps[max(span.start - self.start, 0) : span.stop - self.start]

    def time_at(self, index: int) -> float:
        """The time of the last step before number `index`, or of the first that is held."""
        return float(self._steps[max(index - 1 - self.start, 0), st.TIME])

    def index_at(self, time: float) -> int:
        """The number of the first step that ends after `time`."""
        times = self._steps[: self.end - self.start, st.TIME]
        return self.start + int(np.searchsorted(times, time, side="right"))

    def ready(self, ahead: float) -> int:
        """The end of the steps for which all samples up to `ahead` seconds later are here."""
        last = max(self.end - 1 - self._reach, self.start)
        return min(self.index_at(self.time_at(last) - ahead), self.end)

    def usable(self, first: int, last: int) -> Mask:
        """Mark those steps from which the inertia may be learned."""
        return ~flagged(self[first:last], st.FROZEN | st.HELD)

    def free(self, first: int, last: int) -> Array:
        """Those steps, without the ones in which the body is held."""
        steps = self[first:last]
        held = flagged(steps, st.HELD)
        return steps[~held] if held.any() else steps

    def aligned(self, first: int, last: int, timing: Timing) -> Array:
        """Those steps with their inputs moved in time."""
        low = max(self.needed_for(first, timing) - MARGIN, self.start)
        needed = min(last + self._reach, self.end)
        high = min(max(self.index_at(self.time_at(needed) + timing.ahead), needed) + 2, self.end)
        raw = self[low:high]
        span = (np.ascontiguousarray(raw[:, : known.FIRST]), first - low, last - low, timing)
        steps = align_rotors(self.rotors, *span, self.began) if self.rotors else align(*span)
        if raw.shape[1] > known.FIRST:
            steps = known.with_known(steps, raw, first - low)
        steps[:, st.FLAGS] = steps[:, st.FLAGS].astype(int) | st.FROZEN * flagged(steps, st.HELD)
        return np.asarray(steps)

    def needed_for(self, index: int, timing: Timing) -> int:
        """The first step on which the aligned steps from number `index` on depend."""
        behind = max(timing.behind, MEMORY if self.rotors else 0.0)
        return min(self.index_at(self.time_at(index) - behind), index)

    def append(self, steps: Array, flag: int = 0) -> None:
        """Add steps at the end, with a `flag` that none of them has yet."""
        held = self.end - self.start
        if not self.end:  # the first steps say how many thrusts there are
            self._steps = np.empty((len(self._steps), steps.shape[1]))
            self.began = float(steps[0, st.TIME])
        if (more := steps.shape[1] - self._steps.shape[1]) > 0:  # a further input has begun
            self._steps = np.pad(self._steps, ((0, 0), (0, more)))
        if held + len(steps) > len(self._steps):
            grown = np.empty((held + len(steps) + held // 2, steps.shape[1]))
            grown[:held] = self._steps[:held]
            self._steps = grown
        self._steps[held : held + len(steps)] = steps
        self._steps[held : held + len(steps), st.FLAGS] += flag
        self.end += len(steps)

    def since(self, index: int) -> "StepBuffer":
        """A copy of the steps from number `index` on, and of a few that alignment looks back to."""
        other = copy.copy(self)
        other.start, other.end = max(index - MARGIN, self.start), self.end
        other._steps = self[other.start : self.end].copy()
        return other

    def drop_before(self, index: int) -> None:
        """Forget the steps before number `index`, but for a few that alignment looks back to."""
        index = max(index - 8 * MARGIN, self.start)
        self._steps[: self.end - index] = self[index : self.end]
        self.start = index
