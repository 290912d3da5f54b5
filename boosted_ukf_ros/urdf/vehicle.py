"""The robot that the parameters describe, and the joints of it that are followed."""

import functools
from collections.abc import Mapping
from typing import Any

from ..channels import CHANNELS
from .articulation import followed_joints
from .reading import parse_urdf, read_urdf_bytes
from .robot import Robot
from .safe_xml import decode

_parsed = functools.lru_cache(maxsize=4)(parse_urdf)


def described_robot(parameters: Mapping[str, Any]) -> Robot | None:
    """That of `robot_description`, which is a URDF's text or its path."""
    if not (given := (parameters.get("robot_description") or "").strip()):
        return None
    is_text = given.startswith("<")
    return (
        _parsed(given, "robot_description") if is_text else _parsed(read_urdf_bytes(given), given)
    )


def description_text(parameters: Mapping[str, Any]) -> str:
    """The text of `robot_description`, as for its topic; empty if there is none."""
    given = (parameters.get("robot_description") or "").strip()
    if not given or given.startswith("<"):
        return given
    return decode(read_urdf_bytes(given))[0]


def joint_names(robot: Robot | None, parameters: Mapping[str, Any]) -> list[str]:
    """The joints that have a column in a row, in order."""
    if robot is None or not robot.total().mass or not parameters.get("joints.follow", True):
        return []
    wheels, payload = parameters.get("wheels.names") or (), parameters.get("payload.link") or ""
    return followed_joints(robot, wheels, payload)[: CHANNELS["joints"].width]
