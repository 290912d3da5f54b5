"""The estimator's inputs, as one list.

The readers, the timeline, the node and its diagnostics all work from `CHANNELS`. A row holds the
time and then each channel in this order, and may end after any of them. Released columns keep their
places, so a new channel goes at the end.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

IMU = "sensor_msgs/msg/Imu"
JOINT_STATE = "sensor_msgs/msg/JointState"
_ODOMETRY = "nav_msgs/msg/Odometry"


class Fields(NamedTuple):
    """Where a message type holds one input, in the notation of `wire.Layout.find`."""

    value: str
    covariance: str = ""
    """A 3 x 3 covariance of the sensor's noise, which starts with -1 if there is no sample."""
    beside: str = ""
    """What comes with the input: the accelerometer with a gyro, the force with a torque."""
    beside_covariance: str = ""
    zero_is_absent: bool = False


@dataclass(frozen=True)
class Channel:
    """A named signal, in SI units."""

    name: str
    width: int
    quantity: str = ""
    """The kind of its unit, such as `rate`."""
    columns: str = ""
    """Its standard columns in a table, each ending in its axis; empty if it has none."""
    timing: Literal["measured", "held", "interpolated", "smoothed"] = "measured"
    """A sample stands for its own instant, holds until the next, or is a point of a curve."""
    carrier: str = ""
    """If it has no samples of its own, the channel whose samples bring it."""
    topic: str = ""
    types: Mapping[str, Fields] = field(default_factory=dict)
    """The message types that need no field to be named, the preferred one first."""
    power: int = 1
    """It turns with its sensor by this power of the rotation's elements; 0 if it does not."""
    largest: float = 1e15
    """The norm of a sound sample is below this: beyond any vehicle, and safe to square."""
    start: int = 0
    """Its first column in a row."""

    @property
    def is_optional(self) -> bool:
        """Whether few vehicles have it, so that it is neither searched for by type nor missed."""
        return self.start > CHANNELS["thrusts"].start

    @property
    def span(self) -> slice:
        """Its columns in a row."""
        return slice(self.start, self.start + self.width)


def _laid_out(*channels: Channel) -> dict[str, Channel]:
    starts = [1 + sum(each.width for each in channels[:n]) for n in range(len(channels))]
    return {each.name: replace(each, start=at) for each, at in zip(channels, starts, strict=True)}


# The covariance of a pose or a twist is that of a filter's error, which is not white, so there the
# noise is learned from the data.
# fmt: off
CHANNELS = _laid_out(
    Channel("gyro", 3, "rate", "wx wy wz", largest=1e5, topic="imu/data", types={
        IMU: Fields("angular_velocity", "angular_velocity_covariance",
                    "linear_acceleration", "linear_acceleration_covariance"),
        # A tracker that knows only the pose leaves the twist at zero.
        _ODOMETRY: Fields("twist.twist.angular", zero_is_absent=True),
        "geometry_msgs/msg/TwistStamped": Fields("twist.angular"),
        "geometry_msgs/msg/TwistWithCovarianceStamped": Fields("twist.twist.angular"),
    }),
    Channel("attitude", 4, "quaternion", "qw qx qy qz", power=0, largest=1e5, topic="attitude",
            types={
        "geometry_msgs/msg/QuaternionStamped": Fields("quaternion"),
        _ODOMETRY: Fields("pose.pose.orientation"),
        "geometry_msgs/msg/PoseStamped": Fields("pose.orientation"),
        "geometry_msgs/msg/PoseWithCovarianceStamped": Fields("pose.pose.orientation"),
        "geometry_msgs/msg/TransformStamped": Fields("transform.rotation"),
        IMU: Fields("orientation", "orientation_covariance"),
    }),
    Channel("torque", 3, "torque", "tx ty tz", "held", topic="torque", types={
        "geometry_msgs/msg/WrenchStamped": Fields("wrench.torque", beside="wrench.force"),
        "geometry_msgs/msg/Wrench": Fields("torque", beside="force"),
    }),
    Channel("wheels", 3, "momentum", "hx hy hz", "smoothed", topic="wheels",
            types={JOINT_STATE: Fields("velocity")}),
    Channel("gyro_variance", 3, carrier="gyro", power=2, largest=1e10),
    Channel("attitude_variance", 3, carrier="attitude", power=2, largest=1e10),
    Channel("accelerometer", 3, "acceleration", "ax ay az", carrier="gyro", largest=1e5),
    Channel("force", 3, "force", "fx fy fz", carrier="torque"),
    Channel("thrusts", 16, carrier="torque", power=0),
    Channel("orbit", 3, "length", "orbit_x orbit_y orbit_z", "interpolated", power=0, topic="orbit",
            types={
        "geometry_msgs/msg/PointStamped": Fields("point"),
        "geometry_msgs/msg/PoseStamped": Fields("pose.position"),
        _ODOMETRY: Fields("pose.pose.position"),
    }),
    Channel("magnetometer", 3, "field", "mag_x mag_y mag_z", topic="magnetometer",
            types={"sensor_msgs/msg/MagneticField": Fields("magnetic_field")}),
    Channel("dipole", 3, "dipole", "dipole_x dipole_y dipole_z", "held", topic="dipole", types={
        "geometry_msgs/msg/Vector3Stamped": Fields("vector"),
        "geometry_msgs/msg/Vector3": Fields("x,y,z"),
    }),
    Channel("supply", 1, timing="interpolated", power=0, topic="supply", types={
        "sensor_msgs/msg/FluidPressure": Fields("fluid_pressure"),
        "sensor_msgs/msg/BatteryState": Fields("voltage"),
        "std_msgs/msg/Float64": Fields("data"),
        "std_msgs/msg/Float32": Fields("data"),
    }),
    Channel("joints", 64, timing="smoothed", power=0, largest=1e9, topic="joint_states",
            types={JOINT_STATE: Fields("position")}),
)
# fmt: on

INPUTS = {name: each for name, each in CHANNELS.items() if not each.carrier}
"""The channels that have samples, and so a topic, of their own."""
TABULAR = {name: each for name, each in CHANNELS.items() if each.columns}
"""Those that have standard columns in a table."""


def sent_with(name: str) -> list[Channel]:
    """An input, and then the channels that its samples bring."""
    return [each for each in CHANNELS.values() if name in (each.name, each.carrier)]


class Extras(NamedTuple):
    """What is written or published beside the gyro, the attitude, the torque and the wheels."""

    signals: tuple[str, ...] = ()
    """Any of the optional inputs."""
    joints: tuple[str, ...] = ()
    """Their names, in the order of their columns."""
    description: str = ""
    """A URDF's text."""


NO_EXTRAS = Extras()
