"""The filter that goes on from a fit: what it waits for, blames, forgets and reports."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from steps import TRUE, stretch_of

from boosted_ukf_ros.estimation.belief.evidence import Gaussian
from boosted_ukf_ros.estimation.belief.prior_belief import any_body
from boosted_ukf_ros.estimation.learning.buffer import StepBuffer
from boosted_ukf_ros.estimation.learning.track import Track, anchor_at
from boosted_ukf_ros.filters import innovations as column
from boosted_ukf_ros.model import quantities as q
from boosted_ukf_ros.model import steps as st

LATE = {"torque_delay": 0.3, "actuator_lag": 0.2, "attitude_delay": 0.5}


def started(flight=None, parameters=None, late=False):
    """A track from half way, the estimate there, and the steps that are yet to come."""
    stated = {f"effects.{name}.value": value for name, value in LATE.items() if late}
    stretch, point = (
        stretch_of((flight or {}) | stated, (parameters or {}) | stated),
        TRUE.point.copy(),
    )
    point[6:] = stretch.setup.statements.priors.centre[6:]
    account, buffer = replace(TRUE, point=point).afresh(), StepBuffer()
    mark, priors = stretch.run(account, marks=True).marks[5], stretch.setup.priors(account)
    known = priors.posterior(mark.data, any_body(point[:6]))
    buffer.append(stretch.steps[: mark.at])
    track = Track(stretch.setup, account, buffer, mark, anchor_at(known, priors, 6), 0.0)
    return track, known, stretch.steps[mark.at :]


def run(track, steps, parts=1, to_the_end=False):
    for part in np.array_split(steps, parts):
        track.buffer.append(part)
        track.advance()
    track.advance(to_the_end)
    return track.head


def test_it_waits_for_late_samples_and_learns_nothing_from_steps_that_may_lack_some():
    track, _, steps = started(late=True)
    steps = steps[:400]
    waiting = run(track, steps)
    assert 0.5 <= steps[-1, st.TIME] - waiting.time < 0.6
    before = waiting.belief.copy()
    track.advance(to_the_end=True)
    assert track.head.time == steps[-1, st.TIME] and track.head.at == track.buffer.end
    scored = (track.head.belief.monitor - before.monitor)[0, column.SCORED]
    assert 0 < scored <= 2 and abs(track.head.belief.mean - before.mean)[q.RATE] > 1e-4
    plain, _, steps = started()
    assert run(plain, steps).time == pytest.approx(40)


def test_neither_the_steps_parts_nor_a_branch_changes_its_course():
    (whole, _, steps), (parted, *_) = started(late=True), started(late=True)
    run(parted, steps[:300], parts=7)
    branch, wanted = parted.branch(), run(whole, steps).belief
    assert 0 < branch.buffer.start < branch.head.at - 8 * 25
    assert_allclose(run(branch, steps[300:]).belief.mean, wanted.mean, atol=1e-9)
    assert (run(parted, steps[300:], parts=5).belief.mean == wanted.mean).all()
    assert not wanted.monitor[:, column.ALARMS].any()


def test_trouble_begins_some_windows_before_the_first_alarm_and_is_not_learned_from():
    track, _, steps = started({"attitude.rate": 5})
    run(track, steps[:100])
    track.keep()
    early, monitor = track.data(), run(track, steps[100:]).belief.monitor
    alarm = [column.ALARMS, column.ALARM_TIME, column.ALARM_SAMPLES]
    monitor[0, alarm] = 1, 38.02, 16
    assert track.trouble() / 25 == pytest.approx(38.02 - 4 * 16 / 25, abs=0.05)
    monitor[1, alarm] = 1, 39.02, 16
    assert track.trouble() / 25 == pytest.approx(39.02 - 4 * 16 / 5, abs=0.1)
    assert (track.data().information == early.information).all()


def test_a_filter_that_has_gone_astray_goes_back_to_its_last_checkpoint():
    track, _, steps = started()
    run(track, steps[:100])
    track.keep()
    kept = track.head.belief.copy()
    track.head.belief.covariance[0, 0] = np.nan
    after = run(track, steps[100:101]).belief
    assert after.monitor[0, column.FAILURES] == 1 and not after.monitor[:, column.STARTED].any()
    assert (after.covariance[:-6, :-6] == kept.covariance[:-6, :-6]).all()
    assert not after.covariance[-6:].any() and not after.covariance[:, -6:].any()
    assert not run(track, steps[101:]).belief.monitor[:, column.ALARMS].any()


def test_the_states_follow_the_constants_estimate_as_by_a_measurement_of_those():
    track, known, steps = started()
    belief = run(track, steps[:20]).belief
    x, p = belief.mean[track.model.states], belief.covariance
    gain = p[:, :6] @ np.linalg.inv(p[:6, :6] + 0.1 * known.covariance[:6, :6])
    x, p = x + gain @ (TRUE.point[:6] - x[:6]), p - gain @ p[:6]
    found, sigma = track.states(Gaussian(x[:6], p[:6, :6])), np.sqrt(p.diagonal())
    assert_allclose((found.mean - x) / sigma, 0, atol=1e-5)
    assert_allclose((found.covariance - p) / np.outer(sigma, sigma), 0, atol=1e-5)


def test_with_a_drift_the_data_is_about_the_present_inertia():
    drifting = {"body.drift": 2e-4, "gyro.sigma": 1e-4}
    track, _, steps = started(drifting, {"inertia.drift": 1e-3})
    belief = run(track, steps).belief
    found = track.data().only(range(6)).gaussian()
    assert 0.002 < found.mean[0] - TRUE.point[0] < 0.008  # it lags behind the body's growth
    now = track.present()[:6]
    own = now @ belief.covariance @ now.T
    anchor = track._anchor.covariance + 40 * 1e-6 * np.eye(6)
    assert_allclose(
        np.linalg.inv(found.covariance),
        np.linalg.inv(own) - np.linalg.inv(anchor),
        rtol=1e-3,
        atol=1,
    )


@pytest.mark.parametrize(
    ("sigmas", "drift", "stale"), [(9, 0, False), (11, 0, True), (11, 1e-4, False)]
)
def test_it_is_stale_once_the_estimate_has_moved_four_sigmas_a_coordinate(sigmas, drift, stale):
    track, known, _ = started()
    track._setup = replace(
        track._setup, parameters=track._setup.parameters | {"inertia.drift": drift}
    )
    mean = known.mean + sigmas * known.covariance[0] / np.sqrt(known.covariance[0, 0])
    assert track.is_stale(known._replace(mean=mean)) == stale


def test_a_virtual_sensor_at_every_step_holds_the_inertia_to_it():
    track, known, steps = started()
    wanted = known.mean[0] + np.sqrt(known.covariance[0, 0])
    track.count_at_every_step(np.array([[1e6, 0, 0, 0, 0, 0, 1e6 * wanted]]))
    assert run(track, steps[:50]).belief.mean[0] == pytest.approx(wanted, abs=1e-7)


def test_the_anchor_is_no_wider_than_a_filter_can_bear_or_an_effect_s_prior():
    stretch = stretch_of({"duration": 2})
    priors = stretch.setup.priors(replace(TRUE, covariances={"torque_delay": 0.01 * np.eye(1)}))
    vague = Gaussian(TRUE.point, np.eye(len(TRUE.point)))
    sigmas = np.sqrt(anchor_at(vague, priors, 6).covariance.diagonal())
    assert_allclose(sigmas[[0, 6]], [0.4, 0.1], rtol=0.01)
    assert (sigmas[1:6] < 0.2).all()
    assert (anchor_at(vague, priors, 6, widened=False).covariance == np.eye(7)).all()
