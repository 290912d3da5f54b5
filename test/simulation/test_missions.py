"""Joints and orbits: against conservation, a second integrator, and the readers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation
from vehicles import GRIP, JOINTS, arm, locked_and_relative

from boosted_ukf_ros import samples
from boosted_ukf_ros.errors import InputError
from boosted_ukf_ros.physics.inertia import to_matrix
from boosted_ukf_ros.recordings.opening import open_recording
from boosted_ukf_ros.recordings.writing import check_replaceable, write_recording
from boosted_ukf_ros.simulation.articulated import ArticulatedBody
from boosted_ukf_ros.simulation.scenario import Scenario
from boosted_ukf_ros.urdf import parse_urdf

ARM = {"robot_description": arm(), "profile": "none", "duration": 10}
GRASP = {"payload.link": "hand", "payload.mass": 1.0, "payload.centre": GRIP, "payload.time": 4}


def turns(wxyz):
    return Rotation.from_quat(np.roll(wxyz, -1, axis=-1))


def test_momentum_is_kept_while_the_arm_moves_and_grasps():
    scenario = Scenario({**ARM, **GRASP, "payload.inertia": [2e-3, 1e-3, 1.5e-3]})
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


def test_the_attitude_under_a_moving_arm_is_right_to_second_order():
    ends = [turns([*Scenario({**ARM, "rate": n}).motion()][-1].attitude[-1]) for n in (25, 50, 400)]
    coarse, fine = ((each.inv() * ends[-1]).magnitude() for each in ends[:2])
    assert fine < coarse / 3.5 and fine < 1e-4


def test_the_motion_in_orbit_agrees_with_scipy():
    inertia, dipole, radius = np.diag([100.0, 80, 70]), [3.0, -2, 4], 6.378137e6 + 5e5
    flight = {"profile": "none", "duration": 600, "rate": 2, "body.initial_rate": [0.004, 0, 0.003]}
    orbit = {"orbit.altitude": 5e5, "orbit.inclination": np.pi / 2, "truth.dipole": dipole}
    (flown,), n = Scenario(flight | orbit).motion(), np.sqrt(3.986004418e14 / radius**3)

    def field(t):
        """Northward at the equator, and twice as strong and downward at the north pole."""
        c, s = np.cos(n * t), np.sin(n * t)
        north, up = np.array([-s, 0, c]), np.array([c, 0, s])
        return 3e-5 * (6.378137e6 / radius) ** 3 * (c * north - 2 * s * up)

    def slope(t, x):
        turn, w = x[:9].reshape(3, 3), x[9:]
        up = [np.cos(n * t), 0, np.sin(n * t)] @ turn
        torque = 3 * n**2 * np.cross(up, inertia @ up) + np.cross(dipole, field(t) @ turn)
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


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"payload.mass": 1}, "needs robot_description"),
        ({"truth.dipole": [1, 0, 0]}, "needs orbit.altitude"),
        ({**ARM, **GRASP, "payload.link": "claw"}, "no link 'claw'"),
        ({**ARM, "accelerometer.enabled": True}, "accelerometer.enabled cannot"),
        ({"robot_description": '<robot name="a"><link name="b"/></robot>'}, "need masses"),
    ],
)
def test_what_cannot_be_flown_is_named(given, words):
    with pytest.raises(InputError, match=words):
        Scenario(given)
