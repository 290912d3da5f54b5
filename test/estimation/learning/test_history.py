"""What a history keeps of its fits, and what it takes from the evidence."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from steps import MEAN_MOMENT, TRUE, stretch_of

from boosted_ukf_ros.estimation.belief.evidence import Evidence
from boosted_ukf_ros.estimation.belief.prior_belief import any_body
from boosted_ukf_ros.estimation.learning.account import Levels, Upset
from boosted_ukf_ros.estimation.learning.fit import Fit, Outcome
from boosted_ukf_ros.estimation.learning.fit_history import History
from boosted_ukf_ros.estimation.learning.marks import evenly
from boosted_ukf_ros.estimation.learning.stretch import Stretch
from boosted_ukf_ros.estimation.learning.widening import Widening, unexplained
from boosted_ukf_ros.model import coordinates
from boosted_ukf_ros.model import steps as st
from boosted_ukf_ros.model.effects import CONSTANTS, PLACES

PLAIN = {"effects.find": False}
WHEELS = {"profile": "wheel_slew", "torque.scale": 4}
SHARP = Evidence(TRUE.point[:6], 1e12 * np.eye(6), np.zeros(6)).among(TRUE.point, range(6))


def unfitted(flight=None, account=TRUE, parameters=PLAIN):
    stretch = stretch_of(flight, parameters)
    return History(stretch.setup, stretch.buffer, 0, account)


def fitted(flight=None, parameters=PLAIN):
    history = unfitted(flight, parameters=parameters)
    history.adopt_all(history.fit_all(TRUE, None, troubled=False))
    follow(history)
    return history


def follow(history):
    priors = history.setup.priors(history.account)
    history.follow(priors.posterior(history.marks[-1].data, any_body(TRUE.point[:6])))
    history.track.advance()


def outcome_up_to(history, end, widening=1.0, blocks=0):
    stretch = Stretch(history.setup, history.buffer, history.marks[-1], end, blocks)
    return Outcome(TRUE, stretch.run(TRUE, marks=True), widening, 0.0, 0.0)


def sigmas_of(history, data=SHARP):
    return np.sqrt(history._learned(data).on_inertia().gaussian().covariance.diagonal())


def test_a_fit_leaves_the_last_moments_for_delays_that_may_yet_be_found():
    assert unfitted({"duration": 10}).end() / 25 == pytest.approx(10 - 0.2, abs=0.05)
    history = unfitted()
    assert history.end() / 25 == pytest.approx(40 - 0.3, abs=0.05)
    for delay, end in ((2.0, 37.7), (30.0, 20.04)):
        history.account = replace(
            TRUE, point=TRUE.point + delay * np.eye(CONSTANTS)[PLACES["attitude_delay"][0]]
        )
        assert history.end() / 25 == pytest.approx(end, abs=0.03)


def test_a_mark_is_made_at_any_step_from_the_last_one_before_it():
    history = fitted()
    known = history.marks[5]
    assert (
        history.marks_up_to(known.at)[-1] is known and history.marks_up_to(-5) == history.marks[:1]
    )
    *_, made = marks = history.marks_up_to(known.at + 40)
    assert made.at == known.at + 40 and marks[5] is known
    assert np.all(np.diff([each.at for each in marks]) > 0)


def test_too_many_marks_are_thinned_evenly():
    history = unfitted()
    history._adopt(history.marks, outcome_up_to(history, 480, blocks=60))
    assert len(history.marks) == 61
    history._adopt(history.marks, outcome_up_to(history, 960, blocks=60))
    assert len(history.marks) == 49 and {*np.diff([each.at for each in history.marks])} == {16, 24}
    assert [each.at for each in evenly(history.marks, 4)] == [0, 240, 480, 720, 960]


def test_the_steps_that_have_left_the_buffer_keep_their_widening():
    history = unfitted()
    history._adopt(history.marks, outcome_up_to(history, 250, widening=9.0))
    history.marks = history.marks[-1:]
    history._adopt(history.marks, outcome_up_to(history, 1000, widening=1.0))
    assert history.widening.factor == pytest.approx(9 / 4 + 3 / 4)


def test_a_body_that_has_not_moved_teaches_nothing():
    history = unfitted(
        {"profile": "none", "body.initial_rate": [0.1, 0, 0], "body.inertia": [100, 80, 70]},
        replace(TRUE, driven=False),
    )
    assert not history.notice_motion() and not history._learned(SHARP).data.information.any()
    history = unfitted(account=replace(TRUE, driven=False))
    assert history.first_ignored() == 1 and history.notice_motion() and not history.notice_motion()
    assert_allclose(sigmas_of(history), 1e-6)
    history.buffer[0:400][:, st.TORQUE : st.TORQUE + 3] = 0.0
    assert history.first_ignored() == 400 and unfitted().first_ignored() is None


def test_what_a_mode_s_equations_leave_out_is_added_to_the_sigma():
    point = TRUE.point.copy()
    point[PLACES["mode_1"]] = 0.5, 0.01, 0.3, 0.0, 0.4
    history = unfitted(account=replace(TRUE, point=point))
    rate = history.setup.stats.rate
    assert_allclose(sigmas_of(history), 0.15 * 0.25 * rate / (np.pi + rate), rtol=1e-3)


def test_without_a_gyro_the_wheels_curve_between_slow_samples_is_added_to_the_sigma():
    stretch = stretch_of({"gyro.rate": 0, "attitude.rate": 1, "duration": 400, "profile": "none"})
    stretch.steps[:, st.WHEELS_AFTER + 2] = np.sin(0.3 * stretch.steps[:, st.TIME])
    angle = 0.3 * np.diff(stretch.steps[:, st.TIME]).mean()
    history = History(stretch.setup, stretch.buffer, 0, TRUE)
    assert_allclose(sigmas_of(history), angle**2 / 12, rtol=0.03)  # the trapezoid's error


@pytest.mark.parametrize("share", [0.1, 3.0])
def test_the_wheels_noise_seems_to_inform_by_its_share_of_each_sample(share):
    history = unfitted(WHEELS)
    sigma = share * MEAN_MOMENT * history.setup.stats.sigma(0).min()
    history.setup = replace(history.setup, wheel_sigma=sigma / 2)
    history.account = replace(TRUE, levels=Levels(wheels=2.0))
    assert history.setup.wheel_noise_share(history.account) == pytest.approx(share)
    assert history.setup.wheels_are_noisy(history.account)
    assert not history.setup.wheels_are_noisy(replace(TRUE, driven=False))
    assert history._jitter() == pytest.approx(1000 * share**2 / (1 + share**2), rel=0.01)


def test_the_way_to_a_possible_body_is_noted_when_the_data_asks_for_none():
    history, wanted = unfitted(), TRUE.point.copy()
    wanted[:6] = coordinates.point_of(np.array([120.0, 0, 0, 50, 0, 50]), 6)
    outcome = outcome_up_to(history, 100)
    assert abs(history._beyond_any_body(outcome)).max() < 1e-9
    way = history._beyond_any_body(
        outcome._replace(final=outcome.final._replace(data=SHARP._replace(centre=wanted)))
    )
    moments = coordinates.elements_of((wanted + way)[:6])[[0, 3, 5]]
    assert_allclose(moments, [110, 55, 55], rtol=1e-4)


def test_an_axis_is_kept_until_the_body_leaves_it():
    stretch = stretch_of({"attitude.rate": 0}, PLAIN)
    steps, history = stretch.steps, unfitted({"attitude.rate": 0, "duration": 0.5})
    steps[:600, st.GYRO : st.GYRO + 2] = np.random.default_rng(0).normal(0, 1e-3, (600, 2))
    history.buffer[0:13][:] = steps[:13]
    history.buffer.append(steps[13:600])
    history.fit_all(TRUE, None, troubled=False)
    assert history.setup.hinge.axis[2] > 0.999 and not history.left_axis()
    history._known = set()
    history._find_hinge(None)
    assert history.setup.hinge
    history.buffer.append(steps[600:])
    assert history.left_axis()
    history._find_hinge(None)
    assert history.setup.hinge is None


def test_an_effect_that_the_lost_steps_were_learned_without_discards_them():
    history = fitted({"effects.torque_delay.value": 0.02}, {})
    assert "torque_delay" in history.account.found
    start = history.slide(500)
    history.fit_all(history.account, None, troubled=False)
    assert history.first == 0 and history.marks[0].data.information.any()
    history._known = set()
    history.fit_all(history.account, None, troubled=False)
    assert history.first == start > 400 and not history.marks[0].data.information.any()


def test_sliding_past_the_last_fit_goes_on_from_the_filter_but_keeps_its_trouble():
    history = fitted({"duration": 20})
    later = stretch_of({"duration": 80}).steps[history.buffer.end :]
    for part in np.array_split(later, 15):
        history.buffer.append(part)
        history.track.advance()
        history.track.keep()
    history.account = replace(
        history.account, upsets=(Upset(100, 1100, 1.0), Upset(1200, 1300, 1.0))
    )
    history.track.trouble = lambda: 950
    assert history.slide(1150) == 901
    history.track.trouble = lambda: 10
    assert history.slide(1500) == 1201 and history.account.upsets == (Upset(1201, 1300, 1.0),)


def test_the_latest_steps_are_fitted_alone_unless_that_moves_the_earlier_ones_far():
    history = fitted()
    first = history.marks[:7]
    assert history.fit_from(first[-1].at, history.account, None, troubled=False)
    assert (
        all(a is b for a, b in zip(history.marks, first, strict=False)) and len(history.marks) > 13
    )
    far = history.marks[6].data.about(history.marks[6].data.centre + 0.05 * np.eye(CONSTANTS)[2])
    history.marks[6] = history.marks[6]._replace(data=far, sensitivity=0 * first[6].sensitivity)
    assert not history.fit_from(first[-1].at, history.account, None, troubled=False)
    history.fit_from(10**6, history.account, None, troubled=False)
    assert history.marks[-1].at == history.end()


def test_a_doubted_effect_that_becomes_certain_is_a_surprise():
    history = fitted({"effects.attitude_delay.value": 0.05}, {})
    assert not history.has_surprise()
    doubted = {"attitude_delay": history.account.covariances["attitude_delay"]}
    history.account = replace(history.account, found=frozenset(), doubtful=doubted)
    assert history.has_surprise()
    history.widening = Widening(1e6)
    assert not history.has_surprise()


def test_only_a_whole_fit_searches_the_noise_and_other_sensors_start_it_afresh(monkeypatch):
    history, runs = fitted(), []
    monkeypatch.setattr(
        Fit,
        "run",
        lambda fit, start, troubled, moved: (
            runs.append((fit._whole, start.levels.gyro, troubled, moved)) or outcome
        ),
    )
    outcome, rough = (
        outcome_up_to(history, history.buffer.end),
        replace(TRUE, levels=Levels(gyro=2.0)),
    )
    history._fit(history.marks[:3], rough, None, False)
    history.account, history.moved = replace(TRUE, driven=False), False
    history.fit_all(rough, None, False)
    history.setup = replace(history.setup, stats=history.setup.stats._replace(usable=(True, False)))
    history.fit_all(rough, None, False)
    assert [each[:3] for each in runs] == [(False, 2, False), (True, 2, False), (True, 1, True)]
    assert runs[1][3]


def test_the_shares_are_of_the_steps_that_the_history_holds():
    stretch = stretch_of(parameters=PLAIN)
    history = History(stretch.setup, stretch.buffer, 400, TRUE)
    outcome = outcome_up_to(history, 1000, widening=3.0)
    rough = replace(TRUE, upsets=(Upset(400, 750, 0.01),))
    history._adopt(history.marks, outcome._replace(account=rough))
    assert history.widening.factor == 3 and history.usual_upset == 0.01
    wanted = unexplained(history.setup, rough, history.buffer[400:1000], history.marks)
    assert history.widening[1:3] == wanted and wanted[0] > 0
