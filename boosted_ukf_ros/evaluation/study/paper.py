"""The paper's own experiment, beside its Table 2, and what its figures rest on."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from ...parameters.definition import Values
from . import charts
from .bench import Bench
from .cells import Trial
from .settings import (
    FILTERS,
    MATCHED,
    MOMENTS,
    REGIMES,
    SINGLE_PASS,
    TUMBLE_SIGMA,
    as_prior,
    paper_filter,
    paper_start,
)
from .tables import FIGURES, error_and_nees, figures, number, table

_TUMBLE_SIGMAS = (1e-2, TUMBLE_SIGMA, 1e-4)
_HISTORY_TIMES = tuple(range(2, 401, 2))

# Table 2 of the paper: the mean error of xx, yy and zz in %, in the order of REGIMES.
_PUBLISHED = {
    "EKF": ((0.8633, 0.8570, 0.8548), (3.9205, 22.6361, 9.0447), (3.8957, 10.4958, 3.7799)),
    "UKF": ((0.9063, 0.9055, 0.8996), (4.0534, 20.6939, 10.1735), (6.1471, 15.8645, 4.8835)),
    "EnKF": ((16.9581, 23.0409, 17.5109), (24.2959, 34.0652, 13.4719), (8.6455, 29.3366, 10.3999)),
    "Boosted UKF": ((0.6251, 0.6570, 0.6548), (0.2525, 0.1984, 0.2575), (0.2240, 0.1419, 0.2730)),
}


def _trial(random: np.random.Generator | None, regime: str, settings: Values) -> Trial:
    return Trial({"profile": regime}, paper_start(random) | settings)


def run(bench: Bench) -> Iterator[str]:
    """Yield the part's Markdown."""
    priors = bench.train("paper: priors", {each: (MOMENTS, "lrw", each) for each in _TUMBLE_SIGMAS})
    prior = as_prior(priors[TUMBLE_SIGMA]["mean"], priors[TUMBLE_SIGMA]["covariance"])
    filters = {
        name: {"filter": kind} | (prior if kind == "boosted_ukf" else {})
        for name, kind in FILTERS.items()
    }
    yield "## The paper's experiment"
    yield from _table_two(bench, filters)
    yield from _histories(bench, filters)
    yield (
        "The prior at the paper's three noise levels: its mean and sigma in kg m², and the "
        "densities of the weighted candidates and of the flow's samples."
    )
    yield table(
        ["Tumble noise, rad/s", "xx", "yy", "zz"],
        (
            [f"{sigma:g}", *map("{:.1f} ± {:.1f}".format, each["mean"], _sigma(each))]
            for sigma, each in priors.items()
        ),
    )
    yield charts.densities(bench.folder, priors, MOMENTS)
    yield from _causes(bench, filters)


def _sigma(prior: Values) -> list[float]:
    return list(np.sqrt(np.diag(prior["covariance"])))


def _table_two(bench: Bench, filters: dict[str, Values]) -> Iterator[str]:
    cells = bench.measure(
        "paper",
        {
            (regime, name): bench.repeat(1, _trial, regime, paper_filter(MOMENTS) | filters[name])
            for regime, name in product(REGIMES, FILTERS)
        },
    )
    yield (
        f"The paper's settings, over {bench.runs} random starts (clipped at 1 kg m², then moved to "
        "the nearest body that can exist): one pass, its process noise, and the virtual sensor at "
        "every step. As in the paper, one prior serves every run, and its design values are the "
        "truth. The first two columns of figures are the mean error of xx, yy and zz in %."
    )
    yield table(
        ["Regime", "Filter", "Paper's Table 2", "Here", *FIGURES],
        (
            [
                regime,
                name,
                " / ".join(map(number, _PUBLISHED[name][REGIMES.index(regime)])),
                " / ".join(map(number, cell.end.mean_absolute_each)),
                *figures(cell.end),
            ]
            for (regime, name), cell in cells.items()
        ),
    )


def _histories(bench: Bench, filters: dict[str, Values]) -> Iterator[str]:
    noise = {"seed": bench.seed_for("noise")}
    trials = {
        (name, regime): Trial(
            {"profile": regime} | noise,
            paper_start() | paper_filter(MOMENTS) | filters[name],
            _HISTORY_TIMES,
        )
        for name, regime in product(FILTERS, REGIMES)
    }
    outcomes = dict(
        zip(trials, bench.outcomes("paper: histories", [*trials.values()]), strict=True)
    )
    yield "One run from the paper's guess (140, 20, 36), with bands of one sigma."
    yield charts.histories(bench.folder, _HISTORY_TIMES, outcomes, MOMENTS)


def _causes(bench: Bench, filters: dict[str, Values]) -> Iterator[str]:
    paper = paper_filter(MOMENTS)
    variants = {("UKF", "the paper's"): paper}
    variants["UKF", "sigma of the guess 100%"] = paper | {"inertia.initial_sigma": 1.0}
    variants["UKF", "no process noise"] = MATCHED | SINGLE_PASS
    variants |= {(name, "no process noise, batch fits"): MATCHED for name in FILTERS}
    cells = bench.measure(
        "paper: causes",
        {
            (name, label, regime): bench.repeat(0.2, _trial, regime, settings | filters[name])
            for (name, label), settings in variants.items()
            for regime in REGIMES
        },
    )
    yield "### What the errors come from"
    yield (
        f"The first {next(iter(cells.values())).runs} of the same starts, with the settings "
        "changed: RMS error in %, and mean NEES in brackets. The last four rows give every filter "
        "this package's defaults."
    )
    yield table(
        ["Filter", "Settings", *map(str.capitalize, REGIMES)],
        (
            [*row, *(error_and_nees(cells[(*row, each)].end) for each in REGIMES)]
            for row in variants
        ),
    )
