"""The flags that say how to read a recording, for the commands and for the simulator node."""

import argparse
import math
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

from ..channels import INPUTS, TABULAR
from ..files import user_path
from .opening import Recording, open_recording
from .tables.names import SIGNAL_OF

_COLUMNS = ("t", *SIGNAL_OF)


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    """Add the flags that `open_from_arguments` reads."""
    group = parser.add_argument_group("reading", "Needed only for what a file cannot say.")
    seconds: dict[str, Any] = {"type": float, "metavar": "S"}
    group.add_argument("--start", default=0.0, help="seconds from the first sample", **seconds)
    group.add_argument("--end", default=math.inf, help="seconds from the first sample", **seconds)
    for signal in INPUTS:
        group.add_argument(
            f"--{signal}",
            type=user_path,
            metavar="FILE",
            help=f"a file that holds the {signal} samples",
        )
    for signal in INPUTS:
        group.add_argument(
            f"--{signal}-topic", metavar="TOPIC", help=f"the {signal} topic, where several fit"
        )
    repeated: dict[str, Any] = {"action": "append", "default": []}
    group.add_argument(
        "--ignore", choices=[*(TABULAR | INPUTS)], help="leave a signal out", **repeated
    )
    group.add_argument(
        "--column",
        type=_pair_of(_COLUMNS),
        metavar="NAME=HEADER",
        help=f"a table's own name, or a position such as #1, for one of {' '.join(_COLUMNS)}. "
        "t may be two columns, as in t=#1+#2, or #0 for the number of the row",
        **repeated,
    )
    group.add_argument(
        "--unit",
        type=_pair_of(("time", *TABULAR, "joints")),
        metavar="SIGNAL=UNIT",
        help="the unit of a table's bare numbers, such as gyro=deg/s, wheels=rpm or time=0.02s",
        **repeated,
    )
    group.add_argument(
        "--where",
        type=_pair_of(None),
        metavar="HEADER=VALUE",
        help="read only the rows that have this value, as those of one sensor among several",
        **repeated,
    )
    group.add_argument(
        "--angles",
        metavar="ORDER",
        help="what a table's three angles are: turns about the body's axes in an order such as "
        "zyx (yaw, pitch, roll: the default) or 313; or rotvec, or mrp",
    )
    group.add_argument("--sheet", metavar="NAME", help="a workbook's sheet, where several fit")
    group.add_argument("--decimal", choices=(".", ","), metavar="MARK", help="a point or a comma")
    group.add_argument("--time-format", metavar="FORMAT", help="a strptime format for the dates")


def signal_files(args: argparse.Namespace) -> dict[str, Path]:
    """The files given with --gyro, --attitude and their like."""
    return {signal: path for signal in INPUTS if (path := getattr(args, signal))}


def open_from_arguments(
    path: str | Path | None, args: argparse.Namespace, parameters: Mapping[str, Any]
) -> Recording:
    """Open the recording at `path`, with the files of single signals, as the flags say."""
    return open_recording(
        path,
        parameters,
        files=signal_files(args),
        start=args.start,
        end=args.end,
        topics={signal: topic for signal in INPUTS if (topic := getattr(args, f"{signal}_topic"))},
        ignore=args.ignore,
        columns=args.column,
        units=dict(args.unit),
        where=args.where,
        angles=args.angles,
        sheet=args.sheet,
        decimal=args.decimal,
        time_format=args.time_format,
    )


def _pair_of(keys: Collection[str] | None) -> Callable[[str], tuple[str, str]]:
    """A reader of KEY=VALUE, for one of `keys` or for any."""

    def read(text: str) -> tuple[str, str]:
        key, _, value = (part.strip() for part in text.partition("="))
        if not (key and value) or (keys and key.lower() not in keys):
            wanted = f"one of {', '.join(keys)}" if keys else "a column"
            raise argparse.ArgumentTypeError(f"{text!r} should be {wanted}, then = and a value")
        return key.lower() if keys else key, value

    return read
