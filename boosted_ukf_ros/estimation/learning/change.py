"""When to suspect a change of inertia, and when to stop."""

import math
from collections.abc import Callable

from ...filters.model import Model
from ...filters.virtual_sensor import Evidence
from ...parameters.definition import Values
from ..belief.knowledge import Knowledge
from .challenger import Challenger, Verdict
from .fitting import Fit
from .noise import Survey, Tuning
from .track import Track

_FEWEST_STEPS_BEFORE, _FEWEST_STEPS_AFTER = 64, 512
_UNDISTURBED, _LIFETIME = 4, 20  # in confirm times
_FRESH_START = 20.0  # what a challenger's log-likelihood loses by taking the motion afresh


class ChangeWatch:
    """Holds a challenger from an alarm until there is a verdict, or none is to be expected."""

    def __init__(self, parameters: Values, model: Model) -> None:
        self.challenger: Challenger | None = None
        self.began = 0.0
        self._model, self._enabled = model, parameters["change.detect"]
        self._confirm_time = parameters["change.confirm_time"]
        self._last_change: float | None = None

    def begin(self, now: float) -> None:
        """Learning starts, so alarms mean little for a while."""
        self.challenger, self.began = None, now

    def holds_off_refit(self, now: float) -> bool:
        """A fresh change must not be explained away as noise before it can be confirmed."""
        return self._age(now) < _UNDISTURBED * self._confirm_time

    def _age(self, now: float) -> float:
        return now - self.challenger.opened_time if self.challenger else math.inf

    def review(
        self,
        track: Track,
        alarmed: bool,
        trusted: Callable[[Evidence], Evidence],
        knowledge: Knowledge,
    ) -> Verdict:
        """Weigh the challenger, opening one after an alarm. `trusted` widens a track's evidence."""
        if self.challenger:
            verdict = self.challenger.weigh(self._confirm_time)
            if verdict is Verdict.CHANGED:
                return verdict
            steps = track.head.at - self.challenger.opened
            expired = self._age(track.head.time) > _LIFETIME * self._confirm_time
            if verdict is Verdict.OPEN and not (expired and steps > _FEWEST_STEPS_AFTER):
                return verdict
            if verdict is Verdict.OVERTAKEN and track.pushes:
                alarmed = track.pushes[-1][1] > self.challenger.calm_since
            self.challenger = None
            if verdict is Verdict.NOISIER:
                return verdict
        if alarmed and self._enabled:
            self._open(track, trusted, knowledge)
        return Verdict.OPEN

    def _open(
        self, track: Track, trusted: Callable[[Evidence], Evidence], knowledge: Knowledge
    ) -> None:
        first, last = track.pushes[-1]
        before, start = track.checkpoints[track.before(first)], track.checkpoints[0]
        settled = before.time - self.began >= self._confirm_time
        settled &= first - start.at >= _FEWEST_STEPS_BEFORE
        if settled or self._last_change is not None:
            data = trusted(track.data(before))
            estimate = knowledge.combine(data, before.time)[0]
            data = knowledge.with_resumed(data, before.time)
            self.challenger = Challenger(self._model, track, data, estimate, last)

    def accept(self, now: float) -> bool:
        """Close a confirmed change; False if it only continues the last, as a deployment does."""
        opened, last = now - self._age(now), self._last_change
        self.challenger, self._last_change = None, now
        return last is None or opened - last > self._confirm_time


def explain_without_change(
    fit: Fit, track: Track, challenger: Challenger, survey: Survey, tuning: Tuning
) -> Tuning | None:
    """Search, in `fit`, for one inertia that raises no alarm; the old one was then a mistake.

    Returns the noise that this takes. More of it must be more likely than the change.
    """

    def calm() -> bool:
        return fit.cost < math.inf and len(fit.best.pushes) <= challenger.earlier_pushes

    fit.attempt(challenger.found, fit.noise)
    fit.try_linear_starts()
    fit.settle(4)
    if calm():
        return tuning
    start = challenger.track.start
    change = track.until(start).cost(start) + challenger.track.cost(track.head.at)
    noisier = fit.scan_disturbance(survey, tuning, challenger.found)
    return noisier if calm() and fit.cost < change - _FRESH_START else None
