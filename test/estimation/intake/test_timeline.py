"""What a step holds of the samples around it."""

import numpy as np
import pytest

from boosted_ukf_ros import Estimator
from boosted_ukf_ros.estimation.intake.timeline import FLUSH, Timeline
from boosted_ukf_ros.model import steps as st
from boosted_ukf_ros.samples import FORCE, GYRO, THRUSTS, TIME, TORQUE, full_rows, widened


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
