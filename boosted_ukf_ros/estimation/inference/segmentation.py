"""Cuts a window into process-noise regimes: where a push, a lost message or a change disturbs it.

Each block of steps has a density of white disturbance from a geometric series, and a switch of
density has decisive odds against it. Viterbi's algorithm finds the likeliest sequence, with a
filter for each density that is still in the running. A disturbed block then teaches as little as
its noise allows.
"""

import itertools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...filters.belief import Belief
from ...filters.innovations import ALARMS
from ...model import steps as st
from ...samples import Array
from ..belief.likelihood import DECISIVE
from .hypothesis import Hypothesis, Regime
from .window import Window

_RATIO = 9.0  # between neighbouring densities


class _Path(NamedTuple):
    """The likeliest sequence so far that ends on a given grade; grade 0 adds no disturbance."""

    cost: float
    belief: Belief
    grades: tuple[int, ...]
    switches: int


def regime_cost(hypothesis: Hypothesis, first: int, end: int) -> float:
    """-log of the prior odds of the switches between those steps."""
    edges = {edge for regime in hypothesis.regimes for edge in regime[:2] if first < edge < end}
    return DECISIVE * len(edges)


def density_quantile(
    hypothesis: Hypothesis, share: float, steps: Array | list[int], samples: Array | None = None
) -> float:
    """The added density that this share of the `samples` stays within.

    They are counted up to each of some `steps`, which by default lie evenly among them.
    """
    samples = np.arange(len(steps), dtype=float) if samples is None else samples
    rest = (1 - share) * (samples[-1] - samples[0])
    for first, last, density in sorted(hypothesis.regimes, key=lambda regime: -regime.density):
        rest -= np.diff(np.interp([first, last], steps, samples))[0]
        if rest < 0:
            return density
    return 0.0


def segment(window: Window, hypothesis: Hypothesis) -> tuple[Hypothesis, float]:
    """The hypothesis with the window's regimes found anew, and their cost at its point."""
    setup = window.setup
    start, advance = window.start(hypothesis, setup.model(hypothesis))
    faintest, strongest = setup.stats.disturbances(window.span / (len(window.edges) - 1))
    least, timing = max(faintest, hypothesis.levels.white_torque * _RATIO), setup.timing(hypothesis)
    top = 1 + max(math.ceil(math.log(strongest / least, _RATIO)), 0)

    def extended(path: _Path, grade: int, steps: Array) -> _Path:
        belief = path.belief.copy()
        steps[:, st.DISTURBANCE] = least * _RATIO ** (grade - 1) if grade else 0.0
        advance(belief, steps)
        switches = path.switches + (grade != (path.grades or (0,))[-1])
        return _Path(
            window.cost(belief) + DECISIVE * switches, belief, (*path.grades, grade), switches
        )

    paths = {0: _Path(0.0, start, (), 0)}
    for first, last in itertools.pairwise(window.edges):
        steps = window.aligned(timing, first, last)
        leader = min(paths, key=lambda grade: paths[grade].cost)
        best, after, costs, lost = paths[leader], {}, {}, {}
        waiting = sorted({0, max(leader - 1, 0), leader, min(leader + 1, top)})
        while waiting:
            grade = waiting.pop(0)
            old = paths.get(grade, best)
            old = old if old.cost < best.cost + DECISIVE else best
            new = after[grade] = extended(old, grade, steps)
            costs[grade] = new.cost - old.cost - DECISIVE * (new.switches - old.switches)
            lost[grade] = new.belief.monitor[:, ALARMS].sum() > old.belief.monitor[:, ALARMS].sum()
            waiting = waiting or _next_grades(costs, lost, top)
        paths = after
    best = min(paths.values(), key=lambda path: path.cost)

    earlier = (each for each in hypothesis.regimes if each.first < window.first)
    regimes, at = [each._replace(last=min(each.last, window.first)) for each in earlier], 0
    for grade, run in itertools.groupby(best.grades):
        first, at = at, at + len([*run])
        if grade:
            regimes.append(
                Regime(window.edges[first], window.edges[at], least * _RATIO ** (grade - 1))
            )
    cost = best.cost + window.arrival(hypothesis.point)[1]
    return replace(hypothesis, regimes=tuple(regimes)), cost


def _next_grades(costs: dict[int, float], lost: dict[int, bool], top: int) -> list[int]:
    """The untried neighbours of the grade that explains a block best.

    Grades at which the filter loses the body all cost about the same, so a higher one is tried too.
    """
    best, highest = min(costs, key=costs.__getitem__), max(costs)
    wanted = {best - 1, best + 1} if best else set()
    wanted |= {highest + 1} if lost[best] and lost[highest] else set()
    return sorted(grade for grade in wanted - costs.keys() if 0 < grade <= top)


def with_usual_level(window: Window, hypothesis: Hypothesis) -> Hypothesis:
    """Make the density that three quarters of a whole window exceed part of the noise levels.

    For a multirotor a quarter is enough. In a calm hover its controller responds only to the gyro's
    noise, so that must not count for more than its manoeuvres do.
    """
    share, levels = 0.75 if window.setup.rotors else 0.25, hypothesis.levels
    usual = density_quantile(hypothesis, share, window.edges) * window.is_whole
    slow = levels.coloured_torque + usual * window.setup.noise(hypothesis).gustiness
    levels = levels._replace(white_torque=levels.white_torque + usual, coloured_torque=slow)
    regimes = tuple(each for each in hypothesis.regimes if each.density > usual)
    return replace(hypothesis, levels=levels, regimes=regimes)
