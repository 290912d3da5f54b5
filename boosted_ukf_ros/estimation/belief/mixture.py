"""A Gaussian mixture over the inertia's coordinates, and its exact product with likelihood.

In component k, with u and e standard normal,

    coordinates = means[k] + factors[k] u
    properties = property_means[k] + property_slopes[k] u + property_sigmas[k] e

The properties, such as masses, ride along: what data says of u, it says of them.
"""

from typing import NamedTuple

import numpy as np

from ...samples import Array
from .likelihood import Gaussian, Likelihood, invert

# Matched moments alone leave a far component of probability p up to 1 / sqrt(p) sigmas away. So
# the variance is raised until one of 1% lies within three; a less likely one raises it in part.
_COVERED_SIGMAS, _LIKELY = 3.0, 0.01
_RULED_OUT = 1e-15  # odds against the likeliest component, which are lost in rounding
_FAINT = 1e-4  # information that gives the data a best point where it says nothing


class Mixture(NamedTuple):
    """K components over d coordinates, with m properties and the odds of c choices."""

    weights: Array  # (K,), positive and summing to one
    means: Array  # (K, d)
    factors: Array  # (K, d, d)
    property_means: Array  # (K, m)
    property_slopes: Array  # (K, m, d)
    property_sigmas: Array  # (K, m)
    odds: Array  # (K, c)

    def reweighed(self, weights: Array) -> "Mixture":
        """With other weights, and without the components that then have none."""
        kept = weights > 0
        return Mixture(weights[kept] / weights.sum(), *(part[kept] for part in self[1:]))

    def marginal(self, size: int, blur: float = 0.0) -> "Mixture":
        """Over the first `size` coordinates, after each has moved at random by this variance."""
        if size == self.means.shape[1] and not blur:
            return self
        rows = self.factors[:, :size]
        covariances = rows @ _transposed(rows) + blur * np.eye(size)
        factors = np.asarray(np.linalg.cholesky(covariances), dtype=float)
        slopes = self.property_slopes @ _transposed(np.linalg.solve(factors, rows))
        lost = (self.property_slopes**2).sum(axis=2) - (slopes**2).sum(axis=2)
        sigmas = np.sqrt(self.property_sigmas**2 + np.maximum(lost, 0.0))
        means = self.means[:, :size]
        return Mixture(self.weights, means, factors, self.property_means, slopes, sigmas, self.odds)

    def given(self, data: Likelihood) -> tuple["Mixture", float]:
        """The posterior, and the chi-square of the data against the nearest component.

        Each component is updated in its own u, where the information is 1 + F' I F. That is
        positive definite however singular the data's I is.
        """
        turned = _transposed(self.factors)
        information = np.eye(len(data.centre)) + turned @ data.information @ self.factors
        values, vectors = np.linalg.eigh(information)
        values = np.maximum(values, 1.0)  # against rounding
        root = vectors / np.sqrt(values)[:, None]
        slopes = data.gradient - (self.means - data.centre) @ data.information
        u = _times(root, _times(_transposed(root), _times(turned, slopes)))
        means = self.means + _times(self.factors, u)

        faint = Likelihood(data.centre, _FAINT * np.eye(len(data.centre)), 0 * data.centre)
        best = data.about(data.plus(faint).gaussian().mean)
        off = means - best.centre
        chi_square = ((off @ best.information - 2 * best.gradient) * off + u * u).sum(axis=1)
        logs = np.log(self.weights) - (chi_square + np.log(values).sum(axis=1)) / 2
        posterior = self._replace(
            means=means,
            factors=self.factors @ root,
            property_means=self.property_means + _times(self.property_slopes, u),
            property_slopes=self.property_slopes @ root,
        )
        weights = np.exp(logs - logs.max())
        return posterior.reweighed(weights * (weights > _RULED_OUT)), float(chi_square.min())

    def draw(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, Array]:
        """Components in proportion to their weights, and a point of the coordinates from each."""
        marks = rng.permutation(np.arange(count) + 0.5) / count
        drawn = np.searchsorted(np.cumsum(self.weights), marks)
        u = rng.standard_normal((count, self.means.shape[1]))
        return drawn, self.means[drawn] + _times(self.factors[drawn], u)

    def gaussian(self) -> Gaussian:
        """The coordinates' mean, and a covariance that covers every likely component."""
        mean = self.weights @ self.means
        off, rows = self.means - mean, self.factors * np.sqrt(self.weights)[:, None, None]
        covariance = np.tensordot(rows, rows, ([0, 2], [0, 2])) + (off.T * self.weights) @ off
        distances = (off @ invert(covariance) * off).sum(axis=1)
        return Gaussian(mean, covariance + (off.T * _cover(distances, self.weights)) @ off)

    def properties(self) -> tuple[Array, Array]:
        """The properties' means, and sigmas that cover every likely component."""
        mean = self.weights @ self.property_means
        squares = (self.property_means - mean) ** 2
        own = self.property_sigmas**2 + (self.property_slopes**2).sum(axis=2)
        variance = self.weights @ (own + squares)
        more = _cover(squares / np.maximum(variance, 1e-300), self.weights[:, None])
        return mean, np.sqrt(variance + (more * squares).sum(axis=0))


def _cover(distances: Array, weights: Array) -> Array:
    """The share a of d d' that is added: it turns a squared distance z into z / (1 + a z)."""
    limit = _COVERED_SIGMAS**2
    return np.minimum(1 / limit - 1 / np.maximum(distances, limit), weights / (_LIKELY * limit))


def _transposed(matrices: Array) -> Array:
    return np.swapaxes(matrices, 1, 2)


def _times(matrices: Array, vectors: Array) -> Array:
    return np.asarray(np.einsum("kij,kj->ki", matrices, vectors))
