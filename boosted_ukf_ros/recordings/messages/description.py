"""What a robot says of itself, on /tf_static and in its URDF: frames, wheels and a first guess."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...errors import InputError
from ...parameters.vehicle import BODY_FRAME
from ...physics.inertia import is_physical, to_matrix
from ...samples import Array
from ...urdf import Pose, parse_urdf
from ...urdf.articulation import is_wheel
from ...urdf.vehicle import described_robot, joint_inputs
from .definitions import Definitions
from .types import TEXT_TYPE, TRANSFORMS_TYPE
from .wire import Layout, alone, raw

_HERE = Pose(np.eye(3), np.zeros(3))
_ROUNDING = 1e-12  # of a rotation's elements; below it a right angle is taken as exact


class Description:
    """Grows as messages come. The parameter `robot_description` wins over the topic."""

    def __init__(
        self, parameters: Mapping[str, Any], definitions: Definitions | None = None
    ) -> None:
        self.warnings: list[str] = []
        self._parameters, self._definitions = parameters, definitions or Definitions()
        self._transforms: dict[str, tuple[str, Pose]] = {}
        self._robot, self._text = described_robot(parameters), ""
        self._warn(*self._robot.warnings if self._robot else ())

    def add(self, kind: str, data: bytes) -> None:
        """Take a serialised message of /tf_static or of robot_description."""
        try:
            layout = Layout(data, kind, self._definitions)
            if kind == TRANSFORMS_TYPE:
                self._add_transforms(layout, data)
            elif kind == TEXT_TYPE and not self._parameters.get("robot_description"):
                self._robot = parse_urdf(layout.text("data"), "robot_description")
                self._warn(*self._robot.warnings)
                self._text = layout.text("data")
        except (InputError, ValueError) as error:
            self._warn(f"A {kind} that describes the robot is not used: {error}.")

    def _warn(self, *sentences: str) -> None:
        self.warnings = list(dict.fromkeys([*self.warnings, *sentences]))[:5]

    @property
    def body(self) -> str:
        """The body's frame: `frame_id`, or the URDF's root if the default names nothing."""
        name = str(self._parameters.get("frame_id") or BODY_FRAME)
        unknown = name == BODY_FRAME and not self.knows(name)
        return self._robot.root if unknown and self._robot else name

    def knows(self, frame: str) -> bool:
        """Whether tf or the URDF has this frame."""
        parents = (parent for parent, _ in self._transforms.values())
        links = self._robot.links if self._robot else ()
        return frame.lstrip("/") in {*self._transforms, *parents, *links}

    def pose(self, frame: str) -> Pose | None:
        """A frame in the body's, if it is fixed there."""
        (root, pose), (body_root, body) = self._rooted(frame), self._rooted(self.body)
        if root != body_root:
            return None
        found = body.inverse().then(pose)
        exact = np.rint(found.rotation)
        near = np.abs(found.rotation - exact) < _ROUNDING
        return Pose(np.where(near, exact, found.rotation), found.position)

    def implied(self) -> dict[str, Any]:
        """The estimator's parameters that the URDF fills in: a guess, and the named wheels."""
        wheels = self.wheels() if self._parameters.get("wheels.names") else {}
        found = {**wheels, "inertia.initial": self.guess()}
        return {name: value for name, value in found.items() if value}

    def joints(self) -> list[str]:
        """The names of the positions and speeds that are followed."""
        return joint_inputs(self._robot, self._parameters)

    def as_parameter(self) -> dict[str, Any]:
        """The estimator's parameter for a URDF from the topic."""
        return {"robot_description": self._text} if self._text else {}

    def guess(self) -> list[float] | None:
        """The URDF's inertia with each joint at 0, unless the parameters say what is expected."""
        stated = any(self._parameters.get(name) for name in ("inertia.initial", "prior.mean"))
        if stated or not self._robot or not (root := self.pose(self._robot.root)):
            return None
        inertia = self._robot.total().seen_from(root).inertia
        return inertia.tolist() if is_physical(inertia) else None

    def mass_and_centre(self) -> Array | None:
        """The URDF's with each joint at 0, if it has any; the centre in the body frame."""
        if not self._robot or not (root := self.pose(self._robot.root)):
            return None
        mass, centre, _ = self._robot.total()
        return np.append(mass, root.place(centre)) if mass else None

    def wheels(self) -> dict[str, Any]:
        """The `wheels.*` parameters, with those that are unset taken from the URDF."""
        given = {
            name: self._parameters.get(name)
            for name in ("wheels.names", "wheels.axes", "wheels.inertias")
        }
        if not self._robot or (given["wheels.axes"] and not given["wheels.names"]):
            return given
        joints = self._robot.joints
        names = given["wheels.names"] or [name for name in joints if self._is_wheel(name)]
        rotors = [self._rotor(name) if name in joints else None for name in names]
        if (
            not names
            or None in rotors
            or len(given["wheels.inertias"] or ()) not in (0, 1, len(names))
        ):
            return given
        axes, inertias = zip(*filter(None, rotors), strict=True)
        found = {"wheels.names": names, "wheels.axes": np.ravel(axes).tolist()}
        found["wheels.inertias"] = list(inertias) if min(inertias) > 0 else None
        return {name: given[name] or found[name] for name in given}

    def _rotor(self, name: str) -> tuple[Array, float] | None:
        """A joint's axis in the body frame, and the inertia about it of all that it turns."""
        assert self._robot
        joint = self._robot.joints[name]
        if not (parent := self.pose(joint.parent)):
            return None
        axis = self._robot.pose(joint.child).rotation @ joint.axis
        inertia = to_matrix(self._robot.total(link=joint.child).inertia)
        return parent.rotation @ joint.origin.rotation @ joint.axis, float(axis @ inertia @ axis)

    def _is_wheel(self, name: str) -> bool:
        assert self._robot
        return is_wheel(self._robot, name) and self._rotor(name) is not None

    def _add_transforms(self, layout: Layout, data: bytes) -> None:
        from transforms3d.quaternions import quat2mat

        for path in [each for each in layout.texts if each.endswith("child_frame_id")]:
            item = path.removesuffix("child_frame_id")
            numbers = [
                layout.numbers[f"{item}transform.{name}"]
                for name in (
                    *(f"translation.{c}" for c in "xyz"),
                    *(f"rotation.{c}" for c in "wxyz"),
                )
            ]
            values = np.array([raw(alone(data), run).item() for run in numbers])
            child = layout.text(path).lstrip("/")
            if not (np.abs(values) < 1e30).all() or not values[3:].any():
                raise ValueError(f"the transform to {child:.80} is not a pose")
            parent = layout.text(f"{item}header.frame_id").lstrip("/")
            self._transforms[child] = parent, Pose(quat2mat(values[3:]), values[:3])

    def _rooted(self, frame: str) -> tuple[str, Pose]:
        """The furthest frame to which this one is fixed, and its pose there."""
        joints = self._robot.joints.values() if self._robot else ()
        links = {each.child: (each.parent, each.origin) for each in joints if each.type == "fixed"}
        links |= self._transforms
        frame, pose = frame.lstrip("/"), _HERE
        while frame in links:
            frame, step = links.pop(frame)  # so that a cycle ends
            pose = step.then(pose)
        return frame, pose
