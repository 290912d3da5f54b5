"""Slosh, flexible appendages and dampers, as modes. `model/flexing.py` has their equations.

A mode does nothing at zero, and nothing near it either, so no pass can weigh one that is absent.
`inference/resonance.py` proposes them instead.
"""

import math

import numpy as np

from ...samples import Array
from .. import quantities as q
from .effect import AXES, Effect, Flight, Term

SLOWEST = 5.0  # times the body's rate; the equations leave out terms of one over that ratio
MOST_DAMPED = 0.256  # what has this damping ratio is no resonance
_LEFT_OUT = 0.15  # the share of those terms that reaches the inertia, as they mostly average out
_DAMPING, _COUPLING, _DAMPER_SHARE = 0.05, 0.3, 0.02


def _prior(flight: Flight) -> Array:
    return np.diag([0.5 / flight.period, _DAMPING, *[_COUPLING] * 3]) ** 2


def mode_error(values: Array, rate: float) -> float:
    """The relative sigma of the inertia from what the equations leave out: centrifugal forces."""
    return float(_LEFT_OUT * values[2:] @ values[2:] * rate / (2 * math.pi * abs(values[0]) + rate))


MODES = tuple(
    Effect(
        f"mode_{n + 1}",
        "A damped mode: its frequency with the hub held, in Hz; its damping ratio; and its "
        "coupling d, where d d' is the inertia that swings, over the mean moment.",
        "Hz, 1",
        ("frequency", "damping", *AXES),
        (
            Term(q.MODE_FREQUENCY + n, 0, factor=2 * math.pi),
            Term(q.MODE_DAMPING + n, 1),
            *(Term(q.MODE_COUPLING + 3 * n + k, 2 + k) for k in range(3)),
        ),
        _prior,
        lasting=False,
        proposed=True,
        largest=1e3,
    )
    for n in range(3)
)
DAMPER = Effect(
    "damper",
    "A mode with no spring, such as a nutation damper or viscous fuel: the rate in 1/s at which it "
    "follows the body, and the elements of its inertia over the mean moment.",
    "1/s, 1",
    ("rate", "xx", "xy", "xz", "yy", "yz", "zz"),
    (Term(q.DAMPER_RATE, 0), *(Term(q.DAMPER_SHARE + k, 1 + k) for k in range(6))),
    lambda flight: np.diag([0.5 / flight.period, *[_DAMPER_SHARE] * 6]) ** 2,
    lasting=False,
    proposed=True,
    largest=1e3,
)
