"""What a step holds of the samples around it."""

import numpy as np
import pytest

from boosted_ukf_ros import Estimator
from boosted_ukf_ros.estimation.intake.queues import step_columns
from boosted_ukf_ros.estimation.intake.timeline import FLUSH, Timeline
from boosted_ukf_ros.model import steps as st
from boosted_ukf_ros.samples import (
    FORCE,
    GYRO,
    JOINTS,
    THRUSTS,
    TIME,
    TORQUE,
    full_rows,
    wide_rows,
    widened,
)


@pytest.mark.parametrize(("measured", "behind"), [(False, 0.025), (True, 0.0)])
def test_commands_are_held_and_measured_speeds_interpolated(measured, behind):
    rows = widened(full_rows(301), 3)
    rows[:, TIME], rows[:, GYRO] = np.arange(301) / 100, 0.1
    for part in (TORQUE, FORCE, THRUSTS):
        rows[::5, part] = rows[::5, TIME, None]
    parameters = Estimator({"actuators.measured": measured}).parameters
    steps = Timeline(parameters, thrusts=3).advance(rows, FLUSH)
    impulses = steps[:, st.DURATION] @ steps[:, [st.TORQUE, st.FORCE + 1, st.WIDTH + 2]]
    np.testing.assert_allclose(impulses, 3**2 / 2 - 3 * behind)


@pytest.mark.parametrize(("rate", "noise"), [(100, 1e-5), (100, 1e-3), (1000, 1e-3)])
def test_a_joint_s_rate_is_as_good_as_its_variance_says(rate, noise):
    rows = wide_rows(40 * rate)
    rows[:, TIME], rows[:, GYRO] = np.arange(len(rows)) / rate, 0.1
    errors = np.random.default_rng(0).normal(0, noise, len(rows))
    rows[:, JOINTS.start] = np.sin(0.5 * rows[:, TIME]) + errors
    steps = Timeline(Estimator().parameters, turning=[True]).advance(rows, FLUSH)[rate:-rate]
    _, rates, variances, _ = steps[:, step_columns("joints")].T
    errors = rates - 0.5 * np.cos(0.5 * steps[:, st.TIME])
    assert (errors / variances**0.5).std() == pytest.approx(1, abs=0.25)
    assert errors.std() < 0.02 * noise * rate  # of a difference between two samples
