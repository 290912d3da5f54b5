"""Drops the attitudes that a tracker gives when it has lost the body, or mistaken its side.

A tracker that loses the body repeats its last pose. A camera that tracks a symmetric target now
and then turns it by half a turn, for a while. Across a gap, the body itself may have turned as far.
"""

import math
from typing import Any

import numpy as np

from ...physics.compiled import kernel, part
from ...samples import ATTITUDE, TIME, Array

_FIRST = ATTITUDE.start
_HALF_TURN, _JUMP = 2.6, math.pi / 2  # rad; the first leaves 30 degrees for motion and noise
_SMOOTH = 0.5  # rad between samples; beside faster motion no jump stands out
_LONGEST_FLIP, _FLIP_SAMPLES = 10.0, 64  # s and samples; one beyond both is a new reference frame
_GAP = 8  # sample periods
_RESOLVED = 4.0  # steps of the last digit by which a pose must have been moving, to be frozen

_STATE = np.dtype(
    [
        ("pose", float, 4),  # the last one, whether it was kept or not
        ("time", float),
        ("turn", float),  # rad that led to it
        ("seen", float),  # when it was new
        ("period", float),  # between new poses
        ("digit", float),  # the least change of a component so far
        ("moving", np.bool_),
        ("kept", np.int64),  # poses on the side that is believed
        ("other", np.int64),  # and in the present flip
        ("since", float),  # when that began
        ("frozen", np.int64),
        ("flipped", np.int64),
    ]
)


class TrackerGuard:
    """Looks at the attitudes in their order of arrival."""

    def __init__(self) -> None:
        self._state = np.zeros(1, _STATE)
        self._state["digit"] = np.inf

    def remove(self, rows: Array) -> None:
        """Take such attitudes out of the rows."""
        _remove(rows, self._state)

    @property
    def counts(self) -> dict[str, int]:
        """How many were `frozen`, and how many `flipped`."""
        return {name: int(self._state[name][0]) for name in ("frozen", "flipped")}


@part
def _is_flipped(state: Any, turn: float, t: float) -> bool:
    """Of two sides, the one that has been seen for longer is believed."""
    wait, state.seen = abs(t - state.seen), t
    long = wait > _LONGEST_FLIP or state.turn * wait > _JUMP * state.period
    if long and wait > _GAP * state.period > 0.0:
        state.period *= 2  # in case the samples have become rarer
        state.kept = state.other = 0
        turn = state.turn
    elif state.kept:
        state.period += (wait - state.period) / min(state.kept, _GAP)
    if state.other:
        lasted = state.other > _FLIP_SAMPLES and t - state.since > _LONGEST_FLIP
        if turn > _JUMP or lasted or state.other > state.kept:
            state.other = 0
    elif turn > _HALF_TURN and state.turn < _SMOOTH:
        state.other, state.since = 1, t
        return True
    if turn < _JUMP or not state.turn < _SMOOTH:
        state.turn = turn
    state.kept += state.other == 0
    state.other += state.other > 0
    return bool(state.other)


@kernel
def _remove(rows: Array, states: Any) -> None:
    state = states[0]
    for row in rows:
        alike = square = before = largest = 0.0
        for k in range(4):
            alike += row[_FIRST + k] * state.pose[k]
            square, before = square + row[_FIRST + k] ** 2, before + state.pose[k] ** 2
        if not 1e-6 < square < 1e10 or (before > 0.0 and row[TIME] == state.time):
            continue
        state.time = row[TIME]
        for k in range(4):
            change = abs(row[_FIRST + k] - math.copysign(1.0, alike) * state.pose[k])
            state.digit = min(state.digit, change) if change > 0.0 else state.digit
            largest, state.pose[k] = max(largest, change), row[_FIRST + k]
        if largest > 0.0:
            state.moving = before > 0.0 and largest > _RESOLVED * state.digit
            cosine = min(abs(alike) / math.sqrt(square * before), 1.0) if before > 0.0 else 1.0
            dropped = _is_flipped(state, 2 * math.acos(cosine), row[TIME])
            state.flipped += dropped
        else:
            dropped = state.moving
            state.frozen += dropped
        for k in range(4 if dropped else 0):
            row[_FIRST + k] = math.nan
