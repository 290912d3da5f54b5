"""The compiled reader of plain lines: bare numbers, empty cells and `nan`.

It gives up on a chunk that holds anything else, and the careful reader takes that chunk. Both round
correctly, so they agree to the last bit.

It reads a row of 14 numbers in 0.75 µs, where `numpy.loadtxt` takes 3 µs. That would add a fifth or
more to `estimate` on a long table.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...physics.compiled import kernel, part
from ...samples import Array
from .lookup import ROW_NUMBER
from .numerals import number_or_nan
from .plan import Plan
from .times import MAX_NS

_SKIP, _TIME = -1, -2  # what becomes of a cell, unless it is the index of a value
_NUMBER, _EMPTY, _ODD = 0, 1, 2
_NEWLINE, _SPACE, _QUOTE, _HASH, _PLUS, _MINUS, _SLASH, _ZERO = b'\n "#+-/0'
_A, _E, _N = b"aen"
_LOWER_CASE = 32
_MAX_POWER = 80
_U = np.uint64
_FULL = _U(10**18)  # one more digit still fits in 64 bits


def _powers_of_ten() -> tuple[NDArray[np.uint64], NDArray[np.uint64], Array]:
    """10^q as (high + low / 2^64) × size / 2^75, with the top bit of `high` set, rounded down."""
    highs, lows, sizes = [], [], []
    for power in range(-_MAX_POWER, _MAX_POWER + 1):
        fixed = (10 ** max(power, 0) << 512) // 10 ** max(-power, 0)
        excess = fixed.bit_length() - 128
        high, low = divmod(fixed >> excess, 1 << 64)
        highs.append(high)
        lows.append(low)
        sizes.append(2.0 ** (excess - 512 + 64 + 75))
    return np.array(highs, _U), np.array(lows, _U), np.array(sizes)


_HIGH, _LOW, _SIZE = _powers_of_ten()
_HALVES = 0.5 ** np.arange(65.0)
_TENS = np.array([10**power for power in range(20)], _U)


def read_plain(chunk: bytes, plan: Plan) -> tuple[NDArray[np.int64], Array] | None:
    """Return the times in ns and the SI values of the plan's columns; None if not all is plain."""
    columns = [*plan.columns, *filter(None, [plan.fraction])]
    marks = {column.decimal for column in (plan.time, *columns)}
    mark, separator = marks.pop(), plan.header.separator
    if marks or mark in (None, separator) or separator == " " or not chunk.endswith(b"\n"):
        return None
    time_power = round(math.log10(plan.time.scale)) + 9
    is_decimal = math.isclose(plan.time.scale, 10.0 ** (time_power - 9), rel_tol=1e-15)
    if (
        plan.time.quantity != "time"
        or plan.time.index == ROW_NUMBER
        or plan.time.scale > 1
        or not is_decimal
    ):
        return None
    indices = [column.index for column in columns] + [at for at, _ in plan.selection]
    roles = np.full(len(plan.header.names), _SKIP)
    roles[indices] = range(len(indices))
    roles[plan.time.index] = _TIME
    if np.count_nonzero(roles >= 0) < len(indices):  # one column serves twice
        return None
    wanted = [number_or_nan(value) for _, value in plan.selection]
    if any(map(math.isnan, wanted)):
        return None
    lines = min(chunk.count(b"\n"), len(chunk) // len(roles)) + 1
    stamps, values = np.empty(lines, np.int64), np.empty((lines, len(indices)))
    text = np.frombuffer(chunk, np.uint8)
    count = _read_lines(text, ord(separator), ord(str(mark)), roles, time_power, stamps, values)
    if count < 0:
        return None
    kept = (
        np.flatnonzero((values[:count, len(columns) :] == wanted).all(axis=1))
        if wanted
        else slice(count)
    )
    stamps, values = stamps[kept], values[kept, : len(columns)] * [each.scale for each in columns]
    if plan.fraction is None:
        return stamps, values
    fractions = np.rint(values[:, -1] * 1e9)
    if not (abs(fractions) < MAX_NS).all():
        return None
    return stamps + fractions.astype(np.int64), values[:, :-1]


@kernel
def _read_lines(
    text: Any, separator: int, mark: int, roles: Any, time_power: int, stamps: Any, values: Any
) -> int:
    """Fill `stamps` and `values` from text that ends in a newline. Return the rows, or -1."""
    at = row = 0
    while at < len(text):
        if text[at] == _NEWLINE:
            at += 1
            continue
        for column in range(len(roles)):
            role = roles[column]
            if role == _SKIP:
                at = _skip(text, at, separator, column == 0)
            else:
                at, kind, negative, digits, power = _scan(text, at, mark)
                if role == _TIME:
                    stamp = _to_integer(digits, power + time_power) if kind == _NUMBER else -1
                    if stamp < 0:
                        return -1
                    stamps[row] = -stamp if negative else stamp
                elif kind == _EMPTY:
                    values[row, role] = np.nan
                else:
                    value = _to_float(digits, power) if kind == _NUMBER else -1.0
                    if value < 0:
                        return -1
                    values[row, role] = math.copysign(value, -1.0 if negative else 1.0)
            if text[at] != (separator if column < len(roles) - 1 else _NEWLINE):
                return -1
            at += 1
        row += 1
    return row


@part
def _skip(text: Any, at: int, separator: int, first: bool) -> int:
    """Pass a cell, but stop short at a quote, or at what may open a comment line."""
    while text[at] != separator and text[at] != _NEWLINE and text[at] != _QUOTE:
        if first and (text[at] == _HASH or text[at] == _SLASH):
            break
        at += 1
    return at


@part
def _scan(text: Any, at: int, mark: int) -> tuple[int, int, bool, Any, int]:
    """Read ± digits × 10^power. Returns where it stopped, what it found, and those three."""
    while text[at] == _SPACE:
        at += 1
    start, negative = at, text[at] == _MINUS
    if negative or text[at] == _PLUS:
        at += 1
    digits, power, seen, after_mark = _U(0), 0, False, False
    while True:
        digit = text[at] - _ZERO
        if 0 <= digit <= 9 and digits < _FULL:
            digits, seen = digits * _U(10) + _U(digit), True
            power -= after_mark
        elif text[at] == mark and not after_mark:
            after_mark = True
        else:
            break
        at += 1
    kind = _NUMBER if seen else _EMPTY if at == start else _ODD
    if seen and text[at] | _LOWER_CASE == _E:
        at, exponent = _scan_exponent(text, at)
        power += exponent
    elif kind == _EMPTY and _is_nan(text, at):
        at += 3
    while text[at] == _SPACE:
        at += 1
    return at, kind, negative, digits, power


@part
def _scan_exponent(text: Any, at: int) -> tuple[int, int]:
    """Read e±ddd. Without a digit, stay at the e."""
    sign = -1 if text[at + 1] == _MINUS else 1
    first = end = at + 1 + (sign < 0 or text[at + 1] == _PLUS)
    exponent = 0
    while 0 <= text[end] - _ZERO <= 9 and end < first + 3:
        exponent = 10 * exponent + text[end] - _ZERO
        end += 1
    return end if end > first else at, sign * exponent


@part
def _is_nan(text: Any, at: int) -> bool:
    return bool(
        text[at] | _LOWER_CASE == _N
        and text[at + 1] | _LOWER_CASE == _A
        and text[at + 2] | _LOWER_CASE == _N
    )


@part
def _to_integer(digits: Any, power: int) -> int:
    """digits × 10^power, rounded half up; -1 if that reaches MAX_NS."""
    if power > 18:
        return -1
    if power >= 0:
        fits = digits < _U(MAX_NS) // _TENS[power]
        return np.int64(digits * _TENS[power]) if fits else -1  # type: ignore[return-value]
    if power < -19:
        return 0
    return np.int64((digits + _TENS[-power] // _U(2)) // _TENS[-power])  # type: ignore[return-value]


@part
def _to_float(digits: Any, power: int) -> float:
    """digits × 10^power, correctly rounded, or -1 if too close to call (Eisel and Lemire).

    The top 128 bits of the product with a 128-bit power of ten are less than 2 short of exact.
    The first 53 are the result, and the rest say which way to round.
    """
    if digits == 0:
        return 0.0
    if abs(power) > _MAX_POWER:
        return -1.0
    shift = 0
    for step in (32, 16, 8, 4, 2, 1):
        moved = step * (digits >> _U(64 - step) == 0)
        digits, shift = digits << _U(moved), shift + moved
    entry = power + _MAX_POWER
    carry = _high_product(digits, _LOW[entry])
    low = digits * _HIGH[entry] + carry
    high = _high_product(digits, _HIGH[entry]) + _U(low < carry)
    if high >> _U(63) == 0:
        high, low, shift = high << _U(1) | low >> _U(63), low << _U(1), shift + 1
    rest = high & _U(0x7FF)
    if (rest == 0x400 and low == 0) or (rest == 0x3FF and ~low < 8):
        return -1.0
    mantissa = np.int64(high >> _U(11)) + (rest >= 0x400)
    return mantissa * _SIZE[entry] * _HALVES[shift]  # type: ignore[no-any-return]


@part
def _high_product(a: Any, b: Any) -> Any:
    """The upper 64 bits of a × b."""
    half, mask = _U(32), _U(0xFFFFFFFF)
    cross = (a >> half) * (b & mask) + ((a & mask) * (b & mask) >> half)
    other = (a & mask) * (b >> half) + (cross & mask)
    return (a >> half) * (b >> half) + (cross >> half) + (other >> half)
