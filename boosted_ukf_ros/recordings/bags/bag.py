"""A bag as a source of rows: its topics are found by type, and its messages streamed."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...physics.inertia import is_physical
from ...samples import Array
from .. import wire
from ..batches import Batch
from ..messages import LABELS, MESSAGE_TYPES, MessageDecoder
from ..source import ReadOptions, add_once
from .storage import Labels, Storage, storage_files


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
        self.unread: list[str] = []
        self.fraction = 0.0
        self.imu_position: Array | None = None
        """Where tf puts the IMU in the body frame, if it does."""
        self._path, self._parameters, self._ignore = path, parameters, options.ignore
        self._storages: list[Storage] = []
        self._counts: Counter[tuple[str, str]] = Counter()
        for file in storage_files(path, self.warnings):
            if self._storages:
                self._storages[-1].close()
            self._storages.append(Storage(file, self.warnings))
            self._counts += self._storages[-1].counts
        self._ros1 = self._storages[0].kind == "ros1"
        if not self._counts:
            reason = "it is empty, damaged or not a bag" if self.warnings else "it is empty"
            raise InputError(f"no message can be read from {path}: {reason}")

        self.signals: dict[str, str] = {}
        for signal in signals:
            if signal == "attitude" and parameters.get("attitude.from_imu"):
                continue
            if topic := self._choose(signal, options.topics.get(signal), signal in required):
                self.signals[signal] = topic
        if not self.signals:
            kinds = " or ".join(MESSAGE_TYPES[signal] for signal in signals)
            raise InputError(f"{path} has no topic of type {kinds}. It has {self._listing()}")
        self._labels = {
            (topic, MESSAGE_TYPES[name]): LABELS[name] for name, topic in self.signals.items()
        }
        self.first_ns = self._first_stamp()

    def blocks(self, origin_ns: int) -> Iterator[Array]:
        """Stream the rows in the order of recording."""
        decoder = MessageDecoder(self._parameters, origin_ns, self._ros1, self._ignore)
        done, total = 0, sum(self._counts[key] for key in self._labels)
        for batch in self._batches(self._labels):
            rows = decoder.decode_batch(batch)
            done += len(batch.labels)
            self.fraction = min(done / total, 1.0)
            add_once(self.warnings, *decoder.warnings)
            yield rows

    def truth(self, until_ns: float) -> Array | None:
        """The last message up to a time on the simulator's truth topic, if there is just one."""
        keys = [
            (topic, kind)
            for topic, kind in self._counts
            if kind == wire.INERTIA_TYPE and f"/{topic}".endswith(f"/{wire.TRUTH_TOPIC}")
        ]
        batches = self._batches({keys[0]: 0}) if len(keys) == 1 else iter(())
        elements = None
        for data in (payload for batch in batches for payload in batch.payloads()):
            with suppress(ValueError):
                layout = wire.stamped_layout(data, 10, self._ros1)
                message = np.frombuffer(data, np.uint8)[None]
                inertia = layout.numbers(message)[0, 4:]  # after the mass and its centre
                if layout.stamps(message)[0] <= until_ns and is_physical(inertia):
                    elements = inertia
        return elements

    def _batches(self, labels: Labels) -> Iterator[Batch]:
        for storage in self._storages:
            yield from storage.batches(labels)
            if len(self._storages) > 1:
                storage.close()

    def _choose(self, signal: str, asked: str | None, required: bool) -> str | None:
        kind = MESSAGE_TYPES[signal]
        fitting = sorted(topic for topic, each in self._counts if each == kind)
        if asked is not None:
            fitting = [topic for topic in fitting if topic.strip("/") == asked.strip("/")]
        if len(fitting) > 1:
            raise InputError(
                f"{self._path} has several topics of type {kind}: {', '.join(fitting):.1000}. "
                f"Choose one with --{signal}-topic, or none with --ignore {signal}"
            )
        if not fitting and (required or asked is not None):
            named = f" {asked}" if asked else ""
            raise InputError(
                f"{self._path} has no topic{named} of type {kind}. It has {self._listing()}"
            )
        return fitting[0] if fitting else None

    def _listing(self) -> str:
        return ", ".join(f"{topic} ({kind})" for topic, kind in sorted(self._counts))[:2000]

    def _first_stamp(self) -> int:
        decoder = MessageDecoder(self._parameters, ros1=self._ros1)
        for batch in self._batches(self._labels):
            decoder.decode_batch(batch)
            if decoder.origin_ns is not None:
                return decoder.origin_ns
        reasons = " ".join([*self.warnings, *decoder.warnings])
        raise InputError(f"{self._path} holds no usable sample. {reasons}".strip())
