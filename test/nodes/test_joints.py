"""The node follows an arm and weighs its payload, over DDS."""

from pathlib import Path

import numpy as np
import pytest
from nodes.harness import HELD, LATCHED
from robots import NOW, serialised
from vehicles import JOINTS, arm, free_flyer

from boosted_ukf_ros import samples
from boosted_ukf_ros.parameters.parameter_file import read_parameter_file
from boosted_ukf_ros.urdf import parse_urdf

CONFIG = Path(__file__).parents[2] / "config"
geometry, sensors, texts = (
    pytest.importorskip(f"{name}_msgs.msg") for name in ("geometry", "sensor", "std")
)


def test_the_inertia_is_that_of_the_present_pose_and_the_payload_is_published(probe):
    flown = free_flyer(arm(payload=1.0))
    estimator = probe.start_estimator(
        {**HELD, "payload.link": "hand", "input.expected": ["joints"]}
    )
    inertias = probe.listen(geometry.InertiaStamped, "inertia", LATCHED)
    payloads = probe.listen(geometry.InertiaStamped, "payload", LATCHED)
    probe.wait(lambda: "No message has come on" in probe.words and "joint_states" in probe.words)
    publishers = probe.publishers()
    joints = probe.node.create_publisher(sensors.JointState, "joint_states", 4000)
    probe.node.create_publisher(texts.String, "robot_description", LATCHED).publish(
        texts.String(data=arm())
    )
    probe.wait(lambda: "though it has a publisher" in probe.words and probe.elements[0] < 0.5)
    probe.send(publishers, flown.rows, NOW)
    for row in flown.rows:
        stamp, positions = NOW + round(row[samples.TIME] * 1e9), row[samples.JOINTS][:3]
        joints.publish(
            serialised("sensor_msgs/msg/JointState", stamp, name=JOINTS, position=positions)
        )
    probe.wait_until_received(flown.rows)
    probe.wait(lambda: probe.received("joints") == len(flown.rows))
    assert estimator.stop() == 0
    probe.reach(NOW / 1e9 + 40)
    assert np.abs((probe.elements - flown.inertias[-1]) / probe.sigma).max() < 4
    assert probe.elements == pytest.approx(flown.inertias[-1], abs=0.003)
    probe.wait(lambda: payloads and payloads[-1].inertia.m == pytest.approx(1.0, rel=0.1))
    whole = parse_urdf(arm(payload=1.0)).total(dict(zip(JOINTS, positions, strict=True)))
    probe.wait(lambda: inertias[-1].inertia.m == pytest.approx(whole.mass, abs=0.1))
    centre = inertias[-1].inertia.com
    assert [centre.x, centre.y, centre.z] == pytest.approx(whole.centre, abs=0.002)
    assert payloads[-1].header.frame_id == "hand"


def test_a_rigid_vehicle_has_the_mass_and_centre_of_its_urdf_unless_they_are_stated(probe):
    inertias = probe.listen(geometry.InertiaStamped, "inertia", LATCHED)
    probe.start_estimator({**HELD, "joints.follow": False, "body.mass": 12.0})
    probe.node.create_publisher(texts.String, "robot_description", LATCHED).publish(
        texts.String(data=arm())
    )
    centre = parse_urdf(arm()).total().centre
    probe.wait(lambda: inertias and inertias[-1].inertia.com.x == pytest.approx(centre[0]))
    assert inertias[-1].inertia.m == 12


@pytest.mark.slow
def test_a_grasped_payload_is_weighed_within_ten_seconds_of_motion(probe):
    grasp, mass = 20.0, 4.0
    flight = read_parameter_file(CONFIG / "free_flyer_flight.yaml", "simulator")
    flight |= {"payload.time": grasp, "duration": grasp + 10, "speedup": 2.0}
    payloads = probe.listen(geometry.InertiaStamped, "payload", LATCHED)
    estimator = probe.start_estimator({"payload.link": "hand"})
    urdf = (CONFIG / "free_flyer.urdf").read_text()
    assert probe.finish(probe.start("simulator", flight | {"robot_description": urdf})) == 0
    probe.reach(grasp + 9.9)
    assert estimator.stop() == 0
    probe.wait(lambda: payloads and payloads[-1].inertia.m)
    assert payloads[-1].inertia.m == pytest.approx(mass, rel=0.05)
    stamps = [each.header.stamp.sec for each in payloads if each.inertia.m]
    assert min(stamps) >= grasp
