"""A torque against the rate, from air or a bearing."""

from ...samples import Array
from .. import quantities as q
from .effect import AXES, Effect, Flight, Term, related

_SHARE = 0.05  # of the flight's usual torque, at its usual rate


def _linear(flight: Flight) -> Array:
    sigma = _SHARE * flight.acceleration / flight.rate
    return related(sigma / 3, sigma, (1, 1, 1))


def _quadratic(flight: Flight) -> Array:
    sigma = _SHARE * flight.acceleration / flight.rate**2 / 3
    return related(sigma / 2, sigma / 2, (1, 1, 1, 0))


DRAG = Effect(
    "drag",
    "A torque of -c w about each axis; these are c.",
    "N m s",
    AXES,
    tuple(Term(q.NORMALISED_TORQUE + k, k, own=q.TURNING + k, factor=-1.0) for k in range(3)),
    _linear,
    per_moment=True,
    positive=True,
    heavy_tailed=True,
)
QUADRATIC_DRAG = Effect(
    "quadratic_drag",
    "A torque of -c |w| w about each axis, with that axis's own rate for |w|; the last is one c "
    "for all axes, with the whole rate for |w|.",
    "N m s²",
    (*AXES, "all"),
    (
        *(
            Term(q.NORMALISED_TORQUE + k, k, own=q.TURNING_SQUARED + k, factor=-1.0)
            for k in range(3)
        ),
        *(
            Term(q.NORMALISED_TORQUE + k, 3, own=q.TURNING_BY_SPEED + k, factor=-1.0)
            for k in range(3)
        ),
    ),
    _quadratic,
    twin="drag",
    per_moment=True,
    positive=True,
    heavy_tailed=True,
)
