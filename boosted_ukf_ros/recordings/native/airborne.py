"""When the vehicle was in the air, by its autopilot's own account or else by its thrust."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from ...samples import Array, Mask
from ..batches import Integers

# An autopilot declares flight as the thrust rises, and a landing once the vehicle has stood still.
_AFTER_TAKE_OFF_NS, _BEFORE_LANDING_NS = 1e9, 2e9
_AT_ONCE_NS = 1e8
_IDLE, _LIFTING = 0.25, 0.6  # shares of a high thrust, and of the usual one


class Airborne:
    """Collects the changes of state, in order of time."""

    def __init__(self) -> None:
        self._changes: list[tuple[int, bool]] = []

    def add(self, states: Iterable[tuple[Integers, Mask]]) -> None:
        """Take the times and states that one chunk holds."""
        changes: list[tuple[int, bool]] = []
        for times, flying in states:
            changed = np.diff(flying.astype(int), prepend=-1) != 0
            changes += zip(times[changed].tolist(), flying[changed].tolist(), strict=True)
        for time, state in sorted(changes):
            if not self._changes or state != self._changes[-1][1]:
                self._changes.append((time, state))

    def add_thrusts(self, rotors: Sequence[tuple[Integers, Array]]) -> None:
        """Take each rotor's times and thrusts: flight is from the first real lift to the last."""
        lifting = []
        for times, thrusts in rotors:
            running = thrusts[thrusts > _IDLE * np.percentile(thrusts, 90)]
            if len(running):
                lifting.append(times[thrusts > _LIFTING * np.median(running)])
        if len(times := np.concatenate([np.empty(0, np.int64), *lifting])):
            self._changes = [(int(times.min()), True)]
            if times.max() < min(each[-1] for each, _ in rotors):
                self._changes.append((int(times.max()), False))

    @property
    def known(self) -> bool:
        """Whether the log tells of it at all."""
        return bool(self._changes)

    def flights(self, first_ns: int) -> list[tuple[float, float]]:
        """The start and end in ns of each flight, in a log that starts at `first_ns`."""
        times = [*(time for time, _ in self._changes), math.inf]
        spans = [
            (time + _AFTER_TAKE_OFF_NS, end - _BEFORE_LANDING_NS)
            for (time, flying), end in zip(self._changes, times[1:], strict=True)
            if flying
        ]
        if spans and self._changes[0][1] and times[0] < first_ns + _AT_ONCE_NS:
            spans[0] = -math.inf, spans[0][1]  # the log began in flight
        return [(start, end) for start, end in spans if start < end]
