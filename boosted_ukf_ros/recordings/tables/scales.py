"""Settle the unit and the decimal mark of each column that is read."""

import math
import re
from collections.abc import Collection
from contextlib import suppress
from typing import NamedTuple

from ...errors import InputError
from ..source import ReadOptions
from .clock import Clock, fraction_unit
from .header import Header
from .lookup import ROW_NUMBER, Lookup
from .numerals import decimal_marks, is_number, split_number, tidy, unit_of
from .times import guess_unit
from .units import UNITS, plain_unit, scaled_size

COMMAND = "command"
"""The quantity of numbers that are read as they stand: actuators.curve gives them a unit."""
_SI_AND_OTHER = {
    "time": ("s", "ms"),
    "rate": ("rad/s", "deg/s"),
    "quaternion": ("1", "1"),
    "angle": ("rad", "deg"),
    "torque": ("Nm", "mNm"),
    "momentum": ("Nms", "mNms"),
    "acceleration": ("m/s2", "g"),
    "force": ("N", "mN"),
    "length": ("m", "km"),
    "field": ("T", "nT"),
    "dipole": ("Am2", "mAm2"),
}
_PLUS = re.compile(r"(?<![0-9][eE])\+")  # between the units of two time columns


class Column(NamedTuple):
    """How to read one column."""

    index: int  # type: ignore[assignment]
    name: str
    quantity: str
    scale: float
    """The SI value of a bare 1."""
    decimal: str | None
    """None where nothing shows which mark the table uses."""


class Scales:
    """Makes the Columns, and notes the unit that each signal has, and whether it was assumed."""

    def __init__(self, lookup: Lookup, options: ReadOptions, warnings: list[str]) -> None:
        self._lookup, self._options, self._warnings = lookup, options, warnings
        self._marks: set[str] = set()
        self.units: dict[str, str] = {}
        self.assumed: dict[str, str] = {}

    @property
    def _header(self) -> Header:
        return self._lookup.header

    def learn_marks(self, used: Collection[int]) -> None:
        """Let columns that show their decimal mark speak for those that do not."""
        self._marks = {mark for at in used for mark in decimal_marks(self._header.column(at))}

    def stated(self, index: int, signal: str) -> str:
        """The unit of a column's bare numbers: the user's, the header's, or that of its cells."""
        in_cells = {plain_unit(unit_of(cell)) for cell in self._header.column(index)} - {""}
        in_cells &= {unit for sizes in UNITS.values() for unit in sizes}
        stated = self._options.units.get(signal) or self._header.names[index].unit
        return stated or (in_cells.pop() if len(in_cells) == 1 else "")

    def size(self, index: int, signal: str, quantity: str, unit: str) -> float:
        """The SI value of `unit`, which is 1 if it is empty."""
        size = scaled_size(quantity, unit) if unit else 1.0
        if size is None:
            raise InputError(
                f"{self._lookup.path}, column {self._name(index)}: {unit} is not a known unit of "
                f"{quantity}; give one with --unit, such as {signal}={_SI_AND_OTHER[quantity][1]}"
            )
        return size

    def column(self, index: int, signal: str, quantity: str) -> Column:
        """A column of a signal."""
        if quantity == COMMAND:
            if signal in self._options.units:
                raise InputError(
                    f"--unit {signal} does not apply to commands; actuators.curve gives their size"
                )
            self.units[signal] = "1"
            return Column(index, self._name(index), "force", 1.0, self._decimal(index))
        unit, si = self.stated(index, signal), _SI_AND_OTHER[quantity][0]
        self.units.setdefault(signal, unit or si)
        if not unit:
            self.assumed[signal] = si
        return self.in_unit(index, signal, quantity, unit)

    def in_unit(self, index: int, signal: str, quantity: str, unit: str) -> Column:
        """A column whose unit is settled."""
        scale = self.size(index, signal, quantity, unit)
        return Column(index, self._name(index), quantity, scale, self._decimal(index))

    def time(self, clock: Clock, has_gyro: bool) -> tuple[Column, Column | None]:
        """The time column, and the one that is added to it."""
        index = clock.time
        unit, *second = _PLUS.split(self._options.units.get("time", ""), 1)
        if index == ROW_NUMBER:
            if not unit:
                raise InputError(
                    "--column t=#0 needs the time between rows, as in --unit time=0.02s"
                )
        elif self._options.time_format or any(
            ":" in cell for cell in self._header.column(index) if is_number(cell)
        ):
            self.units["time"] = "s"
            return Column(index, self._name(index), "date", 1.0, None), self._fraction(
                clock, second
            )
        elif not unit and self._header.names[index].unit.lower() not in ("utc", "epoch", "unix"):
            unit = self.stated(index, "time")
        if not unit and clock.fraction is not None:
            unit = "s"
        elif not unit:
            unit = self.assumed["time"] = self._guessed(index, has_gyro)
        self.units["time"] = unit
        return self.in_unit(index, "time", "time", unit), self._fraction(clock, second)

    def _fraction(self, clock: Clock, given: list[str]) -> Column | None:
        if clock.fraction is None:
            return None
        unit, is_stated = (given[0], True) if given else fraction_unit(self._lookup, clock)
        if not is_stated:
            self.assumed["time"] = f"{self.units['time']}+{unit}"
        return self.in_unit(clock.fraction, "time", "time", unit)

    def _guessed(self, index: int, has_gyro: bool) -> str:
        name, path, values = self._header.names[index], self._lookup.path, []
        for cell in self._header.column(index):
            with suppress(ValueError):
                number, own_unit = split_number(tidy(cell), self._decimal(index))
                values.append(math.nan if own_unit else float(number))
        try:
            unit, in_doubt = guess_unit(values, name.words == "t", has_gyro)
        except ValueError as error:
            raise InputError(f"{path}: the time column {name.text} {error}") from None
        if in_doubt:
            self._warnings.append(
                f"The time column {name.text} of {path.name} has no unit and is read as "
                f"{'seconds' if unit == 's' else unit}; "
                "--unit, as in time=ms or time=0.02s, gives another."
            )
        return unit

    def _name(self, index: int) -> str:
        return "#0" if index == ROW_NUMBER else self._header.names[index].text or f"#{index + 1}"

    def _decimal(self, index: int) -> str | None:
        own = set() if index == ROW_NUMBER else decimal_marks(self._header.column(index))
        if len(marks := own or self._marks) == 1:
            return self._options.decimal or next(iter(marks))
        return self._options.decimal or ("." if self._header.separator == "," else None)
