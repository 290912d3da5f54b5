"""The batch fit: it ends on the maximum, and finds the noise and the pushes that were simulated."""

import numpy as np
import pytest
import steps
from flights import fed, fly, outcome, prior, scenario

from boosted_ukf_ros import refine
from boosted_ukf_ros.estimation.learning.stretch import Stretch
from boosted_ukf_ros.estimation.refinement import _fit
from boosted_ukf_ros.evaluation.bound import cramer_rao_bound

FLIGHT = steps.FLIGHT | {"duration": 60}
PLAIN = {"effects.find": False, "gyro.bias_sigma": 0.0}


def test_refining_ends_on_a_fit_of_every_step_at_the_likelihood_s_maximum():
    learner = _fit(scenario(FLIGHT).blocks(), PLAIN)._learner
    history = learner.history
    assert history.start == 0 and history.marks[-1].at > learner.buffer.end - 10
    stretch = Stretch(history.setup, learner.buffer, history.marks[0], history.marks[-1].at)
    again = stretch.run(history.account).data.only(range(6))
    assert again.gradient @ np.linalg.solve(again.information, again.gradient) < 0.1


def test_the_refined_sigma_is_the_bound():
    flight = scenario(FLIGHT)
    estimate = refine([flight.blocks()], PLAIN | {"gyro.sigma": 1e-3, "attitude.sigma": 2e-3})
    bound = np.sqrt(cramer_rao_bound(flight, model="full")[0].diagonal())
    np.testing.assert_allclose(estimate.sigma, bound, rtol=0.02)


@pytest.mark.parametrize(
    ("name", "true", "flight"),
    [
        ("disturbance.density", 0.02, {}),
        ("disturbance.density", 0.3, {}),
        ("gyro.bias_walk", 2e-4, {"duration": 400, "rate": 5}),
    ],
)
def test_a_level_of_noise_is_found_within_a_move_of_the_search(name, true, flight):
    result = fly(FLIGHT | flight | {name: true}, {"effects.find": False})
    assert true / 2 < result.status.noise[name] < 2 * true and result.sigmas < 5
    assert result.status.noise["gyro.sigma"] == pytest.approx(1e-3, rel=0.15)


def test_a_sensor_that_is_noisier_than_stated_is_named():
    result = fly(FLIGHT, {"gyro.sigma": 3e-4})
    assert result.status.noise["gyro.sigma"] == pytest.approx(1e-3, rel=0.15)
    assert "gyro's noise is stated as 0.0003" in result.warnings and result.sigmas < 4


def test_a_push_upsets_only_its_own_steps_and_costs_little():
    flight = scenario(FLIGHT | {"push.time": 30, "push.duration": 2})
    estimator = _fit(flight.blocks(), PLAIN)
    account, result = estimator._learner.history.account, outcome(estimator, flight)
    first, last = account.upsets[0].first / 25, account.upsets[-1].last / 25
    assert 27 < first <= 30.1 and 31.9 <= last < 35
    calm = fed(scenario(FLIGHT).rows(), parameters=PLAIN).estimate()
    assert result.sigmas < 4 and (result.estimate.sigma < 4 * calm.sigma).all()


def test_a_buffer_that_slides_loses_nothing():
    flight = scenario(FLIGHT | {"duration": 400})
    whole, slid = (
        fed(flight.rows(), parameters=PLAIN | {"replay.steps": most}) for most in (65536, 4096)
    )
    assert slid._learner.buffer.start > 5000 and not whole._learner.buffer.start
    whole, slid = whole.estimate(), slid.estimate()
    np.testing.assert_allclose(slid.sigma, whole.sigma, rtol=0.1)
    assert (abs(slid.elements - whole.elements) < whole.sigma).all()


def test_a_faint_disturbance_is_not_taken_for_one_push():
    flight = scenario(FLIGHT | {"disturbance.density": 0.003, "seed": 2})
    result = outcome(_fit(flight.blocks(), {}), flight)
    assert result.status.noise["disturbance.density"] > 0.001 and result.sigmas < 4


def test_the_filter_is_linearised_again_when_doubted_effects_are_ruled_out():
    """One short pulse leaves the torque's gains open, and the next ones settle them."""
    flight = {"profile": "windowed", "body.inertia": [100, 92, 15], "duration": 400, "seed": 4}
    known = {"inertia.model": "principal", "gyro.bias_sigma": 0.0, "disturbance.density": 0.0}
    result = fly(flight, known | prior([93.5, 90.4, 17.5], 0.1))
    result.assert_within(2e-4)
