"""Publishes serialised samples at their pace, with /clock and the true inertia."""

import math
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any

from geometry_msgs.msg import InertiaStamped
from rclpy.duration import Duration
from rclpy.node import Node
from rosgraph_msgs.msg import Clock
from std_msgs.msg import String

from ..channels import Extras
from ..parameters.definition import Values
from ..recordings.messages.definitions import Definitions
from ..recordings.messages.types import DESCRIPTION_TOPIC, MESSAGE_TYPES, TOPICS, TRUTH_TOPIC
from ..recordings.serialising import Record, truth_bytes
from ..samples import SIGNALS, Array
from .outputs import expressible, time_message
from .pacing import Pacing
from .qos import QosOverrides

Truth = Callable[[float], Array]
"""The true mass, centre and six elements, so many seconds after the start."""

INPUT_TYPES = {signal: Definitions().add_class(MESSAGE_TYPES[signal]) for signal in SIGNALS}
"""The class in which each input is sent."""

_TRUTH_PERIOD = 0.2
_DISCOVERY_GRACE = 1.0
_DELIVERY_TIMEOUT = 10.0
_SHORTEST_SLEEP = 0.0005

# Each topic sends one history's worth of messages, then waits until they are confirmed. So none is
# overwritten, and no topic falls behind the others, at any speed-up. Fast DDS asks for confirmation
# only every 3 s unless the history is full, and a transient local history stays full.
_WINDOW = 100


class _Clock:
    """Publishes /clock, unless another node does: time would jump back and forth between them."""

    def __init__(self, node: Node, qos: QosOverrides) -> None:
        self._node, self._qos = node, qos
        self._publisher: Any = qos.publisher(Clock, "/clock")

    def publish(self, stamp_ns: int) -> None:
        """Two simulators that both step back are not in step, so one of them takes over."""
        own = int(self._publisher is not None)
        if self._node.count_publishers("/clock") <= own:
            self._publisher = self._publisher or self._qos.publisher(Clock, "/clock")
            self._publisher.publish(Clock(clock=time_message(stamp_ns)))
        elif own:
            self._node.destroy_publisher(self._publisher)
            self._publisher = None
            self._node.get_logger().info("Another node publishes /clock, so this one does not.")


class Player:
    """The simulator's publishers. `play` runs in a thread of its own."""

    def __init__(
        self, node: Node, qos: QosOverrides, values: Values, truth: Truth | None, extras: Extras
    ) -> None:
        self.sent: Counter[str] = Counter()
        self.all_confirmed = True
        self._values, self._truth = values, truth
        further = {each: Definitions().add_class(MESSAGE_TYPES[each]) for each in extras.signals}
        if extras.description:
            self._description = qos.publisher(String, DESCRIPTION_TOPIC, latched=True)
            self._description.publish(String(data=extras.description))
        self._inputs = {
            TOPICS[signal]: qos.publisher(kind, TOPICS[signal], _WINDOW, latched=True)
            for signal, kind in (INPUT_TYPES | further).items()
        }
        self._truth_publisher = qos.publisher(InertiaStamped, TRUTH_TOPIC, latched=True)
        self._clock = _Clock(node, qos) if values["clock.rate"] else None
        self._tick_period = 1 / values["clock.rate"] if self._clock else _TRUTH_PERIOD
        self._tick_at = self._truth_at = -math.inf
        self._joined_at = math.inf
        self._first_ns = 0
        self._stopping = threading.Event()

    def has_audience(self) -> bool:
        """Whether every input has its subscribers, or some input has had them for a while."""
        wanted = self._values["subscribers"]
        enough = [each.get_subscription_count() >= wanted for each in self._inputs.values()]
        self._joined_at = min(self._joined_at, time.monotonic()) if any(enough) else math.inf
        return all(enough) or time.monotonic() > self._joined_at + _DISCOVERY_GRACE

    def play(self, records: Iterable[Record]) -> None:
        """Publish the records, no faster than the reliable subscribers receive them."""
        pacing, began = Pacing(), 0.0
        ns_per_second = 1e9 * self._values["speedup"]
        for topic, stamp_ns, data in records:
            if not self.sent:
                began, self._first_ns = time.monotonic(), stamp_ns
            due_ns = pacing.advance(topic, stamp_ns)
            while not self._stopping.is_set():
                now = time.monotonic()
                if now >= self._tick_at:
                    self._tick(min(due_ns, round((now - began) * ns_per_second)))
                wake_at = began + due_ns / ns_per_second
                if wake_at < now + _SHORTEST_SLEEP:
                    break
                self._stopping.wait(min(wake_at, self._tick_at) - now)
            else:
                return
            if self.sent[topic] % _WINDOW == 0:
                self._confirm(self._inputs[topic])
            self._inputs[topic].publish(data)
            self.sent[topic] += 1
        self._truth_at = -math.inf
        self._tick(pacing.elapsed_ns)
        for publisher in (*self._inputs.values(), self._truth_publisher):
            self._confirm(publisher)

    def stop(self) -> None:
        """Make `play` return."""
        self._stopping.set()

    def _confirm(self, publisher: Any) -> None:
        deadline = time.monotonic() + _DELIVERY_TIMEOUT
        while not publisher.wait_for_all_acked(Duration(seconds=0.1)):
            if self._stopping.is_set() or time.monotonic() > deadline:
                self.all_confirmed = False
                return

    def _tick(self, elapsed_ns: int) -> None:
        now, stamp = time.monotonic(), expressible(self._first_ns + elapsed_ns)
        self._tick_at = now + self._tick_period
        if self._clock:
            self._clock.publish(stamp)
        if self._truth and now >= self._truth_at:
            self._truth_at = now + _TRUTH_PERIOD
            self._truth_publisher.publish(truth_bytes(stamp, self._truth(elapsed_ns / 1e9)))
