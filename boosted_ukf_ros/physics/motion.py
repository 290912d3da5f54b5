"""The one model of a rigid body's motion, shared by the filters, the trainer and the simulator.

With the total momentum H = J w + h in the body frame:

    H' = torque - w x H,    w = inverse(J) (H - h),    q' = q (0, w) / 2

Over a step the torque is held and the wheel momentum h changes linearly. A tensor is its six
elements, xx xy xz yy yz zz.
"""

import math

import numpy as np

from ..samples import Array
from .compiled import kernel, part
from .rotations import Quat, Vec, add_scaled, cross, dot, multiply, normalised, scaled

Tensor = tuple[float, float, float, float, float, float]


@part
def apply(j: Tensor, v: Vec) -> Vec:
    """J v."""
    return (dot((j[0], j[1], j[2]), v), dot((j[1], j[3], j[4]), v), dot((j[2], j[4], j[5]), v))


@part
def inverse(j: Tensor) -> Tensor:
    """The inverse of a symmetric tensor, by cofactors."""
    xx, xy, xz = cross((j[1], j[3], j[4]), (j[2], j[4], j[5]))
    f = 1.0 / (j[0] * xx + j[1] * xy + j[2] * xz)
    yy, yz, zz = j[0] * j[5] - j[2] * j[2], j[1] * j[2] - j[0] * j[4], j[0] * j[3] - j[1] * j[1]
    return (f * xx, f * xy, f * xz, f * yy, f * yz, f * zz)


@part
def advanced(q: Quat, factor: float, d: Quat) -> Quat:
    """q + factor d."""
    return (q[0] + factor * d[0], q[1] + factor * d[1], q[2] + factor * d[2], q[3] + factor * d[3])


@part
def momentum_slope(w: Vec, total: Vec, torque: Vec) -> Vec:
    """Euler's equation, H' = torque - w x H."""
    return add_scaled(torque, -1.0, cross(w, total))


@part
def _slopes(a: Tensor, q: Quat, total: Vec, torque: Vec, wheels: Vec) -> tuple[Quat, Vec]:
    """Return 2 q' and H', given a = inverse(J)."""
    w = apply(a, add_scaled(total, -1.0, wheels))
    return multiply(q, (0.0, w[0], w[1], w[2])), momentum_slope(w, total, torque)


@part
def rk4_rising(
    j: Tensor, q: Quat, w: Vec, torque: Vec, rise: Vec, h0: Vec, h1: Vec, dt: float
) -> tuple[Quat, Vec]:
    """`rk4_step` under a torque that grows steadily by `rise`, about the mean `torque`."""
    a = inverse(j)
    total = add_scaled(h0, 1.0, apply(j, w))
    middle, late = scaled(0.5, add_scaled(h0, 1.0, h1)), add_scaled(total, -dt / 8, rise)
    q1, m1 = _slopes(a, q, total, torque, h0)
    q2, m2 = _slopes(a, advanced(q, dt / 4, q1), add_scaled(late, dt / 2, m1), torque, middle)
    q3, m3 = _slopes(a, advanced(q, dt / 4, q2), add_scaled(late, dt / 2, m2), torque, middle)
    q4, m4 = _slopes(a, advanced(q, dt / 2, q3), add_scaled(total, dt, m3), torque, h1)
    turn = advanced(advanced(q1, 1.0, q4), 2.0, advanced(q2, 1.0, q3))
    gain = add_scaled(add_scaled(m1, 1.0, m4), 2.0, add_scaled(m2, 1.0, m3))
    change = add_scaled(add_scaled(h0, -1.0, h1), dt / 6, gain)
    return normalised(advanced(q, dt / 12, turn)), add_scaled(w, 1.0, apply(a, change))


@part
def rk4_step(
    j: Tensor, q: Quat, w: Vec, torque: Vec, h0: Vec, h1: Vec, dt: float
) -> tuple[Quat, Vec]:
    """Return the attitude and rate after `dt`, as the wheel momentum goes from h0 to h1."""
    return rk4_rising(j, q, w, torque, (0.0, 0.0, 0.0), h0, h1, dt)


@part
def vector_at(values: Array, start: int) -> Vec:
    """Three consecutive numbers of an array, as a tuple."""
    return (values[start], values[start + 1], values[start + 2])


@part
def between(h0: Vec, h1: Vec, fraction: float) -> Vec:
    """Linear interpolation."""
    return add_scaled(h0, fraction, add_scaled(h1, -1.0, h0))


@part
def substeps(j: Tensor, w: Vec, wheels: Vec, dt: float, max_turn: float) -> int:
    """How many RK4 steps keep both the turn and the wheels' nutation under `max_turn` rad each."""
    nutation = apply(inverse(j), wheels)
    turn = math.sqrt(dot(w, w) + dot(nutation, nutation)) * dt
    return 1 + int(min(turn / max_turn, 1000.0)) if turn > 0.0 else 1


@part
def advance(
    j: Tensor, q: Quat, w: Vec, torque: Vec, h0: Vec, h1: Vec, dt: float
) -> tuple[Quat, Vec]:
    """`rk4_step` over any `dt`, in as many parts as accuracy needs."""
    n = substeps(j, w, h0, dt, 0.02)
    for i in range(n):
        start, end = between(h0, h1, i / n), between(h0, h1, (i + 1) / n)
        q, w = rk4_step(j, q, w, torque, start, end, dt / n)
    return q, w


@kernel
def fly(
    elements: Array, wxyz: Array, rate: Array, t: Array, torque: Array, momentum: Array
) -> tuple[Array, Array]:
    """Return the attitudes (n, 4) and rates (n, 3) at the times `t`, from the state at t[0].

    torque[k] is held from t[k] to t[k + 1]; momentum[k] is the wheels' at t[k].
    """
    j = (elements[0], elements[1], elements[2], elements[3], elements[4], elements[5])
    q, w = (wxyz[0], wxyz[1], wxyz[2], wxyz[3]), vector_at(rate, 0)
    attitudes, rates = np.empty((len(t), 4)), np.empty((len(t), 3))
    for k in range(len(t)):
        if k > 0:
            h0, h1 = vector_at(momentum[k - 1], 0), vector_at(momentum[k], 0)
            q, w = advance(j, q, w, vector_at(torque[k - 1], 0), h0, h1, t[k] - t[k - 1])
        attitudes[k, 0], attitudes[k, 1], attitudes[k, 2], attitudes[k, 3] = q
        rates[k, 0], rates[k, 1], rates[k, 2] = w
    return attitudes, rates
