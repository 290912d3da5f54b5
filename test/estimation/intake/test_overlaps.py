"""The same measurements count once, whether they come in two recordings or in a prior."""

import numpy as np
import pytest
from flights import fed, outcome, scenario

from boosted_ukf_ros import Estimator, InputError, refine
from boosted_ukf_ros.estimation.intake.fingerprints import signed
from boosted_ukf_ros.estimation.intake.overlaps import Overlaps
from boosted_ukf_ros.samples import ATTITUDE, GYRO, TIME, TORQUE, present

FLIGHT = scenario({"duration": 40})
ROWS = FLIGHT.rows()
OTHER = scenario({"duration": 40, "seed": 1}).rows()


def changed(signal, change):
    rows = ROWS.copy()
    rows[:, signal] = change(rows[:, signal])
    return rows


COPIES = {
    "exact": ROWS,
    "on another clock": changed(TIME, lambda t: t + 1000),
    "rounded": ROWS.round(6),
    "in single precision": ROWS.astype(np.float32).astype(float),
    "with no gyro": changed(GYRO, lambda rate: np.nan),
    "with no attitude": changed(ATTITUDE, lambda wxyz: np.nan),
    "with losses": np.delete(ROWS, np.s_[::150], axis=0),
    "cut": ROWS[1000:3000],
}


def new_rows(*recordings, blocks=1):
    """What is left of the last recording."""
    overlaps = Overlaps()
    for rows in recordings:
        parts = list(overlaps.new_rows(np.array_split(rows, blocks)))
    return np.concatenate([ROWS[:0], *(part for part in parts if part is not None)])


@pytest.fixture(scope="module")
def alone():
    return refine([[ROWS]])


@pytest.fixture(scope="module")
def own_prior(alone):
    return {
        "prior.mean": alone.elements.tolist(),
        "prior.covariance": alone.covariance.ravel().tolist(),
        "prior.made_by": signed("a test", [[ROWS]]),
    }


def warns_of_the_prior(estimate):
    return any("made from these same measurements" in each for each in estimate.warnings)


@pytest.mark.parametrize("copy", COPIES)
def test_nothing_of_a_copy_is_new(copy):
    assert len(new_rows(ROWS, COPIES[copy])) == 0


@pytest.mark.parametrize("decimals", [2, 3, 4, 5])
def test_nor_of_one_that_is_rounded_as_coarsely_as_its_noise(decimals):
    rounded = ROWS.round(decimals)
    assert len(new_rows(ROWS, rounded)) == len(new_rows(rounded, ROWS)) == 0
    assert len(new_rows(OTHER, rounded)) == len(ROWS)


@pytest.mark.parametrize(
    ("changes", "other", "step"),
    [
        ({}, {"seed": 1}, 1e-12),
        ({}, {"body.inertia": [105, 80, 70]}, 1e-12),
        ({"gyro.sigma": 1e-7, "attitude.sigma": 1e-7}, {"seed": 1}, 1e-12),
        ({"gyro.sigma": 0.001}, {"seed": 1}, 0.004),
        ({"gyro.sigma": 0.001, "profile": "none", "body.initial_rate": [0] * 3}, {"seed": 1}, 4e-3),
    ],
)
def test_all_of_a_like_flight_is_new(changes, other, step):
    first, second = scenario(changes).rows(), scenario(changes | other).rows()
    for rows in (first, second):
        rows[:, GYRO] = np.round(rows[:, GYRO] / step) * step
    assert len(new_rows(first, second)) == len(second)


@pytest.mark.parametrize("blocks", [1, 333])
def test_what_lies_around_an_earlier_cut_is_new(blocks):
    expected = np.delete(ROWS, np.s_[1000:3000], axis=0)
    np.testing.assert_array_equal(new_rows(ROWS[1000:3000], ROWS, blocks=blocks), expected)


def test_a_torque_from_the_repeated_part_still_holds():
    rows = ROWS.copy()
    rows[1501:, TORQUE] = np.nan
    rest = new_rows(rows[:2000], rows)
    held = rest[present(rest, TORQUE)]
    assert held[:, TIME].tolist() == [rows[2000, TIME]]
    np.testing.assert_array_equal(held[0, TORQUE], rows[1500, TORQUE])


def test_a_recording_given_three_times_counts_once(alone):
    thrice = refine([[ROWS], iter([ROWS]), [COPIES["rounded"]]])
    np.testing.assert_array_equal(thrice.covariance, alone.covariance)
    assert sum("counted once" in each for each in thrice.warnings) == 2


def test_overlapping_cuts_are_worth_the_whole(alone):
    cuts = refine([[ROWS[:3000]], [ROWS[:3000]], [ROWS[500:]]])
    assert (cuts.sigma > 0.98 * alone.sigma).all()
    assert (cuts.sigma < refine([[ROWS[:3000]]]).sigma).all()
    assert any(each.startswith("Recording 3: 71% of its") for each in cuts.warnings)


def test_rows_of_the_wrong_shape_are_named():
    with pytest.raises(InputError, match="shape"):
        refine([[ROWS], [ROWS[:, :4]]])


@pytest.mark.parametrize("copy", ["exact", "rounded", "cut", "with no gyro"])
def test_a_prior_from_the_same_measurements_adds_nothing(own_prior, copy):
    result = outcome(fed(COPIES[copy], parameters=own_prior), FLIGHT)
    assert warns_of_the_prior(result.estimate) and not result.events
    assert (result.estimate.sigma > 0.97 * fed(COPIES[copy]).estimate().sigma).all()
    result.assert_within(0.01)


@pytest.mark.parametrize("recordings", [[[ROWS]], [[OTHER], [ROWS]]])
def test_nor_does_it_when_refined(own_prior, recordings):
    estimate = refine(recordings, own_prior)
    assert warns_of_the_prior(estimate)
    np.testing.assert_allclose(estimate.sigma, refine(recordings).sigma, rtol=0.02)


def test_it_serves_another_flight(own_prior):
    estimate = fed(OTHER, parameters=own_prior).estimate()
    assert not warns_of_the_prior(estimate)
    assert (estimate.sigma < 0.8 * fed(OTHER).estimate().sigma).all()


@pytest.mark.parametrize("prior_came_first", [True, False])
def test_it_is_not_added_to_a_state_that_holds_its_data(tmp_path, own_prior, prior_came_first):
    before = fed(ROWS, parameters=own_prior if prior_came_first else None)
    before.save(tmp_path / "state.json")
    after = Estimator(own_prior)
    after.restore(tmp_path / "state.json")
    assert warns_of_the_prior(after.estimate())
    np.testing.assert_allclose(after.estimate().sigma, before.estimate().sigma, rtol=1e-3)
    after.reset()
    assert not warns_of_the_prior(after.estimate())


def test_the_blocks_do_not_matter(own_prior):
    rows = ROWS[1000:2000]
    whole, split = (fed(*np.array_split(rows, n), parameters=own_prior) for n in (1, 333))
    assert warns_of_the_prior(whole.estimate())
    assert whole.estimate().as_dict() == split.estimate().as_dict()


def test_a_released_fingerprint_keeps_its_meaning():
    rows = ROWS[:40].copy()
    rows[:, GYRO], rows[:, ATTITUDE] = np.arange(120).reshape(40, 3) ** 3 % 101 / 64, np.nan
    assert signed("", [[rows]]) == "measurements-1:LScJNpJ7Oll56X2Hb4KLNGyMnxim_LyUqrjlhR8O4yGQrp-p"
