"""Pause, reset, gaps and time that jumps back."""

import numpy as np
import pytest
from flights import MOMENTS, UNDISTURBED, fed, outcome, scenario

from boosted_ukf_ros import Estimator
from boosted_ukf_ros.samples import GYRO

FLIGHT = scenario({"duration": 60})


@pytest.fixture(scope="module")
def thirds():
    return np.array_split(FLIGHT.rows(), 3)


def test_a_pause_holds_the_inertia_and_follows_the_motion(thirds):
    estimator = fed(thirds[0])
    before = estimator.estimate()
    estimator.pause()
    estimator.add_rows(thirds[1])
    estimator.flush()
    paused = estimator.estimate()
    assert not estimator.status().learning
    np.testing.assert_allclose(paused.elements, before.elements, rtol=1e-9)
    np.testing.assert_allclose(paused.sigma, before.sigma, rtol=1e-6)
    np.testing.assert_allclose(paused.rate, thirds[1][-1, GYRO], atol=0.02)

    estimator.pause(False)
    estimator.add_rows(thirds[2])
    assert estimator.status().learning
    assert (estimator.estimate().sigma < 0.8 * before.sigma).all()
    outcome(estimator, FLIGHT).assert_within(1e-3)


def test_a_pause_just_after_an_alarm_keeps_the_buffer_bounded():
    rows = scenario({"duration": 250, "push.time": 30.0, "push.torque": [50, 0, 0]}).rows()
    estimator = Estimator({"replay.steps": 4096})
    estimator.add_rows(rows[:3040])
    estimator.pause()
    estimator.add_rows(rows[3040:])
    buffer = estimator._learner.buffer
    assert buffer.end - buffer.start < 2 * 4096


def test_a_reset_is_a_new_estimator(thirds):
    estimator = fed(thirds[0])
    estimator.reset()
    assert estimator.estimate().t is None
    estimator.add_rows(thirds[1])
    estimator.flush()
    assert estimator.estimate().as_dict() == fed(thirds[1]).estimate().as_dict()


@pytest.mark.parametrize("announced", [True, False])
def test_a_stretch_that_is_missing_corrupts_nothing(thirds, announced):
    estimator = fed(thirds[0])
    if announced:
        estimator.interrupt()
    estimator.add_rows(thirds[2])
    result = outcome(estimator, FLIGHT)
    assert not result.events
    result.assert_within(1e-3)


def test_short_pieces_between_gaps_add_up():
    """As when an overloaded node drops nine tenths of its input."""
    estimator = Estimator()
    for piece in np.array_split(FLIGHT.rows(), 200)[::10]:
        estimator.add_rows(piece)
        estimator.interrupt()
    result = outcome(estimator, FLIGHT)
    assert result.estimate.scale_observed and not result.events
    result.assert_within(0.1)


def test_a_looped_recording_is_counted_once(thirds):
    once, looped = fed(*thirds).estimate(), outcome(fed(*thirds * 3), FLIGHT)
    assert looped.events == ["time_jump"] * 2 and not looped.status.learning
    np.testing.assert_allclose(looped.estimate.elements, once.elements, rtol=1e-6)
    np.testing.assert_allclose(looped.estimate.sigma, once.sigma, rtol=1e-3)


def test_a_second_lap_that_goes_further_teaches_the_rest(thirds):
    result = outcome(fed(thirds[0], *thirds, parameters=UNDISTURBED), FLIGHT)
    result.assert_within(1e-3)
    once = fed(*thirds, parameters=UNDISTURBED).estimate()
    assert (result.estimate.sigma >= 0.99 * once.sigma).all()
    assert (result.estimate.sigma < 0.5 * fed(thirds[0]).estimate().sigma).all()


def test_another_flight_on_the_same_clock_is_new_data(thirds):
    other = scenario({"duration": 60, "seed": 1}).rows()
    result = outcome(fed(*thirds, other, parameters=UNDISTURBED), FLIGHT)
    result.assert_within(1e-3)
    once = fed(*thirds, parameters=UNDISTURBED).estimate()
    assert (result.estimate.sigma < 0.8 * once.sigma).all()


@pytest.mark.parametrize("axis", range(3))
def test_the_best_axis_for_a_torque_is_the_least_known_one(axis):
    sigmas = np.where(np.arange(3) == axis, 0.3, 0.01)
    known = {"inertia.initial": MOMENTS.tolist(), "inertia.initial_sigma": sigmas.tolist()}
    assert fed(parameters=known).status().best_torque_axis == "xyz"[axis]
