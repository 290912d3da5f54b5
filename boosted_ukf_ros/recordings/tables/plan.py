"""Settle, from the top of a table, how every cell that matters is to be read."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from ...errors import InputError
from ...samples import Array
from ..source import COMPANIONS, ReadOptions
from ..wheels import Wheels
from .cells import decimal_marks, is_number, split_number, tidy, unit_of
from .columns import ColumnFinder
from .header import Header
from .names import STANDARD
from .times import guess_unit
from .units import UNITS, plain_unit, scaled_size

_QUANTITIES = {
    "gyro": "rate",
    "attitude": "quaternion",
    "torque": "torque",
    "wheels": "momentum",
    "accelerometer": "acceleration",
    "force": "force",
}
_EXAMPLES = {
    "time": "ms",
    "rate": "deg/s",
    "quaternion": "1",
    "torque": "Nm",
    "momentum": "Nms",
    "acceleration": "g",
    "force": "mN",
}
_SI = {
    "rate": "rad/s",
    "quaternion": "1",
    "torque": "Nm",
    "momentum": "Nms",
    "acceleration": "m/s2",
    "force": "N",
}


class Column(NamedTuple):
    """How to read one column."""

    index: int  # type: ignore[assignment]
    name: str
    quantity: str
    scale: float
    """The SI value of a bare 1."""
    decimal: str | None
    """None where nothing shows which mark the table uses."""


class Plan:
    """The time column and the columns of each signal, with their units and decimal marks."""

    def __init__(
        self,
        path: Path,
        header: Header,
        signals: Sequence[str],
        required: Sequence[str],
        parameters: Mapping[str, Any],
        options: ReadOptions,
    ) -> None:
        self.path, self.header, self.options = path, header, options
        self.warnings: list[str] = []
        self.wheel_gains: Array | None = None
        """Where the wheels' columns are speeds, the momentum of each at 1 rad/s."""
        self.units: dict[str, str] = {}
        self.assumed: dict[str, str] = {}
        self.axes: dict[str, list[int]] = {}
        """For each signal, which of its axes the columns hold. The others are zero."""
        finder = ColumnFinder(path, header, parameters, options)
        self.mapped = set(finder.mapped)
        *dates, time = finder.time()
        self.date_index = dates[0] if dates else None

        found, quantities = {}, dict(_QUANTITIES)
        for signal in signals:
            alone = list(required) == [signal]
            axes = finder.axes(signal, alone)
            indices = list(axes.values())
            if signal == "wheels":
                indices = self._wheel_columns(indices, finder, alone, parameters)
                quantities[signal] = "momentum" if self.wheel_gains is None else "rate"
            if indices:
                found[signal] = indices
                if quantities[signal] == _QUANTITIES[signal]:
                    self._place(signal, axes)
            elif signal in required:
                raise finder.error(f"has no {signal} columns", "Name them with --column")
        for signal, carrier in COMPANIONS.items():
            carried = carrier in (signals if signal == "force" else found)
            if (
                carried
                and signal not in options.ignore
                and (axes := self._companion(signal, finder, found.get(carrier, ())))
            ):
                found[signal] = list(axes.values())
                self._place(signal, axes)
        if not found:
            raise finder.error(
                "does not say which signal it holds",
                "Give a table of one signal with --gyro, --attitude, --torque or --wheels, or "
                "name its columns with --column wx=NAME",
            )

        used = [time, *(index for indices in found.values() for index in indices)]
        self._marks = {index: decimal_marks(header.column(index)) for index in used}
        self.time = self._time_column(time)
        self.signals = {
            signal: [self._column(index, signal, quantities[signal]) for index in indices]
            for signal, indices in found.items()
        }
        if "attitude" in found and "attitude" in self.assumed:
            self.assumed["attitude"] = "quaternion w x y z, body to inertial"
        self.columns = [column for columns in self.signals.values() for column in columns]
        self.unread = [
            name.text
            for at, name in enumerate(header.names)
            if name.text and at not in used + dates
        ]
        converted = any(column.scale != 1 for column in self.signals.get("gyro", ()))
        if converted and parameters.get("gyro.scale") not in (None, 1):
            self.warnings.append(
                f"The rates in {path.name} are already converted to rad/s from the unit given, "
                "and gyro.scale multiplies them again."
            )

    def _place(self, signal: str, axes: Mapping[str, int]) -> None:
        roles = STANDARD[signal]
        self.axes[signal] = [at for at, role in enumerate(roles) if role[1] in axes]
        if missing := [role for role in roles if role[1] not in axes]:
            self.warnings.append(
                f"{self.path.name} has no column for {' or '.join(missing)}, "
                f"so {'they are' if missing[1:] else 'it is'} taken as zero."
            )

    def _companion(
        self, signal: str, finder: ColumnFinder, beside: Sequence[int]
    ) -> dict[str, int]:
        """The inertia needs neither accelerometer nor force, so doubt only leaves them out."""
        try:
            axes = finder.companion(signal, beside)
            for index in axes.values():
                self._scale(index, signal, _QUANTITIES[signal])
        except InputError as error:
            if finder.is_chosen(signal) or signal in self.options.units:
                raise
            self.warnings.append(f"The {signal} is not read: {error}.")
            return {}
        return axes

    def _wheel_columns(
        self, axes: list[int], finder: ColumnFinder, alone: bool, parameters: Mapping[str, Any]
    ) -> list[int]:
        """Tell momentum from speeds: by the unit, or else by the name."""
        bare = bool(axes) and len(self.header.names[axes[0]].words) == 1
        if axes:
            unit = self._unit(axes[0], "wheels")
            if not scaled_size("rate", unit) and (unit or not bare):
                return axes
        indices = (
            axes if axes and not parameters.get("wheels.names") else finder.wheel_speeds(alone)
        )
        if not indices:
            return axes
        along_axes = indices == axes
        try:
            self.wheel_gains = Wheels(parameters).gains(len(indices), along_axes)
        except InputError as error:
            fix = "If they are momentum, give their unit with --unit wheels=Nms"
            raise finder.error(f"holds wheel speeds: {error}", fix) from None
        if along_axes and not parameters.get("wheels.axes"):
            self.warnings.append(
                f"The wheels of {self.path.name} are taken to spin about +x, +y and +z; "
                "wheels.axes gives other axes or signs."
            )
        return indices

    def _unit(self, index: int, signal: str) -> str:
        """The unit of a column's bare numbers: the user's, the header's, or that of its cells."""
        in_cells = {plain_unit(unit_of(cell)) for cell in self.header.column(index)} - {""}
        in_cells &= {unit for sizes in UNITS.values() for unit in sizes}
        stated = self.options.units.get(signal) or self.header.names[index].unit
        return stated or (in_cells.pop() if len(in_cells) == 1 else "")

    def _column(self, index: int, signal: str, quantity: str) -> Column:
        unit = self._unit(index, signal)
        self.units.setdefault(signal, unit or _SI[quantity])
        if not unit:
            self.assumed[signal] = _SI[quantity]
        name, scale = self.header.names[index].text, self._scale(index, signal, quantity)
        return Column(index, name, quantity, scale, self._decimal(index))

    def _scale(self, index: int, signal: str, quantity: str) -> float:
        name, unit = self.header.names[index].text, self._unit(index, signal)
        scale = scaled_size(quantity, unit) if unit else 1.0
        if scale is None:
            raise InputError(
                f"{self.path}, column {name}: {unit} is not a known unit of {quantity}; "
                f"give one with --unit, such as {signal}={_EXAMPLES[quantity]}"
            )
        return scale

    def _decimal(self, index: int) -> str | None:
        marks = self._marks[index] or set().union(*self._marks.values())
        if len(marks) == 1:
            return self.options.decimal or next(iter(marks))
        return self.options.decimal or ("." if self.header.separator == "," else None)

    def _time_column(self, index: int) -> Column:
        name, cells = self.header.names[index], self.header.column(index)
        if self.options.time_format or any(":" in cell for cell in cells if is_number(cell)):
            self.units["time"] = "s"
            return Column(index, name.text, "date", 1.0, None)
        vague = name.unit.lower() in ("utc", "epoch", "unix") and "time" not in self.options.units
        if self._unit(index, "time") and not vague:
            return self._column(index, "time", "time")
        values = []
        for cell in cells:
            with suppress(ValueError):
                number, own_unit = split_number(tidy(cell), self._decimal(index))
                values.append(math.nan if own_unit else float(number))
        try:
            unit, in_doubt = guess_unit(values, standard=name.words == "t")
        except ValueError as error:
            raise InputError(f"{self.path}: the time column {name.text} {error}") from None
        if in_doubt:
            self.warnings.append(
                f"The time column {name.text} of {self.path.name} has no unit and is read as "
                f"{'seconds' if unit == 's' else unit}; --unit, as in time=ms, gives another."
            )
        self.units["time"] = self.assumed["time"] = unit
        return Column(index, name.text, "time", UNITS["time"][unit], self._decimal(index))
