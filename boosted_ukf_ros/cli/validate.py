"""`validate`: whether a stored result, unchanged, explains another recording."""

import argparse
import dataclasses
import json

from ..errors import InputError
from ..estimation.compiling import compile_on_two_cores
from ..evaluation.outcome import ONE_FILE_A_SIGNAL, checked_parameters, require_motion
from ..evaluation.report import agreement_pages as pages
from ..evaluation.result_file import read_result
from ..evaluation.validation import validate
from ..files import user_path
from ..parameters.flags import add_parameter_options, parameter_files
from ..recordings.protection import check_outputs
from ..recordings.reading_flags import add_reading_options, open_from_arguments, signal_files
from .options import aligned, input_files, printable, split_parameters, warn
from .progress import watched


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add("result", type=user_path, metavar="RESULT.json", help="of `estimate --json`")
    add("recording", nargs="?", type=user_path, metavar="RECORDING", help="a bag, table or log")
    add("--json", action="store_true", help="print one JSON object in place of the summary")
    add("--report", type=user_path, metavar="OUT.html", help="write a page with the residuals")
    add_reading_options(parser)
    add_parameter_options(parser)


def run(args: argparse.Namespace) -> int:
    """Exit with 0 if the result explains the recording, and with 1 if not."""
    stored = read_result(args.result)
    given, node_values = split_parameters(args, "estimator")
    parameters = checked_parameters(given)
    if not (args.recording or signal_files(args)):
        raise InputError(f"give a RECORDING; or, for a file a signal, {ONE_FILE_A_SIGNAL}")
    recording = open_from_arguments(args.recording, args, {k: parameters[k] for k in given})
    require_motion(recording)
    inputs = [args.result, *recording.sources, *input_files(args, parameters | node_values)]
    check_outputs(filter(None, [args.report]), inputs)
    compile_on_two_cores()

    validation = validate(stored, recording, parameters, watched)
    others = {"parameters": parameter_files(args), "result": [args.result]}
    outcome = dataclasses.replace(validation.outcome, other_inputs=others)
    validation = validation._replace(outcome=outcome)
    for sentence in validation.warnings:
        warn(sentence)
    if args.report:
        pages.write_validation_page(args.report, validation)
    if args.json:
        print(json.dumps(validation.as_dict()))
    else:
        print(printable(aligned(pages.validation_rows(validation))), end="\n\n")
        print(f"Verdict   {validation.verdict}. {printable(validation.reason)}")
        for each in validation.residuals:
            ratios = ", ".join(f"{ratio:.2f}" for ratio in each.rms / each.sigma)
            print(f"Residual  {each.sensor} (x, y, z): {ratios} times the noise")
    return int(not validation.consistent)
