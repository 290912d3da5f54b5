"""The sandwich factor on a linear problem, and what each sign of a misfit adds to the variance."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from boosted_ukf_ros.estimation.belief.effect_priors import Priors
from boosted_ukf_ros.estimation.belief.evidence import Evidence, Gaussian
from boosted_ukf_ros.estimation.belief.prior_belief import any_body
from boosted_ukf_ros.estimation.learning.marks import first_mark
from boosted_ukf_ros.estimation.learning.widening import Widening, scatter, without_jitter
from boosted_ukf_ros.model import coordinates
from boosted_ukf_ros.model.effects import CONSTANTS

ZERO = np.zeros(CONSTANTS)


def marks_of(seed, sigma, blocks=48):
    """A regression that takes its noise for 1, when it is `sigma`."""
    random = np.random.default_rng(seed)
    marks = [first_mark(0, 0.0, ZERO, Gaussian(np.zeros(3), np.zeros((3, 3))))]
    for at in range(1, blocks + 1):
        slopes, noise = random.normal(0, 100, (20, 6)), random.normal(0, sigma, 20)
        own = Evidence(ZERO[:6], slopes.T @ slopes, noise @ slopes).among(ZERO, range(6))
        marks.append(marks[-1]._replace(at=at, data=marks[-1].data.plus(own)))
    return marks


def factors(sigma, rough):
    priors, inertia = Priors(ZERO, {}), any_body(ZERO[:6])
    return np.array([scatter(marks_of(seed, sigma), priors, inertia, rough) for seed in range(30)])


def test_data_that_agrees_with_itself_is_not_widened():
    assert (factors(1.0, rough=False) == 1).all()
    assert 1.02 < factors(1.0, rough=True).mean() < 1.4


def test_the_factor_is_the_excess_of_the_noise_s_variance():
    found = factors(3.0, rough=False)
    assert found.min() > 6 and 9 < np.median(found) < 12.5  # it is the largest of four estimates


def sharp():
    return Evidence(ZERO[:6], 1e8 * np.eye(6), np.zeros(6)).among(ZERO, range(6))


def covariance_after(widening):
    return widening.applied_to(sharp(), 6).only(range(6)).gaussian().covariance


def test_a_factor_multiplies_the_variance_and_a_slow_torque_blurs_the_size():
    assert_allclose(covariance_after(Widening(3.0, 0.005)), 3e-8 * np.eye(6))
    wanted = 1e-8 * np.eye(6) + np.diag([0.02**2, 0, 0, 0, 0, 0])
    assert_allclose(covariance_after(Widening(beside_inputs=0.02)), wanted, atol=1e-14)


@pytest.mark.parametrize(("factor", "share"), [(1.0, 0.05), (5.0, 0.005)])
def test_a_misfit_adds_its_share_and_the_way_to_a_possible_body(factor, share):
    impossible = np.pad([0, 0.01, 0, 0.02, 0, 0], (0, CONSTANTS - 6))
    widening = Widening(factor, share, impossible=impossible)
    wanted = factor * 1e-8 * np.eye(6) + np.outer(impossible[:6], impossible[:6])
    wanted[0, 0] += share**2
    wanted[1:, 1:] += coordinates.shape_covariance(ZERO[:6], share)
    assert_allclose(covariance_after(widening), wanted, atol=1e-12)
    assert_allclose(widening.applied_to(sharp(), 6).centre, impossible)


def test_the_wheels_jitter_matters_only_where_little_else_is_known():
    data = Evidence(ZERO[:6], np.diag([1e4, *[1e10] * 5]), np.zeros(6)).among(ZERO, range(6))
    variances = without_jitter(data, 6, 300.0).only(range(6)).gaussian().covariance.diagonal()
    assert_allclose(variances, [1e-4 + (300 / 1e4) ** 2, *[1e-10] * 5], rtol=0.01)
