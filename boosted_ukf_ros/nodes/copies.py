"""One copy of each message that reaches several subscriptions. Nothing here needs ROS."""

from collections.abc import Sequence
from typing import Any

Taken = tuple[bytes, dict[str, Any]]
"""A serialised message, and what the middleware reports about it."""


class Copies:
    """Knows a message by its bytes and, if the middleware gives one, its time of sending.

    Equal messages may be sent again and again, so it passes each as often as the subscription
    that has had it most often.
    """

    def __init__(self, memory: int) -> None:
        self._memory = memory
        self._seen: dict[tuple[int, int | None], list[int]] = {}

    def merge(self, queues: Sequence[Sequence[Taken]]) -> list[Taken]:
        """What is new in the subscriptions' queues, in the order of sending where it is known."""
        new = []
        for place, queue in enumerate(queues):
            for data, info in queue:
                counts = self._seen.setdefault(
                    (hash(data), info.get("source_timestamp")), [0] * len(queues)
                )
                if counts[place] == max(counts):
                    new.append((data, info))
                counts[place] += 1
        if len(self._seen) > 2 * self._memory:
            self._seen = dict(list(self._seen.items())[-self._memory :])
        return sorted(new, key=lambda each: each[1].get("source_timestamp") or 0)
