"""The reader of any line that a table may hold: quotes, units, dates, notes and ragged rows."""

import csv
import re

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...samples import Array
from ..source import add_once
from .grid import is_filler, is_selected, split_rows
from .lookup import ROW_NUMBER
from .names import parse_name, words_of
from .numerals import MISSING, is_number, read_number, tidy
from .plan import Plan
from .scales import Column
from .times import MAX_NS, TimeReader


class CarefulReader:
    """Reads the chunks of one pass over a table. What it passes over goes into `warnings`."""

    def __init__(self, plan: Plan, warnings: list[str]) -> None:
        self._plan, self._warnings = plan, warnings
        self._times = TimeReader(plan.time.scale, plan.time.decimal, plan.options.time_format)
        self._width = len(plan.header.names)
        used = filter(None, (plan.time, plan.fraction, *plan.columns))
        self._last_used = max(column.index for column in used)
        self._rows = 0
        self._told: set[str] = set()
        self._line = 0

    def read(self, chunk: bytes, lines_before: int) -> tuple[NDArray[np.int64], Array]:
        """Return the times in ns and the SI values of the plan's columns."""
        stamps, values = [], []
        last_open_line = 0 if chunk.endswith(b"\n") else chunk.count(b"\n") + 1
        self._line = lines_before + 1
        try:
            for number, cells in split_rows(chunk.decode(), self._plan.header.separator):
                self._line = lines_before + number
                if (
                    is_filler(cells)
                    or self._is_note(cells)
                    or not is_selected(cells, self._plan.selection)
                ):
                    continue
                if number == last_open_line and self._is_cut_short(cells):
                    self._warn("is cut short, and left out")
                elif (stamp := self._stamp(cells)) is not None:
                    stamps.append(stamp)
                    values.append([self._value(cells, column) for column in self._plan.columns])
        except csv.Error as error:
            raise self._error(f"from here on a quote is left open, or {error}") from None
        return np.array(stamps, np.int64), np.reshape(values, (-1, len(self._plan.columns)))

    def _is_note(self, cells: list[str]) -> bool:
        header = self._plan.header
        if not header.is_note(cells):
            return False
        line = " ".join(cells)
        if (
            header.layout.settings
            and re.match(header.layout.settings, line)
            and words_of(line) not in map(words_of, header.top[: header.lines])
        ):
            raise self._error(
                f"{line:.60} differs from the start of the file; give each part its own file"
            )
        return True

    def _is_cut_short(self, cells: list[str]) -> bool:
        """Whether a last line with no newline lacks cells, or ends within a number."""
        unfinished = len(cells) == self._last_used + 1 and cells[-1].endswith(tuple("-+eE"))
        return len(cells) <= self._last_used or unfinished

    def _stamp(self, cells: list[str]) -> int | None:
        """Check a row's shape and pad it. Return its time, or None if it is not a sample."""
        plan, count = self._plan, len(cells)
        if any(
            cell.count(plan.header.separator) >= self._width - 1 for cell in cells if "\n" in cell
        ):
            raise self._error("a quote that opens above has swallowed rows of data")
        cells += [""] * (self._width - count)
        if plan.time.index != ROW_NUMBER:
            text = tidy(cells[plan.time.index])
        elif any(is_number(cell) or cell.strip().lower() == "nan" for cell in cells):
            text, self._rows = str(self._rows), self._rows + 1
        else:
            text = "text"
        if text.startswith("#") or not any(map(str.isdigit, text)):
            self._pass_over(cells, text)
            return None
        if any(cell.strip() for cell in cells[self._width :]):
            hint = "; decimal commas need another separator" if plan.header.separator == "," else ""
            raise self._error(f"{count} cells, but the header has {self._width}{hint}")
        if plan.date_index is not None:
            text = f"{tidy(cells[plan.date_index])} {text}"
        try:
            stamp = self._times.read(text)
        except ValueError as error:
            if not any(is_number(cells[column.index]) for column in plan.columns):
                self._pass_over(cells, text)
                return None
            raise self._error(f"the value {text!r:.60} {error}", plan.time) from None
        if plan.fraction is not None:
            fraction = self._value(cells, plan.fraction) * 1e9
            if not abs(fraction) < MAX_NS:
                self._warn("has no time; such rows are left out")
                return None
            stamp += round(fraction)
        if count <= self._last_used:
            if plan.header.separator == " ":
                raise self._error("cells are missing, and spaces do not show which")
            self._warn("has fewer cells than the header; in such rows the last are taken as empty")
        return stamp

    def _pass_over(self, cells: list[str], time: str) -> None:
        """A row with no time is a repeated header, a note, a total, or a sample that is lost."""
        names = [parse_name(cell) for cell in cells[: self._width]]
        header = self._plan.header.names
        if names[0].words == parse_name(header[0].text).words and (
            [name.text for name in names[1:]] == [name.text for name in header[1:]]
        ):
            return
        if self._plan.header.is_named and sum(name.is_known for name in names) > 2:
            raise self._error("a second, different header; give each table its own file")
        what = "has no time" if time.lower() in MISSING else "is not a sample"
        self._warn(f"{what}; such rows are left out")

    def _value(self, cells: list[str], column: Column) -> float:
        cell = cells[column.index]
        try:
            return read_number(cell, column.decimal, column.quantity, column.scale)
        except ValueError as error:
            raise self._error(f"the value {cell!r:.60} {error}", column) from None

    def _warn(self, what: str) -> None:
        if what not in self._told:
            self._told.add(what)
            add_once(self._warnings, f"Line {self._line} of {self._plan.path.name} {what}.")

    def _error(self, problem: str, column: Column | None = None) -> InputError:
        place = f", column {column.name}" if column else ""
        return InputError(f"{self._plan.path}, line {self._line}{place}: {problem}")
