"""What the report can add to the estimator's verdict: a held-out check, and the truth if known."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np

from ...estimation.results.records import Estimate
from ...samples import Array
from .. import mass
from ..prediction import ESTIMATE, STEADY, Prediction
from ..scores import sigmas_off

Level = Literal["good", "caution", "bad"]

_MOST_SIGMAS_OFF = 4.0
_CLEARLY = 1.5
_NEAR_NOISE = 2.5


class Review(NamedTuple):
    """The colour in which to show the verdict, and sentences to put under it."""

    level: Level
    remarks: tuple[str, ...]


def review(
    estimate: Estimate,
    prediction: Prediction | None = None,
    truth: Array | None = None,
    true_mass_and_centre: Array | None = None,
) -> Review:
    """A check that fails is said first. It does not change the verdict's word."""
    remarks, doubts = [], []
    kinds = {event.kind for event in estimate.events}
    if "inertia_change" in kinds:
        remarks.append("The inertia changed during the recording; this is the body at its end.")
    if "prior_conflict" in kinds:
        remarks.append("The data contradicted the prior, and the data won.")
    if estimate.verdict == "unusable":
        return Review("bad", tuple(remarks))
    if truth is not None and estimate.verdict != "shape_only":
        off = float(np.abs(sigmas_off(estimate.elements, estimate.covariance, truth)).max())
        if off > _MOST_SIGMAS_OFF:
            doubts.append(f"an element lies {off:.0f} of its sigmas from the truth")
    if true_mass_and_centre is not None:
        errors = mass.errors(estimate, true_mass_and_centre).values()
        if (off := max((abs(sigmas) for _, sigmas in errors), default=0.0)) > _MOST_SIGMAS_OFF:
            doubts.append(f"the mass or its centre lies {off:.0f} of its sigmas from the truth")
    # A prediction is no evidence if it needed a size that the earlier part did not show.
    if prediction and (not prediction.driven or prediction.early.scale_observed):
        passed, sentence = _by_prediction(prediction.errors, prediction.noise)
        remarks.insert(0, sentence)
        if not passed:
            doubts.append("it predicts unseen motion poorly")
    if doubts:
        remarks.insert(0, f"Use it with care: {', and '.join(doubts)}.")
    sound = estimate.verdict == "measured" and not doubts
    return Review("good" if sound else "caution", tuple(remarks))


def _by_prediction(errors: Mapping[str, float], noise: float) -> tuple[bool, str]:
    """Whether the estimate passes the check, and why."""
    own, rivals = errors[ESTIMATE], {k: x for k, x in errors.items() if k != ESTIMATE}
    compared = " and ".join(f"{_times(x / noise)} for the {name}" for name, x in rivals.items())
    sentence = (
        f"On motion that it was not fitted on, its error is {_times(own / noise)} times the noise, "
        f"against {compared}."
    )
    useful = errors[STEADY] > _CLEARLY * own
    if own < _NEAR_NOISE * noise:
        return True, sentence if useful else f"{sentence} That motion is too calm to test it."
    return useful and own <= _CLEARLY * min(rivals.values()), sentence


def _times(ratio: float) -> str:
    return f"{ratio:.{int(ratio < 10)}f}"
