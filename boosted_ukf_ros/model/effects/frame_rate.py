"""An attitude that is given against a steadily turning frame, such as the orbit's."""

from .. import quantities as q
from .effect import AXES, Effect, Term, independent

_SIGMA = 6.5e-4  # rad/s an axis; a low orbit turns at 1.1e-3

FRAME_RATE = Effect(
    "frame_rate",
    "The attitude is given against a frame that turns at this rate, about that frame's own axes.",
    "rad/s",
    AXES,
    tuple(Term(q.FRAME_RATE + k, k) for k in range(3)),
    lambda flight: independent(_SIGMA, 3) if flight.attitude else None,
    stand_in="wheel_gain",  # exactly, when the vehicle's momentum lies along the frame's axis
)
