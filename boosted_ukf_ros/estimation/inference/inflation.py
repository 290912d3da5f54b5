"""Covariance inflation: a sandwich estimate for noise that is not as modelled, and model error."""

import math
from collections.abc import Sequence

import numpy as np

from ...model.effects import EFFECTS, PLACES
from ...model.effects.modes import MODES, mode_error
from ...samples import Array
from ..belief.effect_priors import Priors, rows_of
from ..belief.likelihood import DECISIVE_SIGMAS, Likelihood, block, hinted, invert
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


class Parts:
    """Each part's score and information for the inertia, in the sigmas of the whole's posterior."""

    def __init__(self, checkpoints: Sequence[Checkpoint], priors: Priors, inertia: Likelihood):
        self._checkpoints, size = checkpoints, len(inertia.centre)
        self._rows = rows_of(priors.covariances, size)
        self._mean, covariance = priors.posterior(checkpoints[-1].likelihood, inertia)
        self._covariance = block(covariance, self._rows)
        # The first column of the Cholesky factor is the direction in which the scale alone moves.
        self._root = np.linalg.cholesky(self._covariance[:size, :size])
        self._response = np.linalg.solve(self._root, self._covariance[:size])
        self._totals: dict[int, Array] = {}

    def _cut(self, parts: int) -> tuple[Array, Array]:
        """The scores, and their derivatives by all parameters."""
        chosen = evenly(self._checkpoints, parts)
        for each in chosen:
            if each.at not in self._totals:
                total, rows = each.likelihood, self._rows
                table = np.vstack(
                    [total.slope_at(self._mean)[rows], block(total.information, rows)]
                )
                self._totals[each.at] = table @ self._response.T
        tables = np.diff([self._totals[each.at] for each in chosen], axis=0)
        return tables[:, 0], tables[:, 1:]

    def sandwich_factor(self, noisy: bool) -> float:
        """The factor on the inertia's variance that the scatter of the scores calls for.

        Where the model holds, the covariance of a part's score is its information, less what
        fitting the estimate has absorbed. The scatter must be decisive, unless the data is `noisy`:
        it has needed more noise than its sensors show.
        """
        factor = 1.0
        for scores, seen in map(self._cut, _PARTS):
            expected = self._response @ seen - seen.transpose(0, 2, 1) @ self._covariance @ seen
            for count in (len(self._root), 1):
                part = expected[:, :count, :count]
                if not 0.1 < (usual := np.trace(part.sum(axis=0))) < math.inf:
                    continue
                # The sum's tail is that of its largest term, so that sets the freedom.
                ratio, freedom = (scores[:, :count] ** 2).sum() / usual, usual / np.abs(part).max()
                # Wilson and Hilferty: the cube root of a chi-square is nearly normal.
                sigmas = (ratio ** (1 / 3) - 1) * math.sqrt(4.5 * freedom) + (4.5 * freedom) ** -0.5
                if sigmas > DECISIVE_SIGMAS or (noisy and (count > 1 or sigmas > 2)):
                    factor = max(factor, float(ratio))
        return factor

    def trend(self) -> tuple[float, float]:
        """How far size and shape drift over all parts, each if a score test hints that it does."""
        scores, seen = self._cut(_PARTS[-1])
        own = self._response @ seen
        time, weights = np.linspace(0.0, 1.0, len(scores)), own.trace(axis1=1, axis2=2)
        time -= time @ weights / (weights.sum() + 1e-300)
        across, alone = np.tensordot(time, seen, 1), np.tensordot(time**2, own, 1)
        # An effect that drifts too absorbs nearly all of it, and rounding would decide the rest.
        information = 1.05 * alone + 1e-3 * np.eye(len(alone))
        information -= across.T @ self._covariance @ across
        drifts = []
        for rows in ([0], [*range(1, len(alone))]):
            score = time @ scores[:, rows]
            slopes = invert(block(information, rows)) @ score
            shown = hinted(float(slopes @ score), len(rows))
            drifts.append(shown * float(np.abs(self._root[:, rows] @ slopes).max()))
        return drifts[0], drifts[1]


def model_error(
    data: Likelihood,
    setup: Setup,
    hypothesis: Hypothesis,
    opposed: float,
    wheels: float,
    span: float,
) -> Array:
    """The covariance of the inertia's errors that no amount of data averages away.

    A controller opposes a slow torque, and noise in the wheels moves no gyro. Either makes the
    inputs seem to act less, with as much information as the samples that it explains, which are
    `opposed` and `wheels`. Against the wheels' noise, every effect but a gain can give way too.

    The bias is their share of all the information that the flight has brought. Under a drift of
    density Q, the filter retains information I, and has lost I Q I in each second of the `span`.
    """
    size, stats, priors = setup.size, setup.stats, setup.priors(hypothesis)
    modes = sum(mode_error(hypothesis.point[PLACES[mode.name]], stats.rate) for mode in MODES)
    error = modes**2 * np.eye(size)
    bias, walk = np.zeros((size, size)), span * hypothesis.levels.drift_densities(size)
    others = [name for name in priors.covariances if EFFECTS[name].unit not in ("1", "rad")]
    for samples, free in ((opposed, []), (wheels, others)):
        if hypothesis.driven and samples:
            own = priors.averaged(data, free).only(range(size)).information
            own = own + own * walk @ own + any_body(data.centre[:size]).information
            bias += _MARGIN * samples * invert(own)
    return np.asarray(error + bias @ bias)
