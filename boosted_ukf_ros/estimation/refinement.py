"""The best estimate that whole recordings allow."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ..errors import InputError
from ..parameters.actuators import Actuators
from ..parameters.definition import resolve
from ..samples import Array
from .belief.learned import Learned
from .belief.likelihood import Gaussian, decisive, disagreement
from .belief.prior_belief import PriorBelief, any_body, broad, read_prior_belief
from .estimator import Estimator
from .intake.overlaps import Overlaps, set_prior_aside
from .online.learner import Learner
from .parameters import ESTIMATOR_PARAMETERS
from .results import readout
from .results.records import Estimate
from .threads import one_thread

_HELD_STEPS = 1 << 20  # about 280 MB; of a longer recording, the older part is not run again


def refine(
    recordings: Sequence[Iterable[Array]], parameters: Mapping[str, Any] | None = None
) -> Estimate:
    """Fit one or more recordings of one body, each given as blocks of rows.

    The batch fit is repeated over all of each recording. Each has its own motion, gyro bias and
    noise. If the inertia changes in one, the answer is the inertia after the last change.
    Measurements that several recordings hold count once.
    """
    if not recordings:
        raise InputError("there is no recording to refine")
    settings = resolve(ESTIMATOR_PARAMETERS, parameters)
    if len(recordings) == 1:
        return fit_recording(recordings[0], settings).estimate()
    overlaps = Overlaps(Actuators(settings).followed)
    fits = {
        n: fit_recording(overlaps.new_rows(blocks), settings)
        for n, blocks in enumerate(recordings, 1)
    }
    fits = {number: fit for number, fit in fits.items() if number not in overlaps.copies}
    with one_thread():
        estimate = fits[1].estimate() if len(fits) == 1 else _together(fits)
    return replace(estimate, warnings=(*overlaps.warnings, *estimate.warnings))


def fit_recording(blocks: Iterable[Array | None], parameters: Mapping[str, Any]) -> Estimator:
    """An estimator that has fitted a whole recording. None stands for a gap in it."""
    settings = resolve(ESTIMATOR_PARAMETERS, parameters) | {"replay.enabled": True}
    estimator = Estimator(settings | {"replay.steps": max(settings["replay.steps"], _HELD_STEPS)})
    for rows in blocks:
        if rows is None:
            estimator.interrupt()
        else:
            estimator.add_rows(rows)
    estimator.flush()
    with one_thread():
        estimator._learner.finish(refine=True)
    return estimator


def _pooled(learners: list[Learner]) -> tuple[Learned, list[Gaussian]]:
    """What the recordings say together; and each one's body, if they disagree beyond noise."""
    parts = [each.ledger.this_run(each.present()) for each in learners]
    total, scatter = parts[0], 0.0
    for part in parts[1:]:
        scatter += disagreement(total.on_inertia(), part.on_inertia())
        total = total.lasting().then(part)
    if not decisive(scatter, total.size * (len(parts) - 1)):
        return total, []
    # What a recording leaves open is taken from the others.
    joint = total.on_inertia().plus(any_body(total.data.centre[: total.size])).discounted(scatter)
    bodies = [part.on_inertia().plus(joint).gaussian() for part in parts]
    return total, [Gaussian(body.mean, body.covariance / len(parts)) for body in bodies]


def _together(fits: dict[int, Estimator]) -> Estimate:
    estimators = list(fits.values())
    learners = [each._learner for each in estimators]
    prior_belief = read_prior_belief(estimators[0].parameters)
    if any(each._prior_watch.noticed for each in estimators):
        set_prior_aside(prior_belief.claims)
    # A recording that leaves part of the inertia open is linearised where the others put it.
    joint = _pooled(learners)[0].posterior(prior_belief)[0].mean[: prior_belief.size]
    for learner in learners:
        learner.ledger.prior_belief = PriorBelief(
            prior_belief.size, {"other recordings": broad(joint)}
        )
        learner.finish(refine=True)
    learned, bodies = _pooled(learners)
    warnings = [
        f"Recording {number}: {text}"
        for number, each in fits.items()
        for text in each._warnings_about_data()
    ]
    if bodies:
        warnings.append(
            "The recordings disagree on the inertia beyond their noise, so sigma has been widened "
            "to cover each. Check that they are of one body."
        )
    estimates = [each.estimate() for each in estimators]
    fits_all = not bodies and all(each.model_fits for each in estimates)
    free, driven = all(each.free_body for each in estimates), any(each.driven for each in learners)
    pooled = readout.Knowledge(learned, prior_belief, driven, fits_all, free, bodies)
    last = max(reversed(estimators), key=lambda each: each._learner.screen.blocks)
    return replace(
        readout.estimate(last._learner, last._timeline, last._physics, warnings, pooled),
        events=tuple(event for each in estimates for event in each.events),
        free_flight=tuple(span for each in estimates for span in each.free_flight if free),
        fix=next((each.fix for each in (last.estimate(), *estimates) if each.fix), {}),
    )
