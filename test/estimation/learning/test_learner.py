"""When the learner looks, fits and forgets."""

from dataclasses import replace

import numpy as np
import pytest
from flights import TENSOR, fed, outcome, scenario
from steps import FLIGHT, learner_of, steps_of

from boosted_ukf_ros.estimation.belief.prior_belief import any_body
from boosted_ukf_ros.estimation.learning.account import Levels, Upset
from boosted_ukf_ros.estimation.learning.fit_history import History
from boosted_ukf_ros.estimation.learning.learner import Learner, Phase
from boosted_ukf_ros.estimation.learning.track import Track
from boosted_ukf_ros.estimation.learning.widening import Widening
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
