"""The gravity gradient and the magnetic field in the body frame, and the magnetorquers' torque.

Position and field are logged slowly, and change slowly only in the inertial frame. So they are
interpolated there, and then turned by the attitude of each step.
"""

from collections.abc import Iterator

import numpy as np

from ...model import known
from ...model import steps as st
from ...physics.inertia import to_elements
from ...samples import Array
from ..inference.signals import cross

MU = 3.986004418e14  # the Earth's gravitational parameter, m³/s²
LOWEST = 6.35e6  # m from its centre, at the poles
STRONGEST = 1e-3  # T, fifteen times its field anywhere
_STALE = 8.5  # intervals, as for the other inputs
_FIRST_INTERVAL, _INTERVALS = 10.0, 4  # s, until one is seen; the longest of so many is the usual


def rotated(attitudes: Array, vectors: Array, sense: float) -> Array:
    """To the inertial frame, or with a `sense` of -1 from it."""
    twice = 2 * cross(attitudes[:, 1:], vectors)
    return np.asarray(vectors + sense * attitudes[:, :1] * twice + cross(attitudes[:, 1:], twice))


def _intervals(times: Array) -> Array:
    """The usual one, as it is known at each sample."""
    gaps = np.append(np.zeros(_INTERVALS), np.diff(times))
    longest = np.lib.stride_tricks.sliding_window_view(gaps, _INTERVALS).max(axis=1)
    return np.where(longest > 0, longest, _FIRST_INTERVAL)


class Orbit:
    """Where the position or the attitude is unknown, the gradient is left to the disturbance."""

    def __init__(self) -> None:
        self._radius = self._missing = self._used = self._unturned = 0.0

    def fill(self, steps: Array, positions: Array, attitudes: Array) -> None:
        """`positions` are in the inertial frame, and NaN where they are unknown."""
        radii, durations = np.linalg.norm(positions, axis=1), steps[:, st.DURATION]
        placed, turned = radii > LOWEST, ~np.isnan(attitudes[:, 0])
        self._radius = max([self._radius, *radii[radii <= LOWEST][:1]])
        self._missing += durations @ (
            np.isnan(radii) & ((self._used > 0) | np.logical_or.accumulate(placed))
        )
        self._used += durations @ placed
        self._unturned += durations @ (placed & ~turned)
        up = rotated(attitudes, positions, -1.0)[at := placed & turned]
        tensors = 3 * MU / radii[at, None, None] ** 5 * up[:, :, None] * up[:, None]
        steps[at, known.GRADIENT : known.FIELD] = to_elements(tensors)

    def warnings(self) -> Iterator[str]:
        """Why the gradient is left out, where it is."""
        if self._radius and not self._used:
            yield (
                f"The orbit position is {self._radius:.4g} m from the Earth's centre, so the "
                "gravity gradient is left out. Give it in m, or in a table as orbit_x(km)."
            )
        if self._unturned > self._used / 2:
            yield "The orbit position needs an attitude, so the gravity gradient is left out."
        if self._missing:
            yield (
                f"The orbit position was missing for {self._missing:.3g} s, in which the gravity "
                "gradient counts as a disturbance."
            )


class Field:
    """Without an attitude, it is interpolated in the body frame."""

    def __init__(self) -> None:
        # The last samples: the time, and the value in the body frame and in the inertial one.
        self._samples, self._field = np.empty((0, 7)), np.zeros(3)
        self._strength = self._missing = self._unknown_torque = 0.0

    def ready(self, t: Array, samples: Array) -> int:
        """How many of the steps that end at the times `t` need not wait for another sample."""
        sampled = np.flatnonzero(np.linalg.norm(samples, axis=1) <= STRONGEST)
        times = np.append(self._samples[:, 0], t[sampled])
        if not (len(times) and len(t)) or t[-1] - times[-1] > _STALE * _intervals(times)[-1]:
            return len(t)
        return int(sampled[-1]) + 1 if len(sampled) else 0

    def fill(self, steps: Array, samples: Array, dipoles: Array, attitudes: Array) -> None:
        """`samples` are NaN at the steps that have none. The torque of the `dipoles` is added."""
        t, durations, strengths = (
            steps[:, st.TIME],
            steps[:, st.DURATION],
            np.linalg.norm(samples, axis=1),
        )
        self._strength = max([self._strength, *strengths[strengths > STRONGEST][:1]])
        new = np.column_stack([t, samples, rotated(attitudes, samples, 1.0)])
        series = np.vstack([self._samples, new[strengths <= STRONGEST]])
        self._samples, fresh = series[-_INTERVALS - 1 :], np.zeros(len(t), dtype=bool)
        if len(series):
            k = np.searchsorted(series[:, 0], t, side="right") - 1
            last, following = series[k], series[np.minimum(k + 1, len(series) - 1)]
            age, gap, usual = (
                t - last[:, 0],
                following[:, 0] - last[:, 0],
                _intervals(series[:, 0])[k],
            )
            joined = (age > 0) & (gap > 0) & (gap <= _STALE * usual)
            fresh = (k >= 0) & (joined | (age <= usual))
            last[joined] += (age[joined] / gap[joined])[:, None] * (following - last)[joined]
            field = rotated(attitudes, last[:, 4:], -1.0)
            steps[fresh, known.FIELD : known.DIPOLE] = np.where(
                np.isnan(field), last[:, 1:4], field
            )[fresh]
            self._missing += float(durations[(k >= 0) & ~fresh].sum())
        fields = np.vstack([self._field, steps[:, known.FIELD : known.DIPOLE]])
        self._unknown_torque += float(durations[dipoles.any(axis=1) & ~fresh].sum())
        steps[:, known.DIPOLE : known.IMPULSE], self._field = dipoles * fresh[:, None], fields[-1]
        steps[:, st.TORQUE : st.TORQUE + 3] += cross(dipoles, (fields[:-1] + fields[1:]) / 2)

    def warnings(self) -> Iterator[str]:
        """Why the field is left out, where it is."""
        if self._strength:
            yield (
                f"The magnetometer reads {self._strength:.3g} T, so it is left out. Give it in T, "
                "or in a table as mag_x(nT)."
            )
        elif self._unknown_torque and not len(self._samples):
            yield "With no magnetometer, the dipole commands' torque counts as a disturbance."
        if self._missing:
            yield (
                f"The magnetometer was silent for {self._missing:.3g} s, in which magnetic torques "
                "count as a disturbance."
            )
