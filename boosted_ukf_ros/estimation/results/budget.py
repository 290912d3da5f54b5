"""The error budget: which sources of error the inertia's covariance is made of.

In a linear Gaussian model with posterior covariance S, an effect whose true values lie d from the
centre of their prior P moves the estimate by -S[inertia, effect] inverse(P) d. The prior of the
inertia acts in the same way, and the rest of S is the noise's.
"""

from typing import NamedTuple

import numpy as np

from ...model import coordinates
from ...model.effects import PLACES
from ...samples import Array
from ..belief.learned import Learned
from ..belief.likelihood import Gaussian, Likelihood, block, invert


class Consider(NamedTuple):
    """An effect as a consider parameter of the result."""

    sensitivity: Array
    """(6, values): the error of the elements, for a unit error of each value's prior centre."""
    prior: Array
    """The covariance of that error."""

    @property
    def covariance(self) -> Array:
        """What it adds to that of the elements."""
        return np.asarray(self.sensitivity @ self.prior @ self.sensitivity.T)


class ErrorSources(NamedTuple):
    """A posterior before any inflation, and what it was made from."""

    learned: Learned
    posterior: Gaussian
    """Of all parameters."""
    prior: Likelihood
    """Of the inertia."""

    def _response(self, elements: Array) -> Array:
        """The covariance of the elements with all parameters."""
        size, hinge = self.learned.size, self.learned.hinge
        slopes = coordinates.jacobian(coordinates.point_of(elements, size))
        if hinge:
            slopes = np.outer(elements, hinge.slopes[:size])
        return np.asarray(slopes @ self.posterior.covariance[:size])

    def effects(self, elements: Array) -> dict[str, Consider]:
        """Each one that was estimated beside these elements. The gyro's bias counts as noise."""
        response = self._response(elements)
        return {
            name: Consider(-response[:, PLACES[name]] @ invert(prior), prior)
            for name, prior in self.learned.priors.covariances.items()
            if name != "gyro_bias"
        }

    def covariances(self, elements: Array) -> dict[str, Array]:
        """The parts of the elements' covariance: each effect's, the `prior`'s and the `noise`'s."""
        size = self.learned.size
        response = self._response(elements)[:, :size]
        parts = {name: each.covariance for name, each in self.effects(elements).items()}
        parts["prior"] = response @ self.prior.information @ response.T
        whole = response @ invert(block(self.posterior.covariance, range(size))) @ response.T
        return parts | {"noise": whole - sum(parts.values())}
