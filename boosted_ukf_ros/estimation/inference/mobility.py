"""Moves a likelihood from one point to another, along the mobility and not the log of the scale.

The mobility is 1 over the mean moment that the reported inputs seem to drive. Euler's equation is
linear in it and in the shape, so the likelihood is Gaussian in those over a wide range. In the log
of the scale its valleys are curved, and two linearisations of one valley would seem to cross.

About a centre, the first coordinate therefore stands for the mobility: an offset d multiplies it
by 1 - w . d, where `w` gives the log of that moment (`Setup.apparent_scale`). What links and a
payload add acts through its product with the mobility, so their offsets stand for that product.
"""

import math

import numpy as np

from ...model import coordinates
from ...model.effects import CARRIED
from ...physics.inertia import moment_about, to_matrix
from ...samples import Array
from ..belief.likelihood import Gaussian, Likelihood

LINEAR = 0.02  # a step in the inertia's coordinates over which the likelihood needs no new pass
_REACH = 3.0  # sigmas of the mobility that the covariance of the inertia must cover
_LEAST_SHARE = 0.25  # of the mobility, which is left however far an offset or a sigma reaches


def point_at(centre: Array, offset: Array, w: Array) -> Array:
    """The parameters at an offset from a centre."""
    point, along = centre + offset, float(w @ offset)
    point[0] -= along + math.log(share := max(1 - along, _LEAST_SHARE))
    point[CARRIED] = centre[CARRIED] + offset[CARRIED] / share
    return point


def offset_to(point: Array, centre: Array, w: Array) -> tuple[Array, Array]:
    """The inverse of `point_at`, and its derivative by the point."""
    offset, slopes = point - centre, np.eye(len(w))
    along = min(max(float(w @ offset), -50.0), 50.0)
    offset[0] -= along + math.expm1(-along)
    slopes[0] += math.expm1(-along) * w
    if len(w) > CARRIED.start:
        slopes[CARRIED] = math.exp(-along) * (slopes[CARRIED] - np.outer(offset[CARRIED], w))
        offset[CARRIED] *= math.exp(-along)
    return offset, slopes


def recentred(data: Likelihood, point: Array, w: Array) -> tuple[Likelihood, float]:
    """The same likelihood about another point, and by how much its -log is higher there."""
    offset, slopes = offset_to(point, data.centre, w)
    there, change = data.centre + offset, slopes[0] - np.eye(1, len(w))[0]
    if data.information[CARRIED].any():
        return data.through(point, there, slopes), data.cost_at(there)
    information, rows = data.information.copy(), np.flatnonzero(change)
    information[:, rows] += information[:, :1] * change[rows]
    information[rows] += change[rows, None] * information[0]
    return Likelihood(point, information, data.slope_at(there) @ slopes), data.cost_at(there)


def holds_at(moved: Array, information: Array) -> bool:
    """Whether the error of second order in a move of the shape is within the data's sigma."""
    return bool(np.abs(moved).max() ** 4 * information.trace() < 1)


def moment_slopes(parameters: Gaussian, size: int, principal: bool = False) -> tuple[Array, Array]:
    """The three moments, and the slopes of their logs by the parameters."""
    point = coordinates.physical_point(*parameters.marginal(range(size)))
    elements, slopes = coordinates.elements_of(point), np.zeros((3, len(parameters.mean)))
    rows = moment_about(np.linalg.eigh(to_matrix(elements))[1].T if principal else np.eye(3))
    slopes[:, :size] = rows @ coordinates.jacobian(point) / (rows @ elements)[:, None]
    return rows @ elements, slopes


def with_heavy_tail(posterior: Gaussian, w: Array, size: int) -> Gaussian:
    """Cover the heavier bodies: where 1 over a principal moment is unsure, its own tail is long.

    It ends at the sum of the other two moments, which no body exceeds.
    """
    moments, slopes = moment_slopes(posterior, size, principal=True)
    covariance = posterior.covariance
    slopes += w - np.eye(1, len(w))
    sigmas = np.sqrt(np.abs(np.diag(slopes @ covariance @ slopes.T)))
    wide = sigmas / np.maximum(1 - _REACH * sigmas, _LEAST_SHARE)
    most = moments * (1 + _REACH * wide)
    wide = np.minimum(wide, np.maximum((most.sum() - most) / moments - 1, 0.0) / 2)
    for k in np.argsort(sigmas):
        along = covariance @ slopes[k]
        variance = float(along @ slopes[k]) + 1e-300
        covariance = covariance + max(wide[k] ** 2 / variance - 1, 0.0) / variance * np.outer(
            along, along
        )
    return Gaussian(posterior.mean, covariance)
