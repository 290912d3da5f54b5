"""The columns of a step that logged signals fix, and the terms that take no parameter.

`estimation/known/` works them out, each for the step's end. A step may end after any of them. An
aligned step has each twice: for its start, and for its end.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from ..physics.inertia import to_elements, to_matrix
from ..samples import MOST_THRUSTS, Array
from . import quantities as q
from . import steps as st
from .coordinates import BASIS

LINK_DIRECTIONS = 18  # enough for an arm of seven joints
STATE = 9  # the six elements of an inertia, and a momentum
SHIFT = 6  # how far the centre of mass has moved, and how fast it moves
WEIGHTS = 4  # of a payload's parameters, those that move it: the mass and the first moment

FIRST = st.WIDTH + MOST_THRUSTS
(
    GRADIENT,  # the elements of 3 mu / r³ u u', where u is the vertical in the body frame
    FIELD,
    DIPOLE,  # the commanded one, over the step
    IMPULSE,  # that the actuators have used
    IMPULSE_BY_FORCE,
    POSE_VARIANCE,  # of an element of the inertia, from a joint or a supply that is not heard
    CENTRE,  # of mass that the URDF gives, less that with each joint at 0
    JOINTS,  # the same of its state
    LINKS,  # the state's slopes by the parameters of `links`
    PAYLOAD,  # and by those of `payload`
    MASS,  # the URDF's
    LINKS_SHIFT,  # the slopes of a shift by the parameters of `links`
    PAYLOAD_SHIFT,
    WIDTH,
) = itertools.accumulate(
    [
        *(6, 3, 3, 1, 3, 1, 3, STATE, LINK_DIRECTIONS * STATE, 10 * STATE),
        *(1, LINK_DIRECTIONS * SHIFT, WEIGHTS * SHIFT),
    ],
    initial=FIRST,
)

_AXES = np.eye(3)
PAIRED = to_elements(
    2 * _AXES[..., None, None] * _AXES
    - np.einsum("ik,jl->ijkl", _AXES, _AXES)
    - np.einsum("il,jk->ijkl", _AXES, _AXES)
)
"""[i, j]: the elements of 2 (a . b) 1 - a b' - b a', for a along axis i and b along j."""

LOADED = q.SHIFTS + 3 * SHIFT
"""The quantity that holds how far a payload has moved the centre of mass, at the step's end."""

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


def shift_terms(links: range, payload: range, about_origin: bool) -> Terms:
    """The links' errors move the centre of mass by a, and a payload moves it by b.

    The state's slopes are about the URDF's centre. About the true one, the inertia lacks the mass
    times `PAIRED` of the two, and the momentum the mass times a x b' + b x a'.
    """
    ends = ((before, q.ADDED_BEFORE, q.WHEELS_BEFORE), (after, q.ADDED_AFTER, q.WHEELS_AFTER))
    for end, (side, inertia, momentum) in enumerate(ends):
        a, b = (q.SHIFTS + SHIFT * (2 * end + n) for n in range(2))
        for shift, own, first in ((a, links, LINKS_SHIFT), (b, payload[:WEIGHTS], PAYLOAD_SHIFT)):
            for n, k in np.ndindex(len(own), SHIFT):
                yield shift + k, own[n], side(first + SHIFT * n + k), q.ONE, 1.0
        for i, j, k in np.argwhere(PAIRED).tolist():
            yield inertia + k, a + i, side(MASS), b + j, -float(PAIRED[i, j, k])
        for i, j in itertools.permutations(range(3), 2):
            k = 3 - i - j
            sign = float(np.cross(_AXES[i], _AXES[j])[k])
            yield momentum + k, a + i, side(MASS), b + 3 + j, -sign
            yield momentum + k, b + i, side(MASS), a + 3 + j, -sign
            if about_origin:
                yield q.TORQUE + k, b + i, q.ONE, q.FORCE + j, -sign / 2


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
