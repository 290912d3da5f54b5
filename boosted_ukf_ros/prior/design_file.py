"""The design file: YAML that names a URDF, and says what is uncertain of it."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..parameters.definition import Parameter
from ..parameters.parameter_file import load_yaml
from ..urdf import Joint, Robot, read_urdf
from ..urdf.robot import MOVING, TURNING
from .blueprint import PRESENCE, Blueprint, Doubt, Part

FORMAT_VERSION = 1
_MOST_ENTRIES = 200  # links, joints and positions together; the prior file must hold them all
_LIMIT_SLACK = 0.01  # of a joint's travel, for positions and limits that are rounded differently

_LINK_KEYS = {
    each.name: each
    for each in (
        Parameter("mass_range", "floats", None, "", at_least=0, at_most=1e12, lengths=(2,)),
        Parameter("mass_sigma", "float", 0.0, "", at_least=0, at_most=1),
        Parameter("inertia_sigma", "float", 0.0, "", at_least=0, at_most=1),
        Parameter("product_sigma", "float", 0.0, "", at_least=0, at_most=1),
        Parameter("position_sigma", "float", 0.0, "", at_least=0, at_most=1e6),
        Parameter("present", "float", None, "", at_least=0, at_most=1),
    )
}
_NUMBER = Parameter("number", "float", None, "", at_least=-1e6, at_most=1e6)
_ODDS = Parameter("odds", "floats", None, "", at_least=0, at_most=1e12)


def read_design_file(path: str | Path) -> Blueprint:
    """Read the file, and the URDF that it names."""
    tree = load_yaml(path)
    try:
        tree = _section(tree, "the file", ("format_version", "urdf", "links", "joints"))
        version = _read(_NUMBER, tree.get("format_version", FORMAT_VERSION), "format_version")
        if version != FORMAT_VERSION:
            raise InputError(
                f"its format_version is {version:g}; this release reads version {FORMAT_VERSION}"
            )
        if not (isinstance(tree.get("urdf"), str) and tree["urdf"]):
            raise InputError("it needs `urdf:` with a path, relative to itself")
        urdf = Path(path).parent / tree["urdf"]
        return replace(make_blueprint(read_urdf(urdf), tree), sources=(Path(path), urdf))
    except InputError as error:
        raise InputError(f"design file {path}: {error}") from error


def make_blueprint(robot: Robot, tree: dict[str, Any]) -> Blueprint:
    """A URDF, with the `links` and `joints` of a design file."""
    links, joints = (_section(tree.get(key), key) for key in ("links", "joints"))
    parts = [_joint_part(robot.joint(name), entry) for name, entry in joints.items()]
    warnings = (*robot.warnings, *(text for part in parts for text in _beyond_limits(robot, part)))
    doubts = {}
    for name, entry in links.items():
        doubt, present = _link(robot, name, entry)
        if any(doubt):
            doubts[name] = doubt
        if present is not None:
            if name in joints:
                raise InputError(f"'{name}' is both a joint and a link with choices; rename one")
            parts.append(Part(name, PRESENCE, np.array([present, 1 - present])))
    blueprint = Blueprint(robot, doubts, tuple(parts), warnings)
    if len(doubts) + len(blueprint.choices) > _MOST_ENTRIES:
        raise InputError(f"it lists more than {_MOST_ENTRIES} links and choices")
    if not (doubts or parts):
        raise InputError("nothing in it is uncertain: list `links` or `joints`")
    return blueprint


def _section(value: Any, where: str, keys: Collection[str] | None = None) -> dict[str, Any]:
    if value in (None, ""):
        return {}
    if not isinstance(value, dict):
        raise InputError(f"{where} must hold `name: value` lines, not {value!r:.60}")
    for key in value:
        if keys is not None and key not in keys:
            close = get_close_matches(key, keys, n=1)
            hint = f"did you mean {close[0]}?" if close else f"the keys are {', '.join(keys)}"
            raise InputError(f"{where} has the unknown key {key!r:.60}; {hint}")
    return value


def _read(kind: Parameter, value: Any, where: str) -> Any:
    """Check a value as a parameter is checked, under its own name in the file."""
    if value is None:
        raise InputError(f"{where} has no value")
    try:
        return kind.read(value)
    except InputError as error:
        raise InputError(where + str(error).removeprefix(f"parameter {kind.name}")) from error


def _link(robot: Robot, name: str, entry: Any) -> tuple[Doubt, float | None]:
    own, where = robot.link(name), f"links.{name}"
    entry = _section(entry, where, _LINK_KEYS)
    values = {key: _read(_LINK_KEYS[key], value, f"{where}.{key}") for key, value in entry.items()}
    present, doubt = values.pop("present", None), Doubt(**values)
    if doubt.mass_range and doubt.mass_range[0] > doubt.mass_range[1]:
        raise InputError(f"{where}.mass_range must be the least mass, then the most")
    if any(doubt) and not (doubt.mass_range or (own and own.mass)):
        raise InputError(f"{where}: the link has no mass in the URDF, so it needs a mass_range")
    if present is not None and present < 1 and name == robot.root:
        raise InputError(f"{where}.present: the root link is the vehicle, and cannot be absent")
    return doubt, present


def _joint_part(joint: Joint, entry: Any) -> Part:
    where = f"joints.{joint.name}"
    if joint.type not in MOVING:
        raise InputError(f"{where}: the joint is {joint.type}, so it has no positions")
    entry = _section(entry, where, ("positions", "odds"))
    named = _section(entry.get("positions"), f"{where}.positions")
    if not named:
        raise InputError(f"{where} needs positions, such as {{deployed: 0, stowed: 1.57}}")
    positions = [_read(_NUMBER, x, f"{where}.positions.{name}") for name, x in named.items()]
    odds = np.array(_read(_ODDS, entry.get("odds", [1] * len(named)), f"{where}.odds") or [])
    if len(odds) != len(named) or not odds.any():
        raise InputError(f"{where}.odds must be {len(named)} numbers, and not all zero")
    return Part(joint.name, tuple(named), odds / odds.sum(), np.array(positions))


def _beyond_limits(robot: Robot, part: Part) -> Iterator[str]:
    joint = robot.joints[part.name]
    if joint.limits is None or part.positions is None:
        return
    low, high = joint.limits
    for choice, position in zip(part.choices, part.positions, strict=True):
        if max(low - position, position - high) > _LIMIT_SLACK * (high - low):
            yield (
                f"Position {choice} of joint {joint.name}, {position:g}, is beyond its limits of "
                f"{low:g} to {high:g}. Positions are in {'rad' if joint.type in TURNING else 'm'}."
            )
