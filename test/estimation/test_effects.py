"""Vehicles that are not ideal, and an estimator that is told nothing unless a test says so."""

import numpy as np
import pytest
from flights import MOMENTS, TENSOR, UNDISTURBED, Outcome, fed, fly, outcome, prior, scenario

from boosted_ukf_ros import Estimator, InputError, refine
from boosted_ukf_ros.estimation.intake.averaging import _average
from boosted_ukf_ros.filters.run import run_steps
from boosted_ukf_ros.model.alignment import align
from boosted_ukf_ros.model.effects import EFFECTS, OPTIONAL
from boosted_ukf_ros.samples import TIME, TORQUE

FLIGHT = {"body.inertia": TENSOR, "duration": 60, "rate": 50, "gyro.sigma": 1e-3}
FLIGHT |= {"attitude.sigma": 2e-3}
WHEELS = {"profile": "wheel_slew", "torque.scale": 4}
SKEW = [0.01, 0.004, -0.003, -0.005, -0.008, 0.006, 0.002, -0.004, 0.005]
VALUES = {
    "torque_delay": [0.15],
    "actuator_lag": [0.4],
    "wheels_delay": [0.06],
    "attitude_delay": [0.043],
    "gyro_lowpass": [0.05],
    "gyro_gain": SKEW,
    "wheel_gain": (2 * np.array(SKEW)).tolist(),
    "wheel_offset": [0.3, -0.2, 0.1],
    "torque_gain": [0.03, -0.02, 0.01, -0.03, 0.04, -0.01],
    "torque_axes": [0.02, -0.01, 0.015, 0.01, -0.02, 0.01],
    "drag": [0.6, 0.5, 0.7],
    "quadratic_drag": [2.0, 1.5, 2.5, 0.0],
    "gravity_offset": [0.01, -0.02, -0.03],
    "slow_torque": [0.05, -0.03, 0.02],
    "frame_rate": [0.0, -1.1e-3, 0.0],
}
PLAIN = [
    name
    for name, effect in OPTIONAL.items()
    if not (effect.proposed or effect.terms_for or effect.needs)
]
ALL_AT_ONCE = {"torque_delay": [0.07], "actuator_lag": [0.09]}
ALL_AT_ONCE |= {name: VALUES[name] for name in ("drag", "gyro_gain", "attitude_delay")}


def given(effects):
    return {f"effects.{name}.value": values for name, values in effects.items()}


def named(estimate):
    return {each.name: each for each in estimate.effects}


def assert_reported_rightly(estimate, truths):
    for name, effect in named(estimate).items():
        off = (np.array(effect.values) - truths.get(name, 0.0)) / effect.sigmas
        assert np.abs(off).max() < 4, effect


@pytest.mark.parametrize("name", [name for name in PLAIN if name != "actuator_scale"])
def test_each_effect_is_found_and_does_not_reach_the_inertia(name):
    truth = {name: VALUES[name]}
    # A steady torque cannot be told from a slow disturbance, unless that is stated.
    stated = UNDISTURBED if name == "slow_torque" else None
    result = fly(FLIGHT | given(truth) | (WHEELS if name.startswith("wheel") else {}), stated)
    result.assert_within(0.03 if name in ("wheel_gain", "torque_gain") else 2e-3)
    assert name in named(result.estimate) and not result.events and result.estimate.model_fits
    assert named(result.estimate)[name].unit == EFFECTS[name].unit
    assert_reported_rightly(result.estimate, truth)


def test_five_effects_at_once_and_nothing_is_compiled_for_them():
    Estimator().warm_up()
    compiled = [len(each.signatures) for each in (run_steps, align, _average)]
    result = fly({"body.inertia": TENSOR} | given(ALL_AT_ONCE))
    result.assert_within(3e-3)
    assert not result.events and named(result.estimate).keys() >= {
        "drag",
        "gyro_gain",
        "attitude_delay",
    }
    assert named(result.estimate).keys() & {"torque_delay", "actuator_lag"}
    assert_reported_rightly(result.estimate, ALL_AT_ONCE)
    assert [len(each.signatures) for each in (run_steps, align, _average)] == compiled
    assert compiled in ([1, 1, 1], [2, 1, 1])  # the second is the EnKF's, if a test has used it


def test_with_effects_too_the_result_does_not_depend_on_the_blocks():
    rows = scenario(FLIGHT | {"duration": 30} | given(ALL_AT_ONCE)).rows()
    whole, split = (fed(*np.array_split(rows, count)).estimate() for count in (1, 211))
    assert whole.effects and whole.as_dict() == split.as_dict()


@pytest.mark.parametrize("name", ["ekf", "enkf"])
def test_the_baselines_share_the_effects(name):
    result = fly(FLIGHT | given(ALL_AT_ONCE), {"filter": name})
    result.assert_within(3e-3)
    assert "drag" in named(result.estimate)


def test_a_clean_vehicle_has_none():
    assert fly(FLIGHT).estimate.effects == fly(FLIGHT | WHEELS).estimate.effects == ()


def test_a_late_gyro_is_called_that():
    (effect,) = fly(FLIGHT | {"gyro.latency": 0.043}).estimate.effects
    assert (effect.name, effect.against) == ("gyro_delay", "attitude")
    assert abs(effect.values[0] - 0.043) < 4 * effect.sigmas[0] < 0.01


def test_a_stated_latency_is_the_centre_of_a_prior():
    late = FLIGHT | {"attitude.latency": 0.3}
    (effect,) = fly(late, {"attitude.latency": 0.25}).estimate.effects
    assert effect.name == "attitude_delay" and effect.values[0] == pytest.approx(0.05, abs=0.005)


def test_the_tachometers_noise_is_reported():
    result = fly(FLIGHT | WHEELS | {"wheels.sigma": 0.05})
    result.assert_within(2e-3)
    assert_reported_rightly(result.estimate, {"wheel_noise": 0.05})
    assert "wheel_noise" in named(result.estimate)


def test_an_effect_can_be_stated_given_a_prior_or_ruled_out():
    effects = given({name: VALUES[name] for name in ("drag", "torque_delay", "torque_gain")})
    stated = fly(FLIGHT | effects, effects)
    stated.assert_within(3e-4)
    assert not stated.estimate.effects and not stated.warnings

    dragged = FLIGHT | given({"drag": VALUES["drag"]})
    believed = fly(dragged, {"effects.drag.value": [0.5] * 3, "effects.drag.sigma": 0.3})
    assert [*named(believed.estimate)] == ["drag"]
    assert_reported_rightly(believed.estimate, VALUES)
    for ruled_out in ({"effects.drag.sigma": 0}, {"effects.find": False}):
        assert "drag" not in named(fly(dragged, ruled_out).estimate)


def test_a_wrong_number_of_values_is_named():
    with pytest.raises(InputError, match=r"effects\.drag\.value must be a list of 3"):
        Estimator({"effects.drag.value": [1, 2]})


def test_without_a_size_a_torque_is_given_over_the_mean_moment():
    estimate = fly(FLIGHT | {"profile": "none"} | given({"drag": VALUES["drag"]})).estimate
    assert named(estimate)["drag"].unit == "N m s per kg m²"
    assert_reported_rightly(estimate, {"drag": np.array(VALUES["drag"]) / MOMENTS.mean()})


def test_an_effect_that_the_data_cannot_rule_out_widens_the_result():
    """One pulse cannot tell the inertia from the thrusters' gains."""
    pulse = FLIGHT | {"profile": "persistent", "duration": 70}
    doubted, trusted = (fly(pulse, {"effects.find": find}).estimate for find in (True, False))
    assert not doubted.effects and doubted.sigma[0] > 1.5 * trusted.sigma[0]


def test_actuators_that_differ_leave_the_size_uncertain_however_often_they_fly():
    flights = [
        FLIGHT | {"seed": seed} | given({"torque_gain": VALUES["torque_gain"]}) for seed in (0, 1)
    ]
    one, both = (refine([scenario(each).blocks() for each in flights[:count]]) for count in (1, 2))
    assert 0.003 < one.sigma[0] / one.elements[0] < 0.06 and both.sigma[0] > 0.9 * one.sigma[0]


def test_a_prior_shows_the_gain_that_all_actuators_share():
    result = fly(
        {"torque.calibration_error": -0.07}, prior(MOMENTS, 0.003) | {"torque.scale_sigma": 0.07}
    )
    result.assert_within(3e-3)
    assert not result.events and (result.estimate.sigma[[0, 3, 5]] < 0.003 * MOMENTS).all()
    assert_reported_rightly(result.estimate, {"actuator_scale": -np.log(0.93)})
    assert named(result.estimate)["actuator_scale"].sigmas[0] < 0.003


@pytest.mark.parametrize(
    ("tumble", "faults"),
    [(9, {}), (60, {}), (60, {"disturbance.density": 0.05}), (60, given({"drag": VALUES["drag"]}))],
)
def test_a_first_torque_message_keeps_what_the_tumble_had_shown(tumble, faults):
    flight = scenario(FLIGHT | {"profile": "none", "duration": tumble + 1} | faults)
    rows = flight.rows()
    early = rows[:, TIME] < tumble
    rows[early, TORQUE] = np.nan
    known = {"inertia.initial": TENSOR}
    before, after = fed(rows[early], parameters=known), fed(rows, parameters=known)
    assert (after.estimate().sigma[[1, 2, 4]] < 1.5 * before.estimate().sigma[[1, 2, 4]]).all()
    assert outcome(after, flight).sigmas < 4


@pytest.mark.parametrize("fault", [{"body.drift": -3e-4}, {"torque.stale": [5, 120]}])
def test_refining_keeps_the_warning_on_data_that_does_not_fit(fault):
    flight = scenario(fault)
    online = outcome(fed(flight.rows(), parameters={"change.detect": False}), flight)
    refined = Outcome(refine([flight.blocks()], {"change.detect": False}), None, online.truth)
    for result in (online, refined):
        assert "not fit" in result.warnings or "not recorded" in result.warnings
    assert refined.estimate.model_fits == online.estimate.model_fits
