"""From readings to rows in order of arrival: stamps, loss, corruption and delay."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..channels import INPUTS
from ..parameters.definition import Values
from ..samples import ACCELEROMETER, FORCE, SIGNALS, TIME, Array, full_rows, wide_rows
from .sampling import SECOND, Nanoseconds, nanoseconds, random_stream, read_spans, within

_BESIDE = {"gyro": ACCELEROMETER, "torque": FORCE}  # further numbers of the same message


class Messages(NamedTuple):
    """Some messages of one signal."""

    arrivals: Nanoseconds
    stamps: Nanoseconds
    readings: Array

    def where(self, chosen: np.ndarray) -> "Messages":
        """The messages that a mask marks."""
        return self if chosen.all() else Messages(*(field[chosen] for field in self))


class Link:
    """The way from one sensor to its listener. It holds the messages that are under way."""

    def __init__(self, values: Values, signal: str, lateness: float) -> None:
        self._latency = nanoseconds(values[f"{signal}.latency"] + lateness)
        self._delay = nanoseconds(values[f"{signal}.delay"])
        self._dropouts = read_spans(values, f"{signal}.dropouts")
        self._faults = {
            name: (values[f"{signal}.{name}"], random_stream(values, f"{signal}.{name}"))
            for name in ("loss", "nans", "delay_jitter")
        }
        self._under_way: Messages | None = None

    def _draw(self, fault: str, count: int) -> tuple[float, Array]:
        """A fault's setting, and a uniform number for each message if it is on."""
        setting, random = self._faults[fault]
        return setting, random.random(count) if setting else np.zeros(count)

    def carry(self, instants: Nanoseconds, readings: Array, until: float) -> Messages:
        """Send readings taken at `instants`, and return all messages that arrive by `until`."""
        count = len(instants)
        nans, chance = self._draw("nans", count)
        readings[chance < nans, 0] = np.nan
        stamps = instants + self._latency
        jitter, fraction = self._draw("delay_jitter", count)
        sent_at = stamps if self._latency >= 0 else instants
        arrivals = sent_at + self._delay + (jitter * SECOND * fraction).astype(np.int64)
        loss, chance = self._draw("loss", count)
        kept = (chance >= loss) & ~within(instants / SECOND, self._dropouts)
        if self._latency < 0:
            kept &= stamps >= 0  # ROS has no time before zero
        sent = Messages(arrivals, stamps, readings).where(kept)
        if self._under_way is not None:
            sent = Messages._make(map(np.concatenate, zip(self._under_way, sent, strict=True)))
        later = sent.arrivals > until
        self._under_way = sent.where(later) if later.any() else None
        return sent.where(~later)


def _places(sets: Sequence[Messages]) -> tuple[Nanoseconds, Sequence[NDArray[np.intp] | slice]]:
    """Return the stamp of each row, and for each set of messages the rows that they go in."""
    first = sets[0]
    together = all(np.array_equal(each[k], first[k]) for each in sets[1:] for k in (0, 1))
    if together and (np.diff(first.arrivals) > 0).all():
        return first.stamps, [slice(None)] * len(sets)
    arrivals = np.concatenate([messages.arrivals for messages in sets])
    stamps = np.concatenate([messages.stamps for messages in sets])
    order = np.lexsort((stamps, arrivals))
    fresh = (np.diff(arrivals[order], prepend=-1) != 0) | (np.diff(stamps[order], prepend=-1) != 0)
    row_of = np.empty(len(order), dtype=np.intp)
    row_of[order] = np.cumsum(fresh) - 1
    ends = np.cumsum([len(messages.stamps) for messages in sets])
    return stamps[order[fresh]], np.split(row_of, ends[:-1])


def as_rows(arrived: Mapping[str, Messages]) -> Array:
    """Sort messages by arrival. Those that share an arrival and a stamp share a row."""
    stamps, places = _places(list(arrived.values()))
    rows = (full_rows if arrived.keys() <= SIGNALS.keys() else wide_rows)(len(stamps))
    rows[:, TIME] = stamps / SECOND
    for (signal, messages), place in zip(arrived.items(), places, strict=True):
        start, width = INPUTS[signal].start, min(INPUTS[signal].width, messages.readings.shape[1])
        rows[place, start : start + width] = messages.readings[:, :width]
        if messages.readings.shape[1] > width:
            rows[place, _BESIDE[signal]] = messages.readings[:, width:]
    return rows
