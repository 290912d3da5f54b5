"""Gauss-Newton on the constants of an account, with its effects and its noise as they are."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...model import coordinates
from ...samples import Array
from ..belief.effect_priors import Priors, rows_of
from ..belief.evidence import DECISIVE, Evidence, Gaussian, invert
from ..belief.prior_belief import any_body, broad
from .account import Account
from .stretch import Pass, Stretch

LINEAR = 0.02  # a stride in the inertia's coordinates over which the evidence needs no new pass
_LONGEST_STRIDE = 0.7
_MOST_PASSES = 8


class Stride(NamedTuple):
    """Where Gauss-Newton goes from a pass."""

    target: Array
    settled: bool
    """Whether that is so near that the pass's evidence holds there too."""


class Descent:
    """Guess and prior only say roughly where to look, at `centre`, so data can contradict them."""

    def __init__(self, stretch: Stretch, centre: Array | Gaussian | None) -> None:
        self._stretch, self._setup, self._centre = stretch, stretch.setup, centre
        self.widening = 1.0
        """The factor on the variance of the data's evidence."""

    def inertia_prior(self, point: Array) -> Evidence:
        """A broad one, for a fit that is at `point`."""
        point = point[: self._setup.size]
        if self._centre is None:
            return any_body(point)
        if isinstance(self._centre, Gaussian):
            return self._centre.evidence()
        near = any_body(point, 0.0).plus(broad(self._centre, np.abs(point - self._centre).max()))
        mean = near.centre + near.gradient / near.information.diagonal()
        return Evidence(mean, near.information, np.zeros(len(mean)))

    def marginal_cost(self, priors: Priors, point: Array) -> Callable[[Pass], float]:
        """A pass's cost with the inertia and the constants that have `priors` integrated out."""
        rows = rows_of(priors.covariances, self._setup.size)
        prior = priors.with_inertia(self.inertia_prior(point))

        def cost(done: Pass) -> float:
            if done.cost == math.inf:
                return math.inf
            start = point.copy()
            start[rows] = done.data.centre[rows]
            moved = done.cost + done.data.cost_at(start)
            return moved + done.data.about(start).only(rows).surprise(prior)

        return cost

    def stride(self, account: Account, done: Pass, share: float = 1.0) -> Stride:
        """A `share` of the way to the likeliest constants of a body that can exist."""
        size, priors, start = self._setup.size, self._setup.priors(account), done.data.centre
        data = done.data.discounted(self.widening)
        best, covariance = priors.posterior(data, self.inertia_prior(start))
        own = covariance[:size, :size]
        bound = coordinates.physical_point(best[:size], own) - best[:size]
        stride = best + covariance[:, 1:size] @ invert(own[1:, 1:]) @ bound[1:] - start
        rows, longest = rows_of(priors.covariances, size), share * np.abs(stride[:size]).max()
        gain = share * float(stride @ data.information @ stride) / 2
        stride *= share * min(1.0, _LONGEST_STRIDE / (longest + 1e-300))
        # The least moment is concave along the way, so half a stride keeps half of it.
        if (
            coordinates.least_moment((start + stride)[:size])
            < coordinates.least_moment(start[:size]) / 4
        ):
            stride /= 2
        target = priors.centre.copy()
        target[rows] = (start + stride)[rows]
        return Stride(target, gain < (DECISIVE + len(rows) / 2 if longest < LINEAR else 0.5))

    def descend(self, account: Account, done: Pass | None = None) -> tuple[Account, Pass]:
        """Stride until settled, by shorter strides where a full one does harm."""
        done, share = done or self._stretch.run(account), 1.0
        priors = self._setup.priors(account)
        rows = rows_of(priors.covariances, self._setup.size)
        for passes_left in range(_MOST_PASSES, -1, -1):
            if done.cost == math.inf:
                break
            start = done.data.centre
            target, settled = self.stride(account, done, share if passes_left else 0.0)
            if settled:
                return replace(account, point=target), done
            after = self._stretch.run(replace(account, point=target))
            prior = priors.with_inertia(self.inertia_prior(start))
            gain = (done.cost - after.cost) / self.widening
            gain += prior.cost_at(start[rows]) - prior.cost_at(target[rows])
            # Leaving an effect out costs likelihood, which its odds have paid for already.
            dropped = np.delete(start != target, rows).any() and after.cost < math.inf
            done, share = (after, min(1.0, 2 * share)) if gain > 0 or dropped else (done, share / 3)
        return account, done
