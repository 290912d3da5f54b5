import time

import numpy as np
import pytest
from nodes.harness import LATCHED

# isort: split
from geometry_msgs.msg import InertiaStamped
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu

from boosted_ukf_ros.recordings.writing import write_recording
from boosted_ukf_ros.samples import GYRO, TIME, present
from boosted_ukf_ros.simulation.scenario import Scenario


def heard_table(messages):
    stamps = [each.header.stamp.sec + each.header.stamp.nanosec / 1e9 for each in messages]
    return np.column_stack([stamps, [each.angular_velocity.x for each in messages]])


def gyro_table(rows):
    return rows[present(rows, GYRO)][:, [TIME, GYRO.start]]


def test_it_waits_for_a_late_subscriber_who_then_gets_everything(probe):
    flight = {"duration": 10, "seed": 5, "change.time": 5, "change.factor": 1.5}
    ticks = probe.listen(Clock, "/clock")
    truths = probe.listen(InertiaStamped, "truth/inertia", LATCHED)
    simulator = probe.start("simulator", {**flight, "speedup": 10})
    probe.wait(lambda: "Waiting" in simulator.output)
    probe.idle(1.5)
    assert not ticks

    began = time.monotonic()
    heard = probe.listen(Imu, "imu/data", 4000)
    assert probe.finish(simulator) == 0
    took = time.monotonic() - began
    expected = gyro_table(Scenario(flight).rows())
    probe.wait(lambda: len(heard) == len(expected))
    assert heard_table(heard) == pytest.approx(expected, abs=1e-9)
    assert took > 0.9
    assert 0 < len(ticks) < 40 * took + 3
    assert ticks[-1].clock == heard[-1].header.stamp
    assert (truths[0].inertia.ixx, truths[-1].inertia.ixx) == (100, 150)


def test_it_plays_a_table_with_the_options_that_read_it(probe, tmp_path):
    rows = Scenario({"duration": 2}).rows()
    write_recording(tmp_path / "a run.csv", [rows])
    heard = probe.listen(Imu, "imu/data", 4000)
    playing = {"recording": tmp_path / "a run.csv", "recording_options": "--start 0.995"}
    assert probe.finish(probe.start("simulator", {**playing, "speedup": 10})) == 0
    expected = gyro_table(rows[rows[:, TIME] > 0.995])
    probe.wait(lambda: len(heard) == len(expected))
    assert heard_table(heard) == pytest.approx(expected, abs=1e-9)


def test_a_missing_recording_is_named(probe, tmp_path):
    simulator = probe.start("simulator", {"recording": tmp_path / "absent.csv"})
    assert probe.finish(simulator) == 2
    assert "absent.csv" in simulator.output


def test_it_leaves_the_clock_to_another_node_and_ctrl_c_ends_its_run(probe):
    probe.node.create_publisher(Clock, "/clock", 1)
    simulator = probe.start("simulator", {"subscribers": 0})
    probe.wait(lambda: "Another node publishes /clock" in simulator.output)
    probe.wait(lambda: probe.node.count_publishers("/clock") == 1)
    assert simulator.stop() == 0
    assert "Traceback" not in simulator.output


@pytest.mark.slow
def test_the_estimator_follows_its_fuel_and_its_magnetorquers(probe):
    shared = {"actuators.supply_nominal": 22.0}
    flight = {"duration": 40, "rate": 25, "force.profile": "full", "fuel.blowdown": 2e-4, **shared}
    flight |= {"gyro.sigma": 2e-4, "orbit.altitude": 5e5, "dipole.amplitude": 5e3}
    probe.start_estimator(shared)
    assert probe.finish(probe.start("simulator", {**flight, "speedup": 10})) == 0
    probe.wait(lambda: probe.received("supply") == probe.received("dipole") == 1001)
    probe.reach(39)
    assert probe.elements == pytest.approx(Scenario(flight).truth(40), abs=0.1)
