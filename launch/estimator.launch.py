"""The estimator alone, for your own stack or beside `ros2 bag play`."""

import runpy
from pathlib import Path
from types import SimpleNamespace

shared = SimpleNamespace(**runpy.run_path(str(Path(__file__).with_name("shared.py"))))

ARGUMENTS = (
    ("params_file", "", "The estimator's parameter file; config/vehicle.yaml is a template"),
    ("prior", "", "A prior from the trainer; empty or none for no prior"),
    ("filter", "", "boosted_ukf, ukf, ekf or enkf; empty leaves it to the parameter file"),
    ("namespace", "", "The namespace of the node and its topics"),
    ("use_sim_time", "", "true to follow /clock; empty leaves it to the parameter file"),
    *(
        (f"{name}_topic", topic, f"Where the {name} input is: TOPIC, or TOPIC:FIELD")
        for name, topic in shared.TOPICS.items()
    ),
)


def start(given):
    topics = {name: given[f"{name}_topic"] for name in shared.TOPICS}
    return [shared.estimator(given, given["use_sim_time"], topics)]


def generate_launch_description():
    return shared.describe(ARGUMENTS, start)
