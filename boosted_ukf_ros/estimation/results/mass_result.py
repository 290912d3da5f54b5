"""The mass and the centre of mass: what the data shows, beside what the user has stated."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...model.effects import PLACES
from ...parameters.definition import Values
from ...samples import Array
from ..belief.effect_priors import Priors
from ..belief.learned import Learned
from ..belief.likelihood import Gaussian, apart, decisive
from ..belief.prior_belief import PriorBelief
from ..known.pose import moved_mass
from .records import Estimate

_NAMES = {"per_mass": "mass", "centre_of_mass": "centre_of_mass"}
_OBSERVED_MASS = 0.1  # the relative sigma under which it counts; one over it is then near normal
_OBSERVED_CENTRE = 0.05  # m, in every direction
_EXACT = 1e-9  # relative to the broad prior's sigma


class Weighing(NamedTuple):
    """By the names of the effects."""

    learned: Learned
    """With the stated priors that the data does not contradict."""
    observed: set[str]
    given_back: set[str]
    warnings: list[str]


def _stated(settings: Values, name: str) -> Gaussian | None:
    """Over the effect's parameters; with no variance where no sigma is given."""
    value, sigma = (settings[f"body.{_NAMES[name]}{end}"] for end in ("", "_sigma"))
    if name == "per_mass":
        return (
            Gaussian(np.array([1 / value]), np.eye(1) * (sigma or 0) ** 2 / value**4)
            if value
            else None
        )
    return value and Gaussian(np.array(value), np.diag(np.broadcast_to(sigma or 0.0, 3) ** 2))


def _is_observed(name: str, found: Gaussian) -> bool:
    most = _OBSERVED_MASS * found.mean[0] if name == "per_mass" else _OBSERVED_CENTRE
    return bool(np.sqrt(np.linalg.eigvalsh(found.covariance)[-1]) < most)


def _disagreement(name: str, found: Gaussian, exact: bool) -> str:
    values, sigmas, unit = found.mean, np.sqrt(found.covariance.diagonal()), "m"
    if name == "per_mass":
        values, sigmas, unit = 1 / values, sigmas / values**2, "kg"
    shown = ", ".join(
        f"{value:.4g} ± {sigma:.2g}" for value, sigma in zip(values, sigmas, strict=True)
    )
    outcome = "The stated value is given back" if exact else "The stated value is set aside"
    return f"The data disagrees with body.{_NAMES[name]}: it shows {shown} {unit}. {outcome}."


def weigh(learned: Learned, prior_belief: PriorBelief, age: float, settings: Values) -> Weighing:
    """Compare the data with the stated mass and centre, and put those in where it allows them."""
    centre, covariances = learned.priors.centre.copy(), dict(learned.priors.covariances)
    result = Weighing(learned, set(), set(), [])
    names = [name for name in _NAMES if name in covariances]
    if not names:
        return result
    parameters = learned.posterior(prior_belief, age)[0]
    for name in names:
        found, stated = parameters.marginal(PLACES[name]), _stated(settings, name)
        if _is_observed(name, found):
            result.observed.add(name)
        if not stated:
            continue
        exact = not stated.covariance.any()
        if exact:
            result.given_back.add(name)
        if decisive(apart(found, stated), len(found.mean)):
            result.warnings.extend([_disagreement(name, found, exact)] * (name in result.observed))
        elif not exact or (name == "centre_of_mass" and settings["torque.about"] == "origin"):
            centre[PLACES[name]] = stated.mean
            covariances[name] = stated.covariance + _EXACT**2 * covariances[name]
    return result._replace(learned=learned._replace(priors=Priors(centre, covariances)))


def with_mass(
    estimate: Estimate,
    parameters: Gaussian,
    slopes: Array,
    weighing: Weighing,
    settings: Values,
    step: Array,
    described: Array,
) -> Estimate:
    """Add both as they are at a `step`: observed, or else stated, or else as `described`.

    `slopes` are the elements' by the inertia's coordinates.
    """
    observed, held = weighing.observed if estimate.free_body else set(), estimate.payload
    estimated, change = observed - weighing.given_back, np.zeros((10, len(parameters.mean)))
    stated = [settings["body.mass"] or np.nan, *(settings["body.centre_of_mass"] or [np.nan] * 3)]
    values = np.where(np.isnan(stated), described, stated)
    offset, change[:4] = moved_mass(step, bool(held) or "centre_of_mass" in estimated)
    moved, variances = offset + change[:4] @ parameters.mean, np.zeros(4)
    if "per_mass" in estimated:
        values[0] = 1 / float(parameters.mean[PLACES["per_mass"][0]])
        change[0, PLACES["per_mass"]] = -(values[0] ** 2)
    elif held:
        moved[0], variances[0] = moved[0] + held.mass, held.mass_sigma**2
    if "centre_of_mass" in estimated:
        values[1:] = parameters.mean[PLACES["centre_of_mass"]]
        change[1:4, PLACES["centre_of_mass"]] = np.eye(3)
    for name, at in (("per_mass", slice(1)), ("centre_of_mass", slice(1, 4))):
        if name not in observed:
            variances[at] += np.square(settings[f"body.{_NAMES[name]}_sigma"] or 0.0)
            if np.isnan(stated[at]).any():  # a URDF gives no sigma
                change[at] = variances[at] = 0.0
    change[4:, : slopes.shape[1]] = slopes
    full = change @ parameters.covariance @ change.T
    full = (full + full.T) / 2 + np.diag(np.pad(variances, (0, 6)))
    full[4:, 4:] = estimate.covariance
    sigmas, mass, centre = (
        np.sqrt(full.diagonal()),
        float(values[0] + moved[0]),
        (values + moved)[1:],
    )
    if "per_mass" in observed:
        estimate = replace(estimate, mass=mass, mass_sigma=float(sigmas[0]))
    elif not np.isnan(mass):
        estimate = replace(estimate, assumed_mass=mass)
    if "centre_of_mass" in observed:
        estimate = replace(estimate, centre_of_mass=centre, centre_of_mass_sigma=sigmas[1:4])
    elif not np.isnan(centre).any():
        estimate = replace(estimate, assumed_centre_of_mass=centre)
    return replace(estimate, full_covariance=full, _posed_by=offset[1:])
