"""URDF: reading a vehicle's links and joints, and writing one link's inertial back."""

from .editing import with_inertial
from .reading import parse_urdf, read_urdf, read_urdf_bytes
from .robot import Inertial, Joint, Pose, Robot, combine

__all__ = [
    "Inertial",
    "Joint",
    "Pose",
    "Robot",
    "combine",
    "parse_urdf",
    "read_urdf",
    "read_urdf_bytes",
    "with_inertial",
]
