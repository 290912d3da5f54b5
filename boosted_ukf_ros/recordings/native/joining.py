"""Variables of several streams as the columns of one signal."""

from collections.abc import Sequence

import numpy as np

from .records import Chunk, Records
from .survey import Variable


class Join:
    """Serves one pass. A sample is made at each record of `pace`, from the latest of each stream.

    There is none until each stream has had a record, nor where no variable has a new one.
    """

    def __init__(self, variables: Sequence[Variable], pace: str) -> None:
        self._variables, self._pace = variables, pace
        self._held = np.full(len(variables), np.nan)
        self._held_places = np.full(len(variables), -1)
        self._newest = -1

    def samples(self, chunk: Chunk) -> Records:
        """The samples of the next chunk, whose values are (n, variables)."""
        none = np.empty(0, np.int64)
        places, times, _ = chunk.get(self._pace) or (none, none, none)
        values = np.empty((len(places), len(self._variables)))
        sources = np.empty(values.shape, np.int64)
        for at, (stream, field) in enumerate(self._variables):
            own = chunk.get(stream)
            with np.errstate(invalid="ignore"):  # damage can make a signalling NaN
                known = np.append(self._held[at], own.values[field] if own else none)
            known_places = np.append(self._held_places[at], own.places if own else none)
            latest = np.searchsorted(known_places, places, side="right") - 1
            values[:, at], sources[:, at] = known[latest], known_places[latest]
            self._held[at], self._held_places[at] = known[-1], known_places[-1]
        newest = np.append(self._newest, sources.max(axis=1))
        self._newest = int(newest[-1])
        return Records(places, times, values).select((np.diff(newest) > 0) & (sources >= 0).all(1))
