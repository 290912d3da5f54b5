"""The limit, wrong starts and the scale. The study holds the same cases over many runs."""

import numpy as np
import pytest
from flights import MOMENTS, TENSOR, fed, fly, prior, scenario

from boosted_ukf_ros import refine
from boosted_ukf_ros.evaluation import scores
from boosted_ukf_ros.evaluation.bound import cramer_rao_bound
from boosted_ukf_ros.evaluation.study.settings import MATCHED, paper_start
from boosted_ukf_ros.physics.inertia import DIAGONAL

WINDOWED = {"profile": "windowed", "duration": 400}
WRONG = MOMENTS * [1.1, 0.9, 1.1]


@pytest.mark.parametrize("profile", ["full", "windowed", "persistent"])
@pytest.mark.slow
def test_the_estimate_is_at_the_bound_and_honest_on_the_way(profile):
    run, runs = {"profile": profile, "duration": 400}, 4
    bound = cramer_rao_bound(scenario(run))[0].diagonal()[DIAGONAL] ** 0.5
    nees = np.zeros(4)
    for seed in range(runs):
        flight = scenario(run | {"seed": seed})
        estimator = fed(parameters=MATCHED | prior(WRONG, 0.1))
        for quarter, rows in enumerate(np.array_split(flight.rows(), 4)):
            estimator.add_rows(rows)
            estimate = estimator.estimate()
            nees[quarter] += scores.nees(estimate.elements, estimate.covariance, flight.truth(0))
        np.testing.assert_allclose(estimate.sigma[DIAGONAL], bound, rtol=0.2)
        assert estimate.scale_observed and not estimate.events and not estimate.warnings
    assert (nees > 1.5).all() and (nees < 38).all()  # chi-square of 12, 1 in 7,000 each side


@pytest.mark.parametrize("name", ["ukf", "ekf", "enkf"])
def test_each_baseline_finds_a_full_tensor_and_leaves_the_prior_alone(name):
    result = fly({"body.inertia": TENSOR}, {"filter": name} | prior(2 * MOMENTS, 1e-3))
    result.assert_within(5e-4)
    assert result.status.filter == name and not result.events


def test_without_a_prior_the_boosted_filter_says_that_it_is_the_ukf():
    assert fed().status().filter == "ukf"
    assert fed(parameters=prior(MOMENTS, 0.1)).status().filter == "boosted_ukf"


def test_the_principal_model_gives_zeros_for_the_products():
    estimate = fly({"duration": 20}, MATCHED).estimate
    assert not estimate.elements[[1, 2, 4]].any() and not estimate.covariance[[1, 2, 4]].any()


def test_the_paper_s_impossible_guess_is_named_and_survived():
    result = fly(WINDOWED, MATCHED | paper_start())
    result.assert_within(1e-3)
    assert "No rigid body has" in result.warnings


@pytest.mark.parametrize("factor", [0.1, 10])
def test_a_guess_ten_times_off_is_survived(factor):
    fly(WINDOWED, MATCHED | {"inertia.initial": (factor * MOMENTS).tolist()}).assert_within(1e-3)


@pytest.mark.parametrize("factors", [1.3, [0.7, 1.3, 1.0]])
def test_the_data_wins_over_a_confident_wrong_prior_and_says_so(factors):
    result = fly(WINDOWED, MATCHED | prior(MOMENTS * factors, 0.005))
    result.assert_within(1e-3)
    assert result.events == ["prior_conflict"] and result.status.prior_conflict
    assert "contradicts the prior" in result.warnings


def test_a_tumble_gives_the_shape_and_leaves_the_scale_to_the_prior():
    estimate, _, truth = fly({"profile": "none"}, MATCHED | prior(1.1 * MOMENTS, 0.1))
    assert not estimate.scale_observed and not estimate.events
    assert np.abs(scores.shape_errors(estimate.elements, truth)).max() < 2e-3
    np.testing.assert_allclose(estimate.elements[DIAGONAL], 1.1 * MOMENTS, rtol=5e-3)
    relative = estimate.sigma[DIAGONAL] / estimate.elements[DIAGONAL]
    np.testing.assert_allclose(relative, 0.1 / np.sqrt(3), rtol=0.02)


def test_noise_in_the_torque_is_no_scale():
    assert not fly({"profile": "none", "torque.sigma": 0.01}).estimate.scale_observed


def test_a_steady_spin_claims_nothing():
    result = fly({"profile": "none", "body.initial_rate": [0.2, 0, 0]})
    assert "says almost nothing" in result.warnings
    assert (result.estimate.sigma[DIAGONAL] > 0.1 * result.estimate.elements[DIAGONAL]).all()


def test_the_prior_at_every_step_is_overconfident_and_says_so():
    settings = MATCHED | prior(1.1 * MOMENTS, 0.1) | {"replay.enabled": False}
    once, every = (
        fly({"profile": "none"}, settings | {"virtual_sensor.mode": mode})
        for mode in ("once", "every_step")
    )
    assert once.sigmas < 3 and every.sigmas > 100
    assert "sigma is too small" in every.warnings


@pytest.mark.parametrize("size", [1e-6, 1e4])
def test_the_size_of_the_body_does_not_matter(size):
    usual = fly({"duration": 40}).estimate
    other = fly({"duration": 40, "body.inertia": (size * MOMENTS).tolist(), "torque.scale": size})
    assert np.abs((other.estimate.elements / size - usual.elements) / usual.sigma).max() < 0.3
    np.testing.assert_allclose(other.estimate.sigma / size, usual.sigma, rtol=0.02)


def test_a_calibration_error_reaches_the_covariance():
    result = fly({"torque.calibration_error": 0.02}, {"torque.scale_sigma": 0.02})
    assert result.error == pytest.approx(0.02, rel=0.02)
    relative = result.estimate.sigma[DIAGONAL] / result.estimate.elements[DIAGONAL]
    np.testing.assert_allclose(relative, 0.02, rtol=0.01)


def test_a_run_far_longer_than_the_buffer_stays_bounded_and_honest():
    flight = scenario({"profile": "persistent", "duration": 1500})
    estimator = fed(*flight.blocks(), parameters={"replay.steps": 8192})
    estimate, buffer = estimator.estimate(), estimator._learner.buffer
    assert buffer.end > 150_000 and buffer.end - buffer.start < 2 * 8192
    assert scores.tensor_error(estimate.elements, flight.truth(0)) < 2e-4
    assert scores.nees(estimate.elements, estimate.covariance, flight.truth(0)) < 25


@pytest.mark.parametrize("profile", ["windowed", "persistent"])
@pytest.mark.slow
def test_refining_reaches_the_bound(profile):
    flights = [scenario({"profile": profile, "duration": 400, "seed": seed}) for seed in range(4)]
    estimates = [refine([flight.blocks()], MATCHED) for flight in flights]
    bound, truth = cramer_rao_bound(flights[0])[0], flights[0].truth(0)
    np.testing.assert_allclose(estimates[0].sigma, bound.diagonal() ** 0.5, rtol=0.03)
    assert sum(scores.nees(each.elements, bound, truth) for each in estimates) < 38


def test_a_tumble_and_a_slew_refined_together_say_more_than_either():
    runs = {"profile": "none", "duration": 200}, {"duration": 4, "seed": 1}
    flights = [scenario(run | {"body.inertia": TENSOR}).rows() for run in runs]
    both, slew = refine([[rows] for rows in flights]), refine([flights[1:]])
    assert both.scale_observed and (both.sigma < 0.7 * slew.sigma).all()
    assert np.abs((both.elements - TENSOR) / both.sigma).max() < 4


def test_recordings_of_two_bodies_are_not_passed_off_as_one():
    flights = [scenario({"duration": 20, "body.inertia": (k * MOMENTS).tolist()}) for k in (1, 1.1)]
    estimate = refine([flight.blocks() for flight in flights])
    assert not estimate.model_fits and "one body" in " ".join(estimate.warnings)
    assert estimate.sigma[0] > 1


def test_the_enkf_has_the_size_that_is_asked_for_and_does_not_depend_on_the_blocks():
    rows = scenario({"duration": 10}).rows()
    few, split, many = (
        fed(*np.array_split(rows, count), parameters={"filter": "enkf", "enkf.members": members})
        for count, members in ((1, 40), (7, 40), (1, 160))
    )
    assert few.estimate().as_dict() == split.estimate().as_dict() != many.estimate().as_dict()
