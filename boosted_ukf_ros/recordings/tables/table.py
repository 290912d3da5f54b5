"""A table as a source of rows, oldest first."""

import math
import tempfile
import weakref
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...channels import INPUTS
from ...errors import InputError
from ...samples import TIME, Array
from ..source import ReadOptions, add_once
from ..wheel_faults import TachometerWatch
from .careful import CarefulReader
from .converted import TextCopy
from .header import find_header
from .plain import read_plain
from .plan import Plan
from .rows import RowMaker
from .vectors import read_table_chunks

MAX_UNSORTED_ROWS = 20_000_000
_BLOCK_ROWS = 8192
_OPENING_ROWS = 1000  # at least these are checked, and show the order
_MOST_RADIANS = 6.3  # a turn, rounded up

Part = tuple[NDArray[np.int64], Array]
"""Times in ns, and the values of the plan's columns."""


class Table:
    """A CSV file or its like, or a text `copy` of another format. Source lists the attributes."""

    def __init__(
        self,
        path: Path,
        signals: Sequence[str],
        required: Sequence[str],
        parameters: Mapping[str, Any],
        options: ReadOptions,
        copy: TextCopy | None = None,
    ) -> None:
        self._copy, self._text = copy, copy.path if copy else path
        top = b"".join(chunk for chunk, _ in islice(read_table_chunks(self._text), 2))
        plan = Plan(
            path, find_header(top.decode(), path, options), signals, required, parameters, options
        )
        self._path = path
        self.warnings, self.unread, self.plan = plan.warnings, plan.unread, plan
        self.signals: dict[str, str] = {}
        self.units = {"time": plan.units["time"]}
        """For `time` and each signal: the unit in use, as --unit accepts it."""
        self.assumed = {key: text for key, text in plan.assumed.items() if key == "time"}
        """For those of them that nothing states: the unit or convention that is taken."""
        self._angle_size = 1.0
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
        if not opening and plan.selected:
            wanted = " and ".join(f"{name}={value}" for name, value in sorted(plan.selected))
            raise InputError(f"{path} has no sample with {wanted}, which --where asks for")
        if not opening:
            raise InputError(
                f"{path} has a header but no samples. {' '.join(self.warnings)}".strip()
            )
        stamps, values = zip(*opening, strict=True)
        first = np.concatenate(stamps), np.concatenate(values)
        self._check_resolution(first)
        self._check_filled(first[1])
        self._list_signals(first[1])
        if "attitude" in self.signals:
            self._settle_attitude()
        self._reorder(first, parts)
        self.first_ns = int((first if self._spool is None else next(self._reordered()))[0][0])

    def blocks(self, origin_ns: int) -> Iterator[Array]:
        """Stream the rows."""
        unseen, latest = set(self._spans) & set(INPUTS), self.first_ns
        maker = RowMaker(self.plan, self._spans, self._angle_size)
        watch, wheels = TachometerWatch(), self.plan.signals.get("wheels", ())
        try:
            for stamps, values in self._read() if self._spool is None else self._reordered():
                self._check_interleaved(stamps, values, unseen, latest)
                self._list_signals(values)
                if wheels:
                    speeds = values[:, self._spans["wheels"]]
                    watch.add([each.name for each in wheels], speeds[~np.isnan(speeds[:, 0])])
                latest = max(latest, int(stamps.max()))
                rows = maker.rows(values)
                rows[:, TIME] = (stamps - origin_ns) / 1e9
                yield rows
        finally:
            add_once(self.warnings, *watch.warnings())

    def truth(self, until_ns: float) -> None:
        """A table records no truth."""

    def _read(self) -> Iterator[Part]:
        """The rows that hold a sample, in the file's order."""
        careful = CarefulReader(self.plan, self.warnings)
        lines = 0
        for chunk, self.fraction in read_table_chunks(self._text):  # noqa: B020
            if (above := self.plan.header.lines - lines) > 0:
                *skipped, chunk = chunk.split(b"\n", above)
                lines += len(skipped)
                if len(skipped) < above:
                    continue
            stamps, values = read_plain(chunk, self.plan) or careful.read(chunk, lines)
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
                f"{self.plan.time.name}; save the times with all their digits. If the time is in "
                "two columns, give both, as in --column t=#1+#2. If the rows are of several "
                "sensors, choose one with --where NAME=VALUE. "
                f"The columns are: {self.plan.listing}"
            )

    def _check_filled(self, values: Array) -> None:
        """Refuse a column that is empty in every row in which its signal's others are not."""
        for signal, span in self._spans.items():
            counts = (~np.isnan(values[:, span])).sum(axis=0)
            if counts.min() == 0 and counts.max() > 2 and signal not in ("accelerometer", "joints"):
                raise InputError(
                    f"{self._path}: the column {self.plan.signals[signal][counts.argmin()].name} "
                    f"is empty, but the other {signal} columns are not; write 0 if it is zero, "
                    f"or use --ignore {signal}"
                )

    def _list_signals(self, values: Array) -> None:
        """List an accelerometer or a force only once it has had a reading that is not zero."""
        plan = self.plan
        for signal, columns in plan.signals.items():
            if signal not in self.signals and (
                signal in INPUTS or (abs(values[:, self._spans[signal]]) > 0).any()
            ):
                self.signals[signal] = ", ".join(column.name for column in columns)
                self.units[signal] = plan.units[signal]
                if signal in plan.assumed:
                    self.assumed[signal] = plan.assumed[signal]

    def _settle_attitude(self) -> None:
        """Find the unit of angles that have none, and say what the attitude is taken to be."""
        plan, name = self.plan, self._path.name
        has_no_unit = self.assumed.pop("attitude", None)
        if plan.angles is None:
            if not plan.header.layout.inverses:  # a layout that has those states its direction
                self.assumed["attitude"] = "quaternion w x y z, body to inertial"
            return
        guesses = []
        if has_no_unit and plan.angles.form != "mrp":
            span = self._spans["attitude"]
            if any(_are_degrees(values[:, span]) for _, values in self._read()):
                self.units["attitude"], self._angle_size = "deg", math.pi / 180
            guesses.append(self.units["attitude"])
            self.warnings.append(
                f"The angles in {name} have no unit, and by their range are read as {guesses[0]}; "
                "--unit attitude=deg or rad says which."
            )
        if (
            not (plan.options.angles or plan.header.layout.angles)
            and len(plan.axes["attitude"]) > 1
        ):
            guesses.append(plan.angles.meaning)
            self.warnings.append(
                f"Yaw, pitch and roll in {name} are read as {guesses[-1]}; "
                "--angles gives another order."
            )
        if not plan.header.layout.inverses:
            self.assumed["attitude"] = ", ".join([*guesses, "body to inertial"])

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


def _are_degrees(angles: Array) -> bool:
    """Radians stay within a turn, unless they are unwrapped: so this comes with a warning."""
    return bool((np.isfinite(angles) & (abs(angles) > _MOST_RADIANS)).any())
