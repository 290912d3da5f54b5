"""When a change is suspected and weighed, and what the weighing finds."""

import copy
import functools
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from flights import TENSOR
from numpy.testing import assert_allclose
from steps import MEAN_MOMENT, TRUE, TRUE_POINT, steps_of, stretch_of

from boosted_ukf_ros import Estimator
from boosted_ukf_ros.estimation.belief.effect_priors import Priors
from boosted_ukf_ros.estimation.belief.evidence import DECISIVE, UNUSUAL, Evidence, Gaussian
from boosted_ukf_ros.estimation.belief.prior_belief import LEAST_CHANGE
from boosted_ukf_ros.estimation.learning import change
from boosted_ukf_ros.estimation.learning.account import Levels, Upset
from boosted_ukf_ros.estimation.learning.change import Finding, Suspicion, _change
from boosted_ukf_ros.estimation.learning.fit import Fit
from boosted_ukf_ros.estimation.learning.learner import Learner
from boosted_ukf_ros.estimation.learning.stretch import Stretch
from boosted_ukf_ros.estimation.learning.upsets import find_upsets
from boosted_ukf_ros.estimation.learning.watch import ChangeWatch
from boosted_ukf_ros.estimation.learning.widening import Widening
from boosted_ukf_ros.model import quantities as q
from boosted_ukf_ros.model.coordinates import point_of
from boosted_ukf_ros.model.effects import CONSTANTS, PLACES

RATE, CONFIRM = 25, 4.0
PLAIN = {"effects.find": False, "change.confirm_time": CONFIRM}


@functools.cache
def calm_flight():
    steps, learner = steps_of({"duration": 140}), Learner(Estimator(PLAIN).parameters)
    learner.feed(steps[: 30 * RATE + 1])
    learner.finish(refine=True)
    return learner, steps


class Scene:
    """Thirty calm seconds have been fitted. Later steps only pass, and show the `finding`."""

    def __init__(self, monkeypatch, enabled=True):
        learner, self.steps = calm_flight()
        self.history, self.ledger = copy.deepcopy((learner.history, learner.ledger))
        self.watch, self.finding, self.weighed = ChangeWatch(enabled, CONFIRM), Finding.UNCLEAR, []
        monkeypatch.setattr(Suspicion, "weigh", lambda own, *given: self.weigh(own, given[-1]))

    def weigh(self, suspicion, end):
        suspicion.weighed = end
        self.weighed.append(self.history.buffer.end / RATE)
        return self.finding

    def alarm(self, second):
        self.watch.alarm(self.history, self.ledger, round(second * RATE))
        return self.watch.suspicion

    def until(self, second):
        buffer, changed = self.history.buffer, None
        while buffer.end <= second * RATE and not changed:
            buffer.append(self.steps[buffer.end : buffer.end + 1])
            self.ledger.elapsed = buffer.time_at(buffer.end)
            changed = self.watch.review(self.history, urgent=False)
        return changed


@pytest.fixture
def scene(monkeypatch):
    return Scene(monkeypatch)


def test_nothing_is_suspected_of_a_body_that_is_not_yet_known(scene, monkeypatch):
    assert not Scene(monkeypatch, enabled=False).alarm(29)
    assert not scene.alarm(CONFIRM - 1)
    scene.history.moved, scene.history.account = False, replace(scene.history.account, driven=False)
    assert not scene.alarm(29)
    scene.history.moved, scene.history.first = True, 28 * RATE
    assert not scene.alarm(29)
    scene.history.first, scene.history.began = 0, 27.0
    assert not scene.alarm(29)
    scene.history.began = 0.0
    assert scene.alarm(29).before.at == 29 * RATE


def test_a_suspicion_is_weighed_after_the_confirm_time_and_then_ever_more_rarely(scene):
    scene.alarm(29)
    assert scene.watch.holds_off_refit(29 + 3.9 * CONFIRM)
    assert not scene.watch.holds_off_refit(29 + 4.1 * CONFIRM)
    assert not scene.until(140) and scene.watch.suspicion is None is scene.watch.due
    ages = np.array(scene.weighed) - 29
    assert CONFIRM < ages[0] < CONFIRM + 0.6 and 17 * CONFIRM < ages[-1] < 20 * CONFIRM
    assert_allclose(np.diff(ages), ages[:-1] / 8 + 0.35, atol=0.1)
    assert not scene.watch.holds_off_refit(29)


def test_the_calm_must_last_for_the_confirm_time_from_where_it_began(scene):
    scene.alarm(29).calm = 32 * RATE
    scene.until(38)
    assert 32 + CONFIRM < scene.weighed[1] < 32.6 + CONFIRM


def test_the_same_inertia_ends_the_weighing_once_all_is_quiet(scene):
    scene.alarm(29)
    scene.finding = Finding.SAME
    scene.until(32)
    scene.alarm(31.5)
    scene.until(60)
    assert 32 + CONFIRM / 2 < scene.weighed[-1] < 33.2 + CONFIRM / 2 and len(scene.weighed) > 1
    assert scene.watch.suspicion and scene.watch.due is None


def test_an_upset_that_goes_on_keeps_the_weighing_going(scene):
    end = scene.history.marks[-1].at
    scene.history.account = replace(scene.history.account, upsets=(Upset(end - 50, end, 1.0),))
    scene.alarm(29)
    scene.finding = Finding.SAME
    scene.until(60)
    assert scene.weighed[-1] > 55


def test_a_later_alarm_starts_afresh_only_after_a_calm(scene):
    first = scene.alarm(29)
    scene.until(34)
    assert scene.alarm(33) is first
    scene.until(45)
    assert scene.alarm(44).before.time == pytest.approx(44 - CONFIRM, abs=0.1)
    assert scene.watch.due == pytest.approx(44.4 * RATE, abs=0.2 * RATE)


def test_it_is_weighed_at_once_when_the_input_ends_and_dropped_with_its_steps(scene):
    scene.alarm(29)
    scene.finding = Finding.CHANGED
    assert scene.watch.review(scene.history, urgent=True) is scene.watch.suspicion
    scene.history.marks = scene.history.marks[-1:]
    assert not scene.watch.review(scene.history, urgent=True) and not scene.watch.suspicion


def test_a_change_that_follows_on_the_last_is_the_same_event(scene):
    scene.finding = Finding.CHANGED
    scene.alarm(29)
    assert scene.until(40) and scene.watch.accept(34.0) and not scene.watch.suspicion
    scene.history.began = 34.0
    scene.until(37)
    assert scene.alarm(36) and not scene.watch.accept(41.0)
    scene.until(47)
    assert scene.alarm(46) and scene.watch.accept(51.0)


def suspected(changes):
    """The true account of the first 20 s, and all 36."""
    stretch = stretch_of({"duration": 36, "gyro.bias": [0.01, 0, -0.02]} | changes, PLAIN)
    before = Stretch(stretch.setup, stretch.buffer, stretch.origin, 20 * RATE).run(TRUE, marks=True)
    return Suspicion(before.marks[-1], TRUE, Widening(), 0.0), stretch


def weighed(suspicion, stretch, second=36):
    with np.errstate(all="ignore"):
        return suspicion.weigh(stretch.setup, stretch.buffer, second * RATE)


def test_a_heavier_body_is_a_change_once_it_has_been_calm_for_long_enough():
    suspicion, stretch = suspected({"change.time": 20.5, "change.factor": 1.2})
    assert weighed(suspicion, stretch, 23) is Finding.UNCLEAR and suspicion.rival is None
    assert weighed(suspicion, stretch, 24) is Finding.UNCLEAR and suspicion.rival
    assert weighed(suspicion, stretch) is Finding.CHANGED and 20.5 <= suspicion.calm / RATE < 23
    assert_allclose(
        suspicion.with_new_inertia().point[:6] - TRUE_POINT, [np.log(1.2), *[0] * 5], atol=5e-3
    )
    two = suspicion.cost(stretch)
    calm = suspected({})[1].run(TRUE).cost
    assert calm + 2 * DECISIVE < two < find_upsets(stretch, TRUE)[1] - 100  # its jump is an upset


@pytest.mark.parametrize("second", [20, 27])
def test_a_large_change_costs_only_its_jump_wherever_after_the_alarm_it_is(second):
    after = np.array([150.0, 30, -4, 130, 8, 150])
    suspicion, stretch = suspected({"change.time": second + 0.1, "change.inertia": after.tolist()})
    suspicion.rival = replace(TRUE, point=np.append(point_of(after, 6), TRUE.point[6:]))
    suspicion.calm, jump = 29 * RATE, Upset(second * RATE, (second + 1) * RATE, 0.1)
    faint, late = Upset(22 * RATE, 23 * RATE, 1e-3), Upset(30 * RATE, 31 * RATE, 1.0)
    calm, one = suspected({})[1].run(TRUE).cost, find_upsets(stretch, TRUE)[1]
    assert 2 * DECISIVE < suspicion.cost(stretch, [faint, jump, late]) - calm < (one - calm) / 3


def test_a_change_fits_anew_what_scales_with_the_body_and_shares_the_instruments():
    suspicion, stretch = suspected({})
    covariances = {"drag": 1e-6 * np.eye(3), "gyro_gain": 1e-4 * np.eye(9)}
    suspicion.account, suspicion.freedom = replace(TRUE, covariances=covariances), 6
    assert suspicion.added_freedom(stretch.setup) == 6 + 3

    mark = stretch.run(suspicion.account, marks=True).marks[-1]
    free, model = mark.regardless_of(range(6)), stretch.setup.model(suspicion.account)
    for row, shared in ((0, False), (PLACES["gyro_gain"][0], True)):
        point = TRUE.point + 0.01 * np.eye(CONSTANTS)[row]
        moved = free.held_at(model, point, []).mean - mark.held_at(model, point, []).mean
        assert moved.any() != shared
        assert free.data.cost_at(point) == pytest.approx(shared * mark.data.cost_at(point))


def test_inputs_that_the_rival_has_come_to_heed_stay_heeded():
    suspicion = suspected({})[0]
    suspicion.account, suspicion.rival = replace(TRUE, driven=False), TRUE
    assert suspicion.with_new_inertia().driven


@pytest.mark.parametrize(
    "push", [{}, {"push.time": 20, "push.duration": 99}, {"push.time": 20.5, "push.duration": 2}]
)
def test_a_calm_or_a_push_leaves_the_inertia_the_same(push):
    assert weighed(*suspected(push)) is Finding.SAME


def test_a_change_of_shape_alone_is_told_in_all_six_coordinates():
    other = np.add(TENSOR, [12, 0, 0, -12, 0, 0])
    suspicion, stretch = suspected({"change.time": 20.5, "change.inertia": other.tolist()})
    assert weighed(suspicion, stretch) is Finding.CHANGED and suspicion.freedom == 6


def test_the_gyro_s_bias_outlasts_a_change_with_twice_its_sigma():
    suspicion, stretch = suspected({})
    point = TRUE.point + 5e-5 * (TRUE.point != 0)
    suspicion.account = replace(TRUE, point=point)
    fresh = suspicion.fresh_mark(stretch.buffer, 600)
    again = Stretch(stretch.setup, stretch.buffer, stretch.origin, 20 * RATE)
    known = again.run(replace(TRUE, point=point), marks=True).marks[-1]
    assert_allclose(fresh.mean[q.BIAS :][:3], known.mean[q.BIAS :][:3], atol=1e-7)
    assert_allclose(fresh.covariance, 4 * known.covariance[:3, :3], atol=1e-10)
    assert not fresh.data.information.any()


def test_an_effect_that_both_stretches_share_does_not_blur_their_difference():
    """Each sees only the sum of the size and one effect."""
    (effect,), zero = PLACES["torque_delay"], np.zeros(CONSTANTS)
    slopes = 1e3 * np.eye(CONSTANTS)[:6]
    slopes[0, effect] = 1e3
    before = Evidence(zero, slopes.T @ slopes, zero)
    after = before._replace(centre=zero + 0.1 * np.eye(CONSTANTS)[0] - 0.05 * np.eye(CONSTANTS)[2])
    found = _change(before, after, Priors(zero, {"torque_delay": 0.01 * np.eye(1)}), 6)
    assert_allclose(found.mean, [0.1, 0, -0.05, 0, 0, 0], atol=1e-5)
    assert_allclose(found.covariance, 2e-6 * np.eye(6), atol=1e-9)


def test_a_change_that_a_push_over_part_of_the_calm_could_explain_stays_unclear(monkeypatch):
    suspicion, stretch = suspected({"change.time": 20.5, "change.factor": 1.2})
    asked = []
    monkeypatch.setattr(
        suspicion, "_differs", lambda *given: asked.append(given[-1]) or len(asked) < 15
    )
    assert weighed(suspicion, stretch) is Finding.UNCLEAR and asked[0] == [(900, True)]
    edges = np.linspace(suspicion.calm, 900, 9).astype(int)[7:0:-1]
    assert asked[1:] == [
        [(edge, early), (900, not early)] for edge in edges for early in (True, False)
    ]


def test_the_calm_begins_after_the_last_upset_that_is_more_than_usual(monkeypatch):
    suspicion, stretch = suspected({})
    found = (Upset(510, 520, 9.0), Upset(530, 700, 9.0), Upset(700, 890, 1.0))
    starts = []
    monkeypatch.setattr(
        suspicion,
        "_fit_rival",
        lambda *given: starts.append(given[2].start) or replace(TRUE, upsets=found),
    )
    suspicion.usual = 2.0
    assert weighed(suspicion, stretch, 31) is Finding.UNCLEAR and suspicion.calm == 700
    assert weighed(suspicion, stretch, 31) is Finding.UNCLEAR and starts == [500, 500]
    assert weighed(suspicion, stretch, 33) is Finding.SAME and starts[2:] == [700, 700]
    stretch.setup = replace(
        stretch.setup, parameters=stretch.setup.parameters | {"change.confirm_time": 0.5}
    )
    assert weighed(suspicion, stretch, 29) is Finding.UNCLEAR  # too few steps


def test_a_change_that_is_none_costs_what_the_one_inertia_does_and_a_push_beside_it_two_edges():
    for flight, price in (({}, 0.0), ({"push.time": 20, "push.duration": 99}, 2 * DECISIVE)):
        suspicion, stretch = suspected(flight)
        suspicion.account = replace(TRUE, levels=Levels(attitude=1.0001))
        weighed(suspicion, stretch)
        suspicion.rival = suspicion.rival if flight else TRUE
        two = suspicion.cost(stretch)
        # Six more coordinates gain half a chi-square by chance.
        assert -4 < two - suspected({})[1].run(TRUE).cost - UNUSUAL - price < 2 * price + 1


def test_the_free_push_is_as_strong_as_the_flight_s_own_torques_in_either_unit():
    suspicion, stretch = suspected({})
    stats, stated = stretch.setup.stats, stretch_of(parameters={"effects.slow_torque.sigma": 1.0})
    (own,), (in_units,) = (
        suspicion._any_push(replace(each.setup, stats=stats)).values() for each in (stretch, stated)
    )
    assert_allclose(own, (stats.acceleration + stats.rate**2) ** 2 * np.eye(3))
    assert_allclose(in_units, MEAN_MOMENT**2 * own)


@pytest.mark.parametrize("about", ["centre_of_mass", "origin"])
def test_the_rival_keeps_the_instruments_and_frees_what_goes_with_the_body(monkeypatch, about):
    suspicion, _ = suspected({})
    stretch, free = stretch_of(parameters={"torque.about": about}), []
    suspicion.account = replace(TRUE, covariances={"drag": np.eye(3), "torque_delay": np.eye(1)})
    monkeypatch.setattr(
        Fit,
        "run",
        lambda fit, start, **_: (
            free.extend(fit._setup.priors(start).covariances) or SimpleNamespace(account=start)
        ),
    )
    suspicion._fit_rival(stretch.setup, stretch.buffer, range(500, 900), 0.2)
    assert {*free} - {"drag", "slow_torque"} == ({"centre_of_mass"} if about == "origin" else set())
    assert {"drag", "slow_torque"} <= {*free}


@pytest.mark.parametrize(
    ("square", "pieces", "differs"),
    [(19.5, 1, False), (21, 1, True), (13.5, 2, False), (15, 2, True)],
)
def test_a_difference_must_be_decisive_less_the_odds_of_a_push_s_edge(
    monkeypatch, square, pieces, differs
):
    suspicion, stretch = suspected({})
    suspicion.rival, suspicion.calm = TRUE, 500
    found = Gaussian(np.sqrt(square) * np.eye(6)[0], (1 - LEAST_CHANGE**2) * np.eye(6))
    monkeypatch.setattr(change, "_change", lambda *_: found)
    assert (
        suspicion._differs(stretch.setup, stretch.buffer, [(700, True), (900, False)][-pieces:])
        == differs
    )


def test_the_earlier_upsets_are_paid_for_and_the_later_ones_found_anew():
    suspicion, stretch = suspected({})
    suspicion.rival, costs = TRUE, []
    for found in ((), (Upset(100, 110, 1e-9),), (Upset(600, 610, 1e-9),)):
        suspicion.account = replace(TRUE, upsets=found)
        costs.append(suspicion.cost(stretch))
    assert_allclose(np.subtract(costs, costs[0]), [0, 2 * DECISIVE, 0], atol=0.01)
