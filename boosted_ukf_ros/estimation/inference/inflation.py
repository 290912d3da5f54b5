"""Covariance inflation: a sandwich estimate for noise that is not as modelled, and model error."""

import math
from collections.abc import Sequence

import numpy as np

from ...model.effects import EFFECTS, PLACES
from ...model.effects.modes import MODES, mode_error
from ...samples import Array
from ..belief.effect_priors import Priors, rows_of
from ..belief.likelihood import DECISIVE_SIGMAS, Likelihood, block, invert
from ..belief.prior_belief import any_body
from .hypothesis import Hypothesis, Setup
from .window import Checkpoint

_PARTS = (8, 24)  # the data is compared with itself in so many parts
_MARGIN = 2.0  # the sigma for a bias, over its estimate, which counts the samples as independent


def evenly(checkpoints: Sequence[Checkpoint], parts: int) -> list[Checkpoint]:
    """The checkpoints that cut their steps into about so many equal parts."""
    steps = [each.at for each in checkpoints]
    wanted = np.linspace(steps[0], steps[-1], parts + 1)
    return [checkpoints[index] for index in np.unique(np.searchsorted(steps, wanted))]


def sandwich_factor(
    checkpoints: Sequence[Checkpoint], priors: Priors, inertia: Likelihood, noisy: bool
) -> float:
    """The factor on the inertia's variance that the scatter of the parts' scores calls for.

    Where the model holds, the covariance of a part's score is its information, less what fitting
    the estimate has absorbed. The scatter must be decisive, unless the data is `noisy`: it has
    needed more noise than its sensors show.
    """
    size, factor = len(inertia.centre), 1.0
    rows = rows_of(priors.covariances, size)
    mean, covariance = priors.posterior(checkpoints[-1].likelihood, inertia)
    covariance = block(covariance, rows)
    # The first column of the Cholesky factor is the direction in which the scale alone moves.
    response = np.linalg.solve(np.linalg.cholesky(covariance[:size, :size]), covariance[:size])
    for parts in _PARTS:
        totals = [each.likelihood for each in evenly(checkpoints, parts)]
        scores = np.diff([total.slope_at(mean)[rows] for total in totals], axis=0) @ response.T
        seen = np.diff([block(total.information, rows) @ response.T for total in totals], axis=0)
        expected = response @ seen - seen.transpose(0, 2, 1) @ covariance @ seen
        trend = _trend(scores[:, 0], seen[..., 0], response[0], covariance)
        for count in (size, 1):
            part = expected[:, :count, :count]
            usual = np.trace(part.sum(axis=0))
            if 0.1 < usual < math.inf:
                # The sum's tail is that of its largest term, so that sets the freedom.
                ratio, freedom = (scores[:, :count] ** 2).sum() / usual, usual / np.abs(part).max()
                # Wilson and Hilferty: the cube root of a chi-square is nearly normal.
                sigmas = (ratio ** (1 / 3) - 1) * math.sqrt(4.5 * freedom) + (4.5 * freedom) ** -0.5
                if sigmas > DECISIVE_SIGMAS or (noisy and (count > 1 or sigmas > 2)):
                    factor = max(factor, float(ratio))
                # A scale that drifts evenly ends the root of 3 times its trend from its mean.
                if count > 1 and trend > DECISIVE_SIGMAS**2 * max(ratio, 1.0):
                    factor = max(factor, 3 * trend)
    return factor


def _trend(scores: Array, seen: Array, response: Array, covariance: Array) -> float:
    """The chi-square of a score test for a scale that drifts from part to part."""
    time, own = np.arange(len(scores), dtype=float), seen @ response
    time -= time @ own / (own.sum() + 1e-300)
    information = time**2 @ own - (time @ seen) @ covariance @ (time @ seen)
    # An effect that drifts too absorbs nearly all of it, and rounding would decide the rest.
    return float((time @ scores) ** 2 / max(information, abs(time**2 @ own) / 20, 1e-6))


def model_error(
    data: Likelihood, setup: Setup, hypothesis: Hypothesis, opposed: float, wheels: float
) -> Array:
    """The covariance of the inertia's errors that no amount of data averages away.

    A controller opposes a slow torque, and noise in the wheels moves no gyro. Either makes the
    inputs seem to act less, with as much information as the samples that it explains, which are
    `opposed` and `wheels`. Against the wheels' noise, every effect but a gain can give way too.
    """
    size, stats, priors = setup.size, setup.stats, setup.priors(hypothesis)
    modes = sum(mode_error(hypothesis.point[PLACES[mode.name]], stats.rate) for mode in MODES)
    error = (modes**2 + hypothesis.driven * stats.coarseness**2) * np.eye(size)
    bias = np.zeros((size, size))
    others = [name for name in priors.covariances if EFFECTS[name].unit not in ("1", "rad")]
    for samples, free in ((opposed, []), (wheels, others)):
        if hypothesis.driven and samples:
            own = priors.averaged(data, free).only(range(size)).plus(any_body(data.centre[:size]))
            bias += _MARGIN * samples * invert(own.information)
    return np.asarray(error + bias @ bias)
