"""What a filter knows."""

from typing import NamedTuple

import numpy as np

from ..model import quantities as q
from ..model.layout import Model
from ..samples import Array
from .innovations import new_monitor


class Belief(NamedTuple):
    """A Gaussian over a model's states, and what the innovations have shown so far.

    A filter can also hold some constants still, and carry how its states would follow them. It
    then sums what the data says of those constants, which is a step of Gauss-Newton.
    """

    mean: Array
    """Of every quantity, whether it is a state or not."""
    covariance: Array
    """Over the states."""
    attitude: Array
    """The reference quaternion."""
    monitor: Array
    sensitivity: Array
    """(states, held constants)."""
    information: Array
    """Of the held constants, in its lower triangle; the last row is the likelihood's gradient."""
    members: Array
    """(states, members): an ensemble's offsets from the mean; zeros until it has been drawn."""

    def copy(self) -> "Belief":
        """An independent copy."""
        return Belief(*(part.copy() for part in self))


def make_belief(model: Model, held: int = 0, members: int = 0) -> Belief:
    """A belief with mean and covariance zero, which has seen no data."""
    size = len(model.states)
    return Belief(
        np.zeros(q.COUNT),
        np.zeros((size, size)),
        np.array([1.0, 0, 0, 0]),
        new_monitor(),
        np.zeros((size, held)),
        np.zeros((held + 1, held)),
        np.zeros((size if members else 0, members)),
    )
