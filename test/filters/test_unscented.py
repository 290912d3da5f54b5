"""The prediction of a wide belief, against the scaled unscented transform as it is published."""

import numpy as np
import pytest
from filterpy.kalman import MerweScaledSigmaPoints, unscented_transform
from kernels import blank_steps, filtered, noise_of, resting
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from boosted_ukf_ros.model import coordinates
from boosted_ukf_ros.model import quantities as q
from boosted_ukf_ros.model import steps as st
from boosted_ukf_ros.model.layout import Choice, make_model
from boosted_ukf_ros.physics.inertia import to_matrix

TORQUE, DT = np.array([1.0, -2.0, 1.5]), 0.5


def flown(x):
    j = to_matrix(coordinates.elements_of(x[:6]))
    solved = solve_ivp(
        lambda _, w: np.linalg.solve(j, TORQUE - np.cross(w, j @ w)),
        (0, DT),
        x[6:9],
        rtol=1e-12,
        atol=1e-14,
    )
    return np.append(x[:6], solved.y[:, -1])


@pytest.mark.parametrize("alpha", [0.1, 0.7])
def test_the_mean_shifts_and_beta_weighs_that_shift(alpha):
    model, step = make_model(Choice(estimated=(*range(6),))), blank_steps(1, DT)
    step[0, st.TORQUE : st.TORQUE + 3] = TORQUE
    belief = resting(model)
    belief.mean[q.RATE : q.RATE + 3] = 0.3, 0.2, -0.4
    root = np.diag([0.4, *[0.05] * 11]) + np.tril(np.full((12, 12), 0.005))
    belief.covariance[:] = root @ root.T
    points = MerweScaledSigmaPoints(12, alpha, beta=2.0, kappa=0.0)
    images = [*map(flown, points.sigma_points(belief.mean[model.states], belief.covariance))]
    mean, covariance = unscented_transform(np.array(images), points.Wm, points.Wc)
    assert abs(mean - images[0]).max() > 0.02

    after = filtered(model, noise_of(), belief, step, alpha=alpha)
    assert_allclose(after.mean[model.states[:9]], mean, atol=1e-6)
    assert_allclose(after.covariance[:9, :9], covariance, atol=1e-6)
