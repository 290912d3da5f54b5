"""Replaces the further inputs of a step by the columns of `model/known.py`."""

from collections.abc import Iterator

import numpy as np

from ...model import known
from ...model import steps as st
from ...model.effects.fuel import EXHAUST_SPEED
from ...parameters.definition import Values
from ...physics.inertia import DIAGONAL, as_elements, is_physical
from ...samples import Array
from ...urdf.vehicle import described_mass, described_robot, joint_names
from ..intake.queues import PER_JOINT, step_columns
from .environment import Field, Orbit
from .frames import Frames
from .fuel import Fuel
from .joints import Joints

_CHECK_JOINTS = (
    "The body does not move as its joints say. Check each joint's unit, sign and zero against the "
    "URDF, and that none is frozen; set payload.link if the arm holds something."
)
_NO_JOINTS = (
    "payload.link is set, but no robot_description with joints that move has come. A payload is "
    "then part of the body."
)


def _loaded(settings: Values, payload: Array) -> Values:
    """A guess and a prior are of the vehicle alone, which may hold a `payload` from the start."""
    wider: Values = {}
    if guess := settings["inertia.initial"]:
        shares = np.sqrt(payload.diagonal()[DIAGONAL]) / np.abs(
            as_elements(guess)[DIAGONAL] + 1e-30
        )
        wider["inertia.initial_sigma"] = np.hypot(
            settings["inertia.initial_sigma"], shares
        ).tolist()
    if stated := settings["prior.covariance"]:
        added = payload if len(stated) == payload.size else payload[np.ix_(DIAGONAL, DIAGONAL)]
        wider["prior.covariance"] = (stated + added.ravel()).tolist()
    return wider


class KnownPhysics:
    """A vehicle with none of these inputs keeps its steps as they are."""

    def __init__(self, parameters: Values) -> None:
        robot, self._payload_link = described_robot(parameters), parameters["payload.link"]
        if robot and self._payload_link:
            robot.link(self._payload_link)
        self.described = described_mass(robot, parameters)
        """The URDF's mass and centre."""
        names = joint_names(robot, parameters)
        self.joints = Joints(robot, names, parameters) if robot and names else None
        supplied = parameters["actuators.supply"] or parameters["actuators.supply_nominal"]
        self.fuel = Fuel(parameters) if supplied else None
        self._orbit, self._field, self._frames = Orbit(), Field(), Frames()
        self._waiting = np.empty((0, 0))
        self.priors: Values = {}
        """A guess, and the effects that are sure to be there, as parameters that state them."""
        if self.joints:
            self.priors = {
                "effects.links.sigma": 1.0,
                "effects.payload.sigma": float(bool(self._payload_link)),
            }
            if self._payload_link:
                waits = (parameters[f"{each}.confirm_time"] for each in ("change", "payload"))
                self.priors["change.confirm_time"] = min(waits)
            if is_physical(self.joints.inertia) and not (
                parameters["inertia.initial"] or parameters["prior.mean"]
            ):
                self.priors["inertia.initial"] = self.joints.inertia.tolist()
            if self._payload_link:
                self.priors |= _loaded(parameters | self.priors, self.joints.payload_covariance)
        fuel = (
            {"fuel_inertia": self.fuel.inertia_sigma, "fuel_mass": 1 / EXHAUST_SPEED}
            if self.fuel
            else {}
        )
        for name, sigma in fuel.items():
            if all(parameters[f"effects.{name}.{each}"] is None for each in ("value", "sigma")):
                self.priors[f"effects.{name}.sigma"] = sigma

    def advance(self, raw: Array, attitudes: Array, ending: bool) -> Array:
        """Take the timeline's steps and the attitude at the end of each. Some may have to wait."""
        both = np.hstack([raw, attitudes])
        both = np.vstack([self._waiting, both]) if len(self._waiting) else both
        samples = both[:, step_columns("magnetometer")]
        ready = len(both) if ending else self._field.ready(both[:, st.TIME], samples)
        self._waiting = both[ready:]
        return self._columns(both[:ready, :-4], both[:ready, -4:]) if ready else raw[:0]

    def _columns(self, raw: Array, attitudes: Array) -> Array:
        steps = np.zeros((len(raw), self.joints.width if self.joints else known.CENTRE))
        steps[:, : known.FIRST] = raw[:, : known.FIRST]
        orbit, field, dipole, supply, joints = (
            raw[:, step_columns(name)]
            for name in ("orbit", "magnetometer", "dipole", "supply", "joints")
        )
        if self.fuel:
            self.fuel.fill(steps, supply)
        self._frames.note(steps[:, st.TIME], orbit, field, attitudes)
        self._orbit.fill(steps, orbit, attitudes)
        self._field.fill(steps, field, dipole, attitudes)
        if self.joints:
            self.joints.fill(steps, joints.reshape(len(raw), -1, PER_JOINT))
        return steps

    def warnings(self, fits: bool, frame_rate: float) -> Iterator[str]:
        """Of inputs that are missing, stale, or in another unit or frame.

        The model `fits` the data or not, and has found the attitude's frame to turn at that rate.
        """
        yield from self._frames.warnings(frame_rate)
        if self.joints and self.joints.have_moved and not fits:
            yield _CHECK_JOINTS
        for each in (self.joints, self.fuel, self._orbit, self._field):
            yield from each.warnings() if each else ()
        if self._payload_link and not self.joints:
            yield _NO_JOINTS
