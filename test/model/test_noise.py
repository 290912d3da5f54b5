"""Each term of the process noise, against the covariance that its continuous model gives."""

import numpy as np
import pytest
from kernels import INERTIA, STILL, blank_steps, filtered, noise_of, resting
from numpy.testing import assert_allclose
from scipy.linalg import expm

from boosted_ukf_ros.model import quantities as q
from boosted_ukf_ros.model import steps as st
from boosted_ukf_ros.model.layout import Choice, make_model

DT, COUNT = 0.2, 5
INVERSE, MEAN_MOMENT = np.linalg.inv(INERTIA), INERTIA.trace() / 3
RESPONSE = MEAN_MOMENT**2 * INVERSE @ INVERSE
TURNING = np.eye(6, k=-3)  # the attitude integrates the rate


def integrated(slopes, densities, duration=DT * COUNT):
    """Van Loan's covariance of x' = slopes x + white noise."""
    n = len(slopes)
    whole = expm(duration * np.block([[-slopes, densities], [0 * slopes, slopes.T]]))
    return whole[n:, n:].T @ whole[:n, n:]


def of_torque(density, inverse=INVERSE):
    return integrated(TURNING, np.pad(density**2 * inverse @ inverse, (0, 3)))


def grown(model=STILL, steps=None, **noise):
    steps = blank_steps(COUNT, DT) if steps is None else steps
    return filtered(
        model, noise_of(**noise)._replace(response=RESPONSE), resting(model), steps
    ).covariance


def test_a_white_torque_reaches_the_rate_and_the_attitude():
    assert_allclose(grown(torque_density=3e-4), of_torque(3e-4), rtol=1e-4, atol=1e-16)


def test_white_torques_of_every_source_add_in_variance():
    steps = blank_steps(COUNT, DT)
    steps[:, st.DISTURBANCE], steps[:, st.IMPULSE_VARIANCE] = 2e-4**2, 5e-4**2 * DT
    found = grown(steps=steps, torque_density=3e-4, levels={"white_torque": 1e-4**2})
    density = np.linalg.norm([3e-4, 5e-4, 1e-4 * MEAN_MOMENT, 2e-4 * MEAN_MOMENT])
    assert_allclose(found, of_torque(density), rtol=1e-4, atol=1e-16)


def test_lost_torques_add_nothing_while_the_torque_is_not_heeded():
    steps = blank_steps(COUNT, DT)
    steps[:, st.IMPULSE_VARIANCE] = 1.0
    assert abs(grown(steps=steps, use=np.array([1.0, 1, 0, 1]))).max() < 1e-16


def test_the_attitude_and_the_bias_walk_as_stated_and_as_learned():
    model, levels = make_model(Choice(bias=True)), {"bias_walk": 3e-8, "attitude_walk": 5e-8}
    wanted = np.diag([*[4e-8] * 3, 0, 0, 0, *[30e-8] * 3]) * DT * COUNT
    found = grown(model, levels=levels, bias_walk=1e-4, attitude_walk=5e-4)
    assert_allclose(found, wanted, rtol=1e-4, atol=1e-16)


@pytest.mark.parametrize("corner", [0.0, 3.0])
def test_a_coloured_torque_is_a_gauss_markov_process_that_is_integrated_twice(corner):
    model, slopes = make_model(Choice(coloured_torque=True)), np.eye(9, k=-3)
    slopes[:3, :3] = -corner * np.eye(3)
    wanted = integrated(slopes, np.pad(1e-8 * RESPONSE, (0, 6)))
    levels = {"coloured_torque": 1e-8, "torque_corner": corner}
    found = grown(model, blank_steps(1000, DT * COUNT / 1000), levels=levels)
    assert_allclose(found, wanted, rtol=0.01, atol=1e-15)


def test_an_inertia_that_drifts_takes_the_rate_with_it():
    model = make_model(Choice(drifting=3))
    belief = resting(model)
    belief.mean[q.RATE : q.RATE + 3] = 0.03, 0.0, 0.04
    found = filtered(model, noise_of(drift=1e-3), belief, blank_steps(1, DT)).covariance
    assert_allclose(found.diagonal()[:6], 1e-6 * DT * np.repeat([1, 0.05**2], 3), rtol=0.01)


@pytest.mark.parametrize("memory", [0.0, 1.0])
def test_the_wheels_error_is_a_first_order_process_that_keeps_the_total_momentum(memory):
    model, steps = make_model(Choice(wheel_error=True)), blank_steps(60, 0.05)
    sigmas = np.array([1e-4, 2e-4, 3e-4])
    steps[:, st.WHEELS_VARIANCE : st.WHEELS_VARIANCE + 3] = sigmas**2
    steps[:, st.WHEELS_MEMORY : st.WHEELS_MEMORY + 3] = memory
    found = grown(model, steps, levels={"wheels": 1.5**2})
    errors = np.diag((1.5 * sigmas) ** 2)
    both = np.vstack([np.eye(3) / MEAN_MOMENT, -INVERSE])
    assert_allclose(found[:6, :6], both @ errors @ both.T, rtol=1e-3, atol=1e-16)
    # The attitude gains the trapezoidal integral of the rate.
    kept = max((memory - 0.05) / (memory + 0.05), 0.0)
    at = np.arange(1, 61)
    carried = np.tril(kept ** abs(at[:, None] - at)) * np.sqrt(1 - kept**2)
    turn = 0.05 * np.append(np.ones(59), 0.5) @ carried
    assert_allclose(found[6:, 6:], turn @ turn * INVERSE @ errors @ INVERSE, rtol=1e-3, atol=1e-16)


def test_the_attitude_s_coloured_noise_decays_towards_its_own_variance():
    model = make_model(Choice(coloured_attitude=True))
    belief, noise = resting(model), noise_of({"coloured_attitude": 2e-6, "attitude_corner": 0.25})
    belief.mean[q.ATTITUDE_BIAS], belief.covariance[:3, :3] = 0.01, 1e-6 * np.eye(3)
    after, kept = filtered(model, noise, belief, blank_steps(1000, 1e-3)), np.exp(-1 / 4)
    assert after.mean[q.ATTITUDE_BIAS] == pytest.approx(0.01 * kept)
    assert_allclose(after.covariance[:3, :3], (4e-6 - 3e-6 * kept**2) * np.eye(3), atol=1e-9)


def test_vibration_is_two_gauss_markov_processes_in_a_row():
    slopes = np.eye(6, k=-3) - 3.0 * np.eye(6)
    wanted = integrated(slopes, np.pad(1e-8 * np.eye(3), (0, 3)))
    levels = {"coloured_gyro": 1e-8, "gyro_corner": 3.0}
    model, steps = make_model(Choice(coloured_gyro=True)), blank_steps(2000, DT * COUNT / 2000)
    assert_allclose(grown(model, steps, levels=levels)[:6, :6], wanted, rtol=0.01, atol=1e-15)
