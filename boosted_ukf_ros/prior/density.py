"""From a design's weighted vehicles to the mixture that the estimator gets."""

import numpy as np

from ..estimation.belief.design_prior import numbers_in_a_component
from ..estimation.belief.mixture import Mixture
from ..model.coordinates import BASIS, IDENTITY
from ..parameters.definition import Values
from ..physics.inertia import DIAGONAL, nearest_physical
from ..physics.log_cholesky import has_coordinates
from ..samples import Array
from .blueprint import Blueprint, Vehicles
from .groups import BLUR, Group, by_configuration
from .mixture_fit import fit_mixture
from .moments import Mismatch, mismatch
from .parameters import sample_count
from .reporting import Progress

_MOST_COMPONENTS = 256  # the estimator updates every one for each estimate
_MOST_NUMBERS = 60_000  # at up to 16 bytes each, they fit in a parameter file's 1 MiB


def learn_density(
    blueprint: Blueprint, vehicles: Vehicles, values: Values, progress: Progress
) -> tuple[Mixture, Array, Mismatch]:
    """By the method in `design.density`: the mixture, (n, 6) samples, and how well they match."""
    rng, count = np.random.default_rng([values["seed"], 2]), sample_count(values)
    points, weights = _points_of(vehicles.elements), vehicles.weights / vehicles.weights.sum()
    draws = Group(weights, points, vehicles.properties, blueprint.chosen(vehicles.picks))
    numbers = numbers_in_a_component(len(blueprint.weighed_links), len(blueprint.choices))
    mixtures = 1 if values["weights"] == "uniform" else 2  # the design's own is kept too
    most = min(_MOST_COMPONENTS, _MOST_NUMBERS // (mixtures * numbers))
    groups, found = by_configuration(draws, most), None
    if values["design.density"] == "gaussian":
        groups, most = [draws], 1
    elif values["design.density"] == "flow":
        from .group_flow import generate

        groups, found = generate(groups, values, count, rng, progress)
    mixture = fit_mixture(groups, most, progress)
    samples = mixture.draw(count, rng)[1]
    found = found or mismatch(samples, points + BLUR * rng.standard_normal(points.shape), weights)
    return mixture, _bodies_at(samples), found


def _points_of(elements: Array) -> Array:
    """The estimator's coordinates of (n, 6) inertias."""
    scale = elements[:, DIAGONAL].mean(axis=1, keepdims=True)
    return np.hstack([np.log(scale), (elements / scale - IDENTITY) @ np.linalg.pinv(BASIS)])


def _bodies_at(points: Array) -> Array:
    """The inverse; a point beyond the physical edge stands for the nearest body."""
    elements = np.exp(points[:, :1]) * (IDENTITY + points[:, 1:] @ BASIS)
    for row in np.flatnonzero(~has_coordinates(elements)):
        elements[row] = nearest_physical(elements[row])
    return np.asarray(elements)
