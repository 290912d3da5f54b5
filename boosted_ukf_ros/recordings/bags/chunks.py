"""Read an MCAP file a chunk at a time, by the indexes that rosbags has found.

After each chunk, a record for each channel lists its messages' times and places. With those, no
message need be touched in Python, which makes this several times faster than rosbags' own loop.
"""

import struct
import zlib
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any, BinaryIO

import numpy as np

from ..batches import Batch, Integers, gather
from .compression import check_size, expand

MAX_OVERLAP_NS = 10_000_000
_RECORD_HEAD = 9  # an opcode and a length
_MESSAGE_HEAD = 22  # a channel, a sequence number and two times


def fully_indexed(reader: Any) -> bool:
    """Whether the indexes and the statistics list every message. MCAP makes both optional."""
    indexed = sum(sum(chunk.channel_count.values()) for chunk in reader.chunks)
    counted = sum(connection.msgcount for connection in reader.connections)
    return bool(0 < indexed == counted == reader.metadata.message_count)


def chunks_in_sequence(reader: Any) -> bool:
    """Whether the chunks follow each other in time, as a recorder's do."""
    chunks = [chunk for chunk in reader.chunks if chunk.message_index_offsets]
    return all(
        one.message_end_time <= following.message_start_time + MAX_OVERLAP_NS
        for one, following in pairwise(chunks)
    )


def read_chunks(file: BinaryIO, reader: Any, labels: Mapping[int, int]) -> Iterator[Batch]:
    """Yield each chunk's messages of the channels in `labels`, in order of time."""
    for chunk in reader.chunks:
        indexes = {
            channel: _index(file, offset)
            for channel, offset in chunk.message_index_offsets.items()
            if channel in labels
        }
        if not any(map(len, indexes.values())):
            continue
        records = _records(file, chunk)
        times, places = np.vstack(list(indexes.values())).T
        sizes = gather(records, places + 1, 8).view("<i8")[:, 0] - _MESSAGE_HEAD
        starts = places + _RECORD_HEAD + _MESSAGE_HEAD
        if min(places.min(), sizes.min()) < 0 or (sizes > len(records) - starts).any():
            raise ValueError("the index does not fit the chunk")
        kinds = np.repeat([labels[each] for each in indexes], list(map(len, indexes.values())))
        yield Batch(records, starts, sizes, kinds, times).select(np.lexsort((places, times)))


def _index(file: BinaryIO, offset: int) -> Integers:
    """(n, 2): the time of each message, and where its record lies in the chunk."""
    file.seek(offset + _RECORD_HEAD)
    _, size = struct.unpack("<HI", file.read(6))
    return np.frombuffer(file.read(size), "<i8").reshape(-1, 2)


def _records(file: BinaryIO, chunk: Any) -> bytes:
    file.seek(chunk.chunk_start_offset + _RECORD_HEAD)
    _, _, size, checksum, name_length = struct.unpack("<QQQII", file.read(32))
    check_size(max(size, chunk.uncompressed_size, chunk.compressed_size))
    file.seek(name_length + 8, 1)
    records = expand(chunk.compression, file.read(chunk.compressed_size))
    if len(records) != size or (checksum and checksum != zlib.crc32(records)):
        raise ValueError("the chunk is damaged")
    return records
