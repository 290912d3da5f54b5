"""A bounded queue for each input, kept in stamp order, and the steps that are cut from them."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...channels import CHANNELS, INPUTS, Channel, sent_with
from ...model import steps as st
from ...parameters.definition import Values
from ...physics.compiled import part
from ...physics.motion import vector_at
from ...physics.rotations import add_scaled, dot
from ...samples import FULL_WIDTH, Array
from .joint_smoothing import smooth_joint
from .wheel_smoothing import LONGEST_SPAN, SIGMA, smooth

GYRO, ATTITUDE, TORQUE, WHEELS = range(4)  # the first of `INPUTS`
FIRST_JOINT = len(INPUTS) - 1  # each joint has a queue of its own
PER_JOINT = 4  # the position, the rate, its variance, and the time for which its error lasts
MEASURED, HELD, INTERPOLATED, SMOOTHED = range(4)
CAPACITY = 1 << 14
SAME_INSTANT = 1e-7  # s
_STALE = 8.5  # usual intervals without a sample, after which an input is unknown
_FEWEST = 8  # samples that show an input's rhythm, or a joint's noise
_TIMINGS = ("measured", "held", "interpolated", "smoothed")
# Where a step has each channel. The others follow its last column, as they follow a full row's.
_STEP_COLUMNS = {
    "gyro": st.GYRO,
    "attitude": st.QUATERNION,
    "torque": st.TORQUE,
    "wheels": st.WHEELS_AFTER,
    "gyro_variance": st.GYRO_VARIANCE,
    "attitude_variance": st.ATTITUDE_VARIANCE,
    "accelerometer": st.ACCELEROMETER,
    "force": st.FORCE,
}
# A smoothed momentum or rate: at the last step, and at the samples before and after it.
_AT_STEP, _SLOPE, _LAST, _NEXT, _NEXT_VARIANCE, _NEXT_STAMP = range(6)
_POSITION, _CUT_SHORT = 1, 2  # of a joint, beside its rate: and 1 if that lacks samples to one side

# An entry is a stamp, and then the values of an input and of the channels that it brings.
_VALUE = np.dtype(
    [(name, np.int64) for name in ("in_row", "in_step", "width")]  # 0 but for a channel's first
    + [("least", float), ("largest", float)]
)
STREAM = np.dtype(
    [(name, np.int64) for name in ("head", "size", "received", "late", "repeated", "invalid")]
    + [
        ("timing", np.int64),
        ("length", np.int64),  # of its entries
        ("commands", np.bool_),  # it is zero until it is sent, and may be sent only once
        ("absent", float),  # the value of what has not been sent
        ("latency", float),
        ("turns", np.bool_),  # it is an angle, which its sender may wrap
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
    values: Any  # _VALUE for each input and each place in an entry
    entries: Array  # (inputs, CAPACITY, places), rings
    last: Array  # (inputs, places): the last entry released
    smoothed: Array  # for each input, rows _AT_STEP to _NEXT_STAMP
    smoother: Array  # its state, for each input and axis
    wheel_sigma: float  # as stated; negative if it is to be learned


def step_columns(name: str) -> slice:
    """Where a step has a channel. Of each joint it has `PER_JOINT` numbers."""
    first = _STEP_COLUMNS.get(name, st.WIDTH + CHANNELS[name].start - FULL_WIDTH)
    return slice(first, first + CHANNELS[name].width * (PER_JOINT if name == "joints" else 1))


def _values(channel: Channel, thrusts: int) -> list[tuple[float, ...]]:
    width = {"thrusts": thrusts, "joints": 1}.get(channel.name, channel.width)
    in_step = step_columns(channel.name).start
    limits = 1e-30 if channel.power == 2 else -math.inf, channel.largest
    return [(channel.start + k, in_step + k, width * (k == 0), *limits) for k in range(width)]


def make_queues(parameters: Values, thrusts: int, turning: Sequence[bool]) -> Queues:
    """Empty queues. `turning` says of each joint whether it turns or slides."""
    inputs = [*INPUTS.values()][:FIRST_JOINT] + [INPUTS["joints"]] * len(turning)
    streams, clock = np.zeros(len(inputs), STREAM), np.zeros(1, CLOCK)
    streams["newest"] = streams["previous"] = clock["released"] = -np.inf
    clock["restart"] = st.RESTART | st.NEW_CLOCK
    values = np.zeros((len(inputs), 11 + thrusts), _VALUE)
    for stream, places, channel in zip(streams, values, inputs, strict=True):
        own = [value for each in sent_with(channel.name) for value in _values(each, thrusts)]
        places[1 : 1 + len(own)], stream["length"] = own, 1 + len(own)
        stream["timing"] = _TIMINGS.index(channel.timing)
        stream["commands"] = channel.timing == "held"
        stream["absent"] = 0.0 if stream["commands"] else math.nan
        stream["latency"] = parameters[f"{channel.name}.latency"]
    streams["turns"][FIRST_JOINT:] = turning
    values["in_row"][FIRST_JOINT:, 1] += np.arange(len(turning))
    values["in_step"][FIRST_JOINT:, 1] += PER_JOINT * np.arange(len(turning))
    if parameters["actuators.measured"]:
        streams["timing"][TORQUE] = INTERPOLATED
    entries, last = np.zeros((len(values), CAPACITY, values.shape[1])), np.zeros(values.shape)
    stated = -1.0 if parameters["wheels.sigma"] is None else parameters["wheels.sigma"]
    smoothed, smoother = np.zeros((len(inputs), 6, 3)), np.zeros((len(inputs), 3, 4))
    return Queues(streams, clock, values, entries, last, smoothed, smoother, stated)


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
    if stream.turns and place + stream.used > 0:
        before = ring[_slot(queues, signal, place - 1), 1]
        entry[1] -= math.tau * math.floor((entry[1] - before) / math.tau + 0.5)
    for position in range(stream.size, place, -1):
        for k in range(len(entry)):
            ring[_slot(queues, signal, position), k] = ring[_slot(queues, signal, position - 1), k]
    for k in range(len(entry)):
        ring[_slot(queues, signal, place), k] = entry[k]
    stream.size += 1
    return True


@part
def note_first(queues: Queues, signal: int) -> None:
    """Flag the next step if an input that acts gives its first sample after the motion began."""
    stream, clock = queues.streams[signal], queues.clock[0]
    if (
        stream.timing != MEASURED
        and stream.used == 0
        and stream.spacing == 0.0
        and not clock.restart
    ):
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
        stream.echoes += vector_at(entry, 1) == vector_at(last, 1)
    if stream.timing == SMOOTHED:
        wheels = queues.smoothed[signal]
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
    rhythm = stream.used >= _FEWEST and stream.steady > 0.5
    sampled = stream.timing == INTERPOLATED or signal >= FIRST_JOINT
    return bool(rhythm and (sampled or stream.spacing <= 0.25 or stream.echoes > 0))


@part
def _write_mean(queues: Queues, signal: int, step: Array, t: float, dt: float) -> int:
    """Write an input's mean over the step, and the doubt about a torque whose messages are lost."""
    stream, last = queues.streams[signal], queues.last[signal]
    following = queues.entries[signal, _slot(queues, signal, 0)]
    gap = next_stamp(queues, signal) - last[0]
    along = (t - dt / 2 - last[0]) / gap if stream.timing == INTERPOLATED else 0.0
    for k in range(1, stream.length):
        value = last[k] + along * (following[k] - last[k])
        step[queues.values[signal, k].in_step] = value if stream.used > 0 else stream.absent
    if not _periodic(queues, signal) or t - last[0] < 1.5 * stream.spacing:
        return 0
    held = vector_at(last, 1)
    if gap > _STALE * stream.spacing and stream.commands and dot(held, held) > 0.0:
        return st.BLIND
    if not stream.commands and gap > _STALE * stream.spacing:
        step[queues.values[signal, 1].in_step] = math.nan
    if signal == TORQUE and stream.size > 0:
        change = add_scaled(vector_at(following, 1), -1.0, held)
        step[st.IMPULSE_VARIANCE] = dot(change, change) * gap * dt
    return 0


@part
def _smooth_next(queues: Queues, signal: int, stated: float) -> None:
    stream, own, t = queues.streams[signal], queues.smoothed[signal], next_stamp(queues, signal)
    if stream.size == 0 or (stream.used > 0 and own[_NEXT_STAMP, 0] == t):
        return
    own[_NEXT_STAMP, 0], ring = t, queues.entries[signal]
    reach = min(stream.used, stream.size - 1, CAPACITY - stream.size)
    if signal == WHEELS:
        for k in range(3):
            own[_NEXT, k], own[_NEXT_VARIANCE, k] = smooth(
                ring, stream.head, reach, 1 + k, queues.smoother[signal, k], stated
            )
        return
    full = max(int(0.98 * LONGEST_SPAN / max(stream.spacing, 1e-3)), 2)
    own[_NEXT, _POSITION], own[_NEXT, 0], own[_NEXT_VARIANCE, 0], used = smooth_joint(
        ring, stream.head, min(reach, full), queues.smoother[signal, 0]
    )
    noisy = queues.smoother[signal, 0, SIGMA] > 0.0
    own[_NEXT, _CUT_SHORT] = noisy and reach <= max(used, 1) and 2 * reach < full
    if math.isnan(own[_NEXT, 0]):  # a joint's first or last samples have too few neighbours
        other = ring[_slot(queues, signal, -1 if stream.used else min(stream.size - 1, 1))]
        own[_NEXT_VARIANCE, 0] = (
            2 * (queues.smoother[signal, 0, SIGMA] / max(abs(other[0] - t), SAME_INSTANT)) ** 2
        )
        own[_NEXT, 0] = (other[1] - ring[stream.head, 1]) / (other[0] - t) if other[0] != t else 0.0


@part
def _write_smoothed(queues: Queues, signal: int, step: Array, t: float) -> int:
    """Write the wheels' momentum or a joint's rate, on a parabola through the smoothed samples."""
    stream, own, newest = queues.streams[signal], queues.smoothed[signal], queues.last[signal]
    stated = queues.wheel_sigma if signal == WHEELS else -1.0
    _smooth_next(queues, signal, stated)
    gap, known = next_stamp(queues, signal) - newest[0], stream.size > 0 and stream.used > 0
    along = min((t - newest[0]) / gap, 1.0) if known else min(stream.size, 1.0)
    lost = (
        stream.used >= 3 and gap > _STALE * stream.spacing if known else _periodic(queues, signal)
    )
    for k in range(stream.length - 1):
        last, following = own[_LAST, k] * (stream.used > 0), own[_NEXT, k]
        value, variance = last + along * (following - last), own[_NEXT_VARIANCE, k]
        # Smoothing makes the noise smaller by making it last longer.
        raw = (queues.smoother[signal, k, SIGMA] if stated < 0.0 else stated) ** 2
        if known:
            bend = (following - last - gap * own[_SLOPE, k]) * along * (1 - along)
            value -= bend * min(gap / (gap + stream.spacing), 0.5) * (stream.used > 1)
            variance, raw = variance + bend * bend / 2, raw + bend * bend / 2
        if signal == WHEELS:
            step[st.WHEELS_BEFORE + k] = value if queues.clock[0].restart else own[_AT_STEP, k]
            step[st.WHEELS_AFTER + k] = own[_AT_STEP, k] = value
            step[st.WHEELS_VARIANCE + k] = variance
            lasts = gap if known else stream.spacing
            step[st.WHEELS_MEMORY + k] = lasts * raw / variance if variance > 0.0 else 0.0
        else:
            at, position = queues.values[signal, 1].in_step, own[_LAST, _POSITION]
            position += along * (own[_NEXT, _POSITION] - position)
            if known and not lost:
                position -= (following - last) * gap * along * (1 - along) / 2
            heard = stream.size > 0 or stream.spacing > 0.0 or stream.used > 0
            step[at] = position if heard else math.nan
            silent = lost and along < 1.0 and t - newest[0] > 1.5 * stream.spacing
            step[at + 1], step[at + 2] = (0.0, math.inf) if silent else (value, variance)
            # Its spectrum rises as the square of the frequency, up to one over that time.
            step[at + 3] = (raw * stream.spacing / variance) ** (1 / 3) if variance > 0.0 else 0.0
            lost = lost or (known and (stream.used < _FEWEST or own[_NEXT, _CUT_SHORT] > 0.0))
    return st.BLIND if lost or (stream.size > 0 and not known) else 0


@part
def _write_step(queues: Queues, step: Array, t: float) -> None:
    clock, flags = queues.clock[0], 0
    dt = 0.0 if clock.restart else t - clock.released
    step[st.TIME], step[st.STAMP], step[st.DURATION] = t + clock.offset, t, dt
    for column in range(st.IMPULSE_VARIANCE, len(step)):
        step[column] = 0.0
    for signal in range(len(queues.streams)):
        stream, due = queues.streams[signal], next_stamp(queues, signal) <= t + SAME_INSTANT
        if stream.timing == SMOOTHED:
            flags |= _write_smoothed(queues, signal, step, t)
        elif stream.timing != MEASURED:
            flags |= _write_mean(queues, signal, step, t, dt)
        if due:
            _pop(queues, signal)
        for k in range(1, stream.length if stream.timing == MEASURED else 0):
            step[queues.values[signal, k].in_step] = queues.last[signal, k] if due else math.nan
    step[st.GYRO_SAMPLES], step[st.ATTITUDE_SAMPLES], step[st.ATTITUDE_AGE] = 1.0, 1.0, 0.0
    step[st.FLAGS] = flags | clock.restart | clock.late_input
    clock.released, clock.restart, clock.late_input = t, 0, 0


@part
def release(queues: Queues, until: float, steps: Array) -> None:
    """Append a step to `steps` for each instant with a sample, up to the stamp `until`."""
    clock = queues.clock[0]
    while True:
        t = math.inf
        for signal in range(len(queues.streams)):
            t = min(t, next_stamp(queues, signal))
        if t > until + SAME_INSTANT or t == math.inf:
            return
        _write_step(queues, steps[clock.written], t)
        clock.written += 1
