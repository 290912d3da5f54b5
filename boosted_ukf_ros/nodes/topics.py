"""Subscriptions that are emptied in batches, at a small fraction of an executor's cost."""

import time
from collections.abc import Callable
from itertools import accumulate
from typing import Any, NamedTuple

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, HistoryPolicy, QoSProfile, ReliabilityPolicy

from ..errors import InputError
from .copies import Copies

QUEUE_DEPTH = 4000
"""Fast DDS holds at most 5000 messages, and past that refuses the newest in place of the oldest."""
_LATCH_WAIT = 0.1  # s; a message that is new, not latched, comes to the other subscription by then

Info = dict[str, Any]
"""What the middleware reports about a message. Any of it may be missing, None or 0."""


class Wanted(NamedTuple):
    """What to subscribe to."""

    topic: str
    first_type: str | None
    """The type to listen for until a publisher shows another; None to wait for one."""
    load: Callable[[str], Any]
    """The class of a type that can be read. For any other it raises InputError, which says why."""
    held: bool = False
    """Whether a message holds until the next, so that a latched one counts."""


class _NeverExecuted(MutuallyExclusiveCallbackGroup):
    """Keeps its subscriptions out of the executor's wait set."""

    def can_execute(self, entity: Any) -> bool:
        return False


def keep_order(receipts: list[int]) -> list[int]:
    """Date each message no later than those that were sent after it.

    One that was lost and sent again is delivered in its place, but with a later time of receipt.
    """
    return list(accumulate(reversed(receipts), min))[::-1]


class Receipts:
    """When messages came, or would have come had this process been listening."""

    def __init__(self) -> None:
        self._transit: int | None = None

    def date(self, infos: list[Info], stalled: bool) -> list[int]:
        """In ns. The time of sending, moved to this clock, serves where that of receipt cannot."""
        now = time.time_ns()
        sent = [info.get("source_timestamp") for info in infos]
        came = [info.get("received_timestamp") for info in infos]
        if infos and sent[-1] and not stalled:
            self._transit = (came[-1] or now) - sent[-1]
        if self._transit is not None and (stalled or not all(came)) and all(sent):
            return keep_order([min((each or 0) + self._transit, now) for each in sent])
        return keep_order([each or now for each in came])


class Topic:
    """One input, in whichever type it is published, and with whichever QoS.

    A best-effort subscription would match every publisher, but lose messages that a reliable one
    could have sent again. So one is added beside the reliable one only when a publisher needs it,
    and likewise one that fetches a latched message. A policy in `overrides` is kept to.
    """

    def __init__(self, node: Node, wanted: Wanted, overrides: dict[str, Any]) -> None:
        self.name = node.resolve_topic_name(wanted.topic)
        self.type = ""
        self.lost = 0
        """Messages missing from the numbering of a sole publisher, if the middleware has one."""
        self.heard_at: float | None = None
        """When the last message came, by `time.monotonic`."""
        self.has_publisher = False
        self.problem = ""
        """Why the type that is published cannot be read, if it cannot."""
        self._node, self._wanted, self._overrides = node, wanted, overrides
        self._class: Any = None
        self._subscriptions: list[Any] = []
        self._latch: Any = None
        self._latched: tuple[float, bytes] | None = None
        self._latching: list[Any] = []
        self._last: bytes | None = None
        self._copies, self._receipts = Copies(2 * QUEUE_DEPTH), Receipts()
        self._publishers: list[Any] = []
        self._taken = 0
        self._number: int | None = None
        self._surveyed_number: int | None = None
        if wanted.first_type:
            self._listen_for(wanted.first_type)

    def take(self, stalled: bool = False) -> tuple[list[tuple[int, bytes]], bool]:
        """Return what waits, as (wall time of receipt in ns, bytes), and if a queue was full."""
        queues = [self._empty(subscription) for subscription in self._subscriptions]
        taken = self._copies.merge(queues) if len(queues) > 1 else queues[0] if queues else []
        if self._latch is not None:
            taken = self._or_latched(taken)
        if taken:
            self.heard_at, self._last = time.monotonic(), taken[-1][0]
            self._taken += len(taken)
            self._number = taken[-1][1].get("publication_sequence_number")
        receipts = self._receipts.date([info for _, info in taken], stalled)
        full = any(len(queue) == QUEUE_DEPTH for queue in queues)
        return [(at, data) for at, (data, _) in zip(receipts, taken, strict=True)], full

    def survey(self) -> None:
        """Look at the publishers: follow their type and their QoS, and count what was lost."""
        found = self._node.get_publishers_info_by_topic(self.name)
        self.has_publisher = bool(found)
        self._follow_type([each.topic_type for each in found])
        found = [each for each in found if each.topic_type == self.type]
        best_effort = ReliabilityPolicy.BEST_EFFORT
        offered = {each.qos_profile.reliability for each in found}
        may_add = len(self._subscriptions) == 1 and "reliability" not in self._overrides
        if may_add and best_effort in offered:
            self._subscriptions.append(self._subscribe(reliability=best_effort))
        if self._wanted.held and "durability" not in self._overrides:
            self._follow_latches(found)
        publishers = [each.endpoint_gid for each in found]
        if len(publishers) != 1 or publishers != self._publishers:
            self._number = None
        elif self._number and self._surveyed_number:
            self.lost += max(0, self._number - self._surveyed_number - self._taken)
        self._publishers, self._surveyed_number, self._taken = publishers, self._number, 0

    def _follow_type(self, types: list[str]) -> None:
        problems: list[str] = []
        for kind in () if self.type in types else sorted(set(types)):
            try:
                self._listen_for(kind)
                problems = []
                break
            except InputError as error:
                problems.append(f"it is published as {kind}, {error}")
        self.problem = "; ".join(problems)

    def _listen_for(self, kind: str) -> None:
        """DDS allows a process one type for a topic, so the old subscriptions go first."""
        found = self._wanted.load(kind)
        self._close_latch()
        while self._subscriptions:
            self._node.destroy_subscription(self._subscriptions.pop())
        self.type, self._class = "", found
        try:
            self._subscriptions.append(self._subscribe())
        except RuntimeError as error:  # as when it is one of the node's own outputs
            raise InputError(f"{self.name} cannot be subscribed to as {kind}") from error
        self.type = kind

    def _follow_latches(self, publishers: list[Any]) -> None:
        latched = DurabilityPolicy.TRANSIENT_LOCAL
        known = self._latching
        latching = [each for each in publishers if each.qos_profile.durability == latched]
        self._latching = [each.endpoint_gid for each in latching]
        for each in latching:
            if self._latch is None and each.endpoint_gid not in known:
                reliability = each.qos_profile.reliability
                self._latch = self._subscribe(durability=latched, reliability=reliability)

    def _or_latched(self, taken: list[tuple[bytes, Info]]) -> list[tuple[bytes, Info]]:
        """The latched message, if the publisher sends no other; then its subscription is done."""
        if old := self._empty(self._latch):
            self._latched = time.monotonic(), old[-1][0]
        if not taken:
            if not self._latched or time.monotonic() < self._latched[0] + _LATCH_WAIT:
                return []
            taken = [] if self._latched[1] == self._last else [(self._latched[1], {})]
        self._close_latch()
        return taken

    def _close_latch(self) -> None:
        if self._latch is not None:
            self._node.destroy_subscription(self._latch)
        self._latch = self._latched = None

    def _subscribe(self, **policies: Any) -> Any:
        usual: dict[str, Any] = {"history": HistoryPolicy.KEEP_LAST, "depth": QUEUE_DEPTH}
        return self._node.create_subscription(
            self._class,
            self._wanted.topic,
            lambda message: None,
            QoSProfile(**usual | policies | self._overrides),
            callback_group=_NeverExecuted(),
            raw=True,
        )

    def _empty(self, subscription: Any) -> list[tuple[bytes, Info]]:
        taken: list[tuple[bytes, Info]] = []
        with subscription.handle:
            take = subscription.handle.take_message
            while len(taken) < QUEUE_DEPTH and (message := take(self._class, True)):
                taken.append(message)
        return taken
