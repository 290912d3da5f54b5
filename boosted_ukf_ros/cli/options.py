"""What the offline commands share: the nodes' parameters, and warnings for a terminal."""

import argparse
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..evaluation.planning.parameters import PLAN_PARAMETERS
from ..nodes.parameters import ESTIMATOR_NODE_PARAMETERS, SIMULATOR_NODE_PARAMETERS
from ..parameters.definition import Values, resolve
from ..parameters.flags import parameter_files, read_parameter_options

# A vehicle's one file may hold the limits for `plan` too.
_NODE_ONLY = {
    "estimator": (*ESTIMATOR_NODE_PARAMETERS, *PLAN_PARAMETERS),
    "simulator": SIMULATOR_NODE_PARAMETERS,
}


def given_parameters(args: argparse.Namespace, node: str) -> dict[str, Any]:
    """The values that the command line gives to `node`, by dotted name and not yet checked."""
    return split_parameters(args, node)[0]


def split_parameters(args: argparse.Namespace, node: str) -> tuple[dict[str, Any], Values]:
    """The `given_parameters`, and apart from them the resolved ones that bear on the node."""
    definitions = _NODE_ONLY.get(node, ())
    if node != "estimator":
        given = read_parameter_options(args, node, warn)
    else:
        from ..estimation.parameters import ESTIMATOR_PARAMETERS
        from ..recordings.messages.description import Description

        names = [each.name for each in (*ESTIMATOR_PARAMETERS, *definitions)]
        given = read_parameter_options(args, node, warn, names)
    own = {each.name: given.pop(each.name) for each in definitions if each.name in given}
    values = resolve(definitions, own)
    if node == "estimator":
        description = Description(resolve(ESTIMATOR_PARAMETERS, given))
        given |= description.implied()
        values["frame_id"] = description.body
    return given, values


def add_accuracy_option(parser: argparse.ArgumentParser) -> None:
    """Add --accuracy, which is given in percent and kept as a share."""
    parser.add_argument(
        "--accuracy",
        type=_percentage,
        metavar="PERCENT",
        help="exit with 1 unless three sigmas of each principal moment are within this",
    )


def _percentage(text: str) -> float:
    with suppress(ValueError):
        if 0 < (value := float(text.removesuffix("%"))) <= 100:
            return value / 100
    raise argparse.ArgumentTypeError(f"{text!r} is not a percentage above 0 and up to 100")


def input_files(args: argparse.Namespace, parameters: Values) -> list[str | Path]:
    """The parameter files, and the files that the estimator's and its node's parameters name."""
    named = (parameters["robot_description"].strip(), parameters["state.file"])
    return [*parameter_files(args), *filter(os.path.isfile, named)]


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """A table for a terminal."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def warn(sentence: str) -> None:
    """Print a warning to standard error."""
    print(f"warning: {printable(sentence)}", file=sys.stderr)


def printable(text: str) -> str:
    """Replace control characters, so that a name from a file cannot steer the terminal."""
    return "".join(each if each.isprintable() or each == "\n" else "?" for each in text)
