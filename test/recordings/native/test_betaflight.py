import gzip
import math

import numpy as np
import pytest

from boosted_ukf_ros.errors import InputError
from boosted_ukf_ros.recordings.opening import open_recording
from boosted_ukf_ros.samples import ACCELEROMETER, GYRO, THRUSTS, TIME

ARM = {"actuators.arm_length": math.sqrt(2)}
QUAD_X = np.array([[-1, 1, 1], [-1, -1, -1], [1, 1, -1], [1, -1, 1]])  # roll, pitch, yaw
COUNT = 1000


def group(name, values, unit=""):
    columns = np.broadcast_to(values, (COUNT, np.shape(values)[-1])).T
    return {f"{name}[{k}]{unit}": column for k, column in enumerate(columns)}


def table(columns, separator=", "):
    clock = {"loopIteration": range(COUNT), "time (us)": 10**7 + 10_000 * np.arange(COUNT)}
    columns = clock | columns | {"flightModeFlags (flags)": ["ANGLE_MODE"] * COUNT}
    rows = [columns, *zip(*columns.values(), strict=True)]
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def mixed(mixer, throttle=1000):
    """PID terms, and the motors' answer to them."""
    terms = np.random.default_rng(0).integers(-30, 30, (2, COUNT, 3))
    motors = np.rint(np.reshape(throttle, (-1, 1)) + terms.sum(axis=0) @ mixer.T).astype(int)
    return group("axisP", terms[0]) | group("axisI", terms[1]) | group("motor", motors)


IMU = group("gyroADC", [90, -45, 0]) | group("accSmooth", [0, 512, 2048])


@pytest.mark.parametrize(
    "content",
    [
        table(IMU),
        table(group("gyroADC", [90, -45, 0]) | group("accSmooth", [0, 1024, 4096]), ","),
        table(
            group("gyroADC", [math.pi / 2, -math.pi / 4, 0], " (rad/s)")
            | group("accSmooth", [0, 0.25, 1], " (g)")
        ),
        '"Product","Blackbox flight data recorder"\n"acc_1G",2000\n'
        + table(IMU | group("accSmooth", [0, 500, 2000]), ",").replace("time (us)", '"time"'),
        table(IMU | group("gyroADC", [90.0, -45.0, 0.0]), ";").replace(".", ","),
    ],
    ids=["Betaflight", "INAV", "with units", "Explorer", "spreadsheet"],
)
def test_each_export_is_read_in_si(saved, read, content):
    rows, _ = read(saved(content))
    assert rows[:, TIME] == pytest.approx(np.arange(COUNT) / 100)
    assert rows[7, GYRO] == pytest.approx([math.pi / 2, -math.pi / 4, 0])
    assert rows[7, ACCELEROMETER] == pytest.approx([0, 2.4517, 9.8067], abs=1e-4)


@pytest.mark.parametrize("mixer", [QUAD_X, QUAD_X * [1, 1, -1], QUAD_X[[2, 0, 3, 1]]])
def test_the_pid_terms_show_the_motors_order_and_direction(saved, mixer):
    recording = open_recording(saved(table(IMU | mixed(mixer))), ARM)
    x, y, _ = np.reshape(recording.implied["actuators.positions"], (4, 3)).T
    found = np.column_stack([y, -x, np.sign(recording.implied["actuators.twists"])])
    assert found == pytest.approx(mixer) and recording.warnings == []


def test_a_hexacopters_mixer_gives_its_ring(saved):
    angles = np.radians(np.arange(30, 360, 60))
    mixer = np.column_stack([np.sin(angles), -np.cos(angles), [1, -1] * 3])
    implied = open_recording(saved(table(IMU | mixed(mixer))), {"actuators.arm_length": 1}).implied
    x, y, _ = np.reshape(implied["actuators.positions"], (6, 3)).T
    assert x + 1j * y == pytest.approx(np.exp(1j * angles), abs=0.01)


def test_without_them_the_usual_mixer_is_taken_and_said(saved):
    speeds = group("eRPM", 400 + np.arange(4 * COUNT).reshape(-1, 4) % 7)
    recording = open_recording(saved(table(IMU | group("motor", [900] * 4) | speeds)), ARM)
    assert recording.implied["actuators.positions"][:3] == pytest.approx([-1, -1, 0])
    assert recording.implied["actuators.measured"] and "props in" in recording.warnings[0]


def test_microseconds_and_dshot_give_the_same_thrust(saved, read):
    pwm, dshot = (read(saved(table(IMU | mixed(QUAD_X, at))), ARM)[0] for at in (1400, 848))
    assert pwm[:, THRUSTS].mean() == pytest.approx(dshot[:, THRUSTS].mean(), rel=0.02)


def test_idling_before_and_after_the_flight_is_left_out(saved, read):
    throttle = np.repeat([250, 900, 250], [200, 700, 100])
    times = read(saved(table(IMU | mixed(QUAD_X, throttle))), ARM)[0][:, TIME]
    assert 2 < times[0] < 4 and 6 < times[-1] < 9


def test_bad_lines_are_left_out_with_a_warning(saved, read):
    rows, warnings = read(saved(table(IMU).replace("10500000, 90", "10500000, 9?0")[:-30]))
    assert len(rows) == COUNT - 2 and "damaged" in warnings[0]


def test_a_cut_archive_gives_its_start(saved, read):
    data = gzip.compress(table(IMU | group("debug", np.random.rand(COUNT, 150))).encode())
    rows, warnings = read(saved(data[:-1000]))
    assert COUNT / 2 < len(rows) < COUNT and "cut short" in warnings[0]


def test_a_raw_log_is_refused_with_its_converter(saved):
    raw = b"H Product:Blackbox flight data recorder by Nicholas Sherlock\nH Data version:2\nI\0\1"
    with pytest.raises(InputError, match="blackbox_decode"):
        open_recording(saved(raw, "LOG00001.TXT"))
