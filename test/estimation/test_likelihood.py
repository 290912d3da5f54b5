import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as some
from scipy import stats

from boosted_ukf_ros.estimation.belief.effect_priors import Priors
from boosted_ukf_ros.estimation.belief.learned import Learned
from boosted_ukf_ros.estimation.belief.likelihood import (
    Gaussian,
    Likelihood,
    disagreement,
    invert,
    likelihood_ratio,
)
from boosted_ukf_ros.estimation.belief.prior_belief import PriorBelief, any_body
from boosted_ukf_ros.estimation.belief.selection import select
from boosted_ukf_ros.filters.method import chi_square_limit
from boosted_ukf_ros.model.effects import PARAMETER_COUNT, PLACES

seeds = some.integers(0, 2**32 - 1)


def gaussians(seed, *sizes):
    random = np.random.default_rng(seed)
    roots = [random.normal(size=(size, 2 * size)) for size in sizes]
    return [Gaussian(random.normal(size=len(root)), root @ root.T / 10) for root in roots]


@given(seeds, some.sampled_from([3, 20]))
def test_the_inverse_is_one_whatever_the_units(seed, size):
    units = 10.0 ** np.random.default_rng(seed).uniform(-8, 8, size)
    (_, covariance), scale = *gaussians(seed, size), np.outer(units, units)
    np.testing.assert_allclose(
        invert(covariance * scale) * scale @ covariance, np.eye(size), atol=1e-9
    )


@given(seeds)
def test_an_effect_is_integrated_out_under_its_prior(seed):
    data, (_, prior) = gaussians(seed, 9, 3)
    rows = [*range(6), *PLACES["drag"]]
    evidence = data.likelihood().among(np.zeros(PARAMETER_COUNT), rows)
    found = Priors(np.zeros(PARAMETER_COUNT), {"drag": prior}).on_inertia(evidence, 6).gaussian()
    gain = data.covariance[:6, 6:] @ np.linalg.inv(data.covariance[6:, 6:] + prior)
    np.testing.assert_allclose(found.mean, data.mean[:6] - gain @ data.mean[6:], atol=1e-7)
    wanted = data.covariance[:6, :6] - gain @ data.covariance[6:, :6]
    np.testing.assert_allclose(found.covariance, wanted, atol=1e-7)


NO_EFFECTS, DELAY = Priors(np.zeros(PARAMETER_COUNT), {}), {"attitude_delay": np.eye(1) / 100}


def with_delay(value, sigma, correlation):
    """The data has the scale to 1e-3, and the attitude's delay, which is ordinarily 0.1 s."""
    covariance = np.diag([1e-6] * 6 + [sigma**2])
    covariance[0, 6] = covariance[6, 0] = correlation * 1e-3 * sigma
    data = Gaussian(np.append(np.zeros(6), value), covariance).likelihood()
    return data.among(NO_EFFECTS.centre, [*range(6), *PLACES["attitude_delay"]])


def selected(*delay):
    return select(with_delay(*delay), NO_EFFECTS, any_body(np.zeros(6)), DELAY, ())


def test_an_effect_is_found_ruled_out_or_left_to_widen_the_result():
    assert selected(0.05, 1e-3, 0.5).found == {"attitude_delay"}
    assert not any(selected(1e-3, 1e-3, 0.5))
    assert not any(selected(0.0, 10.0, 0.0))  # unseen, but harmless
    covariances, found, _ = selected(0.0, 0.1, 0.9999)
    assert not found and 0.01 / 10 < covariances["attitude_delay"].item() < 0.01


def test_a_doubtful_effect_hardly_moves_the_estimate_but_is_covered():
    data = with_delay(0.05, 0.05, 0.9999)
    absent, present = (Learned(data, NO_EFFECTS.including(each), 6) for each in ({}, DELAY))
    doubtful = present._replace(doubtful=DELAY).reweighed()
    without, average, with_it = (
        each.posterior(PriorBelief(6))[0].marginal([0]) for each in (absent, doubtful, present)
    )
    shift = (with_it.mean - without.mean).item()
    assert 0 < (average.mean - without.mean).item() / shift < 0.1
    assert average.covariance.item() > (shift / 2) ** 2


@given(seeds)
def test_a_prior_can_be_taken_out_again(seed):
    prior, data = gaussians(seed, 6, 6)
    found = likelihood_ratio(
        prior.likelihood().plus(data.likelihood()).gaussian(), prior
    ).gaussian()
    np.testing.assert_allclose(found.mean, data.mean, atol=1e-7)
    np.testing.assert_allclose(found.covariance, data.covariance, atol=1e-7)


@given(seeds)
def test_blurring_adds_covariance_and_disagreement_is_a_chi_square(seed):
    first, second = gaussians(seed, 3, 3)
    total, offset = first.covariance + second.covariance, first.mean - second.mean
    blurred = first.likelihood().blurred(second.covariance).gaussian()
    np.testing.assert_allclose(blurred.covariance, total, atol=1e-9)
    found = disagreement(first.likelihood(), second.likelihood())
    assert found == pytest.approx(offset @ np.linalg.solve(total, offset), rel=2e-3)


@given(seeds, some.sampled_from([1e-18, 1e-9, 1.0]))
def test_blurring_one_sharp_direction_says_nothing_of_the_others(seed, along):
    """A body that turns about one axis, and a blur that is widest where nothing is known."""
    axes = np.linalg.qr(np.random.default_rng(seed).normal(size=(6, 6)))[0]
    sharp = Likelihood(np.zeros(6), 1e9 * np.outer(axes[0], axes[0]), 1e5 * axes[0])
    blurred = sharp.blurred(axes.T @ np.diag([along, *[10.0] * 5]) @ axes)
    information = axes @ blurred.information @ axes.T
    assert 1 / information[0, 0] == pytest.approx(1e-9 + along, rel=1e-4)
    assert axes[0] @ blurred.gradient / information[0, 0] == pytest.approx(1e-4, rel=1e-4)
    assert np.abs(information[1:]).max() < 1e-4


@pytest.mark.parametrize("freedom", [1, 3, 6, 31])
@pytest.mark.parametrize("sigmas", [2.0, 5.0, 30.0])
def test_a_gate_in_sigmas_has_that_probability(freedom, sigmas):
    wanted = stats.chi2.isf(2 * stats.norm.sf(sigmas), freedom)
    assert chi_square_limit(freedom, sigmas) == pytest.approx(wanted, rel=1e-6)
