"""The likelihood of a window of steps, from one pass of a Kalman filter with the parameters held.

The pass gives the negative log-likelihood of the innovations, and its gradient and Fisher
information by the parameters and by the noise levels. What lies before the window enters through
the checkpoint at its start, as the arrival cost of a fixed-lag smoother does.
"""

import functools
import itertools
import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...filters.belief import Belief, make_belief
from ...filters.innovations import ALARMS, AVERAGES, COST, SCORED, STARTED, samples_in
from ...filters.method import make_batch_method
from ...filters.run import run_steps
from ...filters.sensitivity import with_sole_points
from ...model import quantities as q
from ...model import steps as st
from ...model.alignment import Timing
from ...model.effects import EFFECTS, PLACES
from ...model.effects.effect import Flight
from ...model.layout import Choice, Indices, Model, make_model
from ...model.noise import ACCELEROMETER
from ...parameters.actuators import Actuators
from ...samples import Array
from ..belief.effect_priors import rows_of
from ..belief.likelihood import Likelihood, Rows, block, flat_likelihood, symmetric
from .buffer import StepBuffer
from .hypothesis import Hypothesis, Setup
from .mobility import offset_to, recentred

_FEWEST_BLOCKS, _MOST_BLOCKS = 12, 48  # enough to compare the data with itself
_SHORTEST_BLOCK, _USUAL_BLOCK = 8, 256  # steps
_MOST_KEPT = 1 << 17  # aligned steps, about 70 MB
_ONE_AXIS = 1e-9  # the share of the power that rounding leaves across a single wheel
_INCREMENT = 1e-6  # relative, of a finite difference: far above rounding, far below any curvature
_EFFECT_INCREMENT = 1e-4  # of an effect's prior sigma, which is itself small


@dataclass(frozen=True)
class Checkpoint:
    """A pass before step number `at`: the likelihood so far, and the states for any parameters."""

    at: int
    time: float
    cost: float
    """-log of the likelihood at the centre of `earlier`."""
    earlier: Likelihood
    """Of the steps before this pass began, about the point at which it held the parameters."""
    held: Indices
    states: Indices
    belief: Belief

    @property
    def has_data(self) -> bool:
        """Whether any steps lie before it."""
        return bool(len(self.held))

    @property
    def samples(self) -> float:
        """The number of gyro and attitude samples so far."""
        return samples_in(self.belief.monitor)

    @functools.cached_property
    def likelihood(self) -> Likelihood:
        """Of all steps so far."""
        own, count = self.belief.information, len(self.held)
        information, gradient = self.earlier.information.copy(), self.earlier.gradient.copy()
        places = self.held[:, None] * len(gradient) + self.held
        information.ravel()[places] += symmetric(own[:count, :count])
        gradient[self.held] += own[-1, :count]
        return Likelihood(self.earlier.centre, information, gradient)

    def resumed(self, buffer: StepBuffer, at: int) -> "Checkpoint":
        """To go on from a later step, where the motion is taken afresh."""
        if at == self.at:
            return self
        belief = self.belief.copy()
        belief.covariance[-6:] = belief.covariance[:, -6:] = belief.monitor[:, STARTED] = 0.0
        return replace(self, at=at, time=buffer.time_at(at), belief=belief)

    def belief_at(
        self, model: Model, point: Array, w: Array, held: Rows, levels: int = 0
    ) -> Belief:
        """For a filter that goes on from here with another model, and its parameters at `point`."""
        own, belief, places = self.belief, make_belief(model, len(held), 0, levels), model.places
        kept, follows = (
            np.flatnonzero(places[self.states] >= 0),
            np.zeros((len(self.states), len(point))),
        )
        follows[:, self.held] = own.sensitivity[:, : len(self.held)]
        states = self.states[kept]
        belief.mean[: len(point)] = point
        offset, slopes = offset_to(point, self.earlier.centre, w)
        belief.mean[states] = own.mean[states] + follows[kept] @ offset
        belief.mean[q.ACCELERATION : q.ACCELERATION + 3] = own.mean[q.ACCELERATION :][:3]
        belief.covariance[np.ix_(places[states], places[states])] = block(own.covariance, kept)
        belief.sensitivity[places[states], : len(held)] = block(follows @ slopes, kept, held)
        belief.attitude[:], belief.monitor[:] = own.attitude, own.monitor
        belief.monitor[:, ALARMS] = 0.0
        return belief


def first_checkpoint(buffer: StepBuffer, at: int, point: Array) -> Checkpoint:
    """A start without data."""
    model = make_model(Choice())
    belief, none = make_belief(model), np.zeros(0, dtype=np.int64)
    return Checkpoint(
        at, buffer.time_at(at), 0.0, flat_likelihood(point), none, model.states, belief
    )


class Pass(NamedTuple):
    """The outcome of a pass. Its cost is infinite if the filter diverged."""

    hypothesis: Hypothesis
    checkpoints: list[Checkpoint]
    """The window's own, and then one at the end of each block."""
    monitor: Array
    """Of the window alone."""
    free: Sequence[str]
    """The noise levels whose derivatives were carried."""

    @property
    def cost(self) -> float:
        """-log of the likelihood at the hypothesis's point."""
        return self.checkpoints[-1].cost

    @property
    def likelihood(self) -> Likelihood:
        """Of the window and all before it."""
        return self.checkpoints[-1].likelihood


@functools.lru_cache(maxsize=4)
def _prior_scales(flight: Flight, effects: tuple[str, ...]) -> dict[str, Array]:
    priors = {name: EFFECTS[name].prior(flight) for name in effects if not EFFECTS[name].proposed}
    return {name: prior for name, prior in priors.items() if prior is not None}


class Window:
    """The steps from the last of some `checkpoints` up to number `end`, in blocks.

    Only a window that is `whole`, and no mere tail of the steps, has its noise levels fitted.
    """

    def __init__(
        self,
        setup: Setup,
        buffer: StepBuffer,
        checkpoints: Sequence[Checkpoint],
        end: int,
        whole: bool = True,
    ) -> None:
        self.setup, self.buffer, self.checkpoints = setup, buffer, checkpoints
        self.origin, self.is_whole = checkpoints[-1], whole
        self.first, self.end = self.origin.at, max(end, self.origin.at + 1)
        used = self.first + np.flatnonzero(buffer.usable(self.first, self.end))
        blocks = min(max(len(used) // _USUAL_BLOCK, _FEWEST_BLOCKS), _MOST_BLOCKS)
        blocks = max(min(blocks, len(used) // _SHORTEST_BLOCK), 1)
        inner = used[len(used) * np.arange(1, blocks) // blocks].tolist()
        self.edges, self.steps = [self.first, *inner, self.end], buffer.free(self.first, self.end)
        self.shows_spectrum = len(used) > _USUAL_BLOCK
        """Whether there are enough steps to tell slow noise and inner motion from other effects."""
        self.span = float(self.steps[:, st.DURATION].sum()) + 1e-9
        self.torque = bool(self.steps[:, st.TORQUE : st.TORQUE + 3].any())
        wheels = self.steps[:: len(used) // 1024 + 1, st.WHEELS_AFTER : st.WHEELS_AFTER + 3]
        self.wheels = math.sqrt((wheels**2).mean()) if len(wheels) else 0.0
        powers = np.linalg.eigvalsh(wheels.T @ wheels)
        self._steered = bool(powers[1] > _ONE_AXIS * powers[2])
        thrusts = np.abs(self.steps[:, st.WIDTH : st.WIDTH + len(setup.actuators)])
        self.thrust = float(thrusts.mean()) if thrusts.size else 0.0
        self._kept: tuple[Timing, Array] | None = None
        # A sample costs about nothing, so that it matters little if a delay moves one off the end.
        axes = np.ones(3) if setup.hinge is None else setup.hinge.axis**2
        self._usual = np.array([(0.5 + np.log(setup.stats.sigma(k))) @ axes for k in range(2)])

    @property
    def may_drift(self) -> bool:
        """Whether to look for a drift of the inertia that was not declared."""
        settings = self.setup.settings
        undeclared = settings["change.detect"] and not settings["inertia.drift"]
        return undeclared and self.is_whole and self.shows_spectrum and not self.setup.rotors

    def flight(self, hypothesis: Hypothesis) -> Flight:
        """The orders of magnitude, which set the effects' prior scales."""
        stats, earlier = self.setup.stats, self.origin.held.tolist()
        thrusts = PLACES["actuator_gain"][0] in earlier
        torque = self.torque or thrusts or PLACES["torque_gain"][0] in earlier
        rotors = self.setup.rotors if self.thrust else None
        return Flight(
            stats.rate,
            stats.acceleration,
            stats.period,
            bool(stats.periods[0]),
            bool(stats.periods[1]),
            hypothesis.driven and torque,
            hypothesis.driven * self.wheels * math.exp(-hypothesis.point[0]),
            bool(self.thrust) or thrusts,
            logged=stats.logged,
            lever=Actuators(self.setup.settings).reach if "supply" in stats.logged else 0.0,
            log_moment=hypothesis.point[0] if "supply" in stats.logged else 0.0,
            steered=self._steered,
            arm=rotors.arm if rotors else 0.0,
            thrust=self.thrust if rotors else 0.0,
            across=tuple(1 - 0.999 * rotors.up**2) if rotors else (),
        )

    def prior_scales(self, hypothesis: Hypothesis) -> dict[str, Array]:
        """The prior covariance of each effect that is left to the data and can act here."""
        scales = _prior_scales(self.flight(hypothesis), self.setup.statements.open)
        return {**hypothesis.covariances, **scales}

    def aligned(self, timing: Timing, first: int, last: int) -> Array:
        """Some of the steps, aligned. The caller may write the disturbance into them."""
        if self.end - self.first > _MOST_KEPT:
            return self.buffer.aligned(first, last, timing)
        with_derivatives = timing._replace(period=self.setup.stats.period)
        if not (self._kept and self._kept[0] in (timing, with_derivatives)):
            self._kept = None  # to free its memory first
            self._kept = timing, self.buffer.aligned(self.first, self.end, timing)
        return self._kept[1][first - self.first : last - self.first]

    def arrival(self, point: Array) -> tuple[Likelihood, float]:
        """The likelihood of the steps before the window, about a point; and their cost there."""
        data, cost = recentred(self.origin.likelihood, point, self.setup.apparent_scale)
        return data, self.origin.cost + cost

    def start(
        self, hypothesis: Hypothesis, model: Model, held: Rows = (), free: Sequence[str] = ()
    ) -> tuple[Belief, Callable[[Belief, Array], None]]:
        """The belief at the window's start, and a function that advances one over aligned steps."""
        setup, levels = self.setup, hypothesis.levels
        noise, increments = setup.noise(hypothesis, free), np.full(q.COUNT, _INCREMENT)
        scales = {**self.prior_scales(hypothesis), **setup.statements.priors.covariances}
        for name, covariance in scales.items() if len(held) else ():
            wide = EFFECTS[name].proposed or EFFECTS[name].certain
            share = _INCREMENT if wide else _EFFECT_INCREMENT
            increments[PLACES[name].start : PLACES[name].stop] = (
                share * covariance.diagonal() ** 0.5
            )
        increments[q.BIAS : q.ERROR] *= noise.rate
        gate = setup.settings["gate.sigmas"]
        method = make_batch_method(np.array(held, dtype=np.int64), increments, gate)
        model = with_sole_points(model, method.held, hypothesis.point)
        belief = self.origin.belief_at(
            model, hypothesis.point, setup.apparent_scale, held, len(free)
        )
        belief.monitor[ACCELEROMETER, AVERAGES:] = 0.0  # they are in the sigma of an earlier fit
        if levels.coloured_torque and q.DISTURBANCE not in self.origin.states:
            at = model.places[q.DISTURBANCE : q.DISTURBANCE + 3]
            variance = levels.slow_density / (2 * levels.torque_corner)
            belief.covariance[np.ix_(at, at)] = variance * noise.response
        return belief, lambda belief, steps: run_steps(model, method, noise, belief, steps)

    def cost(self, belief: Belief) -> float:
        """-log of the likelihood of the steps that a belief has run since the window's start."""
        own = (belief.monitor - self.origin.belief.monitor)[:, COST : SCORED + 1]
        cost = float(own[:, 0].sum() - own[:2, 1] @ self._usual)
        finite = math.isfinite(cost + belief.covariance.sum() + belief.information.sum())
        return cost if finite else math.inf

    def run(
        self,
        hypothesis: Hypothesis,
        effects: Collection[str] | None = None,
        free: Sequence[str] = (),
    ) -> Pass:
        """With derivatives by the inertia, the `free` levels and some `effects`; by default all."""
        setup = self.setup
        if effects is None:
            effects = {*self.prior_scales(hypothesis), *setup.statements.priors.covariances}
        model, timing = (
            setup.model(hypothesis, [*effects, *free]),
            setup.timing(hypothesis, effects),
        )
        held = np.array(rows_of(effects, setup.size))
        belief, advance = self.start(hypothesis, model, held, free)
        (earlier, arrival), checkpoints = self.arrival(hypothesis.point), [*self.checkpoints]
        for first, last in itertools.pairwise(self.edges):
            steps = self.aligned(timing, first, last)
            steps[:, st.DISTURBANCE] = 0.0
            for start, stop, density in hypothesis.regimes:
                steps[max(start - first, 0) : max(stop - first, 0), st.DISTURBANCE] = density
            advance(belief, steps)
            time, cost = self.buffer.time_at(last), arrival + self.cost(belief)
            checkpoints.append(
                Checkpoint(last, time, cost, earlier, held, model.states, belief.copy())
            )
        monitor = belief.monitor - self.origin.belief.monitor
        monitor[:, ALARMS] = belief.monitor[:, ALARMS]
        return Pass(hypothesis, checkpoints, monitor, free)
