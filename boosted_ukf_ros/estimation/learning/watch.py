"""When to suspect a change of inertia, when to weigh it, and when to stop."""

import math
from dataclasses import replace

from ..belief.ledger import Ledger
from ..belief.prior_belief import physical
from .change import Finding, Suspicion
from .fit_history import History

_SETTLED_STEPS = 64  # before which nothing is known well enough to change
_FEWEST_STEPS = 512  # for which a suspicion lives, however slow the sensors
_UNDISTURBED, _LIFETIME = 4, 20  # of a suspicion, in confirm times
_PATIENCE = 8  # a suspicion is weighed again when it has grown older by one part in this many


class ChangeWatch:
    """Holds a suspicion from an alarm until it is confirmed, or nothing more is to be expected."""

    def __init__(self, enabled: bool, confirm_time: float) -> None:
        self.suspicion: Suspicion | None = None
        self.due: int | None = None
        """The step at which to weigh it."""
        self._enabled, self._confirm_time = enabled, confirm_time
        self._last_alarm = self._last_change = -math.inf

    def close(self) -> None:
        """Drop the suspicion."""
        self.suspicion = self.due = None

    def holds_off_refit(self, time: float) -> bool:
        """A fresh change must not be explained away as noise before it can be confirmed."""
        suspicion = self.suspicion
        return (
            suspicion is not None
            and time - suspicion.before.time < _UNDISTURBED * self._confirm_time
        )

    def alarm(self, history: History, ledger: Ledger, trouble: int) -> None:
        """Open a suspicion for trouble from that step on, or move it up after a calm."""
        buffer, confirm_time = history.buffer, self._confirm_time
        time = buffer.time_at(trouble)
        settled = time - history.began >= confirm_time and trouble - history.first >= _SETTLED_STEPS
        settled &= history.moved or history.account.driven
        if not (self._enabled and (settled or self._last_change > -math.inf)):
            return
        upset = max((each.last for each in history.account.upsets), default=history.start)
        if (
            self.suspicion is None
            or time - max(self._last_alarm, buffer.time_at(upset)) > confirm_time
        ):
            if self.suspicion:  # a change of size alone may have waited for this torque to show
                trouble = buffer.index_at(time - confirm_time)
            before = history.marks_up_to(min(trouble, history.end()))[-1]
            learned = history.learned().reweighed()
            kept = (
                learned.priors.covariances.keys()
                - history.setup.statements.priors.covariances.keys()
            )
            covariances = {name: learned.priors.covariances[name] for name in sorted(kept)}
            account = replace(
                history.account,
                point=physical(ledger.place(learned), learned.size),
                covariances=covariances,
            )
            self.suspicion = Suspicion(before, account, history.widening, history.usual_upset)
            self.due = None
        self._last_alarm = ledger.elapsed
        self.due = self.due or self._calm_enough(history)

    def _calm_enough(self, history: History) -> int:
        """The first step at which the suspicion could be confirmed, and is worth weighing again."""
        suspicion, buffer = self.suspicion, history.buffer
        assert suspicion is not None
        first, weighed = suspicion.before.at, max(suspicion.weighed, suspicion.before.at)
        pace = (buffer.end - first) / (buffer.time_at(buffer.end) - suspicion.before.time + 1e-9)
        enough = max(suspicion.calm, first) + math.ceil(pace * self._confirm_time)
        return (
            max(enough, weighed + (weighed - first) // _PATIENCE + 8)
            + buffer.end
            - history.end()
            + 1
        )

    def review(self, history: History, urgent: bool) -> Suspicion | None:
        """Weigh the suspicion if that is due, and return it if the inertia has changed."""
        suspicion, buffer = self.suspicion, history.buffer
        if suspicion is None:
            return None
        old = buffer.time_at(buffer.end) - suspicion.before.time > _LIFETIME * self._confirm_time
        old &= buffer.end - suspicion.before.at > _FEWEST_STEPS
        if old or suspicion.before.at < history.start:
            self.close()
        if self.due is None or (buffer.end < self.due and not urgent):
            return None
        finding = suspicion.weigh(history.setup, buffer, history.end())
        # What raised an alarm may not yet have lasted long enough to tell.
        quiet = buffer.time_at(buffer.end) - self._last_alarm > self._confirm_time / 2
        quiet &= history.last_upset() == buffer.end
        self.due = None if finding is Finding.SAME and quiet else self._calm_enough(history)
        return suspicion if finding is Finding.CHANGED else None

    def accept(self, time: float) -> bool:
        """Close a confirmed change; False if it only continues the last, as a deployment does."""
        assert self.suspicion is not None
        separate = self.suspicion.before.time - self._last_change > self._confirm_time
        self._last_change = time
        self.close()
        return separate
