"""The trainer, which writes a prior and exits."""

import json
import runpy
from pathlib import Path
from types import SimpleNamespace

from launch_ros.actions import Node

shared = SimpleNamespace(**runpy.run_path(str(Path(__file__).with_name("shared.py"))))

EXAMPLE = Path(__file__).parents[1] / "config" / "design.yaml"
ARGUMENTS = (
    ("output", "", "Where the prior goes; prior.yaml by default"),
    ("design", "", "A design file, which names a URDF; `example` is the one in config/"),
    ("telemetry", "", "A bag or a table of a tumble; without a design, one is simulated"),
    ("params_file", "", "The trainer's parameter file, such as config/train_paper.yaml"),
    ("seed", "", "The same seed gives the same prior"),
)


def start(given):
    arguments = ["--params-file", given["params_file"]] if given["params_file"] else []
    values = {name: given[name] for name in ("output", "telemetry", "seed")}
    values["design.file"] = str(EXAMPLE) if given["design"] == "example" else given["design"]
    for name, value in values.items():
        if value:
            arguments += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
    node = Node(
        package="boosted_ukf_ros", executable="trainer", ros_arguments=arguments, output="screen"
    )
    return [node]


def generate_launch_description():
    return shared.describe(ARGUMENTS, start)
