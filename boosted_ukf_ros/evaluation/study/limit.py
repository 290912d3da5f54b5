"""How near the online estimate comes to the Cramér-Rao bound, and how honest it is on the way."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from ...parameters.definition import Values
from . import charts, jobs
from .bench import Bench, Label
from .cells import Trial
from .settings import (
    DESIGN_SIGMA,
    FILTERS,
    MATCHED,
    MOMENTS,
    REGIMES,
    design_prior,
    drawn_design,
    guessed,
)
from .tables import FIGURES, figures, number, table

_TIMES = (25.0, 60.0, 100.0, 150.0, 200.0, 210.0, 260.0, 300.0, 350.0, 400.0)
_QUARTERS = [_TIMES.index(t) for t in (100.0, 200.0, 300.0)]
_PAPER = "paper"
_BODIES = {
    _PAPER: MOMENTS.tolist(),
    "flat": [60.0, 42.0, 100.0],
    "slender": [100.0, 92.0, 15.0],
    "symmetric": [80.0, 80.0, 120.0],
    "full tensor": [100.0, 6.0, -4.0, 80.0, 8.0, 70.0],
}


def _trial(
    random: np.random.Generator, regime: str, body: list[float], kind: str = "boosted_ukf"
) -> Trial:
    design = drawn_design(random, body)
    start = guessed(design) | {"inertia.initial_sigma": DESIGN_SIGMA}
    settings: Values = {"filter": kind, "inertia.model": "full" if len(body) == 6 else "principal"}
    settings |= design_prior(design) if kind == "boosted_ukf" else start
    return Trial({"profile": regime, "body.inertia": body}, MATCHED | settings, _TIMES)


def run(bench: Bench) -> Iterator[str]:
    """Yield the part's Markdown."""
    cells = bench.measure(
        "limit",
        {
            (name, regime): bench.repeat(1 if name == _PAPER else 0.4, _trial, regime, body)
            for (name, body), regime in product(_BODIES.items(), REGIMES)
        },
    )
    bodies = "; ".join(f"{name} {' '.join(map('{:g}'.format, j))}" for name, j in _BODIES.items())
    yield "## The limit"
    yield (
        "The default Boosted UKF, online, told the noise levels. Each run has its own Gaussian "
        f"prior, drawn 10% off with a sigma of 10% stated. The bodies, in kg m²: {bodies}."
    )
    yield table(
        ["Body", "Regime", "Runs", *FIGURES, "Bound %", "NEES at 100 / 200 / 300 s"],
        (
            [
                *label,
                cell.runs,
                *figures(cell.end),
                cell.end.bound,
                " / ".join(number(cell.score(index).nees) for index in _QUARTERS),
            ]
            for label, cell in cells.items()
        ),
    )
    yield "All six elements of the full tensor, for which an honest NEES is 6:"
    ends = {regime: cells["full tensor", regime].end for regime in REGIMES}
    yield table(
        ["Regime", "NEES", "RMS / bound"],
        ([regime, end.nees_all, number(end.ratio_all, 3)] for regime, end in ends.items()),
    )
    yield charts.limit(bench.folder, {regime: cells[_PAPER, regime] for regime in REGIMES})

    baselines = bench.measure(
        "limit: baselines",
        {
            (regime, name): bench.repeat(0.2, _trial, regime, _BODIES[_PAPER], kind)
            for regime, (name, kind) in product(REGIMES, FILTERS.items())
        },
    )
    yield "### The baselines, with the same care"
    yield (
        f"The first {next(iter(baselines.values())).runs} runs of the paper's body. Every filter "
        "has batch fits and matched noise; the baselines take the prior as their first guess."
    )
    yield table(
        ["Regime", "Filter", *FIGURES],
        ([*label, *figures(cell.end)] for label, cell in baselines.items()),
    )
    yield from _refined(bench)


def _refined(bench: Bench) -> Iterator[str]:
    def trial(_: np.random.Generator, regime: str) -> Trial:
        return Trial({"profile": regime}, MATCHED)

    cases: dict[Label, list[Trial]] = {(x,): bench.repeat(1, trial, x) for x in REGIMES[1:]}
    cells = bench.measure("limit: refined", cases, job=jobs.run_refined)
    yield "### The whole recording at once"
    yield "`estimate --refine` on the paper's body, told the noise levels, with no guess or prior."
    yield table(
        ["Regime", "Runs", *FIGURES],
        ([*label, cell.runs, *figures(cell.end)] for label, cell in cells.items()),
    )
