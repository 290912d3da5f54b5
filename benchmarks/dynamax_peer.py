"""dynamax's jitted UKF, the fastest peer, on the package's own problem.

It has the same inertia, sigma points and RK4 model, in double precision. Its attitude error is
about the last measured attitude, as it has no reference of its own to move. The effects' constants
are states that do nothing, so it has less to do than the package.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from dynamax.nonlinear_gaussian_ssm import ParamsNLGSSM, UKFHyperParams, unscented_kalman_filter
from scipy.spatial.transform import Rotation

from boosted_ukf_ros.model import coordinates, quantities
from boosted_ukf_ros.model import steps as st
from boosted_ukf_ros.physics.inertia import to_matrix
from boosted_ukf_ros.samples import Array

from .filterpy_peer import ALPHA, Problem

jax.config.update("jax_enable_x64", True)
_FLOOR = 1e-18  # a variance that keeps its Cholesky factor finite


def _multiply(a, b):
    vector = a[0] * b[1:] + b[0] * a[1:] + jnp.cross(a[1:], b[1:])
    return jnp.append(a[0] * b[0] - a[1:] @ b[1:], vector)


def _move(x, inputs, size):
    """`inputs` are the duration, the torque, and the turn back from the next reference."""
    dt, torque, back = inputs[0], inputs[1:4], inputs[4:]
    shape = jnp.tensordot(x[1:size], to_matrix(coordinates.BASIS)[: size - 1], 1)
    j = jnp.exp(x[0]) * (jnp.eye(3) + shape)
    cofactors = jnp.cross(j[jnp.array([1, 2, 0])], j[jnp.array([2, 0, 1])])
    inverse = cofactors / (j[0] @ cofactors[0])

    def slope(y):
        w = inverse @ y[4:]
        return jnp.append(_multiply(y[:4], jnp.append(0.0, w)) / 2, torque - jnp.cross(w, y[4:]))

    y = jnp.concatenate([jnp.ones(1), x[-3:] / 2, j @ x[-6:-3]])
    k1 = slope(y)
    k2 = slope(y + dt / 2 * k1)
    k3 = slope(y + dt / 2 * k2)
    y += dt / 6 * (k1 + 2 * k2 + 2 * k3 + slope(y + dt * k3))
    turn = _multiply(back, y[:4])
    return jnp.concatenate([x[:-6], inverse @ y[4:], 2 * turn[1:] / turn[0]])


def compiled(problem: Problem, size: int) -> Callable[[], Array]:
    """A function that filters the steps after the first, and returns the inertia's coordinates."""
    model, _, noise, start, steps = problem
    count, sensed = len(model.states), np.eye(len(model.states))[-6:]
    if (bias := model.places[quantities.BIAS]) >= 0:
        sensed[:3, bias : bias + 3] = np.eye(3)
    mean = start.mean[model.states]
    mean[-6:-3] = steps[0, st.GYRO : st.GYRO + 3]
    parameters = ParamsNLGSSM(
        mean,
        start.covariance,
        lambda x, inputs: _move(x, inputs, size),
        _FLOOR * np.eye(count),
        lambda x, _: sensed @ x,
        np.diag(np.concatenate([noise.gyro, noise.attitude]) ** 2),
    )
    measured = Rotation.from_quat(np.roll(steps[:, st.QUATERNION : st.QUATERNION + 4], -1, axis=1))
    back = np.roll((measured[1:].inv() * measured[:-1]).as_quat(), 1, axis=1)
    inputs = np.column_stack(
        [steps[:, st.DURATION], steps[:, st.TORQUE : st.TORQUE + 3], np.vstack([back[:1], back])]
    )
    readings = np.pad(steps[:, st.GYRO : st.GYRO + 3], ((0, 0), (0, 3)))

    @jax.jit
    def run(readings, inputs):
        settings = UKFHyperParams(ALPHA, 2, 0)
        found = unscented_kalman_filter(parameters, readings, settings, inputs, ["filtered_means"])
        return found.filtered_means[-1, :size]

    return lambda: np.asarray(run(readings, inputs))
