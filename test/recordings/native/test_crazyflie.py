import json
import math
import struct
import zlib

import numpy as np
import pytest

from boosted_ukf_ros.cli.main import main
from boosted_ukf_ros.errors import InputError
from boosted_ukf_ros.recordings.opening import open_recording
from boosted_ukf_ros.samples import ACCELEROMETER, ATTITUDE, GYRO, THRUSTS, TIME, TORQUE, present

IMU = {"gyro.x": 90.0, "gyro.y": -45.0, "gyro.z": 0.0, "acc.x": 0.0, "acc.y": 0.5, "acc.z": 1.0}
ARM = {"actuators.arm_length": 0.05}


def motors(pattern, level, count=1000):
    """The first, at the front right, runs faster than the others."""
    wobble = np.arange(count) % 7
    return {pattern.format(k): level + wobble + 1000 * (k == 1) for k in range(1, 5)}


def usd(variables, count=1000, version=2, step_us=2000):
    """A log with the variables at a fixed rate, and an event of another length after each tenth."""
    columns = {name: np.broadcast_to(value, count) for name, value in variables.items()}
    codes = ["f" if each.dtype.kind == "f" else "H" for each in columns.values()]
    data = b"\xbc" + struct.pack("<HH", version, 2)
    data += b"\xff\xfffixedFrequency\0" + struct.pack("<H", len(columns))
    data += "".join(f"{n}({c})\0" for n, c in zip(columns, codes, strict=True)).encode()
    data += b"\0\0estPose\0\1\0locSrv.x(f)\0"
    stamp, parts = "IQ"[version - 1], [data]
    for k, row in enumerate(zip(*columns.values(), strict=True)):
        time = (5_000_000 + k * step_us) // (1000 if version == 1 else 1)
        parts.append(struct.pack(f"<H{stamp}{''.join(codes)}", 0xFFFF, time, *row))
        if k % 10 == 0:
            parts.append(struct.pack(f"<H{stamp}f", 0, time, 1.0))
    data = b"".join(parts)
    return data + struct.pack("<I", zlib.crc32(data))


@pytest.mark.parametrize("version", [1, 2])
def test_a_log_is_known_by_content_and_read_in_si(saved, read, version):
    path = saved(usd(IMU | motors("rpm.m{}", 15000), version=version), "log00.csv")
    rows, warnings = read(path, ARM)
    assert warnings == []
    assert rows[:, TIME] == pytest.approx(np.arange(1000) * 0.002)
    assert rows[5, GYRO] == pytest.approx([math.pi / 2, -math.pi / 4, 0])
    assert rows[5, ACCELEROMETER] == pytest.approx([0, 4.903, 9.807], abs=1e-3)
    # More thrust at the front right rolls left, lifts the nose, and yaws clockwise.
    assert (rows[:, TORQUE] < 0).all()
    assert "forward-left-up" in open_recording(path).assumed["axes"]


def test_speeds_go_before_commands_and_give_only_a_shape(saved):
    path = saved(usd(IMU | motors("motor.m{}", 30000) | motors("rpm.m{}", 15000)))
    recording = open_recording(path)
    implied = recording.implied
    assert implied["actuators.names"] == ["rpm.m1", "rpm.m2", "rpm.m3", "rpm.m4"]
    assert implied["actuators.measured"] and not implied["actuators.calibrated"]
    thrusts = next(recording.blocks())[0, THRUSTS]
    assert thrusts[0] / thrusts[1] == pytest.approx((16 / 15) ** 2)
    assert "actuators.arm_length" in recording.warnings[0]


def test_commands_serve_where_no_speed_is_reported(saved):
    silent = {f"motor.m{k}_rpm": 65535 for k in range(1, 5)}
    implied = open_recording(saved(usd(IMU | silent | motors("motor.m{}", 30000)))).implied
    assert implied["actuators.names"][0] == "motor.m1" and not implied["actuators.measured"]


def test_a_speed_that_is_marked_invalid_is_no_sample(saved, read):
    speeds = motors("motor.m{}_rpm", 15000)
    speeds["motor.m3_rpm"][100:110] = 65535
    rows, _ = read(saved(usd(IMU | speeds)))
    assert (present(rows, GYRO).sum(), present(rows, TORQUE).sum()) == (1000, 990)


def test_the_users_parameters_win(saved):
    path = saved(usd(IMU | motors("motor.m{}", 30000) | motors("rpm.m{}", 15000)))
    given = {
        "actuators.names": ["motor.m2", "motor.m1", "motor.m3", "motor.m4"],
        "actuators.curve": [0.0, 1e-6],
        "actuators.positions": [0, 0.1, 0] * 4,
    }
    recording = open_recording(path, given)
    assert not set(given) & set(recording.implied)
    assert "actuators.calibrated" not in recording.implied
    row = next(recording.blocks())[0]
    assert row[THRUSTS] == pytest.approx([0.030, 0.031, 0.030, 0.030])
    assert row[TORQUE][:2] == pytest.approx([0.0121, 0])
    assert "actuators.twists" in recording.warnings[0]


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"actuators.names": ["rpm.m1", "rpm.m9"]}, r"no variable rpm\.m9.*rpm\.m1, rpm\.m2"),
        ({"actuators.names": ["acc.x", "acc.y", "acc.z"]}, "set actuators.curve"),
        ({"actuators.names": ["rpm.m1", "rpm.m2"]}, "actuators.positions and actuators.twists"),
        ({"actuators.positions": [0.1] * 9}, "4 rotors"),
    ],
)
def test_what_is_lacking_is_asked_for_by_name(saved, given, cause):
    with pytest.raises(InputError, match=cause):
        open_recording(saved(usd(IMU | motors("rpm.m{}", 15000))), given)


def test_a_log_with_no_gyro_says_what_to_log(saved):
    with pytest.raises(InputError, match=r"no gyro.*config\.txt"):
        open_recording(saved(usd(motors("rpm.m{}", 15000))))


def test_the_filters_attitude_is_read_only_when_asked_for(saved, read):
    path = saved(usd(IMU | {f"stateEstimate.q{c}": float(k) for k, c in enumerate("xyzw")}))
    assert not present(read(path)[0], ATTITUDE).any()
    assert read(path, {"attitude.from_imu": True})[0][0, ATTITUDE].tolist() == [3, 0, 1, 2]


def test_only_the_time_in_the_air_is_read(saved, read):
    t = np.arange(2000) / 100
    info = np.select([t < 3, t < 15], [0b1011, 0b11011], 0b111011)  # ready, flying, tumbled
    path = saved(usd(IMU | {"supervisor.info": info}, 2000, step_us=10_000))
    times = read(path)[0][:, TIME]
    assert 3 < times[0] < 5 and 12 < times[-1] < 15
    assert len(read(path, {"input.screen": False})[0]) == 2000


def test_a_cut_log_gives_what_it_holds(saved, read):
    data = usd(IMU)
    for lost in range(1, 80):
        rows, warnings = read(saved(data[:-lost]), ignore=["torque"])
        assert len(rows) >= 997 and "cut short" in warnings[0]
    with pytest.raises(InputError, match="header is cut"):
        open_recording(saved(data[:40]))


@pytest.mark.parametrize("filler", [b"", b"\0", b"\xff", b"other text"])
def test_reading_goes_on_after_damage(saved, read, filler):
    data = usd(IMU)
    rows, warnings = read(saved(data[:9001] + filler * 512 + data[9500:]), ignore=["torque"])
    assert "damaged" in warnings[0]
    assert 980 < len(rows) < 1000 and (np.diff(rows[:, TIME]) > 0).all()
    assert (rows[:, GYRO] == rows[0, GYRO]).all()


def test_a_changed_value_is_noticed_by_the_checksum(saved, read):
    data = usd(IMU).replace(struct.pack("<f", 90), struct.pack("<f", 91), 1)
    assert "checksum" in read(saved(data))[1][0]


def test_a_long_log_comes_in_blocks_with_nothing_lost(saved):
    recording = open_recording(saved(usd(IMU, 70_000)), ignore=["torque"])
    sizes = [len(rows) for rows in recording.blocks()]
    assert sum(sizes) == 70_000 and max(sizes) < 35_000 and recording.warnings == []


def test_estimate_takes_the_rotors_from_the_log_and_names_its_axes(saved, capsys):
    path = saved(usd(IMU | motors("rpm.m{}", 15000, 100), 100))
    assert main(["estimate", str(path), "--json", "-p", "actuators.arm_length:=0.05"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["samples"]["torque"]["received"] == 100
    assert (
        "forward-left-up" in result["assumed"]["axes"] and "0.05 m" in result["assumed"]["rotors"]
    )


@pytest.mark.parametrize(
    "setting",
    [
        "actuators.names:=[rpm.m2, rpm.m1, rpm.m3, rpm.m4]",
        "actuators.positions:=[0.03,-0.04,0, -0.03,-0.04,0, -0.03,0.04,0, 0.03,0.04,0]",
        "actuators.twists:=[-0.005, 0.005, -0.005, 0.005]",
    ],
)
def test_the_command_takes_actuators_that_only_the_log_completes(saved, capsys, setting):
    path = saved(usd(IMU | motors("rpm.m{}", 15000, 100), 100))
    assert main(["estimate", str(path), "--json", "-p", setting]) == 0
    assert "torque" in json.loads(capsys.readouterr().out)["read"][0]["signals"]
    table = saved("t,wx,wy,wz\n0,1,2,3\n1,1,2,3\n", "table.csv")
    assert main(["estimate", str(table), "-p", setting]) == 2
    assert "actuators." in capsys.readouterr().err
