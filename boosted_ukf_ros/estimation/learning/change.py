"""Tells a change of inertia from a push, and from an effect that had not shown itself before.

The steps since an alarm are fitted with an inertia of their own and a constant torque. The inertia
has changed if that explains the last of them calmly for long enough, and differs decisively from
the earlier one, wherever in those steps a push may have begun or ended. The learner then tries one
inertia for all the steps once more, with every effect.
"""

import enum
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ...model import quantities as q
from ...model.effects import EFFECTS, PLACES
from ...samples import Array
from ..belief.effect_priors import Priors, Statements, rows_of
from ..belief.evidence import (
    DECISIVE,
    UNUSUAL,
    Evidence,
    Gaussian,
    block,
    decisive,
    invert,
)
from ..belief.prior_belief import LEAST_CHANGE, broad
from . import noise_search, upsets
from .account import Account, Setup, Upset
from .buffer import StepBuffer
from .descent import Descent
from .fit import Fit
from .marks import Mark, first_mark
from .stretch import Stretch
from .widening import Widening

_FEWEST_STEPS = 32
_PUSH_EDGES = 8  # how many beginnings and ends of a push are tried
# Beside a free torque the shape is barely held, so a change of size alone is tried first.
_SIZE_CHANGE, _SHAPE_CHANGES = 0.5, (LEAST_CHANGE, 0.2)  # relative sigmas
_ROUGHER = 4.0  # the factor by which a disturbance that a vehicle has may grow at times
_PUSH = "slow_torque"


class Finding(enum.Enum):
    """What the steps since an alarm show."""

    SAME = enum.auto()  # nothing against the earlier inertia
    UNCLEAR = enum.auto()  # too little calm yet, or a push could still explain it
    CHANGED = enum.auto()


@dataclass
class Suspicion:
    """The hypothesis that the inertia changed after the mark `before`."""

    before: Mark
    account: Account
    """Of the steps before it."""
    widening: Widening
    usual: float
    """The upset density that counted as calm then."""
    weighed: int = 0
    """The step up to which it was last weighed."""
    calm: int = 0
    """The step from which the `rival` has explained the motion."""
    rival: Account | None = None
    freedom: int = 1
    """In how many coordinates the two were found to differ."""

    def with_new_inertia(self) -> Account:
        """The earlier account, with the rival's inertia and the inputs that it heeds."""
        assert self.rival is not None
        point = np.append(self.rival.point[:6], self.account.point[6:])
        return replace(self.account, point=point, driven=self.rival.driven)

    def fresh_mark(self, buffer: StepBuffer, at: int) -> Mark:
        """A start at a later step, which keeps only what was known of the gyro's bias."""
        before = self.before
        bias = np.flatnonzero((before.states >= q.BIAS) & (before.states < q.BIAS + 3))
        known = Gaussian(np.zeros(3), np.zeros((3, 3)))
        if len(bias):
            moved = before.sensitivity[bias] @ (self.account.point - before.data.centre)
            known = Gaussian(before.mean[q.BIAS :][:3] + moved, 4 * block(before.covariance, bias))
        return first_mark(at, buffer.time_at(at), self.account.point, known)

    def weigh(self, setup: Setup, buffer: StepBuffer, end: int) -> Finding:
        """Fit the steps up to `end` with an inertia of their own, and compare the two."""
        confirm_time = setup.parameters["change.confirm_time"]
        self.weighed = end
        if buffer.time_at(end) - buffer.time_at(max(self.calm, self.before.at)) < confirm_time:
            return Finding.UNCLEAR
        now, first, tried = buffer.time_at(end), max(self.calm, self.before.at), []
        for shape in _SHAPE_CHANGES:
            rival = self._fit_rival(setup, buffer, range(first, end), shape)
            ends = [upset.last for upset in rival.upsets if upset.density > self.usual]
            tried.append((max(ends, default=first), rival))
            if not ends:
                break
        self.calm, self.rival = min(tried, key=lambda pair: pair[0])
        if now - buffer.time_at(self.calm) < confirm_time or end - self.calm < _FEWEST_STEPS:
            return Finding.UNCLEAR
        if not self._differs(setup, buffer, [(end, True)]):
            return Finding.SAME
        for edge in np.linspace(self.calm, end, _PUSH_EDGES + 1)[-2:0:-1].astype(int).tolist():
            for early in (True, False):
                if not self._differs(setup, buffer, [(edge, early), (end, not early)]):
                    return Finding.UNCLEAR
        return Finding.CHANGED

    def cost(self, whole: Stretch, upset: Iterable[Upset] = ()) -> float:
        """That of the change as an account of the `whole`, to set beside an `Outcome`'s.

        The alarm may have had an earlier cause. So the change is also tried where a single inertia
        is most `upset`.
        """
        since = [each for each in upset if self.before.at < each.first < self.calm]
        later = [max(since, key=lambda each: each.density).first] if since else []
        return min(self._cost_if_at(whole, at) for at in (self.before.at, *later))

    def _cost_if_at(self, whole: Stretch, at: int) -> float:
        """If it needs a push too, that is paid for as an upset is, with a beginning and an end."""
        assert self.rival is not None
        setup, buffer, first = whole.setup, whole.buffer, whole.origin
        old, new = self.account.afresh(), self.rival.afresh()
        old = replace(old, upsets=tuple(u for u in old.upsets if u.first < self.before.at))
        stretch = Stretch(setup, buffer, first, max(at, first.at + 1))
        if at > self.before.at:
            old = upsets.find_upsets(stretch, old)[0]
        before = stretch.run(old, marks=True)
        if not before.marks:
            return math.inf
        origin = before.marks[-1].regardless_of(rows_of(_moving_effects(setup), setup.size))
        stretch = Stretch(setup, buffer, origin, whole.end)
        pushed = replace(new, covariances={**old.covariances, **self._any_push(setup)}, upsets=())
        unpushed = replace(pushed, point=new.point.copy(), covariances=old.covariances)
        unpushed.point[PLACES[_PUSH]] = old.point[PLACES[_PUSH]]

        def after(start: Account) -> float:
            best = Descent(stretch, None).descend(upsets.find_upsets(stretch, start)[0])[0]
            return upsets.find_upsets(stretch, best)[1]

        price = upsets.price(old, first.at) + noise_search.price(old.levels, setup)
        return before.cost + price + min(after(unpushed), after(pushed) + 2 * DECISIVE)

    def added_freedom(self, setup: Setup) -> int:
        """How many more constants the change fits than a single inertia does."""
        moving = setup.priors(self.account).covariances.keys() & _moving_effects(setup)
        return self.freedom + len(rows_of(moving))

    def _any_push(self, setup: Setup) -> dict[str, Array]:
        """One as strong as the flight's own torques, the gyroscopic one included."""
        sigma = setup.stats.acceleration + setup.stats.rate**2
        in_units = _PUSH in setup.statements.in_units
        return {_PUSH: (sigma * math.exp(self.account.point[0] * in_units)) ** 2 * np.eye(3)}

    def _fit_rival(self, setup: Setup, buffer: StepBuffer, steps: range, shape: float) -> Account:
        """The instruments stay as they were; what scales with the body is free."""
        old, centre = self.account, self.account.point.copy()
        covariances, moving = setup.priors(old).covariances, _moving_effects(setup)
        free = {name: each for name, each in covariances.items() if name in moving}
        centre[: setup.size] = 0.0
        priors = Priors(centre, free | self._any_push(setup))
        held = Statements(priors, setup.effects(old, [_PUSH]), setup.statements.in_units, ())
        origin = self.fresh_mark(buffer, steps.start)
        stretch = Stretch(replace(setup, statements=held), buffer, origin, steps.stop)
        start = replace(old, covariances={}, found=frozenset(), upsets=())
        spread = np.diag([_SIZE_CHANGE, *[shape] * (setup.size - 1)]) ** 2
        near = Gaussian(old.point[: setup.size], spread)
        return Fit(stretch, [origin], near, whole=False).run(start, troubled=True).account

    def _differs(self, setup: Setup, buffer: StepBuffer, pieces: list[tuple[int, bool]]) -> bool:
        """Compare the inertias, given where each piece of the calm ends and whether it is pushed.

        The earlier steps and the later ones share their effects. That a push should begin or end
        just where a piece does is itself unusual.
        """
        assert self.rival is not None
        point, size, priors = self.rival.point.copy(), setup.size, setup.priors(self.account)
        point[PLACES[_PUSH]] = self.account.point[PLACES[_PUSH]]
        # A walk, however slow, makes the slow torque a state.
        usual = self.account.levels
        levels = usual._replace(
            acceleration=_ROUGHER * usual.acceleration,
            torque_walk=_ROUGHER * usual.torque_walk or 1e-30,
        )
        rival = replace(
            self.rival, point=point, covariances=self.account.covariances, levels=levels
        )
        mark, push = self.fresh_mark(buffer, self.calm), q.WALKED + np.array(PLACES[_PUSH])
        for last, pushed in pieces:
            mark = mark.afresh(push, pushed * self._any_push(setup)[_PUSH])
            mark = (
                Stretch(setup, buffer, mark, last, blocks=1).run(rival, marks=True).marks or [mark]
            )[-1]
        after = mark.data.discounted(self.widening.factor)
        change = _change(self.widening.applied_to(self.before.data, size), after, priors, size)
        information = invert(change.covariance + LEAST_CHANGE**2 * np.eye(size))
        pull = information @ change.mean
        # A change of size alone is told sooner when the shape is taken to be as it was.
        for self.freedom, square in (
            (size, pull @ change.mean),
            (1, pull[0] ** 2 / information[0, 0]),
        ):
            if decisive(float(square) + 2 * UNUSUAL * (len(pieces) - 1), self.freedom):
                return True
        return False


def _moving_effects(setup: Setup) -> set[str]:
    """Those whose constants change with the body."""
    centre = {"centre_of_mass"} if setup.parameters["torque.about"] == "origin" else set()
    return centre | {name for name, effect in EFFECTS.items() if effect.per_moment}


def _change(before: Evidence, after: Evidence, priors: Priors, size: int) -> Gaussian:
    """The later inertia less the earlier, when both stretches have the same effects."""
    rows = rows_of(priors.covariances, size)
    first, second = (priors.held(each, size) for each in (before, after))
    first = first.plus(priors.with_inertia(broad(first.centre[:size], 3.0)))
    count = len(rows)
    later = [*range(count, count + size), *range(size, count)]
    point = np.concatenate([first.centre, second.centre[:size]])
    second = second.plus(broad(second.centre[:size], 3.0).among(second.centre, range(size)))
    joint = first.among(point, range(count)).plus(second.among(point, later)).gaussian()
    difference = np.zeros((size, count + size))
    difference[:, :size], difference[:, count:] = -np.eye(size), np.eye(size)
    return Gaussian(difference @ joint.mean, difference @ joint.covariance @ difference.T)
