"""The files of the Crazyflie's micro-SD deck: a list of event types, their records, and a CRC."""

import re
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ..batches import Integers
from ..source import add_once
from .records import CHUNK_BYTES, BinaryLog, Chunk, Records, Wanted, unpacked

SIGNATURE = re.compile(rb"\xbc[\x01\x02]\0[\x01-\xff]\0")
_EVENT = re.compile(rb"(..)([ -~]+)\0(..)", re.DOTALL)
_VARIABLE = re.compile(rb"([ -~]+)\(([bBhHiIfe])\)\0")
_CRC_BYTES = 4
_LONGEST_PAUSE_NS, _LATEST_NS = 600e9, 1 << 62


class UsdLog(BinaryLog):
    """A stream is an event, such as `fixedFrequency`; its fields are variables, as `gyro.x`."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        with path.open("rb") as file:
            head = file.read(CHUNK_BYTES)
        version, count = struct.unpack_from("<HH", head, 1)
        stamp, self._tick_ns = ("I", 1_000_000) if version == 1 else ("Q", 1000)
        self._opening = struct.Struct(f"<H{stamp}")
        self._events: dict[int, tuple[str, np.dtype[Any]]] = {}
        self._start = 5
        for _ in range(count):
            number, name, variables = self._take(_EVENT, head)
            fields = [(" event", "<H"), (" time", f"<{stamp}")]
            for _ in range(int.from_bytes(variables, "little")):
                variable, code = (each.decode() for each in self._take(_VARIABLE, head))
                repeated = variable in dict(fields)
                fields.append((f" {len(fields)}" if repeated else variable, f"<{code}"))
            self._events[int.from_bytes(number, "little")] = name.decode(), np.dtype(fields)

    def _chunks(self, wanted: Wanted) -> Iterator[Chunk]:
        """Stream the records, and check the CRC at their end."""
        yield from super()._chunks(wanted)
        if not self.warnings and not _has_its_crc(self.path):
            add_once(
                self.warnings,
                f"The checksum of {self.path.name} is wrong: it was cut short, or is damaged.",
            )

    def _take(self, pattern: re.Pattern[bytes], head: bytes) -> tuple[bytes, ...]:
        if not (found := pattern.match(head, self._start)):
            raise InputError(f"{self.path} is a Crazyflie log whose header is cut or damaged")
        self._start = found.end()
        return found.groups()

    def _scan(self, buffer: bytes, starts: dict[int, list[int]], last: bool) -> int:
        """No mark starts a record, so one counts only if another follows it, at a likely time."""
        sizes = {kind: layout.itemsize for kind, (_, layout) in self._events.items()}
        opening, pause = self._opening.unpack_from, _LONGEST_PAUSE_NS / self._tick_ns
        latest = _LATEST_NS // self._tick_ns
        at, end = 0, len(buffer) - self._opening.size
        while at <= end:
            kind, time = opening(buffer, at)
            if kind in sizes and 0 < time < latest:
                after = at + sizes[kind]
                if after > end:
                    if last and after <= len(buffer):
                        starts[kind].append(at)
                        at = after
                    break
                following, then = opening(buffer, after)
                if following in sizes and abs(then - time) < pause:
                    starts[kind].append(at)
                    at = after
                    continue
            self.warn_of_damage()
            at += 1
        return len(buffer) if last and len(buffer) - at == _CRC_BYTES else at

    def _decode(
        self, kind: int, buffer: bytes, starts: Integers, wanted: Wanted
    ) -> Iterator[tuple[str, Records]]:
        name, layout = self._events[kind]
        if wanted(name):
            values = unpacked(buffer, starts, layout)
            yield name, Records(starts, values[" time"].astype(np.int64) * self._tick_ns, values)


def _has_its_crc(path: Path) -> bool:
    crc, left = 0, path.stat().st_size - _CRC_BYTES
    with path.open("rb") as file:
        while data := file.read(min(left, CHUNK_BYTES)):
            crc, left = zlib.crc32(data, crc), left - len(data)
        return crc == int.from_bytes(file.read(), "little")
