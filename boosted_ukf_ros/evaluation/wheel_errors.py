"""Each wheel's gain and misalignment, from the error of their summed momentum.

Wheels that share a momentum by least squares, with the shares p, and that deliver a + d in place of
their axes a, give the `wheel_gain` E = Σ d p'. That hides the gain which all have, and with more
than three wheels a part of each d. It is taken from a prior: all wheels are off by some common
order of magnitude, and any one of them may be faulty.
"""

import math
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from ..estimation.belief.likelihood import invert
from ..estimation.results.records import Estimate
from ..model.effects import PLACES
from ..parameters.definition import Values
from ..recordings.wheels import Wheels
from ..samples import Array

_EFFECT = "wheel_gain"
_USUAL = np.geomspace(1e-4, 0.1, 13)  # the sigmas that a sound wheel's errors may have
_SOUND = 0.01  # beyond which they become unlikely
_FAULTS = (10.0, 100.0)  # a faulty wheel's sigma over that
_FAULT_ODDS = 0.02  # of each of those, for each wheel
_SURE = 0.99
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
    """Whether this wheel is beyond doubt much further off than the others."""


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
    mean, covariance, chances = _posterior(
        seen.T @ (fitted - prior) @ seen, seen.T @ fitted @ _SHOWN @ found.values
    )
    # E is against the mean of all the gains, which a faulty wheel takes along.
    errors = mean.reshape(-1, 3) / (1 - (summing @ mean)[::4].mean())
    rows = []
    for k, (name, axis, error) in enumerate(zip(names, axes, errors, strict=True)):
        spread, true = covariance[3 * k : 3 * k + 3, 3 * k : 3 * k + 3], axis + error
        size, along = float(np.linalg.norm(true)), float(axis @ spread @ axis)
        angle = math.atan2(np.linalg.norm(np.cross(axis, true)), axis @ true)
        across, faulty = math.sqrt((spread.trace() - along) / 2), bool(chances[k] > _SURE)
        rows.append(
            WheelError(name, size - 1, along**0.5, angle, across, (true / size).tolist(), faulty)
        )
    return rows


def _posterior(information: Array, gradient: Array) -> tuple[Array, Array, Array]:
    """The mean and the covariance of all d, and each wheel's chance of being the faulty one."""
    count = len(gradient) // 3
    faults, logs, means, moments = np.eye(count + 1, count), [], [], []
    for fault, size, sigma in product(faults, _FAULTS, _USUAL):
        sigmas = np.repeat(sigma * size**fault, 3)
        scaled = np.eye(3 * count) + sigmas * information * sigmas[:, None]
        covariance = sigmas * np.linalg.inv(scaled) * sigmas[:, None]
        mean, odds = covariance @ gradient, _FAULT_ODDS if fault.any() else 1 / len(_FAULTS)
        odds /= 1 + (sigma / _SOUND) ** 2
        logs.append(math.log(odds) + (gradient @ mean - np.linalg.slogdet(scaled)[1]) / 2)
        means.append(mean)
        moments.append(covariance + np.outer(mean, mean))
    weights = np.exp(logs - np.logaddexp.reduce(logs))
    mean = weights @ means
    covariance = np.tensordot(weights, moments, 1) - np.outer(mean, mean)
    return mean, covariance, weights.reshape(count + 1, -1).sum(axis=1)
