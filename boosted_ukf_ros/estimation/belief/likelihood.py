"""Knowledge of parameters as a measurement of them, which can be added and taken away again.

The parameters do not change between steps, so the virtual-sensor update gives the same belief
whether it comes before the data or after. Applied last, it can be compared with the data first.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...filters.method import chi_square_limit
from ...model.layout import Indices
from ...samples import Array

Rows = Sequence[int] | Indices

_SMALL = 9  # the size up to which an eigendecomposition is as quick as anything
_ROUNDING = 1e-14  # an eigenvalue of a matrix with a unit diagonal means nothing below this

DECISIVE_SIGMAS = 4.5
"""The one threshold of evidence, beyond which something is declared: 7 in a million by chance."""
DECISIVE = DECISIVE_SIGMAS**2 / 2
"""The same as a log of odds."""
UNUSUAL = 3.0
"""The log of the odds against any one effect or source of noise, before the data."""


def decisive(chi_square: float, freedom: int) -> bool:
    """Whether a chi-square is beyond the threshold."""
    return chi_square > chi_square_limit(freedom, DECISIVE_SIGMAS)


def hinted(chi_square: float, freedom: int) -> bool:
    """Whether a chi-square is large enough to be worth a closer look: 3 in a thousand by chance."""
    return chi_square > chi_square_limit(freedom, 3.0)


class Gaussian(NamedTuple):
    """A distribution over parameters."""

    mean: Array
    covariance: Array

    def likelihood(self) -> "Likelihood":
        """The same knowledge, as a measurement."""
        return Likelihood(self.mean, invert(self.covariance), np.zeros(len(self.mean)))

    def marginal(self, rows: Rows) -> "Gaussian":
        """The distribution of some of the parameters."""
        return Gaussian(self.mean[rows], block(self.covariance, rows))


class Likelihood(NamedTuple):
    """A likelihood exp(g'd - d' I d / 2) in d = x - centre. The information I may be singular."""

    centre: Array
    information: Array
    gradient: Array

    def slope_at(self, point: Array) -> Array:
        """The gradient of the log-likelihood."""
        return self.gradient - self.information @ (point - self.centre)

    def cost_at(self, point: Array) -> float:
        """-log of the likelihood, which is 0 at the centre."""
        return -float((self.gradient + self.slope_at(point)) @ (point - self.centre)) / 2

    def about(self, point: Array) -> "Likelihood":
        """The same likelihood, about another centre."""
        return Likelihood(point, self.information, self.slope_at(point))

    def through(self, point: Array, image: Array, slopes: Array) -> "Likelihood":
        """As one of other parameters y, where x = image + slopes (y - point)."""
        information = slopes.T @ self.information @ slopes
        return Likelihood(point, information, self.slope_at(image) @ slopes)

    def only(self, rows: Rows) -> "Likelihood":
        """The likelihood of some of the parameters, with the others at the centre."""
        return Likelihood(self.centre[rows], block(self.information, rows), self.gradient[rows])

    def among(self, point: Array, rows: Rows) -> "Likelihood":
        """The inverse of `only`: it says nothing of the other parameters, which are at `point`."""
        wider = flat_likelihood(point.copy())
        wider.centre[rows], wider.gradient[rows] = self.centre, self.gradient
        wider.information[np.ix_(np.array(rows), np.array(rows))] = self.information
        return wider

    def plus(self, other: "Likelihood") -> "Likelihood":
        """The product of two likelihoods."""
        gradient = self.gradient + other.slope_at(self.centre)
        return Likelihood(self.centre, self.information + other.information, gradient)

    def discounted(self, factor: float) -> "Likelihood":
        """The likelihood with its variance multiplied by `factor`."""
        return Likelihood(self.centre, self.information / factor, self.gradient / factor)

    def blurred(self, covariance: Array, rows: Rows | None = None) -> "Likelihood":
        """The likelihood after these parameters, or the first ones, have moved at random.

        What it says of them is written as measurements R x = z with unit noise, to which the move
        adds R C R'. The result stays definite, however sharp or singular either matrix is.
        """
        moves = np.flatnonzero(covariance.diagonal())
        rows = moves if rows is None else np.array(rows)[moves]
        unit = np.sqrt(np.maximum(self.information[rows, rows], 1e-300))
        both = np.column_stack([self.information, self.gradient])
        values, vectors = np.linalg.eigh(block(both, rows) / unit / unit[:, None])
        shown = values > _ROUNDING
        sensor = (vectors[:, shown] / np.sqrt(values[shown])).T @ (both[rows] / unit[:, None])
        both -= sensor[:, :-1].T @ sensor
        both[rows] = both[:, rows] = 0.0  # but for rounding
        noise = np.eye(len(sensor)) + sensor[:, rows] @ block(covariance, moves) @ sensor[:, rows].T
        both += sensor[:, :-1].T @ invert(noise) @ sensor
        return Likelihood(self.centre, both[:, :-1], both[:, -1])

    def gaussian(self) -> Gaussian:
        """The distribution, when the information is positive definite."""
        covariance = invert(self.information)
        return Gaussian(self.centre + covariance @ self.gradient, covariance)

    def negative_log_evidence(self, prior: "Likelihood") -> float:
        """-log of the likelihood's mean over a proper prior whose gradient is zero."""
        total, offset = self.plus(prior), prior.centre - self.centre
        volume = np.linalg.slogdet(total.information)[1] - np.linalg.slogdet(prior.information)[1]
        fit = total.gradient @ invert(total.information) @ total.gradient
        return float(volume + offset @ prior.information @ offset - fit) / 2


def flat_likelihood(point: Array) -> Likelihood:
    """The likelihood that says nothing."""
    return Likelihood(point, np.zeros((len(point), len(point))), np.zeros(len(point)))


def block(matrix: Array, rows: Rows, columns: Rows | None = None) -> Array:
    """Some rows and columns; by default the same of each."""
    return matrix.take(rows, axis=0).take(rows if columns is None else columns, axis=1)


def symmetric(lower: Array) -> Array:
    """The matrix with that lower triangle."""
    return np.where(np.tri(len(lower), dtype=bool), lower, lower.T)


def invert(matrix: Array) -> Array:
    """The inverse of a positive definite matrix, kept so against rounding."""
    unit = 1.0 / np.sqrt(np.maximum(matrix.diagonal(), 1e-300))
    scaled = matrix * unit * unit[:, None]
    with suppress(np.linalg.LinAlgError):
        root = np.linalg.inv(np.linalg.cholesky(scaled)) if len(matrix) > _SMALL else None
        if root is not None and np.abs(root).max() < 1e6:
            return np.asarray((root * unit).T @ (root * unit))
    values, vectors = np.linalg.eigh(scaled)
    root = unit[:, None] * vectors / np.sqrt(np.maximum(values, _ROUNDING))
    return np.asarray(root @ root.T)


def likelihood_ratio(posterior: Gaussian, prior: Gaussian) -> Likelihood:
    """What the data must have said to turn `prior` into `posterior`."""
    unit = 1.0 / np.sqrt(prior.covariance.diagonal())
    values, vectors = np.linalg.eigh(prior.covariance * unit * unit[:, None])
    whiten = (vectors / np.sqrt(np.maximum(values, 1e-15))).T * unit
    shares, axes = np.linalg.eigh(whiten @ posterior.covariance @ whiten.T)
    taught = shares < 1 - 1e-7
    directions = axes[:, taught].T @ whiten
    gained = 1 / np.maximum(shares[taught], 1e-15) - 1
    gradient = directions.T @ (directions @ (posterior.mean - prior.mean))
    return Likelihood(posterior.mean, (directions.T * gained) @ directions, gradient)


def apart(first: Gaussian, second: Gaussian) -> float:
    """The chi-square of two independent estimates against each other."""
    offset = first.mean - second.mean
    return float(offset @ invert(first.covariance + second.covariance) @ offset)


def disagreement(first: Likelihood, second: Likelihood) -> float:
    """The chi-square of two likelihoods of the inertia, where both have something to say."""
    # A faint common prior keeps the directions that neither knows from being singular.
    faint = Likelihood(first.centre, 1e-4 * np.eye(len(first.centre)), np.zeros(len(first.centre)))
    return apart(first.plus(faint).gaussian(), second.plus(faint).gaussian())


def sensor_rows(likelihood: Likelihood) -> Array:
    """Rows [h, z] of unit-noise measurements h . x = z, for likelihood whose gradient is zero."""
    values, vectors = np.linalg.eigh(likelihood.information)
    rows = (vectors * np.sqrt(np.maximum(values, 0))).T
    return np.column_stack([rows, rows @ likelihood.centre])
