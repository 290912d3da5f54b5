"""A multirotor's constants, in the fields of Gazebo's motor plugin and of MuJoCo's actuators."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from ..physics.constants import GRAVITY
from .editing import Edit, set_attribute, set_content, words
from .safe_xml import Element, content

_ALIKE = 2.0  # a thrust constant within this factor of the file's is in the same unit


class Motors(NamedTuple):
    """Each is None where it is not known."""

    thrust_constant: float | None = None
    """N at 1 rad/s."""
    moment_constant: float | None = None
    """m: a rotor's torque over its thrust."""
    lag: float | None = None
    """s"""
    drag: float | None = None
    """N s/m, of the whole vehicle across its rotors."""
    of_speeds: bool = True
    """False if the thrust constant may be that of commands in another unit than rad/s."""


def gazebo_edits(
    source: bytes, top: Element, motors: Motors, mass: float
) -> Iterator[tuple[str, Edit | None]]:
    """Each field that a motor plugin has, and its edit if its value is known."""
    plugins = [each for each in top.descendants("plugin") if each.find("motorConstant")]
    for plugin in plugins:
        stated, found = _stated(source, plugin, "motorConstant"), motors.thrust_constant
        if found and not (motors.of_speeds or 1 / _ALIKE < stated / found < _ALIKE):
            found = None
        thrust, drag = found or stated, None
        if motors.drag and thrust:
            # Each rotor's drag is this coefficient times its speed, here that of a hover.
            drag = motors.drag / math.sqrt(len(plugins) * mass * GRAVITY / thrust)
        values = {
            "motorConstant": found,
            "momentConstant": motors.moment_constant,
            "timeConstantUp": motors.lag,
            "timeConstantDown": motors.lag,
            "rotorDragCoefficient": drag,
        }
        for tag, value in values.items():
            if element := plugin.find(tag):
                yield tag, set_content(source, element, words([value])) if value else None


def _stated(source: bytes, plugin: Element, tag: str) -> float:
    try:
        return max(float(content(source, plugin.find(tag))), 0.0)
    except ValueError:
        return 0.0


def mujoco_edits(source: bytes, top: Element, motors: Motors) -> Iterator[tuple[str, Edit | None]]:
    """The same for rotors: actuators, or their defaults, that push along an axis and twist too.

    Their control is a thrust, so the thrust constant has no field.
    """
    classes: dict[str, list[Element]] = {}

    def collect(default: Element, inherited: list[Element]) -> None:
        own = [each for each in default.children if each.tag in ("motor", "general")] + inherited
        classes[default.attributes.get("class", "main")] = own
        for child in default.find_all("default"):
            collect(child, own)

    for default in top.find_all("default"):
        collect(default, [])
    for actuator in (each for group in top.find_all("actuator") for each in group.children):
        chain = [actuator, *classes.get(actuator.attributes.get("class", "main"), ())]
        holders = {key: each for each in reversed(chain) for key in each.attributes}
        stated = {key: each.attributes[key].split() for key, each in holders.items()}
        gear = [*map(float, stated.get("gear", ())), *[0.0] * 6][:6]
        force, twist = gear[:3], sum(f * t for f, t in zip(gear[:3], gear[3:], strict=True))
        if "site" not in stated or not twist:
            continue
        factor = math.copysign(motors.moment_constant or 0.0, twist) - twist / sum(
            f * f for f in force
        )
        text = words([*force, *(t + factor * f for f, t in zip(force, gear[3:], strict=True))])
        edit = set_attribute(source, holders["gear"], "gear", text)
        yield "gear", edit if motors.moment_constant else None
        if stated.get("dyntype", [""])[0].startswith("filter") and "dynprm" in stated:
            text = " ".join([words([motors.lag or 0.0]), *stated["dynprm"][1:]])
            edit = set_attribute(source, holders["dynprm"], "dynprm", text)
            yield "dynprm", edit if motors.lag else None
