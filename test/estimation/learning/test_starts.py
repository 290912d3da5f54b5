"""The starts that need no filter: the balance of momentum, and the spectrum's peaks."""

import numpy as np
import pytest
from flights import TENSOR
from numpy.testing import assert_allclose
from steps import TRUE_POINT, steps_of

from boosted_ukf_ros.estimation.learning.balance import balance_terms, linear_start
from boosted_ukf_ros.estimation.learning.resonance import Roughness, propose_modes
from boosted_ukf_ros.model import steps as st
from boosted_ukf_ros.model.hinge import hinge_about

BOTH, NOWHERE = (True, True), np.zeros(6)
WHEELS = {"profile": "wheel_slew", "torque.scale": 4, "duration": 70}
FLEXING = {"duration": 150, "torque.scale": 0.1, "body.initial_rate": [0] * 3, "gyro.sigma": 2e-5}


@pytest.mark.parametrize("flight", [{}, WHEELS])
def test_the_true_body_keeps_the_balance(flight):
    steps = steps_of(flight | {"gyro.sigma": 0})
    terms = balance_terms(steps, steps[:, st.TIME], steps[:, st.GYRO : st.GYRO + 3])
    body = np.exp(TRUE_POINT[0]) * np.append(1, TRUE_POINT[1:])
    assert np.ptp(terms @ np.append(body, 1), axis=0).max() < 1e-4 * np.ptp(terms[..., 6])


@pytest.mark.parametrize("delay", [0.0, 0.24])
def test_the_balance_gives_the_inertia_and_the_delay_from_no_guess(delay):
    steps = steps_of({"effects.torque_delay.value": delay})
    start = linear_start(steps, BOTH, NOWHERE, driven=True, delayed=True)
    assert_allclose(start.inertia, TRUE_POINT, atol=0.01)
    assert start.delay == pytest.approx(delay) and start.unexplained < 1e-3
    assert linear_start(steps, BOTH, NOWHERE, driven=True, delayed=False).delay == 0


def test_a_tumble_gives_the_shape_and_leaves_the_scale():
    steps = steps_of({"profile": "none", "body.initial_rate": [0.5, 0.6, -0.4]})
    start = linear_start(steps, BOTH, np.array([2.0, 0, 0, 0, 0, 0]), driven=False, delayed=True)
    assert_allclose(start.inertia, [2, *TRUE_POINT[1:]], atol=0.005)
    assert start.delay == 0


def test_no_body_answers_a_torque_with_the_opposite_sign():
    steps = steps_of({"duration": 6, "body.initial_rate": [0, 0, 0]})
    steps[:, st.TORQUE : st.TORQUE + 3] *= -1
    assert linear_start(steps, BOTH, NOWHERE, driven=True, delayed=False) is None


def test_about_one_axis_the_start_has_the_moment_about_it():
    steps, hinge = steps_of(), hinge_about(np.array([0, 0, 1.0]), TRUE_POINT)
    steps[:, st.GYRO + 2] = np.cumsum(steps[:, st.TORQUE + 2] * steps[:, st.DURATION]) / 33
    start = linear_start(steps, BOTH, TRUE_POINT, driven=True, delayed=False, hinge=hinge)
    assert np.exp(hinge.log_moment(start.inertia)) == pytest.approx(33, rel=1e-3)


@pytest.mark.parametrize("lag", [0.0, 0.05])
def test_the_spectrum_gives_each_mode_with_the_hub_held(lag):
    modes = np.array([[0.3, 0.03, 0.25, 0.1, -0.1], [0.55, 0.016, 0.0, 0.15, 0.25]])
    flight = FLEXING | {"effects.mode_1.value": modes[0], "effects.mode_2.value": modes[1]}
    steps = steps_of(flight | {"effects.gyro_lowpass.value": lag})
    found = propose_modes(steps, BOTH, np.array(TENSOR), Roughness(2e-5, lag, 1e-5, 0.0))
    assert_allclose(found[:, 0], modes[:, 0], rtol=0.01)
    assert (abs(np.log2(found[:, 1] / modes[:, 1])) < 1.2).all()  # its grid doubles
    assert_allclose(found[:, 2:] * np.sign(found[:, 3:4]), modes[:, 2:], atol=0.08)


def test_a_white_disturbance_suggests_no_mode_even_when_it_is_understated():
    steps = steps_of(FLEXING | {"disturbance.density": 0.03})
    assert not len(propose_modes(steps, BOTH, np.array(TENSOR), Roughness(2e-5, 0.0, 1e-4, 0.0)))
