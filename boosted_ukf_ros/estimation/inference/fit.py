"""The batch fit: the best hypothesis for a window, among those that the solver can reach.

The solver weighs all effects that are linear about zero. What is far from linear is proposed, and
kept if its marginal likelihood is decisively higher: that the inputs drive the body, a fresh
start, a faster disturbance, a lag, a damper, a mode.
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
        best = other if sure or _log_odds(other, best, centre) > DECISIVE else best
    if not window.is_whole:
        return best
    others = () if rotors else (proposals.corner, proposals.lag, proposals.damper, proposals.modes)
    for propose in (starts.afresh, *others):
        if proposal := propose(window, best):
            best = _better(window, best, proposal, centre)
    while proposal := proposals.without_weakest_mode(window, best):
        other = solve(window, proposal, centre)
        if not _log_odds(other, best, centre) > -DECISIVE:
            break
        best = other
    if proposal := proposals.drift(window, best):
        best = _drifting_or_steady(solve(window, proposal, centre), best, centre)
    best = averaged_over_disturbance(window, best, centre)
    if proposal := starts.without_drift(window, start):
        best = _drifting_or_steady(best, fit(window, proposal, centre, rough=True), centre)
    return best


def _drifting_or_steady(drifting: Solution, steady: Solution, centre: Array | None) -> Solution:
    """A drift mostly widens sigma, so even odds are enough, unless it makes the parts disagree."""
    harms = drifting.misfits and not steady.misfits
    return steady if harms or not _log_odds(drifting, steady, centre) > 0 else drifting


def _better(window: Window, best: Solution, proposal: Hypothesis, centre: Array | None) -> Solution:
    to_beat = math.inf if best.is_thin_multirotor else best.checkpoints[-1].cost + DECISIVE
    other = solve(window, proposal, centre, to_beat)
    odds = _log_odds(other, best, centre)
    if odds > DECISIVE:
        return other
    return best.with_rival(other.hypothesis.point - best.hypothesis.point, odds)


def _log_odds(new: Solution, old: Solution, centre: Array | None) -> float:
    def cost(solution: Solution) -> float:
        if proposals.has_negative_damper(solution) or solution.is_thin_multirotor:
            return _IMPOSSIBLE
        inertia = solution.hypothesis.point[: solution.setup.size]
        return solution.cost(inertia_prior(inertia, centre))

    return cost(old) - cost(new)
