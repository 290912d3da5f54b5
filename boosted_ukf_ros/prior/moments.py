"""Weighted moments, whitening, and how well generated samples match weighted data."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..samples import Array


def effective_size(weights: Array) -> float:
    """The number of equally weighted samples that the weighted ones are worth."""
    return float(weights.sum() ** 2 / (weights**2).sum())


def moments(data: Array, weights: Array) -> tuple[Array, Array]:
    """The weighted mean and covariance of (n, d) data."""
    covariance = np.cov(data.T, aweights=weights, ddof=0)
    return np.average(data, axis=0, weights=weights), (covariance + covariance.T) / 2


@dataclass(frozen=True)
class Whitening:
    """The affine map that gives weighted data mean 0 and covariance I."""

    mean: Array
    factor: Array

    @classmethod
    def of(cls, data: Array, weights: Array) -> "Whitening":
        """Fit it to (n, d) data."""
        mean, covariance = moments(data, weights)
        return cls(mean, np.asarray(np.linalg.cholesky(covariance), dtype=float))

    def apply(self, data: Array) -> Array:
        """Whiten."""
        return np.asarray(np.linalg.solve(self.factor, (data - self.mean).T).T)

    def undo(self, white: Array) -> Array:
        """The inverse of `apply`."""
        return self.mean + white @ self.factor.T


class Mismatch(NamedTuple):
    """How far samples are from weighted data, in whichever direction is worst."""

    mean: float
    """The distance between the means, in the data's sigmas."""
    sigma: float
    """The relative difference of the standard deviations."""
    distribution: float
    """The largest difference of the cumulative distributions along a whitened axis."""


def mismatch(samples: Array, data: Array, weights: Array) -> Mismatch:
    """Compare where the data is white, so that its thinnest direction counts like its widest."""
    whitening = Whitening.of(data, weights)
    samples, data = whitening.apply(samples), whitening.apply(data)
    if not np.abs(samples).max() < 1e100:
        return Mismatch(np.inf, np.inf, 1.0)
    mean, covariance = moments(samples, np.ones(len(samples)))
    sigmas = np.sqrt(np.abs(np.linalg.eigvalsh(covariance)))
    signed = np.concatenate([weights / weights.sum(), np.full(len(samples), -1 / len(samples))])
    gaps = np.cumsum(signed[np.argsort(np.vstack([data, samples]), axis=0)], axis=0)
    return Mismatch(
        float(np.linalg.norm(mean)), float(np.abs(sigmas - 1).max()), float(np.abs(gaps).max())
    )


_TOLERATED = Mismatch(mean=0.2, sigma=0.2, distribution=0.08)


def check_match(found: Mismatch, data_size: float, sample_size: int) -> None:
    """Raise InputError if a flow's samples are further from its data than is tolerated."""
    chance = np.sqrt(1 / data_size + 1 / sample_size)
    allowed = _TOLERATED._replace(distribution=max(_TOLERATED.distribution, 2 * chance))
    if not all(each <= limit for each, limit in zip(found, allowed, strict=True)):
        raise InputError(
            "no prior was written, because the flow's samples do not match the weighted "
            f"candidates: the means are {found.mean:.2g} sigma apart (limit {allowed.mean:g}), the "
            f"spreads {found.sigma:.0%} (limit {allowed.sigma:.0%}) and the distributions "
            f"{found.distribution:.2g} (limit {allowed.distribution:.2g}). Raise wfm.epochs, or "
            "change wfm.learning_rate"
        )
