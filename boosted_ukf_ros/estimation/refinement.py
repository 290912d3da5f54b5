"""The best estimate that whole recordings allow."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..filters.model import chi_square_limit
from ..filters.virtual_sensor import Evidence, disagreement
from ..parameters.definition import resolve
from ..samples import Array
from .belief.knowledge import Knowledge, broad, read_knowledge
from .estimator import Estimator
from .intake.overlaps import Overlaps, set_prior_aside
from .learning.learner import Learner
from .parameters import ESTIMATOR_PARAMETERS
from .results import advice, readout
from .results.records import Estimate

_HELD_STEPS = 1 << 20  # about 230 MB; of a longer recording, the older part is not run again


def refine(
    recordings: Sequence[Iterable[Array]], parameters: Mapping[str, Any] | None = None
) -> Estimate:
    """Fit one or more recordings of one body, each given as blocks of rows.

    The second passes are repeated over all of each recording, which is Gauss-Newton on its whole
    likelihood. Each recording has its own motion, gyro bias and noise. If the inertia changes in
    one, the answer is the inertia after the last change. Measurements that several recordings
    hold count once.
    """
    if not recordings:
        raise InputError("there is no recording to refine")
    settings = resolve(ESTIMATOR_PARAMETERS, parameters) | {"replay.enabled": True}
    settings["replay.steps"] = max(settings["replay.steps"], _HELD_STEPS)
    if len(recordings) == 1:
        return _fit(recordings[0], settings).estimate()
    overlaps = Overlaps()
    fits = {n: _fit(overlaps.new_rows(blocks), settings) for n, blocks in enumerate(recordings, 1)}
    fits = {number: fit for number, fit in fits.items() if number not in overlaps.copies}
    estimate = fits[1].estimate() if len(fits) == 1 else _together(fits)
    return replace(estimate, warnings=(*overlaps.warnings, *estimate.warnings))


def _fit(blocks: Iterable[Array | None], parameters: Mapping[str, Any]) -> Estimator:
    estimator = Estimator(parameters)
    for rows in blocks:
        if rows is None:
            estimator.interrupt()
        else:
            estimator.add_rows(rows)
    estimator.flush()
    estimator._learner.refit()
    return estimator


def _pooled(learners: list[Learner]) -> tuple[Evidence, float]:
    """The recordings' evidence, and the factor by which they disagree beyond their noise."""
    parts = sorted((each.data() for each in learners), key=lambda part: -part.information[0, 0])
    total, scatter = parts[0], 0.0
    for part in parts[1:]:
        scatter += disagreement(total, part)
        total = total.plus(part)
    freedom = len(total.centre) * (len(parts) - 1)
    beyond_doubt = scatter > (chi_square_limit(freedom, 3.0) if freedom < 100 else 1.5 * freedom)
    factor = scatter / freedom if beyond_doubt else 1.0
    return total.discounted(factor), factor


def _together(fits: dict[int, Estimator]) -> Estimate:
    estimators = list(fits.values())
    learners = [each._learner for each in estimators]
    parameters = estimators[0].parameters
    knowledge = read_knowledge(parameters)
    if any(each._prior_watch.noticed for each in estimators):
        set_prior_aside(knowledge.claims)
    # A recording that leaves part of the inertia open is linearised where the others put it.
    joint = knowledge.combine(_pooled(learners)[0])[0]
    for learner in learners:
        learner.knowledge = Knowledge(knowledge.size, {"other recordings": broad(joint.mean)})
        learner.refit()
    data, factor = _pooled(learners)
    posterior, conflicts = knowledge.combine(data)
    driven = any(learner.driven for learner in learners)
    observed = driven and readout.knows_scale(data)
    inertia, covariance = readout.in_elements(posterior, driven * parameters["torque.scale_sigma"])
    warnings = [*knowledge.warnings]
    for number, each in fits.items():
        warnings += [f"Recording {number}: {text}" for text in each._warnings_about_data()]
    if factor > 1:
        warnings.append(
            "The recordings disagree on the inertia beyond their noise, so sigma has been widened "
            f"{np.sqrt(factor):.2g} times. Check that they are of one body."
        )
    warnings += advice.about_result(knowledge, data, posterior, conflicts, observed)
    estimates = [each.estimate() for each in estimators]
    return replace(
        estimates[-1],
        inertia=inertia,
        covariance=covariance,
        scale_observed=observed,
        warnings=tuple(warnings),
        events=tuple(event for each in estimates for event in each.events),
        model_fits=factor < 4 and all(each.model_fits for each in estimates),
        free_body=all(each.free_body for each in estimates),
    )
