"""Third-party recordings, where they are at hand."""

import numpy as np
import pytest
from flights import Outcome

from benchmarks import recordings, vehicles


@pytest.mark.parametrize(
    ("method", "median"),
    [(recordings.online, 0.02), (recordings.guessed, 0.03), (recordings.refined, 0.016)],
)
def test_real_throws(data_dir, method, median):
    throws = recordings.throws(data_dir, method)
    errors = [throw.error for throw in throws]
    assert len(throws) == 23
    assert np.median(errors) <= median and max(errors) <= 0.08
    assert np.mean([throw.sigmas < 3 for throw in throws]) >= 0.9


@pytest.mark.parametrize("method", [recordings.online, recordings.refined])
def test_a_real_quadrotor_s_lag_is_found_and_its_misfit_admitted(data_dir, method):
    estimate = method(data_dir / recordings.CRAZYFLIE, None)
    moments, sigmas = estimate.elements[[0, 3]], estimate.sigma[[0, 3]]
    least = 0.9e-5 if method is recordings.refined else 0.9e-5 - sigmas
    assert (moments > least).all() and (moments < 1.5e-5).all()
    assert (sigmas > 0.03 * moments).all() and not estimate.model_fits and not estimate.events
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
    truth = np.array([0.153, 0.004, -0.003, 0.143, 0.002, 0.112])
    Outcome(estimate, None, truth).assert_within(3e-3)
    assert effect in [each.name for each in estimate.effects]


@pytest.mark.parametrize("case", vehicles.CASES)
def test_a_vehicle_of_an_independent_simulator(data_dir, case):
    flight = next(vehicles.flights(data_dir / "flights", case))
    score = vehicles.score(recordings.online(flight.path, None), flight.truth, case)
    assert score.error < 5e-3 and score.sigmas < 4 and not score.changes


def test_an_independent_simulator(data_dir):
    error, sigmas = recordings.basilisk(data_dir)
    assert error < 1e-3 and sigmas < 4


def test_a_tossed_phone_gives_its_ratios_and_no_scale(data_dir):
    ratios, scale_claimed = recordings.phone(data_dir)
    assert len(ratios) == 6 and not scale_claimed
    np.testing.assert_allclose(np.median(ratios, axis=0), [0.800, 0.210], atol=0.01)


def test_a_cubesat_s_rough_telemetry(data_dir):
    estimate = recordings.innocube(data_dir)
    moments = estimate.inertia.diagonal()
    off = moments / moments[1] / (np.array([750, 780, 160]) / 780) - 1
    assert (np.abs(off) < [0.11, 0.11, 0.25]).all()  # as least squares differs between passes
    assert (estimate.sigma[[0, 3, 5]] > 0.02 * moments).all()
