"""A measured tumble on a grid of time steps, and candidates propagated through it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..physics.compiled import kernel
from ..physics.motion import rk4_step, vector_at
from ..samples import GYRO, MOMENTUM, TIME, TORQUE, Array

_FEWEST_SAMPLES = 20
_MOST_SAMPLES = 2000
_STEP_TURN = 0.05
_LONGEST_GAP_TURN = 1.0
_LANES = 64
_ABSURD = 1e30  # a sample this large is broken, and its square may overflow


@dataclass(frozen=True)
class Tumble:
    """The times `t`, the torque held from each, the wheel momentum and the measured rate at each.

    The rate is NaN where the grid only divides a long step.
    """

    t: Array
    torque: Array
    momentum: Array
    rate: Array

    @property
    def measured(self) -> NDArray[np.bool_]:
        """Marks the times that have a measured rate."""
        return np.asarray(np.isfinite(self.rate[:, 0]))

    def errors(self, elements: Array, rates: Array, biases: Array) -> Array:
        """The mean of |w + bias - measured|² for (n, 6) inertias, propagated from (n, 3) rates."""
        lanes = np.ascontiguousarray(np.hstack([elements, rates, biases]).T)
        sums = _squared_errors(lanes, self.t, self.torque, self.momentum, self.rate)
        return np.asarray(np.where(np.isfinite(sums), sums, np.inf) / self.measured.sum())


@kernel
def _squared_errors(bodies: Array, t: Array, torque: Array, momentum: Array, seen: Array) -> Array:
    """Propagate the columns of `bodies` (elements, rate, bias) side by side, a block at a time.

    A block is one flat array with a fixed stride, which lets the compiler use vector instructions.
    """
    count, n = bodies.shape[1], _LANES
    sums, s = np.empty(count), np.empty(13 * n)
    for first in range(0, count, n):
        for i in range(n):
            for row in range(12):
                s[row * n + i] = bodies[row, min(first + i, count - 1)]
            s[12 * n + i] = 0.0
        for k in range(len(t)):
            last = max(k - 1, 0)
            held, dt = vector_at(torque[last], 0), t[k] - t[last]
            h0, h1 = vector_at(momentum[last], 0), vector_at(momentum[k], 0)
            counts = 0.0 if np.isnan(seen[k, 0]) else 1.0
            z = vector_at(seen[k], 0) if counts else (0.0, 0.0, 0.0)
            for i in range(n):
                j = (s[i], s[n + i], s[2 * n + i], s[3 * n + i], s[4 * n + i], s[5 * n + i])
                w = (s[6 * n + i], s[7 * n + i], s[8 * n + i])
                w = rk4_step(j, (1.0, 0.0, 0.0, 0.0), w, held, h0, h1, dt)[1]
                s[6 * n + i], s[7 * n + i], s[8 * n + i] = w
                ex, ey = w[0] + s[9 * n + i] - z[0], w[1] + s[10 * n + i] - z[1]
                ez = w[2] + s[11 * n + i] - z[2]
                s[12 * n + i] += counts * (ex * ex + ey * ey + ez * ez)
        for i in range(min(n, count - first)):
            sums[first + i] = s[12 * n + i]
    return sums


def signal_of(rows: Array, signal: slice) -> tuple[Array, Array]:
    """The times and values of one signal's usable samples, in order, one for each time."""
    held = rows[(np.abs(rows[:, signal]) < _ABSURD).all(axis=1) & np.isfinite(rows[:, TIME])]
    t, first = np.unique(held[:, TIME], return_index=True)
    return t, held[first, signal]


def interpolated(t: Array, times: Array, values: Array) -> Array:
    """The (n, k) `values` at `t`, linear between their `times`; zero if there are none."""
    if len(times) == 0:
        return np.zeros((len(t), values.shape[1]))
    return np.column_stack([np.interp(t, times, column) for column in values.T])


def inputs_at(t: Array, rows: Array) -> tuple[Array, Array]:
    """The mean torque from each of the rising times `t` to the next, and the momentum at each."""
    times, values = signal_of(rows, TORQUE)
    torque = np.zeros((len(t), 3))
    if len(times):
        times = np.append(times, max(times[-1], t[-1]) + 1.0)
        impulse = np.vstack([np.zeros(3), np.cumsum(values * np.diff(times)[:, None], axis=0)])
        torque[:-1] = np.diff(interpolated(t, times, impulse), axis=0) / np.diff(t)[:, None]
    return torque, interpolated(t, *signal_of(rows, MOMENTUM))


def step_turns(t: Array, rate: Array) -> Array:
    """The angle turned from each sample to the next; a lone spike does not count."""
    speed = np.linalg.norm(rate, axis=1)
    return np.asarray(np.minimum(speed[1:], speed[:-1]) * np.diff(t))


def read_tumble(rows: Array, max_turn: float, least_moment: float) -> Tumble:
    """Lay the first `max_turn` rad of the `rows` on a grid that is fine enough to propagate.

    `least_moment`, roughly the body's smallest, tells how fast its wheels make it nod.
    """
    times, rate = signal_of(rows, GYRO)
    if len(times) < _FEWEST_SAMPLES:
        raise InputError(
            f"the tumble has {len(times)} gyro samples, and training needs {_FEWEST_SAMPLES}: "
            "candidates are scored against angular velocity, so attitude alone will not do"
        )
    turns = step_turns(times, rate)
    usable = (np.cumsum(turns) <= max_turn) & (np.cumsum(turns > _LONGEST_GAP_TURN) == 0)
    count = 1 + int(usable.sum())
    if count < _FEWEST_SAMPLES:
        raise InputError(
            f"only {count} gyro samples come before the body has turned {max_turn:g} rad "
            f"(tumble.max_turn), or {_LONGEST_GAP_TURN:g} rad between two samples; training needs "
            f"{_FEWEST_SAMPLES}. Are the rates in rad/s, and the times in seconds?"
        )
    kept = slice(0, count, -(-count // _MOST_SAMPLES))
    times, rate = times[kept], rate[kept]

    torque, momentum = inputs_at(times, rows)
    turns = step_turns(times, rate) + step_turns(times, momentum / least_moment)
    parts = 1 + np.minimum(turns / _STEP_TURN, 20).astype(int)
    if torque.any() or momentum.any():
        parts = np.maximum(parts, np.diff(times) * _MOST_SAMPLES // np.ptp(times)).astype(int)
    places = np.concatenate([[0], np.cumsum(parts)])
    t = np.interp(np.arange(places[-1] + 1), places, times)
    on_grid = np.full((len(t), 3), np.nan)
    on_grid[places] = rate
    return Tumble(t - t[0], *inputs_at(t, rows), on_grid)
