"""Run the simulator and the estimator as ROS 2 processes, and set the result beside the truth."""

import argparse
import importlib
import math
import signal
import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..evaluation import mass
from ..files import write_text
from ..nodes.shipped import EXAMPLES, example_flight, shipped_config
from ..parameters.parameter_file import read_parameter_file
from ..physics.inertia import DIAGONAL, ELEMENT_NAMES
from ..samples import Array
from ..simulation.parameters import FORCE_PROFILES, PROFILES
from .main import require_ros

if TYPE_CHECKING:
    from ..nodes.demo_flight import Heard
    from ..simulation.scenario import Scenario

_SPACING = 1.6  # each line of progress comes this much later in the run than the one before
_NEARLY = 0.98  # of the run; the estimate trails its slowest input until the node is stopped
_MOMENTS = [4 + index for index in DIAGONAL]  # among the mass, the centre and the elements
_KNOWN = {"imu.position": [0.4, 0.3, -0.5]}  # to the estimator too
_BODY = {
    "truth.mass": 200.0,
    "truth.centre_of_mass": [0.02, -0.01, 0.05],
    "accelerometer.enabled": True,
    "accelerometer.bias": [0.02, -0.01, 0.03],
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    profiles = [profile for profile in PROFILES if profile != "file"]
    vehicle = parser.add_mutually_exclusive_group()
    vehicle.add_argument(
        "--profile", choices=profiles, default="persistent", help="the torque and the force"
    )
    vehicle.add_argument("--example", choices=EXAMPLES, help="fly this, not the paper's body")
    parser.add_argument("--duration", type=float, help="simulated seconds (200, or the example's)")
    parser.add_argument("--speedup", type=float, help="times real time (30, or the example's)")
    parser.add_argument("--seed", type=int, default=0, help="of the sensors' noise")
    parser.add_argument("--report", default="out/demo.html", help="where the HTML report goes")


def run(args: argparse.Namespace) -> int:
    """Show the estimate converging, write the report, and end with the comparison."""
    require_ros("the demo")
    from ..nodes.demo_flight import Flight
    from ..simulation.scenario import Scenario

    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the nodes are stopped too
    title, scenario, files, known = _chosen(args)
    given = {name: getattr(args, name) for name in ("duration", "speedup", "seed")}
    scenario |= {name: value for name, value in given.items() if value is not None}
    speedup = scenario.pop("speedup")
    truth = Scenario(scenario).full_truth
    print(
        f"Flying {scenario['duration']:g} s of {title} at {speedup:g} times real time. "
        "The first run has to compile the filter.",
        file=sys.stderr,
    )
    with ThreadPoolExecutor(1) as background, Flight(files, known) as flight:
        background.submit(importlib.import_module, "matplotlib.figure")  # slow on a first run
        flight.wait_for_estimator()
        report = background.submit(_write_report, args.report, title, scenario, files, known)
        _show_progress(flight.fly({**scenario, "speedup": speedup}), truth)
        flight.catch_up(_NEARLY * scenario["duration"])
        estimate = flight.finish()
        print(_progress_line(estimate, truth(estimate.t)))
        report.result()
    print(f"\nReport: {args.report}\n\n{_comparison(estimate, truth(estimate.t))}")
    if "payload.mass" in scenario:
        held = scenario["payload.mass"] * (estimate.t >= scenario["payload.time"])
        print(f"The payload is found to be {flight.payload_mass:.3f} kg, and is {held:g} kg.")
    return 0


def _chosen(args: argparse.Namespace) -> tuple[str, dict[str, Any], list[Path], dict[str, Any]]:
    """A title, the simulator's parameters, and the estimator's files and further parameters."""
    if name := args.example:
        return f"the {name} example", example_flight(name), [shipped_config(f"{name}.yaml")], {}
    scenario = {"profile": args.profile, "duration": 200.0, "speedup": 30.0, **_BODY, **_KNOWN}
    scenario["force.profile"] = args.profile if args.profile in FORCE_PROFILES else "none"
    files = [shipped_config("simulation.yaml"), shipped_config("prior.yaml")]
    return f"the {args.profile} profile", scenario, files, _KNOWN


def _show_progress(estimates: Iterable["Heard"], truth: Callable[[float], Array]) -> None:
    names = "".join(f"{ELEMENT_NAMES[index]:>11}{'':9}" for index in DIAGONAL)
    print(f"{'t (s)':>7}{names}{'error':>10}")
    due = 0.0
    for heard in estimates:
        if heard.t >= due:
            due = _SPACING * heard.t + 1
            print(_progress_line(heard, truth(heard.t)), flush=True)


def _progress_line(heard: "Heard", truth: Array) -> str:
    cells = (f"{heard.values[i]:11.3f} ± {heard.sigma[i]:<6.3f}" for i in _MOMENTS)
    return f"{heard.t:7.1f}{''.join(cells)}{_error(heard, truth):10.3%}"


class _Simulated:
    """A scenario as the source of a recording."""

    first_ns, fraction = 0, 0.0

    def __init__(self, scenario: "Scenario") -> None:
        self._scenario = scenario
        self.signals = {signal: "simulated" for signal, rate in scenario.rates.items() if rate}
        self.unread, self.warnings = list[str](), list[str]()

    def blocks(self, origin_ns: int) -> Iterator[Array]:
        return self._scenario.blocks()

    def truth(self, until_ns: float) -> Array:
        return self._scenario.full_truth(self._scenario.parameters["duration"])


def _write_report(
    path: str, title: str, scenario: dict[str, Any], files: list[Path], known: dict[str, Any]
) -> None:
    """The plots need the whole history, so the same seeded run goes through the estimator again."""
    from ..estimation.estimator import Estimator
    from ..evaluation.outcome import estimate_from
    from ..evaluation.report.page import report_of
    from ..recordings.messages.description import Description
    from ..recordings.opening import Recording
    from ..simulation.scenario import Scenario

    parameters = {**known, "robot_description": scenario.get("robot_description", "")}
    for file in files:
        parameters |= read_parameter_file(file, "estimator")
    parameters |= Description(parameters).implied()
    name = f"Demo: {title}"
    recording = Recording({name: _Simulated(Scenario(scenario))}, 0.0, math.inf)
    again = estimate_from([recording], Estimator(parameters).parameters, with_history=True)
    again = replace(again, truth=recording.truth, other_inputs={"parameters": files})
    write_text(path, report_of(again))


def _comparison(heard: "Heard", truth: Array) -> str:
    lines = [f"{'':6}{'estimate':>12}{'sigma':>10}{'truth':>12}{'error/sigma':>13}"]
    names, units = (*mass.NAMES, *ELEMENT_NAMES), (*mass.UNITS, *["kg m²"] * 6)
    rows = list(zip(names, units, heard.values, heard.sigma, truth, strict=True))
    first = 0 if truth[0] else len(mass.NAMES)  # a body with no simulated mass has no centre either
    for name, unit, value, sigma, true in rows[first:]:
        found = f"{value:12.4f}{sigma:10.4f}" if sigma else f"{'not observed':>22}"
        off = f"{(value - true) / sigma:.1f}" if sigma else ""
        lines.append(f"{name:<6}{found}{true:12.4f}{off:>13}  {unit}")
    lines.append(f"After {heard.t:.0f} s, the worst moment is {_error(heard, truth):.3%} off.")
    return "\n".join(lines)


def _error(heard: "Heard", truth: Array) -> float:
    """The largest relative error of the three moments."""
    return float(np.abs(heard.values[_MOMENTS] / truth[_MOMENTS] - 1).max())
