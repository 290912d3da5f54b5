"""An account of the data: the constants, the effects that are on, and the noise."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ...model import coordinates
from ...model import quantities as q
from ...model.alignment import Timing, timing_of
from ...model.effects import EFFECTS, PLACES
from ...model.effects.effect import Columns
from ...model.hinge import Hinge
from ...model.layout import Choice, Model, make_model
from ...model.noise import Noise
from ...parameters.definition import Values
from ...samples import Array
from ..belief.effect_priors import Priors, Statements, rows_of
from .signal_stats import SignalStats

_NEGLIGIBLE_WHEEL_NOISE = 1e-3
_DIFFERENCED = 1.6  # twice the anticorrelation of neighbouring fourth differences
_USUAL_SHARE = 0.75  # of the steps; a disturbance that lasts longer than the rest is no push


class Levels(NamedTuple):
    """The noise that the likelihood chooses: factors on what the samples show, then added noise."""

    gyro: float = 1.0
    attitude: float = 1.0
    wheels: float = 1.0
    wheel_memory: float = 1.0
    acceleration: float = 0.0
    """The white disturbance over the mean moment, in rad/s²/√Hz."""
    torque_walk: float = 0.0
    """Of the slow torque over the mean moment."""
    attitude_walk: float = 0.0
    bias_walk: float = 0.0
    attitude_colour: float = 0.0
    """rad/√s that drives the part of the attitude sensor's noise which has a memory."""
    attitude_memory: float = 1.0
    """That memory, in the sensor's periods."""


class Upset(NamedTuple):
    """Steps in which the disturbance is larger than usual, by a density in rad/s²/√Hz."""

    first: int
    last: int
    density: float


@dataclass(frozen=True)
class Account:
    """One way to explain the steps."""

    point: Array
    """All constants."""
    covariances: Mapping[str, Array] = field(default_factory=dict)
    """The priors of the effects that the data calls for."""
    found: frozenset[str] = frozenset()
    doubtful: Mapping[str, Array] = field(default_factory=dict)
    """The ordinary covariances of those whose odds may be weighed again between fits."""
    levels: Levels = field(default_factory=Levels)
    upsets: tuple[Upset, ...] = ()
    driven: bool = False
    """Whether the body has been seen to answer to torque or wheels, which gives the scale."""
    hints_at_noise: bool = False
    """Whether the data prefers other levels, though not yet by enough to pay their price."""
    noise_point: Array | None = None
    """The constants through which noise acts. They stay while a fit compares others."""

    def afresh(self) -> "Account":
        """With the noise acting through the present constants."""
        return replace(self, noise_point=self.point)

    def upset_quantile(self, steps: int, share: float = _USUAL_SHARE) -> float:
        """The added density that this share of all `steps` stays within."""
        rest = (1 - share) * steps
        for first, last, density in sorted(self.upsets, key=lambda upset: -upset.density):
            rest -= last - first
            if rest < 0:
                return density
        return 0.0


@dataclass(frozen=True)
class Setup:
    """What every account of a run has in common, and how one is handed to a filter."""

    parameters: Values
    size: int
    statements: Statements
    actuators: Columns = ()
    """In the body frame; none unless each has a gain of its own."""
    stats: SignalStats = field(default_factory=SignalStats)
    wheel_sigma: float = 0.0
    """The RMS error of the wheel momentum in the steps."""
    hinge: Hinge | None = None
    accelerometer: float = 0.0
    """The sigma with which it is read; 0 if it is not, as in every search."""
    accelerometer_in_g: bool = False

    def wheel_noise_share(self, account: Account) -> float:
        """The rate that this error stands for, over what the sensors resolve in a step."""
        gyro, attitude = (
            self.stats.sigma(k).min() if self.stats.periods[k] else math.inf for k in range(2)
        )
        rate = (
            account.driven * account.levels.wheels * self.wheel_sigma * math.exp(-account.point[0])
        )
        return float(rate / min(gyro, attitude / self.stats.period))

    def wheels_are_noisy(self, account: Account) -> bool:
        """Whether their error needs states."""
        return self.wheel_noise_share(account) > _NEGLIGIBLE_WHEEL_NOISE

    def priors(self, account: Account) -> Priors:
        """Of the effects that are estimated: the stated ones, and the account's."""
        return self.statements.priors.including(account.covariances)

    def effects(self, account: Account, also: Iterable[str] = ()) -> tuple[str, ...]:
        """The effects that are on."""
        on = {*self.statements.on, *account.covariances, *also}
        on |= {"slow_torque"} if account.levels.torque_walk else set()
        return tuple(name for name in EFFECTS if name in on)

    def model(self, account: Account, also: Iterable[str] = (), held: bool = True) -> Model:
        """The model; unless its constants are `held`, they are states."""
        walking = [*range(self.size)] if self.parameters["inertia.drift"] else []
        walking += PLACES["slow_torque"] if account.levels.torque_walk else []
        position = tuple(self.parameters["imu.position"] or (0.0, 0.0, 0.0))
        choice = Choice(
            self.effects(account, also),
            self.statements.in_units,
            () if held else tuple(rows_of(self.priors(account).covariances, self.size)),
            tuple(walking),
            bias=self.parameters["gyro.bias_sigma"] != 0,
            wheel_error=self.wheels_are_noisy(account),
            attitude_bias=bool(account.levels.attitude_colour),
            actuators=self.actuators,
            imu_position=position if self.accelerometer else None,
            about_origin=self.parameters["torque.about"] == "origin",
        )
        return make_model(choice, account.point, self.hinge)

    def timing(self, account: Account, estimated: Iterable[str]) -> Timing:
        """How to align the steps, with derivatives if any `estimated` effect needs them."""
        wanted = {*estimated} & {"torque_delay", "actuator_lag", "wheels_delay"}
        return timing_of(account.point, self.stats.period if wanted else 0.0)

    def noise(self, account: Account) -> Noise:
        """The stated noise, with the account's levels."""
        parameters, stats, levels = self.parameters, self.stats, account.levels
        walks = np.zeros(q.COUNT)
        walks[q.WALKED : q.WALKED + self.size] = parameters["inertia.drift"]
        walks[q.WALKED + np.array(PLACES["slow_torque"])] = levels.torque_walk
        walks[q.BIAS : q.BIAS + 3] = math.hypot(parameters["gyro.bias_walk"] or 0, levels.bias_walk)
        gyro, attitude = (
            np.full(3, parameters[f"{name}.sigma"] or 1.0) if sensor is None else sensor.sigma
            for name, sensor in zip(("gyro", "attitude"), stats.sensors, strict=True)
        )
        fixed, memory = account.noise_point, levels.attitude_memory * (stats.periods[1] or 1.0)
        filtered = "gyro_lowpass" in account.found or "gyro_lowpass" in self.statements.on
        if filtered and stats.sensors[0] and not stats.sensors[0].given:
            # Behind a filter, differences show less than the noise that is new in each sample.
            lag = max((account.point if fixed is None else fixed)[PLACES["gyro_lowpass"][0]], 0.0)
            kept = lag / (lag + stats.period)
            gyro = gyro * math.sqrt(1 + _DIFFERENCED * kept + kept**2)
        return Noise(
            gyro=np.maximum(gyro * levels.gyro, np.minimum(gyro, stats.finest_gyro)),
            attitude=attitude * levels.attitude,
            stated=np.array([each.stated if each else np.zeros(3) for each in stats.sensors]),
            accelerometer=self.accelerometer,
            wheels=levels.wheels,
            wheel_memory=levels.wheel_memory,
            torque_density=parameters["disturbance.density"] or 0.0,
            acceleration_density=levels.acceleration,
            attitude_walk=math.hypot(parameters["attitude.walk"], levels.attitude_walk),
            attitude_bias=levels.attitude_colour * math.sqrt(memory / 2),
            attitude_memory=memory,
            walks=walks,
            rate=3 * stats.rate + 10 * float(gyro.max()) * bool(stats.periods[0]) + 1e-6,
            use=np.array([*stats.usable, account.driven, account.driven], dtype=float),
            inertia=np.zeros(6) if fixed is None else self.flown(fixed),
        )

    def flown(self, point: Array) -> Array:
        """The elements of the inertia that the model flies."""
        if self.hinge is None:
            return coordinates.elements_of(point[:6])
        return math.exp(self.hinge.log_moment(point)) * coordinates.IDENTITY
