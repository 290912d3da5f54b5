"""A bounded queue for each input, kept in stamp order, and the steps that are cut from them."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...model import steps as st
from ...physics.compiled import part
from ...physics.motion import vector_at
from ...physics.rotations import add_scaled, dot
from ...samples import Array
from .wheel_smoothing import SIGMA, smooth

GYRO, ATTITUDE, TORQUE, WHEELS = range(4)  # in the order of `SIGNALS`
CAPACITY = 1 << 14
SAME_INSTANT = 1e-7  # s
# An entry is its stamp, up to four values, three variances, and the accelerometer or the force.
# The thrusts follow, if there are any.
_VALUE, _VARIANCE, LINEAR, ENTRY = 1, 5, 8, 11
# The smoothed wheel momentum: at the last step, and at the samples before and after it.
_AT_STEP, _SLOPE, _LAST, _NEXT, _NEXT_VARIANCE, _NEXT_STAMP = range(6)

STREAM = np.dtype(
    [(name, np.int64) for name in ("head", "size", "received", "late", "repeated", "invalid")]
    + [
        ("late_run", np.int64),
        # On arrival:
        ("first", float),
        ("newest", float),  # the newest stamp that is believed
        ("previous", float),  # the last stamp to arrive
        ("period", float),
        ("heard", float),  # the arrival clock at the last arrival
        ("lead", float),  # how far its stamps usually stand ahead of the leading input's
        ("leader_heard", float),  # the leading input's newest stamp at the last arrival
        # On release:
        ("used", np.int64),
        ("spacing", float),  # the median interval
        ("steady", float),  # the share of intervals near the median
        ("echoes", np.int64),  # samples equal to the one before
    ]
)
CLOCK = np.dtype(
    [
        ("released", float),  # the stamp of the last step
        ("offset", float),  # from stamps to a time that never goes back
        ("arrival", float),  # runs with the stamps of whichever input is arriving
        ("restart", np.int64),  # flags for the next step
        ("late_input", np.int64),  # and another, which restarts nothing
        ("written", np.int64),
    ]
)


class Queues(NamedTuple):
    """The samples that wait to be fused."""

    streams: Any  # STREAM for each input
    clock: Any  # one CLOCK
    entries: Array  # (4, CAPACITY, ENTRY + thrusts), rings
    last: Array  # (4, ENTRY + thrusts): the last entry released
    wheels: Array  # rows _AT_STEP to _NEXT_STAMP
    smoother: Array  # the wheel smoother's state for each axis
    wheel_sigma: float  # as stated; negative if it is to be learned


def make_queues(wheel_sigma: float | None, thrusts: int) -> Queues:
    """Empty queues."""
    streams, clock = np.zeros(4, STREAM), np.zeros(1, CLOCK)
    streams["newest"] = streams["previous"] = clock["released"] = -np.inf
    clock["restart"] = st.RESTART | st.NEW_CLOCK
    entries, last = np.zeros((4, CAPACITY, ENTRY + thrusts)), np.zeros((4, ENTRY + thrusts))
    stated = -1.0 if wheel_sigma is None else wheel_sigma
    return Queues(streams, clock, entries, last, np.zeros((6, 3)), np.zeros((3, 4)), stated)


@part
def _slot(queues: Queues, signal: int, position: int) -> int:
    return int((queues.streams[signal].head + position) & (CAPACITY - 1))


@part
def next_stamp(queues: Queues, signal: int) -> float:
    """The oldest stamp in a queue, or infinity."""
    if queues.streams[signal].size == 0:
        return math.inf
    return float(queues.entries[signal, _slot(queues, signal, 0), 0])


@part
def insert(queues: Queues, signal: int, entry: Array) -> bool:
    """Put an entry in its place; False if the queue already has that stamp."""
    ring, stream = queues.entries[signal], queues.streams[signal]
    place = stream.size
    while place > 0 and ring[_slot(queues, signal, place - 1), 0] > entry[0] + SAME_INSTANT:
        place -= 1
    if place > 0 and ring[_slot(queues, signal, place - 1), 0] >= entry[0] - SAME_INSTANT:
        return False
    for position in range(stream.size, place, -1):
        for k in range(len(entry)):
            ring[_slot(queues, signal, position), k] = ring[_slot(queues, signal, position - 1), k]
    for k in range(len(entry)):
        ring[_slot(queues, signal, place), k] = entry[k]
    stream.size += 1
    return True


@part
def note_first(queues: Queues, signal: int) -> None:
    """Flag the next step if torque or wheels give their first sample after the motion began."""
    stream, clock = queues.streams[signal], queues.clock[0]
    if signal >= TORQUE and stream.used == 0 and stream.spacing == 0.0 and not clock.restart:
        clock.late_input = st.LATE_INPUT


@part
def _pop(queues: Queues, signal: int) -> None:
    """Make the oldest entry the last released, and learn the input's rhythm from it."""
    stream, last = queues.streams[signal], queues.last[signal]
    entry = queues.entries[signal, _slot(queues, signal, 0)]
    note_first(queues, signal)
    if stream.used > 0:
        interval = entry[0] - last[0]
        if stream.spacing == 0.0:
            stream.spacing = interval
        most = (0.03 + 1.0 / (stream.used + 1)) * stream.spacing
        stream.spacing += min(max(interval - stream.spacing, -most), most)
        usual = abs(interval - stream.spacing) < 0.5 * stream.spacing
        stream.steady += (usual - stream.steady) / min(stream.used, 100)
        stream.echoes += vector_at(entry, _VALUE) == vector_at(last, _VALUE)
    if signal == WHEELS:
        wheels = queues.wheels
        for k in range(3):
            change = wheels[_NEXT, k] - wheels[_LAST, k]
            wheels[_SLOPE, k] = change / (entry[0] - last[0]) if stream.used > 0 else 0.0
            wheels[_LAST, k] = wheels[_NEXT, k]
    for k in range(len(entry)):
        last[k] = entry[k]
    stream.used += 1
    stream.head, stream.size = _slot(queues, signal, 1), stream.size - 1


@part
def _periodic(queues: Queues, signal: int) -> bool:
    """Whether the input is sent at a fixed rate, so that silence means loss and not `no change`."""
    stream = queues.streams[signal]
    rhythm = stream.used >= 8 and stream.steady > 0.5
    return bool(rhythm and (stream.spacing <= 0.25 or stream.echoes > 0))


@part
def _hold_torque(queues: Queues, step: Array, t: float, dt: float) -> int:
    """Write the held torque, and the doubt about it where messages are missing."""
    stream, last = queues.streams[TORQUE], queues.last[TORQUE]
    held = vector_at(last, _VALUE) if stream.used > 0 else (0.0, 0.0, 0.0)
    step[st.TORQUE], step[st.TORQUE + 1], step[st.TORQUE + 2] = held
    for k in range(3):
        step[st.FORCE + k] = last[LINEAR + k] if stream.used > 0 else 0.0
    for k in range(len(last) - ENTRY):
        step[st.WIDTH + k] = last[ENTRY + k] if stream.used > 0 else 0.0
    step[st.IMPULSE_VARIANCE] = 0.0
    if not _periodic(queues, TORQUE) or t - last[0] < 1.5 * stream.spacing:
        return 0
    gap = next_stamp(queues, TORQUE) - last[0]
    if gap > 8.5 * stream.spacing and dot(held, held) > 0.0:
        return st.BLIND
    if stream.size > 0:
        following = vector_at(queues.entries[TORQUE, _slot(queues, TORQUE, 0)], _VALUE)
        change = add_scaled(following, -1.0, held)
        step[st.IMPULSE_VARIANCE] = dot(change, change) * gap * dt
    return 0


@part
def _smooth_next_wheels(queues: Queues) -> None:
    stream, wheels = queues.streams[WHEELS], queues.wheels
    if stream.size == 0 or (
        stream.used > 0 and wheels[_NEXT_STAMP, 0] == next_stamp(queues, WHEELS)
    ):
        return
    wheels[_NEXT_STAMP, 0] = next_stamp(queues, WHEELS)
    reach = min(stream.used, stream.size - 1, CAPACITY - stream.size)
    for k in range(3):
        wheels[_NEXT, k], wheels[_NEXT_VARIANCE, k] = smooth(
            queues.entries[WHEELS],
            stream.head,
            reach,
            _VALUE + k,
            queues.smoother[k],
            queues.wheel_sigma,
        )


@part
def _interpolate_wheels(queues: Queues, step: Array, t: float) -> int:
    """Write the momentum on a parabola through the samples, and its variance."""
    _smooth_next_wheels(queues)
    stream, wheels = queues.streams[WHEELS], queues.wheels
    before, gap = queues.last[WHEELS, 0], next_stamp(queues, WHEELS) - queues.last[WHEELS, 0]
    known = stream.size > 0 and stream.used > 0
    along = min((t - before) / gap, 1.0) if known else min(stream.size, 1.0)
    for k in range(3):
        last, following = wheels[_LAST, k] * (stream.used > 0), wheels[_NEXT, k]
        value, variance = last + along * (following - last), wheels[_NEXT_VARIANCE, k]
        # Smoothing makes the noise smaller by making it last longer.
        raw = queues.smoother[k, SIGMA] if queues.wheel_sigma < 0.0 else queues.wheel_sigma
        raw *= raw
        if known:
            bend = (following - last - gap * wheels[_SLOPE, k]) * along * (1 - along)
            value -= bend * min(gap / (gap + stream.spacing), 0.5) * (stream.used > 1)
            variance, raw = variance + bend * bend / 2, raw + bend * bend / 2
        step[st.WHEELS_BEFORE + k] = value if queues.clock[0].restart else wheels[_AT_STEP, k]
        step[st.WHEELS_AFTER + k] = wheels[_AT_STEP, k] = value
        step[st.WHEELS_VARIANCE + k] = variance
        lasts = gap if known else stream.spacing
        step[st.WHEELS_MEMORY + k] = lasts * raw / variance if variance > 0.0 else 0.0
    if known:
        return st.BLIND if stream.used >= 3 and gap > 8.5 * stream.spacing else 0
    return st.BLIND if stream.size > 0 or _periodic(queues, WHEELS) else 0


@part
def _write_step(queues: Queues, step: Array, t: float) -> None:
    clock = queues.clock[0]
    dt = 0.0 if clock.restart else t - clock.released
    step[st.TIME], step[st.STAMP], step[st.DURATION] = t + clock.offset, t, dt
    flags = _interpolate_wheels(queues, step, t) | _hold_torque(queues, step, t, dt)
    for signal in range(4):
        due = next_stamp(queues, signal) <= t + SAME_INSTANT
        if due:
            _pop(queues, signal)
        if signal <= ATTITUDE:
            value, spread = ((st.GYRO, st.GYRO_VARIANCE), (st.QUATERNION, st.ATTITUDE_VARIANCE))[
                signal
            ]
            for k in range(3 + signal):
                step[value + k] = queues.last[signal, _VALUE + k] if due else math.nan
            for k in range(3):
                step[spread + k] = queues.last[signal, _VARIANCE + k] if due else math.nan
            for k in range(3 if signal == GYRO else 0):
                step[st.ACCELEROMETER + k] = queues.last[GYRO, LINEAR + k] if due else math.nan
    step[st.GYRO_SAMPLES], step[st.ATTITUDE_SAMPLES], step[st.ATTITUDE_AGE] = 1.0, 1.0, 0.0
    step[st.FLAGS] = flags | clock.restart | clock.late_input
    clock.released, clock.restart, clock.late_input = t, 0, 0


@part
def release(queues: Queues, until: float, steps: Array) -> None:
    """Append a step to `steps` for each instant with a sample, up to the stamp `until`."""
    clock = queues.clock[0]
    while True:
        t = math.inf
        for signal in range(4):
            t = min(t, next_stamp(queues, signal))
        if t > until + SAME_INSTANT or t == math.inf:
            return
        _write_step(queues, steps[clock.written], t)
        clock.written += 1
