"""Logs in which the body lies on a table and is in a hand, and flies only now and then."""

import numpy as np
import pytest
from flights import fed, scenario
from scipy.ndimage import gaussian_filter1d

from boosted_ukf_ros import Estimator, refine
from boosted_ukf_ros.samples import ACCELEROMETER, GYRO, TIME, full_rows

BODY = np.array([0.8, 0.3, 1.0])
THROWS = ([11.0, 3, -4], [-3.0, 12, 2], [8.0, -5, 6])
FLIGHTS = [(4 + 5.2 * k, 5.2 + 5.2 * k) for k in range(3)]


def whole_log(accelerometer=False):
    """Before each throw, a second on the table and three in a hand; after the last, a catch."""
    random, rates, felt = np.random.default_rng(0), [], []

    def hand(count):
        rates.append(25 * gaussian_filter1d(random.normal(size=(count, 3)), 12, axis=0) / 3)
        felt.append(random.normal(0, 1, (count, 3)) + np.array([0, 0, 9.8]))

    for start in THROWS:
        rates.append(np.zeros((200, 3)))
        felt.append(np.tile([0, 0, 9.8], (200, 1)))
        hand(600)
        throw = {"profile": "none", "body.inertia": BODY, "body.initial_rate": start, "rate": 200}
        rates.append(scenario(throw | {"gyro.sigma": 0, "duration": 1.2}).rows()[:-1, GYRO])
        felt.append(random.normal(0, 0.02, (240, 3)))
    hand(400)
    rows = full_rows(sum(map(len, rates)))
    rows[:, TIME] = np.arange(len(rows)) / 200
    rows[:, GYRO] = np.vstack(rates) + random.normal(0, 3e-3, (len(rows), 3))
    if accelerometer:
        rows[:, ACCELEROMETER] = np.vstack(felt)
    return rows


@pytest.mark.parametrize("accelerometer", [False, True])
@pytest.mark.parametrize("refined", [False, True])
def test_the_flights_are_found_and_pooled(accelerometer, refined):
    rows = whole_log(accelerometer)
    estimate = refine([[rows]]) if refined else fed(rows).estimate()
    np.testing.assert_allclose(estimate.free_flight, FLIGHTS, atol=0.15)
    for (first, last), (thrown, caught) in zip(estimate.free_flight, FLIGHTS, strict=True):
        assert thrown <= first and last < caught
    assert estimate.verdict == "shape_only" and not (estimate.events or estimate.fix)
    np.testing.assert_allclose(estimate.inertia / estimate.inertia[2, 2], np.diag(BODY), atol=1e-3)


def test_it_does_not_depend_on_the_blocks_and_says_when_the_body_is_held():
    rows, estimator, phases = whole_log(), Estimator(), []
    for block in np.array_split(rows, 37):
        estimator.add_rows(block)
        phases.append(estimator.status().phase)
    estimator.flush()
    assert estimator.estimate().as_dict() == fed(rows).estimate().as_dict()
    assert "held" in phases


def test_a_body_that_is_never_free_is_unusable():
    estimate = fed(whole_log()[:790]).estimate()
    assert estimate.verdict == "unusable" and not estimate.fix


def test_docking_is_no_change_of_inertia():
    flight = scenario({"duration": 200, "rate": 20, "attitude.rate": 0, "gyro.sigma": 1e-3})
    rows = flight.rows()
    docked = rows[:, TIME] > 120
    rows[docked, GYRO] = np.random.default_rng(0).normal(0, 1e-3, (docked.sum(), 3))
    estimate = fed(rows).estimate()
    np.testing.assert_allclose(estimate.free_flight, [(0, 120)], atol=2)
    assert (
        not estimate.events
        and (abs(estimate.elements - flight.truth(0)) < 4 * estimate.sigma).all()
    )
