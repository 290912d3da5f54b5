"""The warnings: what is wrong with the data, in words, and what to do about it."""

from collections.abc import Iterator

import numpy as np

from ..belief.evidence import Evidence, Gaussian
from ..belief.prior_belief import STATED_CLAIMS
from ..intake.timeline import Timeline
from ..learning.fit_history import History
from ..learning.learner import Learner
from ..screening.screen import Finding
from .records import InputStatus

_CLOCKS_APART = 1.0  # s
_OPEN_SHAPE = 0.1  # relative sigma


def model_fits(learner: Learner) -> bool:
    """Whether a free rigid body, with the effects and noise found, accounts for the data."""
    history = learner.history
    if history is None:
        return True
    return bool(history.widening.agrees and history.widening.explained and not _overruled(history))


def _overruled(history: History) -> bool:
    levels, stated = history.account.levels, history.setup.parameters["disturbance.density"]
    return stated is not None and bool(levels.acceleration or history.usual_upset)


def about_slip(slip: Finding | None) -> Iterator[str]:
    """Its cause, what was done about it, and its cure."""
    if slip:
        done = f"so the {slip.left_out} is left out" if slip.left_out else "so nothing is measured"
        cure = " and ".join(f"{name} to {str(value).lower()}" for name, value in slip.fix.items())
        yield f"{slip.cause}, {done}. Set {cure}."


def about_data(learner: Learner, timeline: Timeline, inputs: dict[str, InputStatus]) -> list[str]:
    """What is wrong with the samples, and with how the model fits them."""
    warnings = [*_about_inputs(timeline, inputs)]
    if learner.history is None:
        return [*warnings, "Too few gyro or attitude samples have come to start from."]
    if learner.ledger.every_step is not None:
        warnings.append(
            "virtual_sensor.mode is every_step, which counts the prior at every step: "
            "sigma is too small."
        )
    if learner.ledger.saved and learner.ledger.disputes_saved_state(learner.present()):
        warnings.append(
            "The data contradicts the saved state, which is kept until data that fits the model "
            "confirms a change of inertia. If this is another body, reset the estimator."
        )
    return [*warnings, *learner.history.setup.stats.warnings, *_about_fit(learner.history)]


def about_result(
    known_before: bool,
    data: Evidence,
    posterior: Gaussian,
    conflicts: list[str],
    scale_observed: bool,
    one_axis: bool,
) -> Iterator[str]:
    """What the estimate rests on, where that is not the data."""
    for name in conflicts:
        if name in STATED_CLAIMS:
            yield f"The data contradicts the {name}, which has been set aside."
    if one_axis:
        yield "The body turns about one fixed axis, which shows no other part of the inertia."
    elif data.information[1:, 1:].max() < _OPEN_SHAPE**-2:
        yield "The motion so far says almost nothing of the inertia: the body must turn freely."
    elif np.linalg.eigvalsh(posterior.covariance[1:, 1:])[-1] > _OPEN_SHAPE**2:
        yield "The motion so far leaves part of the shape open: the body must turn about more axes."
    if not scale_observed:
        source = "rests on what was known before" if known_before else "is arbitrary"
        yield (
            "The scale is not observed, as the body has not been seen to answer to a known torque "
            f"or wheel: the size of the inertia {source}, and only ratios and axes are measured."
        )


def _about_inputs(timeline: Timeline, inputs: dict[str, InputStatus]) -> Iterator[str]:
    leader, streams = list(inputs)[timeline.leader], timeline.streams
    for (name, status), stream in zip(inputs.items(), streams, strict=True):
        margin = _CLOCKS_APART + 2 / (inputs[leader].rate or 1.0)
        lead = float(stream["lead"])
        if abs(lead) <= margin and status.rate and inputs[leader].rate:
            # Sorted by stamp, an input on another clock both starts and ends that much later.
            ends = streams[timeline.leader]
            early, late = (float(stream[k]) - float(ends[k]) for k in ("first", "newest"))
            margin += 2 / status.rate
            lead = early if abs(early - late) < 0.1 * abs(early) else 0.0
        if name != leader and abs(lead) > margin:
            yield (
                f"The {name} stamps are {abs(lead):.3g} s {'ahead of' if lead > 0 else 'behind'} "
                f"the {leader} stamps: the two clocks may differ. "
                f"Put them on one clock, or set {name}.latency."
            )
        losses = {
            "came too late to be used (see input.horizon)": status.late,
            "were not finite or not valid": status.invalid,
            "were saturated": status.saturated,
            "repeated the last pose, as when a tracker has lost the body": status.frozen,
            "were half a turn off, as when a tracker mistakes a symmetric body": status.flipped,
            "were rejected as outliers": status.outliers,
        }
        for reason, count in losses.items():
            if count > 2 + 0.002 * status.received:
                yield f"{count} of {status.received} {name} samples {reason}."


def _about_fit(history: History) -> Iterator[str]:
    if not history.widening.free_body:
        yield (
            "The motion does not fit the model of a free rigid body: it is held, standing or "
            "driven by a torque that was not recorded. The covariance has been widened."
        )
    elif not history.widening.agrees:
        yield (
            "The model does not fit the data within its noise: parts of the data disagree on the "
            f"inertia, so sigma has been widened {history.widening.factor**0.5:.2g} times."
        )
    elif not history.widening.explained:
        yield (
            f"The model does not fit the data well: {history.widening.unexplained:.1%} of the "
            "change of rate comes from a torque that was not recorded, so sigma has been widened."
        )
    if _overruled(history):
        yield (
            "The model does not fit the data with the stated disturbance.density, so a larger "
            "one was learned and the covariance has been widened."
        )
    pushes = history.old_upsets + history.upsets()
    if pushes:
        yield (
            f"{pushes} {'stretch' if pushes == 1 else 'stretches'} of the motion did not fit the "
            "reported torque, as after a push or a lost message, and counted for little."
        )
