"""Joints, the orbit, the field, dipole commands and the supply, from tables and from bags."""

import numpy as np
from robots import NOW, URDF, described, serialised, write_bag
from vehicles import arm

from boosted_ukf_ros import samples
from boosted_ukf_ros.recordings.opening import open_recording

IMU, JOINT_STATE = "sensor_msgs/msg/Imu", "sensor_msgs/msg/JointState"
FIELD = "sensor_msgs/msg/MagneticField"


def only(rows, part):
    return rows[~np.isnan(rows[:, part]).all(axis=1), part]


def bag_of(path, *messages):
    """Of (topic, type, fields), a millisecond apart, after one of the gyro."""
    messages = [("imu/data", IMU, {"angular_velocity": (1, 2, 3)}), *messages]
    records = [
        (topic, NOW + n * 10**6, kind, serialised(kind, NOW + n * 10**6, **values))
        for n, (topic, kind, values) in enumerate(messages)
        if "data" not in values
    ]
    texts = [
        (topic, NOW, *described(each["data"])) for topic, _, each in messages if "data" in each
    ]
    return write_bag(path / "run", [*texts, *records])


def test_a_table_s_columns_are_read_in_their_units(saved, read):
    path = saved(
        "t,wx,wy,wz,orbit_x(km),orbit_y(km),orbit_z(km),mag_x(nT),mag_y(nT),mag_z(nT),dipole_x,"
        "dipole_y,dipole_z,tank(bar),elbow(deg),/joint_states/slide/position [mm]\n"
        "0,1,2,3,7000,0,1,100,200,300,1,2,3,22,90,5\n0.1,1,2,3,,,,,,,,,,,,6\n"
    )
    rows, warnings = read(path, {"robot_description": arm(), "actuators.supply": "tank"})
    further = rows[0, samples.ORBIT.start :]
    expected = [7e6, 0, 1e3, 1e-7, 2e-7, 3e-7, 1, 2, 3, 22, np.nan, 0.005, np.pi / 2]
    np.testing.assert_allclose(further[:13], expected)
    assert np.flatnonzero(~np.isnan(rows[1, 4:])).tolist() == [samples.JOINTS.start - 3]
    assert not warnings


def test_a_bag_s_topics_are_found_and_the_field_is_turned_from_its_frame(tmp_path, read):
    bag = bag_of(
        tmp_path,
        ("sat/orbit", "geometry_msgs/msg/PointStamped", {"point": (7e6, 0, 1)}),
        ("imu/mag", FIELD, {"magnetic_field": (0, 0, 1e-5), "frame": "imu_link"}),
        ("sat/dipole", "geometry_msgs/msg/Vector3Stamped", {"vector": (1, 2, 3)}),
        ("power", "sensor_msgs/msg/BatteryState", {"current": 4.0}),
    )
    rows, _ = read(bag, {"actuators.supply": "power:current", "robot_description": URDF})
    assert only(rows, samples.ORBIT).tolist() == [[7e6, 0, 1]]
    assert only(rows, samples.DIPOLE).tolist() == [[1, 2, 3]]
    assert only(rows, samples.SUPPLY).tolist() == [[4]]
    np.testing.assert_allclose(
        only(rows, samples.MAGNETOMETER)[0, 2], 1e-5 * np.cos(0.1) * np.cos(0.2)
    )


def test_an_imu_s_magnetometer_alone_is_read_only_when_it_is_named(tmp_path, read):
    bag = bag_of(tmp_path, ("imu/mag", FIELD, {"magnetic_field": (0, 0, 1e-5)}))
    assert read(bag)[0].shape == (1, samples.FULL_WIDTH)
    assert len(only(read(bag, topics={"magnetometer": "imu/mag"})[0], samples.MAGNETOMETER)) == 1


def test_wheels_and_joints_share_a_topic_and_the_bag_s_own_urdf_serves(tmp_path, read):
    state = {"name": ["spin_a", "shoulder", "spin_b", "spin_c"], "position": [9, 0.5, 9, 9]}
    bag = bag_of(
        tmp_path,
        ("robot_description", "", {"data": URDF}),
        ("joint_states", JOINT_STATE, state | {"velocity": [100, 7, 0, 0]}),
    )
    rows, warnings = read(bag)
    assert only(rows, samples.JOINTS).tolist() == [[0.5]] and not warnings
    np.testing.assert_allclose(only(rows, samples.MOMENTUM), [[0, 0, 2]])
    assert open_recording(bag).implied == {"robot_description": URDF}


def test_joints_alone_are_not_taken_for_wheels(tmp_path, read):
    states = [{"name": ["elbow"], "position": [1.0]}, {"name": ["shoulder"], "position": [2.0]}]
    bag = bag_of(tmp_path, *(("joint_states", JOINT_STATE, each) for each in states))
    rows, warnings = read(bag, {"robot_description": arm()})
    expected = [[np.nan, np.nan, 1], [2, np.nan, np.nan]]
    np.testing.assert_array_equal(only(rows, samples.JOINTS), expected)
    assert (
        not warnings and "wheels" not in open_recording(bag, {"robot_description": arm()}).signals
    )
