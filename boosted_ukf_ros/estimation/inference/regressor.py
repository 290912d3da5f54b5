"""The balance of momentum, which is linear in the inertia and so needs no guess:

    J w + h + integral of w x (J w + h) - integral of torque = constant

Differences between averages over blocks of samples remove the constant, and keep the gyro's noise,
which stands on both sides, from biasing a fit. It starts the solver, finds unit and frame errors,
and tells free flight from a body that is held.
"""

import math
from typing import NamedTuple

import numpy as np

from ...model import coordinates
from ...physics.inertia import to_matrix
from ...samples import Array
from .hypothesis import Setup
from .signals import along, block_changes, count_breaks, cross, inputs_at, integral, rate_series

SHAPES = to_matrix(np.vstack([coordinates.IDENTITY, coordinates.BASIS]))
_LONGEST_DELAY = 1.0  # s
_SHIFTS = np.array([0, *(sign * round(1.3**k) for k in range(1, 27) for sign in (1, -1))])
_WORTH_A_SHIFT = 1.3  # the factor by which it must lessen what is left
_WORTH_A_TRY = 4.0  # a chi-square of the scale; the fit that follows must still be decisive
_SHAPE_INFORMATION = 10.0  # holds the shape that the motion leaves open near a sphere


class Bodies(NamedTuple):
    """Solutions of many balances at once."""

    unknowns: Array
    """(n, 7): the factors of the `SHAPES`, then that of the inputs."""
    shares: Array
    """Of the balance that each leaves."""
    shape_variances: Array
    """Summed over the five unknowns of the shape."""


def turning(t: Array, w: Array, momenta: Array) -> Array:
    """The integral of w x H, for (samples, 3, columns) of momenta H."""
    return integral(t, cross(w[..., None], momenta))


def balance_terms(steps: Array, t: Array, w: Array) -> Array:
    """(samples, 3, 7): the balance's terms for each of the `SHAPES`, then for the inputs."""
    wheels, impulse = inputs_at(steps, t)
    momenta = np.concatenate([(w @ SHAPES).transpose(1, 2, 0), wheels[..., None]], axis=2)
    terms = momenta + turning(t, w, momenta)
    terms[..., 6] -= impulse
    return np.asarray(terms)


def solve_balances(normal: Array, driven: bool, count: Array | float) -> Bodies:
    """Least squares for bodies that can exist, from (n, 7, 7) sums over `count` equations.

    A `driven` body explains the inputs. Otherwise its shape cancels a sphere's terms.
    """
    target, free = (6, slice(0, 6)) if driven else (0, slice(1, 6))
    whole, own = normal[:, target, target] + 1e-300, normal[:, free, free]
    unknowns, shape = np.zeros((len(normal), 7)), np.diag(np.arange(6)[free] > 0)
    ridge = (1e-7 * normal[:, 0, 0] + 1e-300)[:, None, None] * np.eye(len(shape))
    unknowns[:, target], hold = 1.0, np.zeros(len(normal))
    for _ in range(2):  # the first residual says how much the prior of the shape counts
        inverse = np.linalg.inv(own + ridge + hold[:, None, None] * shape)
        unknowns[:, free] = -(inverse @ normal[:, free, target, None])[..., 0]
        unknowns[:, 0] = scale = np.maximum(unknowns[:, 0], 1e-100)
        variance = np.abs(np.einsum("ni,nij,nj->n", unknowns, normal, unknowns)) / count
        hold = np.minimum(_SHAPE_INFORMATION * variance / scale**2, 1e6 * normal[:, 0, 0])
    moments = np.linalg.eigvalsh(np.tensordot(unknowns[:, 1:6], SHAPES[1:], 1))
    # A real flat body comes out a little beyond what can exist.
    excess = np.maximum(moments[:, 2] / 0.55, -moments[:, 0] / 0.98)
    unknowns[:, 1:6] *= (scale / np.maximum(excess, scale))[:, None]
    if driven:  # that shape has a best size of its own
        body = unknowns[:, :6] / scale[:, None]
        square = np.einsum("ni,nij,nj->n", body, own, body) + 1e-300
        scale = np.maximum(-(body * normal[:, :6, 6]).sum(axis=1) / square, 1e-100)
        unknowns[:, :6] = scale[:, None] * body
    left = np.maximum(np.einsum("ni,nij,nj->n", unknowns, normal, unknowns), 1e-9 * whole)
    variances = left / count * np.trace(inverse[:, -5:, -5:], axis1=1, axis2=2)
    return Bodies(unknowns, np.minimum(left / whole, 1.0), variances)


def regression_start(
    steps: Array, setup: Setup, near: Array, driven: bool, delayed: bool
) -> tuple[Array, float] | None:
    """The inertia, and the delay of the inputs in s, that balance best at any length of block.

    Unless the body is `driven`, its scale is that of `near`.
    """
    hinge = setup.hinge
    t, w = rate_series(steps := along(steps, hinge.axis) if hinge else steps, setup.stats.usable)
    if len(t) < 8 or (hinge and not driven):
        return None
    terms, breaks = balance_terms(steps, t, w), count_breaks(steps, t)
    terms[..., 1 if hinge else setup.size : 6] = 0.0
    period, starts = float(np.median(np.diff(t))) + 1e-12, []
    reach = int(min(_LONGEST_DELAY / period, len(t) / 16)) if driven and delayed else 0
    shifts = np.unique(_SHIFTS[np.abs(_SHIFTS) <= reach])
    for length in {max(len(t) // blocks, 1) for blocks in (8, 32, 256, 2048)}:
        stride = max(length // 2, len(t) // 1024, 1)
        at = np.arange(reach, len(t) - 2 * length + 1 - reach, stride)
        at = at[breaks[at] == breaks[at + 2 * length - 1]]
        body = block_changes(terms[..., :6], at, length).reshape(-1, 6)
        inputs = block_changes(terms[..., 6], at - shifts[:, None], length).reshape(len(shifts), -1)
        if len(at) < 4 or not np.isfinite(body.sum() + inputs.sum()):
            continue
        normal, count = np.zeros((len(shifts), 7, 7)), len(body) / 2  # the blocks overlap by half
        normal[:, :6, :6], normal[:, 6, 6] = body.T @ body, (inputs**2).sum(axis=1)
        normal[:, 6, :6] = normal[:, :6, 6] = inputs @ body
        unknowns, shares, _ = solve_balances(normal, driven, count)
        k = int(np.argmin(shares * np.where(shifts, _WORTH_A_SHIFT, 1.0)))
        if not driven or (
            count * (1 / shares[k] - 1) > _WORTH_A_TRY and 1e-20 < unknowns[k, 0] < 1e20
        ):
            # A share counts for more where few blocks were easily fitted.
            share = shares[k] * (count + 3) / max(count - setup.size, 0.5)
            starts.append((share, unknowns[k], float(shifts[k]) * period))
    if not starts:
        return None
    _, unknowns, delay = min(starts, key=lambda start: start[0])
    scale = math.log(unknowns[0]) if driven else near[0]
    if hinge:
        return np.append(near[0] + scale - hinge.log_moment(near), near[1:]), delay
    point = np.append(scale, unknowns[1 : setup.size] / unknowns[0])
    return coordinates.physical_point(point, np.eye(setup.size)), delay
