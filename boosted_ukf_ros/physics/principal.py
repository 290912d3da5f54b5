"""Principal moments and axes, with the uncertainty that an inertia's covariance gives them."""

from typing import NamedTuple

import numpy as np

from ..samples import Array
from .inertia import to_matrix


class Principal(NamedTuple):
    """Each has three entries, by ascending moment. The sigmas are of first order."""

    moments: Array
    sigmas: Array
    axes: Array
    """Rows of unit vectors in the body frame, each with its largest component positive."""
    axis_sigmas: Array
    """In rad; very large where two moments are too close to tell their axes apart."""
    ratios: Array
    """To the largest moment. These do not depend on the size."""
    ratio_sigmas: Array


def principal_axes(elements: Array, covariance: Array) -> Principal:
    """With a_i the axes, moment i moves by a_i' dJ a_i, and a_i by a_j' dJ a_i / (J_i - J_j)."""
    moments, columns = np.linalg.eigh(to_matrix(elements))
    axes = columns.T * np.sign(columns[np.abs(columns).argmax(axis=0), range(3)])[:, None]

    def sigma(slopes: Array) -> Array:
        variances = np.einsum("...e,ef,...f->...", slopes, covariance, slopes)
        return np.asarray(np.sqrt(np.maximum(variances, 0)))

    slopes = np.einsum("ia,eab,jb->ije", axes, to_matrix(np.eye(6)), axes)
    own, ratios = slopes[range(3), range(3)], moments / moments[2]
    gaps = np.maximum(np.abs(moments[:, None] - moments), 1e-12 * moments[2])
    tilts = np.linalg.norm(sigma(slopes) / gaps * (1 - np.eye(3)), axis=1)
    ratio_sigmas = sigma(own - ratios[:, None] * own[2]) / moments[2]
    return Principal(moments, sigma(own), axes, tilts, ratios, ratio_sigmas)
