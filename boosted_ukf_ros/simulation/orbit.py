"""A circular orbit: the position, the Earth's field as an axial dipole's, and their torques."""

import math

import numpy as np

from ..parameters.definition import Values
from ..physics.inertia import to_matrix
from ..samples import Array

_GRAVITY = 3.986004418e14  # the Earth's gravitational parameter, m³/s²
_RADIUS = 6.378137e6  # m, at the equator
_FIELD = 3.0e-5  # T, there


def _in_body(wxyz: Array, vectors: Array) -> Array:
    twice = 2 * np.cross(wxyz[:, 1:], vectors)
    return np.asarray(vectors - wxyz[:, :1] * twice + np.cross(wxyz[:, 1:], twice))


class Orbit:
    """It starts at the ascending node, on the inertial x axis; z points north."""

    def __init__(self, values: Values) -> None:
        self._radius: float = _RADIUS + values["orbit.altitude"]
        self._mean_motion = math.sqrt(_GRAVITY / self._radius**3)
        tilt = values["orbit.inclination"]
        self._plane = np.array([[1, 0, 0], [0, math.cos(tilt), math.sin(tilt)]])
        self._dipole = np.array(values["truth.dipole"])

    def position(self, t: Array) -> Array:
        """From the Earth's centre, in the inertial frame (n, 3)."""
        angle = self._mean_motion * t
        return self._radius * np.column_stack([np.cos(angle), np.sin(angle)]) @ self._plane

    def field(self, t: Array, wxyz: Array) -> Array:
        """In the body frame (n, 3)."""
        up = self.position(t) / self._radius
        inertial = _FIELD * (_RADIUS / self._radius) ** 3 * ([0, 0, 1] - 3 * up[:, 2:] * up)
        return _in_body(wxyz, inertial)

    def torque(self, t: Array, wxyz: Array, inertia: Array) -> Array:
        """3 n² u x J u + m x b, with the vertical u and the residual dipole m."""
        up = _in_body(wxyz, self.position(t) / self._radius)
        gradient = np.cross(up, np.einsum("nij,nj->ni", to_matrix(inertia), up))
        return 3 * self._mean_motion**2 * gradient + np.cross(self._dipole, self.field(t, wxyz))
