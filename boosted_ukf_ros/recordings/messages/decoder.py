"""Batches of serialised messages to rows."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...parameters.actuators import Actuators
from ...samples import (
    ACCELEROMETER,
    ATTITUDE,
    ATTITUDE_VARIANCE,
    FORCE,
    FULL_WIDTH,
    GYRO,
    GYRO_VARIANCE,
    MOMENTUM,
    SIGNALS,
    TIME,
    TORQUE,
    Array,
    Mask,
)
from ..batches import Batch, Bytes, gather, pack
from ..wheels import MOMENTUM_JOINTS, Wheels, summed_momentum
from .definitions import Definitions
from .description import Description
from .joints import WheelMerger
from .mountings import Mountings
from .stamps import Dating, Decoded, read_stamps
from .types import IMU, TYPES, Channel, Fields, known_types
from .wire import Layout

Message = tuple[Channel, int, bytes]
"""Its channel, its time of receipt in ns, and the serialised message."""

_PLACES = {signal: place for place, signal in enumerate(SIGNALS)}
_FIRST_COLUMNS = [part.start for part in SIGNALS.values()]
_SPEEDS = slice(FULL_WIDTH, None)  # of a message that has only some of the wheels
_MOST_WARNINGS = 20
_MOST_LAYOUTS = 64
_ENOUGH_JOINT_STATES = 50  # by when every driver has been heard, at any usual rates


class MessageDecoder:
    """Turns batches of messages into rows in the body frame, however they are batched.

    Row times are seconds from `origin_ns`, which is the first stamp unless it is given. A message
    that cannot be used is left out, and explained, once, in `warnings`. The signals to `ignore`
    may include the accelerometer and the force.
    """

    def __init__(
        self,
        parameters: Mapping[str, Any],
        origin_ns: int | None = None,
        definitions: Definitions | None = None,
        description: Description | None = None,
        ignore: Collection[str] = (),
    ) -> None:
        self.origin_ns = origin_ns
        self._definitions = definitions or Definitions()
        self._description = description or Description(parameters, self._definitions)
        self.mountings = Mountings(parameters, self._description)
        self._ignore, self._from_imu = ignore, bool(parameters.get("attitude.from_imu"))
        self._actuators = Actuators(parameters)
        self._wheel_parameters = self._description.wheels()
        self._wheels = Wheels(self._wheel_parameters)
        self._merger = WheelMerger(len(self._wheels.names))
        self._joints: dict[str, None] = {}
        self._joint_states = 0
        self._dating = Dating(not {"gyro", "attitude"} <= set(ignore), self._warn)
        self._layouts: dict[tuple[Channel, int], Layout] = {}
        self._warnings: list[str] = []
        self._pushed = False

    @property
    def warnings(self) -> list[str]:
        """What is odd in the messages so far."""
        missing = [name for name in self._wheels.names if name not in self._joints]
        unheard = (
            f"The wheels are left out: wheels.names has {', '.join(missing)}, "
            f"but the joints are {', '.join(self._joints):.200}."
        )
        return [
            *self._description.warnings,
            *self._warnings,
            *self.mountings.warnings(),
            *([unheard] if missing and self._joint_states >= _ENOUGH_JOINT_STATES else ()),
        ]

    def outdated(self) -> bool:
        """Whether the description has changed so that a new decoder would give other rows."""
        return self.mountings.outdated() or self._description.wheels() != self._wheel_parameters

    def decode(self, messages: Sequence[Message]) -> Array:
        """Return a row for each usable message, in the order given. See `Dating.settle` too."""
        channels, receipts, payloads = zip(*messages, strict=True) if messages else ((), (), ())
        labels = {channel: label for label, channel in enumerate(dict.fromkeys(channels))}
        batch = pack([labels[each] for each in channels], receipts, payloads)
        return self.decode_batch(batch, list(labels))

    def decode_batch(self, batch: Batch, channels: Sequence[Channel]) -> Array:
        """The same as `decode`, for messages in one buffer whose labels index `channels`."""
        count, width = len(batch.labels), FULL_WIDTH + len(self._wheels.names)
        signals = np.array([_PLACES[each.signal] for each in channels], np.int64)[batch.labels]
        found = Decoded(
            np.full((count, width), np.nan), np.zeros(count, np.int64), batch.receipts, signals
        )
        for channel, places, layout, data in self._groups(batch, channels):
            rows = np.full((len(places), width), np.nan)
            try:
                named, measured = channel.fields[0][1].partition("@")[2], _is_motion(channel)
                found.stamps[places] = read_stamps(layout, data, named.strip(), measured)
                self._fill(rows, channel, layout, data)
                found.rows[places] = rows
            except InputError as error:
                self._skip(f"Some {channel.signal} messages are unusable: {error}")
        partial = ~np.isnan(found.rows[:, _SPEEDS]).all(axis=1)
        found = self._dating.settle(_only(found, _hold_a_sample(found.rows) | partial))
        rows, stamps = self._merge_wheels(found)[:2]
        self._leave_out_unset_force(rows)
        if len(rows):
            self.origin_ns = int(stamps[0]) if self.origin_ns is None else self.origin_ns
            rows[:, TIME] = (stamps - self.origin_ns) / 1e9
        return np.ascontiguousarray(rows[:, :FULL_WIDTH])

    def _groups(
        self, batch: Batch, channels: Sequence[Channel]
    ) -> Iterator[tuple[Channel, NDArray[np.intp], Layout, Bytes]]:
        """Gather messages that are laid out alike, with their places in the batch."""
        kinds = batch.sizes * len(channels) + batch.labels
        for kind in sorted(set(kinds.tolist()), key=lambda each: each % len(channels)):
            size, label = divmod(kind, len(channels))
            channel, places = channels[label], np.flatnonzero(kinds == kind)
            block = gather(batch.buffer, batch.starts[places], size)
            while len(places):
                if (layout := self._layout(channel, block[:1])) is None:
                    block, places = block[1:], places[1:]
                elif (same := layout.shared_by(block)).all():
                    yield channel, places, layout, block
                    break
                else:
                    yield channel, places[same], layout, block[same]
                    block, places = block[~same], places[~same]

    def _layout(self, channel: Channel, message: Bytes) -> Layout | None:
        key = channel, message.size
        if key not in self._layouts or not self._layouts[key].shared_by(message)[0]:
            if len(self._layouts) > _MOST_LAYOUTS:
                self._layouts.clear()
            try:
                self._layouts[key] = Layout(message.tobytes(), channel.type, self._definitions)
            except InputError as error:
                self._skip(f"Some {channel.signal} messages are unusable: {error}")
                return None
            except ValueError:
                self._skip(f"Some {channel.signal} messages are not a valid {channel.type}")
                return None
        return self._layouts[key]

    def _fill(self, rows: Array, channel: Channel, layout: Layout, data: Bytes) -> None:
        wanted = {signal: field.partition("@")[0].strip() for signal, field in channel.fields}
        if self._from_imu and "gyro" not in wanted and "attitude" in wanted:
            self._skip("attitude.from_imu is set, but attitude messages come too")
            del wanted["attitude"]
        elif self._from_imu and "gyro" in wanted and "attitude" not in self._ignore:
            if channel.type in TYPES["attitude"]:
                wanted.setdefault("attitude", "")
            elif "attitude" not in wanted:
                self._warn(f"attitude.from_imu is set, but a {channel.type} has no orientation.")
        frame = layout.text("child_frame_id") or layout.text("header.frame_id")
        for signal, field in wanted.items():
            fields = known_types(signal, bool(self._actuators.count)).get(channel.type)
            if field and not (fields and fields.value == field):
                fields = Fields(field)
            if fields is None:
                raise InputError(f"set {signal}.field to say where a {channel.type} holds it")
            values = layout.read(data, fields.value)
            if signal == "wheels":
                self._fill_wheels(rows, layout.texts.get("name", ()), _sent(values))
            elif signal == "torque" and self._actuators.count and not fields.beside:
                self._fill_wrench(rows, self._actuators.wrenches(values))
            else:
                if signal == "torque":
                    forces = [layout.read(data, fields.beside)] if fields.beside else []
                    self._fill_wrench(rows, _sized(np.hstack([*forces, values]), fields, 3, 6))
                elif signal == "gyro":
                    self._fill_gyro(rows, _sized(values, fields, 3), fields, layout, data)
                else:
                    self._fill_attitude(rows, _sized(values, fields, 4), fields, layout, data)
                self.mountings.apply(signal, frame, rows)

    def _fill_gyro(
        self, rows: Array, rates: Array, fields: Fields, layout: Layout, data: Bytes
    ) -> None:
        known, variances = _stated(layout, data, fields.covariance)
        if not known.all():
            self._warn("Some Imu messages mark their angular velocity as absent (covariance -1).")
        if fields.zero_is_absent:
            known &= rates.any(axis=1)
        _put(rows, known, GYRO, _sent(rates))
        _put(rows, known, GYRO_VARIANCE, variances)
        if fields.beside and "accelerometer" not in self._ignore:
            felt = layout.read(data, fields.beside)
            known &= _stated(layout, data, fields.beside_covariance)[0] & felt.any(axis=1)
            _put(rows, known, ACCELEROMETER, _sent(felt))

    def _fill_attitude(
        self, rows: Array, quaternions: Array, fields: Fields, layout: Layout, data: Bytes
    ) -> None:
        known, variances = _stated(layout, data, fields.covariance)
        known &= quaternions.any(axis=1)
        _put(rows, known, ATTITUDE, _sent(quaternions))
        _put(rows, known, ATTITUDE_VARIANCE, variances)
        if known.all():
            return
        if fields == TYPES["attitude"][IMU]:
            self._warn(
                f"{'attitude.from_imu is set, but some' if self._from_imu else 'Some'} Imu "
                "messages hold no orientation (covariance -1, or an all-zero quaternion)."
            )
        else:
            self._skip("Some attitude messages hold an all-zero quaternion")

    def _fill_wrench(self, rows: Array, numbers: Array) -> None:
        """Take a torque, or a force and then a torque."""
        rows[:, TORQUE] = _sent(numbers[:, -3:])
        if numbers.shape[1] == 6 and "force" not in self._ignore:
            rows[:, FORCE] = _sent(numbers[:, :3])

    def _fill_wheels(self, rows: Array, joints: Sequence[str], speeds: Array) -> None:
        names = self._wheels.names
        if names and joints and not set(MOMENTUM_JOINTS) <= set(joints):
            self._joint_states += len(rows)
            if len(self._joints) < _MOST_LAYOUTS:
                self._joints |= dict.fromkeys(joints)
            self._joints |= {name: None for name in names if name in joints}
            if not set(names) <= set(joints):
                for wheel, name in enumerate(names):
                    if name in joints:
                        if joints.index(name) >= speeds.shape[1]:
                            raise InputError("the joints have no velocity")
                        self._wheels.gains(len(names))  # refuses what the parameters lack
                        rows[:, FULL_WIDTH + wheel] = speeds[:, joints.index(name)]
                return
        chosen, gains = self._wheels.select(joints, speeds.shape[1])
        rows[:, MOMENTUM] = _sent(summed_momentum(speeds[:, chosen], gains))

    def _merge_wheels(self, found: Decoded) -> Decoded:
        """Give each message of some wheels the momentum of all, or drop it until that is known."""
        partial = np.flatnonzero(~np.isnan(found.rows[:, _SPEEDS]).all(axis=1))
        if not len(partial):
            return found
        gains = self._wheels.gains(len(self._wheels.names))
        for place in partial:
            if merged := self._merger.add(int(found.stamps[place]), found.rows[place, _SPEEDS]):
                found.stamps[place] = merged[0]
                found.rows[place, MOMENTUM] = _sent(summed_momentum(merged[1][None], gains))[0]
        return _only(found, _hold_a_sample(found.rows))

    def _leave_out_unset_force(self, rows: Array) -> None:
        """Many publishers fill in the torque alone, so a force counts from its first value on."""
        if not self._pushed:
            pushes = np.flatnonzero((np.abs(rows[:, FORCE]) > 0).any(axis=1))
            self._pushed = bool(len(pushes))
            rows[: pushes[0] if self._pushed else len(rows), FORCE] = np.nan

    def _skip(self, reason: str) -> None:
        self._warn(f"{reason}. They are left out.")

    def _warn(self, sentence: str) -> None:
        if sentence not in self._warnings and len(self._warnings) < _MOST_WARNINGS:
            self._warnings.append(sentence)


def _is_motion(channel: Channel) -> bool:
    return channel.signal in ("gyro", "attitude")


def _hold_a_sample(rows: Array) -> Mask:
    return np.asarray(~np.isnan(rows[:, _FIRST_COLUMNS]).all(axis=1))


def _only(found: Decoded, kept: Mask) -> Decoded:
    return found if kept.all() else found.select(kept)


def _put(rows: Array, known: Mask, part: slice, values: Array | None) -> None:
    if values is not None:
        np.copyto(rows[:, part], values, where=known[:, None])


def _sized(values: Array, fields: Fields, *sizes: int) -> Array:
    if values.shape[1] not in sizes:
        wanted = " or ".join(map(str, sizes))
        raise InputError(f"{fields.value} has {values.shape[1]} numbers, not {wanted}")
    return values


def _sent(values: Array) -> Array:
    """In a row, all NaN means no sample. A NaN that was sent is a broken one, to be counted."""
    return np.where(np.isnan(values), np.inf, values)


def _stated(layout: Layout, data: Bytes, covariance: str) -> tuple[Mask, Array | None]:
    """Which messages hold a sample, and its variances: NaN unless all three are positive."""
    if not covariance:
        return np.ones(len(data), bool), None
    diagonal = layout.read(data, covariance)[:, ::4]
    stated = ((diagonal > 0) & np.isfinite(diagonal)).all(axis=1, keepdims=True)
    return diagonal[:, 0] != -1, np.where(stated, diagonal, np.nan)
