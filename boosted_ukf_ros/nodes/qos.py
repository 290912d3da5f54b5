"""The `qos_overrides.TOPIC.publisher.POLICY` and `.subscription.POLICY` parameters of ROS 2."""

from collections.abc import Mapping
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.qos import (
    DurabilityPolicy,
    HistoryPolicy,
    LivelinessPolicy,
    QoSProfile,
    ReliabilityPolicy,
)

from ..errors import InputError
from ..parameters.definition import Parameter
from .arguments import QOS_PREFIX

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_CHOICES: dict[str, Any] = {
    "history": HistoryPolicy,
    "reliability": ReliabilityPolicy,
    "durability": DurabilityPolicy,
    "liveliness": LivelinessPolicy,
}
_DURATIONS = ("deadline", "lifespan", "liveliness_lease_duration")  # in ns
_FLAG = "avoid_ros_namespace_conventions"


class QosOverrides:
    """Makes a node's publishers, and says how to subscribe, as those parameters ask."""

    def __init__(self, node: Node, given: Mapping[str, Any]) -> None:
        self._node, self._given = node, given

    def policies(self, topic: str, entity: str) -> dict[str, Any]:
        """What is set for the `publisher` or the `subscription`, as arguments of a QoSProfile."""
        prefix = f"{QOS_PREFIX}{self._node.resolve_topic_name(topic)}.{entity}."
        found = {}
        for name, value in self._given.items():
            if name.startswith(prefix) and value is not None:
                found[name.removeprefix(prefix)] = _policy(name, value)
                if not self._node.has_parameter(name):
                    self._node.declare_parameter(name, value, ParameterDescriptor(read_only=True))
        return found

    def profile(self, topic: str, entity: str, depth: int, latched: bool = False) -> QoSProfile:
        """A reliable profile, with the overrides."""
        durability = DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE
        usual: dict[str, Any] = {"history": HistoryPolicy.KEEP_LAST, "depth": depth}
        usual["durability"] = durability
        return QoSProfile(**usual | self.policies(topic, entity))

    def publisher(self, kind: Any, topic: str, depth: int = 1, latched: bool = False) -> Any:
        """Create a publisher."""
        profile = self.profile(topic, "publisher", depth, latched)
        return self._node.create_publisher(kind, topic, profile)


def _policy(name: str, value: Any) -> Any:
    policy = name.rpartition(".")[2]
    if policy in _CHOICES:
        choices = tuple(each.name.lower() for each in _CHOICES[policy] if each.name != "UNKNOWN")
        chosen = Parameter(name, "str", None, "", choices=choices).read(str(value).lower())
        return _CHOICES[policy][chosen.upper()]
    if policy == _FLAG:
        return Parameter(name, "bool", None, "").read(value)
    if policy == "depth":
        return Parameter(name, "int", None, "", at_least=0, at_most=2**31 - 1).read(value)
    if policy in _DURATIONS:
        span = Parameter(name, "int", None, "", at_least=0).read(value)
        return Duration(nanoseconds=min(span, 2**63 - 1))
    known = ", ".join([*_CHOICES, "depth", *_DURATIONS, _FLAG])
    raise InputError(f"parameter {name} names no QoS policy; there are {known}")
