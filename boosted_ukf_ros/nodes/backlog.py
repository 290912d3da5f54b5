"""The bounded hand-over from the thread that takes messages to the one that filters them."""

import threading
import time
from collections import deque
from collections.abc import Sequence

from ..recordings.messages import Message

_BATCH = 4096
_WHILE_STARTING = 1_000_000  # messages: minutes of fast inputs, in a few hundred MB


class Backlog:
    """Messages in order of arrival. When it overflows, it drops a whole segment of every input.

    Thinning the inputs one by one would leave the filter with motion whose torque it never saw.
    One that is `starting` has room for all that comes while the filter compiles, until it is
    first emptied.
    """

    def __init__(self, limit: int, starting: bool = False) -> None:
        self.dropped = 0
        self.awaited = False
        """Whether messages are known to be on their way, so that silence is not their end."""
        self.starting = starting
        self._limit = limit
        self._plenty = min(limit // 4, _BATCH)
        self._batches: deque[tuple[float, Sequence[Message]]] = deque()
        self._size = 0
        self._gap = False
        self._changed = threading.Condition()

    def __len__(self) -> int:
        return self._size

    def lag(self) -> float:
        """For how many seconds the oldest message has waited."""
        with self._changed:
            return time.monotonic() - self._batches[0][0] if self._batches else 0.0

    def put(self, messages: Sequence[Message]) -> None:
        """Append messages, first dropping all that wait if there is no room."""
        with self._changed:
            limit = max(self._limit, _WHILE_STARTING) if self.starting else self._limit
            if self._size and self._size + len(messages) > limit:
                self.drop()
            if messages:
                self._batches.append((time.monotonic(), messages))
                self._size += len(messages)
            if self._size >= self._plenty:
                self._changed.notify()

    def drop(self, also: Sequence[Message] = ()) -> None:
        """Drop all that wait and `also`, but for the last torque, which holds until the next."""
        with self._changed:
            segment = [*(each for _, batch in self._batches for each in batch), *also]
            held = [each for each in segment if "torque" in dict(each[0].fields)][-1:]
            self.dropped += len(segment) - len(held)
            self._batches.clear()
            self._size, self._gap = 0, True
            self.put(held)

    def take(self, timeout: float) -> tuple[bool, list[Message]]:
        """Return whether a segment was dropped, and the messages after it.

        It waits out the `timeout` unless there are plenty, since large batches are much cheaper.
        """
        with self._changed:
            self._changed.wait_for(lambda: self._size >= self._plenty, timeout)
            messages: list[Message] = []
            while self._batches and len(messages) < _BATCH:
                messages += self._batches.popleft()[1]
            self._size -= len(messages)
            self.starting &= bool(self._size)
            gap, self._gap = self._gap, False
            return gap, messages
