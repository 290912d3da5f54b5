"""Rewrite the parameter tables of reference.md from the definitions; `--check` only compares."""

import re
import sys
from pathlib import Path

from boosted_ukf_ros.estimation.parameters import ESTIMATOR_PARAMETERS
from boosted_ukf_ros.files import write_text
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
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"


def table(match: re.Match[str]) -> str:
    lines = ["| Name | Default | Unit | Allowed | Meaning |", "|---|---|---|---|---|"]
    lines += map(row, TABLES[match[1]])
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
