"""Samples in order of arrival to filter steps in order of time.

Time is led by the first input that is still arriving, of gyro, attitude, wheels and torque. A
sample is held until the leader is a horizon past it, and for a while longer if another input's
sample is due. All of this depends on stamps and order alone, never on the wall clock or on how
the rows are chunked, so a recording gives what the live node gave.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...channels import INPUTS
from ...model import steps as st
from ...parameters.definition import Values
from ...physics.compiled import kernel, part
from ...samples import FULL_WIDTH, JOINTS, THRUSTS, TIME, Array
from .queues import (
    ATTITUDE,
    CAPACITY,
    FIRST_JOINT,
    GYRO,
    MEASURED,
    PER_JOINT,
    SAME_INSTANT,
    SMOOTHED,
    TORQUE,
    WHEELS,
    Queues,
    insert,
    make_queues,
    next_stamp,
    note_first,
    release,
    step_columns,
)
from .wheel_smoothing import LONGEST_SPAN, MOST_SAMPLES, SIGMA

FLUSH, INTERRUPT = 1, 2  # endings: the input is idle; a stretch of it is missing

_JUMP_RUN = 10  # late samples in a row from the leader, after which time has jumped back
_START_WAIT = 1.0  # s, for inputs that have not been heard yet
_SECOND_SAMPLE_WAIT = 10.0  # s, for an input whose period is not known yet


class Timeline:
    """Orders, pairs and counts the samples.

    Rows and steps both end with so many `thrusts`, until there is a further input. From then on
    they have room for all of those, and for the joints of which `turning` says how they move.
    """

    def __init__(self, parameters: Values, thrusts: int = 0, turning: Sequence[bool] = ()) -> None:
        self._all = make_queues(parameters, thrusts, turning)
        self._queues = self._all._replace(streams=self._all.streams[: WHEELS + 1])
        self._row_width, self._width = FULL_WIDTH + thrusts, st.WIDTH + thrusts
        self._waits = (parameters["input.horizon"], parameters["input.max_wait"])
        if turning or parameters["actuators.supply_nominal"]:
            self.widen(JOINTS.stop)

    def widen(self, width: int) -> int:
        """Make room for rows of this width, and return the width that all must have from now on."""
        if width > THRUSTS.stop:
            self._queues, joints = self._all, len(self._all.streams) - FIRST_JOINT
            self._row_width, self._width = (
                JOINTS.start + joints,
                step_columns("joints").start + PER_JOINT * joints,
            )
        return self._row_width

    def advance(self, rows: Array, ending: int = 0) -> Array:
        """Take `rows`, and return the steps that are now certain; with an `ending`, all of them."""
        room = int(self._all.streams["size"].sum()) + len(self._queues.streams) * len(rows)
        steps = np.empty((room, self._width))
        count = _advance(self._queues, rows, self._waits, ending, steps)
        return steps[:count]

    def withdraw_gyro(self, most: int) -> int:
        """Take back up to `most` of the newest gyro samples that still wait; return how many."""
        stream = self._all.streams[GYRO]
        count = min(most, int(stream["size"]))
        stream["size"], stream["received"] = stream["size"] - count, stream["received"] - count
        return count

    @property
    def inputs(self) -> dict[str, int]:
        """The queue of each usual input and each that was heard; of the joints, the busiest."""
        counts = [*self._all.streams["received"].tolist(), 0]
        places = [*range(FIRST_JOINT), FIRST_JOINT + int(np.argmax(counts[FIRST_JOINT:]))]
        return {
            name: at for name, at in zip(INPUTS, places, strict=True) if at <= WHEELS or counts[at]
        }

    @property
    def streams(self) -> Any:
        """The counts and the rhythm of those `inputs`."""
        return self._all.streams[[*self.inputs.values()]]

    @property
    def wheel_sigma(self) -> float:
        """The noise of a wheel sample, stated or learned."""
        stated = self._queues.wheel_sigma
        return (
            stated
            if stated >= 0
            else math.sqrt((self._queues.smoother[WHEELS, :, SIGMA] ** 2).mean())
        )

    @property
    def leader(self) -> int:
        """The input whose stamps lead time."""
        heard = np.flatnonzero(self.streams["received"] > self.streams["invalid"])
        return int(heard[0]) if len(heard) else GYRO


@part
def _patience(queues: Queues, signal: int, max_wait: float) -> float:
    period = queues.streams[signal].period
    return float(max_wait + 3 * period if period > 0.0 else max(max_wait, _SECOND_SAMPLE_WAIT))


@part
def _leader(queues: Queues, max_wait: float) -> int:
    for signal in (GYRO, ATTITUDE, WHEELS):
        stream = queues.streams[signal]
        silence = queues.clock[0].arrival - stream.heard
        if stream.newest > -math.inf and silence <= _patience(queues, signal, max_wait):
            return signal
    return TORQUE


@part
def _frontier(queues: Queues, horizon: float, max_wait: float) -> float:
    """The stamp up to which no more samples are expected."""
    leader = _leader(queues, max_wait)
    now = queues.streams[leader].newest
    if queues.clock[0].restart and now < next_stamp(queues, leader) + _START_WAIT:
        return -math.inf
    frontier = now - horizon
    for signal in range(len(queues.streams)):
        stream = queues.streams[signal]
        if signal != leader and stream.newest > -math.inf:
            safe = stream.newest + 0.5 * min(stream.period, 10.0) * (stream.timing == MEASURED)
            if stream.timing == SMOOTHED:  # from later samples too
                span = MOST_SAMPLES * stream.period if signal == WHEELS else math.inf
                safe -= max(2 * stream.period, min(span, LONGEST_SPAN))
            overdue = now - horizon - _patience(queues, signal, max_wait)
            if stream.commands and stream.period == 0.0:
                overdue = now - horizon - max_wait
            frontier = min(frontier, max(safe, overdue))
    return float(frontier)


@part
def _read(queues: Queues, signal: int, row: Array, entry: Array) -> int:
    """Copy an input into `entry`; return 0 if it is absent, -1 if it is broken, else 1."""
    stream, first = queues.streams[signal], 1
    entry[0] = row[TIME] - stream.latency
    while first < stream.length:
        channel, missing, square, least = queues.values[signal, first], 0, 0.0, math.inf
        for k in range(channel.width):
            value = row[channel.in_row + k]
            missing += math.isnan(value)
            entry[first + k] = value = stream.absent if first > 1 and math.isnan(value) else value
            square, least = square + value * value, min(least, value)
        sound = square < channel.largest**2 and least > channel.least
        if first == 1 and missing == channel.width:
            return 0
        is_zero = signal == ATTITUDE and square < 1e-6
        if first == 1 and (is_zero or not (sound and abs(entry[0]) < 1e11)):
            return -1
        for k in range(4 if first == 1 and signal == ATTITUDE else 0):
            entry[1 + k] /= math.sqrt(square)
        for k in range(0 if first == 1 or (sound and square > 0.0) else channel.width):
            entry[first + k] = stream.absent
        first += channel.width
    return 1


@part
def _note_arrival(queues: Queues, signal: int, t: float, max_wait: float) -> None:
    """Move the input's clock. A stamp far from the others counts once the next one agrees."""
    stream, clock = queues.streams[signal], queues.clock[0]
    ahead, limit = t - stream.newest, _patience(queues, signal, max_wait)
    if stream.newest == -math.inf:
        stream.first, stream.newest, stream.heard = t, t, clock.arrival
    elif 0.0 < ahead <= limit:
        stream.period += (ahead - stream.period) / min(max(stream.used, 1), 20)
        stream.newest, stream.heard = t, stream.heard + ahead
    elif stream.newest + limit < stream.previous < t:
        stream.period = max(stream.period, min(t - stream.previous, 100 * limit) / 2)
        stream.newest, stream.heard = t, max(stream.heard + t - stream.previous, clock.arrival)
    elif stream.previous < t < stream.newest - limit:
        stream.newest = t
    stream.previous = t
    clock.arrival = max(clock.arrival, stream.heard)
    stream.heard = max(stream.heard, clock.arrival)


@part
def _flush(queues: Queues, steps: Array) -> None:
    newest = -math.inf
    for signal in range(len(queues.streams)):
        newest = max(newest, queues.streams[signal].newest)
        if signal == ATTITUDE and newest > -math.inf:
            break
    release(queues, newest, steps)


@part
def _restart(queues: Queues, flags: int) -> None:
    queues.clock[0].restart |= flags
    for signal in range(len(queues.streams)):
        stream = queues.streams[signal]
        stream.size, stream.used, stream.late_run = 0, 0, 0
        stream.newest = stream.previous = -math.inf


@part
def _jump_back(queues: Queues, t: float, steps: Array) -> None:
    _flush(queues, steps)
    clock = queues.clock[0]
    clock.offset += clock.released - t
    clock.released = -math.inf
    _restart(queues, st.RESTART | st.NEW_CLOCK)


@part
def _take(queues: Queues, signal: int, entry: Array, max_wait: float, steps: Array) -> None:
    stream, t = queues.streams[signal], entry[0]
    leader = _leader(queues, max_wait)
    if leader != signal and -math.inf < queues.streams[leader].newest != stream.leader_heard:
        stream.leader_heard = queues.streams[leader].newest
        lead = t - queues.streams[leader].newest - stream.lead
        stream.lead += min(max(lead, -1.0 - abs(stream.lead)), 1.0 + abs(stream.lead)) / 10
    behind = t <= queues.clock[0].released + SAME_INSTANT
    if stream.used > 0 and abs(t - queues.last[signal, 0]) <= SAME_INSTANT:
        stream.repeated += 1
        return
    if behind and signal == leader and t < stream.newest:
        stream.late_run += 1
        stream.heard = queues.clock[0].arrival
        if stream.late_run >= _JUMP_RUN:
            _jump_back(queues, t, steps)
            behind = False
    if behind and stream.commands and (stream.used == 0 or t > queues.last[signal, 0]):
        # Too late for the steps that have gone, but it holds for those to come.
        note_first(queues, signal)
        stream.used = max(stream.used, 1)
        for k in range(len(entry)):
            queues.last[signal, k] = entry[k]
    if stream.size == CAPACITY and signal == leader:
        release(queues, next_stamp(queues, signal), steps)
    if behind or stream.size == CAPACITY:
        stream.late += 1
    elif insert(queues, signal, entry):
        stream.late_run = 0
        _note_arrival(queues, signal, t, max_wait)
    else:
        stream.repeated += 1


@kernel
def _advance(
    queues: Queues, rows: Array, waits: tuple[float, float], ending: int, steps: Array
) -> int:
    entry = np.zeros(queues.last.shape[1])
    queues.clock[0].written = 0
    for row in rows:
        for signal in range(len(queues.streams)):
            found = _read(queues, signal, row, entry)
            queues.streams[signal].received += abs(found)
            if found < 0:
                queues.streams[signal].invalid += 1
            elif found > 0:
                _take(queues, signal, entry, waits[1], steps)
        release(queues, _frontier(queues, waits[0], waits[1]), steps)
    if ending:
        _flush(queues, steps)
    if ending == INTERRUPT:
        _restart(queues, st.RESTART)
    return int(queues.clock[0].written)
