"""What moving joints do to a vehicle: its momentum about its centre of mass is J(q) w + h(q, q').

Both J and h are linear in each link's ten inertial parameters: its mass m, its first moment s, and
its inertia I about its origin. With that origin at r from the vehicle's centre, moving at v, and
the link turned by R and turning at u, all against the body:

    J = m S(r, r) + S(r, R s) + S(R s, r) + R I R'          S(a, b) = (a . b) 1 - a b'
    h = m r x v + r x (u x R s) + R s x v + R I R' u

The nine numbers of J and h are called a *state* here.
"""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from ..physics.inertia import to_elements, to_matrix
from ..samples import Array
from .robot import MOVING, TURNING, Inertial, Pose, Robot, combine

_BALANCE = 0.05  # of its radius of gyration: a wheel's centre of mass is this near its axis
_ROUND = 0.05  # the share of its inertia that may vary as a round rotor turns
_UNIT_TENSORS = to_matrix(np.eye(6))


class _Motion(NamedTuple):
    """Of a frame, at many instants."""

    pose: Pose
    velocity: Array
    rate: Array

    def carrying(self, inner: Pose) -> "_Motion":
        pose = self.pose.then(inner)
        arm = pose.position - self.pose.position
        return _Motion(pose, self.velocity + np.cross(self.rate, arm), self.rate)


def is_wheel(robot: Robot, name: str) -> bool:
    """Whether a joint spins without end, is balanced, and carries nothing that moves."""
    joint, carried = robot.joints[name], robot.carried_by(robot.joints[name].child)
    if joint.type != "continuous" or any(
        each.parent in carried and each.type != "fixed" for each in robot.joints.values()
    ):
        return False
    mass, centre, inertia = _rotor(robot, name)
    moment = joint.axis @ to_matrix(inertia) @ joint.axis
    return bool(
        moment > 0 and mass * np.sum(np.cross(joint.axis, centre) ** 2) <= _BALANCE**2 * moment
    )


def _rotor(robot: Robot, name: str) -> Inertial:
    child = robot.joints[name].child
    return robot.total(link=child).seen_from(robot.pose(child).inverse())


def _is_round_rotor(robot: Robot, name: str) -> bool:
    if not is_wheel(robot, name):
        return False
    joint, rotor = robot.joints[name], _rotor(robot, name)
    turned = rotor.seen_from(joint.origin.inverse().then(joint.pose(np.pi / 2))).inertia
    return bool(np.abs(turned - rotor.inertia).max() <= _ROUND * rotor.inertia.max())


def carriers(robot: Robot, name: str) -> list[str]:
    """The joints that move a joint."""
    parent = robot.joints[name].parent
    moving = (each for each in robot.joints.values() if each.type in MOVING)
    return [each.name for each in moving if parent in robot.carried_by(each.child)]


def followed_joints(robot: Robot, wheels: Collection[str], payload_link: str = "") -> list[str]:
    """Those whose positions are inputs: not the `wheels`, nor a round rotor on the body."""
    leaders = {each.mimic[0] for each in robot.joints.values() if each.mimic}
    return [
        name
        for name, joint in robot.joints.items()
        if joint.type in MOVING and not (joint.mimic or name in wheels)
        if robot.total(link=joint.child).mass
        or payload_link in robot.carried_by(joint.child)
        or name in leaders
        if carriers(robot, name) or not _is_round_rotor(robot, name)
    ]


def gimballed_rotors(robot: Robot, joints: Collection[str], payload_link: str = "") -> list[str]:
    """Those followed `joints` of which only the speed counts, as in a control moment gyro."""
    leaders = {each.mimic[0] for each in robot.joints.values() if each.mimic}
    return [
        name
        for name in joints
        if _is_round_rotor(robot, name) and name not in leaders
        if payload_link not in robot.carried_by(robot.joints[name].child)
    ]


def as_parameters(body: Inertial) -> Array:
    """A link's ten."""
    shift = to_elements(_spread(body.centre, body.centre)) / 2
    return np.r_[body.mass, body.mass * body.centre, body.inertia + body.mass * shift]


def from_parameters(ten: Array) -> Inertial:
    """The inverse of `as_parameters`."""
    centre = ten[1:4] / ten[0]
    return Inertial(ten[0], centre, ten[4:] - ten[0] * to_elements(_spread(centre, centre)) / 2)


def _spread(a: Array, b: Array) -> Array:
    """S(a, b) + S(b, a)."""
    outer = a[..., :, None] * b[..., None, :]
    return np.asarray(
        2 * (a * b).sum(axis=-1)[..., None, None] * np.eye(3) - outer - outer.swapaxes(-1, -2)
    )


class Articulation:
    """A robot as seen from the link `body`, while its `joints` move. Any other stands at 0."""

    def __init__(self, robot: Robot, joints: list[str], body: str) -> None:
        self.robot, self.joints, self._body = robot, joints, body
        self._moving = [
            (joint, joints.index(leader), factor, offset)
            for joint in robot.joints.values()
            for leader, factor, offset in [robot.leader_of(joint.name)]
            if leader in joints
        ]
        # Links that are fixed to each other form one rigid part, in the frame of the first.
        self._part_of, self._still = {robot.root: robot.root}, robot.poses()
        children = {joint.child for joint, *_ in self._moving}
        for joint in robot.joints.values():
            own = joint.child in children
            self._part_of[joint.child] = joint.child if own else self._part_of[joint.parent]
        self.parts = {
            part: combine(self._members(part)) for part in dict.fromkeys(self._part_of.values())
        }
        self.mass = float(sum(part.mass for part in self.parts.values()))

    def regressors(
        self, positions: Array, rates: Array, links: Collection[str]
    ) -> tuple[Array, Array, Array]:
        """The centre of mass; and slopes by the links' parameters, of which each has ten.

        They are those of the state (n, 9, ...), and of the centre and its velocity (n, 6, ...).
        """
        parts = self._motions(positions, rates)
        centre, drift = np.zeros((2, len(positions), 3))
        for name, (mass, place, _) in self.parts.items():
            own = parts[name].carrying(Pose(np.eye(3), place))
            centre += mass / self.mass * own.pose.position
            drift += mass / self.mass * own.velocity
        body, blocks = self._motion_of(self._body, parts), []
        back = body.pose.rotation.swapaxes(-1, -2)
        for link in links:
            (rotation, position), velocity, rate = self._motion_of(link, parts)
            r = position - centre
            vectors = np.stack(
                [r, velocity - drift - np.cross(body.rate, r), rate - body.rate], axis=-1
            )
            blocks.append(_regressor(back @ rotation, *np.moveaxis(back @ vectors, -1, 0)))
        slopes = np.concatenate(blocks, axis=2)
        return body.pose.inverse().place(centre), slopes[:, :9], slopes[:, 9:] / self.mass

    def _members(self, part: str) -> Iterator[Inertial]:
        for link, own in self.robot.links.items():
            if own and self._part_of[link] == part:
                yield own.seen_from(self._in_part(link))

    def _in_part(self, link: str) -> Pose:
        return self._still[self._part_of[link]].inverse().then(self._still[link])

    def _motion_of(self, link: str, parts: dict[str, _Motion]) -> _Motion:
        return parts.get(link) or parts[self._part_of[link]].carrying(self._in_part(link))

    def _motions(self, positions: Array, rates: Array) -> dict[str, _Motion]:
        """Of each part, against the root."""
        rest = np.zeros((len(positions), 3))
        parts = {self.robot.root: _Motion(Pose(np.eye(3) + rest[..., None], rest), rest, rest)}
        for joint, at, factor, offset in self._moving:
            parent = self._motion_of(joint.parent, parts)
            pose, velocity, rate = parent.carrying(joint.pose(factor * positions[:, at] + offset))
            own, turns = (
                pose.rotation @ joint.axis * factor * rates[:, at, None],
                joint.type in TURNING,
            )
            parts[joint.child] = _Motion(pose, velocity + own * (not turns), rate + own * turns)
        return parts


def _regressor(rotation: Array, r: Array, v: Array, u: Array) -> Array:
    axes = rotation.swapaxes(-1, -2)  # R s, for each unit s
    r, v, u = r[:, None], v[:, None], u[:, None]
    tensors = rotation[:, None] @ _UNIT_TENSORS @ axes[:, None]
    inertias = np.concatenate([_spread(r, r) / 2, _spread(r, axes), tensors], axis=1)
    swung, none = np.cross(u, axes), np.zeros((len(r), 6, 3))
    momenta = np.cross(r, v), np.cross(r, swung) + np.cross(axes, v), (tensors * u[:, None]).sum(-1)
    vectors = (
        np.concatenate(each, axis=1) for each in (momenta, (r, axes, none), (v, swung, none))
    )
    return np.concatenate([to_elements(inertias), *vectors], axis=2).swapaxes(1, 2)
