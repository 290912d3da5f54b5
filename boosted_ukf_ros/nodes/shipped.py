"""Finds the configuration files that come with the package. Nothing here needs ROS."""

from pathlib import Path
from typing import Any

from ..errors import InputError
from ..parameters.parameter_file import read_parameter_file

_PACKAGE = Path(__file__).resolve().parents[1]
EXAMPLES = ("free_flyer", "satellite")


def shipped_config(name: str) -> Path:
    """The file `name` of config/: in the source tree, or in the share/ of pip or colcon."""
    installed = (parent / "share" / _PACKAGE.name for parent in _PACKAGE.parents)
    for folder in (_PACKAGE.parent, *installed):
        if (folder / "package.xml").is_file() and (folder / "config" / name).is_file():
            return folder / "config" / name
    raise InputError(f"config/{name} is missing from this installation; install the package again")


def example_flight(name: str) -> dict[str, Any]:
    """The simulator's parameters for one of the `EXAMPLES`, with its URDF if it has one."""
    file = shipped_config(f"{name}_flight.yaml")
    robot = file.with_name(f"{name}.urdf")
    described = {"robot_description": str(robot)} if robot.is_file() else {}
    return read_parameter_file(file, "simulator") | described
