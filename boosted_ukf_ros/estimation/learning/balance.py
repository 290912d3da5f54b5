"""The balance of momentum, which is linear in the inertia and needs no guess:

    J w + h + integral of w x (J w + h) - integral of torque = constant

Differences between averages over blocks of samples remove the constant, and keep the gyro's noise,
which stands on both sides, from biasing a fit.
"""

import math

import numpy as np

from ...filters.virtual_sensor import Gaussian, invert
from ...model import coordinates
from ...model import steps as st
from ...physics.inertia import to_matrix
from ...samples import Array, Mask
from .signals import cross, flagged, integral, interpolate, rate_series, robust_rms

_SHAPES = to_matrix(np.vstack([coordinates.IDENTITY, coordinates.BASIS]))


class Balance:
    """The terms at each rate sample: those of the sphere, of each shape, and of the inputs."""

    def __init__(self, steps: Array, use: Array, size: int, pushed: Mask | None = None) -> None:
        t, w = rate_series(steps, use)
        self.times, self.rates, self.size = t, w, size
        if len(t) < 8:
            return
        clock = steps[:, st.TIME]
        self.wheels = interpolate(t, clock, steps[:, st.WHEELS_AFTER : st.WHEELS_AFTER + 3])
        momenta = np.empty((len(t), 3, size + 1))
        momenta[..., :size] = (w @ _SHAPES[:size]).transpose(1, 2, 0)
        momenta[..., size] = self.wheels
        self.terms = self._balanced(momenta)
        impulses = steps[:, st.TORQUE : st.TORQUE + 3] * steps[:, st.DURATION, None]
        self.terms[..., size] -= interpolate(t, clock, np.cumsum(impulses, axis=0))
        broken = flagged(steps, st.RESTART | st.BLIND | st.FROZEN)
        broken = broken if pushed is None else broken | pushed
        gaps = np.diff(t, prepend=t[0])
        self._breaks = np.interp(t, clock, np.cumsum(broken))
        self._breaks += np.cumsum(gaps > 8 * np.median(gaps[1:]))

    def _balanced(self, momenta: Array) -> Array:
        return momenta + integral(self.times, cross(self.rates[..., None], momenta))

    def _changes(self, values: Array, length: int, overlap: int = 2) -> Array:
        """From the mean of each unbroken block to that of the next."""
        starts = np.arange(0, len(values) - 2 * length + 1, max(length // overlap, 1))
        starts = starts[self._breaks[starts] == self._breaks[starts + 2 * length - 1]]
        sums = np.zeros((len(values) + 1, *values.shape[1:]))
        np.cumsum(values - values[0], axis=0, out=sums[1:])
        changes = sums[starts + 2 * length] - 2 * sums[starts + length] + sums[starts]
        return np.asarray(changes / length)

    def _lengths(self) -> list[int]:
        count = len(self.times)
        return sorted({max(count // blocks, 1) for blocks in (8, 32, 256) if count >= 8})[::-1]

    def starts(self, near: Array, driven: bool) -> list[Gaussian]:
        """Fits at several block lengths. Without `driven`, the scale is that of `near`."""
        changes = (self._changes(self.terms, length) for length in self._lengths())
        fits = (_start(terms.reshape(-1, self.size + 1), near, driven) for terms in changes)
        return [fit for fit in fits if fit is not None]

    def unexplained(self, point: Array, driven: bool) -> float:
        """The share of the change of rate that an inertia leaves open, at the best block length."""
        if not self._lengths():
            return 0.0
        weights = np.concatenate([[1.0], point[1:], [driven * math.exp(-point[0])]])
        shape = to_matrix(coordinates.elements_of(point) / math.exp(point[0]))
        both = np.stack([self.terms @ weights @ np.linalg.inv(shape), self.rates], axis=2)
        squares = [(self._changes(both, n) ** 2).sum(axis=(0, 1)) for n in self._lengths()]
        return min(min((left / all_ for left, all_ in squares if all_ > 0), default=0.0), 1.0)

    def fit_to_inputs(self, near: Array, length: int) -> Array | None:
        """The inertia that best accounts for the inputs, beside air drag and a lag of the wheels.

        The filter asks the reverse: which inertia best accounts for the gyro. Errors in the wheel
        speeds make its answer too large; errors in the gyro or the model make this one too small.
        """
        if len(self.times) < 8 * length:
            return None
        scale, w = math.exp(near[0]), self.rates
        drag = w @ to_matrix(coordinates.elements_of(near)) * np.linalg.norm(w, axis=1)[:, None]
        lag = np.gradient(self.wheels, axis=0) / np.maximum(np.gradient(self.times), 1e-9)[:, None]
        extra = [integral(self.times, drag)[..., None], self._balanced(lag[..., None])]
        terms = self._changes(np.concatenate([*extra, self.terms], axis=2), length, 4)
        a, b = terms.reshape(-1, self.size + 3)[:, :-1], -terms[..., -1].ravel() / scale
        if len(b) < 8 * self.size or not b.any() or not np.isfinite(a).all():
            return None
        a[:, :2] *= np.abs(b).max() / (np.abs(a[:, :2]).max(axis=0) + 1e-300)
        centre = np.concatenate([[0.0, 0.0, 1.0], near[1:]])
        x = _robust_fit(a, b, centre, np.array([0.1, 0.1, 0.1] + [10.0] * (self.size - 1))).mean[2:]
        return np.append(near[0] + math.log(x[0]), x[1:] / x[0]) if x[0] > 0.1 else None


def _start(terms: Array, near: Array, driven: bool) -> Gaussian | None:
    """With J = scale (I + sum of c B), the balance is linear in the shape c and in 1 / scale."""
    size = len(near)
    if len(terms) < 12 or not np.isfinite(terms).all() or not terms[:, 0].any():
        return None
    a, b, unit = terms[:, 1:].copy(), -terms[:, 0], float(np.abs(terms[:, -1]).max())
    if driven and unit == 0:
        return None
    a[:, -1] *= np.abs(b).max() / unit if driven else 0.0
    hold = np.append(np.full(size - 1, 10.0), 1e-6)
    x, covariance = _robust_fit(a, b, np.append(near[1:], 0.0), hold)
    point, spread = np.append(near[0], x[:-1]), np.eye(size)
    spread[1:, 1:] = 4 * covariance[:-1, :-1] + 1e-6 * np.eye(size - 1)
    if driven:
        if not x[-1] > 2 * math.sqrt(covariance[-1, -1]):
            return None
        point[0] = math.log(unit / (x[-1] * np.abs(b).max()))
        spread[0, 0] = 4 * covariance[-1, -1] / x[-1] ** 2 + 1e-6
    return Gaussian(point, spread) if abs(point[0]) < 50 else None


def _robust_fit(a: Array, b: Array, centre: Array, hold: Array) -> Gaussian:
    """Reweighted least squares for a x = b, held to `centre` with the information `hold`."""
    a, b = a / np.abs(b).max(), b / np.abs(b).max()
    weights, sigma, offset = np.ones(len(b)), 1e-3, b - a @ centre
    for _ in range(4):
        weighted = a.T * weights / sigma**2
        covariance = invert(weighted @ a + np.diag(hold))
        change = covariance @ (weighted @ offset)
        residuals = offset - a @ change
        sigma = max(float(robust_rms(residuals[:, None])[0]), 1e-6)
        weights = 1 / (1 + (residuals / (6 * sigma)) ** 2)
    return Gaussian(centre + change, covariance)
