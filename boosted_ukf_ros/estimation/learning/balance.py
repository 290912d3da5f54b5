"""A start that needs no guess, from the balance of momentum, which is linear in the inertia:

    J w + h + integral of w x (J w + h) - integral of torque = constant

Differences between averages over blocks of samples remove the constant, and keep the gyro's noise,
which stands on both sides, from biasing a fit. The inputs' delay is found by trying each.
"""

import math
from typing import NamedTuple

import numpy as np

from ...model import coordinates
from ...model.hinge import Hinge
from ...physics.inertia import to_matrix
from ...samples import Array
from ..belief.evidence import Gaussian, invert
from .signals import (
    along,
    block_changes,
    count_breaks,
    cross,
    inputs_at,
    integral,
    rate_series,
    robust_rms,
)

SHAPES = to_matrix(np.vstack([coordinates.IDENTITY, coordinates.BASIS]))
_LONGEST_DELAY = 1.0  # s
_SHIFTS = np.array([0, *(sign * round(1.3**k) for k in range(1, 27) for sign in (1, -1))])
_WORTH_A_SHIFT = 1.3  # the factor by which it must lessen what is left
_WORTH_A_TRY = 4.0  # a chi-square of the scale; the fit that follows must still be decisive
_OVERLAP = 2  # each sample is in this many blocks
_SHAPE_INFORMATION = 10.0  # holds the shape that the motion leaves open where it was


class Start(NamedTuple):
    """A fit of the balance."""

    unexplained: float
    """The share of the change of rate that it leaves."""
    inertia: Array
    delay: float
    """s by which the inputs act later than the steps have them."""


def balance_terms(steps: Array, t: Array, w: Array, size: int = 6) -> Array:
    """(samples, 3, size + 1): the balance's terms for each of the `SHAPES`, then for the inputs."""
    wheels, impulse = inputs_at(steps, t)
    momenta = np.concatenate([(w @ SHAPES[:size]).transpose(1, 2, 0), wheels[..., None]], axis=2)
    terms = momenta + integral(t, cross(w[..., None], momenta))
    terms[..., size] -= impulse
    return np.asarray(terms)


def linear_start(
    steps: Array,
    usable: tuple[bool, bool],
    near: Array,
    driven: bool,
    delayed: bool,
    hinge: Hinge | None = None,
) -> Start | None:
    """The best fit at a few block lengths. Without `driven`, the scale is that of `near`."""
    if hinge is not None:
        sphere = linear_start(along(steps, hinge.axis), usable, near[:1], True, delayed)
        if not (sphere and driven):
            return None
        scale = near[0] + sphere.inertia[0] - hinge.log_moment(near)
        return sphere._replace(inertia=np.append(scale, near[1:]))
    t, w = rate_series(steps, usable)
    if len(t) < 8:
        return None
    size, terms = len(near), balance_terms(steps, t, w, len(near))
    period, breaks = float(np.median(np.diff(t))), count_breaks(steps, t)

    reach = int(min(_LONGEST_DELAY / (period + 1e-12), len(t) / 16)) if driven and delayed else 0
    shifts, starts = np.unique(_SHIFTS[np.abs(_SHIFTS) <= reach]), []
    for length in {max(len(t) // blocks, 1) for blocks in (8, 32, 256, 2048)}:
        at = np.arange(
            reach, len(t) - 2 * length + 1 - reach, max(length // _OVERLAP, len(t) // 1024, 1)
        )
        at = at[breaks[at] == breaks[at + 2 * length - 1]]
        if len(at) < 4:
            continue
        body = block_changes(terms[..., :size], at, length).reshape(-1, size)
        inputs = block_changes(terms[..., size], at - shifts[:, None], length).reshape(
            len(shifts), -1
        )
        if not (np.isfinite(body).all() and np.isfinite(inputs).all() and body[:, 0].any()):
            continue
        best = _best_shift(body, inputs, shifts) if driven else 0
        if fit := (_fit_inputs(body, inputs[best], near) if driven else _fit_shape(body, near)):
            starts.append(Start(*fit, float(shifts[best]) * period))
    return min(starts, key=lambda start: start.unexplained, default=None)


def _best_shift(body: Array, inputs: Array, shifts: Array) -> int:
    """Where a body explains the inputs best. A shift must do clearly better than none."""
    explained = ((inputs @ np.linalg.qr(body)[0]) ** 2).sum(axis=1) * (inputs @ body[:, 0] < 0)
    left = 1 - explained / ((inputs**2).sum(axis=1) + 1e-300)
    return int(np.argmin(left * np.where(shifts, _WORTH_A_SHIFT, 1.0)))


def _fit_inputs(body: Array, inputs: Array, near: Array) -> tuple[float, Array] | None:
    """The inputs are scale (1, c) times the body's terms; the near shape gives a first scale."""
    usual = body @ np.append(1.0, near[1:])
    if not -(usual @ inputs) > 0:
        return None
    scale, unit = -(usual @ inputs) / (usual @ usual), float(np.abs(inputs).max())
    a, b = scale * body / unit, -inputs / unit
    hold = np.append(1e-6, np.full(len(near) - 1, _SHAPE_INFORMATION))
    x, covariance = _robust_fit(a, b, np.append(1.0, near[1:]), hold)
    along = (usual @ inputs) ** 2 / (usual @ usual)
    if not (x[0] > 0 and along / ((a @ x - b) ** 2).mean() / unit**2 / _OVERLAP > _WORTH_A_TRY):
        return None
    return _start(a @ x - b, b, np.append(math.log(scale * x[0]), x[1:] / x[0]), covariance)


def _fit_shape(body: Array, near: Array) -> tuple[float, Array] | None:
    """With no inputs, the shape's terms cancel the sphere's."""
    body = body / np.abs(body[:, 0]).max()
    a, b, covariance = body[:, 1:], -body[:, 0], np.eye(len(near))
    x, covariance[1:, 1:] = _robust_fit(a, b, near[1:], np.full(len(near) - 1, _SHAPE_INFORMATION))
    return _start(a @ x - b, b, np.append(near[0], x), covariance)


def _start(
    left: Array, wanted: Array, point: Array, covariance: Array
) -> tuple[float, Array] | None:
    """The unexplained share, which counts for more where few blocks were easily fitted."""
    unexplained = float(left @ left / (wanted @ wanted))
    unexplained *= (len(left) + len(point)) / max(len(left) / _OVERLAP - len(point), 1)
    sound = abs(point[0]) < 50 and np.isfinite(covariance).all()
    if sound and len(point) > 1:
        point = coordinates.physical_point(point, covariance)
    return (unexplained, point) if sound else None


def _robust_fit(a: Array, b: Array, centre: Array, hold: Array) -> Gaussian:
    """Reweighted least squares for a x = b, held to `centre` with the information `hold`."""
    weights, sigma, offset = np.ones(len(b)), 1e-3, b - a @ centre
    for _ in range(4):
        weighted = a.T * weights / sigma**2
        covariance = invert(weighted @ a + np.diag(hold))
        change = covariance @ (weighted @ offset)
        residuals = offset - a @ change
        sigma = max(float(robust_rms(residuals[:, None])[0]), 1e-6)
        weights = 1 / (1 + (residuals / (6 * sigma)) ** 2)
    return Gaussian(centre + change, covariance)
