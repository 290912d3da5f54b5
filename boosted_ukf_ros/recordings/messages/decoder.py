"""Batches of serialised messages to rows."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...channels import INPUTS
from ...errors import InputError
from ...parameters.actuators import Actuators
from ...samples import FORCE, FULL_WIDTH, JOINTS, THRUSTS, TIME, Array, Mask
from ..batches import Batch, Bytes, gather, pack
from .definitions import Definitions
from .description import Description
from .filling import Filler
from .mountings import Mountings
from .stamps import Dating, Decoded, read_stamps
from .types import Connection
from .wheel_speeds import WheelSpeeds
from .wire import Layout

Message = tuple[Connection, int, bytes]
"""Its connection, its time of receipt in ns, and the serialised message."""

_PLACES = {signal: place for place, signal in enumerate(INPUTS)}
_FIRST_COLUMNS = [each.start for each in INPUTS.values() if not each.is_optional]
_MOST_WARNINGS = 20
_MOST_LAYOUTS = 64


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
        actuators = Actuators(parameters)
        self._joints = [] if "joints" in ignore else self._description.joints()
        self._least_width = FULL_WIDTH + actuators.followed
        usual = all(name in ignore for name, each in INPUTS.items() if each.is_optional)
        self._width = self._least_width if usual else JOINTS.start + len(self._joints)
        self._wheels = WheelSpeeds(self._description.wheels(), self._width)
        self._filler = Filler(
            parameters, actuators, self.mountings, self._wheels, self._joints, ignore, self._warn
        )
        self._dating = Dating(not {"gyro", "attitude"} <= set(ignore), self._warn)
        self._layouts: dict[tuple[Connection, int], Layout] = {}
        self._warnings: list[str] = []
        self._pushed = False

    @property
    def warnings(self) -> list[str]:
        """What is odd in the messages so far."""
        return [
            *self._description.warnings,
            *self._warnings,
            *self.mountings.warnings(),
            *self._wheels.warnings(),
        ]

    def outdated(self) -> bool:
        """Whether the description has changed so that a new decoder would give other rows."""
        described = self._description.wheels(), self._description.joints()
        return self.mountings.outdated() or described != (self._wheels.parameters, self._joints)

    def decode(self, messages: Sequence[Message]) -> Array:
        """Return a row for each usable message, in the order given. See `Dating.settle` too."""
        connections, receipts, payloads = zip(*messages, strict=True) if messages else ((), (), ())
        labels = {connection: label for label, connection in enumerate(dict.fromkeys(connections))}
        batch = pack([labels[each] for each in connections], receipts, payloads)
        return self.decode_batch(batch, list(labels))

    def decode_batch(self, batch: Batch, connections: Sequence[Connection]) -> Array:
        """The same as `decode`, for messages in one buffer whose labels index `connections`."""
        count, width = len(batch.labels), self._wheels.width
        signals = np.array([_PLACES[each.signal] for each in connections], np.int64)[batch.labels]
        found = Decoded(
            np.full((count, width), np.nan), np.zeros(count, np.int64), batch.receipts, signals
        )
        for connection, places, layout, data in self._groups(batch, connections):
            rows = np.full((len(places), width), np.nan)
            try:
                named, measured = connection.fields[0][1].partition("@")[2], _is_motion(connection)
                found.stamps[places] = read_stamps(layout, data, named.strip(), measured)
                self._filler.fill(rows, connection, layout, data)
                found.rows[places] = rows
            except InputError as error:
                self._skip(f"Some {connection.signal} messages are unusable: {error}")
        partial = self._wheels.partial(found.rows)
        found = self._dating.settle(_only(found, self._hold_a_sample(found.rows) | partial))
        if self._wheels.width > self._width:
            self._wheels.merge(found.rows, found.stamps)
            found = _only(found, self._hold_a_sample(found.rows))
        rows, stamps = found.rows, found.stamps
        self._leave_out_unset_force(rows)
        if len(rows):
            self.origin_ns = int(stamps[0]) if self.origin_ns is None else self.origin_ns
            rows[:, TIME] = (stamps - self.origin_ns) / 1e9
        further = not np.isnan(rows[:, THRUSTS.stop : self._width]).all()
        return np.ascontiguousarray(rows[:, : self._width if further else self._least_width])

    def _hold_a_sample(self, rows: Array) -> Mask:
        columns = [*_FIRST_COLUMNS, *range(THRUSTS.stop, self._width)]
        return np.asarray(~np.isnan(rows[:, columns]).all(axis=1))

    def _groups(
        self, batch: Batch, connections: Sequence[Connection]
    ) -> Iterator[tuple[Connection, NDArray[np.intp], Layout, Bytes]]:
        """Gather messages that are laid out alike, with their places in the batch."""
        kinds = batch.sizes * len(connections) + batch.labels
        for kind in sorted(set(kinds.tolist()), key=lambda each: each % len(connections)):
            size, label = divmod(kind, len(connections))
            connection, places = connections[label], np.flatnonzero(kinds == kind)
            block = gather(batch.buffer, batch.starts[places], size)
            while len(places):
                if (layout := self._layout(connection, block[:1])) is None:
                    block, places = block[1:], places[1:]
                elif (same := layout.shared_by(block)).all():
                    yield connection, places, layout, block
                    break
                else:
                    yield connection, places[same], layout, block[same]
                    block, places = block[~same], places[~same]

    def _layout(self, connection: Connection, message: Bytes) -> Layout | None:
        key = connection, message.size
        if key not in self._layouts or not self._layouts[key].shared_by(message)[0]:
            if len(self._layouts) > _MOST_LAYOUTS:
                self._layouts.clear()
            try:
                self._layouts[key] = Layout(message.tobytes(), connection.type, self._definitions)
            except InputError as error:
                self._skip(f"Some {connection.signal} messages are unusable: {error}")
                return None
            except ValueError:
                self._skip(f"Some {connection.signal} messages are not a valid {connection.type}")
                return None
        return self._layouts[key]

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


def _is_motion(connection: Connection) -> bool:
    return connection.signal in ("gyro", "attitude")


def _only(found: Decoded, kept: Mask) -> Decoded:
    return found if kept.all() else found.select(kept)
