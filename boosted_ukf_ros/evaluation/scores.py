"""How near an estimate is to the truth, and whether its covariance admits the difference.

An inertia is its six elements. The functions take one estimate or a stack of them.
"""

import numpy as np

from ..physics.inertia import DIAGONAL, to_matrix
from ..samples import Array

FROBENIUS = np.array([1.0, 2, 2, 1, 2, 1])
"""The weights of the elements' squares in the squared norm of a tensor."""


def moment_errors(elements: Array, truth: Array) -> Array:
    """The signed relative errors of xx, yy and zz."""
    return np.asarray(elements[..., DIAGONAL] / truth[..., DIAGONAL] - 1)


def tensor_error(elements: Array, truth: Array) -> Array:
    """|J - truth| / |truth| in the Frobenius norm."""
    difference = np.linalg.norm(to_matrix(elements - truth), axis=(-2, -1))
    return np.asarray(difference / np.linalg.norm(to_matrix(truth), axis=(-2, -1)))


def shape_error(elements: Array, truth: Array) -> Array:
    """The tensor's error once it is scaled to the true mean moment."""
    size = truth[..., DIAGONAL].sum(axis=-1) / elements[..., DIAGONAL].sum(axis=-1)
    return tensor_error(elements * size[..., None], truth)


def principal_error(elements: Array, truth: Array) -> Array:
    """|principal moments - true ones| / |true ones|, which ignores the axes."""
    found, true = np.linalg.eigvalsh(to_matrix(elements)), np.linalg.eigvalsh(to_matrix(truth))
    return np.asarray(np.linalg.norm(found - true, axis=-1) / np.linalg.norm(true, axis=-1))


def shape_errors(elements: Array, truth: Array) -> Array:
    """The signed relative errors of xx, yy and zz once the trace has been made the true one."""
    ratio = truth[..., DIAGONAL].sum(axis=-1) / elements[..., DIAGONAL].sum(axis=-1)
    return moment_errors(elements * np.asarray(ratio)[..., None], truth)


def estimated(covariance: Array) -> list[int]:
    """The elements that a covariance, or any of a stack, gives a variance: three or all six."""
    variances = np.diagonal(covariance, axis1=-2, axis2=-1).reshape(-1, 6)
    return [int(index) for index in np.flatnonzero((variances > 0).any(axis=0))]


def sigmas_off(elements: Array, covariance: Array, truth: Array) -> Array:
    """Each estimated element's signed error in its own sigmas."""
    chosen = estimated(covariance)
    sigma = np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1)[..., chosen])
    return np.asarray((elements - truth)[..., chosen] / sigma)


def nees(elements: Array, covariance: Array, truth: Array, over: list[int] | None = None) -> Array:
    """The normalised estimation error squared, e' inverse(P) e.

    It is taken `over` some elements, by default the estimated ones. An honest covariance gives
    their number on average. A variance that rounding has left at or below zero counts as tiny.
    """
    chosen = estimated(covariance) if over is None else over
    variances, axes = np.linalg.eigh(covariance[..., chosen, :][..., chosen])
    along = np.einsum("...ij,...i->...j", axes, (elements - truth)[..., chosen])
    floor = np.finfo(float).eps * variances[..., -1:]
    return np.asarray((along**2 / np.maximum(variances, floor)).sum(axis=-1))


def settling_time(t: Array, errors: Array, tolerance: float = 0.01) -> float | None:
    """The first of the times `t` from which `errors` stays within `tolerance`; None if none."""
    outside = np.flatnonzero(~(np.abs(errors) <= tolerance))
    first = outside[-1] + 1 if len(outside) else 0
    return float(t[first]) if first < len(t) else None
