"""What an effect is: a few parameters, the terms that they add to the model, and a prior."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...samples import Array
from ..quantities import ONE

AXES = ("x", "y", "z")
MATRIX = tuple(row + column for row in AXES for column in AXES)
CROSS = tuple(
    (k, (k + i) % 3, (k + j) % 3, sign) for k in range(3) for i, j, sign in ((1, 2, 1), (2, 1, -1))
)
"""(a x b)[k] is the sum of sign a[i] b[j] over these (k, i, j, sign)."""

Columns = tuple[tuple[float, ...], ...]
"""For each actuator, its force and then its torque at a thrust of 1."""


class Term(NamedTuple):
    """target += factor * parameter * common * own, where `parameter` counts within the effect.

    `common` is a quantity that all points share, and `own` one that each point has for itself.
    A sensor's term has no `own`; its `common` may be a state.
    """

    target: int
    parameter: int
    common: int = ONE
    own: int = ONE
    factor: float = 1.0


class Flight(NamedTuple):
    """The orders of magnitude of a flight, which set the effects' prior scales."""

    rate: float
    """rad/s, RMS an axis."""
    acceleration: float
    """rad/s², RMS an axis."""
    period: float
    """s between samples of the sensor that leads time."""
    gyro: bool
    attitude: bool
    torque: bool
    """Whether any torque is reported, and used."""
    wheels: float
    """Their RMS momentum over the mean moment, in rad/s; 0 if there are none or none is used."""
    thrusts: bool = False
    """Whether that torque comes with each actuator's thrust."""
    logged: frozenset[str] = frozenset()
    """The further signals, as `known.logged_in` names them."""
    lever: float = 0.0
    """m from the origin to the thrusters of a vehicle that uses fuel; 0 for any other."""
    log_moment: float = 0.0
    """Of that vehicle's mean moment."""
    steered: bool = False
    """Whether the wheels' momentum changes its direction, as that of a single wheel cannot."""
    arm: float = 0.0
    """m from a multirotor's origin to its rotors; 0 for any other vehicle."""
    thrust: float = 0.0
    """The mean of a rotor's."""
    across: tuple[float, ...] = ()
    """The share of each axis that lies in the rotors' plane."""


@dataclass(frozen=True)
class Effect:
    """A piece of physics that an ordinary vehicle may have."""

    name: str
    meaning: str
    """A sentence for the manual and the report, which says what the values are."""
    unit: str
    labels: tuple[str, ...]
    """One for each parameter."""
    terms: tuple[Term, ...]
    prior: Callable[[Flight], Array | None]
    """The covariance at its prior scale, about zero; None if it cannot act in the flight."""
    per_moment: bool = False
    """Held over the mean moment unless a user states it, so that it needs no scale."""
    lasting: bool = True
    """The same in every flight of the vehicle."""
    positive: bool = False
    """Below zero it has no meaning."""
    indirect: Callable[[Flight], bool] = lambda flight: False
    """Whether so little shows it that a value far beyond its prior is more likely other physics."""
    twin: str = ""
    """An effect for which this one is easily taken. It need be named on one side only."""
    stand_in: str = ""
    """An effect that can take its place wholly, so that only their odds choose."""
    timing: bool = False
    """`alignment` applies its present value exactly; its terms are for the way from there."""
    proposed: bool = False
    """It is far from linear, so it is not weighed with the others but proposed by a search."""
    certain: bool = False
    """Every vehicle has it, so it is never weighed: it is on wherever an input could show it."""
    of_rotors: bool = False
    """Every multirotor has it, so for one it is not weighed."""
    terms_for: Callable[[Columns], Iterable[Term]] | None = None
    """Its terms, where they depend on the vehicle's actuators. It then takes no stated value."""
    needs: str = ""
    """The logged signal through which it acts, if it is one that the simulator cannot be given."""
    may_fail: bool = False
    """Any one parameter may be far off, in one flight and not the next. Each flight checks it."""
    heavy_tailed: bool = False
    """It can be ten times its prior scale, as with a broken wheel, or in water."""
    largest: float = 0.9
    """That a user may state, where it is neither a time nor a torque."""

    @property
    def size(self) -> int:
        """The number of parameters."""
        return len(self.labels)


def independent(sigma: float, size: int) -> Array:
    """The covariance of `size` unrelated values."""
    return sigma**2 * np.eye(size)


def related(own: float, common: float, members: Iterable[float]) -> Array:
    """The covariance of values with an error each, and one error that the `members` share."""
    shared = np.array([*members], dtype=float)
    return independent(own, len(shared)) + common**2 * np.outer(shared, shared)
