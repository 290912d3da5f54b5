"""A centre of mass off the pivot of an air bearing: a torque of m r x g, with g along -z."""

from .. import quantities as q
from .effect import AXES, Effect, Term, independent

_GRAVITY = 9.80665  # m/s²
_SHARE = 0.3  # of the flight's usual torque; a table is balanced until its actuators can hold it

GRAVITY_OFFSET = Effect(
    "gravity_offset",
    "The mass times the centre of mass's offset from a pivot, where the attitude's z axis is up.",
    "kg m",
    AXES,
    tuple(
        Term(
            q.NORMALISED_TORQUE + k,
            (k + first) % 3,
            own=q.UP + (k + second) % 3,
            factor=sign * _GRAVITY,
        )
        for k in range(3)
        for first, second, sign in ((1, 2, -1), (2, 1, 1))
    ),
    lambda flight: (
        independent(_SHARE * flight.acceleration / _GRAVITY, 3) if flight.attitude else None
    ),
    per_moment=True,
)
