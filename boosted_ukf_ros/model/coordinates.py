"""The inertia as the filters hold it: J = exp(s) (I + sum of c[k] B[k]), with traceless B[k].

The log of the scale, s, is a coordinate of its own, so the direction that a tumble cannot reveal
is a straight line. Euler's equation is linear in the shape c, also at the edge of what is physical,
where flat bodies lie. The principal model has s and two of c; the full tensor has all five.
"""

import math

import numpy as np

from ..physics.compiled import part
from ..physics.inertia import DIAGONAL, nearest_physical, to_elements, to_matrix
from ..physics.motion import Tensor
from ..samples import Array

_A, _B = math.sqrt(1.5), math.sqrt(0.5)
IDENTITY = np.array([1.0, 0, 0, 1, 0, 1])
BASIS = np.array(
    [
        [_A, 0, 0, -_A, 0, 0],
        [_B, 0, 0, _B, 0, -2 * _B],
        [0, 1, 0, 0, 0, 0],
        [0, 0, 1, 0, 0, 0],
        [0, 0, 0, 0, 1, 0],
    ]
)
_DUAL = np.linalg.pinv(BASIS)


@part
def tensor(scale: float, c0: float, c1: float, xy: float, xz: float, yz: float) -> Tensor:
    """The elements for a scale exp(s) and a shape."""
    xx, yy, zz = 1 + _A * c0 + _B * c1, 1 - _A * c0 + _B * c1, 1 - 2 * _B * c1
    return (scale * xx, scale * xy, scale * xz, scale * yy, scale * yz, scale * zz)


def elements_of(point: Array) -> Array:
    """The six elements at 3 or 6 coordinates."""
    return math.exp(point[0]) * (IDENTITY + point[1:] @ BASIS[: len(point) - 1])


def point_of(elements: Array, size: int) -> Array:
    """The first `size` coordinates of an inertia."""
    scale = elements[DIAGONAL].mean()
    return np.concatenate([[math.log(scale)], (elements / scale - IDENTITY) @ _DUAL])[:size]


def jacobian(point: Array) -> Array:
    """d elements / d coordinates, 6 x size."""
    shape = math.exp(point[0]) * BASIS[: len(point) - 1]
    return np.column_stack([elements_of(point), shape.T])


def least_moment(point: Array) -> float:
    """The least principal moment over the mean one."""
    shape = IDENTITY + point[1:] @ BASIS[: len(point) - 1]
    return float(np.linalg.eigvalsh(to_matrix(shape))[0])


def shape_covariance(point: Array, sigma: float) -> Array:
    """The shape's covariance when each moment is uncertain by the same relative `sigma`."""
    moments, axes = np.linalg.eigh(to_matrix(elements_of(point) / math.exp(point[0])))
    root = (axes * np.sqrt(np.maximum(moments, 1e-4))) @ axes.T
    changes = to_elements(root @ to_matrix(np.eye(6)) @ root)
    changes -= np.outer(changes[:, DIAGONAL].mean(axis=1), elements_of(point) / math.exp(point[0]))
    columns = sigma * changes @ _DUAL[:, : len(point) - 1]
    return columns.T @ columns


def physical_point(point: Array, covariance: Array, size: int = 0) -> Array:
    """The most likely point at which no moment exceeds the sum of the other two.

    If only the first `size` numbers are the inertia's, the others move with them.
    """
    point, size = point.copy(), size or len(point)
    for _ in range(4):
        moments, axes = np.linalg.eigh(to_matrix(IDENTITY + point[1:size] @ BASIS[: size - 1]))
        excess = moments[2] - 1.5 * (1 - 1e-6)
        if excess <= 0:
            break
        slope = to_matrix(BASIS[: size - 1]) @ axes[:, 2] @ axes[:, 2]
        direction = covariance[:, 1:size] @ slope
        point -= direction * excess / (slope @ direction[1:size])
    point[0] = min(max(point[0], -60.0), 60.0)
    point[:size] = point_of(nearest_physical(elements_of(point[:size]), 1e-7), size)
    return point
