"""The estimator's publishers."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import InertiaStamped, Quaternion, Vector3
from rclpy.duration import Duration
from sensor_msgs.msg import Imu
from std_msgs.msg import Float64MultiArray, Header

from ..estimation.results.records import Estimate
from ..evaluation.mass import published
from ..physics.inertia import to_elements
from ..recordings.messages.types import MOTION_TOPIC
from ..recordings.serialising import covariance_bytes, inertia_bytes
from ..samples import Array, Vector
from .qos import QosOverrides
from .worker import Snapshot

_LATEST_NS = 2**31 * 10**9 - 1


def expressible(stamp_ns: int) -> int:
    """The nearest stamp that ROS 2 can express: latency can put the first one below zero."""
    return min(max(stamp_ns, 0), _LATEST_NS)


def time_message(stamp_ns: int) -> Time:
    """A stamp as a message."""
    seconds, nanoseconds = divmod(stamp_ns, 10**9)
    return Time(sec=seconds, nanosec=nanoseconds)


class Outputs:
    """Publishes the inertia, its covariance, any payload, and the filtered attitude and rate."""

    def __init__(self, qos: QosOverrides, values: Mapping[str, Any]) -> None:
        self._values = values
        self._inertia = qos.publisher(InertiaStamped, "inertia", latched=True)
        self._covariance = qos.publisher(Float64MultiArray, "inertia/covariance", latched=True)
        self._full = qos.publisher(Float64MultiArray, "inertia/full_covariance", latched=True)
        self._payload = values["payload.link"] and qos.publisher(
            InertiaStamped, "payload", latched=True
        )
        self._motion = qos.publisher(Imu, MOTION_TOPIC, 10)
        self._motion_stamp: int | None = None

    def publish(self, snapshot: Snapshot) -> None:
        """Stamp with the last sample used, or with zero before the first."""
        stamp_ns, frame, estimate = snapshot.stamp_ns, snapshot.frame, snapshot.estimate
        stamp, (mass, *centre) = expressible(stamp_ns or 0), published(estimate)
        self._inertia.publish(inertia_bytes(stamp, estimate.elements, frame, mass, centre))
        self._covariance.publish(covariance_bytes(stamp, estimate.elements, estimate.covariance))
        ten = [mass, *centre, *estimate.elements]
        self._full.publish(covariance_bytes(stamp, ten, estimate.full_covariance))
        if self._payload:
            held, link = estimate.payload, self._values["payload.link"]
            parts = (
                (to_elements(held.inertia), link, held.mass, held.centre)
                if held
                else (np.zeros(6), link)
            )
            self._payload.publish(inertia_bytes(stamp, *parts))
        if estimate.rate is not None and stamp_ns != self._motion_stamp:
            self._motion_stamp = stamp_ns
            header = Header(stamp=time_message(stamp), frame_id=frame)
            self._motion.publish(_motion_message(header, estimate, estimate.rate))

    def deliver(self) -> None:
        """Before exit, give reliable subscribers a moment to receive the last estimate."""
        for publisher in (self._inertia, self._covariance, self._full):
            publisher.wait_for_all_acked(Duration(seconds=0.5))


def _motion_message(header: Header, estimate: Estimate, rate: Array) -> Imu:
    """By the convention of Imu, -1 leads the covariance of what is absent."""
    message = Imu(header=header, angular_velocity=Vector3(**named("xyz", rate)))
    message.angular_velocity_covariance[:] = estimate.motion_covariance[3:, 3:].ravel()
    message.linear_acceleration_covariance[0] = -1.0
    if estimate.attitude is None:
        message.orientation_covariance[0] = -1.0
    else:
        message.orientation = Quaternion(**named("wxyz", estimate.attitude))
        message.orientation_covariance[:] = estimate.motion_covariance[:3, :3].ravel()
    return message


def named(names: str, numbers: Vector) -> dict[str, float]:
    """Fields for a message. Anything but a Python float would be sent as garbage."""
    return {name: float(number) for name, number in zip(names, numbers, strict=True)}
