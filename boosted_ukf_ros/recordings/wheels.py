"""Wheel speeds to summed momentum: h = Σ rotor inertia × speed × spin axis."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from ..samples import Array

MOMENTUM_JOINTS = ("momentum_x", "momentum_y", "momentum_z")
"""Joints whose velocity is the summed momentum itself, in N m s. They need no parameters."""


class Wheels:
    """The `wheels.*` parameters, checked against each other."""

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        self.names: list[str] = list(parameters.get("wheels.names") or ())
        self._inertias = np.array(parameters.get("wheels.inertias") or (), dtype=float).ravel()
        axes = np.array(parameters.get("wheels.axes") or (), dtype=float)
        if axes.size % 3:
            raise InputError(f"parameter wheels.axes needs 3 numbers a wheel, not {axes.size}")
        lengths = np.linalg.norm(axes.reshape(-1, 3), axis=1, keepdims=True)
        if not lengths.all():
            raise InputError("parameter wheels.axes holds an axis of zero length")
        self.axes = axes.reshape(-1, 3) / lengths
        if len(set(self.names)) < len(self.names):
            raise InputError("parameter wheels.names holds a name twice")
        counts = {
            "wheels.names": len(self.names),
            "wheels.axes": len(self.axes),
            "wheels.inertias": len(self._inertias) if len(self._inertias) > 1 else 0,
        }
        if len(set(counts.values()) - {0}) > 1:
            listed = ", ".join(f"{name} has {count}" for name, count in counts.items() if count)
            raise InputError(f"the parameters disagree on the number of wheels: {listed}")

    def gains(self, count: int, along_body_axes: bool = False) -> Array:
        """(count, 3): the momentum of each wheel at 1 rad/s.

        `along_body_axes` says that the three wheels are labelled x, y and z, which then serves
        where `wheels.axes` is unset.
        """
        axes = np.eye(3) if along_body_axes and not len(self.axes) else self.axes
        known = {"wheels.axes": len(axes), "wheels.inertias": len(self._inertias)}
        if missing := [name for name, size in known.items() if not size]:
            raise InputError(f"set {' and '.join(missing)} to turn the speeds into momentum")
        if len(axes) != count or len(self._inertias) not in (1, count):
            raise InputError(
                f"there are {count} wheel speeds, but wheels.axes describes {len(axes)} wheels and "
                f"wheels.inertias {len(self._inertias)}; wheels.names chooses among them"
            )
        return np.asarray(axes * self._inertias[:, None])

    def select(self, joints: Sequence[str], count: int) -> tuple[list[int], Array]:
        """Which of a message's `count` velocities are wheels, and the gains of those.

        If the joints have names, every wheel must be among them.
        """
        if set(MOMENTUM_JOINTS) <= set(joints):
            chosen, gains = [joints.index(name) for name in MOMENTUM_JOINTS], np.eye(3)
        elif self.names and joints:
            chosen, gains = [joints.index(name) for name in self.names], self.gains(len(self.names))
        else:
            chosen, gains = list(range(count)), self.gains(count or len(self.axes))
        if not chosen or max(chosen) >= count:
            raise InputError("the joints have no velocity")
        return chosen, gains


def summed_momentum(speeds: Array, gains: Array) -> Array:
    """(n, wheels) speeds to (n, 3), rounded in the same way whatever n is."""
    with np.errstate(invalid="ignore", over="ignore"):
        return np.asarray((speeds[:, :, None] * gains).sum(axis=1))
