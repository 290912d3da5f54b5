"""The suspicion that the inertia has changed, from an alarm until the data has decided it."""

import enum
import math
from dataclasses import dataclass, replace

from ...model.noise import TORQUES, Levels
from ...samples import Array
from ..belief.likelihood import DECISIVE, UNUSUAL, Gaussian, Likelihood
from ..inference.buffer import StepBuffer
from ..inference.change import fit_change
from ..inference.hypothesis import Hypothesis
from ..inference.refit import fit_tail, fit_whole, resumed_at, up_to
from ..inference.solution import NOT_FITTING, Solution
from ..inference.solver import inertia_prior, solve
from ..inference.window import Window

_FEWEST_STEPS = 32
_PATIENCE = 4  # confirm times, for which a suspected change is not offered to the noise levels


class Outcome(enum.Enum):
    """What the steps since the alarm show."""

    SAME = enum.auto()
    REFITTED = enum.auto()  # the same, once the earlier steps have been fitted again
    UNCLEAR = enum.auto()
    CHANGED = enum.auto()


@dataclass
class Suspicion:
    """`before` is the solution of the steps up to where the alarm's cause began."""

    before: Solution
    due: float
    """The time at which to weigh it."""
    calm: int
    """The step from which a changed body has explained the motion. Before it, parts moved."""
    raised: int
    """The step of the alarm, by which any change had begun."""
    has_changed: bool
    """Whether the vehicle has changed before, which makes another change likely."""
    body: Gaussian | None = None
    """What the steps since then say of that body."""

    def first_changed(self, end: int) -> int:
        """The step from which to learn a changed body, with at least half of those up to `end`."""
        return max(self.calm, min(self.raised, (self.calm + end) // 2))

    def is_fresh(self, now: float) -> bool:
        """A fresh change must not be explained away as noise before it can be confirmed."""
        wait = _PATIENCE * self.before.setup.settings["change.confirm_time"]
        return now - self.before.checkpoints[-1].time < wait

    def is_explained_by(self, solution: Solution, buffer: StepBuffer, centre: Array | None) -> bool:
        """Whether one inertia explains the steps since the alarm as well as those before it.

        New effects or more noise can absorb a small change, so they must be about as probable as it
        is. Any misfit favours a second inertia, so that comparison needs a model that fitted
        before, or a vehicle that is known to change.
        """
        old, onset = self.before.hypothesis, self.before.checkpoints[-1].at
        if solution.hypothesis.driven != old.driven:
            return True
        fits, end = self._fits_since(solution, onset), solution.checkpoints[-1].at
        if not (fits and (self.before.is_clean or self.has_changed)):
            return fits
        if end - onset < _FEWEST_STEPS:  # too soon to tell
            return False
        earlier, same = self.before, solution.cost(self._anywhere)
        if solution.setup.stats.sensors is not earlier.setup.stats.sensors:
            earlier = self._earlier(solution, buffer, old, centre)
        return not fit_change(earlier, buffer, onset, end, old).cost + UNUSUAL < same

    @property
    def _anywhere(self) -> Likelihood:
        return inertia_prior(self.before.hypothesis.point[: self.before.setup.size], None)

    def _earlier(
        self, whole: Solution, buffer: StepBuffer, start: Hypothesis, centre: Array | None
    ) -> Solution:
        """The steps before the alarm, with the sensor noise of a `whole` fit, so costs compare."""
        onset = self.before.checkpoints[-1].at
        return solve(Window(whole.setup, buffer, whole.checkpoints[:1], onset), start, centre)

    def _fits_since(self, solution: Solution, step: int | None = None) -> bool:
        """Whether the steps from that one, or else the last, bear out the solution's inertia.

        Those in a disturbed regime hardly test it. And more noise can make one inertia as likely as
        two, but does not make the parts agree.
        """
        step = solution.checkpoints[-1].at - 1 if step is None else step
        usual, factor = self.before.usual_density, NOT_FITTING * self.before.variance_factor
        calm = all(r.last <= step or r.density <= usual for r in solution.hypothesis.regimes)
        return calm and solution.variance_factor < factor

    def weigh(
        self, present: Solution, buffer: StepBuffer, end: int, centre: Array | None
    ) -> tuple[Outcome, Solution]:
        """The outcome, and the solution to go on with.

        Either body must have explained the motion for `change.confirm_time`.
        """
        # An alarm looks far back. Where the misfit begins, the change most likely did.
        if self.calm == self.before.checkpoints[-1].at < present.disturbed_since < self.raised:
            self.before = up_to(self.before, buffer, present.disturbed_since)
            self.calm = present.disturbed_since
        first, now = self.calm, buffer.time_at(end)
        wait = present.setup.settings["change.confirm_time"]
        before = _with_levels(self.before, present.hypothesis.levels)
        if end - first < _FEWEST_STEPS:
            return Outcome.UNCLEAR, present
        # A disturbance that lasts may have grown for good, so the later steps get their own levels.
        lasting = not (self.is_fresh(now) or self._fits_since(present))
        change = fit_change(before, buffer, first, end, before.hypothesis, whole=lasting)
        # A multirotor has no parts that move for a while: what disturbs it is a gust.
        regimes = () if present.setup.rotors else change.solution.hypothesis.regimes
        # Fainter regimes may only be the misfit that the loudest has caused, so are tried anew.
        loudest = max(regimes, key=lambda each: (each.density, each.last), default=None)
        if loudest and loudest.density > before.usual_density:
            self.calm = max(first, loudest.last)
        self.body = change.body if self.calm == first else None
        lasted = now - buffer.time_at(self.calm)
        self.due = now + (wait - lasted if lasted < wait else lasted / 4)
        if self.body is None or lasted < wait:
            return Outcome.UNCLEAR, present
        if change.is_decisive and not lasting:  # unless the disturbance has grown
            change = fit_change(before, buffer, first, end, change.solution.hypothesis, whole=True)
        if change.is_decisive:
            return self._confirm(present, change.solution, buffer, end, centre)
        if lasting:  # such steps rule out too little to restore the earlier sigma
            before = _with_levels(
                before, _still_disturbed(before.hypothesis, change.solution.hypothesis)
            )
            before = before.with_rival(change.offset, change.log_odds)
        tail = fit_tail(before, buffer, end, centre, True)
        same = change.is_negligible and self._fits_since(tail)
        return Outcome.SAME if same else Outcome.UNCLEAR, tail

    def _confirm(
        self,
        present: Solution,
        changed: Solution,
        buffer: StepBuffer,
        end: int,
        centre: Array | None,
    ) -> tuple[Outcome, Solution]:
        """Weigh a change against one inertia throughout, a long push and a louder disturbance.

        The earlier steps may have been fitted wrongly, so each hypothesis gets them afresh.
        """
        onset, new = self.before.checkpoints[-1].at, changed.hypothesis
        old = replace(self.before.hypothesis, levels=present.hypothesis.levels, regimes=())
        start = replace(new, levels=old.levels, regimes=())
        one = fit_whole(present._replace(hypothesis=start), buffer, end, centre, True)
        earlier = self._earlier(one, buffer, old, centre)
        two = fit_change(
            earlier, buffer, self.calm, end, replace(new, levels=_still_disturbed(old, new))
        )

        # A drift would smear a move over all the flight, and cover neither body.
        smeared = self.calm > onset and any(one.hypothesis.levels.drifts)
        log_odds = math.inf
        if not smeared:
            log_odds = self._pushed(up_to(one, buffer, onset), buffer, end, centre) - two.cost
        if two.is_decisive and log_odds > DECISIVE:
            costs = (rival(earlier, buffer, end, centre) for rival in (self._pushed, self._louder))
            if all(cost - two.cost > DECISIVE for cost in costs):
                return Outcome.CHANGED, changed
        margin = -DECISIVE if two.is_decisive else DECISIVE
        if log_odds > margin or one.misfits or not self._fits_since(one, self.calm):
            return Outcome.UNCLEAR, present
        return Outcome.REFITTED, one

    def _pushed(self, same: Solution, buffer: StepBuffer, end: int, centre: Array | None) -> float:
        """The cost of the `same` body going on, with regimes. Like a change, it skips the move."""
        tail = fit_tail(resumed_at(same, buffer, self.calm), buffer, end, centre, True)
        return tail.cost(self._anywhere)

    def _louder(self, same: Solution, buffer: StepBuffer, end: int, centre: Array | None) -> float:
        """The cost of the `same` body going on, with noise levels of the later steps' own."""
        same = resumed_at(same, buffer, self.calm)
        later = solve(Window(same.setup, buffer, same.checkpoints, end), same.hypothesis, centre)
        return later.cost(self._anywhere)


def _still_disturbed(old: Hypothesis, new: Hypothesis) -> Levels:
    """The `new` levels with at least the `old` disturbance, which a changed body can absorb."""
    kept = {name: max(getattr(each.levels, name) for each in (old, new)) for name in TORQUES}
    corner = new.levels.torque_corner if new.levels.slow_density else old.levels.torque_corner
    return new.levels._replace(**kept, torque_corner=corner)


def _with_levels(solution: Solution, levels: Levels) -> Solution:
    """For the steps to come. The likelihood of its own steps stays as it is."""
    return solution._replace(hypothesis=replace(solution.hypothesis, levels=levels))
