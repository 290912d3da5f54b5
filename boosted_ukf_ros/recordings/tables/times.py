"""Time cells as integer nanoseconds: numbers in any unit, dates, and times of day."""

import datetime
import functools
import re
from collections.abc import Sequence
from decimal import ROUND_HALF_UP, Context, Decimal

import numpy as np

from .numerals import split_number
from .units import UNITS, unit_size

MAX_NS = 1 << 62
_SECOND = 10**9
_DAY = 86400 * _SECOND
_OLDEST_EPOCH_NS = 10_000 * 365 * _DAY  # Julian days count from 6,700 years ago
_EXACT = Context(prec=60, rounding=ROUND_HALF_UP)
_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.timezone.utc)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(
    r"(?:(?P<date>.{6,40}?)(?:T|_|,? {1,3}))?"
    r"(?P<hour>\d{1,3}):(?P<minute>\d\d)(?::(?P<second>\d\d))?(?:[.,](?P<fraction>\d+))?"
    r" ?(?P<half>[AP]M)? ?(?:Z|UTC|GMT)? ?(?:(?P<sign>[+-])(?P<zone>\d\d)(?::?(?P<extra>\d\d))?)?",
    re.IGNORECASE,
)
_ASK = "give its form with --time-format, such as '%d/%m/%Y %H:%M:%S.%f'"


class TimeReader:
    """Reads one pass over a time column. Errors are ValueErrors that complete "the value ..."."""

    def __init__(self, unit: float, decimal: str | None, time_format: str | None) -> None:
        self._unit, self._decimal, self._format = unit, decimal, time_format
        self._previous: int | None = None
        self._first_date: str | None = None
        self._first_date_is_open = False

    def read(self, text: str) -> int:
        """The time of a tidy cell in ns."""
        if self._format:
            stamp = self._formatted(text, self._format)
        elif ":" in text:
            stamp = self._clock(text)
        else:
            stamp = self._number(text)
            if self._unit != 1 and MAX_NS <= stamp < _OLDEST_EPOCH_NS:
                stamp %= MAX_NS  # only differences matter, and those it keeps
        if abs(stamp) >= MAX_NS:
            raise ValueError("is too large for a time; --unit time=ms, us or ns gives its unit")
        return stamp

    def _number(self, text: str) -> int:
        number, unit = split_number(text, self._decimal)
        size = unit_size("time", unit) if unit else self._unit
        if size is None:
            raise ValueError(f"is not a time; if it is a date, {_ASK}")
        return int(_EXACT.to_integral_value(_EXACT.multiply(Decimal(number), _nanoseconds(size))))

    def _formatted(self, text: str, form: str) -> int:
        try:
            moment = datetime.datetime.strptime(text, form)
        except (ValueError, re.error):
            raise ValueError(f"does not match --time-format {form}") from None
        moment = moment.replace(tzinfo=moment.tzinfo or datetime.timezone.utc)
        return (moment - _EPOCH) // datetime.timedelta(microseconds=1) * 1000

    def _clock(self, text: str) -> int:
        match = _CLOCK.fullmatch(" ".join(text.split()))
        if not match or max(int(match["minute"]), int(match["second"] or 0) - 1) > 59:
            raise ValueError(f"is not a known form of date or time; {_ASK}")
        hour, minute = int(match["hour"]), int(match["minute"])
        fraction = int((match["fraction"] or "")[:9].ljust(9, "0"))
        if match["second"] is None and not match["date"]:
            if match["fraction"] is None:
                raise ValueError(f"may be hours and minutes, or minutes and seconds; {_ASK}")
            return self._unwrapped((hour * 60 + minute) * _SECOND + fraction, 3600 * _SECOND)
        if match["half"]:
            hour = hour % 12 + 12 * (match["half"].upper() == "PM")
        if match["sign"]:
            minute -= int(f"{match['sign']}1") * (
                60 * int(match["zone"]) + int(match["extra"] or 0)
            )
        stamp = ((hour * 60 + minute) * 60 + int(match["second"] or 0)) * _SECOND + fraction
        return stamp + self._date(match["date"]) if match["date"] else self._unwrapped(stamp, _DAY)

    def _unwrapped(self, stamp: int, period: int) -> int:
        """A clock with no date passes midnight: take the turn nearest to the row before."""
        if self._previous is not None:
            stamp += round((self._previous - stamp) / period) * period
        self._previous = stamp
        return stamp

    def _date(self, text: str) -> int:
        """Which of 01/02 is the day matters only if the date changes within the table."""
        days, is_open = _days(text)
        if self._first_date is None:
            self._first_date, self._first_date_is_open = text, is_open
        if text != self._first_date and (is_open or self._first_date_is_open):
            raise ValueError(f"follows {self._first_date}, and day or month may be first; {_ASK}")
        return days * _DAY


@functools.lru_cache(maxsize=64)
def _nanoseconds(seconds: float) -> Decimal:
    """A unit in ns, exact for those that are written in a few digits."""
    return Decimal(repr(seconds)).scaleb(9)


@functools.lru_cache(maxsize=64)
def _days(text: str) -> tuple[int, bool]:
    """Days since 1970, and whether day and month could be the other way round."""
    numbers = re.findall(r"\d+", text)
    words = [word[:3] for word in re.findall(r"[a-z]+", text.lower())]
    named = [_MONTHS.index(word) + 1 for word in words if word in _MONTHS]
    is_open = False
    try:
        if named:
            day, year = map(int, numbers[::-1] if len(numbers[0]) == 4 else numbers)
            month = named[0]
        elif list(map(len, numbers)) == [4, 3]:  # a year, and the day of that year
            moment = datetime.datetime.strptime(" ".join(numbers), "%Y %j")
            year, month, day = moment.year, moment.month, moment.day
        elif len(numbers[0]) == 4:
            year, month, day = map(int, numbers)
        else:
            day, month, year = map(int, numbers)
            is_open = "." not in text and day != month and max(day, month) <= 12
            if month > 12:
                day, month = month, day
        date = datetime.date(year + 2000 * (year < 100), month, day)
    except (ValueError, IndexError, OverflowError):
        raise ValueError(f"is not a known form of date; {_ASK}") from None
    return (date - _EPOCH.date()).days, is_open


def guess_unit(values: Sequence[float], standard: bool, has_gyro: bool) -> tuple[str, bool]:
    """The unit of a time column that gives none, and whether that is in doubt.

    Times since 1970 show their unit by their size. The `standard` column, t, is otherwise in
    seconds by definition. Raises ValueError where another unit is as likely as seconds, unless a
    gyro lets the estimator tell them apart.
    """
    distinct = np.unique([value for value in values if np.isfinite(value)])
    if len(distinct) < 2:
        distinct = np.array([0.0, 0.5]) + (distinct[0] if len(distinct) else 0.0)
    middle, step = np.median(distinct), np.median(np.diff(distinct))
    for unit in ("s", "ms", "us", "ns"):
        size = UNITS["time"][unit]
        if 0.9e9 < middle * size < 4.2e9 and step * size <= 100:
            return unit, False
    if 30000 < middle < 70000 and step < 1e-4:  # a spreadsheet's dates, or else over 10 kHz
        return "days", True
    whole = bool((distinct % 1 == 0).all())
    if not has_gyro and (step >= 60 or (step >= 5 and not standard)):
        raise ValueError(
            f"has no unit and steps by {step:g}; give it with --unit time=s, ms, us or ns, "
            "or for a counter as in --unit time=0.0001s"
        )
    return "s", bool(step >= 5 or (whole and not standard))
