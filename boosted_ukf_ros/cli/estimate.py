"""`estimate`: run the node's estimator over a recording, or fit whole recordings at once."""

import argparse
import dataclasses
import json
import os
from itertools import combinations
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..estimation.belief.prior_parameters import FROM_FLIGHT
from ..estimation.compiling import compile_on_two_cores
from ..estimation.intake.fingerprints import signed
from ..estimation.parameters import FILTERS
from ..estimation.results.records import Estimate
from ..evaluation import mass
from ..evaluation.budget import against_requirement, at_zero
from ..evaluation.history import run_estimator
from ..evaluation.outcome import (
    ONE_FILE_A_SIGNAL,
    Outcome,
    Reading,
    checked_parameters,
    estimate_from,
    require_motion,
)
from ..evaluation.report.wording import sigma_remark
from ..evaluation.result_file import as_json
from ..evaluation.scores import estimated
from ..files import atomic_path, user_path, write_text
from ..parameters.definition import Values
from ..parameters.flags import add_parameter_options, parameter_files
from ..physics.compiled import start_without_blas
from ..recordings.opening import Recording
from ..recordings.prior_file import write_prior
from ..recordings.protection import check_outputs
from ..recordings.reading_flags import add_reading_options, open_from_arguments, signal_files
from ..urdf.models import ModelFile
from ..urdf.motors import Motors
from . import summary
from .options import add_accuracy_option, input_files, printable, split_parameters, warn
from .progress import watched
from .truth import given_truth, recorded_truth, truth_covariance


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
    truth = given_truth(args.truth) if args.truth is not None else None
    spread = truth_covariance(args.truth or "", node_values["frame_id"])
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
        _write_history(args, outcome, parameters | node_values)
    try:
        _write_models(args, model, outcome)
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


def _write_history(args: argparse.Namespace, outcome: Outcome, parameters: Values) -> None:
    """Write the filter's estimates as CSV and as a bag. The bag ends on the result itself."""
    estimate, history, recording = outcome.estimate, outcome.history, outcome.recordings[0]
    if args.history:
        history.write_csv(args.history)
    if args.write_bag:
        from ..recordings.bags.bag_writing import write_estimates

        stamps = [max(recording.origin_ns + round(t * 1e9), 0) for t in history.t]
        stated = np.nan_to_num(mass.or_stated(history.mass_and_centre, parameters))
        tens = np.hstack([stated, history.elements])
        points = list(zip(stamps, tens, history.covariance, history.full_covariance, strict=True))
        ten = np.concatenate([mass.published(estimate, parameters), estimate.elements])
        points[-1:] = [(max(stamps, default=0), ten, estimate.covariance, estimate.full_covariance)]
        write_estimates(args.write_bag, points, parameters["frame_id"])


def _write_models(args: argparse.Namespace, model: ModelFile | None, outcome: Outcome) -> None:
    estimate, recordings, parameters = outcome.estimate, outcome.recordings, outcome.parameters
    if estimate.verdict == "unusable" and (path := args.write_prior or args.write_model):
        raise InputError(f"the result is unusable, so {path} was not written")
    if args.write_prior:
        _write_prior(args.write_prior, estimate, recordings, parameters)
    if model:
        _write_model(args.write_model, model, estimate, parameters)


def _write_prior(
    path: Path, estimate: Estimate, recordings: list[Recording], parameters: Values
) -> None:
    if estimate.verdict != "measured":
        warn(f"The prior in {path} is weak. {estimate.reason}")
    elements, covariance = at_zero(estimate)
    chosen = estimated(covariance)
    made_by = printable(FROM_FLIGHT + ", ".join(each.name for each in recordings))
    inherited = parameters["prior.made_by"] if parameters["filter"] == "boosted_ukf" else ""
    made_by = signed(made_by, [Reading(each, "Marking", watched) for each in recordings], inherited)
    write_prior(path, elements[chosen], covariance[np.ix_(chosen, chosen)], made_by)


def _write_model(path: Path, model: ModelFile, estimate: Estimate, parameters: Values) -> None:
    """The model keeps its own mass or centre where that is neither observed nor stated."""
    if estimate.verdict != "measured":
        warn(f"Part of the inertia in {path} is rough or assumed. {estimate.reason}")
    if estimate.centre_of_mass is not None and parameters["imu.position"] is None:
        warn(
            f"The centre of mass in {path} is given from the IMU. Unless that is at "
            "the link's origin, set imu.position."
        )
    known = mass.or_stated(mass.observed(estimate)[0], parameters)
    text, kept = model.with_result(
        at_zero(estimate)[0],
        None if np.isnan(known[0]) else known[0],
        None if np.isnan(known[1]) else known[1:],
        sigma_remark(estimate),
        _motors(estimate, parameters),
    )
    if kept:
        warn(f"The flight does not give the motors' {', '.join(kept)}, so {path} has yours.")
    with atomic_path(path) as scratch:
        scratch.write_bytes(text)


def _motors(estimate: Estimate, parameters: Values) -> Motors | None:
    """A multirotor's. The thrust constant is a simulator's only if the inputs were speeds."""
    if not any(parameters["actuators.twists"] or ()):
        return None
    found = {each.name: each.values[0] for each in estimate.effects if each.values[0] > 0}
    curve, thrust = parameters["actuators.curve"], found.get("thrust_constant")
    measured, in_rpm = parameters["actuators.measured"], parameters["actuators.unit"] == "rpm"
    is_square = len(curve) == 3 and not any(curve[:2])
    thrust = thrust * (30 / np.pi) ** (2 * in_rpm) if thrust and is_square else None
    # A lag behind measured speeds is that of their logging, and not the motors'.
    lag = None if measured else found.get("actuator_lag")
    return Motors(
        thrust, found.get("moment_constant"), lag, found.get("rotor_drag"), measured or in_rpm
    )
