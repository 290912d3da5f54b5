"""The batch pass against differences of its own likelihood, and against the UKF."""

import numpy as np
import pytest

from benchmarks.filterpy_peer import pose
from boosted_ukf_ros.estimation.belief.likelihood import Gaussian, Likelihood, likelihood_ratio
from boosted_ukf_ros.filters.belief import make_belief
from boosted_ukf_ros.filters.innovations import COST
from boosted_ukf_ros.filters.method import make_batch_method, make_method
from boosted_ukf_ros.filters.run import run_steps
from boosted_ukf_ros.filters.sensitivity import with_sole_points
from boosted_ukf_ros.model import coordinates
from boosted_ukf_ros.model import quantities as q
from boosted_ukf_ros.model.effects import PLACES
from boosted_ukf_ros.model.layout import Choice, make_model
from boosted_ukf_ros.model.noise import Levels
from boosted_ukf_ros.simulation.scenario import Scenario

TRUTH = np.array([100.0, 0, 0, 80, 0, 70])
EFFECTS = ("attitude_delay", "gyro_gain", "torque_axes", "drag", "gravity_offset")
HELD = np.array([*range(6), *(row for name in EFFECTS for row in PLACES[name])])


@pytest.fixture(scope="module")
def problem():
    problem = pose(Scenario({"duration": 10}).rows(), TRUTH, 6, False)
    return problem._replace(noise=problem.noise._replace(torque_density=0.1))


def run(problem, model, method, point):
    belief = make_belief(model, len(method.held))
    belief.mean[:], belief.mean[HELD] = problem.start.mean, point
    belief.attitude[:], belief.monitor[:] = problem.start.attitude, problem.start.monitor
    belief.covariance[-6:, -6:] = problem.start.covariance[-6:, -6:]
    belief.covariance[range(model.estimated), range(model.estimated)] = 1e-8
    run_steps(model, method, problem.noise, belief, problem.steps)
    return belief


def batch(problem, point, sparse=False):
    method = make_batch_method(HELD, np.full(q.COUNT, 1e-7), 30.0)
    model, parameters = make_model(Choice(EFFECTS)), np.zeros(q.COUNT)
    parameters[HELD] = point
    model = with_sole_points(model, HELD, parameters) if sparse else model
    belief = run(problem, model, method, point)
    lower = np.tril(belief.information[:-1])
    likelihood = Likelihood(point, lower + np.tril(lower, -1).T, belief.information[-1])
    return belief.monitor[:, COST].sum(), likelihood


def truth():
    return np.append(coordinates.point_of(TRUTH, 6), np.zeros(len(HELD) - 6))


def test_the_gradient_and_the_information_predict_the_cost_nearby(problem):
    cost, likelihood = batch(problem, truth())
    for move in np.diag(3 / np.sqrt(likelihood.information.diagonal())):
        point = truth() + move
        assert batch(problem, point)[0] - cost == pytest.approx(likelihood.cost_at(point), abs=0.4)


def test_skipping_the_points_at_which_an_effect_is_zero_changes_nothing(problem):
    point = truth()
    point[6::3] = 0.01
    (cost, dense), (same, sparse) = batch(problem, point), batch(problem, point, sparse=True)
    sigmas = dense.information.diagonal() ** -0.5
    assert same == pytest.approx(cost)
    assert np.abs((sparse.gradient - dense.gradient) * sigmas).max() < 1e-3
    assert np.abs((sparse.information - dense.information) * sigmas * sigmas[:, None]).max() < 1e-3


def test_the_ukf_learns_what_the_batch_pass_does(problem):
    model = make_model(Choice(EFFECTS, estimated=tuple(HELD.tolist())))
    belief = run(problem, model, make_method("ukf", len(model.states), gate_sigmas=30.0), truth())
    known = Gaussian(belief.mean[HELD], belief.covariance[:-6, :-6])
    found = likelihood_ratio(known, Gaussian(truth(), 1e-8 * np.eye(len(HELD))))
    wanted = batch(problem, truth())[1]
    unit = wanted.information.diagonal() ** -0.5
    assert np.abs((found.information - wanted.information) * np.outer(unit, unit)).max() < 0.01
    assert np.abs((found.slope_at(truth()) - wanted.gradient) * unit).max() < 0.05


@pytest.mark.parametrize(
    "name",
    ["gyro", "attitude", "white_torque", "attitude_walk", "coloured_torque", "torque_corner"],
)
def test_the_gradient_by_a_noise_level_is_that_of_the_cost(problem, name):
    levels = Levels(1.3, 0.8, white_torque=1e-5, attitude_walk=1e-5, coloured_torque=1e-5)
    levels, model = levels._replace(torque_corner=0.7), make_model(Choice(coloured_torque=True))
    method = make_batch_method(np.arange(6), np.full(q.COUNT, 1e-7), 30.0)
    direction = getattr(levels, name) * np.equal(Levels._fields, name)

    def passed(share):
        belief = make_belief(model, 6, 0, 1)
        belief.mean[:], belief.mean[:6] = problem.start.mean, truth()[:6]
        belief.attitude[:], belief.monitor[:] = problem.start.attitude, problem.start.monitor
        belief.covariance[-6:, -6:] = problem.start.covariance[-6:, -6:]
        noise = problem.noise._replace(levels=np.array([levels + share * direction, direction]))
        run_steps(model, method, noise, belief, problem.steps)
        return belief.monitor[:, COST].sum(), belief.information[-1, 6]

    slope = (passed(1e-3)[0] - passed(-1e-3)[0]) / 2e-3
    assert -passed(0.0)[1] == pytest.approx(slope, rel=0.05, abs=0.01)
