"""The decoder against messages that rosbags serialises."""

import numpy as np
import pytest
from rosbags.typesys import Stores, get_typestore

from boosted_ukf_ros.errors import InputError
from boosted_ukf_ros.recordings.messages import MESSAGE_TYPES, TOPICS, Connection, MessageDecoder
from boosted_ukf_ros.recordings.serialising import sample_records
from boosted_ukf_ros.samples import (
    ACCELEROMETER,
    ATTITUDE,
    ATTITUDE_VARIANCE,
    FORCE,
    GYRO,
    GYRO_VARIANCE,
    MOMENTUM,
    TIME,
    TORQUE,
)

STORE = get_typestore(Stores.ROS2_JAZZY)
SECOND = 10**9
NOW = 1_766_004_369 * SECOND
WHEELS = {"wheels.names": ["a", "b"], "wheels.axes": [1, 0, 0, 0, 3, 4], "wheels.inertias": [1, 5]}


def geometry(name, *fields):
    return STORE.types[f"geometry_msgs/msg/{name}"](*fields)


def message(signal, *fields, stamp=NOW, receipt=NOW, frame="body", little_endian=True):
    time = STORE.types["builtin_interfaces/msg/Time"](*divmod(stamp, SECOND))
    header = STORE.types["std_msgs/msg/Header"](time, frame)
    kind = MESSAGE_TYPES[signal]
    data = STORE.serialize_cdr(
        STORE.types[kind](header, *fields), kind, little_endian=little_endian
    )
    return Connection.of(signal), receipt, bytes(data)


def imu(rate=(1, 2, 3), variance=0, xyzw=(0.1, 0.2, 0.3, 0.9), turn_variance=0, **options):
    fields = [geometry("Quaternion", *xyzw), turn_variance * np.eye(3).ravel()]
    fields += [geometry("Vector3", *rate), variance * np.eye(3).ravel()]
    return message("gyro", *fields, geometry("Vector3", 7, 8, 9), np.ones(9), **options)


def wrench(**options):
    force, torque = geometry("Vector3", 7, 8, 9), geometry("Vector3", 4, 5, 6)
    return message("torque", geometry("Wrench", force, torque), **options)


def joints(names, speeds, **options):
    arrays = (np.arange(len(names), dtype=float), np.array(speeds, dtype=float), np.empty(0))
    return message("wheels", names, *arrays, **options)


@pytest.mark.parametrize("little_endian", [True, False])
def test_every_type_is_decoded_whatever_its_frame_s_length(little_endian):
    batch = []
    for length in range(10):
        options = {"frame": "f" * length, "stamp": NOW + length, "little_endian": little_endian}
        batch += [imu(variance=0.5, **options), wrench(**options)]
        batch += [message("attitude", geometry("Quaternion", 1, 2, 3, 4), **options)]
        batch += [joints(["a", "b"], [2, 1], **options)]
    decoder = MessageDecoder({**WHEELS, "frames.follow": False})
    rows = decoder.decode(batch)
    assert (rows[0::4, GYRO] == [1, 2, 3]).all() and (rows[0::4, GYRO_VARIANCE] == 0.5).all()
    assert (rows[1::4, TORQUE] == [4, 5, 6]).all() and (rows[2::4, ATTITUDE] == [4, 1, 2, 3]).all()
    assert (rows[3::4, MOMENTUM] == [2, 3, 4]).all() and np.isnan(rows[0::4, ATTITUDE]).all()
    assert rows[::4, TIME].tolist() == [n / 1e9 for n in range(10)]
    assert decoder.origin_ns == NOW and decoder.warnings == []


def test_the_imu_s_conventions_for_unknown_and_absent():
    batch = [imu(), imu(variance=-1, turn_variance=0.1), imu(xyzw=[0] * 4), imu(turn_variance=-1)]
    rows = MessageDecoder({"attitude.from_imu": True}).decode([*batch, imu(rate=[np.nan] * 3)])
    assert rows[0, ATTITUDE].tolist() == [0.9, 0.1, 0.2, 0.3]
    assert np.isnan(rows[0, GYRO_VARIANCE]).all() and np.isnan(rows[0, ATTITUDE_VARIANCE]).all()
    assert np.isnan(rows[1, GYRO]).all() and (rows[1, ATTITUDE_VARIANCE] == 0.1).all()
    assert np.isnan(rows[2:4, ATTITUDE]).all() and (rows[2:4, GYRO] == [1, 2, 3]).all()
    assert np.isinf(rows[4, GYRO]).all()  # broken, so that the estimator counts it


@pytest.mark.parametrize("size", [1, 2, 6])
def test_unset_stamps_give_way_to_the_time_of_receipt(size):
    batch = [kind(stamp=0, receipt=NOW + n * SECOND) for n in range(3) for kind in (imu, wrench)]
    decoder = MessageDecoder({})
    rows = np.vstack([decoder.decode(batch[at : at + size]) for at in range(0, 6, size)])
    assert rows[:, TIME].tolist() == [0, 0, 1, 1, 2, 2] and decoder.origin_ns == NOW
    assert len(decoder.warnings) == 1 and "stamps are zero" in decoder.warnings[0]


@pytest.mark.parametrize("size", [1, 3, 8])
def test_a_clock_may_start_at_zero_and_loop_back_to_it(size):
    batch = [kind(stamp=n * SECOND) for n in (0, 1, 0, 1) for kind in (imu, wrench)]
    decoder = MessageDecoder({})
    rows = np.vstack([decoder.decode(batch[at : at + size]) for at in range(0, 8, size)])
    assert rows[:, TIME].tolist() == [0, 0, 1, 1] * 2 and decoder.warnings == []


def test_wheels_are_matched_by_name_in_any_order():
    batch = [joints(["a", "b", "c"], [2, 1, 9]), joints(["c", "b", "a"], [9, 1, 2])]
    assert (MessageDecoder(WHEELS).decode(batch)[:, MOMENTUM] == [2, 3, 4]).all()


@pytest.mark.parametrize(
    ("parameters", "bad", "cause"),
    [
        ({}, joints(["a"], [1]), "wheels.axes and wheels.inertias"),
        (WHEELS, joints(["a", "c"], [1, 2]), "wheels.names has b"),
        (WHEELS, joints(["a", "b"], []), "no velocity"),
        ({}, (Connection.of("gyro"), NOW, imu()[2][:100]), "not a valid sensor_msgs/msg/Imu"),
        ({}, (Connection.of("wheels"), NOW, b"\0\1\0\0" + b"\xff" * 40), "not a valid"),
        ({}, (Connection.of("torque"), NOW, b""), "not a valid"),
    ],
)
def test_an_unusable_message_is_skipped_and_explained_once(parameters, bad, cause):
    decoder = MessageDecoder(parameters)
    assert len(decoder.decode([bad, imu(), *[bad] * 60])) == 1
    assert len(decoder.warnings) == 1 and cause in decoder.warnings[0]


@pytest.mark.parametrize("axes", [[1, 0], [0, 0, 0, 1, 0, 0], [1, 0, 0]])
def test_wheel_parameters_must_agree(axes):
    with pytest.raises(InputError, match=r"wheels\.axes"):
        MessageDecoder({**WHEELS, "wheels.axes": axes})


@pytest.mark.parametrize("in_imu", [False, True])
def test_serialised_rows_are_what_rosbags_would_write(make_rows, samples, in_imu):
    rows, signals = (
        make_rows(12),
        {topic: Connection.of(signal) for signal, topic in TOPICS.items()},
    )
    batch = [(signals[t], ns, data) for t, ns, data in sample_records(rows, NOW, in_imu)]
    for (kind, _), _, data in batch:
        assert bytes(STORE.serialize_cdr(STORE.deserialize_cdr(data, kind), kind)) == data
    assert samples(MessageDecoder({"attitude.from_imu": in_imu}).decode(batch)) == samples(rows)


def test_the_accelerometer_and_the_force_are_decoded_unless_ignored():
    rows = MessageDecoder({}).decode([imu(), wrench()])
    assert rows[0, ACCELEROMETER].tolist() == rows[1, FORCE].tolist() == [7, 8, 9]
    rows = MessageDecoder({}, ignore=["accelerometer", "force"]).decode([imu(), wrench()])
    assert np.isnan(rows[:, ACCELEROMETER]).all() and np.isnan(rows[:, FORCE]).all()


def test_the_accelerometer_and_the_force_are_serialised(make_rows):
    rows, signals = make_rows(3), {topic: Connection.of(signal) for signal, topic in TOPICS.items()}
    rows[0, ACCELEROMETER], rows[1, ACCELEROMETER], rows[0, FORCE] = [1, 2, 3], 0, [4, 5, 6]
    found = MessageDecoder({}).decode([(signals[t], *rest) for t, *rest in sample_records(rows)])
    felt, forces = (
        found[~np.isnan(found[:, signal.start]), part]
        for signal, part in ((GYRO, ACCELEROMETER), (TORQUE, FORCE))
    )
    assert felt[0].tolist() == [1, 2, 3] and np.isnan(felt[1:]).all()
    assert forces.tolist() == [[4, 5, 6], [0, 0, 0], [0, 0, 0]]
