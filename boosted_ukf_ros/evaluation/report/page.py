"""Gather the facts, and put the sections of the report in order."""

import shlex

import numpy as np

from ...estimation.refinement import fit_recording
from ..budget import at_zero
from ..fixes import assumptions, fix_words
from ..open_loop import ESTIMATE, STEADY
from ..outcome import Outcome, Reading, Watch, unwatched
from ..prediction import Prediction, predict_held_out
from ..residuals import Residuals, residuals
from ..time_bins import take_survey
from . import answer, sections, sign_off
from .checks import Check, review
from .design_section import design_section
from .facts import Facts
from .markup import Html, document, join


def report_of(outcome: Outcome, watch: Watch = unwatched) -> str:
    """The page of an outcome that has its history. It plots the first recording."""
    (recording, *others), estimate, run = outcome.recordings, outcome.estimate, outcome.online
    assert run
    name, values, truth = recording.name, outcome.parameters, outcome.truth
    if others:
        name += f" (plotted), fitted with {', '.join(each.name for each in others)}"
    blocks, start = Reading(recording, "Checking against", watch), outcome.readings[0].first_time
    survey, online = take_survey(blocks, run.duration, values), outcome.shifted(run.estimate)
    fitted = None if estimate.verdict == "unusable" else fit_recording(blocks, values)
    facts = Facts(
        name=name,
        estimate=estimate,
        refined=outcome.status is None,
        status=run.status,
        history=outcome.history,
        events=online.events,
        parameters=values,
        truth=None if truth is None else truth[-6:],
        true_mass_and_centre=np.full(4, np.nan) if truth is None else truth[:4],
        truth_covariance=outcome.truth_covariance,
        accuracy=outcome.accuracy,
        survey=survey,
        assumed=assumptions(recording),
        fix=shlex.join(fix_words(estimate, recording)),
        free_flight=online.free_flight,
        start=start,
        prediction=predict_held_out(blocks, fitted) if fitted else None,
    )
    left = residuals(fitted, at_zero(estimate)[0]) if fitted else []
    left = [each._replace(t=each.t + start) for each in left]
    return _page(facts, left, sign_off.record(outcome.epoch, outcome.frame, outcome.inputs))


def _check(prediction: Prediction | None) -> Check | None:
    """The prediction as evidence; none if it needed a size that the earlier part did not show."""
    if prediction is None or (prediction.driven and not prediction.early.scale_observed):
        return None
    rivals = prediction.errors
    return Check(rivals.pop(ESTIMATE), prediction.noise, rivals.pop(STEADY), rivals)


def _page(facts: Facts, left: list[Residuals], record: Html) -> str:
    reviewed = review(
        facts.beside_truth, _check(facts.prediction), facts.truth, facts.true_mass_and_centre
    )
    wheels = sign_off.wheels(facts.estimate, facts.parameters)
    parts = {
        "effects": ("Effects", join(sections.effects(facts), wheels)),
        "budget": ("Error budget", sign_off.error_budget(facts.estimate)),
        "fit": ("Fit and residuals", sign_off.fit(left, facts.events)),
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
    parts["record"] = ("Record", record)

    method = "fitted to the whole recording" if facts.refined else f"filter {facts.status.filter}"
    span = f"{facts.start:.6g} to {facts.survey.edges[-1]:.6g} s · " if facts.survey else ""
    remark = f"{span}{method} · {facts.parameters['inertia.model']} model"
    return document("Inertia report", facts.name, remark, answer.result(facts, reviewed), parts)
