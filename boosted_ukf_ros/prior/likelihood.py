"""Likelihood weights, tempered and resampled so that they do not collapse.

A tumble holds the shape hundreds of times more tightly than a design does, so plain importance
weights would rest on one candidate. Instead the candidates follow

    p(x) ~ design(x) exp(-beta cost(x)),    cost = sum |w - measured|² / (2 variance correlation)

as beta rises from 0 to 1: weigh, resample, and move by Metropolis steps (sequential Monte Carlo).
Each carries its own initial rate, gyro bias and torque calibration. They move in the elements,
since Euler's equation is linear in those and p is therefore close to a Gaussian. Those of
a design file move in its masses and positions, each within its own configuration.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..physics.log_cholesky import has_coordinates
from ..samples import Array
from .design import Design
from .moments import effective_size
from .reporting import Progress
from .tumble_fit import Fit, candidate_errors

_KEPT_SHARE = 0.6
_MOST_STAGES = 200
_MOST_MOVES = 30
_CROWD = 4  # particles for each of their numbers, from which they have a covariance of their own
# Wide enough that the fitted rate, at its centre, lends the prior no information.
_RATE_SIGMAS = 5.0
_THINNEST = 1e-7  # sigma of a population, which may have fewer distinct particles than numbers


def _tempered(cost: Array, most: float) -> tuple[float, Array]:
    """The largest rise of beta, up to `most`, that keeps enough candidates; and its weights."""
    rise = most
    for _ in range(1000):
        weights = np.exp(-rise * (cost - cost.min()))
        if effective_size(weights) >= _KEPT_SHARE * np.isfinite(cost).sum():
            break
        rise *= 0.8
    return rise, weights / weights.sum()


def _resampled(weights: Array, rng: np.random.Generator) -> NDArray[np.intp]:
    """Systematic resampling: the indices that survive."""
    marks = (rng.random() + np.arange(len(weights))) / len(weights)
    return np.asarray(np.searchsorted(np.cumsum(weights), marks).clip(max=len(weights) - 1))


def _move(
    x: Array,
    cost: Array,
    cost_of: Callable[[Array], Array],
    guide: Array,
    beta: float,
    rng: np.random.Generator,
) -> None:
    """Move the particles `x`, whose prior is N(0, I), in place until they forget their parents.

    A proposal z' = sqrt(1 - s²) z + s noise leaves the Gaussian of the `guide` population
    unchanged, so the step s can be large in any direction, however thin that population is.
    """
    mean = guide.mean(axis=0)
    factor = np.linalg.cholesky(np.cov(guide.T) + _THINNEST**2 * np.eye(len(mean)))
    z = np.linalg.solve(factor, (x - mean).T).T
    parents, step = z.copy(), 0.9

    def energy(x: Array, z: Array, cost: Array) -> Array:
        return np.asarray(beta * cost + ((x**2).sum(axis=1) - (z**2).sum(axis=1)) / 2)

    for _ in range(_MOST_MOVES):
        new_z = np.sqrt(1 - step**2) * z + step * rng.standard_normal(z.shape)
        new_x = mean + new_z @ factor.T
        new_cost = cost_of(new_x)
        taken = energy(new_x, new_z, new_cost) - energy(x, z, cost) < rng.exponential(size=len(x))
        x[taken], z[taken], cost[taken] = new_x[taken], new_z[taken], new_cost[taken]
        if (parents * z).mean(axis=0).max() < 0.15:
            return
        step = float(np.clip(step * np.exp(2 * (taken.mean() - 0.3)), 0.02, 1.0))


def _crowds(kinds: NDArray[np.intp], width: int) -> Iterator[NDArray[np.intp]]:
    """The particles that move together: those of one kind, where there are enough of them."""
    enough = np.bincount(kinds) >= _CROWD * width
    crowds = np.where(enough[kinds], kinds, -1)
    for crowd in np.unique(crowds):
        yield np.flatnonzero(crowds == crowd)


class Annealed(NamedTuple):
    """Candidates that have been moved to where the tumble allows."""

    latents: Array
    ancestors: NDArray[np.intp]
    """The first candidate from which each descends, and whose kind it still is."""
    weights: Array
    strain: float
    """The chi-square of their centre, against the design and against the best rigid body."""


def anneal(
    fit: Fit,
    latents: Array,
    kinds: NDArray[np.intp],
    inertias: Callable[[Array, NDArray[np.intp]], Array],
    unknown: tuple[float, float],
    rng: np.random.Generator,
    progress: Progress,
) -> Annealed:
    """Weigh and move candidates, whose (n, 6) `inertias` follow from latents and ancestors.

    The latents are standard normal, and `unknown` holds the sigmas of the bias and of the torque.
    """
    (count, free), (bias_sigma, scale_sigma) = latents.shape, unknown
    rate_sigma = _RATE_SIGMAS * np.sqrt(fit.variance * fit.correlation)
    per_error = fit.tumble.measured.sum() / (2 * fit.variance * fit.correlation)

    def cost_of(ancestors: NDArray[np.intp], x: Array) -> Array:
        elements = inertias(x[:, :free], ancestors)
        exists = has_coordinates(elements)
        rate, bias, calibration = np.split(x[:, free:], [3, 6], axis=1)
        errors = fit.tumble.errors(
            np.where(exists[:, None], elements, fit.elements) * np.exp(scale_sigma * calibration),
            fit.rate + fit.bias + rate_sigma * rate - bias_sigma * bias,
            bias_sigma * bias,
        )
        return np.where(exists, per_error * errors, np.inf)

    x, ancestors = np.hstack([latents, rng.standard_normal((count, 7))]), np.arange(count)
    cost, beta, first = cost_of(ancestors, x), 0.0, 0.0
    for _ in range(_MOST_STAGES):
        rise, weights = _tempered(cost, 1 - beta)
        if rise == 1 - beta:
            progress("likelihood", 100, 100)
            least = per_error * candidate_errors(fit, fit.elements[None])[0]
            strain = 2 * (cost.min() - least) + ((weights @ x[:, :free]) ** 2).sum()
            return Annealed(x[:, :free], ancestors, weights, float(strain))
        beta, first = beta + rise, first or rise
        progress("likelihood", int(99 * (1 - np.log(beta) / np.log(first))), 100)
        survivors = _resampled(weights, rng)
        x, cost, ancestors = x[survivors], cost[survivors], ancestors[survivors]
        for rows in _crowds(kinds[ancestors], x.shape[1]):
            moved, costs = x[rows], cost[rows]
            guide = moved if len(rows) >= _CROWD * x.shape[1] else x
            _move(moved, costs, partial(cost_of, ancestors[rows]), guide, beta, rng)
            x[rows], cost[rows] = moved, costs
    raise InputError(
        "the likelihood weights did not settle: the tumble is too far from the design values. "
        "Correct the design, or raise its sigmas"
    )


def likelihood_weights(
    fit: Fit,
    design: Design,
    candidates: Array,
    bias_sigma: float,
    scale_sigma: float,
    rng: np.random.Generator,
    progress: Progress,
) -> tuple[Array, Array]:
    """Return as many candidates of a Gaussian design, and their weights."""
    latents, alike = design.standardised(candidates), np.zeros(len(candidates), dtype=np.intp)
    unknown = bias_sigma, scale_sigma
    found = anneal(fit, latents, alike, lambda x, _: design.at(x), unknown, rng, progress)
    return design.at(found.latents), found.weights
