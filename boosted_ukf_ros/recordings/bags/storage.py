"""The storage files of a bag, each read on its own: by its index, or else from front to back."""

import heapq
import re
import tempfile
import weakref
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import islice
from operator import itemgetter
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...parameters.parameter_file import load_yaml
from ..batches import Batch, pack
from ..source import add_once
from . import salvage
from .chunks import MAX_OVERLAP_NS, chunks_in_sequence, fully_indexed, read_chunks
from .compression import ZSTD_MAGIC, TooLarge, check_size, expand, expand_file

Labels = Mapping[tuple[str, str], int]
"""By topic and type, the label that its messages get in a batch."""

_BATCH = 8192
_MAGIC = {b"\x89MCAP0\r\n": "mcap", b"SQLite format 3\0": "sqlite", b"#ROSBAG V": "ros1"}
_STORAGE_NAME = re.compile(r".*\.(mcap|db3|bag)(\.zstd?|\.active)?", re.IGNORECASE | re.DOTALL)


def is_bag(path: Path) -> bool:
    """Whether `path` is to be read as a bag. The content decides, and failing that the name."""
    named = path.name == "metadata.yaml" or bool(_STORAGE_NAME.fullmatch(path.name))
    return path.is_dir() or named or _kind(path) is not None or _head(path).startswith(ZSTD_MAGIC)


def bag_folder(path: Path) -> Path:
    """The folder that a bag's metadata.yaml stands for; any other path as it is."""
    return path.parent if path.name == "metadata.yaml" else path


def storage_files(path: Path, warnings: list[str]) -> list[Path]:
    """The files of a bag in the order of recording. metadata.yaml is used but not needed."""
    folder = bag_folder(path)
    if not folder.is_dir():
        return [path]
    found = [each for each in folder.iterdir() if each.is_file() and each.name[0] != "."]
    found = sorted((each for each in found if _STORAGE_NAME.fullmatch(each.name)), key=_by_number)
    inner = sorted(each.parent for each in folder.glob("*/metadata.yaml"))
    if not (found or inner):
        raise InputError(
            f"{folder} is not a bag: it holds no .mcap, .db3 or .bag file. To read a table for "
            "each signal, give them with --gyro, --attitude, --torque and --wheels"
        )
    try:
        listed = load_yaml(folder / "metadata.yaml")["rosbag2_bagfile_information"]
        names = [Path(name).name for name in listed["relative_file_paths"]]
    except (InputError, KeyError, TypeError):
        names = []
    if kept := [folder / name for name in names if folder / name in found]:
        if missing := [name for name in names if folder / name not in found]:
            warnings.append(f"The bag lacks {', '.join(missing):.200}; the rest is read.")
        return kept
    if inner or len({re.sub(r"[-_\d]*\..*", "", each.name) for each in found}) > 1:
        listing = ", ".join(each.name for each in inner + found)
        raise InputError(f"{folder} is a folder of recordings ({listing:.300}); name one")
    return found


class Storage:
    """One .mcap, .db3 or ROS 1 .bag file."""

    def __init__(self, path: Path, warnings: list[str]) -> None:
        self._name, self._warnings = path.name, warnings
        self._path, self._reader = path, None
        if _head(path).startswith(ZSTD_MAGIC):
            self._path = self._scratch() / "expanded"
            if not expand_file(path, self._path):
                self._warn_damaged()
        self.kind = _kind(self._path)
        self.counts: Counter[tuple[str, str]] = Counter()
        """The number of messages by topic and type."""
        self.definitions: dict[str, str] = {}
        """The text of each type, where the file has it."""
        self._in_order = True
        try:
            reader = self._open()
            self._has_index = self.kind != "mcap" or fully_indexed(reader)
        except Exception:  # rosbags lets through whatever a damaged file provokes
            self._has_index = False
        if self._has_index:
            for connection in reader.connections:
                self.counts[connection.topic, connection.msgtype] += connection.msgcount
                self.definitions[connection.msgtype] = connection.msgdef.data
        else:
            self._count_by_scanning()

    def batches(self, labels: Labels) -> Iterator[Batch]:
        """Stream the messages of some topics and types, each under its label."""
        if not any(self.counts[key] for key in labels):
            return
        try:
            for batch in self._indexed(labels) if self._has_index else self._found(labels):
                if batch.buffer.startswith(ZSTD_MAGIC, batch.starts[0]):
                    payloads = [expand("zstd", each) for each in batch.payloads()]
                    batch = pack(batch.labels, batch.receipts, payloads)
                yield batch
        except TooLarge as limit:
            self._warn_too_large(limit)
        except Exception:
            self._warn_damaged()

    def close(self) -> None:
        """Release the file until it is read again."""
        if self._reader is not None:
            self._close_reader()
            self._reader = None

    def _indexed(self, labels: Labels) -> Iterator[Batch]:
        reader = self._open()
        chosen = [each for each in reader.connections if (each.topic, each.msgtype) in labels]
        by_id = {each.id: labels[each.topic, each.msgtype] for each in chosen}
        if self.kind == "mcap" and chunks_in_sequence(reader):
            with self._path.open("rb") as file:
                yield from read_chunks(file, reader, by_id)
        else:
            if self.kind == "mcap":
                check_size(max(chunk.uncompressed_size for chunk in reader.chunks))
            messages = reader.messages(chosen)
            yield from _in_batches((by_id[link.id], time, data) for link, time, data in messages)

    def _count_by_scanning(self) -> None:
        """Also see whether the topics were written one after another, as converters may do."""
        latest: dict[str, int] = {}
        for topic, kind, time, _ in self._salvage():
            if topic not in latest:
                self._in_order &= time >= max(latest.values(), default=time) - MAX_OVERLAP_NS
            latest[topic] = time
            self.counts[topic, kind] += 1

    def _found(self, labels: Labels) -> Iterator[Batch]:
        def scan(wanted: Labels) -> Iterator[tuple[int, int, bytes]]:
            for topic, kind, time, data in self._salvage():
                if (topic, kind) in wanted:
                    yield wanted[topic, kind], time, data

        if self._in_order:
            return _in_batches(scan(labels))
        scans = [scan({key: label}) for key, label in labels.items()]
        return _in_batches(iter(heapq.merge(*scans, key=itemgetter(1))))

    def _salvage(self) -> Iterator[salvage.Found]:
        try:
            yield from salvage.SCANNERS[self.kind or ""](self._path, self.definitions)
        except TooLarge as limit:
            self._warn_too_large(limit)
        except Exception:
            self._warn_damaged()

    def _open(self) -> Any:
        if self._reader is None:
            self._reader = reader = _rosbags_reader(self.kind, self._path)
            self._close_reader = weakref.finalize(self, reader.close)
        return self._reader

    def _scratch(self) -> Path:
        self._folder = tempfile.TemporaryDirectory()
        weakref.finalize(self, self._folder.cleanup)
        return Path(self._folder.name)

    def _warn_too_large(self, limit: TooLarge) -> None:
        add_once(
            self._warnings,
            f"{self._name} holds a chunk or a message larger than the limit of {limit}; the "
            "messages before it are read. Write the bag again with smaller chunks, as "
            "`ros2 bag convert` does.",
        )

    def _warn_damaged(self) -> None:
        add_once(
            self._warnings,
            f"{self._name} is cut short or damaged; the messages up to that point are read.",
        )


def _in_batches(messages: Iterator[tuple[int, int, bytes]]) -> Iterator[Batch]:
    """Pack (label, time, data), and hand on the messages read before a fault too."""
    while True:
        some: list[tuple[int, int, bytes]] = []
        try:
            some.extend(islice(messages, _BATCH))
        except Exception:
            if some:
                yield pack(*zip(*some, strict=True))
            raise
        if not some:
            return
        yield pack(*zip(*some, strict=True))


def _rosbags_reader(kind: str | None, path: Path) -> Any:
    reader: Any
    if kind == "ros1":
        from rosbags.rosbag1 import Reader

        reader = Reader(path)
    elif kind == "mcap":
        from rosbags.rosbag2.storage_mcap import McapReader

        reader = McapReader(path)
        reader.meta_scan = lambda: None  # with no summary, it would expand chunks of any size
    elif kind == "sqlite" and not salvage.has_journal(path) and not re.search("[?#%]", str(path)):
        # rosbags would pass over a journal, and puts the path into a URI as it is.
        from rosbags.rosbag2.storage_sqlite3 import Sqlite3Reader

        reader = Sqlite3Reader(path)
    else:
        raise ValueError("not for rosbags")
    reader.open()
    return reader


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(16)


def _kind(path: Path) -> str | None:
    head = _head(path)
    return next((kind for magic, kind in _MAGIC.items() if head.startswith(magic)), None)


def _by_number(path: Path) -> list[str]:
    """Sort run_2 before run_10."""
    return [part.zfill(20) for part in re.split(r"(\d+)", path.name)]
