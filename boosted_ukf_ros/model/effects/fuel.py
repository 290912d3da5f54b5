"""Fuel goes with the impulse that is used, and the inertia, the mass and its centre go with it.

The exhaust takes its own momentum away, so the inertia changes between steps and the rate is kept.
"""

import math

from ...physics.inertia import ELEMENT_NAMES
from ...samples import Array
from .. import known
from .. import quantities as q
from .effect import AXES, CROSS, Effect, Flight, Term, independent

EXHAUST_SPEED = 700.0  # m/s, as of cold gas, which uses the most mass


def _centre_prior(flight: Flight) -> Array | None:
    """The fuel is about as far from the centre as the thrusters, and so is the vehicle's mass."""
    if not (flight.torque and flight.lever):
        return None
    return independent(flight.lever**3 / EXHAUST_SPEED * math.exp(-flight.log_moment), 3)


FUEL_INERTIA = Effect(
    "fuel_inertia",
    "The change of the inertia for each N s of impulse that the actuators have given.",
    "kg m²/(N s)",
    ELEMENT_NAMES,
    tuple(
        Term(target + k, k, known.after(known.IMPULSE), q.PER_GAIN)
        for target in (q.ADDED_BEFORE, q.ADDED_AFTER)
        for k in range(6)
    ),
    lambda flight: None,
    needs="supply",
)
FUEL_CENTRE = Effect(
    "fuel_centre",
    "The same for the centre of mass.",
    "m/(N s)",
    AXES,
    tuple(
        Term(q.TORQUE + k, i, known.after(known.IMPULSE_BY_FORCE + j), factor=-sign)
        for k, i, j, sign in CROSS
    ),
    _centre_prior,
    needs="supply",
)
FUEL_MASS = Effect(
    "fuel_mass",
    "The change of the mass for each N s of impulse: -1 over the exhaust's speed.",
    "kg/(N s)",
    ("",),
    (),  # `model/accelerometer.py` has it, and what the centre's change does to that sensor
    lambda flight: None,
    needs="supply",
)
