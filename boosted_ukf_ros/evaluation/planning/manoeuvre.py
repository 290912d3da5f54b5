"""A manoeuvre as legs: the rate ramps to a value at the torque's limit, holds it, and goes on.

The limits are convex, so a ramp between two rates that keep them keeps them too.
"""

from typing import NamedTuple

import numpy as np

from ...samples import Array
from .limits import Limits, use

_MARGIN = 0.97  # of each limit is used, which leaves room for a body that is 3% off the design
_GYROSCOPIC = 0.6  # of the torque's limit may go to holding a rate
_RAMP = np.linspace(0, 1, 9)[:, None, None]
_FEWEST_RAMP_ROWS = 2
_REST_ROWS = 2  # at each end


class Legs(NamedTuple):
    """The shape of a manoeuvre, whatever the limits."""

    rates: Array
    """(legs, 3): each one's direction, and as its length the share of the highest rate there."""
    holds: Array
    """Their shares of the time that the ramps leave."""


class Vehicle(NamedTuple):
    """What a manoeuvre is made for."""

    inertia: Array
    limits: Limits
    wheels: bool
    """Wheels turn it, with no momentum in all. Otherwise a torque from outside does."""

    def gyroscopic(self, rates: Array) -> Array:
        """The torque that holds these rates (..., 3)."""
        return np.asarray(np.cross(rates, rates @ self.inertia) * (not self.wheels))


def rates_of(legs: Legs, vehicle: Vehicle, steps: int, period: float) -> Array | None:
    """(steps + 1, 3) from rest to rest; None if so few steps cannot hold the legs."""
    inertia, limits = vehicle.inertia, vehicle.limits
    spare = steps - 2 * _REST_ROWS
    if spare < _FEWEST_RAMP_ROWS * (len(legs.holds) + 1):
        return None
    lengths = np.linalg.norm(legs.rates, axis=1, keepdims=True)
    ways = legs.rates / lengths
    uses = np.maximum(use(limits.momentum, ways @ inertia), 1 / limits.rate)
    peaks = _MARGIN * ways * np.minimum(lengths, 1.0) / uses[:, None]
    holding = use(limits.torque, vehicle.gyroscopic(peaks)) / _GYROSCOPIC
    corners = np.pad(peaks / np.sqrt(np.maximum(holding, 1.0))[:, None], ((1, 1), (0, 0)))

    def ramps(scale: float) -> Array:
        """The steps of each, if all the rates are scaled."""
        changes = scale * np.diff(corners, axis=0)
        taken = vehicle.gyroscopic(scale * corners[:-1] + _RAMP * changes) @ limits.torque.T
        left = np.maximum(_MARGIN - taken.max(axis=0), 1e-9)
        seconds = (changes @ inertia @ limits.torque.T / left).max(axis=1)
        return np.maximum(np.ceil(seconds / period), _FEWEST_RAMP_ROWS)

    low, scale = 0.0, 1.0
    if ramps(scale).sum() > spare:  # bisect for the highest rates that leave time for the ramps
        for width in 0.5 ** np.arange(1, 31):
            low += width * (ramps(low + width).sum() <= spare)
        scale = low
    rising = ramps(scale)
    held = np.round(np.cumsum([0, *legs.holds]) / legs.holds.sum() * (spare - rising.sum()))
    starts = _REST_ROWS + held + np.cumsum(rising) - rising
    knots = np.column_stack([starts, starts + rising]).ravel()
    values = np.repeat(scale * corners, 2, axis=0)[1:-1]
    return np.column_stack([np.interp(np.arange(steps + 1), knots, each) for each in values.T])


def drive_of(rates: Array, vehicle: Vehicle, period: float) -> dict[str, Array]:
    """The columns of a profile that gives these rates: momentum, or torque that is held."""
    t = np.round(np.arange(len(rates)) * period, 9)
    if vehicle.wheels:
        kind, drive = "h", -rates @ vehicle.inertia
    else:
        ends, middles = vehicle.gyroscopic(rates), vehicle.gyroscopic((rates[1:] + rates[:-1]) / 2)
        mean = (ends[:-1] + 4 * middles + ends[1:]) / 6  # Simpson's rule is exact here
        drive = np.diff(rates, axis=0) @ vehicle.inertia / period + mean
        kind, drive = "t", np.pad(drive, ((0, 1), (0, 0)))
    return {"t": t} | {kind + axis: each + 0.0 for axis, each in zip("xyz", drive.T, strict=True)}
