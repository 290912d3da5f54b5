"""What the offline commands share: the nodes' parameters, and warnings for a terminal."""

import argparse
import sys
from typing import Any

from ..nodes.parameters import ESTIMATOR_NODE_PARAMETERS, SIMULATOR_NODE_PARAMETERS
from ..parameters.definition import Values, resolve
from ..parameters.flags import read_parameter_options

_NODE_ONLY = {"estimator": ESTIMATOR_NODE_PARAMETERS, "simulator": SIMULATOR_NODE_PARAMETERS}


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


def warn(sentence: str) -> None:
    """Print a warning to standard error."""
    print(f"warning: {printable(sentence)}", file=sys.stderr)


def printable(text: str) -> str:
    """Replace control characters, so that a name from a file cannot steer the terminal."""
    return "".join(each if each.isprintable() or each == "\n" else "?" for each in text)
