"""One definition of a parameter serves ROS declarations, `-p`, validation and the manual."""

import difflib
import math
import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal

from ..errors import InputError

Kind = Literal["float", "int", "bool", "str", "floats", "strs"]
Values = dict[str, Any]
_NEAR = 0.8  # the share of letters in common: one slip in a name of five, or two in ten


@dataclass(frozen=True)
class Parameter:
    """A named setting. A default of None means that it may stay unset.

    The limits apply to a number or to each number of a list; `lengths` are a list's allowed sizes.
    """

    name: str
    kind: Kind
    default: Any
    description: str
    unit: str = ""
    above: float | None = None
    at_least: float | None = None
    at_most: float | None = None
    choices: tuple[str, ...] = ()
    lengths: tuple[int, ...] = ()

    def read(self, value: Any) -> Any:
        """Return `value` as this parameter's kind, or raise an error that names the parameter."""
        if value is None:
            return self.default
        if self.kind in ("floats", "strs"):
            return self._list(value)
        if self.kind == "bool":
            if str(value).lower() not in ("true", "false", "y", "n"):  # rcl reads y and n too
                raise self._error("true or false", value)
            return str(value).lower() in ("true", "y")
        return self._text(value) if self.kind == "str" else self._number(value)

    def _list(self, value: Any) -> Any:
        single = isinstance(value, str | Real | Mapping) or not isinstance(value, Iterable)
        items = [value] if single else list(value)
        if not items:
            return self.default
        if self.lengths and len(items) not in self.lengths:
            raise self._error(f"a list of {' or '.join(map(str, self.lengths))} values", value)
        return [self._text(item) if self.kind == "strs" else self._number(item) for item in items]

    def _text(self, value: Any) -> str:
        if not isinstance(value, str):
            raise self._error("text", value)
        if self.choices and value not in self.choices:
            raise self._error(f"one of {', '.join(self.choices)}", value)
        return os.path.expanduser(value)  # no shell has seen a path in a file, or after :=

    def _number(self, value: Any) -> float:
        try:
            number = math.nan if isinstance(value, bool) else float(value)
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if not math.isfinite(number):
            raise self._error("a finite number", value)
        if self.above is not None and number <= self.above:
            raise self._error(f"greater than {self.above:g}", value)
        if self.at_least is not None and number < self.at_least:
            raise self._error(f"at least {self.at_least:g}", value)
        if self.at_most is not None and number > self.at_most:
            raise self._error(f"at most {self.at_most:g}", value)
        if self.kind != "int":
            return number
        if not number.is_integer():
            raise self._error("a whole number", value)
        return value if isinstance(value, int) else int(number)

    def _error(self, wanted: str, value: Any) -> InputError:
        return InputError(f"parameter {self.name} must be {wanted}, not {value!r:.80}")


def near_miss(name: str, names: Collection[str]) -> str | None:
    """The one of `names` that was likely meant, where `name` may just as well be another node's."""
    alike = {each.replace("_", "."): each for each in names}
    close = difflib.get_close_matches(name.lower().replace("_", "."), alike, 1, _NEAR)
    return alike[close[0]] if close else None


def resolve(definitions: Sequence[Parameter], given: Mapping[str, Any] | None = None) -> Values:
    """Check the `given` values, and return a value for every definition."""
    given = given or {}
    names = [definition.name for definition in definitions]
    for name in given:
        if name not in names:
            close = difflib.get_close_matches(str(name), names, n=1)
            hint = f"; did you mean {close[0]}?" if close else ""
            raise InputError(f"unknown parameter {name}{hint}")
    return {each.name: each.read(given.get(each.name)) for each in definitions}
