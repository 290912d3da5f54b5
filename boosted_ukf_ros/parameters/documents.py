"""YAML text to values, by a walk over the parser's events.

So it sees repeated keys, builds no objects, follows no alias, and stops at the first level past the
limit. What is wrong with one value is kept in its place, as it may be no business of the reader's.
"""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from ..errors import InputError
from .encoding import decode

MAX_DEPTH = 32
_WORDS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_INTEGER = re.compile(r"[+-]?[0-9]{1,30}")
_HEXADECIMAL = re.compile(r"[+-]?0[xX][0-9a-fA-F]{1,16}")
_FLOAT = re.compile(r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")
_PLAIN_TAG = re.compile(r"!|tag:yaml.org,2002:(str|int|float|bool|null|seq|map|python/tuple)")
_PARSER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


class Flaw(NamedTuple):
    """A value that cannot be read, and why."""

    reason: str


class Entry(NamedTuple):
    """One key of a mapping. `place` is its file and line."""

    key: str
    value: Any
    place: str


class Entries(list[Entry]):
    """A mapping as it was written."""


def read_text(path: str | Path, most_bytes: int) -> tuple[str, bool]:
    """Return the text of a file, and whether its code page had to be guessed."""
    try:
        with open(os.path.expanduser(path), "rb") as file:
            data = file.read(most_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    if len(data) > most_bytes:
        raise InputError(f"{path} is larger than the limit of {most_bytes >> 20} MiB")
    text, guessed = decode(data)
    return text.replace("\xa0", " "), guessed


def parse(text: str, where: str, several: bool = False) -> list[Any]:
    """The documents that are not empty. There may be just one, unless `several` is set."""
    framing = yaml.StreamStartEvent | yaml.StreamEndEvent
    framing |= yaml.DocumentStartEvent | yaml.DocumentEndEvent  # type: ignore[assignment]
    events = (each for each in yaml.parse(text, _PARSER) if not isinstance(each, framing))
    try:
        documents = [_build(first, events, where, 1) for first in events]
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        hint = " (indent with spaces, not tabs)" if re.search(r"(?m)^ *\t", text) else ""
        raise InputError(f"{where}, line {line}: not valid YAML: {error.problem}{hint}") from error
    except (yaml.YAMLError, UnicodeError) as error:
        raise InputError(f"{where} is not YAML text") from error
    documents = [document for document in documents if document != ""]
    if len(documents) > 1 and not several:
        raise InputError(f"{where} holds several YAML documents; give each its own file")
    return documents


def checked(value: Any) -> Any:
    """A parsed value as dicts, lists and scalars. Raises InputError at its first flaw."""
    if isinstance(value, Flaw):
        raise InputError(value.reason)
    if not isinstance(value, Entries):
        return list(map(checked, value)) if isinstance(value, list) else value
    mapping = {}
    for key, inner, place in value:
        if key in mapping:
            raise InputError(f"{place}: {key} is given twice")
        mapping[key] = checked(inner)
    return mapping


def plain(text: str) -> Any:
    """Read an unquoted scalar."""
    number = text.replace("−", "-")
    if _INTEGER.fullmatch(number):
        return int(number)
    if _HEXADECIMAL.fullmatch(number):
        return int(number, 16)
    if _FLOAT.fullmatch(number):
        return float(number)
    return None if text.lower() in ("null", "~") else _WORDS.get(text.lower(), text)


def _build(event: Any, events: Iterator[Any], where: str, depth: int) -> Any:
    """Return the value that starts with `event`."""
    place = f"{where}, line {event.start_mark.line + 1}"
    if depth > MAX_DEPTH:
        raise InputError(f"{place}: nested deeper than the limit of {MAX_DEPTH} levels")
    if isinstance(event, yaml.AliasEvent):
        return Flaw(f"{place}: ROS 2 does not read YAML aliases; write out *{event.anchor}")
    value: Any
    if isinstance(event, yaml.ScalarEvent):
        is_text = event.style or (event.tag or "").endswith("str")
        value = event.value if is_text else plain(event.value)
    elif isinstance(event, yaml.SequenceStartEvent):
        starts, value = [], []
        while not isinstance(item := next(events), yaml.SequenceEndEvent):
            starts.append(item)
            value.append(_build(item, events, where, depth + 1))
        if _has_decimal_commas(starts):
            value = Flaw(f"{place}: the list seems to have decimal commas; write 1.5, not 1,5")
    else:
        value = Entries()
        while not isinstance(key := next(events), yaml.MappingEndEvent):
            at = f"{where}, line {key.start_mark.line + 1}"
            if not isinstance(key, yaml.ScalarEvent):
                raise InputError(f"{at}: a name must be plain text")
            value.append(Entry(key.value, _build(next(events), events, where, depth + 1), at))
    if event.tag and not _PLAIN_TAG.fullmatch(event.tag):
        return Flaw(f"{place}: the YAML tag {event.tag} is not read")
    return value


def _has_decimal_commas(items: list[Any]) -> bool:
    """Whether a list reads like `[100,5, 80,2, 70,1]`, which YAML takes for six numbers."""
    text, end = "", None
    for item in items:
        if not isinstance(item, yaml.ScalarEvent):
            return False
        text += ("," if end == item.start_mark.index - 1 else " ") + item.value  # type: ignore
        end = item.end_mark.index  # type: ignore[union-attr]
    return "," in text and bool(re.fullmatch(r"( -?\d+(,\d+)?([eE][+-]?\d+)?){2,}", text))
