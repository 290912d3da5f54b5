"""The estimator node among the messages, parameters and mishaps of a real robot."""

import signal

import numpy as np
import pytest
import yaml
from nodes.harness import HELD, LATCHED, NOISE, Probe
from robots import IMU_TURN, IMU_WXYZ, IMU_XYZ, NOW, URDF, serialised, transforms, write_bag, xyzw

# isort: split
from geometry_msgs.msg import Vector3Stamped, WrenchStamped
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import GetParameters, ListParameters
from rclpy.parameter import parameter_value_to_python
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, String
from visualization_msgs.msg import MarkerArray

from boosted_ukf_ros import Estimator
from boosted_ukf_ros.nodes.markers import equivalent_box
from boosted_ukf_ros.physics.inertia import to_matrix
from boosted_ukf_ros.recordings.opening import open_recording
from boosted_ukf_ros.samples import ATTITUDE, GYRO, TIME, TORQUE, present
from boosted_ukf_ros.simulation.scenario import Scenario

TRUTH = np.array([100, 0, 0, 80, 0, 70])
TYPES = {
    "nav_msgs/msg/Odometry": Odometry,
    "sensor_msgs/msg/JointState": JointState,
    "geometry_msgs/msg/Vector3Stamped": Vector3Stamped,
}


def test_other_types_fields_and_commands_give_what_their_bag_does(probe, tmp_path):
    """A turned gyro in a type of its own, odometry, and the efforts of three pairs of thrusters."""
    rows, records = Scenario({"duration": 30, "rate": 20}).rows(), []
    sent = {
        "rates": (GYRO, "geometry_msgs/msg/Vector3Stamped", lambda x: {"vector": IMU_TURN.T @ x}),
        "odom": (
            ATTITUDE,
            "nav_msgs/msg/Odometry",
            lambda x: {"pose": {"pose": [[0] * 3, xyzw(x)]}},
        ),
        "thrust": (TORQUE, "sensor_msgs/msg/JointState", lambda x: {"effort": x / 2}),
    }
    for topic, (part, kind, values) in sent.items():
        for row in rows[present(rows, part)]:
            stamp = NOW + round(row[TIME] * 1e9)
            data = serialised(
                kind, stamp, "imu_link" if topic == "rates" else "", **values(row[part])
            )
            records.append((topic, stamp, kind, data))
    records.sort(key=lambda record: record[1])
    matrix = np.vstack([np.zeros((3, 3)), 2 * np.eye(3)]).ravel().tolist()
    given = {**NOISE, **HELD, "actuators.matrix": matrix, "torque.field": "effort"}

    remappings = "-r imu/data:=rates:vector -r attitude:=odom -r torque:=thrust"
    estimator = probe.start_estimator(given, *remappings.split())
    publishers = {
        topic: probe.node.create_publisher(TYPES[kind], topic, 1000)
        for topic, (_, kind, _) in sent.items()
    }
    for publisher in publishers.values():
        probe.wait(publisher.get_subscription_count)
    probe.wait(lambda: probe.figures["attitude.type"] == "nav_msgs/msg/Odometry")
    probe.wait_for_reports(2)
    for topic, _, _, data in records:
        publishers[topic].publish(data)
    probe.wait_until_received(rows)
    probe.node.create_publisher(String, "robot_description", LATCHED).publish(String(data=URDF))
    probe.wait(lambda: probe.elements[0] == pytest.approx(100, rel=0.1))  # the URDF's guess
    assert estimator.stop() == 0
    probe.reach(NOW / 1e9 + 30)

    offline = Estimator(given)
    topics = {"gyro": "rates:vector", "torque": "thrust"}
    bag = write_bag(tmp_path / "run", records)
    recording = open_recording(
        bag, {**offline.parameters, "robot_description": URDF}, topics=topics
    )
    guess = recording.sources[str(bag)].guess
    offline = Estimator({**given, "inertia.initial": guess, "robot_description": URDF})
    for block in recording.blocks():
        offline.add_rows(block)
    offline.flush()
    assert probe.elements == pytest.approx(offline.estimate().elements, abs=1e-9)
    assert probe.elements == pytest.approx(TRUTH, abs=1)


def test_frames_come_from_two_broadcasters_one_before_the_node_and_one_after_the_data(probe):
    tf = pytest.importorskip("tf2_msgs.msg", reason="tf2_msgs is not on PyPI: source ROS 2")

    def broadcast(*link):
        probe.node.create_publisher(tf.TFMessage, "/tf_static", LATCHED).publish(
            transforms(link)[1]
        )

    broadcast("base_link", "bracket", (0, 0, 0), IMU_WXYZ)
    estimator = probe.start_estimator({**NOISE, **HELD})
    publishers, rows = probe.discovered_publishers(), Scenario({"duration": 30, "rate": 20}).rows()
    imu = "sensor_msgs/msg/Imu"
    for row in rows[present(rows, GYRO)]:
        stamp, rate = round(row[TIME] * 1e9), IMU_TURN.T @ row[GYRO]
        publishers["imu/data"].publish(serialised(imu, stamp, "imu_link", angular_velocity=rate))
    others = rows.copy()
    others[:, GYRO] = np.nan
    probe.send(publishers, others)
    probe.wait_until_received(rows)
    probe.wait(lambda: "imu_link" in probe.words)
    broadcast("bracket", "imu_link", IMU_XYZ, (1, 0, 0, 0))
    probe.wait(lambda: "imu_link" not in probe.words)
    assert estimator.stop() == 0
    probe.reach(30)
    assert probe.elements == pytest.approx(TRUTH, abs=1)


def test_a_stack_s_parameters_its_qos_a_latched_torque_the_markers_and_a_dump(probe, tmp_path):
    topic = f"qos_overrides.{probe.namespace}"
    shared = {
        "inertia.initial": (5.0, 4.0, 3.0),
        "body.mass": 12,
        "body.centre_of_mass": (0, 0, 0.5),
        "robot_radius": 0.2,
        "gyro.sigam": 1,
        f"{topic}/imu/data.subscription": {"reliability": "best_effort", "depth": 50},
        f"{topic}/imu/filtered.publisher.durability": "transient_local",
    }
    (tmp_path / "stack.yaml").write_text(
        yaml.dump({"/**": {"ros__parameters": shared}})
        + "/planner:\n  ros__parameters: {a: 1, a: 2}"
    )
    torque = probe.node.create_publisher(WrenchStamped, "torque", LATCHED)
    torque.publish(serialised("geometry_msgs/msg/WrenchStamped", NOW, wrench={"torque": [1, 0, 0]}))
    markers = probe.listen(MarkerArray, "inertia/markers", LATCHED)
    arguments = "--params-file", tmp_path / "stack.yaml", "-p", "wheels.names:=- a\n- b\n"
    estimator = probe.start_estimator({"map": "[a"}, *arguments)
    assert "did you mean gyro.sigma?" in estimator.output and "robot_rad" not in estimator.output
    probe.wait(lambda: probe.received("torque") == 1 and markers)

    def qos(find, name):
        probe.wait(lambda: find(f"{probe.namespace}/{name}"))
        return find(f"{probe.namespace}/{name}")[0].qos_profile

    heard = qos(probe.node.get_subscriptions_info_by_topic, "imu/data")
    offered = qos(probe.node.get_publishers_info_by_topic, "imu/filtered")
    assert heard.reliability == ReliabilityPolicy.BEST_EFFORT
    assert offered.durability == DurabilityPolicy.TRANSIENT_LOCAL

    full = probe.listen(Float64MultiArray, "inertia/full_covariance", LATCHED)
    probe.wait(lambda: full)
    data = np.array(full[-1].data)
    assert data[2 : full[-1].layout.data_offset].tolist() == [12, 0, 0, 0.5, *probe.elements]
    assert data[12:].reshape(10, 10)[4:, 4:] == pytest.approx(probe.covariance)

    box, *axes = markers[-1].markers
    edges = equivalent_box(to_matrix(probe.elements), 12)[0]
    assert [box.scale.x, box.scale.y, box.scale.z] == pytest.approx(edges)
    assert (box.header.frame_id, box.pose.position.z, len(axes)) == ("base_link", 0.5, 3)

    names = probe.call(ListParameters, "estimator/list_parameters").result.names
    values = probe.call(GetParameters, "estimator/get_parameters", names=names).values
    dump = {}
    for name, value in zip(names, values, strict=True):  # nested, as `ros2 param dump` writes it
        *groups, last = name.split(".")
        inner = dump
        for group in groups:
            inner = inner.setdefault(group, {})
        inner[last] = parameter_value_to_python(value)
    (tmp_path / "dump.yaml").write_text(yaml.dump({"/**": {"ros__parameters": dump}}))
    with Probe() as second:
        again = second.start_estimator({}, "--params-file", tmp_path / "dump.yaml")
        assert second.elements.tolist() == probe.elements.tolist()
        assert "passed over" not in again.output


def test_one_topic_may_serve_two_inputs(probe):
    odometry = probe.node.create_publisher(Odometry, "odom", 10)
    probe.start_estimator({}, "-r", "imu/data:=odom", "-r", "attitude:=odom")
    values = {"pose": {"pose": {"orientation": [0, 0, 0, 1]}}, "twist": {"twist": [[1] * 3] * 2}}
    while not probe.received("gyro"):
        odometry.publish(serialised("nav_msgs/msg/Odometry", NOW + probe.reports, **values))
        probe.wait_for_reports(1)
    assert probe.received("attitude") == probe.received("gyro")


@pytest.mark.parametrize("mass", [12, 0])
def test_the_box_has_the_inertia_that_it_stands_for(mass):
    inertia = to_matrix(np.array([100.0, 6, -4, 80, 8, 70]))
    edges, axes = equivalent_box(inertia, mass)
    moments = (mass or 500 * edges.prod()) * ((edges**2).sum() - edges**2) / 12
    assert (axes * moments) @ axes.T == pytest.approx(inertia)
    assert np.linalg.det(axes) == pytest.approx(1)


@pytest.mark.slow
def test_a_stall_is_no_jump_in_time(probe):
    rows = Scenario({"duration": 30, "rate": 100}).rows()
    estimator = probe.start_estimator({**NOISE, "input.max_wait": 0.5})
    inputs = probe.discovered_publishers()
    before, during, after = np.array_split(rows, 3)
    probe.send(inputs, before)
    estimator.process.send_signal(signal.SIGSTOP)
    try:
        probe.send(inputs, during)
        probe.idle(1)
    finally:
        estimator.process.send_signal(signal.SIGCONT)
    probe.send(inputs, after)
    probe.wait_until_received(rows)
    probe.reach(30)
    assert probe.figures["events"] == ""
    assert (abs(probe.elements - TRUTH) < 4 * probe.sigma).all()
