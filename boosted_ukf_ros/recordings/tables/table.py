"""A table as a source of rows, oldest first."""

import tempfile
import weakref
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...samples import TIME, Array
from ..source import COMPANIONS, ReadOptions, add_once
from .careful import CarefulReader
from .header import find_header
from .plain import read_plain
from .plan import Plan
from .rows import RowMaker
from .text import read_chunks

MAX_UNSORTED_ROWS = 20_000_000
_BLOCK_ROWS = 8192
_OPENING_ROWS = 1000  # at least these are checked, and show the order

Part = tuple[NDArray[np.int64], Array]
"""Times in ns, and the values of the plan's columns."""


class Table:
    """A CSV file or its like. See Source for the attributes."""

    def __init__(
        self,
        path: Path,
        signals: Sequence[str],
        required: Sequence[str],
        parameters: Mapping[str, Any],
        options: ReadOptions,
    ) -> None:
        top = b"".join(chunk for chunk, _ in islice(read_chunks(path), 2))
        plan = Plan(path, find_header(top.decode(), path), signals, required, parameters, options)
        self._path, self._plan = path, plan
        self.warnings, self.unread, self.mapped = plan.warnings, plan.unread, plan.mapped
        self.units, self.assumed = plan.units, plan.assumed
        self.signals = {
            signal: ", ".join(column.name for column in columns)
            for signal, columns in plan.signals.items()
        }
        self.fraction = 0.0
        edges = np.cumsum([0, *map(len, plan.signals.values())]).tolist()
        self._spans = dict(zip(plan.signals, map(slice, edges, edges[1:]), strict=True))
        self._record = np.dtype([("stamp", np.int64), ("values", float, (edges[-1],))])
        self._spool: Any = None
        self._order: Any = None

        parts = self._read()
        opening: list[Part] = []
        while sum(len(stamps) for stamps, _ in opening) < _OPENING_ROWS and (
            part := next(parts, None)
        ):
            opening.append(part)
        if not opening:
            raise InputError(
                f"{path} has a header but no samples. {' '.join(self.warnings)}".strip()
            )
        stamps, values = zip(*opening, strict=True)
        first = np.concatenate(stamps), np.concatenate(values)
        self._check_resolution(first)
        self._check_filled(first[1])
        self._drop_blank_companions(first[1])
        self._reorder(first, parts)
        self.first_ns = int((first if self._spool is None else next(self._reordered()))[0][0])

    def blocks(self, origin_ns: int) -> Iterator[Array]:
        """Stream the rows."""
        unseen, latest = set(self._spans) - set(COMPANIONS), self.first_ns
        maker = RowMaker(self._plan, {name: self._spans[name] for name in self.signals})
        for stamps, values in self._read() if self._spool is None else self._reordered():
            self._check_interleaved(stamps, values, unseen, latest)
            latest = max(latest, int(stamps.max()))
            rows = maker.rows(values)
            rows[:, TIME] = (stamps - origin_ns) / 1e9
            yield rows

    def truth(self, until_ns: float) -> None:
        """A table records no truth."""

    def _read(self) -> Iterator[Part]:
        """The rows that hold a sample, in the file's order."""
        careful = CarefulReader(self._plan, self.warnings)
        lines = 0
        for chunk, self.fraction in read_chunks(self._path):  # noqa: B020
            if (above := self._plan.header.lines - lines) > 0:
                *skipped, chunk = chunk.split(b"\n", above)
                lines += len(skipped)
                if len(skipped) < above:
                    continue
            stamps, values = read_plain(chunk, self._plan) or careful.read(chunk, lines)
            lines += chunk.count(b"\n")
            if np.isnan(values[:, 0]).any():
                held = ~np.isnan(values).all(axis=1)
                stamps, values = stamps[held], values[held]
            if len(stamps):
                yield stamps, values

    def _reorder(self, first: Part, rest: Iterator[Part]) -> None:
        """Copy a table that is newest first, or in no order, to a scratch file to be read back.

        Rows that are merely late, and time that jumps back now and then, are left as they are:
        the estimator treats them as it does on a live topic.
        """
        stamps = self._densest(first)[1]
        steps = np.diff(stamps)
        back, forth = -steps[steps < 0], steps[steps > 0]
        newest_first = len(back) > 4 * len(forth)
        shuffled = len(back) > len(forth) / 2 and np.median(back) > np.ptp(stamps) / 8
        if not (newest_first or shuffled):
            return
        self._spool = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._spool.close)
        self._count, keys = 0, []
        for stamps, values in chain([first], rest):
            records = np.empty(len(stamps), self._record)
            records["stamp"], records["values"] = stamps, values
            self._spool.write(records.tobytes())
            self._count += len(stamps)
            if not newest_first:
                keys.append(stamps)
                if self._count > MAX_UNSORTED_ROWS:
                    raise InputError(
                        f"{self._path} is not in order of time and has more than the limit of "
                        f"{MAX_UNSORTED_ROWS} rows for that; sort it first"
                    )
        self._spool.flush()
        if keys:
            self._order = np.argsort(np.concatenate(keys), kind="stable")
            add_once(self.warnings, f"The rows of {self._path.name} had to be sorted by time.")

    def _reordered(self) -> Iterator[Part]:
        for done in range(0, self._count, _BLOCK_ROWS):
            count = min(_BLOCK_ROWS, self._count - done)
            places = self._count - 1 - np.arange(done, done + count)
            if self._order is not None:
                places = self._order[done : done + count]
            # Mapped anew for each block, so that the pages read so far are let go.
            records = np.asarray(np.memmap(self._spool, self._record, "r")[places])
            self.fraction = (done + count) / self._count
            yield records["stamp"], records["values"]

    def _densest(self, part: Part) -> tuple[str, NDArray[np.int64], Array]:
        """The signal with the most samples, and those. The others may be on another clock."""
        held = {
            name: np.isfinite(part[1][:, span]).all(axis=1) for name, span in self._spans.items()
        }
        signal = max(held, key=lambda name: held[name].sum())
        return signal, part[0][held[signal]], part[1][held[signal], self._spans[signal]]

    def _check_resolution(self, part: Part) -> None:
        """Refuse times so rounded that different samples share them, as a spreadsheet's can be."""
        signal, stamps, values = self._densest(part)
        clashes = (stamps[1:] == stamps[:-1]) & (values[1:] != values[:-1]).any(axis=1)
        if clashes.sum() > len(stamps) / 3:
            raise InputError(
                f"{self._path}: many different {signal} samples share one time in the column "
                f"{self._plan.time.name}; save the times with all their digits"
            )

    def _check_filled(self, values: Array) -> None:
        """Refuse a column that is empty in every row in which its signal's others are not."""
        for signal, span in self._spans.items():
            counts = (~np.isnan(values[:, span])).sum(axis=0)
            if counts.min() == 0 and counts.max() > 2:
                raise InputError(
                    f"{self._path}: the column {self._plan.signals[signal][counts.argmin()].name} "
                    f"is empty, but the other {signal} columns are not; write 0 if it is zero"
                )

    def _drop_blank_companions(self, values: Array) -> None:
        """List an accelerometer or a force only if it has a reading somewhere."""
        blank = [name for name in COMPANIONS if name in self._spans]
        for more in chain([values], (values for _, values in self._read())):
            blank = [name for name in blank if not np.nan_to_num(more[:, self._spans[name]]).any()]
            if not blank:
                return
        for name in blank:
            for listing in (self.signals, self.units, self.assumed):
                listing.pop(name, None)

    def _check_interleaved(
        self, stamps: NDArray[np.int64], values: Array, unseen: set[str], latest: int
    ) -> None:
        """Refuse a table that lists all of one signal and then starts again with the next."""
        for signal in sorted(unseen):
            held = np.flatnonzero(~np.isnan(values[:, self._spans[signal].start]))
            if len(held):
                unseen.remove(signal)
                reached = max(latest, int(stamps[: held[0] + 1].max())) - self.first_ns
                begins = int(stamps[held[0]]) - self.first_ns
                others = np.delete(values[held[0] : held[0] + 1000], self._spans[signal], axis=1)
                if 0 <= begins < reached / 4 and len(others) > 1 and np.isnan(others).all():
                    raise InputError(
                        f"{self._path}: time starts again where the {signal} rows begin; "
                        "sort the rows by time, or give each signal its own file"
                    )
