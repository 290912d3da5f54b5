"""Imports point one way, and the heavy or optional libraries stay where they belong."""

import ast
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

import boosted_ukf_ros

ROOT = Path(boosted_ukf_ros.__file__).parent
LAYERS = [
    {"errors", "channels"},
    {"samples", "files"},
    {"parameters", "physics"},
    {"model", "urdf"},
    {"filters"},
    {"estimation", "simulation", "recordings"},
    {"prior"},
    {"evaluation"},
    {"nodes"},
    {"cli"},
    {"__init__", "__main__"},
]
HEIGHT = {name: height for height, names in enumerate(LAYERS) for name in names}


def imports():
    """Pairs of a source file's place in the package and a module that it imports."""
    for path in ROOT.rglob("*.py"):
        place = path.relative_to(ROOT).with_suffix("").parts
        package = ".".join([ROOT.name, *place[:-1]])
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((place, each.name.split(".")) for each in node.names)
            elif isinstance(node, ast.ImportFrom):
                base = resolve_name("." * node.level + (node.module or ""), package)
                yield from ((place, [*base.split("."), each.name]) for each in node.names)


def test_imports_point_one_way():
    edges = {(place[0], module[1]) for place, module in imports() if module[0] == ROOT.name}
    assert ("filters", "physics") in edges
    assert {(a, b) for a, b in edges if a != b and HEIGHT[a] <= HEIGHT[b]} == set()


@pytest.mark.parametrize(("library", "home"), [("rclpy", "nodes"), ("torch", "prior")])
def test_an_extra_is_imported_in_one_package(library, home):
    assert {place[0] for place, module in imports() if module[0] == library} == {home}


def test_the_offline_commands_load_neither_ros_nor_torch():
    commands = ", ".join(f"{ROOT.name}.cli.{name}" for name in ("estimate", "simulate", "study"))
    code = f"import sys, {commands}; print(sorted({{'rclpy', 'torch'}} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
