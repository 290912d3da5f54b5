"""What is known of a vehicle apart from its payload. It outlasts a grasp or a release.

The inertia that is estimated includes the payload p in a reference pose. So the vehicle's own
elements are e(x) - S p, with the slopes S of that pose, and these stay as they were.
"""

from typing import NamedTuple

import numpy as np

from ...model import coordinates
from ...model.effects import OF_THE_BODY, PARAMETER_COUNT, PLACES
from ...samples import Array
from .learned import Learned
from .likelihood import DECISIVE, Gaussian, apart, decisive

_PAYLOAD = PLACES["payload"]


class Vehicle(NamedTuple):
    """The first coordinates of `learned` are linear in the vehicle's elements, about `origin`."""

    learned: Learned
    origin: Array
    slopes: Array
    """S, for the payload that it holds now."""
    tolerance: float
    """That of its links, whose errors multiply a payload's share of the inertia."""

    def then(self, present: Learned) -> Learned:
        """Pooled with the data since the payload changed, unless the vehicle has changed too."""
        size, posterior = present.size, present.alone()
        own = self._blurred(self.slopes, posterior)
        image, change = self._mapped(present.data.centre, self.slopes)
        mean = image + change @ (posterior.mean - present.data.centre)
        since = Gaussian(mean, change @ posterior.covariance @ change.T).marginal(range(size))
        if decisive(apart(since, own.alone().marginal(range(size))), size):
            return present
        data = own.data.through(present.data.centre, image, change)
        priors = own.priors.including({"payload": present.priors.covariances["payload"]})
        return own._replace(data=data, priors=priors).then(present)

    def _mapped(self, point: Array, slopes: Array) -> tuple[Array, Array]:
        """The parameters of `learned` at a point of the whole vehicle's, and their derivatives."""
        size, image, change = len(self.origin), point.copy(), np.eye(PARAMETER_COUNT)
        back = np.linalg.pinv(coordinates.jacobian(self.origin))
        elements = coordinates.elements_of(point[:size]) - slopes @ point
        image[:size] = self.origin + back @ (elements - coordinates.elements_of(self.origin))
        change[:size] = -back @ slopes
        change[:size, :size] = back @ coordinates.jacobian(point[:size])
        return image, change

    def _blurred(self, slopes: Array, posterior: Gaussian) -> Learned:
        """The model lacks the product of the links' errors and the payload."""
        square = (slopes @ posterior.mean) ** 2 + np.diag(slopes @ posterior.covariance @ slopes.T)
        back = np.linalg.pinv(coordinates.jacobian(self.origin))
        error = (2 * self.tolerance) ** 2 * square.max() * back @ back.T
        return self.learned._replace(data=self.learned.data.blurred(error))


def vehicle_of(
    whole: Learned, held: Array, since: Array, tolerance: float, earlier: Vehicle | None
) -> Vehicle:
    """From all data up to a change of payload, with the slopes S before it and `since`."""
    whole = whole.without(OF_THE_BODY - {"payload"})
    size, posterior = whole.size, whole.alone()
    vehicle = Vehicle(whole, whole.data.centre[:size], since, tolerance)
    image, change = vehicle._mapped(whole.data.centre, held)
    back: Array = np.linalg.inv(change).astype(float)
    own = whole._replace(data=whole.data.through(image, whole.data.centre, back))
    if _is_empty(whole, posterior):
        point, others = own.data.centre.copy(), np.delete(np.arange(PARAMETER_COUNT), _PAYLOAD)
        point[_PAYLOAD] = 0.0
        own = own._replace(data=own.data.about(point).only(others).among(point, others))
        own = own.without({"payload"})
    else:
        own = vehicle._replace(learned=own.without({"payload"}))._blurred(held, posterior)
    if earlier:
        point = own.data.centre.copy()
        point[:size] = vehicle.origin
        data = earlier.learned.data.through(point, *earlier._mapped(point, 0 * held))
        own = earlier.learned._replace(data=data).then(own)
    return vehicle._replace(learned=own)


def _is_empty(learned: Learned, posterior: Gaussian) -> bool:
    """Whether the Bayes factor for no payload at all is decisive (Savage and Dickey)."""
    mean, covariance = posterior.marginal(_PAYLOAD)
    shrunk = np.linalg.slogdet(learned.priors.covariances["payload"] @ np.linalg.inv(covariance))[1]
    return bool(shrunk - mean @ np.linalg.solve(covariance, mean) > 2 * DECISIVE)
