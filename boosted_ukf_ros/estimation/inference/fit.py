"""The batch fit: the best hypothesis for a window, among those that the solver can reach.

The solver weighs all effects that are linear about zero. What is far from linear is proposed, and
kept if its marginal likelihood is decisively higher: that the inputs drive the body, a fresh
start, a faster disturbance, a lag, a damper, a mode. One that loses but is not ruled out is a
rival, and widens sigma.
"""

import math
from dataclasses import replace

import numpy as np

from ...model import coordinates
from ...samples import Array
from ..belief.likelihood import DECISIVE
from . import proposals, starts
from .disturbance import averaged_over_disturbance
from .hypothesis import Hypothesis
from .multirotor import flying, usual_inertia
from .solution import Solution
from .solver import inertia_prior, solve
from .window import Window

_IMPOSSIBLE = 1e300  # a cost


def fit(window: Window, start: Hypothesis, centre: Array | None, rough: bool) -> Solution:
    """`centre` is roughly where the inertia is, if known. A `rough` start may be far off."""
    size, rotors = window.setup.size, window.setup.rotors
    if (usual := usual_inertia(window)) is not None:
        start, centre, rough = start if start.driven else flying(window, usual), usual, False
    point = start.point.copy()
    point[:size] = coordinates.physical_point(point[:size], np.eye(size))
    start = replace(start, point=point)
    best = solve(window, starts.rough(window, start) if rough else start, centre)
    if not (start.driven or rotors) and (driven := starts.driven(window, start, centre)):
        other = solve(window, driven, centre)
        sure = starts.follows_its_joints(window)
        best = other if sure or _cost(best, centre) - _cost(other, centre) > DECISIVE else best
    if not window.is_whole:
        return best
    contest = _Contest(best, centre)
    others = () if rotors else (proposals.corner, proposals.lag, proposals.damper, proposals.modes)
    for propose in (starts.afresh, *others):
        if proposal := propose(window, contest.best):
            contest.enter(solve(window, proposal, centre, contest.to_beat), DECISIVE)
    while proposal := proposals.without_weakest_mode(window, contest.best):
        if not contest.enter(solve(window, proposal, centre), -DECISIVE):
            break
    if proposal := proposals.drift(window, contest.best):
        drifting = solve(window, proposal, centre)
        contest.enter(drifting, _odds_against_drift(drifting, contest.best))
    best = contest.with_rivals(averaged_over_disturbance(window, contest.best, centre))
    if proposal := starts.without_drift(window, start):
        steady = fit(window, proposal, centre, rough=True)
        odds = _cost(steady, centre) - _cost(best, centre)
        return best if odds > _odds_against_drift(best, steady) else steady
    return best


class _Contest:
    """The solutions that have been tried on the same steps, and the one that is believed."""

    def __init__(self, first: Solution, centre: Array | None) -> None:
        self.best, self._centre, self._cost = first, centre, _cost(first, centre)
        self._losers: list[tuple[Solution, float]] = []

    @property
    def to_beat(self) -> float:
        """The cost of a pass, above which a start is not worth solving."""
        possible = self._cost < _IMPOSSIBLE
        return self.best.checkpoints[-1].cost + DECISIVE if possible else math.inf

    def enter(self, other: Solution, margin: float) -> bool:
        """Believe the `other` if its log odds exceed the `margin`, and return whether they do."""
        cost = _cost(other, self._centre)
        if wins := self._cost - cost > margin:
            self.best, self._cost, other, cost = other, cost, self.best, self._cost
        self._losers.append((other, cost))
        return wins

    def with_rivals(self, solution: Solution) -> Solution:
        """The best one's final form, with a sigma that covers each loser that is not ruled out."""
        for loser, cost in self._losers:
            solution = solution.with_rival(loser.inertia - solution.inertia, self._cost - cost)
        return solution


def _odds_against_drift(drifting: Solution, steady: Solution) -> float:
    """A drift mostly widens sigma, so even odds are enough, unless it makes the parts disagree."""
    return math.inf if drifting.misfits and not steady.misfits else 0.0


def _cost(solution: Solution, centre: Array | None) -> float:
    if proposals.has_negative_damper(solution) or solution.is_thin_multirotor:
        return _IMPOSSIBLE
    return solution.cost(inertia_prior(solution.hypothesis.point[: solution.setup.size], centre))
