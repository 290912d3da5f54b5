"""The values of a table's columns as the estimator's rows."""

from collections.abc import Mapping

import numpy as np

from ...channels import CHANNELS
from ...samples import (
    ACCELEROMETER,
    ATTITUDE,
    FORCE,
    FULL_WIDTH,
    GYRO,
    JOINTS,
    TORQUE,
    Array,
    present,
)
from ..wheels import summed_momentum
from .plan import Plan


class RowMaker:
    """Serves one pass over a table, in order of time. `spans` are each signal's values.

    `angle_size` is the size of the attitude's unit, where that was found after the plan was made.
    """

    def __init__(self, plan: Plan, spans: Mapping[str, slice], angle_size: float) -> None:
        self._plan, self._spans, self._angle_size = plan, spans, angle_size
        thrusts = plan.actuators.followed if plan.actuators else 0
        self._width = max(FULL_WIDTH + thrusts, *(CHANNELS[signal].span.stop for signal in spans))
        self._held = {"torque": np.zeros(3), "force": np.full(3, np.nan)}

    def rows(self, values: Array) -> Array:
        """Rows, all but their times."""
        rows = np.full((len(values), self._width), np.nan)
        for signal, span in self._spans.items():
            if signal == "torque" and self._plan.actuators:
                # A row with no command at all holds no sample. In any other, an empty cell is off.
                sent, with_force = (
                    ~np.isnan(values[:, span]).all(axis=1),
                    "force" not in self._plan.options.ignore,
                )
                self._plan.actuators.fill(rows, sent, values[sent, span], with_force)
            elif signal == "joints":
                rows[:, JOINTS][:, self._plan.axes[signal]] = values[:, span]
            else:
                rows[:, CHANNELS[signal].span] = self._readings(signal, values[:, span])
        if self._plan.header.inverse:
            rows[:, ATTITUDE] *= (1, -1, -1, -1)
        if "accelerometer" in self._spans:
            has_reading = present(rows, ACCELEROMETER) & rows[:, ACCELEROMETER].any(axis=1)
            absent = ~has_reading | np.isnan(rows[:, GYRO]).all(axis=1)
            rows[absent, ACCELEROMETER] = np.nan
        if "force" in self._spans:
            self._pair_force_and_torque(rows)
        return rows

    def _readings(self, signal: str, values: Array) -> Array:
        if signal == "wheels" and self._plan.wheel_gains is not None:
            return _momentum(values, self._plan.wheel_gains)
        if signal == "attitude" and self._plan.angles is not None:
            return self._plan.angles.quaternions(self._padded(signal, values, 3) * self._angle_size)
        return self._padded(signal, values, CHANNELS[signal].width)

    def _padded(self, signal: str, values: Array, width: int) -> Array:
        if values.shape[1] == width:
            return values
        readings = np.zeros((len(values), width))
        readings[:, self._plan.axes[signal]] = values
        readings[np.isnan(values).all(axis=1)] = np.nan
        return readings

    def _pair_force_and_torque(self, rows: Array) -> None:
        """Where a row has only one of the two, give it the other as it is being held."""
        if np.isnan(self._held["force"]).all() and np.isnan(rows[:, FORCE]).all():
            torques = rows[present(rows, TORQUE), TORQUE]
            self._held["torque"] = torques[-1] if len(torques) else self._held["torque"]
            return
        either = ~(np.isnan(rows[:, TORQUE]) & np.isnan(rows[:, FORCE])).all(axis=1)
        for name, before in self._held.items():
            known = np.vstack([before, rows[:, CHANNELS[name].span]])
            latest = np.maximum.accumulate(np.isfinite(known).all(axis=1) * np.arange(len(known)))
            lacking = either & np.isnan(known[1:]).all(axis=1)
            rows[lacking, CHANNELS[name].span] = known[latest[1:][lacking]]
            self._held[name] = known[latest[-1]]


def _momentum(speeds: Array, gains: Array) -> Array:
    """A row with only some of the speeds is a broken sample, not an absent one."""
    momentum = summed_momentum(speeds, gains)
    momentum[np.isnan(momentum).any(axis=1) & ~np.isnan(speeds).all(axis=1)] = np.inf
    return momentum
