"""Many serialised messages in one buffer, so that they are handled with no loop in Python."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

Bytes = NDArray[np.uint8]
Integers = NDArray[np.int64]


class Batch(NamedTuple):
    """Message i is `sizes[i]` bytes of `buffer` from `starts[i]`."""

    buffer: bytes
    starts: Integers
    sizes: Integers
    labels: Integers
    """What each message is; for the decoder, the place of its connection in a list."""
    receipts: Integers
    """When each was received or recorded, in ns."""

    def payloads(self) -> list[bytes]:
        """Each message on its own."""
        spans = zip(self.starts.tolist(), (self.starts + self.sizes).tolist(), strict=True)
        return [self.buffer[start:end] for start, end in spans]

    def select(self, places: NDArray[np.intp] | slice) -> "Batch":
        """Some of the messages, in the same buffer."""
        return Batch(self.buffer, *(column[places] for column in self[1:]))


def pack(
    labels: Sequence[int] | Integers, receipts: Sequence[int] | Integers, payloads: Sequence[bytes]
) -> Batch:
    """Put separate messages into one batch."""
    sizes = np.fromiter(map(len, payloads), np.int64, len(payloads))
    columns = np.array(labels, np.int64), np.array(receipts, np.int64)
    return Batch(b"".join(payloads), sizes.cumsum() - sizes, sizes, *columns)


def gather(buffer: bytes, starts: Integers, size: int) -> Bytes:
    """(n, size): the bytes from each start on. Raises IndexError past the buffer's end."""
    shape = max(len(buffer) - size + 1, 0), size
    return as_strided(np.frombuffer(buffer, np.uint8), shape, (1, 1), writeable=False)[starts]
