"""What counts as an ordinary value of each effect follows from the flight, in the right unit."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from boosted_ukf_ros.model.effects import EFFECTS
from boosted_ukf_ros.model.effects.actuator_gain import true_gains
from boosted_ukf_ros.model.effects.effect import Flight
from boosted_ukf_ros.model.effects.modes import model_error, rings

FLIGHT = Flight(0.5, 2.0, 0.01, gyro=True, attitude=True, torque=True, wheels=0.3, thrusts=True)


def sigmas(name, **changes):
    covariance = EFFECTS[name].ordinary(FLIGHT._replace(**changes))
    return None if covariance is None else np.sqrt(covariance.diagonal())


def test_drag_is_a_few_percent_of_the_usual_torque_and_much_alike_on_the_axes():
    assert_allclose(sigmas("drag") * FLIGHT.rate / FLIGHT.acceleration, 0.05 * np.hypot(1, 1 / 3))
    assert EFFECTS["drag"].ordinary(FLIGHT)[0, 1] / sigmas("drag")[0] ** 2 == pytest.approx(0.9)
    shares = sigmas("quadratic_drag") * FLIGHT.rate**2 / FLIGHT.acceleration
    assert_allclose(shares, 0.05 / 6 * np.sqrt([2, 2, 2, 1]))


@pytest.mark.parametrize(("acceleration", "sigma"), [(0.1, 0.1), (2.0, 0.05), (400.0, 0.0025)])
def test_a_delay_is_short_beside_a_manoeuvre_but_may_be_part_of_a_sample(acceleration, sigma):
    for name in ("torque_delay", "actuator_lag", "wheels_delay", "attitude_delay"):
        assert sigmas(name, acceleration=acceleration) == pytest.approx(sigma)


@pytest.mark.parametrize(
    ("lacking", "effects"),
    [
        ("torque", {"torque_delay", "actuator_lag", "torque_gain", "torque_axes", "actuator_gain"}),
        ("wheels", {"wheels_delay", "wheel_gain", "wheel_offset"}),
        ("gyro", {"attitude_delay", "gyro_lowpass", "gyro_gain"}),
        ("thrusts", {"actuator_gain"}),
    ],
)
def test_an_effect_needs_the_input_that_it_acts_on(lacking, effects):
    possible = [name for name in EFFECTS if sigmas(name) is not None]
    assert {name for name in possible if sigmas(name, **{lacking: 0}) is None} - {
        "frame_rate"
    } == effects


def test_without_an_attitude_the_gyro_s_gain_holds_no_rotation():
    covariance = EFFECTS["gyro_gain"].ordinary(FLIGHT._replace(attitude=False))
    turn, shear = np.eye(9)[1] - np.eye(9)[3], np.eye(9)[1] + np.eye(9)[3]
    assert 0 < turn @ covariance @ turn < 1e-3 * shear @ covariance @ shear
    assert_allclose(np.sqrt(covariance[0, 0]), sigmas("gyro_gain"), rtol=1e-3)


def test_the_actuators_true_gains_have_their_derivatives():
    constants = np.array([0.1, -0.8, 0.2, 0.0])
    gains, slopes = true_gains(constants)
    moved = [(true_gains(constants + 1e-7 * each)[0] - gains) / 1e-7 for each in np.eye(4)]
    assert_allclose(slopes, np.transpose(moved), atol=1e-6)
    assert_allclose(true_gains(1e-4 * constants)[0], 1 + 1e-4 * constants, atol=1e-8)


def test_a_mode_rings_well_above_the_body_s_rate_and_errs_by_their_ratio():
    mode = np.array([1.0, 0.02, 0.3, 0.0, 0.4])
    assert rings(mode, 1.2) and not rings(mode, 1.3) and not rings(mode * [1, -15, 1, 1, 1], 0.1)
    assert model_error(mode, 0.01) == pytest.approx(0.15 * 0.25 * 0.01 / (2 * np.pi), rel=0.01)
    assert_allclose(sigmas("mode_1"), [50, 0.05, 0.3, 0.3, 0.3])  # up to half the sampling rate
