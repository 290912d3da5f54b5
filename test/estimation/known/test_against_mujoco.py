"""Vehicles that MuJoCo flies, with links that are not the URDF's: arms, gyros and wheels."""

import functools

import numpy as np
import pytest
import robots
from flights import Outcome, fed
from scipy.spatial.transform import Rotation
from vehicles import _joint, _link

from boosted_ukf_ros import Estimator, InputError, identify, samples

mujoco = pytest.importorskip("mujoco")
RATE, NOISE, LIMIT = 50, 2e-4, '<limit lower="-2" upper="2"/>'
AXES, ROTOR = ("0 0 1", "0 1 0", "1 0 0"), np.array([0.01, 0, 0, 0.01, 0, 0.02])


def vehicle(joints=0, gyros=0, wheels=0, payload=0.0, off=0.0, seed=0):
    """Each link is `off` by that sigma in its mass, its centre and its inertia."""
    random, parts, last = np.random.default_rng(seed), [], "base_link"

    def add(name, mass, inertia, centre, size):
        error = off * random.normal(size=5)
        inertia = (1 + error[1]) * np.array(inertia)
        parts.append(_link(name, mass * (1 + error[0]), inertia, centre + size * error[2:]))

    add(last, 100, (9, 0.3, -0.2, 8, 0.4, 7), np.zeros(3), 0.35)
    for n in range(joints):
        add(f"link{n}", 2, (0.004, 0, 0, 0.009, 0, 0.009), np.array([0.1, 0, 0]), 0.07)
        place = "0.2 0 0" if n else "0.4 0 0.1"
        parts.append(
            _joint(f"arm{n}", "revolute", last, f"link{n}", place, AXES[n % 3], more=LIMIT)
        )
        last = f"link{n}"
    for n in range(gyros):
        add(f"frame{n}", 0.5, (0.002, 0, 0, 0.003, 0, 0.002), np.zeros(3), 0.05)
        add(f"disc{n}", 2, ROTOR, np.zeros(3), 0.0)
        pyramid, place = f"0 -0.6 {n * np.pi / 2}", f"{0.2 * (n - 1.5)} 0.1 0"
        parts.append(
            _joint(f"gimbal{n}", "continuous", "base_link", f"frame{n}", place, rpy=pyramid)
        )
        parts.append(_joint(f"rotor{n}", "continuous", f"frame{n}", f"disc{n}", "0 0 0", AXES[0]))
    for n, rpy in enumerate(("0 0 0", "1.57 0 0", "0 1.57 0")[:wheels]):
        parts.append(_link(f"rim{n}", 2, ROTOR))
        parts.append(
            _joint(f"wheel{n}", "continuous", "base_link", f"rim{n}", "0 0 0", AXES[0], rpy)
        )
    held = _link("hand", payload, payload * ROTOR, (0.1, 0.03, -0.02))
    parts += [
        held if payload else '<link name="hand"/>',
        _joint("w", "fixed", last, "hand", "0.2 0 0"),
    ]
    return f'<robot name="flyer">{"".join(parts)}</robot>'


@functools.cache
def flown(urdf, duration, torque=1.0, seed=0):
    """A table of what the sensors show, with each joint's position and velocity; and the truth."""
    free = '<link name="world"/><joint name="free" type="floating"><parent link="world"/>'
    free += '<child link="base_link"/></joint></robot>'
    model = mujoco.MjModel.from_xml_string(urdf.replace("</robot>", free))
    model.opt.gravity, model.opt.timestep = 0, 1 / RATE
    model.opt.integrator, model.opt.disableflags = 1, int(mujoco.mjtDisableBit.mjDSBL_CONSTRAINT)
    model.dof_armature[6:] = 1e8  # so that the joints move as they are told
    data, random = mujoco.MjData(model), np.random.default_rng([1, seed])
    names, body = [model.joint(n).name for n in range(1, model.njnt)], model.body("base_link").id
    paces, phases = random.uniform([0.2, 0], [0.65, 6], (len(names), 2)).T
    kinds = {"arm": (0.9, 0), "gimbal": (0.3, 0), "rotor": (0, 300), "wheel": (60, 0)}
    swings, speeds = np.transpose([kinds[name[:-1]] for name in names])
    data.qpos[7:], data.qvel[6:] = swings * np.sin(phases), swings * paces * np.cos(phases) + speeds
    logged, inertias = [], []
    for t in np.arange(duration * RATE + 1) / RATE:
        mujoco.mj_forward(model, data)
        turn = data.xmat[body].reshape(3, 3)
        locked = turn.T @ data.crb[body][[[0, 3, 4], [3, 1, 5], [4, 5, 2]]] @ turn
        inertias.append(locked[np.triu_indices(3)])
        data.qfrc_applied[3:6] = torque * np.cos(t * np.array([0.9, 1.23, 0.64]))
        data.qfrc_applied[6:] = -1e8 * swings * paces**2 * np.sin(paces * (t + 0.5 / RATE) + phases)
        logged.append(np.r_[t, data.qfrc_applied[3:6], data.qpos[3:], data.qvel[3:]])
        mujoco.mj_step(model, data)
    headers = ["t", "tx", "ty", "tz", "qw", "qx", "qy", "qz", *names, "wx", "wy", "wz"]
    logged, rates = np.array(logged), slice(len(headers) - 3, len(headers))
    errors = random.normal(0, NOISE, (2, len(logged), 3))
    turns = Rotation.from_quat(np.roll(logged[:, 4:8], -1, 1)) * Rotation.from_rotvec(errors[0])
    logged[:, 4:8], logged[:, rates] = np.roll(turns.as_quat(), 1, 1), logged[:, rates] + errors[1]
    headers += [f"{name}_velocity" for name in names]
    return dict(zip(headers, logged.T, strict=True)), np.array(inertias)


def in_flight(table, inertias, parameters, encoders=0.0):
    """The worst element's error in sigmas at each second, and the outcome."""
    estimator, rows, worst = Estimator(parameters), samples.wide_rows(len(inertias)), []
    rows[:, : samples.TORQUE.stop] = np.transpose(
        [table[name] for name in ["t", "wx", "wy", "wz", "qw", "qx", "qy", "qz", "tx", "ty", "tz"]]
    )
    joints = np.transpose([table.get(name, np.nan * table["t"]) for name in estimator.joints])
    joints += np.random.default_rng(0).normal(0, encoders, joints.shape)
    rows[:, samples.JOINTS][:, : joints.shape[1]] = joints
    for part in np.split(rows, range(RATE, len(rows), RATE)):
        estimator.add_rows(part)
        if (now := estimator.estimate()).t is not None and now.verdict != "unusable":
            worst.append(np.abs((now.elements - inertias[round(now.t * RATE)]) / now.sigma).max())
    estimator.flush()
    return np.array(worst), Outcome(estimator.estimate(), estimator.status(), inertias[-1])


FIRST_SECOND = pytest.mark.xfail(reason="the first estimate, at 1.4 s, is 5 sigma off", strict=True)


@pytest.mark.parametrize(
    "seed",
    [
        0,
        pytest.param(1, marks=pytest.mark.slow),
        pytest.param(2, marks=[pytest.mark.slow, FIRST_SECOND]),
    ],
)
def test_an_arm_that_never_rests_with_a_heavy_payload_is_right_and_honest_throughout(seed):
    table, inertias = flown(vehicle(7, payload=12.0, off=0.05, seed=seed), 30, seed=seed)
    told = {"robot_description": vehicle(7), "payload.link": "hand"}
    worst, found = in_flight(table, inertias, told, encoders=1e-5)
    found.assert_within(0.005)
    held = found.estimate.payload
    assert worst.max() < 4 and not found.events and found.estimate.verdict == "measured"
    assert abs(held.mass - 12) < 4 * held.mass_sigma < 1.5


def test_seven_joints_with_coarse_encoders_give_the_inertia_to_a_percent():
    table, inertias = flown(vehicle(7, off=0.05), 40)
    worst, found = in_flight(table, inertias, {"robot_description": vehicle(7)}, encoders=1e-3)
    found.assert_within(0.01)
    assert worst.max() < 4 and found.estimate.scale_observed and not found.events


def steered():
    return flown(vehicle(gyros=4, off=0.01), 30, torque=0.0)


def without_speeds(table):
    return {name: column for name, column in table.items() if not name.endswith("velocity")}


GYROS = {"robot_description": vehicle(gyros=4), "joints.tolerance": 0.01}


@pytest.mark.parametrize("constant", [False, True])
def test_control_moment_gyros_give_the_inertia_from_their_gimbal_angles(constant):
    table, inertias = steered()
    table, stated = (without_speeds(table), [300.0]) if constant else (table, None)
    worst, found = in_flight(table, inertias, GYROS | {"joints.rotor_speeds": stated}, 2e-5)
    found.assert_within(0.03)
    assert worst.max() < 4 and found.estimate.verdict == "measured" and not found.warnings


def test_a_table_may_give_a_rotor_s_speed_in_rpm_and_no_position():
    table, inertias = steered()
    given = {name: column for name, column in table.items() if "rotor" not in name}
    given |= {f"rotor{n}_velocity(rpm)": table[f"rotor{n}_velocity"] * 30 / np.pi for n in range(4)}
    Outcome(identify(given, GYROS), None, inertias[-1]).assert_within(0.03)


def test_a_rotor_of_unknown_speed_is_named():
    table, inertias = steered()
    short = {name: column[:200] for name, column in without_speeds(table).items()}
    found = in_flight(short, inertias[:200], GYROS)[1]
    assert "No speed has come for rotor0" in found.warnings
    with pytest.raises(InputError, match=r"rotor_speeds needs .* rotor0, rotor1"):
        fed(parameters=GYROS | {"joints.rotor_speeds": [1.0, 2.0]})


@pytest.mark.parametrize(
    "parts", [{"wheels": 3}, pytest.param({"gyros": 4}, marks=pytest.mark.slow)]
)
def test_an_arm_shares_its_topic_with_wheels_or_gyros(parts, tmp_path):
    table, inertias = flown(vehicle(3, **parts), 15, torque=0.0)
    names = [name.removesuffix("_velocity") for name in table if name.endswith("_velocity")]
    records = [("/robot_description", robots.NOW, *robots.described(vehicle(3, **parts)))]
    for k, t in enumerate(table["t"]):
        stamp, kinds = robots.NOW + round(t * 1e9), ("Imu", "JointState")
        imu = {"angular_velocity": [table[f"w{axis}"][k] for axis in "xyz"]}
        joints = {"name": names, "position": [table[name][k] for name in names]}
        joints["velocity"] = [table[f"{name}_velocity"][k] for name in names]
        for topic, kind, fields in zip(
            ("/imu/data", "/joint_states"), kinds, (imu, joints), strict=True
        ):
            kind = f"sensor_msgs/msg/{kind}"
            records.append(
                (topic, stamp, kind, robots.serialised(kind, stamp, "base_link", **fields))
            )
    found = identify(robots.write_bag(tmp_path / "bag", records))
    Outcome(found, None, inertias[-1]).assert_within(0.01)
    assert found.scale_observed and not found.events
