"""`--params-file` and `-p` away from ROS 2: a node's parameters, given in the nodes' way."""

import argparse
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

from .definition import near_miss
from .documents import checked
from .parameter_file import Setting, parse_assignment, read_settings

ROS_OWN = ("start_type_description_service", "qos_overrides")
"""Every ROS 2 node has these, so they may be in any parameter file, as from `ros2 param dump`."""


def add_parameter_options(parser: argparse.ArgumentParser) -> None:
    """Add `--params-file` and `-p`, which fill one list so that their order is kept."""
    group = parser.add_argument_group("parameters", "Each may be repeated; later ones win.")
    shared: dict[str, Any] = {"dest": "parameter_sources", "action": "append", "default": []}
    group.add_argument(
        "--params-file", type=Path, metavar="FILE", help="a ROS 2 parameter file", **shared
    )
    group.add_argument("-p", "--param", metavar="NAME:=VALUE", help="one parameter", **shared)
    group.add_argument(
        "--node",
        metavar="/NAMESPACE/NAME",
        help="whose section of the parameter files to read, if the node was renamed",
    )


def parameter_files(args: argparse.Namespace) -> list[Path]:
    """The files given with `--params-file`."""
    return [source for source in args.parameter_sources if isinstance(source, Path)]


def read_parameter_options(
    args: argparse.Namespace,
    node: str,
    warn: Callable[[str], object],
    names: Collection[str] | None = None,
) -> dict[str, Any]:
    """The values that the flags give to `node`, by dotted name and not yet checked.

    Given the node's `names`, it passes over what a wildcard section sets for other nodes.
    """
    namespace, _, name = args.node.rpartition("/") if args.node else (None, "", node)
    given: dict[str, Any] = {}
    for source in args.parameter_sources:
        if isinstance(source, Path):
            settings = read_settings(source, name, namespace, warn)
            others = [each.name for each in settings if _is_for_others(each, names)]
            if others:
                warn(f"{source}: {', '.join(others):.300}: not known, so taken as other nodes'.")
            given |= {
                each.name: checked(each.value) for each in settings if each.name not in others
            }
        else:
            key, value = parse_assignment(source)
            given[key.removeprefix(f"{name}:")] = value  # as in `-p estimator:filter:=ukf`
    given.pop("use_sim_time", None)  # there is no /clock to follow
    return {key: value for key, value in given.items() if not key.startswith(ROS_OWN)}


def _is_for_others(setting: Setting, names: Collection[str] | None) -> bool:
    if names is None or not setting.shared or setting.name.startswith((*ROS_OWN, "use_sim_time")):
        return False
    return setting.name not in names and not near_miss(setting.name, names)
