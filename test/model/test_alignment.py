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
