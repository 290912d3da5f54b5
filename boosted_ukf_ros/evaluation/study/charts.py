"""The study's plots. Each function saves a PNG in `folder` and returns its Markdown link."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.stats import gaussian_kde

from ...files import atomic_path
from ...physics.inertia import DIAGONAL
from ...samples import Array
from .cells import Cell, variances

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#555555")


def _panels(rows: int, columns: int, height: float, **sharing: Any) -> tuple[Figure, Any]:
    figure = Figure(figsize=(8.5, height), dpi=100, layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False, **sharing)
    for each in axes.flat:
        each.spines[["top", "right"]].set_visible(False)
        each.tick_params(labelsize=9)
    return figure, axes


def _save(figure: Figure, path: Path, description: str) -> str:
    handles, labels = figure.axes[0].get_legend_handles_labels()
    layout: dict[str, Any] = {
        "ncols": len(labels),
        "columnspacing": 1.2,
        "fontsize": 9,
        "frameon": False,
    }
    figure.legend(handles, labels, loc="outside lower center", **layout)
    with atomic_path(path) as scratch:
        figure.savefig(scratch)
    return f"![{description}]({path.name})"


def histories(
    folder: Path,
    t: Sequence[float],
    outcomes: Mapping[tuple[str, str], dict[str, Any]],
    truth: Array,
) -> str:
    """The three moments against time, by (filter, regime), a row for each filter."""
    figure, axes = _panels(4, 3, 7, sharex=True, sharey=True)
    for panel, ((name, regime), outcome) in zip(axes.flat, outcomes.items(), strict=True):
        moments = np.array(outcome["elements"])[:, DIAGONAL].T
        sigmas = np.sqrt(variances(np.array(outcome["covariance"]))[:, DIAGONAL]).T
        for k, label in enumerate(("xx", "yy", "zz")):
            panel.plot(t, moments[k], color=_COLOURS[k], linewidth=1.2, label=label)
            band = moments[k] - sigmas[k], moments[k] + sigmas[k]
            panel.fill_between(t, *band, color=_COLOURS[k], alpha=0.2, linewidth=0)
        panel.hlines(truth, 0, t[-1], "black", "dashed", linewidth=0.7, label="truth")
        panel.set(
            xlabel="time, s", ylabel=f"{name}\nkg m²", ylim=(0.6 * truth.min(), 1.25 * truth.max())
        )
        panel.set_title(regime if panel in axes[0] else "")
        panel.label_outer()
    return _save(
        figure, folder / "histories.png", "Time histories of four filters in three regimes"
    )


def densities(folder: Path, priors: Mapping[float, dict[str, Any]], truth: Array) -> str:
    """The density in (xx, yy) of the weighted candidates and of the samples, by noise level."""
    figure, axes = _panels(2, len(priors), 5, sharex=True, sharey=True)
    x, y = np.meshgrid(*(np.linspace(0.7 * each, 1.3 * each, 60) for each in truth[:2]))
    for column, (sigma, prior) in zip(axes.T, priors.items(), strict=True):
        sets = {
            "weighted candidates": (prior["candidates"], prior["weights"]),
            "generated samples": (prior["samples"], None),
        }
        for panel, (name, (points, weights)) in zip(column, sets.items(), strict=True):
            kde = gaussian_kde(np.array(points)[:, :2].T, bw_method=0.35, weights=weights)
            density = kde([x.ravel(), y.ravel()]).reshape(x.shape)
            panel.contourf(x, y, density, np.linspace(0.1, 1, 7) * density.max(), cmap="Blues")
            panel.plot(*truth[:2], "+", color=_COLOURS[1], markersize=11, mew=2, label="truth")
            panel.set(xlabel="xx, kg m²", ylabel=f"{name}\nyy, kg m²")
            panel.label_outer()
        column[0].set_title(f"σ = {sigma:g} rad/s")
    return _save(figure, folder / "densities.png", "Weighted and generated densities")


def ablation(folder: Path, regimes: Mapping[str, Mapping[str, Cell]]) -> str:
    """The error of the moments and of their shape against time, by regime and then by prior."""
    figure, axes = _panels(2, len(regimes), 5.2, sharex="col", sharey="row")
    for (whole, shape), (regime, curves) in zip(axes.T, regimes.items(), strict=True):
        for colour, marker, (name, cell) in zip(_COLOURS, "os^vx", curves.items(), strict=True):
            found = [cell.score(index) for index in range(len(cell.times))]
            style = {"color": colour, "marker": marker, "markerfacecolor": "none", "linewidth": 1.2}
            whole.loglog(cell.times, [each.rms for each in found], label=name, **style)
            shape.loglog(cell.times, [each.shape_rms for each in found], **style)
        whole.set(title=regime, ylabel="RMS error, %")
        shape.set(xlabel="time, s", ylabel="RMS error of the shape, %")
        shape.set_xticks(cell.times, [f"{t:g}" for t in cell.times])
    for panel in axes.flat:
        panel.minorticks_off()
        panel.label_outer()
    return _save(figure, folder / "ablation.png", "Error against time for each prior")


def limit(folder: Path, regimes: Mapping[str, Cell]) -> str:
    """The error, the reported sigma and the bound against time."""
    figure, axes = _panels(1, len(regimes), 3.1, sharey=True)
    for panel, (regime, cell) in zip(axes[0], regimes.items(), strict=True):
        found = [cell.score(index) for index in range(len(cell.times))]
        bound = np.array([each.bound for each in found], dtype=float)
        sigma, error = [each.sigma for each in found], [each.rms for each in found]
        panel.semilogy(cell.times, error, "o", color=_COLOURS[1], label="RMS error", zorder=3)
        panel.semilogy(cell.times, sigma, color=_COLOURS[0], label="reported sigma")
        panel.semilogy(cell.times, bound, "--", color="black", label="Cramér-Rao bound")
        panel.set(title=regime, xlabel="time, s", ylabel="% of each moment")
        panel.label_outer()
    return _save(figure, folder / "limit.png", "Error, sigma and bound against time")
