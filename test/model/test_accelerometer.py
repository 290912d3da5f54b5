"""What the filter expects of an accelerometer, against the rigid body's equations."""

import numpy as np
import pytest
from kernels import INERTIA, blank_steps, filtered, noise_of, resting
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from boosted_ukf_ros.filters.innovations import ACCEPTED, AVERAGES, WINDOWS
from boosted_ukf_ros.model import quantities as q
from boosted_ukf_ros.model import steps as st
from boosted_ukf_ros.model.effects import PLACES
from boosted_ukf_ros.model.layout import Choice, make_model

IMU, CENTRE, BIAS = np.array([[0.4, 0.3, -0.5], [0.1, -0.2, 0.05], [0.02, -0.01, 0.03]])
TORQUE, FORCE, RATE = np.array([[0.3, -0.6, 0.4], [2.0, 1.0, -3.0], [0.9, -0.7, 1.1]])
MASS, DT, SIGMA = 8.0, 0.01, 1.0
EFFECTS = ("centre_of_mass", "per_mass", "accelerometer_bias", "accelerometer_delay")


def felt_at(t):
    """The parts from the inputs and the centripetal one."""

    def slope(_, w):
        return np.linalg.solve(INERTIA, TORQUE - np.cross(w, INERTIA @ w))

    w, r = solve_ivp(slope, (0, t), RATE, rtol=1e-11, atol=1e-12).y[:, -1], IMU - CENTRE
    return FORCE / MASS + np.cross(slope(t, w), r), np.cross(w, np.cross(w, r))


def flown(steps, about_origin=False, delays=(0.0, 0.0), variance=0.0, sigma=SIGMA):
    model = make_model(Choice(EFFECTS, imu_position=(*IMU,), about_origin=about_origin))
    belief = resting(model)
    for name, values in zip(EFFECTS, (CENTRE, 1 / MASS, BIAS, delays), strict=True):
        belief.mean[PLACES[name]] = values
    belief.mean[q.RATE : q.RATE + 3] = RATE
    belief.covariance[-6:-3, -6:-3] = variance * np.eye(3)
    steps[:, st.FORCE : st.FORCE + 3] = FORCE
    steps[:, st.TORQUE : st.TORQUE + 3] = TORQUE + about_origin * np.cross(CENTRE, FORCE)
    return filtered(model, noise_of(accelerometer=sigma), belief, steps)


def reading(values, count=10):
    steps = blank_steps(count, DT)
    steps[-1, st.ACCELEROMETER : st.ACCELEROMETER + 3] = values
    return steps


@pytest.mark.parametrize("about_origin", [False, True])
@pytest.mark.parametrize("delays", [(0.0, 0.0), (0.01, 0.0), (0.0, -0.01)])
def test_it_reads_the_specific_force_at_the_step_s_start_or_as_late_as_each_part_is(
    about_origin, delays
):
    wanted = BIAS + sum(felt_at(9 * DT - delay)[part] for part, delay in enumerate(delays))
    monitor = flown(reading(wanted), about_origin, delays).monitor[2]
    innovation = SIGMA * monitor[AVERAGES : AVERAGES + 3] / np.sqrt(1 - (1 - 1 / WINDOWS[0]) ** 2)
    assert monitor[ACCEPTED] == 1 and abs(innovation).max() < 1e-4
    assert abs(np.subtract(felt_at(9 * DT), felt_at(10 * DT))).max(axis=1).min() > 1e-3


def test_it_is_not_read_until_two_steps_with_known_inputs_have_passed():
    assert [flown(reading(0.0, count)).monitor[2, ACCEPTED] for count in (1, 2)] == [0, 1]
    for column, value in ((st.FLAGS, st.BLIND), (st.IMPULSE_VARIANCE, 1e-9), (st.DURATION, 0.0)):
        for back, read in ((1, 0), (2, 0), (3, 1)):
            steps = reading(0.0)
            steps[-back, column] = value
            assert flown(steps).monitor[2, ACCEPTED] == read


def test_a_reading_corrects_the_rate_by_the_centripetal_acceleration():
    wanted, increment = BIAS + sum(felt_at(DT)), np.array([1e-3, -2e-3, 5e-4])
    plain, moved = (
        flown(reading(wanted + each, 2), variance=1e-6, sigma=0.01) for each in (0, increment)
    )
    r, moves = IMU - CENTRE, 1e-6 * np.eye(3)

    def felt(w):
        slope = np.linalg.solve(INERTIA, TORQUE - np.cross(w, INERTIA @ w))
        return np.cross(slope, r) + np.cross(w, np.cross(w, r))

    slopes = np.transpose([felt(RATE + each) - felt(RATE) for each in moves]) / 1e-6
    gain = 1e-6 * slopes.T @ np.linalg.inv(1e-6 * slopes @ slopes.T + 1e-4 * np.eye(3))
    assert_allclose(
        (moved.mean - plain.mean)[q.RATE :][:3],
        gain @ increment,
        atol=0.05 * abs(gain @ increment).max(),
    )
