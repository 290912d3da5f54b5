"""The lines of a log in text, and the values in them."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...samples import Mask
from ..tables.grid import split_line
from ..tables.numerals import decimal_marks, is_number, read_number
from ..tables.text import read_chunks
from .records import Log

_NO_UNIT = "quaternion"


def lines_of(log: Log) -> Iterator[tuple[int, list[str]]]:
    """Chunks of lines, each after the index of its first."""
    first = 0
    try:
        for chunk, fraction in read_chunks(log.path):
            log.fraction = fraction
            lines = chunk.decode().removesuffix("\n").split("\n")
            yield first, lines
            first += len(lines)
    except InputError:  # as from a compressed file that is cut
        if not first:
            raise
        log.warn_of_cut()


def parsed(
    log: Log, lines: list[str], separator: str, columns: Sequence[int], layout: np.dtype[Any]
) -> tuple[NDArray[Any], Mask]:
    """The records in those columns, and which lines had one. The first column is never NaN."""
    values, sound = np.zeros(len(lines), layout), np.ones(len(lines), bool)
    if separator == "," and all(line.count(",") >= columns[-1] for line in lines):
        with suppress(ValueError):
            read = np.loadtxt(lines, layout, comments=None, delimiter=",", usecols=columns, ndmin=1)
            if layout[0].kind != "f" or np.isfinite(read[(layout.names or ())[0]]).all():
                return read, sound
    rows = [split_line(line, separator) for line in lines]
    marks = decimal_marks(row[at] for row in rows[:200] for at in columns if at < len(row))
    decimal = marks.pop() if len(marks) == 1 else "." if separator == "," else None
    for number, row in enumerate(rows):
        try:
            cells = [
                read_number(row[at], decimal, _NO_UNIT, 1.0)
                if layout[k].kind == "f"
                else row[at].encode()
                for k, at in enumerate(columns)
            ]
            sound[number] = not (isinstance(cells[0], float) and not math.isfinite(cells[0]))
            values[number] = tuple(cells)
        except (ValueError, IndexError):
            sound[number] = False
        if not sound[number] and any(map(is_number, row)):
            log.warn_of_damage()
    return values[sound], sound
