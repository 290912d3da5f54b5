"""Choose among the rows of several sensors in one table."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from shlex import quote

from .lookup import Lookup
from .numerals import is_quantity, is_whole, tidy

_INSTANCE = re.compile(
    r"i|c|id|core|(?:.* )?instance|(?:imu|gyro|sensor|device|body|object)(?: ?(?:id|index|name))?"
    r"|(?:.* )?frame id"
)
_MOST_INSTANCES = 16  # more values than this are a counter or a measurement


def choose_instance(
    lookup: Lookup, reading: int, used: Sequence[int], warnings: list[str]
) -> list[tuple[int, str]]:
    """Where several sensors take turns to fill the column `reading`, select the first of them."""
    sample = [row for row in lookup.header.sample if len(row) == len(lookup.names)]
    for at, name in enumerate(lookup.names):
        if at in used or not _INSTANCE.fullmatch(name.words):
            continue
        values = [tidy(row[at]) for row in sample]
        counts = Counter(values)
        if (
            1 < len(counts) <= _MOST_INSTANCES
            and min(counts.values()) > 1
            and all(value and (is_whole(value) or not is_quantity(value)) for value in counts)
            and set(counts) == {tidy(row[at]) for row in sample if row[reading].strip()}
            and _take_turns(values)
        ):
            first, *others = sorted(counts, key=lambda value: (len(value), value))
            label = name.text if lookup.header.is_named else f"#{at + 1}"
            warnings.append(
                f"{lookup.path.name} interleaves {len(counts)} sensors. The rows whose {label} is "
                f"{first} are read; --where {quote(f'{label}={others[0]}')} reads another."
            )
            return [(at, first)]
    return []


def _take_turns(values: list[str]) -> bool:
    """Whether each value comes back at a steady pace, as noise or a mode do not."""
    for value in set(values):
        starts = [
            at for at, each in enumerate(values) if each == value and values[at - 1 : at] != [value]
        ]
        gaps = sorted(later - earlier for earlier, later in pairwise(starts))
        if not gaps or gaps[len(gaps) * 9 // 10] >= 2 * gaps[len(gaps) // 2] + 1:
            return False
    return True
