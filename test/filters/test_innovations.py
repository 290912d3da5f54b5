"""The robust loss and the alarms, against the laws that white innovations obey."""

import numpy as np
import pytest
from kernels import STILL, blank_steps, filtered, noise_of, resting
from scipy.stats import chi2, norm

from boosted_ukf_ros.filters import innovations as column
from boosted_ukf_ros.model import quantities as q
from boosted_ukf_ros.model import steps as st

SIGMA, GATE = 0.01, chi2.isf(2 * norm.sf(5), 3)


def after(innovations, variance=0.0):
    """A body that is known to rest, whose gyro reads so many sigmas."""
    steps, belief = blank_steps(len(innovations), 0.01), resting(STILL)
    steps[:, st.GYRO : st.GYRO + 3] = SIGMA * np.asarray(innovations)
    belief.covariance[:3, :3] = variance * np.eye(3)
    return filtered(STILL, noise_of(), belief, steps, gate_sigmas=5.0)


def white(count):
    return np.random.default_rng(0).normal(size=(count, 3))


def test_white_innovations_have_unit_averages_and_raise_no_alarm():
    monitor = after(white(100_000)).monitor[0]
    assert monitor[column.ACCEPTED] == monitor[column.SCORED] == 100_000
    assert monitor[column.SQUARES] == pytest.approx(100_000, rel=0.01)
    assert monitor[column.RECENT] == pytest.approx(1, abs=0.15) and not monitor[column.ALARMS]
    averages = monitor[column.COLOUR : column.AVERAGES] / 100_000
    assert (abs(averages - 1) < 3 * np.sqrt(np.array(column.WINDOWS) / 100_000)).all()


@pytest.mark.parametrize(("offset", "window"), [(3.5, 4), (0.8, 64), (0.2, 1024)])
def test_an_offset_raises_an_alarm_in_the_window_that_can_see_it(offset, window):
    innovations = white(20_000)
    innovations[12_000:, 1] += offset
    monitor = after(innovations).monitor[0]
    assert 120 < monitor[column.ALARM_TIME] < 120 + 0.04 * window
    assert window / 4 <= monitor[column.ALARM_SAMPLES] <= window


@pytest.mark.parametrize("size", [3.0, 10.0, 1000.0])
def test_the_loss_is_quadratic_up_to_the_gate_and_logarithmic_beyond(size):
    belief, square = after([[size, 0, 0]], SIGMA**2), size**2 / 2
    loss = min(square, GATE) * (1 + np.log(max(square / GATE, 1))) / 2
    assert belief.monitor[0, column.COST] == pytest.approx(loss + 1.5 * np.log(2 * SIGMA**2))
    weight = min(GATE / square, 1)
    assert belief.mean[q.RATE] == pytest.approx(weight * size * SIGMA / 2, rel=1e-4)
    assert belief.covariance[0, 0] == pytest.approx((1 - weight / 2) * SIGMA**2, rel=1e-4)


def test_after_six_outliers_in_a_row_the_gyro_is_believed_again():
    jumped, calm = [[50.0, 0, 0]], [[0.0, 0, 0]]
    doubted = after(jumped * 5 + calm + jumped * 5)
    assert abs(doubted.mean[q.RATE]) < 1e-6 and not doubted.monitor[0, column.ALARMS]
    believed = after(jumped * 8)
    assert believed.mean[q.RATE] == pytest.approx(0.5, rel=0.01)
    assert believed.monitor[0, [column.REJECTED, column.ALARMS]].tolist() == [6, 1]
