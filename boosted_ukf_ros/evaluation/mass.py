"""The mass and the centre of mass as four numbers, of which any may be unknown, and so NaN."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..estimation.results.records import Estimate
from ..samples import Array

NAMES = ("mass", "cx", "cy", "cz")
UNITS = ("kg", "m", "m", "m")


def four(mass: Any, centre: Any) -> Array:
    """From a number and three numbers, either of which may be None."""
    return np.array([mass, *([None] * 3 if centre is None else centre)], dtype=float)


def observed(estimate: Estimate) -> tuple[Array, Array]:
    """The values that the data has shown, and their sigmas."""
    return (
        four(estimate.mass, estimate.centre_of_mass),
        four(estimate.mass_sigma, estimate.centre_of_mass_sigma),
    )


def or_stated(values: Array, parameters: Mapping[str, Any]) -> Array:
    """With `body.mass` and `body.centre_of_mass` where the values (..., 4) are unknown."""
    stated = four(parameters["body.mass"] or None, parameters["body.centre_of_mass"])
    return np.where(np.isnan(values), stated, values)


def known(estimate: Estimate) -> Array:
    """What is observed, or else stated, or else the URDF's."""
    values, assumed = (
        observed(estimate)[0],
        (estimate.assumed_mass, estimate.assumed_centre_of_mass),
    )
    return np.where(np.isnan(values), four(*assumed), values)


def or_described(estimate: Estimate, described: Array) -> Estimate:
    """With a URDF's mass and centre, which the estimator was not given, for what is not known."""
    lacks = np.isnan(known(estimate))
    estimate = replace(estimate, assumed_mass=float(described[0])) if lacks[0] else estimate
    return replace(estimate, assumed_centre_of_mass=described[1:]) if lacks[1] else estimate


def published(estimate: Estimate) -> Array:
    """For a message, which has zero for what is not known."""
    return np.nan_to_num(known(estimate))


def origin_of(place: int, parameters: Mapping[str, Any]) -> str:
    """Where one of the four comes from, if not from the data."""
    stated = parameters["body.centre_of_mass" if place else "body.mass"]
    return "as stated" if stated else "by the URDF"


def errors(estimate: Estimate, truth: Array) -> dict[int, tuple[float, float]]:
    """By place, where both are known: the error, and the error in its own sigmas."""
    values, sigmas = observed(estimate)
    error = values - truth
    known = np.isfinite(error) & (sigmas > 0)
    return {k: (error[k], error[k] / sigmas[k]) for k in range(4) if known[k]}


def counted_from(parameters: Mapping[str, Any]) -> str:
    """The point from which an observed centre is given."""
    return "the IMU" if parameters["imu.position"] is None else "the body frame's origin"
