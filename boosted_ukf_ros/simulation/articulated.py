"""A true body from a URDF, whose joints swing and whose link may hold a payload."""

from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..parameters.definition import Values
from ..physics.inertia import is_physical, to_elements, to_matrix
from ..samples import Array
from ..urdf import Inertial, Joint, Robot, combine
from ..urdf.articulation import Articulation, as_parameters, is_wheel
from ..urdf.robot import TURNING
from ..urdf.vehicle import joint_names, rotor_speeds
from .body import Body, physical
from .parameters import SIMULATOR_PARAMETERS
from .sampling import random_stream

_RIGID_ONLY = {
    "body.inertia",
    "body.drift",
    "change.time",
    "truth.mass",
    "accelerometer.enabled",
    "actuators.supply_nominal",
}
_INSTANT = 1e-6  # s, in which a payload is let go
_GOLDEN = (5**0.5 - 1) / 2  # spreads the joints' frequencies, so that no two are alike
_UNLIMITED_SLIDE = 0.1  # m each way


def _limits(joint: Joint) -> tuple[float, float]:
    reach = np.pi if joint.type in TURNING else _UNLIMITED_SLIDE
    return joint.limits or (-reach, reach)


def _with_link(robot: Robot, link: str, inertial: Inertial) -> Robot:
    return replace(robot, links={**robot.links, link: inertial})


def _of_a_rigid_body(values: Values) -> list[str]:
    rigid = (each for each in SIMULATOR_PARAMETERS if each.name in _RIGID_ONLY)
    return [each.name for each in rigid if values[each.name] != each.default]


def is_flown(robot: Robot, values: Values) -> bool:
    """Or else it is meant for the estimator, in a file of parameters that the two share."""
    asked = values["truth.root_inertia"] or values["payload.mass"]
    return bool(asked or (joint_names(robot, values) and not _of_a_rigid_body(values)))


def true_robot(robot: Robot, values: Values) -> Robot:
    """The vehicle as it is built. The estimator hears the URDF, which must not be the truth."""
    random, tolerance = random_stream(values, "truth.tolerance"), values["truth.tolerance"]
    if not (tolerance or values["truth.root_inertia"]):
        raise InputError(
            "with truth.tolerance 0, parameter truth.root_inertia is needed: the estimator would "
            "otherwise hear the truth on robot_description"
        )
    rotors = (each.child for each in robot.joints.values() if is_wheel(robot, each.name))
    balanced = {link for each in rotors for link in robot.carried_by(each)}
    for name, link in robot.links.items():
        errors = tolerance * random.normal(size=10)
        errors[1:] *= name not in balanced
        if link and link.mass:
            # Stretching the mass's distribution leaves a body that can exist.
            inertia, stretch = to_matrix(link.inertia), np.eye(3) + to_matrix(errors[4:]) / 4
            spread = stretch @ (np.trace(inertia) / 2 * np.eye(3) - inertia) @ stretch
            centre = link.centre + errors[1:4] * np.sqrt(abs(np.trace(spread)) / link.mass)
            denser, own = np.exp(errors[0]), to_elements(np.trace(spread) * np.eye(3) - spread)
            robot = _with_link(robot, name, Inertial(denser * link.mass, centre, denser * own))
    if not values["truth.root_inertia"]:
        return robot
    if not (root := robot.link(robot.root)):
        raise InputError(f"parameter truth.root_inertia needs a mass in link {robot.root}")
    true = root._replace(inertia=physical(values, "truth.root_inertia"))
    return _with_link(robot, robot.root, true)


class ArticulatedBody(Body):
    """The whole vehicle in its root link's frame. Each joint swings about its travel's middle."""

    def __init__(self, values: Values, robot: Robot) -> None:
        if given := _of_a_rigid_body(values):
            raise InputError(f"parameter {given[0]} cannot be simulated with robot_description")
        super().__init__(values, needed=False)
        if not is_physical(robot.total().inertia):
            raise InputError("the links of robot_description need masses and inertias to be flown")
        self.joints, rotors = joint_names(robot, values), rotor_speeds(robot, values)
        self._speeds = np.nan_to_num([rotors.get(name, 0.0) for name in self.joints])
        robot = true_robot(robot, values)
        lower, upper = np.reshape([_limits(robot.joints[each]) for each in self.joints], (-1, 2)).T
        self._middle, self._swing = (
            (lower + upper) / 2,
            values["joints.swing"] * (upper - lower) / 2 * (self._speeds == 0),
        )
        spread = 1 + np.arange(len(self.joints)) * _GOLDEN % 1
        self._frequencies = 2 * np.pi / values["joints.period"] * spread
        self._grasp: float = values["payload.time"]
        self._release: float = values["payload.release_time"] or np.inf
        if self._release <= self._grasp + _INSTANT:
            raise InputError("parameter payload.release_time must be after payload.time")
        self._empty = self._holding = Articulation(robot, self.joints, robot.root)
        if mass := values["payload.mass"]:
            link, centre = values["payload.link"], np.array(values["payload.centre"])
            inertia = physical(values, "payload.inertia") if values["payload.inertia"] else None
            payload = Inertial(mass, centre, np.zeros(6) if inertia is None else inertia)
            both = combine(filter(None, [robot.link(link), payload]))
            self._holding = Articulation(_with_link(robot, link, both), self.joints, robot.root)

    def positions(self, t: Array) -> Array:
        """The joints' (n, joints)."""
        swung = self._swing * np.sin(np.outer(t, self._frequencies))
        return np.asarray(self._middle + swung + np.outer(t, self._speeds))

    def state(self, t: Array) -> Array:
        """The mass, the centre, the locked inertia and the links' relative momentum (n, 13)."""
        rates = self._swing * self._frequencies * np.cos(np.outer(t, self._frequencies))
        rates, held = rates + self._speeds, (t >= self._grasp) & (t < self._release)
        found, positions = np.empty((len(t), 13)), self.positions(t)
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

    def shed(self, t: Array) -> Array:
        """A payload that is let go takes its own momentum away."""
        shed = super().shed(t)
        for k in np.flatnonzero((t[:-1] < self._release) & (t[1:] >= self._release)):
            shed[k] = np.diff(self.state(t[k : k + 2])[:, 4:], axis=0)[0]
        return shed

    def corners(self) -> list[float]:
        """The times of any grasp and release."""
        times = [self._grasp, self._release - _INSTANT, self._release]
        return [] if self._holding is self._empty else [t for t in times if t < np.inf]
