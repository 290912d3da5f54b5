"""Rewrite the tables of reference.md from the definitions; `--check` only compares."""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

from boosted_ukf_ros.estimation.parameters import ESTIMATOR_PARAMETERS
from boosted_ukf_ros.estimation.results.effect_result import (
    GYRO_DELAY,
    MODE_PROPERTIES,
    NOISE_PROPERTIES,
)
from boosted_ukf_ros.estimation.results.rotor_result import ROTOR_CONSTANTS
from boosted_ukf_ros.evaluation.planning.parameters import PLAN_PARAMETERS
from boosted_ukf_ros.files import write_text
from boosted_ukf_ros.model.effects import EFFECTS, OPTIONAL
from boosted_ukf_ros.model.parameters import SIGMA_PARAMETERS, VALUE_PARAMETERS
from boosted_ukf_ros.nodes.parameters import ESTIMATOR_NODE_PARAMETERS, SIMULATOR_NODE_PARAMETERS
from boosted_ukf_ros.parameters.definition import Parameter
from boosted_ukf_ros.prior.pipeline import TRAIN_PARAMETERS
from boosted_ukf_ros.simulation.parameters import SIMULATOR_PARAMETERS

PAGE = Path(__file__).with_name("reference.md")
TABLES = {
    "estimator": ESTIMATOR_PARAMETERS,
    "estimator node": ESTIMATOR_NODE_PARAMETERS,
    "simulator": SIMULATOR_PARAMETERS,
    "simulator node": SIMULATOR_NODE_PARAMETERS,
    "plan": PLAN_PARAMETERS,
    "trainer": TRAIN_PARAMETERS,
}
KINDS = {
    "float": "number",
    "int": "integer",
    "bool": "true, false",
    "str": "text",
    "floats": "numbers",
    "strs": "names",
}
# Each effect has these, so one row stands for all.
ALIKE = dict.fromkeys(
    (each.name for each in VALUE_PARAMETERS),
    ("`effects.NAME.value`", "unset", "the effect's", "numbers", "An [effect](#effects)'s values."),
) | {
    each.name: ("`effects.NAME.sigma`", "unset", "the effect's", "number, ≥ 0", each.description)
    for each in SIGMA_PARAMETERS
}


def allowed(parameter: Parameter) -> str:
    if parameter.choices:
        return ("any of " if parameter.kind == "strs" else "") + ", ".join(parameter.choices)
    kind = f"{' or '.join(map(str, parameter.lengths))} {KINDS[parameter.kind]}".strip()
    limits = {">": parameter.above, "≥": parameter.at_least, "≤": parameter.at_most}
    return ", ".join([kind, *(f"{sign} {x:g}" for sign, x in limits.items() if x is not None)])


def row(parameter: Parameter) -> str:
    default = "unset" if parameter.default in (None, "") else f"`{parameter.default}`".lower()
    cells = (
        f"`{parameter.name}`",
        default,
        parameter.unit,
        allowed(parameter),
        parameter.description,
    )
    return line(*ALIKE.get(parameter.name, cells))


def line(*cells: str) -> str:
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"


def effect_rows() -> Iterator[str]:
    stated = {each.name: each for each in VALUE_PARAMETERS}
    for name, effect in {**OPTIONAL, "accelerometer_bias": EFFECTS["accelerometer_bias"]}.items():
        parameter = stated.get(f"effects.{name}.value")
        limits = f"{parameter.at_least:g} to {parameter.at_most:g}" if parameter else "no"
        values = "one an actuator" if effect.terms_for else " ".join(effect.labels) or "one"
        yield line(f"`{name}`", effect.unit, values, limits, effect.meaning)
    yield line("`gyro_delay`", "s", "one", "no", GYRO_DELAY)
    for values, properties in (
        ("one a mode", MODE_PROPERTIES),
        ("one", NOISE_PROPERTIES | ROTOR_CONSTANTS),
    ):
        for name, (unit, meaning) in properties.items():
            yield line(f"`{name}`", unit, values, "no", meaning)


def table(match: re.Match[str]) -> str:
    if match[1] == "effects":
        head, rows = line("Name", "Unit", "Values", "Can be stated", "Meaning"), [*effect_rows()]
    else:
        head = line("Name", "Default", "Unit", "Allowed", "Meaning")
        rows = [*dict.fromkeys(map(row, TABLES[match[1]]))]
    lines = [head, "|---|---|---|---|---|", *rows]
    return "\n".join([f"<!-- table: {match[1]} -->", *lines, "<!-- end -->"])


def main() -> int:
    page = PAGE.read_text(encoding="utf-8")
    current = re.sub(r"(?s)<!-- table: (.*?) -->.*?<!-- end -->", table, page)
    if "--check" in sys.argv:
        return int(current != page)
    write_text(PAGE, current)
    return 0


if __name__ == "__main__":
    sys.exit(main())
