"""Decides which alarms may be a change of inertia, and records the change that is confirmed."""

import math

from ...parameters.definition import Values
from ..belief.ledger import Ledger
from ..belief.vehicle import Vehicle, vehicle_of
from ..inference.buffer import StepBuffer
from ..inference.lift import load_change
from ..inference.refit import reach, up_to
from ..inference.solution import Solution
from ..known.pose import Reference, payload_slopes
from .suspicion import Suspicion

_SETTLED = 64  # steps, before which nothing is known well enough to change
_WEIGHING, _LEAST_LOAD = 2.0, 0.04  # s; and the share of the mass that stands out in that time


class ChangeDetector:
    """Holds at most one `suspicion` at a time."""

    def __init__(self, settings: Values, buffer: StepBuffer, payload_at_zero: Reference) -> None:
        self.suspicion: Suspicion | None = None
        self.last_change = -math.inf
        """The time at which one was last confirmed."""
        self.payload_at_zero = payload_at_zero
        self._settings, self._buffer = settings, buffer

    def load_change(self, solution: Solution | None, now: float) -> float:
        """The share by which a multirotor's mass may just have changed; 1 for any other vehicle.

        It often meets gusts. Only a load changes its inertia, and its lift shows that at once.
        """
        buffer = self._buffer
        if not (buffer.rotors and solution and solution.lift):
            return 1.0
        steps = buffer.free(buffer.index_at(now - _WEIGHING), buffer.end)
        return load_change(steps, buffer.rotors.up, solution.lift)

    def has_fresh_suspicion(self, now: float) -> bool:
        """Whether one is open, and too recent to be explained as noise."""
        return bool(self.suspicion and self.suspicion.is_fresh(now))

    def suspect(self, solution: Solution, onset: int, first: int, began: float, now: float) -> bool:
        """Open a suspicion from the step `onset`, unless one is open or it is too early.

        The present inertia has been learned since the step `first`, at the time `began`.
        """
        buffer, wait = self._buffer, self._settings["change.confirm_time"]
        time = buffer.time_at(onset)
        settled = time - began >= wait and onset - first >= _SETTLED and solution.is_learning
        has_changed = self.last_change > -math.inf
        if not (self._settings["change.detect"] and (settled or has_changed)):
            return False
        if suspicion := self.suspicion:
            if suspicion.body:
                suspicion.due = min(suspicion.due, max(time, buffer.time_at(suspicion.calm)) + wait)
            suspicion.body = None
            return False
        if self.load_change(solution, now) < _LEAST_LOAD:
            return False
        before = up_to(solution, buffer, min(onset, reach(solution, buffer) - 1))
        calm = before.checkpoints[-1].at
        self.suspicion = Suspicion(before, time + wait, calm, buffer.end, has_changed)
        return True

    def record(self, ledger: Ledger, before: Solution, since: Reference, driven: bool) -> None:
        """The inertia has changed after the solution `before`, in the pose `since`."""
        sized = driven or ledger.centre() is not None
        inertia = before.hypothesis.point[: before.setup.size] if sized else None
        vehicle = self._vehicle(ledger, before, since)
        # A change that follows the last at once continues it, as a deployment does.
        pause = before.checkpoints[-1].time - self.last_change
        ledger.note_change(inertia, pause > self._settings["change.confirm_time"])
        ledger.vehicle, self.last_change = vehicle, ledger.elapsed

    def _vehicle(self, ledger: Ledger, before: Solution, since: Reference) -> Vehicle | None:
        """What was learned `before` a change, if that may be one of the payload alone."""
        if not (since and before.hypothesis.driven) or before.setup.hinge:
            return None
        learned = before.learned(before.likelihood, ledger)
        whole = learned if ledger.vehicle else ledger.all_runs(learned)
        held, now = (
            payload_slopes(self.payload_at_zero) + payload_slopes(each)
            for each in (before.setup.reference, since)
        )
        return vehicle_of(whole, held, now, self._settings["joints.tolerance"], ledger.vehicle)
