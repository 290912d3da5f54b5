"""How far the accelerometer is trusted, and the statistics behind each refusal."""

from dataclasses import replace

import numpy as np
import pytest
from kernels import STILL, blank_steps, filtered, noise_of, resting
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from steps import TRUE, stretch_of

from boosted_ukf_ros import Estimator
from boosted_ukf_ros.estimation.belief.evidence import Gaussian
from boosted_ukf_ros.estimation.learning import accelerometer_trial as trial
from boosted_ukf_ros.estimation.learning.fit import Outcome
from boosted_ukf_ros.model import steps as st
from boosted_ukf_ros.model.effects import CONSTANTS, PLACES

SIGMA, CENTRE, MASS = 2e-3, [0.02, -0.01, 0.05], 200.0
KNOWN = {"imu.position": [0.4, 0.3, -0.5], "effects.find": False}
BODY = {"accelerometer.enabled": True, "accelerometer.sigma": SIGMA, "force.profile": "full"}
BODY |= {"truth.mass": MASS, "truth.centre_of_mass": CENTRE, "imu.position": KNOWN["imu.position"]}
READINGS = slice(st.ACCELEROMETER, st.ACCELEROMETER + 3)


def tried(changes=None, fault=None, **setup):
    stretch = stretch_of(BODY | (changes or {}), KNOWN)
    stretch.setup = replace(stretch.setup, **setup)
    if fault:
        stretch.steps[:, READINGS] = fault(
            stretch.steps[:, READINGS], stretch.steps[:, st.TIME, None]
        )
    return trial.with_accelerometer(stretch, Outcome(TRUE, stretch.run(TRUE), 1.0, 0.0, 0.0))


def test_a_sound_sensor_is_read_with_its_own_noise_and_gives_mass_and_centre():
    reading, statements, outcome = tried()
    assert SIGMA < reading.sigma < 3 * SIGMA and not reading.refusal  # the rate's error adds to it
    assert 1 / outcome.account.point[PLACES["per_mass"]] == pytest.approx(MASS, rel=0.01)
    assert_allclose(outcome.account.point[PLACES["centre_of_mass"]], CENTRE, atol=5e-3)
    sigmas = {name: each[0, 0] ** 0.5 for name, each in statements.priors.covariances.items()}
    assert sigmas["accelerometer_delay"] == pytest.approx(2 / 25, rel=0.01)
    assert 5 / MASS < sigmas["per_mass"] < 100 / MASS


@pytest.mark.parametrize(("bias", "grade"), [(0.0, 0.007), (0.025, 0.02), (0.3, 0.2)])
def test_the_bias_s_prior_is_that_of_the_sensor_s_grade(bias, grade):
    priors = tried({"accelerometer.bias": [bias, -bias, bias]})[1].priors
    assert grade <= priors.covariances["accelerometer_bias"][0, 0] ** 0.5 * 1.001 < 2.5 * grade


def test_a_slow_remainder_widens_the_sigma_as_if_it_could_hide_in_the_constants():
    def hum(readings, t):
        return readings + SIGMA * np.sin(t * [2.1, 2.6, 1.7])

    hidden = SIGMA * np.sqrt(1000 / 2 / 3)
    assert 0.3 * hidden < tried({"force.scale": 10}, hum)[0].sigma < 1.2 * hidden


@pytest.mark.parametrize(
    ("fault", "refusal"),
    [
        (lambda readings, t: readings + 0.3 * np.sin(t * [0.7, 0.9, 1.3]), trial.OTHER_FORCE),
        (lambda readings, t: readings + np.array([0, 0, 9.8]), trial.OTHER_FORCE),
        (lambda readings, t: np.minimum(readings, np.nanquantile(readings, 0.9)), trial.CLIPPED),
        (lambda readings, t: 0 * readings, ""),
        (lambda readings, t: np.where(t < 1, readings, np.nan), ""),
    ],
)
def test_a_faulty_sensor_is_left_out_with_its_cause(fault, refusal):
    reading, statements, outcome = tried(fault=fault)
    assert reading == (0.0, refusal) and outcome.account is TRUE and not statements.on


def test_one_that_is_turned_off_is_not_read():
    off = Estimator(KNOWN | {"imu.accelerometer": False}).parameters
    assert tried(parameters=off)[0] == (0.0, "")


def test_one_that_was_seen_to_read_in_g_is_left_out():
    assert tried(accelerometer_in_g=True)[0] == (0.0, trial.IN_G)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_pile_at_the_end_of_the_range_is_clipping_and_coarse_steps_are_not(sign):
    readings = np.random.default_rng(0).normal(0, 5, (2000, 3)).round()
    assert not trial._is_clipped(readings)
    assert trial._is_clipped(sign * np.minimum(readings, 2))


@pytest.mark.parametrize(
    ("density", "sigma", "refused"), [(2e4, 0, 0), (2.6e4, 0, 1), (2.6e4, 0.02, 0)]
)
def test_no_body_is_surely_denser_than_a_ball_of_osmium(density, sigma, refused):
    radius, mean = 0.3, np.zeros(CONSTANTS)
    mass = density * 4 / 3 * np.pi * radius**3
    mean[0], mean[PLACES["per_mass"]] = np.log(0.4 * mass * radius**2), 1 / mass
    sigmas = sigma * np.where(np.arange(CONSTANTS), mean, 1.0)
    assert trial._is_too_dense(Gaussian(mean, np.diag(sigmas**2))) == refused
    assert not trial._is_too_dense(Gaussian(-mean, np.diag(sigmas**2)))


@pytest.mark.parametrize("slow", [0.0, 0.3])
def test_the_remainder_is_split_into_white_noise_and_what_is_slow(slow):
    white, drive = np.random.default_rng(0).normal(size=(2, 40_000, 3))
    drift = lfilter([np.sqrt(1 - 0.9995**2)], [1, -0.9995], drive, axis=0)
    steps = blank_steps(len(white), 0.01)
    steps[:, st.GYRO : st.GYRO + 3] = 0.01 * (0.2 * white + 0.2 * slow * drift) / 10
    found = trial._remainder(filtered(STILL, noise_of(), resting(STILL), steps).monitor[0])
    assert found[1] == pytest.approx(0.02 * slow, rel=0.15)
    assert slow or found[0] == pytest.approx(0.02, rel=0.01)


@pytest.mark.parametrize(
    ("sigmas", "widening", "far"), [(4.5, 1.0, False), (6.0, 1.0, True), (6.0, 2.0, False)]
)
def test_an_estimate_may_move_by_what_the_new_data_takes_from_its_covariance(sigmas, widening, far):
    root = np.array([[2.0, 0, 0], [10, 30, 0], [0.1, -0.2, 0.1]])
    before, left = Gaussian(np.ones(3), root @ root.T), np.array([0.36, 0.75, 1.0])
    for axis, allowed in enumerate([0.8, 0.5, 0.1]):
        after = Gaussian(before.mean + sigmas * allowed * root[:, axis], root * left @ root.T)
        assert trial._moved_too_far(before, after, widening) == far
