"""Read storage files from front to back, without the index that a recorder writes last.

rosbags needs that index. Each scanner yields every message that it reaches, and then raises an
exception unless the file was whole. It puts the text of each type that it meets in `definitions`.
"""

import shutil
import struct
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing, suppress
from io import BytesIO
from pathlib import Path
from typing import BinaryIO

from .compression import check_size, expand

Found = tuple[str, str, int, bytes]
"""A topic, its type, the time of recording in ns and the serialised message."""

_MCAP_FOOTER, _MCAP_SCHEMA, _MCAP_CHANNEL, _MCAP_MESSAGE, _MCAP_CHUNK = 2, 3, 4, 5, 6
_SMALL = 1 << 12  # bytes, which are read without a look at how many are left
_MCAP_CHUNK_HEAD = struct.Struct("<16xQ4x")  # two times, the expanded size and a checksum
_ROS1_MESSAGE, _ROS1_CHUNK, _ROS1_CONNECTION = b"\2", b"\5", b"\7"


def scan_mcap(path: Path, definitions: dict[str, str]) -> Iterator[Found]:
    """An MCAP file is records of an opcode, a length and a body; a chunk holds more records."""
    types: dict[int, str] = {}
    channels: dict[int, tuple[str, str]] = {}
    with path.open("rb") as file:
        file.seek(8)
        for opcode, body in _mcap_records(file, top=True):
            if opcode == _MCAP_MESSAGE:
                channel, _, stamp = struct.unpack_from("<HIQ", body)
                if channel in channels:
                    yield (*channels[channel], stamp, body[22:])
            elif opcode == _MCAP_SCHEMA:
                fields = BytesIO(body[2:])
                kind, _, text = (_sized(fields).decode(errors="replace") for _ in range(3))
                types[struct.unpack_from("<H", body)[0]], definitions[kind] = kind, text
            elif opcode == _MCAP_CHANNEL:
                channel, schema = struct.unpack_from("<HH", body)
                channels[channel] = _sized(BytesIO(body[4:])).decode(), types.get(schema, "")
            elif opcode == _MCAP_FOOTER:
                return
    raise EOFError


def _mcap_records(stream: BinaryIO, top: bool) -> Iterator[tuple[int, bytes]]:
    while head := stream.read(9):
        opcode, size = struct.unpack("<BQ", head)
        if not opcode:
            raise EOFError  # the zeros that follow a loss of power
        if opcode == _MCAP_CHUNK and top:
            stated = _exactly(stream, _MCAP_CHUNK_HEAD.size)
            check_size(_MCAP_CHUNK_HEAD.unpack(stated)[0])
            chunk = BytesIO(_at_most(stream, max(size - len(stated), 0)))
            method = _sized(chunk).decode()
            packed = _at_most(chunk, struct.unpack("<Q", chunk.read(8))[0])
            yield from _mcap_records(BytesIO(expand(method, packed)), top=False)
        else:
            yield opcode, _exactly(stream, size)


def scan_ros1(path: Path, definitions: dict[str, str]) -> Iterator[Found]:
    """A ROS 1 bag is records of `name=value` fields and a body; a chunk holds more records."""
    connections: dict[bytes, tuple[str, str]] = {}
    with path.open("rb") as file:
        file.readline(32)
        for fields, body in _ros1_records(file, top=True):
            if fields[b"op"] == _ROS1_MESSAGE and fields[b"conn"] in connections:
                seconds, nanoseconds = struct.unpack("<II", fields[b"time"])
                yield (*connections[fields[b"conn"]], seconds * 10**9 + nanoseconds, body)
            elif fields[b"op"] == _ROS1_CONNECTION:
                about = _ros1_fields(body)
                kind = about[b"type"].decode().replace("/", "/msg/")
                definitions[kind] = about.get(b"message_definition", b"").decode(errors="replace")
                connections[fields[b"conn"]] = fields[b"topic"].decode(), kind
    raise EOFError  # rosbags would have read a whole one


def _ros1_records(stream: BinaryIO, top: bool) -> Iterator[tuple[dict[bytes, bytes], bytes]]:
    while head := stream.read(4):
        fields = _ros1_fields(_exactly(stream, struct.unpack("<I", head)[0]))
        if fields[b"op"] == _ROS1_CHUNK and top:
            # The chunk that was being written has no length yet, and runs to the end of the file.
            packed = _at_most(stream, struct.unpack("<I", stream.read(4))[0] or sys.maxsize)
            plain = expand(fields[b"compression"].decode(), packed)
            yield from _ros1_records(BytesIO(plain), top=False)
        else:
            yield fields, _sized(stream)


def _ros1_fields(data: bytes) -> dict[bytes, bytes]:
    stream, fields = BytesIO(data), {}
    while stream.tell() < len(data):
        name, _, value = _sized(stream).partition(b"=")
        fields[name] = value
    return fields


def has_journal(path: Path) -> bool:
    """Whether an SQLite file has a write-ahead log, where its newest messages still lie."""
    journal = Path(f"{path}-wal")
    return journal.is_file() and journal.stat().st_size > 0


def scan_sqlite(path: Path, definitions: dict[str, str]) -> Iterator[Found]:
    """Walk the table of messages in the order of writing, up to the first missing page."""
    import sqlite3

    with tempfile.TemporaryDirectory() as folder:
        address = f"{path.resolve().as_uri()}?immutable=1"
        if has_journal(path):  # SQLite writes as it takes a log in, so give it a copy
            shutil.copyfile(f"{path}-wal", Path(folder, "copy-wal"))
            address = Path(shutil.copyfile(path, Path(folder, "copy"))).as_uri()
        with closing(sqlite3.connect(address, uri=True)) as database:
            database.execute("PRAGMA writable_schema = ON")  # accept a file shorter than it claims
            topics = {row[0]: row[1:] for row in database.execute(_TOPICS)}
            with suppress(sqlite3.Error):  # the table is there since ROS 2 Iron
                definitions.update(database.execute(_DEFINITIONS))
            for topic, stamp, data in database.execute(_MESSAGES):
                yield topics[topic][0], topics[topic][1], int(stamp), bytes(data)
            (pages,), (size,) = (database.execute(f"PRAGMA {name}").fetchone() for name in _SIZE)
    if has_journal(path) or path.stat().st_size < pages * size:
        raise EOFError


_TOPICS = "SELECT id, name, type FROM topics"
_MESSAGES = "SELECT topic_id, timestamp, data FROM messages ORDER BY id"
_DEFINITIONS = "SELECT topic_type, encoded_message_definition FROM message_definitions"
_SIZE = ("page_count", "page_size")
SCANNERS = {"mcap": scan_mcap, "ros1": scan_ros1, "sqlite": scan_sqlite}


def _at_most(stream: BinaryIO, size: int) -> bytes:
    """A length that reaches past the end is damage, however large; so the limit comes second."""
    if size > _SMALL:
        at = stream.tell()
        size = min(size, stream.seek(0, 2) - stream.seek(at))
        check_size(size)
    return stream.read(size)


def _exactly(stream: BinaryIO, size: int) -> bytes:
    if len(data := _at_most(stream, size)) < size:
        raise EOFError
    return data


def _sized(stream: BinaryIO) -> bytes:
    return _exactly(stream, struct.unpack("<I", stream.read(4))[0])
