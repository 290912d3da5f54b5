"""`batch`: estimate each of many logs by itself, in parallel, and write a result file for each."""

import argparse
import dataclasses
import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import joblib

from ..errors import InputError
from ..estimation.compiling import compile_on_two_cores
from ..evaluation.outcome import checked_parameters, estimate_from, require_motion
from ..evaluation.result_file import as_json
from ..evaluation.workers import JOBS, require_same_source, source_digest, workers
from ..files import user_path, write_text
from ..parameters.definition import Values
from ..parameters.flags import add_parameter_options, parameter_files
from ..recordings.protection import check_outputs
from ..recordings.reading_flags import add_reading_options, open_from_arguments, signal_files
from .options import add_accuracy_option, aligned, input_files, printable, split_parameters
from .progress import stage_bars, workers_deaf_to_ctrl_c

FORMAT_VERSION = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add("recordings", nargs="+", type=user_path, metavar="RECORDING", help="bags, tables or logs")
    add(
        "-o", "--output", type=user_path, required=True, metavar="FOLDER",
        help="where a result of `estimate --json` is written for each recording",
    )  # fmt: skip
    add("--refine", action="store_true", help="fit each whole recording at once")
    add_accuracy_option(parser)
    add("--reports", action="store_true", help="write each recording's report too")
    add("--json", action="store_true", help="print one JSON object in place of the table")
    add("--jobs", type=int, help=JOBS.description)
    add("--dask", metavar="ADDRESS", help="run on this Dask scheduler's workers")
    add_reading_options(parser)
    add_parameter_options(parser)


def run(args: argparse.Namespace) -> int:
    """Exit with 0 if every recording gave a usable result that passes, and with 1 if not."""
    given, node_values = split_parameters(args, "estimator")
    parameters, jobs = checked_parameters(given), JOBS.read(args.jobs)
    for signal in signal_files(args):
        raise InputError(f"--{signal} is for one recording, so use `estimate`")
    paths = list(dict.fromkeys(Path(os.path.abspath(path)) for path in args.recordings))
    stems = [args.output / name for name in _names(paths)]
    outputs = [f"{stem}{end}" for stem in stems for end in (".json", ".html")[: 1 + args.reports]]
    inputs = [*paths, *input_files(args, parameters | node_values)]
    # Checking every pair is slow. The outputs share a folder, so the first stands for the rest.
    taken = {_identity(path) for path in inputs} - {None}
    check_outputs([outputs[0], *(each for each in outputs[1:] if _identity(each) in taken)], inputs)
    compile_on_two_cores()

    # A worker may have another working folder.
    args.parameter_sources = [path.absolute() for path in parameter_files(args)]
    if os.path.isfile(described := parameters["robot_description"].strip()):
        parameters["robot_description"] = os.path.abspath(described)
    shared = (args, parameters, [*given], source_digest())
    rows: dict[int, dict[str, Any]] = {}
    with workers_deaf_to_ctrl_c(), workers(jobs, args.dask), stage_bars() as progress:
        progress("Estimating", 0, len(paths))
        parallel = joblib.Parallel(return_as="generator_unordered", batch_size=1)
        work = joblib.delayed(_estimate)
        for k, result, page, error in parallel(work(*job, *shared) for job in enumerate(paths)):
            rows[k] = {"recording": str(paths[k]), **_keep(stems[k], result, page), "error": error}
            progress("Estimating", len(rows), len(paths))
    listed = [rows[k] for k in sorted(rows)]
    if args.json:
        print(json.dumps({"format_version": FORMAT_VERSION, "recordings": listed}))
    else:
        print(printable(_as_text(listed)))
    return int(not all(row["passed"] for row in listed))


def _identity(path: str | Path) -> tuple[int, int] | None:
    """What a file is under any of its names."""
    return ((found := os.stat(path)).st_dev, found.st_ino) if os.path.exists(path) else None


def _names(paths: Sequence[Path]) -> list[str]:
    """The files' own names; with their folders, or else a number, where those are alike."""
    stems = [Path(path.name.removesuffix(".gz")).stem or "recording" for path in paths]
    folded, names = [stem.casefold() for stem in stems], dict[str, str]()
    for path, stem in zip(paths, stems, strict=True):
        wanted = stem if folded.count(stem.casefold()) == 1 else f"{path.parent.name}_{stem}"
        name, number = wanted, 1
        while name.casefold() in names:
            name = f"{wanted}_{(number := number + 1)}"
        names[name.casefold()] = name
    return list(names.values())


def _estimate(
    number: int,
    path: Path,
    args: argparse.Namespace,
    parameters: Values,
    given: Sequence[str],
    source: str,
) -> tuple[int, dict[str, Any] | None, str, str | None]:
    """The job's number, and its result and report or else its error."""
    require_same_source(source)
    try:
        recording = open_from_arguments(path, args, {name: parameters[name] for name in given})
        require_motion(recording)
        outcome = dataclasses.replace(
            estimate_from([recording], parameters, args.refine, with_history=args.reports),
            other_inputs={"parameters": parameter_files(args)},
            accuracy=args.accuracy,
        )
        if not args.reports:
            return number, as_json(outcome), "", None
        from ..evaluation.report.page import report_of

        return number, as_json(outcome), report_of(outcome), None
    except Exception as error:  # whatever is wrong with one log, the others go on
        return number, None, "", str(error) if isinstance(error, InputError) else repr(error)


def _keep(stem: Path, result: dict[str, Any] | None, page: str) -> dict[str, Any]:
    """Write a result's files, and return what the list says of it."""
    if result is None:
        return {"result": None, "verdict": "failed", "reason": "", "passed": False}
    write_text(f"{stem}.json", json.dumps(result) + "\n")
    if page:
        write_text(f"{stem}.html", page)
    passed = result["verdict"] != "unusable" and result.get("requirement", {}).get("passed", True)
    said = {key: result[key] for key in ("verdict", "reason", "warnings")}
    return {"result": f"{stem}.json", **said, "passed": passed}


def _as_text(listed: Sequence[dict[str, Any]]) -> str:
    rows = [["Recording", "Verdict", "Passed", "Warnings", "Result, or the error"]]
    rows += [
        [
            min(row["recording"], os.path.relpath(row["recording"]), key=len),
            row["verdict"],
            "yes" if row["passed"] else "no",
            str(len(row.get("warnings", ()))),
            row["result"] or row["error"],
        ]
        for row in listed
    ]
    return aligned(rows)
