"""Choose the columns that hold the time."""

import math
import re
from typing import NamedTuple

import numpy as np

from .lookup import HOW_TO_NAME, ROW_NUMBER, Lookup
from .names import words_of
from .numerals import is_quantity, is_whole, number_or_nan
from .units import UNITS

_SECONDS = re.compile(r"(|(?:.* )?(?:t|tv|time|time ?stamp|stamp)) ?(?:s|secs?|seconds?)")
_STAMP = re.compile(r"(?:.* )?header stamp")
_TEMPERATURE = re.compile(r"(?:°|deg(?:rees?)?)? ?[CFK]|celsius|kelvin", re.IGNORECASE)
_PARTS_OF_A_SECOND = ("ms", "us", "ns")


class Clock(NamedTuple):
    """The indices of the columns that make up the time."""

    time: int
    date: int | None = None
    fraction: int | None = None
    """What is added to the time, such as the nanoseconds of a stamp."""


def find_clock(lookup: Lookup, warnings: list[str]) -> Clock:
    """The user's choice; else `t`; else a message's own stamp; else the likeliest name."""
    names, pairs = lookup.names, _split_stamps(lookup)
    if len(lookup.time) == 2:
        first, second = lookup.time
        if all(
            map(is_quantity, lookup.header.column(first)[:1] + lookup.header.column(second)[:1])
        ):
            return Clock(first, fraction=second)
        return Clock(second, date=first)
    ranks = {at: rank for at, name in enumerate(names) if (rank := name.time_rank) is not None}
    ranks = _clocks(lookup, {at: rank for at, rank in ranks.items() if at not in pairs.values()})
    stamps = [
        at
        for at, name in enumerate(names)
        if _STAMP.fullmatch(name.words) and at not in pairs.values() and at not in pairs
    ] + list(pairs)
    found = (
        lookup.time or [at for at, rank in ranks.items() if rank == min(ranks.values())] or stamps
    )
    if not lookup.time and 0 not in ranks.values() and len(stamps) == 1 and stamps != found:
        cells = lookup.header.column(stamps[0]) + lookup.header.column(
            pairs.get(stamps[0], stamps[0])
        )
        if len(cells) == 2 * len(lookup.header.sample):  # else other topics have rows too
            if any(map(number_or_nan, cells)):
                found = stamps
            else:
                warnings.append(
                    f"The stamps in {lookup.path.name} are zero, so the time of recording is used."
                )
    if len(found) != 1:
        if found:
            raise lookup.error(
                "has several time columns", f"Choose one, as with --column t=#{found[0] + 1}"
            )
        raise lookup.error("has no time column", f"{HOW_TO_NAME}. --column t=#0 counts the rows")
    time = found[0]
    if time == ROW_NUMBER:
        return Clock(time)
    dates = [at for at, name in enumerate(names) if name.words in ("date", "datum") and at != time]
    time_of_day = ":" in "".join(lookup.header.column(time)[:1]).strip()[:3]
    return Clock(time, dates[0] if dates and time_of_day else None, pairs.get(time))


def _clocks(lookup: Lookup, ranks: dict[int, int]) -> dict[int, int]:
    """Leave out the columns that only have a clock's name, as the temperature `T` has."""
    names = {at: lookup.names[at] for at in ranks}
    is_cased = not all(name.text.isupper() for name in names.values())
    ranks = {
        at: rank
        for at, rank in ranks.items()
        if not (names[at].text == "T" and is_cased) and not _TEMPERATURE.fullmatch(names[at].unit)
    }
    running = {at: rank for at, rank in ranks.items() if _runs(lookup.header.column(at))}
    return running or ranks  # with none, the rows are in no order


def _runs(cells: list[str]) -> bool:
    """Whether a column's numbers go mostly one way. Dates are taken on trust."""
    numbers = np.array([x for cell in cells if math.isfinite(x := number_or_nan(cell))])
    if len(numbers) < 3 or not all(map(is_quantity, cells[:3])):
        return True
    stride = max(len(numbers) // 20, 1)  # so that rows may be a little late
    later, earlier = numbers[stride:], numbers[:-stride]
    back, forth = sorted(((later < earlier).sum(), (later > earlier).sum()))
    return bool(forth > 4 * back)


def fraction_unit(lookup: Lookup, clock: Clock) -> tuple[str, bool]:
    """The unit of the second of two time columns, and whether its name gives that."""
    assert clock.fraction is not None
    name = lookup.names[clock.fraction]
    for unit in (name.unit, name.words.rpartition(" ")[2]):
        if unit in UNITS["time"]:
            return unit, True
    if len(set(lookup.header.column(clock.time))) < 2:  # it has not shown how far it counts
        return "ns", False
    largest = max(map(number_or_nan, lookup.header.column(clock.fraction)), default=0)
    return next(
        (unit for unit in _PARTS_OF_A_SECOND if largest * UNITS["time"][unit] < 1), "ns"
    ), False


def _split_stamps(lookup: Lookup) -> dict[int, int]:
    """The columns of whole seconds, each with that of the rest of the second."""
    words = [words_of(name.text if lookup.header.is_named else name.words) for name in lookup.names]
    pairs = {}
    for at, match in enumerate(map(_SECONDS.fullmatch, words)):
        if not match or not all(map(is_whole, filter(is_quantity, lookup.header.column(at)))):
            continue
        for other, each in enumerate(words):
            unit = each[len(match[1]) :].strip() if each.startswith(match[1]) else ""
            size = UNITS["time"].get(unit, 1)
            if size < 1 and not any(
                number_or_nan(cell) * size >= 1 for cell in _beside(lookup, at, other)
            ):
                pairs[at] = other
    return pairs


def _beside(lookup: Lookup, at: int, other: int) -> list[str]:
    """The cells of the column `other`, in rows that have a number at `at`, as a total has not."""
    rows = (row for row in lookup.header.sample if len(row) > max(at, other))
    return [row[other] for row in rows if is_quantity(row[at])]
