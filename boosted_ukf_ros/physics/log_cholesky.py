"""Coordinates in which every point is a body that can exist.

The second moments S = tr(J) / 2 - J of a body are positive definite, so S = L L' with L lower
triangular and its diagonal d positive. The coordinates are

    log tr(S),    log(d1 / d0), log(d2 / d0),    L10 / |d|, L20 / |d|, L21 / |d|

The first is the size, and the others are the shape, which is all that a free tumble shows. The last
three are zero for a diagonal tensor, and may be left out.
"""

import numpy as np
from numpy.typing import NDArray

from ..samples import Array
from .inertia import to_elements, to_matrix

_BELOW = ([1, 2, 2], [0, 0, 1])


def _trace(matrix: Array) -> Array:
    return np.asarray(np.trace(matrix, axis1=-2, axis2=-1))[..., None, None]


def _second_moments(elements: Array) -> Array:
    """(..., 6) elements of J to the (..., 3, 3) matrix S."""
    inertia = to_matrix(elements)
    return _trace(inertia) / 2 * np.eye(3) - inertia


def has_coordinates(elements: Array) -> NDArray[np.bool_]:
    """Mark the (..., 6) tensors whose S is positive definite, by its leading minors."""
    xx, xy, xz, yy, yz, zz = np.moveaxis(to_elements(_second_moments(elements)), -1, 0)
    minor = xx * yy - xy * xy
    determinant = zz * minor - xx * yz * yz - yy * xz * xz + 2 * xy * xz * yz
    return np.asarray((xx > 0) & (minor > 0) & (determinant > 0))


def to_coordinates(elements: Array) -> Array:
    """(..., 6) elements to (..., 6) coordinates."""
    second = _second_moments(elements)
    factor = np.linalg.cholesky(second)
    diagonal = np.diagonal(factor, axis1=-2, axis2=-1)
    ratios = np.log(diagonal[..., 1:] / diagonal[..., :1])
    below = factor[..., _BELOW[0], _BELOW[1]] / np.linalg.norm(diagonal, axis=-1, keepdims=True)
    return np.concatenate([np.log(_trace(second)[..., 0]), ratios, below], axis=-1)


def from_coordinates(coordinates: Array) -> Array:
    """(..., 3) or (..., 6) coordinates to (..., 6) elements."""
    logs = np.concatenate([np.zeros_like(coordinates[..., :1]), coordinates[..., 1:3]], axis=-1)
    diagonal = np.exp(logs - logs.max(axis=-1, keepdims=True))
    factor = (diagonal / np.linalg.norm(diagonal, axis=-1, keepdims=True))[..., None] * np.eye(3)
    if coordinates.shape[-1] == 6:
        factor[..., _BELOW[0], _BELOW[1]] = coordinates[..., 3:]
    shape = factor @ np.swapaxes(factor, -1, -2)
    return np.exp(coordinates[..., :1]) * to_elements(np.eye(3) - shape / _trace(shape))
