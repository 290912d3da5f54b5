"""The aligned inputs against a fine numerical integration."""

import numpy as np
import pytest
from scipy.signal import lfilter

from boosted_ukf_ros.model import steps as st
from boosted_ukf_ros.model.alignment import Timing, align

FINE = 1e-5  # s; every instant below is a multiple of it
FIRST, LAST = 60, 90


@pytest.fixture(scope="module")
def steps():
    random, steps = np.random.default_rng(0), np.zeros((120, st.WIDTH))
    steps[:, st.DURATION] = random.integers(500, 1500, len(steps)) * FINE
    t = steps[:, st.TIME] = steps[:, st.DURATION].cumsum()
    steps[:, st.TORQUE : st.TORQUE + 3] = random.normal(size=(len(steps), 3))
    steps[:, st.WHEELS_AFTER], steps[1:, st.WHEELS_BEFORE] = np.sin(3 * t), np.sin(3 * t[:-1])
    steps[:, st.QUATERNION] = np.nan
    steps[::4, st.QUATERNION] = t[::4]  # each sample says when it was stamped
    return steps


def acting(steps, delay, lag):
    """For each step, the torque about x at each fine instant."""
    fine = np.repeat(steps[:, st.TORQUE], np.rint(steps[:, st.DURATION] / FINE).astype(int))
    if lag:
        keep = np.exp(-FINE / lag)
        fine = lfilter([(1 - keep) / 2] * 2, [1, -keep], fine)
    edges = np.rint((steps[FIRST - 1 : LAST, st.TIME] - delay) / FINE).astype(int)
    return np.split(fine, edges)[1:-1]


@pytest.mark.parametrize(
    ("delay", "lag"), [(0.0237, 0.0), (-0.031, 0.0), (0.0, 0.02), (0.013, 0.03)]
)
def test_a_step_gets_the_mean_and_the_rise_of_the_torque_that_acted(steps, delay, lag):
    aligned, parts = align(steps, FIRST, LAST, Timing(delay, lag)), acting(steps, delay, lag)
    np.testing.assert_allclose(aligned[:, st.TORQUE], [each.mean() for each in parts], atol=1e-4)
    rises = [np.polyfit(np.arange(len(each)) / len(each), each, 1)[0] for each in parts]
    np.testing.assert_allclose(aligned[:, st.TORQUE_RISE], rises, atol=1e-3)


def test_the_derivatives_are_those_of_the_torque(steps):
    timing = Timing(0.013, 0.03, period=1e-3)
    aligned = align(steps, FIRST, LAST, timing)
    for name, column in (("torque_delay", st.TORQUE_BY_DELAY), ("actuator_lag", st.TORQUE_BY_LAG)):
        moved = align(steps, FIRST, LAST, timing._replace(**{name: getattr(timing, name) + 1e-6}))
        slopes = (moved[:, st.TORQUE] - aligned[:, st.TORQUE]) / 1e-6
        np.testing.assert_allclose(aligned[:, column], slopes, atol=0.02 * np.abs(slopes).max())


@pytest.mark.parametrize("delay", [0.027, -0.044])
def test_late_wheels_and_attitudes_are_put_where_they_were_taken(steps, delay):
    aligned = align(steps, FIRST, LAST, Timing(wheels_delay=delay, attitude_delay=delay))
    t, held = aligned[:, st.TIME], ~np.isnan(aligned[:, st.QUATERNION])
    np.testing.assert_allclose(aligned[:, st.WHEELS_AFTER], np.sin(3 * (t + delay)), atol=1e-4)
    np.testing.assert_array_equal(aligned[1:, st.WHEELS_BEFORE], aligned[:-1, st.WHEELS_AFTER])
    np.testing.assert_allclose(
        aligned[:, st.WHEELS_SLOPE_AFTER], 3 * np.cos(3 * (t + delay)), atol=0.05
    )
    taken = (t - aligned[:, st.ATTITUDE_AGE])[held]
    np.testing.assert_allclose(taken, aligned[held, st.QUATERNION] - delay)
    assert held.sum() >= 7 and np.abs(aligned[held, st.ATTITUDE_AGE]).max() <= 0.0075


def test_the_derivative_by_the_delay_has_the_size_of_the_torque_s_steps(steps):
    """Exactly, where the delay is not near a whole number of steps."""
    aligned = align(steps, FIRST, LAST, Timing(0.002, period=1e-3))
    jumps = np.diff(steps[FIRST - 1 : LAST, st.TORQUE]) / steps[FIRST:LAST, st.DURATION]
    np.testing.assert_allclose(aligned[:, st.TORQUE_BY_DELAY], -jumps, rtol=1e-6)


def test_the_force_and_each_thrust_move_as_the_torque_does(steps):
    torque = steps[:, st.TORQUE : st.TORQUE + 3]
    wide = np.hstack([steps, torque, torque[:, :1]])
    wide[:, st.FORCE : st.FORCE + 3] = 2 * torque
    for timing in (Timing(0.013, 0.03, period=1e-3), Timing()):
        aligned = align(wide, FIRST, LAST, timing)
        own = aligned[:, [st.TORQUE, st.TORQUE_BY_DELAY, st.TORQUE_BY_LAG]]
        force = aligned[:, [st.FORCE, st.FORCE_BY_DELAY, st.FORCE_BY_LAG]]
        np.testing.assert_allclose(force, 2 * own, atol=1e-9)
        thrusts = aligned[:, st.TORQUE + np.array([0, 1, 2, 0])]
        np.testing.assert_allclose(aligned[:, st.ALIGNED_WIDTH :], thrusts, atol=1e-12)


def test_the_gyro_s_previous_sample_is_found_but_not_across_a_restart(steps):
    steps = steps.copy()
    steps[:, st.GYRO], steps[::3, st.GYRO] = np.nan, np.arange(0, len(steps), 3)
    steps[71, st.FLAGS] = st.RESTART
    aligned, t = align(steps, FIRST, LAST, Timing())[::3], steps[:, st.TIME]
    known = np.arange(FIRST, LAST, 3) != 72
    intervals = known * (t[FIRST:LAST:3] - t[FIRST - 3 : LAST - 3 : 3])
    np.testing.assert_allclose(aligned[:, st.GYRO_INTERVAL], intervals)
    assert (aligned[known, st.PREVIOUS_GYRO] == aligned[known, st.GYRO] - 3).all()


def test_what_was_commanded_before_a_start_is_doubted_for_as_long_as_it_acts(steps):
    steps = steps.copy()
    steps[10, st.FLAGS], steps[11, st.TORQUE : st.TORQUE + 3] = st.RESTART, (3, 0, 4)
    doubt = align(steps, 0, len(steps), Timing(0.05, 0.04))[:, st.IMPULSE_VARIANCE]
    assert not doubt[:11].any() and not doubt[80:].any()
    assert np.sqrt(doubt.sum()) == pytest.approx(5 * (0.05 + 0.04), rel=0.08)


def test_a_step_is_blind_when_the_torque_that_acts_in_it_is_unknown(steps):
    steps = steps.copy()
    steps[70, st.FLAGS] = st.BLIND
    aligned = align(steps, FIRST, LAST, Timing(0.05))
    blind = aligned[aligned[:, st.FLAGS] == st.BLIND, st.TIME] - steps[70, st.TIME]
    assert blind[0] == 0 and 0.035 < blind[1] <= blind[-1] < 0.065 and blind[-1] >= 0.05
