"""Where the numbers lie in serialised messages, so that they are read with no message objects.

One message is walked field by field. All that have the same lengths and names in the same places
share its layout, and are read together. CDR, the format of ROS 2, starts with four bytes that give
the byte order, and aligns each value to its own size. ROS 1 is little-endian and unaligned.
"""

import re
import struct
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...samples import Array
from ..batches import Bytes
from .definitions import SEQUENCE, Definitions

_CODES = {
    **{f"int{8 * size}": f"i{size}" for size in (1, 2, 4, 8)},
    **{f"uint{8 * size}": f"u{size}" for size in (1, 2, 4, 8)},
    **{"float32": "f4", "float64": "f8", "bool": "u1", "byte": "u1", "char": "u1"},
}
_NAMES = ("frame_id", "name")  # how the texts that bear on a message's meaning end
_MOST_DEPTH = 32  # of nested types; a definition that goes deeper refers to itself
_INDEXED = re.compile(r"(.*)\[(\d*)(:?)(\d*)\]")


class Run(NamedTuple):
    """Numbers of one type that follow each other in a message."""

    start: int
    dtype: np.dtype
    size: int
    negated: bool = False


class Layout:
    """One message's shape. It raises ValueError if `data` is not a message of the type."""

    def __init__(self, data: bytes, kind: str, definitions: Definitions) -> None:
        self.numbers: dict[str, Run] = {}
        """By path, such as `pose.orientation.x` or `transforms[0].header.stamp.sec`."""
        self.texts: dict[str, list[str]] = {}
        self._data, self._definitions = data, definitions
        self._aligned = not definitions.ros1
        if self._aligned and data[:2] not in (b"\0\0", b"\0\1"):
            raise ValueError("not plain CDR")
        self._order = ">" if self._aligned and not data[1] else "<"
        self._at, self._fixed = (4, [0, 1]) if self._aligned else (0, [])
        self._walk(kind, "", 0)
        self._found: dict[str, list[Run]] = {}

    def shared_by(self, messages: Bytes) -> NDArray[np.bool_]:
        """Mark those of (n, size) messages that have this layout."""
        pattern = np.frombuffer(self._data, np.uint8)[self._fixed]
        return np.asarray((messages[:, self._fixed] == pattern).all(axis=1))

    def text(self, path: str) -> str:
        """A text field, or nothing if there is none."""
        return "".join(self.texts.get(path, ())[:1])

    def find(self, field: str) -> list[Run]:
        """Where the numbers of a field are; raises InputError if there is no such field.

        A field is a path to a number, an array or a nested message, with an index or a slice if
        need be: `xyz`, `twist.angular`, `control[0:4]`, `esc[:].rpm`. Commas join several, and a
        minus sign negates one. A nested quaternion comes in the order w x y z.
        """
        if field not in self._found:
            terms = [term.strip() for term in field.split(",")]
            self._found[field] = [
                run._replace(negated=term.startswith("-"))
                for term in terms
                for run in self._term(term.removeprefix("-"))
            ]
        return self._found[field]

    def read(self, messages: Bytes, field: str) -> Array:
        """The (n, count) numbers of a field, in (n, size) messages."""
        runs = self.find(field)
        numbers, at = np.empty((len(messages), sum(run.size for run in runs))), 0
        for run in runs:
            part = numbers[:, at : at + run.size]
            with np.errstate(invalid="ignore"):
                part[:] = raw(messages, run)
            if run.negated:
                np.negative(part, out=part)
            at += run.size
        return numbers

    def _term(self, term: str) -> list[Run]:
        pattern = re.escape(term).replace(r"\[:\]\.", r"\[\d+\]\.") + r"([.\[].*)?"
        paths = [path for path in self.numbers if re.fullmatch(pattern, path)]
        if [path.removeprefix(term) for path in paths] == [".x", ".y", ".z", ".w"]:
            paths = paths[3:] + paths[:3]
        if paths:
            return [self.numbers[path] for path in paths]
        if (indexed := _INDEXED.fullmatch(term)) and (indexed[2] or indexed[3]):
            singles = [
                Run(run.start + k * run.dtype.itemsize, run.dtype, 1)
                for run in self._term(indexed[1])
                for k in range(run.size)
            ]
            first = int(indexed[2] or 0)
            end = int(indexed[4] or len(singles)) if indexed[3] else first + 1
            if not first < end <= len(singles):
                raise InputError(f"{indexed[1]} has {len(singles)} numbers, and so no {term}")
            return singles[first:end]
        listing = ", ".join(dict.fromkeys(re.sub(r"\.[wxyz]$", "", each) for each in self.numbers))
        raise InputError(f"there is no field {term}; the fields are {listing:.400}")

    def _walk(self, kind: str, prefix: str, depth: int) -> None:
        if depth > _MOST_DEPTH:
            raise ValueError("nested too deeply")
        for name, member, length in self._definitions.members(kind):
            path = prefix + name
            count = 1 if length is None else self._length() if length == SEQUENCE else length
            if count > len(self._data):
                raise ValueError("the message is too short")
            if member in _CODES:
                dtype = np.dtype(self._order + _CODES[member])
                self.numbers[path] = Run(self._skip(count, dtype.itemsize), dtype, count)
            elif member == "string":
                self.texts[path] = [self._text(path.endswith(_NAMES)) for _ in range(count)]
            elif length is None:
                self._walk(member, f"{path}.", depth + 1)
            else:
                for index in range(count):
                    before = self._at
                    self._walk(member, f"{path}[{index}].", depth + 1)
                    if self._at == before:
                        break

    def _skip(self, count: int, size: int) -> int:
        """Pass `count` items of `size` bytes, and return where they start."""
        start = self._at + (-(self._at - 4) % size if self._aligned and count else 0)
        self._at = start + count * size
        if self._at > len(self._data):
            raise ValueError("the message is too short")
        return start

    def _length(self) -> int:
        start = self._skip(1, 4)
        self._fixed += range(start, self._at)
        return int(struct.unpack_from(f"{self._order}I", self._data, start)[0])

    def _text(self, fixed: bool) -> str:
        start = self._skip(self._length(), 1)
        self._fixed += range(start, self._at) if fixed else ()
        return self._data[start : self._at].rstrip(b"\0").decode(errors="replace")


def raw(messages: Bytes, run: Run) -> NDArray[np.generic]:
    """The (n, size) numbers of a run, in their own type."""
    end = run.start + run.size * run.dtype.itemsize
    return np.ascontiguousarray(messages[:, run.start : end]).view(run.dtype)


def alone(data: bytes) -> Bytes:
    """One message as a block of messages."""
    return np.frombuffer(data, np.uint8)[None]


def sent(values: Array) -> Array:
    """In a row, all NaN means no sample. A NaN that was sent is a broken one, to be counted."""
    return np.where(np.isnan(values), np.inf, values)
