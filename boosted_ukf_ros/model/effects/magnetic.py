"""A dipole m in the field b feels the torque m x b. That of the magnetorquers is a reported one."""

from .. import known
from .. import quantities as q
from .effect import AXES, CROSS, Effect, Term, independent

_DIPOLE = 0.3  # A m² for each kg m²: about 0.01 on a 3U CubeSat, and less for its size on the large
_BIAS = 1e-6  # T, as is left after a calibration on the ground

RESIDUAL_DIPOLE = Effect(
    "residual_dipole",
    "The vehicle's own magnetic dipole, in the body frame.",
    "A m²",
    AXES,
    tuple(
        Term(q.NORMALISED_TORQUE + k, i, side(known.FIELD + j), factor=sign / 2)
        for k, i, j, sign in CROSS
        for side in (known.before, known.after)
    ),
    lambda flight: independent(_DIPOLE, 3) if "field" in flight.logged else None,
    per_moment=True,
    needs="field",
)
MAGNETOMETER_BIAS = Effect(
    "magnetometer_bias",
    "The magnetometer reads this much too high, as the magnetorquers' torque shows.",
    "T",
    AXES,
    tuple(
        Term(q.TORQUE + k, j, known.after(known.DIPOLE + i), factor=-sign)
        for k, i, j, sign in CROSS
    ),
    lambda flight: independent(_BIAS, 3) if flight.torque and "dipole" in flight.logged else None,
    needs="dipole",
)
