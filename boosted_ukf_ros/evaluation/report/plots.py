"""The plots of a report."""

from collections.abc import Mapping
from copy import copy
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from scipy.ndimage import uniform_filter1d
from scipy.special import chdtri

from ...estimation.results.records import Estimate
from ...physics.inertia import DIAGONAL, ELEMENT_NAMES
from ...physics.principal import principal_axes
from ...samples import Array
from .. import mass, scores
from ..prediction import ESTIMATE, STEADY, Prediction, starting_point
from .facts import Facts
from .markup import Html, join
from .panels import AXES, BLUE, GREEN, GREY, INK, ORANGE, STYLE, Panels

_PREDICTIONS = {ESTIMATE: BLUE, "prior": ORANGE, "guess": ORANGE, STEADY: GREY}
_LATE = 0.7  # a close-up fits the band from this fraction of the run on


def _start_sigmas(facts: Facts, name: str, mean: Array) -> Array:
    """The sigmas of xx, yy and zz before the recording."""
    if name == "guess":
        return np.asarray(mean[DIAGONAL] * facts.parameters["inertia.initial_sigma"])
    size = len(facts.parameters["prior.mean"])
    sigmas = np.sqrt(facts.parameters["prior.covariance"][:: size + 1])
    return np.asarray(sigmas if size == 3 else sigmas[DIAGONAL])


def _reach_of_band(value: Array, sigma: Array, since: float) -> list[float]:
    """The range that holds most of the 3σ band, from the fraction `since` of the run on."""
    later = slice(int(since * len(value)), None)
    low, high = (value - 3 * sigma)[later], (value + 3 * sigma)[later]
    return [float(np.quantile(low, 0.1)), float(np.quantile(high, 0.9))]


def _draw_band(axes: Any, t: Array, value: Array, sigma: Array) -> None:
    axes.fill_between(t, value - 3 * sigma, value + 3 * sigma, color=BLUE, alpha=0.2, lw=0)
    axes.plot(t, value, color=BLUE, label="filter ± 3σ")


def _draw_refined(axes: Any, t: float, value: float, sigma: float) -> None:
    axes.errorbar(t, value, 3 * sigma, fmt="D", color=GREEN, ms=3, label="refined")


def _draw_element(axes: Any, facts: Facts, k: int, since: float) -> list[float]:
    """Draw element k. Return values that the view must hold, for its band from `since` on."""
    history = facts.history
    _draw_band(axes, history.t, history.elements[:, k], history.sigma[:, k])
    seen = _reach_of_band(history.elements[:, k], history.sigma[:, k], since)
    if facts.truth is not None and not facts.has_joints:
        axes.axhline(facts.truth[k], color=INK, linewidth=0.8, label="truth")
        seen.append(facts.truth[k])
    if facts.refined:
        _draw_refined(axes, history.t[-1], facts.estimate.elements[k], facts.estimate.sigma[k])
        seen.append(facts.estimate.elements[k])
    return seen


def _frame(axes: Any, seen: list[float]) -> None:
    margin = 0.2 * (max(seen) - min(seen))
    axes.set_ylim(min(seen) - margin, max(seen) + margin)


def history_figure(history: Mapping[str, Array], estimate: Estimate) -> Figure:
    """Each element over time, from when the size was observed, in one figure."""
    shown = slice(int(history["scale_observed"].argmax()) if len(history["t"]) else 0, None)
    with matplotlib.rc_context(STYLE):
        figure = Figure(figsize=(10, 5), layout="constrained")
        order = [*DIAGONAL, *(k for k in range(6) if k not in DIAGONAL)]
        for axes, k in zip(figure.subplots(2, 3, sharex=True).flat, order, strict=True):
            name = ELEMENT_NAMES[k]
            t, value, sigma = (history[key][shown] for key in ("t", name, f"sigma_{name}"))
            _draw_band(axes, t, value, sigma)
            axes.axhline(estimate.elements[k], color=INK, linewidth=0.8, label="result")
            axes.set_title(name + ("" if estimate.observed[k] else ", not observed"))
            if sigma.any():
                _frame(axes, [*_reach_of_band(value, sigma, _LATE), estimate.elements[k]])
        figure.axes[0].legend()
        figure.supxlabel("time (s)", fontsize="medium")
        figure.supylabel("kg m²", fontsize="medium")
    return figure


def ratios(facts: Facts) -> Html:
    """The ratios of the principal moments, which a tumble shows even where the size is unknown."""
    panels, history = Panels(facts.events), facts.history
    found = list(map(principal_axes, history.elements, history.covariance))
    values, sigmas = np.transpose([(each.ratios, each.ratio_sigmas) for each in found], (1, 2, 0))
    for i, name in enumerate(("Least", "Middle")):
        with panels.add(f"{name} moment over the largest", "") as axes:
            _draw_band(axes, history.t, values[i], sigmas[i])
            _frame(axes, _reach_of_band(values[i], sigmas[i], _LATE))
    return panels.grid()


def elements(facts: Facts) -> Html:
    """The moments on their way from the prior, the products, and close-ups that show more."""
    start = starting_point(facts.parameters)
    if not start:  # until it is observed, the scale is then arbitrary
        facts = copy(facts)
        facts.history = facts.history.since_scale_observed()
    panels, history, spans = Panels(facts.events), facts.history, []
    shown = np.array(facts.estimate.observed) | bool(start)
    for i, k in enumerate(DIAGONAL):
        if not shown[k]:
            spans.append(0.0)
            continue
        with panels.add(ELEMENT_NAMES[k], "kg m²") as axes:
            seen = _draw_element(axes, facts, k, since=0.25)
            seen += list(np.quantile(history.elements[:, k], [0.03, 0.97]))  # a start can be wild
            if start:
                mean, sigma = start[1][k], _start_sigmas(facts, *start)[i]
                axes.axhline(mean, color=ORANGE, linestyle="--", lw=1, label=f"{start[0]} ± 1σ")
                axes.errorbar(history.t[0], mean, sigma, color=ORANGE, capsize=3)
                seen += [mean - sigma, mean + sigma]
            _frame(axes, seen)
            spans.append(np.ptp(seen))
    late = [_reach_of_band(history.elements[:, k], history.sigma[:, k], _LATE) for k in DIAGONAL]
    closer = (np.ptp(late, axis=1) < np.array(spans) / 2).any()
    titles = {k: f"{ELEMENT_NAMES[k]}, close up" for k in DIAGONAL if closer}
    chosen = scores.estimated(facts.estimate.covariance)
    titles |= {k: ELEMENT_NAMES[k] for k in chosen if k not in DIAGONAL}
    for k in filter(shown.__getitem__, titles):
        with panels.add(titles[k], "kg m²") as axes:
            _frame(axes, _draw_element(axes, facts, k, _LATE))
    return panels.grid()


def mass_and_centre(facts: Facts) -> Html:
    """Each of the four, while it was observed."""
    panels, history = Panels(facts.events), facts.history
    titles = [("Mass", "kg"), *((f"Centre of mass, {axis}", "mm") for axis in "xyz")]
    scale = np.array([1, 1e3, 1e3, 1e3])
    final, reach = scale * mass.observed(facts.estimate)
    columns = (scale * history.mass_and_centre).T, (scale * history.mass_and_centre_sigma).T
    for k, (values, sigmas) in enumerate(zip(*columns, strict=True)):
        known = sigmas > 0
        if known.sum() < 2:
            continue
        with panels.add(*titles[k]) as axes:
            _draw_band(axes, history.t, values, sigmas)
            seen = _reach_of_band(values[known], sigmas[known], since=0.25)
            if np.isfinite(true := scale[k] * facts.true_mass_and_centre[k]):
                axes.axhline(true, color=INK, linewidth=0.8, label="truth")
                seen.append(true)
            if facts.refined and reach[k] > 0:
                _draw_refined(axes, history.t[-1], final[k], reach[k])
                seen.append(final[k])
            _frame(axes, seen)
    return panels.grid()


def convergence(facts: Facts) -> Html:
    """The relative sigmas and the innovations."""
    panels, history = Panels(facts.events), facts.history
    with panels.add("Sigma of the moments", "%") as axes:
        for (name, colour), k in zip(AXES, DIAGONAL, strict=True):
            relative = 100 * history.sigma[:, k] / history.elements[:, k]
            axes.semilogy(history.t, relative, color=colour, label=f"i{name}{name}")
        _shade_unobserved(axes, facts)
    innovations = {"Gyro": history.gyro_innovation, "Attitude": history.attitude_innovation}
    for name, values in innovations.items():
        if (values > 0).any():
            with panels.add(f"{name} innovations", "mean square, σ²") as axes:
                axes.semilogy(history.t, values, color=BLUE, label="recent mean")
                axes.axhline(1, color=INK, linewidth=0.8, label="a fit")
                axes.set_ylim(0.1, max(10, np.nanmax(values)))
    return panels.grid()


def _shade_unobserved(axes: Any, facts: Facts) -> None:
    if not facts.history.scale_observed.all():
        across = {"transform": axes.get_xaxis_transform(), "lw": 0, "label": "size unseen"}
        unseen = ~facts.history.scale_observed
        axes.fill_between(facts.history.t, 0, 1, where=unseen, color=GREY, alpha=0.15, **across)


def excitation(facts: Facts) -> Html:
    """The range of the rate, the torque, the force and the wheel momentum in each bin of time."""
    panels, survey = Panels(facts.events), facts.survey
    if survey is None:
        return join()
    titles = {
        "rate": ("Angular velocity" + ("" if survey.has_gyro else ", from the attitude"), "rad/s"),
        "torque": ("Torque", "N m"),
        "force": ("Force", "N"),
        "wheels": ("Wheel momentum", "N m s"),
    }
    t = (survey.edges[1:] + survey.edges[:-1]) / 2
    for signal, envelope in survey.envelopes.items():
        filled = np.flatnonzero(np.isfinite(envelope[0, :, 0]))
        steps = np.diff(filled, prepend=filled[0])
        gaps = filled[steps > 5 * max(np.median(steps), 1)] - 1
        shown = np.union1d(filled, gaps)  # an empty bin breaks the line
        with panels.add(*titles[signal]) as axes:
            for k, (name, colour) in enumerate(AXES):
                low, high = envelope[:, shown, k]
                axes.fill_between(t[shown], low, high, color=colour, alpha=0.7, lw=0.8, label=name)
            for span in held(facts):
                axes.axvspan(*span, color=GREY, alpha=0.2, lw=0, label="not used")
            axes.set_xlim(survey.edges[0], survey.edges[-1])
    return panels.grid()


def held(facts: Facts) -> list[tuple[float, float]]:
    """What lies between the segments that were used, where it is long enough to be seen."""
    if facts.survey is None:
        return []
    edges = facts.survey.edges
    gaps = np.reshape([edges[0], *np.ravel(facts.free_flight), edges[-1]], (-1, 2)).tolist()
    return [(first, last) for first, last in gaps if last - first > edges[1] - edges[0]]


def prediction(facts: Facts, held_out: Prediction) -> Html:
    """The errors of every segment, and the rates of the one that tells the predictions apart."""
    panels = Panels(facts.events)
    with panels.add("Error in each segment", held_out.unit) as axes:
        for segment in held_out.segments:
            for order, (name, errors) in enumerate(segment.errors.items()):
                style = {"color": _PREDICTIONS[name], "zorder": 5 - order, "lw": 1.1}
                squares = uniform_filter1d((errors**2).mean(axis=1), 1 + len(errors) // 12)
                axes.semilogy(facts.start + segment.t, np.abs(squares) ** 0.5, label=name, **style)
        axes.axhline(held_out.noise, color=INK, lw=0.8, zorder=6, label="noise")
        axes.set_ylim(bottom=held_out.noise / 2)
    segment = max(held_out.segments, key=lambda each: each.mean_squares[STEADY])
    t = facts.start + segment.t
    for k in sorted(np.argsort(segment.measured.std(axis=0))[1:]):
        with panels.add(f"One segment: rate about {'xyz'[k]}", "rad/s") as axes:
            axes.plot(t, segment.measured[:, k], ".", color=GREY, ms=2.5, label="measured")
            for name, rates in segment.rates.items():
                axes.plot(t, rates[:, k], color=_PREDICTIONS[name], label=name)
            axes.locator_params(axis="x", nbins=5)
    return panels.grid()


def against_truth(facts: Facts, truth: Array) -> Html:
    """The filter's error beside what its covariance claims, and its NEES."""
    panels, history = Panels(facts.events), facts.history
    with panels.add("Error of the tensor", "Frobenius, %") as axes:
        claimed = scores.tensor_error(truth + history.sigma, truth)
        errors = scores.tensor_error(history.elements, truth)
        axes.semilogy(history.t, 100 * claimed, color=GREY, linestyle="--", label="claimed")
        axes.semilogy(history.t, 100 * errors, color=BLUE, label="actual")
    with panels.add("NEES", "squared sigmas") as axes:
        nees = scores.nees(history.elements, history.covariance, truth)
        count = len(scores.estimated(history.covariance))
        axes.axhspan(*nees_interval(count), color=GREEN, alpha=0.15, lw=0, label="honest, 95%")
        axes.semilogy(history.t, nees, color=BLUE, label="filter")
    return panels.grid()


def nees_interval(count: int) -> Array:
    """Where 95% of the NEES of `count` elements lie, if the covariance is honest."""
    return np.asarray(chdtri(count, [0.975, 0.025]))
