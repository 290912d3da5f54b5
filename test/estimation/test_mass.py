"""The mass and the centre of mass, and forces that nobody reports."""

from functools import cache

import numpy as np
import pytest
from flights import TENSOR, UNDISTURBED, fed, scenario

from boosted_ukf_ros import Estimator, refine
from boosted_ukf_ros.estimation.inference import accelerometer
from boosted_ukf_ros.samples import ACCELEROMETER, FORCE, ROW_WIDTH, TIME

MASS, CENTRE = 150.0, [0.05, -0.02, 0.08]
PLACED = {"imu.position": [0.4, 0.3, -0.5]}
BODY = {"body.inertia": TENSOR, "truth.mass": MASS, "truth.centre_of_mass": CENTRE}
PUSHED = BODY | PLACED | {"accelerometer.enabled": True, "force.profile": "full"}
PUSHED |= {"duration": 40, "rate": 50, "gyro.sigma": 1e-3, "attitude.sigma": 2e-3}
PUSHED |= {"accelerometer.bias": [0.02, -0.01, 0.03], "accelerometer.sigma": 1e-3}


@cache
def pushed():
    return scenario(PUSHED).rows()


@cache
def weighed():
    return fed(pushed(), parameters=PLACED).estimate()


@cache
def unweighed():
    return fed(pushed(), parameters={"imu.accelerometer": False}).estimate()


def errors(estimate, truth):
    return np.array([estimate.mass, *estimate.centre_of_mass, *estimate.elements]) - truth


def assert_all_ten(estimate, truth):
    off = errors(estimate, truth)
    assert (abs(off) < 4 * np.sqrt(estimate.full_covariance.diagonal())).all()
    assert abs(off[0]) < 3e-3 * truth[0] and np.linalg.norm(off[1:4]) < 1e-3
    assert np.linalg.norm(off[4:]) < 2e-3 * np.linalg.norm(truth[4:])


@pytest.mark.parametrize(("size", "about"), [(0.007, "origin"), (7.0, "centre_of_mass")])
def test_all_ten_are_found_for_a_body_of_any_size(size, about):
    arm, stated = size ** (1 / 3), {"torque.about": about}
    stated["imu.position"] = [arm * x for x in PLACED["imu.position"]]
    scaled = {"truth.mass": size * MASS, "truth.centre_of_mass": [arm * x for x in CENTRE]}
    scaled |= {"body.inertia": [size * arm**2 * x for x in TENSOR]}
    scaled |= {"torque.scale": size * arm**2, "force.scale": size * arm}
    flight = scenario(PUSHED | stated | scaled)
    assert_all_ten(fed(flight.rows(), parameters=stated).estimate(), flight.full_truth(0))


@pytest.mark.parametrize(("runs", "within"), [(8, 5), pytest.param(50, 3, marks=pytest.mark.slow)])
def test_the_joint_covariance_is_honest(runs, within):
    squares = []
    for seed in range(runs):
        flight = scenario(PUSHED | {"seed": seed, "duration": 20})
        estimate = fed(flight.rows(), parameters=PLACED).estimate()
        off = errors(estimate, flight.full_truth(0))
        squares.append(off @ np.linalg.solve(estimate.full_covariance, off))
    assert abs(np.mean(squares) - 10) < within
    np.testing.assert_array_equal(estimate.full_covariance[4:, 4:], estimate.covariance)


def test_the_force_shares_the_torque_s_delay_and_lag():
    late = {"effects.torque_delay.value": 0.15, "effects.actuator_lag.value": 0.2}
    flight = scenario(PUSHED | late)
    assert_all_ten(fed(flight.rows(), parameters=PLACED).estimate(), flight.full_truth(0))


def test_a_tumble_gives_the_centre_from_the_imu_and_no_mass():
    tumble = {"profile": "none", "force.profile": "none", "body.initial_rate": [0.6, -0.5, 0.8]}
    estimate = fed(scenario(PUSHED | tumble).rows()).estimate()
    off = estimate.centre_of_mass - np.subtract(CENTRE, PLACED["imu.position"])
    assert estimate.mass is None and (abs(off) < 4 * estimate.centre_of_mass_sigma).all()
    assert estimate.centre_of_mass_sigma.max() < 0.01 and not estimate.full_covariance[0].any()


def test_after_a_capture_all_ten_are_learned_again():
    capture = {"change.time": 40, "change.inertia": [125, 12, -9, 110, 4, 96], "duration": 100}
    capture |= {"change.mass": 190, "change.centre_of_mass": [0.15, 0.03, 0.0]}
    flight = scenario(PUSHED | capture)
    estimate = fed(flight.rows(), parameters=PLACED).estimate()
    assert [event.kind for event in estimate.events] == ["inertia_change"]
    assert_all_ten(estimate, flight.full_truth(100))


def _waves(rows, size, hertz):
    return size * np.sin(2 * np.pi * np.outer(rows[:, TIME], hertz))


UNREPORTED = {
    "thrust": lambda rows, felt: felt + np.outer(9.8 + np.sin(rows[:, TIME]), [0, 0, 1]),
    "support": lambda rows, felt: felt + _waves(rows, 5.6, [0.03, 0.04, 0.05]),
    "drag": lambda rows, felt: felt + _waves(rows, 0.05, [0.02, 0.07, 0.11]),
    "vibration": lambda rows, felt: felt + _waves(rows, 0.3, [17.3, 21.1, 13.7]),
    "clipped": lambda rows, felt: np.clip(felt, -0.05, 0.05),
    "other axes": lambda rows, felt: felt * [1, -1, -1],
    "zeros": lambda rows, felt: 0 * felt,
}


@pytest.mark.parametrize("fault", UNREPORTED)
def test_what_nobody_reports_does_not_corrupt_the_result(fault):
    rows, truth = pushed().copy(), scenario(PUSHED).full_truth(0)
    rows[:, ACCELEROMETER] = UNREPORTED[fault](rows, rows[:, ACCELEROMETER])
    untold = fed(rows, parameters=PLACED).estimate()
    assert (abs(untold.elements - truth[4:]) < 4 * untold.sigma).all() and not untold.events
    steady = PLACED | UNDISTURBED | {"change.detect": False}  # so that the sigmas compare
    estimate = fed(rows, parameters=steady).estimate()
    without = fed(rows, parameters=steady | {"imu.accelerometer": False}).estimate()
    assert (abs(estimate.elements - without.elements) < without.sigma / 2).all()
    assert (estimate.sigma < 1.1 * without.sigma).all()
    if fault == "vibration":
        assert abs(estimate.mass - MASS) < 4 * estimate.mass_sigma
        assert (abs(estimate.centre_of_mass - truth[1:4]) < 4 * estimate.centre_of_mass_sigma).all()
    else:
        assert estimate.mass is None and estimate.centre_of_mass is None
        assert bool(estimate.accelerometer_left_out) == (fault != "zeros")


def test_readings_in_g_are_known_by_the_density_that_they_imply():
    rows = pushed().copy()
    rows[:, ACCELEROMETER] /= 9.80665
    rows[:, FORCE] *= 4  # a body of 600 kg, which is about as dense as water
    estimate = fed(rows, parameters=PLACED).estimate()
    assert estimate.mass is None and estimate.accelerometer_left_out == accelerometer.TOO_DENSE


def test_without_an_accelerometer_nothing_changes():
    narrow = fed(pushed()[:, :ROW_WIDTH]).estimate()
    assert narrow.as_dict() == unweighed().as_dict()
    assert narrow.mass is None and narrow.centre_of_mass is None


def test_a_value_with_no_sigma_is_given_back_and_a_wrong_one_is_named():
    stated = {"body.mass": 140.0, "body.centre_of_mass": CENTRE}
    estimate = fed(pushed(), parameters=PLACED | stated).estimate()
    assert estimate.mass == 140 and estimate.centre_of_mass.tolist() == CENTRE
    (warning,) = estimate.warnings
    assert "disagrees with body.mass: it shows 1" in warning


def test_a_value_with_a_sigma_is_a_prior_that_the_data_can_contradict():
    alone, sigma = weighed(), weighed().mass_sigma
    near, far = (
        fed(pushed(), parameters=PLACED | {"body.mass": mass, "body.mass_sigma": sigma}).estimate()
        for mass in (alone.mass + 2 * sigma, 120.0)
    )
    assert near.mass == pytest.approx(alone.mass + sigma, abs=sigma / 20) and not near.warnings
    assert near.mass_sigma == pytest.approx(sigma / np.sqrt(2), rel=0.02)
    assert far.mass == pytest.approx(alone.mass, abs=sigma / 20) and "set aside" in far.warnings[0]


def test_they_survive_a_restart(tmp_path):
    fed(pushed(), parameters=PLACED).save(tmp_path / "state")
    resumed = Estimator(PLACED)
    resumed.restore(tmp_path / "state")
    before, after = weighed(), resumed.estimate()
    sigmas = np.sqrt(before.full_covariance.diagonal())
    assert (abs(errors(after, 0) - errors(before, 0)) < sigmas / 20).all()
    np.testing.assert_allclose(np.sqrt(after.full_covariance.diagonal()), sigmas, rtol=0.02)


def test_two_flights_weigh_it_better_than_one():
    other = scenario(PUSHED | {"seed": 1, "accelerometer.bias": [-0.03]})
    both = refine([[pushed()], other.blocks()], PLACED)
    assert_all_ten(both, other.full_truth(0))
    assert both.mass_sigma < 0.8 * refine([[pushed()]], PLACED).mass_sigma
