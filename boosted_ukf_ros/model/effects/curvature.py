"""Wheels whose torque changes between samples, as where a controller is faster than its telemetry.

The model takes their momentum as straight over a step, and so integrates the rate by trapezoids. A
smooth rate's integral differs from that by -dt²/12 times the angular acceleration (Euler and
Maclaurin). Left out, that shrinks the inertia by (f dt)²/12 in motion of angular frequency f.
"""

from .. import quantities as q
from .effect import Effect, Term, independent

CURVATURE = Effect(
    "curvature",
    "The torque of wheels or joints changes between samples: the attitude is this times the "
    "angular acceleration behind. It is at most a twelfth of the squared period.",
    "s²",
    ("",),
    tuple(Term(q.ATTITUDE + k, 0, q.ACCELERATION + k, factor=-1.0) for k in range(3)),
    lambda flight: (
        independent(flight.period**2 / 12, 1)
        if (flight.wheels or "joints" in flight.logged) and flight.gyro and flight.attitude
        else None
    ),
    positive=True,
    needs="wheels",
)
