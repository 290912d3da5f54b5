"""A node's parameters as a real stack gives them. Nothing here needs ROS."""

from pathlib import Path

import pytest
import yaml

from boosted_ukf_ros.errors import InputError
from boosted_ukf_ros.estimation.parameters import ESTIMATOR_PARAMETERS
from boosted_ukf_ros.nodes.arguments import read_sources, split_arguments
from boosted_ukf_ros.nodes.parameters import ESTIMATOR_NODE_PARAMETERS

TOP = "/**:\n  ros__parameters:\n"


@pytest.fixture
def read(tmp_path):
    def read(*sources):
        """Text that starts like a file is one."""
        given, warnings = [], []
        for number, source in enumerate(sources):
            given.append(tmp_path / f"{number}.yaml" if source[:1] in "/#" else source)
            (tmp_path / f"{number}.yaml").write_text(source, encoding="utf-8")
        own = (*ESTIMATOR_PARAMETERS, *ESTIMATOR_NODE_PARAMETERS)
        return read_sources(given, own, "estimator", "/sat", warnings.append), warnings

    return read


def test_parameters_are_taken_from_the_ros_arguments_and_the_rest_is_left():
    words = "--ros-args -p a:=1 -r x:=y --params-file f.yaml -- --ros-args --param b:=2"
    sources, rest = split_arguments(words.split())
    assert sources == ["a:=1", Path("f.yaml"), "b:=2"]
    assert rest == ["--ros-args", "-r", "x:=y", "--", "--ros-args"]


def test_a_remapping_may_name_a_field(read):
    words = "--ros-args -r imu/data:=/rates:xyz[0:3] -r torque:=rostopic://a -r node:a:=b"
    sources, rest = split_arguments(words.split())
    assert rest[2::2] == ["imu/data:=/rates", "torque:=rostopic://a", "node:a:=b"]
    assert read(*sources) == ({"gyro.field": "xyz[0:3]"}, [])


@pytest.mark.parametrize(
    ("words", "cause"), [("-p a:=1", "--ros-args"), ("--ros-args -p", "value")]
)
def test_misplaced_arguments_are_refused(words, cause):
    with pytest.raises(InputError, match=cause):
        split_arguments(words.split())


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("inertia.initial", [1.0, 2.5, 3.0]),
        ("wheels.names", ["a", "b c"]),
        ("wheels.names", ["a"]),
        ("gyro.sigma", 1e-05),
        ("attitude.from_imu", True),
        ("frame_id", "12"),
        ("robot_description", '<robot name="a: b">\n  <link name="c"/>\n</robot>'),
    ],
)
def test_each_form_in_which_launch_passes_a_value(read, name, value):
    """A dictionary, a `Parameter` and `SetParameter`; launch holds a list as a tuple or not."""
    for held in (value, tuple(value)) if isinstance(value, list) else [value]:
        forms = [
            yaml.dump({"/**": {"ros__parameters": {name: held}}}),
            f"{name}:={yaml.dump(held)}",
        ]
        for form in forms + [f"{name}:={held}"] * (value != "12"):
            assert read(form) == ({name: value}, []), form


def test_what_is_meant_for_other_nodes_may_hold_anything(read):
    shared = (
        "/**:\n  ros__parameters: {robot_radius: 0.2, pairs: [1,2, 3,4], gyro.sigma: 1}\n"
        "/sat/planner:\n  ros__parameters: {a: 1, a: 2, gyro.sigma: [1,5, 2,5], b: !!binary AA==}\n"
        "---\n/**:\n  ros__parameters: {gyro.sigma: 3, gyro: {sigma: 2}, replay.steps: 0x1000}\n"
    )
    others = ["plan:=[not, yaml", "planner:gyro.sigma:=x", "estimator:filter:=ekf"]
    assert read(shared, *others) == ({"gyro.sigma": 2, "replay.steps": 4096, "filter": "ekf"}, [])


@pytest.mark.parametrize(
    ("source", "warning"),
    [
        ("gyro.sigam:=1", "unknown parameter gyro.sigam; did you mean gyro.sigma?"),
        (TOP + "    Gyro_sigma: 1\n", "line 3: unknown parameter Gyro_sigma; did you mean gyro.s"),
        ("/sat/estimator:\n  ros__parameters: {colour: 1}\n", "unknown parameter colour."),
        (TOP + "    filter: median\n", "filter must be one of"),
        ("/other:\n  ros__parameters: {filter: ukf}\n", "sets nothing for the node /sat/estimator"),
        ("# nothing\n", "sets nothing"),
    ],
)
def test_a_likely_slip_gets_a_warning(read, source, warning):
    given, warnings = read(source)
    assert given == {} and len(warnings) == 1 and warning in warnings[0]


@pytest.mark.parametrize(
    "source",
    ["filter:=median", TOP + "    gyro.sigma: -1\n", TOP + "    wheels.axes: [1,5, 2,5]\n"],
)
def test_a_wrong_value_of_its_own_is_refused(read, source):
    with pytest.raises(InputError):
        read(source)


def test_a_path_may_start_at_home(read, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "p.yaml").write_text(TOP + "    state.file: ~/a\n")
    given = read_sources([Path("~/p.yaml")], ESTIMATOR_NODE_PARAMETERS, "estimator", "/", print)
    assert given == {"state.file": f"{tmp_path}/a"}
