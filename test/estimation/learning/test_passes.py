"""Passes over a stretch: they can be cut and resumed, and a filter can go on from them."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from steps import MEAN_MOMENT, TRUE, steps_of, stretch_of

from boosted_ukf_ros.estimation.belief.evidence import DECISIVE, UNUSUAL
from boosted_ukf_ros.estimation.learning import noise_search, upsets
from boosted_ukf_ros.estimation.learning.account import Account, Levels, Upset
from boosted_ukf_ros.estimation.learning.buffer import StepBuffer
from boosted_ukf_ros.estimation.learning.descent import Descent
from boosted_ukf_ros.estimation.learning.stretch import Stretch
from boosted_ukf_ros.estimation.learning.track import Track, anchor_at
from boosted_ukf_ros.estimation.learning.widening import unexplained
from boosted_ukf_ros.filters.innovations import SQUARES
from boosted_ukf_ros.model import steps as st
from boosted_ukf_ros.model.alignment import Timing, align
from boosted_ukf_ros.model.effects import PLACES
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
