"""Write rows as a CSV file or a ROS 2 bag. Both read back as the same samples, bit for bit."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from ..files import atomic_path
from ..samples import ACCELEROMETER, FORCE, MOMENTUM, TIME, Array, Vector, widened

CSV_HEADER = "t,wx,wy,wz,qw,qx,qy,qz,tx,ty,tz,hx,hy,hz,ax,ay,az,fx,fy,fz"
_CSV_COLUMNS = np.r_[: MOMENTUM.stop, ACCELEROMETER, FORCE]


def write_recording(
    path: str | Path, blocks: Iterable[Array], truth: Sequence[tuple[float, Vector]] = ()
) -> None:
    """Write CSV if `path` ends in .csv, or else a bag. Times are kept to the nanosecond.

    `truth` lists the true inertia from each time on. Only a bag has a place for it.
    """
    if Path(path).suffix.lower() != ".csv":
        from .bags.writing import write_samples

        write_samples(Path(path), blocks, truth)
        return
    with atomic_path(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        file.write(CSV_HEADER + "\n")
        for rows in blocks:
            table = widened(rows)[:, _CSV_COLUMNS]
            table[:, TIME] = np.rint(table[:, TIME] * 1e9) / 1e9
            lines = [",".join(map(repr, row)) + "\n" for row in table.tolist()]
            file.write("".join(lines).replace("nan", ""))
