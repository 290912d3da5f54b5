"""The topics and message types of the inputs and the outputs."""

from collections.abc import Mapping
from typing import NamedTuple

from ...channels import INPUTS, Fields

INERTIA_TYPE = "geometry_msgs/msg/InertiaStamped"
ARRAY_TYPE = "std_msgs/msg/Float64MultiArray"
TRANSFORMS_TYPE = "tf2_msgs/msg/TFMessage"
TEXT_TYPE = "std_msgs/msg/String"

COMMAND_TYPES: Mapping[str, Fields] = {
    ARRAY_TYPE: Fields("data"),
    "std_msgs/msg/Float32MultiArray": Fields("data"),
    "actuator_msgs/msg/Actuators": Fields("velocity,normalized"),  # one of them is filled in
    "px4_msgs/msg/ActuatorMotors": Fields("control"),
}
"""What the torque input also takes, once the actuators are described."""

MESSAGE_TYPES = {name: next(iter(each.types)) for name, each in INPUTS.items()}
"""The types that are expected first, and that the simulator sends."""
TOPICS = {name: each.topic for name, each in INPUTS.items()}
TRUTH_TOPIC = "truth/inertia"
MOTION_TOPIC = "imu/filtered"
TRANSFORMS_TOPIC = "tf_static"
DESCRIPTION_TOPIC = "robot_description"


class Connection(NamedTuple):
    """What the messages of one topic are, and what is read from them."""

    type: str
    fields: tuple[tuple[str, str], ...]
    """Pairs of a signal and the field that was named for it, which may be empty."""

    @classmethod
    def of(cls, signal: str, kind: str | None = None, field: str = "") -> "Connection":
        """A connection of one signal, by default in its first type."""
        return cls(MESSAGE_TYPES[signal] if kind is None else kind, ((signal, field),))

    @property
    def signal(self) -> str:
        """The first of its signals."""
        return self.fields[0][0]


def known_types(signal: str, commands: bool) -> Mapping[str, Fields]:
    """The types that an input takes. `commands` says that the actuators are described."""
    return {**(COMMAND_TYPES if commands and signal == "torque" else {}), **INPUTS[signal].types}


def split_field(text: str) -> tuple[str, str]:
    """`TOPIC:FIELD` or `TOPIC`, as the topic and the field."""
    topic, _, field = text.partition(":")
    return topic.strip(), field.strip()
