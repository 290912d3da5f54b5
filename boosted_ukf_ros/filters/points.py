"""The unscented and extended predictions: draw points, and gather their images' moments.

Point 0 is the mean. Point p stands at mean + root d_p, where root root' is the covariance, and the
d_p are the sigma points' pattern.
"""

import math

import numpy as np

from ..model.lanes import fill, put
from ..model.layout import Model
from ..model.quantities import LANES, ONE
from ..physics.compiled import part
from ..physics.motion import vector_at
from ..physics.rotations import Vec, add_scaled, scaled
from ..physics.simd import add_rows, set_row, three_dots
from ..samples import Array
from .belief import Belief
from .method import Method


@part
def _fours(count: int) -> int:
    return (count + 3) & ~3


@part
def put_symmetric(p: Array, row: int, column: int, values: Vec) -> None:
    """Write three elements of a row, and the same of the column."""
    p[row, column] = p[column, row] = values[0]
    p[row, column + 1] = p[column + 1, row] = values[1]
    p[row, column + 2] = p[column + 2, row] = values[2]


@part
def cholesky(covariance: Array, root: Array) -> None:
    """root root' = covariance, with a zero column for a direction without uncertainty."""
    n, stride = len(covariance), root.shape[1]
    set_row(root, 0, n * stride, 0.0)
    for j in range(n):
        factor = pivot = 0.0
        for i in range(j, n, 3):
            x, y, z = three_dots(root, j * stride, _fours(j), root, i * stride, stride)
            if i == j:
                pivot = covariance[j, j] - x
                usable = pivot > 1e-15 * covariance[j, j] and pivot > 0.0
                factor = 1.0 / math.sqrt(pivot) if usable else 0.0
            else:
                root[i, j] = (covariance[j, i] - x) * factor
            if i + 1 < n:
                root[i + 1, j] = (covariance[j, i + 1] - y) * factor
            if i + 2 < n:
                root[i + 2, j] = (covariance[j, i + 2] - z) * factor
        root[j, j] = pivot * factor


@part
def draw_points(
    model: Model, method: Method, mean: Array, root: Array, lanes: Array, width: int
) -> None:
    """Fill the states' lanes."""
    for i in range(len(model.states)):
        centre, first = mean[model.states[i]], np.uint64(model.states[i] * LANES + 1)
        fill(lanes, model.states[i], width, centre)
        for k in range(i + 1):
            lanes[first + np.uint64(2 * k)] = centre + method.spread * root[i, k]
            lanes[first + np.uint64(2 * k + 1)] = centre - method.spread * root[i, k]


@part
def gather_points(
    model: Model,
    method: Method,
    belief: Belief,
    root: Array,
    lanes: Array,
    offsets: Array,
    along: Array,
) -> bool:
    """Write the moments of the moving states, or return False if they are not finite.

    With the images' offsets e from that of the mean, and a point's weight W, the mean shifts by
    m = W sum(e). The covariance is W sum(e e') + (beta - alpha²) m m', as in the scaled unscented
    transform, and that with the states that stay is root W sum(d e').
    """
    moving, p = model.moving, belief.covariance
    still, count, weight, size = len(p) - moving, 2 * len(p), 0.5 / method.spread**2, 0.0
    for j in range(moving):
        first = model.states[still + j] * LANES
        set_row(offsets, j * LANES, _fours(count), -lanes[first])
        add_rows(offsets, j * LANES, count, (1.0,), lanes, first + 1, 0)
        for k in range(count, _fours(count)):
            offsets[j, k] = 0.0
    shifts = offsets[moving]
    for j in range(0, moving, 3):
        totals = three_dots(lanes, ONE * LANES, _fours(count), offsets, j * LANES, LANES)
        put(shifts, j, scaled(method.shift * weight, totals))
        size += abs(totals[0]) + abs(totals[1]) + abs(totals[2])
    if not size < 1e9:
        return False
    for j in range(moving):
        state = model.states[still + j]
        belief.mean[state] = lanes[state * LANES] + shifts[j]
        for k in range(still):
            along[j, k] = weight * method.spread * (offsets[j, 2 * k] - offsets[j, 2 * k + 1])
    for j in range(0, moving, 3):
        for i in range(still):
            sums = three_dots(root, i * root.shape[1], _fours(i + 1), along, j * LANES, LANES)
            put_symmetric(p, i, still + j, sums)
        for i in range(j + 3):
            sums = three_dots(offsets, i * LANES, _fours(count), offsets, j * LANES, LANES)
            shifted = scaled(method.shift_weight * shifts[i], vector_at(shifts, j))
            put_symmetric(p, still + i, still + j, add_scaled(shifted, weight, sums))
    return True
