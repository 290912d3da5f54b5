"""`compare`: whether results of `estimate --json` agree, and their course over the epochs."""

import argparse
import json

from ..errors import InputError
from ..evaluation.comparison import compare
from ..evaluation.report import agreement_pages as pages
from ..evaluation.result_file import read_result
from ..files import user_path
from ..recordings.protection import check_outputs
from .options import aligned, printable, warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add("results", nargs="+", type=user_path, metavar="RESULT.json", help="of `estimate --json`")
    add(
        "--independent",
        action="store_true",
        help="the results are of different vehicles, which share no calibration error",
    )
    add("--json", action="store_true", help="print one JSON object in place of the table")
    add("--table", type=user_path, metavar="OUT.csv", help="write a row for each result")
    add("--report", type=user_path, metavar="OUT.html", help="write plots over the epochs")


def run(args: argparse.Namespace) -> int:
    """Exit with 0 if the results agree, and with 1 if not."""
    results = [read_result(path) for path in args.results]
    if len(results) < 2:
        raise InputError("give at least two results to compare")
    check_outputs(filter(None, [args.table, args.report]), args.results)
    comparison = compare(results, shared=not args.independent)
    for sentence in comparison.warnings:
        warn(sentence)
    if args.table:
        pages.write_comparison_table(args.table, comparison)
    if args.report:
        pages.write_comparison_page(args.report, comparison)
    if args.json:
        print(json.dumps(comparison.as_dict()))
    else:
        for rows in filter(None, [pages.comparison_rows(comparison), pages.mass_rows(comparison)]):
            print(printable(aligned(rows)), end="\n\n")
        print(pages.comparison_sentence(comparison))
    return int(not comparison.agreement.consistent)
