"""What a filter knows."""

from typing import NamedTuple

import numpy as np

from ..model import quantities as q
from ..model.layout import Model
from ..samples import Array
from .innovations import new_monitor


class Belief(NamedTuple):
    """A Gaussian over a model's states, and what the innovations have shown so far.

    A filter can also hold some parameters still, and carry how its states would follow them. It
    then sums what the data says of those parameters, which is a step of Gauss-Newton.
    """

    mean: Array
    """Of every quantity, whether it is a state or not."""
    covariance: Array
    """Over the states."""
    attitude: Array
    """The reference quaternion."""
    monitor: Array
    sensitivity: Array
    """(states, columns): the derivatives by the held parameters, and then by noise levels."""
    information: Array
    """Of those columns, in its lower triangle; the last row is the likelihood's gradient."""
    members: Array
    """(states, members): an ensemble's offsets from the mean; zeros until it has been drawn."""
    covariance_slopes: Array
    """(levels, states, states rounded up to fours): the covariance's derivative by each level."""
    volume_slopes: Array
    """For each level, the derivative of the log-determinants in the negative log-likelihood."""

    def copy(self) -> "Belief":
        """An independent copy."""
        return Belief(*(part.copy() for part in self))


def make_belief(model: Model, held: int = 0, members: int = 0, levels: int = 0) -> Belief:
    """A belief with mean and covariance zero, which has seen no data."""
    size = len(model.states)
    return Belief(
        np.zeros(q.COUNT),
        np.zeros((size, size)),
        np.array([1.0, 0, 0, 0]),
        new_monitor(),
        np.zeros((size, held + levels)),
        np.zeros((held + levels + 1, held + levels)),
        np.zeros((size if members else 0, members)),
        np.zeros((levels, size, (size + 3) & ~3)),
        np.zeros(levels),
    )
