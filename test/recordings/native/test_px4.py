import struct

import numpy as np
import pytest
from pyulog import ULog

from boosted_ukf_ros.errors import InputError
from boosted_ukf_ros.recordings.opening import open_recording
from boosted_ukf_ros.samples import ACCELEROMETER, ATTITUDE, GYRO, THRUSTS, TIME, TORQUE, present

FORMATS = {
    "sensor_combined": "float[3] gyro_rad;float[3] accelerometer_m_s2;uint8_t[4] _padding0;",
    "vehicle_attitude": "float[4] q;",
    "actuator_motors": "float[5] control;",
    "actuator_outputs": "float[4] output;",
    "esc_status": "esc_report[4] esc;",
    "vehicle_land_detected": "bool ground_contact;bool landed;",
    "esc_report": "int32_t esc_rpm;uint8_t actuator_function;uint8_t[3] _padding0;",
}
QUAD = {"CA_AIRFRAME": 0, "CA_ROTOR_COUNT": 4} | {
    f"CA_ROTOR{k}_{name}": value
    for k, (x, y) in enumerate([(0.2, 0.1), (-0.2, -0.1), (0.2, -0.1), (-0.2, 0.1)])
    for name, value in {"PX": x, "PY": y, "AZ": -1.0, "KM": 0.02 if k < 2 else -0.02}.items()
}


def message(kind, payload):
    return struct.pack("<HB", len(payload), ord(kind)) + payload


def ulog(topics, settings=QUAD, steps=1000):
    """`topics` gives each one's period in steps of 4 ms, and its payload at a step."""
    parts = [b"ULog\x01\x12\x35\x01" + bytes(8)]
    parts += [message("F", f"{n}:uint64_t timestamp;{f}".encode()) for n, f in FORMATS.items()]
    for name, value in settings.items():
        kind, code = ("float", "<f") if isinstance(value, float) else ("int32_t", "<i")
        key = f"{kind} {name}".encode()
        parts.append(message("P", bytes([len(key)]) + key + struct.pack(code, value)))
    parts += [message("A", struct.pack("<BH", 0, n) + t.encode()) for n, t in enumerate(topics)]
    for step in range(steps):
        for number, (period, payload) in enumerate(topics.values()):
            if step % period == 0:
                opening = struct.pack("<HQ", number, 9_000_000 + 4000 * step)
                parts.append(message("D", opening + payload(step)))
    return b"".join(parts)


def floats(*values):
    return struct.pack(f"<{len(values)}f", *values)


def escs(step, functions=(101, 102, 103, 104)):
    """The first motor runs fastest."""
    speeds = [5000 + step % 7 + 1000 * (function == 101) for function in functions]
    return b"".join(struct.pack("<QiB3x", 0, *each) for each in zip(speeds, functions, strict=True))


IMU = {"sensor_combined": (1, lambda step: floats(step / 1000, 0.2, 0.3, 1, 2, -9))}
MOTORS = {"actuator_motors": (1, lambda k: floats(*np.add([0.6, 0.5, 0.5, 0.5, np.nan], k / 1e5)))}


def test_the_samples_are_pyulogs_in_forward_left_up_axes(saved, read):
    attitude = {"vehicle_attitude": (5, lambda step: floats(0.5, 0.5, 0.5, 0.5))}
    path = saved(ulog(IMU | MOTORS | attitude, steps=30_000))  # of several chunks
    rows, warnings = read(path, {"attitude.from_imu": True})
    theirs = ULog(str(path)).get_dataset("sensor_combined").data
    gyro = rows[present(rows, GYRO)]
    assert warnings == []
    assert np.array_equal(gyro[:, GYRO.start], theirs["gyro_rad[0]"])
    assert np.allclose(gyro[:, TIME], theirs["timestamp"] / 1e6 - 9)
    assert gyro[0, GYRO] == pytest.approx([0, -0.2, -0.3])
    assert gyro[0, ACCELEROMETER].tolist() == [1, -2, 9]
    assert rows[present(rows, ATTITUDE)][0, ATTITUDE].tolist() == [0.5, 0.5, -0.5, -0.5]


def test_the_geometry_is_the_allocators(saved):
    recording = open_recording(saved(ulog(IMU | {"esc_status": (2, escs)})))
    rows = next(recording.blocks())
    row = rows[present(rows, TORQUE)][0]
    extra = row[THRUSTS][0] - row[THRUSTS][1]  # at the front right, turning anticlockwise
    assert extra > 0 and row[TORQUE] == pytest.approx(extra * np.array([-0.1, -0.2, -0.02]))
    assert recording.implied["actuators.measured"] and recording.warnings == []


def test_the_escs_are_put_in_the_order_of_their_motors(saved, read):
    rows, _ = read(saved(ulog(IMU | {"esc_status": (2, lambda k: escs(k, (103, 104, 101, 102)))})))
    assert rows[present(rows, TORQUE)][0, THRUSTS].argmax() == 0


@pytest.mark.parametrize(
    ("speeds", "commands", "chosen", "slow"),
    [(2, 1, "esc_status", False), (60, 1, "actuator_motors", False), (60, 25, "actuator", True)],
)
def test_speeds_go_first_unless_they_are_logged_too_slowly(saved, speeds, commands, chosen, slow):
    motors = {"actuator_motors": (commands, MOTORS["actuator_motors"][1])}
    recording = open_recording(saved(ulog(IMU | motors | {"esc_status": (speeds, escs)})))
    assert recording.implied["actuators.names"][0].startswith(chosen)
    assert any("10 Hz" in each and "SDLOG_PROFILE" in each for each in recording.warnings) == slow


def test_with_a_thrust_model_the_commands_are_thrusts(saved, read):
    rows, _ = read(saved(ulog(IMU | MOTORS, QUAD | {"THR_MDL_FAC": 0.5})))
    assert rows[present(rows, TORQUE)][0, THRUSTS] == pytest.approx([0.6, 0.5, 0.5, 0.5])


def test_the_imus_place_and_a_generic_size_are_told(saved):
    generic = {name: 0.15 * np.sign(x).item() for name, x in QUAD.items() if "_P" in name}
    path = saved(ulog(IMU | MOTORS, QUAD | generic | {"EKF2_IMU_POS_Z": 0.25}))
    assert open_recording(path).imu_position == [0, 0, -0.25]
    assert "generic" in open_recording(path).warnings[0]
    measured = open_recording(path, {"actuators.arm_length": 0.5})
    assert np.hypot(*measured.implied["actuators.positions"][:2]) == pytest.approx(0.5)
    assert measured.warnings == []


def test_old_firmware_is_asked_for_its_geometry(saved):
    outputs = {"actuator_outputs": (1, lambda step: floats(*[1500 + step % 9] * 4))}
    path = saved(ulog(IMU | outputs, {"MAV_TYPE": 2}))
    with pytest.raises(InputError, match=r"4 rotors.*actuators\.positions and actuators\.twists"):
        open_recording(path)
    assert open_recording(path, ignore=["torque"]).signals == {"gyro", "accelerometer"}


def test_each_flight_is_read_and_the_ground_between_is_not(saved, read):
    def state(step):
        return bytes([step % 2500 >= 2000, step % 2500 < 500])

    rows, _ = read(saved(ulog(IMU | MOTORS | {"vehicle_land_detected": (50, state)}, steps=5000)))
    times = rows[:, TIME]
    assert ((times % 10 > 2) & (times % 10 < 8)).all()
    assert (times < 10).any() and (times > 10).any()


@pytest.mark.parametrize("filler", [b"", b"\0", b"\xff", b"DAMAGED "])
def test_a_damaged_and_cut_log_gives_what_it_holds(saved, read, filler):
    data = ulog(IMU | MOTORS)
    rows, warnings = read(saved(data[:20_001] + filler * 300 + data[20_500:-7]))
    gyro = rows[present(rows, GYRO)]
    assert "damaged" in warnings[0] and "cut short" in warnings[1]
    assert 985 < len(gyro) < 1000 and gyro[:, GYRO.start] == pytest.approx(gyro[:, TIME] / 4)


def test_a_header_alone_is_refused_quietly(saved, capsys):
    for size in (10, 200):
        with pytest.raises(InputError, match=r"header|no gyro"):
            open_recording(saved(ulog(IMU)[:size]))
    assert capsys.readouterr().out == ""
