"""The columns of a step that logged signals fix, and the terms that take no parameter.

`estimation/known/` works them out, each for the step's end. A step may end after any of them. An
aligned step has each twice: for its start, and for its end.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from ..physics.inertia import to_matrix
from ..samples import MOST_THRUSTS, Array
from . import quantities as q
from . import steps as st
from .coordinates import BASIS

LINK_DIRECTIONS = 18  # enough for an arm of seven joints
STATE = 9  # the six elements of an inertia, and a momentum

FIRST = st.WIDTH + MOST_THRUSTS
(
    GRADIENT,  # the elements of 3 mu / r³ u u', where u is the vertical in the body frame
    FIELD,
    DIPOLE,  # the commanded one, over the step
    IMPULSE,  # that the actuators have used
    IMPULSE_BY_FORCE,
    POSE_VARIANCE,  # of an element of the inertia, from joints that have gone silent
    JOINTS,  # the state that the URDF gives, less that with each joint at 0
    LINKS,  # its slopes by the parameters of `links`
    PAYLOAD,  # and by those of `payload`
    WIDTH,
) = itertools.accumulate(
    (6, 3, 3, 1, 3, 1, STATE, LINK_DIRECTIONS * STATE, 10 * STATE), initial=FIRST
)

_SIGNALS = {
    "orbit": (GRADIENT, FIELD),
    "field": (FIELD, DIPOLE),
    "dipole": (DIPOLE, IMPULSE),
    "supply": (IMPULSE, POSE_VARIANCE),
    "joints": (JOINTS, LINKS),
}
_SKIPPED = q.KNOWN - q.COLUMN  # columns of an aligned step that are the actuators'

Terms = Iterator[tuple[int, int, int, int, float]]
"""As the fields of `Term`."""


def before(column: int) -> int:
    """The quantity that holds a column at the step's start."""
    return q.KNOWN + 2 * (column - FIRST)


def after(column: int) -> int:
    """And at its end."""
    return before(column) + 1


def logged_in(steps: Array) -> frozenset[str]:
    """The signals of which the steps have columns that are not zero."""
    return frozenset(name for name, span in _SIGNALS.items() if steps[:, slice(*span)].any())


def with_known(aligned: Array, steps: Array, first: int) -> Array:
    """Add the known columns to the aligned copy of `steps` from number `first` on."""
    start, at = st.ALIGNED_WIDTH + _SKIPPED, first + np.arange(len(aligned))
    wide = np.zeros((len(aligned), start + 2 * (steps.shape[1] - FIRST)))
    wide[:, : aligned.shape[1]] = aligned
    wide[:, start::2], wide[:, start + 1 :: 2] = (
        steps[np.maximum(at - 1, 0), FIRST:],
        steps[at, FIRST:],
    )
    return wide


def state_terms(parameter: int, first: int) -> Terms:
    """Add the parameter times the state in nine columns. Those are in true units."""
    for k in range(STATE):
        targets = (
            (q.ADDED_BEFORE + k, q.ADDED_AFTER + k)
            if k < 6
            else (q.WHEELS_BEFORE + k - 6, q.WHEELS_AFTER + k - 6)
        )
        for target, side in zip(targets, (before, after), strict=True):
            yield target, parameter, side(first + k), q.PER_GAIN, 1.0


def gradient_terms(articulated: bool) -> Terms:
    """The gravity gradient, 3 mu / r³ u x J u. It is linear in the shape and in what is added."""
    units = to_matrix(np.eye(6))
    products = np.cross(units[None].swapaxes(-1, -2), units[:, None].swapaxes(-1, -2)).sum(axis=2)
    parts = [(q.NORMALISED_TORQUE, q.BODY + 1, np.tensordot(BASIS, products, 1))]
    for target, first, factors in parts + [(q.LOAD, q.ADDED_AFTER, products)] * articulated:
        for n, column, axis in np.argwhere(np.abs(factors) > 1e-12).tolist():
            for side in (before, after):
                yield (
                    target + axis,
                    first + n,
                    side(GRADIENT + column),
                    q.ONE,
                    float(factors[n, column, axis]) / 2,
                )
