"""The likelihood pass's prediction: Jacobians by forward differences, with the parameters held.

Point 0 is the mean. Each of the next is perturbed in one state, and each of the rest in one held
parameter. With the Jacobians F by the states and G by the parameters, P <- F P F' and
S <- F S + G. The states come in threes.
"""

import numpy as np

from ..model.lanes import fill
from ..model.layout import Indices, Model
from ..model.quantities import LANES
from ..physics.compiled import part
from ..physics.simd import add_rows, set_row, three_dots
from ..samples import Array
from .belief import Belief
from .method import Method
from .points import put_symmetric


def with_sole_points(model: Model, held: Indices, parameters: Array) -> Model:
    """Most held parameters are at zero. Their terms then need working out for one point alone."""
    points = np.zeros_like(model.sole_point)
    points[held] = 1 + len(model.states) + np.arange(len(held))
    points[held] *= parameters[held] == model.origin[held]
    return model._replace(sole_point=points)


@part
def perturb_parameters(model: Model, method: Method, lanes: Array, inverse: Array) -> None:
    """Once for all steps, as the parameters do not change. `inverse` gets 1 over each increment."""
    n = len(model.states)
    for i in range(n):
        inverse[i] = 1.0 / method.increments[model.states[i]]
    for k in range(len(method.held)):
        lanes[method.held[k] * LANES + 1 + n + k] += method.increments[method.held[k]]
        inverse[n + k] = 1.0 / method.increments[method.held[k]]


@part
def perturb_states(model: Model, method: Method, mean: Array, lanes: Array, width: int) -> None:
    """Fill the states' lanes."""
    for i in range(len(model.states)):
        fill(lanes, model.states[i], width, mean[model.states[i]])
        lanes[model.states[i] * LANES + 1 + i] += method.increments[model.states[i]]


@part
def _add_product(jacobian: Array, matrix: Array, products: Array) -> None:
    """products += the moving states' rows of F, times the matrix."""
    width = matrix.shape[1]
    for j in range(len(jacobian) - 1):
        for i in range(0, len(matrix), 3):
            factors = (jacobian[j, i], jacobian[j, i + 1], jacobian[j, i + 2])
            if factors != (0.0, 0.0, 0.0):
                add_rows(products, j * LANES, width, factors, matrix, i * width, width)


@part
def gather_differences(
    model: Model, method: Method, belief: Belief, lanes: Array, jacobian: Array, products: Array
) -> bool:
    """Move the belief, or return False if the images are not finite."""
    s, n, moving = belief.sensitivity, len(model.states), model.moving
    still, size, fours, inverse = n - moving, 0.0, (n + 3) & ~3, jacobian[moving]
    for j in range(moving):
        first = model.states[still + j] * LANES
        for i in range(n):
            jacobian[j, i] = (lanes[first + 1 + i] - lanes[first]) * inverse[i]
            size += abs(jacobian[j, i])
    if not size < 1e200:
        return False
    for j in range(moving):
        first = model.states[still + j] * LANES
        belief.mean[model.states[still + j]] = centre = lanes[first]
        set_row(products, j * LANES, (s.shape[1] + 3) & ~3, 0.0)
        row, perturbed, per_increment = products[j], lanes[first + 1 + n :], inverse[n:]
        for k in range(len(method.held)):
            row[k] = (perturbed[k] - centre) * per_increment[k]
    _add_product(jacobian, s, products)
    for j in range(moving):
        for k in range(s.shape[1]):
            s[still + j, k] = products[j, k]
    for level in range(-1, len(belief.covariance_slopes)):
        p = belief.covariance if level < 0 else belief.covariance_slopes[level]
        for j in range(moving):
            set_row(products, j * LANES, fours, 0.0)
        _add_product(jacobian, p, products)
        for j in range(moving):
            for i in range(0, still, 3):
                values = (products[j, i], products[j, i + 1], products[j, i + 2])
                put_symmetric(p, still + j, i, values)
            for i in range(0, j + 1, 3):
                sums = three_dots(products, j * LANES, fours, jacobian, i * LANES, LANES)
                put_symmetric(p, still + j, still + i, sums)
    return True
