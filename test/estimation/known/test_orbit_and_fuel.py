"""A CubeSat with magnetorquers, and a satellite whose tank blows down."""

import functools

import numpy as np
import pytest
import thrusters
from flights import Outcome, fed, scenario
from scipy.spatial.transform import Rotation
from vehicles import FIELD_BIAS, RESIDUAL, cubesat, half_steps, integrate

from boosted_ukf_ros import Estimator, InputError, samples

FUELLED = thrusters.DESCRIBED | {"actuators.supply_nominal": 20.0}
LOST = 4e-4 * np.array([[1.0, 0.2, 0.0], [0.2, 0.7, -0.1], [0.0, -0.1, 0.5]])  # for each N s


def result(rows, truth, parameters=None):
    estimator = fed(rows, parameters=parameters)
    return Outcome(estimator.estimate(), estimator.status(), truth)


def sigmas_off(estimate, name, truth):
    (effect,) = (each for each in estimate.effects if each.name == name)
    return np.abs((np.array(effect.values) - truth) / effect.sigmas).max()


@functools.cache
def in_orbit():
    return cubesat()


def test_magnetorquers_give_the_size_beside_the_residual_dipole_and_the_field_s_bias():
    found = result(in_orbit().rows, in_orbit().inertias[-1])
    found.assert_within(0.01)
    assert found.estimate.verdict == "measured" and not found.events
    assert sigmas_off(found.estimate, "residual_dipole", RESIDUAL) < 4
    assert sigmas_off(found.estimate, "magnetometer_bias", FIELD_BIAS) < 4


def test_the_gravity_gradient_is_no_disturbance_once_the_position_is_known():
    rows, truth = cubesat(coils=0.0).rows, in_orbit().inertias[-1]
    errors = []
    for given in (
        rows,
        np.where(np.isin(range(rows.shape[1]), np.r_[samples.ORBIT]), np.nan, rows),
    ):
        elements = fed(given).estimate().elements
        errors.append(np.abs(elements / elements[0] - truth / truth[0]).max())
    assert errors[0] < 1e-3 and errors[1] > 5 * errors[0]


@pytest.mark.parametrize(
    ("part", "rows", "factor", "words"),
    [
        (samples.ORBIT, slice(None), 1e-3, "orbit position is 6800 m"),
        (samples.ORBIT, slice(300, 500), np.nan, "orbit position was missing for 19"),
        (samples.ATTITUDE, slice(None), np.nan, "orbit position needs an attitude"),
        (samples.MAGNETOMETER, slice(None), 1e9, "magnetometer reads"),
        (samples.MAGNETOMETER, slice(300, 500), np.nan, "magnetometer was silent"),
        (samples.MAGNETOMETER, slice(None), np.nan, "With no magnetometer"),
    ],
)
def test_what_is_wrong_with_position_or_field_is_named(part, rows, factor, words):
    given = in_orbit().rows[:800].copy()
    given[rows, part] *= factor
    found = result(given, in_orbit().inertias[-1])
    assert words in found.warnings
    assert found.estimate.verdict != "measured" or found.sigmas < 4


def turning(rows, axis_rate, attitude):
    """With the position, and perhaps the attitude, against a frame that turns."""
    rows, back = rows.copy(), Rotation.from_rotvec(-np.outer(rows[:, samples.TIME], axis_rate))
    if attitude is not None:
        rows[:, samples.ORBIT] = back.apply(rows[:, samples.ORBIT])
    if attitude is not False:
        turns = back * Rotation.from_quat(np.roll(rows[:, samples.ATTITUDE], -1, axis=1))
        rows[:, samples.ATTITUDE] = np.roll(turns.as_quat(), 1, axis=1)
    return rows


@pytest.mark.parametrize(
    ("rate", "attitude", "words"),
    [
        ([0, 0, 7.29e-5], False, "position is in an Earth-fixed frame"),
        ([0, -1e-3, 2e-4], False, "does not move as an orbit does"),
        ([0, 0, 7.29e-5], None, "attitude is against one that turns"),
        ([0, 0, 7.29e-5], True, ""),
    ],
)
def test_a_position_in_another_frame_than_the_attitude_s_is_named(rate, attitude, words):
    found = result(turning(in_orbit().rows[:1500], rate, attitude), in_orbit().inertias[-1])
    assert words in found.warnings if words else "orbit position" not in found.warnings
    assert found.sigmas < 4


@pytest.mark.parametrize("axes", [[0, 1, 2], [1, 2, 0]])
def test_a_field_in_other_axes_is_named(axes):
    flight = {"orbit.altitude": 5e5, "profile": "none", "rate": 5, "duration": 200}
    rows = scenario(flight | {"magnetometer.sigma": 2e-7}).rows()
    rows[:, samples.MAGNETOMETER] = rows[:, samples.MAGNETOMETER][:, axes]
    assert ("magnetometer's axes" in result(rows, None).warnings) == (axes != [0, 1, 2])


def test_inputs_that_begin_late_give_the_same_in_any_blocks():
    rows = in_orbit().rows[:1500].copy()
    rows[:400, samples.THRUSTS.start :] = np.nan
    narrow = [rows[:350, : samples.ROW_WIDTH], *np.array_split(rows[350:], 77)]
    whole, split = fed(rows).estimate(), fed(*narrow).estimate()
    assert whole.as_dict() == split.as_dict()
    Outcome(whole, None, in_orbit().inertias[-1]).assert_within(0.01)


@pytest.mark.parametrize("seed", range(2))
def test_wheels_that_are_logged_slowly_do_not_shrink_the_inertia(seed):
    t = half_steps(1500, 1)
    wheels = sum(np.sin(2 * np.pi * np.outer(t, [1, 1.37, 0.71]) / each) for each in (50, 170))
    inertias = np.tile(thrusters.INERTIA, (len(t), 1, 1))
    flown = integrate(t, inertias, wheels, lambda *_: 0.0, 2e-5, seed)
    flown.rows[:, samples.MOMENTUM] = wheels[::2]
    found = result(flown.rows, flown.inertias[-1])
    found.assert_within(3e-4)
    assert sigmas_off(found.estimate, "curvature", 1 / 12) < 4


@pytest.mark.parametrize("seed", range(2))
def test_the_bias_from_noisy_wheels_does_not_average_away_between_fits(seed):
    """The wheels move little more than their noise, so they seem to drive a different inertia."""
    t = half_steps(2000, 2)
    wheels = 0.01 * np.sin(2 * np.pi * np.outer(t, [1, 1.37, 0.71]) / 40)
    inertias = np.tile(thrusters.INERTIA, (len(t), 1, 1))
    rows = integrate(t, inertias, wheels, lambda *_: 0.0, 2e-5, seed).rows
    rows[:, samples.MOMENTUM] = np.random.default_rng(seed).normal(wheels[::2], 2e-3)
    estimator, sigmas = Estimator(), []
    for block in np.array_split(rows, 20):
        estimator.add_rows(block)
        sigmas.append(estimator.estimate().sigma[0])
    assert (sigmas[7:] > 0.75 * np.maximum.accumulate(sigmas[7:])).all()
    assert abs(estimator.estimate().inertia[0, 0] - thrusters.INERTIA[0, 0]) < 4 * sigmas[-1]


@functools.cache
def blowing_down():
    """Each thruster fires at random. The pressure falls by a fifth, and the inertia by over 1%."""
    t, random = half_steps(200, 10), np.random.default_rng(0)
    thrusts = np.repeat(4.0 * (random.random((201, 12)) < 0.4), 10, axis=0)[: len(t[::2])]
    shares, turns = 1 - t / 1000, np.cross(thrusters.POSITIONS, thrusters.DIRECTIONS)
    flows = np.repeat(thrusts.sum(axis=1), 2)[: len(t)] * shares
    impulses = np.append(0, np.cumsum(flows[:-1])) * t[1]

    def torque(step, k, turn, w):  # the exhaust takes its own momentum away
        return shares[k] * (thrusts[step] @ turns - thrusts[step].sum() * LOST @ w)

    inertias = thrusters.INERTIA - impulses[:, None, None] * LOST
    flown = integrate(t, inertias, np.zeros((len(t), 3)), torque, 1e-4)
    rows = flown.rows
    rows[:, samples.THRUSTS][:, :12], rows[::10, samples.SUPPLY] = thrusts, 20 * shares[::20, None]
    rows[:, samples.FORCE], rows[:, samples.TORQUE] = (
        thrusts @ thrusters.DIRECTIONS,
        thrusts @ turns,
    )
    return flown


def test_thrust_follows_the_supply_and_the_inertia_the_impulse():
    found = result(blowing_down().rows, blowing_down().inertias[-1], FUELLED)
    found.assert_within(0.003)
    assert sigmas_off(found.estimate, "fuel_inertia", -LOST[np.triu_indices(3)]) < 4
    assert not found.events and not found.warnings


def test_a_saved_state_knows_how_much_fuel_is_gone(tmp_path):
    rows, resumed = blowing_down().rows, Estimator(FUELLED)
    fed(rows[:1501], parameters=FUELLED).save(tmp_path / "state")
    resumed.restore(tmp_path / "state")
    for first, end in ((1501, 1520), (1520, len(rows))):
        resumed.add_rows(rows[first:end])
        resumed.flush()
        found = Outcome(resumed.estimate(), resumed.status(), blowing_down().inertias[end - 1])
        found.assert_within(0.003)
    assert not found.events


@pytest.mark.parametrize(("factor", "words"), [(1e5, "in one unit"), (np.nan, "No sample of")])
def test_what_is_wrong_with_the_supply_is_named(factor, words):
    rows = blowing_down().rows[:100].copy()
    rows[:, samples.SUPPLY] *= factor
    assert words in result(rows, None, FUELLED).warnings


def test_a_supply_needs_its_nominal_value():
    with pytest.raises(InputError, match="supply_nominal"):
        Estimator({"actuators.supply": "tank"})
