"""PX4's ULog. pyulog reads the definitions; the data is streamed here, as it would hold it all."""

import io
import re
import struct
from collections.abc import Iterator
from contextlib import redirect_stdout, suppress
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ..batches import Integers
from .records import BinaryLog, Records, Wanted, unpacked

SIGNATURE = re.compile(rb"ULog\x01\x12\x35")
_OPENING = struct.Struct("<HBH")  # a message's size and type; for data, then its subscription
_HEADER_BYTES, _LARGEST = 3, 0xFFFF
_DATA, _SUBSCRIPTION = b"DA"
_TYPES = frozenset(range(ord("A"), ord("Z") + 1))  # those that are not known are skipped
_NUMBERS = {"float": "<f4", "double": "<f8", "bool": "u1", "char": "S1"} | {
    f"{sign}int{8 * size}_t": f"<{sign or 'i'}{size}" for sign in ("", "u") for size in (1, 2, 4, 8)
}


class UlogLog(BinaryLog):
    """A stream is a topic, with `[1]` and so on after further instances; fields are as `xyz[0]`."""

    _start = 16

    def __init__(self, path: Path) -> None:
        try:
            from pyulog import ULog
        except ImportError as error:  # rosdep does not install it
            raise InputError(f"{path} is a ULog; to read it, run `pip install pyulog`") from error

        super().__init__(path)
        try:
            with path.open("rb") as file, redirect_stdout(io.StringIO()):
                header = ULog(file, parse_header_only=True)
        except Exception as error:  # pyulog's differ between its releases
            raise InputError(f"{path} is a ULog whose header cannot be read: {error}") from error
        parameters = header.initial_parameters.items()
        self.settings = {name: x for name, x in parameters if isinstance(x, int | float)}
        self._formats = header.message_formats
        self._topics: dict[int, tuple[str, int, np.dtype[Any]]] = {}
        self._sizes: dict[int, range] = {}

    def _scan(self, buffer: bytes, starts: dict[int, list[int]], last: bool) -> int:
        """After damage, reading goes on at the next data whose size fits its topic."""
        sizes, opening = self._sizes, _OPENING.unpack_from
        at, end, lost = 0, len(buffer), False
        while at + _OPENING.size <= end:
            size, kind, topic = opening(buffer, at)
            after = at + _HEADER_BYTES + size
            is_data = kind == _DATA and size in sizes.get(topic, ())
            if is_data or (not lost and kind in _TYPES and (kind != _DATA or topic not in sizes)):
                if after + _HEADER_BYTES > end and not (last and after <= end):
                    break
                if after + _HEADER_BYTES > end or buffer[after + 2] in _TYPES:
                    if is_data:
                        starts[topic].append(at + _OPENING.size)
                    elif kind == _SUBSCRIPTION:
                        self._subscribe(buffer[at + _HEADER_BYTES : after])
                    at, lost = after, False
                    continue
            self.warn_of_damage()
            at, lost = at + 1, True
        return at

    def _subscribe(self, payload: bytes) -> None:
        with suppress(KeyError, ValueError, RecursionError, struct.error):
            instance, number = struct.unpack_from("<BH", payload)
            topic, size, fields = payload[3:].decode(), 0, []
            for name, code in self._fields(topic):
                if "_padding" not in name:
                    fields.append((name, code, size))
                if (size := size + np.dtype(code).itemsize) > _LARGEST:
                    return
            names, formats, offsets = map(list, zip(*fields, strict=True))
            layout = np.dtype({"names": names, "formats": formats, "offsets": offsets})
            if number not in self._topics and "timestamp" in names:
                self._topics[number] = topic, instance, layout
                self._sizes[number] = range(2 + layout.itemsize, 3 + size)  # end padding may lack

    def _fields(self, kind: str, prefix: str = "") -> Iterator[tuple[str, str]]:
        for inner, length, name in self._formats[kind].fields:
            items = [f"{name}[{k}]" for k in range(min(length, _LARGEST))]
            for each in items if length > 1 else [name]:  # pyulog gives a scalar the length 0 or 1
                if inner in _NUMBERS:
                    yield prefix + each, _NUMBERS[inner]
                else:
                    yield from self._fields(inner, f"{prefix}{each}.")

    def _decode(
        self, kind: int, buffer: bytes, starts: Integers, wanted: Wanted
    ) -> Iterator[tuple[str, Records]]:
        topic, instance, layout = self._topics[kind]
        if wanted(topic):
            values = unpacked(buffer, starts, layout)
            times = values["timestamp"].astype(np.int64) * 1000
            yield f"{topic}[{instance}]" if instance else topic, Records(starts, times, values)
