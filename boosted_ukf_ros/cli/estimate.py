"""`estimate`: run the node's estimator over a recording, or fit whole recordings at once."""

import argparse
import dataclasses
import json
import os
import shlex
from itertools import combinations
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..estimation.belief.prior_parameters import FROM_FLIGHT
from ..estimation.compiling import compile_on_two_cores
from ..estimation.estimator import Estimator
from ..estimation.intake.fingerprints import signed
from ..estimation.parameters import FILTERS
from ..estimation.results.records import Estimate
from ..evaluation import mass
from ..evaluation.history import Run, run_estimator, run_with_history
from ..evaluation.report.wording import sigma_remark
from ..evaluation.scores import estimated
from ..files import atomic_path, user_path
from ..parameters.definition import Values
from ..parameters.flags import add_parameter_options, parameter_files
from ..physics.compiled import start_without_blas
from ..recordings.messages.description import Description
from ..recordings.opening import Recording
from ..recordings.prior_file import write_prior
from ..recordings.protection import check_outputs
from ..recordings.reading_flags import add_reading_options, open_from_arguments, signal_files
from ..samples import Array
from ..urdf.balancing import balancing_inertial, main_link
from ..urdf.editing import with_inertial
from ..urdf.reading import parse_urdf, read_urdf, read_urdf_bytes
from . import summary
from .fixes import assumptions, fix_words
from .options import printable, split_parameters, warn
from .progress import Watched
from .truth import given_truth, recorded_truth

_ONE_FILE_A_SIGNAL = "give each with its flag: --gyro, --attitude, --torque or --wheels"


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
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print one JSON object in place of the summary")
    add("--history", type=user_path, metavar="OUT.csv", help="write the estimate over time")
    add("--report", type=user_path, metavar="OUT.html", help="write a page of plots and checks")
    add("--write-bag", type=user_path, metavar="OUT", help="write the estimates as a ROS 2 bag")
    add("--write-prior", type=user_path, metavar="OUT.yaml", help="write the result as a prior")
    add("--urdf", type=user_path, metavar="FILE", help="your URDF, for --write-urdf")
    add("--link", help="the link whose frame is the body's; by default frame_id, or the root")
    add(
        "--write-urdf",
        type=user_path,
        metavar="OUT.urdf",
        help="write that URDF with one <inertial> replaced, so that its whole is the result",
    )
    add_reading_options(parser)
    add_parameter_options(parser)


def run(args: argparse.Namespace) -> int:
    """Check everything that can be checked, estimate, write the files and print the result."""
    given, node_values = split_parameters(args, "estimator")
    parameters = Estimator(given).parameters
    truth = given_truth(args.truth) if args.truth is not None else None
    recordings = _open(args, {name: parameters[name] for name in given})
    _check_outputs(args, parameters | node_values)
    parameters = _described(parameters, recordings[0])
    start_without_blas()
    compile_on_two_cores()

    first = Watched(recordings[0], "Filtering")
    online = None
    if args.history or args.report or args.write_bag:
        online = run_with_history(parameters, first)
    if args.refine:
        from ..estimation.refinement import refine

        watched = [Watched(recording, "Reading") for recording in recordings]
        estimate, status, first = refine(watched, parameters), None, watched[0]
    else:
        estimate, status = online[:2] if online else run_estimator(parameters, first)
    compared = {}
    for name in args.compare:
        blocks = Watched(recordings[0], f"Running {name} on")
        is_known = status is not None and name == parameters["filter"]
        other = estimate if is_known else run_estimator({**parameters, "filter": name}, blocks)[0]
        compared[name] = _shifted(other, first.first_time)

    warnings = [*_reading_warnings(recordings, parameters), *estimate.warnings]
    estimate = dataclasses.replace(estimate, warnings=tuple(dict.fromkeys(warnings)))
    truth = recorded_truth(recordings[0]) if truth is None else truth
    for sentence in estimate.warnings:
        warn(sentence)
    if online:
        if args.report:
            _write_report(args, estimate, online, recordings, parameters, truth)
        _write_history(
            args, estimate, online, recordings[0], first.first_time, parameters | node_values
        )

    outcome = (_shifted(estimate, first.first_time), status, recordings, compared, truth)
    try:
        _write_models(args, estimate, recordings, parameters)
    finally:  # the result is shown, even if it cannot be written
        if args.json:
            print(json.dumps(summary.as_json(*outcome)))
        else:
            print(printable(summary.as_text(*outcome, parameters)))
    return 0


def _filters(text: str) -> tuple[str, ...]:
    names = FILTERS if text == "all" else tuple(dict.fromkeys(text.replace(",", " ").split()))
    if not names or not set(names) <= set(FILTERS):
        raise argparse.ArgumentTypeError(f"{text!r} is not all, or some of {','.join(FILTERS)}")
    return names


def _open(args: argparse.Namespace, given: Values) -> list[Recording]:
    """Several RECORDINGs are always separate flights. The flags name the files of one flight."""
    paths = args.recordings
    if not (paths or signal_files(args)):
        raise InputError(f"give a RECORDING; or, for a file a signal, {_ONE_FILE_A_SIGNAL}")
    if len(paths) > 1:
        if not args.refine:
            raise InputError(
                "several recordings are fitted together only with --refine. "
                f"If these are the signals of one recording, {_ONE_FILE_A_SIGNAL}"
            )
        single = [*signal_files(args), "history", "write_bag", "compare"]
        if used := [flag.replace("_", "-") for flag in single if getattr(args, flag)]:
            raise InputError(f"--{used[0]} is for one recording, not {len(paths)}")
    first = open_from_arguments(paths[0] if paths else None, args, given)
    given = given | first.implied
    recordings = [first, *(open_from_arguments(path, args, given) for path in paths[1:])]
    for recording in recordings:
        if not recording.signals & {"gyro", "attitude"}:
            raise InputError(
                f"{recording.name} holds neither gyro nor attitude, only "
                f"{' and '.join(sorted(recording.signals))}. For a file a signal, "
                + _ONE_FILE_A_SIGNAL
            )
    for (path, one), (other_path, other) in combinations(zip(paths, recordings, strict=False), 2):
        if path.samefile(other_path):
            raise InputError(f"{path} is given twice, which would count its data twice")
        if not one.signals & other.signals:
            raise InputError(
                f"{path} and {other_path} share no signal. If they are the signals of one "
                f"recording, {_ONE_FILE_A_SIGNAL}"
            )
    return recordings


def _described(parameters: Values, recording: Recording) -> Values:
    """With what a bag or a log says of the vehicle: a guess, the IMU's place, the rotors."""
    guesses = (getattr(source, "guess", None) for source in recording.sources.values())
    guess = parameters["inertia.initial"] or next(filter(None, guesses), None)
    position = parameters["imu.position"] or recording.imu_position
    return parameters | recording.implied | {"inertia.initial": guess, "imu.position": position}


def _check_outputs(args: argparse.Namespace, parameters: Values) -> None:
    inputs = [*args.recordings, *signal_files(args).values(), *parameter_files(args)]
    named = (args.truth or "", parameters["robot_description"].strip(), parameters["state.file"])
    inputs += filter(os.path.isfile, named)
    if bool(args.urdf) != bool(args.write_urdf):
        raise InputError("--urdf and --write-urdf go together")
    if args.urdf:
        inputs.append(args.urdf)
        robot = read_urdf(args.urdf)
        robot.link(args.link or robot.root)
        for sentence in robot.warnings:
            warn(sentence)
    files = [*filter(None, (args.history, args.report, args.write_prior, args.write_urdf))]
    check_outputs([*files, *filter(None, [args.write_bag])], inputs)
    for path in filter(os.path.isdir, files):
        raise InputError(f"cannot write {path}: it is a folder")
    if args.write_bag:
        from ..recordings.bags.bag_writing import check_replaceable

        check_replaceable(args.write_bag)


def _reading_warnings(recordings: list[Recording], parameters: Values) -> list[str]:
    warnings = [sentence for recording in recordings for sentence in recording.warnings]
    warnings += Description(parameters).warnings
    warnings += [
        f"{recording.name} puts the IMU at {place}, but it is taken to be where "
        f"{recordings[0].name} has it, so the centre of mass may be wrong."
        for recording in recordings[1:]
        if (place := recording.imu_position) not in (None, recordings[0].imu_position)
    ]
    if parameters["wheels.inertias"]:
        warnings += [
            f"wheels.inertias is set, but no wheel speeds are found in {recording.name}."
            for recording in recordings
            if "wheels" not in recording.signals
        ]
    return warnings


def _shifted(estimate: Estimate, seconds: float) -> Estimate:
    """Count times from the recording's first sample, as --start does, not from --start."""
    events = tuple(event._replace(t=event.t + seconds) for event in estimate.events)
    used = tuple((first + seconds, last + seconds) for first, last in estimate.free_flight)
    return dataclasses.replace(estimate, events=events, free_flight=used)


def _write_report(
    args: argparse.Namespace,
    estimate: Estimate,
    online: Run,
    recordings: list[Recording],
    parameters: Values,
    truth: Array | None,
) -> None:
    from ..evaluation.report.page import write_report

    name = recordings[0].name
    if len(recordings) > 1:
        name += f" (plotted), fitted with {', '.join(each.name for each in recordings[1:])}"
    write_report(
        args.report,
        name=name,
        estimate=estimate,
        run=online,
        blocks=lambda: iter(Watched(recordings[0], "Checking against")),
        parameters=parameters,
        truth=truth,
        refined=args.refine,
        assumed=assumptions(recordings[0]),
        fix=shlex.join(fix_words(estimate, recordings[0])),
    )


def _write_history(
    args: argparse.Namespace,
    estimate: Estimate,
    online: Run,
    recording: Recording,
    start: float,
    parameters: Values,
) -> None:
    """Write the filter's estimates as CSV and as a bag. The bag ends on the result itself."""
    history = dataclasses.replace(online.history, t=online.history.t + start)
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


def _write_models(
    args: argparse.Namespace, estimate: Estimate, recordings: list[Recording], parameters: Values
) -> None:
    if estimate.verdict == "unusable" and (path := args.write_prior or args.write_urdf):
        raise InputError(f"the result is unusable, so {path} was not written")
    if args.write_prior:
        _write_prior(args.write_prior, estimate, recordings, parameters)
    if args.write_urdf:
        _write_urdf(args, estimate, parameters)


def _write_prior(
    path: Path, estimate: Estimate, recordings: list[Recording], parameters: Values
) -> None:
    if estimate.verdict != "measured":
        warn(f"The prior in {path} is weak. {estimate.reason}")
    elements, covariance = estimate._at_zero or (estimate.elements, estimate.covariance)
    chosen = estimated(covariance)
    made_by = printable(FROM_FLIGHT + ", ".join(each.name for each in recordings))
    inherited = parameters["prior.made_by"] if parameters["filter"] == "boosted_ukf" else ""
    made_by = signed(made_by, [Watched(each, "Marking") for each in recordings], inherited)
    write_prior(path, elements[chosen], covariance[np.ix_(chosen, chosen)], made_by)


def _write_urdf(args: argparse.Namespace, estimate: Estimate, parameters: Values) -> None:
    """The robot keeps its own mass or centre where that is neither observed nor stated."""
    if estimate.verdict != "measured":
        warn(f"Part of the inertia in {args.write_urdf} is rough or assumed. {estimate.reason}")
    if estimate.centre_of_mass is not None and parameters["imu.position"] is None:
        warn(
            f"The centre of mass in {args.write_urdf} is given from the IMU. Unless that is at "
            "the link's origin, set imu.position."
        )
    known = mass.or_stated(mass.observed(estimate)[0], parameters)
    source = read_urdf_bytes(args.urdf)
    robot, frame = parse_urdf(source, str(args.urdf)), parameters["frame_id"]
    body = args.link or (frame if frame in robot.links else robot.root)
    link = args.link or main_link(robot, body)
    own = balancing_inertial(
        robot,
        link,
        body,
        (estimate._at_zero or [estimate.elements])[0],
        mass=None if np.isnan(known[0]) else known[0],
        centre=None if np.isnan(known[1]) else known[1:],
    )
    remark = sigma_remark(estimate)
    text = with_inertial(source, link, own.inertia, float(own.mass), own.centre, remark=remark)
    with atomic_path(args.write_urdf) as path:
        path.write_bytes(text)
