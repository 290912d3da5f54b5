"""Third-party recordings, where they are at hand."""

import functools

import numpy as np
import pytest
from flights import Outcome, fed

from benchmarks import recordings, vehicles
from boosted_ukf_ros import refine
from boosted_ukf_ros.recordings.opening import open_recording

SMALL = np.array([0.153, 0.004, -0.003, 0.143, 0.002, 0.112])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "median"),
    [(recordings.online, 0.02), (recordings.refined, 0.02), (recordings.guessed, 0.04)],
)
def test_real_throws(data_dir, method, median):
    throws = recordings.throws(data_dir, method)
    errors = [throw.error for throw in throws]
    assert len(throws) == 23
    assert np.median(errors) <= median and max(errors) <= 0.08
    assert np.mean([throw.sigmas < 3 for throw in throws]) >= 0.9


@pytest.mark.parametrize("method", [recordings.online, recordings.refined])
@pytest.mark.slow
def test_a_real_quadrotor_s_lag_is_found_and_its_misfit_admitted(data_dir, method):
    estimate = method(data_dir / recordings.CRAZYFLIE, None)
    moments, sigmas = estimate.elements[[0, 3]], estimate.sigma[[0, 3]]
    assert (moments > 0.9e-5).all() and (moments < 1.5e-5).all() and (sigmas < 0.3 * moments).all()
    assert (
        (sigmas > 0.02 * moments).all() and estimate.verdict != "measured" and not estimate.events
    )
    (lag,) = (each.values[0] for each in estimate.effects if each.name == "actuator_lag")
    assert 0.04 < lag < 0.09


@pytest.mark.parametrize(
    ("case", "effect"),
    [
        ("valve_20ms", "torque_delay"),
        ("valve_40ms", "torque_delay"),
        ("motor_lag", "actuator_lag"),
        ("bearing_offset", "gravity_offset"),
    ],
)
def test_a_fault_that_users_of_other_tools_met(data_dir, case, effect):
    estimate = recordings.online(data_dir / "cases" / "physics" / f"{case}.csv.gz", None)
    Outcome(estimate, None, SMALL).assert_within(5e-3)
    assert effect in [each.name for each in estimate.effects]


@pytest.mark.parametrize("case", vehicles.ORDINARY)
@pytest.mark.slow
def test_a_vehicle_of_an_independent_simulator(data_dir, case):
    flight = next(vehicles.flights(data_dir / "flights", case))
    score = vehicles.score(recordings.online(flight.path, None), flight.truth, case)
    assert score.error < 5e-3 and score.sigmas < 4 and not score.changes


@pytest.mark.slow
def test_a_disturbance_that_swells_along_an_orbit_is_no_change(data_dir):
    flight = next(vehicles.flights(data_dir / "flights", "cubesat"))
    score = vehicles.score(recordings.online(flight.path, None), flight.truth, "cubesat")
    assert score.error < 0.04 and score.sigmas < 4 and not score.changes


def test_an_independent_simulator(data_dir):
    error, sigmas = recordings.basilisk(data_dir)
    assert error < 1e-3 and sigmas < 4


@functools.cache
def uncut(data_dir):
    return [*zip(*recordings.whole_throws(data_dir), strict=True)]


@pytest.mark.slow
def test_uncut_throws_give_the_inertia(data_dir):
    throws, offsets = uncut(data_dir)
    errors = [throw.error for throw in throws]
    assert len(errors) == 12 and np.median(errors) <= 0.017 and max(errors) <= 0.08
    assert np.isfinite(offsets).all()
    assert not any(each.estimate.events or each.estimate.mass for each in throws)


@pytest.mark.slow
@pytest.mark.xfail(reason="they are further off; docs/results.md has the figures", strict=True)
def test_uncut_throws_give_the_centre_of_mass(data_dir):
    offsets = uncut(data_dir)[1]
    assert np.median(offsets) <= 5e-4 and max(offsets) <= 2e-3


def test_a_phone_s_flights_are_found_between_its_times_in_a_hand(data_dir):
    estimate = recordings.online(data_dir / recordings.PHONE, None)
    assert estimate.verdict == "shape_only" and not estimate.events
    np.testing.assert_allclose(recordings.ratios(estimate), [0.210, 0.800], atol=0.015)
    for t in (12.5, 19.2, 25.7, 30.1, 40.9, 52.9):
        assert any(first < t < last < first + 2 for first, last in estimate.free_flight)


def test_a_racquet_gives_its_shape(data_dir):
    estimate = recordings.online(data_dir / recordings.RACQUET, None)
    assert estimate.verdict == "shape_only"
    np.testing.assert_allclose(recordings.ratios(estimate), [0.075, 0.930], atol=0.01)


def test_a_robot_on_a_flat_table_gives_one_moment_and_its_delay(data_dir):
    estimate = recordings.online(data_dir / recordings.PLANAR, None)
    assert estimate.verdict == "partial" and 0.27 < estimate.elements[5] < 0.38
    assert "torque_delay" in [each.name for each in estimate.effects]


def test_a_pushed_body_gives_all_ten(data_dir):
    stated = {"imu.position": [0.1, 0.05, -0.08], "torque.about": "origin"}
    blocks = open_recording(data_dir / "cases" / "physics" / "pushed_body.csv.gz").blocks()
    estimate = fed(*blocks, parameters=stated).estimate()
    Outcome(estimate, None, SMALL).assert_within(2e-3)
    assert abs(estimate.mass - 9.6) < min(4 * estimate.mass_sigma, 0.03)
    off = abs(estimate.centre_of_mass - [0.004, -0.012, 0.021])
    assert (off < np.minimum(4 * estimate.centre_of_mass_sigma, 1e-3)).all()


def test_the_halves_of_a_cubesat_s_rough_telemetry_agree(data_dir):
    first, second = (recordings.innocube(data_dir, **{edge: 450}) for edge in ("end", "start"))
    assert (abs(first.elements - second.elements) < 3 * np.hypot(first.sigma, second.sigma)).all()
    moments = first.inertia.diagonal()
    off = moments / moments[1] / (np.array([750, 780, 160]) / 780) - 1
    assert (np.abs(off) < [0.11, 0.11, 0.25]).all()  # as least squares differs between passes


@pytest.mark.slow
def test_ten_flights_of_one_quadrotor_agree(data_dir):
    estimates = recordings.multirotors(data_dir, "brushless")
    moments, sigmas = (
        np.array([getattr(each, name)[[0, 3, 5]] for each in estimates])
        for name in ("elements", "sigma")
    )
    assert len(estimates) == 10 and sum(e.observed[0] and e.observed[3] for e in estimates) >= 9
    assert (moments.std(axis=0, ddof=1) / moments.mean(axis=0))[:2].max() <= 0.06
    assert (sigmas / moments)[:, :2].max() <= 0.12
    assert np.abs((moments - np.median(moments, axis=0)) / sigmas).max() < 4
    assert all(abs(each.mass - 0.038) < 0.002 for each in estimates)


@pytest.mark.slow
def test_a_quadrotor_whose_yaw_is_hardly_driven_does_not_become_a_rod(data_dir):
    folder = data_dir / "multirotors"
    estimate = recordings.multirotor(folder / "iris.csv.gz", folder / "iris.yaml")[0]
    errors = estimate.inertia.diagonal() - [0.0291, 0.0291, 0.0552]
    assert estimate.verdict != "unusable" and (abs(errors) < 4 * estimate.sigma[[0, 3, 5]]).all()


def test_a_px4_log_needs_only_the_mass(data_dir):
    recording = open_recording(data_dir / "autopilots" / "quad.ulg")
    estimate = refine([recording.blocks()], recording.implied | {"body.mass": 1.2})
    truth = np.array([0.0123, -0.0002, 0.0005, 0.0141, 0.0001, 0.0238])
    Outcome(estimate, None, truth).assert_within(0.03)
