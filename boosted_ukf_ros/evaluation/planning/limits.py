"""The limits of a vehicle, each as the share of it that a vector uses."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...parameters.actuators import Actuators
from ...parameters.definition import Values
from ...recordings.wheels import Wheels
from ...samples import Array

_UNLIMITED = np.zeros((1, 3))
_FLAT = 1e-6  # of the largest: a direction in which the actuators give less is out of their reach


def use(faces: Array, vectors: Array) -> Array:
    """The share that each of the vectors x (..., 3) takes of the polytope faces @ x <= 1."""
    return np.asarray((vectors @ faces.T).max(axis=-1))


class Limits(NamedTuple):
    """Those that are not stated are infinite."""

    rate: float
    torque: Array
    """The faces of a polytope, of torques on the body."""
    momentum: Array
    axes: Array
    """Unit rows about which the body can turn: three, or one."""

    def uses(self, rates: Array, torques: Array, momenta: Array) -> dict[str, float]:
        """The largest share of each limit that a manoeuvre takes, by the limit's parameter."""
        return {
            "plan.max_rate": float(np.linalg.norm(rates, axis=1).max() / self.rate),
            "plan.max_torque": float(use(self.torque, torques).max()),
            "plan.max_momentum": float(use(self.momentum, momenta).max()),
        }


def read_limits(settings: Values, wheels: bool) -> Limits:
    """Wheels share a momentum by least squares. Other actuators share a torque in any way."""
    rate, actuators = settings["plan.max_rate"] or np.inf, Actuators(settings)
    if actuators.count and not wheels:
        axes = _axes(settings, actuators.matrix[3:].T, "the actuators of actuators.*")
        return Limits(rate, _of_actuators(settings, actuators, axes), _UNLIMITED, axes)
    spins = Wheels(settings).axes if wheels and settings["wheels.axes"] else np.eye(3)
    axes = _axes(settings, spins, "wheels.axes")
    shares = np.linalg.pinv(axes.T @ axes @ spins.T, _FLAT)

    def each_way(name: str) -> Array:
        faces = shares / _for_each(settings, name, len(spins))[:, None]
        return np.vstack([faces, -faces])

    return Limits(rate, each_way("plan.max_torque"), each_way("plan.max_momentum"), axes)


def _for_each(settings: Values, name: str, count: int) -> Array:
    numbers = settings[name] or [np.inf]
    if len(numbers) not in (1, count):
        raise InputError(f"parameter {name} needs 1 or {count} numbers, not {len(numbers)}")
    return np.broadcast_to(numbers, count)


def _axes(settings: Values, torques: Array, name: str) -> Array:
    """`plan.axis`, or else those about which these torques can turn the body."""
    if settings["plan.axis"] is not None and not any(settings["plan.axis"]):
        raise InputError("parameter plan.axis must not be zero")
    _, sizes, ways = np.linalg.svd(torques)
    count, axis = np.count_nonzero(sizes > _FLAT * sizes[0]), settings["plan.axis"]
    if axis is None and count == 3:
        return np.eye(3)
    if axis is None and count != 1:
        raise InputError(f"{name} cannot turn the body about three axes; for one, set plan.axis")
    axis = ways[0] * np.sign(ways[0] @ torques[0] or 1) if axis is None else np.array(axis)
    if not np.linalg.norm(torques @ axis) > _FLAT * sizes[0] * np.linalg.norm(axis):
        raise InputError(f"{name} cannot turn the body about plan.axis")
    return np.asarray(axis[None] / np.linalg.norm(axis))


def _of_actuators(settings: Values, actuators: Actuators, axes: Array) -> Array:
    """Their torques add up to a zonotope, each face of which is spanned by two of them."""
    torques = actuators.matrix[3:].T
    most = _for_each(settings, "plan.max_torque", actuators.count)
    most = most / np.maximum(np.linalg.norm(torques, axis=1), 1e-300)
    bounds = np.array([-most, most])
    if settings["actuators.range"]:
        commands = np.outer(settings["actuators.range"], np.ones(actuators.count))
        reach = np.sort(actuators.thrusts(commands), axis=0)
        if (reach[0] > most).any() or (reach[1] < -most).any():
            raise InputError("plan.max_torque is below the least that actuators.range allows")
        bounds = np.clip(reach, -most, most)
    if np.isinf(bounds).any():
        return _UNLIMITED
    normals = axes if len(axes) == 1 else np.array([np.cross(*x) for x in combinations(torques, 2)])
    sizes = np.linalg.norm(normals, axis=1, keepdims=True)
    normals = (normals / np.maximum(sizes, 1e-300))[sizes[:, 0] > _FLAT * sizes.max()]
    normals = np.vstack([normals, -normals])
    reaches = ((normals @ torques.T) * bounds[:, None]).max(axis=0).sum(axis=1)
    if reaches.min() <= _FLAT * reaches.max():
        way = ", ".join(f"{round(x, 2) + 0.0:g}" for x in normals[reaches.argmin()])
        raise InputError(
            f"within actuators.range, the actuators give no torque along ({way}), "
            "so the body could not be brought back to rest"
        )
    return np.asarray(normals / reaches[:, None])
