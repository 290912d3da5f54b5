"""What the learner keeps or gives up of priors, saved states and the steps before an input."""

import numpy as np
import pytest
from flights import TENSOR, prior
from steps import FLIGHT, TRUE_POINT, learner_of, steps_of

from boosted_ukf_ros.estimation.learning.learner import Phase
from boosted_ukf_ros.estimation.learning.widening import Widening
from boosted_ukf_ros.estimation.results.records import Event
from boosted_ukf_ros.model import steps as st

RATE = FLIGHT["rate"]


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
