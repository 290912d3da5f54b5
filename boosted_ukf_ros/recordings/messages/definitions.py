"""What fields each message type has: from rosbags, from a bag's own text, or from a class."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from ...errors import InputError

SEQUENCE = -1
_IDL_BORDER = "=" * 80 + "\n"
_IDL_NAMES = {"double": "float64", "float": "float32", "boolean": "bool", "octet": "byte"}


class Member(NamedTuple):
    """One field of a type."""

    name: str
    type: str
    """A primitive such as float64 or string, or a message type."""
    length: int | None = None
    """None for a single value, SEQUENCE if each message says how many, or an array's length."""


class Definitions:
    """The members of message types. Those that were added come before the standard ones."""

    def __init__(self, ros1: bool = False) -> None:
        self.ros1 = ros1
        self._members: dict[str, list[Member]] = {}
        self._standard: Any = None

    def members(self, kind: str) -> list[Member]:
        """The fields of a type, in the order of serialisation."""
        if kind not in self._members:
            if self._standard is None:
                from rosbags.typesys import Stores, get_typestore

                store = Stores.ROS1_NOETIC if self.ros1 else Stores.ROS2_JAZZY
                self._standard = get_typestore(store).fielddefs
            if kind not in self._standard:
                raise InputError(f"the definition of {kind} is not known")
            self._members[kind] = list(_from_rosbags(self._standard[kind][1]))
        return self._members[kind]

    def add_text(self, kind: str, text: str) -> None:
        """Add a type and those that it uses, from the .msg or .idl text that a bag holds."""
        from rosbags.typesys import get_types_from_idl, get_types_from_msg

        try:
            if text.startswith(_IDL_BORDER):
                parts = [part.partition("\n")[2] for part in text.split(_IDL_BORDER)[1:]]
                parsed = [get_types_from_idl(part) for part in parts]
            else:
                parsed = [get_types_from_msg(text, kind)]
        except Exception as error:  # rosbags lets through whatever a damaged text provokes
            raise InputError(f"the definition of {kind} cannot be read") from error
        for types in parsed:
            self._members |= {name: list(_from_rosbags(each[1])) for name, each in types.items()}

    def add_class(self, kind: str) -> Any:
        """Add an installed ROS 2 type and those that it uses, and return its class."""
        import importlib

        package, _, name = kind.rpartition("/")
        try:
            found = getattr(importlib.import_module(package.replace("/", ".")), name)
        except (ImportError, AttributeError, ValueError) as error:
            raise InputError(f"the message type {kind} is not installed") from error
        members = [_from_rosidl(*each) for each in found.get_fields_and_field_types().items()]
        for member in members:
            if "/" in member.type:
                self.add_class(member.type)
        self._members[kind] = members or [Member("structure_needs_at_least_one_member", "uint8")]
        return found


def _from_rosbags(fields: Any) -> Iterator[Member]:
    for name, (node, detail) in fields:
        length = None
        if node.name in ("ARRAY", "SEQUENCE"):
            length = detail[1] if node.name == "ARRAY" else SEQUENCE
            detail = detail[0][1]
        yield Member(name, detail if isinstance(detail, str) else detail[0], length)


def _from_rosidl(name: str, text: str) -> Member:
    """Read such as `double[9]`, `sequence<string<10>, 4>` or `std_msgs/Header`."""
    length = None
    if array := re.fullmatch(r"(.*)\[(\d+)\]", text):
        text, length = array[1], int(array[2])
    elif sequence := re.fullmatch(r"sequence<(.*?)(, \d+)?>", text):
        text, length = sequence[1], SEQUENCE
    base = text.partition("<")[0]
    return Member(name, _IDL_NAMES.get(base, base).replace("/", "/msg/"), length)
