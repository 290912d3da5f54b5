"""Each launch file under launch_pytest. They need a ROS 2 with launch, and `colcon build`."""

import importlib.util
import sys
from pathlib import Path

import pytest

launch_pytest = pytest.importorskip(
    "launch_pytest", reason="launch_pytest is not on PyPI: source ROS 2 and run `colcon test`"
)

from ament_index_python import get_packages_with_prefixes  # noqa: E402
from launch.actions import (  # noqa: E402
    DeclareLaunchArgument,
    ExecuteProcess,
    GroupAction,
    IncludeLaunchDescription,
    RegisterEventHandler,
)
from launch.event_handlers import OnProcessExit  # noqa: E402
from launch_pytest.actions import ReadyToTest  # noqa: E402
from launch_ros.actions import Node, PushRosNamespace, SetParameter  # noqa: E402
from launch_ros.parameter_descriptions import Parameter  # noqa: E402
from nodes.harness import NOISE, SMALL_TRAINING, Probe, isolate  # noqa: E402
from rcl_interfaces.srv import GetParameters  # noqa: E402
from rclpy.parameter import parameter_value_to_python  # noqa: E402

from boosted_ukf_ros.parameters.parameter_file import format_parameter_file  # noqa: E402
from boosted_ukf_ros.recordings.writing import write_recording  # noqa: E402
from boosted_ukf_ros.simulation.scenario import Scenario  # noqa: E402
from launch import LaunchDescription, LaunchService  # noqa: E402

PREFIX = get_packages_with_prefixes().get("boosted_ukf_ros")
TRUTH = [100, 0, 0, 80, 0, 70]
pytestmark = pytest.mark.skipif(not PREFIX, reason="build the package with colcon, and source it")


@pytest.fixture
def probe():
    with Probe() as made:
        yield made


def including(name, **arguments):
    file = Path(PREFIX, "share", "boosted_ukf_ros", "launch", f"{name}.launch.py")
    texts = [(key, str(value)) for key, value in arguments.items()]
    return IncludeLaunchDescription(str(file), launch_arguments=texts)


def launching(name, **arguments):
    return LaunchDescription([including(name, **arguments), ReadyToTest()])


def parameter_file(folder, values):
    (folder / "the parameters.yaml").write_text(format_parameter_file(values), encoding="utf-8")
    return folder / "the parameters.yaml"


def check_estimate(probe):
    probe.reach(39.9)
    probe.wait(lambda: probe.figures)
    assert probe.elements == pytest.approx(TRUTH, abs=0.3)
    assert (abs(probe.elements - TRUTH) < 4 * probe.sigma).all()


@launch_pytest.fixture
def simulation(probe):
    return launching(
        "simulation", profile="full", duration=40, speedup=20, namespace=probe.namespace
    )


@pytest.mark.launch(fixture=simulation)
def test_simulation(probe):
    check_estimate(probe)
    assert probe.figures["filter"] == "boosted_ukf"


@launch_pytest.fixture
def example(probe):
    return launching("example", duration=30, namespace=probe.namespace)


@pytest.mark.launch(fixture=example)
def test_example(probe):
    probe.reach(29)
    probe.wait(lambda: probe.received("joints") == 1501)
    assert probe.sigma.max() < 0.1


@launch_pytest.fixture
def estimator(probe, tmp_path):
    file = parameter_file(tmp_path, NOISE)
    topic = "gyro:angular_velocity"
    return launching(
        "estimator", params_file=file, filter="ekf", imu_topic=topic, namespace=probe.namespace
    )


@pytest.mark.launch(fixture=estimator)
def test_estimator(probe):
    probe.start("simulator", {"duration": 40, "speedup": 20}, "-r", "imu/data:=gyro")
    check_estimate(probe)
    assert probe.figures["filter"] == "ekf"
    probe.wait(lambda: probe.figures["gyro.received"] == "4001")


@launch_pytest.fixture(params=[NOISE, None], ids=["with a parameter file", "without"])
def replay(probe, tmp_path, request):
    bag = tmp_path / "a flight"
    file = parameter_file(tmp_path, request.param) if request.param else ""
    write_recording(bag, Scenario({"duration": 40}).blocks())
    return launching(
        "replay", recording=bag, params_file=file, speedup=20, namespace=probe.namespace
    )


@pytest.mark.launch(fixture=replay)
def test_replay(probe):
    check_estimate(probe)


@launch_pytest.fixture
def stack(probe, tmp_path):
    """Ours under a namespace, among parameters for others and a neighbour that crashes."""
    shared = tmp_path / "stack.yaml"
    shared.write_text(
        format_parameter_file({**NOISE, "robot_radius": 0.2, "filter": "ekf"})
        + "/planner:\n  ros__parameters: {pairs: [1,2, 3,4], a: 1, a: 2}\n"
    )
    lists = [
        {"inertia.initial": [90.0, 90.0, 60.0]},
        Parameter("body.centre_of_mass", [0.0, 0.0, 0.5]),
    ]
    actions = [
        PushRosNamespace(probe.namespace),
        SetParameter("wheels.names", ["a", "b"]),
        SetParameter("map", "office"),
        SetParameter("filter", "enkf"),
        ExecuteProcess(cmd=[sys.executable, "-c", "raise SystemExit(3)"]),
        including("simulation", params_file=shared, prior="none", duration=40, speedup=20),
        Node(package="boosted_ukf_ros", executable="estimator", name="second", parameters=lists),
    ]
    return LaunchDescription([GroupAction(actions), ReadyToTest()])


@pytest.mark.launch(fixture=stack)
def test_in_another_stack(probe):
    check_estimate(probe)
    assert probe.figures["filter"] == "ekf"
    names = ["inertia.initial", "body.centre_of_mass", "wheels.names", "use_sim_time"]
    values = probe.call(GetParameters, "second/get_parameters", names=names).values
    expected = [[90, 90, 60], [0, 0, 0.5], ["a", "b"], False]
    assert [parameter_value_to_python(each) for each in values] == expected


@launch_pytest.fixture(params=[False, True], ids=["pushed", "pushed and passed"])
def parent(probe, request):
    """It has arguments of its own with the names of ours."""
    own = {"namespace": probe.namespace.strip("/"), "params_file": "nav.yaml", "filter": "median"}
    passed = {"namespace": own["namespace"]} if request.param else {}
    actions = [PushRosNamespace(own["namespace"]), including("estimator", **passed)]
    declared = [DeclareLaunchArgument(name, default_value=text) for name, text in own.items()]
    return LaunchDescription([*declared, GroupAction(actions), ReadyToTest()])


@pytest.mark.launch(fixture=parent)
def test_a_parents_arguments_stay_its_own(probe):
    probe.start("simulator", {"duration": 40, "speedup": 20})
    check_estimate(probe)


def test_a_failure_ends_our_nodes_and_no_others(tmp_path):
    isolate()
    marker, ended = tmp_path / "alive", []

    def on_exit(event, _):
        ended.append((Path(event.cmd[0]).name, event.returncode))
        if len(ended) == 2:
            marker.touch()

    waiting = f"import os, time\nwhile not os.path.exists({str(marker)!r}): time.sleep(0.05)"
    service = LaunchService()
    actions = [
        RegisterEventHandler(OnProcessExit(on_exit=on_exit)),
        ExecuteProcess(cmd=[sys.executable, "-c", waiting]),
        including("replay", recording=tmp_path / "absent.csv"),
    ]
    service.include_launch_description(LaunchDescription(actions))
    service.run()
    assert ended == [("simulator", 2), ("estimator", 0), (Path(sys.executable).name, 0)]


@launch_pytest.fixture
def train(probe, tmp_path):
    file = parameter_file(tmp_path, SMALL_TRAINING)
    return launching("train", output=tmp_path / "prior.yaml", params_file=file, seed=1)


@pytest.mark.skipif(not importlib.util.find_spec("torch"), reason="training needs torch")
@pytest.mark.launch(fixture=train)
def test_train(probe, tmp_path):
    probe.wait((tmp_path / "prior.yaml").exists)
    probe.start_estimator({}, "--params-file", tmp_path / "prior.yaml")
    assert probe.figures["filter"] == "boosted_ukf"
    assert probe.elements == pytest.approx(TRUTH, abs=15)
