"""Draw candidates from design values or from a design file, and weigh them by a tumble."""

from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..estimation.belief.likelihood import decisive
from ..parameters.definition import Values
from ..physics.inertia import to_matrix
from ..samples import Array
from .blueprint import Blueprint, Vehicles
from .design import Design
from .likelihood import anneal, likelihood_weights
from .parameters import candidate_count
from .reporting import Progress
from .reweighting import Reweighting, learn_to_reweight
from .tumble import read_tumble
from .tumble_fit import Fit, candidate_errors, fit_tumble, fit_warnings

_STRAINED = (
    "No vehicle of the design file tumbles as this one does. The prior holds the nearest, and the "
    "estimator may find it contradicted. Correct the design, or raise its sigmas."
)


@dataclass(frozen=True)
class Weighing:
    """Candidates (n, 3 or 6) with weights that sum to one, and how they came about."""

    candidates: Array
    weights: Array
    warnings: tuple[str, ...] = ()
    fit: Fit | None = None
    errors: Array | None = None
    reweighting: Reweighting | None = None
    vehicles: Vehicles | None = None
    """The same candidates and weights, with all else that a design file says of them."""


def weigh_inertias(
    values: Values, design: Design, rows: Array | None, progress: Progress
) -> Weighing:
    """The candidates of a Gaussian design."""
    rng, count = np.random.default_rng([values["seed"], 1]), candidate_count(values)
    candidates, test_set = np.split(design.draw(count + count // 4, rng), [count])
    if values["weights"] == "uniform":
        return Weighing(candidates[:, design.free], np.full(count, 1 / count))
    fit, reweighting = _fit(values, design, candidates, rows, progress), None
    if values["weights"] == "likelihood":
        unknown = _unknown(values)
        candidates, weights = likelihood_weights(fit, design, candidates, *unknown, rng, progress)
        errors = candidate_errors(fit, candidates)
    else:
        errors, test_errors = candidate_errors(fit, candidates), candidate_errors(fit, test_set)
        reweighting = learn_to_reweight(errors, test_errors, values, rng, progress)
        weights = reweighting.raw_weights / reweighting.raw_weights.sum()
    warnings = tuple(fit_warnings(fit, design))
    return Weighing(candidates[:, design.free], weights, warnings, fit, errors, reweighting)


def weigh_vehicles(
    values: Values, blueprint: Blueprint, rows: Array | None, progress: Progress
) -> Weighing:
    """The candidates of a design file."""
    rng, count = np.random.default_rng([values["seed"], 1]), candidate_count(values)
    vehicles, warnings = blueprint.draw(count, rng, evenly=True), [*blueprint.warnings]
    weights, fit, errors, reweighting = np.ones(count), None, None, None
    if values["weights"] != "uniform":
        design = Design.around(vehicles.elements)
        fit = _fit(values, design, vehicles.elements, rows, progress)
        warnings += fit_warnings(fit, design)
        if values["weights"] == "likelihood":
            vehicles, weights, strain = _annealed(values, blueprint, vehicles, fit, rng, progress)
            warnings += [_STRAINED] if decisive(strain, len(design.free)) else []
        errors = candidate_errors(fit, vehicles.elements)
        if values["weights"] == "lrw":
            test_set = blueprint.draw(count // 4, rng, evenly=True).elements
            test_errors = candidate_errors(fit, test_set)
            reweighting = learn_to_reweight(errors, test_errors, values, rng, progress)
            weights = reweighting.raw_weights
    weights = weights * vehicles.weights / (weights @ vehicles.weights)
    vehicles = vehicles._replace(weights=weights)
    return Weighing(vehicles.elements, weights, (*warnings,), fit, errors, reweighting, vehicles)


def _fit(
    values: Values, design: Design, candidates: Array, rows: Array | None, progress: Progress
) -> Fit:
    if rows is None:
        raise InputError(f"{values['weights']} weights need a tumble")
    progress("flying candidates", 0, 1)
    least_moment = np.linalg.eigvalsh(to_matrix(design.mean))[0]
    tumble = read_tumble(rows, values["tumble.max_turn"], least_moment)
    fit = fit_tumble(tumble, design, candidates, values["gyro.bias_sigma"])
    progress("flying candidates", 1, 1)
    return fit


def _unknown(values: Values) -> tuple[float, float]:
    return values["gyro.bias_sigma"], values["torque.scale_sigma"]


def _annealed(
    values: Values,
    blueprint: Blueprint,
    drawn: Vehicles,
    fit: Fit,
    rng: np.random.Generator,
    progress: Progress,
) -> tuple[Vehicles, Array, float]:
    def inertias(latents: Array, ancestors: np.ndarray) -> Array:
        return blueprint.build(latents, drawn.picks[ancestors]).elements

    kinds = np.unique(drawn.picks, axis=0, return_inverse=True)[1].ravel()
    found = anneal(fit, drawn.latents, kinds, inertias, _unknown(values), rng, progress)
    return blueprint.build(found.latents, drawn.picks[found.ancestors]), found.weights, found.strain
