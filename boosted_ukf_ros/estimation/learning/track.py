"""The per-sample filter, which goes on from the last fit.

The filter carries neither guess nor prior but an *anchor*: a Gaussian about the best estimate so
far, ten times as wide as that estimate's uncertainty. It keeps the filter where its linearisation
holds, and is divided out of every result, so that the data is counted once however often it runs.
"""

import copy
import itertools
import math
from bisect import bisect_right
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...filters.belief import Belief
from ...filters.innovations import ALARM_SAMPLES, ALARM_TIME, ALARMS, FAILURES, STARTED
from ...filters.method import make_method
from ...filters.run import run_steps
from ...model import coordinates
from ...model import quantities as q
from ...model import steps as st
from ...model.alignment import Timing
from ...model.effects import CONSTANTS
from ...samples import Array
from ..belief.effect_priors import Priors, rows_of
from ..belief.evidence import Evidence, Gaussian, block, evidence_beyond, invert
from .account import Account, Setup
from .buffer import StepBuffer
from .marks import Mark, mark_of_filter

_ANCHOR_WIDTH = 100.0  # in variance
_WIDEST_SHAPE, _WIDEST_SCALE = 0.15, 0.4
_LEFT_ANCHOR = 16.0  # a squared distance a coordinate, in the estimate's own sigmas
_FAR = 0.05  # and in any coordinate of the shape
_OUTGROWN = 32.0  # the gain in information after which a filter is linearised too coarsely
_CELL = 128  # steps
_ALARM_REACH = 4.0  # trouble may have begun this many times as long ago as an alarm looks back


class Checkpoint(NamedTuple):
    """The belief before step number `at`."""

    at: int
    time: float
    belief: Belief


def anchor_at(estimate: Gaussian, priors: Priors, size: int, widened: bool = True) -> Gaussian:
    """The anchor, over the estimated constants, for an estimate of all.

    A single pass is not `widened`: it starts from the estimate itself.
    """
    rows = rows_of(priors.covariances, size)
    mean, covariance = estimate.marginal(rows)
    if not widened:
        return Gaussian(mean, covariance)
    mean[:size] = coordinates.physical_point(mean[:size], covariance[:size, :size])
    widest = block(priors.gaussian().covariance, rows)
    widest[0, 0] = _WIDEST_SCALE**2
    widest[1:size, 1:size] = coordinates.shape_covariance(mean[:size], _WIDEST_SHAPE)
    return Gaussian(mean, invert(invert(widest) + invert(_ANCHOR_WIDTH * covariance)))


class Track:
    """A filter's course from a mark to its `head`. `began` is when the history did."""

    def __init__(
        self,
        setup: Setup,
        account: Account,
        buffer: StepBuffer,
        mark: Mark,
        anchor: Gaussian,
        began: float,
    ) -> None:
        parameters, priors = setup.parameters, setup.priors(account)
        self.model = setup.model(account, held=False)
        self.noise = setup.noise(replace(account, noise_point=None))
        self.method = make_method(
            parameters["filter"].removeprefix("boosted_"),
            len(self.model.states),
            alpha=parameters["ukf.alpha"],
            members=parameters["enkf.members"],
            gate_sigmas=parameters["gate.sigmas"],
        )
        self.timing = setup.timing(account, priors.covariances)
        self._setup, self.buffer, self._anchor, self._began = setup, buffer, anchor, began
        self._rows = rows_of(priors.covariances, setup.size)
        constants = priors.held(mark.data, setup.size).plus(anchor.evidence()).gaussian()
        belief = mark.believing(self.model, priors.centre, constants)
        belief = belief._replace(members=np.zeros(self.method.ensemble.shape))
        belief.monitor[:, ALARMS] = 0.0
        self.checkpoints = [Checkpoint(mark.at, mark.time, belief)]
        self.head = Checkpoint(mark.at, mark.time, belief.copy())

    def count_at_every_step(self, sensor: Array) -> None:
        """Apply a virtual sensor, given as rows [h, z] over the inertia, as the paper does."""
        rows = np.column_stack([sensor[:, :-1] @ self.present()[: self._setup.size], sensor[:, -1]])
        self.method = self.method._replace(virtual_sensor=np.ascontiguousarray(rows))

    def present(self) -> Array:
        """The matrix from the states to every constant's present value, walks included."""
        both = np.zeros((q.COUNT, len(self.model.states)))
        both[self.model.states, np.arange(len(self.model.states))] = 1.0
        return both[:CONSTANTS] + both[q.WALKED : q.WALKED + CONSTANTS]

    def advance(self, to_the_end: bool = False) -> None:
        """Run the steps whose samples have all come; or all, learning nothing from the rest."""
        at, _, belief = self.head
        ready = self.buffer.end if self.timing == Timing() else self.buffer.ready(self.timing.ahead)
        end = self.buffer.end if to_the_end else ready
        if end <= at:
            return
        steps = self._aligned(at, end)
        if end > ready:
            unsure = steps[:, st.TIME] + self.timing._replace(period=0.0).ahead > steps[-1, st.TIME]
            steps[unsure, st.FLAGS] = steps[unsure, st.FLAGS].astype(int) | st.FROZEN
        run_steps(self.model, self.method, self.noise, belief, steps)
        if not math.isfinite(belief.covariance.sum() + belief.mean.sum() + belief.attitude.sum()):
            belief = self.checkpoints[-1].belief.copy()
            belief.covariance[-6:] = belief.covariance[:, -6:] = belief.monitor[:, STARTED] = 0.0
            belief.monitor[0, FAILURES] += 1
        self.head = Checkpoint(end, float(steps[-1, st.TIME]), belief)

    def _aligned(self, first: int, last: int) -> Array:
        """In cells of a fixed grid, so that not even rounding depends on how the steps came."""
        if self.timing == Timing():
            return self.buffer.aligned(first, last, self.timing)
        start = max(first - first % _CELL, self.buffer.start)
        edges = [start, *range(start - start % _CELL + _CELL, last, _CELL), last]
        cells = [self.buffer.aligned(*cell, self.timing) for cell in itertools.pairwise(edges)]
        return np.concatenate(cells)[first - start :]

    def branch(self) -> "Track":
        """A copy that goes on from the head by itself, with a buffer of its own."""
        other, first = copy.copy(self), self.buffer.index_at(self.head.time - self.timing.behind)
        other.buffer = self.buffer.since(min(first, self.head.at) - _CELL)
        other.head = self.head._replace(belief=self.head.belief.copy())
        other.checkpoints = [self.head._replace(belief=self.head.belief.copy())]
        return other

    def keep(self) -> None:
        """Make the head a checkpoint."""
        if self.head.at > self.checkpoints[-1].at:
            self.checkpoints.append(self.head._replace(belief=self.head.belief.copy()))

    def before(self, index: int) -> Checkpoint:
        """The last checkpoint at or before a step, or else the first."""
        return self.checkpoints[max(bisect_right([c.at for c in self.checkpoints], index) - 1, 0)]

    def drop_before(self, index: int) -> None:
        """Forget the checkpoints before the one for a step."""
        first = self.before(index).at
        self.checkpoints = [each for each in self.checkpoints if each.at >= first]

    def trouble(self) -> int | None:
        """The step at which the trouble behind the first alarm began, if there has been one."""
        monitor = self.head.belief.monitor
        if not (monitor[:, ALARMS].any() and self._setup.parameters["replay.enabled"]):
            return None
        periods = [period or self._setup.stats.period for period in self._setup.stats.periods]
        periods.append(periods[0])  # the accelerometer's
        times = monitor[:, ALARM_TIME] - _ALARM_REACH * monitor[:, ALARM_SAMPLES] * periods
        return self.buffer.index_at(float(times[monitor[:, ALARMS] > 0].min()))

    def data(self) -> Evidence:
        """What the data alone says of the present constants, leaving out what raised an alarm."""
        trouble = self.trouble()
        _, time, belief = self.head if trouble is None else self.before(trouble)
        if not (drift := self._setup.parameters["inertia.drift"]):
            return self._beyond_anchor(belief)
        size, count = self._setup.size, self.model.constants
        now = np.eye(len(belief.covariance))[:count]
        now[:size] = self.present()[:size]
        known = Gaussian(now @ belief.mean[self.model.states], now @ belief.covariance @ now.T)
        grown = np.diag(drift**2 * (time - self._began) * (np.arange(count) < size))
        anchor = Gaussian(self._anchor.mean, self._anchor.covariance + grown)
        return evidence_beyond(known, anchor).among(belief.mean[:CONSTANTS], self._rows)

    def _beyond_anchor(self, belief: Belief) -> Evidence:
        count = self.model.constants
        known = Gaussian(belief.mean[self._rows], belief.covariance[:count, :count])
        return evidence_beyond(known, self._anchor).among(belief.mean[:CONSTANTS], self._rows)

    def mark(self, checkpoint: Checkpoint) -> Mark:
        """A checkpoint, as a mark from which a fit can start."""
        at, time, belief = checkpoint
        return mark_of_filter(at, time, self._beyond_anchor(belief), self.model, belief)

    def is_stale(self, estimate: Gaussian) -> bool:
        """Whether the inertia has left the anchor, or grown far sharper than it."""
        size = self._setup.size
        inertia = range(size)
        slack = self._setup.parameters["inertia.drift"] ** 2 * (self.head.time - self._began)
        mean, covariance = estimate.marginal(inertia)
        alone = Gaussian(mean, covariance + slack * np.eye(size))
        target = anchor_at(alone, Priors(np.zeros(CONSTANTS), {}), size)
        offset, sharpness = target.mean - self._anchor.mean[:size], invert(target.covariance)
        moved = offset @ sharpness @ offset * _ANCHOR_WIDTH > _LEFT_ANCHOR * size
        gained = np.trace(sharpness @ block(self._anchor.covariance, inertia))
        moved |= np.abs(offset[1:]).max() > _FAR
        return bool(moved or gained > _OUTGROWN * size)

    def states(self, estimate: Gaussian) -> Gaussian:
        """The head's states, after the virtual-sensor update that gives the constants' estimate."""
        belief, size = self.head.belief, self._setup.size
        mean, p = belief.mean[self.model.states], belief.covariance
        seen = np.eye(len(p))[: self.model.constants]
        seen[:size] = self.present()[:size]
        old, new = Gaussian(seen @ mean, seen @ p @ seen.T), estimate.marginal(self._rows)
        gain = p @ seen.T @ invert(old.covariance)
        change = gain @ (new.covariance - old.covariance) @ gain.T
        return Gaussian(mean + gain @ (new.mean - old.mean), p + (change + change.T) / 2)
