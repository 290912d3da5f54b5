"""The compiled step against the exact Kalman filter, and against FilterPy's UKF."""

import math

import numpy as np
import pytest

from benchmarks.peer import Problem, pose, solve_with_filterpy
from boosted_ukf_ros.filters.model import FAILURES, STARTED, Noise, make_belief, make_model
from boosted_ukf_ros.filters.virtual_sensor import Gaussian, inertia_part, sensor_rows, with_inertia
from boosted_ukf_ros.model import steps as st
from boosted_ukf_ros.simulation.scenario import Scenario

KINDS = ["ukf", "ekf", "enkf"]
GUESS = np.array([104.0, 0, 0, 78, 0, 72])


@pytest.fixture(scope="module")
def rows():
    return Scenario({"duration": 4}).rows()


def assert_same_gaussian(mean, covariance, wanted_mean, wanted_covariance, sigmas):
    sigma = np.sqrt(np.diag(wanted_covariance))
    assert np.abs((mean - wanted_mean) / sigma).max() < sigmas
    assert np.abs((covariance - wanted_covariance) / np.outer(sigma, sigma)).max() < sigmas


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("density", [0.0, 3.0])
def test_a_linear_problem_gives_the_kalman_filter_even_with_a_large_q(kind, density):
    """A known sphere has w' = torque / J, and the gyro reads w + bias."""
    moment, sigma, count = 2.0, 0.05, 60
    random = np.random.default_rng(1)
    steps = np.zeros((count, st.WIDTH))
    steps[:, st.DURATION] = random.uniform(0.01, 0.1, count)
    steps[:, st.TIME] = steps[:, st.DURATION].cumsum()
    steps[:, st.TORQUE : st.TORQUE + 3] = random.normal(0, 0.3, (count, 3))
    steps[:, st.RATE : st.RATE + 3] = random.normal(0, 0.1, (count, 3))
    steps[:, st.QUATERNION] = np.nan
    model = make_model(kind, 3, bias=True, gate_sigmas=30.0)
    noise = Noise(np.full(3, sigma), np.ones(3), np.zeros((2, 3)), torque_density=density)
    start = make_belief(model, np.repeat([0.0, 0.01, 0.04], 3))
    start.mean[0], start.tally[0, STARTED] = math.log(moment), 1.0
    belief = Problem(model, noise, start, steps).solve()

    x, p, h = np.zeros(6), np.diag(np.repeat([0.01, 0.04], 3)), np.hstack([np.eye(3)] * 2)
    for step in steps:
        dt = step[st.DURATION]
        x[3:] += step[st.TORQUE : st.TORQUE + 3] / moment * dt
        p[3:, 3:] += (density / moment) ** 2 * dt * np.eye(3)
        gain = p @ h.T @ np.linalg.inv(h @ p @ h.T + sigma**2 * np.eye(3))
        x, p = x + gain @ (step[st.RATE : st.RATE + 3] - h @ x), p - gain @ h @ p
    assert_same_gaussian(belief.mean[3:9], belief.covariance[3:9, 3:9], x, p, 1e-7)


@pytest.mark.parametrize(("size", "bias"), [(3, False), (6, True)])
def test_the_ukf_is_filterpy_s(rows, size, bias):
    problem = pose(rows, GUESS, size, bias)
    belief, (mean, covariance) = problem.solve(), solve_with_filterpy(problem)
    assert np.abs(mean[:size] - problem.start.mean[:size]).max() > 0.01
    ours = belief.mean[:-3], belief.covariance[:-3, :-3]
    assert_same_gaussian(*ours, mean[:-3], covariance[:-3, :-3], 1e-3)


@pytest.mark.parametrize("kind", ["ekf", "enkf"])
def test_the_baselines_agree_with_the_ukf_near_the_answer(rows, kind):
    theirs, ours = (inertia_part(pose(rows, GUESS, 3, False, k).solve(), 3) for k in (kind, "ukf"))
    assert not np.array_equal(theirs.mean, ours.mean)
    assert_same_gaussian(*theirs, *ours, 0.3)


def test_the_virtual_sensor_at_a_step_is_the_update_applied_afterwards(rows):
    problem = pose(rows[:2], GUESS, 3, False)
    prior = Gaussian(np.array([4.4, 0.1, 0.05]), 1e-3 * (np.eye(3) + 0.5)).evidence()
    model = problem.model._replace(virtual_sensor=sensor_rows(prior))
    boosted, plain = problem._replace(model=model).solve(), problem.solve()
    after = with_inertia(plain, inertia_part(plain, 3).evidence().plus(prior).gaussian())
    ours = boosted.mean[:6], boosted.covariance[:6, :6]
    assert_same_gaussian(*ours, after.mean[:6], after.covariance[:6, :6], 1e-9)


def test_a_step_that_fails_is_counted_and_leaves_the_inertia(rows):
    problem = pose(rows, GUESS, 3, False)
    before = problem._replace(steps=problem.steps[:-1]).solve()
    problem.steps[-1, st.TORQUE] = 1e300
    after = problem.solve()
    assert after.tally[0, FAILURES] == 1
    assert np.isfinite(after.mean).all() and np.isfinite(after.covariance).all()
    assert_same_gaussian(*inertia_part(after, 3), *inertia_part(before, 3), 1e-12)
