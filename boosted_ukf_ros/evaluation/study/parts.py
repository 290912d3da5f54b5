"""The parts of the study, and the files that gather their results."""

import json
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from ...files import write_text
from ..workers import source_digest
from . import design_densities, limit, ordinary, paper, starts, untuned, wrong_designs
from .bench import Bench
from .runner import FORMAT_VERSION
from .tables import FIGURES, figures, table


class Part(NamedTuple):
    """Experiments that are run together. `run` yields their Markdown, a block at a time."""

    run: Callable[[Bench], Iterator[str]]
    needs_torch: bool = False
    by_default: bool = True


PARTS = {
    "paper": Part(paper.run, needs_torch=True),
    "design": Part(wrong_designs.run, needs_torch=True),
    "limit": Part(limit.run),
    "starts": Part(starts.run),
    "vehicle": Part(untuned.run),
    "ordinary": Part(ordinary.run),
    "density": Part(design_densities.run, needs_torch=True, by_default=False),
    "day": Part(untuned.run_day, by_default=False),
}

_LEGEND = (
    "Errors are in % of each true moment, over the runs and the three moments. The shape error is "
    "what is left once the scale is put right. NEES is the mean normalised squared error of the "
    "three moments: 3 is honest, and more is overconfident. Coverage is the share of 95% intervals "
    "that hold the truth. The bound is Cramér-Rao's for the run's data, with no prior; a dash "
    "means that the data does not yet fix the inertia. Run k has the same noise in every cell."
)


def run_study(bench: Bench, names: Sequence[str]) -> str:
    """Run the parts; write results.md, cells.md, study.json and the plots; return results.md."""
    changed = ", ".join(f"`{k}:={v}`" for k, v in (bench.estimator | bench.trainer).items())
    blocks = ["# Monte Carlo study", f"Seed {bench.seed}, {bench.runs} runs. {_LEGEND}"]
    if changed:
        blocks.append(f"Wherever a case does not set them itself: {changed}.")
    for name in names:
        blocks += PARTS[name].run(bench)
    results = "\n\n".join(blocks) + "\n"

    everything = ["# Every cell of the study", _LEGEND]
    records: list[dict[str, Any]] = []
    for experiment, cells in bench.cells.items():
        rows: list[list[str | float]] = []
        for label, cell in cells.items():
            scores = [cell.score(index) for index in range(len(cell.times))]
            rows += [[", ".join(label), cell.runs, f"{x.t:g}", *figures(x)] for x in scores]
            record = {"experiment": experiment, "case": label, "runs": cell.runs}
            record["scores"] = [score._asdict() for score in scores]
            records.append(record | {"events": [each["events"] for each in cell.outcomes]})
        everything += [f"## {experiment}", table(["Case", "Runs", "Time, s", *FIGURES], rows)]
    summary = {
        "format_version": FORMAT_VERSION,
        "source": source_digest(),
        "parts": list(names),
        "seed": bench.seed,
        "runs": bench.runs,
        "parameters": bench.estimator | bench.trainer,
        "cells": records,
    }
    write_text(bench.folder / "results.md", results)
    write_text(bench.folder / "cells.md", "\n\n".join(everything) + "\n")
    write_text(bench.folder / "study.json", json.dumps(summary) + "\n")
    return results
