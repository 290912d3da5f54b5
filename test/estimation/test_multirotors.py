"""A quadrotor with the physics of its rotors, in wind, and with what its logs get wrong."""

import numpy as np
import pytest
from multirotor import DRAG, ELEMENTS, LAG, LIFT, MASS, MEASURED, QUAD, ROTOR, TWIST, fly, rows_of

from boosted_ukf_ros import Estimator


def estimated(log, parameters, every=1, parts=1):
    estimator = Estimator(parameters)
    for rows in np.array_split(rows_of(log, parameters, every), parts):
        estimator.add_rows(rows)
    estimator.flush()
    return estimator.estimate()


def assert_right(estimate, within, truth=ELEMENTS):
    assert np.abs((estimate.elements - truth) / estimate.sigma).max() < 4
    assert np.linalg.norm(estimate.elements - truth) < within * np.linalg.norm(truth)


def assert_found(estimate, name, truth, within):
    (effect,) = (each for each in estimate.effects if each.name == name)
    values, sigmas = np.array([effect.values, effect.sigmas])[:, : np.size(truth)]
    assert (np.abs(values - truth) < np.minimum(4 * sigmas, within * np.abs(truth))).all()


def test_measured_speeds_give_the_inertia_the_mass_and_the_rotors_constants():
    estimate = estimated(fly(offset=(0.012, -0.008)), MEASURED)
    assert_right(estimate, 0.01)
    assert estimate.verdict == "measured" and not estimate.warnings
    assert estimate.mass == pytest.approx(MASS, rel=0.01)
    assert_found(estimate, "centre_offset", [0.012, -0.008], 0.05)
    assert_found(estimate, "rotor_moment_of_inertia", ROTOR, 0.05)
    assert_found(estimate, "rotor_drag", DRAG, 0.2)
    assert_found(estimate, "airspeed_moment", [0.06 * MASS] * 2, 0.2)


def test_commands_give_the_lag_and_the_batterys_sag():
    estimate = estimated(fly(1, 20.0, sag=0.003), QUAD)
    assert_right(estimate, 0.02)
    assert_found(estimate, "actuator_lag", LAG, 0.25)
    assert_found(estimate, "battery_sag", 0.003, 0.3)


@pytest.mark.parametrize("seed", range(3))
def test_it_is_honest_at_every_instant_in_gusts(seed):
    estimator, beyond = Estimator(MEASURED), []
    for rows in np.array_split(rows_of(fly(seed, gusts=0.5), MEASURED), 50):
        estimator.add_rows(rows)
        if (estimate := estimator.estimate()).scale_observed:
            beyond.append(np.abs((estimate.elements - ELEMENTS) / estimate.sigma).max() > 4)
    assert len(beyond) > 40 and sum(beyond) <= 1 and not estimate.events
    assert_right(estimate, 0.15)  # yaw is weak
    assert estimate.elements[[0, 3]] == pytest.approx(ELEMENTS[[0, 3]], rel=0.05)


def test_the_result_does_not_depend_on_how_the_rows_are_split():
    whole, split = (estimated(fly()[:1200], MEASURED, parts=parts) for parts in (1, 77))
    np.testing.assert_array_equal(whole.covariance, split.covariance)


def test_the_mass_gives_the_size_of_a_thrust_in_any_unit():
    shape = MEASURED | {"actuators.curve": [0.0, 0.0, 1.0], "actuators.calibrated": False}
    unsized, sized = (estimated(fly(), shape | each) for each in ({}, {"body.mass": MASS}))
    assert unsized.verdict == "shape_only" and unsized.mass is None
    assert any("Set body.mass" in each for each in unsized.warnings)
    assert_right(sized, 0.03)
    assert_found(sized, "thrust_constant", LIFT, 0.02)
    assert_found(sized, "moment_constant", TWIST, 0.05)


def test_a_stated_mass_overrules_a_curve_that_could_not_lift_it():
    wrong = MEASURED | {"actuators.curve": [0.0, 0.0, LIFT / 100], "body.mass": MASS}
    estimate = estimated(fly(), wrong)
    assert_right(estimate, 0.02)
    assert any("100 times" in each for each in estimate.warnings)


def test_the_accelerometer_mends_the_slope_of_an_assumed_curve():
    hover = np.sqrt(MASS * 9.81 / 4 / LIFT)
    assumed = QUAD | {"actuators.curve": [0, 0.3 * hover, 0.7], "actuators.calibrated": False}
    estimate = estimated(fly(), assumed | {"body.mass": MASS})
    assert_right(estimate, 0.06)
    assert_found(estimate, "thrust_slope", 2 / 1.7, 0.05)


def test_sigma_covers_a_battery_that_flattens_the_slope_of_an_assumed_curve():
    assumed = QUAD | {"actuators.calibrated": False, "body.mass": MASS}
    assert_right(estimated(fly(droop=0.05), assumed), 0.2)


def test_rotors_that_are_logged_too_slowly_leave_an_honest_sigma():
    for parameters in (MEASURED, QUAD):
        estimate = estimated(fly()[:2000], parameters, every=25)
        assert np.abs((estimate.elements - ELEMENTS) / estimate.sigma).max() < 4
        assert estimate.verdict != "measured"


def test_channels_in_another_order_are_put_right_by_the_fix():
    log = fly().copy()
    log[:, 7:11] = log[:, [9, 7, 8, 10]]
    estimate = estimated(log, MEASURED)
    assert estimate.verdict == "unusable"
    assert estimate.fix == {"actuators.names": ["b", "c", "a", "d"]}
    unnamed = {name: value for name, value in MEASURED.items() if name != "actuators.names"}
    assert_right(estimated(log, unnamed | estimated(log[:1500], unnamed).fix), 0.01)


def test_a_rotor_whose_tachometer_reads_half_is_named():
    log = fly()[:1500].copy()
    log[:, 9] /= 2
    estimate = estimated(log, MEASURED)
    assert estimate.verdict == "unusable" and estimate.reason.startswith("Rotor c ")


def test_a_whole_log_is_used_from_take_off_to_the_crash():
    flight, random = fly(), np.random.default_rng(0)
    before, after = np.zeros((2, 1500, flight.shape[1]))
    before[:, 6], after[:, 6] = 9.81, -9.81  # on its feet, and then on its back
    before[:, 7:11] = np.linspace(-1, 1, 1500).clip(0.2)[:, None] * flight[0, 7:11]
    before[:, 7:11] *= 1 + 0.03 * np.sin(np.outer(np.arange(1500), [0.05, 0.03, 0.02, 0.04]))
    after[:100, 1:7], after[:100, 7:11] = random.normal(0, 15, (100, 6)), flight[-1, 7:11] / 2
    log = np.vstack([before, flight, after])
    log[:, 0] = 0.004 * np.arange(len(log))
    log[:, 1:7] += random.normal(0, 0.002, (len(log), 6))
    assert estimated(log[:700], MEASURED).verdict == "unusable"
    estimate = estimated(log, MEASURED)
    ((start, end),) = estimate.free_flight
    assert 5.9 < start < 7 and 17 < end < 18.1 and not estimate.events
    assert_right(estimate, 0.015)
    assert estimate.mass == pytest.approx(MASS, rel=0.02)


def test_a_log_that_begins_late_in_a_take_off_is_used_from_its_end():
    flight = fly()[:1500]
    log = np.vstack([np.tile(flight[0], (150, 1)), flight])
    log[:150, 1:7] = np.random.default_rng(0).normal([0, 0, 0, 0, 0, 9.81], 0.003, (150, 6))
    log[:150, 7:11] *= [0.99, 0.92, 0.95, 0.93]
    log[:, 0] = 0.004 * np.arange(len(log))
    estimate = estimated(log, MEASURED)
    assert 0.6 <= estimate.free_flight[0][0] < 1.2
    assert_right(estimate, 0.03)


def test_a_load_is_covered_while_it_is_suspected_and_then_learned():
    estimator, beyond = Estimator(MEASURED), []
    for rows in np.array_split(rows_of(fly(2, 30.0, load_at=12.0), MEASURED), 100):
        estimator.add_rows(rows)
        if (estimate := estimator.estimate()).t and estimate.t > 13:
            beyond.append(np.abs((estimate.elements - 1.4 * ELEMENTS) / estimate.sigma).max() > 4)
    assert sum(beyond) <= 1 and [each.kind for each in estimate.events] == ["inertia_change"]
    assert_right(estimate, 0.02, 1.4 * ELEMENTS)
