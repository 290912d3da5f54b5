"""Thrust that follows its supply, and the impulse that has been used."""

from collections.abc import Iterator

import numpy as np

from ...errors import InputError
from ...model import known
from ...model import steps as st
from ...model.effects.fuel import EXHAUST_SPEED
from ...parameters.actuators import Actuators
from ...parameters.definition import Values
from ...samples import Array
from .holding import held

_PLAUSIBLE = (0.1, 2.0)  # of the nominal supply; a first sample beyond is in another unit


class Fuel:
    """While the supply is silent, thrust teaches nothing. Until it is heard, it is the nominal one.

    A thrust that falls is then taken for an inertia that grows, so any change that the fuel may
    have made is in doubt.
    """

    def __init__(self, settings: Values) -> None:
        self._nominal, actuators = settings["actuators.supply_nominal"], Actuators(settings)
        if not self._nominal:
            raise InputError(
                "parameter actuators.supply needs actuators.supply_nominal: the supply's value at "
                "the stated thrusts"
            )
        self._forces = np.linalg.norm(actuators.matrix[:3, : actuators.followed], axis=0)
        self.inertia_sigma = actuators.reach**2 / EXHAUST_SPEED
        """That of an element's change with 1 N s."""
        self.impulse = 0.0
        """N s so far."""
        self._first, self._last, self._silent = np.nan, np.full(1, np.nan), 0.0

    def fill(self, steps: Array, supplies: Array) -> None:
        """`supplies` are (n, 1), and NaN where they are unknown."""
        known_supplies, durations = held(supplies, self._last), steps[:, st.DURATION]
        heard = ~np.isnan(known_supplies[:, 0])
        if np.isnan(self._first) and heard.any():
            self._first = known_supplies[heard.argmax(), 0]
        self._silent += durations[silent := heard & np.isnan(supplies[:, 0])].sum()
        self._last, shares = (
            known_supplies[-1],
            np.where(heard[:, None], known_supplies / self._nominal, 1.0),
        )
        force, thrusts = (
            steps[:, st.FORCE : st.FORCE + 3],
            steps[:, st.WIDTH : st.WIDTH + len(self._forces)],
        )
        for each in (steps[:, st.TORQUE : st.TORQUE + 3], force, thrusts):
            each *= shares
        # Thrusters that oppose each other use fuel too.
        flows = np.maximum(
            (np.abs(thrusts) * self._forces).sum(axis=1), np.linalg.norm(force, axis=1)
        )
        impulses = np.cumsum(np.append(self.impulse, flows * durations))
        steps[:, known.IMPULSE], self.impulse = impulses[1:], float(impulses[-1])
        steps[:, known.IMPULSE_BY_FORCE : known.POSE_VARIANCE] = (
            force * (impulses[1:] + impulses[:-1])[:, None] / 2
        )
        steps[:, known.POSE_VARIANCE] = ~heard * (self.inertia_sigma * impulses[1:]) ** 2
        blind = silent & (flows > 0)
        steps[blind, st.FLAGS] = steps[blind, st.FLAGS].astype(int) | st.BLIND

    def warnings(self) -> Iterator[str]:
        """Of a supply that is missing, or far from the nominal one."""
        if np.isnan(self._first):
            yield (
                "No sample of actuators.supply has come, so the thrusts are taken as stated. Sigma "
                "allows that a change of the inertia may be one of the thrust."
            )
        elif not _PLAUSIBLE[0] < self._first / self._nominal < _PLAUSIBLE[1]:
            yield (
                f"The supply starts at {self._first:.4g}, and actuators.supply_nominal is "
                f"{self._nominal:.4g}. Check that they are in one unit."
            )
        if self._silent:
            yield f"The supply was silent for {self._silent:.3g} s, when thrust taught nothing."
