"""The recent steps, kept for second passes."""

import numpy as np

from ...model import steps as st
from ...samples import Array


class StepBuffer:
    """Steps by their number since the first; those from `start` to `end` are held."""

    def __init__(self) -> None:
        self._steps = np.empty((1024, st.WIDTH))
        self.start = self.end = 0

    def __getitem__(self, span: slice) -> Array:
        return self._steps[max(span.start - self.start, 0) : span.stop - self.start]

    def time_at(self, index: int) -> float:
        """The time of the last step before number `index`, or of the first that is held."""
        return float(self._steps[max(index - 1 - self.start, 0), st.TIME])

    def append(self, steps: Array) -> None:
        """Add steps at the end."""
        held = self.end - self.start
        if held + len(steps) > len(self._steps):
            grown = np.empty((held + len(steps) + held // 2, st.WIDTH))
            grown[:held] = self._steps[:held]
            self._steps = grown
        self._steps[held : held + len(steps)] = steps
        self.end += len(steps)

    def drop_before(self, index: int) -> None:
        """Forget the steps before number `index`."""
        index = max(index, self.start)
        self._steps[: self.end - index] = self[index : self.end]
        self.start = index
