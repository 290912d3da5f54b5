"""The batch fit: it ends on the maximum, and finds the noise and the pushes that were simulated."""

from dataclasses import replace

import numpy as np
import pytest
import steps
from flights import fed, fly, outcome, prior, scenario

from boosted_ukf_ros import refine
from boosted_ukf_ros.estimation.belief.evidence import DECISIVE, UNUSUAL
from boosted_ukf_ros.estimation.learning.account import Account, Levels
from boosted_ukf_ros.estimation.learning.fit import Fit, Outcome
from boosted_ukf_ros.estimation.learning.stretch import Stretch
from boosted_ukf_ros.estimation.refinement import _fit
from boosted_ukf_ros.evaluation.bound import cramer_rao_bound
from boosted_ukf_ros.model import steps as st
from boosted_ukf_ros.model.effects import CONSTANTS, PLACES

FLIGHT = steps.FLIGHT | {"duration": 60}
PLAIN = {"effects.find": False, "gyro.bias_sigma": 0.0}


def test_refining_ends_on_a_fit_of_every_step_at_the_likelihood_s_maximum():
    learner = _fit(scenario(FLIGHT).blocks(), PLAIN)._learner
    history = learner.history
    assert history.start == 0 and history.marks[-1].at > learner.buffer.end - 10
    stretch = Stretch(history.setup, learner.buffer, history.marks[0], history.marks[-1].at)
    again = stretch.run(history.account).data.only(range(6))
    assert again.gradient @ np.linalg.solve(again.information, again.gradient) < 0.1


def test_the_refined_sigma_is_the_bound():
    flight = scenario(FLIGHT)
    estimate = refine([flight.blocks()], PLAIN | {"gyro.sigma": 1e-3, "attitude.sigma": 2e-3})
    bound = np.sqrt(cramer_rao_bound(flight, model="full")[0].diagonal())
    np.testing.assert_allclose(estimate.sigma, bound, rtol=0.02)


@pytest.mark.parametrize(
    ("name", "true", "flight"),
    [
        ("disturbance.density", 0.02, {}),
        ("disturbance.density", 0.3, {}),
        ("gyro.bias_walk", 2e-4, {"duration": 400, "rate": 5}),
    ],
)
def test_a_level_of_noise_is_found_within_a_move_of_the_search(name, true, flight):
    result = fly(FLIGHT | flight | {name: true}, {"effects.find": False})
    assert true / 2 < result.status.noise[name] < 2 * true and result.sigmas < 5
    assert result.status.noise["gyro.sigma"] == pytest.approx(1e-3, rel=0.15)


def test_a_sensor_that_is_noisier_than_stated_is_named():
    result = fly(FLIGHT, {"gyro.sigma": 3e-4})
    assert result.status.noise["gyro.sigma"] == pytest.approx(1e-3, rel=0.15)
    assert "gyro's noise is stated as 0.0003" in result.warnings and result.sigmas < 4


def test_a_push_upsets_only_its_own_steps_and_costs_little():
    flight = scenario(FLIGHT | {"push.time": 30, "push.duration": 2})
    estimator = _fit(flight.blocks(), PLAIN)
    account, result = estimator._learner.history.account, outcome(estimator, flight)
    first, last = account.upsets[0].first / 25, account.upsets[-1].last / 25
    assert 27 < first <= 30.1 and 31.9 <= last < 35
    calm = fed(scenario(FLIGHT).rows(), parameters=PLAIN).estimate()
    assert result.sigmas < 4 and (result.estimate.sigma < 4 * calm.sigma).all()


def test_a_buffer_that_slides_loses_nothing():
    flight = scenario(FLIGHT | {"duration": 400})
    whole, slid = (
        fed(flight.rows(), parameters=PLAIN | {"replay.steps": most}) for most in (65536, 4096)
    )
    assert slid._learner.buffer.start > 5000 and not whole._learner.buffer.start
    whole, slid = whole.estimate(), slid.estimate()
    np.testing.assert_allclose(slid.sigma, whole.sigma, rtol=0.1)
    assert (abs(slid.elements - whole.elements) < whole.sigma).all()


def test_a_faint_disturbance_is_not_taken_for_one_push():
    flight = scenario(FLIGHT | {"disturbance.density": 0.003, "seed": 2})
    result = outcome(_fit(flight.blocks(), {}), flight)
    assert result.status.noise["disturbance.density"] > 0.001 and result.sigmas < 4


def test_the_filter_is_linearised_again_when_doubted_effects_are_ruled_out():
    """One short pulse leaves the torque's gains open, and the next ones settle them."""
    flight = {"profile": "windowed", "body.inertia": [100, 92, 15], "duration": 400, "seed": 4}
    known = {"inertia.model": "principal", "gyro.bias_sigma": 0.0, "disturbance.density": 0.0}
    result = fly(flight, known | prior([93.5, 90.4, 17.5], 0.1))
    result.assert_within(2e-4)


MODE = [0.55, 0.016, 0.0, 0.15, 0.25]
FLEXING = {"duration": 60, "torque.scale": 0.1, "body.initial_rate": [0] * 3, "gyro.sigma": 2e-5}


def fit_of(flight=None, parameters=PLAIN, whole=True, centre=None):
    stretch = steps.stretch_of(flight, parameters)
    return Fit(stretch, [stretch.origin], centre, whole)


def assert_true(account, within):
    np.testing.assert_allclose(account.point[:6], steps.TRUE_POINT, atol=within)


def test_from_a_wrong_body_a_troubled_fit_finds_the_inertia_and_the_delay():
    fit = fit_of({"effects.torque_delay.value": 0.4}, {})
    wrong = Account(np.eye(CONSTANTS)[0], driven=True)
    start = fit._linear_start(wrong)
    assert start.point[PLACES["torque_delay"]] == pytest.approx(0.4, abs=0.05)
    assert start.covariances["torque_delay"] > 0.35**2
    with np.errstate(all="ignore"):
        found = fit.run(wrong, troubled=True).account
    assert found.found == {"torque_delay"} and not found.upsets
    assert_true(found, 2e-3)


def test_wheels_that_are_stamped_late_give_a_start_with_that_delay():
    fit = fit_of(
        {"profile": "wheel_slew", "torque.scale": 4, "effects.wheels_delay.value": 0.4}, {}
    )
    assert fit._linear_start(steps.TRUE).point[PLACES["wheels_delay"]] == pytest.approx(
        0.4, abs=0.1
    )


@pytest.mark.parametrize(
    ("acts", "centre"), [(True, None), (False, None), (False, steps.TRUE_POINT)]
)
def test_a_torque_is_heeded_only_if_the_body_answers_to_it(acts, centre):
    fit = fit_of({"torque.scale": 1.0 * acts}, centre=centre)
    if not acts:
        fit._stretch.steps[:, st.TORQUE] = np.random.default_rng(0).normal(
            0, 0.01, len(fit._stretch)
        )
        fit._stretch.torque = True
    with np.errstate(all="ignore"):
        assert fit.run(replace(steps.TRUE, driven=False), troubled=True).account.driven == acts


def test_an_outcome_s_costs_hold_the_prices_of_its_noise_and_upsets():
    fit = fit_of({"disturbance.density": 0.1, "push.time": 20.5, "push.duration": 2})
    outcome, stretch = fit.run(steps.TRUE, troubled=True), fit._stretch
    account, price = outcome.account, UNUSUAL + 2 * DECISIVE
    assert len(account.upsets) == 1 and account.levels._replace(acceleration=0.0) == Levels()
    again = stretch.run(account)
    assert outcome.cost == pytest.approx(again.cost + price, abs=0.3)
    marginal = fit._descent.marginal_cost(stretch.setup.priors(account), account.point)
    assert outcome.marginal_cost == pytest.approx(marginal(again) + price, abs=0.3)


def test_a_part_keeps_the_noise_levels_and_takes_a_disturbance_for_an_upset():
    account = fit_of({"disturbance.density": 0.3}, whole=False).run(steps.TRUE, True).account
    assert account.levels == Levels() and account.upset_quantile(1000, 0.5) > 0


def test_a_calm_fit_from_the_truth_takes_a_pass_over_the_effects_and_one_for_the_noise(monkeypatch):
    fit, passes, run = fit_of(parameters={}), [], Stretch.run
    monkeypatch.setattr(
        Stretch, "run", lambda *given, **named: passes.append(named) or run(*given, **named)
    )
    account = fit.run(steps.TRUE, troubled=False).account
    assert passes.count({"marks": True}) == 1 and len(passes) <= 3
    assert not account.found and account.doubtful.keys() <= account.covariances.keys()
    assert (fit.run(steps.TRUE, False, moved=False).account.point != steps.TRUE.point).any()
    still = fit_of({"profile": "none"}).run(replace(steps.TRUE, driven=False), True, moved=False)
    np.testing.assert_allclose(still.account.point, steps.TRUE.point, atol=1e-12)


def test_an_effect_brings_the_disturbance_that_its_data_allows():
    account = fit_of({"effects.attitude_delay.value": 0.2}, {}).run(steps.TRUE, True).account
    assert account.found == {"attitude_delay"} and account.levels.acceleration
    assert not account.levels.torque_walk and "attitude_delay" not in account.doubtful
    account = fit_of({"effects.slow_torque.value": [0.1, 0, 0]}, {}).run(steps.TRUE, True).account
    assert "slow_torque" in account.found and account.levels.torque_walk


def test_a_mode_is_added_where_it_is_and_dropped_where_it_is_not():
    fit = fit_of(FLEXING | {"effects.mode_1.value": MODE}, {})
    with np.errstate(all="ignore"):
        account = fit.run(steps.TRUE, troubled=True).account
    assert account.found & {"mode_1", "mode_2"} == {"mode_1"}
    np.testing.assert_allclose(abs(account.point[PLACES["mode_1"]]), MODE, atol=0.01)
    assert_true(account, 2e-3)
    walking = replace(steps.TRUE, levels=Levels(torque_walk=1e-4))
    assert "mode_1" in fit._flexing(walking).found and not fit._flexing(walking).levels.torque_walk
    assert fit._flexing(steps.TRUE) is None is fit._flexing(replace(walking, driven=False))
    done = fit._stretch.run(account)
    coupling, covariance = (
        fit._setup.priors(account)
        .posterior(done.data, fit._descent.inertia_prior(account.point))
        .marginal(PLACES["mode_1"][2:])
    )
    sigmas = coupling @ coupling / np.sqrt(coupling @ covariance @ coupling)
    for left, kept in ((14, True), (5, False)):  # its square has half as many, against 4.5
        faint = done._replace(data=done.data.about(account.point).discounted((sigmas / left) ** 2))
        assert bool(fit._coupled_modes(account, faint)) == kept


def an_outcome(cost, **account):
    return Outcome(replace(steps.TRUE, **account), None, 1.0, 0.0, cost)


@pytest.mark.parametrize(
    ("levels", "found", "cost", "rounds"),
    [
        (Levels(gyro=2.0), {"drag"}, 4.0, 2),
        (Levels(), {"drag"}, 5.0, 1),
        (Levels(gyro=2.0), set(), 5.0, 1),
    ],
)
def test_a_new_effect_beside_noise_is_tried_again_without_that(levels, found, cost, rounds):
    fit, starts = fit_of(), []
    outcomes = [an_outcome(5.0, levels=levels, found=frozenset(found)), an_outcome(4.0)]
    fit._improve = lambda account, _: starts.append(account.levels) or outcomes[len(starts) - 1]
    assert (
        fit.run(steps.TRUE, troubled=False).marginal_cost == cost and starts == [Levels()] * rounds
    )


@pytest.mark.parametrize("gain", [DECISIVE - 1, DECISIVE + 1])
def test_a_mode_or_an_input_must_be_decisively_likelier(gain):
    for name in ("_flexing", "_heeding"):
        fit, outcomes, starts = fit_of(), [an_outcome(-gain), an_outcome(0.0)], [None, steps.TRUE]
        fit._improve = lambda *_, outcomes=outcomes: outcomes.pop()
        setattr(fit, name, lambda _, starts=starts: starts.pop())
        assert fit.run(steps.TRUE, troubled=False).marginal_cost == -gain * (gain > DECISIVE)


def test_a_start_far_off_gives_way_to_the_balance_before_the_descent():
    fit, far = fit_of(), replace(steps.TRUE, point=np.eye(CONSTANTS)[0]).afresh()
    fit._descent.descend = lambda account: (account, None)
    assert_true(fit._begin(far, moved=True), 0.01)
    assert fit._begin(steps.TRUE, moved=True).point is steps.TRUE.point


def test_a_tumble_s_shape_is_fitted_from_its_latest_steps_once_it_has_moved(monkeypatch):
    monkeypatch.setattr("boosted_ukf_ros.estimation.learning.fit._START_STEPS", 400)
    fit = fit_of({"profile": "none", "body.initial_rate": [0.5, 0.6, -0.4]})
    off = replace(steps.TRUE, point=steps.TRUE.point + 1e-3 * np.eye(CONSTANTS)[2], driven=False)
    assert_true(fit.run(off, troubled=False).account, 2e-4)
    fit._stretch.steps[:600, st.GYRO] *= -1
    fit._stretch._kept = None
    assert_true(fit._linear_start(off), 0.01)


@pytest.mark.parametrize(
    ("gains", "rounds"), [([0.0], 1), ([2.0, 2.0], 2), ([20.0, 20.0, 2.0, 2.0], 4), ([20.0] * 9, 6)]
)
def test_rounds_go_on_while_the_noise_still_moves_decisively(gains, rounds):
    fit, selections, left = fit_of(), [], iter(gains)

    def search(account, _):
        gain = next(left)
        return replace(account, levels=Levels(gyro=account.levels.gyro + 1e-6 * gain)), gain

    fit._search_levels, fit._select = search, lambda account, _: selections.append(1) or account
    fit._improve(steps.TRUE, moved=True)
    assert len(selections) == rounds
