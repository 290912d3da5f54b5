"""A shipped vehicle in the simulator, and the estimator, which stays up until Ctrl-C."""

import runpy
from pathlib import Path
from types import SimpleNamespace

shared = SimpleNamespace(**runpy.run_path(str(Path(__file__).with_name("shared.py"))))

CONFIG = Path(__file__).parents[1] / "config"
EXAMPLES = ("free_flyer", "satellite")
ARGUMENTS = (
    ("example", "free_flyer", "free_flyer, whose arm picks up a payload; or satellite, in orbit"),
    ("speedup", "", "Simulated seconds in each second; empty leaves it to the example"),
    ("duration", "", "Simulated seconds; empty leaves it to the example"),
    ("seed", "", "The same seed gives the same data"),
    ("filter", "", "boosted_ukf (default), ukf, ekf or enkf"),
    ("namespace", "", "The namespace of both nodes and their topics"),
)


def start(given):
    if (name := given["example"]) not in EXAMPLES:
        raise ValueError(f"example must be one of {', '.join(EXAMPLES)}, not '{name}'")
    values, robot = {key: given[key] for key in ("speedup", "duration", "seed")}, f"{name}.urdf"
    values["robot_description"] = str(CONFIG / robot) if (CONFIG / robot).is_file() else ""
    simulator = shared.node("simulator", given, [str(CONFIG / f"{name}_flight.yaml")], values)
    files = {"params_file": str(CONFIG / f"{name}.yaml"), "prior": ""}
    return shared.together(shared.estimator({**given, **files}, "true", {}), simulator)


def generate_launch_description():
    return shared.describe(ARGUMENTS, start)
