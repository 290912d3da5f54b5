"""`estimate`: run the node's estimator over a recording, or fit whole recordings at once."""

import argparse
import dataclasses
import json
import os
from itertools import combinations

import numpy as np

from ..errors import InputError
from ..estimation.compiling import compile_on_two_cores
from ..estimation.parameters import FILTERS
from ..estimation.results.records import Estimate
from ..evaluation.budget import against_requirement
from ..evaluation.history import run_estimator
from ..evaluation.outcome import (
    ONE_FILE_A_SIGNAL,
    Outcome,
    checked_parameters,
    estimate_from,
    require_motion,
)
from ..evaluation.result_file import as_json
from ..files import user_path, write_text
from ..parameters.definition import Values
from ..parameters.flags import add_parameter_options, parameter_files
from ..physics.compiled import start_without_blas
from ..recordings.opening import Recording
from ..recordings.protection import check_outputs
from ..recordings.reading_flags import add_reading_options, open_from_arguments, signal_files
from ..urdf.models import ModelFile
from . import exports, summary
from .options import add_accuracy_option, input_files, printable, split_parameters, warn
from .progress import watched
from .truth import given_truth, recorded_truth


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add(
        "recordings",
        nargs="*",
        type=user_path,
        metavar="RECORDING",
        help="a bag, a table or an autopilot's log; with --refine, several recordings of one body",
    )
    add("--refine", action="store_true", help="fit the whole recording at once: the best estimate")
    add(
        "--compare",
        type=_filters,
        default=(),
        metavar="FILTERS",
        help=f"also run these filters: all, or some of {','.join(FILTERS)}",
    )
    add(
        "--truth",
        metavar="INERTIA",
        help="score against 3 or 6 numbers, such as 100,80,70, or a JSON file's `inertia`, "
        "`mass` and `centre_of_mass`",
    )
    add_accuracy_option(parser)
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print one JSON object in place of the summary")
    add("--history", type=user_path, metavar="OUT.csv", help="write the estimate over time")
    add("--report", type=user_path, metavar="OUT.html", help="write a page of plots and checks")
    add("--write-bag", type=user_path, metavar="OUT", help="write the estimates as a ROS 2 bag")
    add("--write-prior", type=user_path, metavar="OUT.yaml", help="write the result as a prior")
    add("--model", "--urdf", type=user_path, metavar="FILE", help="your URDF, SDF or MJCF")
    add("--link", help="the link whose frame is the body's; by default frame_id, or the root")
    add(
        "--write-model",
        "--write-urdf",
        type=user_path,
        metavar="OUT",
        help="write that model with one <inertial> replaced, so that its whole is the result",
    )
    add_reading_options(parser)
    add_parameter_options(parser)


def run(args: argparse.Namespace) -> int:
    """Check everything that can be checked, estimate, write the files and print the result."""
    given, node_values = split_parameters(args, "estimator")
    parameters = checked_parameters(given)
    truth, spread = None, np.zeros((6, 6))
    if args.truth is not None:
        truth, spread = given_truth(args.truth, node_values["frame_id"])
    recordings = _open(args, {name: parameters[name] for name in given})
    _check_outputs(args, parameters | node_values)
    model = args.model and ModelFile(args.model, parameters["frame_id"], args.link)
    for sentence in model.robot.warnings if model else ():
        warn(sentence)
    start_without_blas()
    compile_on_two_cores()

    with_history = bool(args.history or args.report or args.write_bag)
    outcome = estimate_from(recordings, parameters, args.refine, with_history, watched)
    estimate, parameters = outcome.estimate, outcome.parameters
    outcome = dataclasses.replace(
        outcome,
        other_inputs={"parameters": parameter_files(args)},
        compared={name: _with_filter(name, outcome) for name in args.compare},
        truth=recorded_truth(recordings[0]) if truth is None else truth,
        truth_covariance=spread,
        accuracy=args.accuracy,
    )
    for sentence in estimate.warnings:
        warn(sentence)
    if args.report:
        from ..evaluation.report.page import report_of

        write_text(args.report, report_of(outcome, watched))
    if outcome.online:
        exports.write_history(args, outcome, parameters | node_values)
    try:
        exports.write_models(args, model, outcome)
    finally:  # the result is shown, even if it cannot be written
        print(json.dumps(as_json(outcome)) if args.json else printable(summary.as_text(outcome)))
    return int(bool(args.accuracy) and not against_requirement(estimate, args.accuracy).passed)


def _with_filter(name: str, outcome: Outcome) -> Estimate:
    if outcome.status is not None and name == outcome.parameters["filter"]:
        return outcome.estimate
    blocks = watched(outcome.recordings[0], f"Running {name} on")
    return run_estimator({**outcome.parameters, "filter": name}, blocks)[0]


def _filters(text: str) -> tuple[str, ...]:
    names = FILTERS if text == "all" else tuple(dict.fromkeys(text.replace(",", " ").split()))
    if not names or not set(names) <= set(FILTERS):
        raise argparse.ArgumentTypeError(f"{text!r} is not all, or some of {','.join(FILTERS)}")
    return names


def _open(args: argparse.Namespace, given: Values) -> list[Recording]:
    """Several RECORDINGs are always separate flights. The flags name the files of one flight."""
    paths = args.recordings
    if not (paths or signal_files(args)):
        raise InputError(f"give a RECORDING; or, for a file a signal, {ONE_FILE_A_SIGNAL}")
    if len(paths) > 1:
        if not args.refine:
            raise InputError(
                "several recordings are fitted together only with --refine. "
                f"If these are the signals of one recording, {ONE_FILE_A_SIGNAL}"
            )
        single = [*signal_files(args), "history", "write_bag", "compare"]
        if used := [flag.replace("_", "-") for flag in single if getattr(args, flag)]:
            raise InputError(f"--{used[0]} is for one recording, not {len(paths)}")
    first = open_from_arguments(paths[0] if paths else None, args, given)
    given = given | first.implied
    recordings = [first, *(open_from_arguments(path, args, given) for path in paths[1:])]
    for recording in recordings:
        require_motion(recording)
    for (path, one), (other_path, other) in combinations(zip(paths, recordings, strict=False), 2):
        if path.samefile(other_path):
            raise InputError(f"{path} is given twice, which would count its data twice")
        if not one.signals & other.signals:
            raise InputError(
                f"{path} and {other_path} share no signal. If they are the signals of one "
                f"recording, {ONE_FILE_A_SIGNAL}"
            )
    return recordings


def _check_outputs(args: argparse.Namespace, parameters: Values) -> None:
    inputs = [*args.recordings, *signal_files(args).values(), *input_files(args, parameters)]
    inputs += filter(os.path.isfile, [args.truth or ""])
    if bool(args.model) != bool(args.write_model):
        raise InputError("--model and --write-model (or --urdf and --write-urdf) go together")
    inputs += filter(None, [args.model])
    files = [*filter(None, (args.history, args.report, args.write_prior, args.write_model))]
    check_outputs([*files, *filter(None, [args.write_bag])], inputs)
    for path in filter(os.path.isdir, files):
        raise InputError(f"cannot write {path}: it is a folder")
    if args.write_bag:
        from ..recordings.bags.bag_writing import check_replaceable

        check_replaceable(args.write_bag)
