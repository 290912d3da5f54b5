"""The sections of the page that follow the answer."""

from typing import Any

import numpy as np

from ...estimation.parameters import ESTIMATOR_PARAMETERS
from ...estimation.results.records import FoundEffect
from ...estimation.results.verdict import percent
from ...model.parameters import SIGMA_PARAMETERS, VALUE_PARAMETERS
from ...parameters.parameter_file import format_value
from ...physics.inertia import ELEMENT_NAMES
from ...samples import Array
from .. import mass, scores
from ..prediction import ESTIMATE, STEADY, Prediction
from . import plots
from .effect_wording import figures, title
from .facts import Facts
from .markup import Html, join, note, table, tag
from .wording import rejected, segments, shown_tensor

_MOST_EVENTS = 20
_LONGEST_LIST = 36
_SETTLED = 0.01
_FAR_ABOVE_NOISE = 10
_EVENTS = {
    "inertia_change": "the inertia changed",
    "prior_conflict": "the data contradicted the prior",
    "time_jump": "time jumped back",
}


def effects(facts: Facts) -> Html:
    """What was found beside the inertia."""
    if not facts.estimate.effects:
        if not facts.parameters["effects.find"]:
            return note("None was looked for, as effects.find is false.")
        return note("None was found: the data shows no delay, lag, gain or load beyond doubt.")
    rows = [_effect_row(each) for each in facts.estimate.effects]
    return join(
        note("Estimated beside the inertia, whose sigmas include their uncertainty."),
        table(("Effect", "Value ± sigma", "Unit", "Meaning"), rows, "words effects"),
    )


def _effect_row(effect: FoundEffect) -> tuple[object, ...]:
    values, sigmas, unit = figures(effect)
    entries = [
        tag("span", tag("i", label) if label else "", value, " ", tag("small", f"± {sigma}"))
        for label, value, sigma in zip(effect.labels, values, sigmas, strict=True)
    ]
    against = f" It is counted against the {effect.against}." if effect.against else ""
    name = join(title(effect), tag("code", effect.name))
    layout = "values several" if len(values) > 1 else "values"
    return name, tag("div", *entries, class_=layout), unit, effect.meaning + against


def held_out(facts: Facts) -> Html:
    """The prediction of motion that the estimate was not fitted on."""
    found = facts.prediction
    if found is None:
        return note(
            "Not tested: the result is unusable, or the recording is too short or too broken by "
            "gaps to fit on its first 70% and predict the rest."
        )
    labels = {
        ESTIMATE: "Estimate from the earlier part",
        "prior": "Prior",
        "guess": "First guess",
        STEADY: "Steady spin, with no inertia",
    }
    rows = [
        (labels[name], f"{error:.3g}", f"{error / found.noise:.1f}")
        for name, error in found.errors.items()
    ]
    rows.append(("A perfect inertia, given noise and disturbance", f"{found.noise:.3g}", "1.0"))
    scored = table(("Predicted by", f"RMS error ({found.unit})", "× noise"), rows)
    words = tag("div", *map(note, _about_prediction(found, facts.start)))
    return join(tag("div", scored, words, class_="pair"), plots.prediction(facts, found))


def _about_prediction(found: Prediction, start: float) -> list[str]:
    count, sensor = len(found.segments), "gyro" if found.unit == "rad/s" else "attitude"
    length = np.median([np.ptp(each.t) for each in found.segments])
    paragraphs = [
        f"A new fit saw the recording only up to {start + found.split:.6g} s. Its inertia then "
        f"predicted the {sensor} open loop, over {count} later segment{'s' * (count > 1)} of "
        f"about {length:.2g} s. Each starts from the motion just before it, and ends before the "
        "disturbance would blur it. Spikes are left out."
    ]
    if names := ", ".join(title(each).lower() for each in found.early.effects):
        paragraphs.append(f"Each inertia has the effects that were found by then: {names}.")
    if not found.driven:
        paragraphs.append("No torque or wheel acts in them, so they test the shape, not the size.")
    elif not found.early.scale_observed:
        paragraphs.append(
            "Torque or wheels act in them, but the earlier part did not show the size, so this "
            "score says little about the final estimate."
        )
    if found.errors[ESTIMATE] > _FAR_ABOVE_NOISE * found.noise:
        paragraphs.append(
            "If the body was held, caught or pushed in a segment, no inertia can predict it."
        )
    if len(found.errors) == 2:
        paragraphs.append("There is no prior or first guess to compare with.")
    return paragraphs


def over_time(facts: Facts) -> Html:
    """The filter's estimate and innovations, and its events."""
    if len(facts.history.t) < 2:
        return note("There is no history to plot: the filter had too few samples to start from.")
    events = [(f"{t:.2f} s", _EVENTS.get(kind, kind)) for t, kind in facts.events[:_MOST_EVENTS]]
    if (more := len(facts.events) - _MOST_EVENTS) > 0:
        events.append(("later", f"{more} more"))
    return join(
        note(
            "What the filter knew at each moment. Innovations are its surprise at each sample: "
            "their mean square stays near 1 while the model and the noise levels fit. ",
            "The inertia is the whole vehicle's, in its pose at that moment. " * facts.has_joints,
            "Dotted red lines mark the events." if events else "There were no events.",
        ),
        table(("Time", "Event"), events, "words") if events else "",
        "" if facts.estimate.scale_observed else plots.ratios(facts),
        plots.elements(facts),
        plots.mass_and_centre(facts),
        plots.convergence(facts),
    )


def excitation(facts: Facts) -> Html:
    """What drove the body, and what became of the samples."""
    rows = [
        (name, each.received, f"{each.rate:.4g}", ", ".join(rejected(each)) or "none")
        for name, each in facts.status.inputs.items()
        if each.received
    ]
    assumed = facts.outcome.assumed
    used, held = segments(facts.free_flight), facts.free_flight and plots.held(facts)
    return join(
        note(
            "A tumble shows the shape of the inertia; only torque or wheels show its size. "
            f"A torque about {facts.status.best_torque_axis} would now teach most."
        ),
        note(f"Only the free motion was used: {used}. The rest is shaded.") if held else "",
        plots.excitation(facts),
        note(f"Assumed, as the recording does not say: {assumed}.") if assumed else "",
        table(("Input", "samples", "Hz", "rejected"), rows),
    )


def against_truth(facts: Facts, truth: Array) -> Html:
    """Error, NEES and settling time."""
    elements, history = facts.estimate.elements, facts.history
    covariance = facts.beside_truth.covariance
    chosen = scores.estimated(covariance)
    nees = float(scores.nees(elements, covariance, truth))
    low, high = plots.nees_interval(len(chosen))
    settled = scores.settling_time(
        history.t, scores.tensor_error(history.elements, truth), _SETTLED
    )
    overall = [
        ("Error of the tensor (Frobenius)", percent(float(scores.tensor_error(elements, truth)))),
        ("Error of the principal moments", percent(float(scores.principal_error(elements, truth)))),
        (f"NEES (honest: {low:.2g} to {high:.3g})", f"{nees:.3g}"),
        (
            f"Settling time, to within {_SETTLED:.0%}",
            "never" if settled is None else f"{settled:.4g} s",
        ),
    ]
    if not shown_tensor(facts.estimate).sized:
        shape = percent(float(scores.shape_error(elements, truth)))
        overall = [("Error of the shape (Frobenius); the size is unknown", shape)]
    elif facts.has_joints:
        overall.pop()  # nothing settles while the pose moves
    each = [
        (ELEMENT_NAMES[k], f"{truth[k]:.6g}", f"{elements[k] - truth[k]:+.2g}", f"{off:+.1f}")
        for k, off in zip(chosen, scores.sigmas_off(elements, covariance, truth), strict=True)
    ]
    true = facts.true_mass_and_centre
    others = [
        (f"{mass.NAMES[k]} ({mass.UNITS[k]})", f"{true[k]:.6g}", f"{error:+.2g}", f"{off:+.1f}")
        for k, (error, off) in mass.errors(facts.estimate, true).items()
    ]
    titles = ("kg m²", "truth", "error", "sigmas")
    tables = table(("Score", ""), overall), table(titles, [*each, *others])
    return join(
        note("The truth is that at the end of the recording. The estimator never saw it."),
        tag("div", *tables, class_="pair"),
        "" if facts.has_joints else plots.against_truth(facts, truth) if len(history.t) > 1 else "",
    )


def parameters(facts: Facts) -> Html:
    """The parameters that were set, the noise levels in use, and the defaults."""
    given: list[tuple[str, str]] = []
    defaults: list[tuple[str, str]] = []
    for each in ESTIMATOR_PARAMETERS:
        value = facts.parameters[each.name]
        row = (each.name, f"{_shown(value)} {each.unit if value is not None else ''}")
        if value != each.default:
            given.append(row)
        elif each not in (*VALUE_PARAMETERS, *SIGMA_PARAMETERS):
            defaults.append(row)
    defaults.append(("effects.NAME.value, .sigma", "unset, for every other effect"))
    units = {each.name: each.unit for each in ESTIMATOR_PARAMETERS}
    learned = [
        (name, f"{value:.3g} {units.get(name, '')}")
        for name, value in facts.status.noise.items()
        if facts.parameters.get(name) is None
    ]
    tables = (
        table(("Set", ""), given, "words") if given else note("No parameter was set."),
        table(("Found from the data", ""), learned, "words") if learned else "",
    )
    rest = tag("details", tag("summary", "Left at their defaults"), table((), defaults, "words"))
    return join(tag("div", *tables, class_="pair"), rest)


def _shown(value: Any) -> str:
    if isinstance(value, list) and len(value) > _LONGEST_LIST:
        return f"{len(value)} numbers"
    return "unset" if value in (None, "") else format_value(value)
