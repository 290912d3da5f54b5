"""Where the disturbance is larger than usual: a push, a lost message, an actuator that is rough.

Each block of steps has its own density, from a ladder, and going to another rung must be paid for
with decisive evidence. Viterbi's algorithm finds the likeliest course, with a filter for each rung
that is still in the running. An upset block then teaches as little as its noise allows.
"""

import itertools
import math
from dataclasses import replace
from typing import NamedTuple

from ...filters.belief import Belief
from ...filters.innovations import ALARMS
from ...model import steps as st
from ...samples import Array
from ..belief.evidence import DECISIVE
from .account import Account, Upset
from .stretch import Stretch

_RUNG = 3.0  # the factor between densities
_CALMEST_SHARE = 0.25  # of the steps; what even these are upset by is the usual disturbance


class _Course(NamedTuple):
    """The likeliest rungs so far that end on a given one; rung 0 adds nothing."""

    cost: float
    belief: Belief
    rungs: tuple[int, ...]
    switches: int


def price(account: Account, first: int) -> float:
    """-log of the odds of an account's upsets from step `first` on."""
    edges = {edge for upset in account.upsets for edge in upset[:2] if edge > first}
    return DECISIVE * len(edges)


def find_upsets(stretch: Stretch, account: Account) -> tuple[Account, float]:
    """The account with the stretch's upsets found anew, and its cost at the account's point."""
    setup, origin = stretch.setup, stretch.origin.at
    start, advance = stretch.runner(account, setup.model(account))
    timing = setup.timing(account, ())
    faintest, strongest = setup.stats.disturbances(stretch.span / (len(stretch.edges) - 1))
    least = max(faintest, account.levels.acceleration * _RUNG)
    top = 1 + max(math.ceil(math.log(strongest / least, _RUNG)), 0)

    def go_on(course: _Course, rung: int, steps: Array) -> _Course:
        belief = course.belief.copy()
        steps[:, st.DISTURBANCE] = least * _RUNG ** (rung - 1) if rung else 0.0
        advance(belief, steps)
        switches = course.switches + (rung != (course.rungs or (0,))[-1])
        cost = stretch.cost(belief) + DECISIVE * switches
        return _Course(cost, belief, (*course.rungs, rung), switches)

    courses = {0: _Course(0.0, start, (), 0)}
    for first, last in itertools.pairwise(stretch.edges):
        steps = stretch.aligned(timing, first, last)
        leader = min(courses, key=lambda rung: courses[rung].cost)
        best, after = courses[leader], {}
        waiting = sorted({0, max(leader - 1, 0), leader, min(leader + 1, top)})
        costs, lost = {}, {}
        while waiting:
            rung = waiting.pop(0)
            own = courses.get(rung, best)
            own = own if own.cost < best.cost + DECISIVE else best
            after[rung] = go_on(own, rung, steps)
            costs[rung] = (
                after[rung].cost - own.cost - DECISIVE * (after[rung].switches - own.switches)
            )
            lost[rung] = _alarms(after[rung]) > _alarms(own)
            waiting = waiting or _next_rungs(costs, lost, top)
        courses = after
    best = min(courses.values(), key=lambda course: course.cost)

    upsets = [upset._replace(last=min(upset.last, origin)) for upset in account.upsets]
    upsets, at = [upset for upset in upsets if upset.first < origin], 0
    for rung, run in itertools.groupby(best.rungs):
        first, at = at, at + len([*run])
        if rung:
            density = least * _RUNG ** (rung - 1)
            upsets.append(Upset(stretch.edges[first], stretch.edges[at], density))
    cost = best.cost + stretch.origin.data.cost_at(account.point)
    return replace(account, upsets=tuple(upsets)), cost


def _alarms(course: _Course) -> float:
    return float(course.belief.monitor[:, ALARMS].sum())


def _next_rungs(costs: dict[int, float], lost: dict[int, bool], top: int) -> list[int]:
    """Climb on, either way, while that pays.

    Rungs on which the filter loses the body all cost about the same, and say nothing of the higher.
    """
    easiest, highest = min(costs, key=costs.__getitem__), max(costs)
    wanted = {easiest - 1, easiest + 1} if easiest else set()
    wanted |= {highest + 1} if lost[easiest] and lost[highest] else set()
    return sorted(rung for rung in wanted - costs.keys() if 0 < rung <= top)


def with_usual_level(account: Account, steps: int) -> Account:
    """Make what nearly all of the `steps` are upset by part of the usual disturbance."""
    usual = account.upset_quantile(steps, _CALMEST_SHARE)
    if not usual:
        return account
    level = math.hypot(account.levels.acceleration, usual)
    upsets = tuple(upset for upset in account.upsets if upset.density > usual)
    return replace(account, levels=account.levels._replace(acceleration=level), upsets=upsets)
