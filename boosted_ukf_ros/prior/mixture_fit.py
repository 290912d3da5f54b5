"""A Gaussian mixture for weighted draws, by expectation-maximisation.

Each group starts as one Gaussian. Its components are split along their longest axes, and fitted
again, for as long as that gains more likelihood than their new numbers would by chance.
"""

import numpy as np

from ..estimation.belief.mixture import Mixture
from ..samples import Array
from .groups import BLUR, FEWEST, Group, predictive_factor
from .moments import Whitening, moments
from .reporting import Progress, silent

_PRICE = 1.5 * 28  # of a component, in log-likelihood: Akaike's for its 28 numbers, and a half more
_SETTLED = 3e-4  # the gain of a step, in log-likelihood a draw
_MOST_STEPS = 60
_ROWS, _COLUMNS = np.triu_indices(6)


def fit_mixture(groups: list[Group], most: int, progress: Progress = silent) -> Mixture:
    """At most `most` components, of which each group has one, and more by its share of draws."""
    spare, draws = most - len(groups), sum(group.size for group in groups)
    large = [group for group in groups if group.size >= FEWEST] or groups
    usual = np.mean([moments(group.points, group.weights)[1] for group in large], axis=0)
    parts = []
    for done, group in enumerate(groups, 1):
        shares = _grow(group, 1 + int(spare * group.size / draws))
        # A few draws say where a configuration is, but not how far it spreads.
        parts.append(_components(group, shares, usual * (group.size < FEWEST)))
        progress("fitting the mixture", done, len(groups))
    whole = Mixture(*map(np.concatenate, zip(*parts, strict=True)))
    return whole.reweighed(whole.weights)


class _Fitter:
    """Works where the group is white, on each draw's 1, x and x x', so that a step is two products.

    A state is the (components, draws) shares that each component has of each draw.
    """

    def __init__(self, group: Group) -> None:
        mean, covariance = moments(group.points, group.weights)
        factor = np.asarray(np.linalg.cholesky(covariance + BLUR**2 * np.eye(6)), dtype=float)
        x, blur = Whitening(mean, factor).apply(group.points), BLUR * np.linalg.inv(factor)
        self._features = np.column_stack([np.ones(len(x)), x, x[:, _ROWS] * x[:, _COLUMNS]])
        self._blur, self._group = blur @ blur.T, group
        self._weights = group.weights / group.weights.sum()

    def settle(self, shares: Array) -> tuple[Array, float]:
        """Iterate from these shares. Return the last, and the log-likelihood less the price."""
        before = likelihood = -np.inf
        for _ in range(_MOST_STEPS):
            sums = (shares * self._weights) @ self._features
            sums = sums[sums[:, 0] >= min(FEWEST / self._group.size, sums[:, 0].max())]
            logs = self._coefficients(sums) @ self._features.T
            peak = logs.max(axis=0)
            shares = np.exp(np.maximum(logs - peak, -50.0))
            total = shares.sum(axis=0)
            shares /= total
            before, likelihood = likelihood, float(self._weights @ (peak + np.log(total)))
            if abs(likelihood - before) < _SETTLED:
                break
        return shares, self._group.size * likelihood - _PRICE * len(shares)

    def _coefficients(self, sums: Array) -> Array:
        """Of the features, in each component's log of weight times density."""
        means, squares = sums[:, 1:7] / sums[:, :1], np.empty((len(sums), 6, 6))
        squares[:, _ROWS, _COLUMNS] = squares[:, _COLUMNS, _ROWS] = sums[:, 7:] / sums[:, :1]
        covariances = squares - means[:, :, None] * means[:, None] + self._blur
        inverses = np.linalg.inv(covariances)
        linear = np.einsum("kij,kj->ki", inverses, means)
        volumes = np.linalg.slogdet(covariances)[1]
        constant = np.log(sums[:, 0]) - (volumes + (linear * means).sum(axis=1)) / 2
        quadratic = -inverses[:, _ROWS, _COLUMNS] * np.where(_ROWS == _COLUMNS, 0.5, 1.0)
        return np.column_stack([constant, linear, quadratic])

    def split(self, shares: Array, count: int) -> Array:
        """Cut the `count` heaviest components in two, across their longest axes."""
        shares, halves = shares.copy(), []
        for index in np.argsort(-shares @ self._weights)[:count]:
            mean, covariance = moments(self._group.points, shares[index] * self._weights)
            beyond = (self._group.points - mean) @ np.linalg.eigh(covariance)[1][:, -1] > 0
            halves.append(shares[index] * beyond)
            shares[index] *= ~beyond
        return np.vstack([shares, *halves])


def _grow(group: Group, most: int) -> Array:
    shares = np.ones((1, len(group.weights)))
    if most == 1 or group.size < 2 * FEWEST:
        return shares
    fitter = _Fitter(group)
    shares, score = fitter.settle(shares)
    while len(shares) < most:
        more, better = fitter.settle(fitter.split(shares, most - len(shares)))
        if better <= score or len(more) <= len(shares):
            break
        shares, score = more, better
    return shares


def _components(group: Group, shares: Array, added: Array) -> Mixture:
    """Each component's moments, with the properties regressed on the coordinates."""
    both, found = np.hstack([group.points, group.properties]), []
    for weights in shares * group.weights:
        mean, covariance = moments(both, weights)
        covariance *= predictive_factor(group.size * weights.sum() / group.weights.sum())
        factor = np.linalg.cholesky(covariance[:6, :6] + added + BLUR**2 * np.eye(6))
        slopes = np.linalg.solve(factor, covariance[:6, 6:]).T
        sigmas = np.sqrt(np.maximum(covariance.diagonal()[6:] - (slopes**2).sum(axis=1), 0.0))
        odds = np.minimum(weights @ group.chosen / weights.sum(), 1.0)
        found.append((weights.sum(), mean[:6], factor, mean[6:], slopes, sigmas, odds))
    return Mixture(*map(np.array, zip(*found, strict=True)))
