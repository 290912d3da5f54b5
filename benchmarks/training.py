"""Training on the example design, and the default training beside the paper's settings."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from boosted_ukf_ros.nodes.shipped import shipped_config
from boosted_ukf_ros.parameters.parameter_file import read_parameter_file
from boosted_ukf_ros.prior.moments import Mismatch
from boosted_ukf_ros.prior.training import train_prior
from boosted_ukf_ros.simulation.scenario import Scenario

from .results import Result, at_most, within

_DESIGN_SECONDS = 60


def _train(parameters: dict) -> tuple[float, Mismatch]:
    tumble = Scenario({"profile": "none", "duration": 30, "rate": 20, "gyro.sigma": 1e-3}).rows()
    began = time.perf_counter()
    mismatch = train_prior(parameters, tumble).mismatch
    return time.perf_counter() - began, mismatch


def _on_the_design() -> Iterator[Result]:
    """As a whole process, with its start-up and its files."""
    flight = read_parameter_file(shipped_config("design_flight.yaml"), "simulator")
    cases = {
        "": [],
        ", with a tumble": ["-p", f"body.inertia:={flight['body.inertia']}"],
        ", through the flow": ["-p", "design.density:=flow"],
    }
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "boosted_ukf_ros", "train", str(Path(folder, "p.yaml"))]
        command += ["-p", f"design.file:={shipped_config('design.yaml')}"]
        for case, options in cases.items():
            began = time.perf_counter()
            subprocess.run([*command, *options], capture_output=True, check=True)
            took = time.perf_counter() - began
            yield within(f"Training on the example design{case}", took, _DESIGN_SECONDS)


def measure() -> Iterator[Result]:
    """Closeness is of the samples to the weighted candidates, along the worst direction."""
    yield from _on_the_design()
    paper = read_parameter_file(shipped_config("train_paper.yaml"), "trainer")
    paper = {name: x for name, x in paper.items() if not name.startswith(("body.", "tumble."))}
    default = {name: x for name, x in paper.items() if not name.startswith(("lrw.", "wfm."))}
    (ours, our_gap), (theirs, their_gap) = _train(default), _train(paper)
    yield at_most("Default training, against the paper's settings", ours, theirs, "s", 0.1)
    yield at_most("Its error of the mean", our_gap.mean, their_gap.mean, "sigma", 1)
    yield at_most("Its error of the spread", 100 * our_gap.sigma, 100 * their_gap.sigma, "%", 1)
