"""Inertia tensors: their six elements (xx xy xz yy yz zz), and which of them a body can have."""

import numpy as np

from ..samples import Array, Vector

ELEMENT_NAMES = ("ixx", "ixy", "ixz", "iyy", "iyz", "izz")
DIAGONAL = [0, 3, 5]
_ROWS, _COLUMNS = np.triu_indices(3)
_MATRIX = np.array([[0, 1, 2], [1, 3, 4], [2, 4, 5]])


def as_elements(numbers: Vector) -> Array:
    """Return the six elements of an inertia given as 3 or 6 numbers."""
    given = np.array(numbers, dtype=float)
    return to_elements(np.diag(given)) if len(given) == 3 else given


def to_matrix(elements: Array) -> Array:
    """(..., 6) to (..., 3, 3)."""
    return elements[..., _MATRIX]


def to_elements(matrix: Array) -> Array:
    """(..., 3, 3) to (..., 6)."""
    return matrix[..., _ROWS, _COLUMNS]


def moment_about(axes: Array) -> Array:
    """(..., 3) to (..., 6): the moment about a unit vector is this times the elements."""
    return to_elements(axes[..., :, None] * axes[..., None, :] * (2 - np.eye(3)))


def is_physical(elements: Array) -> bool:
    """Whether the moments are positive and none exceeds the sum of the other two."""
    if not np.isfinite(elements).all():
        return False
    low, middle, high = np.linalg.eigvalsh(to_matrix(elements))
    return bool(low > 0 and high <= (low + middle) * (1 + 1e-12))


def nearest_physical(elements: Array, margin: float = 1e-6) -> Array:
    """Raise the second moments S = tr(J) / 2 - J to at least `margin` of the largest.

    A body exists exactly when S has no negative eigenvalue. The axes are kept.
    """
    moments, axes = np.linalg.eigh(to_matrix(elements))
    second = moments.sum() / 2 - moments
    floor = margin * np.abs(second).max()
    if second.min() >= floor:
        return elements
    second = np.maximum(second, floor)
    return to_elements((axes * (second.sum() - second)) @ axes.T)
