"""When the learner looks, fits and forgets."""

from dataclasses import replace

import numpy as np
import pytest
from flights import TENSOR, fed, outcome, prior, scenario
from steps import FLIGHT, TRUE_POINT, steps_of

from boosted_ukf_ros import Estimator
from boosted_ukf_ros.estimation.belief.prior_belief import any_body
from boosted_ukf_ros.estimation.learning.account import Levels, Upset
from boosted_ukf_ros.estimation.learning.change import Finding, Suspicion
from boosted_ukf_ros.estimation.learning.fit_history import History
from boosted_ukf_ros.estimation.learning.learner import Learner, Phase
from boosted_ukf_ros.estimation.learning.track import Track
from boosted_ukf_ros.estimation.learning.widening import Widening
from boosted_ukf_ros.estimation.results.records import Event
from boosted_ukf_ros.filters.innovations import FAILURES
from boosted_ukf_ros.model import steps as st

PLAIN = {"effects.find": False}
RATE = FLIGHT["rate"]


@pytest.fixture
def fits(monkeypatch):
    """Of each fit: the step from which it ran, and how many had come."""
    found, adopt = [], History._adopt

    def noting(history, earlier, result):
        found.append((earlier[-1].at, history.buffer.end))
        adopt(history, earlier, result)

    monkeypatch.setattr(History, "_adopt", noting)
    return found


@pytest.fixture
def never_stale(monkeypatch):
    monkeypatch.setattr(Track, "is_stale", lambda *_: False)


def learner_of(steps, parameters=None):
    learner = Learner(Estimator(PLAIN | (parameters or {})).parameters)
    learner.feed(steps)
    return learner


def growths(fits, after=100):
    ends = np.array([end for first, end in fits if not first and end > after])
    assert len(ends) > 1
    return ends[1:] / ends[:-1]


def test_it_starts_with_the_twelfth_sample_and_fits_at_the_next_look(fits):
    steps = steps_of()
    learner = learner_of(steps[:11])
    assert learner.phase is Phase.STARTING and not learner.is_troubled
    learner.feed(steps[11:12])
    assert learner.phase is Phase.TRACKING and not fits
    learner.feed(steps[12:16])
    assert fits == [(0, 16)]


def test_looks_grow_rarer_up_to_a_limit(monkeypatch):
    looks, look = [], Learner._look
    monkeypatch.setattr(Learner, "_look", lambda own: (looks.append(own.buffer.end), look(own)))
    learner_of(steps_of({"duration": 400}))
    assert (np.diff(looks) == np.clip(np.array(looks[:-1]) // 6, 4, 1024)).all()


@pytest.mark.parametrize(
    ("flight", "least"),
    [
        ({}, 4),
        ({"disturbance.density": 0.1}, 2),
        ({"torque.scale": 1e-7, "disturbance.density": 0.1}, 1.3),
    ],
    ids=["calm", "rough", "with inputs that it has not answered"],
)
def test_whole_fits_come_as_the_data_grows(fits, never_stale, flight, least):
    learner_of(steps_of({"duration": 200} | flight))
    assert least <= np.median(growths(fits)) < least * 7 / 6


def test_a_hint_of_noise_brings_the_next_fit_forward_and_one_at_the_end(
    fits, never_stale, monkeypatch
):
    monkeypatch.setattr(
        "boosted_ukf_ros.estimation.learning.noise_search.NoiseSearch.has_hint", True
    )
    learner = learner_of(steps_of({"duration": 60}))
    assert (growths(fits) < 1.3 * 7 / 6).all() and fits[-1][1] < learner.buffer.end
    learner.finish()
    assert fits[-1] == (0, learner.buffer.end)


@pytest.mark.parametrize(
    ("flight", "again"),
    [
        ({}, False),
        ({"disturbance.density": 0.1}, True),
        ({"disturbance.density": 0.1, "duration": 50}, False),
    ],
)
def test_the_end_is_fitted_only_in_a_short_and_rough_flight(fits, flight, again):
    learner = learner_of(steps_of({"duration": 20} | flight))
    count = len(fits)
    learner.finish()
    learner.finish()
    assert len(fits) == count + again and learner.history.track.head.at == learner.buffer.end


def test_a_filter_that_has_outgrown_its_anchor_is_fitted_again(fits):
    learner_of(steps_of({"duration": 200}))
    assert 1.5 <= growths(fits).min() <= growths(fits).max() < 3.5


def test_a_late_push_is_fitted_by_itself_at_once_and_with_the_rest_later(fits, never_stale):
    steps = steps_of({"duration": 200, "push.time": 100, "push.duration": 2})
    learner = learner_of(steps[: 99 * RATE])
    (_, whole), count = fits[-1], len(fits)
    assert not learner.is_troubled
    learner.feed(steps[99 * RATE : 115 * RATE])
    assert learner.is_troubled and learner.phase is Phase.SUSPECTING
    assert all(95 * RATE < first < 103 * RATE for first, _ in fits[count:])
    assert fits[count][1] <= 100 * RATE + 128 and len(fits) - count < 6
    learner.feed(steps[115 * RATE :])
    later = next(end for first, end in fits[count:] if not first)
    assert 120 * RATE <= later < max(2 * whole, 120 * RATE) * 7 / 6
    assert learner.history.upsets() == 1 and not learner.ledger.events


def test_an_alarm_in_the_last_steps_is_settled_at_the_end(fits):
    learner = learner_of(steps_of({"duration": 60, "push.time": 59.2, "push.duration": 2}))
    assert learner.history.track.trouble() is not None
    learner.finish()
    assert learner.history.account.upsets and fits[-1][1] == learner.buffer.end


def test_a_misfit_is_trouble_even_with_no_upset():
    learner = learner_of(steps_of({"duration": 10}))
    for widening in (Widening(factor=5.0), Widening(unexplained=0.02), Widening()):
        learner.history.widening = widening
        assert learner.is_troubled == (widening[:2] != (1, 0))


def test_a_sensor_that_joins_is_measured_at_the_next_look(fits, never_stale):
    steps = steps_of({"duration": 100})
    steps[: 70 * RATE, st.QUATERNION] = np.nan
    learner = learner_of(steps[: 70 * RATE])
    assert learner.history.setup.stats.sensors[1] is None
    learner.feed(steps[70 * RATE : 83 * RATE])
    assert learner.history.setup.stats.sigma(1).mean() == pytest.approx(2e-3, rel=0.3)


def test_nothing_is_fitted_while_learning_is_paused_or_in_a_single_pass(fits):
    steps = steps_of({"duration": 200})
    steps[200:, st.FLAGS] = st.FROZEN
    learner_of(steps)
    assert 0 < fits[-1][1] <= 200
    fits.clear()
    single = {"replay.enabled": False, "gyro.sigma": 1e-3, "inertia.initial": TENSOR}
    learner = learner_of(steps_of({"duration": 200}), single)
    assert not fits and 1536 < learner.buffer.end - learner.buffer.start < 4096


def test_a_fit_that_goes_astray_is_counted_and_tried_again_later(monkeypatch, never_stale):
    steps, tried = steps_of({"duration": 200}), []
    learner = learner_of(steps[:100])

    def astray(history, *_):
        tried.append(history.buffer.end)
        raise np.linalg.LinAlgError

    monkeypatch.setattr(History, "fit_all", astray)
    learner.feed(steps[100:])
    assert learner.history.track.head.belief.monitor[0, FAILURES] == len(tried) > 2
    assert (abs(growths([(0, at) for at in tried]) - 2.15) < 0.2).all()


def test_the_buffer_gives_up_its_older_half():
    learner, held = learner_of(steps_of()[:0], {"replay.steps": 4096}), []
    for part in np.array_split(steps_of({"duration": 400}), 80):
        learner.feed(part)
        held.append(learner.buffer.end - learner.buffer.start)
    assert (
        (np.diff(held) < 0).sum() <= 3
        and 2048 < min(held[40:]) < 3700
        and 4096 < max(held) < 4096 + 1024
    )


def test_starting_over_keeps_only_the_clock_s_jumps_and_the_first_claims():
    learner = learner_of(steps_of(), prior([130, 104, 91], 0.01))
    assert [each.kind for each in learner.ledger.events] == ["prior_conflict"]
    learner.ledger.events.append(Event(3.0, "time_jump"))
    learner.start_over()
    assert learner.ledger.events == [Event(3.0, "time_jump")] and not learner.ledger.conflicts
    assert learner.phase is Phase.STARTING and not learner.buffer.end


def test_a_conflict_must_last_before_it_is_an_event(monkeypatch):
    learner, steps = learner_of(steps_of()[:600], prior(TENSOR[::3] + TENSOR[5:], 0.3)), steps_of()
    seen = []
    monkeypatch.setattr(
        learner.ledger, "fresh_conflicts", lambda _: seen.append(learner.buffer.end) or ["prior"]
    )
    learner.feed(steps[600:])
    (event,) = learner.ledger.events
    assert event.t * RATE == pytest.approx(seen[0] + 256, abs=2)


@pytest.mark.parametrize(
    ("heard", "acted", "anew"), [(5, False, True), (20, False, False), (20, True, True)]
)
def test_what_came_before_a_late_input_counts_only_if_that_had_not_acted(heard, acted, anew):
    steps = steps_of({"body.initial_rate": [0.5, 0.6, -0.4], "torque.scale": 5.0 * acted})
    steps[: heard * RATE, st.TORQUE : st.TORQUE + 3] = 0.0
    steps[heard * RATE, st.FLAGS] = st.LATE_INPUT
    learner = learner_of(steps)
    assert learner.history.first == anew * heard * RATE and not learner.ledger.events
    assert acted or (learner.ledger.prelude is not None) == anew


def test_after_a_change_it_learns_from_the_calm_on_and_fits_soon(fits):
    flight = scenario(FLIGHT | {"duration": 90, "change.time": 50, "change.factor": 1.2})
    estimator = fed(flight.rows(), parameters=PLAIN)
    history, result = estimator._learner.history, outcome(estimator, flight)
    assert result.events == ["inertia_change"] and 55 < result.estimate.events[0].t < 70
    assert 50 <= history.first / RATE < 58 and not history.account.upsets
    assert (history.first, round(result.estimate.events[0].t * RATE) + 1) in fits
    result.assert_within(2e-3)


def test_upsets_are_counted_as_stretches_and_outlast_the_buffer():
    history = learner_of(steps_of({"duration": 120})).history
    end = history.marks[-1].at
    upsets = (Upset(100, 150, 1.0), Upset(150, 200, 3.0), Upset(end - 90, end - 40, 3.0))
    history.account = replace(history.account, upsets=upsets)
    assert history.upsets() == 2 and history.last_upset() == history.buffer.end
    history.account = replace(history.account, upsets=(*upsets, Upset(end - 40, end, 1.0)))
    assert history.last_upset() == end - 90
    assert 300 < history.slide(500) <= 500 and (history.old_upsets, history.upsets()) == (1, 1)
    history.account = replace(history.account, upsets=(Upset(history.start, end - 9, 3.0),))
    assert history.usual_upset == 3 and not history.upsets()
    history.account = replace(history.account, levels=Levels(acceleration=4.0))
    history.follow(
        history.setup.priors(history.account).posterior(
            history.marks[-1].data, any_body(history.account.point[:6])
        )
    )
    assert history.track.noise.acceleration_density == 5


class Decisions:
    """A learner after a calm minute, whose fits are only noted."""

    def __init__(self, monkeypatch, steps=1500):
        self.learner, self.made = learner_of(steps_of({"duration": 80})[:steps]), []
        self.history, self.linear = self.learner.history, True
        self.learner._refit_at, self.learner._fitted_at = 10**6, steps
        monkeypatch.setattr(
            self.learner, "_refit", lambda _, troubled: self.made.append(("all", troubled))
        )
        monkeypatch.setattr(self.learner, "_follow", lambda _: None)
        monkeypatch.setattr(self.learner, "_next_whole_fit", lambda _: 10**6)
        monkeypatch.setattr(self.history, "fit_from", self.fit_from)

    def fit_from(self, index, start, centre, troubled):
        self.made.append((index, troubled))
        return self.linear

    def look(self, rest=0, trouble=None, urgent=False):
        self.made.clear()
        self.learner._fitted_at = self.learner.buffer.end - rest
        self.history.track.trouble = lambda: trouble
        self.learner._supervise(self.history, urgent)
        return self.made


def test_trouble_is_fitted_from_where_it_began_and_more_rarely_as_it_lasts(monkeypatch):
    at = Decisions(monkeypatch)
    assert not at.look(rest=1000) and not at.look(90, trouble=1200)
    assert at.look(110, trouble=1200) == at.look(1, 1200, urgent=True) == [(1200, True)]
    at.linear = False
    assert at.look(110, trouble=1400) == [(1400, True), ("all", True)]
    assert at.learner._refit_at == 10**6
    at.history.account = replace(at.history.account, found=frozenset(["mode_1"]))
    at.look(110, trouble=1400)
    assert at.learner._refit_at == 1500


@pytest.mark.parametrize(
    ("steps", "trouble", "whole"), [(1500, 450, True), (1500, 550, False), (1000, 900, True)]
)
def test_all_is_fitted_where_that_costs_little_more(monkeypatch, steps, trouble, whole):
    at = Decisions(monkeypatch, steps)
    at.learner._watch._enabled = False
    assert at.look(steps, trouble) == [("all" if whole else trouble, True)]


def test_a_fresh_suspicion_holds_off_a_whole_fit(monkeypatch):
    at = Decisions(monkeypatch, 1000)
    at.learner._refit_at = 1000
    assert at.look() == [("all", False)] and at.look(100, trouble=900) == [(900, True)]
    at.learner._watch.close()
    at.learner._watch._enabled = False
    assert at.look(1, trouble=900) == [("all", True)]


def test_inputs_that_were_ignored_are_fitted_again_from_before_their_first_step(monkeypatch):
    at = Decisions(monkeypatch)
    at.history.first_ignored = lambda: 1100
    at.history.account = replace(at.history.account, driven=False)
    at.history.fit_from = lambda index, *_: (
        at.made.append(index)
        or not setattr(at.history, "account", replace(at.history.account, driven=True))
    )
    assert at.look(200, trouble=1300) == [1099]
    assert at.learner._news == 1099 and at.learner.phase is Phase.TRACKING


def test_a_surprise_a_first_motion_or_a_lost_axis_calls_for_a_whole_fit(monkeypatch):
    at = Decisions(monkeypatch)
    at.history.has_surprise = lambda: True
    assert not at.look(rest=240) and at.look(rest=260) == [("all", False)]
    at.history.notice_motion = lambda: True
    assert at.look() == [("all", True)]
    at.history.notice_motion, at.history.left_axis = lambda: False, lambda: True
    at.learner._watch.alarm(at.history, at.learner.ledger, 1400)
    assert at.look() == [("all", True)] and at.learner.phase is Phase.TRACKING


def test_a_stale_filter_is_renewed_from_the_latest_news(monkeypatch):
    at = Decisions(monkeypatch)
    at.history.track.is_stale = lambda _: True
    assert not at.look(rest=700) and at.look(rest=800) == [("all", False)]
    at.learner._news = 1100
    assert not at.look(rest=190) and at.look(rest=210) == [(1100, False)]
    at.history.moved, at.history.account = False, replace(at.history.account, driven=False)
    at.history.notice_motion = lambda: False
    assert not at.look(rest=210)


@pytest.mark.parametrize(
    ("factor", "rough", "changed"), [(1.0, 0.0, False), (1.3, 0.0, True), (1.3, 30.0, False)]
)
def test_a_saved_state_gives_way_only_to_other_data_that_fits(factor, rough, changed):
    saved = learner_of(steps_of()).present()
    learner = learner_of(steps_of()[:0])
    learner.ledger.saved = saved
    flight = {"body.inertia": [factor * each for each in TENSOR], "disturbance.density": rough}
    learner.feed(steps_of(flight | {"seed": 1, "duration": 20})[:20])
    assert learner.history.account.point[0] == pytest.approx(saved.data.centre[0], abs=1.0)
    learner.feed(steps_of(flight | {"seed": 1, "duration": 20})[20:])
    assert [8 <= each.t < 14 for each in learner.ledger.events] == [True] * changed
    assert (learner.ledger.saved is None) == changed


def test_a_fit_starts_from_the_filter_s_constants_and_is_wary_at_first_and_in_trouble(monkeypatch):
    starts, fit_all = [], History.fit_all

    def noting(history, start, centre, troubled):
        starts.append((start.point is history.account.point, troubled))
        return fit_all(history, start, centre, troubled)

    monkeypatch.setattr(History, "fit_all", noting)
    learner = learner_of(steps_of({"duration": 20}))
    learner.finish(refine=True)
    assert starts[0] == (True, True) and starts[-2:] == [(False, False)] * 2
    learner.history.moved, learner.history.track.trouble = False, lambda: 400
    learner.finish(refine=True)
    assert starts[-1] == (False, True)


@pytest.mark.parametrize(
    ("widening", "began", "anew", "prelude", "driven"),
    [
        (Widening(), 5.0, False, False, False),
        (Widening(), 15.0, True, True, True),
        (Widening(unexplained=0.1), 5.0, True, True, False),
        (Widening(unexplained=0.5), 5.0, True, False, False),
    ],
)
def test_what_is_kept_when_a_second_input_is_first_heard(widening, began, anew, prelude, driven):
    learner = learner_of(steps_of({"duration": 20}))
    learner.history.widening, learner.history.began = widening, began
    learner._watch.alarm(learner.history, learner.ledger, 499)
    learner._look = lambda **_: None
    learner._meet_late_input()
    assert learner.phase is (Phase.STARTING if anew else Phase.SUSPECTING)
    assert (learner._watch.suspicion is None) == anew
    assert (learner.ledger.prelude is not None, learner.was_driven) == (prelude, driven)


def test_a_start_takes_over_what_was_learned_before_it():
    earlier = learner_of(steps_of({"effects.attitude_delay.value": 0.2}), {"effects.find": True})
    for kind in ("saved", "prelude"):
        learner = learner_of(steps_of()[:0], {"effects.find": True})
        setattr(learner.ledger, kind, earlier.present())
        learner.feed(steps_of()[:12])
        assert learner.history.account.found == {"attitude_delay"}
        assert learner.history.account.point[:6] == pytest.approx(TRUE_POINT, abs=1e-3)


def test_a_change_is_withdrawn_if_one_inertia_explains_all_as_well(monkeypatch):
    def changed(suspicion, *_):
        suspicion.rival, suspicion.calm = suspicion.account, suspicion.before.at
        return Finding.CHANGED

    learner = learner_of(steps_of())
    monkeypatch.setattr(Suspicion, "weigh", changed)
    learner._watch.alarm(learner.history, learner.ledger, 700)
    learner._look(urgent=True)
    assert learner.phase is Phase.TRACKING and not learner.ledger.events
    assert learner.history.first == 0 and learner.history.marks[-1].at > 980


def test_a_prior_that_is_counted_at_every_step_pins_the_estimate():
    wrong = prior([110, 88, 77], 0.01) | {
        "inertia.model": "principal",
        "replay.enabled": False,
        "gyro.sigma": 0.1,
    }
    steps = steps_of({"body.inertia": [100, 80, 70], "gyro.sigma": 0.1, "attitude.rate": 0})
    sizes = [
        np.exp(
            learner_of(steps, wrong | {"virtual_sensor.mode": mode}).history.track.head.belief.mean[
                0
            ]
        )
        for mode in ("every_step", "once")
    ]
    assert sizes[0] == pytest.approx(275 / 3, rel=1e-3) and sizes[1] < 0.998 * sizes[0]
