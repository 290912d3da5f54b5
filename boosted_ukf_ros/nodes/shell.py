"""What the nodes share: start-up, parameters, signals and one orderly shutdown."""

import atexit
import gc
import os
import signal
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import Any, TypeVar

import rclpy
import rclpy.parameter
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from ..errors import InputError
from ..parameters.definition import Parameter, Values, resolve
from .arguments import QOS_PREFIX, read_sources, split_arguments
from .qos import QosOverrides

Result = TypeVar("Result")
_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_SIM_TIME = Parameter("use_sim_time", "bool", False, "Take the node's time from /clock.")


class Stopped(Exception):
    """A signal asked the node to stop."""


class Shell:
    """A node with checked parameters. Its callbacks run in the main thread, in `spin`."""

    def __init__(self, node: Node, values: Values, qos: QosOverrides, signals: list[int]) -> None:
        self.node, self.values, self.log = node, values, node.get_logger()
        self.qos, self._signals = qos, signals
        self._jobs: list[Future[Any]] = []
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(node)

    @property
    def busy(self) -> bool:
        """Whether a job is still running."""
        return not all(job.done() for job in self._jobs)

    def chosen(self, definitions: Sequence[Parameter]) -> Values:
        """The values of some of the node's parameters."""
        return {each.name: self.values[each.name] for each in definitions}

    def start(self, job: Callable[[], Result]) -> "Future[Result]":
        """Run `job` in a thread of its own."""
        future: Future[Result] = Future()

        def work() -> None:
            try:
                future.set_result(job())
            except BaseException as error:
                future.set_exception(error)

        self._jobs.append(future)
        threading.Thread(target=work, daemon=True).start()
        return future

    def spin(self, until: Callable[[], bool]) -> None:
        """Serve the node's callbacks until something holds. Raises Stopped after a signal."""
        while not self._signals:
            if until():
                return
            self._executor.spin_once(0.05)
        raise Stopped

    def wait_for(self, job: Callable[[], Result]) -> Result:
        """Return the result of a long job, while the node stays responsive and can be stopped."""
        future = self.start(job)
        self.spin(future.done)
        return future.result()


def run_node(
    name: str,
    definitions: Sequence[Parameter],
    body: Callable[[Shell], None],
    argv: Sequence[str] | None,
) -> int:
    """Run `body` as the node `name`, until it returns or SIGINT or SIGTERM comes."""
    arguments = list(sys.argv[1:] if argv is None else argv)
    if arguments[:1] in (["-h"], ["--help"]):
        print(_usage(name, definitions))
        return 0
    signals: list[int] = []
    for number in _SIGNALS:
        signal.signal(number, lambda number, _: signals.append(number))
    sources, ros_arguments = split_arguments(arguments)
    node = _create_node(name, ros_arguments)
    abandoned = False
    try:
        names, warn = (node.get_name(), node.get_namespace()), node.get_logger().warning
        given = read_sources(sources, [*definitions, _SIM_TIME], *names, warn)
        shell = Shell(node, _declare(node, definitions, given), QosOverrides(node, given), signals)
        try:
            body(shell)
        except Stopped:
            abandoned = shell.busy
    finally:
        for number in _SIGNALS:  # Python restores the fatal defaults while it exits
            signal.signal(number, signal.SIG_IGN)
        node.destroy_node()
        rclpy.try_shutdown()
    if abandoned:  # a compiler or torch is at work, and would crash in the interpreter's teardown
        os._exit(0)
    atexit.register(gc.freeze)  # sweeping Numba's objects would be most of the time to exit
    return 0


def _create_node(name: str, ros_arguments: list[str]) -> Node:
    try:
        rclpy.init(args=[name, *ros_arguments], signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise InputError(f"ROS 2 cannot start with these arguments: {error}") from error
    return Node(name)


def _declare(node: Node, definitions: Sequence[Parameter], given: Values) -> Values:
    """Fill in the defaults, and show the values as the node's read-only parameters."""
    wanted = {name: value for name, value in given.items() if not name.startswith(QOS_PREFIX)}
    values = resolve([*definitions, _SIM_TIME], wanted)
    node.set_parameters([rclpy.parameter.Parameter(_SIM_TIME.name, value=values[_SIM_TIME.name])])
    for each in definitions:
        descriptor = ParameterDescriptor(
            description=each.description + (f" [{each.unit}]" if each.unit else ""),
            read_only=True,
            dynamic_typing=values[each.name] is None,
        )
        node.declare_parameter(each.name, values[each.name], descriptor)
    return values


def _usage(name: str, definitions: Sequence[Parameter]) -> str:
    options = "[--params-file FILE] [-p NAME:=VALUE] [-r FROM:=TO]"
    lines = (f"  {each.name:<26}{each.description}" for each in definitions)
    return "\n".join([f"usage: {name} --ros-args {options}", "", "parameters:", *lines])
