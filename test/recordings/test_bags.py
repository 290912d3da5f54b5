import shutil
import sqlite3
import struct
from contextlib import closing

import numpy as np
import pytest
from robots import IMU_TURN, IMU_WXYZ, IMU_XYZ, RATES, described, serialised, transforms, write_bag
from rosbags import rosbag1, rosbag2
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin
from rosbags.typesys import Stores, get_typestore

from boosted_ukf_ros import Estimator
from boosted_ukf_ros.errors import InputError
from boosted_ukf_ros.recordings.bags import compression
from boosted_ukf_ros.recordings.messages import MESSAGE_TYPES, TOPICS
from boosted_ukf_ros.recordings.opening import open_recording
from boosted_ukf_ros.recordings.serialising import sample_records
from boosted_ukf_ros.recordings.writing import write_recording
from boosted_ukf_ros.samples import GYRO, GYRO_VARIANCE, MOMENTUM, TIME, TORQUE

STORE = get_typestore(Stores.ROS2_JAZZY)
TYPES = {TOPICS[signal]: kind for signal, kind in MESSAGE_TYPES.items()}
NOW = 1_766_004_369 * 10**9


def write_ros2(path, rows, storage="MCAP", packing="NONE", prefixes=("/",)):
    writer = rosbag2.Writer(path, version=8, storage_plugin=StoragePlugin[storage])
    writer.set_compression(CompressionMode[packing], CompressionFormat.ZSTD)
    with writer:
        for prefix in prefixes:
            links = {t: writer.add_connection(prefix + t, TYPES[t], typestore=STORE) for t in TYPES}
            for topic, stamp, data in sample_records(rows, NOW):
                writer.write(links[topic], stamp, data)
    return next(each for each in path.iterdir() if each.suffix != ".yaml")


def write_ros1(path, rows, packing=None):
    writer, old = rosbag1.Writer(path), get_typestore(Stores.ROS1_NOETIC)
    writer.chunk_threshold = 20000
    if packing:
        writer.set_compression(writer.CompressionFormat[packing])
    with writer:
        links = {t: writer.add_connection(f"/{t}", TYPES[t], typestore=old) for t in TYPES}
        for topic, stamp, data in sample_records(rows, NOW):
            writer.write(links[topic], stamp, STORE.cdr_to_ros1(data, TYPES[topic]))
    return path


KINDS = [
    *(("MCAP", mode) for mode in ("NONE", "STORAGE", "MESSAGE", "FILE")),
    *(("SQLITE3", mode) for mode in ("NONE", "MESSAGE", "FILE")),
    *(("ROS1", mode) for mode in (None, "BZ2", "LZ4")),
]


def write(folder, rows, storage, packing):
    if storage == "ROS1":
        return write_ros1(folder / "run.bag", rows, packing)
    return write_ros2(folder / "run", rows, storage, packing)


@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_every_kind_of_bag_gives_the_same_samples(tmp_path, make_rows, read, samples, kind):
    rows = make_rows(50)
    file = write(tmp_path, rows, *kind)
    paths = [file] if kind[0] == "ROS1" else [file.parent, file.parent / "metadata.yaml"]
    for path in [*paths, shutil.copy(file, tmp_path / f"a #1{file.suffix}")]:
        found, warnings = read(path)
        assert samples(found) == samples(rows) and warnings == []


@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_a_bag_cut_short_gives_what_it_holds(tmp_path, make_rows, read, samples, kind):
    rows = make_rows(1000)
    file = write(tmp_path, rows, *kind)
    kept = 0.5 if kind[1] == "STORAGE" else 0.7  # there the index is a third of the file
    file.write_bytes(file.read_bytes()[: int(kept * file.stat().st_size)])
    found, warnings = read(file)
    gyro = samples(found)["gyro"]
    assert 400 < len(gyro) < 1000 and gyro == samples(rows)["gyro"][: len(gyro)]
    assert len(warnings) == 1 and "cut short" in warnings[0]


def test_a_killed_recorder_s_journal_is_read_and_left_alone(tmp_path, make_rows, read, samples):
    file = write_ros2(tmp_path / "run", make_rows(50), "SQLITE3")
    with closing(sqlite3.connect(file, isolation_level=None)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        database.execute(
            "INSERT INTO messages SELECT id + 9999, topic_id, timestamp, data FROM messages"
        )
        killed = shutil.copytree(file.parent, tmp_path / "killed")
    before = {each: each.read_bytes() for each in killed.iterdir()}
    found, warnings = read(killed)
    assert len(samples(found)["gyro"]) == 100 and "cut short" in warnings[0]
    assert {each: each.read_bytes() for each in killed.iterdir()} == before


def test_a_split_bag_is_read_in_order_without_its_metadata(tmp_path, make_rows, read, samples):
    rows, bag = make_rows(120), tmp_path / "split"
    bag.mkdir()
    for number, part in enumerate(np.split(rows, 12)):
        write_ros2(tmp_path / f"part{number}", part).rename(bag / f"split_{number}.mcap")
    assert samples(read(bag)[0]) == samples(rows)
    listed = "rosbag2_bagfile_information: {relative_file_paths: [split_0.mcap, gone.mcap]}"
    (bag / "metadata.yaml").write_text(listed)
    found, warnings = read(bag)
    assert samples(found) == samples(rows[:10]) and "lacks gone.mcap" in warnings[0]
    with pytest.raises(InputError, match="a folder of recordings"):
        read(tmp_path)


def test_a_bag_written_topic_by_topic_is_read_in_order_of_time(tmp_path, make_rows, read, samples):
    rows = make_rows(3000)  # enough for several chunks, which then overlap in time
    with rosbag2.Writer(tmp_path / "run", version=8, storage_plugin=StoragePlugin.MCAP) as writer:
        links = {t: writer.add_connection(t, TYPES[t], typestore=STORE) for t in TYPES}
        for topic, stamp, data in sorted(sample_records(rows, NOW)):
            writer.write(links[topic], stamp, data)
    found, _ = read(tmp_path / "run")
    assert samples(found) == samples(rows) and (np.diff(found[:, TIME]) >= 0).all()


def test_where_several_topics_fit_the_message_lists_them_and_the_flag(tmp_path, make_rows, read):
    path = write_ros2(tmp_path / "run", make_rows(10), prefixes=("/a/", "/b/"))
    with pytest.raises(InputError, match=r"/a/imu/data, /b/imu/data.*--gyro-topic"):
        read(path)
    others = ["attitude", "torque", "wheels"]
    assert len(read(path, topics={"gyro": "b/imu/data"}, ignore=others)[0]) == 10
    with pytest.raises(InputError, match=r"no topic /a/torque of type sensor_msgs/msg/Imu"):
        read(path, topics={"gyro": "/a/torque"})


@pytest.mark.parametrize("content", [b"", b"\x89MCAP0\r\n" + b"\xff" * 99, b"SQLite format 3\0?"])
def test_a_file_with_no_message_is_refused(tmp_path, read, content):
    (tmp_path / "a.mcap").write_bytes(content)
    with pytest.raises(InputError, match="damaged or not a bag"):
        read(tmp_path / "a.mcap")


def test_a_bag_replaces_only_one_that_this_package_wrote(tmp_path, make_rows, read):
    for count in (10, 1):
        write_recording(tmp_path / "own", [make_rows(count + 1)])
    assert read(tmp_path / "own")[0][-1, TIME] == 0.01
    foreign = write_ros2(tmp_path / "foreign", make_rows(5))
    with pytest.raises(InputError, match="something else is there"):
        write_recording(foreign.parent, [make_rows(5)])
    assert foreign.exists()


@pytest.mark.parametrize(
    ("name", "topic"),
    [
        ("magsweep", "/imu/data_raw"),
        ("imu_recording", "/logic_tube/imu"),
        ("phidgets_imu_upside_down.bag", "/imu/data_raw"),
    ],
)
def test_real_drivers_bags_agree_with_rosbags(data_dir, read, name, topic):
    from rosbags.highlevel import AnyReader

    with AnyReader([data_dir / "bags" / name], default_typestore=STORE) as bag:
        links = [each for each in bag.connections if each.topic == topic]
        imus = [bag.deserialize(data, link.msgtype) for link, _, data in bag.messages(links)]
    rows, warnings = read(data_dir / "bags" / name, topics={"gyro": topic})
    rates = [each.angular_velocity for each in imus]
    assert rows[:, GYRO].tolist() == [[rate.x, rate.y, rate.z] for rate in rates]
    assert rows[-1, TIME] > 8
    if name == "imu_recording":
        assert np.isnan(rows[:, GYRO_VARIANCE]).all() and "stamps are zero" in warnings[0]


def mcap_without_indexes(records, chunked, summary):
    """By the format's specification: records of an opcode, a length and a body."""

    def record(opcode, *parts):
        return struct.pack("<BQ", opcode, sum(map(len, parts))) + b"".join(parts)

    def text(words):
        return struct.pack("<I", len(words)) + words.encode()

    ids, named = {topic: struct.pack("<H", 1 + at) for at, topic in enumerate(TYPES)}, b""
    for topic, key in ids.items():
        named += record(3, key, text(TYPES[topic]), text("ros2msg"), text(""))
        named += record(4, key, key, text(topic), text("cdr"), text(""))
    body = named + b"".join(
        record(5, ids[topic], struct.pack("<IQQ", 0, stamp, stamp), data)
        for topic, stamp, data in records
    )
    magic, size = b"\x89MCAP0\r\n", struct.pack("<Q", len(body))
    head, span = magic + record(1, text("ros2"), text("")), struct.pack("<QQ", NOW, 2 * NOW)
    if chunked:
        body = record(6, span, size, bytes(4), text(""), size, body)
        place = struct.pack("<QQ", len(head), len(body))
        named += record(8, span, place, text(""), bytes(8), text(""), size, size)
    head += body + record(15, bytes(4))
    footer = record(2, struct.pack("<QQI", len(head) * summary, 0, 0))
    return head + named * summary + footer + magic


@pytest.mark.parametrize("by_topic", [False, True])
@pytest.mark.parametrize(("chunked", "summary"), [(0, 0), (0, 1), (1, 0), (1, 1)])
def test_an_mcap_file_needs_no_index(
    tmp_path, make_rows, read, samples, chunked, summary, by_topic
):
    rows = make_rows(30)
    records = (sorted if by_topic else list)(sample_records(rows, NOW))
    (tmp_path / "a.mcap").write_bytes(mcap_without_indexes(records, chunked, summary))
    found, warnings = read(tmp_path / "a.mcap")
    assert samples(found) == samples(rows) and warnings == []
    assert (np.diff(found[:, TIME]) >= 0).all()


@pytest.mark.parametrize("cut", [0, 1])
@pytest.mark.parametrize("packing", ["NONE", "STORAGE"])
def test_a_chunk_past_the_limit_is_not_called_damaged(
    tmp_path, make_rows, read, monkeypatch, packing, cut
):
    file = write_ros2(tmp_path / "run", make_rows(50), "MCAP", packing)
    file.write_bytes(file.read_bytes()[: file.stat().st_size - cut])
    monkeypatch.setattr(compression, "MAX_RECORD_BYTES", 10_000)
    with pytest.raises(InputError, match="larger than the limit") as refusal:
        read(file)
    assert "damaged" not in str(refusal.value)


@pytest.mark.parametrize("has_summary", [True, False])
def test_a_chunk_that_states_too_large_a_size_is_refused_from_its_header(
    tmp_path, make_rows, read, has_summary
):
    file = write_ros2(tmp_path / "run", make_rows(50), "MCAP", "STORAGE")
    data, at = bytearray(file.read_bytes()), 8
    while data[at] != 6:
        at += 9 + int.from_bytes(data[at + 1 : at + 9], "little")
    data[at + 25 : at + 33] = (2**31).to_bytes(8, "little")
    if not has_summary:
        data[-28:-12] = bytes(16)
    file.write_bytes(data)
    with pytest.raises(InputError, match="larger than the limit"):
        read(file)


def test_a_written_bag_offers_its_topics_reliably_and_latches_the_truth(tmp_path, make_rows):
    write_recording(tmp_path / "run", [make_rows(2)], [(0, [3, 4, 5])])
    with rosbag2.Reader(tmp_path / "run") as bag:
        offered = {each.topic: each.ext.offered_qos_profiles[0] for each in bag.connections}
    assert {each.reliability.name for each in offered.values()} == {"RELIABLE"}
    latched = [name for name, each in offered.items() if each.durability.name == "TRANSIENT_LOCAL"]
    assert latched == ["/truth/inertia"]


IMU, ODOMETRY = "sensor_msgs/msg/Imu", "nav_msgs/msg/Odometry"
POSE, TWIST = "geometry_msgs/msg/PoseStamped", "geometry_msgs/msg/TwistStamped"


@pytest.mark.parametrize(
    ("topics", "chosen", "unread"),
    [
        ({"/imu/data": IMU, "/imu/filtered": IMU}, {"gyro": "/imu/data"}, []),
        ({"/imu/filtered": IMU}, {"gyro": "/imu/filtered"}, []),
        ({"/imu": IMU, "/odom": ODOMETRY}, {"gyro": "/imu"}, ["/odom"]),
        (
            {"/a/imu/filtered": IMU, "/o": ODOMETRY, "/p": POSE},
            {"gyro": "/o", "attitude": "/o"},
            [],
        ),
        ({"/p": POSE, "/goal_pose": POSE, "/cmd_vel": TWIST}, {"attitude": "/p"}, []),
    ],
)
def test_topics_are_chosen_by_type_and_a_sensor_s_come_first(tmp_path, topics, chosen, unread):
    poses = {POSE: {"orientation": [0, 0, 0, 1]}, ODOMETRY: {"pose": {"orientation": [0, 0, 0, 1]}}}
    records = [
        (
            topic,
            NOW,
            kind,
            serialised(kind, NOW, **({"pose": poses[kind]} if kind in poses else {})),
        )
        for topic, kind in topics.items()
    ]
    (bag,) = open_recording(write_bag(tmp_path / "run", records)).sources.values()
    assert (bag.signals, bag.unread) == (chosen, unread)


@pytest.mark.parametrize("cut", [0, 1])
@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
def test_a_named_field_is_read_by_the_bag_s_own_definition(tmp_path, read, storage, cut):
    data = serialised(RATES, timestamp=NOW // 1000, xyz=[1, 2, 3], q=[4, 5, 6, 7])
    bag = write_bag(tmp_path / "run", [("/rates", NOW, RATES, data)], storage)
    file = next(bag.glob("run*"))
    file.write_bytes(file.read_bytes()[: file.stat().st_size - cut])
    (row,), _ = read(bag, topics={"gyro": "/rates:xyz", "torque": "rates:q[0:3]"})
    assert (row[GYRO].tolist(), row[TORQUE].tolist()) == ([1, 2, 3], [4, 5, 6])
    assert read(bag, {"gyro.field": "q[1:]"})[0][0, GYRO].tolist() == [5, 6, 7]
    with pytest.raises(InputError, match="--gyro-topic /rates:FIELD"):
        read(bag, topics={"gyro": "/rates"})
    with pytest.raises(InputError, match="the fields are timestamp"):
        read(bag, topics={"gyro": "/rates:rate"})


def test_a_robot_s_description_counts_wherever_in_the_bag_it_is(tmp_path, read):
    values = {"angular_velocity": IMU_TURN.T @ [1, 2, 3], "linear_acceleration": [1, 0, 0]}
    state = "sensor_msgs/msg/JointState"
    records = [
        ("/a/imu", NOW, IMU, serialised(IMU, NOW, "gyro", **values)),
        *(
            (f"/a/{name}", NOW, state, serialised(state, NOW, name=[name], velocity=[50]))
            for name in ("spin_a", "spin_b", "shoulder")
        ),
        ("/a/robot_description", NOW + 1, *described()),
        ("/b/robot_description", NOW + 1, *described("<robot/>")),
        ("/tf_static", NOW + 2, *transforms(("base_link", "gyro", IMU_XYZ, IMU_WXYZ))),
    ]
    path, given = write_bag(tmp_path / "run", records), {"wheels.names": ["spin_a", "spin_b"]}
    rows, warnings = read(path, given)
    assert rows[0, GYRO] == pytest.approx([1, 2, 3]) and warnings == []
    assert rows[1, MOMENTUM] == pytest.approx([1, 0, 1])
    (bag,) = open_recording(path, given).sources.values()
    assert bag.imu_position == pytest.approx(IMU_XYZ) and bag.guess[0] == pytest.approx(100, 0.01)


@pytest.mark.parametrize(
    "name", ["odometry", "pose", "twist", "unstamped_wrench", "turned_imu", "custom_types"]
)
def test_other_stacks_bags_give_the_right_inertia(data_dir, read, name):
    fields = {
        "gyro": "/fmu/out/vehicle_angular_velocity:xyz",
        "torque": "/fmu/in/vehicle_torque_setpoint:xyz",
    }
    topics = fields if name == "custom_types" else {}
    rows, warnings = read(data_dir / "cases" / "bags" / name, topics=topics)
    estimator = Estimator()
    estimator.add_rows(rows)
    estimator.flush()
    truth = [0.153, 0.004, -0.003, 0.143, 0.002, 0.112]
    assert estimator.estimate().elements == pytest.approx(truth, abs=2e-4) and warnings == []
