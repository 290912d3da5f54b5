"""A unit or frame error in the input, as the settings that mend it."""

import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...parameters.definition import Values
from ...samples import Array
from ..belief.likelihood import UNUSUAL
from ..intake.conditioning import (
    ORDERS,
    attitude_matrix,
    remap_matrix,
    remap_text,
    remounted_attitude,
)

RPM = math.pi / 30
_RATE_UNITS = {1.0: "rad/s", math.pi / 180: "deg/s", RPM: "rpm"}
_TIME_UNITS = {1.0: "s", 1e-3: "ms", 1e-6: "µs", 1e-9: "ns"}
UNITS = tuple(itertools.product(_RATE_UNITS, _TIME_UNITS))
REMAPS = np.array(
    [
        np.diag(signs) @ np.eye(3)[[*order]]
        for order in itertools.permutations(range(3))
        for signs in itertools.product((1, -1), repeat=3)
    ]
)
"""Every signed permutation. The others are given by their places here."""
NEGATED = 7
_COMMON = (NEGATED, 3)  # with forward-right-down


def remap_cost(remap: int) -> float:
    """-log of its odds."""
    return 0.0 if not remap else UNUSUAL if remap in _COMMON else 2 * UNUSUAL


class FrameError(NamedTuple):
    """What must be done to the steps. By default, nothing."""

    rate: float = 1.0
    time: float = 1.0
    gyro: int = 0
    gyro_in_world: bool = False
    convention: tuple[str, bool] | None = None
    """The attitude's order, and whether it is inverse."""
    torque: int = 0
    torque_in_world: bool = False
    wheels: int = 0
    wheel_speed: float = 1.0
    mirrored: bool = False
    """Whether rate, torque and wheels are all to be negated besides."""
    attitude: int = 0
    """The remap that gives the attitude's axes from those of all the other inputs."""

    @property
    def cost(self) -> float:
        """-log of its odds."""
        factors = (self.rate != 1, self.time != 1, self.wheel_speed != 1)
        flags = (self.gyro_in_world, self.torque_in_world, self.mirrored, bool(self.convention))
        remaps = remap_cost(self.gyro) + sum(map(remap_cost, {self.torque, self.wheels}))
        return UNUSUAL * (sum(factors) + sum(flags)) + remaps

    @property
    def sensor(self) -> int | None:
        """The gyro (0) or the attitude (1), if only that one is wrong."""
        if self._replace(convention=None) == FrameError():
            return 1
        return 0 if self._replace(rate=1.0, gyro=0, gyro_in_world=False) == FrameError() else None

    def on_the_odd_one(self, inputs: set[str]) -> "FrameError":
        """The same error as the attitude's, if the gyro and all these inputs share other axes."""
        shared = {getattr(self, name) for name in inputs} == {self.gyro}
        if not shared or self.mirrored or np.linalg.det(REMAPS[self.gyro]) < 0:
            return self
        return self._replace(gyro=0, torque=0, wheels=0, attitude=self.gyro)

    def fix(self, settings: Values, inputs: set[str]) -> dict[str, Any]:
        """The parameters to change, for a vehicle with these inputs."""
        wanted: dict[str, Any] = {
            "input.time_scale": _product(self.time, settings["input.time_scale"]),
            "gyro.scale": _product(self.rate, settings["gyro.scale"]),
            "wheels.scale": _product(self.wheel_speed, settings["wheels.scale"]),
        }
        for name in sorted(inputs & {"gyro", "torque", "wheels"}):
            remap = REMAPS[getattr(self, name)] * (-1 if self.mirrored else 1)
            wanted[f"{name}.remap"] = remap_text(remap @ remap_matrix(settings, name))
            if getattr(self, f"{name}_in_world", False):
                wanted[f"{name}.frame"] = "world"
        if self.attitude:
            wanted["attitude.mounting_rpy"] = remounted_attitude(settings, REMAPS[self.attitude].T)
        if self.convention:
            wanted["attitude.order"], wanted["attitude.inverse"] = self.convention
        return {name: value for name, value in wanted.items() if value != settings[name]}

    def cause(self) -> str:
        """In words, with no full stop."""
        text = ", and ".join(self._causes())
        return text[0].upper() + text[1:]

    def _causes(self) -> Iterator[str]:
        if self.time != 1:
            yield f"the time seems to be in {_TIME_UNITS[self.time]}"
        if self.rate != 1:
            yield f"the gyro seems to be in {_RATE_UNITS[self.rate]}"
        if self.convention:
            order, inverse = self.convention
            faults = [f"in the order {order}"] * (order != "wxyz")
            faults += ["in the inverse convention (inertial to body)"] * inverse
            yield f"the attitude quaternion seems to be {' and '.join(faults) or 'an ordinary one'}"
        if self.attitude:
            axes = remap_text(REMAPS[self.attitude])
            yield f"the attitude sensor's x, y and z seem to be {axes} of the other inputs"
        if self.mirrored:
            yield "the frame seems to be left-handed"
        for name, remap in (("gyro", self.gyro), ("torque", self.torque), ("wheels", self.wheels)):
            if remap == NEGATED:
                yield f"the {name} input seems to have the opposite sign"
            elif remap:
                yield f"the body's x, y and z seem to be {remap_text(REMAPS[remap])} of the {name}"
            if getattr(self, f"{name}_in_world", False):
                yield f"the {name} seems to be in the world frame"
        if self.wheel_speed != 1:
            yield "the wheel speeds seem to be in rpm"


def conventions(settings: Values) -> Iterator[tuple[tuple[str, bool] | None, Array]]:
    """Each way to read a quaternion, and its matrix from the present reading, which comes first."""
    undo = attitude_matrix(settings).T
    yield None, np.eye(4)
    for order, inverse in itertools.product(ORDERS, (False, True)):
        if (order, inverse) != (settings["attitude.order"], settings["attitude.inverse"]):
            other = settings | {"attitude.order": order, "attitude.inverse": inverse}
            yield (order, inverse), attitude_matrix(other) @ undo


def _product(factor: float, stated: float) -> float:
    return stated if factor == 1 else float(f"{factor * stated:.10g}")
