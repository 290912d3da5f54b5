"""Whatever is done to the samples, the estimate stays sound."""

from functools import cache

import numpy as np
from flights import assert_sound, fed, outcome, scenario
from hypothesis import given, settings
from hypothesis import strategies as some

from boosted_ukf_ros import Attitude, Estimator, Gyro, Torque
from boosted_ukf_ros.samples import ATTITUDE, GYRO, MOMENTUM, TIME, TORQUE

FLIGHT = scenario({"duration": 12, "rate": 50})
ROWS = FLIGHT.rows()
randoms = some.integers(0, 2**32 - 1).map(np.random.default_rng)
few = settings(max_examples=12)


@cache
def clean():
    return fed(ROWS).estimate().as_dict()


def assert_as_if_clean(estimator):
    assert estimator.estimate().as_dict() == clean()


@few
@given(some.lists(some.integers(0, len(ROWS)), max_size=20))
def test_neither_chunking_nor_asking_changes_the_result(cuts):
    estimator = Estimator()
    for rows in np.split(ROWS, sorted(cuts)):
        estimator.add_rows(rows)
        assert_sound(estimator.estimate())
    estimator.flush()
    assert_as_if_clean(estimator)


def test_single_samples_give_the_result_of_rows():
    estimator = Estimator()
    for row in ROWS:
        for kind, columns in ((Torque, TORQUE), (Attitude, ATTITUDE), (Gyro, GYRO)):
            estimator.add(kind(row[TIME], row[columns]))
    estimator.flush()
    assert_as_if_clean(estimator)


@few
@given(randoms)
def test_samples_shuffled_and_repeated_within_the_horizon_change_nothing(random):
    rows = np.repeat(ROWS, random.integers(1, 4, len(ROWS)), axis=0)
    assert_as_if_clean(fed(rows[np.argsort(rows[:, TIME] + random.uniform(0, 0.09, len(rows)))]))


@few
@given(randoms, some.floats(0, 0.4), some.sampled_from([np.nan, np.inf, -np.inf, 1e300]))
def test_missing_and_broken_samples_leave_it_honest(random, share, junk):
    rows = ROWS.copy()
    for signal in (GYRO, ATTITUDE, TORQUE):
        rows[random.random(len(rows)) < share, signal] = np.nan
    rows[:, : TORQUE.stop][random.random((len(rows), TORQUE.stop)) < share / 20] = junk
    outcome(fed(rows), FLIGHT).assert_within(0.05)


@given(randoms, some.floats(0, 1), some.booleans())
def test_nonsense_never_gives_an_unsound_estimate(random, share, shuffled):
    rows = ROWS[:300].copy()
    cells = rows[:, : MOMENTUM.stop]
    wild = random.normal(size=cells.shape) * 10.0 ** random.integers(-8, 12, cells.shape)
    np.copyto(cells, wild, where=random.random(cells.shape) < share**3)
    assert_sound(fed(random.permutation(rows) if shuffled else rows).estimate())
