"""A body on a flat table, or on a rig with one axis."""

import numpy as np
import pytest
from flights import TENSOR, fed, outcome, scenario

from boosted_ukf_ros import Estimator
from boosted_ukf_ros.samples import GYRO, TIME, TORQUE, empty_rows

MOMENT = 0.32


def table(axis=(0, 0, 1), across=1.0, seed=0):
    """The table takes up the torque across the axis. `across` scales the other gyros' noise."""
    random, axis = np.random.default_rng(seed), np.array(axis) / np.linalg.norm(axis)
    torques = np.repeat(random.normal(0, 0.03, (40, 3)), 25, axis=0)
    rates = np.append(0, np.cumsum(torques @ axis)[:-1]) * 0.02 / MOMENT
    rows = empty_rows(len(rates))
    rows[:, TIME], rows[:, TORQUE] = 0.02 * np.arange(len(rates)), torques
    noise = random.normal(0, 2e-3, (len(rates), 3)) * [across, across, 1]
    rows[:, GYRO] = np.outer(rates, axis) + noise
    return rows


@pytest.mark.parametrize("across", [1.0, 0.0], ids=["three gyros", "one gyro"])
@pytest.mark.parametrize("guess", [None, [0.5, 0.45, 0.25]])
def test_only_that_moment_is_claimed(across, guess):
    estimate = fed(table(across=across), parameters={"inertia.initial": guess}).estimate()
    assert estimate.verdict == "partial" and "izz" in estimate.reason and not estimate.events
    assert estimate.observed == (False,) * 5 + (True,)
    assert abs(estimate.elements[5] - MOMENT) < 4 * estimate.sigma[5] < 0.08 * MOMENT
    assert estimate.one_axis.moment == pytest.approx(estimate.elements[5], rel=1e-3)
    assert estimate.sigma[:5].min() > 0.05 * MOMENT


def test_with_one_gyro_the_sigma_is_honest():
    known = {"effects.find": False}
    ones = [
        fed(table(across=0, seed=seed), parameters=known).estimate().one_axis for seed in range(12)
    ]
    assert 0.3 < np.mean([((one.moment - MOMENT) / one.sigma) ** 2 for one in ones]) < 2.3


def test_the_axis_need_not_be_one_of_the_frame():
    one = fed(table(axis=(2, -1, 2))).estimate().one_axis
    assert one.axis == pytest.approx(np.array([2, -1, 2]) / 3, abs=0.02) and "about (" in one.name
    assert abs(one.moment - MOMENT) < 4 * one.sigma < 0.08 * MOMENT


@pytest.mark.parametrize("seed", range(3))
def test_a_noisy_wheel_gives_its_axis_s_moment_at_all_times(seed):
    """The first slew of a body at rest. Its evidence is sharp in one direction, and nil beside."""
    slew = {"profile": "wheel_slew", "torque.scale": 5, "body.initial_rate": [0, 0, 0], "rate": 50}
    noise = {"gyro.sigma": 1e-4, "wheels.sigma": 8e-3, "attitude.rate": 1, "seed": seed}
    estimator = Estimator()
    for count, rows in enumerate(
        np.array_split(scenario(slew | noise | {"duration": 18}).rows(), 9)
    ):
        estimator.add_rows(rows)
        if count > 1:
            estimate = estimator.estimate()
            assert estimate.verdict == "partial" and not estimate.fix
            assert abs(estimate.one_axis.moment - 100) < 4 * estimate.one_axis.sigma < 13


def test_the_saved_state_keeps_it(tmp_path):
    first, second = fed(table()), Estimator()
    first.save(tmp_path / "state")
    second.restore(tmp_path / "state")
    assert second.estimate().verdict == "partial"
    assert second.estimate().one_axis.moment == pytest.approx(first.estimate().one_axis.moment)


def test_a_free_body_that_first_turns_about_one_axis_is_measured_whole():
    slews = {"body.inertia": TENSOR, "profile": "wheel_slew", "body.initial_rate": [0, 0, 0]}
    flight = scenario(slews | {"gyro.sigma": 1e-4, "rate": 20})
    rows = flight.rows()
    assert fed(rows[rows[:, TIME] < 19]).estimate().one_axis
    result = outcome(fed(rows), flight)
    result.assert_within(2e-3)
    assert result.estimate.verdict == "measured" and not result.events
