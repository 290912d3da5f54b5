"""The gyro's constant bias. Any random walk from there is a state of the filter.

As a state, the constant too would wander until the data had fixed it, and the rate with it. The
derivatives by the other parameters would take that for motion, and so claim information on a
moment that was never excited, or show an effect that is not there.
"""

from .. import quantities as q
from .effect import AXES, Effect, Term

GYRO_BIAS = Effect(
    "gyro_bias",
    "The gyro reads this much too high.",
    "rad/s",
    AXES,
    tuple(Term(q.GYRO + k, k) for k in range(3)),
    lambda flight: None,
    lasting=False,
    certain=True,
)
