"""A true body whose tank blows down: thrust, mass, centre and inertia follow the impulse."""

import numpy as np

from ..errors import InputError
from ..parameters.definition import Values
from ..physics.inertia import as_elements, is_physical
from ..samples import Array
from .body import Body
from .profiles import Profile

_MOST_POINTS = 1_000_000  # at which the impulse is kept


class FuelledBody(Body):
    """The supply falls in a straight line with the impulse, and every thrust with the supply."""

    def __init__(self, values: Values, profile: Profile) -> None:
        if not profile.force:
            raise InputError("parameter actuators.supply_nominal needs a force: set force.profile")
        super().__init__(values, needed=True)
        duration, rate = values["duration"], values["torque.rate"] or values["rate"]
        step = max(1 / rate, duration / _MOST_POINTS)
        self._t = np.arange(duration // step + 2) * step
        forces = values["force.scale"] * np.linalg.norm(profile.force(self._t[:-1]), axis=1)
        asked, self._blowdown = np.cumsum(np.append(0.0, forces * step)), values["fuel.blowdown"]
        self._impulses = (
            -np.expm1(-self._blowdown * asked) / self._blowdown if self._blowdown else asked
        )
        self._slopes = np.array([-1 / values["fuel.exhaust_speed"], *values["fuel.centre"]])
        self.inertia_slopes = as_elements(values["fuel.inertia"])
        end = np.array([duration])
        if self.mass_and_centre(end)[0, 0] <= 0 or not is_physical(self.elements(end)[0]):
            raise InputError(
                f"the {self.impulse(end)[0, 0]:.4g} N s of this run leave no body: raise "
                "fuel.exhaust_speed, or lower fuel.inertia"
            )

    def impulse(self, t: Array) -> Array:
        """That which has been given, in N s, as a column."""
        return np.asarray(np.interp(t, self._t, self._impulses))[:, None]

    def share(self, t: Array) -> Array:
        """The supply over its nominal value, as a column."""
        return np.asarray(1 - self._blowdown * self.impulse(t))

    def shift(self, t: Array) -> Array:
        """How far the fuel has moved the centre of mass (n, 3)."""
        return np.asarray(self.impulse(t) * self._slopes[1:])

    def elements(self, t: Array) -> Array:
        """The six elements (n, 6) at the times (n,)."""
        return np.asarray(super().elements(t) + self.impulse(t) * self.inertia_slopes)

    def growth(self, t: Array) -> Array:
        """The elements' rates of change (n, 6), but for a step."""
        step = self._t[1]
        flow = (self.impulse(t + step) - self.impulse(t)) / step
        return np.asarray(super().growth(t) + flow * self.inertia_slopes)

    def mass_and_centre(self, t: Array) -> Array:
        """The mass and then the centre (n, 4)."""
        return np.asarray(super().mass_and_centre(t) + self.impulse(t) * self._slopes)

    def shed(self, t: Array) -> Array:
        """The exhaust takes its own momentum away."""
        return np.pad(np.diff(self.impulse(t), axis=0) * self.inertia_slopes, ((0, 1), (0, 3)))
