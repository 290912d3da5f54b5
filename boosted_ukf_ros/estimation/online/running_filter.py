"""The per-sample filter, which a fit restarts and which goes on until the next.

It carries neither guess nor prior but an *anchor*: a Gaussian about the best estimate so far, ten
times as wide as that estimate's sigma. The anchor keeps the filter where its linearisation holds,
and is divided out of every result, so that data is counted once however often it is run.
"""

import copy
import itertools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...filters.belief import Belief
from ...filters.innovations import (
    ALARM_SAMPLES,
    ALARM_TIME,
    ALARMS,
    FAILURES,
    STARTED,
    colour_of,
    samples_in,
)
from ...filters.method import make_method
from ...filters.run import run_steps
from ...model import coordinates
from ...model import quantities as q
from ...model import steps as st
from ...model.alignment import Timing
from ...model.effects import CARRIED, PLACES
from ...model.noise import ATTITUDE
from ...samples import Array
from ..belief.effect_priors import rows_of
from ..belief.likelihood import Gaussian, Likelihood, block, hinted, invert, likelihood_ratio
from ..inference.buffer import StepBuffer
from ..inference.mobility import moment_slopes, offset_to, point_at, recentred
from ..inference.solution import Solution

_ANCHOR_WIDTH = 100.0  # in variance
_WIDEST_SHAPE, _WIDEST_SCALE = 0.15, 0.4
_CELL = 128  # steps
_ALARM_REACH = (
    4.0  # a disturbance may have begun this many times as long ago as an alarm looks back
)
_MOST_SNAPSHOTS = 64


class Snapshot(NamedTuple):
    """The belief before step number `at`."""

    at: int
    time: float
    belief: Belief


class RunningFilter:
    """Goes on from a solution's last checkpoint. `began` is when its inertia was first learned."""

    def __init__(
        self,
        solution: Solution,
        buffer: StepBuffer,
        estimate: Gaussian,
        began: float,
        sensor: Array | None,
    ) -> None:
        """`sensor` is a prior to apply at every step, as rows [h, z] over the inertia."""
        setup, hypothesis = (
            replace(solution.setup, accelerometer=solution.accelerometer),
            solution.hypothesis,
        )
        settings, size, priors = setup.settings, setup.size, setup.priors(hypothesis)
        levels = hypothesis.levels._replace(
            white_torque=hypothesis.levels.white_torque + solution.usual_density
        )
        self.model = setup.model(hypothesis, as_states=True)
        self.noise = setup.noise(replace(hypothesis, levels=levels))
        if setup.rotors and setup.stats.periods[0]:  # the autopilot's attitude is only followed
            self.noise.use[ATTITUDE] = 1.0
            walk = self.noise.rate * math.sqrt(setup.stats.period)
            self.noise = self.noise._replace(attitude_walk=walk)
        self.timing = setup.timing(hypothesis, priors.covariances)
        self._setup, self.buffer, self._began = setup, buffer, began
        self._rows, count = rows_of(priors.covariances, size), len(self.model.states)
        # From the states to the estimated parameters as they are now, with the inertia's drift.
        self._present = np.eye(count)[: len(self._rows)]
        learned = levels.drift_densities(size)
        self.drift = np.pad(self.noise.drift**2 + learned, (0, len(self._rows) - size))
        """The variance that each parameter gains in a second."""
        if self.drift.any():
            self._present[range(size), self.model.places[q.DRIFT : q.DRIFT + size]] = 1.0
        self.method = make_method(
            settings["filter"].removeprefix("boosted_"),
            count,
            alpha=settings["ukf.alpha"],
            members=settings["enkf.members"],
            gate_sigmas=settings["gate.sigmas"],
        )._replace(colour=colour_of(solution.monitor))
        if sensor is not None:
            rows = np.column_stack([sensor[:, :-1] @ self._present[:size], sensor[:, -1]])
            self.method = self.method._replace(virtual_sensor=np.ascontiguousarray(rows))

        self._anchor = estimate.marginal(self._rows)
        if settings["replay.enabled"]:  # a single pass starts from the estimate itself
            mean, covariance = self._anchor
            mean = coordinates.physical_point(mean, covariance, size)
            widest = block(priors.gaussian().covariance, self._rows)
            widest[0, 0] = _WIDEST_SCALE**2
            widest[1:size, 1:size] = coordinates.shape_covariance(mean[:size], _WIDEST_SHAPE)
            self._anchor = Gaussian(
                mean, invert(invert(widest) + invert(_ANCHOR_WIDTH * covariance))
            )
        last, point = solution.checkpoints[-1], priors.centre.copy()
        point[self._rows] = self._anchor.mean
        # A drift adds to the log of the scale, so then the filter does not work in the mobility.
        in_mobility = hypothesis.driven and settings["replay.enabled"] and not self.drift.any()
        self._centre, self._w = point, setup.apparent_scale * in_mobility
        self.model.origin[q.BODY] = self._w @ point + (setup.hinge.offset if setup.hinge else 0.0)
        self.model = self.model._replace(
            linear_in_mobility=bool(self._w.any()), carried=point[CARRIED].copy()
        )
        data = recentred(last.likelihood, point, self._w)[0]
        known = data.only(self._rows).plus(self._anchor.likelihood()).gaussian()
        belief = last.belief_at(self.model, point, self._w, self._rows)
        follows = belief.sensitivity
        follows[: len(self._rows)] = np.eye(len(self._rows))
        belief.mean[self.model.states] += follows @ (known.mean - self._anchor.mean)
        spread = follows @ known.covariance @ follows.T
        belief = belief._replace(
            covariance=belief.covariance + (spread + spread.T) / 2,
            sensitivity=np.zeros((count, 0)),
            information=np.zeros((1, 0)),
            members=np.zeros(self.method.members),
        )
        self._snapshots = [Snapshot(last.at, last.time, belief)]
        self.head = Snapshot(last.at, last.time, belief.copy())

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
            belief = self._snapshots[-1].belief.copy()
            belief.covariance[-6:] = belief.covariance[:, -6:] = belief.monitor[:, STARTED] = 0.0
            belief.monitor[0, FAILURES] += 1
        self.head = Snapshot(end, float(steps[-1, st.TIME]), belief)

    def _aligned(self, first: int, last: int) -> Array:
        """In cells of a fixed grid, so that not even rounding depends on how the steps came."""
        if self.timing == Timing():
            return self.buffer.aligned(first, last, self.timing)
        start = max(first - first % _CELL, self.buffer.start)
        edges = [start, *range(start - start % _CELL + _CELL, last, _CELL), last]
        cells = [self.buffer.aligned(*cell, self.timing) for cell in itertools.pairwise(edges)]
        return np.concatenate(cells)[first - start :]

    @property
    def last_step(self) -> Array:
        """The one that the head has run last, or else the first."""
        last = max(self.head.at - 1, self.buffer.start)
        return np.asarray(self.buffer[last : last + 1][0])

    def branch(self) -> "RunningFilter":
        """A copy that goes on from the head by itself, with a buffer of its own."""
        other = copy.copy(self)
        other.buffer = self.buffer.since(self.buffer.needed_for(self.head.at, self.timing) - _CELL)
        other.head = self.head._replace(belief=self.head.belief.copy())
        other._snapshots = [self.head._replace(belief=self.head.belief.copy())]
        return other

    def keep(self) -> None:
        """Keep the head, to fall back on after an alarm."""
        if self.head.at > self._snapshots[-1].at and self.alarm() is None:
            kept = self.head._replace(belief=self.head.belief.copy())
            self._snapshots = [*self._snapshots[-_MOST_SNAPSHOTS:], kept]

    def alarm(self) -> int | None:
        """The step at which the cause of the first alarm may have begun, if there has been one."""
        monitor, stats = self.head.belief.monitor, self._setup.stats
        if not (monitor[:, ALARMS].any() and self._setup.settings["replay.enabled"]):
            return None
        periods = [stats.periods[sensor] or stats.period for sensor in (0, 1, 0)]
        times = monitor[:, ALARM_TIME] - _ALARM_REACH * monitor[:, ALARM_SAMPLES] * periods
        return self.buffer.index_at(float(times[monitor[:, ALARMS] > 0].min()))

    def likelihood(self) -> Likelihood:
        """What the data alone says of the present parameters, leaving out what raised an alarm."""
        _, time, belief = self.head
        if (onset := self.alarm()) is not None:
            earlier = (each for each in reversed(self._snapshots) if each.at <= onset)
            _, time, belief = next(earlier, self._snapshots[0])
        now = self._present
        known = Gaussian(now @ belief.mean[self.model.states], now @ belief.covariance @ now.T)
        grown = self.drift * (time - self._began)
        anchor = Gaussian(self._anchor.mean, self._anchor.covariance + np.diag(grown))
        data = likelihood_ratio(known, anchor).among(self._centre, self._rows)
        point = point_at(self._centre, data.centre - self._centre, self._w)
        data = recentred(data.about(self._centre), point, self._w)[0]
        if not self._setup.settings["replay.enabled"]:
            return data
        return data.blurred(self._linearisation_error(belief))

    def _linearisation_error(self, now: Belief) -> Array:
        """Its covariance, for the inertia. Only a fit can undo it.

        The filter has learned since the fit about a point that was off by some d. If that is a
        share e of a principal moment, it leaves an error of about e d, and E e⁴ = 3 (E e²)².
        At worst, all that it has learned is void.
        """
        size, then = self._setup.size, self._snapshots[0].belief
        moved = (now.mean - then.mean)[:size]
        learned = np.outer(moved, moved) + (then.covariance - now.covariance)[:size, :size]
        slopes = moment_slopes(Gaussian(self._centre[:size], np.eye(size)), size, principal=True)[1]
        return np.asarray(min(3 * np.diag(slopes @ learned @ slopes.T).max(), 1.0) * learned)

    @property
    def growth(self) -> float:
        """The factor by which the number of samples has grown since the fit."""
        then, now = (samples_in(each.belief.monitor) for each in (self._snapshots[0], self.head))
        return now / max(then, 1.0)

    @property
    def gain_in_information(self) -> float:
        """The largest factor by which the information on the inertia has grown since the fit.

        The effects count as known, since those that are in doubt may be ruled out at any time.
        """
        size, count = self._setup.size, len(self._rows)
        then, now = (
            invert(each.belief.covariance[:count, :count])[:size, :size]
            for each in (self._snapshots[0], self.head)
        )
        return float(np.linalg.eigvals(invert(then) @ now).real.max())

    def has_strayed(self, variance_factor: float) -> bool:
        """Whether the inertia has moved further than the new information allows (Hausman)."""
        inertia = slice(0, self._setup.size)
        then, now = self._snapshots[0].belief, self.head.belief
        moved, before = now.mean[inertia] - then.mean[inertia], then.covariance[inertia, inertia]
        spread = variance_factor * (1.01 * before - now.covariance[inertia, inertia])
        scale = moved[0] ** 2 / spread[0, 0]
        return hinted(float(moved @ invert(spread) @ moved), len(moved)) or hinted(scale, 1)

    def states(self, estimate: Gaussian) -> Gaussian:
        """The head's states, after the virtual-sensor update that gives the `estimate`."""
        mean, p = self.head.belief.mean[self.model.states], self.head.belief.covariance
        # The estimate of a body at rest holds no data, so the gyro's bias stays the filter's own.
        others = np.isin(self._rows, PLACES["gyro_bias"], invert=True)
        rows, seen = np.array(self._rows)[others], self._present[others]
        old, offset = (
            Gaussian(seen @ mean, seen @ p @ seen.T),
            offset_to(estimate.mean, self._centre, self._w)[0],
        )
        new = Gaussian(self._centre + offset, estimate.covariance).marginal(rows)
        gain = p @ seen.T @ invert(old.covariance)
        change = gain @ (new.covariance - old.covariance) @ gain.T
        return Gaussian(mean + gain @ (new.mean - old.mean), p + (change + change.T) / 2)
