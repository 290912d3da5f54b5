"""The tables and the pages of `compare` and `validate`."""

import csv
import io
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ...files import write_text
from ...physics.inertia import DIAGONAL, ELEMENT_NAMES
from ...samples import Array
from ..comparison import Comparison
from ..result_file import Result
from ..validation import Validation
from . import sign_off
from .markup import Html, bullets, document, join, note, table, tag
from .panels import BLUE, GREEN, Panels
from .wording import unit_for, with_sigma

_TIME_UNITS = (("days", 86400.0), ("hours", 3600.0), ("s", 1.0))
Rows = list[list[str]]


def comparison_sentence(comparison: Comparison) -> str:
    """The verdict."""
    test = comparison.agreement
    which = "their masses or centres" if test.of_masses else "they"
    return (
        f"The results {'agree' if test.consistent else 'do not agree'}: {which} lie "
        f"{test.sigmas:.1f} sigmas apart (chi-square {test.chi_square:.1f} with {test.freedom} "
        "degrees of freedom)."
    )


def _cells(elements: Array, sigmas: Array, measured: Sequence[int], unit: float) -> list[str]:
    shown = np.where(np.isin(range(6), measured), elements, np.nan)
    return [*map(with_sigma, shown / unit, sigmas / unit)]


def _links(results: Sequence[Result]) -> list[str]:
    return [*dict.fromkeys(link for each in results for link in each.masses)]


def comparison_rows(comparison: Comparison) -> Rows:
    """A row of titles, one for each result, and one for their combination."""
    unit, name = unit_for(max(each.elements.max() for each in comparison.results))
    rows = [[name, "Epoch", *ELEMENT_NAMES, "From the last"]]
    for each, step in zip(comparison.results, [None, *comparison.steps], strict=True):
        change = f"{step.sigmas:.1f} sigmas{', changed' * (not step.consistent)}" if step else ""
        cells = _cells(each.elements, each.sigma, each.measured, unit)
        rows.append([each.name, sign_off.epoch_text(each.epoch), *cells, change])
    if combined := comparison.combined:
        sigmas = np.sqrt(combined.covariance.diagonal())
        cells = _cells(combined.mean, sigmas, comparison.measured, unit)
        rows.append(["combined", "", *cells, ""])
    return rows


def mass_rows(comparison: Comparison) -> Rows:
    """The same for the uncertain links of a design prior, such as the fuel; none without one."""
    links = _links(comparison.results)
    rows = [
        [each.name, *(with_sigma(*each.masses[k]) if k in each.masses else "" for k in links)]
        for each in comparison.results
    ]
    return [["Mass in kg", *links], *rows] if links else []


def validation_rows(validation: Validation) -> Rows:
    """A row of titles, the stored result, and what the recording alone gives."""
    unit, name = unit_for(validation.stored.elements.max())
    pairs = (("stored", validation.stored), ("recording", validation.found))
    rows = [[key, *_cells(x.elements, x.sigma, x.measured, unit)] for key, x in pairs]
    return [[name, *ELEMENT_NAMES], *rows]


def write_comparison_table(path: str | Path, comparison: Comparison) -> None:
    """A CSV row for each result."""
    links, text = _links(comparison.results), io.StringIO()
    names = [*ELEMENT_NAMES, *(f"mass_{link}" for link in links)]
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["name", "epoch", "verdict", *names, *(f"sigma_{name}" for name in names)])
    for each in comparison.results:
        pairs = [
            (each.elements[k], each.sigma[k]) if k in each.measured else ("", "") for k in range(6)
        ]
        values, sigmas = zip(*pairs, *(each.masses.get(k, ("", "")) for k in links), strict=True)
        # A spreadsheet takes a cell that begins with a sign for a formula.
        name = "'" * each.name.lstrip().startswith(tuple("=+-@")) + each.name
        name = name.encode(errors="replace").decode()
        writer.writerow([name, each.epoch, each.verdict, *values, *sigmas])
    write_text(path, text.getvalue())


def _verdict(good: bool, sentence: str, warnings: Sequence[str], rows: Rows) -> Html:
    box = tag("strong", sentence), bullets(warnings)
    return join(
        tag("div", *box, class_=f"verdict {'good' if good else 'bad'}"),
        table(rows[0], rows[1:], "results"),
        note(
            "Each ± is one sigma, calibration errors included. Those move all results of a vehicle "
            "alike, so two can differ beyond doubt within their sigmas."
        ),
    )


def _series(results: Sequence[Result]) -> Iterator[tuple[str, str, int | None, Array]]:
    """A title, a unit, which element it is, and a value and a sigma for each result."""
    absent = (np.nan, np.nan)
    for k in (*DIAGONAL, *(k for k in range(6) if k not in DIAGONAL)):
        pairs = [(r.elements[k], r.sigma[k]) if k in r.measured else absent for r in results]
        yield ELEMENT_NAMES[k], "kg m²", k, np.array(pairs)
    for link in _links(results):
        yield f"Mass of {link}", "kg", None, np.array([r.masses.get(link, absent) for r in results])


def _over_epochs(comparison: Comparison) -> Html:
    results, panels = comparison.results, Panels()
    x, label = np.arange(1.0, len(results) + 1), "result, in the table's order"
    epochs = np.array([each.epoch for each in results], dtype=float)
    if np.ptp(epochs) > 0:
        unit, size = next((u for u in _TIME_UNITS if np.ptp(epochs) > 3 * u[1]), _TIME_UNITS[-1])
        x, label = (epochs - epochs[0]) / size, f"{unit} after the first epoch"
    for title, unit, k, pairs in _series(results):
        if np.isnan(pairs).all():
            continue
        with panels.add(title, unit, timed=False) as axes:
            axes.errorbar(x, *pairs.T, fmt="o", color=BLUE, ms=3.5, capsize=3, label="result ± 1σ")
            if (combined := comparison.combined) and k is not None:
                mean, sigma = combined.mean[k], combined.covariance[k, k] ** 0.5
                band = {"color": GREEN, "alpha": 0.2, "lw": 0, "label": "combined ± 1σ"}
                axes.axhspan(mean - sigma, mean + sigma, **band)
            axes.set_xlabel(label)
            axes.locator_params(axis="x", integer=True)
            axes.set_xlim(x[0] - 0.05 * np.ptp(x), x[-1] + 0.05 * np.ptp(x))
    return panels.grid()


def write_comparison_page(path: str | Path, comparison: Comparison) -> None:
    """The verdict, the table, and each element over the epochs."""
    sentence, rows = comparison_sentence(comparison), comparison_rows(comparison)
    top = _verdict(comparison.agreement.consistent, sentence, comparison.warnings, rows)
    if masses := mass_rows(comparison):
        top = join(top, table(masses[0], masses[1:]))
    parts = {"epochs": ("Over the epochs", _over_epochs(comparison))}
    write_text(path, document("Comparison", f"{len(comparison.results)} results", "", top, parts))


def write_validation_page(path: str | Path, validation: Validation) -> None:
    """The verdict, the residuals of the stored result, and the record."""
    outcome, rows = validation.outcome, validation_rows(validation)
    sentence = f"{validation.verdict.capitalize()}. {validation.reason}"
    top = _verdict(validation.consistent, sentence, validation.warnings, rows)
    fit = sign_off.fit(validation.residuals, outcome.readings[0].first_time)
    parts = {"fit": ("The stored result against the data", fit)}
    parts["record"] = ("Record", sign_off.record(outcome))
    title = f"{validation.stored.name} against {validation.found.name}"
    write_text(path, document("Validation", title, "", top, parts))
