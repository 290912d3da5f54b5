"""Where the fit of a multirotor starts.

Its controller spends most of its torque against the air, so a regression would find a body that is
far too heavy. The fit starts from a usual multirotor of its size and weight, in rough air.
"""

import math

from ...model import coordinates
from ...model import steps as st
from ...model.effects import PLACES
from ...model.noise import Levels
from ...physics.inertia import to_elements
from ...samples import Array
from .hypothesis import Hypothesis
from .window import Window

_DISTURBED = 0.1  # of the variance of the torque
_MEMORY = 40.0  # steps, of that disturbance
_ROTOR_RATE = 1.0  # rad/s: a hovering rotor's momentum over the vehicle's mean moment


def usual_inertia(window: Window) -> Array | None:
    """Its coordinates, in the unit of the thrusts; None unless rotors have lifted and turned it."""
    rotors, size = window.setup.rotors, window.setup.size
    if not (rotors and window.thrust and window.setup.stats.moved):
        return None
    lift = window.thrust * len(rotors.matrix)
    return coordinates.point_of(to_elements(rotors.usual_inertia(lift)), size)


def flying(window: Window, inertia: Array) -> Hypothesis:
    """A multirotor with that inertia."""
    point, stats = window.setup.statements.priors.centre.copy(), window.setup.stats
    point[: len(inertia)] = inertia
    if "rotor_inertia" in window.setup.statements.open:
        point[PLACES["rotor_inertia"][0]] = _ROTOR_RATE / math.sqrt(window.thrust)
    torque = window.steps[:, st.TORQUE : st.TORQUE + 3].var(axis=0).mean()
    variance = _DISTURBED * (torque * math.exp(-2 * inertia[0]) + stats.acceleration**2)
    corner = 1 / (_MEMORY * stats.period)
    levels = Levels(
        white_torque=variance * stats.period / 100,
        coloured_torque=2 * variance * corner,
        torque_corner=corner,
    )
    return Hypothesis(point, levels=levels, driven=True)
