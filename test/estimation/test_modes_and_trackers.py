"""Bodies that flex, and attitudes from a tracker that is not ideal."""

import numpy as np
import pytest
from flights import TENSOR, fed, fly, outcome, scenario
from scipy.signal import lfilter
from scipy.spatial.transform import Rotation

from boosted_ukf_ros.samples import ATTITUDE

FLEXING = {"body.inertia": TENSOR, "duration": 150, "rate": 20, "torque.scale": 0.1}
FLEXING |= {"body.initial_rate": [0, 0, 0], "gyro.sigma": 2e-5, "attitude.sigma": 1e-3}
CAMERA = {"body.inertia": TENSOR, "profile": "none", "gyro.rate": 0, "rate": 2, "duration": 600}
CAMERA |= {"body.initial_rate": [0.04, 0.03, -0.05]}
MODES = [
    pytest.param([[0.33, 0.02, 0.3, 0.1, -0.1]], id="a panel"),
    pytest.param([[0.26, 0.03, 0.2, 0, 0], [0.26, 0.03, 0, 0.2, 0]], id="a round tank"),
]


def named(estimate):
    return {each.name: each for each in estimate.effects}


@pytest.mark.parametrize("modes", MODES)
@pytest.mark.parametrize("seed", [0, 5])
def test_modes_are_found_and_the_result_is_the_locked_inertia(modes, seed):
    stated = {f"effects.mode_{n}.value": each for n, each in enumerate(modes, 1)}
    result = fly(FLEXING | stated | {"seed": seed})
    result.assert_within(2e-3)
    found, true = named(result.estimate), np.array(modes)
    assert found["mode_frequency"].values == pytest.approx(true[:, 0], rel=0.01)
    assert found["mode_damping"].values == pytest.approx(true[:, 1], rel=0.15)
    assert found["mode_share"].values == pytest.approx((true[:, 2:] ** 2).sum(axis=1), rel=0.05)
    assert not result.events


@pytest.mark.slow
@pytest.mark.parametrize("modes", MODES)
def test_neither_a_drift_nor_a_disturbance_stands_in_for_the_modes(modes):
    stated = {f"effects.mode_{n}.value": each for n, each in enumerate(modes, 1)}
    for seed in (1, 2, 3, 4, 8, 9):
        fly(FLEXING | stated | {"seed": seed}).assert_within(2e-3)


def turned(rows, errors):
    rows = rows.copy()
    own = Rotation.from_quat(np.roll(rows[:, ATTITUDE], -1, axis=1)) * Rotation.from_rotvec(errors)
    rows[:, ATTITUDE] = np.roll(own.as_quat(), 1, axis=1)
    return rows


def shaped(rows, flight):
    return outcome(fed(rows, parameters={"inertia.initial": [83.3] * 3}), flight)


def test_attitude_noise_with_a_memory_is_found():
    flight, kept = scenario(CAMERA | {"attitude.sigma": 0}), np.exp(-0.5 / 6)
    white = np.random.default_rng(0).normal(0, 0.015, (len(flight.rows()), 3))
    noise = lfilter([np.sqrt(1 - kept**2)], [1, -kept], white, axis=0)
    result = shaped(turned(flight.rows(), noise), flight)
    result.assert_within(5e-3)
    found = named(result.estimate)
    assert 3 < found["attitude_memory"].values[0] < 12
    assert found["attitude_noise"].values[0] == pytest.approx(0.015, rel=0.4)


@pytest.mark.parametrize("first", [1, 0], ids=["later", "from the first sample"])
def test_half_turn_flips_are_dropped_and_counted(first):
    flight = scenario(CAMERA)
    flips = np.zeros((len(flight.rows()), 3))
    flips[: 3 * (1 - first), 2] = flips[200:209, 2] = flips[500, 2] = flips[900:940, 2] = np.pi
    result = shaped(turned(flight.rows(), flips), flight)
    result.assert_within(5e-3)
    assert 50 <= result.status.inputs["attitude"].flipped <= 53 + 3 * (1 - first)
    assert "half a turn off" in result.warnings and not result.events


@pytest.mark.parametrize("gap", [40, 100])
def test_a_half_turn_across_a_gap_is_no_flip(gap):
    spin = {"body.inertia": [100, 80, 70], "body.initial_rate": [2 * np.pi / gap, 0, 0]}
    rows = scenario(CAMERA | spin | {"duration": 150}).rows()
    status = fed(np.delete(rows, np.s_[100 : 99 + gap], axis=0)).status()
    assert status.inputs["attitude"].flipped == 0


def test_a_flip_after_a_gap_that_is_too_short_for_a_half_turn_is_dropped():
    rows = scenario(CAMERA | {"duration": 150}).rows()
    flips = np.zeros((len(rows), 3))
    flips[112:120, 2] = np.pi
    status = fed(np.delete(turned(rows, flips), np.s_[100:112], axis=0)).status()
    assert status.inputs["attitude"].flipped == 8


def test_frozen_poses_are_dropped_and_counted():
    flight = scenario({"body.inertia": TENSOR, "gyro.rate": 0, "rate": 20, "duration": 60})
    rows = flight.rows()
    for first in range(50, 1200, 100):
        rows[first : first + 15, ATTITUDE] = rows[first - 1, ATTITUDE]
    result = outcome(fed(rows), flight)
    result.assert_within(3e-3)
    assert result.status.inputs["attitude"].frozen == 12 * 15 and "last pose" in result.warnings


def test_a_coarse_attitude_at_rest_is_not_frozen():
    rows = scenario(CAMERA | {"body.initial_rate": [1e-4, 0, 0], "attitude.sigma": 0}).rows()
    rows[:, ATTITUDE] = rows[:, ATTITUDE].round(3)
    assert fed(rows).status().inputs["attitude"].frozen == 0
