"""Write a simulated recording: CSV if OUT ends in .csv, else a ROS 2 bag."""

import argparse

from ..files import user_path
from ..parameters.flags import add_parameter_options, parameter_files
from ..recordings.protection import check_outputs
from ..recordings.writing import check_replaceable, write_recording
from ..simulation.scenario import Scenario
from .options import given_parameters


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        "output", type=user_path, metavar="OUT", help="a .csv file, or the folder of a new bag"
    )
    parser.add_argument(
        "--overwrite", action="store_true", help="replace a .csv file that is not a simulation"
    )
    add_parameter_options(parser)


def run(args: argparse.Namespace) -> int:
    """Fly the scenario and write its samples."""
    scenario = Scenario(given_parameters(args, "simulator"))
    values = scenario.parameters
    check_outputs([args.output], [*parameter_files(args), *filter(None, [values["profile_file"]])])
    check_replaceable(args.output, args.overwrite)
    write_recording(
        args.output, scenario.blocks(), scenario.truth_history(full=True), scenario.extras
    )
    print(f"Wrote {values['duration']:g} s of the {values['profile']} profile to {args.output}")
    return 0
