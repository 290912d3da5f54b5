"""A second implementation of the bound, which shares nothing with the filters.

The information is carried along the true motion a step at a time.
Its inverse is kept as P = S S': a step is S <- F S with the step's Jacobian F, and a measurement is
Potter's update of S. The state is the attitude error, the rate, and the inertia's elements in units
of the mean moment.
"""

import math

import numpy as np

from boosted_ukf_ros.physics.compiled import kernel, part
from boosted_ukf_ros.physics.inertia import DIAGONAL
from boosted_ukf_ros.physics.motion import between, rk4_step, substeps, vector_at
from boosted_ukf_ros.physics.rotations import (
    Quat,
    Vec,
    conjugate,
    from_rodrigues,
    multiply,
    to_rodrigues,
)
from boosted_ukf_ros.samples import Array

_MOTION = 6
_INCREMENT = 1e-5
_UNKNOWN = 1e3  # a sigma that says nothing, in rad, rad/s and mean moments


@part
def _step(
    x: Array, unit: float, q: Quat, torque: Vec, h: tuple[Vec, Vec], dt: float, n: int
) -> tuple[Quat, Vec]:
    """Fly the state x, whose attitude error is about q, for dt in n substeps."""
    j = (unit * x[6], unit * x[7], unit * x[8], unit * x[9], unit * x[10], unit * x[11])
    q, w = multiply(q, from_rodrigues(vector_at(x, 0))), vector_at(x, 3)
    for i in range(n):
        start, end = between(h[0], h[1], i / n), between(h[0], h[1], (i + 1) / n)
        q, w = rk4_step(j, q, w, torque, start, end, dt / n)
    return q, w


@part
def _measure(root: Array, index: int, variance: float, row: Array) -> None:
    """Potter's update for a measurement of one state: with f = S[index] and s = f'f + variance,

    S <- S - (S f) f' / (s + sqrt(s variance)).
    """
    total = variance
    for k in range(len(row)):
        row[k] = root[index, k]
        total += row[k] ** 2
    factor = 1.0 / (total + math.sqrt(total * variance))
    for i in range(len(root)):
        along = 0.0
        for k in range(len(row)):
            along += root[i, k] * row[k]
        for k in range(len(row)):
            root[i, k] -= factor * along * row[k]


@kernel
def _carry(
    root: Array,
    free: np.ndarray,
    elements: Array,
    motion: tuple[Array, Array, Array, Array, Array],
    variances: Array,
    first: int,
    last: int,
) -> None:
    """Advance `root` over the instants first to last - 1, measuring at each.

    `motion` is time, attitude, rate, torque and wheel momentum. `free` indexes the unknown states.
    `variances` (n, 2) are the attitude's and the gyro's, and zero where there is no sample.
    """
    t, attitude, rate, torque, momentum = motion
    j = (elements[0], elements[1], elements[2], elements[3], elements[4], elements[5])
    unit = (j[0] + j[3] + j[5]) / 3
    x, row, moved = np.zeros(12), np.empty(root.shape[1]), np.empty((_MOTION, root.shape[1]))
    x[_MOTION:] = elements / unit
    for k in range(first, last):
        if k > 0:
            q = (attitude[k - 1, 0], attitude[k - 1, 1], attitude[k - 1, 2], attitude[k - 1, 3])
            h = (vector_at(momentum[k - 1], 0), vector_at(momentum[k], 0))
            held, dt = vector_at(torque[k - 1], 0), t[k] - t[k - 1]
            x[3], x[4], x[5] = rate[k - 1, 0], rate[k - 1, 1], rate[k - 1, 2]
            n = substeps(j, vector_at(x, 3), h[0], dt, 0.02)
            moved[:] = 0.0
            for state in free:
                value = x[state]
                x[state] = value + _INCREMENT
                q1, w1 = _step(x, unit, q, held, h, dt, n)
                x[state] = value - _INCREMENT
                q0, w0 = _step(x, unit, q, held, h, dt, n)
                x[state] = value
                turn = to_rodrigues(multiply(conjugate(q0), q1))
                for axis in range(3):
                    for column in range(len(row)):
                        weight = root[state, column] / (2 * _INCREMENT)
                        moved[axis, column] += weight * turn[axis]
                        moved[3 + axis, column] += weight * (w1[axis] - w0[axis])
            root[:_MOTION] = moved
        for index in range(_MOTION):
            if variances[k, index // 3] > 0.0:
                _measure(root, index, variances[k, index // 3], row)


def potter_bound(scenario, chosen):
    """The bound at the end on the `chosen` elements, for a scenario with no effects."""
    sigmas = {signal: scenario.parameters[f"{signal}.sigma"] for signal in ("attitude", "gyro")}
    elements = scenario.truth(0.0)
    unit = elements[DIAGONAL].mean()
    free = np.concatenate([np.arange(_MOTION), _MOTION + np.array(chosen)])
    root = np.zeros((_MOTION + 6, len(free)))
    root[free, np.arange(len(free))] = _UNKNOWN
    for segment in scenario.motion():
        t = segment.t
        variances = np.zeros((len(t), 2))
        for column, (signal, sigma) in enumerate(sigmas.items()):
            variances[segment.sampled[signal], column] = sigma**2
        motion = (t, segment.attitude, segment.rate, segment.drive.torque, segment.drive.momentum)
        _carry(root, free, elements, motion, variances, 0, len(t))
    spread = unit * root[_MOTION + np.array(chosen)]
    return spread @ spread.T
