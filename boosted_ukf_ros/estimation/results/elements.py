"""From a Gaussian in the inertia's coordinates to a tensor and the covariance of its elements."""

import math

import numpy as np

from ...model import coordinates
from ...model.hinge import Hinge
from ...physics.inertia import to_matrix
from ..belief.likelihood import Gaussian
from .records import OneAxis


def in_elements(posterior: Gaussian, hinge: Hinge | None) -> Gaussian:
    """A physical tensor's."""
    point = coordinates.physical_point(*posterior)
    elements, slopes = coordinates.elements_of(point), coordinates.jacobian(point)
    if hinge is not None:  # the moment is the model's own, whatever the shape has come to
        weights = to_matrix(np.eye(6)) @ hinge.axis @ hinge.axis
        slopes += np.outer(
            elements, hinge.slopes[: len(point)] - weights @ slopes / (weights @ elements)
        )
        factor = math.exp(hinge.log_moment(posterior.mean)) / (weights @ elements)
        elements, slopes = factor * elements, factor * slopes
    covariance = slopes @ posterior.covariance @ slopes.T
    # The shape can be known 1e7 times as well as the scale, where rounding would make it singular.
    covariance += 1e-14 * np.diag(covariance.diagonal())
    return Gaussian(elements, (covariance + covariance.T) / 2)


def about_axis(posterior: Gaussian, hinge: Hinge) -> OneAxis:
    """The one moment."""
    slopes, moment = hinge.slopes[: len(posterior.mean)], math.exp(hinge.log_moment(posterior.mean))
    sigma = moment * math.sqrt(max(float(slopes @ posterior.covariance @ slopes), 0.0))
    return OneAxis(tuple(hinge.axis.tolist()), moment, sigma)


def with_moment_as_scale(parameters: Gaussian, hinge: Hinge) -> Gaussian:
    """The parameters with the log of that moment first, as effects are held over it."""
    change, mean = np.eye(len(parameters.mean)), parameters.mean.copy()
    change[0, :6], mean[0] = hinge.slopes, hinge.log_moment(mean)
    return Gaussian(mean, change @ parameters.covariance @ change.T)
