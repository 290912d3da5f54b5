"""A body that turns about one fixed axis, as on a flat table.

Only its moment about that axis acts, so it is propagated as a sphere with that moment. The log of
the moment is taken as linear in the inertia's coordinates. The likelihood then has exactly one
direction, and says nothing at all of the other five.
"""

import math
from typing import NamedTuple

import numpy as np

from ..physics.compiled import part
from ..physics.inertia import to_matrix
from ..physics.motion import vector_at
from ..physics.rotations import dot, scaled
from ..samples import Array
from . import coordinates
from . import quantities as q
from .lanes import set_vector, vector_of
from .quantities import LANES


class Hinge(NamedTuple):
    """log(moment) = offset + slopes . coordinates. A free body's axis is zero."""

    axis: Array = np.zeros(3)
    slopes: Array = np.zeros(6)
    offset: float = 0.0

    def log_moment(self, point: Array) -> float:
        """At these parameters."""
        return float(self.offset + self.slopes[: len(point)] @ point[:6])


def hinge_about(axis: Array, near: Array | None) -> Hinge:
    """One that is exact for the shape of the inertia `near`, or else for a sphere."""
    shape, shares = np.zeros(5), to_matrix(coordinates.BASIS) @ axis @ axis
    if near is not None:
        shape[: len(near) - 1] = near[1:]
    share = 1 + float(shares @ shape)
    return Hinge(axis.copy(), np.append(1.0, shares / share), math.log(share) - 1 + 1 / share)


@part
def is_held(hinge: Hinge) -> bool:
    """Whether the body has an axis."""
    return bool(hinge.slopes[0] != 0.0)


@part
def make_spheres(hinge: Hinge, lanes: Array, width: int) -> None:
    """Give each point the coordinates of a sphere with its moment about the axis."""
    for p in range(width):
        total = hinge.offset
        for k in range(6):
            total += hinge.slopes[k] * lanes[(q.BODY + k) * LANES + p]
            lanes[(q.BODY + k) * LANES + p] = 0.0
        lanes[q.BODY * LANES + p] = total


@part
def keep_along(hinge: Hinge, lanes: Array, quantity: int, width: int) -> None:
    """Leave of a vector only its part along the axis."""
    axis = vector_at(hinge.axis, 0)
    for p in range(width):
        along = dot(axis, vector_of(lanes, quantity, p))
        set_vector(lanes, quantity, p, scaled(along, axis))
