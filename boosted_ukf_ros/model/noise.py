"""The noise levels, and what they add to the covariance of the states over a step."""

import math
from typing import NamedTuple

import numpy as np

from ..physics.compiled import part
from ..physics.motion import Tensor, apply, inverse, vector_at
from ..physics.rotations import dot, scaled
from ..physics.simd import add_rows
from ..samples import Array
from . import quantities as q
from . import steps as st
from .lanes import put
from .layout import Model

GYRO, ATTITUDE, TORQUE, WHEELS = range(4)
ACCELEROMETER = 2  # among the sensors, after the first two

# Relative error of a step's arithmetic. Without it, hours free of disturbance make the covariance
# so thin that rounding takes it over.
_ROUNDING = 1e-10


class Noise(NamedTuple):
    """Noise levels, as standard deviations."""

    gyro: Array  # 3
    attitude: Array  # 3
    stated: Array  # (2, 3): the variances in messages that `gyro` and `attitude` stand for
    accelerometer: float = 0.0
    wheels: float = 1.0  # a factor on the sigma that the steps state
    wheel_memory: float = 1.0  # and on the time for which they say that it lasts
    torque_density: float = 0.0  # N m per root hertz
    acceleration_density: float = 0.0  # the same over the mean moment, so free of the scale
    attitude_walk: float = 0.0
    attitude_bias: float = 0.0  # the sigma of the attitude sensor's noise that has a memory
    attitude_memory: float = 1.0  # s
    walks: Array = np.zeros(q.COUNT)  # of each quantity, per root second
    rate: float = 1.0  # of a rate of which nothing is known
    use: Array = np.ones(4)  # 1 or 0 for gyro, attitude, torque and wheels
    inertia: Array = np.zeros(6)  # turns torques into rates; zeros to follow the estimate


@part
def wheel_retention(noise: Noise, step: Array, axis: int) -> float:
    """The share of an axis's wheel error that outlasts the step."""
    memory, dt = noise.wheel_memory * step[st.WHEELS_MEMORY + axis], step[st.DURATION]
    return float((memory - dt) / (memory + dt) if memory > dt else 0.0)


@part
def _add_wheel_noise(
    noise: Noise, p: Array, a: Tensor, scale: float, step: Array, moved: Array
) -> None:
    """A new error e of the wheel momentum takes A e from the rate, as the total is kept."""
    n, dt = len(p), step[st.DURATION]
    for axis in range(3):
        variance = step[st.WHEELS_VARIANCE + axis] * (1.0 - wheel_retention(noise, step, axis) ** 2)
        sigma = noise.wheels * math.sqrt(variance)
        e = (sigma * (axis == 0), sigma * (axis == 1), sigma * (axis == 2))
        put(moved[axis], 0, scaled(1.0 / scale, e))
        put(moved[axis], 3, scaled(-1.0, apply(a, e)))
        put(moved[axis], 6, scaled(-dt / 2, apply(a, e)))
    for i in range(9):
        factors = (moved[0, i], moved[1, i], moved[2, i])
        add_rows(p, (n - 9 + i) * n + n - 9, 9, factors, moved, 0, moved.shape[1])


@part
def add_process_noise(
    model: Model, noise: Noise, mean: Array, p: Array, flown: Tensor, step: Array, scratch: Array
) -> None:
    """A white torque, integrated once into the rate and twice into the attitude; and the walks."""
    at, dt = len(p) - 6, step[st.DURATION]
    j = vector_at(noise.inertia, 0) + vector_at(noise.inertia, 3) if noise.inertia[0] else flown
    a, scale = inverse(j), (j[0] + j[3] + j[5]) / 3
    acceleration = noise.acceleration_density**2 + step[st.DISTURBANCE] ** 2
    impulse = (noise.torque_density**2 + acceleration * scale**2) * dt
    impulse += noise.use[TORQUE] * step[st.IMPULSE_VARIANCE]
    if impulse > 0.0:
        columns = ((a[0], a[1], a[2]), (a[1], a[3], a[4]), (a[2], a[4], a[5]))
        for i in range(3):
            for k in range(3):
                value = impulse * dot(columns[i], columns[k])
                p[at + i, at + k] += value
                p[at + i, at + 3 + k] += value * dt / 2
                p[at + 3 + i, at + k] += value * dt / 2
                p[at + 3 + i, at + 3 + k] += value * dt * dt / 3
    if model.places[q.WHEEL_ERROR] >= 0:
        _add_wheel_noise(noise, p, a, scale, step, scratch)
    # An inertia that drifts takes the rate with it, as the momentum is kept.
    rate, drift = vector_at(mean, q.RATE), noise.walks[q.WALKED + q.INERTIA]
    for k in range(3):
        p[at + k, at + k] += (drift**2 * dt + _ROUNDING**2) * dot(rate, rate)
        p[at + 3 + k, at + 3 + k] += noise.attitude_walk**2 * dt + _ROUNDING**2
    for i in range(model.constants, len(p) - model.moving):
        p[i, i] += noise.walks[model.states[i]] ** 2 * dt


@part
def fade_attitude_bias(
    model: Model, noise: Noise, mean: Array, p: Array, follows: Array, dt: float
) -> None:
    """A first-order process: part of it is forgotten, and as much new noise takes its place.

    The rows of `follows` fade with the states: their sensitivities, or an ensemble's members.
    """
    at, kept = model.places[q.ATTITUDE_BIAS], math.exp(-dt / noise.attitude_memory)
    put(mean, q.ATTITUDE_BIAS, scaled(kept, vector_at(mean, q.ATTITUDE_BIAS)))
    for k in range(at, at + 3):
        for i in range(len(p)):
            p[k, i] *= kept
            p[i, k] *= kept
        for i in range(follows.shape[1]):
            follows[k, i] *= kept
        p[k, k] += noise.attitude_bias**2 * (1.0 - kept * kept)
