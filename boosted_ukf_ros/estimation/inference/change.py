"""The hypothesis that the inertia changed at a checkpoint, against that of one inertia throughout.

The steps since then are fitted with an inertia of their own. The instruments' effects carry over,
and those that scale with the body do not. Both hypotheses cover the same steps, so the difference
of their costs is the log of their posterior odds.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...model.effects import OF_THE_BODY, PARAMETER_COUNT
from ...samples import Array
from ..belief.effect_priors import Priors, rows_of
from ..belief.likelihood import DECISIVE, DECISIVE_SIGMAS, Gaussian, block, invert, likelihood_ratio
from ..belief.prior_belief import LEAST_CHANGE, broad
from ..known.pose import reference_of, referred
from .buffer import StepBuffer
from .fit import fit
from .hypothesis import Hypothesis
from .segmentation import regime_cost
from .solution import Solution
from .solver import inertia_prior
from .window import Window

LARGE_CHANGE = 0.3  # the relative sigma of a change of which nothing is known yet
_OUTWEIGHED = 4.0  # times the earlier information; more of the later then tells nothing new
# The relative sigma under the hypothesis of no change, so that the least change is just decisive.
_NONE = LEAST_CHANGE / DECISIVE_SIGMAS
# The kinds of change: the relative sigmas of the size and of the shape, and the prior odds.
_KINDS = (
    *((size, size, 0.3) for size in (0.01, 0.05, LARGE_CHANGE)),
    *((size, _NONE, 0.1) for size in (0.01, 0.05, LARGE_CHANGE)),
)


class Change(NamedTuple):
    """What the steps since a checkpoint show."""

    solution: Solution
    """Of the changed body."""
    body: Gaussian
    """Its inertia."""
    offset: Array
    """From the earlier inertia to that."""
    by_kind: Array
    """The log odds of each kind of change, against one too small to count."""
    known: float
    """The relative change that the earlier inertia's own sigma covers, or that no data can show."""
    cost: float
    """That of `Solution.cost`, for all steps with a change of any of the kinds."""

    @property
    def log_odds(self) -> float:
        """Of a change of any kind."""
        return float(np.logaddexp.reduce(self.by_kind))

    @property
    def is_decisive(self) -> bool:
        """Whether the inertia has changed beyond doubt."""
        return self.log_odds > DECISIVE

    @property
    def is_negligible(self) -> bool:
        """Whether the size of the change, averaged over its kinds and none, is negligible."""
        shares = np.exp(self.by_kind - np.logaddexp(self.log_odds, 0.0))
        return bool(shares @ [kind[0] for kind in _KINDS] < max(LEAST_CHANGE, self.known))


def fit_change(
    before: Solution,
    buffer: StepBuffer,
    first: int,
    end: int,
    start: Hypothesis,
    whole: bool = False,
) -> Change:
    """`before` ends where the inertia may have changed. Steps from there to `first` are left out.

    The later steps have noise levels of their own if they are fitted as a `whole`.
    """
    setup, old, size, last = (
        before.setup,
        before.hypothesis,
        before.setup.size,
        before.checkpoints[-1],
    )
    priors, anywhere, rows = (
        setup.priors(old),
        inertia_prior(old.point[:size], None),
        rows_of(OF_THE_BODY, size),
    )
    own = {name: each for name, each in priors.covariances.items() if name in OF_THE_BODY}
    shared, cost = Priors(priors.centre, own).integrated_out(last.likelihood, anywhere, rows)
    belief = last.belief.copy()
    belief.information[:] = belief.sensitivity[:, np.flatnonzero(np.isin(last.held, rows))] = 0.0
    origin = replace(last, cost=last.cost + cost, earlier=shared, belief=belief).resumed(
        buffer, first
    )
    setup = replace(setup, reference=reference_of(buffer[last.at : last.at + 1][0]))
    after = fit(
        Window(setup, buffer, [origin], end, whole),
        replace(start, regimes=()),
        old.point[:size],
        True,
    )
    after = after if whole else after._replace(explained=before.explained)

    # The difference of the two inertias. Given the shared effects, they are independent.
    later = setup.priors(after.hypothesis)
    both = {name: each for name, each in later.covariances.items() if name not in OF_THE_BODY}
    earlier = Priors(priors.centre, own | both).posterior(
        before.inflated(before.likelihood), anywhere
    )
    earlier = referred(earlier, size, before.setup.reference, setup.reference)
    near = broad(earlier.mean[:size])
    now = later.posterior(after.inflated(after.likelihood), near)
    inertia, effects = range(size), rows_of(both)
    slopes, across = np.eye(size, PARAMETER_COUNT), block(earlier.covariance, inertia, effects)
    slopes[:, effects] = -across @ invert(block(earlier.covariance, effects)) if effects else 0.0
    offset = slopes @ (now.mean - earlier.mean)
    spread = slopes @ (now.covariance + earlier.covariance) @ slopes.T

    def log_density(scale: float, shape: float) -> float:
        """That of the data, from the posterior under the prior `near` (Savage and Dickey)."""
        prior = Gaussian(np.zeros(size), np.diag([scale, *[shape] * (size - 1)]) ** 2)
        return -shown.negative_log_evidence(prior.likelihood())

    shown = likelihood_ratio(
        Gaussian(offset, spread),
        Gaussian(np.zeros(size), invert(near.information) + earlier.marginal(inertia).covariance),
    )
    kinds = np.array(
        [log_density(scale, shape) + math.log(prior) for scale, shape, prior in _KINDS]
    )
    odds = kinds - log_density(_NONE, _NONE)
    cost = after.cost(near) + regime_cost(old, before.checkpoints[0].at, last.at)
    # That is under the broad prior of the fit. Exchange it for the prior of the kinds.
    cost -= shown.negative_log_evidence(broad(np.zeros(size))) + np.logaddexp.reduce(kinds)
    # While the later steps show less than the earlier, a change may hide in the best-known element.
    before_it, since = (each.covariance.diagonal()[:size] for each in (earlier, now))
    known = before_it.max() if since.max() < before_it.max() else before_it.min()
    if (_OUTWEIGHED * since < before_it).all():
        known = math.inf
    return Change(after, now.marginal(inertia), offset, odds, math.sqrt(known), cost)
