"""What is read from the samples without a filter, against SciPy and against what was simulated."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import median_filter
from scipy.spatial.transform import Rotation
from steps import stats_of, steps_of

from boosted_ukf_ros.estimation.learning import signals
from boosted_ukf_ros.estimation.learning.single_axis import fixed_axis, leaves
from boosted_ukf_ros.model import steps as st

BOTH = (True, True)


def normal(*shape):
    return np.random.default_rng(0).normal(size=shape)


def test_the_plain_operations():
    (a, b), t, starts = normal(2, 50, 3), np.cumsum(abs(normal(50))), np.array([0, 7, 30])
    assert_allclose(signals.cross(a, b), np.cross(a, b))
    assert_allclose(signals.integral(t, a), cumulative_trapezoid(a, t, axis=0, initial=0))
    means = np.array([[a[k : k + 5].mean(axis=0) for k in starts + skip] for skip in (0, 5)])
    assert_allclose(signals.block_means(a, starts, 5), means[0])
    assert_allclose(signals.block_changes(a, starts, 5), means[1] - means[0])
    first, second = (Rotation.from_quat(each) for each in normal(2, 50, 4))
    turns = signals.turns(*(np.roll(each.as_quat(), 1, axis=1) for each in (first, second)))
    assert_allclose(turns, (first.inv() * second).as_rotvec(), atol=1e-12)


def test_noise_is_told_from_motion_and_spikes_at_uneven_times():
    t = np.cumsum(np.random.default_rng(1).uniform(0.005, 0.015, 6000))
    motion, sigmas = 50 * np.sin(np.outer(t, [1, 2, 3])), np.array([0.01, 0.02, 0.04])
    values = motion + sigmas * normal(6000, 3)
    values[::500] += 30
    assert_allclose(signals.white_noise(t, values), sigmas, rtol=0.05)
    pooled = signals.white_noise(t, motion + 0.01 * normal(6000, 3))
    assert np.ptp(pooled) == 0 and pooled[0] == pytest.approx(0.01, rel=0.03)


def test_only_spikes_are_replaced_and_by_the_median_of_five():
    values = normal(400, 3)
    values[[50, 200, 201]] += 30
    wanted = values.copy()
    wanted[[50, 200, 201]] = median_filter(values, (5, 1))[[50, 200, 201]]
    assert (signals.without_spikes(values) == wanted).all()


def test_a_faint_trend_varies_and_noise_does_not():
    for noise in normal(30, 4000, 3):
        assert not signals.varies(noise)
    assert signals.varies(noise + np.linspace(0, 1.5, 4000)[:, None])


def test_the_attitude_gives_the_rates_that_the_gyro_does():
    steps = steps_of({"gyro.sigma": 0, "attitude.sigma": 0})
    (t, gyro), (at, turned) = (signals.rate_series(steps, use) for use in (BOTH, (False, True)))
    assert_allclose(turned, signals.interpolate(at, t, gyro), atol=1e-4)


def test_a_gap_or_a_blind_step_breaks_the_motion():
    steps = steps_of()
    steps[300, st.FLAGS] = st.BLIND
    t = np.delete(steps[1:, st.TIME], range(600, 620))
    assert np.flatnonzero(np.diff(signals.count_breaks(steps, t))).tolist() == [298, 599]


def test_the_signals_sizes_are_those_of_the_flight():
    flight = {"attitude.rate": 5, "duration": 120}
    stats, clean = stats_of(steps_of(flight)), steps_of(flight | {"gyro.sigma": 0})
    rates = clean[:, st.GYRO : st.GYRO + 3]
    assert_allclose([stats.sigma(0), stats.sigma(1)], np.outer([1e-3, 2e-3], [1] * 3), rtol=0.15)
    assert_allclose([*stats.periods, stats.span], [0.04, 0.2, 120], rtol=0.01)
    assert stats.rate == pytest.approx(np.sqrt((rates**2).mean()), rel=0.01)
    slope = np.sqrt((np.diff(rates, axis=0) ** 2).mean()) / 0.04
    assert stats.acceleration == pytest.approx(slope, rel=0.1)
    assert stats.density(1) == pytest.approx(stats.sigma(1).mean() * 0.2**0.5, rel=0.01)
    assert stats.usable == BOTH and not stats.warnings


@pytest.mark.parametrize(("stated", "believed"), [(2e-3, True), (8e-4, True), (5e-4, False)])
def test_a_stated_noise_gives_way_only_to_far_more(stated, believed):
    gyro = stats_of(steps_of(), {"gyro.sigma": stated}).sensors[0]
    assert gyro.given == believed != bool(gyro.warning)
    assert gyro.sigma.mean() == pytest.approx(stated if believed else 1e-3, rel=0.08)


def test_the_messages_own_variance_is_a_stated_noise():
    gyro = stats_of(steps_of({"gyro.report_variance": True})).sensors[0]
    assert gyro.given
    assert_allclose([gyro.sigma**2, gyro.stated], 1e-6)


def test_an_attitude_on_another_clock_is_left_out_with_its_offset():
    stats = stats_of(steps_of({"attitude.latency": 6.0, "duration": 120}))
    assert stats.usable == (True, False) and "about 6 s later" in stats.warnings[0]


@pytest.mark.parametrize(("wobble", "fixed"), [(0.003, True), (0.03, False)])
def test_an_axis_is_fixed_to_within_a_percent(wobble, fixed):
    steps, axis = steps_of({"attitude.rate": 0}), np.array([0.0, 0.6, 0.8])
    t = steps[:, st.TIME, None]
    rates = np.sin(t / 2) * axis + wobble * np.cos(t) * [1, 0, 0] + 1e-4 * normal(len(t), 3)
    steps[:, st.GYRO : st.GYRO + 3] = rates
    found = fixed_axis(steps, BOTH)
    assert (found is not None) == fixed != leaves(steps, BOTH, axis)
    if fixed:
        assert_allclose(found, axis, atol=1e-3)
