"""The mass, the centre of mass, and the accelerometer that shows them.

`model/accelerometer.py` has the equations of the first two. Their priors come from
`inference/accelerometer.py`, which decides whether that sensor is read.
"""

from .. import quantities as q
from .effect import AXES, Effect, Term

CENTRE_SIGMA = 3.0  # m an axis: anywhere on any vehicle

CENTRE_OF_MASS = Effect(
    "centre_of_mass", "In the body frame.", "m", AXES, (), lambda flight: None, certain=True
)
PER_MASS = Effect(
    "per_mass",
    "One over the mass, in which the accelerometer's reading is linear.",
    "1/kg",
    ("",),
    (),
    lambda flight: None,
    certain=True,
)
ACCELEROMETER_BIAS = Effect(
    "accelerometer_bias",
    "The accelerometer reads this much too high, with any steady force that is not reported.",
    "m/s²",
    AXES,
    tuple(Term(q.ACCELEROMETER + k, k) for k in range(3)),
    lambda flight: None,
    lasting=False,
    certain=True,
)
# A sample at the very instant of a new command may have felt it or not, which to the first part
# alone is half a step of delay.
ACCELEROMETER_DELAY = Effect(
    "accelerometer_delay",
    "The accelerometer feels the inputs, and the centripetal acceleration, this late.",
    "s",
    ("inputs", "centripetal"),
    tuple(
        Term(q.ACCELEROMETER + k, part, q.SPECIFIC_FORCE_BY_DELAY + 3 * part + k)
        for part in range(2)
        for k in range(3)
    ),
    lambda flight: None,
    lasting=False,
    certain=True,
)
