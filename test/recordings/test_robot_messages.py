"""The types, fields, frames and commands of real robots, through the decoder."""

import numpy as np
import pytest
from robots import (
    IMU_TURN,
    IMU_WXYZ,
    IMU_XYZ,
    MOTORS,
    NOW,
    RATES,
    ROTOR,
    STORE,
    URDF,
    WHEEL_AXES,
    described,
    serialised,
    transforms,
    xyzw,
)
from transforms3d.euler import euler2quat
from transforms3d.quaternions import qconjugate, qmult

from boosted_ukf_ros import Estimator, InputError
from boosted_ukf_ros.estimation.intake.conditioning import to_body_frame
from boosted_ukf_ros.parameters.actuators import Actuators
from boosted_ukf_ros.recordings.messages import Connection, MessageDecoder
from boosted_ukf_ros.recordings.messages.definitions import Definitions
from boosted_ukf_ros.recordings.messages.description import Description
from boosted_ukf_ros.samples import (
    ACCELEROMETER,
    ATTITUDE,
    FORCE,
    GYRO,
    MOMENTUM,
    SIGNALS,
    TIME,
    TORQUE,
)

IMU, WRENCH = "sensor_msgs/msg/Imu", "geometry_msgs/msg/WrenchStamped"
V, Q = [1.0, 2.0, 3.0], euler2quat(0.3, 0.2, -1.0)
POSE, TWIST = {"position": [7, 8, 9], "orientation": xyzw(Q)}, [[7, 8, 9], V]
TF = transforms(("base_link", "imu_link", IMU_XYZ, IMU_WXYZ))
MS = 10**6


def message(signal, kind, field="", receipt=NOW, **values):
    return Connection.of(signal, kind, field), receipt, serialised(kind, **values)


def decoder(parameters=None, *descriptions):
    definitions = Definitions()
    for kind in (RATES, MOTORS):
        definitions.add_text(kind, STORE.generate_msgdef(kind, ros_version=2)[0])
    description = Description(parameters or {}, definitions)
    for each in descriptions:
        description.add(*each)
    return MessageDecoder(parameters or {}, NOW, definitions, description)


def joints(ms, **speeds):
    values = {"stamp": NOW + ms * MS, "name": list(speeds), "velocity": list(speeds.values())}
    return message("wheels", "sensor_msgs/msg/JointState", **values)


@pytest.mark.parametrize(
    ("signal", "kind", "values"),
    [
        ("gyro", "nav_msgs/msg/Odometry", {"twist": {"twist": TWIST}}),
        ("gyro", "geometry_msgs/msg/TwistStamped", {"twist": TWIST}),
        ("gyro", "geometry_msgs/msg/TwistWithCovarianceStamped", {"twist": {"twist": TWIST}}),
        ("attitude", "nav_msgs/msg/Odometry", {"pose": {"pose": POSE}, "child_frame_id": "a"}),
        ("attitude", "geometry_msgs/msg/PoseStamped", {"pose": POSE}),
        ("attitude", "geometry_msgs/msg/PoseWithCovarianceStamped", {"pose": {"pose": POSE}}),
        ("attitude", "geometry_msgs/msg/TransformStamped", {"transform": [V, xyzw(Q)]}),
        ("attitude", IMU, {"orientation": xyzw(Q)}),
    ],
)
def test_each_type_of_motion(signal, kind, values):
    made = decoder()
    (row,) = made.decode([message(signal, kind, stamp=NOW + MS, frame="world", **values)])
    assert row[SIGNALS[signal]].tolist() == list(V if signal == "gyro" else Q)
    assert np.isfinite(row).sum() == (4 if signal == "gyro" else 5)
    assert row[TIME] == 0.001 and made.warnings == []


def test_odometry_with_no_twist_is_no_gyro():
    assert not len(decoder().decode([message("gyro", "nav_msgs/msg/Odometry", stamp=NOW)]))


@pytest.mark.parametrize(
    ("signal", "field", "value", "ms"),
    [
        ("gyro", "xyz", V, 1),
        ("gyro", "xyz[0], -xyz[1:3]@timestamp", [1, -2, -3], 2),
        ("gyro", "xyz@receipt", V, 5),
        ("attitude", "q", Q, 1),
        ("torque", "xyz", V, 2),
        ("torque", "q[1:],xyz", V, 2),
    ],
)
def test_any_field_of_an_autopilot_s_message(signal, field, value, ms):
    stamps = {"timestamp_sample": NOW // 1000 + 1000, "timestamp": NOW // 1000 + 2000}
    sent = message(signal, RATES, field, NOW + 5 * MS, xyz=V, q=Q, **stamps)
    first = message("gyro", IMU, stamp=NOW)
    row = decoder().decode([first, sent])[1]
    assert row[SIGNALS[signal]].tolist() == list(value) and row[TIME] == ms / 1000


def test_a_gyros_field_may_carry_the_accelerometer():
    sent = message("gyro", RATES, "xyz,q[1],-q[2:4]", timestamp=1, xyz=V, q=[0, 4, 5, 6])
    (row,) = decoder().decode([sent])
    assert row[GYRO].tolist() == V and row[ACCELEROMETER].tolist() == [4, -5, -6]


@pytest.mark.parametrize(("stamp", "seconds"), [("", 1.5), ("@t", 2.25)])
def test_a_field_of_each_item_and_times_in_other_units(stamp, seconds):
    batch = [
        message("gyro", MOTORS, f"esc[:].rpm{stamp}", time_boot_ms=1500, t=2.25, esc=motors)
        for motors in ([("on", 1), ("off", -2), ("", 3)], [("off", 4), ("on", 5), ("", 6)])
    ]
    made = decoder()
    made.origin_ns = 0
    rows = made.decode(batch)
    assert rows[:, GYRO].tolist() == [[1, -2, 3], [4, 5, 6]] and rows[0, TIME] == seconds


@pytest.mark.parametrize(
    ("field", "cause"),
    [
        ("xzy", "no field xzy; the fields are timestamp, timestamp_sample, id, xyz, q"),
        ("q", "q has 4 numbers, not 3 or 6"),
        ("xyz[1:4]", "xyz has 3 numbers"),
        ("xyz@when", "no time in a field when"),
        ("", "set gyro.field"),
    ],
)
def test_a_wrong_field_is_named(field, cause):
    made = decoder()
    assert not len(made.decode([message("gyro", RATES, field, timestamp=1)]))
    assert len(made.warnings) == 1 and cause in made.warnings[0]


@pytest.mark.parametrize("size", [1, 4])
@pytest.mark.parametrize(("late_ms", "expected"), [(2, [-1, 0, 10, 13]), (9000, [-3, 0, 10, 11])])
def test_a_bare_wrench_is_dated_by_its_receipt_on_the_motion_s_clock(size, late_ms, expected):
    def wrench(ms):
        return message(
            "torque", "geometry_msgs/msg/Wrench", "", NOW + (ms + late_ms) * MS, torque=V
        )

    def imu(ms):
        return message("gyro", IMU, "", NOW + (ms + late_ms) * MS, stamp=NOW + ms * MS)

    batch, made = [wrench(-3), imu(0), imu(10), wrench(11)], decoder()
    rows = np.vstack([made.decode(batch[at : at + size]) for at in range(0, 4, size)])
    assert rows[:, TIME] * 1000 == pytest.approx(expected)
    assert rows[0, TORQUE].tolist() == V and made.warnings == []


def mounted_imu(orientation=None):
    orientation = qmult(Q, IMU_WXYZ) if orientation is None else orientation
    values = {"angular_velocity": IMU_TURN.T @ V, "linear_acceleration": IMU_TURN.T @ [4, 5, 6]}
    return message(
        "gyro", IMU, stamp=NOW, frame="/imu_link", orientation=xyzw(orientation), **values
    )


CHAIN = transforms(
    ("plate", "base_link", [0, 0, 1], [1, 0, 0, 0]),
    ("plate", "imu_link", np.add(IMU_XYZ, [0, 0, 1]), 2 * IMU_WXYZ),
)


@pytest.mark.parametrize(
    ("given", "told"),
    [({}, [TF]), ({}, [CHAIN]), ({}, [described()]), ({"robot_description": URDF}, [])],
)
def test_a_mounting_comes_from_tf_or_the_urdf(given, told):
    made = decoder({**given, "attitude.from_imu": True}, *told)
    (row,) = made.decode([mounted_imu()])
    assert row[GYRO] == pytest.approx(V) and row[ACCELEROMETER] == pytest.approx([4, 5, 6])
    assert row[ATTITUDE] == pytest.approx(Q)
    assert made.mountings.imu_position == pytest.approx(IMU_XYZ) and made.warnings == []


def test_a_mounting_leaves_the_sender_s_convention_for_the_estimator_to_undo():
    given = {"attitude.from_imu": True, "attitude.inverse": True, "attitude.order": "xyzw"}
    rows = decoder(given, TF).decode([mounted_imu(xyzw(qconjugate(qmult(Q, IMU_WXYZ))))])
    assert to_body_frame(rows, Estimator(given).parameters)[0, ATTITUDE] == pytest.approx(Q)


@pytest.mark.parametrize("given", [{"gyro.mounting_rpy": [0, 0, 1]}, {"frames.follow": False}])
def test_a_parameter_wins(given):
    made = decoder({**given, "imu.position": [0, 0, 0]}, TF)
    assert made.decode([mounted_imu()])[0, GYRO] == pytest.approx(IMU_TURN.T @ V)
    assert made.mountings.imu_position is None and made.warnings == []


@pytest.mark.parametrize("about", ["centre_of_mass", "origin"])
def test_a_wrench_is_turned_and_moved_to_the_origin(about):
    sent = message("torque", WRENCH, stamp=NOW, frame="imu_link", wrench=[[4, 5, 6], V])
    (row,) = decoder({"torque.about": about}, TF).decode([sent])
    force = IMU_TURN @ [4, 5, 6]
    assert row[FORCE] == pytest.approx(force)
    assert row[TORQUE] == pytest.approx(
        IMU_TURN @ V + (about == "origin") * np.cross(IMU_XYZ, force)
    )


def test_frames_that_differ_with_nothing_to_relate_them_are_named():
    cycle = transforms(("a", "imu_link", V, Q), ("imu_link", "a", V, Q))
    made = decoder({}, cycle)
    made.decode([mounted_imu()])
    assert made.warnings == []
    made.decode([message("torque", WRENCH, stamp=NOW, frame="base_link")])
    assert len(made.warnings) == 1 and "gyro is in the frame /imu_link" in made.warnings[0]


@pytest.mark.parametrize("bad", [described("<robot>"), transforms(("a", "b", V, [0] * 4))])
def test_a_broken_description_is_named_and_passed_over(bad):
    made = decoder({}, TF, bad)
    assert made.decode([mounted_imu()])[0, GYRO] == pytest.approx(V)
    assert len(made.warnings) == 1 and "is not used" in made.warnings[0]


def test_the_urdf_gives_the_wheels_but_not_the_arm_and_a_guess():
    sent = joints(0, shoulder=9, spin_c=3, spin_a=1, spin_b=2)
    momentum = ROTOR * np.array(V) @ list(WHEEL_AXES.values())
    assert decoder({}, described()).decode([sent])[0, MOMENTUM] == pytest.approx(momentum)
    given = {"wheels.names": ["spin_b"], "wheels.inertias": [5]}
    assert decoder(given, described()).decode([sent])[0, MOMENTUM] == pytest.approx([10, 0, 0])
    guess = Description({"robot_description": URDF}).guess()
    assert guess == pytest.approx([100.041, 0, 0, 80.066, 0, 70.066], abs=1e-3)
    assert Description({"robot_description": URDF, "inertia.initial": V}).guess() is None


def test_the_urdf_s_root_is_the_body_unless_a_frame_is_named():
    given = {"robot_description": URDF.replace("base_link", "bus")}
    assert Description(given).body == "bus"
    made = decoder({**given, "frame_id": "imu_link"})
    assert made.decode([mounted_imu()])[0, GYRO] == pytest.approx(IMU_TURN.T @ V)


@pytest.mark.parametrize("size", [1, 100])
def test_wheels_from_several_drivers_are_brought_to_common_instants(size):
    given = {"wheels.names": ["a", "b", "c"], "wheels.axes": np.eye(3).ravel().tolist()}
    batch = []
    for ms in [*range(0, 100, 10), *range(0, 50, 10)]:  # and then time jumps back
        batch += [joints(ms, a=ms, elbow=7, c=-ms), joints(ms + 1, wrist=1)]
        batch += [joints(ms + 4, b=2 * (ms + 4))]
    made = decoder({**given, "wheels.inertias": [1]})
    rows = np.vstack([made.decode(batch[at : at + size]) for at in range(0, len(batch), size)])
    assert rows[:, MOMENTUM] == pytest.approx(1000 * rows[:, [TIME]] * [1, 2, -1])
    assert len(rows) == 18 + 8 and made.warnings == []


THRUSTERS = {
    "actuators.positions": [0, 1, 0, 2, 0, 0],
    "actuators.directions": [0, 0, 3],
    "actuators.twists": [0.1, -0.1],
}
MATRIX = {"actuators.matrix": [0, 0, 0, 0, 1, 1, 1, 0, 0, -2, 0.1, -0.1]}


@pytest.mark.parametrize("given", [THRUSTERS, MATRIX])
@pytest.mark.parametrize(
    ("more", "commands", "thrusts"),
    [
        ({}, [2, 3], [2, 3]),
        ({"actuators.curve": [1, 0, 2]}, [2, -3], [9, -17]),
        ({"actuators.range": [0, 1], "actuators.curve": [1, 4]}, [2, np.nan, np.nan, 0], [5, 0]),
    ],
)
def test_commands_become_force_and_torque(given, more, commands, thrusts):
    sent = message("torque", "std_msgs/msg/Float32MultiArray", data=commands)
    wrench = message("torque", WRENCH, stamp=NOW, wrench=[V, V])
    rows = decoder({**given, **more}).decode([message("gyro", IMU, stamp=NOW), sent, wrench])
    a, b = thrusts
    assert rows[1, FORCE] == pytest.approx([0, 0, a + b])
    assert rows[1, TORQUE] == pytest.approx([a, -2 * b, 0.1 * (a - b)])
    assert rows[2, TORQUE].tolist() == V


@pytest.mark.parametrize("commands", [[1], [1, 2, 3]])
def test_commands_that_do_not_fit_the_actuators_are_named(commands):
    made = decoder(MATRIX)
    assert not len(
        made.decode([message("torque", "std_msgs/msg/Float64MultiArray", data=commands)])
    )
    assert f"{len(commands)} commands, but 2 actuators" in made.warnings[0]


@pytest.mark.parametrize(
    "wrong",
    [
        {"actuators.matrix": [1, 2]},
        {**MATRIX, **THRUSTERS},
        {**MATRIX, "actuators.names": ["a"]},
        {**MATRIX, "actuators.names": ["a", "a"]},
        {**MATRIX, "actuators.range": [1, 0]},
        {**THRUSTERS, "actuators.directions": [0, 0, 0]},
        {**THRUSTERS, "actuators.directions": None},
        {**THRUSTERS, "actuators.twists": [1]},
    ],
)
def test_actuator_parameters_must_agree(wrong):
    with pytest.raises(InputError, match=r"actuators\."):
        Actuators(wrong)


@pytest.mark.parametrize("kind", [IMU, "nav_msgs/msg/Odometry", "std_msgs/msg/Float32MultiArray"])
def test_an_installed_type_has_the_definition_that_rosbags_gives(kind):
    pytest.importorskip(kind.partition("/")[0])
    installed, standard = Definitions(), Definitions()
    installed.add_class(kind)
    kinds = [kind]
    for each in kinds:
        assert installed.members(each) == standard.members(each)
        kinds += [member.type for member in standard.members(each) if "/" in member.type]


def test_a_definition_may_be_idl_and_may_not_refer_to_itself():
    definitions, border = Definitions(), "=" * 80
    idl = "module a { module msg { struct B { double v[3]; sequence<float> w; }; }; };"
    definitions.add_text("a/msg/B", f"{border}\nIDL: a/msg/B\n{idl}")
    assert definitions.members("a/msg/B") == [("v", "float64", 3), ("w", "float32", -1)]
    definitions.add_text("a/msg/C", "a/C again")
    made = MessageDecoder({}, definitions=definitions)
    assert not len(made.decode([(Connection.of("gyro", "a/msg/C", "v"), NOW, b"\0\1\0\0")]))
    assert "not a valid a/msg/C" in made.warnings[0]


def test_damaged_messages_never_raise():
    """Each has a few bytes overwritten, or is cut short."""
    random = np.random.default_rng(0)
    given = {**MATRIX, "attitude.from_imu": True, "torque.about": "origin"}
    sound = [
        mounted_imu(),
        joints(0, spin_a=1),
        joints(0, spin_b=1, spin_c=2),
        message("torque", WRENCH, stamp=NOW, frame="imu_link", wrench=[V, V]),
        message("torque", MOTORS, "esc[:].rpm@t", t=1, esc=[("a", 1), ("b", 2)]),
        message("gyro", RATES, "xyz", timestamp=1),
    ]

    def damaged(data):
        changed = np.frombuffer(data, np.uint8).copy()
        changed[random.integers(len(data), size=3)] = random.choice([0, 1, 127, 255], 3)
        return changed[: len(data) - random.choice([0, 0, 0, 5])].tobytes()

    for _ in range(30):
        made = decoder(given, (TF[0], damaged(TF[1])), described(), (TF[0], damaged(TF[1])))
        rows = made.decode([(*each[:2], damaged(each[2])) for each in sound * 10])
        assert 0 < len(rows) < 60 and np.isfinite(rows[:, TIME]).all() and made.warnings
