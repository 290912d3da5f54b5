"""What is read from the samples without a filter, against SciPy and against what was simulated."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import median_filter
from scipy.spatial.transform import Rotation
from steps import stats_of, steps_of

from boosted_ukf_ros.estimation.learning import signals
from boosted_ukf_ros.estimation.learning.signal_stats import SignalStats, _acceleration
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


@pytest.mark.parametrize(
    ("size", "steady", "fixed"), [(0.05, 0.015, True), (0.05, 0.03, False), (0.01, 0.015, False)]
)
def test_a_slow_table_s_gyro_may_have_an_ordinary_bias_below_its_motion(size, steady, fixed):
    steps = steps_of({"attitude.rate": 0})
    rates = size * np.sin(steps[:, st.TIME, None] / 2) * [0, 0, 1] + [steady, 0, 0]
    steps[:, st.GYRO : st.GYRO + 3] = rates + 1e-4 * normal(len(steps), 3)
    assert (fixed_axis(steps, BOTH) is not None) == fixed


def test_a_silent_sensor_has_no_period_and_the_other_leads():
    stats = stats_of(steps_of({"gyro.rate": 0, "attitude.rate": 10, "attitude.sigma": 1e-5}))
    whole = stats_of(steps_of())
    assert stats.periods == (0, pytest.approx(0.1, rel=0.01)) and stats.period == stats.periods[1]
    assert_allclose([stats.rate, stats.acceleration], [whole.rate, whole.acceleration], rtol=0.05)
    assert SignalStats().period == 1 and not stats.density(0) and stats.bias_sigma == 0.02
    steps = steps_of({"attitude.sigma": 1e-5})
    steps[10:, st.GYRO] = np.nan
    assert stats_of(steps).rate == pytest.approx(whole.rate, rel=0.01)
    assert stats_of(steps_of({"attitude.sigma": 0.05})).rate == pytest.approx(whole.rate)


@pytest.mark.parametrize(("rate", "bias"), [(0.01, 1e-3), (1.0, 0.01)])
def test_a_gyro_alone_may_have_less_bias_and_a_steady_spin_still_some_acceleration(rate, bias):
    flight = {"attitude.rate": 0, "profile": "none", "body.inertia": [5, 5, 5], "gyro.sigma": 0}
    stats = stats_of(steps_of(flight | {"body.initial_rate": [rate] * 3}))
    assert stats.bias_sigma == pytest.approx(bias, rel=1e-3)
    assert stats.acceleration == pytest.approx(rate / max(40, 1 / rate) / 10, rel=1e-3)
    assert_allclose([*stats.sigma(0), stats.finest_gyro], 3e-5 * rate, rtol=1e-3)


@pytest.mark.parametrize("noise", [0.0, 0.05])
def test_the_acceleration_is_found_under_noise_whenever_the_flight_began(noise):
    t = 1000 + np.arange(4096) / 100
    rates = np.sin(t[:, None] / 2 + [0, 2, 4]) + noise * normal(4096, 3)
    assert _acceleration(t, rates) == pytest.approx(0.5 / np.sqrt(2), rel=0.05)
    assert _acceleration(t[:12], t[:12, None] * np.ones(3)) == pytest.approx(1)
    assert 1e-4 < _acceleration(t, 0.05 * normal(4096, 3)) < 4e-3  # all that the noise leaves open


def test_a_step_that_averages_samples_shows_less_than_their_noise():
    steps = steps_of()
    steps[:, st.GYRO_SAMPLES] = 4
    stats = stats_of(steps)
    assert_allclose([stats.sensors[0].sigma, stats.sigma(0)], [[2e-3] * 3, [1e-3] * 3], rtol=0.08)


def test_a_few_samples_do_not_overrule_a_stated_noise():
    assert stats_of(steps_of({"duration": 2}), {"gyro.sigma": 5e-4}).sensors[0].given


def test_the_faintest_disturbance_is_what_the_finer_sensor_barely_shows():
    stats = stats_of(steps_of())
    gyro, attitude = stats.density(0), stats.density(1)
    assert stats.disturbances(2.0) == pytest.approx((3 * gyro / 2, 15 * stats.rate), rel=0.01)
    assert stats.disturbances(100.0)[0] == pytest.approx(9 * attitude / 100**2)
    assert stats.disturbances(0.0) == stats.disturbances(stats.period)


def test_an_attitude_s_time_is_when_it_was_taken():
    steps = steps_of()
    steps[:, st.ATTITUDE_AGE] = 0.01
    assert_allclose(signals.series(steps, st.QUATERNION)[0], steps[:, st.TIME] - 0.01)


def test_axes_are_pooled_only_within_the_estimate_s_error_and_none_is_far_finer():
    t = np.arange(8000) / 100
    assert np.ptp(signals.white_noise(t, normal(8000, 3) * [1, 1, 1.12]))
    found = signals.white_noise(t, normal(8000, 3) * [1, 1, 0])
    assert found[2] == pytest.approx(0.02 * np.sqrt(2 / 3), rel=0.05)


def test_an_axis_is_judged_by_the_sensors_that_count_at_any_size_of_motion():
    steps, axis = (
        steps_of({"profile": "none", "body.initial_rate": [0.5, 0.6, -0.4]}),
        np.array([0.0, 0.6, 0.8]),
    )
    t = steps[:, st.TIME, None]
    for size in (0.05, 20.0):
        steps[:, st.GYRO : st.GYRO + 3] = size * (
            np.sin(t / 2) * -axis + 0.003 * np.cos(t) * [1, 0, 0]
        )
        assert_allclose(fixed_axis(steps, (True, False)), axis, atol=1e-3)
        assert fixed_axis(steps, BOTH) is None
    steps[:, st.GYRO] += 0.2 * size
    assert fixed_axis(steps, (True, False)) is None and not leaves(steps, (True, False), axis)
