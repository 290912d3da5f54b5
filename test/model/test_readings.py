"""Each sensor's update, against Kalman's with the slopes and the noise that its physics gives."""

import numpy as np
import pytest
from kernels import INERTIA, STILL, blank_steps, filtered, noise_of, resting
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from scipy.stats import multivariate_normal

from boosted_ukf_ros.filters.innovations import ACCEPTED, COST, SQUARES
from boosted_ukf_ros.model import quantities as q
from boosted_ukf_ros.model import steps as st
from boosted_ukf_ros.model.effects import PARAMETER_COUNT, PLACES
from boosted_ukf_ros.model.layout import Choice, make_model

RATE, NUDGE = np.array([0.3, -0.2, 0.4]), np.array([0.004, -0.007, 0.002])
SIGMAS = np.array([0.01, 0.02, 0.03])


def assert_kalman(model, noise, step, predict, reading, variances, constants=None):
    """`predict` gives the reading from all quantities. The step takes no time."""
    belief, states = resting(model), model.states
    root = np.random.default_rng(0).normal(0, 1e-3, (len(states),) * 2)
    belief.covariance[:] = p = root @ root.T
    belief.mean[q.RATE : q.RATE + 3] = RATE
    if constants is not None:
        belief.mean[6:PARAMETER_COUNT] = constants[6:]
    moves = 1e-6 * np.eye(q.COUNT)[states]
    slopes = (
        np.transpose([predict(belief.mean + d) - predict(belief.mean - d) for d in moves]) / 2e-6
    )
    spread, innovation = slopes @ p @ slopes.T + np.diag(variances), reading - predict(belief.mean)
    gain, after = p @ slopes.T @ np.linalg.inv(spread), filtered(model, noise, belief, step)
    moved = (after.mean - belief.mean)[states]
    moved[-3:] = Rotation.from_quat(np.roll(after.attitude, -1)).as_rotvec()
    assert_allclose(moved, gain @ innovation, rtol=1e-3, atol=1e-8)
    assert_allclose(p - after.covariance, gain @ slopes @ p, rtol=1e-3, atol=1e-12)
    cost = -multivariate_normal(cov=spread).logpdf(innovation) - 1.5 * np.log(2 * np.pi)
    assert after.monitor[:, COST].sum() == pytest.approx(cost, abs=1e-3)


def rate(x):
    return x[q.RATE : q.RATE + 3]


def gyro_step(reading):
    step = blank_steps(1, 0.0)
    step[0, st.GYRO : st.GYRO + 3] = reading
    return step


def attitude_step(turn):
    step = blank_steps(1, 0.0)
    step[0, st.QUATERNION : st.QUATERNION + 4] = np.roll(Rotation.from_rotvec(turn).as_quat(), 1)
    return step


def test_a_gyro_s_noise_follows_its_message_and_the_samples_that_were_averaged():
    step, usual, own = gyro_step(RATE + NUDGE), np.array([1.0, 2, 4]), np.array([3.0, 1, 8])
    step[0, st.GYRO_VARIANCE : st.GYRO_VARIANCE + 3], step[0, st.GYRO_SAMPLES] = own, 4
    noise = noise_of(gyro=SIGMAS, stated=np.array([usual, 0 * usual]))
    assert_kalman(STILL, noise, step, rate, RATE + NUDGE, SIGMAS**2 * own / usual / 4)


def test_a_gyro_with_bias_gain_and_a_filter():
    effects, constants = ("gyro_lowpass", "gyro_gain"), np.zeros(PARAMETER_COUNT)
    (lag,), gains = PLACES["gyro_lowpass"], PLACES["gyro_gain"]
    constants[lag], constants[gains] = 0.03, np.linspace(-0.02, 0.02, 9)
    model = make_model(Choice(effects, estimated=(lag, *gains), bias=True), constants)
    step, before = gyro_step(RATE + NUDGE), RATE - 5 * NUDGE
    step[0, st.PREVIOUS_GYRO : st.PREVIOUS_GYRO + 3], step[0, st.GYRO_INTERVAL] = before, 0.02

    def predict(x):
        fresh = (np.eye(3) + x[gains].reshape(3, 3)) @ rate(x) + x[q.BIAS : q.BIAS + 3]
        return fresh + (before - fresh) * x[lag] / (x[lag] + 0.02)

    assert_kalman(model, noise_of(gyro=SIGMAS), step, predict, RATE + NUDGE, SIGMAS**2, constants)


def test_an_attitude_that_is_older_than_the_step_and_has_an_error_with_a_memory():
    (delay,) = PLACES["attitude_delay"]
    model = make_model(Choice(("attitude_delay",), estimated=(delay,), coloured_attitude=True))
    step, usual, own = attitude_step(NUDGE), np.array([1.0, 2, 4]), np.array([3.0, 1, 8])
    step[0, st.ATTITUDE_VARIANCE : st.ATTITUDE_VARIANCE + 3] = own
    step[0, st.ATTITUDE_AGE], step[0, st.ATTITUDE_SAMPLES] = 0.05, 2
    noise = noise_of(attitude=SIGMAS, stated=np.array([0 * usual, usual]))

    def predict(x):
        errors = x[q.ERROR : q.ERROR + 3] + x[q.ATTITUDE_BIAS : q.ATTITUDE_BIAS + 3]
        return errors - (0.05 + x[delay]) * rate(x)

    assert_kalman(model, noise, step, predict, NUDGE, SIGMAS**2 * own / usual / 2)


def test_a_sensor_that_is_left_out_moves_nothing():
    belief = resting(STILL)
    belief.covariance[:] = 1e-4 * np.eye(6)
    noise = noise_of(use=np.array([0.0, 1, 1, 1]))
    assert not filtered(STILL, noise, belief, gyro_step(NUDGE)).mean[q.RATE : q.RATE + 3].any()


def test_an_old_attitude_is_read_to_second_order_in_its_age():
    acceleration, age, belief = np.array([2.0, 0, 0]), 0.05, resting(STILL)
    (delay,) = PLACES["attitude_delay"]
    model, step = make_model(Choice(("attitude_delay",))), blank_steps(1, 0.1)
    step[0, st.TORQUE : st.TORQUE + 3] = INERTIA @ acceleration
    for late in (0.0, 0.002):
        step[0, st.QUATERNION : st.QUATERNION + 4] = attitude_step(
            acceleration * (0.1 - age - late) ** 2 / 2
        )[0, st.QUATERNION :][:4]
        step[0, st.ATTITUDE_AGE], belief.mean[delay] = age, late
        after = filtered(model, noise_of(attitude=np.full(3, 2e-5)), belief, step)
        assert after.monitor[1, ACCEPTED] == 1 and after.monitor[1, SQUARES] < 0.3
