"""Gauss-Newton's strides, on likelihoods that are made up."""

import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from steps import TRUE, stretch_of

from boosted_ukf_ros.estimation.belief.evidence import DECISIVE, Evidence, Gaussian
from boosted_ukf_ros.estimation.learning.descent import LINEAR, Descent
from boosted_ukf_ros.estimation.learning.stretch import Pass
from boosted_ukf_ros.model import coordinates
from boosted_ukf_ros.model.effects import CONSTANTS, PLACES

SETUP, AXES = stretch_of({"duration": 2}).setup, np.eye(CONSTANTS)


def a_pass(start, best, sharpness=1e8, cost=0.0):
    information = sharpness * np.eye(CONSTANTS)
    return Pass(cost, Evidence(start, information, information @ (best - start)), np.zeros(0), [])


def descent_over(run=None, centre=None):
    return Descent(SimpleNamespace(setup=SETUP, run=run), centre)


@pytest.mark.parametrize(
    ("way", "share", "gone"), [(0.4, 1, 0.4), (0.4, 0.5, 0.2), (3, 1, 0.7), (3, 0.1, 0.3)]
)
def test_a_stride_goes_its_share_of_the_way_and_never_far(way, share, gone):
    target, settled = descent_over().stride(
        TRUE, a_pass(TRUE.point, TRUE.point + way * AXES[0]), share
    )
    assert_allclose(target, TRUE.point + gone * AXES[0], atol=1e-6)
    assert not settled


@pytest.mark.parametrize(
    ("way", "gain", "settled"),
    [
        (LINEAR / 2, DECISIVE + 2, True),
        (LINEAR / 2, DECISIVE + 4, False),
        (2 * LINEAR, 0.4, True),
        (2 * LINEAR, 0.6, False),
    ],
)
def test_a_pass_holds_where_little_is_to_be_gained_and_more_so_near_by(way, gain, settled):
    done = a_pass(TRUE.point, TRUE.point + way * AXES[0], 2 * gain / way**2)
    assert descent_over().stride(TRUE, done).settled == settled
    widened = descent_over()
    widened.widening = 2.0
    assert widened.stride(TRUE, done).settled


def test_a_stride_ends_on_a_body_and_does_not_make_it_far_thinner_at_once():
    sphere = 0 * TRUE.point
    for moments, least in (([2.0, 0.5, 0.5], 0.75), ([0.1, 1.45, 1.45], None)):
        best = np.pad(coordinates.point_of(np.insert(moments, [1, 1, 2], 0), 6), (0, CONSTANTS - 6))
        target = descent_over().stride(TRUE, a_pass(sphere, best)).target
        assert coordinates.least_moment(target[:6]) == pytest.approx(least or 0.55, abs=0.01)


def test_an_effect_that_goes_with_the_shape_follows_it_to_the_edge():
    (delay,), best = PLACES["torque_delay"], 0.9 * AXES[1]
    account, done = (
        replace(TRUE, covariances={"torque_delay": np.eye(1)}),
        a_pass(0 * best, best, 1e4),
    )
    tie = 1e8 * np.outer(AXES[1] - AXES[delay], AXES[1] - AXES[delay])
    target = (
        descent_over()
        .stride(account, done._replace(data=done.data.plus(Evidence(0 * best, tie, 0 * best))))
        .target
    )
    assert 0.2 < target[1] < 0.449 and target[delay] == pytest.approx(target[1], rel=1e-3)


def bowl(tried, steepness):
    """A cost that is `steepness` times as curved as each pass says."""

    def run(account):
        way = TRUE.point - account.point
        tried.append(-way[0])
        return a_pass(
            account.point, account.point + steepness * way, 1e6, 1e4 + 5e5 * steepness * way @ way
        )

    return run


def test_a_stride_that_does_harm_is_cut_to_a_third_and_grows_again():
    tried, start = [], replace(TRUE, point=TRUE.point + 0.1 * AXES[0])
    found, _ = descent_over(bowl(tried, 2.4)).descend(start)
    assert_allclose(tried[:4], [0.1, -0.14, 0.02, -0.012], atol=1e-4)
    assert abs(found.point - TRUE.point).max() < 0.01


def test_it_ends_where_it_was_if_no_stride_helps():
    start, tried = replace(TRUE, point=TRUE.point + 0.5 * AXES[0]), []

    def run(account):
        tried.append(account.point[0])
        return a_pass(account.point, TRUE.point, 1e14, math.inf if tried[1:] else 0.0)

    assert (descent_over(run).descend(start)[0].point == start.point).all() and len(tried) == 9


def test_an_effect_that_is_no_longer_estimated_is_left_whatever_it_costs():
    start, costs = (
        replace(TRUE, point=TRUE.point + 0.1 * AXES[PLACES["torque_delay"][0]]),
        [50.0, 0.0],
    )
    found, done = descent_over(
        lambda each: a_pass(each.point, each.point, cost=costs.pop())
    ).descend(start)
    assert_allclose(found.point, TRUE.point, atol=1e-6)
    assert done.cost == 50


def test_the_prior_s_gain_can_pay_for_a_loss_of_likelihood_that_is_widened():
    def run(account):
        way = TRUE.point - account.point
        return a_pass(account.point, TRUE.point, 1e6, 5e5 * way @ way)

    descent = descent_over(run, Gaussian(TRUE.point[:6] + 0.2 * AXES[0, :6], 1e-4 * np.eye(6)))
    descent.widening = 100.0
    assert descent.descend(TRUE)[0].point[0] == pytest.approx(TRUE.point[0] + 0.1, abs=1e-4)


def test_the_marginal_cost_counts_the_way_to_the_values_of_what_is_not_estimated():
    off = TRUE.point + 0.01 * AXES[PLACES["torque_delay"][0]]
    cost = descent_over().marginal_cost(SETUP.priors(TRUE), TRUE.point)
    assert cost(a_pass(off, off, 1e6)) - cost(a_pass(TRUE.point, TRUE.point, 1e6)) == pytest.approx(
        50
    )


def test_a_centre_holds_the_inertia_only_loosely_and_the_more_so_the_further_off():
    near, far = (
        descent_over(centre=TRUE.point[:6] + way).inertia_prior(TRUE.point) for way in (0.1, 3)
    )
    assert (
        near.information.diagonal() > far.information.diagonal()
    ).all() and not near.gradient.any()
    assert 0 < near.centre[0] - TRUE.point[0] <= 0.1 + 1e-9 and near.information[0, 0] < 10
