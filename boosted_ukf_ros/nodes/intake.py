"""Moves the estimator's input from the middleware to the backlog, in order of arrival."""

import bisect
import math
import struct
import threading
import time
from collections.abc import Mapping
from operator import itemgetter
from typing import Any

from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from ..channels import INPUTS
from ..errors import InputError
from ..parameters.actuators import Actuators
from ..recordings.messages import MESSAGE_TYPES, TOPICS, Connection, Message
from ..recordings.messages.definitions import Definitions
from ..recordings.messages.types import known_types, split_field
from .backlog import Backlog
from .qos import QosOverrides
from .topics import Topic, Wanted

_POLL_PERIOD = 0.01
_IDLE, _IDLE_POLL_PERIOD = 2.0, 0.05  # s with no message, after which polls are rarer
_SURVEY_PERIOD = 0.1
_STALL = 0.5  # s between two polls; the scheduler alone does not cause as much
_CATCH_UP = 3.5  # s; Fast DDS asks every 3 s for what a subscriber lacks
_CLOCK, _CLOCK_TYPE = "clock", "rosgraph_msgs/msg/Clock"
_RECEIPT = itemgetter(1)

Signals = tuple[str, ...]


class SimulatedReceipts:
    """Turns wall times of receipt into simulated time, between the ticks of /clock as well."""

    def __init__(self) -> None:
        self._tick: tuple[int, int] | None = None
        self._speed = 1.0

    def convert(self, messages: list[Message]) -> list[Message]:
        """Follow the `clock` messages, and return the others. Before any tick, the time is 0."""
        converted = []
        for connection, wall, data in messages:
            if connection.signal == _CLOCK:
                seconds, nanoseconds = struct.unpack_from("<iI" if data[1] else ">iI", data, 4)
                self._follow(wall, seconds * 10**9 + nanoseconds)
            elif self._tick is None:
                converted.append((connection, 0, data))
            else:
                since = round(self._speed * (wall - self._tick[0]))
                converted.append((connection, self._tick[1] + since, data))
        return converted

    def _follow(self, wall: int, simulated: int) -> None:
        if self._tick and wall > self._tick[0] and simulated > self._tick[1]:
            self._speed = (simulated - self._tick[1]) / (wall - self._tick[0])
        self._tick = wall, simulated


class Intake:
    """The subscriptions to the inputs, and the loop that empties them."""

    def __init__(
        self,
        node: Node,
        values: Mapping[str, Any],
        qos: QosOverrides,
        backlog: Backlog,
        definitions: Definitions,
    ) -> None:
        self._fields = {signal: values[f"{signal}.field"] for signal in TOPICS}
        self._names, (supply, field) = dict(TOPICS), split_field(values["actuators.supply"])
        if supply:
            self._names["supply"], self._fields["supply"] = supply, field or self._fields["supply"]
        elif not values["actuators.supply_nominal"]:
            del self._names["supply"]
        self._commands = bool(Actuators(values).count)
        self._definitions, self._backlog = definitions, backlog
        sharing: dict[str, Signals] = {}  # one topic, such as odometry, may serve several inputs
        for signal, topic in self._names.items():
            name = node.resolve_topic_name(topic)
            sharing[name] = (*sharing.get(name, ()), signal)
        wanted = {signals: self._wanted(signals) for signals in sharing.values()}
        if values["use_sim_time"]:
            wanted[_CLOCK,] = Wanted("/clock", _CLOCK_TYPE, lambda _: Clock)
        self._polled = {
            signals: Topic(node, each, qos.policies(each.topic, "subscription"))
            for signals, each in wanted.items()
        }
        self.topics = {
            signal: self._polled[sharing[node.resolve_topic_name(topic)]]
            for signal, topic in self._names.items()
        }
        self._receipts = SimulatedReceipts() if values["use_sim_time"] else None
        self._ahead: list[Message] = []
        self._behind: dict[Signals, int] = {}
        self._stopping = threading.Event()

    def run(self) -> None:
        """Poll until `stop`, and once more after it."""
        polled, surveyed, give_up_at = time.monotonic(), 0.0, 0.0
        while not self._stopping.wait(_IDLE_POLL_PERIOD if self._is_idle() else _POLL_PERIOD):
            if time.monotonic() > polled + _STALL:
                self._note_stall(since=polled)
                give_up_at = time.monotonic() + _CATCH_UP
            elif polled > give_up_at:
                self._behind.clear()
            polled = time.monotonic()
            self._poll()
            if polled > surveyed + _SURVEY_PERIOD:
                surveyed = polled
                for topic in self._polled.values():
                    topic.survey()
        self._behind.clear()
        self._poll()

    def stop(self) -> None:
        """Make `run` return."""
        self._stopping.set()

    def _is_idle(self) -> bool:
        heard = max(topic.heard_at or -math.inf for topic in self._polled.values())
        return time.monotonic() > heard + _IDLE

    def _wanted(self, signals: Signals) -> Wanted:
        by_type = [signal for signal in signals if not self._fields[signal].partition("@")[0]]

        def load(kind: str) -> Any:
            for signal in by_type:
                if kind not in (types := known_types(signal, self._commands)):
                    raise InputError(
                        f"not as {' or '.join(types)}. Set {signal}.field to the field to read"
                        + ", or describe the actuators that it commands" * (signal == "torque")
                    )
            try:
                return self._definitions.add_class(kind)
            except InputError as error:
                raise InputError(f"but {error}; source the workspace that has it") from error

        usual = {MESSAGE_TYPES[signal] for signal in signals}
        first = usual.pop() if len(usual) == 1 and len(signals) == len(by_type) else None
        held = any(INPUTS[signal].timing == "held" for signal in signals)
        return Wanted(self._names[signals[0]], first, load, held)

    def _note_stall(self, since: float) -> None:
        """After this process stood still, each topic's messages come in a burst of their own."""
        for signals, topic in self._polled.items():
            if (topic.heard_at or -math.inf) > since - _STALL:
                self._behind[signals] = time.time_ns()

    def _poll(self) -> None:
        """Messages that come during a poll wait for the next, when every topic has caught up."""
        began, intact_from, stalled = time.time_ns(), 0, bool(self._behind)
        messages, self._ahead = self._ahead, []
        for signals, topic in self._polled.items():
            taken, full = topic.take(stalled)
            connection = Connection(
                topic.type, tuple((each, self._fields.get(each, "")) for each in signals)
            )
            for receipt, data in taken:
                (messages if receipt <= began else self._ahead).append((connection, receipt, data))
            if full and taken and _CLOCK not in signals:
                intact_from = max(intact_from, taken[0][0])
            if taken and taken[-1][0] >= self._behind.get(signals, 0):
                self._behind.pop(signals, None)
        messages.sort(key=_RECEIPT)
        if intact_from:  # the fastest topic has lost its oldest messages, so all topics do
            cut = bisect.bisect_left(messages, intact_from, key=_RECEIPT)
            self._backlog.drop(self._in_ros_time(messages[:cut]))
            messages = messages[cut:]
        self._backlog.awaited = bool(self._behind)
        if self._behind:
            self._ahead[:0] = messages
        else:
            self._backlog.put(self._in_ros_time(messages))

    def _in_ros_time(self, messages: list[Message]) -> list[Message]:
        return self._receipts.convert(messages) if self._receipts else messages
