"""Run the simulator and the estimator as ROS 2 processes, and set the result beside the truth."""

import argparse
import importlib
import math
import signal
import sys
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..evaluation import mass
from ..files import write_text
from ..nodes.shipped import shipped_config
from ..parameters.parameter_file import read_parameter_file
from ..physics.inertia import DIAGONAL, ELEMENT_NAMES
from ..samples import Array
from ..simulation.parameters import FORCE_PROFILES, PROFILES
from .main import require_ros

if TYPE_CHECKING:
    from ..nodes.demo_flight import Heard
    from ..simulation.scenario import Scenario

_SPACING = 1.6  # each line of progress comes this much later in the run than the one before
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
    parser.add_argument(
        "--profile", choices=profiles, default="persistent", help="the torque and the force"
    )
    parser.add_argument("--duration", type=float, default=200.0, help="simulated seconds")
    parser.add_argument("--speedup", type=float, default=30.0, help="times real time")
    parser.add_argument("--seed", type=int, default=0, help="of the sensors' noise")
    parser.add_argument("--report", default="out/demo.html", help="where the HTML report goes")


def run(args: argparse.Namespace) -> int:
    """Show the estimate converging, write the report, and end with the comparison."""
    require_ros("the demo")
    from ..nodes.demo_flight import Flight
    from ..simulation.scenario import Scenario

    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the nodes are stopped too
    scenario = {"profile": args.profile, "duration": args.duration, "seed": args.seed}
    scenario["force.profile"] = args.profile if args.profile in FORCE_PROFILES else "none"
    scenario |= _BODY | _KNOWN
    truth = Scenario(scenario).full_truth(0.0)
    files = [shipped_config("simulation.yaml"), shipped_config("prior.yaml")]
    print(
        f"Flying {args.duration:g} s of the {args.profile} profile at {args.speedup:g} times real "
        "time. The first run has to compile the filter.",
        file=sys.stderr,
    )
    with ThreadPoolExecutor(1) as background, Flight(files, _KNOWN) as flight:
        background.submit(importlib.import_module, "matplotlib.figure")  # slow on a first run
        flight.wait_for_estimator()
        report = background.submit(_write_report, args.report, scenario, files)
        _show_progress(flight.fly({**scenario, "speedup": args.speedup}), truth)
        estimate = flight.finish()
        print(_progress_line(estimate, truth))
        report.result()
    print(f"\nReport: {args.report}\n\n{_comparison(estimate, truth)}")
    return 0


def _show_progress(estimates: Iterable["Heard"], truth: Array) -> None:
    names = "".join(f"{ELEMENT_NAMES[index]:>11}{'':9}" for index in DIAGONAL)
    print(f"{'t (s)':>7}{names}{'error':>10}")
    due = 0.0
    for heard in estimates:
        if heard.t >= due:
            due = _SPACING * heard.t + 1
            print(_progress_line(heard, truth), flush=True)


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


def _write_report(path: str, scenario: dict[str, Any], files: list[Path]) -> None:
    """The plots need the whole history, so the same seeded run goes through the estimator again."""
    from ..estimation.estimator import Estimator
    from ..evaluation.outcome import estimate_from
    from ..evaluation.report.page import report_of
    from ..recordings.opening import Recording
    from ..simulation.scenario import Scenario

    parameters: dict[str, Any] = dict(_KNOWN)
    for file in files:
        parameters |= read_parameter_file(file, "estimator")
    name = f"Demo: the {scenario['profile']} profile"
    recording = Recording({name: _Simulated(Scenario(scenario))}, 0.0, math.inf)
    again = estimate_from([recording], Estimator(parameters).parameters, with_history=True)
    again = replace(again, truth=recording.truth, other_inputs={"parameters": files})
    write_text(path, report_of(again))


def _comparison(heard: "Heard", truth: Array) -> str:
    lines = [f"{'':6}{'estimate':>12}{'sigma':>10}{'truth':>12}{'error/sigma':>13}"]
    names, units = (*mass.NAMES, *ELEMENT_NAMES), (*mass.UNITS, *["kg m²"] * 6)
    for name, unit, value, sigma, true in zip(
        names, units, heard.values, heard.sigma, truth, strict=True
    ):
        found = f"{value:12.4f}{sigma:10.4f}" if sigma else f"{'not observed':>22}"
        off = f"{(value - true) / sigma:.1f}" if sigma else ""
        lines.append(f"{name:<6}{found}{true:12.4f}{off:>13}  {unit}")
    lines.append(f"After {heard.t:.0f} s, the worst moment is {_error(heard, truth):.3%} off.")
    return "\n".join(lines)


def _error(heard: "Heard", truth: Array) -> float:
    """The largest relative error of the three moments."""
    return float(np.abs(heard.values[_MOMENTS] / truth[_MOMENTS] - 1).max())
