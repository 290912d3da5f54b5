"""What the filter forgets, and when: starts, gaps, pauses, jumps and lost states."""

import numpy as np
import pytest
from kernels import INERTIA, STILL, blank_steps, filtered, noise_of, resting
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from boosted_ukf_ros.filters import innovations as column
from boosted_ukf_ros.filters.belief import make_belief
from boosted_ukf_ros.filters.method import make_batch_method, make_method
from boosted_ukf_ros.filters.run import run_steps
from boosted_ukf_ros.model import coordinates
from boosted_ukf_ros.model import quantities as q
from boosted_ukf_ros.model import steps as st
from boosted_ukf_ros.model.effects import PLACES
from boosted_ukf_ros.model.hinge import hinge_about
from boosted_ukf_ros.model.layout import Choice, make_model

RATE, NOISE = np.array([0.3, 0.0, 0.4]), noise_of(rate=0.5)
TURNED = np.roll(Rotation.from_rotvec([1.0, -0.5, 0.2]).as_quat(), 1)
LEARNING = make_model(Choice(estimated=(0, 1, 2), bias=True))


def turning(model=STILL):
    belief, size = resting(model), len(model.states)
    belief.mean[q.RATE : q.RATE + 3] = RATE
    belief.covariance[:] = 1e-6 * (np.eye(size) + 0.1)
    belief.monitor[:, column.AVERAGES :] = 1.0
    return belief


def one_step(flags=0, dt=0.0, gyro=None, attitude=None, count=1):
    steps = blank_steps(count, dt)
    steps[:, st.FLAGS] = flags
    steps[:, st.GYRO : st.GYRO + 3] = np.nan if gyro is None else gyro
    steps[:, st.QUATERNION : st.QUATERNION + 4] = np.nan if attitude is None else attitude
    return steps


def rate_of(belief):
    return belief.mean[q.RATE : q.RATE + 3]


def test_a_blind_step_loses_the_rate_and_so_the_turn_and_heeds_no_input():
    steps = one_step(st.BLIND, 0.1)
    plain = filtered(STILL, NOISE, turning(), steps)
    variance = 0.5**2 + 0.25 * 0.5**2
    assert_allclose(
        plain.covariance, np.diag(np.repeat([variance, variance * 0.01], 3)), rtol=0.01, atol=2e-6
    )
    assert not plain.monitor[:2, column.AVERAGES :].any()
    steps[:, [st.TORQUE, st.TORQUE_RISE, st.WHEELS_AFTER]] = 5.0
    assert (rate_of(filtered(STILL, NOISE, turning(), steps)) == rate_of(plain)).all()


def test_after_a_restart_the_first_samples_are_taken_as_they_are():
    model = make_model(Choice(bias=True, coloured_attitude=True))
    coloured = {"coloured_attitude": 2 * 0.03**2, "attitude_corner": 1.0}
    belief, noise = turning(model), NOISE._replace(levels=noise_of(coloured).levels)
    belief.mean[q.BIAS], belief.mean[q.ATTITUDE_BIAS], belief.mean[q.ACCELERATION] = 0.1, 0.2, 9.0
    blank = filtered(model, noise, belief, one_step(st.RESTART))
    assert not (
        rate_of(blank).any()
        or blank.mean[q.ACCELERATION]
        or blank.monitor[:2, column.STARTED].any()
    )
    assert_allclose(blank.covariance[-6:, -6:], np.diag([0.25] * 3 + [0] * 3))
    after = filtered(model, noise, belief, one_step(st.RESTART, 0.0, [5, 6, 7], TURNED))
    assert_allclose([*rate_of(after), *after.attitude], [4.9, 6, 7, *TURNED])
    assert abs(after.mean[q.ATTITUDE_BIAS]) < 1e-12 and not after.monitor[0, column.FAILURES]
    assert_allclose(after.covariance.diagonal()[3:], np.repeat([9e-4, 1e-4, 13e-4], 3), rtol=0.015)


def test_without_a_gyro_a_restart_keeps_the_rate_and_a_gyro_that_joins_only_corrects_it():
    belief = turning()
    belief.monitor[0, column.STARTED] = 0.0
    assert_allclose(rate_of(filtered(STILL, NOISE, belief, one_step(st.RESTART))), RATE)
    assert_allclose(
        rate_of(filtered(STILL, NOISE, belief, one_step(gyro=RATE + 0.01))), RATE, atol=2e-4
    )
    belief.mean[q.RATE] = 2e3
    assert not rate_of(filtered(STILL, NOISE, belief, one_step(st.RESTART))).any()


def test_a_restart_leaves_the_modes_ringing_by_an_unknown_amount():
    model = make_model(Choice(("mode_1",)))
    belief = turning(model)
    belief.mean[q.MODE_SWING : q.MODE_SPEED + 3] = 1.0
    after = filtered(model, NOISE, belief, one_step(st.RESTART))
    assert not after.mean[q.MODE_SWING : q.MODE_SPEED + 3].any()
    assert_allclose(after.covariance[:6, :6], (0.03 * 0.5) ** 2 * np.eye(6))


@pytest.mark.parametrize("kind", ["ukf", "enkf"])
def test_a_pause_follows_the_motion_and_leaves_the_constants(kind):
    method = make_method(kind, len(LEARNING.states))
    method = method._replace(virtual_sensor=np.append(1e3 * np.eye(12)[0], 0.0)[None])
    before = turning(LEARNING)._replace(members=np.zeros(method.members))
    run_steps(
        LEARNING, method, NOISE, after := before.copy(), one_step(st.FROZEN, gyro=RATE + 0.02)
    )
    assert (after.mean[:6] == before.mean[:6]).all() and (rate_of(after) > RATE + 1e-4).all()
    assert_allclose(after.covariance[:3, :3], before.covariance[:3, :3])
    assert_allclose(after.covariance, after.covariance.T, atol=1e-20)
    assert not after.monitor[0, [column.SCORED, column.ACCEPTED]].any()


def test_a_batch_pass_skips_a_pause_and_learns_nothing_from_a_blind_step():
    method = make_batch_method(np.arange(3), np.full(q.COUNT, 1e-7), 30.0)
    for flags, started in ((st.FROZEN, 0), (st.BLIND, 1)):
        belief = resting(STILL, held=3)
        belief.sensitivity[:] = 1.0
        run_steps(STILL, method, NOISE, belief, one_step(flags, 0.1, RATE))
        assert belief.monitor[0, column.STARTED] == started and not belief.information.any()
        assert not belief.sensitivity[:3].any()


@pytest.mark.parametrize("gyro", [True, False])
def test_one_jump_of_the_attitude_beside_a_gyro_is_a_new_frame_and_a_second_is_an_alarm(gyro):
    belief, quiet = resting(STILL), [0, 0, 0] if gyro else None
    belief.covariance[:], belief.monitor[0, column.STARTED] = 1e-8 * np.eye(6), gyro
    belief.monitor[1, column.ACCEPTED] = 50
    after = filtered(
        STILL, NOISE, belief, one_step(0, 0.01, quiet, TURNED, count=5), gate_sigmas=5.0
    )
    assert_allclose(after.attitude, TURNED, atol=1e-3)
    assert after.monitor[1, [column.REJECTED, column.ALARMS]].tolist() == [4, not gyro]
    assert (after.covariance[0, 0] > 0.1) == (not gyro)
    back = one_step(0, 0.01, quiet, [1, 0, 0, 0], count=4)
    assert (
        not gyro
        or filtered(STILL, NOISE, after, back, gate_sigmas=5.0).monitor[1, column.ALARMS] == 1
    )


def test_a_large_correction_of_the_attitude_keeps_the_doubt_of_its_curvature():
    belief, turn = resting(STILL), np.roll(Rotation.from_rotvec([0.4, 0, 0]).as_quat(), 1)
    for variance, square in ((0.3, 0.4**2), (0.02, 0.06)):
        belief.covariance[3:, 3:] = variance * np.eye(3)
        after = filtered(STILL, NOISE, belief, one_step(attitude=turn)).covariance[4, 4]
        assert after == pytest.approx(1 / (1 / variance + 1 / (4e-4 + square**2 / 4)), rel=0.06)


@pytest.mark.parametrize(
    ("gyro", "variance", "kept"), [(1, 0.9, 1), (1, 1.1, 0), (0, 30, 1), (0, 35, 0)]
)
def test_an_attitude_that_is_quite_lost_is_taken_afresh(gyro, variance, kept):
    belief = turning()
    belief.covariance[3:, 3:], belief.monitor[0, column.STARTED] = variance * np.eye(3), gyro
    after = filtered(STILL, NOISE, belief, one_step())
    assert after.monitor[1, column.STARTED] == kept == after.covariance[3:].any()


@pytest.mark.parametrize(
    ("elements", "possible"),
    [
        ([1, 0.5, 0.5, 1, 0.5, 1], True),
        ([1.2, 0.3, 0.9, 0.9, -0.2, 0.9], True),
        ([1, 0.6, 0.6, 1, -0.6, 1], False),
        ([1.2, 0.3, 1.0, 0.9, -0.2, 0.9], False),
        ([1, 1.1, 1.1, 1, 1.1, 1], False),
        ([-0.5, 0, 0, -0.5, 0, 4], False),
        ([1e30, 0, 0, 1e30, 0, 1e30], False),
    ],
)
def test_an_update_to_what_is_no_body_is_taken_back(elements, possible):
    model, wanted = (
        make_model(Choice(estimated=(*range(6),))),
        coordinates.point_of(np.array(elements), 6),
    )
    sensor = 1e9 * np.column_stack([np.eye(6, 12), wanted])
    method, belief = make_method("ukf", 12)._replace(virtual_sensor=sensor), turning(model)
    wanted = wanted if possible else belief.mean[:6].copy()
    run_steps(model, method, NOISE, belief, one_step())
    assert_allclose(belief.mean[:6], wanted, atol=1e-6)


def test_about_a_hinge_only_the_moment_about_it_acts_and_only_the_rate_about_it_is_read():
    axis, belief = np.array([0.0, 0.6, 0.8]), resting(STILL)
    model = make_model(Choice(), hinge=hinge_about(axis, belief.mean[:6]))
    belief.covariance[:3, :3], steps = 1e-4 * np.outer(axis, axis), one_step(0, 0.5)
    steps[0, st.TORQUE : st.TORQUE + 3], steps[0, st.WHEELS_AFTER] = (3.0, 1.0, 2.0), 4.0
    rate = 0.5 * 2.2 / (axis @ INERTIA @ axis) * axis
    assert_allclose(rate_of(filtered(model, NOISE, belief, steps)), rate, atol=1e-9)
    steps[0, st.GYRO : st.GYRO + 3] = rate + 0.02 * axis + [9, 0, 0]
    after = filtered(model, NOISE, belief, steps)
    assert_allclose(rate_of(after), rate + 0.01 * axis, atol=1e-7)
    assert after.monitor[0, [column.SQUARES, column.COST]] == pytest.approx(
        [2, 1 + np.log(2e-4) / 2]
    )


def test_a_step_of_very_many_turns_or_swings_is_not_flown():
    assert filtered(STILL, NOISE, turning(), one_step(0, 500.0)).monitor[0, column.FAILURES] == 1
    assert not filtered(STILL, NOISE, turning(), one_step(0, 10.0)).monitor[0, column.FAILURES]
    model = make_model(Choice(("mode_1",)))
    belief = resting(model)
    for frequency, failed in ((100.0, 0), (120.0, 1)):
        belief.mean[PLACES["mode_1"][0]] = frequency
        assert (
            filtered(model, NOISE, belief, one_step(0, 1.0)).monitor[0, column.FAILURES] == failed
        )


def test_an_ensemble_starts_with_exact_moments_and_draws_again_what_is_forgotten():
    method, belief = make_method("enkf", 6, members=200), turning()
    belief = belief._replace(members=make_belief(STILL, members=200).members)
    run_steps(STILL, method, NOISE, after := belief.copy(), one_step())
    assert_allclose(after.covariance, belief.covariance, rtol=1e-3)
    run_steps(STILL, method, NOISE, after, one_step(st.BLIND, 0.0, RATE))
    assert_allclose(after.members[:3].var(axis=1), 1e-4, rtol=0.25)
    assert abs(after.members.mean(axis=1)).max() < 1e-12
    assert make_method("enkf", 6, members=3).ensemble.shape == (6, 7)
