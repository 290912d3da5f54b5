"""The page's section on a design prior: masses, configuration, and where the vehicle lies in it."""

from collections.abc import Iterator

import numpy as np

from ...estimation.belief.design_prior import DesignPrior, read_design_prior
from ...estimation.results.design_result import DesignReading, reading_of
from ...model import coordinates
from ...physics.inertia import DIAGONAL, ELEMENT_NAMES
from .facts import Facts
from .markup import Html, join, measurement, note, table, tag
from .panels import BLUE, GREEN, GREY, INK, ORANGE, Panels
from .wording import size_and_shape

_DOTS = 1200  # vehicles that are drawn; each adds some 150 bytes to a plot
_VIEWS = 3
_SIGMAS = 3


def design_section(facts: Facts, reading: DesignReading | None) -> Html | None:
    """None unless the filter had a design prior. `reading` is None if the data contradicts it."""
    design = read_design_prior(facts.parameters)
    if design is None or facts.parameters["filter"] != "boosted_ukf":
        return None
    if any(event.kind == "inertia_change" for event in facts.events):
        design = design.afresh()
    if reading is None:
        told = note(
            "The design was not used, so it gives no masses or configuration: the data contradicts "
            "it, or it was counted at every step as one Gaussian."
        )
    else:
        told = _tables(reading_of(design), reading)
    return join(told, _picture(facts, design, reading))


def _tables(before: DesignReading, after: DesignReading) -> Html:
    figures = zip(_masses(before), _masses(after), strict=True)
    masses = [(name, found, known) for (name, known), (_, found) in figures]
    cards = [table(("Mass and centre", "With the data", "Prior"), masses)]
    choices = [
        (f"{part}: {choice}", _percent(found), _percent(before.configuration[part][choice]))
        for part, odds in after.configuration.items()
        for choice, found in odds.items()
    ]
    if choices:
        cards.append(table(("Configuration", "With the data", "Prior"), choices))
    return join(
        note(
            "These are inferred from the inertia, and hold only if the vehicle is one of the "
            "design's. A link that is absent has no mass. Each ± is one sigma."
        ),
        tag("div", *(tag("div", card) for card in cards), class_="pair"),
    )


def _masses(reading: DesignReading) -> Iterator[tuple[str, Html]]:
    for link, mass in reading.masses.items():
        yield f"{link} (kg)", measurement(mass["value"], mass["sigma"])
    yield "whole vehicle (kg)", measurement(reading.mass, reading.mass_sigma)
    centre = zip("xyz", reading.centre_of_mass, reading.centre_of_mass_sigma, strict=True)
    for axis, value, sigma in centre:
        yield f"centre of mass, {axis} (m)", measurement(value, sigma)


def _percent(probability: float) -> str:
    if min(probability, 1 - probability) < 0.001:
        return "< 0.1%" if probability < 0.5 else "> 99.9%"
    return f"{probability:.1%}"


def _picture(facts: Facts, design: DesignPrior, reading: DesignReading | None) -> Html:
    """The size against the elements that vary most in the design, each over that size."""
    components, points = design.mixture.draw(_DOTS, np.random.default_rng(0))
    sizes, shapes = np.exp(points[:, 0]), coordinates.IDENTITY + points[:, 1:] @ coordinates.BASIS
    alike = _in_likeliest_configuration(design, reading)[components]
    (size, *shape), spread = size_and_shape(facts.estimate)
    size_sigma, *shape_sigmas = np.sqrt(np.maximum(spread.diagonal(), 0.0))
    panels = Panels()
    for element in np.sort(np.argsort(-shapes.std(axis=0))[:_VIEWS]):
        name, x = ELEMENT_NAMES[element], shapes[:, element]
        with panels.add(f"Mean moment against {name}", "kg m²") as axes:
            axes.set_xlabel(f"{name} / mean moment")
            for rows, colour, label in ((~alike, GREY, "prior"), (alike, BLUE, "likeliest")):
                if rows.any():
                    axes.plot(x[rows], sizes[rows], ".", color=colour, markersize=2.5, mew=0)
                    axes.plot([], [], ".", color=colour, label=label)
            axes.axvline(shape[element], color=ORANGE, linewidth=0.9, label="shape")
            if facts.truth is not None:
                true = facts.truth[DIAGONAL].mean()
                axes.plot(facts.truth[element] / true, true, "x", color=GREEN, label="truth")
            if reading or facts.estimate.scale_observed:
                bars = _SIGMAS * size_sigma, _SIGMAS * shape_sigmas[element]
                axes.errorbar(
                    shape[element], size, *bars, ".", color=INK, capsize=2, label="result"
                )
            axes.set_xmargin(0.05)
    return join(
        panels.grid(),
        note(
            "Each dot is a vehicle of the prior; blue ones have the likeliest configuration. A "
            "tumble gives the shape, which is the upright line, and where that meets the design is "
            "the size. One vehicle must meet it in every element at once. "
            f"The result's bars are {_SIGMAS} sigmas."
        ),
    )


def _in_likeliest_configuration(design: DesignPrior, reading: DesignReading | None) -> np.ndarray:
    """Marks the components."""
    if reading is None or not design.choices:
        return np.zeros(len(design.mixture.weights), dtype=bool)
    best = [(part, max(odds, key=odds.__getitem__)) for part, odds in reading.configuration.items()]
    return np.asarray(
        (design.mixture.odds[:, [*map(design.choices.index, best)]] > 0.5).all(axis=1)
    )
