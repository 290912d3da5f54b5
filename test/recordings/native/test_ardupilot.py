import gzip
import struct

import numpy as np
import pytest

from boosted_ukf_ros.errors import InputError
from boosted_ukf_ros.parameters.actuators import Actuators
from boosted_ukf_ros.recordings.opening import open_recording
from boosted_ukf_ros.samples import ACCELEROMETER, GYRO, THRUSTS, TIME, TORQUE, present

FORMATS = {
    "PARM": ("QNf", "TimeUS,Name,Value"),
    "IMU": ("QBffffff", "TimeUS,I,GyrX,GyrY,GyrZ,AccX,AccY,AccZ"),
    "RCOU": ("Q" + 8 * "H", "TimeUS,C1,C2,C3,C4,C5,C6,C7,C8"),
    "ESC": ("QBe", "TimeUS,Instance,RPM"),
    "EV": ("B", "Id"),
}
QUAD = {"FRAME_CLASS": 1, "FRAME_TYPE": 1} | {f"SERVO{k}_FUNCTION": 32 + k for k in range(1, 5)}
ARM = {"actuators.arm_length": 0.2}


def flight(settings=QUAD, steps=1000, pwm=(1600, *[1500] * 7), escs=(), events=None):
    """Records at 100 Hz, with two IMUs."""
    records = [("PARM", 0, name, value) for name, value in settings.items()]
    for step in range(steps):
        time = 7_000_000 + 10_000 * step
        records += [("IMU", time, k, step / 64, 0.5 + k, 0.25, 1, 2, -9) for k in range(2)]
        records.append(("RCOU", time, *(each + step % 5 for each in pwm)))
        records += [("ESC", time, k, rpm + step % 3) for k, rpm in enumerate(escs)]
        records += [("EV", events[step])] if step in (events or {}) else []
    return records


def binary(records):
    codes = {n: "<" + f.replace("N", "16s").replace("e", "i") for n, (f, _) in FORMATS.items()}
    parts = []
    for kind, (name, texts) in enumerate(FORMATS.items()):
        size, words = 3 + struct.calcsize(codes[name]), (each.encode() for each in (name, *texts))
        parts.append(b"\xa3\x95\x80" + struct.pack("<BB4s16s64s", kind, size, *words))
    for name, *values in records:
        values = [each.encode() if isinstance(each, str) else each for each in values]
        values[-1] *= 100 if name == "ESC" else 1
        parts += [b"\xa3\x95", bytes([[*FORMATS].index(name)]), struct.pack(codes[name], *values)]
    return b"".join(parts)


def text(records):
    formats = [("FMT", k, 0, name, *texts) for k, (name, texts) in enumerate(FORMATS.items())]
    return "".join(", ".join(map(str, each)) + "\r\n" for each in formats + records).encode()


both = pytest.mark.parametrize("written", [binary, text])


@both
def test_the_first_imu_is_read_in_forward_left_up_axes(saved, read, written):
    path = saved(written(flight(QUAD | {"INS_POS1_Y": 0.5})))
    rows, warnings = read(path, ARM)
    gyro = rows[present(rows, GYRO)]
    assert warnings == [] and gyro[:, TIME] == pytest.approx(np.arange(1000) / 100)
    assert gyro[64, GYRO].tolist() == [1, -0.5, -0.25]
    assert gyro[64, ACCELEROMETER].tolist() == [1, -2, 9]
    assert open_recording(path, ARM).imu_position == [0, -0.5, 0]
    assert read(path, ARM, topics={"gyro": "IMU[1]"})[0][0, GYRO][1] == -1.5


def test_binary_and_text_agree_over_many_chunks(saved, read):
    records = flight(steps=9000, escs=(6000, 5000, 5100, 5200))
    rows = read(saved(binary(records)), ARM)[0]
    assert present(rows, TORQUE).sum() == 9000
    np.testing.assert_allclose(read(saved(gzip.compress(text(records))), ARM)[0], rows, atol=1e-12)
    thrusts = rows[present(rows, TORQUE), THRUSTS]
    assert np.ptp(np.sqrt(thrusts[:, 0]) - np.sqrt(thrusts[:, 3])) < 1e-12  # of the same instant


def test_the_size_is_asked_for_and_so_is_an_unknown_frame(saved):
    with pytest.raises(InputError, match=r"QUAD.*actuators\.arm_length"):
        open_recording(saved(binary(flight())))
    with pytest.raises(InputError, match=r"actuators\.positions and actuators\.twists"):
        open_recording(saved(binary(flight(QUAD | {"FRAME_TYPE": 4}))), ARM)


@pytest.mark.parametrize("escs", [(), (5000, 5000, 5000, 5000, 5000, 6000)])
def test_motors_are_found_on_their_outputs(saved, read, escs):
    moved = QUAD | {"SERVO1_FUNCTION": 0, "SERVO6_FUNCTION": 33}
    rows, _ = read(saved(binary(flight(moved, pwm=[1500] * 5 + [1600] * 3, escs=escs))), ARM)
    # Motor 1 of an X is at the front right, and turns anticlockwise.
    assert (rows[present(rows, TORQUE), TORQUE] < 0).all()


@pytest.mark.parametrize(
    ("kind", "count", "types"),
    [
        (1, 4, (0, 1, 3, 6, 12, 13, 14, 18)),
        (2, 6, (0, 1, 13, 14)),
        (3, 8, (0, 1, 13, 14)),
        (4, 8, (0, 1, 3, 12, 14, 18)),
    ],
)
def test_every_frame_is_balanced_and_steers_each_axis_apart(saved, kind, count, types):
    for each in types:
        settings = {f"SERVO{k + 1}_FUNCTION": 33 + k for k in range(count)}
        path = saved(binary(flight(settings | {"FRAME_CLASS": kind, "FRAME_TYPE": each}, 20)))
        lift_and_torques = Actuators(open_recording(path, ARM).implied).matrix[2:]
        products = lift_and_torques @ lift_and_torques.T
        assert products == pytest.approx(np.diag(np.diag(products)), abs=1e-9)


def test_commands_follow_the_autopilots_thrust_model(saved, read):
    model = {"MOT_PWM_MIN": 1100, "MOT_PWM_MAX": 1900, "MOT_THST_EXPO": 0.5}
    model |= {"MOT_SPIN_MIN": 0.125, "MOT_SPIN_MAX": 0.875}
    rows, _ = read(saved(binary(flight(QUAD | model, pwm=[1200, 1500, 1800, 1000] * 2))), ARM)
    assert rows[present(rows, TORQUE)][0, THRUSTS] == pytest.approx([0, 0.375, 1, 0], abs=1e-12)


def test_rotors_that_the_user_places_keep_their_way_to_turn(saved):
    clockwise_from_front_left = [1, 1, 0, 1, -1, 0, -1, -1, 0, -1, 1, 0]
    given = {"actuators.positions": clockwise_from_front_left}
    twists = open_recording(saved(binary(flight())), given).implied["actuators.twists"]
    assert np.sign(twists).tolist() == [1, -1, 1, -1]


@both
def test_events_give_the_flight_though_they_have_no_time(saved, read, written):
    times = read(saved(written(flight(events={100: 10, 200: 28, 800: 18}))), ARM)[0][:, TIME]
    assert 2 < times[0] < 4 and 5 < times[-1] < 8


@both
def test_a_damaged_and_cut_log_gives_what_it_holds(saved, read, written):
    data = written(flight())
    rows, warnings = read(saved(data[:30_010] + b"\0\xa3\x95\1x" * 99 + data[31_000:-9]), ARM)
    gyro = rows[present(rows, GYRO)]
    assert "damaged" in warnings[0] and 980 < len(gyro) < 1000
    assert gyro[:, GYRO.start] == pytest.approx(gyro[:, TIME] * 100 / 64)


def test_a_text_log_is_a_table_once_its_columns_are_named(saved, read):
    columns = [("t", "#2"), ("wx", "#4"), ("wy", "#5"), ("wz", "#6")]
    where = [("#1", "IMU"), ("#3", "0")]
    rows, _ = read(saved(text(flight())), columns=columns, where=where, units={"time": "us"})
    assert rows[64, GYRO].tolist() == [1, 0.5, 0.25]
