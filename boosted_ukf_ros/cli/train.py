"""`train`: write a prior, from design values and a measured or simulated tumble."""

import argparse
import math

from ..errors import InputError
from ..parameters.definition import resolve
from ..parameters.flags import add_parameter_options, parameter_files
from ..prior.pipeline import TRAIN_PARAMETERS, sensor_parameters, train_to_file
from ..recordings.reading_flags import add_reading_options, open_from_arguments, signal_files
from .options import given_parameters, printable, warn
from .progress import stage_bars


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("output", metavar="OUT.yaml", help="the prior; two CSV files go beside it")
    parser.add_argument(
        "--telemetry",
        metavar="RECORDING",
        help="a bag or a table of a tumble; never the one that will be filtered with this prior",
    )
    add_reading_options(parser)
    add_parameter_options(parser)


def run(args: argparse.Namespace) -> int:
    """Train, with a progress bar for each stage, and print the summary."""
    values = resolve(TRAIN_PARAMETERS, {**given_parameters(args, "trainer"), "output": args.output})
    telemetry, recording = args.telemetry or values["telemetry"] or None, None
    if telemetry or signal_files(args):
        args.start = args.start or values["telemetry.start"]
        if args.end == math.inf:
            args.end = values["telemetry.end"] or math.inf
        recording = open_from_arguments(telemetry, args, sensor_parameters(values))
    elif args.start or args.end != math.inf:
        raise InputError("--start and --end cut a recording, and no --telemetry is given")

    with stage_bars() as progress:
        summary = train_to_file(values, progress, recording, parameter_files(args))
    for line in summary.splitlines():
        if line.startswith("warning: "):
            warn(line.removeprefix("warning: "))
        else:
            print(printable(line))
    return 0
