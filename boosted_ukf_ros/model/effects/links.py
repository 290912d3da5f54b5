"""What a URDF does not say of the links that move: how far they are off, and what they hold.

`estimation/known/joints.py` scales their columns so that each parameter has a sigma of 1.
"""

from .. import known
from .effect import Effect, Term


def _moving(name: str, meaning: str, first: int, count: int, lasting: bool) -> Effect:
    terms = (each for n in range(count) for each in known.state_terms(n, first + known.STATE * n))
    labels = tuple(map(str, range(count)))
    return Effect(
        name,
        meaning,
        "1",
        labels,
        tuple(map(Term._make, terms)),
        lambda flight: None,
        lasting=lasting,
        needs="joints",
    )


LINKS = _moving(
    "links",
    "The errors of the links' masses, centres and inertias, in the directions that matter most.",
    known.LINKS,
    known.LINK_DIRECTIONS,
    lasting=True,
)
PAYLOAD = _moving(
    "payload",
    "The ten inertial parameters of a payload, with its reduced mass against the vehicle.",
    known.PAYLOAD,
    10,
    lasting=False,
)
