"""When each message's sample was taken: by its own stamp, or else by its time of receipt."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...samples import Array
from ..batches import Bytes, Integers
from .wire import Layout, raw

UNSTAMPED = np.iinfo(np.int64).min
_GYRO, _ATTITUDE = 0, 1  # places in channels.INPUTS

_STAMP_FIELDS = (
    *("header.stamp", "stamp", "timestamp", "time_stamp"),
    *("timestamp_ns", "timestamp_us", "timestamp_ms", "time_usec", "time_boot_ms"),
)
_SAMPLE_STAMP = "timestamp_sample"  # PX4's; in a command it is that of the sample behind it
_NS_PER_UNIT = {"ns": 1, "nsec": 1, "us": 10**3, "usec": 10**3, "ms": 10**6, "s": 10**9}
_NOT_MICROSECONDS = 9 * 10**15  # as µs, past the year 2255: so it counts ns
_YOUNG_CLOCK_NS = 1000 * 10**9  # a clock first seen below this may really have read zero
_SAME_CLOCK_NS = 250_000_000  # more than a driver takes from stamping a sample to sending it
_MOST_HELD = 4096


def read_stamps(layout: Layout, messages: Bytes, named: str, measured: bool) -> Integers:
    """The stamps in ns, from the field that is `named`, or else from a usual one."""
    if named == "receipt":
        return np.full(len(messages), UNSTAMPED)
    for path in [named] if named else _STAMP_FIELDS:
        if (stamps := _stamps_in(layout, messages, path)) is not None:
            taken = _stamps_in(layout, messages, _SAMPLE_STAMP) if measured and not named else None
            return stamps if taken is None else np.where(taken > 0, taken, stamps)
    if named:
        raise InputError(f"there is no time in a field {named}")
    return np.full(len(messages), UNSTAMPED)


def _stamps_in(layout: Layout, messages: Bytes, path: str) -> Integers | None:
    """A Time; or a number in the unit that ends its name, else in µs if whole and s if not."""
    parts = [layout.numbers.get(f"{path}.{name}") for name in ("sec", "nanosec")]
    if parts[0] and parts[1]:
        seconds, rest = (raw(messages, part)[:, 0].astype(np.int64) for part in parts if part)
        return np.asarray(seconds * 10**9 + rest)
    run = layout.numbers.get(path)
    if run is None or run.size != 1:
        return None
    unit = _NS_PER_UNIT.get(path.rpartition("_")[2])
    if run.dtype.kind == "f":
        with np.errstate(invalid="ignore", over="ignore"):
            counts = raw(messages, run)[:, 0].astype(float) * (unit or 10**9)
        return np.rint(np.where(np.abs(counts) < 2.0**62, counts, 0)).astype(np.int64)
    whole = raw(messages, run)[:, 0].astype(np.int64)
    return whole * unit if unit else np.where(whole < _NOT_MICROSECONDS, whole * 1000, whole)


class Decoded(NamedTuple):
    """A row for each message, before it has a time."""

    rows: Array
    stamps: Integers
    receipts: Integers
    signals: Integers
    """The place in channels.INPUTS of each message's first signal."""

    def select(self, places: NDArray[np.bool_] | slice) -> "Decoded":
        """Some of the messages."""
        return Decoded._make(column[places] for column in self)


class Dating:
    """Gives a stamp to each message that has none, or whose driver leaves it at zero.

    That is its time of receipt, unless the motion is stamped by another clock, such as a
    simulator's or an autopilot's. Then it is moved to that clock by the motion's latest message.
    """

    def __init__(self, has_motion: bool, warn: Callable[[str], None]) -> None:
        self._has_motion, self._warn = has_motion, warn
        self._held: Decoded | None = None
        self._zero_is_a_time: bool | None = None
        self._last_was_zero: set[int] = set()
        self._leader: int | None = None
        self._offset, self._apart = 0, False

    def settle(self, found: Decoded) -> Decoded:
        """Return the messages with their stamps; none while it is too early to tell.

        Opening messages stamped zero wait for a later one to show whether the clock starts at
        zero, as a simulator's does. Those with no stamp wait for the motion's first message.
        """
        if self._held is not None:
            found = Decoded._make(map(np.concatenate, zip(self._held, found, strict=True)))
            self._held = None
        unset = (found.stamps == 0) | (found.stamps == UNSTAMPED)
        motion = np.flatnonzero(found.signals <= _ATTITUDE)
        waiting = self._has_motion and self._leader is None and not len(motion)
        if not self._knows_zero(found) or (waiting and unset.any()):
            self._held = found.select(slice(-_MOST_HELD, None))
            return found.select(slice(0))
        if self._leader is None and len(motion) and not unset[motion[0]]:
            self._follow(int(found.stamps[motion[0]] - found.receipts[motion[0]]))
        if unset.any() or self._last_was_zero or self._leader != _GYRO:
            self._date_each(found)
        elif len(offsets := (found.stamps - found.receipts)[found.signals == _GYRO]):
            self._follow(int(offsets[np.abs(offsets).argmax()]))
            self._follow(int(offsets[-1]))
        return found

    def _knows_zero(self, found: Decoded) -> bool:
        if self._zero_is_a_time is not None:
            return True
        seen = set()
        for signal, stamp in zip(found.signals.tolist(), found.stamps.tolist(), strict=True):
            if stamp != UNSTAMPED:
                if stamp or signal in seen:
                    self._zero_is_a_time = 0 < stamp < _YOUNG_CLOCK_NS
                    return True
                seen.add(signal)
        return not seen

    def _follow(self, offset: int) -> None:
        self._offset = offset
        self._apart |= abs(offset) > _SAME_CLOCK_NS

    def _date_each(self, found: Decoded) -> None:
        columns = (column.tolist() for column in found[1:])
        for place, (stamp, receipt, signal) in enumerate(zip(*columns, strict=True)):
            if signal == _GYRO or (signal == _ATTITUDE and self._leader is None):
                self._leader = signal
            unset = stamp == UNSTAMPED
            if stamp:
                self._last_was_zero.discard(signal)
            else:
                unset = bool(receipt) and (
                    signal in self._last_was_zero or not self._zero_is_a_time
                )
                self._last_was_zero.add(signal)
                if unset:
                    self._warn(
                        "Header stamps are zero, so the time of receipt or recording is used "
                        "instead."
                    )
            if unset:
                moved = self._apart and signal != self._leader
                found.stamps[place] = stamp = receipt + (self._offset if moved else 0)
            if signal == self._leader:
                self._follow(stamp - receipt)
