"""The simulator node plays a bag or a table to the estimator, which stays up until Ctrl-C."""

import runpy
import shlex
from pathlib import Path
from types import SimpleNamespace

shared = SimpleNamespace(**runpy.run_path(str(Path(__file__).with_name("shared.py"))))

ARGUMENTS = (
    ("recording", None, "A bag, a table or an autopilot's log"),
    ("options", "", "How to read it, as options of the estimate command"),
    ("speedup", "1.0", "Recorded seconds in each second"),
    ("params_file", "", "The estimator's parameter file"),
    ("prior", "", "A prior from the trainer"),
    ("filter", "", "boosted_ukf (default), ukf, ekf or enkf"),
    ("namespace", "", "The namespace of both nodes and their topics"),
)


def start(given):
    options = given["options"]
    if given["params_file"]:  # its wheels, fields and frames decide how the recording is read
        options = f"--params-file {shlex.quote(given['params_file'])} {options}"
    values = {"recording": given["recording"], "recording_options": options}
    player = shared.node("simulator", given, [], {**values, "speedup": given["speedup"]})
    # The player sends the usual types, so the estimator is to read no field.
    topics = {name: f"{topic}:" for name, topic in shared.TOPICS.items()}
    return shared.together(shared.estimator(given, "true", topics), player)


def generate_launch_description():
    return shared.describe(ARGUMENTS, start)
