"""The body that fits a tumble best: its initial rate, its noise, and whether it can be used."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from ..errors import InputError
from ..filters.innovations import robust_residuals
from ..physics.log_cholesky import from_coordinates, to_coordinates
from ..physics.motion import fly
from ..samples import Array
from .design import Design
from .tumble import Tumble

GATE_SIGMAS = 3.0  # beyond which a residual of an open-loop fit counts for less
_IDENTITY = np.array([1.0, 0.0, 0.0, 0.0])
_STARTS = 3
_SPIKE_RATIO = 5.0
_MOST_UNEXPLAINED = 0.1


@dataclass(frozen=True)
class Fit:
    """The least-squares fit of a rigid body to a tumble."""

    tumble: Tumble
    """Without its outliers."""
    elements: Array
    rate: Array
    """At the first sample."""
    bias: Array
    variance: float
    """Of the residuals, an axis."""
    correlation: float
    """How many successive residuals are worth one independent one; 1 for white noise."""


def _flight_error(tumble: Tumble) -> float:
    """Candidates are not propagated more exactly than this, in rad/s."""
    return max(1e-6 * float(np.nanmax(np.abs(tumble.rate))), 1e-12)


def find_spikes(residuals: Array) -> NDArray[np.bool_]:
    """Mark the (n, 3) residuals that stand far out from their neighbours; a misfit lasts."""
    padded = np.pad(residuals, ((2, 2), (0, 0)), mode="reflect")
    local = np.median(np.lib.stride_tricks.sliding_window_view(padded, 5, axis=0), axis=-1)
    typical = np.median(np.abs(residuals).max(axis=1))
    return np.asarray(np.abs(residuals - local).max(axis=1) > _SPIKE_RATIO * typical)


def _correlation(residuals: Array) -> float:
    """The integrated autocorrelation, summed up to the first lag at which it is insignificant."""
    count = len(residuals)
    power = np.abs(np.fft.rfft(residuals, 2 * count, axis=0)) ** 2
    covariance = np.fft.irfft(power.sum(axis=1))[:count]
    lags = covariance[1:] / max(covariance[0], np.finfo(float).tiny)
    significant = np.cumprod(lags > 2.5 / np.sqrt(residuals.size)) > 0
    return float(1 + 2 * lags[significant].sum())


def _solve(
    tumble: Tumble, design: Design, start: Array, noise: float, bias_sigma: float
) -> tuple[float, Array, Array]:
    """Return the cost, the unknowns (rate, bias in sigmas, coordinates) and the residuals."""
    measured = tumble.measured

    def misfit(x: Array) -> Array:
        inputs = tumble.t, tumble.torque, tumble.momentum
        propagated = fly(from_coordinates(x[6:]), _IDENTITY, x[:3].copy(), *inputs)[1]
        difference = (propagated + bias_sigma * x[3:6] - tumble.rate)[measured]
        return np.asarray(np.clip(np.nan_to_num(difference, nan=1e6), -1e6, 1e6))

    def cost(x: Array) -> Array:
        robust = robust_residuals(misfit(x).ravel() / noise, GATE_SIGMAS)
        return np.concatenate([robust, x[3:6], design.standardised(from_coordinates(x[6:]))])

    reach = np.where(np.arange(len(start)) < 6, np.inf, 10.0)
    bounds = (start - reach, start + reach)
    found = least_squares(cost, start, bounds=bounds, x_scale="jac", max_nfev=60, ftol=1e-7)
    return found.cost, found.x, misfit(found.x)


def fit_tumble(tumble: Tumble, design: Design, candidates: Array, bias_sigma: float) -> Fit:
    """Fit from the best few `candidates`. Raise InputError if the tumble cannot teach."""
    seen = tumble.rate[tumble.measured]
    floor = _flight_error(tumble)
    # Third differences have 20 times white noise's variance; 0.6745 is the median of |N(0, 1)|.
    noise = max(float(np.median(np.abs(np.diff(seen, 3, axis=0)))) / 0.6745 / 20**0.5, floor)
    first = np.median(seen[:3], axis=0)
    rates = np.tile(first, (len(candidates), 1))
    errors = tumble.errors(candidates, rates, np.zeros_like(rates))

    starts = to_coordinates(candidates[np.argsort(errors)[:_STARTS]])[:, : len(design.free)]
    solutions = [
        _solve(tumble, design, np.concatenate([first, np.zeros(3), start]), noise, bias_sigma)
        for start in starts
    ]
    _, x, residuals = min(solutions, key=lambda solution: solution[0])

    spikes = find_spikes(residuals)
    rate = tumble.rate.copy()
    rate[np.flatnonzero(tumble.measured)[spikes]] = np.nan
    residuals = residuals[~spikes]
    fit = Fit(
        tumble=replace(tumble, rate=rate),
        elements=from_coordinates(x[6:]),
        rate=x[:3],
        bias=bias_sigma * x[3:6],
        variance=max(float(np.mean(residuals**2)), floor**2),
        correlation=_correlation(residuals),
    )
    _check_suitable(fit, candidates, float(np.mean(np.diff(residuals, axis=0) ** 2)) / 2)
    return fit


def candidate_errors(fit: Fit, candidates: Array) -> Array:
    """The paper's score e: each candidate's mean squared error, propagated from the fitted rate."""
    count = len(candidates)
    return fit.tumble.errors(
        candidates, np.tile(fit.rate, (count, 1)), np.tile(fit.bias, (count, 1))
    )


def _check_suitable(fit: Fit, candidates: Array, white_variance: float) -> None:
    seen = fit.tumble.rate[fit.tumble.measured]
    unexplained = (fit.variance - white_variance) / max(seen.var(axis=0).mean(), fit.variance)
    if fit.correlation > 2 and unexplained > _MOST_UNEXPLAINED:
        raise InputError(
            "the tumble is not that of a free rigid body near the design values: the best fit "
            f"leaves {unexplained:.0%} of the motion unexplained. Choose a segment of free flight "
            "with --start and --end, and check the design, inertia.model, the units, the "
            "torque and the wheels"
        )
    excess = np.median(candidate_errors(fit, candidates)) / (3 * fit.variance) - 1
    if excess * seen.size / fit.correlation < 10:
        raise InputError(
            "the tumble cannot tell the candidates apart: the body is at rest or spins steadily, "
            "or the segment is too short and noisy to improve on the design. Record a tumble "
            "about no principal axis, or train without one (weights:=uniform)"
        )


def fit_warnings(fit: Fit, design: Design) -> list[str]:
    """What the user should know about a tumble that is good enough to use."""
    warnings = []
    if fit.correlation > 3 and fit.variance > (10 * _flight_error(fit.tumble)) ** 2:
        warnings.append(
            f"A rigid body fits the tumble only roughly, to {np.sqrt(fit.variance):.2g} rad/s, "
            f"and the misfit is not white noise: {fit.correlation:.0f} samples count as one, and "
            "a likelihood prior may still be too sure. Look for a gyro bias (gyro.bias_sigma), a "
            "torque that was not recorded, or products of inertia that the model leaves out."
        )
    distance = float(np.linalg.norm(design.standardised(fit.elements)))
    if distance > 4.5:
        warnings.append(
            f"The body that fits the tumble is {distance:.0f} sigma from the design values, which "
            "the prior still rests on. Correct the design, or raise its sigmas."
        )
    return warnings
