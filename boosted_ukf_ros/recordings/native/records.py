"""A log file as chunks of time-stamped records, whatever its format."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..batches import Integers, gather
from ..source import add_once

CHUNK_BYTES = 1 << 20
_LONGEST_CHUNK_NS = 86_400e9


class Records(NamedTuple):
    """The records of one stream: a topic, message type or event, with its instance."""

    places: Integers
    """Ascending numbers that put the records of all streams in the file's order."""
    times: Integers
    """In ns."""
    values: NDArray[Any]
    """A structured array, with the fields' logged names."""

    @property
    def fields(self) -> tuple[str, ...]:
        """The names of the values."""
        return self.values.dtype.names or ()

    def select(self, chosen: NDArray[Any] | slice) -> "Records":
        """Some of the records."""
        return Records(*(column[chosen] for column in self))


Chunk = dict[str, Records]
Wanted = Callable[[str], object]
"""Says by a stream's name, without its instance, whether to decode it."""


class Log(ABC):
    """A file format. It knows nothing of what the records mean."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.settings: dict[str, float] = {}
        """The autopilot's parameters. Complete once the chunks have been read to their end."""
        self.warnings: list[str] = []
        self.fraction = 0.0

    def chunks(self, wanted: Wanted) -> Iterator[Chunk]:
        """Stream the records, but for those with a wild time. No stream in a chunk is empty."""
        for chunk in self._chunks(wanted):
            for name, records in chunk.items():
                usual = np.sort(records.times)[len(records.times) // 2]
                if (wild := abs(records.times - float(usual)) > _LONGEST_CHUNK_NS).any():
                    chunk[name] = records.select(~wild)
                    self.warn_of_damage()
            yield chunk

    @abstractmethod
    def _chunks(self, wanted: Wanted) -> Iterator[Chunk]:
        """Stream all the records that can be decoded."""

    def warn_of_cut(self) -> None:
        """Note that the file ends within a record."""
        add_once(self.warnings, f"{self.path.name} was cut short, and is read as far as it goes.")

    def warn_of_damage(self) -> None:
        """Note that something had to be skipped."""
        add_once(self.warnings, f"{self.path.name} is damaged; what is unreadable is left out.")


class BinaryLog(Log):
    """A log of packed records that follow each other from the offset `_start` on."""

    _start = 0

    def _chunks(self, wanted: Wanted) -> Iterator[Chunk]:
        size, buffer, offset = self.path.stat().st_size, b"", self._start
        with self.path.open("rb") as file:
            file.seek(offset)
            last = False
            while not last:
                data = file.read(CHUNK_BYTES)
                buffer, last = buffer + data, len(data) < CHUNK_BYTES
                starts: dict[int, list[int]] = defaultdict(list)
                used = self._scan(buffer, starts, last)
                chunk = {}
                for kind, found in starts.items():
                    for name, records in self._decode(kind, buffer, np.array(found), wanted):
                        chunk[name] = records._replace(places=records.places + offset)
                buffer, offset = buffer[used:], offset + used
                self.fraction = min(offset / size, 1.0)
                yield chunk
        if buffer:
            self.warn_of_cut()

    @abstractmethod
    def _scan(self, buffer: bytes, starts: dict[int, list[int]], last: bool) -> int:
        """List by kind where each whole record starts, and return how many bytes are done with."""

    @abstractmethod
    def _decode(
        self, kind: int, buffer: bytes, starts: Integers, wanted: Wanted
    ) -> Iterator[tuple[str, Records]]:
        """The streams in the records of one kind, with `starts` as their places."""


def unpacked(buffer: bytes, starts: Integers, layout: np.dtype[Any]) -> NDArray[Any]:
    """The records at `starts`, as a structured array."""
    return gather(buffer, starts, layout.itemsize).view(layout)[:, 0]
