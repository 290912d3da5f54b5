"""How far the filter's evidence must be widened and moved, where its model does not fit."""

import math
from typing import NamedTuple

import numpy as np

from ...filters.virtual_sensor import Evidence, Gaussian
from ...model import coordinates
from ...model import steps as st
from ...samples import Array
from .balance import Balance
from .track import Track

_BLOCKS = 8
_MOST_STEPS = 32768
_NOT_FITTING = 4.0  # the widening of the variance from which the model counts as not fitting
_FREE_BODY = 0.4  # the largest share of the change of rate that a free body leaves unexplained


class Misfit(NamedTuple):
    """What the residuals say of the filter's evidence."""

    widening: float = 1.0
    """The factor on its variance, from how well parts of the data agree."""
    unexplained: float = 0.0
    """The share of the change of rate that the model does not account for."""
    shift: Array | None = None
    systematic: Array | None = None
    """The covariance of errors that more data would not average away."""

    @property
    def free_body(self) -> bool:
        """Whether the body moves, on the whole, as a free one does."""
        return self.unexplained < _FREE_BODY

    @property
    def agrees(self) -> bool:
        """Whether the parts of the data agree within their noise."""
        return self.widening < _NOT_FITTING

    def applied_to(self, data: Evidence) -> Evidence:
        """The evidence as far as it can be trusted."""
        data = data.discounted(self.widening)
        if self.shift is not None:
            data = data._replace(centre=data.centre + self.shift)
        return data if self.systematic is None else data.blurred(self.systematic)


def judge(track: Track, estimate: Gaussian, rough: bool, memory: int, whole: bool) -> Misfit:
    """Examine a track. `rough` says that it needed more noise than its sensors show.

    `memory` is the number of samples over which it had to smooth the wheels, or 0; `whole` says
    that it holds all the data that there has been.
    """
    misfit = Misfit(_widening(track, estimate, rough))
    if not rough:
        return misfit
    point, driven = coordinates.physical_point(*estimate), bool(track.noise.use[2])
    first, end = max(track.start, track.head.at - _MOST_STEPS), track.head.at
    steps = track.buffer[first:end]
    # Short marks are the wheels' own jolts, from which the lag is learned; the fit is robust.
    pushed = track.pushed(first, end, longer_than=2 * memory)
    balance = Balance(steps, track.noise.use, len(point), pushed)
    misfit = misfit._replace(unexplained=balance.unexplained(point, driven))
    wheels = driven and steps[:, st.WHEELS_VARIANCE : st.WHEELS_VARIANCE + 3].any()
    if misfit.free_body and misfit.agrees and not wheels:
        return misfit
    # Errors in a regressor bias its coefficient by about their share of its variance.
    systematic = np.eye(len(point)) * misfit.unexplained**2
    systematic[1:, 1:] = coordinates.shape_covariance(point, misfit.unexplained)
    whole = whole and first == track.start and driven and memory > 0
    other = balance.fit_to_inputs(point, 2 * memory) if whole else None
    if other is None:
        return misfit._replace(systematic=systematic)
    # The two fits bracket the truth. Where the filter's is far sharper than the bracket is wide,
    # the residual has averaged out as a random torque does, and for that the filter's is right.
    shift = other - estimate.mean
    reach = 25 * misfit.widening * estimate.covariance[0, 0]
    shift *= min(1.0, reach / (shift[0] ** 2 + 1e-300))
    return misfit._replace(shift=shift, systematic=systematic + np.outer(shift, shift))


def _widening(track: Track, estimate: Gaussian, rough: bool) -> float:
    """The factor on the variance by the scatter of the scores, on the whole and for the scale.

    Each block of steps pulls on the estimate with a score. Where the model holds, the score's
    covariance is the block's information, less the part that fitting the estimate has absorbed.
    """
    wanted = np.linspace(track.start, track.head.at, _BLOCKS + 1)[:-1]
    chosen = [track.checkpoints[i] for i in sorted({track.before(int(at)) for at in wanted})]
    totals = [track.data(checkpoint) for checkpoint in (*chosen, track.head)]
    # The first column of the Cholesky factor is the direction in which the scale alone moves.
    root = np.linalg.cholesky(estimate.covariance)
    scores = np.diff([total.slope_at(estimate.mean) for total in totals], axis=0) @ root
    shares = root.T @ np.diff([total.information for total in totals], axis=0) @ root
    expected, widening = shares - shares @ shares, 1.0
    for count in (len(root), 1):
        part = expected[:, :count, :count]
        mean, variance = np.trace(part.sum(axis=0)), 2 * (part**2).sum()
        if mean > 0.1 and math.isfinite(variance) and not track.noise.drift:
            factor, doubt = (scores[:, :count] ** 2).sum() / mean, math.sqrt(variance) / mean
            if factor > 1 + 7 * doubt or (rough and (count > 1 or factor > 1 + 3 * doubt)):
                widening = max(widening, float(factor))
    return widening
