"""ArduPilot's DataFlash logs: binary (.bin), and the same as text (.log)."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..batches import Integers
from .records import BinaryLog, Chunk, Log, Records, Wanted, unpacked
from .text import lines_of, parsed

SIGNATURE = re.compile(rb"\xa3\x95\x80.{2}[ -~]", re.DOTALL)
TEXT_SIGNATURE = re.compile(r"^\W*FMT\W+\d+\W+\d+\W+\w+\W+[A-Za-z]+\W", re.MULTILINE)
_MARK, _FORMAT, _FORMAT_BYTES = b"\xa3\x95", 128, 89
_CODES = {
    **{code: f"<{code}" for code in "bBhHiIqQfd"},
    **{"c": "<h", "C": "<H", "e": "<i", "E": "<I", "L": "<i", "M": "b", "g": "<e"},
    **{"n": "S4", "N": "S16", "Z": "S64", "a": "V64"},
}
_FACTORS = {"c": 0.01, "C": 0.01, "e": 0.01, "E": 0.01, "L": 1e-7}
_TICKS_NS = {"TimeUS": 1000, "TimeMS": 1_000_000}
_NO_TIME = -1
_INSTANCES = ("I", "Instance", "C")


class _DataFlash(Log):
    """A stream is a message, with its instance if it has them, as `IMU[0]`."""

    def _streams(
        self, name: str, places: Integers, values: NDArray[Any]
    ) -> Iterator[tuple[str, Records]]:
        fields = values.dtype.names or ()
        if name == "PARM" and {"Name", "Value"} <= set(fields):
            for key, value in zip(values["Name"].tolist(), values["Value"].tolist(), strict=True):
                if isinstance(key, bytes) and np.isfinite(value):
                    self.settings[_text(key)] = value
        times = np.full(len(places), _NO_TIME)
        if fields[0] in _TICKS_NS and values.dtype[0].kind == "f":
            with np.errstate(invalid="ignore"):
                times = values[fields[0]].astype(np.int64) * _TICKS_NS[fields[0]]
        records = Records(places, times, values)
        if len(fields) > 2 and fields[1] in _INSTANCES and values.dtype[1].kind == "f":
            for instance in np.unique(values[fields[1]][np.isfinite(values[fields[1]])]):
                yield f"{name}[{instance:g}]", records.select(values[fields[1]] == instance)
        else:
            yield name, records

    def _timed(self, chunk: Chunk) -> Chunk:
        """Old firmware's events have no time; give them that of the record before."""
        timed = [each for each in chunk.values() if each.times[0] != _NO_TIME]
        if clock := max(timed, key=lambda each: len(each.times), default=None):
            for places, times, _ in chunk.values():
                if times[0] == _NO_TIME:
                    times[:] = clock.times[np.maximum(np.searchsorted(clock.places, places) - 1, 0)]
        return chunk


class BinaryDataFlash(BinaryLog, _DataFlash):
    """Each record starts with a mark and a type, which an earlier FMT record describes."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._sizes = {_FORMAT: _FORMAT_BYTES}
        self._formats: dict[int, tuple[str, str, list[str]]] = {}

    def _chunks(self, wanted: Wanted) -> Iterator[Chunk]:
        return map(self._timed, super()._chunks(wanted))

    def _scan(self, buffer: bytes, starts: dict[int, list[int]], last: bool) -> int:
        sizes, marked = self._sizes, buffer.startswith
        at, end = 0, len(buffer)
        while at + 3 <= end:
            if marked(_MARK, at) and (kind := buffer[at + 2]) in sizes:
                after = at + sizes[kind]
                if after + 2 > end and not (last and after <= end):
                    break
                if after + 2 > end or marked(_MARK, after):
                    if kind == _FORMAT:
                        self._describe(buffer[at + 3 : after])
                    starts[kind].append(at + 3)
                    at = after
                    continue
            self.warn_of_damage()
            at = found if (found := buffer.find(_MARK, at + 1)) > 0 else end - 1
        return at

    def _describe(self, record: bytes) -> None:
        kind, size = record[:2]
        name, codes, fields = _text(record[2:6]), _text(record[6:22]), _text(record[22:]).split(",")
        if kind not in self._sizes and size >= 3:
            self._sizes[kind] = size
            with suppress(KeyError, ValueError):
                if _layout(codes, fields).itemsize == size - 3:
                    self._formats[kind] = name, codes, fields

    def _decode(
        self, kind: int, buffer: bytes, starts: Integers, wanted: Wanted
    ) -> Iterator[tuple[str, Records]]:
        name, codes, fields = self._formats.get(kind, ("", "", []))
        if fields and wanted(name):
            with np.errstate(invalid="ignore"):  # damage can make a signalling NaN
                values = unpacked(buffer, starts, _layout(codes, fields))
                values = values.astype(_layout(codes, fields, as_floats=True))
                for field, code in zip(fields, codes, strict=True):
                    if code in _FACTORS:
                        values[field] *= _FACTORS[code]
            yield from self._streams(name, starts, values)


class TextDataFlash(_DataFlash):
    """A line for each record, as Mission Planner converts them. The values are scaled already."""

    def _chunks(self, wanted: Wanted) -> Iterator[Chunk]:
        layouts: dict[str, np.dtype[Any]] = {}
        separator = ","
        for first, lines in lines_of(self):
            found: dict[str, list[int]] = defaultdict(list)
            for at, line in enumerate(lines):
                name = line.partition(separator)[0].strip('" ')
                if name in layouts:
                    found[name].append(at)
                elif name.startswith("FMT") and TEXT_SIGNATURE.match(line):
                    separator = next((each for each in ",;\t|" if each in line[:6]), ",")
                    _, _, _, name, codes, *fields = re.findall(r"\w+", line)
                    if wanted(name):
                        with suppress(KeyError, ValueError):
                            layouts[name] = _layout(codes, fields, as_floats=True)
            chunk: Chunk = {}
            for name, places in found.items():
                layout = layouts[name]
                columns = range(1, len(layout.names or ()) + 1)
                values, sound = parsed(
                    self, [lines[at] for at in places], separator, columns, layout
                )
                if len(values):
                    chunk.update(self._streams(name, first + np.array(places)[sound], values))
            yield self._timed(chunk)


def _layout(codes: str, fields: list[str], as_floats: bool = False) -> np.dtype[Any]:
    kinds = ["f8" if as_floats and _CODES[code][0] not in "SV" else _CODES[code] for code in codes]
    return np.dtype(list(zip(fields, kinds, strict=True)))


def _text(field: bytes) -> str:
    return field.partition(b"\0")[0].decode(errors="replace").strip()
