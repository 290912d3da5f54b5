"""The prediction: draw points from the belief, fly each one, and gather their moments.

The points lie side by side in one flat array, `lanes[row * LANES + point]`, so that the compiler
flies several at once. Point 0 is the mean; the rows hold offsets from it.
"""

import math

from ..model.coordinates import tensor
from ..physics.compiled import inlined, part
from ..physics.motion import Tensor, between, rk4_step, vector_at
from ..physics.rotations import (
    Quat,
    Vec,
    add_scaled,
    conjugate,
    from_rodrigues,
    multiply,
    normalised,
    to_rodrigues,
)
from ..samples import Array
from .model import ERROR, LANES, PUSH, RATE, SHAPE, STATES, Model

_FACTOR, _QUATERNION = STATES, STATES + 1
LANE_ROWS = STATES + 5


@part
def cholesky(covariance: Array, root: Array) -> None:
    """root root' = covariance, with a zero column for a direction without uncertainty."""
    n = len(covariance)
    for j in range(n):
        pivot = covariance[j, j]
        for k in range(j):
            pivot -= root[j, k] * root[j, k]
        usable = pivot > 1e-15 * covariance[j, j] and pivot > 0.0
        root[j, j] = math.sqrt(pivot) if usable else 0.0
        factor = 1.0 / root[j, j] if usable else 0.0
        for i in range(j + 1, n):
            total = covariance[i, j]
            for k in range(j):
                total -= root[i, k] * root[j, k]
            root[i, j] = total * factor


@part
def draw_points(model: Model, root: Array, lanes: Array, draw: int) -> int:
    """Fill the lanes with offsets, and return how many points stand beside the mean."""
    n = len(root)
    count = 2 * n if model.spread > 0.0 else model.ensemble.shape[2]
    for i in range(n):
        row = lanes[model.rows[i] * LANES :]
        if i >= n - 6 or model.spread == 0.0:
            for point in range(padded(count)):
                row[point] = 0.0
        if model.spread > 0.0:
            for k in range(i + 1):
                row[1 + 2 * k] = model.spread * root[i, k]
                row[2 + 2 * k] = -model.spread * root[i, k]
            continue
        for k in range(i + 1):
            members, factor = model.ensemble[draw % len(model.ensemble), k], root[i, k]
            for point in range(count):
                row[1 + point] += factor * members[point]
    return count


@part
def padded(count: int) -> int:
    """The points and the mean, rounded up to whole vector registers."""
    return (count + 8) & ~7


@inlined
def _lane(lanes: Array, row: int, point: int) -> Vec:
    at = row * LANES + point
    return (lanes[at], lanes[at + LANES], lanes[at + 2 * LANES])


@inlined
def _set_lane(lanes: Array, row: int, point: int, value: Vec) -> None:
    at = row * LANES + point
    lanes[at], lanes[at + LANES], lanes[at + 2 * LANES] = value


@inlined
def _quaternion(lanes: Array, point: int) -> Quat:
    x, y, z = _lane(lanes, _QUATERNION + 1, point)
    return (lanes[_QUATERNION * LANES + point], x, y, z)


@inlined
def _set_quaternion(lanes: Array, point: int, q: Quat) -> None:
    lanes[_QUATERNION * LANES + point] = q[0]
    _set_lane(lanes, _QUATERNION + 1, point, (q[1], q[2], q[3]))


@part
def shape_of(model: Model, mean: Array) -> tuple[float, float, float, float, float]:
    """The five shape coordinates; the principal model's last three are zero."""
    xy, xz, yz = vector_at(mean, 3) if model.inertia_size == 6 else (0.0, 0.0, 0.0)
    return (mean[1], mean[2], xy, xz, yz)


@part
def inertia_of(model: Model, mean: Array) -> Tensor:
    """The inertia at the mean."""
    c = shape_of(model, mean)
    return tensor(math.exp(mean[0]), c[0], c[1], c[2], c[3], c[4])


@part
def fly_points(
    model: Model,
    mean: Array,
    lanes: Array,
    count: int,
    inputs: tuple[Vec, Vec, Vec],
    dt: float,
    substeps: int,
) -> tuple[Quat, Vec]:
    """Fly every point under (torque, wheels before, wheels after).

    Returns the turn and the rate of the mean's image, and leaves offsets from it in the lanes.
    """
    torque, before, after = inputs
    width, scale = padded(count), math.exp(mean[0])
    c, rate = shape_of(model, mean), vector_at(mean, len(mean) - 6)
    push = vector_at(mean, model.push_at) if model.push_at >= 0 else (0.0, 0.0, 0.0)
    for p in range(width):
        lanes[_FACTOR * LANES + p] = scale
    for p in range(1, 3 if model.spread > 0.0 else width):
        lanes[_FACTOR * LANES + p] *= math.exp(lanes[p])
    for p in range(width):
        _set_quaternion(lanes, p, from_rodrigues(_lane(lanes, ERROR, p)))
        _set_lane(lanes, RATE, p, add_scaled(rate, 1.0, _lane(lanes, RATE, p)))
    for i in range(substeps):
        h0, h1 = between(before, after, i / substeps), between(before, after, (i + 1) / substeps)
        for p in range(width):
            factor = lanes[_FACTOR * LANES + p]
            c0, c1 = c[0] + lanes[SHAPE * LANES + p], c[1] + lanes[(SHAPE + 1) * LANES + p]
            xy, xz, yz = add_scaled((c[2], c[3], c[4]), 1.0, _lane(lanes, SHAPE + 2, p))
            total = add_scaled(torque, factor, add_scaled(push, 1.0, _lane(lanes, PUSH, p)))
            j = tensor(factor, c0, c1, xy, xz, yz)
            q, w = _quaternion(lanes, p), _lane(lanes, RATE, p)
            q, w = rk4_step(j, q, w, total, h0, h1, dt / substeps)
            _set_quaternion(lanes, p, q)
            _set_lane(lanes, RATE, p, w)
    turn, rate = _quaternion(lanes, 0), _lane(lanes, RATE, 0)
    for p in range(width):
        _set_lane(lanes, ERROR, p, to_rodrigues(multiply(conjugate(turn), _quaternion(lanes, p))))
        _set_lane(lanes, RATE, p, add_scaled(_lane(lanes, RATE, p), -1.0, rate))
    return turn, rate


@part
def _sums(lanes: Array, width: int, factors: Array) -> tuple[float, ...]:
    """Sum `factors` times each of the six rows of the motion."""
    a = b = c = d = e = f = 0.0
    for p in range(width):
        w, error, factor = _lane(lanes, RATE, p), _lane(lanes, ERROR, p), factors[p]
        a, b, c = a + factor * w[0], b + factor * w[1], c + factor * w[2]
        d, e, f = d + factor * error[0], e + factor * error[1], f + factor * error[2]
    return (a, b, c, d, e, f)


@part
def gather(
    model: Model, lanes: Array, count: int, ones: Array, mean: Array, covariance: Array
) -> bool:
    """Write the moments of the motion's offsets e, or return False if they are not finite.

    With the weight W of a point, the mean's shift is m = W sum(e), and the covariance is
    W sum(e e') + (beta - alpha²) m m', which is the scaled unscented transform's.
    """
    n, width = len(mean), padded(count)
    weight = 0.5 / model.spread**2 if model.spread > 0.0 else 1.0 / count
    total = _sums(lanes, width, ones)
    if not abs(total[0] + total[1] + total[2] + total[3] + total[4] + total[5]) < 1e9:
        return False
    for k in range(6):
        mean[n - 6 + k] = model.shift * weight * total[k]
    for i in range(n):
        products = _sums(lanes, width, lanes[model.rows[i] * LANES :])
        shift = model.shift_weight * mean[i] if i >= n - 6 else 0.0
        for k in range(6):
            value = weight * products[k] + shift * mean[n - 6 + k]
            covariance[i, n - 6 + k] = covariance[n - 6 + k, i] = value
    return True


@part
def turn_attitude(attitude: Array, turn: Quat) -> None:
    """Turn the reference quaternion, in the body frame."""
    q = normalised(multiply((attitude[0], attitude[1], attitude[2], attitude[3]), turn))
    attitude[0], attitude[1], attitude[2], attitude[3] = q
