"""The estimator node under load, beside a subscriber that does nothing, in one run.

A simulator process sends IMU and torque at 1 kHz and attitude at 10 Hz, in real time.
"""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np
import psutil
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import QuaternionStamped
from rclpy.executors import ExternalShutdownException
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import Imu

from boosted_ukf_ros.nodes.outputs import MOTION_TOPIC
from boosted_ukf_ros.nodes.player import INPUT_TYPES
from boosted_ukf_ros.nodes.processes import Child, assignments, node_command, private_network
from boosted_ukf_ros.recordings.messages import TOPICS
from boosted_ukf_ros.samples import SIGNALS, present
from boosted_ukf_ros.simulation.scenario import Scenario

from .commands import ROUGH
from .results import Result, at_most, within

NAMESPACE = "/benchmark"
LOAD = {"profile": "persistent", "rate": 1000.0, "attitude.rate": 10.0}


def measure() -> Iterator[Result]:
    """A minute of the load, and a minute of a rough vehicle at 100 Hz."""
    found = _figures(LOAD, 60)
    sent, lost, peak, start = (
        found[key] for key in ("messages_sent", "messages_lost", "peak_memory_mb", "start_s")
    )
    work = "The node at 1 kHz: CPU, against a do-nothing subscriber"
    yield at_most(work, found["node_cpu"], found["peer_cpu"], "cores", 1)
    yield Result("Its lost messages", f"{lost} of {sent:,}", "", "", "none", lost == 0)
    yield Result("Its peak memory", f"{peak:.0f} MB", "", "", "under 400 MB", peak < 400)
    yield Result("Its latency: median, 99th percentile", _latency(found), "", "", "", None)
    yield within("Its start, with a warm cache", start, 3)
    idle, work = found["idle_cpu"], "Its CPU while no message comes"
    yield Result(work, f"{idle:.3f} cores", "", "", "under 0.05 cores", idle < 0.05)
    found = _figures(ROUGH | {"profile": "full", "attitude.rate": 10.0}, 60)
    met = found["latency_p99_ms"] <= 150 and not found["messages_lost"]
    yield Result(
        "Its latency on a rough vehicle", _latency(found), "", "", "99% within 150 ms", met
    )
    pause = f"{found['longest_pause_ms']:.0f} ms"
    yield Result("Its longest pause between new outputs, at 10 Hz", pause, "", "", "", None)


def _latency(found: dict[str, float]) -> str:
    return "{latency_median_ms:.0f} ms, {latency_p99_ms:.0f} ms".format(**found)


def _figures(load: dict, seconds: float) -> dict[str, float]:
    """Run the load for `seconds`, against an estimator with no parameters set.

    - `messages_lost`: those sent, less those that the estimator counted, plus those it found late.
    - `node_cpu`, `peer_cpu`: user and system time of all threads while the load runs, in cores.
    - `idle_cpu`: the node's, over 10 s after it has started and before any message.
    - `peak_memory_mb`: the node's peak resident memory.
    - `latency_*_ms`: from when a sample was sent, until the output stamped with it is received.
      It includes the time for which the estimator holds samples to put them in order. The wait
      for the next publication (up to 1 / `publish.rate`) comes on top for the samples between.
    - `longest_pause_ms`: between two outputs with new stamps, which latency alone would not show.
    - `start_s`: from starting the process, with a warm cache, until its subscription is discovered.
    """
    os.environ.update(private_network())
    load = {**load, "duration": seconds}
    rows = Scenario(load).rows()
    sent = sum(int(present(rows, part).sum()) for part in SIGNALS.values())
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    try:
        return {"messages_sent": sent, **_run(Observer(), load, sent)}
    finally:
        rclpy.try_shutdown()


class Observer:
    """Notes when samples were sent and outputs received, by the middleware's own timestamps."""

    def __init__(self) -> None:
        self.node = rclpy.create_node("observer", namespace=NAMESPACE)
        self.figures: dict[str, str] = {}
        self._sent: list[tuple[float, float]] = []
        self._received: list[tuple[float, float]] = []
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 10)
        self.node.create_subscription(Imu, MOTION_TOPIC, self._on_output, 100)

    def watch_input(self) -> None:
        """The 10 Hz attitude ties the stamps to the wall clock, at next to no cost."""
        self.node.create_subscription(QuaternionStamped, TOPICS["attitude"], self._on_input, 100)

    def wait(self, until: Callable[[], object], *children: Child) -> None:
        """Listen until something holds; the `children` must live that long."""
        while not until():
            for child in children:
                if not child.running:
                    raise RuntimeError(f"a process of the benchmark failed:\n{child.output}")
            rclpy.spin_once(self.node, timeout_sec=0.02)

    def subscribers(self) -> int:
        return int(self.node.count_subscribers(f"{NAMESPACE}/{TOPICS['gyro']}"))

    def has_input(self) -> bool:
        return bool(self._sent)

    def latencies_ms(self) -> np.ndarray:
        """Of the outputs received while the input was flowing."""
        (stamps, sent_at), outputs = np.array(self._sent).T, np.array(self._received)
        stamp, received_at = outputs[outputs[:, 1] <= sent_at[-1]].T
        return 1e3 * (received_at - np.interp(stamp, stamps, sent_at))

    def pauses_ms(self) -> np.ndarray:
        """Between those outputs."""
        received_at = np.array(self._received)[:, 1]
        return 1e3 * np.diff(received_at[received_at <= self._sent[-1][1]])

    def _on_input(self, message, info) -> None:
        self._sent.append((_seconds(message), info["source_timestamp"] / 1e9))

    def _on_output(self, message, info) -> None:
        self._received.append((_seconds(message), info["received_timestamp"] / 1e9))

    def _on_diagnostics(self, message) -> None:
        if message.status[0].name == f"{NAMESPACE}/estimator":
            self.figures = {each.key: each.value for each in message.status[0].values}


def _run(observer: Observer, load: dict, sent: int) -> dict[str, float]:
    estimator_command = node_command("estimator", NAMESPACE)
    with Child(estimator_command) as warming:
        observer.wait(lambda: "gyro.received" in observer.figures, warming)
        idle = _cores(observer, 10.0, warming)[0]
    observer.wait(lambda: not observer.subscribers())
    began = time.monotonic()
    with Child(estimator_command) as estimator:
        observer.wait(observer.subscribers, estimator)
        start = time.monotonic() - began
        with Child([sys.executable, "-m", __name__]) as peer:
            observer.wait(lambda: observer.subscribers() == 2, estimator, peer)
            observer.watch_input()
            node_cpu, peer_cpu = _under_load(observer, load, estimator, peer)
        peak = _peak_memory_mb(estimator)
        estimator.stop()  # its last diagnostics count everything
    until = time.monotonic() + 0.5
    observer.wait(lambda: time.monotonic() > until)
    used = sum(
        int(observer.figures[f"{signal}.received"]) - int(observer.figures[f"{signal}.late"])
        for signal in SIGNALS
    )
    median, worst = np.percentile(observer.latencies_ms(), [50, 99])
    return {
        "messages_lost": sent - used,
        "node_cpu": node_cpu,
        "peer_cpu": peer_cpu,
        "idle_cpu": idle,
        "peak_memory_mb": peak,
        "latency_median_ms": float(median),
        "latency_p99_ms": float(worst),
        "longest_pause_ms": float(observer.pauses_ms().max()),
        "start_s": start,
    }


def _under_load(observer: Observer, load: dict, *children: Child) -> list[float]:
    """Play the load, and return the cores that each child used meanwhile."""
    arguments = assignments({**load, "subscribers": 2, "clock.rate": 0})
    with Child(node_command("simulator", NAMESPACE, arguments)) as simulator:
        observer.wait(observer.has_input, simulator, *children)
        cores = _cores(observer, load["duration"], *children)
        observer.wait(lambda: not simulator.running, *children)
    return cores


def _cores(observer: Observer, seconds: float, *children: Child) -> list[float]:
    """What each child uses over the next `seconds`."""

    def used() -> np.ndarray:
        return np.array(
            [sum(psutil.Process(each.process.pid).cpu_times()[:2]) for each in children]
        )

    began, before = time.monotonic(), used()
    observer.wait(lambda: time.monotonic() > began + seconds, *children)
    return ((used() - before) / (time.monotonic() - began)).tolist()


def _peak_memory_mb(child: Child) -> float:
    with open(f"/proc/{child.process.pid}/status") as status:
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) * 1.024e-3


def _seconds(message) -> float:
    return message.header.stamp.sec + message.header.stamp.nanosec / 1e9


def _do_nothing() -> None:
    """The peer: default executor, the usual queue of 10, empty callbacks."""
    rclpy.init()
    node = rclpy.create_node("peer", namespace=NAMESPACE)
    for signal, kind in INPUT_TYPES.items():
        node.create_subscription(kind, TOPICS[signal], lambda message: None, 10)
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(node)


if __name__ == "__main__":
    _do_nothing()
