"""Looks for unit and frame errors, and flags the steps in which the body is held."""

import math
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ...model import steps as st
from ...parameters.definition import Values
from ...samples import Array
from ..inference.buffer import StepBuffer
from ..inference.frame_search import find_frame_error
from ..inference.held import ROUGH_RUN, Body, find_held_spans
from ..inference.rotor_screen import find_ground_spans, find_rotor_fault
from ..inference.solution import Solution

_FIRST_REVIEW, _LONGEST_INTERVAL = 64, 4096  # steps
_ROTOR_INTERVAL = 256  # a multirotor may land at any time
_WINDOW = 16384  # the latest steps, which a review looks at
_CONTEXT = 2 * ROUGH_RUN  # cells that it looks back beyond the last decision
_LONG_FLIGHT = 1024  # steps, after which new ones are taken for free again
_MOST_SPANS = 1000
_TRIFLE = 0.05  # a share of disturbance that is no reason to look for a fault in the input
_NEAR_ONE = 0.4  # in the log: a hand adds to the weight, and the Moon's 1.6 m/s² is beyond


class Finding(NamedTuple):
    """A unit or frame error in the input."""

    cause: str
    fix: dict[str, Any]
    left_out: str
    """The sensor without which the rest is sound; empty if nothing can be used."""


class Screen:
    """New steps count as free, unless the body was lately held: they then wait for a review."""

    def __init__(self, settings: Values, buffer: StepBuffer) -> None:
        self.finding: Finding | None = None
        self.held: list[tuple[float, float]] = []
        """The spans of time in which the body was held."""
        self.in_hand = self.reads_in_g = False
        self.decided = math.inf
        """The time after which steps wait."""
        self._settings, self._buffer = settings, buffer
        self._body: Body | None = None
        self.is_on = settings["input.screen"] and settings["replay.enabled"]
        self._errors_at = self._motion_at = _FIRST_REVIEW if self.is_on else 1 << 62

    @property
    def due(self) -> int:
        """The step number of the next review."""
        return min(self._errors_at, self._motion_at)

    @property
    def blocks(self) -> bool:
        """Whether an error in the input leaves nothing to learn from."""
        return self.finding is not None and not self.finding.left_out

    def review(self, solution: Solution | None, alarmed: bool, driven: bool, ending: bool) -> bool:
        """Return whether steps have become usable or ceased to be."""
        usable = solution.setup.stats.usable if solution else (True, True)
        explained = not solution or not (
            alarmed
            or solution.hypothesis.regimes
            or solution.disturbance_share > _TRIFLE
            or solution.misfits
        )
        end, blocked, changed = self._buffer.end, self.blocks, False
        rotors = self._buffer.rotors
        with suppress(np.linalg.LinAlgError):
            if end >= self._errors_at or ending:
                content = explained and driven and not self.finding
                self._errors_at += end if content else min(end, _LONGEST_INTERVAL)
                if not (content and solution and _leaves_only_noise(solution)):
                    self._review_errors()
            if not self.blocks and (self.decided < math.inf or not explained or rotors):
                changed = self._review_motion(usable, ending)
        if end >= self._motion_at:
            waited = end - self._context() if self.decided < math.inf else end
            longest = _ROTOR_INTERVAL if rotors else _LONGEST_INTERVAL
            self._motion_at += min(max(waited // 8, _FIRST_REVIEW), longest)
        return changed or (blocked and not self.blocks)

    def free_spans(self, now: float) -> list[tuple[float, float]]:
        """The spans of time that were used, up to `now`."""
        edges = [0.0, *(edge for span in self.held for edge in span), min(now, self.decided)]
        return [(a, b) for a, b in zip(edges[::2], edges[1::2], strict=True) if a < b]

    def _review_errors(self) -> None:
        buffer = self._buffer
        steps = buffer.free(buffer.end - _WINDOW, buffer.end)
        if buffer.rotors and (fault := find_rotor_fault(steps, buffer.rotors, self._settings)):
            self.finding = Finding(*fault, "")
        elif error := find_frame_error(steps, self._settings):
            heard = {"gyro": ~np.isnan(steps[:, st.GYRO]), "torque": steps[:, st.TORQUE :][:, :3]}
            heard["wheels"] = steps[:, st.WHEELS_AFTER :][:, :3]
            inputs = {name for name, values in heard.items() if values.any()}
            both = "gyro" in inputs and not np.isnan(steps[:, st.QUATERNION]).all()
            left_out = (
                ("gyro", "attitude")[error.sensor] if both and error.sensor is not None else ""
            )
            self.finding = Finding(error.cause(), error.fix(self._settings, inputs), left_out)
        elif buffer.end <= _WINDOW:  # motion that has died down is no evidence against an error
            self.finding = None

    def _context(self) -> int:
        """The first step that a review of the motion looks at."""
        first = max(self._buffer.end - _WINDOW, self._buffer.start)
        if self.decided == math.inf or self._body is None:
            return first
        return max(
            self._buffer.index_at(self.decided - _CONTEXT * self._body.cell) - _FIRST_REVIEW, first
        )

    def _review_motion(self, usable: tuple[bool, bool], ending: bool) -> bool:
        buffer, waiting = self._buffer, self.decided < math.inf
        steps = buffer[self._context() : buffer.end]
        if buffer.rotors:
            found = find_ground_spans(steps, buffer.rotors, self._body)
        else:
            found = find_held_spans(steps, usable, self._body)
        if found is None or not (waiting or found.decisive):
            return False
        t, self._body = steps[:, st.TIME], found.body
        since = self.decided if waiting else t[0] - 1e-9
        self.decided = float(t[-1]) if ending else max(found.certain, since)
        fresh = ((max(a, since), min(b, self.decided)) for a, b in found.held)
        self.held = _merged(
            [*self.held[-_MOST_SPANS:], *(span for span in fresh if span[0] < span[1])]
        )
        held = np.searchsorted(np.ravel(self.held), t) % 2 == 1
        self.reads_in_g |= _is_about_one(steps[held, st.ACCELEROMETER : st.ACCELEROMETER + 3])
        self.in_hand = found.certain < t[-1] - ROUGH_RUN / 4 * found.body.cell
        landed = buffer.index_at(self.held[-1][1]) if self.held else 0
        if buffer.index_at(self.decided) - landed > _LONG_FLIGHT:
            self.decided, self.in_hand = math.inf, False
        old = steps[:, st.FLAGS].astype(int)
        steps[:, st.FLAGS] = old & ~st.HELD | st.HELD * (held | (t > self.decided))
        return bool((steps[:, st.FLAGS] != old).any())


def _leaves_only_noise(solution: Solution) -> bool:
    """Whether gyro, attitude and inputs agree as they are, so no error can explain them better."""
    both = all(solution.setup.stats.periods) and all(solution.setup.stats.usable)
    return both and solution.is_clean and not solution.hypothesis.found


def _merged(spans: list[tuple[float, float]]) -> list[tuple[float, float]]:
    merged: list[tuple[float, float]] = []
    for start, end in sorted(spans):
        if merged and start <= merged[-1][1]:
            start, end = merged[-1][0], max(end, merged.pop()[1])
        merged.append((start, end))
    return merged


def _is_about_one(readings: Array) -> bool:
    """A body that is held feels its weight, which is 9.8 in m/s² and 1 in g."""
    sizes = np.linalg.norm(readings[~np.isnan(readings[:, 0])], axis=1)
    return bool(len(sizes)) and abs(math.log(np.median(sizes) + 1e-300)) < _NEAR_ONE
