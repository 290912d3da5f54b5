"""The aligned inputs against a fine numerical integration."""

import numpy as np
import pytest
from scipy.interpolate import CubicHermiteSpline
from scipy.signal import lfilter

from boosted_ukf_ros.model import steps as st
from boosted_ukf_ros.model.alignment import MARGIN, Timing, align, timing_of
from boosted_ukf_ros.model.effects import PARAMETER_COUNT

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


def test_near_no_lag_the_derivative_is_a_secant_over_half_a_step(steps):
    def torque(lag):
        return align(steps, FIRST, LAST, Timing(0.013, lag))[:, st.TORQUE]

    for lag, low, high in ((0.0, 0.0, 0.005), (0.002, 0.0018, 0.005), (0.03, 0.027, 0.033)):
        found = align(steps, FIRST, LAST, Timing(0.013, lag, period=0.01))[:, st.TORQUE_BY_LAG]
        np.testing.assert_allclose(found, (torque(high) - torque(low)) / (high - low), atol=1e-7)


@pytest.mark.parametrize(("delay", "reach"), [(0.0, 2e-4), (-0.001, 0.001), (0.02, 0.0025)])
def test_the_derivative_by_the_delay_reaches_across_the_kinks_but_not_across_zero(
    steps, delay, reach
):
    late, early = (
        align(steps, FIRST, LAST, Timing(delay + each))[:, st.TORQUE] for each in (reach, -reach)
    )
    found = align(steps, FIRST, LAST, Timing(delay, period=0.01))[:, st.TORQUE_BY_DELAY]
    np.testing.assert_allclose(found, (late - early) / (2 * reach), atol=1e-6)


def test_with_no_timing_the_steps_stay_but_for_the_accelerometer_s_sample(steps):
    steps = steps.copy()
    steps[:, st.ACCELEROMETER] = np.arange(len(steps))
    aligned, wanted = align(steps, 0, LAST, Timing()), steps[:LAST].copy()
    wanted[1:, st.ACCELEROMETER] -= 1  # it is from the step's start
    np.testing.assert_array_equal(aligned[:, : st.WIDTH], wanted)
    derived = [st.TORQUE_RISE, st.TORQUE_BY_DELAY, st.TORQUE_BY_LAG, st.WHEELS_SLOPE_AFTER]
    assert not aligned[:, derived].any() and not len(align(steps, 5, 5, Timing(0.1)))


def test_beyond_the_ends_the_torque_is_held_and_the_wheels_go_straight_on(steps):
    t, wheels, torque = steps[:, st.TIME], steps[:, st.WHEELS_AFTER], steps[:, st.TORQUE]
    ahead = align(steps, 0, len(steps), Timing(-0.05, wheels_delay=0.05))
    slope = (wheels[-1] - wheels[-2]) / (t[-1] - t[-2])
    np.testing.assert_allclose(ahead[-2:, st.TORQUE], torque[-1])
    np.testing.assert_allclose(
        ahead[-2:, st.WHEELS_AFTER], wheels[-1] + slope * (t[-2:] + 0.05 - t[-1])
    )
    behind = align(steps, 0, len(steps), Timing(0.05, 0.02, -0.05))
    np.testing.assert_allclose(
        behind[:3, [st.TORQUE, st.WHEELS_AFTER]], [[torque[0], wheels[0]]] * 3
    )


def test_the_wheels_are_hermite_s_cubic_and_their_slope_is_linear_between_steps(steps):
    steps = steps.copy()
    t, wheels = steps[:, st.TIME], steps[:, st.TORQUE]
    steps[:, st.WHEELS_AFTER + 2] = wheels
    slopes = (wheels[2:] - wheels[:-2]) / (t[2:] - t[:-2])
    aligned, at = align(steps, FIRST, LAST, Timing(wheels_delay=0.017)), t[FIRST - 1 : LAST] + 0.017
    cubic, linear = (
        CubicHermiteSpline(t[1:-1], wheels[1:-1], slopes)(at),
        np.interp(at, t[1:-1], slopes),
    )
    columns = np.array(
        [st.WHEELS_BEFORE, st.WHEELS_AFTER, st.WHEELS_SLOPE_BEFORE, st.WHEELS_SLOPE_AFTER]
    )
    np.testing.assert_allclose(
        aligned[:, columns + 2].T, [cubic[:-1], cubic[1:], linear[:-1], linear[1:]], atol=1e-9
    )


@pytest.mark.parametrize("flag", [st.BLIND, st.RESTART])
def test_the_wheels_have_no_slope_across_a_break_and_blind_the_steps_that_it_is_moved_to(
    steps, flag
):
    steps = steps.copy()
    steps[70, st.FLAGS] = flag
    still = align(steps, FIRST, LAST, Timing(period=0.01))
    assert (np.flatnonzero(still[:, st.WHEELS_SLOPE_AFTER] == 0) + FIRST).tolist() == [69, 70]
    assert np.flatnonzero(still[:, st.FLAGS]).tolist() == [70 - FIRST]
    delay = steps[69:71, st.TIME].mean() - steps[64, st.TIME]
    moved = align(steps, FIRST, LAST, Timing(wheels_delay=delay))
    inside = np.flatnonzero(np.searchsorted(steps[:, st.TIME], steps[:, st.TIME] + delay) == 70)
    assert {*(np.flatnonzero(moved[:, st.FLAGS]) + FIRST)} == {*inside, *(inside + 1), 70}


@pytest.mark.parametrize("delay", [0.027, -0.044])
def test_an_attitude_goes_to_the_nearest_step_with_all_that_belongs_to_it(steps, delay):
    steps, t = steps.copy(), steps[:, st.TIME]
    own = [
        *range(st.QUATERNION + 1, st.QUATERNION + 4),
        *range(st.ATTITUDE_VARIANCE, st.ATTITUDE_VARIANCE + 3),
        st.ATTITUDE_SAMPLES,
    ]
    steps[::4, own], steps[::4, st.ATTITUDE_AGE] = t[::4, None] + np.arange(7), 0.003
    aligned, taken = (
        align(steps, 0, len(steps), Timing(attitude_delay=delay)),
        t[::4] - 0.003 - delay,
    )
    within = (taken >= t[0]) & (taken <= t[-1] + steps[-1, st.DURATION] / 2)
    nearest = abs(t - taken[within, None]).argmin(axis=1)
    assert np.flatnonzero(~np.isnan(aligned[:, st.QUATERNION])).tolist() == nearest.tolist()
    np.testing.assert_array_equal(aligned[nearest][:, own], steps[::4][within][:, own])
    np.testing.assert_allclose(aligned[nearest, st.ATTITUDE_AGE], t[nearest] - taken[within])


def test_the_doubt_after_a_start_is_whole_during_the_delay_and_then_decays(steps):
    steps = steps.copy()
    steps[10, st.FLAGS], steps[11, st.TORQUE : st.TORQUE + 3] = st.RESTART, (3, 0, 4)
    since = steps[10:39, st.TIME] - steps[10, st.TIME]
    for delay, lag in ((0.05, 0.04), (0.05, 0.0), (-0.05, 0.04)):
        late = max(delay, 0)
        left = np.exp(-np.maximum(since - late, 0) / lag) if lag else since < late
        found = align(steps, 11, 40, Timing(delay, lag))[:, st.IMPULSE_VARIANCE]
        np.testing.assert_allclose(found, 25 * left * (late + lag) * steps[11:40, st.DURATION])


def test_a_gyro_s_previous_sample_is_forgotten_after_a_long_silence(steps):
    steps = steps.copy()
    steps[1:MARGIN, st.GYRO] = np.nan
    assert align(steps, MARGIN, LAST, Timing())[0, st.GYRO_INTERVAL] > 0
    steps[MARGIN, st.GYRO] = np.nan
    assert not align(steps, 0, MARGIN + 2, Timing())[:, st.GYRO_INTERVAL].any()


def test_a_timing_says_how_far_its_samples_lie():
    assert Timing(-0.3, 0.0, 0.2, 0.1, 0.04).ahead == Timing(0.1, 0.0, 0.0, 0.3, 0.04).ahead == 0.4
    assert Timing(0.1, 0.0, -0.1, -0.1).ahead == Timing(-0.1, 0.0, 0.1, 0.1).behind == 0
    assert Timing(0.1, 0.1, period=0.04).behind == pytest.approx(0.1 + 40 * 0.15 + 0.1)
    assert Timing(wheels_delay=-0.2).behind == Timing(attitude_delay=-0.2).behind == 0.2
    assert timing_of(np.full(PARAMETER_COUNT, -1.0), 0.1) == Timing(-1.0, 0.0, -1.0, -1.0, 0.1)
