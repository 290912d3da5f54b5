"""Each wheel's gain and misalignment, from the error of their summed momentum.

Wheels that share a momentum by least squares, with the shares p, and that deliver a + d in place of
their axes a, give the `wheel_gain` E = Σ d p'. That hides the gain which all have, and with more
than three wheels a part of each d. It is taken from a prior: the gains are off by some common order
of magnitude, the axes by another, and one wheel's gain or axis may be faulty.
"""

import math
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, null_space

from ..estimation.belief.likelihood import invert
from ..estimation.results.records import Estimate
from ..model.effects import PLACES
from ..parameters.definition import Values
from ..recordings.wheels import Wheels
from ..samples import Array

_EFFECT = "wheel_gain"
_USUAL = (0.003, 0.01, 0.03, 0.1)  # the sigmas that the gains or the axes of sound wheels may have
_SOUND = 0.01  # beyond which they become unlikely
_FAULTS = ((0.05, 0), (0.5, 0), (0, 0.05), (0, 0.5))  # the sigmas of a faulty gain, and axis
_FAULT_ODDS = 0.02  # of each of those, for each wheel
_FAR = 0.02  # a gain or a misalignment that is worth a warning
_SHOWN = null_space(np.eye(3).reshape(1, 9)).T


class WheelError(NamedTuple):
    """The gain is against that of the sound wheels, and the misalignment is in rad."""

    name: str
    gain: float
    gain_sigma: float
    misalignment: float
    misalignment_sigma: float
    axis: list[float]
    faulty: bool
    """Whether either error exceeds 2% by three sigmas."""


def wheel_errors(estimate: Estimate, parameters: Values) -> list[WheelError]:
    """None unless `wheel_gain` was found. With no `wheels.axes`, the body's axes serve."""
    found = next((each for each in estimate.effects if each.name == _EFFECT), None)
    if found is None:
        return []
    wheels, axes, names = Wheels(parameters), np.eye(3), [*"xyz"]
    if len(wheels.axes):
        axes, names = wheels.axes, wheels.names or [str(k + 1) for k in range(len(wheels.axes))]
    summing = np.einsum("ia,jk->ijka", np.eye(3), np.linalg.pinv(axes)).reshape(9, -1)
    # The fit's own prior on E is divided out. E's trace, the common gain, is left out.
    fitted = estimate._sources.posterior.marginal(PLACES[_EFFECT]).covariance
    fitted, prior = (
        invert(_SHOWN @ each @ _SHOWN.T)
        for each in (fitted, estimate._sources.learned.priors.covariances[_EFFECT])
    )
    seen = _SHOWN @ summing
    mean, covariance = _posterior(
        axes, seen.T @ (fitted - prior) @ seen, seen.T @ fitted @ _SHOWN @ found.values
    )
    # E is against the mean of all the gains, which a faulty wheel takes along.
    errors = mean.reshape(-1, 3) / (1 - (summing @ mean)[::4].mean())
    rows = []
    for k, (name, axis, error) in enumerate(zip(names, axes, errors, strict=True)):
        spread, true = covariance[3 * k : 3 * k + 3, 3 * k : 3 * k + 3], axis + error
        size, along = float(np.linalg.norm(true)), float(axis @ spread @ axis)
        angle = math.atan2(np.linalg.norm(np.cross(axis, true)), axis @ true)
        across = math.sqrt((spread.trace() - along) / 2)
        faulty = max(abs(size - 1) - 3 * along**0.5, angle - 3 * across) > _FAR
        rows.append(
            WheelError(name, size - 1, along**0.5, angle, across, (true / size).tolist(), faulty)
        )
    return rows


def _posterior(axes: Array, information: Array, gradient: Array) -> tuple[Array, Array]:
    """The mean and the covariance of all d."""
    along, count = axes[:, :, None] * axes[:, None], len(axes)
    faults = [(-1, (0.0, 0.0)), *product(range(count), _FAULTS)]
    logs, means, moments = [], [], []
    for (wheel, fault), usual in product(faults, product(_USUAL, repeat=2)):
        gains, angles = (usual + np.outer(np.arange(count) == wheel, fault)).T[:, :, None, None]
        root = block_diag(*(gains * along + angles * (np.eye(3) - along)))
        scaled = np.eye(3 * count) + root @ information @ root
        covariance = root @ np.linalg.solve(scaled, root)
        odds = _FAULT_ODDS ** (wheel >= 0) / math.prod(1 + (x / _SOUND) ** 2 for x in usual)
        means.append(covariance @ gradient)
        logs.append(math.log(odds) + (gradient @ means[-1] - np.linalg.slogdet(scaled)[1]) / 2)
        moments.append(covariance + np.outer(means[-1], means[-1]))
    weights = np.exp(logs - np.logaddexp.reduce(logs))
    mean = weights @ means
    return mean, np.tensordot(weights, moments, 1) - np.outer(mean, mean)
