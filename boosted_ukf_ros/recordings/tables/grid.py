"""Lines as rows of cells, and the rows of numbers in a table that may have no header."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from .numerals import is_number, is_quantity, same_value

SEPARATORS = (",", ";", "\t", "|", " ")
"""A space stands for any run of white space."""
SAMPLE_ROWS = 200
"""So many rows show a table's separator, decimal mark and step in time."""
_WORD = re.compile(r'"([^"]*)"|(\S+(?: [(\[][^)\]]{0,40}[)\]])?)')

Selection = Sequence[tuple[int, str]]
"""The rows to read are those that have each value in the column of that index."""


class Grid(NamedTuple):
    """Where the rows of numbers begin, and their shape."""

    separator: str
    lines: int
    """How many lines come before them."""
    width: int


def split_rows(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Yield each row's cells, after the number of its last line, from 1. Raises csv.Error."""
    if separator == " ":
        for number, line in enumerate(text.split("\n"), 1):
            yield number, [quoted or bare for quoted, bare in _WORD.findall(line)]
        return
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    for cells in reader:
        yield reader.line_num, cells


def split_line(line: str, separator: str) -> list[str]:
    """The cells of one line, or none if it cannot be split."""
    try:
        return next(split_rows(line, separator), (0, []))[1]
    except csv.Error:
        return []


def is_filler(cells: list[str]) -> bool:
    """Whether a row is empty, a ruled line or a comment."""
    joined = "".join(cells).lstrip()
    if joined.startswith(("#", "//")):  # a spreadsheet's #N/A or ##### opens no comment
        return not (re.fullmatch(r"##+|#[A-Z/0!?]+", cells[0]) and any(map(is_number, cells)))
    return not any(map(str.isalnum, joined))


def is_selected(cells: list[str], selection: Selection) -> bool:
    """Whether a row has the values asked for."""
    return all(at < len(cells) and same_value(cells[at], value) for at, value in selection)


def filled_width(cells: Sequence[str]) -> int:
    """The number of cells up to the last that is not empty."""
    return max((at for at, cell in enumerate(cells, 1) if cell.strip()), default=0)


def find_grid(lines: Sequence[str], selection: Selection = ()) -> Grid | None:
    """Take the separator under which rows of one width have the largest share of numbers."""
    best, best_share = None, 0.0
    for separator in SEPARATORS:
        rows = _numeric_rows(lines, separator, selection)
        if not rows:
            continue
        [(width, _)] = Counter(map(len, rows.values())).most_common(1)
        rows = {number: cells for number, cells in rows.items() if len(cells) == width}
        counts = {number: sum(map(is_quantity, cells)) for number, cells in rows.items()}
        # A spreadsheet pads a title such as `rate,100,200` to the full width.
        [(usual, _)] = Counter(counts.values()).most_common(1)
        first = next(n for n, count in counts.items() if count >= usual or is_number(rows[n][0]))
        if (share := sum(counts.values()) / width) > best_share:
            best, best_share = Grid(separator, first, width), share
    return best


def _numeric_rows(
    lines: Iterable[str], separator: str, selection: Selection
) -> dict[int, list[str]]:
    """The first rows that hold a number beside a time, by the index of their line."""
    rows: dict[int, list[str]] = {}
    for number, line in enumerate(lines):
        if separator not in line:
            continue
        cells = split_line(line, separator)
        if not is_selected(cells, selection) or is_filler(cells):
            continue
        if sum(map(is_number, cells)) > 1 and any(map(is_quantity, cells)):
            rows[number] = cells
            if len(rows) == SAMPLE_ROWS:
                break
    return rows
