"""The mixture's algebra, against importance sampling and the Gaussian's."""

import numpy as np
import pytest

from boosted_ukf_ros.estimation.belief.design_prior import DesignPrior
from boosted_ukf_ros.estimation.belief.likelihood import Gaussian, Likelihood, disagreement
from boosted_ukf_ros.estimation.belief.mixture import Mixture
from boosted_ukf_ros.estimation.belief.prior_belief import PriorBelief


def random_mixture(count, size):
    rng = np.random.default_rng(0)
    factors = np.tril(rng.normal(size=(count, size, size))) + 2 * np.eye(size)
    return Mixture(
        rng.dirichlet(np.full(count, 5.0)),
        rng.normal(size=(count, size)),
        factors / 2,
        rng.normal(size=(count, 1)),
        rng.normal(size=(count, 1, size)),
        rng.random((count, 1)),
        np.eye(count),
    )


def shape_only(point, sigma):
    weights = np.append(0.0, np.full(len(point) - 1, sigma**-2.0))
    return Likelihood(np.array(point, dtype=float), np.diag(weights), np.zeros(len(point)))


def two_places(weight, apart):
    """Two thin components, which differ in size alone or in the shape's first number too."""
    means, nothing = np.array([[0.0, 0, 0], [1, apart, 0]]), np.zeros((2, 1))
    factors = np.tile(1e-3 * np.eye(3), (2, 1, 1))
    weights = np.array([1 - weight, weight])
    return Mixture(weights, means, factors, means[:, :1], np.zeros((2, 1, 3)), nothing, np.eye(2))


@pytest.mark.parametrize(("size", "blur"), [(6, 0.0), (3, 0.0), (6, 0.5)])
def test_the_product_with_singular_evidence_is_that_of_importance_sampling(size, blur):
    mixture, rng, count = random_mixture(3, 6), np.random.default_rng(1), 200_000
    k, u = rng.choice(3, count, p=mixture.weights), rng.normal(size=(count, 6))
    x = (mixture.means[k] + np.einsum("nij,nj->ni", mixture.factors[k], u))[:, :size]
    x += blur**0.5 * rng.normal(size=x.shape)
    mass = mixture.property_means[k, 0] + (mixture.property_slopes[k, 0] * u).sum(axis=1)
    mass += mixture.property_sigmas[k, 0] * rng.normal(size=count)
    data = shape_only(np.linspace(50, 0.5, size) * (np.arange(size) % (size - 1) == 0), 1.5)
    weights = np.exp(-((x - data.centre) ** 2) @ data.information.diagonal() / 2)

    found = mixture.marginal(size, blur).given(data.about(np.ones(size)))[0]
    assert found.weights == pytest.approx(np.bincount(k, weights) / weights.sum(), abs=0.01)
    assert found.gaussian().mean == pytest.approx(np.average(x, 0, weights), abs=0.03)
    assert found.gaussian().covariance == pytest.approx(np.cov(x.T, aweights=weights), abs=0.06)
    expected = np.average(mass, weights=weights), np.cov(mass, aweights=weights) ** 0.5
    assert np.ravel(found.properties()) == pytest.approx(expected, abs=0.04)


def test_one_component_disagrees_with_the_data_as_a_gaussian_does():
    mixture, data = random_mixture(1, 6), shape_only([9, 3, -2, 1, 0, 4], 1e-6)
    expected = disagreement(data, mixture.gaussian().likelihood())
    assert mixture.given(data)[1] == pytest.approx(expected, rel=1e-3)


def test_the_sensor_gives_the_posterior_even_where_that_is_wider_than_the_data():
    mixture, data = two_places(0.5, 0.02), shape_only([7, 0.01, 0], 0.005)
    prior_belief = PriorBelief(3, {"prior": DesignPrior((), (), mixture)})
    sensor, conflicts = prior_belief.virtual_sensor(data)
    found, expected = data.plus(sensor).gaussian(), mixture.given(data)[0].gaussian()
    assert not conflicts and found.covariance[1, 1] > 3 * 0.005**2
    assert found.mean == pytest.approx([0.5, 0.01, 0], abs=1e-6)
    assert found.covariance == pytest.approx(expected.covariance, rel=1e-6, abs=1e-12)


@pytest.mark.parametrize("weight", [0.3, 0.05, 0.011])
def test_sigma_covers_a_likely_component_however_far(weight):
    mean, covariance = two_places(weight, 0).gaussian()
    assert (1 - mean[0]) / covariance[0, 0] ** 0.5 < 3.001
    value, sigma = two_places(weight, 0).properties()
    assert (1 - value) / sigma < 3.001


def test_an_unlikely_component_hardly_widens_sigma():
    assert two_places(1e-9, 0).gaussian().covariance[0, 0] == pytest.approx(1e-6, rel=0.02)


def test_a_guess_tips_the_odds_unless_it_is_far_from_every_component():
    def posterior(size):
        guess = Gaussian(np.array([size, 0.0, 0.0]), 0.3**2 * np.eye(3)).likelihood()
        prior_belief = PriorBelief(
            3, {"guess": guess, "prior": DesignPrior((), (), two_places(0.5, 0))}
        )
        data = shape_only([0, 0, 0], 0.01)
        return prior_belief.design_given(data).mixture.weights, prior_belief.virtual_sensor(data)[1]

    assert posterior(1.0)[0][1] > 0.99 and posterior(1.0)[1] == []
    assert posterior(4.0)[0] == pytest.approx([0.5, 0.5]) and posterior(4.0)[1] == ["guess"]
