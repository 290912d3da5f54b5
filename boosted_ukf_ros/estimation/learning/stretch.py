"""Passes over a stretch of the buffer, with the constants held still."""

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ...filters.belief import Belief
from ...filters.innovations import ALARMS, AVERAGES, COST, SCORED
from ...filters.method import make_batch_method
from ...filters.run import run_steps
from ...model import quantities as q
from ...model import steps as st
from ...model.alignment import Timing
from ...model.effects import CONSTANTS, EFFECTS, PLACES
from ...model.effects.effect import Flight
from ...model.layout import Model
from ...model.noise import ACCELEROMETER
from ...samples import Array
from ..belief.effect_priors import rows_of
from ..belief.evidence import Evidence, Rows
from .account import Account, Setup
from .buffer import StepBuffer
from .marks import Mark

_FEWEST_BLOCKS, _MOST_BLOCKS = 12, 48  # enough to compare the data with itself
_SHORTEST_BLOCK, _USUAL_BLOCK = 8, 128  # steps; a block costs in Python about what the latter do
_MOST_KEPT = 1 << 17  # aligned steps, about 50 MB
_NUDGE = 1e-6  # relative: far above rounding, and far below any curvature
_EFFECT_NUDGE = 1e-4  # of an effect's ordinary sigma, which is itself small


class Pass(NamedTuple):
    """The outcome of a pass."""

    cost: float
    """-log of the likelihood at the account's point."""
    data: Evidence
    monitor: Array
    """Of this stretch alone."""
    marks: list[Mark]
    """At the end of each block, if they were asked for."""


@functools.lru_cache(maxsize=4)
def _ordinary(flight: Flight, effects: tuple[str, ...]) -> dict[str, Array]:
    priors = {
        name: EFFECTS[name].ordinary(flight) for name in effects if not EFFECTS[name].proposed
    }
    return {name: prior for name, prior in priors.items() if prior is not None}


class Stretch:
    """The steps from a mark up to number `end`, in blocks."""

    def __init__(
        self, setup: Setup, buffer: StepBuffer, origin: Mark, end: int, blocks: int = 0
    ) -> None:
        self.setup, self.buffer, self.origin, self.end = setup, buffer, origin, end
        blocks = blocks or min(max(len(self) // _USUAL_BLOCK, _FEWEST_BLOCKS), _MOST_BLOCKS)
        blocks = max(min(blocks, len(self) // _SHORTEST_BLOCK), 1)
        self.edges = [origin.at + len(self) * k // blocks for k in range(blocks + 1)]
        self.span = buffer.time_at(end) - origin.time
        steps = self.steps
        self.torque = bool(steps[:, st.TORQUE : st.TORQUE + 3].any())
        self._thrusts = bool(setup.actuators and steps[:, st.WIDTH :].any())
        wheels = steps[:: len(steps) // 1024 + 1, st.WHEELS_AFTER : st.WHEELS_AFTER + 3]
        self.wheels = math.sqrt((wheels**2).mean()) if len(wheels) else 0.0
        self._kept: tuple[Timing, Array] | None = None
        # A sample costs about nothing, so that it matters little if a delay moves one off the end.
        axes = np.ones(3) if setup.hinge is None else setup.hinge.axis**2
        self._usual = np.array([(0.5 + np.log(setup.stats.sigma(k))) @ axes for k in range(2)])

    def __len__(self) -> int:
        return self.end - self.origin.at

    @property
    def steps(self) -> Array:
        """The steps as the timeline gave them."""
        return self.buffer[self.origin.at : self.end]

    def last_driven(self, count: int) -> int:
        """The first of the last `count` steps up to a little after the inputs last changed."""
        inputs = self.steps[:, st.TORQUE : st.WHEELS_BEFORE + 3]
        changes = np.flatnonzero((inputs[1:] != inputs[:-1]).any(axis=1))
        last = int(changes[-1]) + count // 8 if len(changes) else len(self)
        return self.origin.at + max(min(last, len(self)) - count, 0)

    def flight(self, account: Account) -> Flight:
        """The orders of magnitude, which say what is ordinary."""
        stats, earlier = self.setup.stats, self.origin.data.information.diagonal()
        torque = self.torque or bool(earlier[rows_of(["torque_gain", "actuator_gain"])].any())
        return Flight(
            stats.rate,
            stats.acceleration,
            stats.period,
            bool(stats.periods[0]),
            bool(stats.periods[1]),
            account.driven and torque,
            account.driven * self.wheels * math.exp(-account.point[0]),
            self._thrusts or bool(earlier[PLACES["actuator_gain"]].any()),
        )

    def ordinary(self, account: Account) -> dict[str, Array]:
        """The covariance of ordinary values, for each open effect that can act here."""
        return {
            **account.covariances,
            **_ordinary(self.flight(account), self.setup.statements.open),
        }

    def all_effects(self, account: Account) -> set[str]:
        """Those that are open and can act here, and those that were given a prior."""
        return {*self.ordinary(account), *self.setup.statements.priors.covariances}

    def aligned(self, timing: Timing, first: int, last: int) -> Array:
        """Some of the steps, aligned. The caller may write the disturbance into them."""
        if len(self) > _MOST_KEPT:
            return self.buffer.aligned(first, last, timing)
        if not (self._kept and self._kept[0] in (timing, timing._replace(period=self._period))):
            self._kept = None
            self._kept = timing, self.buffer.aligned(self.origin.at, self.end, timing)
        return self._kept[1][first - self.origin.at : last - self.origin.at]

    @property
    def _period(self) -> float:
        return self.setup.stats.period

    def runner(
        self, account: Account, model: Model, held: Rows = ()
    ) -> tuple[Belief, Callable[[Belief, Array], None]]:
        """The belief at the origin, and a function that advances a belief over aligned steps."""
        noise, nudges = self.setup.noise(account), np.full(q.COUNT, _NUDGE)
        sizes = {**self.ordinary(account), **self.setup.statements.priors.covariances}
        for name, covariance in sizes.items():
            share = _NUDGE if EFFECTS[name].proposed or EFFECTS[name].certain else _EFFECT_NUDGE
            nudges[PLACES[name].start : PLACES[name].stop] = share * covariance.diagonal() ** 0.5
        nudges[q.WALKED : q.WALKED + CONSTANTS] = nudges[:CONSTANTS]
        nudges[q.BIAS : q.ERROR] *= noise.rate
        gate = self.setup.parameters["gate.sigmas"]
        method = make_batch_method(np.array(held, dtype=np.int64), nudges, gate)
        belief = self.origin.held_at(model, account.point, held)
        belief.monitor[:, ALARMS] = 0.0
        belief.monitor[ACCELEROMETER, AVERAGES:] = 0.0  # they are in the sigma of an earlier fit
        return belief, lambda belief, steps: run_steps(model, method, noise, belief, steps)

    def cost(self, belief: Belief) -> float:
        """-log of the likelihood of the steps that a belief has run since the origin."""
        own = (belief.monitor - self.origin.monitor)[:, COST : SCORED + 1]
        cost = float(own[:, 0].sum() - own[:2, 1] @ self._usual)
        return cost if math.isfinite(cost + belief.covariance.sum()) else math.inf

    def run(
        self, account: Account, asked: Iterable[str] | None = None, marks: bool = False
    ) -> Pass:
        """Ask about the inertia and some effects: by default, those that the account estimates."""
        setup, point = self.setup, account.point
        estimated = {*(setup.priors(account).covariances if asked is None else asked)}
        model, held = setup.model(account, estimated), np.array(rows_of(estimated, setup.size))
        belief, advance = self.runner(account, model, held)
        earlier, kept = self.origin.data.about(point), []
        lower, cells = np.tri(len(held), dtype=bool), (CONSTANTS * held[:, None] + held).ravel()

        def data() -> Evidence:
            information, gradient = earlier.information.copy(), earlier.gradient.copy()
            own = belief.information[:-1]
            information.ravel()[cells] += np.where(lower, own, own.T).ravel()
            gradient[held] += belief.information[-1]
            return Evidence(point, information, gradient)

        whole = not marks and len(self) <= _MOST_KEPT
        for last, steps in self._blocks(account, setup.timing(account, estimated), whole):
            advance(belief, steps)
            if marks:
                mean, covariance, attitude, monitor, own, *_ = belief.copy()
                follows = np.zeros((len(own), CONSTANTS))
                follows[:, held] = own
                state = (model.states, mean, covariance, follows, attitude, monitor)
                kept.append(Mark(last, self.buffer.time_at(last), data(), *state))
        cost = self.cost(belief) + self.origin.data.cost_at(point)
        monitor = belief.monitor - self.origin.monitor
        monitor[:, ALARMS] = belief.monitor[:, ALARMS]
        if not math.isfinite(cost + belief.information.sum()):
            return Pass(math.inf, earlier, np.nan_to_num(monitor), [])
        return Pass(cost, data(), monitor, kept)

    def _blocks(self, account: Account, timing: Timing, whole: bool) -> Iterator[tuple[int, Array]]:
        for first, last in itertools.pairwise([self.origin.at, self.end] if whole else self.edges):
            steps = self.aligned(timing, first, last)
            steps[:, st.DISTURBANCE] = 0.0
            for start, stop, density in account.upsets:
                if stop > first:
                    steps[max(start - first, 0) : stop - first, st.DISTURBANCE] = density
            yield last, steps
