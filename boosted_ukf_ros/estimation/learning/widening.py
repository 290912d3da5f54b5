"""The one widening: how far the evidence must be discounted, where the model does not fit."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...model import coordinates
from ...model import quantities as q
from ...model.effects import CONSTANTS, PLACES
from ...physics.inertia import DIAGONAL
from ...samples import Array
from ..belief.effect_priors import Priors, rows_of
from ..belief.evidence import DECISIVE_SIGMAS, Evidence, block, invert
from ..belief.prior_belief import any_body
from .account import Account, Setup
from .marks import Mark, evenly
from .signals import block_changes, inputs_at, rate_series

_PARTS = (8, 24)  # the data is compared with itself in so many parts
_NOT_FITTING = 4.0  # the factor on the variance from which the model counts as not fitting
_FREE_BODY = 0.4  # the largest share of the change of rate that a free body leaves unexplained
_TRIFLE = 0.01  # and the largest that a model which fits does
_ABOVE_NOISE = 4.0  # in variance, for a change of rate to count as motion
_MOST_STEPS = 32768


class Widening(NamedTuple):
    """What the residuals say of the evidence."""

    factor: float = 1.0
    """On its variance, from how well parts of the data agree."""
    unexplained: float = 0.0
    """The share of the change of rate that is put down to the disturbance."""
    beside_inputs: float = 0.0
    """The same share of the change that the reported inputs make, which gives the size."""
    impossible: Array = np.zeros(CONSTANTS)
    """From the constants that the data asks for to those of the nearest body that can exist."""

    @property
    def free_body(self) -> bool:
        """Whether the body moves, on the whole, as a free one does."""
        return self.unexplained < _FREE_BODY

    @property
    def explained(self) -> bool:
        """Whether the disturbance is a trifle beside the motion."""
        return self.unexplained < _TRIFLE

    @property
    def agrees(self) -> bool:
        """Whether the parts of the data agree within their noise."""
        return self.factor < _NOT_FITTING

    def applied_to(self, data: Evidence, size: int) -> Evidence:
        """The evidence as far as it can be trusted.

        Where the residual is not noise, it may be an error in what drives the body, which biases
        the inertia by about its share of the variance, however long the flight. Data that asks for
        an impossible body is off by at least that much.
        """
        data = data.discounted(self.factor)
        if self.beside_inputs:
            data = data.blurred(np.array([[self.beside_inputs**2]]))
        if (self.agrees and self.explained) or not self.unexplained:
            return data
        systematic = np.eye(size) * self.unexplained**2
        shape = np.append(0.0, data.centre[1:size])
        systematic[1:, 1:] = coordinates.shape_covariance(shape, self.unexplained)
        systematic += np.outer(self.impossible[:size], self.impossible[:size])
        return data._replace(centre=data.centre + self.impossible).blurred(systematic)


def without_jitter(data: Evidence, size: int, jitter: float) -> Evidence:
    """Allow for the wheels' noise, which moves no gyro and so speaks for a heavier body.

    It pulls with the information `jitter`, which matters only where the motion says little more.
    """
    if not jitter:
        return data
    inertia = data.only(range(size)).plus(any_body(data.centre[:size]))
    bias = jitter * invert(inertia.information)
    return data.blurred(bias @ bias)


def scatter(marks: Sequence[Mark], priors: Priors, inertia: Evidence, rough: bool) -> float:
    """The factor on the inertia's variance that the scatter of the parts' scores calls for.

    Each part pulls on the estimate with a score. Where the model holds, the score's covariance is
    the part's information, less what fitting the estimate has absorbed. The scatter must be
    decisive, unless the data is `rough`: it has needed more noise than its sensors show.
    """
    size, factor = len(inertia.centre), 1.0
    rows = rows_of(priors.covariances, size)
    mean, covariance = priors.posterior(marks[-1].data, inertia)
    covariance = block(covariance, rows)
    # The first column of the Cholesky factor is the direction in which the scale alone moves.
    response = np.linalg.solve(np.linalg.cholesky(covariance[:size, :size]), covariance[:size])
    for parts in _PARTS:
        totals = [mark.data for mark in evenly(marks, parts)]
        scores = np.diff([total.slope_at(mean)[rows] for total in totals], axis=0) @ response.T
        shares = np.diff([block(total.information, rows) for total in totals], axis=0)
        seen = shares @ response.T
        expected = response @ seen - seen.transpose(0, 2, 1) @ covariance @ seen
        for count in (size, 1):
            part = expected[:, :count, :count]
            usual = np.trace(part.sum(axis=0))
            if 0.1 < usual < math.inf:
                # The sum's tail is that of its largest term, so that sets the freedom.
                ratio, freedom = (scores[:, :count] ** 2).sum() / usual, usual / np.abs(part).max()
                # Wilson and Hilferty: the cube root of a chi-square is nearly normal.
                sigmas = (ratio ** (1 / 3) - 1) * math.sqrt(4.5 * freedom) + (4.5 * freedom) ** -0.5
                if sigmas > DECISIVE_SIGMAS or (rough and (count > 1 or sigmas > 2)):
                    factor = max(factor, float(ratio))
    return factor


def unexplained(
    setup: Setup, account: Account, steps: Array, marks: Sequence[Mark]
) -> tuple[float, float]:
    """The disturbance's share of the change of rate, and of that which the inputs make.

    Each is over the time in which it is least.
    """
    levels, scale = account.levels, setup.flown(account.point)[DIAGONAL].mean()
    white = levels.acceleration**2 + account.upset_quantile(len(steps), 0.5) ** 2
    if not (white or levels.torque_walk):
        return 0.0, 0.0
    slow = q.WALKED + np.array(PLACES["slow_torque"])
    walk = float(np.var([mark.mean[slow] for mark in marks], axis=0).mean())
    steps = steps[-_MOST_STEPS:]
    t, rates = rate_series(steps, setup.stats.usable)
    if len(t) < 8:
        return 0.0, 0.0
    wheels, impulse = inputs_at(steps, t)
    motion = np.stack([rates, account.driven * (wheels - impulse) / scale], 1)
    if setup.hinge is not None:
        motion = motion @ setup.hinge.axis[:, None]
    shares, beside, stats = [], [], setup.stats
    for length in {max(len(t) // blocks, 1) for blocks in (8, 32, 256, 2048)}:
        starts = np.arange(0, len(t) - 2 * length + 1, max(length // 2, 1))
        changes = (block_changes(motion, starts, length) ** 2).mean(axis=(0, 2))
        lag = length * (t[-1] - t[0]) / len(t) + 1e-12
        noise = 2 * stats.density(0) ** 2 / lag or 6 * (stats.sigma(1).mean() / lag) ** 2
        disturbed = 2 / 3 * white * lag + walk * lag**2
        if changes.max() > _ABOVE_NOISE * noise:
            shares.append(disturbed / (changes.max() - noise))
        if changes[1] and levels.torque_walk:  # a controller answers a slow torque, not a white one
            beside.append(disturbed / changes[1])
    share, of_inputs = (float(min(1.0, min(each, default=0.0))) for each in (shares, beside))
    return share, of_inputs
