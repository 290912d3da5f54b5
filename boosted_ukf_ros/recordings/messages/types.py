"""The message types that need no field to be named, and where each holds its numbers."""

from collections.abc import Mapping
from typing import NamedTuple


class Fields(NamedTuple):
    """Where a type holds one signal, in the notation of `wire.Layout.find`."""

    value: str
    covariance: str = ""
    """A 3 x 3 covariance of the sensor's noise, which starts with -1 if there is no sample."""
    beside: str = ""
    """What comes with the signal: the accelerometer with a gyro, the force with a torque."""
    beside_covariance: str = ""
    zero_is_absent: bool = False


IMU = "sensor_msgs/msg/Imu"
JOINT_STATE = "sensor_msgs/msg/JointState"
INERTIA_TYPE = "geometry_msgs/msg/InertiaStamped"
ARRAY_TYPE = "std_msgs/msg/Float64MultiArray"
TRANSFORMS_TYPE = "tf2_msgs/msg/TFMessage"
TEXT_TYPE = "std_msgs/msg/String"

# Each input's types, in the order in which they are preferred. The covariance of a pose or a twist
# is that of a filter's error, which is not white, so there the noise is learned from the data.
TYPES: Mapping[str, Mapping[str, Fields]] = {
    "gyro": {
        IMU: Fields(
            "angular_velocity",
            "angular_velocity_covariance",
            "linear_acceleration",
            "linear_acceleration_covariance",
        ),
        # A tracker that knows only the pose leaves the twist at zero.
        "nav_msgs/msg/Odometry": Fields("twist.twist.angular", zero_is_absent=True),
        "geometry_msgs/msg/TwistStamped": Fields("twist.angular"),
        "geometry_msgs/msg/TwistWithCovarianceStamped": Fields("twist.twist.angular"),
    },
    "attitude": {
        "geometry_msgs/msg/QuaternionStamped": Fields("quaternion"),
        "nav_msgs/msg/Odometry": Fields("pose.pose.orientation"),
        "geometry_msgs/msg/PoseStamped": Fields("pose.orientation"),
        "geometry_msgs/msg/PoseWithCovarianceStamped": Fields("pose.pose.orientation"),
        "geometry_msgs/msg/TransformStamped": Fields("transform.rotation"),
        IMU: Fields("orientation", "orientation_covariance"),
    },
    "torque": {
        "geometry_msgs/msg/WrenchStamped": Fields("wrench.torque", beside="wrench.force"),
        "geometry_msgs/msg/Wrench": Fields("torque", beside="force"),
    },
    "wheels": {JOINT_STATE: Fields("velocity")},
}
COMMAND_TYPES: Mapping[str, Fields] = {
    ARRAY_TYPE: Fields("data"),
    "std_msgs/msg/Float32MultiArray": Fields("data"),
    "actuator_msgs/msg/Actuators": Fields("velocity,normalized"),  # one of them is filled in
    "px4_msgs/msg/ActuatorMotors": Fields("control"),
}
"""What the torque input also takes, once the actuators are described."""

MESSAGE_TYPES = {signal: next(iter(types)) for signal, types in TYPES.items()}
"""The types that are expected first, and that the simulator sends."""
TOPICS = {"gyro": "imu/data", "attitude": "attitude", "torque": "torque", "wheels": "wheels"}
TRUTH_TOPIC = "truth/inertia"
MOTION_TOPIC = "imu/filtered"
TRANSFORMS_TOPIC = "tf_static"
DESCRIPTION_TOPIC = "robot_description"


class Channel(NamedTuple):
    """What the messages of one topic are, and what is read from them."""

    type: str
    fields: tuple[tuple[str, str], ...]
    """Pairs of a signal and the field that was named for it, which may be empty."""

    @classmethod
    def of(cls, signal: str, kind: str | None = None, field: str = "") -> "Channel":
        """A channel of one signal, by default in its first type."""
        return cls(MESSAGE_TYPES[signal] if kind is None else kind, ((signal, field),))

    @property
    def signal(self) -> str:
        """The first of its signals."""
        return self.fields[0][0]


def known_types(signal: str, commands: bool) -> Mapping[str, Fields]:
    """The types that an input takes. `commands` says that the actuators are described."""
    return {**COMMAND_TYPES, **TYPES[signal]} if commands and signal == "torque" else TYPES[signal]


def split_field(text: str) -> tuple[str, str]:
    """`TOPIC:FIELD` or `TOPIC`, as the topic and the field."""
    topic, _, field = text.partition(":")
    return topic.strip(), field.strip()
