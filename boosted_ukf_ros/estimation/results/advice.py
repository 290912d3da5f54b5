"""The warnings: what is wrong with the data, in words, and what to do about it."""

from collections.abc import Iterator

import numpy as np

from ...filters.innovations import colour_of
from ...model.effects import PLACES
from ...parameters.parameter_file import format_value
from ..belief.likelihood import Gaussian, Likelihood
from ..belief.prior_belief import STATED_CLAIMS
from ..inference.solution import NOT_FITTING, Solution
from ..intake.timeline import Timeline
from ..online.learner import Learner
from .records import InputStatus
from .rotor_result import about_thrust

_CLOCKS_APART = 1.0  # s
_STRONG = 0.15  # of the body's angular acceleration
_OPEN_SHAPE = 0.1  # relative sigma


def model_fits(learner: Learner) -> bool:
    """Whether a free rigid body, with the effects and noise found, accounts for the data."""
    solution = learner.solution
    if solution is None:
        return True
    return (
        solution.is_free_body
        and _excess(learner, solution) < NOT_FITTING
        and not _overruled(solution)
    )


def fit_and_frame_rate(learner: Learner) -> tuple[bool, float]:
    """Whether the inputs explain the motion, and how fast the attitude's frame is found to turn."""
    if not (solution := learner.solution):
        return True, 0.0
    hypothesis = solution.hypothesis
    rate = np.linalg.norm(hypothesis.point[PLACES["frame_rate"]])
    explained = model_fits(learner) and solution.disturbance_share <= _STRONG
    return explained, float(rate) * ("frame_rate" not in hypothesis.doubtful)


def _excess(learner: Learner, solution: Solution) -> float:
    """The variance that the residuals show over the expected one; a single pass has no sandwich."""
    if learner.settings["replay.enabled"]:
        return solution.variance_factor
    return float(colour_of(learner.filter.head.belief.monitor).max())


def _overruled(solution: Solution) -> bool:
    """Until the inertia is learned, a disturbance only stands in for it."""
    levels, stated = solution.hypothesis.levels, solution.setup.settings["disturbance.density"]
    added = levels.white_torque + levels.coloured_torque + solution.usual_density
    return stated is not None and solution.is_learning and bool(added)


def about_data(learner: Learner, timeline: Timeline, inputs: dict[str, InputStatus]) -> list[str]:
    """What is wrong with the samples, and with how the model fits them."""
    warnings = [*_about_inputs(timeline, inputs)]
    if error := learner.screen.finding:
        done = (
            f"so the {error.left_out} is left out" if error.left_out else "so nothing is measured"
        )
        cure = " and ".join(f"{name} to {format_value(value)}" for name, value in error.fix.items())
        if "gyro.remap" in error.fix and inputs["attitude"].received:
            cure += "; the result is then in the attitude's axes, not the gyro's"
        warnings.insert(0, f"{error.cause}, {done}." + f" Set {cure}." * bool(cure))
    if learner.screen.blocks:
        return warnings  # what else does not fit follows from that error
    if learner.solution is None:
        return [*warnings, "Too few gyro or attitude samples have come to start from."]
    warnings += about_thrust(learner.solution.lift, learner.settings)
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
    return [
        *warnings,
        *learner.solution.setup.stats.warnings,
        *_about_fit(learner, learner.solution),
    ]


def about_result(
    known_before: bool,
    data: Likelihood,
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
            "The scale is not observed, as the body has not been seen to respond to a known torque "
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
            "had wrapped round beyond the sensor's range, and were left out": status.wrapped,
            "repeated the last pose, as when a tracker has lost the body": status.frozen,
            "were half a turn off, as when a tracker mistakes a symmetric body": status.flipped,
            "were rejected as outliers": status.outliers,
        }
        for reason, count in losses.items():
            if count > 2 + 0.002 * status.received:
                yield f"{count} of {status.received} {name} samples {reason}."


def _about_fit(learner: Learner, solution: Solution) -> Iterator[str]:
    excess = _excess(learner, solution)
    if not solution.is_free_body:
        yield (
            "The motion does not fit the model of a free rigid body: it is held, standing or "
            "driven by a torque that was not recorded. The covariance has been widened."
        )
    elif excess >= NOT_FITTING and not learner.settings["replay.enabled"]:
        yield (
            "The model does not fit the data, and a single pass cannot find out why, so the "
            "covariance has been widened. Set replay.enabled to true."
        )
    elif excess >= NOT_FITTING:
        yield (
            "The model does not fit the data within its noise: parts of the data disagree on the "
            f"inertia, so sigma has been widened {excess**0.5:.2g} times."
        )
    elif solution.is_learning and solution.disturbance_share > _STRONG:
        yield (
            "A torque that was not recorded drives much of the motion, and sigma allows for it. "
            "Check that every actuator's input is there."
        )
    if _overruled(solution):
        yield (
            "The model does not fit the data with the stated disturbance.density, so a larger "
            "one was learned and the covariance has been widened."
        )
    pushes = solution.earlier_pushes + len(solution.pushes)
    if pushes:
        yield (
            f"{pushes} {'stretch' if pushes == 1 else 'stretches'} of the motion did not fit the "
            "reported torque, as after a push or a lost message, and counted for little."
        )
