"""Write rows as a CSV file or a ROS 2 bag. Both read back as the same samples, bit for bit."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from ..channels import INPUTS, NO_EXTRAS, TABULAR, Extras
from ..errors import InputError
from ..files import atomic_path, user_path
from ..samples import FULL_WIDTH, TIME, Array, Vector, widened
from .source import SIMULATED

_WRITTEN = [each for each in TABULAR.values() if each.start < FULL_WIDTH]
CSV_HEADER = ",".join(["t", *(name for each in _WRITTEN for name in each.columns.split())])
_LONGEST_HEADER = 2**16  # bytes
_CSV_COLUMNS = np.r_[(TIME, *(each.span for each in _WRITTEN))]


def write_recording(
    path: str | Path,
    blocks: Iterable[Array],
    truth: Sequence[tuple[float, Vector]] = (),
    extras: Extras = NO_EXTRAS,
) -> None:
    """Write CSV if `path` ends in .csv, or else a bag. Times are kept to the nanosecond.

    `truth` lists the true inertia from each time on, alone or after the mass and centre. Only a
    bag has a place for it; a table with a truth gets an empty last column, `simulated`.
    """
    path = user_path(path)
    if not _is_table(path):
        from .bags.bag_writing import write_samples

        write_samples(path, blocks, truth, extras)
        return
    names, further = [CSV_HEADER], list[int]()
    for signal in extras.signals:
        own = (
            list(extras.joints)
            if signal == "joints"
            else INPUTS[signal].columns.split() or [signal]
        )
        names += own
        further += range(INPUTS[signal].start, INPUTS[signal].start + len(own))
    with atomic_path(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join([*names, SIMULATED] if truth else names) + "\n")
        ending = ",\n" if truth else "\n"
        for rows in blocks:
            table = np.hstack([widened(rows)[:, _CSV_COLUMNS], rows[:, further]])
            table[:, TIME] = np.rint(table[:, TIME] * 1e9) / 1e9
            lines = [",".join(map(repr, row)) + ending for row in table.tolist()]
            file.write("".join(lines).replace("nan", ""))


def check_replaceable(path: Path, overwrite: bool) -> None:
    """Refuse a path that holds anything but an earlier simulation, or a table to `overwrite`."""
    if not _is_table(path):
        from .bags import bag_writing

        bag_writing.check_replaceable(path)
    elif path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    elif path.exists() and not overwrite:
        with path.open("rb") as file:
            start = file.readline(_LONGEST_HEADER).decode(errors="replace")
        if start and not (start.startswith(f"{CSV_HEADER},") and start.endswith(f",{SIMULATED}\n")):
            raise InputError(
                f"{path} exists, and is not marked as simulated, so it may be a real recording; "
                "choose another name, or replace it with --overwrite"
            )


def _is_table(path: Path) -> bool:
    return path.suffix.lower() == ".csv"
