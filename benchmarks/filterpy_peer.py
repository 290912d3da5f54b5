"""FilterPy's UKF on the package's own problem: the speed peer, and the tests' second opinion.

It has the same state, sigma points and RK4 model. The model is compiled, so that what is left is
FilterPy's own work.
"""

import math
from typing import NamedTuple

import numba
import numpy as np
from filterpy.kalman import MerweScaledSigmaPoints, UnscentedKalmanFilter

from boosted_ukf_ros.filters.belief import Belief, make_belief
from boosted_ukf_ros.filters.innovations import STARTED
from boosted_ukf_ros.filters.method import Method, make_method
from boosted_ukf_ros.filters.run import run_steps
from boosted_ukf_ros.model import coordinates, quantities
from boosted_ukf_ros.model import steps as st
from boosted_ukf_ros.model.layout import Choice, Model, make_model
from boosted_ukf_ros.model.noise import Noise
from boosted_ukf_ros.physics.motion import rk4_step, vector_at
from boosted_ukf_ros.physics.rotations import conjugate, from_rodrigues, multiply, to_rodrigues
from boosted_ukf_ros.samples import ATTITUDE, GYRO, TIME, TORQUE, Array

ALPHA = 0.1


class Problem(NamedTuple):
    """What both filters are given."""

    model: Model
    method: Method
    noise: Noise
    start: Belief
    steps: Array

    def solve(self) -> Belief:
        """Run the package's compiled filter over every step."""
        belief = self.start.copy()
        run_steps(self.model, self.method, self.noise, belief, self.steps)
        return belief


def pose(rows: Array, guess: Array, size: int, bias: bool, kind: str = "ukf") -> Problem:
    """The problem of rows that each hold gyro, attitude and torque, with the paper's noise."""
    model = make_model(Choice(estimated=(*range(size),), bias=bias))
    method = make_method(kind, len(model.states), alpha=ALPHA, gate_sigmas=30.0)
    noise = Noise(np.full(3, 0.005), np.full(3, 0.01), np.zeros((2, 3)))
    sigmas = np.concatenate([np.full(size, 0.05), [0.01] * 3 * bias, noise.gyro, noise.attitude])
    start = make_belief(model, members=method.members[1])
    start.covariance[:] = np.diag(sigmas**2)
    start.mean[:size] = coordinates.point_of(guess, size)
    start.mean[quantities.RATE : quantities.RATE + 3] = rows[0, GYRO]
    start.attitude[:] = rows[0, ATTITUDE]
    start.monitor[:, STARTED] = 1.0
    steps = np.zeros((len(rows) - 1, st.ALIGNED_WIDTH))
    steps[:, st.TIME], steps[:, st.DURATION] = rows[1:, TIME], np.diff(rows[:, TIME])
    steps[:, st.GYRO : st.GYRO + 3] = rows[1:, GYRO]
    steps[:, st.QUATERNION : st.QUATERNION + 4] = rows[1:, ATTITUDE]
    steps[:, st.TORQUE : st.TORQUE + 3] = rows[:-1, TORQUE]
    return Problem(model, method, noise, start, steps)


def solve_with_filterpy(problem: Problem) -> tuple[Array, Array]:
    """Return the mean and covariance after every step, with no process noise."""
    model, _, noise, start, steps = problem
    states, size = len(model.states), model.estimated
    sensed = np.eye(states)[-6:]
    if (bias := model.places[quantities.BIAS]) >= 0:
        sensed[:3, bias : bias + 3] = np.eye(3)
    points = MerweScaledSigmaPoints(states, alpha=ALPHA, beta=2.0, kappa=0.0)
    ukf = UnscentedKalmanFilter(states, 6, 0.0, sensed.dot, _move, points)
    ukf.x, ukf.P, ukf.Q = (
        start.mean[model.states],
        start.covariance.copy(),
        np.zeros((states, states)),
    )
    ukf.R = np.diag(np.concatenate([noise.gyro, noise.attitude]) ** 2)
    reference, turn = start.attitude.copy(), np.zeros(4)
    for step in steps:
        reading = _begin(ukf.x, size, step, reference, turn)
        ukf.predict(step[st.DURATION], size=size, step=step, turn=turn)
        ukf.update(reading)
    return ukf.x, ukf.P


@numba.njit
def _fly(x, dt, size, step):
    xy, xz, yz = vector_at(x, 3) if size == 6 else (0.0, 0.0, 0.0)
    j, none = coordinates.tensor(math.exp(x[0]), x[1], x[2], xy, xz, yz), (0.0, 0.0, 0.0)
    q, w = from_rodrigues(vector_at(x, len(x) - 3)), vector_at(x, len(x) - 6)
    return rk4_step(j, q, w, vector_at(step, st.TORQUE), none, none, dt)


@numba.njit
def _move(x, dt, size, step, turn):
    """One sigma point's image, with its attitude error about the reference after `turn`."""
    q, w = _fly(x, dt, size, step)
    moved = x.copy()
    moved[-6], moved[-5], moved[-4] = w
    moved[-3], moved[-2], moved[-1] = to_rodrigues(multiply(conjugate(_quaternion(turn, 0)), q))
    return moved


@numba.njit
def _begin(x, size, step, reference, turn):
    """Move the reference attitude as the mean will move, and return the reading about it."""
    q = multiply(_quaternion(reference, 0), from_rodrigues(vector_at(x, len(x) - 3)))
    x[-3:] = 0.0
    turn[0], turn[1], turn[2], turn[3] = _fly(x, step[st.DURATION], size, step)[0]
    q = multiply(q, _quaternion(turn, 0))
    reference[0], reference[1], reference[2], reference[3] = q
    error = to_rodrigues(multiply(conjugate(q), _quaternion(step, st.QUATERNION)))
    return np.array(vector_at(step, st.GYRO) + error)


@numba.njit
def _quaternion(values, at):
    return (values[at], values[at + 1], values[at + 2], values[at + 3])
