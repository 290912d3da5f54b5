"""What bags and tables have in common: the user's choices going in, and rows coming out."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from ..samples import Array

SIMULATED = "simulated"
"""The name of an empty column that marks a table as simulated, and so as safe to replace."""


@dataclass(frozen=True)
class ReadOptions:
    """What a file cannot say about itself. Each field is a flag of `estimate`."""

    topics: Mapping[str, str] = field(default_factory=dict)
    """By signal: its topic, in a bag or in a table's column names."""
    ignore: Collection[str] = ()
    """Signals to leave out."""
    columns: Sequence[tuple[str, str]] = ()
    """Pairs of a standard column name, such as wx, and the name that a table has for it."""
    units: Mapping[str, str] = field(default_factory=dict)
    """By signal, or `time`: the unit of a table's bare numbers."""
    decimal: str | None = None
    time_format: str | None = None
    """A `strptime` format for a table's dates."""
    where: Sequence[tuple[str, str]] = ()
    """Pairs of a table's column and a value. Only the rows that have those are read."""
    angles: str | None = None
    """What a table's three angles are: the order of their turns, `rotvec` or `mrp`."""
    sheet: str | None = None
    """The name of a workbook's sheet."""


class Source(Protocol):
    """One bag or table."""

    first_ns: int
    """The time of its first sample."""
    signals: dict[str, str]
    """For each signal that it may hold, the topic or columns that it is read from."""
    unread: list[str]
    """Columns that are not read."""
    warnings: list[str]
    """Complete once the blocks have been read to their end."""
    fraction: float
    """How far the latest reading has come, from 0 to 1."""

    def blocks(self, origin_ns: int) -> Iterator[Array]:
        """Stream the rows, with times in seconds from `origin_ns`."""

    def truth(self, until_ns: float) -> Array | None:
        """The last true mass, centre and six elements that it records up to a time, if any."""


def add_once(warnings: list[str], *sentences: str) -> None:
    """Add the sentences that are not there yet, as a source may be read many times."""
    warnings.extend(sentence for sentence in sentences if sentence not in warnings)
