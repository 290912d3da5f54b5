"""What the estimator node makes of its inputs."""

import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from nodes.harness import HELD, LATCHED, NOISE, Probe

# isort: split
from geometry_msgs.msg import InertiaStamped, Vector3Stamped
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu

from boosted_ukf_ros.nodes.outputs import time_message
from boosted_ukf_ros.nodes.processes import assignments
from boosted_ukf_ros.physics.inertia import DIAGONAL, ELEMENT_NAMES, to_elements
from boosted_ukf_ros.recordings.serialising import sample_records
from boosted_ukf_ros.samples import ATTITUDE, GYRO, TIME, TORQUE, present
from boosted_ukf_ros.simulation.scenario import Scenario

EXAMPLE = Path(__file__).parents[2] / "examples" / "inertia_subscriber.py"
EPOCH_NS = 1_790_000_000 * 10**9


def command(*arguments):
    words = [sys.executable, "-m", "boosted_ukf_ros", *map(str, arguments)]
    return subprocess.run(words, check=True, capture_output=True, text=True).stdout


def end_of(rows):
    return rows[:, TIME].max()


def test_the_live_node_a_bag_and_a_csv_agree(probe, tmp_path):
    flight, given = {"duration": 39, "seed": 3}, {**NOISE, **HELD}
    rows = Scenario(flight).rows()
    motion = probe.listen(Imu, "imu/filtered")
    simulator = probe.start("simulator", {**flight, "speedup": 1000})
    body = {"body.mass": 250, "body.centre_of_mass": [0, 0, 0.5], "frame_id": "hull"}
    estimator = probe.start_estimator({**given, **body, "use_sim_time": True})
    assert probe.finish(simulator) == 0
    probe.wait_until_received(rows)
    assert not probe.node.count_subscribers(f"{probe.namespace}/truth/inertia")
    late = probe.listen(InertiaStamped, "inertia", LATCHED)
    probe.wait(lambda: late)
    assert estimator.stop() == 0
    probe.reach(end_of(rows))
    probe.wait(lambda: motion and late[-1].inertia.ixx == probe.elements[0])
    assert probe.received("gyro") == present(rows, GYRO).sum()

    for recording in (tmp_path / "bag", tmp_path / "run.csv"):
        command("simulate", recording, *assignments(flight))
        offline = json.loads(command("estimate", recording, "--json", *assignments(given)))
        assert probe.elements == pytest.approx(to_elements(np.array(offline["inertia"])), abs=1e-9)
        assert probe.covariance == pytest.approx(np.array(offline["covariance"]), rel=1e-6)

    inertia = late[-1].inertia
    assert [getattr(inertia, name) for name in ELEMENT_NAMES] == probe.elements.tolist()
    assert (inertia.m, inertia.com.z, late[0].header.frame_id) == (250, 0.5, "hull")
    assert probe.outputs[-1].layout.data_offset == 8

    rate, turn = motion[-1].angular_velocity, motion[-1].orientation
    measured_rate, measured_turn = (
        rows[present(rows, part), part][-1] for part in (GYRO, ATTITUDE)
    )
    assert [rate.x, rate.y, rate.z] == pytest.approx(measured_rate, abs=0.02)
    assert abs(measured_turn @ [turn.w, turn.x, turn.y, turn.z]) > 0.999
    assert 0 < motion[-1].angular_velocity_covariance[0] < 0.005**2


@pytest.mark.slow
def test_two_estimators_keep_to_their_namespaces(probe):
    flights = (
        {"profile": "full", "body.inertia": [100, 80, 70]},
        {"profile": "wheel_slew", "body.inertia": [60, 2, -1, 50, 3, 40]},
    )
    with Probe() as other:
        pairs = list(zip((probe, other), flights, strict=True))
        for each, flight in pairs:
            each.start("estimator", NOISE)
            each.start("simulator", {**flight, "duration": 60, "rate": 50, "speedup": 30})
        for each, flight in pairs:
            each.reach(59)
            assert each.elements == pytest.approx(Scenario(flight).truth(0), abs=1.5)
            each.wait(lambda each=each: each.figures.get("verdict") == "measured")

    example = probe.run([sys.executable, EXAMPLE, "--ros-args", "-r", f"__ns:={probe.namespace}"])
    probe.wait(
        lambda: "accepted {:.2f} {:.2f} {:.2f}".format(*probe.elements[DIAGONAL]) in example.output
    )


def test_best_effort_and_reliable_publishers_are_each_heard_once(probe):
    rows = Scenario({"duration": 2}).rows()
    probe.start_estimator(NOISE)
    best_effort = probe.publishers(QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT))
    unsure = sample_records(Scenario({"duration": 1000, "rate": 1}).rows())
    while not probe.received("gyro"):  # any of them may be lost
        best_effort["imu/data"].publish(next(each for each in unsure if each[0] == "imu/data")[2])
        probe.wait_for_reports(1)
    probe.wait_for_reports(4)
    before = probe.received("gyro")

    reliable = probe.publishers()
    probe.wait(lambda: reliable["imu/data"].get_subscription_count() == 2)
    probe.send(reliable, rows, 2000 * 10**9)
    probe.wait(lambda: probe.received("gyro") >= before + present(rows, GYRO).sum())
    probe.wait_for_reports(2)
    assert probe.received("gyro") == before + present(rows, GYRO).sum()
    assert probe.figures["gyro.repeated"] == "0"


def test_a_silent_topic_is_named_with_the_likely_cause(probe):
    probe.node.create_publisher(Imu, "imu/data_raw", 1)
    probe.node.create_publisher(Vector3Stamped, "thrust", 1)
    estimator = probe.start_estimator(
        {"use_sim_time": True, "hardware_id": "sat-7"}, "-r", "torque:=thrust"
    )
    assert f"Waiting for {probe.namespace}/imu/data" in probe.words
    probe.wait(lambda: f"No message has come on {probe.namespace}/imu/data" in probe.words)
    assert probe.status.level == probe.status.WARN
    probe.wait(lambda: f"{probe.namespace}/imu/data_raw" in probe.words)
    probe.wait(lambda: "/thrust: it is published as geometry_msgs/msg/Vector3St" in probe.words)
    assert "Set torque.field" in probe.words
    parts = {each.name.partition(": ")[2]: each for each in probe.parts}
    assert "/thrust" in parts["torque"].message and parts["torque"].level == probe.status.WARN
    assert (parts["attitude"].level, parts["attitude"].hardware_id) == (probe.status.OK, "sat-7")
    probe.wait_for_reports(2)
    assert estimator.output.count(f"published on {probe.namespace}/imu/data_raw") == 1


@pytest.mark.slow
def test_it_logs_no_warning_while_it_starts_but_does_if_the_scale_stays_unknown(probe):
    estimator = probe.start_estimator({**NOISE, "input.expected": ["gyro"]})
    rows = Scenario({"profile": "none", "duration": 3}).rows()
    rows[:, ATTITUDE] = rows[:, TORQUE] = np.nan  # a topic that DDS matches late would be warned of
    probe.send(probe.publishers(), rows)
    probe.wait(lambda: "Learning" in probe.words)
    assert "The scale is not observed" in probe.words
    logged = [line for line in estimator.output.splitlines() if "[WARN]" in line]
    assert [line for line in logged if "imu/data" not in line] == []  # its silence is a fault
    probe.wait(lambda: "The scale is not observed" in estimator.output)


def test_a_slip_is_an_error_with_the_parameters_that_mend_it(probe):
    rows = Scenario({"duration": 60, "rate": 20}).rows()
    rows[:, TORQUE] *= [1, -1, -1]
    probe.start_estimator({})
    assert (probe.figures["verdict"], probe.status.level) == ("unusable", probe.status.WARN)
    probe.send(probe.discovered_publishers(), rows)
    probe.wait(lambda: probe.figures["fix"])
    assert (
        probe.figures["fix"] == "-p torque.remap:=x,-y,-z" and probe.figures["fix"] in probe.words
    )
    assert (probe.figures["verdict"], probe.status.level) == ("unusable", probe.status.ERROR)


def test_zero_stamps_give_way_to_the_time_of_receipt(probe):
    estimator = probe.start_estimator({**NOISE, "inertia.initial": [100, 80, 70]})
    imu = probe.publishers()["imu/data"]
    began = time.time()
    for _ in range(100):
        imu.publish(Imu())
        time.sleep(0.01)
    probe.wait(lambda: probe.figures["gyro.received"] == "100")
    probe.wait(lambda: probe.t > 0)
    assert began < probe.t < time.time()
    assert estimator.output.count("stamps are zero") == 1


def test_inputs_stamped_twelve_seconds_apart_are_named(probe):
    rows = Scenario({"duration": 40, "rate": 20}).rows()
    rows = np.repeat(rows, 2, axis=0)
    rows[::2, ATTITUDE] = rows[1::2, GYRO] = rows[1::2, TORQUE] = np.nan
    rows[1::2, TIME] += 12
    probe.start_estimator(NOISE)
    probe.send(probe.discovered_publishers(), rows)
    probe.wait_until_received(rows)  # until then, any input may be the one that is behind
    probe.wait(lambda: "clock" in probe.words and "attitude" in probe.words)
    assert probe.status.level == probe.status.WARN


@pytest.mark.slow
def test_a_paused_and_then_looped_clock_changes_nothing(probe):
    rows = Scenario({"duration": 20, "rate": 50}).rows()
    probe.start_estimator({**NOISE, "use_sim_time": True, "input.max_wait": 0.5})
    clock, inputs = probe.node.create_publisher(Clock, "/clock", 1), probe.discovered_publishers()

    def play():
        for part in np.array_split(rows, 20):
            clock.publish(Clock(clock=time_message(EPOCH_NS + round(part[0, TIME] * 1e9))))
            probe.send(inputs, part, EPOCH_NS)

    play()
    probe.reach(EPOCH_NS / 1e9 + end_of(rows))
    sigma, paused = probe.sigma, len(probe.outputs) - 1
    probe.wait(lambda: len(probe.outputs) > paused + 5)
    assert all(each.data == probe.outputs[paused].data for each in probe.outputs[paused:])

    play()
    probe.wait(lambda: int(probe.figures["gyro.received"]) == 2 * present(rows, GYRO).sum())
    probe.wait(lambda: "time_jump" in probe.figures["events"])
    probe.wait_for_reports(2)
    assert (probe.sigma > 0.95 * sigma).all()
    assert all(np.isfinite(each.data).all() for each in probe.outputs)
