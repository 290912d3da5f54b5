"""Which fit the learner chooses at a look."""

from dataclasses import replace

import pytest
from steps import learner_of, steps_of

from boosted_ukf_ros.estimation.learning.change import Finding, Suspicion
from boosted_ukf_ros.estimation.learning.fit_history import History
from boosted_ukf_ros.estimation.learning.learner import Phase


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
