"""Decides which steps reach the learner: none under a slip, and none in which the body is held.

As a rule every step passes at once. Every decision is taken at a step number.
"""

import math
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ...model import steps as st
from ...samples import Array, Mask
from ..learning.buffer import StepBuffer
from ..learning.learner import Learner
from .free_motion import ROUGH_RUN, Body, Parting, part_free_from_held
from .slips import find_slip

_FIRST_REVIEW, _LONGEST_INTERVAL = 64, 4096  # steps
_WINDOW = 16384  # the latest steps, which a review looks at
_CONTEXT = (
    2 * ROUGH_RUN
)  # cells that are kept behind the last decision, so that a flight stays known
_LONG_FLIGHT = 1024  # steps, after which they pass at once again
_TRIFLE = 0.05  # of the learner's steps; for fewer that were held it does not start over
_MOST_STRETCHES = 1000
_NEAR_ONE = 0.4  # in the log: a hand adds to the weight, and the Moon's 1.6 m/s² is beyond


class Finding(NamedTuple):
    """A slip in the input."""

    cause: str
    fix: dict[str, Any]
    left_out: str
    """The sensor without which the rest is sound; empty if nothing can be used."""


class Screen:
    """Feeds a learner, and makes it start over if it has had steps that it should not."""

    def __init__(self, learner: Learner) -> None:
        self.slip: Finding | None = None
        self.stretches: list[list[float]] = []
        """The first and last times of each run of steps that has passed."""
        self._learner = learner
        self._on = learner.parameters["input.screen"] and learner.parameters["replay.enabled"]
        self._waiting: StepBuffer | None = None  # while steps do not pass at once
        self._decided = -math.inf  # the time of the last of them that has been passed or dropped
        self._body: Body | None = None
        self._count, self._slips_at, self._motion_at = 0, _FIRST_REVIEW, _FIRST_REVIEW
        self._broken, self._flown, self._in_hand = True, 0, False

    @property
    def holding(self) -> bool:
        """Whether the body seems to be held now."""
        return self._waiting is not None and self._in_hand and not self._blocked

    @property
    def is_open(self) -> bool:
        """Whether steps pass at once."""
        return self._waiting is None

    @property
    def _blocked(self) -> bool:
        return self.slip is not None and not self.slip.left_out

    def feed(self, steps: Array) -> None:
        """Take steps in order."""
        while len(steps):
            due = min(self._slips_at, self._motion_at)
            part, steps = np.split(steps, [due - self._count]) if self._on else (steps, steps[:0])
            self._count += len(part)
            if self._waiting is None:
                self._pass(part)
            else:
                self._waiting.append(part)
            if self._on and self._count == due:
                self._review(self._count == self._slips_at, ending=False)

    def finish(self) -> None:
        """The input has ended: decide on all that waits."""
        if self._on and self._count:
            self._review(slips=True, ending=True)

    def _review(self, slips: bool, ending: bool) -> None:
        with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
            if slips:
                self._review_slips()
            if not self._blocked and (self._waiting or self._learner.is_troubled):
                self._review_motion(ending)
        if self._waiting and self._waiting.end - self._waiting.start > 2 * _WINDOW:
            self._waiting.drop_before(self._waiting.end - _WINDOW)
            self._broken = True
        if self._count == self._slips_at:
            content = self._learner.driven and not (self.slip or self._learner.is_troubled)
            self._slips_at += self._count if content else min(self._count, _LONGEST_INTERVAL)
        if self._count >= self._motion_at:
            held = self._count if self._waiting is None else self._waiting.end - self._waiting.start
            self._motion_at += min(max(held // 8, _FIRST_REVIEW), _LONGEST_INTERVAL)

    def _latest(self, buffer: StepBuffer) -> Array:
        return buffer[buffer.end - _WINDOW : buffer.end]

    def _review_slips(self) -> None:
        learner, blocked = self._learner, self._waiting if self._blocked else None
        if not learner.buffer.end:
            return
        steps, parameters = self._latest(blocked or learner.buffer), learner.parameters
        slip = find_slip(steps, parameters)
        if slip is None:
            # Motion that has died down is no evidence against a slip that was found before.
            self.slip = self.slip if self._count > _WINDOW else None
        else:
            heard = {"gyro": ~np.isnan(steps[:, st.GYRO]), "torque": steps[:, st.TORQUE :][:, :3]}
            heard["wheels"] = steps[:, st.WHEELS_AFTER :][:, :3]
            inputs = {name for name, values in heard.items() if values.any()}
            both = "gyro" in inputs and not np.isnan(steps[:, st.QUATERNION]).all()
            left_out = ("gyro", "attitude")[slip.sensor] if both and slip.sensor is not None else ""
            self.slip = Finding(slip.cause(), slip.fix(parameters, inputs), left_out)
        if self._blocked and not blocked:
            later = self._undecided(self._waiting) if self._waiting else steps[:0]
            self._wait(steps, float(steps[-1, st.TIME])).append(later)
        elif blocked and not self._blocked:
            self._open()

    def _review_motion(self, ending: bool) -> None:
        learner, waiting = self._learner, self._waiting
        steps = self._latest(waiting or learner.buffer)
        usable = learner.history.setup.stats.usable if learner.history else (True, True)
        parting = part_free_from_held(steps, usable, self._body)
        if parting is None or not (waiting or parting.decisive):
            return
        self._body = parting.body
        if _reads_in_g(steps[_within(steps, parting.held)]):
            learner.distrust_accelerometer()
        self._in_hand = parting.certain < steps[-1, st.TIME] - ROUGH_RUN / 4 * parting.body.cell
        if waiting is None:
            waiting = self._take_back(steps.copy(), parting)
        fresh = self._undecided(waiting)
        fresh = fresh if ending else fresh[fresh[:, st.TIME] <= parting.certain]
        self._sift(fresh, parting)
        self._decided = float(fresh[:, st.TIME].max(initial=self._decided))
        if self._flown > _LONG_FLIGHT and not self._broken:
            self._open()
        else:
            context = waiting.index_at(self._decided - _CONTEXT * parting.body.cell)
            waiting.drop_before(context, margin=_FIRST_REVIEW)

    def _take_back(self, steps: Array, parting: Parting) -> StepBuffer:
        """Steps have passed in which the body was held. Start over, if that is worth it."""
        learner, first = self._learner, float(steps[0, st.TIME])
        held = _within(steps, parting.held)
        events = [each.t for each in learner.ledger.events if each.kind == "inertia_change"]
        misled = any(start < t <= end for t in events for start, end in parting.held)
        if learner.buffer.start or not (misled or held.sum() > _TRIFLE * learner.buffer.end):
            for start, end in parting.held:
                self._strike(max(start, first), end)
            self._broken, self._flown = bool(held[-1]), 0
            return self._wait(steps, float(steps[-1, st.TIME]))
        earlier = learner.buffer[0 : learner.buffer.end - len(steps)].copy()
        learner.start_over()
        self._strike(first, math.inf)
        learner.feed(earlier)
        self._broken, self._flown = not len(earlier), 0
        return self._wait(steps, -math.inf)

    def _wait(self, steps: Array, decided: float) -> StepBuffer:
        self._waiting, self._decided = StepBuffer(), decided
        self._waiting.append(steps)
        return self._waiting

    def _undecided(self, waiting: StepBuffer) -> Array:
        return waiting[waiting.index_at(self._decided) : waiting.end]

    def _open(self) -> None:
        waiting, self._waiting = self._waiting, None
        if waiting:
            self._pass(self._undecided(waiting))

    def _sift(self, steps: Array, parting: Parting) -> None:
        held = _within(steps, parting.held)
        edges = np.flatnonzero(held[1:] != held[:-1]) + 1
        for run, marks in zip(np.split(steps, edges), np.split(held, edges), strict=True):
            if marks.any():
                self._broken, self._flown = True, 0
            else:
                self._pass(run)

    def _pass(self, steps: Array) -> None:
        if not len(steps):
            return
        if self._broken:
            steps = steps.copy()
            steps[0, st.FLAGS], steps[0, st.DURATION] = int(steps[0, st.FLAGS]) | st.RESTART, 0.0
            self.stretches = [*self.stretches[-_MOST_STRETCHES:], [float(steps[0, st.TIME])] * 2]
        self.stretches[-1][1] = float(steps[-1, st.TIME])
        self._broken, self._flown = False, self._flown + len(steps)
        self._learner.feed(steps)

    def _strike(self, start: float, end: float) -> None:
        pieces = [[[a, min(b, start)], [max(a, end), b]] for a, b in self.stretches]
        self.stretches = [piece for pair in pieces for piece in pair if piece[0] < piece[1]]


def _within(steps: Array, stretches: list[tuple[float, float]]) -> Mask:
    inside = np.zeros(len(steps), dtype=bool)
    for start, end in stretches:
        inside |= (start <= steps[:, st.TIME]) & (steps[:, st.TIME] <= end)
    return inside


def _reads_in_g(held: Array) -> bool:
    """A body that is held feels its weight, which is 9.8 in m/s²."""
    sizes = np.linalg.norm(held[:, st.ACCELEROMETER : st.ACCELEROMETER + 3], axis=1)
    sizes = sizes[~np.isnan(sizes)]
    return bool(len(sizes)) and abs(math.log(np.median(sizes) + 1e-300)) < _NEAR_ONE
