"""A fast gyro is averaged, and nothing but its noise changes."""

import numpy as np
import pytest
from flights import fed, fly, outcome, scenario

from boosted_ukf_ros.evaluation.bound import cramer_rao_bound
from boosted_ukf_ros.samples import GYRO, TIME

FAST = {"rate": 2000, "duration": 8}
KNOWN = {"effects.find": False, "gyro.bias_sigma": 0.0, "disturbance.density": 0.0}


@pytest.mark.parametrize(
    "sensors", [{}, {"attitude.rate": 73, "attitude.sigma": 1e-4}, {"profile": "wheel_slew"}]
)
def test_no_information_is_lost(sensors):
    flight = scenario(FAST | sensors)
    result = outcome(fed(flight.rows(), parameters=KNOWN), flight)
    assert 1900 < result.status.steps < 2100 and result.estimate.t == 8 and result.sigmas < 4
    bound = cramer_rao_bound(flight, model="full")[0].diagonal() ** 0.5
    # Each sigma is that of the estimated body, which after 8 s can still be 4% from the true one.
    np.testing.assert_allclose(np.exp(np.log(result.estimate.sigma / bound).mean()), 1, rtol=0.25)
    assert result.status.noise["gyro.sigma"] == pytest.approx(0.005, rel=0.1)


def test_a_gyro_of_250_hz_is_left_alone():
    assert fly({"rate": 250, "duration": 2}).status.steps == 501


def test_the_blocks_do_not_matter():
    rows = scenario(FAST | {"duration": 2, "gyro.loss": 0.2, "torque.rate": 130}).rows()
    whole, split = (fed(*np.array_split(rows, count)).estimate() for count in (1, 777))
    assert whole.as_dict() == split.as_dict()


def test_vibration_and_a_gyro_s_own_filter_do_not_reach_the_inertia():
    flight = scenario(FAST | {"attitude.rate": 0, "effects.gyro_lowpass.value": 0.001})
    rows = flight.rows()
    rows[:, GYRO] += 0.05 * np.sin(2 * np.pi * np.outer(rows[:, TIME], [470, 520, 760]))
    outcome(fed(rows), flight).assert_within(0.02)
