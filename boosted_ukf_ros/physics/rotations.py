"""Vectors and quaternions as tuples, for compiled code. Quaternions are w x y z, Hamilton's."""

import math

from .compiled import part

Vec = tuple[float, float, float]
Quat = tuple[float, float, float, float]


@part
def add_scaled(a: Vec, factor: float, b: Vec) -> Vec:
    """a + factor b."""
    return (a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2])


@part
def scaled(factor: float, a: Vec) -> Vec:
    """factor a."""
    return (factor * a[0], factor * a[1], factor * a[2])


@part
def dot(a: Vec, b: Vec) -> float:
    """a . b."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@part
def cross(a: Vec, b: Vec) -> Vec:
    """a x b."""
    return (a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])


@part
def multiply(p: Quat, q: Quat) -> Quat:
    """The product p q: the rotation q, then p."""
    return (
        p[0] * q[0] - p[1] * q[1] - p[2] * q[2] - p[3] * q[3],
        p[0] * q[1] + p[1] * q[0] + p[2] * q[3] - p[3] * q[2],
        p[0] * q[2] - p[1] * q[3] + p[2] * q[0] + p[3] * q[1],
        p[0] * q[3] + p[1] * q[2] - p[2] * q[1] + p[3] * q[0],
    )


@part
def conjugate(q: Quat) -> Quat:
    """The inverse of a unit quaternion."""
    return (q[0], -q[1], -q[2], -q[3])


@part
def normalised(q: Quat) -> Quat:
    """q / |q|."""
    factor = 1.0 / math.sqrt(q[0] * q[0] + q[1] * q[1] + q[2] * q[2] + q[3] * q[3])
    return (factor * q[0], factor * q[1], factor * q[2], factor * q[3])


@part
def from_rodrigues(a: Vec) -> Quat:
    """The unit quaternion of a = 4 tan(angle / 4) axis, which is the angle itself when small."""
    square = dot(a, a)
    factor = 1.0 / (16.0 + square)
    x, y, z = scaled(8.0 * factor, a)
    return ((16.0 - square) * factor, x, y, z)


@part
def to_rodrigues(q: Quat) -> Vec:
    """The inverse of `from_rodrigues`, the short way round: q and -q give the same vector."""
    return scaled(math.copysign(4.0, q[0]) / (1.0 + abs(q[0])), (q[1], q[2], q[3]))
