"""Sensors as they are, and an estimator with no parameters unless the fault needs one."""

import numpy as np
import pytest
from flights import TENSOR, assert_sound, fed, fly, outcome, scenario

from boosted_ukf_ros import refine
from boosted_ukf_ros.samples import ATTITUDE, ATTITUDE_VARIANCE, GYRO, GYRO_VARIANCE, TIME
from boosted_ukf_ros.simulation.profiles import full, table_profile
from boosted_ukf_ros.simulation.scenario import Scenario

RPY = [0.3, -0.8, 2.0]
SLEWS = {"profile": "wheel_slew"}


def test_the_noise_levels_are_learned_and_reported():
    result = fly({"gyro.sigma": 0.002, "attitude.sigma": 0.03, "disturbance.density": 0.05})
    result.assert_within(5e-3)
    noise = result.status.noise
    assert noise["gyro.sigma"] == pytest.approx(0.002, rel=0.1)
    assert noise["attitude.sigma"] == pytest.approx(0.03, rel=0.1)
    assert 0.025 < noise["disturbance.density"] < 0.1


def test_a_message_s_variance_is_used_and_zeros_mean_unknown():
    rows = scenario({"duration": 20}).rows()
    for variance, wanted in ((0.007**2, 0.007), (0.0, 0.005)):
        rows[:, GYRO_VARIANCE] = variance
        assert fed(rows).status().noise["gyro.sigma"] == pytest.approx(wanted, rel=0.06)


def test_a_placeholder_for_a_variance_gives_way_to_the_samples():
    rows = scenario({"duration": 20}).rows()
    plain = fed(rows).estimate()
    rows[:, ATTITUDE_VARIANCE] = 1.0
    estimate = fed(rows).estimate()
    assert estimate.sigma == pytest.approx(plain.sigma, rel=0.05)
    assert "attitude's noise is stated as 1" in " ".join(estimate.warnings)


@pytest.mark.parametrize(
    ("fault", "stated", "named"),
    [
        ({}, {"gyro.sigma": 1e-4}, "noise is stated as"),
        ({"disturbance.density": 0.1}, {"disturbance.density": 0.0}, "does not fit"),
    ],
)
def test_a_level_that_is_stated_too_low_is_overruled_with_a_warning(fault, stated, named):
    result = fly(fault, stated)
    result.assert_within(1e-2)
    assert named in result.warnings


@pytest.mark.parametrize(
    ("sensors", "error"),
    [
        pytest.param({"attitude.rate": 0}, 1e-3, id="gyro alone"),
        pytest.param({"gyro.rate": 0, "attitude.rate": 10}, 2e-3, id="attitude alone"),
        pytest.param({"rate": 4000, "duration": 10, "attitude.rate": 10}, 2e-3, id="4 kHz"),
        pytest.param(
            {"profile": "persistent", "duration": 400, "gyro.rate": 0.4, "attitude.rate": 0.3},
            1e-2,
            id="a sample in seconds",
        ),
        pytest.param(
            {"gyro.rate": 73, "attitude.rate": 7, "gyro.jitter": 0.8, "attitude.jitter": 0.8},
            1e-3,
            id="own rates with jitter",
        ),
        pytest.param({"gyro.loss": 0.3, "attitude.dropouts": [20, 60]}, 1e-3, id="gaps"),
        pytest.param({"attitude.dropouts": [0, 60]}, 1e-3, id="the attitude joins late"),
        pytest.param({"gyro.dropouts": [0, 8], "duration": 30}, 5e-3, id="the gyro joins late"),
        pytest.param({"torque.dropouts": [0, 3], "duration": 30}, 2e-3, id="the torque joins late"),
        pytest.param(SLEWS | {"wheels.dropouts": [0, 30]}, 1e-3, id="the wheels join late"),
        pytest.param({"gyro.dropouts": [40, 121]}, 1e-3, id="the gyro dies"),
        pytest.param({"gyro.sigma": 0, "attitude.sigma": 0}, 1e-5, id="no noise"),
        pytest.param(SLEWS | {"wheels.rate": 10, "wheels.sigma": 0.01}, 5e-3, id="noisy wheels"),
        pytest.param({"body.initial_attitude": [0.01, 1, -2, 3]}, 5e-4, id="half a turn away"),
    ],
)
def test_any_set_of_sensors_will_do(sensors, error):
    result = fly({"body.inertia": TENSOR} | sensors)
    result.assert_within(error)
    assert result.estimate.scale_observed and not result.events


def test_rough_sensors_all_at_once():
    bias = [0.004, -0.004, 0.004]
    result = fly(
        {"profile": "persistent", "duration": 400, "body.inertia": TENSOR, "gyro.bias": bias}
        | {"attitude.rate": 2, "attitude.sign_flips": 0.5}
        | {f"{name}.spikes": 0.005 for name in ("gyro", "attitude")}
        | {f"{name}.dropouts": [150, 158] for name in ("gyro", "attitude")}
    )
    result.assert_within(3e-3)
    np.testing.assert_allclose(result.estimate.gyro_bias, bias, atol=2e-4)
    assert 150 < result.status.inputs["gyro"].outliers < 250 and not result.events


def test_the_filtered_motion_is_better_than_the_sensors():
    flight = scenario({"duration": 30})
    estimate, truth = fed(flight.rows()).estimate(), [*flight.motion()][-1]
    assert estimate.t == truth.t[-1]
    assert np.abs(estimate.rate - truth.rate[-1]).max() < 0.005 / 3
    assert 2 * np.arccos(abs(estimate.attitude @ truth.attitude[-1])) < 0.01 / 3


def test_the_bias_of_a_gyro_at_rest_is_told_from_a_rate():
    bias, still = [0.02, -0.01, 0.005], {"profile": "none", "body.initial_rate": [0, 0, 0]}
    estimate = fly(still | {"duration": 30, "gyro.bias": bias, "gyro.sigma": 1e-3}).estimate
    np.testing.assert_allclose(estimate.gyro_bias, bias, atol=3e-4)
    np.testing.assert_allclose(estimate.rate, 0, atol=3e-4)


def test_a_fast_turn_after_a_long_rest_is_no_mismatch_of_the_sensors():
    flight = {"duration": 220, "rate": 20, "attitude.rate": 5, "body.initial_rate": [0, 0, 0]}
    t = np.arange(0, 221, 0.05)
    torque = dict(zip(("tx", "ty", "tz"), (3 * full(t) * (t > 140)[:, None]).T, strict=True))
    rows = Scenario(flight, table_profile({"t": t} | torque)).rows()
    for end in range(185, 205, 5):
        warnings = refine([[rows[rows[:, TIME] < end]]]).warnings
        assert "left out" not in " ".join(warnings)


def test_the_sign_of_a_quaternion_changes_nothing():
    plain, flipped = (fly({"duration": 20, "attitude.sign_flips": p}).estimate for p in (0, 0.5))
    np.testing.assert_allclose(flipped.elements, plain.elements, atol=1e-8)


@pytest.mark.parametrize(
    "setting",
    [
        {"gyro.mounting_rpy": RPY, "attitude.mounting_rpy": RPY[::-1]},
        {"gyro.latency": 0.03, "attitude.latency": 0.4, "torque.latency": 0.05},
        {"attitude.inverse": True, "attitude.order": "xyzw", "attitude.mounting_rpy": RPY},
    ],
)
def test_a_parameter_undoes_the_simulator_s_of_the_same_name(setting):
    result = fly({"duration": 40, "body.inertia": TENSOR} | setting, setting)
    result.assert_within(1e-3)
    assert not result.warnings


@pytest.mark.parametrize(
    ("fault", "named"),
    [
        ({"attitude.inverse": True}, "inverse convention"),
        ({"attitude.order": "xyzw"}, "attitude.order to xyzw"),
        ({"attitude.order": "zwxy"}, "attitude.order to zwxy"),
        ({"gyro.degrees": True}, "deg/s"),
        ({"attitude.latency": 12}, "clocks"),
    ],
)
def test_a_slip_is_named_and_does_not_reach_the_inertia(fault, named):
    result = fly({"body.initial_attitude": [1, 2, -1, 0.5]} | fault)
    assert named in result.warnings
    result.assert_within(2e-3)


def test_messages_out_of_order_give_the_result_of_those_in_order():
    late = {"gyro.delay_jitter": 0.05, "attitude.delay": 0.5, "torque.delay_jitter": 0.03}
    ordered, shuffled = fly({"duration": 20}), fly({"duration": 20} | late)
    assert not any(each.late for each in shuffled.status.inputs.values())
    np.testing.assert_array_equal(shuffled.estimate.elements, ordered.estimate.elements)


def test_messages_beyond_the_horizon_are_counted():
    late = {"duration": 40, "attitude.rate": 10, "attitude.delay_jitter": 1.0}
    assert not fly(late, {"input.horizon": 1.1}).status.inputs["attitude"].late
    result = fly(late, {"input.horizon": 0.0, "input.max_wait": 0.0})
    assert result.status.inputs["attitude"].late > 40 and "too late" in result.warnings
    result.assert_within(2e-3)


def test_nans_and_empty_quaternions_are_counted():
    flight = scenario({"duration": 40})
    rows = flight.rows()
    rows[5::20, GYRO.start], rows[7::40, ATTITUDE] = np.nan, 0.0
    result = outcome(fed(rows), flight)
    assert [result.status.inputs[name].invalid for name in ("gyro", "attitude")] == [200, 100]
    result.assert_within(1e-3)


@pytest.mark.parametrize("stated", [{}, {"gyro.range": 0.3}])
def test_a_saturated_gyro_is_rejected_and_counted(stated):
    flight = scenario({"gyro.range": 0.3})
    rows = flight.rows()
    clipped = (np.abs(rows[:, GYRO]) >= 0.3).any(axis=1).sum()
    result = outcome(fed(rows, parameters=stated), flight)
    assert clipped > 1000
    assert result.status.inputs["gyro"].saturated == pytest.approx(clipped, rel=0.03)
    result.assert_within(1e-3)


def test_a_coarse_gyro_is_not_a_saturated_one():
    flight = scenario({"gyro.sigma": 0.001})
    rows = flight.rows()
    rows[:, GYRO] = np.round(rows[:, GYRO] / 0.004) * 0.004
    result = outcome(fed(rows), flight)
    assert result.status.inputs["gyro"].saturated == 0
    result.assert_within(1e-3)


def test_the_gate_is_in_sigmas():
    rejected = fly({"duration": 40}, {"gate.sigmas": 3}).status.inputs["gyro"].outliers
    assert 3 <= rejected <= 25  # 0.27% of 4,000


def test_a_star_tracker_that_changes_its_frame_does_not_lock_the_filter_out():
    flight = scenario()
    rows = flight.rows()
    later = rows[:, TIME] > 60
    rows[later, ATTITUDE] = rows[later, ATTITUDE][:, [1, 0, 3, 2]] * [-1, 1, -1, 1]
    result = outcome(fed(rows), flight)
    assert result.status.inputs["attitude"].outliers < 10 and not result.events
    assert abs(result.estimate.attitude @ rows[-1, ATTITUDE]) > 0.999
    result.assert_within(5e-4)


def test_motion_that_no_free_body_makes_gets_a_warning_and_a_wide_covariance():
    rows = scenario({"profile": "none", "attitude.rate": 0, "duration": 60}).rows()
    rows[:, GYRO] += np.random.default_rng(0).normal(0, 0.02, (len(rows), 3)).cumsum(axis=0)
    estimate = fed(rows).estimate()
    assert_sound(estimate)
    assert not (estimate.model_fits or estimate.free_body)
    assert "does not fit" in " ".join(estimate.warnings)
