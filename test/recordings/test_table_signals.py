import numpy as np
import pytest

from boosted_ukf_ros.errors import InputError
from boosted_ukf_ros.recordings.opening import open_recording
from boosted_ukf_ros.recordings.writing import write_recording
from boosted_ukf_ros.samples import ACCELEROMETER, ATTITUDE, FORCE, GYRO, TIME, TORQUE

G = 9.80665


def test_the_accelerometer_and_the_force_read_back(tmp_path, make_rows, read):
    rows = make_rows(50)
    rows[:, ACCELEROMETER.start :] = np.random.default_rng(0).normal(size=(50, 6))
    write_recording(tmp_path / "a.csv", [rows])
    np.testing.assert_array_equal(read(tmp_path / "a.csv")[0], rows)
    assert {"accelerometer", "force"} < open_recording(tmp_path / "a.csv").signals
    rows[:, ACCELEROMETER.start :] = np.nan
    found, _ = read(tmp_path / "a.csv", ignore=["accelerometer", "force"])
    np.testing.assert_array_equal(found, rows)


@pytest.mark.parametrize(
    ("name", "size"),
    [
        ("linear_acceleration.{}", 1),
        ("Acceleration {} (m/s^2)", 1),
        ("acc_{} [g]", G),
        ("Acc{} (mg)", G / 1000),
        ("a{} [m s^-2]", 1),
        ("Linear Acceleration {} (m/s^2)", np.nan),
        ("angular_acceleration.{}", np.nan),
        ("FreeAcc_{}", np.nan),
    ],
)
def test_only_specific_force_is_an_accelerometer(saved, read, name, size):
    rows, _ = read(saved(f"t,wx,wy,wz,{','.join(map(name.format, 'xyz'))}\n0,1,1,1,1,2,3\n"))
    np.testing.assert_allclose(rows[0, ACCELEROMETER], np.array([1, 2, 3]) * size)


def test_an_accelerometer_of_zeros_is_absent(saved, read):
    text = "t,wx,wy,wz,ax,ay,az\n0,1,1,1,0,0,0\n"
    assert open_recording(saved(text)).signals == {"gyro"}
    rows, _ = read(saved(text + "1,1,1,1,0,0,2\n"))
    np.testing.assert_array_equal(rows[:, ACCELEROMETER], [[np.nan] * 3, [0, 0, 2]])


def test_an_accelerometer_in_doubt_is_left_out_unless_it_is_asked_for(saved, read):
    path = saved("t,wx,wy,wz,ax (counts),ay (counts),az (counts)\n0,1,1,1,0,0,2048\n")
    rows, warnings = read(path)
    assert np.isnan(rows[:, ACCELEROMETER]).all() and "counts is not a known unit" in warnings[0]
    assert read(path, units={"accelerometer": "1/2048 g"})[0][0, ACCELEROMETER][2] == G
    with pytest.raises(InputError, match="kg is not a known unit"):
        read(path, units={"accelerometer": "kg"})


def test_force_and_torque_are_held_for_each_other(saved, read):
    rows, _ = read(saved("t,wx,wy,wz,fx (mN),fy,fz\n0,1,1,1,500,0,0\n1,1,1,1,,,\n"))
    assert rows[0, FORCE].tolist() == [0.5, 0, 0] and rows[0, TORQUE].tolist() == [0, 0, 0]
    assert np.isnan(rows[1, TORQUE]).all()
    path = saved("t,tx,ty,tz,fx,fy,fz\n0,1,2,3,,,\n1,,,,4,5,6\n2,7,8,9,,,\n")
    rows, _ = read(path, start=1.5)
    assert rows[:, np.r_[TIME, TORQUE, FORCE]].tolist() == [
        [1.5, 1, 2, 3, 4, 5, 6],
        [2, 7, 8, 9, 4, 5, 6],
    ]


def test_the_axes_that_a_planar_table_lacks_are_zero(saved, read):
    rows, warnings = read(saved("t,wz,tz,qw,qz\n0,1,2,0.6,0.8\n1,1,,,\n"))
    assert rows[0, GYRO.start : TORQUE.stop].tolist() == [0, 0, 1, 0.6, 0, 0, 0.8, 0, 0, 2]
    assert np.isnan(rows[1, ATTITUDE.start :]).all()
    assert len(warnings) == 3 and "wx or wy, so they are taken as zero" in warnings[0]


def test_what_was_assumed_is_told_apart_from_what_was_stated(saved, read):
    path = saved("t,wx (deg/s),wy (deg/s),wz (deg/s),tx,ty,tz\n0,1,1,1,0,0,1\n1,1,1,1,0,0,1\n")
    recording = open_recording(path)
    assert recording.units == {"time": "s", "gyro": "deg/s", "torque": "Nm"}
    assert recording.assumed == {"time": "s", "torque": "Nm"}
    np.testing.assert_array_equal(read(path, units=recording.units)[0], read(path)[0])
    units = {"time": "0.02s", "gyro": "rad/s"}
    assert open_recording(path, units=units).assumed == {"torque": "Nm"}
    assert read(path, units=units)[0][1, :2].tolist() == [0.02, 1]
