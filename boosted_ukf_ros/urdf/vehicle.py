"""The robot that the parameters describe, and the joints of it that are followed."""

import functools
import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..channels import CHANNELS
from ..errors import InputError
from ..parameters.vehicle import BODY_FRAME
from ..samples import Array
from .articulation import followed_joints, gimballed_rotors
from .reading import parse_urdf, read_urdf_bytes
from .robot import Robot
from .safe_xml import decode

SPEED = "_velocity"
"""The ending of the name under which a rotor's speed is read."""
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
    """The joints that are followed, in order."""
    if robot is None or not robot.total().mass or not parameters.get("joints.follow", True):
        return []
    wheels, payload = parameters.get("wheels.names") or (), parameters.get("payload.link") or ""
    return followed_joints(robot, wheels, payload)[: CHANNELS["joints"].width]


def rotor_speeds(robot: Robot, parameters: Mapping[str, Any]) -> dict[str, float]:
    """Each gimballed rotor, with its speed by `joints.rotor_speeds`, or else NaN."""
    payload = parameters.get("payload.link") or ""
    rotors = gimballed_rotors(robot, joint_names(robot, parameters), payload)
    speeds = parameters.get("joints.rotor_speeds") or [math.nan]
    if parameters.get("joints.rotor_speeds") and not (rotors and len(speeds) in (1, len(rotors))):
        raise InputError(
            "parameter joints.rotor_speeds needs one number, or one for each round rotor on a "
            f"continuous joint that another joint moves: {', '.join(rotors) or 'there is none'}"
        )
    return dict(zip(rotors, itertools.cycle(speeds)))


def joint_inputs(robot: Robot | None, parameters: Mapping[str, Any]) -> list[str]:
    """What has a column in a row: each joint's position, and then each gimballed rotor's speed."""
    names = joint_names(robot, parameters)
    speeds = [name + SPEED for name in rotor_speeds(robot, parameters)] if robot and names else []
    return [*names, *speeds][: CHANNELS["joints"].width]


def described_mass(robot: Robot | None, parameters: Mapping[str, Any]) -> Array:
    """The mass, and its centre in the body frame with joints at 0; NaN where it is not known."""
    found, frame = np.full(4, math.nan), parameters.get("frame_id") or BODY_FRAME
    if robot and (whole := robot.total()).mass:
        found[0] = whole.mass
        if frame in robot.links or frame == BODY_FRAME:
            body = robot.pose(frame if frame in robot.links else robot.root)
            found[1:] = body.inverse().place(whole.centre)
    return found
