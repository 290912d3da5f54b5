"""What drives the body: external torque, force and wheel momentum as functions of time."""

import csv
from collections.abc import Callable, Mapping
from functools import partial
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..parameters.definition import Values
from ..samples import Array

Signal = Callable[[Array], Array]
"""Times (n,) to vectors (n, 3)."""

_MOTION = {
    "body.initial_rate": ("wx", "wy", "wz"),
    "body.initial_attitude": ("qw", "qx", "qy", "qz"),
}
_SLEW_SECONDS = 20.0
_SLEW_MOMENTA = 5.0 * np.array(
    [[1, 0, 0], [0, 1, 0], [0, 0, 1], [-0.7, -0.7, 0], [0, -0.7, 0.7], [0.7, 0, -0.7]]
)


class Profile(NamedTuple):
    """Torque in N m; the wheels' momentum in N m s and the force in N, where there are any."""

    torque: Signal
    momentum: Signal | None = None
    force: Signal | None = None
    end: float = 0.0
    """The time of a table's last row."""
    start: Mapping[str, Any] = MappingProxyType({})
    """The simulator's parameters from a table that has the motion too, as a plan has."""


def no_torque(t: Array) -> Array:
    """A free tumble."""
    return np.zeros((len(t), 3))


def full(t: Array) -> Array:
    """The paper's continuous torque of twelve frequencies."""
    sin, cos = np.sin, np.cos
    x = sin(0.1 * t) + 2.5 * cos(0.3 * t) + sin(0.7 * t) + sin(1.5 * t)
    y = 2.6 * cos(0.15 * t) + 3.0 * sin(0.4 * t) + 2.4 * cos(0.8 * t) + 1.8 * cos(1.8 * t)
    z = 3.4 * sin(0.12 * t) + 2.1 * cos(0.5 * t) + sin(0.9 * t) + 1.5 * sin(2.0 * t)
    return np.column_stack([x, y, z])


def full_force(t: Array) -> Array:
    """A continuous force of nine frequencies, none of which is the torque's."""
    sin, cos = np.sin, np.cos
    x = 10.0 * sin(0.22 * t) + 6.0 * cos(0.62 * t) + 4.0 * sin(1.3 * t)
    y = 9.0 * cos(0.27 * t) + 7.0 * sin(0.56 * t) + 4.0 * cos(1.1 * t)
    z = 8.0 * sin(0.34 * t) + 7.0 * cos(0.76 * t) + 5.0 * sin(1.66 * t)
    return np.column_stack([x, y, z])


def _pulses(t: Array, signal: Signal, chosen: Callable[[np.ndarray], np.ndarray]) -> Array:
    """The signal during the whole seconds that `chosen` marks, and none in between."""
    torque = no_torque(t)
    on = np.flatnonzero(chosen(np.floor(t).astype(np.int64)))
    torque[on] = signal(t[on])
    return torque


def windowed(t: Array, signal: Signal = full) -> Array:
    """The full profile for one second at 200, 250 and 300 s of every 400."""
    return _pulses(t, signal, lambda second: np.isin(second % 400, (200, 250, 300)))


def persistent(t: Array, signal: Signal = full) -> Array:
    """The full profile for one second in every 25, from 50 s on.

    The paper calls the bursts identical. Here they are alike in length and spacing: each is a
    window onto the running profile, as in the windowed regime.
    """
    return _pulses(t, signal, lambda second: (second >= 50) & (second % 25 == 0))


def wheel_slews(t: Array) -> Array:
    """The wheels take up momentum smoothly and give it back, about six axes in turn."""
    slew, phase = np.divmod(t / _SLEW_SECONDS, 1.0)
    peak = _SLEW_MOMENTA[slew.astype(np.int64) % len(_SLEW_MOMENTA)]
    return np.asarray(peak * np.sin(np.pi * phase)[:, None] ** 2)


def _read_columns(path: str) -> dict[str, Array]:
    try:
        with open(path, encoding="utf-8-sig", newline="") as file:
            lines = [line for line in csv.reader(file) if any(cell.strip() for cell in line)]
    except (OSError, ValueError, csv.Error) as error:
        raise InputError(f"cannot read profile_file {path}: {error}") from error
    names = [name.strip().lower() for name in lines[0]] if lines else []
    known = [{kind + axis for axis in "xyz"} for kind in "thf"]
    groups = [group for group in known if group & set(names)]
    motion = [{*group} for group in _MOTION.values() if {*group} & set(names)]
    if not groups or sorted(names) != sorted({"t"}.union(*groups, *motion)):
        raise InputError(
            f"profile_file {path} must have the comma-separated columns t and any of tx, ty, tz; "
            f"hx, hy, hz; and fx, fy, fz, not {', '.join(names):.80}"
        )
    try:
        table = np.array(lines[1:], dtype=float).reshape(len(lines) - 1, len(names))
    except ValueError as error:
        raise InputError(f"profile_file {path} must have a number in every cell") from error
    if not len(table) or not np.isfinite(table).all():
        raise InputError(f"profile_file {path} must have rows, of finite numbers")
    return dict(zip(names, table.T, strict=True))


def read_profile(path: str) -> Profile:
    """Read a table."""
    columns = _read_columns(path)
    if (np.diff(columns["t"]) <= 0).any():
        raise InputError(f"the times in profile_file {path} must increase")
    return table_profile(columns)


def table_profile(columns: Mapping[str, Array]) -> Profile:
    """Torque and force are held from row to row; momentum is interpolated."""
    times = columns["t"]
    start: dict[str, Any] = {
        parameter: [columns[name][0] for name in names]
        for parameter, names in _MOTION.items()
        if names[0] in columns
    }
    if start:
        start["duration"] = times[-1]

    def held(kind: str) -> Signal | None:
        if f"{kind}x" not in columns:
            return None
        table = np.zeros((len(times) + 1, 3))
        table[1:] = np.column_stack([columns[kind + axis] for axis in "xyz"])
        return lambda t: table[np.searchsorted(times, t, side="right")]

    def momentum(t: Array) -> Array:
        return np.column_stack([np.interp(t, times, columns[f"h{axis}"]) for axis in "xyz"])

    wheels = momentum if "hx" in columns else None
    return Profile(held("t") or no_torque, wheels, held("f"), float(times[-1]), start)


def choose_profile(values: Values) -> Profile:
    """Return the profile that the parameters name, before `torque.scale` and `force.scale`."""
    profile = _turning(values)
    if values["force.profile"] == "none":
        return profile
    if profile.force:
        raise InputError("parameter force.profile must be none where profile_file holds a force")
    forces: dict[str, Signal] = {
        "full": full_force,
        "windowed": partial(windowed, signal=full_force),
        "persistent": partial(persistent, signal=full_force),
    }
    return profile._replace(force=forces[values["force.profile"]])


def _turning(values: Values) -> Profile:
    if (values["profile"] == "file") != bool(values["profile_file"]):
        raise InputError("parameter profile_file goes with profile:=file, and each needs the other")
    if values["profile"] == "file":
        return read_profile(values["profile_file"])
    return {
        "full": Profile(full),
        "windowed": Profile(windowed),
        "persistent": Profile(persistent),
        "none": Profile(no_torque),
        "wheel_slew": Profile(no_torque, wheel_slews),
    }[values["profile"]]
