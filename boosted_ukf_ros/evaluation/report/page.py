"""Gather the facts, and put the sections into one file that needs no network and no script."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from ...estimation.parameters import ESTIMATOR_PARAMETERS
from ...estimation.results.records import Estimate
from ...files import write_text
from ...samples import Array
from ..history import Run
from ..open_loop import STEADY
from ..prediction import ESTIMATE, Prediction, predict_held_out
from ..time_bins import take_survey
from . import answer, sections
from .checks import Check, review
from .design_section import design_section
from .facts import Facts
from .markup import Html, join, tag

FORMAT_VERSION = 1
_HEAD = Html(f"""<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="generator" content="boosted_ukf_ros report, format {FORMAT_VERSION}">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
""")


def write_report(
    path: str | Path,
    *,
    name: str,
    estimate: Estimate,
    run: Run,
    blocks: Callable[[], Iterator[Array]],
    parameters: Mapping[str, Any],
    truth: Array | None,
    refined: bool,
    assumed: str = "",
    fix: str = "",
) -> None:
    """Write the page for `estimate`, which is the `run`'s own unless it was `refined`.

    `blocks` streams the recording anew at each call. `parameters` are the estimator's.
    `assumed` names the units that were, and `fix` is what to add to the command.
    `truth` is the six elements, alone or after the mass and the centre, which may be NaN.
    """
    values = {each.name: each.default for each in ESTIMATOR_PARAMETERS} | dict(parameters)
    events = run.estimate.events
    survey = take_survey(blocks(), run.duration, values)
    start = survey.start if survey else 0.0
    testable = not (run.estimate.fix and estimate.verdict == "unusable")
    facts = Facts(
        name=name,
        estimate=estimate,
        refined=refined,
        status=run.status,
        history=dataclasses.replace(run.history, t=run.history.t + start),
        events=tuple(event._replace(t=event.t + start) for event in events),
        parameters=values,
        truth=None if truth is None else truth[-6:],
        true_mass_and_centre=np.full(4, np.nan) if truth is None or len(truth) == 6 else truth[:4],
        survey=survey,
        assumed=assumed,
        fix=fix,
        free_flight=[(first + start, last + start) for first, last in run.estimate.free_flight],
        prediction=predict_held_out(blocks(), survey, events, values)
        if survey and testable
        else None,
    )
    write_text(path, _page(facts))


def _check(prediction: Prediction | None) -> Check | None:
    """The prediction as evidence; none if it needed a size that the earlier part did not show."""
    if prediction is None or (prediction.driven and not prediction.early.scale_observed):
        return None
    rivals = prediction.errors
    return Check(rivals.pop(ESTIMATE), prediction.noise, rivals.pop(STEADY), rivals)


def _page(facts: Facts) -> str:
    reviewed = review(
        facts.estimate, _check(facts.prediction), facts.truth, facts.true_mass_and_centre
    )
    parts = {
        "effects": ("Effects", sections.effects(facts)),
        "prediction": ("Predicting unseen motion", sections.held_out(facts)),
        "history": ("The estimate over time", sections.over_time(facts)),
        "excitation": ("Excitation and inputs", sections.excitation(facts)),
    }
    if design := design_section(facts, facts.estimate._design):
        parts = {"design": ("Design", design), **parts}
    if facts.truth is not None:
        parts["truth"] = ("Against the truth", sections.against_truth(facts, facts.truth))
    parts["urdf"] = ("URDF", answer.urdf(facts))
    parts["parameters"] = ("Parameters", sections.parameters(facts))

    method = "fitted to the whole recording" if facts.refined else f"filter {facts.status.filter}"
    span = f"{facts.survey.start:.6g} to {facts.survey.edges[-1]:.6g} s · " if facts.survey else ""
    header = tag(
        "header",
        tag("p", "Inertia report", class_="kicker"),
        tag("h1", facts.name),
        tag("p", span, method, f" · {facts.parameters['inertia.model']} model", class_="note"),
        tag("nav", *(tag("a", title, href=f"#{key}") for key, (title, _) in parts.items())),
    )
    main = tag(
        "main",
        tag("section", answer.result(facts, reviewed), id="answer"),
        *(tag("section", tag("h2", title), body, id=key) for key, (title, body) in parts.items()),
    )
    style = Html(files(__package__).joinpath("report.css").read_text(encoding="utf-8"))
    head = tag("head", _HEAD, tag("title", f"Inertia of {facts.name}"), tag("style", style))
    return join(Html("<!doctype html>\n"), tag("html", head, tag("body", header, main), lang="en"))
