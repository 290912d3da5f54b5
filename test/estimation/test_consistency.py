"""Statistical laws over many seeds, at every instant; and what no result may depend on."""

import numpy as np
import pytest
from flights import TENSOR, fed, fly, outcome, scenario
from scipy.signal import lfilter
from scipy.spatial.transform import Rotation
from scipy.stats import chi2

from benchmarks.random_flights import random_flight
from boosted_ukf_ros import Estimator, refine
from boosted_ukf_ros.evaluation.scores import tensor_error
from boosted_ukf_ros.physics.inertia import DIAGONAL
from boosted_ukf_ros.samples import ATTITUDE, MOMENTUM, TIME, TORQUE, present
from boosted_ukf_ros.simulation.profiles import table_profile
from boosted_ukf_ros.simulation.scenario import Scenario

FLIGHT = {"body.inertia": TENSOR, "duration": 40, "rate": 50}
ROUGH = {
    "effects.torque_delay.value": 0.043,
    "effects.drag.value": [0.6, 0.5, 0.7],
    "effects.attitude_delay.value": 0.03,
}
LAGGING = {"effects.actuator_lag.value": 0.09, "gyro.sigma": 0.001}
FAINT = pytest.mark.xfail(
    reason="the parameters can absorb a faint disturbance whole; see the limits in docs/method.md",
    strict=True,
)


def errors_on_the_way(flight, instants=40):
    """Each estimate that claims a size, with its error in each element."""
    estimator = Estimator()
    for rows in np.array_split(flight.rows(), instants):
        estimator.add_rows(rows)
        if (estimate := estimator.estimate()).scale_observed:
            yield estimate, estimate.elements - flight.truth(estimate.t)


@pytest.mark.parametrize(
    "kind",
    [
        pytest.param({}, id="clean"),
        pytest.param(ROUGH, id="rough"),
        pytest.param(LAGGING, id="with a lag, which is much like a delay"),
        pytest.param({"disturbance.density": 0.3}, id="disturbed"),
        pytest.param({"disturbance.density": 0.01}, id="faintly disturbed", marks=FAINT),
    ],
)
def test_the_covariance_is_never_too_small(kind):
    seeds, beyond, ends = range(100, 108), [], []
    for seed in seeds:
        found = [*errors_on_the_way(scenario(FLIGHT | kind | {"seed": seed}))]
        beyond += [np.abs(error / estimate.sigma).max() > 4 for estimate, error in found]
        estimate, error = found[-1]
        ends.append(error @ np.linalg.solve(estimate.covariance, error))
        assert estimate.model_fits and not estimate.events
    assert len(beyond) > 30 * len(seeds) and np.mean(beyond) <= 0.02
    assert sum(ends) < chi2.ppf(0.999, 6 * len(seeds))
    assert kind or sum(ends) > chi2.ppf(0.001, 6 * len(seeds))  # nor too large, with no effect


def test_sigma_usually_covers_a_disturbance_that_is_too_faint_to_be_found():
    def nees(seed):
        flight = scenario(FLIGHT | {"disturbance.density": 0.01, "seed": seed})
        estimate = fed(flight.rows()).estimate()
        error = estimate.elements - flight.truth(estimate.t)
        return error @ np.linalg.solve(estimate.covariance, error)

    assert np.median([*map(nees, range(100, 116))]) < chi2.ppf(0.85, 6)


@pytest.mark.parametrize("seed", range(3))
def test_a_change_is_covered_and_not_called_measured_while_it_is_suspected(seed):
    change = {"change.time": 30.0, "change.inertia": [120.0, 6.0, -4.0, 85.0, 8.0, 80.0]}
    flight, estimator = scenario(FLIGHT | change | {"duration": 60, "seed": seed}), Estimator()
    uncovered, suspected = [], 0
    for rows in np.array_split(flight.rows(), 240):
        estimator.add_rows(rows)
        if (estimate := estimator.estimate()).t is None or estimate.t < 30:
            continue
        truths = np.array([flight.truth(0), flight.truth(60)])
        sigmas = np.abs((estimate.elements - truths) / estimate.sigma).max(axis=1)
        if estimator.status().phase == "suspecting":
            suspected += 1
            assert sigmas.max() < 4 and estimate.verdict != "measured"
            assert "more axes" not in " ".join(estimate.warnings)
        elif sigmas[1] > 4:
            uncovered.append(estimate.t)
    assert suspected > 4 and max(uncovered, default=30) < 31
    assert outcome(estimator, flight).events == ["inertia_change"]


def test_nothing_depends_on_the_origin_of_time_or_the_unit_of_mass():
    rows = scenario(FLIGHT | ROUGH).rows()
    other = rows.copy()
    other[:, TIME] += 1024.0
    other[:, TORQUE.start : MOMENTUM.stop] *= 1e-4
    first, second = fed(rows).estimate(), fed(other).estimate()
    assert np.abs((1e4 * second.elements - first.elements) / first.sigma).max() < 0.5
    np.testing.assert_allclose(1e4 * second.sigma, first.sigma, rtol=0.2)
    assert [each.name for each in first.effects] == [each.name for each in second.effects]


def test_a_wrong_guess_leads_to_the_same_fit():
    free = fly(FLIGHT | ROUGH).estimate
    guessed = fly(FLIGHT | ROUGH, {"inertia.initial": [30.0, 45.0, 60.0]}).estimate
    assert np.abs((guessed.elements - free.elements) / free.sigma).max() < 1


@pytest.mark.parametrize("seed", range(3))
def test_the_size_and_the_corner_of_a_coloured_disturbance_are_learned(tmp_path, seed):
    rms, corner, random, t = 0.1, 0.1, np.random.default_rng(seed), np.arange(2001) / 10
    kept, reported = np.exp(-2 * np.pi * corner / 10), np.sin(np.outer(t, [0.9, 1.3, 1.7])) * 3
    kicks = random.normal(0, rms * np.sqrt(1 - kept**2), (len(t), 3))
    table = np.column_stack([t, reported + lfilter([1], [1, -kept], kicks, axis=0)])
    np.savetxt(tmp_path / "p.csv", table, delimiter=",", header="t,tx,ty,tz", comments="")
    profile = {"profile": "file", "profile_file": str(tmp_path / "p.csv")}
    flight = scenario(FLIGHT | profile | {"duration": 200, "rate": 10, "gyro.sigma": 1e-4})
    rows = flight.rows()
    given = present(rows, TORQUE)
    rows[given, TORQUE] = reported[np.round(10 * rows[given, TIME]).astype(int)]
    result = outcome(fed(rows), flight)
    result.assert_within(0.01)
    found = {each.name: each.values[0] for each in result.estimate.effects}
    assert result.estimate.verdict == "measured" and not result.events
    assert found["disturbance"] == pytest.approx(rms, rel=0.5)
    assert found["disturbance_corner"] == pytest.approx(corner, rel=0.6)


@pytest.mark.slow
def test_a_slight_nutation_shows_the_shape_through_a_camera_s_slow_noise():
    spin = {
        "body.inertia": [3000, 30, -100, 2400, 60, 1500],
        "body.initial_rate": [0.035, 0.002, 0],
    }
    spin |= {"profile": "none", "duration": 3000, "rate": 1, "gyro.rate": 0, "attitude.sigma": 1e-3}
    for seed in range(8):
        rows = (flight := scenario(spin | {"seed": seed})).rows()
        kicks = np.random.default_rng(seed).normal(0, 0.006, (len(rows), 3))
        turns = Rotation.from_quat(np.roll(rows[:, ATTITUDE], -1, 1))
        turns *= Rotation.from_rotvec(lfilter([1], [1, -0.93], kicks, axis=0))
        rows[:, ATTITUDE] = np.roll(turns.as_quat(), 1, 1)
        found, truth = fed(rows).estimate().elements, flight.truth(0.0)
        size = truth[DIAGONAL].sum() / found[DIAGONAL].sum()
        assert tensor_error(size * found, truth) < 0.08


def test_a_damper_is_told_from_drag():
    damper = [0.7, 0.02, 0.0, 0.0, 0.0, 0.0, 0.0]
    quiet = {"gyro.sigma": 2e-4, "attitude.sigma": 2e-4, "body.initial_rate": [0.3, 0.2, 1.0]}
    result = fly(FLIGHT | quiet | {"duration": 80, "effects.damper.value": damper})
    result.assert_within(0.1)
    (found,) = result.estimate.effects
    assert found.name == "damper"
    assert np.abs((np.array(found.values) - damper) / found.sigmas).max() < 4


def test_a_single_pass_over_a_rough_flight_says_that_the_model_does_not_fit():
    lagging = {"effects.actuator_lag.value": 0.3, "effects.drag.value": [6.0, 5.0, 7.0]}
    result = fly(
        FLIGHT | lagging,
        {
            "replay.enabled": False,
            "inertia.initial": TENSOR,
            "gyro.sigma": 0.005,
            "attitude.sigma": 0.01,
        },
    )
    assert not result.estimate.model_fits and result.estimate.verdict != "measured"
    assert result.sigmas < 4


def test_a_calibration_that_flights_share_does_not_average_out_along_a_chain_of_priors():
    stated = {"torque.scale_sigma": 0.02}
    parameters = stated
    for seed in range(4):
        estimate = fly(FLIGHT | {"duration": 20, "seed": seed}, parameters).estimate
        assert estimate.sigma[0] / estimate.elements[0] == pytest.approx(0.02, rel=0.05)
        parameters = stated | {
            "prior.mean": estimate.elements.tolist(),
            "prior.covariance": estimate.covariance.ravel().tolist(),
            "prior.made_by": "estimate of a flight",
        }


def test_a_satellite_at_rest_between_two_star_fixes_is_not_taken_to_move(tmp_path):
    """Until the second fix, a rate and a bias look alike. Stored momentum makes either wander."""
    t = np.arange(0, 60.05, 0.1)
    slew = np.sin(np.pi * np.clip((t - 10) / 30, 0, 1))[:, None] ** 2
    table = np.column_stack([t, [1.0, -1.0, 1.5] + slew * [1.5, 1.0, -1.0]])
    np.savetxt(
        path := tmp_path / "slew.csv", table, delimiter=",", header="t,hx,hy,hz", comments=""
    )
    flight = {"body.inertia": TENSOR, "body.initial_rate": [0, 0, 0], "duration": 60, "rate": 10}
    flight |= {"profile": "file", "profile_file": str(path), "effects.attitude_delay.value": 0.03}
    flight |= {"gyro.sigma": 5e-5, "attitude.rate": 1, "attitude.sigma": 1e-4, "wheels.sigma": 4e-4}
    for seed in range(6):
        result = fly(flight | {"seed": seed})
        assert "gyro_gain" not in [effect.name for effect in result.estimate.effects]
        assert result.sigmas < 4


@pytest.mark.parametrize("seed", range(3))
def test_two_slews_from_rest_leave_the_third_moment_open(seed):
    """The attitude is slow to fix the gyro's bias, and that must not pass for motion."""
    slews = {"profile": "wheel_slew", "torque.scale": 4, "body.initial_rate": [0, 0, 0]}
    sensors = {"gyro.sigma": 3e-4, "attitude.sigma": 4e-3, "rate": 100, "seed": seed}
    estimate = fly(FLIGHT | slews | sensors | {"duration": 38}).estimate
    assert estimate.verdict == "partial" and estimate.sigma[5] > TENSOR[5] / 2


def test_a_disturbed_first_slew_is_not_explained_by_a_body_that_is_nearly_a_rod():
    """That is a local optimum in one random flight of a few hundred, such as this."""
    _, flight = random_flight(6047)
    assert max(abs(error / each.sigma).max() for each, error in errors_on_the_way(flight, 50)) < 4


def pulsed(pulses, changes):
    """A flight whose torque is on for 2 s from each time."""
    t = np.arange(0, changes["duration"] + 1, 1 / changes["rate"])
    torque = sum(np.outer((t > at) & (t < at + 2), each) for at, each in pulses.items())
    columns = dict(zip(("tx", "ty", "tz"), torque.T, strict=True))
    return Scenario(changes, table_profile({"t": t} | columns))


def test_misaligned_thrusters_are_covered_before_the_motion_can_show_them():
    """From rest, a pulse that is off its axis looks like a product of inertia."""
    skewed = {"effects.torque_axes.value": [0.015, -0.01, 0.02, 0.012, -0.018, 0.008]}
    sensors = {"gyro.sigma": 1e-4, "attitude.rate": 0, "body.initial_rate": [0, 0, 0]}
    pulses = dict(zip(range(3, 21, 3), 0.1 * np.kron(np.eye(3), [[1], [-1]]), strict=True))
    for seed in range(3):
        flight = pulsed(pulses, FLIGHT | skewed | sensors | {"duration": 24, "seed": seed})
        result = outcome(fed(flight.rows()), flight)
        assert result.estimate.scale_observed and result.sigmas < 4


def test_the_start_of_a_first_torque_counts_though_the_alarm_comes_later():
    told = {"gyro.bias_sigma": 0.0, "inertia.model": "principal", "disturbance.density": 0.0}
    told |= {"gyro.sigma": 0.005, "attitude.sigma": 0.01}
    flight = {"profile": "windowed", "duration": 230, "seed": 398408583}  # one in a hundred
    fly(flight, told).assert_within(2e-3)


@pytest.mark.slow
def test_short_pulses_after_a_long_tumble_teach_as_much_online_as_in_one_fit():
    told = {"gyro.bias_sigma": 0.0, "inertia.model": "principal"}
    slender = {"profile": "windowed", "body.inertia": [100, 92, 15]}
    for seed in range(6):
        flight = Scenario(slender | {"seed": seed})
        online = fed(*flight.blocks(), parameters=told).estimate()
        whole = refine([flight.blocks()], told)
        apart, covariance = (online.elements - whole.elements)[DIAGONAL], whole.covariance
        assert apart @ np.linalg.solve(covariance[np.ix_(DIAGONAL, DIAGONAL)], apart) < 1
