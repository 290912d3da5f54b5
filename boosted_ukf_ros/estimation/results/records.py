"""What the estimator gives back."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from ...physics.inertia import to_elements
from ...samples import Array

Verdict = Literal["measured", "rough", "partial", "shape_only", "unusable"]

_ALIGNED = 0.9999  # a cosine: within about a degree, an axis is called by the body's own


class Event(NamedTuple):
    """Something that happened `t` seconds after the first sample.

    The kinds are `inertia_change`, `prior_conflict` and `time_jump`.
    """

    t: float
    kind: str


class FoundEffect(NamedTuple):
    """A piece of physics that was found beside the inertia, such as a delay or drag."""

    name: str
    values: tuple[float, ...]
    sigmas: tuple[float, ...]
    unit: str
    labels: tuple[str, ...]
    """One for each value, such as its axis."""
    meaning: str
    against: str | None = None
    """For a delay, the input from which it is counted."""

    def as_dict(self) -> dict[str, Any]:
        """In plain types, ready for JSON."""
        fields = self._asdict().items()
        return {key: list(value) if isinstance(value, tuple) else value for key, value in fields}


class OneAxis(NamedTuple):
    """The moment in kg m² of a body that turns about one fixed axis, which is a unit vector."""

    axis: tuple[float, ...]
    moment: float
    sigma: float

    @property
    def name(self) -> str:
        """Such as `izz`."""
        for letter, share in zip("xyz", self.axis, strict=True):
            if share > _ALIGNED:
                return f"i{letter}{letter}"
        return f"the moment about ({', '.join(f'{round(x, 3) + 0.0:g}' for x in self.axis)})"


class Payload(NamedTuple):
    """What a link holds, in that link's frame: kg, m, and kg m² about its centre."""

    link: str
    mass: float
    mass_sigma: float
    centre: Array
    centre_sigma: Array
    inertia: Array
    inertia_sigma: Array

    def as_dict(self) -> dict[str, Any]:
        """In plain types, ready for JSON."""
        return {key: np.asarray(value).tolist() for key, value in self._asdict().items()}


@dataclass(frozen=True)
class Estimate:
    """The inertia in kg m², and the covariance of its elements xx xy xz yy yz zz."""

    t: float | None
    """The time of the last sample used, on the samples' clock; None before the first."""
    inertia: Array
    covariance: Array
    scale_observed: bool
    """False while the size of the inertia rests on the prior or the guess alone."""
    warnings: tuple[str, ...]
    events: tuple[Event, ...]
    attitude: Array | None
    """The filtered body-to-inertial quaternion, w x y z; None without an attitude sensor."""
    rate: Array | None
    """The filtered angular velocity in rad/s; None until the filter has started."""
    gyro_bias: Array
    motion_covariance: Array
    """6 x 6, over the attitude error (rad) and the rate (rad/s), in the body frame."""
    model_fits: bool
    """False when the covariance was widened because the model does not fit within the noise."""
    free_body: bool
    """False when the body does not even roughly move as a free one, so no inertia is right."""
    effects: tuple[FoundEffect, ...] = ()
    """Those that are there beyond doubt, and those that were given a prior."""
    verdict: Verdict = "unusable"
    reason: str = ""
    """Why, in a sentence."""
    observed: tuple[bool, ...] = (False,) * 6
    """For each element, whether the data has shown it. The others are only assumed."""
    size_from: str = ""
    """What gives the size where the data does not, such as `the prior`; empty if nothing does."""
    one_axis: OneAxis | None = None
    fix: Mapping[str, Any] = field(default_factory=dict)
    """Parameters that would mend a unit or frame error in the input."""
    free_flight: tuple[tuple[float, float], ...] = ()
    """The stretches that were used, in seconds from the first sample."""
    masses: Mapping[str, Mapping[str, float]] | None = None
    """With a design prior: the `value` and `sigma` in kg of each link whose mass is uncertain."""
    configuration: Mapping[str, Mapping[str, float]] | None = None
    """With a design prior: for each joint or link that has choices, the probability of each."""
    mass: float | None = None
    """kg; None unless it is observed."""
    mass_sigma: float | None = None
    centre_of_mass: Array | None = None
    """m, in the body frame; None unless it is observed."""
    centre_of_mass_sigma: Array | None = None
    full_covariance: Array = field(default_factory=lambda: np.zeros((10, 10)))
    """10 x 10, over the mass, the centre and the six elements; zeros for what has no sigma."""
    accelerometer_left_out: str = ""
    """Why, if there is one and it does not fit."""
    payload: Payload | None = None
    """With `payload.link`, once its joints have moved and shown one."""
    _at_zero: tuple[Array, Array] | None = field(default=None, repr=False)
    """Where joints have moved: the elements and their covariance with each at 0, as in a prior."""
    assumed_mass: float | None = None
    """Until it is observed: the stated mass or the URDF's, with any payload and less the fuel."""
    assumed_centre_of_mass: Array | None = None
    """The same for the centre, which follows the joints too."""
    _posed_by: Array = field(default_factory=lambda: np.zeros(3), repr=False)
    """How far the joints have moved the centre."""
    _design: Any = field(default=None, repr=False)
    _sources: Any = field(default=None, repr=False)

    @property
    def elements(self) -> Array:
        """The six elements of the inertia."""
        return to_elements(self.inertia)

    @property
    def sigma(self) -> Array:
        """The standard deviation of each element."""
        return np.sqrt(np.diag(self.covariance))

    @property
    def principal_moments(self) -> Array:
        """The principal moments, ascending."""
        return np.asarray(np.linalg.eigvalsh(self.inertia), dtype=float)

    def as_dict(self) -> dict[str, Any]:
        """The estimate in plain types, ready for JSON."""
        one, centre, sigmas = self.one_axis, self.centre_of_mass, self.centre_of_mass_sigma
        assumed = self.assumed_centre_of_mass
        return {
            "t": self.t,
            "verdict": self.verdict,
            "reason": self.reason,
            "observed": list(self.observed),
            "one_axis": one and {"axis": list(one.axis), "moment": one.moment, "sigma": one.sigma},
            "free_flight": [list(stretch) for stretch in self.free_flight],
            "inertia": self.inertia.tolist(),
            "covariance": self.covariance.tolist(),
            "mass": self.mass,
            "mass_sigma": self.mass_sigma,
            "centre_of_mass": None if centre is None else centre.tolist(),
            "centre_of_mass_sigma": None if sigmas is None else sigmas.tolist(),
            "assumed_mass": self.assumed_mass,
            "assumed_centre_of_mass": None if assumed is None else assumed.tolist(),
            "full_covariance": self.full_covariance.tolist(),
            "accelerometer_left_out": self.accelerometer_left_out,
            "principal_moments": self.principal_moments.tolist(),
            "scale_observed": self.scale_observed,
            "model_fits": self.model_fits,
            "free_body": self.free_body,
            "gyro_bias": self.gyro_bias.tolist(),
            "payload": self.payload and self.payload.as_dict(),
            "masses": self.masses,
            "configuration": self.configuration,
            "effects": [effect.as_dict() for effect in self.effects],
            "warnings": list(self.warnings),
            "events": [event._asdict() for event in self.events],
        }


@dataclass(frozen=True)
class InputStatus:
    """What became of one input's samples."""

    received: int
    rate: float
    """Hz, from the stamps; 0 until two samples have come."""
    silence: float
    """Seconds by which its newest stamp trails the newest of any input."""
    late: int
    repeated: int
    invalid: int
    saturated: int
    outliers: int
    innovation: float | None
    """Recent mean squared innovation an axis, in sigmas; 1 is a fit. Gyro and attitude only."""
    frozen: int = 0
    """Attitudes that repeated the last pose of a moving body."""
    flipped: int = 0
    """Attitudes that were half a turn off."""
    wrapped: int = 0
    """Gyro readings beyond the range, which had overflowed to its other end."""


@dataclass(frozen=True)
class Status:
    """How the estimator is doing."""

    filter: str
    """The filter that runs: `ukf` when `boosted_ukf` was given no prior."""
    inputs: dict[str, InputStatus]
    """By signal: gyro, attitude, torque and wheels, and any other that has been heard."""
    noise: dict[str, float]
    """The noise levels in use, given or learned, by the name of the parameter that sets each."""
    learning: bool
    """False while paused, and while data that was already used is played again."""
    prior_conflict: bool
    best_torque_axis: str
    """The body axis, x, y or z, about which a torque would now teach most."""
    steps: int
    failed_steps: int
    phase: str = "starting"
    """Then `tracking`; or `suspecting`, for a while after motion that was not explained."""
