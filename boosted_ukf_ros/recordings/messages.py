"""Serialised ROS messages to rows. The bag reader and the estimator node share this."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..samples import (
    ACCELEROMETER,
    ATTITUDE,
    ATTITUDE_VARIANCE,
    FORCE,
    GYRO,
    GYRO_VARIANCE,
    MOMENTUM,
    SIGNALS,
    TIME,
    TORQUE,
    Array,
    full_rows,
)
from . import wire
from .batches import Batch, Bytes, Integers, gather, pack
from .wheels import Wheels, summed_momentum

MESSAGE_TYPES = {
    "gyro": "sensor_msgs/msg/Imu",
    "attitude": "geometry_msgs/msg/QuaternionStamped",
    "torque": "geometry_msgs/msg/WrenchStamped",
    "wheels": "sensor_msgs/msg/JointState",
}
TOPICS = {"gyro": "imu/data", "attitude": "attitude", "torque": "torque", "wheels": "wheels"}
LABELS = {signal: label for label, signal in enumerate(MESSAGE_TYPES)}

Message = tuple[str, int, bytes]
"""The signal (a key of MESSAGE_TYPES), the time of receipt in ns, and the serialised message."""

_NUMBERS = {"gyro": 37, "attitude": 4, "torque": 6}
_FIRST_COLUMNS = [part.start for part in SIGNALS.values()]
_WXYZ = [3, 0, 1, 2]
_YOUNG_CLOCK_NS = 1000 * 10**9  # a clock first seen below this may really have read zero
_MAX_WARNINGS = 20


class MessageDecoder:
    """Turns batches of messages into rows. The rows do not depend on how they are batched.

    Row times are seconds from `origin_ns`, which is the first stamp unless it is given. A message
    that cannot be used is left out, and explained, once, in `warnings`.
    """

    def __init__(
        self,
        parameters: Mapping[str, Any],
        origin_ns: int | None = None,
        ros1: bool = False,
        ignore: Collection[str] = (),
    ) -> None:
        self._ignore = ignore
        self._pushed = False
        self.origin_ns = origin_ns
        self.warnings: list[str] = []
        self._ros1 = ros1
        self._wheels = Wheels(parameters)
        self._from_imu = bool(parameters.get("attitude.from_imu"))
        self._held: Batch | None = None
        self._zero_is_a_time: bool | None = None
        self._last_was_zero = [False] * len(LABELS)

    def decode(self, messages: Sequence[Message]) -> Array:
        """Return a row for each usable message, in the order given.

        Opening messages stamped zero are held until a later one shows whether the clock starts at
        zero, as a simulator's does, or the driver leaves its stamps unset.
        """
        signals, receipts, payloads = zip(*messages, strict=True) if messages else ((), (), ())
        return self.decode_batch(pack([LABELS[each] for each in signals], receipts, payloads))

    def decode_batch(self, batch: Batch) -> Array:
        """The same as `decode`, for messages that lie in one buffer and carry their LABELS."""
        if self._held:
            batch, self._held = self._held.followed_by(batch), None
        rows = full_rows(len(batch.labels))
        stamps, used = np.zeros(len(rows), np.int64), np.zeros(len(rows), bool)
        for signal, places, layout, data in self._groups(batch):
            stamps[places] = layout.stamps(data)
            rows[places] = found = self._rows(signal, layout, layout.numbers(data))
            used[places] = ~np.isnan(found[:, _FIRST_COLUMNS]).all(axis=1)
        if not used.all():
            rows, stamps, batch = rows[used], stamps[used], batch.select(np.flatnonzero(used))
        self._leave_out_unset_force(rows)
        settled = self._zero_is_a_time is not None and not any(self._last_was_zero)
        if not (settled and stamps.all()) and not self._replace_unset_stamps(batch, stamps):
            self._held = batch
            return full_rows(0)
        if len(rows):
            self.origin_ns = int(stamps[0]) if self.origin_ns is None else self.origin_ns
            rows[:, TIME] = (stamps - self.origin_ns) / 1e9
        return rows

    def _groups(self, batch: Batch) -> Iterator[tuple[str, NDArray[np.intp], wire.Layout, Bytes]]:
        """Gather messages that are laid out alike, with their places in the batch."""
        kinds = batch.sizes * len(LABELS) + batch.labels
        for kind in sorted(set(kinds.tolist()), key=lambda each: each % len(LABELS)):
            size, label = divmod(kind, len(LABELS))
            signal, places = list(LABELS)[label], np.flatnonzero(kinds == kind)
            block = gather(batch.buffer, batch.starts[places], size)
            while len(places):
                try:
                    layout = self._layout(signal, block[0].tobytes())
                except ValueError:
                    self._skip(f"Some {signal} messages are not a valid {MESSAGE_TYPES[signal]}")
                    block, places = block[1:], places[1:]
                    continue
                same = layout.shared_by(block)
                if same.all():
                    yield signal, places, layout, block
                    break
                yield signal, places[same], layout, block[same]
                block, places = block[~same], places[~same]

    def _layout(self, signal: str, data: bytes) -> wire.Layout:
        if signal == "wheels":
            return wire.joint_state_layout(data, self._ros1)
        return wire.stamped_layout(data, _NUMBERS[signal], self._ros1)

    def _rows(self, signal: str, layout: wire.Layout, numbers: Array) -> Array:
        rows = full_rows(len(numbers))
        if signal == "gyro":
            self._fill_from_imu(rows, numbers)
        elif signal == "torque":
            rows[:, TORQUE] = _sent(numbers[:, 3:])
            if "force" not in self._ignore:
                rows[:, FORCE] = _sent(numbers[:, :3])
        elif signal == "wheels":
            try:
                chosen, gains = self._wheels.select(layout.joints, layout.count)
                rows[:, MOMENTUM] = _sent(summed_momentum(numbers[:, chosen], gains))
            except InputError as error:
                self._skip(f"Some wheels messages are unusable: {error}")
        elif self._from_imu:
            self._skip("attitude.from_imu is set, but attitude messages come too")
        else:
            known = numbers.any(axis=1)
            rows[known, ATTITUDE] = _sent(numbers[known][:, _WXYZ])
            if not known.all():
                self._skip("Some attitude messages hold an all-zero quaternion")
        return rows

    def _fill_from_imu(self, rows: Array, numbers: Array) -> None:
        """A covariance of zero means unknown, and -1 in its first place means no measurement."""
        known = numbers[:, 16] != -1
        rows[known, GYRO] = _sent(numbers[known, 13:16])
        rows[known, GYRO_VARIANCE] = _variances(numbers[known, 16:25])
        if not known.all():
            self._warn("Some Imu messages mark their angular velocity as absent (covariance -1).")
        if "accelerometer" not in self._ignore:
            known &= (numbers[:, 28] != -1) & numbers[:, 25:28].any(axis=1)
            rows[known, ACCELEROMETER] = _sent(numbers[known, 25:28])
        if self._from_imu:
            known = (numbers[:, 4] != -1) & numbers[:, :4].any(axis=1)
            rows[known, ATTITUDE] = _sent(numbers[known][:, _WXYZ])
            rows[known, ATTITUDE_VARIANCE] = _variances(numbers[known, 4:13])
            if not known.all():
                self._warn(
                    "attitude.from_imu is set, but some Imu messages hold no orientation "
                    "(covariance -1, or an all-zero quaternion)."
                )

    def _leave_out_unset_force(self, rows: Array) -> None:
        """Many publishers fill in the torque alone, so a force counts from its first value on."""
        if not self._pushed:
            pushes = np.flatnonzero((np.abs(rows[:, FORCE]) > 0).any(axis=1))
            self._pushed = bool(len(pushes))
            rows[: pushes[0] if self._pushed else len(rows), FORCE] = np.nan

    def _replace_unset_stamps(self, batch: Batch, stamps: Integers) -> bool:
        """Put the time of receipt for each unset stamp; False if it is too early to tell."""
        signals, receipts = batch.labels.tolist(), batch.receipts.tolist()
        if self._zero_is_a_time is None:
            seen = set()
            for signal, stamp in zip(signals, stamps.tolist(), strict=True):
                if stamp or signal in seen:
                    self._zero_is_a_time = 0 < stamp < _YOUNG_CLOCK_NS
                    break
                seen.add(signal)
            else:
                return False
        for place, stamp in enumerate(stamps.tolist()):
            signal, receipt = signals[place], receipts[place]
            if not stamp and receipt and (self._last_was_zero[signal] or not self._zero_is_a_time):
                stamps[place] = receipt
                self._warn(
                    "Header stamps are zero, so the time of receipt or recording is used instead."
                )
            self._last_was_zero[signal] = not stamp
        return True

    def _skip(self, reason: str) -> None:
        self._warn(f"{reason}. They are left out.")

    def _warn(self, sentence: str) -> None:
        if sentence not in self.warnings and len(self.warnings) < _MAX_WARNINGS:
            self.warnings.append(sentence)


def _sent(values: Array) -> Array:
    """In a row, all NaN means no sample. A NaN that was sent is a broken one, to be counted."""
    return np.where(np.isnan(values), np.inf, values)


def _variances(covariances: Array) -> Array:
    """The diagonals of (n, 9) covariances; NaN unless all three are positive and finite."""
    diagonal = covariances[:, ::4]
    stated = ((diagonal > 0) & np.isfinite(diagonal)).all(axis=1, keepdims=True)
    return np.where(stated, diagonal, np.nan)
