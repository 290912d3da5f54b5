"""A tree of rigid links: where each one is, and what they weigh together."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..physics.inertia import to_elements, to_matrix
from ..samples import Array

TURNING = ("revolute", "continuous")
MOVING = (*TURNING, "prismatic")
JOINT_TYPES = (*MOVING, "fixed", "floating", "planar")

Positions = Mapping[str, float | Array]


class Pose(NamedTuple):
    """A frame in its parent: a point x of the frame is at `rotation @ x + position`.

    Like `Inertial`, it may have leading axes, for many vehicles at once.
    """

    rotation: Array  # (..., 3, 3)
    position: Array  # (..., 3), m

    def place(self, point: Array) -> Array:
        """Where a point of this frame is in the parent."""
        return (self.rotation @ point[..., None])[..., 0] + self.position

    def then(self, inner: "Pose") -> "Pose":
        """The pose in the parent of a frame that is given in this one."""
        return Pose(self.rotation @ inner.rotation, self.place(inner.position))

    def inverse(self) -> "Pose":
        """The parent in this frame."""
        back = np.swapaxes(self.rotation, -1, -2)
        return Pose(back, -(back @ self.position[..., None])[..., 0])


HERE = Pose(np.eye(3), np.zeros(3))


class Inertial(NamedTuple):
    """A body's mass properties."""

    mass: float | Array  # kg
    centre: Array  # (..., 3), m
    inertia: Array  # (..., 6), kg m², about the centre: ixx ixy ixz iyy iyz izz

    def seen_from(self, pose: Pose) -> "Inertial":
        """The same body in the parent frame, given the pose there of its own."""
        turned = pose.rotation @ to_matrix(self.inertia) @ np.swapaxes(pose.rotation, -1, -2)
        return Inertial(self.mass, pose.place(self.centre), to_elements(turned))


def combine(parts: Iterable[Inertial]) -> Inertial:
    """Join bodies that are given in one frame, by the parallel-axis theorem."""
    bodies = [(np.asarray(part.mass)[..., None], part.centre, part.inertia) for part in parts]
    mass = sum((each for each, _, _ in bodies), np.zeros(1))
    moment = sum((each * centre for each, centre, _ in bodies), np.zeros(3))
    centre = moment / np.where(mass > 0, mass, 1.0)
    inertia = np.zeros(6)
    for each, own_centre, own_inertia in bodies:
        arm = own_centre - centre
        outer = arm[..., :, None] * arm[..., None, :]
        shift = (arm * arm).sum(axis=-1)[..., None, None] * np.eye(3) - outer
        inertia = inertia + own_inertia + each * to_elements(shift)
    return Inertial(mass[..., 0] if mass.ndim > 1 else float(mass[0]), centre, inertia)


def turn(axis: Array, angle: float | Array) -> Array:
    """The (..., 3, 3) rotation about a unit axis, by Rodrigues' formula."""
    cross = np.cross(np.eye(3), axis)
    angles = np.asarray(angle)[..., None, None]
    return np.asarray(np.eye(3) + np.sin(angles) * cross + (1 - np.cos(angles)) * cross @ cross)


@dataclass(frozen=True, eq=False)
class Joint:
    """What holds a link to its parent."""

    name: str
    type: str
    parent: str
    child: str
    origin: Pose  # of the child in the parent, at position 0
    axis: Array  # a unit vector in the child's frame
    mimic: tuple[str, float, float] | None = None  # another joint, a multiplier and an offset
    limits: tuple[float, float] | None = None  # lower and upper, if they leave it any travel

    def pose(self, position: float | Array) -> Pose:
        """The child in the parent, at a position in rad or m."""
        if self.type in TURNING:
            return self.origin.then(Pose(turn(self.axis, position), np.zeros(3)))
        if self.type in MOVING:
            return self.origin.then(Pose(np.eye(3), np.asarray(position)[..., None] * self.axis))
        return self.origin


@dataclass(frozen=True, eq=False)
class Robot:
    """A URDF's links and joints. Wherever positions are taken, a joint left out stands at 0."""

    name: str
    root: str
    links: Mapping[str, Inertial | None]  # each in its own frame; None without an <inertial>
    joints: Mapping[str, Joint]  # a parent's comes before its children's
    inertial_axes: Mapping[str, Array]  # columns: the axes in which a link's inertia was stated
    warnings: tuple[str, ...] = ()  # about what ROS accepts, though it cannot be meant

    def link(self, name: str) -> Inertial | None:
        """A link's inertial in its own frame, or an error that names the links there are."""
        _require("link", name, self.links)
        return self.links[name]

    def joint(self, name: str) -> Joint:
        """A joint, or an error that names the joints there are."""
        _require("joint", name, self.joints)
        return self.joints[name]

    def carried_by(self, link: str) -> list[str]:
        """A link, and every link beyond it."""
        self.link(link)
        found = {link: None}
        for joint in self.joints.values():
            if joint.parent in found:
                found[joint.child] = None
        return list(found)

    def poses(self, positions: Positions | None = None) -> dict[str, Pose]:
        """Every link in the root's frame."""
        given = positions or {}
        for name in given:
            if self.joint(name).type not in MOVING:
                raise InputError(f"joint '{name}' is {self.joints[name].type}: it has no position")
        poses = {self.root: Pose(np.eye(3), np.zeros(3))}
        for joint in self.joints.values():
            poses[joint.child] = poses[joint.parent].then(joint.pose(self._position(joint, given)))
        return poses

    def pose(self, link: str, positions: Positions | None = None) -> Pose:
        """One link in the root's frame."""
        self.link(link)
        return self.poses(positions)[link]

    def total(self, positions: Positions | None = None, link: str | None = None) -> Inertial:
        """The whole vehicle, or `link` with all that it carries, in the root's frame."""
        poses = self.poses(positions)
        parts = {name: self.links[name] for name in self.carried_by(link or self.root)}
        return combine(part.seen_from(poses[name]) for name, part in parts.items() if part)

    def leader_of(self, name: str, given: Collection[str] = ()) -> tuple[str, float, float]:
        """The joint that one mimics in the end, or else itself; with the factor and the offset."""
        joint, factor, offset = self.joints[name], 1.0, 0.0
        while joint.name not in given and joint.mimic:
            leader, multiplier, shift = joint.mimic
            joint, factor, offset = (
                self.joints[leader],
                factor * multiplier,
                offset + factor * shift,
            )
        return joint.name, factor, offset

    def _position(self, joint: Joint, given: Positions) -> float | Array:
        leader, factor, offset = self.leader_of(joint.name, given)
        return factor * given.get(leader, 0.0) + offset


def rigid_robot(
    root: str,
    links: Mapping[str, Inertial],
    poses: Mapping[str, Pose],
    warnings: Iterable[str] = (),
) -> Robot:
    """Links that are all fixed to the `root`, from their poses in any one frame."""
    back = poses[root].inverse()
    joints = {
        name: Joint(name, "fixed", root, name, back.then(pose), np.zeros(3))
        for name, pose in poses.items()
        if name != root
    }
    return Robot(root, root, links, joints, {}, tuple(warnings))


def _require(kind: str, name: str, known: Mapping[str, object]) -> None:
    if name not in known:
        nearest = get_close_matches(name, known, n=8, cutoff=0.0)
        some = "its" if len(nearest) == len(known) else "the most similar"
        raise InputError(
            f"the URDF has no {kind} '{name}'; {some} {kind}s are: {', '.join(nearest) or 'none'}"
        )
