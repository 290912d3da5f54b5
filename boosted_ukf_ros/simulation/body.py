"""The true inertia, mass and centre of mass as functions of time."""

import numpy as np

from ..errors import InputError
from ..parameters.definition import Values
from ..physics.inertia import as_elements, is_physical
from ..samples import Array

_MAX_DRIFT = 10.0  # e-foldings over a run
_USUAL_MASS = 200.0  # kg, which suits the default inertia


def physical(values: Values, name: str) -> Array:
    """The six elements of an inertia parameter, or an error that names it."""
    elements = as_elements(values[name])
    if not is_physical(elements):
        raise InputError(
            f"parameter {name} is not a rigid body's: the principal moments must be positive, "
            "and none may exceed the sum of the other two"
        )
    return elements


class Body:
    """J(t) = exp(drift t) (J0 + f(t) (J1 - J0)), where f goes from 0 to 1 during the change.

    A mixture of two bodies is a body, so J(t) is always physical. The mass and the centre follow
    f(t) too, and do not drift. The mass is 0 where none is stated and none is `needed`.
    """

    def __init__(self, values: Values, needed: bool) -> None:
        self._before = self._after = physical(values, "body.inertia")
        self._time: float | None = values["change.time"]
        self._ramp: float = values["change.ramp"]
        self._drift: float = values["body.drift"]
        given = [name for name in ("change.factor", "change.inertia") if values[name] is not None]
        new_mass, new_centre = values["change.mass"], values["change.centre_of_mass"]
        if len(given) > 1 or bool(given or new_mass or new_centre) != (self._time is not None):
            raise InputError(
                "parameter change.time goes with one of change.factor, change.inertia, or with "
                "change.mass or change.centre_of_mass"
            )
        mass = values["truth.mass"] or (_USUAL_MASS if needed or new_mass else 0.0)
        centre = values["truth.centre_of_mass"]
        self._first = np.array([mass, *centre])
        self._last = np.array([new_mass or mass, *(new_centre or centre)])
        if given == ["change.factor"]:
            self._after = self._before * values["change.factor"]
        elif given:
            self._after = physical(values, "change.inertia")
        if abs(self._drift) * values["duration"] > _MAX_DRIFT:
            raise InputError(f"parameter body.drift times duration must be within ±{_MAX_DRIFT:g}")

    def elements(self, t: Array) -> Array:
        """The six elements (n, 6) at the times (n,)."""
        elements = np.tile(self._before, (len(t), 1))
        if self._time is not None:
            elements += self._done(t) * (self._after - self._before)
        if self._drift:
            elements *= np.exp(self._drift * t)[:, None]
        return elements

    def growth(self, t: Array) -> Array:
        """The elements' rates of change (n, 6), but for a step."""
        growth = self._drift * Body.elements(self, t)
        if self._ramp:
            ramping = (t >= (self._time or 0.0)) & (self._done(t)[:, 0] < 1)
            speed = ramping * np.exp(self._drift * t) / self._ramp
            growth += speed[:, None] * (self._after - self._before)
        return growth

    def mass_and_centre(self, t: Array) -> Array:
        """The mass and then the centre (n, 4)."""
        return self._first + self._done(t) * (self._last - self._first)

    def shed(self, t: Array) -> Array:
        """What leaves with its own momentum before each next instant: elements and momentum (n, 9).

        Each is given as the change of the body's.
        """
        return np.zeros((len(t), 9))

    def corners(self) -> list[float]:
        """The times at which the change begins and ends."""
        return [] if self._time is None else [self._time, self._time + self._ramp]

    def _done(self, t: Array) -> Array:
        """f(t), as a column."""
        since = t[:, None] - (np.inf if self._time is None else self._time)
        return np.clip(since / self._ramp if self._ramp else since >= 0, 0.0, 1.0)
