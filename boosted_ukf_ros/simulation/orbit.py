"""A circular orbit: the position, the Earth's field as an axial dipole's, and their torques."""

import math

import numpy as np

from ..parameters.definition import Values
from ..physics.inertia import to_matrix
from ..samples import Array
from .coupling import Load, step_means

_MU = 3.986004418e14  # the Earth's gravitational parameter, m³/s²
_RADIUS = 6.378137e6  # m, at the equator
_FIELD = 3.0e-5  # T, there
_PACES = (1.0, 1.37, 0.71)


def _in_body(wxyz: Array, vectors: Array) -> Array:
    twice = 2 * np.cross(wxyz[:, 1:], vectors)
    return np.asarray(vectors - wxyz[:, :1] * twice + np.cross(wxyz[:, 1:], twice))


class Orbit:
    """It starts at the ascending node, on the inertial x axis; z points north."""

    def __init__(self, values: Values) -> None:
        self._radius: float = _RADIUS + values["orbit.altitude"]
        self._mean_motion = math.sqrt(_MU / self._radius**3)
        tilt = values["orbit.inclination"]
        self._plane = np.array([[1, 0, 0], [0, math.cos(tilt), math.sin(tilt)]])
        self._dipole = np.array(values["truth.dipole"])
        self._amplitude, self._period = values["dipole.amplitude"], values["dipole.period"]

    def position(self, t: Array) -> Array:
        """From the Earth's centre, in the inertial frame (n, 3)."""
        angle = self._mean_motion * t
        return self._radius * np.column_stack([np.cos(angle), np.sin(angle)]) @ self._plane

    def field(self, t: Array, wxyz: Array) -> Array:
        """In the body frame (n, 3)."""
        up = self.position(t) / self._radius
        inertial = _FIELD * (_RADIUS / self._radius) ** 3 * ([0, 0, 1] - 3 * up[:, 2:] * up)
        return _in_body(wxyz, inertial)

    def command(self, t: Array) -> Array:
        """The magnetorquers' dipole (n, 3), which swings at a pace of its own on each axis."""
        return np.asarray(self._amplitude * np.cos(math.tau * np.outer(t, _PACES) / self._period))

    def load(self, t: Array, inertia: Array, commands: Array) -> Load:
        """3 n² u x J u + m x b, with the vertical u, and the residual and commanded dipoles m."""

        def torque(at: slice, wxyz: Array, _: Array) -> Array:
            up = _in_body(wxyz, self.position(t[at]) / self._radius)
            gradient = np.cross(up, np.einsum("nij,nj->ni", to_matrix(inertia[at]), up))
            magnetic = np.cross(self._dipole + commands[at], step_means(self.field(t[at], wxyz)))
            return np.asarray(3 * self._mean_motion**2 * step_means(gradient) + magnetic)

        return torque
