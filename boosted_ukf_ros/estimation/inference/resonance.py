"""Proposes modes, from the spectrum of what a rigid body leaves unexplained.

With the changes of rate u that the inputs would give a rigid body, and the measured ones v:

    J (v - u) = sum over the modes of r r' G(s) u        G(s) = s² / (s² + 2 z W s + W²)

That is linear but for each mode's frequency and damping, which are tried on a grid. These are the
modes of the free vehicle; the model's own are those with the hub held.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...model.effects.modes import MODES, MOST_DAMPED, SLOWEST
from ...physics.inertia import to_matrix
from ...samples import Array
from .signals import count_breaks, cross, inputs_at, integral, interpolate, rate_series

Spectrum = NDArray[np.complex128]

_FEWEST_SAMPLES, _MOST_SAMPLES = 256, 8192
_FEWEST_CYCLES = 5.0
_FASTEST = 2.0  # rad between samples
_SPACING = 0.02  # relative, of the frequencies that are tried
_DAMPINGS = np.geomspace(0.002, MOST_DAMPED, 8)
_BANDS, _MOST_PEAKS = 768, 4
_HIDDEN = 0.3  # of the disturbance that stands in for a mode, the share that would be left
_WORTH_A_FIT = 100.0  # a chi-square; the fit that follows must still be decisive


class Roughness(NamedTuple):
    """The gyro's noise, and the disturbances that a rigid body needs."""

    sigma: float
    lag: float  # the time constant of the gyro's filter
    density: float
    walk: float  # the density of a walking torque that the modes would leave


class _Peak(NamedTuple):
    """The normal equations for the matrix C in v - u = C' G u."""

    frequency: float
    damping: float
    information: Array
    pull: Array

    @property
    def explained(self) -> Array:
        return np.asarray(self.pull.T @ np.linalg.solve(self.information, self.pull))


class _Mode(NamedTuple):
    frequency: float  # rad between samples
    damping: float
    residue: Array


def propose_modes(
    steps: Array, usable: tuple[bool, bool], inertia: Array, noise: Roughness
) -> Array:
    """The parameters of each mode that the aligned steps suggest, as rows."""
    t, rates = (each[-_MOST_SAMPLES:] for each in rate_series(steps, usable))
    if len(t) < _FEWEST_SAMPLES:
        return np.empty((0, 5))
    j, period = to_matrix(inertia), float(np.median(np.diff(t)))
    rigid, measured = _changes(steps, t, rates, j, period)
    angles = 2 * math.pi * np.fft.rfftfreq(len(rigid))[1:]
    slowest = max(_FEWEST_CYCLES * angles[0], SLOWEST * math.sqrt((rates**2).mean()) * period)
    if not slowest < _FASTEST / 2:
        return np.empty((0, 5))
    kept, back = noise.lag / (noise.lag + period), np.exp(-1j * angles)[:, None]
    density = np.hypot(_HIDDEN * noise.density, noise.walk * period / angles)[:, None]
    power = np.abs(noise.sigma * (1 - back)) ** 2 + density**2 * period
    weights = (len(rigid) / 2 * power) ** -0.5
    u, v = (weights * np.fft.rfft(each, axis=0)[1:] for each in (rigid, measured))
    left = v * (1 - kept * back) - u * (1 - kept)
    u, modes = u * (1 - kept), list[_Mode]()
    # Errors of the inertia and of the timing are fitted beside each mode, and so are the modes
    # before it, with the errors of their frequency and damping.
    others = [np.ones(len(angles), complex), 1j * angles]
    while len(modes) < len(MODES) and len(others) < 3 * _MOST_PEAKS:
        peak = _strongest(angles, slowest, u, left, others)
        response = _response(angles, peak.frequency, peak.damping)
        others += [response, response**2, 1j * response**2]
        least = _WORTH_A_FIT * _floor(angles / peak.frequency, u, left, others)
        if not np.trace(peak.explained) > least:
            break
        modes += _modes_at(peak, j, least)
    return _with_hub_held(modes[: len(MODES)], j, period) if modes else np.empty((0, 5))


def _changes(steps: Array, t: Array, rates: Array, j: Array, period: float) -> tuple[Array, Array]:
    """u and v between evenly spaced instants, faded at the ends, and zero where inputs are lost."""
    wheels, impulse = inputs_at(steps, t)
    gained = impulse - wheels - integral(t, cross(rates, rates @ j + wheels))
    count = min(round((t[-1] - t[0]) / period), _MOST_SAMPLES)
    even = t[-1] - period * np.arange(count, -1, -1)
    fade = np.minimum(np.minimum(np.arange(count), np.arange(count)[::-1]) / (0.05 * count), 1.0)
    fade *= np.diff(count_breaks(steps, even)) == 0
    rigid, measured = (
        np.diff(interpolate(even, t, each), axis=0) for each in (gained @ np.linalg.inv(j), rates)
    )
    return fade[:, None] * rigid, fade[:, None] * measured


def _response(angles: Array, frequency: Array | float, damping: Array | float) -> Spectrum:
    return np.asarray(angles**2 / (angles**2 - frequency**2 - 2j * damping * frequency * angles))


def _fit_responses(
    u: Spectrum, left: Spectrum, responses: list[Spectrum]
) -> tuple[Spectrum, Array, Array]:
    """Least squares of what is `left`: its columns, their inverse normal matrix and solution."""
    columns = np.hstack([each[:, None] / np.abs(each).max() * u for each in responses])
    inverse = np.linalg.pinv((columns.conj().T @ columns).real, hermitian=True, rcond=1e-10)
    return columns, inverse, inverse @ (columns.conj().T @ left).real


def _strongest(
    angles: Array, slowest: float, u: Spectrum, left: Spectrum, responses: list[Spectrum]
) -> _Peak:
    """The peak that explains most of what is `left`, beside any mix of the other `responses`."""
    firsts = np.unique(np.geomspace(1, len(angles), _BANDS).astype(int)) - 1
    bands = np.add.reduceat(angles, firsts) / np.diff(firsts, append=len(angles))
    others, inverse, absorbed = _fit_responses(u, left, responses)
    products = u.conj()[:, :, None] * np.hstack([others, left])[:, None]
    products = np.add.reduceat(products, firsts)
    powers, products = products[..., :3].real.reshape(-1, 9), products.reshape(len(bands), -1)
    ridge = 1e-6 * (np.abs(u) ** 2).sum() * np.eye(3) + 1e-300

    def best(frequencies: Array, dampings: Array) -> _Peak:
        frequency, damping = (each.reshape(-1, 1) for each in np.meshgrid(frequencies, dampings))
        response = _response(bands, frequency, damping)
        sums = (response.conj() @ products).real.reshape(len(response), 3, -1)
        shared = sums[..., :-3]
        own = (np.abs(response) ** 2 @ powers).reshape(-1, 3, 3) + ridge
        own -= shared @ inverse @ shared.transpose(0, 2, 1)
        pull = sums[..., -3:] - shared @ absorbed
        at = (np.linalg.solve(own, pull) * pull).sum(axis=(1, 2)).argmax()
        return _Peak(float(frequency[at, 0]), float(damping[at, 0]), own[at], pull[at])

    grid = np.exp(np.arange(math.log(slowest), math.log(_FASTEST), _SPACING))
    near = best(grid, np.array([_SPACING])).frequency * (1 + _SPACING * np.linspace(-2, 2, 21))
    return best(near, _DAMPINGS)


def _floor(ratios: Array, u: Spectrum, left: Spectrum, responses: list[Spectrum]) -> float:
    """The variance that the `responses` leave within an octave of a peak, or else 1.

    A disturbance that no mode stands for has chance peaks in proportion to it.
    """
    others, _, absorbed = _fit_responses(u, left, responses)
    rest = left - others @ absorbed
    near = np.abs(rest[(ratios > 0.5) & (ratios < 2)]) ** 2
    return max(float(np.median(near)) / (2 * math.log(2)), 1.0)


def _modes_at(peak: _Peak, j: Array, least: float) -> Iterator[_Mode]:
    """A round tank has two of one frequency. What has the wrong sign is no mode."""
    for answer in np.linalg.eigh(peak.explained)[1].T[::-1]:
        direction = j @ answer
        slope, sharpness = direction @ peak.pull @ answer, direction @ peak.information @ direction
        # Where the other responses explain a direction wholly, rounding decides its sharpness.
        if sharpness > 0 and slope > math.sqrt(least * sharpness) and peak.damping < _DAMPINGS[-1]:
            yield _Mode(peak.frequency, peak.damping, direction * math.sqrt(slope / sharpness))


def _with_hub_held(modes: list[_Mode], j: Array, period: float) -> Array:
    """Holding the hub gives the free modes the mass matrix I + R' inverse(J) R."""
    frequencies, dampings, residues = (np.array(each) for each in zip(*modes, strict=True))
    mass = np.eye(len(modes)) + residues @ np.linalg.solve(j, residues.T)
    root = np.linalg.inv(np.linalg.cholesky(mass)).T
    squares, axes = np.linalg.eigh(root.T * frequencies**2 @ root)
    shapes, held = root @ axes, np.sqrt(squares)
    damping = (dampings * frequencies) @ shapes**2 / held
    couplings = shapes.T @ residues / math.sqrt(j.trace() / 3)
    return np.column_stack([held / (2 * math.pi * period), damping, couplings])
