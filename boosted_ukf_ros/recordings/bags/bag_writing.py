"""Write ROS 2 bags (MCAP) of the estimator's inputs or of its outputs."""

import heapq
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from operator import itemgetter
from pathlib import Path

from rosbags import interfaces
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from ...channels import NO_EXTRAS, Extras
from ...errors import InputError
from ...samples import SIGNALS, Array, Vector
from ..messages.types import (
    ARRAY_TYPE,
    DESCRIPTION_TOPIC,
    INERTIA_TYPE,
    MESSAGE_TYPES,
    TEXT_TYPE,
    TOPICS,
    TRUTH_TOPIC,
)
from ..serialising import (
    Record,
    covariance_bytes,
    inertia_bytes,
    sample_records,
    text_bytes,
    truth_bytes,
)

_MARK = "boosted_ukf_ros_format_version"
_INPUT_DEPTH = 1000  # messages that a player keeps, to send again those that are lost
_OUTPUT_TYPES = {
    "inertia": INERTIA_TYPE,
    "inertia/covariance": ARRAY_TYPE,
    "inertia/full_covariance": ARRAY_TYPE,
}


def write_samples(
    path: Path,
    blocks: Iterable[Array],
    truth: Sequence[tuple[float, Vector]],
    extras: Extras = NO_EXTRAS,
) -> None:
    """Write rows on the estimator's input topics, and the truth on the simulator's."""
    types = {TOPICS[signal]: MESSAGE_TYPES[signal] for signal in (*SIGNALS, *extras.signals)}
    types |= {TRUTH_TOPIC: INERTIA_TYPE, DESCRIPTION_TOPIC: TEXT_TYPE}
    robot = [(DESCRIPTION_TOPIC, 0, text_bytes(extras.description))] if extras.description else []

    stamped = [(round(t * 1e9), numbers) for t, numbers in truth]
    truths = ((TRUTH_TOPIC, stamp, truth_bytes(stamp, numbers)) for stamp, numbers in stamped)
    samples = (record for rows in blocks for record in sample_records(rows, extras=extras))
    _write(path, types, heapq.merge(robot, truths, samples, key=itemgetter(1)))


def write_estimates(
    path: Path, estimates: Iterable[tuple[int, Array, Array, Array]], frame: str
) -> None:
    """Write on the estimator's output topics.

    An estimate is a stamp in ns; mass, centre and elements; and the 6 x 6 and 10 x 10 covariances.
    """

    def records() -> Iterator[Record]:
        for stamp, ten, covariance, full in estimates:
            mass, centre, elements = ten[0], ten[1:4], ten[4:]
            yield "inertia", stamp, inertia_bytes(stamp, elements, frame, mass, centre)
            yield "inertia/covariance", stamp, covariance_bytes(stamp, elements, covariance)
            yield "inertia/full_covariance", stamp, covariance_bytes(stamp, ten, full)

    _write(path, _OUTPUT_TYPES, records())


def check_replaceable(path: Path) -> None:
    """A bag may take the place only of an empty folder, or of a bag that this package wrote."""
    if not path.exists():
        return
    if path.is_dir():
        names = {entry.name for entry in path.iterdir()}
        own = names == {"metadata.yaml", f"{path.resolve().name}.mcap"}
        if not names or (own and _MARK.encode() in (path / "metadata.yaml").read_bytes()):
            return
    raise InputError(f"cannot write the bag {path}: something else is there already")


def _write(path: Path, types: dict[str, str], records: Iterable[Record]) -> None:
    store = get_typestore(Stores.ROS2_JAZZY)
    with _atomic_folder(path) as scratch:
        writer = Writer(scratch, version=8, storage_plugin=StoragePlugin.MCAP)
        writer.set_custom_data(_MARK, "1")
        connections, latest = {}, 0
        with writer:
            for topic, stamp, data in records:
                if topic not in connections:
                    connections[topic] = writer.add_connection(
                        f"/{topic}",
                        types[topic],
                        typestore=store,
                        offered_qos_profiles=[_qos(topic)],
                    )
                latest = max(latest, stamp)  # a late message is recorded late, and so stays late
                writer.write(connections[topic], latest, data)


def _qos(topic: str) -> interfaces.Qos:
    """What `ros2 bag play` is to offer: all is reliable, and what is not an input is latched."""
    is_input, never = topic in TOPICS.values(), interfaces.QosTime(9223372036, 854775807)
    durability = interfaces.QosDurability
    return interfaces.Qos(
        history=interfaces.QosHistory.KEEP_LAST,
        depth=_INPUT_DEPTH if is_input else 1,
        reliability=interfaces.QosReliability.RELIABLE,
        durability=durability.VOLATILE if is_input else durability.TRANSIENT_LOCAL,
        deadline=never,
        lifespan=never,
        liveliness=interfaces.QosLiveliness.AUTOMATIC,
        liveliness_lease_duration=never,
        avoid_ros_namespace_conventions=False,
    )


@contextmanager
def _atomic_folder(path: Path) -> Iterator[Path]:
    """Yield a scratch folder's path, which replaces `path` only if the block succeeds."""
    target = Path(os.path.realpath(path))
    try:
        check_replaceable(path)
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".", dir=target.parent) as parent:
            yield Path(parent, target.name)
            if target.exists():
                shutil.rmtree(target)
            Path(parent, target.name).rename(target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error
