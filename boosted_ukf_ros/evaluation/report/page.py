"""Gather the facts, and put the sections of the report in order."""

from ...estimation.refinement import fit_recording
from ..budget import at_zero
from ..outcome import Outcome, Reading, Watch, unwatched
from ..prediction import predict_held_out
from ..residuals import residuals
from ..time_bins import take_survey
from . import answer, sections, sign_off
from .checks import review
from .design_section import design_section
from .facts import Facts
from .markup import document, join


def report_of(outcome: Outcome, watch: Watch = unwatched) -> str:
    """The page of an outcome that has its history. It plots the first recording."""
    (recording, *others), estimate, run = outcome.recordings, outcome.estimate, outcome.online
    assert run
    blocks = Reading(recording, "Checking against", watch)
    survey, prediction, left = take_survey(blocks, run.duration, outcome.parameters), None, []
    if estimate.verdict != "unusable":
        fitted = fit_recording(blocks, outcome.parameters)
        prediction, left = predict_held_out(blocks, fitted), residuals(fitted, at_zero(estimate)[0])
    facts = Facts(outcome, survey, prediction)
    reviewed = review(facts.beside_truth, prediction, facts.truth, facts.true_mass_and_centre)
    wheels = sign_off.wheels(estimate, facts.parameters)
    parts = {
        "effects": ("Effects", join(sections.effects(facts), wheels)),
        "budget": ("Error budget", sign_off.error_budget(estimate)),
        "fit": ("Fit and residuals", sign_off.fit(left, facts.start, facts.events)),
        "prediction": ("Predicting unseen motion", sections.held_out(facts)),
        "history": ("The estimate over time", sections.over_time(facts)),
        "excitation": ("Excitation and inputs", sections.excitation(facts)),
    }
    if design := design_section(facts, estimate._design):
        parts = {"design": ("Design", design), **parts}
    if facts.truth is not None:
        parts["truth"] = ("Against the truth", sections.against_truth(facts, facts.truth))
    parts["urdf"] = ("URDF", answer.urdf(facts))
    parts["parameters"] = ("Parameters", sections.parameters(facts))
    parts["record"] = ("Record", sign_off.record(outcome))

    method = "fitted to the whole recording" if facts.refined else f"filter {facts.status.filter}"
    span = f"{facts.start:.6g} to {facts.survey.edges[-1]:.6g} s · " if facts.survey else ""
    remark = f"{span}{method} · {facts.parameters['inertia.model']} model"
    name = recording.name
    if others:
        name += f" (plotted), fitted with {', '.join(each.name for each in others)}"
    return document("Inertia report", name, remark, answer.result(facts, reviewed), parts)
