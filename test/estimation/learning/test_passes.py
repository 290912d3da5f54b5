"""Passes over a stretch: they can be cut and resumed, and a filter can go on from them."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from steps import MEAN_MOMENT, TRUE, steps_of, stretch_of

from boosted_ukf_ros.estimation.belief.evidence import DECISIVE, UNUSUAL
from boosted_ukf_ros.estimation.learning import noise_search, upsets
from boosted_ukf_ros.estimation.learning.account import Account, Levels, Upset
from boosted_ukf_ros.estimation.learning.buffer import StepBuffer
from boosted_ukf_ros.estimation.learning.descent import Descent
from boosted_ukf_ros.estimation.learning.stretch import Stretch
from boosted_ukf_ros.estimation.learning.track import Track, anchor_at
from boosted_ukf_ros.estimation.learning.widening import unexplained
from boosted_ukf_ros.filters.innovations import ACCEPTED, SQUARES
from boosted_ukf_ros.model import quantities as q
from boosted_ukf_ros.model import steps as st
from boosted_ukf_ros.model.alignment import Timing, align
from boosted_ukf_ros.model.effects import CONSTANTS, PLACES
from boosted_ukf_ros.model.noise import ATTITUDE, GYRO


def on_inertia(data):
    return data.only(range(6)).gaussian()


def assert_same(one, other, sigmas):
    offset = one.mean - other.mean
    assert offset @ np.linalg.solve(other.covariance, offset) < sigmas**2
    assert_allclose(
        np.linalg.eigvals(np.linalg.solve(*(x[1] for x in (one, other)))), 1, atol=sigmas
    )


def test_a_pass_that_is_resumed_at_a_mark_about_another_point_is_the_whole_pass():
    stretch, near = stretch_of(), replace(TRUE, point=TRUE.point + 1e-4 * (TRUE.point != 0))
    whole, middle = stretch.run(TRUE), stretch.run(near, marks=True).marks[5]
    rest = Stretch(stretch.setup, stretch.buffer, middle, stretch.end).run(TRUE)
    assert_same(on_inertia(rest.data), on_inertia(whole.data), 0.02)
    assert whole.monitor[:2, SQUARES] / len(stretch) == pytest.approx([1, 1], rel=0.1)
    assert whole.cost / len(stretch) == pytest.approx(0, abs=0.3)  # a sample costs about nothing


@pytest.mark.parametrize("drift", [0.0, 1e-9])
def test_the_filter_goes_on_from_a_mark_and_learns_what_the_pass_does(drift):
    stretch = stretch_of(parameters={"inertia.drift": drift})
    whole, setup = stretch.run(TRUE, marks=True), stretch.setup
    middle, priors = whole.marks[6], setup.priors(TRUE)
    known = priors.posterior(middle.data, Descent(stretch, None).inertia_prior(TRUE.point))
    anchor = anchor_at(known, priors, 6)
    assert_allclose(anchor.covariance.diagonal(), 100 * known.covariance.diagonal()[:6], rtol=0.02)
    track = Track(setup, TRUE, stretch.buffer, middle, anchor, 0.0)
    track.advance(to_the_end=True)
    assert_same(on_inertia(track.data()), on_inertia(whole.data), 0.1)
    assert track.trouble() is None and not track.is_stale(known)
    assert track.is_stale(known._replace(covariance=known.covariance / 100))
    assert track.is_stale(known._replace(mean=known.mean + 0.01))

    track.keep()
    last = track.mark(track.before(stretch.end))
    assert_same(on_inertia(last.data), on_inertia(whole.data), 0.1)
    assert_allclose(last.covariance.diagonal(), whole.marks[-1].covariance.diagonal(), rtol=0.02)


def test_the_descent_reaches_the_maximum_from_far_off():
    stretch, far = stretch_of({"disturbance.density": 0.1}), TRUE.point.copy()
    far[:6] += 0.5, -0.1, 0.1, 0.1, 0.0, -0.1
    rough = replace(TRUE, levels=Levels(acceleration=0.1 / MEAN_MOMENT))
    found, _ = Descent(stretch, None).descend(replace(rough, point=far))
    best = on_inertia(stretch.run(rough).data)
    assert_same(best._replace(mean=found.point[:6]), best, 0.5)


def test_the_marginal_cost_does_not_depend_on_where_it_was_linearised():
    stretch, near = stretch_of(), replace(TRUE, point=TRUE.point + 3e-5 * (TRUE.point != 0))
    cost = Descent(stretch, None).marginal_cost(stretch.setup.priors(TRUE), TRUE.point)
    here, there = stretch.run(TRUE), stretch.run(near)
    assert abs(there.cost - here.cost) > 10 and cost(there) == pytest.approx(cost(here), abs=0.5)


def test_upsets_are_found_where_a_push_was_and_nowhere_in_calm():
    assert not upsets.find_upsets(stretch_of(), TRUE)[0].upsets
    stretch = stretch_of({"push.time": 20.5, "push.duration": 2})
    pushed, cost = upsets.find_upsets(stretch, TRUE)
    ((first, last, density),) = pushed.upsets
    assert (first, last) == tuple(stretch.edges[6:8]) and 0.002 < density < 0.03
    assert cost == pytest.approx(stretch.run(pushed).cost + upsets.price(pushed, 0))
    assert upsets.price(pushed, 0) == 2 * upsets.price(pushed, first) == 2 * DECISIVE


@pytest.mark.parametrize("seed", range(3))
def test_a_push_that_no_faint_rung_can_follow_is_found_too(seed):
    stretch = stretch_of({"duration": 140, "push.time": 100, "push.duration": 2, "seed": seed})
    found = upsets.find_upsets(stretch, TRUE)[0].upsets
    assert found and 95 < found[0].first / 25 <= 100.1 and 102 <= found[-1].last / 25 < 108


def test_what_upsets_nearly_all_steps_is_the_usual_disturbance():
    rough = (Upset(0, 60, 3.0), Upset(60, 70, 9.0), Upset(70, 80, 3.0))
    account = replace(TRUE, levels=Levels(acceleration=4.0), upsets=rough)
    usual = upsets.with_usual_level(account, 100)
    assert usual.levels.acceleration == 5 and usual.upsets == rough[1:2]
    assert upsets.with_usual_level(account, 120) == account
    assert [account.upset_quantile(100, share) for share in (0.1, 0.5, 0.95)] == [0, 3, 9]


def test_the_unexplained_share_is_the_disturbance_s_part_of_the_change_of_rate():
    stretch = stretch_of({"profile": "none", "disturbance.density": 1.0, "duration": 400})
    for believed in (1.0, 0.5):
        account = replace(TRUE, levels=Levels(acceleration=believed / MEAN_MOMENT))
        marks = stretch.run(account, marks=True).marks
        share, beside = unexplained(stretch.setup, account, stretch.steps, marks)
        assert 0.1 < share / believed**2 <= 1 and beside == 0
    assert unexplained(stretch.setup, TRUE, stretch.steps, marks) == (0, 0)


def test_each_level_of_noise_reaches_the_filter():
    stated = {"gyro.bias_walk": 3e-5, "attitude.walk": 3e-4, "disturbance.density": 0.2}
    setup = stretch_of({"attitude.rate": 5}, stated | {"gyro.sigma": 1e-3}).setup
    levels = Levels(2.0, 3.0, 1.5, 2.5, 1e-3, 2e-4, 4e-4, 4e-5, 1e-3, 40.0)
    noise = setup.noise(replace(TRUE, levels=levels))
    assert_allclose([noise.gyro, noise.attitude], [[2e-3] * 3, 3 * setup.stats.sigma(ATTITUDE)])
    assert (noise.wheels, noise.wheel_memory, noise.acceleration_density) == (1.5, 2.5, 1e-3)
    assert_allclose([noise.torque_density, noise.attitude_walk], [0.2, 5e-4])
    assert_allclose([noise.attitude_memory, noise.attitude_bias], [8, 2e-3], rtol=0.01)
    assert_allclose(noise.walks[noise.walks > 0], [2e-4] * 3 + [5e-5] * 3)
    assert noise_search.price(Levels(gyro=2.0), setup) == 2 * DECISIVE  # as it was stated
    assert noise_search.price(Levels(attitude=2.0, wheels=2.0), setup) == 2 * UNUSUAL


def test_behind_a_gyro_s_filter_the_noise_is_what_is_new_in_each_sample():
    stretch, point = stretch_of({"effects.gyro_lowpass.value": 0.06}), TRUE.point.copy()
    point[PLACES["gyro_lowpass"]] = 0.06
    name = frozenset(["gyro_lowpass"])
    account = Account(point, dict.fromkeys(name, np.eye(1)), name, driven=True)
    assert stretch.setup.noise(account).gyro.mean() == pytest.approx(1e-3 * 0.4, rel=0.1)
    assert stretch.run(account).monitor[GYRO, SQUARES] / len(stretch) == pytest.approx(1, rel=0.15)


def test_the_buffer_aligns_a_few_steps_as_it_would_all_also_after_it_has_slid():
    steps, buffer = steps_of({"duration": 120}), StepBuffer()
    for part in np.array_split(steps, 7):
        buffer.append(part)
    buffer.drop_before(2000)
    for timing in (Timing(0.3, 0.1, 0.0, -0.5, 0.04), Timing(-0.4, 0.0, 0.0, 0.6)):
        assert_allclose(
            buffer.aligned(2000, 2050, timing), align(steps, 2000, 2050, timing), atol=1e-9
        )
    assert buffer.index_at(buffer.time_at(2100)) == 2100
    assert steps[buffer.ready(1.0), st.TIME] == pytest.approx(119, abs=0.05)


def test_a_resumed_pass_costs_what_its_steps_and_the_earlier_evidence_add():
    stretch, near = stretch_of(), replace(TRUE, point=TRUE.point + 1e-4 * (TRUE.point != 0))
    whole, middle = stretch.run(near), stretch.run(TRUE, marks=True).marks[5]
    first = Stretch(stretch.setup, stretch.buffer, stretch.origin, middle.at).run(TRUE)
    rest = Stretch(stretch.setup, stretch.buffer, middle, stretch.end).run(near)
    assert first.cost + rest.cost == pytest.approx(whole.cost, abs=1)
    assert rest.monitor[GYRO, ACCEPTED] == stretch.end - middle.at
    assert_allclose(np.linalg.norm(middle.attitude), stretch.origin.attitude[0])


def test_an_upset_reaches_its_own_steps_in_every_block():
    stretch, account = stretch_of(), replace(TRUE, upsets=(Upset(100, 300, 0.01),))
    assert stretch.run(account, marks=True).cost == pytest.approx(stretch.run(account).cost)
    assert stretch.run(account).cost > stretch.run(TRUE).cost + 30


@pytest.mark.parametrize(("last", "first"), [(None, 600), (700, 349), (100, 0), (990, 600)])
def test_a_start_is_taken_from_where_the_inputs_last_changed(last, first):
    stretch = stretch_of({"profile": "none"})
    stretch.steps[50 : last or 0, st.WHEELS_BEFORE + 2] = 1.0
    assert abs(stretch.last_driven(400) - first) <= 1
    late = Stretch(stretch.setup, stretch.buffer, stretch.origin._replace(at=40), stretch.end)
    assert late.last_driven(400) == max(stretch.last_driven(400), 40)


def test_what_is_ordinary_follows_the_inputs_that_act_or_have_acted():
    torque, wheels = stretch_of(), stretch_of({"profile": "wheel_slew"})
    assert torque.flight(TRUE)[3:] == (True, True, True, 0.0, False)
    momentum = np.sqrt((wheels.steps[:, st.WHEELS_AFTER : st.WHEELS_AFTER + 3] ** 2).mean())
    assert wheels.flight(TRUE)[5:] == (False, pytest.approx(momentum / MEAN_MOMENT), False)
    ignored = replace(TRUE, driven=False)
    assert not wheels.flight(ignored).wheels and "torque_gain" not in torque.ordinary(ignored)
    mark = torque.run(TRUE, ["torque_gain"], marks=True).marks[5]
    assert Stretch(wheels.setup, wheels.buffer, mark, wheels.end).flight(TRUE).torque


def test_an_effect_s_evidence_is_the_curvature_of_the_cost():
    stretch = stretch_of()
    data, cost = stretch.run(TRUE, ["drag", "gyro_gain"]).data, stretch.run(TRUE).cost
    for name in ("drag", "gyro_gain"):
        point, at = TRUE.point.copy(), PLACES[name][0]
        point[at] = 3 / np.sqrt(data.information[at, at])
        moved = stretch.run(replace(TRUE, point=point), [name]).cost
        assert moved - cost == pytest.approx(data.cost_at(point), abs=0.05)


def test_the_rungs_stand_on_the_usual_disturbance_and_end_near_the_push_s_own():
    stretch = stretch_of({"push.time": 20.5, "push.duration": 2})
    for usual in (1e-5, 2e-4):
        account = replace(TRUE, levels=Levels(acceleration=usual))
        (upset,) = upsets.find_upsets(stretch, account)[0].upsets
        costs = [
            stretch.run(
                replace(account, upsets=(upset._replace(density=factor * upset.density),))
            ).cost
            for factor in (1 / 3, 1, 3)
        ]
        assert np.argmin(costs) == 1
    assert np.log(upset.density / usual) / np.log(3) == pytest.approx(
        round(np.log(upset.density / usual) / np.log(3))
    )


def test_the_upsets_before_a_stretch_stay_and_a_fading_one_steps_down():
    stretch = stretch_of({"duration": 120})
    t = stretch.steps[:, st.TIME, None]
    rough = np.random.default_rng(0).normal(size=(len(t), 3)) * np.select(
        [t < 40, t < 60, t < 90], [0, 27, 1]
    )
    stretch.steps[:, st.TORQUE : st.TORQUE + 3] += rough
    mark = stretch.run(TRUE, marks=True).marks[3]
    later = Stretch(stretch.setup, stretch.buffer, mark, stretch.end)
    old = (Upset(10, 20, 1.0), Upset(400, 2000, 2.0), Upset(2500, 2600, 3.0))
    found = upsets.find_upsets(later, replace(TRUE, upsets=old))[0].upsets
    assert found[:2] == (old[0], Upset(400, mark.at, 2.0)) and found[-1].last < 2400
    for at, sigma in ((1250, 27), (2000, 1)):
        (density,) = (each.density for each in found if each.first <= at < each.last)
        assert 0.5 < density * MEAN_MOMENT / (sigma * 0.2) < 2


@pytest.mark.parametrize("gyro", [True, False])
def test_each_share_is_that_of_a_rate_which_the_disturbance_alone_has_made(gyro):
    """The rate rises evenly under a reported torque, so blocks differ by acceleration times lag."""
    stretch = stretch_of(
        {"profile": "none", "body.initial_rate": [0, 0, 0]}
        | ({} if gyro else {"gyro.rate": 0, "attitude.rate": 25})
    )
    steps, lag, rise = stretch.steps.copy(), 5.0, 0.03
    t = steps[:, st.TIME]
    steps[:, st.TORQUE] = rise * MEAN_MOMENT / 2
    steps[:, st.GYRO] += rise * t
    steps[:, st.QUATERNION], steps[:, st.QUATERNION + 1] = (
        np.cos(rise * t**2 / 4),
        np.sin(rise * t**2 / 4),
    )
    marks = [stretch.origin._replace(mean=np.full(q.COUNT, sign * 1e-3)) for sign in (1, -1)]
    account = replace(
        TRUE,
        levels=Levels(acceleration=3e-3, torque_walk=1.0),
        upsets=(Upset(0, 600, 4e-3), Upset(600, 900, 1.0)),
    )
    disturbed, changed = 2 / 3 * 5e-3**2 * lag + 1e-3**2 * lag**2, (rise * lag) ** 2 / 3
    found = unexplained(stretch.setup, account, steps, marks)
    assert_allclose(found, [disturbed / changed, 4 * disturbed / changed], rtol=0.01)
    assert unexplained(stretch.setup, account, stretch.steps, marks) == (0, 0)  # all is noise
    assert unexplained(stretch.setup, account, steps[:5], marks) == (0, 0)


def test_a_sensor_that_is_silent_has_its_stated_noise_and_a_filter_changes_only_a_measured_one():
    setup = stretch_of({"attitude.rate": 0}, {"attitude.sigma": 0.03, "inertia.drift": 1e-4}).setup
    noise = setup.noise(TRUE)
    assert_allclose(noise.attitude, 0.03)
    assert np.flatnonzero(noise.walks).tolist() == [*range(q.WALKED, q.WALKED + 6)]
    assert noise.rate == pytest.approx(3 * setup.stats.rate + 10 * noise.gyro.max(), rel=1e-4)
    point = TRUE.point + 0.06 * np.eye(CONSTANTS)[PLACES["gyro_lowpass"][0]]
    filtered, stated = Account(point), {"effects.gyro_lowpass.value": 0.06}
    for given, factor in (({}, 1.0), (stated, 1.52), (stated | {"gyro.sigma": 1e-3}, 1.0)):
        setup = stretch_of(parameters=given).setup
        assert_allclose(setup.noise(filtered).gyro, factor * setup.stats.sigma(GYRO), rtol=0.01)
    assert not setup.timing(TRUE, ["drag"]).period and setup.timing(TRUE, ["actuator_lag"]).period
    assert not replace(setup, accelerometer=0.1).model(TRUE).imu_position.any()


def test_states_that_start_afresh_keep_nothing_and_the_others_all():
    mark = stretch_of().run(TRUE, marks=True).marks[5]
    fresh = mark.afresh(mark.states[:3], 4 * np.eye(3))
    assert fresh.states.tolist() == np.roll(mark.states, -3).tolist()
    assert not fresh.mean[mark.states[:3]].any() and not fresh.sensitivity[-3:].any()
    assert_allclose(fresh.covariance, block_diag(mark.covariance[3:, 3:], 4 * np.eye(3)))


@pytest.mark.parametrize(
    ("costs", "lost", "wanted"),
    [
        ({0: 1, 1: 2}, (), []),
        ({0: 2, 1: 1}, (), [2]),
        ({0: 9, 4: 1, 5: 2, 6: 3}, (), [3]),
        ({0: 9, 4: 2, 5: 1, 6: 3}, (), []),
        ({0: 1, 1: 2}, (0, 1), [2]),
        ({0: 1, 1: 2}, (0,), []),
        ({0: 1, 1: 2}, (1,), []),
        ({0: 2, 7: 3, 8: 1}, (0, 8), []),
    ],
)
def test_the_next_rungs_are_beside_the_easiest_or_above_those_that_are_lost(costs, lost, wanted):
    assert upsets._next_rungs(costs, {rung: rung in lost for rung in costs}, top=8) == wanted


def test_the_upsets_cost_counts_what_the_earlier_steps_say_of_the_point():
    stretch, near = stretch_of(), replace(TRUE, point=TRUE.point + 2e-5 * (TRUE.point != 0))
    later = Stretch(
        stretch.setup, stretch.buffer, stretch.run(TRUE, marks=True).marks[8], stretch.end
    )
    assert upsets.find_upsets(later, near)[1] == pytest.approx(later.run(near).cost, abs=1e-6)
