"""A first pass over a log: which variables it holds, at what rate, and a sample of them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .records import Chunk, Records

_MOST_SAMPLED = 8192


class Variable(NamedTuple):
    """One field of one stream."""

    stream: str
    field: str


@dataclass
class _Stream:
    sample: Records
    """Every so many of the records, from the first on."""
    stride: int = 1
    count: int = 0
    rate: float = 0.0
    most_at_once: int = 0
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)

    def add(self, records: Records) -> None:
        added = records.select(slice(-self.count % self.stride, None, self.stride))
        self.sample = Records(*map(np.concatenate, zip(self.sample, added, strict=True)))
        while len(self.sample.times) > _MOST_SAMPLED:
            self.sample, self.stride = self.sample.select(slice(0, None, 2)), 2 * self.stride
        self.count += len(records.times)
        if len(steps := np.diff(records.times)) > self.most_at_once and np.median(steps) > 0:
            self.most_at_once, self.rate = len(steps), 1e9 / float(np.median(steps))
        for name in records.fields:
            column = records.values[name]
            if column.dtype.kind in "biuf" and not name.startswith(" "):
                low, high = self.ranges.get(name, (np.inf, -np.inf))
                if len(finite := column[np.isfinite(column)]):
                    low, high = min(low, float(finite.min())), max(high, float(finite.max()))
                self.ranges[name] = low, high


class Survey:
    """A variable is named `stream.field`, or by its field alone."""

    def __init__(self) -> None:
        self.streams: dict[str, _Stream] = {}

    def add(self, chunk: Chunk) -> None:
        """Take in the next chunk."""
        for name, records in chunk.items():
            self.streams.setdefault(name, _Stream(records.select(slice(0)))).add(records)

    def find(self, name: str) -> Variable | None:
        """The variable of this name. Of several, that with the most records."""
        found = [
            Variable(stream, field)
            for stream, each in self.streams.items()
            for field in (name, name.removeprefix(f"{stream}."))
            if field in each.ranges
        ]
        return max(found, key=lambda each: self.streams[each.stream].count, default=None)

    def find_all(self, names: Sequence[str]) -> list[Variable]:
        """The variables of these names; none unless all are there."""
        found = [*filter(None, map(self.find, names))]
        return found if len(found) == len(names) else []

    def rate(self, variables: Sequence[Variable]) -> float:
        """The usual rate in Hz of the slowest."""
        return min(self.streams[each.stream].rate for each in variables)

    def range(self, variable: Variable) -> tuple[float, float]:
        """The least and the greatest finite value."""
        return self.streams[variable.stream].ranges[variable.field]

    def varies(self, variable: Variable) -> bool:
        """Whether it ever changes."""
        low, high = self.range(variable)
        return low < high
