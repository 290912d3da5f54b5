"""A torque that is constant in the body frame, or walks slowly, as the gravity gradient does."""

from .. import quantities as q
from .effect import AXES, Effect, Term, independent

_SHARE = 0.05  # of the flight's usual torque

SLOW_TORQUE = Effect(
    "slow_torque",
    "An unreported torque in the body frame, which is constant or changes slowly.",
    "N m",
    AXES,
    tuple(Term(q.PUSH + k, k) for k in range(3)),
    lambda flight: independent(_SHARE * flight.acceleration, 3),
    per_moment=True,
    lasting=False,
)
