"""Run the Monte Carlo comparison of the filters, and write its tables, JSON and plots."""

import argparse
import sys
from pathlib import Path

from ..errors import InputError
from ..estimation.parameters import ESTIMATOR_PARAMETERS
from ..evaluation.study.bench import Bench
from ..evaluation.study.parts import PARTS, run_study
from ..evaluation.study.runner import Runner
from ..evaluation.workers import JOBS, workers
from ..files import user_path
from ..parameters.definition import Parameter, Values, resolve
from ..parameters.flags import add_parameter_options, parameter_files
from ..prior.pipeline import TRAIN_PARAMETERS
from ..prior.training import require_torch
from ..recordings.protection import check_outputs
from .options import given_parameters, warn
from .progress import stage_bars, workers_deaf_to_ctrl_c

_COUNTS = (
    Parameter(
        "runs", "int", 50, "runs of a main cell; the others keep their share of it",
        at_least=1, at_most=10_000,
    ),
    Parameter("seed", "int", 0, "the same seed gives the same results", at_least=0),
    JOBS,
)  # fmt: skip
_FILES = ("journal.jsonl", "results.md", "cells.md", "study.json")
_TRAINING = ("candidates", "lrw", "wfm")
_UNDER_STUDY = ("filter", "inertia", "prior", "virtual_sensor", "design", "weights")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        "-o", "--output", type=user_path, default=Path("out", "study"), metavar="FOLDER",
        help="where the results go, and from where a study resumes (default: %(default)s)",
    )  # fmt: skip
    parser.add_argument(
        "--parts", nargs="+", choices=[*PARTS, "all"], metavar="PART",
        help=f"any of {', '.join(PARTS)}, or all (default: all but day and density)",
    )  # fmt: skip
    for count in _COUNTS:
        default = "" if count.default is None else f" (default: {count.default})"
        parser.add_argument(f"--{count.name}", type=int, help=count.description + default)
    parser.add_argument("--dask", metavar="ADDRESS", help="run on this Dask scheduler's workers")
    add_parameter_options(parser)


def _chosen_parts(asked: list[str] | None) -> list[str]:
    """Parts that were asked for by name must run; the default leaves out those that cannot."""
    if asked is None:
        names = [name for name, part in PARTS.items() if part.by_default]
    else:
        names = [name for name in PARTS if name in asked or "all" in asked]
    training = [name for name in names if PARTS[name].needs_torch]
    try:
        if training:
            require_torch()
    except InputError as error:
        reason = f"cannot run {' and '.join(training)}: {error}"
        if asked is not None:
            raise InputError(reason) from error
        warn(f"{reason}. Running the other parts.")
        return [name for name in names if name not in training]
    return names


def _settings(given: Values) -> tuple[Values, Values]:
    """Check the user's parameters, and return those for the estimator and for the trainer."""
    values = resolve((*TRAIN_PARAMETERS, *ESTIMATOR_PARAMETERS, *_COUNTS), given)
    estimators = {parameter.name for parameter in ESTIMATOR_PARAMETERS}
    estimator, trainer, ignored = {}, {}, []
    for name in given:
        group = name.partition(".")[0]
        if group in _TRAINING:
            trainer[name] = values[name]
        elif name in estimators and group not in _UNDER_STUDY:
            estimator[name] = values[name]
        elif all(name != count.name for count in _COUNTS):
            ignored.append(name)
    if ignored:
        warn(f"the study's cases decide these, so they are ignored: {', '.join(ignored)}")
    return estimator, trainer


def run(args: argparse.Namespace) -> int:
    """Run the chosen parts, or what is left of them, and print the results."""
    given = given_parameters(args, "study")
    estimator, trainer = _settings(given)
    flags = {count.name: getattr(args, count.name) for count in _COUNTS}
    counts = resolve(_COUNTS, {k: given.get(k) if v is None else v for k, v in flags.items()})
    names = _chosen_parts(args.parts)
    check_outputs([args.output / name for name in _FILES], parameter_files(args))
    try:
        with (
            workers_deaf_to_ctrl_c(),
            workers(counts["jobs"], args.dask),
            stage_bars() as progress,
        ):
            runner = Runner(args.output / "journal.jsonl", progress)
            bench = Bench(runner, args.output, counts["runs"], counts["seed"], estimator, trainer)
            results = run_study(bench, names)
    except KeyboardInterrupt:
        warn("interrupted; the same command resumes the study")
        raise
    print(results, end="")
    print(f"Wrote results.md, cells.md, study.json and any plots to {args.output}", file=sys.stderr)
    return 0
