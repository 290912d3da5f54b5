"""What the launch files share. They load it by its path, since launch/ is not a package."""

import inspect
import os
import signal

from launch.actions import (
    DeclareLaunchArgument,
    EmitEvent,
    GroupAction,
    IncludeLaunchDescription,
    OpaqueFunction,
    RegisterEventHandler,
)
from launch.event_handlers import OnProcessExit
from launch.events.process import SignalProcess
from launch.utilities import normalize_to_list_of_substitutions, perform_substitutions
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import LaunchDescription

TOPICS = {"imu": "imu/data", "attitude": "attitude", "torque": "torque", "wheels": "wheels"}
TOPICS |= {"joints": "joint_states"}
TOPICS |= {name: name for name in ("orbit", "magnetometer", "dipole", "supply")}


def describe(arguments, start):
    """Call `start` with the arguments' values. None leaks into, or from, a file that includes this.

    Only `use_sim_time` is inherited, as is usual.
    """

    def forget_inherited(context):
        if (include := _include()) is not None:
            passed = {_text(context, name) for name, _ in include.launch_arguments}
            for name in {name for name, *_ in arguments} - passed - {"use_sim_time"}:
                context.launch_configurations.pop(name, None)

    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, default, description in arguments
    ]
    starting = OpaqueFunction(function=lambda context: start(context.launch_configurations))
    forgetting = OpaqueFunction(function=forget_inherited)
    return LaunchDescription([GroupAction([forgetting, *declared, starting])])


def _include():
    """The action that is including this file.

    Launch keeps passed and inherited values in one table, and has no call that tells them apart.
    Its call stack does. If that ever fails, all are inherited, as by any other launch file.
    """
    frame = inspect.currentframe()
    while frame is not None:
        for each in frame.f_locals.values():
            if isinstance(each, IncludeLaunchDescription):
                return each
        frame = frame.f_back
    return None


def _text(context, substitutions):
    return perform_substitutions(context, normalize_to_list_of_substitutions(substitutions))


def _namespace(given):
    """None if the including file has pushed the same one already."""
    name, pushed = given["namespace"], given.get("ros_namespace", "")
    return None if not name or f"/{pushed}".endswith(f"/{name.rstrip('/')}") else name


def node(executable, given, files, values, remappings=()):
    """One of the package's nodes. Empty files and values are left out.

    These come after what SetParameter gives to every node, and so win over it.
    """
    paths = [os.path.expanduser(file) for file in files if file not in ("", "none")]
    # Launch would pass over a file that is missing. The node stops, and names it.
    missing = [
        word for path in paths if not os.path.isfile(path) for word in ("--params-file", path)
    ]
    # All go as text, so that a path stays one. The node reads a number from text.
    texts = {name: ParameterValue(value, value_type=str) for name, value in values.items() if value}
    return Node(
        package="boosted_ukf_ros",
        executable=executable,
        namespace=_namespace(given),
        parameters=[*filter(os.path.isfile, paths), *[texts] * bool(texts)],
        ros_arguments=missing,
        remappings=list(remappings),
        output="screen",
    )


def estimator(given, use_sim_time, topics):
    """The estimator node. `topics` maps the keys of TOPICS to TOPIC or TOPIC:FIELD."""
    values = {"filter": given["filter"], "use_sim_time": use_sim_time}
    remappings = [(TOPICS[name], topic) for name, topic in topics.items() if topic != TOPICS[name]]
    return node("estimator", given, [given["params_file"], given["prior"]], values, remappings)


def together(*nodes):
    """The nodes, which are stopped if one of them fails. No other process is touched."""

    def stop_if_failed(event, _):
        stop = SignalProcess(
            signal_number=signal.SIGINT, process_matcher=lambda each: each in nodes
        )
        return EmitEvent(event=stop) if event.returncode else None

    guards = [OnProcessExit(target_action=each, on_exit=stop_if_failed) for each in nodes]
    return [*map(RegisterEventHandler, guards), *nodes]
