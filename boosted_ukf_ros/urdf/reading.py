"""From a URDF's text to a `Robot`, or to an error that names the cause and its line."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..physics.inertia import ELEMENT_NAMES, to_matrix
from ..samples import Array
from .robot import JOINT_TYPES, MOVING, Inertial, Joint, Pose, Robot, turn
from .safe_xml import MOST_BYTES, Element, decode, parse_elements, xacro_error

_LARGEST = 1e30  # of any number: beyond every vehicle, and products of such still fit in a float
_ROUNDING = 0.01  # of a thin plate's largest moment, written with three digits


def read_urdf_bytes(path: str | Path) -> bytes:
    """A URDF file as it is stored."""
    with blaming(str(path)):
        try:
            with open(path, "rb") as file:
                source = file.read(MOST_BYTES + 1)
        except (OSError, ValueError) as error:
            raise InputError(getattr(error, "strerror", None) or str(error)) from error
        if len(source) > MOST_BYTES:
            raise InputError(f"it is larger than {MOST_BYTES // 10**6} MB")
        return source


def read_urdf(path: str | Path) -> Robot:
    """Read a URDF file."""
    return parse_urdf(read_urdf_bytes(path), str(path))


def parse_urdf(source: str | bytes, name: str = "the URDF") -> Robot:
    """Read a URDF's text. `name` is what errors call it."""
    with blaming(name):
        return to_robot(parse_elements(source if isinstance(source, str) else decode(source)[0]))


@contextmanager
def blaming(name: str) -> Iterator[None]:
    """Put the source's name before the cause of a refusal."""
    try:
        yield
    except InputError as error:
        raise InputError(f"cannot read {name}: {error}") from error


def to_robot(top: Element) -> Robot:
    """Check that the links and joints form one tree, and return it."""
    if top.tag != "robot":
        raise InputError(f"its top element is <{top.tag}>, where a URDF has <robot>")
    stated = {name: each.find("inertial") for name, each in _named(top, "link").items()}
    links = {name: _inertial(each) for name, each in stated.items()}
    warnings = [text for name in links if (text := _doubt(name, stated[name], links[name]))]
    axes = {name: _origin(each).rotation for name, each in stated.items() if each}
    if not links:
        raise InputError("it has no <link>")
    joints = {name: _joint(name, each) for name, each in _named(top, "joint").items()}
    for name, joint in joints.items():
        if not joint.axis.any():
            warnings.append(f"The URDF's joint '{name}' has the axis 0 0 0, and so never moves.")
        if joint.mimic and joint.mimic[0] not in joints:
            joints[name] = replace(joint, mimic=None)
            warnings.append(
                f"The URDF's joint '{name}' mimics the unknown joint '{joint.mimic[0]}', and is "
                "taken to move by itself."
            )
    root, ordered = _tree(list(links), list(joints.values()))
    _check_mimics(joints)
    joints = {each.name: each for each in ordered}
    return Robot(top.attributes.get("name", ""), root, links, joints, axes, tuple(warnings))


def _doubt(link: str, stated: Element | None, inertial: Inertial | None) -> str:
    if inertial is None:
        has_no_mass = stated and stated.children
        return f"The URDF's link '{link}' has no <mass>, and is left out." if has_no_mass else ""
    low, middle, high = np.linalg.eigvalsh(to_matrix(inertial.inertia))
    if low + middle >= high - _ROUNDING * abs(high):
        return ""
    return (
        f"The URDF's link '{link}' has an inertia that no body can have: of its principal moments "
        f"{low:.3g}, {middle:.3g} and {high:.3g}, the last exceeds the sum of the others."
    )


def _named(top: Element, tag: str) -> dict[str, Element]:
    found: dict[str, Element] = {}
    for element in top.find_all(tag):
        name = _text(element, "name")
        if found.setdefault(name, element) is not element:
            raise InputError(f"line {element.line}: there is a second {tag} named '{name}'")
    return found


def _tree(links: list[str], joints: list[Joint]) -> tuple[str, list[Joint]]:
    """The root link, and the joints from there outwards."""
    onward: dict[str, list[Joint]] = {name: [] for name in links}
    holding: dict[str, Joint] = {}
    for joint in joints:
        for link in (joint.parent, joint.child):
            if link not in onward:
                raise InputError(f"joint '{joint.name}' names the unknown link '{link}'")
        if holding.setdefault(joint.child, joint) is not joint:
            raise InputError(
                f"joints '{holding[joint.child].name}' and '{joint.name}' both hold link "
                f"'{joint.child}', which closes a cycle: a URDF is a tree"
            )
        onward[joint.parent].append(joint)
    roots = [name for name in links if name not in holding]
    if len(roots) > 1:
        raise InputError(f"no joint connects link '{roots[0]}' with link '{roots[1]}'")
    ordered = list(onward[roots[0]]) if roots else []
    for joint in ordered:  # which grows as it goes
        ordered.extend(onward[joint.child])
    if len(ordered) < len(joints):
        reached = set(ordered)
        stray = ", ".join([f"'{joint.name}'" for joint in joints if joint not in reached][:8])
        raise InputError(f"there is a cycle among the joints {stray}: a URDF is a tree")
    return roots[0], ordered


def _check_mimics(joints: dict[str, Joint]) -> None:
    sound: set[str] = set()
    for joint in joints.values():
        followers = set()
        while joint.mimic and joint.name not in sound:
            followers.add(joint.name)
            leader = joint.mimic[0]
            if leader in followers:
                raise InputError(f"joint '{leader}' mimics itself, through a cycle")
            joint = joints[leader]
        sound |= followers


def _joint(name: str, element: Element) -> Joint:
    kind = _text(element, "type")
    if kind not in JOINT_TYPES:
        raise InputError(
            f"line {element.line}: joint '{name}' has the type '{kind}', "
            f"which is none of {', '.join(JOINT_TYPES)}"
        )
    parent, child = (_text(_child(element, tag), "link") for tag in ("parent", "child"))
    axis, mimic = np.array([1.0, 0.0, 0.0]), None
    if kind in MOVING:  # CAD exporters give a fixed joint the axis 0 0 0
        if stated := element.find("axis"):
            axis = _numbers(stated, "xyz", 3, "1 0 0")
            axis = axis / (math.hypot(*axis) or 1.0)
        if follows := element.find("mimic"):
            multiplier, offset = (
                _number(follows, "multiplier", "1"),
                _number(follows, "offset", "0"),
            )
            mimic = (_text(follows, "joint"), multiplier, offset)
    return Joint(name, kind, parent, child, _origin(element), axis, mimic, _limits(element, kind))


def _limits(joint: Element, kind: str) -> tuple[float, float] | None:
    """Nothing rests on them, so those that are no numbers are as good as none."""
    limit = joint.find("limit")
    if limit is None or kind == "continuous":
        return None
    try:
        lower, upper = _number(limit, "lower", "0"), _number(limit, "upper", "0")
    except InputError:
        return None
    return (lower, upper) if lower < upper else None


def _inertial(element: Element | None) -> Inertial | None:
    if element is None or not element.find("mass"):
        return None
    mass = _number(_child(element, "mass"), "value")
    if mass < 0:
        raise InputError(f"line {element.line}: the mass is negative")
    inertia = np.zeros(6)
    if stated := element.find("inertia"):
        inertia = np.array([_number(stated, name) for name in ELEMENT_NAMES])
    return Inertial(mass, np.zeros(3), inertia).seen_from(_origin(element))


def _origin(owner: Element) -> Pose:
    origin = owner.find("origin")
    if origin is None:
        return Pose(np.eye(3), np.zeros(3))
    if "quat_xyzw" in origin.attributes:
        if "rpy" in origin.attributes:
            raise InputError(f"line {origin.line}: <origin> has both rpy and quat_xyzw")
        *vector, scalar = _direction(origin, "quat_xyzw", 4)
        cross = np.cross(np.eye(3), vector)
        rotation = np.eye(3) + 2 * scalar * cross + 2 * cross @ cross
    else:
        rotation = roll_pitch_yaw(_numbers(origin, "rpy", 3, "0 0 0"))
    return Pose(rotation, _numbers(origin, "xyz", 3, "0 0 0"))


def roll_pitch_yaw(angles: Array) -> Array:
    """The rotation by three angles about the fixed axes x, y and z."""
    roll, pitch, yaw = map(turn, np.eye(3), angles)
    return np.asarray(yaw @ pitch @ roll)


def _child(element: Element, tag: str) -> Element:
    child = element.find(tag)
    if child is None:
        raise InputError(f"line {element.line}: <{element.tag}> has no <{tag}>")
    return child


def _text(element: Element, key: str, default: str | None = None) -> str:
    text = element.attributes.get(key, default)
    if not text:
        raise InputError(f"line {element.line}: <{element.tag}> has no {key}")
    if "${" in text or "$(" in text:
        raise xacro_error(f'{key}="{text[:60]}" on line {element.line}')
    return text


def _numbers(element: Element, key: str, count: int, default: str | None = None) -> Array:
    text = _text(element, key, default)
    try:
        numbers = [float(word) for word in text.split()]
    except ValueError:
        numbers = []
    if len(numbers) != count or not all(abs(each) < _LARGEST for each in numbers):
        wanted = "a finite number" if count == 1 else f"{count} finite numbers between spaces"
        raise InputError(
            f'line {element.line}: {key} of <{element.tag}> must be {wanted}, not "{text[:60]}"'
        )
    return np.array(numbers)


def _number(element: Element, key: str, default: str | None = None) -> float:
    return float(_numbers(element, key, 1, default)[0])


def _direction(element: Element, key: str, count: int) -> Array:
    numbers = _numbers(element, key, count)
    length = math.hypot(*numbers)
    if length == 0:
        raise InputError(f"line {element.line}: {key} of <{element.tag}> is zero")
    return numbers / length
