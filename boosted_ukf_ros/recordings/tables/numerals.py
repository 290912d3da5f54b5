"""Numbers as people and spreadsheets write them."""

import math
import re
from collections.abc import Iterable

from .units import is_unit, unit_size

MISSING = frozenset(
    ["", "nan", "-nan", "+nan", "na", "n/a", "#n/a", "<na>", "nat", "null", "none", "-", "--"]
)
_INFINITE = frozenset(["inf", "-inf", "+inf", "infinity", "-infinity", "+infinity"])
_SPACES = "[ \xa0\u202f\u2009'\u2019]"
_NUMBER = re.compile(
    rf"([+-]?)((?:[0-9]{{1,3}}(?:{_SPACES}[0-9]{{3}})+|[.,]?[0-9])[0-9.,]*)([eE][+-]?[0-9]{{1,3}})?"
    r"\s*(.*)"
)
_GROUPED = {mark: re.compile(rf"[1-9][0-9]{{0,2}}(\{mark}[0-9]{{3}})+") for mark in ".,"}
_WHOLE = rf"[+-]?(?:[0-9]+(?:[.,]0)?|[1-9][0-9]{{0,2}}(?:(?:[.,]|{_SPACES})[0-9]{{3}}){{2,}})"
_OTHER = {".": ",", ",": "."}
_NEGATIVE = re.compile(r"\(([0-9.,]+)\)|([0-9.,]+)-")  # as accountants write it
PLAIN_CHARACTERS = {
    0x2212: "-",
    0x2013: "-",
    **{0xFEE0 + code: chr(code) for code in range(33, 127)},
}
"""For `str.translate`: typeset minus signs and full-width characters, to ASCII."""


def tidy(cell: str) -> str:
    """Remove spaces and the marks that keep a value text, and write its sign in the plain way."""
    text = cell.strip()
    if not text.isascii():
        text = text.strip("\ufeff\u200b").translate(PLAIN_CHARACTERS)
    if text[:1] in ("'", "=", '"'):
        text = text.lstrip("=").strip("'\"").strip()
    if text.endswith((")", "-")) and (negative := _NEGATIVE.fullmatch(text)):
        return f"-{negative[1] or negative[2]}"
    return text


def is_number(cell: str) -> bool:
    """Whether the cell starts like a number or a date."""
    return _NUMBER.fullmatch(tidy(cell)) is not None


def is_quantity(cell: str) -> bool:
    """Whether the cell is a number and no more, but for a unit. A date is not."""
    match = _NUMBER.fullmatch(tidy(cell))
    return (
        match is not None
        and match[2][-1] != ","
        and (not match[4] or (is_unit(match[4]) and match[4][0] not in "-1"))
    )


def is_whole(cell: str) -> bool:
    """Whether the cell is a whole number."""
    return re.fullmatch(_WHOLE, tidy(cell)) is not None


def number_or_nan(cell: str) -> float:
    """A cell's number without its unit, for a first look at a table."""
    try:
        return float(split_number(tidy(cell), ".")[0]) if is_quantity(cell) else math.nan
    except ValueError:
        return math.nan


def same_value(cell: str, value: str) -> bool:
    """Whether they are the same text in any letter case, or the same number."""
    return tidy(cell).lower() == value.lower() or number_or_nan(cell) == number_or_nan(value)


def unit_of(cell: str) -> str:
    """What follows the number in a cell."""
    match = _NUMBER.fullmatch(tidy(cell))
    return match[4] if match else ""


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that the cells prove. `1,234` proves none; `1,23` and `0,234` do."""
    matches = (_NUMBER.fullmatch(tidy(cell)) for cell in cells)
    return {mark for match in matches if match and (mark := _proven_mark(match[2]))}


def split_number(text: str, decimal: str | None) -> tuple[str, str]:
    """Return a tidy cell's number as Python writes it, and its unit.

    `decimal` settles `1,234` and `1.234`. Raises ValueError, whose message completes
    "the value ...".
    """
    match = _NUMBER.fullmatch(text)
    if not match:
        raise ValueError("is not a number")
    sign, digits, exponent, unit = match.groups("")
    mark = _proven_mark(digits) or decimal
    if mark is None and "," in digits:
        raise ValueError("may have a decimal comma or a thousands mark; say which with --decimal")
    mark = mark or "."
    whole, _, fraction = re.sub(_SPACES, "", digits).partition(mark)
    grouped = _GROUPED[_OTHER[mark]].fullmatch(whole)
    if not ((grouped or whole.isdigit() or not whole) and (fraction.isdigit() or not fraction)):
        raise ValueError("is not a number")
    return f"{sign}{whole.replace(_OTHER[mark], '')}.{fraction}{exponent}", unit


def read_number(cell: str, decimal: str | None, quantity: str, scale: float) -> float:
    """The SI value of a cell, or NaN if it is empty. `scale` applies unless it has a unit."""
    if decimal == "." and "_" not in cell:
        try:
            return float(cell) * scale
        except ValueError:
            pass
    text = tidy(cell)
    if text.lower() in MISSING:
        return math.nan
    if text.lower() in _INFINITE:
        return float(text)
    number, unit = split_number(text, decimal)
    size = unit_size(quantity, unit) if unit else scale
    if size is None:
        raise ValueError(f"is not a number with a known unit of {quantity}")
    return float(number) * size


def _proven_mark(digits: str) -> str | None:
    marks = [each for each in digits if each in ".,"]
    if not marks:
        return None
    if _GROUPED[marks[-1]].fullmatch(digits):
        return _OTHER[marks[-1]] if len(marks) > 1 else None
    return marks[-1]
