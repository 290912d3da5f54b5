"""The estimate as RViz shows it: the uniform box of the same inertia, and its principal axes."""

import importlib.util
from typing import Any

import numpy as np
from geometry_msgs.msg import Point, Pose, Quaternion, Vector3
from std_msgs.msg import ColorRGBA, Header

from ..evaluation.mass import published
from ..samples import Array
from .outputs import named
from .shell import Shell
from .worker import Snapshot

TOPIC = "inertia/markers"
_DENSITY = 500.0  # kg/m³, that of a small satellite; it sizes the box when no mass is known
_THINNEST = 0.01  # of the longest edge, so that a flat body stays visible
_AXIS_LENGTH, _AXIS_WIDTH = 0.75, 0.02  # of the longest edge
_SURE, _UNSURE = (0.2, 0.6, 0.9, 0.4), (0.6, 0.6, 0.6, 0.25)


def equivalent_box(inertia: Array, mass: float) -> tuple[Array, Array]:
    """The edges, longest first, and their directions as the columns of a rotation."""
    moments, axes = np.linalg.eigh(inertia)
    # Each axis has two senses. Choosing by the body's axes keeps an arrow from flipping.
    axes = axes * np.sign(axes[np.abs(axes).argmax(axis=0), range(3)])
    axes[:, 2] = np.cross(axes[:, 0], axes[:, 1])
    second = moments.sum() / 2 - moments
    edges = np.sqrt(12 * np.maximum(second, _THINNEST**2 * second.max()))  # for 1 kg
    return edges / np.sqrt(mass or (_DENSITY * edges.prod()) ** 0.4), axes


class Markers:
    """Publishes them when the estimate has changed; nothing without visualization_msgs."""

    def __init__(self, shell: Shell) -> None:
        self._values, self._publisher = shell.values, None
        self._shown: object = None
        if importlib.util.find_spec("visualization_msgs"):
            from visualization_msgs.msg import MarkerArray

            self._publisher = shell.qos.publisher(MarkerArray, TOPIC, latched=True)
        else:
            shell.log.info(f"{TOPIC} is not published: visualization_msgs is not installed.")

    def publish(self, snapshot: Snapshot) -> None:
        """Markers have no stamp and are locked to the body's frame, so they move with it."""
        estimate = snapshot.estimate
        mass, *centre = published(estimate)
        sure = estimate.verdict in ("measured", "rough")
        shown = snapshot.frame, sure, mass, *centre, *estimate.elements
        if self._publisher is None or shown == self._shown:
            return
        from transforms3d.quaternions import mat2quat
        from visualization_msgs.msg import Marker, MarkerArray

        self._shown = shown
        edges, axes = equivalent_box(estimate.inertia, mass)
        turn = Quaternion(**named("wxyz", mat2quat(axes)))
        pose = Pose(position=Point(**named("xyz", centre)), orientation=turn)

        def marker(name: str, number: int, kind: int, scale: Any, colour: Any) -> Any:
            made = Marker(header=Header(frame_id=snapshot.frame), ns=name, id=number, type=kind)
            made.pose, made.frame_locked = pose, True
            made.scale, made.color = (
                Vector3(**named("xyz", scale)),
                ColorRGBA(**named("rgba", colour)),
            )
            return made

        markers = [marker("box", 0, Marker.CUBE, edges, _SURE if sure else _UNSURE)]
        widths = _AXIS_WIDTH * edges[0] * np.array([1, 2, 3])  # shaft, head, and the head's length
        for number, unit in enumerate(np.eye(3)):
            markers.append(marker("axes", number, Marker.ARROW, widths, [*unit, 1]))
            markers[-1].points = [Point(), Point(**named("xyz", _AXIS_LENGTH * edges[0] * unit))]
        self._publisher.publish(MarkerArray(markers=markers))
