"""A clipped gyro is found from the data, and no other is taken for one."""

import numpy as np
import pytest
from flights import UNDISTURBED, fed, outcome, scenario

from boosted_ukf_ros import Estimator
from boosted_ukf_ros.estimation.intake.saturation import SaturationGuard
from boosted_ukf_ros.samples import GYRO, SIGNALS, TIME, full_rows, present

FAST = {"body.initial_rate": [0.1, 0.15, 0.5]}
# The flight, the lower and upper limits, and the resolution.
CLIPPED = {
    "one axis": ({}, -0.3, 0.3, 0),
    "from the first sample": (FAST, -0.3, 0.3, 0),
    "all axes from the first sample": ({}, -0.05, 0.05, 0),
    "several axes": ({}, -0.15, 0.15, 0),
    "unlike limits": ({}, [-0.2, -0.25, -0.18], [0.3, 0.22, 0.26], 0),
    "16 bits": ({}, -0.3, 0.3 * 32767 / 32768, 0.3 / 32768),
    "8 bits": ({}, -0.3, 0.3 * 127 / 128, 0.3 / 128),
    "quiet": ({"gyro.sigma": 1e-5}, -0.3, 0.3, 0),
    "noise-free": ({"gyro.sigma": 0}, -0.3, 0.3, 0),
    "slow": ({"gyro.rate": 10}, -0.3, 0.3, 0),
}
SYMMETRIC = {"body.inertia": [80, 80, 100], "gyro.sigma": 0}
UNCLIPPED = {
    **{f"coarse {step}": ({"gyro.sigma": 0.001}, step) for step in (0.0005, 0.001, 0.004, 0.02)},
    "coarse with spikes": ({"gyro.sigma": 0.001, "gyro.spikes": 0.01}, 0.004),
    "coarse and noise-free": ({"gyro.sigma": 0}, 0.001),
    "coarse spin": ({"profile": "none", "body.initial_rate": [0, 0, 0.5]}, 0.02),
    "noise-free": ({"gyro.sigma": 0}, 0),
    "noise-free spin": (SYMMETRIC | {"profile": "none", "body.initial_rate": [0, 0, 0.5]}, 0),
    "noise-free coning": (SYMMETRIC | FAST | {"profile": "none"}, 0),
    "noise-free pulses": (SYMMETRIC | {"profile": "windowed", "duration": 400}, 0),
    "noise-free slews": ({"gyro.sigma": 0, "profile": "wheel_slew"}, 0),
}


def rounded(rows, step):
    if step:
        rows[:, GYRO] = np.round(rows[:, GYRO] / step) * step
    return rows


def clipped(case):
    """The flight, its rows, and which of them are at a limit."""
    changes, low, high, step = CLIPPED[case]
    flight = scenario(changes)
    rows = rounded(flight.rows(), step)
    rows[:, GYRO] = np.clip(rows[:, GYRO], low, high)
    return flight, rows, ((rows[:, GYRO] == low) | (rows[:, GYRO] == high)).any(axis=1)


def as_messages(rows):
    parts = [full_rows(len(rows)) for _ in SIGNALS]
    for part, signal in zip(parts, SIGNALS.values(), strict=True):
        part[:, TIME], part[:, signal] = rows[:, TIME], rows[:, signal]
    return np.stack(parts, axis=1).reshape(-1, rows.shape[1])


def removed(rows):
    guard = SaturationGuard(Estimator().parameters)
    list(guard.remove(rows.copy()))
    return sum(guard.counts.values())


@pytest.mark.parametrize("between", [np.nan, np.inf, [0.1, np.nan, 0.1]])
def test_absent_and_broken_rows_between_the_samples_hide_no_clipping(between):
    _, rows, _ = clipped("one axis")
    spaced = np.repeat(rows, 2, axis=0)
    spaced[1::2, GYRO] = between
    assert removed(spaced) == removed(rows) > 1000


@pytest.mark.parametrize("case", CLIPPED)
@pytest.mark.slow
def test_a_clipped_gyro_is_no_worse_than_none(case):
    flight, rows, at_limit = clipped(case)
    result = outcome(fed(as_messages(rows), parameters=UNDISTURBED), flight)
    gyro = result.status.inputs["gyro"]
    assert gyro.saturated == pytest.approx(at_limit.sum(), rel=0.05)
    assert gyro.received == present(rows, GYRO).sum()
    rows[:, GYRO] = np.nan
    without = outcome(fed(rows, parameters=UNDISTURBED), flight)
    result.assert_within(max(2 * without.error, 5e-4))
    assert result.estimate.sigma.max() < 1.1 * without.estimate.sigma.max()
    assert not result.events and "saturated" in result.warnings


@pytest.mark.parametrize("case", UNCLIPPED)
def test_a_coarse_or_noise_free_gyro_is_not_clipped(case):
    changes, step = UNCLIPPED[case]
    for seed in range(4):
        assert removed(rounded(scenario(changes | {"seed": seed}).rows(), step)) == 0


def wrapped(rows, share):
    """The rows as an integer that overflows gives them, and how many are beyond its range."""
    rates, rows = rows[:, GYRO], rows.copy()
    limit = share * np.nanmax(np.abs(rates))
    rows[:, GYRO] = (rates + limit) % (2 * limit) - limit
    return rows, (np.abs(rates) > limit).any(axis=1).sum()


@pytest.mark.parametrize("changes", [{}, {"gyro.sigma": 0}, {"gyro.rate": 10, "gyro.sigma": 1e-3}])
@pytest.mark.parametrize("share", [0.55, 0.8])
def test_the_readings_that_wrap_round_are_found(changes, share):
    for seed in range(4):
        rows, beyond = wrapped(scenario(changes | {"seed": seed}).rows(), share)
        assert removed(rows) == beyond > 50


def test_a_gyro_that_wraps_round_gives_the_inertia_alone():
    flight = scenario({"attitude.rate": 0, "rate": 20, "gyro.sigma": 1e-3})
    rows, beyond = wrapped(flight.rows(), 0.8)
    result = outcome(fed(rows), flight)
    result.assert_within(2e-3)
    assert result.status.inputs["gyro"].wrapped == beyond and "wrapped round" in result.warnings
    assert not result.estimate.effects and not result.events


def test_a_rate_that_reverses_in_a_gap_has_not_wrapped():
    rows = scenario({"profile": "none", "body.initial_rate": [0, 0, 0.5], "duration": 10}).rows()
    rows[500:, GYRO] *= -1
    assert removed(np.delete(rows, np.s_[400:600], axis=0)) == 0


def test_a_driver_that_repeats_its_readings_neither_hides_nor_feigns_clipping():
    assert removed(np.repeat(scenario().rows(), 8, axis=0)) == 0
    _, rows, at_limit = clipped("one axis")
    assert removed(np.repeat(rows, 8, axis=0)) == pytest.approx(8 * at_limit.sum(), rel=0.05)


@pytest.mark.parametrize("case", ["from the first sample", "all axes from the first sample"])
def test_the_blocks_do_not_matter(case):
    rows = clipped(case)[1][:2000]
    whole, split = fed(rows), fed(*np.array_split(rows, 700))
    assert whole.estimate().as_dict() == split.estimate().as_dict()
    assert whole.status() == split.status()
