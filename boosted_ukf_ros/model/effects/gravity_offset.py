"""A centre of mass off the pivot of an air bearing: a torque of m r x g, with g along -z."""

from ...physics.constants import GRAVITY
from .. import quantities as q
from .effect import AXES, CROSS, Effect, Term, independent

_SHARE = 0.3  # of the flight's usual torque; a table is balanced until its actuators can hold it

GRAVITY_OFFSET = Effect(
    "gravity_offset",
    "The mass times the centre of mass's offset from a pivot, where the attitude's z axis is up.",
    "kg m",
    AXES,
    tuple(
        Term(q.NORMALISED_TORQUE + k, i, own=q.UP + j, factor=-sign * GRAVITY)
        for k, i, j, sign in CROSS
    ),
    lambda flight: (
        independent(_SHARE * flight.acceleration / GRAVITY, 3) if flight.attitude else None
    ),
    per_moment=True,
    heavy_tailed=True,
)
