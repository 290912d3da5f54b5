"""The search for the noise levels, on likelihoods whose peak is known."""

import functools
import math
from dataclasses import replace

import numpy as np
import pytest
from steps import TRUE, stretch_of

from boosted_ukf_ros.estimation.belief.evidence import DECISIVE, UNUSUAL
from boosted_ukf_ros.estimation.learning.account import Levels
from boosted_ukf_ros.estimation.learning.noise_search import (
    NoiseSearch,
    _ranges,
    colour_of,
    is_rough,
)
from boosted_ukf_ros.filters import innovations as column

SPAN, SAMPLES = 160.0, 10_000


@functools.cache
def stretch(*stated, attitude_only=False):
    return stretch_of(
        {"duration": SPAN, "rate": 10}
        | ({"gyro.rate": 0, "attitude.rate": 10} if attitude_only else {}),
        dict(stated),
    )


def faintest(name):
    return _ranges(stretch().setup, SPAN)[name][0]


def monitor(squares=(1.0, 1.0), colour=(1.0, 1.0), count=SAMPLES):
    found = column.new_monitor()
    found[:2, column.ACCEPTED], found[:2, column.SQUARES] = count, count * np.array(squares)
    found[:2, column.COLOUR : column.AVERAGES] = count * np.array(colour)[:, None]
    return found


class Climb:
    """Each source of noise is seen above its faintest, by `sharpness` degrees of freedom.

    The innovations show a sensor's size, and are coloured while a source is lacking.
    """

    def __init__(self, truth, start=None, expected=(), sharpness=40, wheels=False, of=None):
        self.truth, self.sharpness, self.tried = truth, sharpness, []
        start = start or Levels()
        first, setup = self.run(start), (of or stretch()).setup
        self.search = NoiseSearch(setup, SPAN, start, [*expected], first, self.run)
        self.gain, self.levels = self.search.climb(wheels), self.search.levels
        self.fallen = first[0] - self.run(self.levels)[0]
        del self.tried[0], self.tried[-1]

    def run(self, levels):
        self.tried.append(levels)
        floors = {name: 10 * low for name, (low, _) in _ranges(stretch().setup, SPAN).items()}
        floors["attitude_colour"] = 1e-4
        ratios = {
            name: (true**2 + floors.get(name, 0) ** 2) / (own**2 + floors.get(name, 0) ** 2)
            for name, true, own in zip(Levels._fields, self.truth, levels, strict=True)
        }
        if not (levels.attitude_colour and self.truth.attitude_colour):
            ratios["attitude_memory"] = 1.0
        cost = sum(self.sharpness / 2 * (each - 1 - math.log(each)) for each in ratios.values())
        lacking = [max(ratios[name] for name in floors) > 30, ratios["attitude_colour"] > 30]
        return cost, monitor((ratios["gyro"], ratios["attitude"]), 1.0 + 9 * np.array(lacking))

    def moved(self):
        return {
            k for each in self.tried for k, x in each._asdict().items() if x != getattr(Levels(), k)
        }


@pytest.mark.parametrize(
    ("square", "rough"), [(0.9, True), (0.92, False), (1.08, False), (1.1, True)]
)
def test_innovations_are_rough_beyond_a_few_percent_and_their_sampling_error(square, rough):
    assert is_rough(monitor((1.0, square))) == is_rough(monitor((square, 1.0))) == rough
    assert not is_rough(monitor((square, 1.0), count=1000))


def test_an_alarm_is_rough_and_a_handful_of_samples_is_not():
    alarmed = monitor((9.0, 9.0), count=8)
    assert not is_rough(alarmed)
    alarmed[1, column.ALARMS] = 1
    assert is_rough(alarmed)


def test_a_longer_window_needs_more_colour_as_fewer_of_them_fit_into_the_data():
    assert colour_of(monitor(colour=(1.3, 2.0))).tolist()[:2] == [
        [1.3, 1.3, 1, 1, 1],
        [2, 2, 2, 2, 1],
    ]
    assert is_rough(monitor(colour=(1.0, 1.2))) and not is_rough(monitor(colour=(1.0, 1.15)))


@pytest.mark.parametrize("name", ["acceleration", "torque_walk", "attitude_walk", "bias_walk"])
def test_a_noise_s_range_runs_from_what_a_pass_barely_notices_to_what_ruins_it(name):
    def cost(density):
        return stretch().run(replace(TRUE, levels=Levels(**{name: density})), ()).cost

    low, high = _ranges(stretch().setup, SPAN)[name]
    assert abs(cost(low) - cost(0.0)) < 20 and cost(64 * low) - cost(low) > 8
    assert cost(high) - cost(0.0) > 100 and 30 * low < high < 1e8 * low


def test_only_the_noises_that_can_be_told_apart_have_a_range():
    setup = stretch().setup
    assert {*_ranges(setup, 50.0)} == {"acceleration", "torque_walk", "attitude_walk"}
    assert {*_ranges(stretch(("effects.find", False), attitude_only=True).setup, SPAN)} == {
        "acceleration"
    }
    rapid, smooth = (
        _ranges(each, SPAN)["torque_walk"][1] for each in (setup, replace(setup, wheel_sigma=1e-3))
    )
    assert faintest("torque_walk") < smooth <= rapid


def test_data_that_fits_costs_one_pass():
    climb = Climb(Levels())
    assert climb.levels == Levels() and climb.gain == 0 and not climb.search.has_hint
    assert climb.tried == [Levels(acceleration=faintest("acceleration"))]


@pytest.mark.parametrize("name", ["acceleration", "torque_walk", "attitude_walk", "bias_walk"])
@pytest.mark.parametrize("times", [70, 150])
def test_a_source_is_found_within_a_move_and_no_other_is_added(name, times):
    climb = Climb(Levels(**{name: times * faintest(name)}))
    assert 0.6 < getattr(climb.levels, name) / times / faintest(name) < 1.7
    assert climb.levels._replace(**{name: 0.0}) == Levels()
    assert climb.gain == pytest.approx(climb.fallen)
    assert len({*climb.tried}) == len(climb.tried) < 16


@pytest.mark.parametrize("times", [0.05, 20])
def test_a_source_that_was_found_before_is_followed_either_way(times):
    start = Levels(acceleration=1000 * faintest("acceleration"))
    climb = Climb(Levels(acceleration=times * start.acceleration), start)
    assert 0.6 < climb.levels.acceleration / climb.truth.acceleration < 1.7
    assert max(each.acceleration for each in climb.tried) <= max(4 * times, 1) * start.acceleration


@pytest.mark.parametrize("name", ["acceleration", "gyro", "wheels"])
def test_a_level_that_is_no_longer_needed_is_dropped(name):
    start = 30 * faintest(name) if name == "acceleration" else 1.3
    assert Climb(Levels(), Levels(**{name: start}), wheels=True).levels == Levels()


def test_a_disturbance_that_hides_in_white_innovations_must_earn_its_price():
    truth = Levels(acceleration=15 * faintest("acceleration"))
    worth = Climb(truth, sharpness=2).run(Levels())[0] / 2  # for each degree of freedom
    sure, hinted, unseen = (Climb(truth, sharpness=x * UNUSUAL / worth) for x in (2.5, 0.9, 0.4))
    assert sure.levels.acceleration and not sure.search.has_hint
    assert hinted.levels == Levels() and hinted.search.has_hint
    assert unseen.levels == Levels() and not unseen.search.has_hint


def test_a_noise_that_is_expected_is_as_large_as_the_data_allows():
    for name in ("acceleration", "torque_walk"):
        climb = Climb(Levels(), expected=[name])
        assert 2 <= getattr(climb.levels, name) / faintest(name) <= 16
        again = Climb(Levels(), climb.levels, expected=[name])
        assert getattr(again.levels, name) == getattr(climb.levels, name) and again.gain == 0


def test_what_was_stated_is_left_alone_until_the_innovations_object():
    stated = stretch(("disturbance.density", 0.0), ("gyro.sigma", 1e-3))
    assert not Climb(Levels(), expected=["acceleration"], of=stated).tried
    assert Climb(Levels(gyro=0.5), of=stated).levels == Levels()
    assert Climb(Levels(gyro=2.0), of=stated).levels.gyro == pytest.approx(2)
    assert Climb(Levels(gyro=2.0), sharpness=DECISIVE, of=stated).levels == Levels()
    assert Climb(Levels(acceleration=99 * faintest("acceleration")), of=stated).levels.acceleration


@pytest.mark.parametrize("truth", [Levels(gyro=0.3), Levels(attitude=3.0), Levels(0.15, 1.5)])
def test_a_sensor_is_resized_to_what_its_innovations_show(truth):
    climb = Climb(truth)
    assert climb.levels == pytest.approx(truth) and len(climb.tried) < 10


def test_the_wheels_noise_is_searched_only_beside_other_trouble():
    noisy, rough = (
        Levels(wheels=4.0, wheel_memory=9.0),
        {"acceleration": 99 * faintest("acceleration")},
    )
    assert Climb(noisy, wheels=True).moved() == {"acceleration"}
    assert not Climb(noisy._replace(**rough)).moved() & {"wheels", "wheel_memory"}
    for start in (Levels(**rough), Levels(wheels=1.6)):
        found = Climb(noisy._replace(acceleration=start.acceleration), start, wheels=True).levels
        assert found[2:4] == pytest.approx((4, 9), rel=0.1)


def test_a_walking_torque_is_tried_beside_a_white_one():
    white = Levels(acceleration=99 * faintest("acceleration"))
    assert Climb(white._replace(torque_walk=30 * faintest("torque_walk")), white).levels.torque_walk


@pytest.mark.parametrize("attitude_only", [False, True])
def test_the_attitude_s_memory_is_found_in_place_of_the_noise_that_stood_in_for_it(attitude_only):
    truth = Levels(attitude_colour=3e-3, attitude_memory=100.0)
    stand_in = "torque_walk" if attitude_only else "attitude_walk"
    start, of = Levels(**{stand_in: 9 * faintest(stand_in)}), stretch(attitude_only=attitude_only)
    found = Climb(truth, start, of=of).levels
    assert 0.8 < found.attitude_colour / 3e-3 < 1.25 and 0.6 < found.attitude_memory / 100 < 1.7
    assert not getattr(found, stand_in)
    gone = Climb(Levels(), found._replace(attitude=1.0), of=of).levels
    assert gone == Levels()


def test_a_sensor_whose_innovations_hide_its_size_is_climbed_to():
    class Hidden(Climb):
        def run(self, levels):
            return super().run(levels)[0], monitor(colour=(2.0, 1.0))

    assert Hidden(Levels(gyro=2.0), sharpness=400).levels.gyro == pytest.approx(1.4**2)
    assert Hidden(Levels(attitude=2.0), sharpness=400).levels.attitude == 1
    assert Hidden(Levels(attitude=2.0), Levels(attitude=1.4), sharpness=400).levels.attitude > 1.9
    assert "gyro" not in Climb(Levels(), Levels(attitude=1.4)).moved()


def test_the_first_tries_of_a_memory_are_a_walk_of_the_size_that_passed_for_white_noise():
    stats = stretch().setup.stats
    tries = [each for each in Climb(Levels(attitude_colour=3e-3)).tried if each.attitude_colour]
    steps = [each.attitude_colour * math.sqrt(0.1) / stats.sigma(1).mean() for each in tries[:2]]
    assert steps == pytest.approx([1.8, 0.45], rel=0.01)
    rough = Levels(acceleration=99 * faintest("acceleration"))
    assert "attitude_colour" not in Climb(rough, rough).moved()
    tries = Climb(rough, rough, of=stretch(attitude_only=True)).tried
    assert tries[0].attitude_colour and tries[0].acceleration < rough.acceleration / 10
    assert not tries[0].torque_walk


def test_a_level_at_its_peak_costs_a_try_to_either_side():
    start = Levels(acceleration=1000 * faintest("acceleration"))
    tried = [each.acceleration / start.acceleration for each in Climb(start, start).tried]
    assert [each for each in tried if each != 1] == [0.5, 2]
