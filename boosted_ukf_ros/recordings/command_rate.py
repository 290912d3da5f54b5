"""Notice rotor commands that were logged too slowly to show what the controller did."""

from collections.abc import Iterator

import numpy as np

from ..samples import GYRO, TIME, TORQUE, Array, present
from .native.ardupilot import ARDUPILOT
from .native.px4 import PX4
from .source import add_once

_TOO_SLOW = 12.0  # Hz. Autopilots log their commands at 10 Hz, unless they are told otherwise
_FEWEST_CHANGES = 30


def watch_command_rate(blocks: Iterator[Array], name: str, warnings: list[str]) -> Iterator[Array]:
    """Pass the blocks on, and warn at their end. A value that is only repeated does not count."""
    gyros, changes, slow = 0, 0, 0
    last, since = np.full((1, 3), np.nan), np.empty(0)
    for rows in blocks:
        commands = rows[present(rows, TORQUE)]
        torques = np.vstack([last, commands[:, TORQUE]])
        times = np.append(since, commands[(torques[1:] != torques[:-1]).any(axis=1), TIME])
        steps = np.diff(times)
        gyros, changes = gyros + present(rows, GYRO).sum(), changes + len(steps)
        slow += (steps > 1 / _TOO_SLOW).sum()
        last, since = torques[-1:], times[-1:]
        yield rows
    if changes >= _FEWEST_CHANGES and slow > changes / 2 and gyros > 2 * changes:
        add_once(
            warnings,
            f"The rotors' values in {name} change at under {_TOO_SLOW:g} Hz. If that is only the "
            "rate of logging, it misses most of what the controller does. To log faster in PX4, "
            f"{PX4.logging}; in ArduPilot, {ARDUPILOT.logging}.",
        )
