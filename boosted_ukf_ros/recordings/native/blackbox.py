"""The CSV that blackbox_decode and the Blackbox Explorer make of a Betaflight or INAV log."""

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from ...errors import InputError
from ..source import ReadOptions
from ..tables.grid import split_line
from ..tables.header import find_header
from ..tables.numerals import number_or_nan
from ..tables.text import read_chunks
from ..tables.units import unit_size
from .records import Chunk, Log, Records, Wanted
from .text import lines_of, parsed

RAW_SIGNATURE = re.compile(rb"H Product:Blackbox flight data recorder")
TEXT_SIGNATURE = re.compile(r"\bgyro(ADC|Unfilt)\[0\]", re.IGNORECASE)
STREAM = "blackbox"
_QUANTITIES = {
    **dict.fromkeys(("gyroADC", "gyroUnfilt", "gyroRaw"), "rate"),
    "accSmooth": "acceleration",
    **dict.fromkeys(("motor", "eRPM", "axisP", "axisI", "axisD", "axisF"), ""),
}
_SPELLINGS = {name.lower(): name for name in _QUANTITIES}


class BlackboxCsv(Log):
    """One stream, whose fields are named without their units, as `gyroADC[0]`.

    The size of a stated unit is the setting `unit of gyroADC` and so on.
    """

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        top = b"".join(chunk for chunk, _ in islice(read_chunks(path), 2))
        self._header = header = find_header(top.decode(), path, ReadOptions())
        for line in header.top[: header.lines - 1]:  # the Explorer writes the log's settings there
            if len(cells := split_line(line, header.separator)) > 1:
                self.settings[cells[0]] = number_or_nan(cells[1])
        clocks = [at for at, name in enumerate(header.names) if name.words == "time"]
        tick = unit_size("time", header.names[clocks[0]].unit or "us") if clocks else None
        if not tick:
            raise InputError(f"{path} is a blackbox log with no column `time (us)`")
        self._tick_ns, self._columns = tick * 1e9, {"time": clocks[0]}
        for at, name in enumerate(header.names):
            word, _, axis = name.words.partition(" ")
            if (field := _SPELLINGS.get(word)) and axis.isdecimal():
                self._columns[f"{field}[{axis}]"] = at
                if _QUANTITIES[field] and name.unit not in ("", "raw"):
                    if not (size := unit_size(_QUANTITIES[field], name.unit)):
                        raise InputError(f"{path}: the unit of {name.text} is not known")
                    self.settings[f"unit of {field}"] = size

    def _chunks(self, wanted: Wanted) -> Iterator[Chunk]:
        layout = np.dtype([(name, float) for name in self._columns])
        columns = list(self._columns.values())
        for first, lines in lines_of(self):
            above = max(self._header.lines - first, 0)
            if lines[above:]:
                values, sound = parsed(self, lines[above:], self._header.separator, columns, layout)
                with np.errstate(invalid="ignore", over="ignore"):
                    times = np.rint(values["time"] * self._tick_ns).astype(np.int64)
                if len(times):
                    yield {STREAM: Records(first + above + np.flatnonzero(sound), times, values)}
