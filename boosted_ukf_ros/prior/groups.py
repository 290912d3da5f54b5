"""Weighted vehicles, sorted by configuration. Each group's density is learned by itself."""

from typing import NamedTuple

import numpy as np

from ..samples import Array
from .moments import effective_size

FEWEST = 16
"""The equally weighted draws that a covariance over six coordinates needs."""

BLUR = 1e-4
"""The sigma added to each coordinate: no design is exact, and a curve needs a thickness."""

_DESERVING = 1.5  # times the mean weight of a component, from which a configuration gets its own


class Group(NamedTuple):
    """Vehicles of one configuration, or those of all the configurations that are too rare."""

    weights: Array  # (n,), shares of the whole density
    points: Array  # (n, 6), the estimator's coordinates
    properties: Array  # (n, m)
    chosen: Array  # (n, choices), 1 or 0

    def some(self, rows: np.ndarray) -> "Group":
        """Only these vehicles."""
        return Group(*(part[rows] for part in self))

    @property
    def size(self) -> float:
        """How many draws of equal weight these are worth."""
        return effective_size(self.weights)


def by_configuration(vehicles: Group, most: int) -> list[Group]:
    """At most `most` groups. Unless all configurations fit, only the likely ones have their own."""
    vehicles = vehicles.some(vehicles.weights > 1e-100)  # whose squares are not zero
    labels = np.unique(vehicles.chosen, axis=0, return_inverse=True)[1].ravel()
    totals, squares = (np.bincount(labels, vehicles.weights**power) for power in (1, 2))
    order = np.argsort(-totals, kind="stable")
    own = order[(totals**2 >= FEWEST * squares)[order]]
    if len(own) >= most:
        own = own[totals[own] > _DESERVING * totals.sum() / most]
    masks = [*(labels == label for label in own), ~np.isin(labels, own)]
    return [vehicles.some(mask) for mask in masks if mask.any()]


def predictive_factor(size: float | Array) -> Array:
    """A new draw's covariance over that of `size` draws, whose moments are themselves uncertain.

    It is that of the Student distribution which a flat prior on both gives, in six dimensions.
    """
    count = np.maximum(size, FEWEST)
    return np.asarray((count + 1) / (count - 6 - 2))
