"""Each recipe of the manual, on a bag of the messages that its vehicle would publish."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import yaml
from robots import (
    IMU_TURN,
    IMU_WXYZ,
    NOW,
    ROTOR,
    WHEEL_AXES,
    described,
    serialised,
    write_bag,
    xyzw,
)
from transforms3d.quaternions import qmult

from boosted_ukf_ros.cli.main import main
from boosted_ukf_ros.estimation.estimator import Estimator
from boosted_ukf_ros.estimation.intake.conditioning import to_body_frame
from boosted_ukf_ros.physics.inertia import to_elements
from boosted_ukf_ros.recordings.opening import open_recording
from boosted_ukf_ros.samples import ACCELEROMETER, ATTITUDE, GYRO, MOMENTUM, TIME, TORQUE, present
from boosted_ukf_ros.simulation.scenario import Scenario

MANUAL = (Path(__file__).parents[2] / "docs" / "vehicle.md").read_text(encoding="utf-8")
RECIPES = {
    title: (parameters, line)
    for title, parameters, line in re.findall(
        r"(?s)### An? (\S+).*?```yaml\n(.*?)```.*?```sh\n(.*?)\n```", MANUAL
    )
}
IMU, JOINTS = "sensor_msgs/msg/Imu", "sensor_msgs/msg/JointState"
SMALL = [0.153, 0.004, -0.003, 0.143, 0.002, 0.112]


def flown(folder, inertia, period, torques):
    """The rows of a flight under torques that are each held for a period."""
    times = period * np.arange(len(torques))
    table = np.column_stack([times, torques])
    np.savetxt(folder / "torques.csv", table, delimiter=",", header="t,tx,ty,tz", comments="")
    flight = {"profile": "file", "profile_file": str(folder / "torques.csv"), "rate": 4 / period}
    flight |= {"duration": times[-1], "body.inertia": inertia, "attitude.sigma": 1e-3}
    return times, Scenario({**flight, "gyro.sigma": 1e-3}).rows()


def samples(rows, part):
    return zip(*(rows[present(rows, part), each] for each in (TIME, part)), strict=True)


def stamped(topic, t, kind, frame="", **values):
    return topic, t, kind, serialised(kind, NOW + round(t * 1e9), frame, **values)


def commanded(topic, kind, times, commands, rows):
    sent = [
        (topic, t, kind, serialised(kind, data=u)) for t, u in zip(times, commands, strict=True)
    ]
    return sent + [stamped("/imu", t, IMU, angular_velocity=w) for t, w in samples(rows, GYRO)]


def free_flyer(folder):
    duties = np.random.default_rng(0).integers(0, 3, (100, 12)) / 2
    z, x, y = (duties.reshape(-1, 3, 4) @ [-0.06, 0.06, 0.06, -0.06]).T
    times, rows = flown(folder, SMALL, 0.25, np.column_stack([x, y, z]))
    return SMALL, commanded(
        "/thrusters/duty", "std_msgs/msg/Float32MultiArray", times, duties, rows
    )


def multirotor(folder):
    inertia = [0.011, 0.0003, 0.0001, 0.012, -0.0002, 0.021]
    speeds = 600 + 30 * np.random.default_rng(0).uniform(-1, 1, (200, 4))
    arms = [
        [-0.13, -0.13, -0.016],
        [0.13, 0.13, -0.016],
        [0.13, -0.13, 0.016],
        [-0.13, 0.13, 0.016],
    ]
    times, rows = flown(folder, inertia, 1 / 16, 8.5e-6 * speeds**2 @ arms)
    return inertia, commanded(
        "/rotor_speeds", "std_msgs/msg/Float64MultiArray", times, speeds, rows
    )


def air_bearing(folder):
    torques = np.random.default_rng(0).uniform(-0.05, 0.05, (100, 3))
    times, rows = flown(folder, SMALL, 0.25, torques)
    wrench, pose = "geometry_msgs/msg/Wrench", "geometry_msgs/msg/PoseStamped"
    sent = [
        ("/cmd_wrench", t, wrench, serialised(wrench, torque=torque))
        for t, torque in zip(times, torques, strict=True)
    ]
    return SMALL, sent + [
        stamped("/mocap/table/pose", t, pose, "world", pose={"orientation": xyzw(q)})
        for t, q in samples(rows, ATTITUDE)
    ]


def satellite(_):
    inertia = [110, 4, -3, 85, 2, 66]
    flight = {"profile": "wheel_slew", "duration": 100, "rate": 5, "body.inertia": inertia}
    rows = Scenario({**flight, "gyro.sigma": 1e-4, "attitude.sigma": 1e-4}).rows()
    sent = [("/robot_description", 0, *described())]
    for t, rate in samples(rows, GYRO):
        sent.append(stamped("/imu", t, IMU, "imu_link", angular_velocity=IMU_TURN.T @ rate))
    for t, q in samples(rows, ATTITUDE):
        kind, seen = "geometry_msgs/msg/QuaternionStamped", xyzw(qmult(q, IMU_WXYZ))
        sent.append(stamped("/star_tracker", t, kind, "imu_link", quaternion=seen))
    for t, momentum in samples(rows, MOMENTUM):
        for name, axis in WHEEL_AXES.items():
            speeds = {"name": ["shoulder", name], "velocity": [0, momentum @ axis / ROTOR]}
            sent.append(stamped("/joint_states", t, JOINTS, position=[0, 0], **speeds))
    return inertia, sent


@pytest.mark.parametrize("vehicle", [free_flyer, satellite, air_bearing, multirotor])
def test_a_recipe_gives_the_inertia(vehicle, tmp_path, capsys):
    parameters, line = RECIPES[vehicle.__name__.replace("_", "-")]
    (tmp_path / "vehicle.yaml").write_text(parameters, encoding="utf-8")
    truth, sent = vehicle(tmp_path)
    records = [(topic, NOW + round(t * 1e9), *rest) for topic, t, *rest in sent]
    bag = write_bag(tmp_path / "run", sorted(records, key=lambda record: record[1]))
    flags = [
        f"--{name.replace('imu', 'gyro')}-topic={topic}"
        for name, topic in re.findall(r"(\w+)_topic:=(\S+)", line)
    ]
    main(["estimate", str(bag), "--params-file", str(tmp_path / "vehicle.yaml"), "--json", *flags])
    result = json.loads(capsys.readouterr().out)
    assert to_elements(np.array(result["inertia"])) == pytest.approx(truth, abs=0.002 * max(truth))
    assert result["warnings"] == []


def test_the_px4_recipe_reads_its_messages_in_forward_left_up_axes(tmp_path):
    text, line = RECIPES["PX4"]
    parameters = Estimator(yaml.safe_load(text)["/**"]["ros__parameters"]).parameters
    given = dict(word.split(":=") for word in shlex.split(line) if ":=" in word)
    topics = {"gyro": given["imu_topic"], "torque": given["torque_topic"]}
    imu = {"gyro_rad": [1, 2, 3], "accelerometer_m_s2": [4, 5, -9]}
    escs = {"esc": [{"esc_rpm": rpm} for rpm in (6000, 5000, 5000, 5000, 0, 0, 0, 0)]}
    records = [
        (f"/fmu/out/{topic}", NOW, kind, serialised(kind, timestamp=NOW // 1000, **values))
        for topic, kind, values in (
            ("sensor_combined", "px4_msgs/msg/SensorCombined", imu),
            ("esc_status", "px4_msgs/msg/EscStatus", escs),
        )
    ]
    recording = open_recording(write_bag(tmp_path / "run", records), parameters, topics=topics)
    first, second = to_body_frame(np.concatenate([*recording.blocks()]), parameters)
    assert first[GYRO].tolist() == [1, -2, -3] and first[ACCELEROMETER].tolist() == [4, -5, 9]
    assert (second[TORQUE] < 0).all()  # the first rotor is at the front right, and anticlockwise
