from types import SimpleNamespace

import numpy as np
import pytest
from flights import MOMENTS, fly, prior

from boosted_ukf_ros import Estimate
from boosted_ukf_ros.estimation.results.verdict import Grounds, judged
from boosted_ukf_ros.evaluation.report.checks import review
from boosted_ukf_ros.physics.inertia import to_matrix
from boosted_ukf_ros.physics.principal import principal_axes

BODY = np.array([100.0, 5, -3, 80, 2, 70])


def estimate(sigma=0.05, scale_sigma=0.0, **more):
    fields = {
        "t": 1.0,
        "inertia": to_matrix(BODY),
        "covariance": sigma**2 * np.eye(6) + scale_sigma**2 * np.outer(BODY, BODY),
        "scale_observed": not scale_sigma,
        "warnings": (),
        "events": (),
        "attitude": None,
        "rate": np.zeros(3),
        "gyro_bias": np.zeros(3),
        "motion_covariance": np.eye(6),
        "model_fits": True,
        "free_body": True,
    }
    bare = Estimate(**fields | more)
    return judged(bare, Grounds(bare.elements, bare.covariance, bare.scale_observed))


def test_principal_sigmas_agree_with_sampling():
    covariance = estimate(0.1, 0.02).covariance
    found = principal_axes(BODY, covariance)
    drawn = np.random.default_rng(0).multivariate_normal(BODY, covariance, 4000)
    moments, columns = np.linalg.eigh(to_matrix(drawn))
    tilts = np.arccos(np.abs(np.einsum("nai,ia->ni", columns, found.axes)).clip(max=1))
    assert found.sigmas == pytest.approx(moments.std(axis=0), rel=0.05)
    assert found.ratio_sigmas == pytest.approx((moments / moments[:, 2:]).std(axis=0), rel=0.05)
    assert found.axis_sigmas == pytest.approx(np.sqrt((tilts**2).mean(axis=0)), rel=0.05)


@pytest.mark.parametrize(
    ("given", "verdict", "words"),
    [
        ({}, "measured", "Size and shape are measured"),
        ({"sigma": 4}, "rough", "roughly"),
        ({"sigma": 30}, "unusable", "neither the size nor the shape"),
        ({"covariance": np.diag([900.0, 900, 900, 900, 900, 1])}, "partial", "only izz"),
        ({"scale_sigma": 0.3}, "shape_only", "stays unknown"),
        ({"sigma": 10, "scale_sigma": 0.3}, "unusable", "neither the size nor the shape"),
        ({"model_fits": False}, "rough", "fits only roughly"),
        ({"model_fits": False, "free_body": False}, "unusable", "does not fit"),
        ({"sigma": 30, "rate": None}, "unusable", "Too few samples"),
    ],
)
def test_the_verdict_follows_the_estimate(given, verdict, words):
    found = estimate(**given)
    assert found.verdict == verdict and words in found.reason
    assert any(found.observed) == (verdict in ("measured", "rough", "partial"))


def test_a_sharp_prior_is_no_measurement():
    known = prior(MOMENTS, 1e-4)
    at_rest = fly({"profile": "none", "body.initial_rate": [0, 0, 0], "duration": 10}, known)
    assert at_rest.estimate.verdict == "unusable"
    tumbling = fly({"profile": "none", "duration": 60}, known).estimate
    assert tumbling.verdict == "shape_only" and "comes from the prior" in tumbling.reason


@pytest.mark.parametrize(
    ("check", "level"),
    [
        ({"estimate": 1.1, "steady spin": 1.1}, "good"),
        ({"estimate": 5, "steady spin": 100, "prior": 5}, "good"),
        ({"estimate": 5, "steady spin": 5}, "caution"),
        ({"estimate": 10, "steady spin": 100, "prior": 2}, "caution"),
    ],
)
def test_a_poor_prediction_is_remarked_on_in_the_report(check, level):
    prediction = SimpleNamespace(errors=check, noise=1, driven=False)
    assert review(estimate(), prediction).level == level


def test_a_truth_far_outside_the_covariance_is_remarked_on_in_the_report():
    assert review(estimate(), truth=BODY + 0.05).level == "good"
    assert "from the truth" in review(estimate(), truth=BODY + 1).remarks[0]
