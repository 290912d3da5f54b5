"""Keeps the outputs coming while the thread that usually publishes them is busy."""

import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

_GRACE = 0.5  # periods by which an output may be late; less would double those that only jitter


class Cadence:
    """Calls `publish` when asked to; and `stand_in` from a thread of its own, if that is overdue.

    An output that is on time passes through no other thread, and two never go out at once.
    """

    def __init__(
        self, publish: Callable[[], None], stand_in: Callable[[], None], period: float
    ) -> None:
        self._publish, self._stand_in, self._period = publish, stand_in, period
        self._lock, self._ended = threading.Lock(), threading.Event()
        self._overdue_at = 0.0

    def publish(self) -> None:
        """Publish now, in the caller's thread."""
        with self._lock:
            self._publish()
            self._overdue_at = time.monotonic() + (1 + _GRACE) * self._period

    @contextmanager
    def kept(self) -> Iterator[None]:
        """Stand in for the caller during the block. An error in doing so is raised at its end."""
        self._overdue_at = time.monotonic() + _GRACE * self._period
        self._ended.clear()
        with ThreadPoolExecutor(1, "cadence") as pool:
            standing_in = pool.submit(self._watch)
            try:
                yield
            finally:
                self._ended.set()
        standing_in.result()

    def _watch(self) -> None:
        while not self._ended.wait(max(self._overdue_at - time.monotonic(), 0.0)):
            with self._lock:
                if (now := time.monotonic()) >= self._overdue_at:
                    self._stand_in()
                    self._overdue_at = max(self._overdue_at + self._period, now)
