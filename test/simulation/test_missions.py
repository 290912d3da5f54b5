"""Joints, orbits and fuel: against conservation, a second integrator, and the readers."""

import numpy as np
import pytest
from flights import fly
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation
from vehicles import GRIP, HUB, JOINTS, arm, locked_and_relative

from boosted_ukf_ros import samples
from boosted_ukf_ros.errors import InputError
from boosted_ukf_ros.physics.inertia import to_matrix
from boosted_ukf_ros.recordings.opening import open_recording
from boosted_ukf_ros.recordings.writing import check_replaceable, write_recording
from boosted_ukf_ros.simulation.articulated import ArticulatedBody
from boosted_ukf_ros.simulation.profiles import full, full_force
from boosted_ukf_ros.simulation.scenario import Scenario
from boosted_ukf_ros.urdf import parse_urdf

ARM = {"robot_description": arm(), "profile": "none", "duration": 10}
EXACT = {"truth.tolerance": 0.0, "truth.root_inertia": HUB}
BURN = {"force.profile": "full", "actuators.supply_nominal": 22.0, "duration": 100, "rate": 25}
BURN |= {"fuel.blowdown": 2e-4, "fuel.exhaust_speed": 700, "fuel.inertia": [-2e-3, -1e-3, -1.5e-3]}
BURN |= {"fuel.centre": [1e-5, -2e-5, 1e-5], "gyro.sigma": 2e-4, "attitude.sigma": 2e-4}
GRASP = {"payload.link": "hand", "payload.mass": 1.0, "payload.centre": GRIP, "payload.time": 4}


def turns(wxyz):
    return Rotation.from_quat(np.roll(wxyz, -1, axis=-1))


def test_momentum_is_kept_while_the_arm_moves_and_grasps():
    scenario = Scenario({**ARM, **GRASP, **EXACT, "payload.inertia": [2e-3, 1e-3, 1.5e-3]})
    (flown,), body = scenario.motion(), ArticulatedBody(scenario.parameters, parse_urdf(arm()))
    assert scenario.extras.joints == JOINTS
    inertias, momenta = locked_and_relative(arm(), body.positions, flown.t)
    held = flown.t >= 4
    inertias[held], momenta[held] = locked_and_relative(
        arm(payload=1.0), body.positions, flown.t[held]
    )
    assert_allclose(to_matrix(flown.inertia), inertias, atol=1e-12)
    total = turns(flown.attitude).apply(np.einsum("nij,nj->ni", inertias, flown.rate) + momenta)
    assert_allclose(total - total[0], 0, atol=1e-8)
    assert scenario.full_truth(5)[0] - scenario.full_truth(3)[0] == pytest.approx(1)


def test_the_vehicle_that_is_flown_is_not_the_one_that_is_published():
    flights = [Scenario({**ARM, "seed": seed, "joints.swing": 0}) for seed in range(40)]
    told = Scenario({**ARM, **EXACT, "joints.swing": 0}).full_truth(0)
    errors = (
        np.array([each.full_truth(0) for each in flights])[:, [0, 4, 7, 9]] / told[[0, 4, 7, 9]]
    )
    assert flights[0].extras.description == arm()
    assert np.abs(errors.std(axis=0) - 0.045).max() < 0.02 and abs(errors.mean() - 1) < 0.02
    momenta = [
        next(Scenario(ARM | EXACT | {"truth.tolerance": x}).motion()).drive for x in (0, 0.05)
    ]
    assert np.abs(momenta[1].momentum - momenta[0].momentum).max() > 1e-4


@pytest.mark.parametrize("given", [{"body.inertia": [3.0, 4, 5]}, {"accelerometer.enabled": True}])
def test_a_rigid_body_is_flown_beside_a_urdf_that_is_meant_for_the_estimator(given):
    beside, alone = Scenario(ARM | given), Scenario(ARM | given | {"robot_description": ""})
    assert_array_equal(beside.rows(), alone.rows())
    assert not beside.extras.description


def test_a_payload_that_is_let_go_leaves_the_rate_as_it_was():
    scenario = Scenario({**ARM, **GRASP, "payload.release_time": 7.005})
    (flown,) = scenario.motion()
    at = np.searchsorted(flown.t, 7.005)
    assert scenario.full_truth(7)[0] - scenario.full_truth(7.01)[0] == pytest.approx(1)
    assert np.abs(flown.inertia[at] - flown.inertia[at - 1]).max() > 0.01
    assert_allclose(flown.rate[at], flown.rate[at - 1], atol=1e-5)


def test_a_burn_agrees_with_scipy():
    scenario = Scenario(BURN | {"duration": 20, "rate": 200})
    (flown,), slopes, shift = scenario.motion(), BURN["fuel.inertia"], np.array(BURN["fuel.centre"])

    def slope(t, x):  # the rate, and the impulse; a command is held for half a step on average
        torque, force = (each(np.array([t - 1 / 400]))[0] for each in (full, full_force))
        inertia, share = np.array([100, 80, 70]) + np.multiply(slopes, x[3]), 1 - 2e-4 * x[3]
        torque = share * (torque - np.cross(shift * x[3], force)) - np.cross(x[:3], inertia * x[:3])
        return np.append(torque / inertia, share * np.linalg.norm(force))

    end = solve_ivp(slope, (0, 20), [0.1, 0.1, 0.1, 0], rtol=1e-9, atol=1e-12).y[:, -1]
    assert_allclose(flown.rate[-1], end[:3], atol=1e-5)
    assert flown.telemetry["supply"][-1, 0] == pytest.approx(22 * (1 - 2e-4 * end[3]))
    assert_allclose(scenario.full_truth(20)[:4], [200 - end[3] / 700, *shift * end[3]], rtol=1e-5)


def test_the_estimated_mass_and_centre_follow_the_fuel():
    flight, imu = (
        BURN | {"accelerometer.enabled": True, "accelerometer.sigma": 5e-4},
        {"imu.position": [0.3, 0.1, -0.2]},
    )
    found = fly(flight | imu, imu | {"actuators.supply_nominal": 22.0})
    estimate, (start, end) = found.estimate, map(Scenario(flight).full_truth, (0, 100))
    found.assert_within(0.003)
    assert abs(estimate.mass - end[0]) < 4 * estimate.mass_sigma < 2 * (start[0] - end[0])
    assert (np.abs(estimate.centre_of_mass - end[1:4]) < 4 * estimate.centre_of_mass_sigma).all()
    assert estimate.centre_of_mass_sigma.max() < np.abs(end[1:4]).min() / 4


def test_a_stated_mass_follows_a_stated_exhaust_speed():
    stated = {"actuators.supply_nominal": 22.0, "body.mass": 200.0}
    flight = BURN | {"duration": 20}
    estimate = fly(flight, stated | {"effects.fuel_mass.value": [-1 / 700]}).estimate
    assert estimate.assumed_mass == pytest.approx(Scenario(flight).full_truth(20)[0], abs=0.01)


@pytest.mark.parametrize(("silence", "words"), [([0, 101], "No sample"), ([30, 80], "was silent")])
def test_sigma_allows_for_a_thrust_that_falls_while_the_supply_is_not_heard(silence, words):
    flight = BURN | {"fuel.blowdown": 2e-5, "supply.dropouts": silence}
    found = fly(flight, {"actuators.supply_nominal": 22.0})
    assert words in found.warnings and found.sigmas < 4


def test_the_attitude_under_a_moving_arm_is_right_to_second_order():
    ends = [turns([*Scenario({**ARM, "rate": n}).motion()][-1].attitude[-1]) for n in (25, 50, 400)]
    coarse, fine = ((each.inv() * ends[-1]).magnitude() for each in ends[:2])
    assert fine < coarse / 3.5 and fine < 1e-4


def test_the_motion_in_orbit_agrees_with_scipy():
    inertia, dipole, radius = np.diag([100.0, 80, 70]), [3.0, -2, 4], 6.378137e6 + 5e5
    flight = {"profile": "none", "duration": 600, "rate": 2, "body.initial_rate": [0.004, 0, 0.003]}
    orbit = {"orbit.altitude": 5e5, "orbit.inclination": np.pi / 2, "truth.dipole": dipole}
    orbit |= {"dipole.amplitude": 2.0, "dipole.period": 1e9}
    (flown,), n = Scenario(flight | orbit).motion(), np.sqrt(3.986004418e14 / radius**3)

    def field(t):
        """Northward at the equator, and twice as strong and downward at the north pole."""
        c, s = np.cos(n * t), np.sin(n * t)
        north, up = np.array([-s, 0, c]), np.array([c, 0, s])
        return 3e-5 * (6.378137e6 / radius) ** 3 * (c * north - 2 * s * up)

    def slope(t, x):
        turn, w = x[:9].reshape(3, 3), x[9:]
        up = [np.cos(n * t), 0, np.sin(n * t)] @ turn
        torque = 3 * n**2 * np.cross(up, inertia @ up) + np.cross(
            np.add(dipole, 2), field(t) @ turn
        )
        spin = np.linalg.solve(inertia, torque - np.cross(w, inertia @ w))
        return np.append(np.cross(turn, w), spin)

    end = solve_ivp(slope, (0, 600), np.append(np.eye(3), flown.rate[0]), rtol=1e-10, atol=1e-13)
    assert_allclose(flown.rate[-1], end.y[9:, -1], atol=1e-8)
    felt = field(600) @ end.y[:9, -1].reshape(3, 3)
    assert_allclose(flown.telemetry["magnetometer"][-1], felt, atol=1e-9)


@pytest.mark.parametrize("name", ["run.csv", "bag"])
def test_a_recording_holds_the_joints_the_position_and_the_field(name, tmp_path):
    scenario = Scenario({**ARM, "duration": 1, "orbit.altitude": 5e5, "orbit.rate": 5})
    write_recording(tmp_path / name, scenario.blocks(), scenario.truth_history(), scenario.extras)
    check_replaceable(tmp_path / name, overwrite=False)
    given = {"robot_description": arm()} if name == "run.csv" else {}
    read = np.concatenate([*open_recording(tmp_path / name, parameters=given).blocks()])
    joints = slice(samples.JOINTS.start, samples.JOINTS.start + 3)
    for part, count in ((joints, 101), (samples.ORBIT, 6), (samples.MAGNETOMETER, 101)):
        found, sent = (each[samples.present(each, part), part] for each in (read, scenario.rows()))
        assert len(sent) == count
        assert_array_equal(found, sent)


@pytest.mark.parametrize("name", ["run.csv", "bag"])
def test_a_recording_holds_the_dipole_and_the_supply(name, tmp_path):
    scenario = Scenario(BURN | {"duration": 1, "orbit.altitude": 5e5, "dipole.amplitude": 1.0})
    write_recording(tmp_path / name, scenario.blocks(), scenario.truth_history(), scenario.extras)
    given = {"actuators.supply": "supply", "actuators.supply_nominal": 22.0}
    read = np.concatenate([*open_recording(tmp_path / name, parameters=given).blocks()])
    for part in (samples.DIPOLE, samples.SUPPLY):
        found, sent = (each[samples.present(each, part), part] for each in (read, scenario.rows()))
        assert len(sent) == 26
        assert_array_equal(found, sent)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"payload.mass": 1}, "needs robot_description"),
        ({"truth.dipole": [1, 0, 0]}, "needs orbit.altitude"),
        ({**ARM, **GRASP, "payload.link": "claw"}, "no link 'claw'"),
        ({**ARM, **GRASP, "accelerometer.enabled": True}, "accelerometer.enabled cannot"),
        ({**ARM, "truth.tolerance": 0}, "would otherwise hear the truth"),
        ({**ARM, **GRASP, "payload.release_time": 3}, "must be after payload.time"),
        ({"dipole.amplitude": 1}, "needs orbit.altitude"),
        ({"actuators.supply_nominal": 1}, "needs a force"),
        (BURN | {"fuel.exhaust_speed": 1}, "leave no body"),
        (EXACT | {"robot_description": '<robot name="a"><link name="b"/></robot>'}, "need masses"),
    ],
)
def test_what_cannot_be_flown_is_named(given, words):
    with pytest.raises(InputError, match=words):
        Scenario(given)
