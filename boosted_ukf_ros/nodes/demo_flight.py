"""The demo's flight: a simulator and an estimator as processes, heard from outside over DDS."""

import math
import os
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numpy as np
import rclpy
from geometry_msgs.msg import InertiaStamped
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import Float64MultiArray

from ..errors import InputError
from ..samples import Array
from .processes import Child, assignments, node_command, private_network
from .qos import LATCHED

_DISCOVERY_TIMEOUT = 30.0
_STALL_TIMEOUT = 20.0


class Heard(NamedTuple):
    """A published estimate: its stamp in seconds; mass, centre and six elements; their sigmas."""

    t: float
    values: Array
    sigma: Array
    """Zero for what is not observed."""


class Flight(ExitStack):
    """Runs for the length of a `with` block, in a domain and a namespace of its own."""

    def __init__(self, estimator_files: Sequence[Path], shared: Mapping[str, object]) -> None:
        super().__init__()
        self._estimate: Heard | None = None
        self.payload_mass = 0.0
        """As it was last published."""
        os.environ.update(private_network())
        self._children: dict[str, Child] = {}
        self._namespace = f"/demo_{os.getpid()}"
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        self.callback(rclpy.try_shutdown)
        self._node = Node("monitor", namespace=self._namespace)
        self.callback(self._node.destroy_node)
        subscribe = self._node.create_subscription
        subscribe(Float64MultiArray, "inertia/full_covariance", self._on_estimate, LATCHED)
        subscribe(InertiaStamped, "payload", self._on_payload, LATCHED)
        loading = [word for file in estimator_files for word in ("--params-file", str(file))]
        self._start("estimator", [*loading, *assignments(shared)])

    def wait_for_estimator(self) -> None:
        """Return once it publishes, by which time its kernels are in the cache."""
        deadline = math.inf
        while self._estimate is None:
            if "subscribed" in self._children["estimator"].output:
                deadline = min(deadline, time.monotonic() + _DISCOVERY_TIMEOUT)
            if not self._listen() or time.monotonic() > deadline:
                self.finish()

    def fly(self, scenario: Mapping[str, object]) -> Iterator[Heard]:
        """Start the simulator, and yield the latest estimate again and again until a node exits."""
        self._start("simulator", assignments(scenario))
        while self._estimate is not None:
            yield self._estimate
            if not self._listen():
                return

    def catch_up(self, t: float) -> None:
        """Wait until the estimate is of the time `t`, for as long as it keeps advancing."""
        reached, deadline = -math.inf, math.inf
        while self._estimate and self._estimate.t < t and time.monotonic() < deadline:
            if self._estimate.t > reached:
                reached, deadline = self._estimate.t, time.monotonic() + _STALL_TIMEOUT
            self._listen()
            if not self._children["estimator"].running or self._children["simulator"].stop():
                return

    def finish(self) -> Heard:
        """Stop the nodes, and return the estimate published at exit."""
        for name, child in self._children.items():
            if child.stop():
                raise InputError(f"the {name} failed:\n{child.output.strip()}")
        for _ in range(6):
            self._listen()
        if self._estimate is None:
            raise InputError("nothing was heard from the nodes; is DDS blocked on localhost?")
        return self._estimate

    def _start(self, name: str, arguments: Sequence[str]) -> None:
        self._children[name] = self.enter_context(
            Child(node_command(name, self._namespace, arguments))
        )

    def _listen(self) -> bool:
        """Take a message if one comes soon, and return whether both nodes still run."""
        rclpy.spin_once(self._node, timeout_sec=0.05)
        return all(child.running for child in self._children.values())

    def _on_payload(self, message: InertiaStamped) -> None:
        self.payload_mass = message.inertia.m

    def _on_estimate(self, message: Float64MultiArray) -> None:
        data = np.array(message.data)
        sigma = np.sqrt(np.diag(data[12:].reshape(10, 10)))
        self._estimate = Heard(data[0] + data[1] / 1e9, data[2:12], sigma)
