"""A torque that is constant in the body frame. What varies is the coloured disturbance."""

from .. import quantities as q
from .effect import AXES, Effect, Term, independent

_SHARE = 0.05  # of the flight's usual torque

SLOW_TORQUE = Effect(
    "slow_torque",
    "An unreported torque in the body frame: its mean over the flight.",
    "N m",
    AXES,
    tuple(Term(q.NORMALISED_TORQUE + k, k) for k in range(3)),
    lambda flight: independent(_SHARE * flight.acceleration, 3),
    per_moment=True,
    lasting=False,
)
