"""The noise levels, and what they add to the covariance of the states over a step.

The covariances of process and sensor noise are linear in the levels. So the same code that adds
them for the levels themselves adds their derivative, when it is handed a direction instead.
"""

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
_MOST_TURNING = 4.0  # times the usual rate; a first slew must still raise an alarm


class Levels(NamedTuple):
    """The noise that is learned. Torques are normalised, which is to say over the mean moment.

    Coloured noise is a Gauss-Markov process, x' = -corner x + white noise.
    """

    gyro: float = 1.0
    """A factor on the variance that its samples show; so are the next two."""
    attitude: float = 1.0
    wheels: float = 1.0
    white_torque: float = 0.0
    """A power spectral density, in (rad/s²)²/Hz; so are all up to the corners, in their units."""
    attitude_walk: float = 0.0
    bias_walk: float = 0.0
    size_drift: float = 0.0
    """Of the inertia's size, as parts move and the momentum is kept."""
    size_loss: float = 0.0
    """The same as mass leaves, and the rate is kept."""
    shape_drift: float = 0.0
    """It adds to the size's too, as mass that moves changes both."""
    turning_torque: float = 0.0
    """What the coloured torque's density gains at the usual rate. It goes with the rate."""
    coloured_torque: float = 0.0
    coloured_attitude: float = 0.0
    coloured_gyro: float = 0.0
    torque_corner: float = 0.0
    """rad/s"""
    attitude_corner: float = 0.0
    gyro_corner: float = 0.0

    @property
    def slow_density(self) -> float:
        """The mean of the coloured torque's."""
        return self.coloured_torque + self.turning_torque

    @property
    def drifts(self) -> tuple[float, float]:
        """The densities of the inertia's size and shape."""
        return self.size_drift + self.size_loss + self.shape_drift, self.shape_drift

    def drift_densities(self, size: int) -> Array:
        """That of each of the inertia's `size` coordinates."""
        return np.repeat(self.drifts, [1, size - 1])


(_WHEELS, _WHITE, _ATTITUDE_WALK, _BIAS_WALK, _DRIFT) = map(
    Levels._fields.index, ("wheels", "white_torque", "attitude_walk", "bias_walk", "size_drift")
)
TORQUES = ("white_torque", "turning_torque", "coloured_torque")
DRIFTS = Levels._fields[_DRIFT : _DRIFT + 3]
COLOURED, CORNERS = map(Levels._fields.index, ("coloured_torque", "torque_corner"))
"""The places of the torque's Gauss-Markov process. The attitude's and the gyro's are the next."""


class Noise(NamedTuple):
    """All noise. But for the `levels`, it is given as standard deviations."""

    gyro: Array  # 3
    attitude: Array  # 3
    stated: Array  # (2, 3): the variances in messages that `gyro` and `attitude` stand for
    levels: Array = np.array([Levels()])  # then a row for each direction of a derivative
    accelerometer: float = 0.0
    torque_density: float = 0.0  # N m per root hertz
    attitude_walk: float = 0.0  # per root second; so are the next two
    bias_walk: float = 0.0
    drift: float = 0.0
    rate: float = 1.0  # of a rate of which nothing is known
    response: Array = np.eye(3)  # the covariance of the acceleration from a normalised torque of 1
    gustiness: float = 0.0  # 1/s²: the coloured density that comes with a regime's white one
    use: Array = np.ones(4)  # 1 or 0 for gyro, attitude, torque and wheels


@part
def wheel_retention(step: Array, axis: int) -> float:
    """The share of an axis's wheel error that outlasts the step."""
    memory, dt = step[st.WHEELS_MEMORY + axis], step[st.DURATION]
    return float((memory - dt) / (memory + dt) if memory > dt else 0.0)


@part
def _add_wheel_noise(
    level: float, p: Array, a: Tensor, scale: float, step: Array, moved: Array
) -> None:
    """A new error e of the wheel momentum takes A e from the rate, as the total is kept."""
    n, dt = len(p), step[st.DURATION]
    for axis in range(3):
        variance = step[st.WHEELS_VARIANCE + axis] * (1.0 - wheel_retention(step, axis) ** 2)
        sigma = math.sqrt(level * variance)
        e = (sigma * (axis == 0), sigma * (axis == 1), sigma * (axis == 2))
        put(moved[axis], 0, scaled(1.0 / scale, e))
        put(moved[axis], 3, scaled(-1.0, apply(a, e)))
        put(moved[axis], 6, scaled(-dt / 2, apply(a, e)))
    for i in range(9):
        factors = (moved[0, i], moved[1, i], moved[2, i])
        add_rows(p, (n - 9 + i) * p.shape[1] + n - 9, 9, factors, moved, 0, moved.shape[1])


@part
def add_process_noise(
    model: Model,
    noise: Noise,
    row: int,
    mean: Array,
    p: Array,
    j: Tensor,
    step: Array,
    scratch: Array,
) -> None:
    """Add the covariance Q of a step to `p`; or for a `row` of the levels above 0, its derivative.

    A white torque is integrated once into the rate and twice into the attitude. The rest are walks.
    """
    at, dt, levels, fixed = len(p) - 6, step[st.DURATION], noise.levels[row], 1.0 * (row == 0)
    a, scale = inverse(j), (j[0] + j[3] + j[5]) / 3
    white, coloured = levels[_WHITE] + fixed * step[st.DISTURBANCE], model.places[q.DISTURBANCE]
    # An outside torque depends on the attitude, so it loses its memory as the body turns.
    rate = vector_at(mean, q.RATE)
    turning = min(math.sqrt(3 * dot(rate, rate)) / noise.rate, _MOST_TURNING)
    slow = levels[COLOURED] + turning * levels[COLOURED - 1]
    slow += fixed * step[st.DISTURBANCE] * noise.gustiness
    impulse = fixed * (noise.torque_density**2 * dt + noise.use[TORQUE] * step[st.IMPULSE_VARIANCE])
    if impulse + white + slow > 0.0:
        columns = ((a[0], a[1], a[2]), (a[1], a[3], a[4]), (a[2], a[4], a[5]))
        for i in range(3):
            for k in range(3):
                value = impulse * dot(columns[i], columns[k]) + white * dt * noise.response[i, k]
                if coloured >= 0:
                    p[coloured + i, coloured + k] += slow * dt * noise.response[i, k]
                p[at + i, at + k] += value
                p[at + i, at + 3 + k] += value * dt / 2
                p[at + 3 + i, at + k] += value * dt / 2
                p[at + 3 + i, at + 3 + k] += value * dt * dt / 3
    if model.places[q.WHEEL_ERROR] >= 0 and levels[_WHEELS] > 0.0:
        _add_wheel_noise(levels[_WHEELS], p, a, scale, step, scratch)
    # An inertia that drifts takes the rate with it, as the momentum is kept.
    kept, lost, shape = scaled(dt, vector_at(levels, _DRIFT))
    stated, size = fixed * noise.drift**2 * dt, model.places[q.DRIFT]
    turn = levels[_ATTITUDE_WALK] * dt + fixed * (noise.attitude_walk**2 * dt + _ROUNDING**2)
    for k in range(3):
        p[at + k, at + k] += (stated + fixed * _ROUNDING**2) * dot(rate, rate)
        if kept:
            p[size, at + k] = p[at + k, size] = p[size, at + k] - kept * rate[k]
            for i in range(3):
                p[at + k, at + i] += kept * rate[k] * rate[i]
        p[at + 3 + k, at + 3 + k] += turn
    for i in range(model.estimated, len(p) - model.moving):
        state = model.states[i]
        if state < q.BIAS:
            p[i, i] += stated + shape + (kept + lost if i == size else 0.0)
        elif state < q.BIAS + 3:
            p[i, i] += (levels[_BIAS_WALK] + fixed * noise.bias_walk**2) * dt
        elif q.ATTITUDE_BIAS <= state < q.VIBRATION + 3:
            p[i, i] += levels[COLOURED + (state - q.DISTURBANCE) // 3] * dt
