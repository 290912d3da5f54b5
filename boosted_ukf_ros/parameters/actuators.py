"""Actuator commands to force and torque: wrench = matrix × thrust(command)."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import InputError
from ..samples import FORCE, MOST_THRUSTS, THRUSTS, TORQUE, Array

_FEWEST_THRUSTS = 3  # of two that differ, nothing says which one is off


class Actuators:
    """The `actuators.*` parameters, checked against each other. `count` is 0 if none is set."""

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        self.matrix = _matrix(parameters)
        """(6, count): the force and then the torque of each actuator, at a thrust of 1."""
        self.count = self.matrix.shape[1]
        self.followed = self.count if _FEWEST_THRUSTS <= self.count <= MOST_THRUSTS else 0
        """How many have a column in a row, and so a gain of their own: all or none."""
        self.names = list(parameters.get("actuators.names") or map(str, range(self.count)))
        if len(self.names) != self.count:
            raise InputError(
                f"parameter actuators.names has {len(self.names)} names, "
                f"but {self.count} actuators are described"
            )
        if len(set(self.names)) < self.count:
            raise InputError("parameter actuators.names holds a name twice")
        self._curve = parameters.get("actuators.curve") or [0.0, 1.0]
        self._range = parameters.get("actuators.range") or [-np.inf, np.inf]
        if self._range[0] >= self._range[1]:
            raise InputError("parameter actuators.range must be the least command, then the most")

    @property
    def reach(self) -> float:
        """The longest arm, in m, on which an actuator's force turns the body; or else 1."""
        forces, torques = np.linalg.norm(self.matrix.reshape(2, 3, -1), axis=1)
        return float(np.max(torques[forces > 0] / forces[forces > 0], initial=0.0)) or 1.0

    def thrusts(self, commands: Array) -> Array:
        """(n, count) thrusts. NaN is off, and spare channels after the last must be unused."""
        if commands.shape[1] < self.count or np.nan_to_num(commands[:, self.count :]).any():
            raise InputError(
                f"there are {commands.shape[1]} commands, but {self.count} actuators are "
                f"described; a field such as data[0:{self.count}] chooses among them"
            )
        held = np.clip(commands[:, : self.count], *self._range)
        thrusts = np.zeros_like(held)
        with np.errstate(invalid="ignore", over="ignore"):
            for coefficient in self._curve[:0:-1]:
                thrusts = thrusts * np.abs(held) + coefficient
            return np.where(np.isnan(held), 0.0, thrusts * held + self._curve[0])

    def wrenches(self, thrusts: Array) -> Array:
        """(n, 6): force and torque, rounded in the same way whatever n is."""
        with np.errstate(invalid="ignore", over="ignore"):
            return np.asarray((thrusts[:, None, :] * self.matrix).sum(axis=2))

    def fill(self, rows: Array, chosen: Any, commands: Array, with_force: bool) -> None:
        """Put what the commands cause into the `chosen` rows, which have room for the thrusts."""
        thrusts = self.thrusts(commands)
        wrenches = self.wrenches(thrusts)
        wrenches[np.isnan(wrenches)] = np.inf  # broken, not absent
        rows[chosen, TORQUE] = wrenches[:, 3:]
        rows[chosen, THRUSTS.start : THRUSTS.start + self.followed] = thrusts[:, : self.followed]
        if with_force:
            rows[chosen, FORCE] = wrenches[:, :3]


def _matrix(parameters: Mapping[str, Any]) -> Array:
    matrix, positions, directions, twists = (
        np.array(parameters.get(f"actuators.{name}") or (), dtype=float)
        for name in ("matrix", "positions", "directions", "twists")
    )
    if not (positions.size or directions.size or twists.size):
        if matrix.size % 6:
            raise InputError(f"parameter actuators.matrix needs 6 rows, not {matrix.size} numbers")
        return matrix.reshape(6, matrix.size // 6)
    if matrix.size:
        raise InputError("set actuators.matrix, or the positions and directions, but not both")
    count = positions.size // 3
    if not count or positions.size % 3 or directions.size not in (3, positions.size):
        raise InputError(
            "parameters actuators.positions and actuators.directions need 3 numbers an actuator, "
            f"not {positions.size} and {directions.size} numbers"
        )
    if twists.size not in (0, count):
        raise InputError(f"parameter actuators.twists needs {count} numbers, not {twists.size}")
    lengths = np.linalg.norm(directions.reshape(-1, 3), axis=1, keepdims=True)
    if not lengths.all():
        raise InputError("parameter actuators.directions holds a direction of zero length")
    forces = np.broadcast_to(directions.reshape(-1, 3) / lengths, (count, 3))
    torques = np.cross(positions.reshape(-1, 3), forces)
    if twists.size:
        torques += twists[:, None] * forces
    return np.hstack([forces, torques]).T
