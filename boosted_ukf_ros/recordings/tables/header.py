"""Find what stands above a table's data, and from that a name for each column."""

import csv
import math
import re
from collections import Counter
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError
from ..source import ReadOptions
from .grid import (
    SAMPLE_ROWS,
    SEPARATORS,
    Grid,
    Selection,
    filled_width,
    find_grid,
    is_filler,
    is_selected,
    split_line,
    split_rows,
)
from .layouts import LAYOUTS, Layout
from .names import Name, parse_name, position_of, words_of
from .numerals import is_number, is_quantity, is_whole, number_or_nan
from .units import is_unit

MAX_TITLE_LINES = 500
MAX_COLUMNS = 10000
_MAX_SIGN_LINE = 2000  # characters of a line that are searched for the signs of a layout
_NORM_TOLERANCE = 0.02  # of a unit quaternion that is written with two decimals
_AXIS = re.compile(r"[rtq]? ?[wxyz]|roll|pitch|yaw")


class Header(NamedTuple):
    """The top of a table."""

    separator: str
    """A space stands for any run of white space."""
    names: list[Name]
    lines: int
    """How many lines come before the data."""
    top: list[str]
    """The file's first lines, those and more."""
    is_named: bool = True
    """Whether the file has a row of names."""
    layout: Layout = Layout("")
    inverse: bool = False
    """Whether the file says that its attitude is inertial to body."""
    sample: tuple[list[str], ...] = ()
    """The first rows of data."""

    def column(self, index: int) -> list[str]:
        """The first cells of a column."""
        return [row[index] for row in self.sample if index < len(row) and row[index].strip()]

    def is_note(self, cells: list[str]) -> bool:
        """Whether a row is one that the layout has among its samples."""
        return bool(self.layout.notes and re.match(self.layout.notes, " ".join(cells)))

    def sampled(self, selection: Selection = ()) -> "Header":
        """The same with a sample of the rows that are selected."""
        rows = split_rows("\n".join(self.top[self.lines :]), self.separator)
        wanted = (row for _, row in rows if is_selected(row, selection) and not is_filler(row))
        sample: list[list[str]] = []
        with suppress(csv.Error):  # reading the data reports it, with its line
            sample.extend(islice((row for row in wanted if not self.is_note(row)), SAMPLE_ROWS))
        return self._replace(sample=tuple(sample))


def find_header(text: str, path: Path, options: ReadOptions) -> Header:
    """The header at the start of `text`. Columns that have no name are called #1, #2 and so on."""
    lines = text.split("\n")
    if header := _announced(lines):
        return header
    selection = [(at, value) for name, value in options.where if (at := position_of(name)) >= 0]
    header = _row_of_names(lines, path)
    if (header is None or not _fits(header, selection, options)) and (
        grid := find_grid(lines, selection)
    ):
        header = _unnamed(grid, lines)
    if header is None:
        wanted = " that --where selects" if selection else ""
        raise InputError(
            f"{path} has no header in its first {MAX_TITLE_LINES} lines, and no rows of "
            f"numbers{wanted}; a table has names such as t,wx,wy,wz, and a row for each instant"
            if text.strip()
            else f"{path} is empty"
        )
    _check_width(len(header.names), path)
    above = _searchable(lines[: header.lines])
    # Columns that the user names are not to be guessed from the shape of a row.
    may_guess = not header.is_named and all(role == "t" for role, _ in options.columns)
    for layout in LAYOUTS:
        if layout.shape:
            if may_guess and _has_shape(header, layout):
                return _laid_out(header, layout, {})
        elif not layout.last and (fields := _signs(layout, above)) is not None:
            return _laid_out(header, layout, fields)
    return header


def _check_width(width: int, path: Path) -> None:
    if width > MAX_COLUMNS:
        raise InputError(f"{path} has more columns than the limit of {MAX_COLUMNS}")


def _row_of_names(lines: list[str], path: Path) -> Header | None:
    """Take the line and separator that give the most known names, and numbers below them."""
    best: tuple[tuple[int, bool, bool], int, str, list[Name]] | None = None
    for number, line in enumerate(lines[:MAX_TITLE_LINES]):
        if is_number(line[:40]):
            continue
        for separator in (each for each in SEPARATORS if each in line.strip()):
            cells = _name_cells(line, separator)
            _check_width(len(cells), path)
            if sum(map(bool, cells)) < 2 or 2 * sum(map(is_number, cells)) >= len(cells):
                continue
            names = [parse_name(cell) for cell in cells]
            below = (split_line(each, separator) for each in lines[number + 1 : number + 6])
            widths = {len(row) for row in below if sum(map(is_number, row)) > 1}
            known = sum(name.is_known for name in names)
            score = (known + bool(widths), bool(widths), len(cells) in widths)
            # Of lines that only have numbers below them, the last is the likeliest.
            if any(score) and (best is None or score > best[0] or (score == best[0] and not known)):
                best = score, number, separator, names
    if best is None:
        return None
    _, number, separator, names = best
    names = _stacked(names, [split_line(line, separator) for line in lines[:number]])
    start = number + 1
    units = split_line(lines[start], separator) if start < len(lines) else []
    units = [cell.strip(" ()[]") for cell in units]
    if any(is_unit(unit) for unit in units if unit != "1") and not any(
        is_quantity(unit) for unit in units[:1] + [u for u in units if u[:1] != "1"]
    ):
        units += [""] * len(names)
        pairs = zip(names, units, strict=False)
        names = [name._replace(unit=unit.strip("-") or name.unit) for name, unit in pairs]
        start += 1
    return Header(separator, names, start, lines).sampled()


def _name_cells(line: str, separator: str) -> list[str]:
    return split_line(line.lstrip("#\ufeff ").removeprefix("% "), separator)


def _stacked(names: list[Name], rows: list[list[str]]) -> list[Name]:
    """Put the labels in the rows above before a bare X, Y or Z, where that tells more."""
    bare = [at for at, name in enumerate(names) if _AXIS.fullmatch(name.words)]
    labels: dict[int, list[str]] = {at: [] for at in bare}
    for row in reversed(rows):
        if not bare or is_filler(row) or len(row) <= bare[0]:
            break
        label = ""  # that of a merged cell stands above its first column only
        for at in bare:
            label = "".join(row[at : at + 1]).strip() or label
            labels[at].insert(0, label)
    stacked = list(names)
    for at in bare:
        name = parse_name(" ".join(filter(None, [*labels[at], names[at].text])))
        unit = names[at].unit or (name.unit if is_unit(name.unit) else "")
        stacked[at] = name._replace(unit=unit, labels=words_of(" ".join(labels[at])))
    repeats = len({names[at].words for at in bare}) < len(bare)
    gains = sum(name.is_known for name in stacked) > sum(name.is_known for name in names)
    return stacked if repeats or gains else names


def _fits(header: Header, selection: Selection, options: ReadOptions) -> bool:
    """Whether a row of words names the columns below it, or is only a title."""
    rows = header.sampled(selection).sample if selection else header.sample
    widths = Counter(filled_width(row) for row in rows if sum(map(is_number, row)) > 1)
    width = max(widths, key=widths.__getitem__, default=0)
    texts = [name.text for name in header.names]
    if selection:  # of rows of many kinds, as in an autopilot's log, one at most has the header
        return 1 < width <= len(texts) and all(len(row) == len(texts) for row in rows[:1])
    asked = {words_of(name) for _, name in options.columns if position_of(name) < 0}
    # More cells than names, between commas, may be decimal commas, which the reader refuses.
    by_position = options.columns and not asked and (header.separator != "," or width <= len(texts))
    if any((name.is_signal and not by_position) or name.words in asked for name in header.names):
        return True
    if sum(map(is_quantity, texts)) > 1 and not any(name.is_known for name in header.names):
        return False
    return width == len(texts) if header.separator == " " else 1 < width <= len(texts)


def _unnamed(grid: Grid, lines: list[str]) -> Header:
    names = [Name(f"#{number}", "", "") for number in range(1, grid.width + 1)]
    return Header(grid.separator, names, grid.lines, lines, is_named=False).sampled()


def _announced(lines: list[str]) -> Header | None:
    """The header of a file whose first lines name its layout and show where the data begins."""
    top = _searchable(lines)
    for layout in (each for each in LAYOUTS if each.last):
        last = re.search(layout.last, top, re.MULTILINE)
        if not last or (fields := _signs(layout, top[: last.end()])) is None:
            continue
        start = top.count("\n", 0, last.end()) + 1
        if grid := find_grid(lines[start:]):
            header = _unnamed(grid._replace(lines=start), lines)
            if len(cells := _name_cells(lines[start - 1], grid.separator)) == grid.width:
                header = header._replace(names=list(map(parse_name, cells)), is_named=True)
            return _laid_out(header, layout, fields).sampled()
    return None


def _searchable(lines: list[str]) -> str:
    return "\n".join(line[:_MAX_SIGN_LINE] for line in lines[:MAX_TITLE_LINES])


def _signs(layout: Layout, above: str) -> dict[str, str] | None:
    """What the signs of a layout say, or None unless all are there."""
    fields: dict[str, str] = {}
    for sign in layout.signs:
        if not (match := re.search(sign, above, re.MULTILINE)):
            return None
        fields |= match.groupdict()
    return fields


def _has_shape(header: Header, layout: Layout) -> bool:
    if header.separator not in layout.separators:
        return False
    shapes = ("".join(map(_letter, row[: filled_width(row)])) for row in header.sample)
    if 2 * sum(bool(re.fullmatch(layout.shape, shape)) for shape in shapes) <= len(header.sample):
        return False
    if (at := layout.unit_quaternion) is None:
        return True
    norms = [math.hypot(*map(number_or_nan, row[at : at + 4])) for row in header.sample]
    return 2 * sum(abs(norm - 1) < _NORM_TOLERANCE for norm in norms) > len(norms)


def _letter(cell: str) -> str:
    return "i" if is_whole(cell) else "n" if is_quantity(cell) else "s"


def _laid_out(header: Header, layout: Layout, fields: dict[str, str]) -> Header:
    """Give the columns the meaning that a layout has for them. A name in the file stays in use."""
    meanings: list[str] = []
    for entry in filter(None, layout.columns.split(",")):
        is_list = entry.startswith("{")
        meanings += split_line(entry.format_map(fields), header.separator) if is_list else [entry]
    names = list(header.names)
    for at, name in enumerate(names):
        meaning = meanings[at] if at < len(meanings) else "-"
        for pattern, template in layout.renames.items():
            if match := re.fullmatch(pattern, name.words):
                meaning = match.expand(template.format_map(fields))
        if meaning != "-":
            known = parse_name(meaning)
            text = name.text if header.is_named else f"{name.text} {known.text}"
            unit = name.unit if is_unit(name.unit) else known.unit
            names[at] = name._replace(text=text, words=known.words, unit=unit)
    above = _searchable(header.top[: header.lines])
    flips = sum(bool(re.search(sign, above, re.MULTILINE)) for sign in layout.inverses)
    layout = layout._replace(angles=layout.angles.format_map(fields))
    return header._replace(names=names, layout=layout, inverse=flips % 2 == 1)
