"""A repeat is the same measurements, not the same times."""

from pathlib import Path

import numpy as np
import pytest
from flights import fed, outcome, scenario

from boosted_ukf_ros import Estimator
from boosted_ukf_ros.estimation.intake.repeats import Repeats
from boosted_ukf_ros.estimation.intake.timeline import FLUSH, Timeline
from boosted_ukf_ros.model import steps as st
from boosted_ukf_ros.samples import ATTITUDE, GYRO, TIME

SLOW = {"gyro.rate": 20, "attitude.rate": 20}
LAYOUTS = {
    "all at one rate": {},
    "slow sensors": SLOW,
    "attitude alone": {"gyro.rate": 0, "attitude.rate": 10},
    "gyro alone": {"gyro.rate": 25, "attitude.rate": 0},
}


def rows_of(changes=None):
    return scenario({"duration": 60} | (changes or {})).rows()


def frozen(*laps, repeats=None, blocks=1):
    """The stamps of the steps that are frozen in the last lap."""
    repeats = repeats or Repeats()
    for rows in laps:
        steps = Timeline(Estimator().parameters).advance(rows, FLUSH)
        for block in np.array_split(steps, blocks):
            repeats.freeze(block)
    return steps[steps[:, st.FLAGS].astype(int) & st.FROZEN > 0, st.STAMP]


def as_saved(rows):
    """Landmarks as version 1 took them, at every eighth step whether it was measured or not."""
    steps, repeats = Timeline(Estimator().parameters).advance(rows, FLUSH), Repeats()
    checksums = np.nan_to_num(steps[::8, [st.GYRO, st.QUATERNION + 1]]).sum(axis=1)
    repeats.landmarks = list(zip(steps[::8, st.STAMP].tolist(), checksums.tolist(), strict=True))
    repeats.stride, repeats.span = 8, steps[[0, -1], st.STAMP].tolist()
    return repeats


def test_another_body_under_the_same_torques_is_learned():
    other = scenario(SLOW | {"duration": 60, "seed": 1, "body.inertia": [130, 100, 95]})
    result = outcome(fed(rows_of(SLOW), other.rows()), other)
    assert result.status.learning
    result.assert_within(3e-3)


@pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)
def test_other_measurements_show_within_three_and_a_repeat_is_frozen_whole(layout):
    first, second = rows_of(layout), rows_of(layout | {"seed": 1})
    assert frozen(first, second).max() < 0.2
    assert len(frozen(first, first)) == len(first)
    assert len(frozen(first, second, second)) == len(frozen(first, second, first)) == len(first)


@pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)
def test_saved_landmarks_tell_the_same(layout):
    first, second = rows_of(layout), rows_of(layout | {"seed": 1})
    assert frozen(second, repeats=as_saved(first)).max() < 11
    assert len(frozen(first, repeats=as_saved(first))) == len(first)


def test_a_released_state_file_knows_its_own_flight():
    learning = []
    for seed in (0, 1):
        estimator = Estimator()
        estimator.restore(Path(__file__).parents[1] / "state_version_1.json")
        estimator.add_rows(rows_of({"duration": 15, "seed": seed}))
        learning.append(estimator.status().learning)
    assert learning == [False, True]


def test_flights_that_share_a_noise_free_beginning_part_where_they_differ():
    clean = SLOW | {"gyro.sigma": 0, "attitude.sigma": 0}
    first, second = rows_of(clean), rows_of(clean | {"change.time": 30, "change.factor": 1.2})
    assert 29.9 < frozen(first, second).max() < 30.5
    assert len(frozen(first, second, second)) == len(second)


def test_noise_free_turns_about_z_are_told_apart():
    spin = {"profile": "none", "gyro.sigma": 0, "attitude.sigma": 0}
    first, second = (rows_of(spin | {"body.initial_rate": [0, 0, rate]}) for rate in (0.1, 0.2))
    assert frozen(first, second).max() < 0.1


def test_a_repeat_with_losses_is_still_one():
    first = rows_of()
    lossy = first.copy()
    lossy[:700, GYRO] = lossy[2000:2500, ATTITUDE] = np.nan
    lossy = np.delete(lossy, np.s_[3000:4000], axis=0)
    assert len(frozen(first, lossy)) == len(lossy)


def test_a_lap_that_starts_earlier_teaches_its_beginning_once():
    rows = rows_of()
    assert frozen(rows[2000:], rows).min() == rows[2000, TIME]
    assert len(frozen(rows[2000:], rows, rows)) == len(rows)


def test_a_looping_list_of_flights_on_clocks_of_their_own_is_frozen():
    first, second = rows_of(), rows_of({"seed": 1})
    first[:, TIME] += 1000
    assert frozen(first, np.vstack([second, first])).tolist() == first[:, TIME].tolist()


def test_a_flight_in_a_hole_of_the_stamps_used_is_new():
    early, late, between = (rows_of({"seed": seed}) for seed in range(3))
    late[:, TIME] += 1000
    between[:, TIME] += 500
    assert len(frozen(np.vstack([early, late]), between)) == 0


def test_the_blocks_do_not_matter():
    first, second = rows_of(SLOW), rows_of(SLOW | {"seed": 1})
    second[:, TIME] += 0.003
    whole, split = Repeats(), Repeats()
    stamps = frozen(first, second, repeats=whole)
    assert 0 < stamps.max() < 6
    np.testing.assert_array_equal(stamps, frozen(first, second, repeats=split, blocks=997))
    assert whole.landmarks == split.landmarks
