"""The batch fit's prediction: Jacobians by forward differences, with the constants held still.

Point 0 is the mean. Each of the next is nudged in one state, and each of the rest in one held
constant. With the Jacobians F by the states and G by the constants, P <- F P F' and S <- F S + G.
The states come in threes.
"""

from ..model.lanes import fill
from ..model.layout import Model
from ..model.quantities import LANES
from ..physics.compiled import part
from ..physics.simd import add_rows, set_row, three_dots
from ..samples import Array
from .belief import Belief
from .method import Method
from .points import put_symmetric


@part
def nudge_constants(model: Model, method: Method, lanes: Array, inverse: Array) -> None:
    """Once for all steps, as the constants do not change. `inverse` gets 1 over each nudge."""
    n = len(model.states)
    for i in range(n):
        inverse[i] = 1.0 / method.nudges[model.states[i]]
    for k in range(len(method.held)):
        lanes[method.held[k] * LANES + 1 + n + k] += method.nudges[method.held[k]]
        inverse[n + k] = 1.0 / method.nudges[method.held[k]]


@part
def nudge_states(model: Model, method: Method, mean: Array, lanes: Array, width: int) -> None:
    """Fill the states' lanes."""
    for i in range(len(model.states)):
        fill(lanes, model.states[i], width, mean[model.states[i]])
        lanes[model.states[i] * LANES + 1 + i] += method.nudges[model.states[i]]


@part
def gather_nudges(
    model: Model, method: Method, belief: Belief, lanes: Array, slopes: Array, products: Array
) -> bool:
    """Move the belief, or return False if the images are not finite."""
    p, s = belief.covariance, belief.sensitivity
    n, held, moving = len(p), len(method.held), model.moving
    still, size, fours = n - moving, 0.0, (n + 3) & ~3
    for j in range(moving):
        first = model.states[still + j] * LANES
        for i in range(n):
            slopes[j, i] = (lanes[first + 1 + i] - lanes[first]) * slopes[moving, i]
            size += abs(slopes[j, i])
    if not size < 1e200:
        return False
    for j in range(moving):
        first, by_constants = model.states[still + j] * LANES, j * LANES + fours
        belief.mean[model.states[still + j]] = centre = lanes[first]
        set_row(products, j * LANES, fours, 0.0)
        carried, nudged, inverse = products[j, fours:], lanes[first + 1 + n :], slopes[moving, n:]
        for k in range(held):
            carried[k] = (nudged[k] - centre) * inverse[k]
        for i in range(0, n, 3):
            factors = (slopes[j, i], slopes[j, i + 1], slopes[j, i + 2])
            if factors != (0.0, 0.0, 0.0):
                add_rows(products, j * LANES, n, factors, p, i * n, n)
                add_rows(products, by_constants, held, factors, s, i * held, held)
    for j in range(moving):
        for k in range(held):
            s[still + j, k] = products[j, fours + k]
        for i in range(0, still, 3):
            put_symmetric(p, still + j, i, (products[j, i], products[j, i + 1], products[j, i + 2]))
        for i in range(0, j + 1, 3):
            sums = three_dots(products, j * LANES, fours, slopes, i * LANES, LANES)
            put_symmetric(p, still + j, still + i, sums)
    return True
