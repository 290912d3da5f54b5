"""The state of a fit at one step, for any values of the constants; and a filter's belief as one."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...filters.belief import Belief, make_belief
from ...filters.innovations import new_monitor
from ...model import quantities as q
from ...model.effects import CONSTANTS
from ...model.layout import Indices, Model
from ...samples import Array
from ..belief.evidence import Evidence, Gaussian, Rows, block, invert, no_evidence


class Mark(NamedTuple):
    """What the steps before number `at` say.

    Given constants c, the states are Gaussian with the mean `mean + sensitivity (c - centre)`,
    where the centre is that of `data`.
    """

    at: int
    time: float
    data: Evidence
    states: Indices
    mean: Array
    """Of every quantity."""
    covariance: Array
    sensitivity: Array
    """(states, all constants)."""
    attitude: Array
    monitor: Array

    def held_at(self, model: Model, point: Array, held: Rows) -> Belief:
        """The belief of a filter that holds the constants at `point`, and asks about `held`."""
        belief = make_belief(model, len(held))
        places = model.places[self.states]
        kept = np.flatnonzero(places >= 0)
        moved = self.mean[self.states] + self.sensitivity @ (point - self.data.centre)
        belief.mean[:CONSTANTS], belief.mean[self.states[kept]] = point, moved[kept]
        belief.mean[q.ACCELERATION : q.ACCELERATION + 3] = self.mean[q.ACCELERATION :][:3]
        belief.covariance[np.ix_(places[kept], places[kept])] = block(self.covariance, kept)
        belief.sensitivity[places[kept]] = block(self.sensitivity, kept, held)
        belief.attitude[:], belief.monitor[:] = self.attitude, self.monitor
        return belief

    def afresh(self, states: Indices, covariance: Array) -> "Mark":
        """With these quantities as states of which nothing is known but a covariance about zero."""
        kept, mean = np.flatnonzero(~np.isin(self.states, states)), self.mean.copy()
        both = np.zeros((len(kept) + len(states),) * 2)
        both[: len(kept), : len(kept)], both[len(kept) :, len(kept) :] = (
            block(self.covariance, kept),
            covariance,
        )
        mean[states] = 0.0
        return self._replace(
            states=np.append(self.states[kept], states),
            mean=mean,
            covariance=both,
            sensitivity=np.vstack([self.sensitivity[kept], np.zeros((len(states), CONSTANTS))]),
        )

    def regardless_of(self, rows: Rows) -> "Mark":
        """For constants that change here: until now they were at the centre, whatever they are."""
        kept = ~np.isin(np.arange(CONSTANTS), rows)
        centre, information, gradient = self.data
        data = Evidence(centre, information * np.outer(kept, kept), gradient * kept)
        return self._replace(data=data, sensitivity=self.sensitivity * kept)

    def believing(self, model: Model, point: Array, constants: Gaussian) -> Belief:
        """The belief of a filter whose first states are constants with this distribution."""
        rows, point = model.states[: model.constants], point.copy()
        point[rows] = constants.mean
        belief = self.held_at(model, point, rows)
        follows = belief.sensitivity
        follows[: len(rows)] = np.eye(len(rows))
        spread = follows @ constants.covariance @ follows.T
        return belief._replace(
            covariance=belief.covariance + (spread + spread.T) / 2,
            sensitivity=np.zeros((len(follows), 0)),
            information=np.zeros((1, 0)),
        )


def evenly(marks: Sequence[Mark], parts: int) -> list[Mark]:
    """The marks that cut their steps into about so many equal parts."""
    steps = [mark.at for mark in marks]
    wanted = np.linspace(steps[0], steps[-1], parts + 1)
    return [marks[index] for index in np.unique(np.searchsorted(steps, wanted))]


def first_mark(at: int, time: float, point: Array, bias: Gaussian) -> Mark:
    """A start without data."""
    states, mean = np.arange(q.BIAS, q.BIAS + 3), np.zeros(q.COUNT)
    mean[states] = bias.mean
    follows, attitude = np.zeros((3, CONSTANTS)), np.array([1.0, 0, 0, 0])
    data = no_evidence(point)
    return Mark(at, time, data, states, mean, bias.covariance, follows, attitude, new_monitor())


def mark_of_filter(at: int, time: float, data: Evidence, model: Model, belief: Belief) -> Mark:
    """A filter's belief, given the `data`'s share of what it knows of its constants."""
    count, p = model.constants, belief.covariance
    gain = p[count:, :count] @ invert(p[:count, :count])
    follows, left = np.zeros((len(gain), CONSTANTS)), p[count:, count:] - gain @ p[:count, count:]
    follows[:, model.states[:count]] = gain
    data, left = data.about(belief.mean[:CONSTANTS].copy()), (left + left.T) / 2
    states = model.states[count:]
    return Mark(at, time, data, states, belief.mean, left, follows, belief.attitude, belief.monitor)
