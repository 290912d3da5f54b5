"""Simulated flights through the estimator, and what the tests ask of the outcome."""

from typing import NamedTuple

import numpy as np

from boosted_ukf_ros import Estimate, Estimator, Status
from boosted_ukf_ros.evaluation import scores
from boosted_ukf_ros.physics.inertia import is_physical
from boosted_ukf_ros.simulation.scenario import Scenario

MOMENTS = np.array([100.0, 80.0, 70.0])
TENSOR = [100.0, 6.0, -4.0, 80.0, 8.0, 70.0]
# For comparing sigmas, which otherwise allow for a hidden disturbance by a factor that is random.
UNDISTURBED = {"disturbance.density": 0.0}


class Outcome(NamedTuple):
    estimate: Estimate
    status: Status
    truth: np.ndarray

    @property
    def error(self):
        return scores.tensor_error(self.estimate.elements, self.truth)

    @property
    def sigmas(self):
        """The worst element's error, in its own sigmas."""
        found = scores.sigmas_off(self.estimate.elements, self.estimate.covariance, self.truth)
        return np.abs(found).max()

    @property
    def events(self):
        return [event.kind for event in self.estimate.events]

    @property
    def warnings(self):
        return " ".join(self.estimate.warnings)

    def assert_within(self, error):
        assert_sound(self.estimate)
        assert self.error < error and self.sigmas < 4, (self.error, self.sigmas, self.warnings)


def assert_sound(estimate):
    """Finite, physical, and positive definite over what is estimated."""
    assert is_physical(estimate.elements)
    chosen = scores.estimated(estimate.covariance)
    np.linalg.cholesky(estimate.covariance[np.ix_(chosen, chosen)])
    for values in (estimate.covariance, estimate.rate, estimate.attitude, estimate.gyro_bias):
        assert values is None or np.isfinite(values).all()


def scenario(changes=None):
    """By default two minutes of the paper's full regime."""
    return Scenario({"duration": 120} | (changes or {}))


def fed(*blocks, parameters=None):
    estimator = Estimator(parameters)
    for rows in blocks:
        estimator.add_rows(rows)
    estimator.flush()
    return estimator


def outcome(estimator, flight):
    truth = flight.truth(flight.parameters["duration"])
    return Outcome(estimator.estimate(), estimator.status(), truth)


def fly(changes=None, parameters=None):
    flight = scenario(changes)
    return outcome(fed(*flight.blocks(), parameters=parameters), flight)


def prior(moments, sigma):
    moments = np.asarray(moments, dtype=float)
    covariance = np.diag(sigma * moments) ** 2
    return {"prior.mean": moments.tolist(), "prior.covariance": covariance.ravel().tolist()}
