"""A body that changes, against pushes and torque faults that only look like it."""

import numpy as np
import pytest
from flights import TENSOR, fed, fly, outcome, scenario

from boosted_ukf_ros import Estimator
from boosted_ukf_ros.samples import TIME, TORQUE
from boosted_ukf_ros.simulation.profiles import table_profile
from boosted_ukf_ros.simulation.scenario import Scenario

PERSISTENT = {"profile": "persistent", "duration": 400}
LONG = {"duration": 400, "rate": 25}


@pytest.mark.parametrize(
    "change",
    [
        {"change.factor": 1.05},
        {"change.factor": 1.25},
        {"change.inertia": [106, 96, 80]},
        {"change.inertia": TENSOR, "change.ramp": 5},
    ],
)
def test_a_change_raises_one_event_and_is_learned(change):
    result = fly(PERSISTENT | {"change.time": 200} | change)
    assert result.events == ["inertia_change"]
    assert 200 < result.estimate.events[0].t < 235  # the pulse at 225 s may be needed
    result.assert_within(5e-3)


@pytest.mark.parametrize("change", [{"change.factor": 1.005}, {"change.inertia": [101, 80, 70]}])
def test_a_small_change_is_declared_and_not_taken_for_a_disturbance(change):
    result = fly(LONG | {"change.time": 200, "seed": 50} | change)
    assert result.events == ["inertia_change"]
    result.assert_within(5e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "least"), [({"change.factor": 1.01}, 8), ({"change.inertia": [101, 80, 70]}, 6)]
)
def test_a_small_change_between_rare_pulses_is_not_absorbed_by_new_effects(change, least):
    change = LONG | PERSISTENT | {"change.time": 200} | change
    results = [fly(change | {"seed": seed}) for seed in range(500, 510)]
    assert sum(each.events == ["inertia_change"] and each.sigmas < 4 for each in results) >= least


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(50, 56))
def test_a_change_that_takes_a_minute_is_not_taken_for_a_long_push(seed):
    ramp = {"change.time": 200, "change.factor": 1.05, "change.ramp": 60, "seed": seed}
    fly(LONG | ramp).assert_within(0.01)


@pytest.mark.parametrize("seed", [50, pytest.param(51, marks=pytest.mark.slow)])
def test_a_disturbance_that_sets_in_for_good_leaves_the_inertia_known(seed):
    rows = scenario(LONG | {"seed": seed}).rows()
    t, commanded = rows[:, TIME], rows[:, TORQUE]
    wind = (t > 200)[:, None] * np.random.default_rng(seed).normal(0, 3, commanded.shape)
    torque = dict(zip(("tx", "ty", "tz"), (commanded + wind).T, strict=True))
    flight = Scenario(LONG | {"seed": seed}, table_profile({"t": t} | torque))
    rows = flight.rows()
    rows[:, TORQUE] = commanded
    result = outcome(fed(rows), flight)
    result.assert_within(1e-3)
    assert not result.events and result.estimate.sigma.max() < 5


def test_a_change_is_not_reported_when_that_is_turned_off():
    assert not fly({"change.time": 60, "change.factor": 1.2}, {"change.detect": False}).events


@pytest.mark.parametrize(
    "fault",
    [
        pytest.param({"push.time": 150}, id="a push"),
        pytest.param({"push.time": 150, "push.duration": 20}, id="a long push"),
        pytest.param({"push.time": 150, "push.torque": [0.2, 0, 0]}, id="a faint push"),
        pytest.param(
            {"push.time": 150.4, "push.duration": 5, "push.torque": [-0.1, -0.3, -0.1]},
            id="a faint push that ends unseen",
        ),
        pytest.param({"torque.loss": 0.1}, id="lost torques"),
        pytest.param({"torque.dropouts": [100, 160]}, id="no torque for a minute"),
        pytest.param({"torque.stale": [100, 160]}, id="stale torque"),
    ],
)
@pytest.mark.slow
def test_a_torque_that_was_not_reported_is_no_change_and_corrupts_nothing(fault):
    result = fly(PERSISTENT | fault | {"duration": 260})
    assert not result.events
    result.assert_within(2e-3)


@pytest.mark.slow
def test_correcting_an_early_mistake_is_no_change():
    """A slow tumble and a fine gyro teach a wrong shape first, which the first torque exposes."""
    slow = {"body.initial_rate": [-0.002, 0.006, 0.001], "gyro.sigma": 3e-4, "attitude.rate": 2}
    for seed in range(4):
        result = fly(PERSISTENT | slow | {"duration": 110, "rate": 50, "seed": seed})
        assert not result.events
        result.assert_within(5e-3)


@pytest.mark.slow
def test_a_disturbance_that_is_not_yet_learned_is_no_change():
    slews = {"profile": "wheel_slew", "attitude.sigma": 1e-3, "disturbance.density": 0.03}
    for seed in range(4):
        result = fly(slews | {"duration": 80, "rate": 50, "attitude.rate": 10, "seed": seed})
        assert not result.events
        result.assert_within(0.1)


def test_a_push_is_named():
    assert "push" in fly({"push.time": 60}).warnings


def test_a_declared_drift_is_followed():
    result = fly(PERSISTENT | {"body.drift": -1e-4}, {"inertia.drift": 1e-3})
    assert not result.events
    result.assert_within(0.02)  # the body has lost 4%, and only a torque now and then shows it


def test_the_phase_is_suspecting_from_an_alarm_until_the_same_body_explains_the_motion():
    flight = scenario({"duration": 400, "rate": 10, "push.time": 60, "profile": "persistent"})
    estimator, suspected = Estimator({"change.confirm_time": 8.0}), []
    for block in np.array_split(flight.rows(), 80):
        estimator.add_rows(block)
        suspected += [block[-1, 0]] * (estimator.status().phase == "suspecting")
    assert 60 < suspected[0] < 80 and suspected[-1] < 260
    assert estimator.status().phase == "tracking" and not estimator.estimate().events


@pytest.mark.parametrize(
    "drift",
    [
        {"body.drift": -1e-3},
        {"change.time": 40, "change.ramp": 160, "change.inertia": [100, 6, -4, 84, 8, 66]},
    ],
)
def test_a_drift_that_was_not_declared_is_followed_and_not_cut_into_steps(drift):
    result = fly({"duration": 200, "rate": 25} | drift)
    assert len(result.events) <= ("change.time" in drift)  # its start may count as one
    assert "inertia_drift" in [each.name for each in result.estimate.effects]
    result.assert_within(0.02)  # the body has changed by 8 to 18%
