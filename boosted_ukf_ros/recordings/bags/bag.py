"""A bag as a source of rows: its topics are found by type, and its messages streamed."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from ...channels import INPUTS
from ...errors import InputError
from ...physics.inertia import ELEMENT_NAMES, is_physical
from ...samples import Array
from ..batches import Batch
from ..messages import Connection, MessageDecoder, types
from ..messages.definitions import Definitions
from ..messages.description import Description
from ..messages.stamps import read_stamps
from ..messages.wire import Layout, alone
from ..source import ReadOptions, add_once
from .choice import Choice, Key
from .storage import Labels, Storage, storage_files

_TEN = ",".join(f"inertia.{name}" for name in ("m", "com", *ELEMENT_NAMES))


class Bag:
    """A ROS 2 bag, one of its storage files, or a ROS 1 bag. See Source for the attributes."""

    def __init__(
        self,
        path: Path,
        signals: Sequence[str],
        required: Sequence[str],
        parameters: Mapping[str, Any],
        options: ReadOptions,
    ) -> None:
        self.warnings: list[str] = []
        self.fraction = 0.0
        self._path, self._parameters = path, parameters
        self._storages: list[Storage] = []
        self._counts: Counter[Key] = Counter()
        for file in storage_files(path, self.warnings):
            if self._storages:
                self._storages[-1].close()
            self._storages.append(Storage(file, self.warnings))
            self._counts += self._storages[-1].counts
        if not self._counts:
            limits = [each for each in self.warnings if "limit" in each]
            reason = "it is empty, damaged or not a bag" if self.warnings else "it is empty"
            raise InputError(f"no message can be read from {path}: {' '.join(limits) or reason}")
        self._definitions = Definitions(ros1=self._storages[0].kind == "ros1")

        self.signals: dict[str, str] = {}
        self.unread: list[str] = []
        self._connections = self._choose(signals, required, options.topics)
        self._description = self._describe()
        self._drop_unused_joint_states()
        self._labels = {key: label for label, key in enumerate(self._connections)}
        self._ignore = {*options.ignore, *(each for each in INPUTS if each not in self.signals)}
        if parameters.get("attitude.from_imu") and "gyro" in self.signals:
            self._ignore.discard("attitude")
        self.implied = self._description.as_parameter()
        """The estimator's parameters that the bag gives, and the user has not."""
        self.imu_position: Array | None = None
        """Where tf or the URDF puts the accelerometer, unless `imu.position` does."""
        self.guess = self._description.guess()
        """The URDF's inertia, unless the parameters give a guess or a prior."""
        self.first_ns = self._first_stamp()

    def blocks(self, origin_ns: int) -> Iterator[Array]:
        """Stream the rows in the order of recording."""
        decoder, connections = self._decoder(origin_ns), list(self._connections.values())
        done, total = 0, sum(self._counts[key] for key in self._labels)
        try:
            for batch in self._batches(self._labels):
                done += len(batch.labels)
                self.fraction = min(done / total, 1.0)
                yield decoder.decode_batch(batch, connections)
        finally:
            add_once(self.warnings, *decoder.warnings)

    def truth(self, until_ns: float) -> Array | None:
        """The last message up to a time on the simulator's truth topic, if there is just one."""
        keys = self._named(types.TRUTH_TOPIC, types.INERTIA_TYPE)
        last = None
        for data in self._payloads(keys[0]) if len(keys) == 1 else ():
            with suppress(InputError, ValueError):
                layout = Layout(data, types.INERTIA_TYPE, self._definitions)
                ten = layout.read(alone(data), _TEN)[0]
                stamp = read_stamps(layout, alone(data), "", measured=False)[0]
                if stamp <= until_ns and is_physical(ten[4:]):
                    last = ten
        return last

    def _choose(
        self, signals: Sequence[str], required: Sequence[str], asked: Mapping[str, str]
    ) -> dict[Key, Connection]:
        choice = Choice(str(self._path), self._counts, self._parameters, self._has_field)
        if self._parameters.get("attitude.from_imu"):
            signals = [signal for signal in signals if signal != "attitude"]
        fields: dict[Key, list[tuple[str, str]]] = {}
        for signal in signals:
            keys, field = choice.choose(signal, asked.get(signal), signal in required, signals)
            for key in keys:
                fields.setdefault(key, []).append((signal, field))
            if keys:
                self.signals[signal] = ", ".join(key[0] + f":{field}" * bool(field) for key in keys)
        usual = [signal for signal in signals if not INPUTS[signal].is_optional]
        if not fields or (usual and not required and not self.signals.keys() & usual):
            kinds = " or ".join(types.MESSAGE_TYPES[signal] for signal in usual or signals)
            raise InputError(
                f"{self._path} has no topic of type {kinds}, or of another that is known. Name "
                f"fields as in --gyro-topic TOPIC:FIELD. It has {choice.listing()}"
            )
        for signal in usual:
            if signal not in self.signals:
                self.unread += [key[0] for key in choice.candidates(signal) if key not in fields]
        for _, kind in fields:
            self._define(kind)
        return {key: Connection(key[1], tuple(pairs)) for key, pairs in fields.items()}

    def _drop_unused_joint_states(self) -> None:
        """Only the description says whether they are of joints, of wheels or of both."""
        unused = "joints"
        if self._description.joints():
            if self.signals.get("wheels") != self.signals.get("joints") or any(
                self._description.wheels().values()
            ):
                return
            unused = "wheels"
        self.signals.pop(unused, None)
        for key, (kind, pairs) in [*self._connections.items()]:
            self._connections[key] = Connection(
                kind, tuple(each for each in pairs if each[0] != unused)
            )
            if not self._connections[key].fields:
                del self._connections[key]

    def _define(self, kind: str) -> None:
        """Take the definition of a type from the bag, or the standard one, or an installed one."""
        texts = (storage.definitions.get(kind) for storage in self._storages)
        with suppress(InputError):
            if text := next(filter(None, texts), None):
                self._definitions.add_text(kind, text)
        try:
            self._definitions.members(kind)
        except InputError:
            try:
                self._definitions.add_class(kind)
            except InputError as error:
                raise InputError(
                    f"{self._path} holds no readable definition of {kind}, as is usual before "
                    "ROS 2 Iron; source the workspace that has this type"
                ) from error

    def _has_field(self, kind: str, field: str) -> bool:
        with suppress(InputError):
            self._define(kind)
            names = [member.name for member in self._definitions.members(kind)]
            return re.split(r"[.,@\[]", field.lstrip("-"))[0] in names
        return False

    def _describe(self) -> Description:
        """Read /tf_static and robot_description, wherever in the bag they were recorded."""
        description = Description(self._parameters, self._definitions)
        topic = "/" + next(iter(self._connections))[0].lstrip("/")
        for name, kind in (
            (types.TRANSFORMS_TOPIC, types.TRANSFORMS_TYPE),
            (types.DESCRIPTION_TOPIC, types.TEXT_TYPE),
        ):
            keys = sorted(self._named(name, kind), key=lambda key: len(key[0]))
            if len(keys) > 1:  # of several robots, the one in whose namespace the inputs are
                spaces = {key: "/" + key[0].removesuffix(name).lstrip("/") for key in keys}
                keys = [key for key in keys if topic.startswith(spaces[key])]
            for data in (data for key in keys for data in dict.fromkeys(self._payloads(key))):
                description.add(kind, data)
        return description

    def _named(self, name: str, kind: str) -> list[Key]:
        """The topics of this name, in any namespace."""
        return [key for key in self._counts if key[1] == kind and f"/{key[0]}".endswith(f"/{name}")]

    def _payloads(self, key: Key) -> Iterator[bytes]:
        self._define(key[1])
        return (data for batch in self._batches({key: 0}) for data in batch.payloads())

    def _batches(self, labels: Labels) -> Iterator[Batch]:
        for storage in self._storages:
            yield from storage.batches(labels)
            if len(self._storages) > 1:
                storage.close()

    def _decoder(self, origin_ns: int | None) -> MessageDecoder:
        return MessageDecoder(
            self._parameters, origin_ns, self._definitions, self._description, self._ignore
        )

    def _first_stamp(self) -> int:
        """Read the opening messages, which also show the frame of the accelerometer."""
        decoder, connections = self._decoder(None), list(self._connections.values())
        for batch in self._batches(self._labels):
            decoder.decode_batch(batch, connections)
            if decoder.origin_ns is not None:
                self.imu_position = decoder.mountings.imu_position
                return decoder.origin_ns
        reasons = " ".join([*self.warnings, *decoder.warnings])
        raise InputError(f"{self._path} holds no usable sample. {reasons}".strip())
