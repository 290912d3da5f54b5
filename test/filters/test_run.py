"""The compiled step against the exact Kalman filter, and against FilterPy's UKF."""

import math

import numpy as np
import pytest

from benchmarks.filterpy_peer import Problem, pose, solve_with_filterpy
from boosted_ukf_ros.estimation.belief.likelihood import Gaussian, sensor_rows
from boosted_ukf_ros.filters.belief import make_belief
from boosted_ukf_ros.filters.innovations import COST, FAILURES, REJECTED, STARTED
from boosted_ukf_ros.filters.method import make_method
from boosted_ukf_ros.model import quantities as q
from boosted_ukf_ros.model import steps as st
from boosted_ukf_ros.model.layout import Choice, make_model
from boosted_ukf_ros.model.noise import Noise
from boosted_ukf_ros.simulation.scenario import Scenario

KINDS = ["ukf", "ekf", "enkf"]
GUESS = np.array([104.0, 0, 0, 78, 0, 72])


@pytest.fixture(scope="module")
def rows():
    return Scenario({"duration": 4}).rows()


def inertia_part(belief):
    return Gaussian(belief.mean[:3], belief.covariance[:3, :3])


def assert_same_gaussian(mean, covariance, wanted_mean, wanted_covariance, sigmas):
    sigma = np.sqrt(np.diag(wanted_covariance))
    assert np.abs((mean - wanted_mean) / sigma).max() < sigmas
    assert np.abs((covariance - wanted_covariance) / np.outer(sigma, sigma)).max() < sigmas


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("density", [0.0, 3.0])
def test_a_linear_problem_gives_the_kalman_filter_even_with_a_large_q(kind, density):
    """A known sphere has w' = torque / J, and the gyro reads w + bias."""
    moment, sigma, count = 2.0, 0.05, 15
    random = np.random.default_rng(1)
    steps = np.zeros((count, st.ALIGNED_WIDTH))
    steps[:, st.DURATION] = random.uniform(0.01, 0.1, count)
    steps[:, st.TIME] = steps[:, st.DURATION].cumsum()
    steps[:, st.TORQUE : st.TORQUE + 3] = random.normal(0, 0.3, (count, 3))
    steps[:, st.GYRO : st.GYRO + 3] = random.normal(0, 0.1, (count, 3))
    steps[:, st.QUATERNION] = np.nan
    model = make_model(Choice(estimated=(0, 1, 2), bias=True))
    method = make_method(kind, len(model.states), members=280, gate_sigmas=30.0)
    noise = Noise(np.full(3, sigma), np.ones(3), np.zeros((2, 3)), torque_density=density)
    start = make_belief(model, members=method.members[1])
    start.covariance[:] = np.diag(np.repeat([0.0, 0.01, 0.04, 0.0], 3))
    start.mean[0], start.monitor[0, STARTED] = math.log(moment), 1.0
    belief = Problem(model, method, noise, start, steps).solve()

    x, p, h = np.zeros(6), np.diag(np.repeat([0.01, 0.04], 3)), np.hstack([np.eye(3)] * 2)
    for step in steps:
        dt = step[st.DURATION]
        x[3:] += step[st.TORQUE : st.TORQUE + 3] / moment * dt
        p[3:, 3:] += (density / moment) ** 2 * dt * np.eye(3)
        gain = p @ h.T @ np.linalg.inv(h @ p @ h.T + sigma**2 * np.eye(3))
        x, p = x + gain @ (step[st.GYRO : st.GYRO + 3] - h @ x), p - gain @ h @ p
    mean, covariance = belief.mean[model.states[3:9]], belief.covariance[3:9, 3:9]
    if kind == "enkf":  # as far as its members' own sampling noise allows
        assert (abs(mean - x) < np.sqrt(p.diagonal())).all()
        assert 0.02 < abs(covariance.diagonal() / p.diagonal() - 1).max() < 0.5
        np.testing.assert_allclose(covariance, np.cov(belief.members[3:9]), atol=1e-12)
    else:
        assert_same_gaussian(mean, covariance, x, p, 1e-7)


@pytest.mark.parametrize(("size", "bias"), [(3, False), (6, True)])
def test_the_ukf_is_filterpy_s(rows, size, bias):
    problem = pose(rows, GUESS, size, bias)
    belief, (mean, covariance) = problem.solve(), solve_with_filterpy(problem)
    assert np.abs(mean[:size] - problem.start.mean[:size]).max() > 0.01
    ours = belief.mean[problem.model.states[:-3]], belief.covariance[:-3, :-3]
    assert_same_gaussian(*ours, mean[:-3], covariance[:-3, :-3], 1e-3)


@pytest.mark.parametrize("kind", ["ekf", "enkf"])
def test_the_baselines_agree_with_the_ukf_near_the_answer(rows, kind):
    theirs, ours = (inertia_part(pose(rows, GUESS, 3, False, k).solve()) for k in (kind, "ukf"))
    assert not np.array_equal(theirs.mean, ours.mean)
    if kind == "enkf":
        assert (abs(theirs.mean - ours.mean) < 2 * np.sqrt(ours.covariance.diagonal())).all()
    else:
        assert_same_gaussian(*theirs, *ours, 0.3)


def test_the_virtual_sensor_at_a_step_is_the_update_applied_afterwards(rows):
    problem = pose(rows[:2], GUESS, 3, False)
    prior = Gaussian(np.array([4.4, 0.1, 0.05]), 1e-3 * (np.eye(3) + 0.5)).likelihood()
    sensor = np.ascontiguousarray(np.insert(sensor_rows(prior), [3] * 6, 0.0, axis=1))
    boosted = problem._replace(method=problem.method._replace(virtual_sensor=sensor)).solve()
    plain, states = problem.solve(), problem.model.states[:6]
    x, p = plain.mean[states], plain.covariance[:6, :6]
    gain = p[:, :3] @ np.linalg.inv(p[:3, :3] + prior.gaussian().covariance)
    after = x + gain @ (prior.centre - x[:3]), p - gain @ p[:3]
    assert_same_gaussian(boosted.mean[states], boosted.covariance[:6, :6], *after, 1e-8)


def test_an_outlier_moves_the_rate_less_the_further_off_it_is(rows):
    moved, costs = [], []
    for spike in (0.0, 0.02, 0.1, 3.0):
        problem = pose(rows[:100], GUESS, 3, False)
        problem.steps[-1, st.GYRO] += spike
        belief = problem._replace(method=make_method("ukf", 9)).solve()
        assert belief.monitor[0, REJECTED] == (spike > 0.05)
        moved.append(belief.mean[q.RATE])
        costs.append(belief.monitor[0, COST])
    shifts = np.array(moved[1:]) - moved[0]
    assert shifts[0] > shifts[1] > 0 and abs(shifts[2]) < shifts[0] / 3
    assert costs == sorted(costs) and costs[-1] - costs[0] < 250


def test_a_step_that_fails_is_counted_and_leaves_the_inertia(rows):
    problem = pose(rows, GUESS, 3, False)
    before = problem._replace(steps=problem.steps[:-1]).solve()
    problem.steps[-1, st.TORQUE] = 1e300
    after = problem.solve()
    assert after.monitor[0, FAILURES] == 1
    assert np.isfinite(after.mean).all() and np.isfinite(after.covariance).all()
    assert_same_gaussian(*inertia_part(after), *inertia_part(before), 1e-12)
