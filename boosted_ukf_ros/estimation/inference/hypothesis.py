"""A hypothesis about the vehicle, and how one is handed to a filter."""

import functools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ...model import coordinates
from ...model import quantities as q
from ...model.alignment import Timing, timing_of
from ...model.effects import EFFECTS, PARAMETER_COUNT, PLACES
from ...model.effects.effect import Columns
from ...model.effects.rotors import SPIN_FOLLOWS, spin_slopes
from ...model.hinge import Hinge
from ...model.layout import Choice, Model, make_model
from ...model.noise import Levels, Noise
from ...model.rotors import Rotors, rotors_of
from ...parameters.definition import Values
from ...physics.inertia import to_matrix
from ...samples import Array
from ..belief.effect_priors import Priors, Statements, rows_of
from ..known.pose import Reference, known_terms
from .signal_stats import SignalStats

_NEGLIGIBLE_WHEEL_NOISE = 1e-3
_DIFFERENCED = 1.6  # twice the anticorrelation of neighbouring fourth differences


class Regime(NamedTuple):
    """Steps whose white disturbance is above the usual one, by a density in (rad/s²)²/Hz."""

    first: int
    last: int
    density: float


@dataclass(frozen=True)
class Hypothesis:
    """One way to explain the steps."""

    point: Array
    """All parameters: the inertia's coordinates, then those of each effect."""
    covariances: Mapping[str, Array] = field(default_factory=dict)
    """The priors of the effects that are estimated."""
    found: frozenset[str] = frozenset()
    """The effects whose Bayes factor is decisive."""
    doubtful: Mapping[str, Array] = field(default_factory=dict)
    """The full priors of the others, whose odds are weighed again between fits."""
    levels: Levels = field(default_factory=Levels)
    regimes: tuple[Regime, ...] = ()
    driven: bool = False
    """Whether the body responds to the reported torque or wheels, which gives the scale."""


@dataclass(frozen=True)
class Setup:
    """What all hypotheses about a window have in common."""

    settings: Values
    size: int
    """The number of the inertia's coordinates, 3 or 6."""
    statements: Statements
    actuators: Columns = ()
    """In the body frame; none unless each has a gain of its own."""
    established: Mapping[str, Array] = field(default_factory=dict)
    """The priors of the effects that earlier data has found. They stay on."""
    stats: SignalStats = field(default_factory=SignalStats)
    hinge: Hinge | None = None
    accelerometer: float = 0.0
    """The sigma with which it is read; 0 if it is not."""
    reference: Reference = ()
    """The pose in which the inertia holds a payload."""

    @functools.cached_property
    def rotors(self) -> Rotors | None:
        """Those of a multirotor."""
        return rotors_of(self.actuators)

    @functools.cached_property
    def apparent_scale(self) -> Array:
        """The slopes by the parameters of the log of the moment that the inputs seem to drive."""
        model, slopes = (
            make_model(Choice(tuple(EFFECTS), actuators=self.actuators)),
            np.zeros(PARAMETER_COUNT),
        )
        on_scale = (model.terms[:, 0] == q.BODY) & (model.terms[:, 2] == q.ONE)
        slopes[model.terms[on_scale, 1]] = model.factors[on_scale]
        slopes[:6] = self.hinge.slopes if self.hinge else np.eye(6)[0]
        return slopes

    def measured(self, stats: SignalStats) -> "Setup":
        """With those signals, which also set the prior of the gyro's bias."""
        bias = {"gyro_bias": stats.bias_sigma**2 * np.eye(3)} if stats.bias_sigma else {}
        return replace(self.under(bias), stats=stats)

    def under(self, covariances: Mapping[str, Array]) -> "Setup":
        """With these effects on, under these priors."""
        old = self.statements
        priors = Priors(old.priors.centre, {**old.priors.covariances, **covariances})
        on = tuple(dict.fromkeys([*old.on, *covariances]))
        return replace(self, statements=old._replace(priors=priors, on=on))

    def wheel_noise_share(self, hypothesis: Hypothesis) -> float:
        """The rate that the wheels' error stands for, over what the sensors resolve in a step."""
        stats = self.stats
        gyro, attitude = (stats.sigma(k).min() if stats.periods[k] else math.inf for k in range(2))
        momentum = hypothesis.driven * math.sqrt(hypothesis.levels.wheels) * stats.wheel_sigma
        return float(momentum * math.exp(-hypothesis.point[0]) / min(gyro, attitude / stats.period))

    def wheels_are_noisy(self, hypothesis: Hypothesis) -> bool:
        """Whether their error needs states."""
        return self.wheel_noise_share(hypothesis) > _NEGLIGIBLE_WHEEL_NOISE

    def priors(self, hypothesis: Hypothesis) -> Priors:
        """Of the effects that are estimated: the stated ones, and the hypothesis's."""
        return self.statements.priors.including(hypothesis.covariances)

    def model(
        self, hypothesis: Hypothesis, also: Iterable[str] = (), as_states: bool = False
    ) -> Model:
        """With `also` some effects or noise levels that are zero, for their derivatives."""
        settings, levels = self.settings, hypothesis.levels
        on = {*self.statements.on, *hypothesis.covariances, *also}
        on -= set() if hypothesis.driven else {"links", "payload", "fuel_inertia"}
        walks = settings["gyro.bias_walk"] or levels.bias_walk
        position = tuple(settings["imu.position"] or (0.0, 0.0, 0.0))
        about_origin = settings["torque.about"] == "origin"
        spin = spin_slopes(
            [PLACES[name][0] for name in SPIN_FOLLOWS],
            float(hypothesis.point[PLACES["rotor_inertia"][0]]),
            "rotor_inertia" in self.statements.in_units,
        )
        choice = Choice(
            tuple(name for name in EFFECTS if name in on),
            self.statements.in_units,
            tuple(rows_of(self.priors(hypothesis).covariances, self.size)) if as_states else (),
            self.size if settings["inertia.drift"] or any(levels.drifts) else 0,
            bias=bool(self.stats.bias_sigma and (walks or "bias_walk" in on)),
            wheel_error=self.wheels_are_noisy(hypothesis),
            coloured_torque=bool(levels.coloured_torque) or "coloured_torque" in on,
            coloured_attitude=bool(levels.coloured_attitude) or "coloured_attitude" in on,
            coloured_gyro=bool(levels.coloured_gyro) or "coloured_gyro" in on,
            actuators=self.actuators,
            imu_position=position if self.accelerometer else None,
            about_origin=about_origin,
            known=known_terms(self.stats.logged, hypothesis.driven, self.reference, about_origin)
            + spin,
        )
        return make_model(choice, hypothesis.point, self.hinge)

    def timing(self, hypothesis: Hypothesis, estimated: Iterable[str] = ()) -> Timing:
        """How to align the steps, with derivatives if any `estimated` effect needs them."""
        wanted = {*estimated} & {"torque_delay", "actuator_lag", "wheels_delay", "wheel_lead"}
        return timing_of(hypothesis.point, self.stats.period if wanted or self.rotors else 0.0)

    def noise(self, hypothesis: Hypothesis, free: Sequence[str] = ()) -> Noise:
        """The stated noise and the hypothesis's levels, with derivatives by the `free` ones."""
        settings, stats = self.settings, self.stats
        gyro, attitude = (
            np.full(3, settings[f"{name}.sigma"] or 1.0) if sensor is None else sensor.sigma
            for name, sensor in zip(("gyro", "attitude"), stats.sensors, strict=True)
        )
        filtered = "gyro_lowpass" in hypothesis.found or "gyro_lowpass" in self.statements.on
        if filtered and stats.sensors[0] and not stats.sensors[0].given:
            # Behind a filter, differences show less than the noise that is new in each sample.
            lag = max(hypothesis.point[PLACES["gyro_lowpass"][0]], 0.0)
            kept = lag / (lag + stats.period)
            gyro = gyro * math.sqrt(1 + _DIFFERENCED * kept + kept**2)
        directions = np.eye(len(Levels._fields))[[Levels._fields.index(name) for name in free]]
        return Noise(
            gyro=gyro,
            attitude=attitude,
            stated=np.array([each.stated if each else np.zeros(3) for each in stats.sensors]),
            levels=np.vstack([hypothesis.levels, directions]),
            accelerometer=self.accelerometer,
            torque_density=settings["disturbance.density"] or 0.0,
            attitude_walk=settings["attitude.walk"],
            bias_walk=settings["gyro.bias_walk"] or 0.0,
            drift=settings["inertia.drift"],
            rate=3 * stats.rate + 10 * float(gyro.max()) * bool(stats.periods[0]) + 1e-6,
            response=self.response(hypothesis),
            gustiness=math.sqrt(hypothesis.levels.coloured_torque) / stats.density(0)
            if self.rotors and stats.periods[0]
            else 0.0,
            use=np.array([*stats.usable, hypothesis.driven, hypothesis.driven], dtype=float),
        )

    def response(self, hypothesis: Hypothesis) -> Array:
        """The covariance of the angular acceleration from a normalised torque of 1.

        A multirotor is mostly disturbed, so a shape that moved with its fit would be pulled by the
        noise. It takes the usual one.
        """
        rotors, elements = self.rotors, self.elements(hypothesis.point)
        inertia = rotors.usual_inertia(1.0) if rotors else to_matrix(elements)
        inverse = np.linalg.inv(inertia * 3 / inertia.trace())
        return np.asarray(inverse @ (rotors.torque_shape if rotors else np.eye(3)) @ inverse)

    def elements(self, point: Array) -> Array:
        """Of the inertia that the model propagates."""
        if self.hinge is None:
            return coordinates.elements_of(point[:6])
        return math.exp(self.hinge.log_moment(point)) * coordinates.IDENTITY
