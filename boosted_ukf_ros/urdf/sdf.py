"""Gazebo's SDF: the links of a model as it stands, and a link's <inertial>."""

from collections.abc import Iterator

import numpy as np

from ..errors import InputError
from ..physics.inertia import ELEMENT_NAMES
from ..samples import Array
from .editing import words
from .reading import roll_pitch_yaw
from .robot import HERE, Inertial, Pose, Robot, rigid_robot
from .safe_xml import Element, content

_MODEL = "__model__"
_OWN = ("pose", "mass", "inertia", "density", "auto_inertia_params")
_DEEPEST = 100  # of frames that are given in other frames


class Sdf:
    """The file's one model. The names within a nested model begin with `its name::`."""

    def __init__(self, source: bytes, top: Element) -> None:
        owners = [top, *top.find_all("world")]
        models = [model for owner in owners for model in owner.find_all("model")]
        models = [each for each in models if not _is_true(source, each.find("static"))] or models
        if len(models) != 1:
            raise InputError(f"it holds {len(models)} models that can move, where one is needed")
        self._source, self.links, self._warnings = source, dict[str, Element](), list[str]()
        self._frames: dict[str, tuple[Element, str, str]] = {}
        self._collect(models[0], "")
        if not self.links:
            raise InputError("its model has no <link>; give the file that it includes")
        self._first = _canonical_link(models[0])

    def _collect(self, model: Element, scope: str) -> None:
        """Note each frame with its scope, and the frame in which its pose is given by default."""
        for each in model.children:
            name = scope + each.attributes.get("name", "")
            if each.tag == "include":
                self._warnings.append(
                    f"The SDF includes {content(self._source, each.find('uri'))}, whose mass is "
                    "not known here, and will come on top of the result."
                )
            elif each.tag in ("link", "frame", "joint", "model"):
                parent = each.attributes.get("attached_to") or _MODEL
                if each.tag == "joint":
                    parent = content(self._source, each.find("child"))
                # Before version 1.7 a joint could have its link's name.
                if each.tag != "joint" or name not in self._frames:
                    self._frames[name] = each, scope, parent
                if each.tag == "link":
                    self.links[name] = each
                if each.tag == "model":
                    self._collect(each, f"{name}::")

    def robot(self, body: str) -> Robot:
        """With its joints locked, and the canonical link as its root. `body` may be a <frame>."""
        links = {name: self._inertial(name) for name in self.links}
        if body in self._frames and self._frames[body][0].tag == "frame":
            links[body] = Inertial(0.0, np.zeros(3), np.zeros(6))
        root = self._first if self._first in links else next(iter(links))
        return rigid_robot(root, links, {k: self._pose_of(k) for k in links}, self._warnings)

    def _pose_of(self, name: str, within: str = _MODEL, depth: int = 0) -> Pose:
        if name == within:
            return HERE
        if name not in self._frames or depth > _DEEPEST:
            raise InputError(f"its frame '{name}' is unknown, or is given in itself")
        element, scope, parent = self._frames[name]
        pose = element.find("pose")
        parent = (pose and pose.attributes.get("relative_to")) or parent
        parent = (scope + parent).removesuffix(f"::{_MODEL}")
        found = self._pose_of(parent, within, depth + 1).then(self._pose(pose))
        if placed := element.attributes.get("placement_frame"):  # the pose is that frame's
            found = found.then(self._pose_of(f"{name}::{placed}", name, depth + 1).inverse())
        return found

    def _pose(self, element: Element | None) -> Pose:
        if element is None or not content(self._source, element):
            return HERE
        if element.attributes.get("rotation_format") == "quat_xyzw":
            from scipy.spatial.transform import Rotation

            numbers = self._numbers(element, 7)
            if not numbers[3:].any():
                raise InputError(f"line {element.line}: the quaternion is zero")
            return Pose(Rotation.from_quat(numbers[3:]).as_matrix(), numbers[:3])
        position, angles = np.split(self._numbers(element, 6), 2)
        in_degrees = element.attributes.get("degrees", "").lower() in ("true", "1")
        return Pose(roll_pitch_yaw(np.radians(angles) if in_degrees else angles), position)

    def _numbers(self, element: Element, count: int) -> Array:
        try:
            numbers = np.array(content(self._source, element).split(), dtype=float)
        except ValueError:
            numbers = np.empty(0)
        if len(numbers) != count or not np.isfinite(numbers).all():
            raise InputError(f"line {element.line}: <{element.tag}> must hold {count} number(s)")
        return numbers

    def _inertial(self, link: str) -> Inertial:
        """What is not stated is 1 kg, and 1 kg m² about each axis, as in Gazebo."""
        stated = self.links[link].find("inertial")
        if stated and stated.attributes.get("auto", "").lower() in ("true", "1"):
            raise InputError(
                f"link '{link}' leaves its inertial to Gazebo; write them out first, with "
                "`gz sdf --print --expand-auto-inertials`"
            )

        def number(owner: Element | None, tag: str, default: float) -> float:
            element = owner and owner.find(tag)
            return float(self._numbers(element, 1)[0]) if element else default

        tensor = stated and stated.find("inertia")
        elements = np.array([number(tensor, k, float(k[1] == k[2])) for k in ELEMENT_NAMES])
        own = Inertial(number(stated, "mass", 1.0), np.zeros(3), elements)
        return own.seen_from(self._pose(stated and stated.find("pose")))

    def inertial_lines(self, link: str, own: Inertial) -> Iterator[str]:
        """Those within the link's new <inertial>, which keeps all else, such as an added mass."""
        yield f"<pose>{words(own.centre)} 0 0 0</pose>"
        yield f"<mass>{words([float(own.mass)])}</mass>"
        yield "<inertia>"
        yield from (
            f"  <{k}>{words([x])}</{k}>" for k, x in zip(ELEMENT_NAMES, own.inertia, strict=True)
        )
        yield "</inertia>"
        stated = self.links[link].find("inertial")
        for child in stated.children if stated else ():
            if child.tag not in _OWN:
                yield self._source[child.start : child.end].decode()


def _canonical_link(model: Element) -> str:
    """The stated one, or the model's own first link, or else its first nested model's."""
    link, nested = model.find("link"), model.find("model")
    name = model.attributes.get("canonical_link") or (link and link.attributes.get("name"))
    if name or not nested:
        return name or ""
    return f"{nested.attributes.get('name')}::{_canonical_link(nested)}"


def _is_true(source: bytes, element: Element | None) -> bool:
    return content(source, element).lower() in ("true", "1")
