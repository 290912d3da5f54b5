"""A true body from a URDF, whose joints swing and whose link may grasp a payload."""

from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..parameters.definition import Values
from ..physics.inertia import is_physical
from ..samples import Array
from ..urdf import Inertial, Joint, Robot, combine
from ..urdf.articulation import Articulation, as_parameters
from ..urdf.robot import TURNING
from ..urdf.vehicle import joint_names
from .body import Body, physical

_RIGID_ONLY = ("change.time", "body.drift", "truth.mass", "accelerometer.enabled")
_GOLDEN = (5**0.5 - 1) / 2  # spreads the joints' frequencies, so that no two are alike
_UNLIMITED_SLIDE = 0.1  # m each way


def _limits(joint: Joint) -> tuple[float, float]:
    reach = np.pi if joint.type in TURNING else _UNLIMITED_SLIDE
    return joint.limits or (-reach, reach)


def _with_link(robot: Robot, link: str, inertial: Inertial) -> Robot:
    return replace(robot, links={**robot.links, link: inertial})


class ArticulatedBody(Body):
    """The whole vehicle in its root link's frame. Each joint swings about its travel's middle."""

    def __init__(self, values: Values, robot: Robot) -> None:
        if given := [name for name in _RIGID_ONLY if values[name]]:
            raise InputError(f"parameter {given[0]} cannot be simulated with robot_description")
        super().__init__(values, needed=False)
        if not is_physical(robot.total().inertia):
            raise InputError("the links of robot_description need masses and inertias to be flown")
        if values["truth.root_inertia"]:
            if not (root := robot.link(robot.root)):
                raise InputError(f"parameter truth.root_inertia needs a mass in link {robot.root}")
            true = root._replace(inertia=physical(values, "truth.root_inertia"))
            robot = _with_link(robot, robot.root, true)
        self.joints = joint_names(robot, values)
        lower, upper = np.reshape([_limits(robot.joints[each]) for each in self.joints], (-1, 2)).T
        self._middle, self._swing = (
            (lower + upper) / 2,
            values["joints.swing"] * (upper - lower) / 2,
        )
        spread = 1 + np.arange(len(self.joints)) * _GOLDEN % 1
        self._frequencies = 2 * np.pi / values["joints.period"] * spread
        self._grasp: float = values["payload.time"]
        self._empty = self._holding = Articulation(robot, self.joints, robot.root)
        if mass := values["payload.mass"]:
            link, centre = values["payload.link"], np.array(values["payload.centre"])
            inertia = physical(values, "payload.inertia") if values["payload.inertia"] else None
            payload = Inertial(mass, centre, np.zeros(6) if inertia is None else inertia)
            both = combine(filter(None, [robot.link(link), payload]))
            self._holding = Articulation(_with_link(robot, link, both), self.joints, robot.root)

    def positions(self, t: Array) -> Array:
        """The joints' (n, joints)."""
        return np.asarray(self._middle + self._swing * np.sin(np.outer(t, self._frequencies)))

    def state(self, t: Array) -> Array:
        """The mass, the centre, the locked inertia and the links' relative momentum (n, 13)."""
        rates = self._swing * self._frequencies * np.cos(np.outer(t, self._frequencies))
        found, positions, held = np.empty((len(t), 13)), self.positions(t), t >= self._grasp
        for vehicle, at in ((self._empty, ~held), (self._holding, held)):
            if at.any():
                centre, slopes, _ = vehicle.regressors(positions[at], rates[at], vehicle.parts)
                links = np.concatenate([as_parameters(part) for part in vehicle.parts.values()])
                found[at, 0], found[at, 1:4], found[at, 4:] = vehicle.mass, centre, slopes @ links
        return found

    def elements(self, t: Array) -> Array:
        """The six elements (n, 6), with the joints locked where they are."""
        return self.state(t)[:, 4:10].copy()

    def mass_and_centre(self, t: Array) -> Array:
        """The mass and then the centre (n, 4)."""
        return self.state(t)[:, :4]

    def corners(self) -> list[float]:
        """The time of any grasp."""
        return [] if self._holding is self._empty else [self._grasp]
