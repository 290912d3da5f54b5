"""`plan`: write a manoeuvre within a vehicle's limits, and predict what it will give."""

import argparse
import json
import re
from collections.abc import Collection, Iterator
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..estimation.compiling import compile_on_two_cores
from ..estimation.estimator import Estimator
from ..evaluation import budget
from ..evaluation.history import write_columns
from ..evaluation.planning.plan import Plan, make_plan, predict_own
from ..evaluation.report.wording import with_sigma
from ..files import user_path
from ..model.effects import EFFECTS
from ..parameters.flags import add_parameter_options
from ..physics.inertia import ELEMENT_NAMES, to_matrix
from ..recordings.protection import check_outputs
from .options import add_accuracy_option, aligned, input_files, printable, split_parameters, warn
from .summary import budget_line

_DOUBTFUL_SHARE = 0.3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add("output", nargs="?", type=user_path, metavar="OUT.csv", help="where the manoeuvre goes")
    add(
        "--manoeuvre",
        type=user_path,
        metavar="FILE.csv",
        help="in place of OUT.csv: predict this one, a table of rates or the simulator's profile",
    )
    add_accuracy_option(parser)
    add("--json", action="store_true", help="print one JSON object in place of the summary")
    add("--overwrite", action="store_true", help="replace a file that is not a plan")
    add_parameter_options(parser)


def run(args: argparse.Namespace) -> int:
    """Plan or predict, and print the prediction."""
    if bool(args.output) == bool(args.manoeuvre):
        raise InputError("give OUT.csv to make a plan, or --manoeuvre FILE.csv to predict one")
    given, others = split_parameters(args, "estimator")
    settings = Estimator(given).parameters | others
    if args.output:
        check_outputs([args.output], input_files(args, settings))
        if not (args.overwrite or _is_replaceable(args.output)):
            raise InputError(
                f"{args.output} exists and is not a plan, so it may be a recording; choose "
                "another name, or replace it with --overwrite"
            )
    compile_on_two_cores()
    plan = predict_own(args.manoeuvre, settings) if args.manoeuvre else make_plan(settings)
    for sentence in _caveats(plan, given):
        warn(sentence)
    if args.output:
        write_columns(args.output, plan.columns)
    required = args.accuracy and budget.against_requirement(plan.predicted, args.accuracy)
    if args.json:
        print(
            json.dumps(plan.as_dict() | ({"requirement": required._asdict()} if required else {}))
        )
    else:
        print(printable(_as_text(plan)) + (f"\nRequired  {required.sentence}" if required else ""))
    return int(bool(required) and not required.passed)


def _caveats(plan: Plan, given: Collection[str]) -> Iterator[str]:
    if not {"torque.scale_sigma", *(f"effects.{name}.sigma" for name in budget.GAINS)} & {*given}:
        yield (
            "The prediction is for actuators whose gains are exact. A real vehicle's size is known "
            "no better than they are: state that, as torque.scale_sigma."
        )
    listed = {"actuator_scale", *(each.name for each in plan.predicted.effects)}
    for name, share in budget.shares(plan.predicted).items():
        if name in EFFECTS.keys() - listed and share > _DOUBTFUL_SHARE:
            yield (
                f"{share:.0%} of the variance allows for a {name} that the flight cannot rule out. "
                "Its odds vary between flights, and the sigma with them, by a factor of a few. "
                f"State effects.{name}.sigma, here and for the estimate."
            )


def _is_replaceable(path: Path) -> bool:
    """A recording can have a plan's columns, but does not begin at perfect rest."""
    if not path.is_file():
        return True
    with path.open("rb") as file:
        top = file.read(200)
    return not top or bool(re.match(rb"t,wx,wy,wz,qw,qx,qy,qz,\w+,\w+,\w+\n(0\.0,){4}1\.0,", top))


def _as_text(plan: Plan) -> str:
    predicted = plan.predicted
    uses = ", ".join(f"{share:.0%} of {name}" for name, share in plan.uses.items())
    names, cells = [*ELEMENT_NAMES], [*map(with_sigma, plan.design, predicted.sigma)]
    if one := predicted.one_axis:
        axis = np.array(one.axis)
        names, cells = [one.name], [with_sigma(axis @ to_matrix(plan.design) @ axis, one.sigma)]
    lines = [
        f"The design in kg m², ± the sigma that {plan.duration:g} s of this manoeuvre will give",
        aligned([names, cells]),
        "",
        f"Verdict   {predicted.verdict}. {predicted.reason}",
        f"Budget    {budget_line(budget.shares(predicted))}",
    ]
    return "\n".join([*lines, *[f"Takes     {uses}"] * bool(uses)])
