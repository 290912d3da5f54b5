"""The simulator and the estimator. The estimator stays up after the run, until Ctrl-C."""

import runpy
from pathlib import Path
from types import SimpleNamespace

shared = SimpleNamespace(**runpy.run_path(str(Path(__file__).with_name("shared.py"))))

SHARE = Path(__file__).parents[1]
ARGUMENTS = (
    ("profile", "", "full (default), windowed, persistent, none, wheel_slew or file"),
    ("speedup", "10.0", "Simulated seconds in each second"),
    ("duration", "", "Simulated seconds; 400 by default"),
    ("seed", "", "The same seed gives the same data"),
    ("simulator_params_file", "", "The simulator's parameter file"),
    ("prior", str(SHARE / "config" / "prior.yaml"), "A prior from the trainer, or none"),
    ("filter", "", "boosted_ukf (default), ukf, ekf or enkf"),
    ("params_file", str(SHARE / "config" / "simulation.yaml"), "The estimator's parameter file"),
    ("namespace", "", "The namespace of both nodes and their topics"),
)


def start(given):
    values = {name: given[name] for name in ("profile", "speedup", "duration", "seed")}
    simulator = shared.node("simulator", given, [given["simulator_params_file"]], values)
    return shared.together(shared.estimator(given, "true", {}), simulator)


def generate_launch_description():
    return shared.describe(ARGUMENTS, start)
