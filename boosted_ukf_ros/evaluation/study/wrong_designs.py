"""Design values that are wrong, and the ablation that shows what a prior is worth."""

from collections.abc import Iterator, Mapping
from itertools import product

import numpy as np

from ...parameters.definition import Values
from ...physics.inertia import as_elements
from .. import scores
from . import charts
from .bench import Bench, Label
from .cells import Cell, Trial, rms
from .settings import (
    DESIGN_SIGMA,
    FILTERS,
    MATCHED,
    MOMENTS,
    REGIMES,
    SINGLE_PASS,
    TUMBLE_SIGMA,
    as_prior,
    design_prior,
    guessed,
    paper_filter,
    wrong_design,
)
from .tables import error_and_nees, table

_SHARE = 0.2
_TIMES = (3.0, 10.0, 30.0, 100.0, 260.0, 400.0)
_EARLY_TIMES = (1.0, 2.0, 5.0, 10.0, 30.0)
_EARLY = 2.0
_DESIGNS = {"exact": MOMENTS} | {
    f"{kind} {error:.0%}": wrong_design(kind, error)
    for kind, error in product(("scale", "shape"), (0.05, 0.1, 0.3))
}
_GAUSSIAN = "design Gaussian"
_TRAINED = {"LRW + WFM": "lrw", "likelihood + WFM": "likelihood"}
_MODES: dict[str, Values] = {
    "once": {},
    "every_step": SINGLE_PASS | {"virtual_sensor.mode": "every_step"},
}
_NO_PRIOR = "no prior"
_OURS = "Boosted UKF, defaults"

Priors = Mapping[tuple[str, str], Values]


def _trial(
    _: np.random.Generator, regime: str, settings: Values, times: tuple[float, ...] = _TIMES
) -> Trial:
    return Trial({"profile": regime, "duration": times[-1]}, settings, times)


def run(bench: Bench) -> Iterator[str]:
    """Yield the part's Markdown."""
    wanted = {
        (design, name): (_DESIGNS[design], weights, TUMBLE_SIGMA)
        for design, (name, weights) in product(_DESIGNS, _TRAINED.items())
    }
    priors = {(design, _GAUSSIAN): design_prior(moments) for design, moments in _DESIGNS.items()}
    for key, trained in bench.train("design: priors", wanted).items():
        priors[key] = as_prior(trained["mean"], trained["covariance"])
    yield "## Wrong design values"
    yield (
        "In `scale`, every design moment is too large. In `shape`, xx is too small and yy too "
        "large. The stated sigma is always 10%. Each prior is trained once, on a separate 30 s "
        f"tumble at {TUMBLE_SIGMA:g} rad/s, and serves every run of its design. So its own error "
        "is one draw, and a NEES that rests on the prior need not be 3."
    )
    yield from _filters(bench, priors)
    yield from _quality(priors)
    yield from _ablation(bench, priors)


def _filter_settings(name: str, design: str, priors: Priors) -> Values:
    moments, prior = _DESIGNS[design], priors[design, "LRW + WFM"]
    if name == _OURS:
        return MATCHED | prior
    settings = paper_filter(moments) | guessed(moments) | {"inertia.initial_sigma": DESIGN_SIGMA}
    return settings | {"filter": FILTERS[name]} | (prior if FILTERS[name] == "boosted_ukf" else {})


def _filters(bench: Bench, priors: Priors) -> Iterator[str]:
    rows = list(product(REGIMES, (*FILTERS, _OURS)))
    cases: dict[Label, list[Trial]] = {}
    for (regime, name), design in product(rows, _DESIGNS):
        settings = _filter_settings(name, design, priors)
        cases[regime, name, design] = bench.repeat(_SHARE, _trial, regime, settings)
    cells = bench.measure("design: filters", cases)
    yield "### The four filters"
    yield (
        "Each has the paper's settings and starts from the design values. The fifth row of each "
        "regime has the same prior and this package's defaults. RMS error in % at 400 s over "
        f"{next(iter(cells.values())).runs} runs, and mean NEES in brackets."
    )
    yield table(
        ["Regime", "Filter", *_DESIGNS],
        ([*row, *(error_and_nees(cells[(*row, each)].end) for each in _DESIGNS)] for row in rows),
    )


def _quality(priors: Priors) -> Iterator[str]:
    rows = []
    shown = [design for design in _DESIGNS if design == "exact" or design.endswith(" 10%")]
    for design, name in product(shown, (_GAUSSIAN, *_TRAINED)):
        mean = np.array(priors[design, name]["prior.mean"])
        covariance = np.reshape(priors[design, name]["prior.covariance"], (3, 3))
        shape = rms(scores.shape_errors(as_elements(mean), as_elements(MOMENTS)))
        scale = mean.sum() / MOMENTS.sum() - 1, np.sqrt(covariance.sum()) / mean.sum()
        distance = np.sqrt((mean - MOMENTS) @ np.linalg.solve(covariance, mean - MOMENTS))
        percentages = [round(100 * each, 6) for each in (shape, *scale)]
        rows.append([design, name, *percentages, distance])
    yield "### The priors themselves"
    yield table(
        ["Design", "Prior", "Shape error %", "Scale error %", "Scale sigma %", "Truth, in sigmas"],
        rows,
    )


def _ablation(bench: Bench, priors: Priors) -> Iterator[str]:
    rows = [(_NO_PRIOR, "-"), *((name, mode) for mode in _MODES for name in (_GAUSSIAN, *_TRAINED))]
    cases: dict[Label, list[Trial]] = {}
    regimes = {"full": _EARLY_TIMES, "windowed": _TIMES}
    for (regime, times), (name, mode), design in product(regimes.items(), rows, _DESIGNS):
        prior = {} if name == _NO_PRIOR else priors[design, name] | _MODES[mode]
        trials = bench.repeat(_SHARE, _trial, regime, MATCHED | prior, times)
        cases[regime, name, mode, design] = trials
    cells = bench.measure("design: ablation", cases)

    def matrix(regime: str, index: int) -> str:
        def entry(row: tuple[str, str], design: str) -> str:
            return error_and_nees(cells[(regime, *row, design)].score(index))

        lines = ([*row, *(entry(row, design) for design in _DESIGNS)] for row in rows)
        return table(["Prior", "Counted", *_DESIGNS], lines)

    yield "### What the prior is worth"
    yield (
        "This package's defaults, told the noise levels. `every_step` runs in one pass, as in the "
        "paper. RMS error in % over "
        f"{next(iter(cells.values())).runs} runs, and mean NEES in brackets. Early, after "
        f"{_EARLY:g} s of the full regime:"
    )
    yield matrix("full", _EARLY_TIMES.index(_EARLY))
    yield "At the end of the windowed regime:"
    yield matrix("windowed", -1)
    yield "Along the run, with the design's shape 10% off:"
    yield charts.ablation(bench.folder, {each: _curves(cells, each) for each in regimes})


def _curves(cells: Mapping[Label, Cell], regime: str) -> dict[str, Cell]:
    chosen = [(_NO_PRIOR, "-"), *((name, "once") for name in (_GAUSSIAN, *_TRAINED))]
    curves = {name: cells[regime, name, mode, "shape 10%"] for name, mode in chosen}
    return curves | {"LRW + WFM, every step": cells[regime, "LRW + WFM", "every_step", "shape 10%"]}
