"""How far to trust an estimate, in plain words."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np

from ..estimation.results.records import Estimate
from ..samples import Array
from .principal import principal_axes
from .scores import sigmas_off

Level = Literal["good", "caution", "bad"]

_PRECISE = 0.02
_USELESS = 0.2
_MOST_SIGMAS_OFF = 4.0
_CLEARLY = 1.5
_NEAR_NOISE = 2.5


class Verdict(NamedTuple):
    """A level, one sentence that stands alone, and further sentences that give the grounds."""

    level: Level
    headline: str
    reasons: tuple[str, ...]


class Check(NamedTuple):
    """The RMS errors of predicting held-out data, and the sensor's noise in the same unit."""

    estimate: float
    noise: float
    steady: float
    """That of a steady spin, which needs no inertia."""
    rivals: Mapping[str, float]
    """By name: that of the prior or the guess, if there was one."""


def percent(fraction: float) -> str:
    """A fraction as a percentage with two digits."""
    return f"{float(f'{100 * fraction:.2g}'):g}%"


def judge(estimate: Estimate, check: Check | None = None, truth: Array | None = None) -> Verdict:
    """Judge by the estimate's flags and covariance, and by a held-out check or a truth if given."""
    level, headline = _by_covariance(estimate)
    reasons = []
    kinds = {event.kind for event in estimate.events}
    if "inertia_change" in kinds:
        reasons.append("The inertia changed during the recording; this is the body at its end.")
    if "prior_conflict" in kinds:
        reasons.append("The data contradicted the prior, and the data won.")
    if level == "bad":
        return Verdict(level, headline, tuple(reasons))
    doubts = []
    if truth is not None:
        off = float(np.abs(sigmas_off(estimate.elements, estimate.covariance, truth)).max())
        if off > _MOST_SIGMAS_OFF:
            doubts.append(f"an element lies {off:.0f} of its sigmas from the truth")
    if check:
        passed, sentence = _by_prediction(check)
        reasons.insert(0, sentence)
        if not passed:
            doubts.append("it predicts unseen motion poorly")
    if doubts:
        reasons.append(f"By its own covariance, {headline.partition(': ')[2]}")
        level, headline = "caution", f"Use it with care: {', and '.join(doubts)}."
    return Verdict(level, headline, tuple(reasons))


def _by_covariance(estimate: Estimate) -> tuple[Level, str]:
    if estimate.rate is None:
        return "bad", "Do not use it: the recording gave the estimator nothing to start from."
    if not estimate.free_body:
        return "bad", "Do not trust it: a free rigid body does not fit this recording."
    principal = principal_axes(estimate.elements, estimate.covariance)
    size = float((principal.sigmas / principal.moments).max())
    shape = float((principal.ratio_sigmas / principal.ratios).max())
    if not estimate.scale_observed:
        if shape > _USELESS / 4:
            return "bad", "Do not use it: the motion shows neither the size nor the shape."
        return "caution", (
            f"Trust only the ratios: one sigma is at most {percent(shape)} of a ratio of principal "
            "moments, but the size is not measured, and is only what was assumed."
        )
    precision = f"one sigma is at most {percent(size)} of a principal moment."
    if size > _USELESS:
        return "bad", f"Do not use it yet: {precision.replace('at most', 'up to')}"
    if not estimate.model_fits:
        return "caution", f"The model fits only roughly, so sigma has been widened: {precision}"
    if size > _PRECISE:
        return "caution", f"A rough estimate: {precision}"
    return "good", f"Size and shape are measured: {precision}"


def _by_prediction(check: Check) -> tuple[bool, str]:
    """Whether the estimate passes the check, and why."""
    errors = {"steady spin": check.steady, **check.rivals}
    compared = " and ".join(
        f"{_times(error / check.noise)} for the {name}" for name, error in reversed(errors.items())
    )
    sentence = (
        f"On motion that it was not fitted on, its error is {_times(check.estimate / check.noise)} "
        f"times the noise, against {compared}."
    )
    useful = check.steady > _CLEARLY * check.estimate
    beaten = check.estimate > _CLEARLY * min(errors.values())
    if check.estimate < _NEAR_NOISE * check.noise:
        return True, sentence if useful else f"{sentence} That motion is too calm to test it."
    return useful and not beaten, sentence


def _times(ratio: float) -> str:
    return f"{ratio:.{int(ratio < 10)}f}"
