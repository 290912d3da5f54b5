"""A simulated run: parameters in, rows of samples and the truth out."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..channels import Extras
from ..errors import InputError
from ..parameters.definition import resolve
from ..samples import GYRO, GYRO_VARIANCE, Array, full_rows
from ..urdf.vehicle import described_robot, description_text
from .articulated import ArticulatedBody, is_flown
from .body import Body
from .delivery import Link, as_rows
from .flight import Segment, signal_rates, true_motion
from .fuel import FuelledBody
from .known_effects import KnownEffects, stated_effects
from .parameters import SIMULATOR_PARAMETERS, TELEMETRY
from .profiles import Profile, choose_profile
from .readings import make_sensors
from .sampling import read_spans
from .telemetry import TelemetrySensor

_TRUTH_SAMPLES = 1001


class Scenario:
    """One seeded run. Every call that streams it gives the same data again."""

    def __init__(
        self, parameters: Mapping[str, Any] | None = None, profile: Profile | None = None
    ) -> None:
        """A `profile` takes the place of the one that the parameters name."""
        self.parameters = resolve(SIMULATOR_PARAMETERS, parameters)
        self._profile = profile or choose_profile(self.parameters)
        if start := self._profile.start:
            self.parameters = resolve(SIMULATOR_PARAMETERS, {**start, **(parameters or {})})
        robot = described_robot(self.parameters)
        self.robot = robot = robot if robot and is_flown(robot, self.parameters) else None
        """The URDF that is flown and published, if any is."""
        if self.parameters["payload.mass"] and not (robot and self.parameters["payload.link"]):
            raise InputError("parameter payload.mass needs robot_description and payload.link")
        for name in ("truth.dipole", "dipole.amplitude"):
            if np.any(self.parameters[name]) and not self.parameters["orbit.altitude"]:
                raise InputError(f"parameter {name} needs orbit.altitude")
        self._body: Body
        if robot:
            self._body = ArticulatedBody(self.parameters, robot)
        elif self.parameters["actuators.supply_nominal"]:
            self._body = FuelledBody(self.parameters, self._profile)
        else:
            self._body = Body(self.parameters, needed=self._profile.force is not None)
        self.effects = KnownEffects(stated_effects(self.parameters))
        self.rates = signal_rates(self.parameters, self._profile, self._body)
        """Each signal's sample rate in Hz; 0 if it is off."""
        self.extras = Extras(
            tuple(signal for signal in TELEMETRY if self.rates.get(signal)),
            tuple(self._body.joints) if isinstance(self._body, ArticulatedBody) else (),
            description_text(self.parameters) if robot else "",
        )
        if not any(self.rates.values()):
            raise InputError("every signal's rate is 0, so there is nothing to simulate")
        if np.linalg.norm(self.parameters["body.initial_attitude"]) < 1e-6:
            raise InputError("parameter body.initial_attitude must not be zero")
        for name in ("torque.stale", *(f"{signal}.dropouts" for signal in self.rates)):
            read_spans(self.parameters, name)

    def truth(self, t: float) -> Array:
        """The six true elements of the inertia at the time `t`."""
        return np.asarray(self._body.elements(np.array([float(t)]))[0])

    def full_truth(self, t: float) -> Array:
        """The true mass (0 if the body has none), centre of mass and six elements."""
        return np.concatenate([self._body.mass_and_centre(np.array([float(t)]))[0], self.truth(t)])

    def truth_history(self, full: bool = False) -> list[tuple[float, Array]]:
        """The `truth` or the `full_truth` at the start, and along the run wherever it changes."""
        duration = self.parameters["duration"]
        corners = [t for t in self._body.corners() if t <= duration]
        times = np.union1d(np.linspace(0, duration, _TRUTH_SAMPLES).round(9), corners)
        elements = self._body.elements(times)
        if full:
            elements = np.hstack([self._body.mass_and_centre(times), elements])
        changed = np.diff(elements, axis=0, prepend=np.nan).any(axis=1)
        return list(zip(times[changed].tolist(), elements[changed], strict=True))

    def motion(self) -> Iterator[Segment]:
        """The true motion, a segment at a time."""
        return true_motion(self.parameters, self._profile, self._body, self.effects)

    def blocks(self) -> Iterator[Array]:
        """The samples as blocks of rows in order of arrival, in bounded memory."""
        for rows in self._arrivals():
            if self.parameters["gyro.report_variance"]:
                unit = 180 / math.pi if self.parameters["gyro.degrees"] else 1.0
                read = ~np.isnan(rows[:, GYRO]).all(axis=1)
                rows[read, GYRO_VARIANCE] = (unit * self.parameters["gyro.sigma"]) ** 2
            if len(rows):
                yield rows

    def rows(self) -> Array:
        """The whole run in one block."""
        return np.concatenate([*self.blocks()] or [full_rows(0)])

    def _lateness(self, signal: str) -> float:
        """The seconds that effects add to a signal's stamps."""
        delay = self.effects.seconds(f"{signal}_delay")
        return max(-delay, 0.0) if signal == "torque" else delay

    def _arrivals(self) -> Iterator[Array]:
        sensors = make_sensors(self.parameters, self.effects)
        sensors |= {name: TelemetrySensor(self.parameters, name) for name in self.extras.signals}
        links = {
            name: Link(self.parameters, name, self._lateness(name))
            for name, rate in self.rates.items()
            if rate
        }

        def deliver(truth: Segment, sampled: Mapping[str, np.ndarray], until: float) -> Array:
            arrived = {}
            for name, link in links.items():
                readings = sensors[name].read(truth, sampled[name])
                arrived[name] = link.carry(truth.instants[sampled[name]], readings, until)
            return as_rows(arrived)

        for truth in self.motion():
            yield deliver(truth, truth.sampled, truth.instants[-1])
        yield deliver(truth, dict.fromkeys(links, np.empty(0, dtype=np.intp)), math.inf)
