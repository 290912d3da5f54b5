"""A vehicle's links and joints from a URDF, and a result written into a URDF, SDF or MJCF."""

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
