"""The updates. A sensor is linear in the states over their spread, so the update is Kalman's."""

import math

from ..model.layout import Model
from ..physics.compiled import part
from ..physics.motion import Tensor, apply, vector_at
from ..physics.rotations import Vec, add_scaled, dot, scaled
from ..physics.simd import add_rows, set_row
from ..samples import Array
from .belief import Belief
from .method import Method


@part
def whitener(s: Tensor) -> Tensor:
    """The lower triangle (xx, yx, zx, yy, zy, zz) of W, such that W S W' = I."""
    xx = 1.0 / math.sqrt(s[0])
    l10, l20 = s[1] * xx, s[2] * xx
    yy = 1.0 / math.sqrt(s[3] - l10 * l10)
    l21 = (s[4] - l20 * l10) * yy
    zz = 1.0 / math.sqrt(s[5] - l20 * l20 - l21 * l21)
    yx = -l10 * xx * yy
    return (xx, yx, -(l20 * xx + l21 * yx) * zz, yy, -l21 * yy * zz, zz)


@part
def whitener_along(s: Tensor, axis: Vec) -> tuple[Tensor, float]:
    """The W that reads only the part along an axis, into its last row; and 1 over that sigma."""
    sharpness = 1.0 / math.sqrt(dot(axis, apply(s, axis)))
    x, y, z = scaled(sharpness, axis)
    return (0.0, 0.0, x, 0.0, y, z), sharpness


@part
def whiten(w: Tensor, v: Vec) -> Vec:
    """W v."""
    return (w[0] * v[0], w[1] * v[0] + w[3] * v[1], dot((w[2], w[4], w[5]), v))


@part
def project(
    model: Model, method: Method, belief: Belief, slopes: Array, noise: Vec, gain: Array
) -> Tensor:
    """Return H P H' + R, and clear the sensor's `slopes` H for the next.

    The columns of `gain` get H P, then the reading's derivatives H S + D by each column of S.
    """
    p, s = belief.covariance, belief.sensitivity
    n, held = len(p), s.shape[1]
    stride = gain.shape[1]
    for axis in range(3):
        set_row(gain, axis * stride, (n + 3) & ~3, 0.0)
        set_row(gain, axis * stride + n + len(method.held), (held - len(method.held) + 3) & ~3, 0.0)
        for k in range(len(method.held)):
            gain[axis, n + k], slopes[method.held[k], axis] = slopes[method.held[k], axis], 0.0
    first = n  # most states are parameters that no sensor reads
    for i in range(n):
        h = vector_at(slopes[model.states[i]], 0)
        if h != (0.0, 0.0, 0.0):
            first = min(first, i)
            for axis in range(3):
                if h[axis] != 0.0:
                    add_rows(gain, axis * stride, n, (h[axis],), p, i * n, 0)
                    add_rows(gain, axis * stride + n, held, (h[axis],), s, i * held, 0)
    x, y, z = (noise[0], 0.0, 0.0), (0.0, noise[1], 0.0), (0.0, 0.0, noise[2])
    for i in range(first, n):
        row = slopes[model.states[i]]
        h = vector_at(row, 0)
        x, y = add_scaled(x, gain[0, i], h), add_scaled(y, gain[1, i], h)
        z = add_scaled(z, gain[2, i], h)
        row[0] = row[1] = row[2] = 0.0
    return (x[0], x[1], x[2], y[1], y[2], z[2])


@part
def condition(
    model: Model, belief: Belief, gain: Array, w: Tensor, z: Vec, frozen: int, counted: bool
) -> None:
    """With G = W H P, A = W (H S + D) and the whitened innovation z:

    x += G' z,  P -= G' G,  S -= G' A,  information += A' A,  gradient += A' z

    The first `frozen` states keep their mean and covariance, as in Schmidt's filter.
    """
    p, s = belief.covariance, belief.sensitivity
    n, held, stride = len(p), s.shape[1], gain.shape[1]
    for i in range(n + held):
        gain[0, i], gain[1, i], gain[2, i] = whiten(w, (gain[0, i], gain[1, i], gain[2, i]))
    for i in range(frozen, n):
        belief.mean[model.states[i]] += dot((gain[0, i], gain[1, i], gain[2, i]), z)
        less = (-gain[0, i], -gain[1, i], -gain[2, i])
        add_rows(p, i * n, n, less, gain, 0, stride)
        add_rows(s, i * held, held, less, gain, n, stride)
    for i in range(frozen):
        for k in range(frozen, n):
            p[i, k] = p[k, i]
    for i in range(held + 1 if counted else 0):
        a = (gain[0, n + i], gain[1, n + i], gain[2, n + i]) if i < held else z
        # In whole fours, which may run past the diagonal.
        add_rows(belief.information, i * held, min((i | 3) + 1, held), a, gain, n, stride)


@part
def apply_virtual_sensor(model: Model, method: Method, belief: Belief, gain: Array) -> None:
    """The paper's second update: the prior's mean, taken as a measurement of the inertia."""
    sensor, p = method.virtual_sensor, belief.covariance
    n = len(p)
    for row in range(len(sensor)):
        innovation, variance = sensor[row, n], 1.0
        for i in range(n):
            total = 0.0
            for k in range(n):
                total += sensor[row, k] * p[i, k]
            gain[0, i] = total
            innovation -= sensor[row, i] * belief.mean[model.states[i]]
            variance += sensor[row, i] * total
        for i in range(n):
            factor = gain[0, i] / variance
            belief.mean[model.states[i]] += factor * innovation
            for k in range(n):
                p[i, k] -= factor * gain[0, k]


@part
def forget(belief: Belief, at: int, variance: float) -> None:
    """Make three states independent of all else, each with the given variance."""
    p = belief.covariance
    for k in range(at, at + 3):
        for i in range(len(p)):
            p[k, i] = p[i, k] = 0.0
        for i in range(belief.sensitivity.shape[1]):
            belief.sensitivity[k, i] = 0.0
        for dp in belief.covariance_slopes:
            for i in range(len(p)):
                dp[k, i] = dp[i, k] = 0.0
        p[k, k] = variance
