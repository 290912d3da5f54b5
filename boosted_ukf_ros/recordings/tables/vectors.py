"""Cells that hold a vector, as `[0.1, 0.2, 0.3]`, are given a column for each number."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from .grid import SEPARATORS, split_line
from .names import parse_name
from .numerals import is_quantity
from .text import read_chunks

_NUMBER = r"[-+]?(?:[0-9.]+(?:e[-+]?[0-9]+)?|nan|inf)"
_LIST = rf"\[ *{_NUMBER}(?:[, \n]+{_NUMBER}){{2,}} *\]"
_VECTOR = re.compile(rf'"?(?:{_LIST}|\[{_LIST}(?:[, \n]+{_LIST})*\])"?', re.IGNORECASE)
_JOINT = "\x01"  # between a vector's numbers, while the line is split
_SEARCHED = 1 << 16  # characters at the file's start


def read_table_chunks(path: Path) -> Iterator[tuple[bytes, float]]:
    """As `read_chunks`. The new columns come last, so that the others keep their positions."""
    chunks = read_chunks(path)
    if (first := next(chunks, None)) is None:
        return
    found = _vector_columns(first[0][:_SEARCHED].decode(errors="replace"))
    for chunk, fraction in chain([first], chunks):
        yield _expanded(chunk.decode(), *found).encode() if found else chunk, fraction


def component_names(column: str, length: int) -> list[str]:
    """Those of the numbers in a column of vectors, each with its unit."""
    name = parse_name(column)
    label, unit = re.sub(r"\s*[(\[].*", "", name.text), f" ({name.unit})" * bool(name.unit)
    return [f"{label}[{k}]{unit}" for k in ("xyz" if length == 3 else range(length))]


def _joined(text: str) -> str:
    return _VECTOR.sub(lambda cell: _JOINT.join(re.findall(r'[^][",\s]+', cell[0])), text)


def _vector_columns(top: str) -> tuple[str, list[str], dict[int, int]] | None:
    """The separator, the row of names, and the length of each column's vectors, if any has them."""
    lines = [line for line in _joined(top).split("\n") if line.strip()] if "[" in top else []
    marked = [at for at, line in enumerate(lines[:-1]) if _JOINT in line]
    if not marked or marked[-1] < (len(lines) - 1) // 2:  # those of a preamble are no data
        return None
    for separator in SEPARATORS[:-1]:
        rows = [split_line(line, separator) for line in lines[:-1]]
        width = len(rows[marked[-1]])
        lengths = {
            at: cell.count(_JOINT) + 1
            for row in reversed(rows)
            for at, cell in enumerate(row)
            if _JOINT in cell and len(row) == width
        }
        for row in rows[: marked[-1]] if width > 1 and lengths else ():
            is_text = not any(is_quantity(cell) or _JOINT in cell for cell in row)
            if len(row) == width and is_text and all(row[at].strip() for at in lengths):
                return separator, row, dict(sorted(lengths.items()))
    return None


def _expanded(text: str, separator: str, names: list[str], lengths: dict[int, int]) -> str:
    lines = _joined(text).split("\n")
    for number, line in enumerate(lines):
        if len(cells := split_line(line, separator)) != len(names):
            continue
        for at, length in lengths.items():
            parts = cells[at].split(_JOINT)
            if cells[: len(names)] == names:
                parts = component_names(cells[at], length)
            # Anything else is repeated, so that it is refused if the column is read.
            cells += (
                parts
                if len(parts) == length
                else [f"[{' '.join(parts)}]" if parts[1:] else parts[0]] * length
            )
        for at in lengths:
            cells[at] = ""
        written = io.StringIO()
        csv.writer(written, delimiter=separator, lineterminator="").writerow(cells)
        lines[number] = written.getvalue()
    return "\n".join(lines)
