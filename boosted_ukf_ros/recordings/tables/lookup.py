"""A table's columns as the user calls them: by name, or by position."""

from collections.abc import Collection
from pathlib import Path

from ...errors import InputError
from ..source import ReadOptions
from .header import Header
from .names import ROLES, SIGNAL_OF, parse_name, position_of

HOW_TO_NAME = (
    "Name the columns by header or position, as in --column t=#1 --column wx=#2 --column wy=#3 "
    "--column wz=#4; others are qw qx qy qz, roll pitch yaw and tx ty tz. Give units as in "
    "--unit gyro=deg/s, or --unit time=0.02s for a counter"
)
ROW_NUMBER = -1
"""The index of `#0`, which is no column but counts the rows."""
_MAX_LISTING = 900  # characters


class Lookup:
    """Finds the columns that `--column` names for the time and for `signals`."""

    def __init__(
        self, path: Path, header: Header, options: ReadOptions, signals: Collection[str]
    ) -> None:
        self.path, self.header, self.names = path, header, header.names
        self.mapped: set[tuple[str, str]] = set()
        """The `--column` pairs that name a column of this table."""
        self.chosen: dict[str, int] = {}
        self.time: list[int] = []
        for role, text in options.columns:
            found = (
                self._time(text) if role == "t" else [at] if (at := self.find(text)) >= 0 else []
            )
            if found:
                self.mapped.add((role, text))
                if role == "t":
                    self.time = found
                elif SIGNAL_OF.get(role) in signals:
                    self.chosen[role] = found[0]

    def chosen_axes(self, kind: str) -> dict[str, int]:
        """The columns that the user gives for a key of ROLES, by axis."""
        return {
            axis: self.chosen[role] for role, axis in ROLES[kind].items() if role in self.chosen
        }

    def find(self, text: str) -> int:
        """The index of the column that the user calls `text`, or -1."""
        wanted = parse_name(text)
        hits = [at for at, name in enumerate(self.names) if name.text == wanted.text]
        if not hits and (at := position_of(text)) >= 0:
            return at if at < len(self.names) else -1
        if not hits and wanted.words:
            hits = [at for at, name in enumerate(self.names) if wanted.words == name.words]
            hits = hits or [
                at
                for at, name in enumerate(self.names)
                if wanted.words == parse_name(name.text).words
            ]
        if len(hits) > 1:
            raise self.error(
                f"has several columns named {text}", f"Give its position, as #{hits[0] + 1}"
            )
        return hits[0] if hits else -1

    def listing(self) -> str:
        """The columns with their positions, and a first value where they have no name."""
        entries = []
        for at, name in enumerate(self.names):
            if not self.header.is_named:
                entries.append(f"{name.text} ({''.join(self.header.column(at)[:1]).strip():.24})")
            elif name.text:
                entries.append(f"#{at + 1} {name.text}")
        text = ", ".join(entries)
        return (
            text if len(text) <= _MAX_LISTING else f"{text[:_MAX_LISTING]} ... of {len(self.names)}"
        )

    def error(self, problem: str, fix: str = "") -> InputError:
        """An error that lists the table's columns."""
        lack = "" if self.header.is_named else " has no header, and"
        return InputError(
            f"{self.path}{lack} {problem}. Its columns are: {self.listing()}. {fix}".strip()
        )

    def _time(self, text: str) -> list[int]:
        """One column, or two joined by a plus."""
        if text == "#0":
            return [ROW_NUMBER]
        parts = (
            [text]
            if "+" not in text or any(text == name.text for name in self.names)
            else text.split("+", 1)
        )
        found = [self.find(part) for part in parts]
        return found if min(found) >= 0 else []
