"""Finds the spans in which the body moves freely, in a log that also has it held.

The log is cut into cells, in each of which the fastest motion turns a little. The window of cells
that the balance of momentum explains best gives an inertia. Runs of cells that fit that inertia are
free. The body was held if, between them, it moves as no inertia could.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...model import steps as st
from ...samples import Array, Mask
from .regressor import SHAPES, balance_terms, solve_balances
from .signals import (
    block_changes,
    block_means,
    count_breaks,
    cross,
    rate_series,
    white_noise,
)

_TURN = 0.2  # rad in a cell
_MOST_CELLS = 4096
_GROUP, _FEWEST_GROUPS = 8, 3  # windows are made of groups of cells
_FREE = 0.03  # the share of the change of rate that a window may leave unexplained
_LEAST_MISFIT = 0.01  # of what may change the rate; drag and a gyro's gain leave as much
_OFF = 4.0  # times the usual misfit
_SIZED = 0.05  # the relative sigma to which a window must show the scale
_FREE_TURN = 3.0  # rad, which a run must turn to show that it is free
_FEWEST_HELD = 8  # cells
ROUGH_RUN = 128  # cells
_SUPPORTED = 1.0  # m/s² that the turning does not explain; drag and thrusters give less
_MOST_SUPPORTED = 0.25  # of the cells of a window that was weightless


class Body(NamedTuple):
    """What a free span has shown, and by which others are known."""

    cell: float
    """s"""
    unknowns: Array
    """Of the balance: 1, the shape, and 1 over the scale."""
    misfit: float
    sized: bool
    """Whether inputs acted in it, without which the last of the unknowns means nothing."""
    lever: Array | None
    """From the centre of mass to the accelerometer, then 1 over the mass; if it was weightless."""


class HeldSpans(NamedTuple):
    """Spans by their times. An open end is infinite."""

    held: list[tuple[float, float]]
    body: Body
    certain: float
    """The time up to which later steps will not change this."""
    decisive: bool
    """Whether the body was both free and, beyond doubt, held."""


class _Cells:
    """The balance between neighbouring blocks of samples."""

    def __init__(self, steps: Array, t: Array, w: Array, length: int) -> None:
        starts = np.arange(0, len(t) - 2 * length + 1, length)
        breaks, lag = count_breaks(steps, t), t[starts + length] - t[starts] + 1e-12
        self.whole = breaks[starts] == breaks[starts + 2 * length - 1]
        self.begins, self.ends = t[starts], t[starts + 2 * length - 1]
        self.terms = block_changes(balance_terms(steps, t, w), starts, length)
        self.terms[~self.whole] = 0.0
        self.turning = block_means((w**2).sum(axis=1), starts, 2 * length) * lag * self.whole
        self.turns = np.sqrt(self.turning * lag)
        self.noise = float(np.linalg.norm(white_noise(t, w))) * math.sqrt(2 / length) + 1e-12
        at = np.searchsorted(steps[:, st.TIME], t).clip(max=len(steps) - 1)
        specific_force = steps[at, st.ACCELEROMETER : st.ACCELEROMETER + 3]
        self.specific_force = self.levers = None
        if not np.isnan(specific_force).any():
            axes = np.broadcast_to(np.eye(3), (len(t), 3, 3))
            whirl = cross(w[..., None], cross(w[..., None], axes))
            spin_up = cross(self.terms[..., :1] / lag[:, None, None], axes[starts])
            self.specific_force = block_means(specific_force, starts, 2 * length)
            force = block_means(steps[at, st.FORCE : st.FORCE + 3], starts, 2 * length)
            turning = block_means(whirl, starts, 2 * length) + spin_up
            self.levers = np.concatenate([turning, force[..., None]], axis=2)

    def balance(self, unknowns: Array) -> tuple[Array, Array]:
        """As changes of rate: what is left, and what the inputs make."""
        inverse = np.linalg.inv(np.tensordot(unknowns[:6], SHAPES, 1))
        left, driven = self.terms @ unknowns, self.terms[..., 6] * unknowns[6]
        return np.linalg.norm(left @ inverse, axis=1), np.linalg.norm(driven @ inverse, axis=1)

    def supported(self, lever: Array | None) -> Mask:
        """Where the accelerometer feels more than the turning and the reported force."""
        if lever is None or self.specific_force is None or self.levers is None:
            return np.zeros(len(self.terms), dtype=bool)
        turned = self.levers @ lever
        left, own = (
            np.linalg.norm(each, axis=1) for each in (self.specific_force - turned, turned)
        )
        return np.asarray(self.whole & (left > _SUPPORTED + math.sqrt(_FREE) * own))


def find_held_spans(
    steps: Array, usable: tuple[bool, bool], known: Body | None
) -> HeldSpans | None:
    """None if the steps show no free motion, and no body is `known` to compare them with."""
    t, w = rate_series(steps, usable)
    if len(t) < _GROUP * _FEWEST_GROUPS + 2:
        return None
    period = float(np.median(np.diff(t))) + 1e-12
    cell = _TURN / (math.sqrt((w**2).sum(axis=1).max()) + 1e-12)
    cell = min(cell, known.cell) if known else cell
    length = max(round(min(cell / period, len(t))), len(t) // _MOST_CELLS, 1)
    if len(t) // length < _GROUP * _FEWEST_GROUPS + 2:
        return None
    cells = _Cells(steps, t, w, length)
    bodies = [each for each in (known, _best_window(cells, cell)) if each]
    if not bodies:
        return None
    off, telling, gross = np.array([_judge(cells, body) for body in bodies]).transpose(1, 0, 2)
    struck, gross = gross.all(axis=0), _mostly(gross.all(axis=0))
    free = _free(_mostly(off.all(axis=0)) | struck, telling.any(axis=0) * cells.turns, gross)
    for first, last in runs(~free):
        free[first:last] = first > 0 and last < len(free) and not struck[first:last].any()
    # A cell reaches into the next, and a touch begins gently, so each loses its neighbour too.
    begins, ends = np.append(-math.inf, cells.begins), np.append(cells.ends, math.inf)
    held = [(float(begins[first]), float(ends[last])) for first, last in runs(~free)]
    flown = np.flatnonzero(free[:-_GROUP]).max(initial=0)
    certain = begins[max(flown, len(free) - 2 * ROUGH_RUN)]
    return HeldSpans(
        held, bodies[0], float(certain), bool(free.any() and gross.sum() >= _FEWEST_HELD)
    )


def _best_window(cells: _Cells, cell: float) -> Body | None:
    count = len(cells.terms) // _GROUP
    groups = cells.terms[: count * _GROUP].reshape(count, _GROUP, 21)
    sums = np.cumsum(np.vstack([np.zeros((1, 21, 21)), groups.transpose(0, 2, 1) @ groups]), axis=0)
    spans = [
        (first, first + length)
        for length in _FEWEST_GROUPS * 2 ** np.arange(count.bit_length())
        for first in range(0, count - length + 1, length // _FEWEST_GROUPS)
    ]
    firsts, lasts = np.array(spans).T
    unknowns, shares = _fit(
        (sums[lasts] - sums[firsts]).reshape(-1, 3, 7, 3, 7), _GROUP * (lasts - firsts)
    )
    best = int(np.argmax((lasts - firsts) * np.log(_FREE / shares)))
    if not shares[best] < _FREE:
        return None
    inside = np.arange(firsts[best] * _GROUP, lasts[best] * _GROUP)
    inside = inside[cells.whole[inside]]
    left, driven = (each[inside] for each in cells.balance(unknowns[best]))
    possible = cells.turning[inside] + driven + 1e-300
    misfit = math.sqrt(max(np.median((left**2 - cells.noise**2) / possible**2), _LEAST_MISFIT**2))
    lever = None
    if cells.specific_force is not None and cells.levers is not None:
        lever = np.linalg.lstsq(
            cells.levers[inside].reshape(-1, 4), cells.specific_force[inside].ravel(), rcond=None
        )[0]
        lever = lever if cells.supported(lever)[inside].mean() < _MOST_SUPPORTED else None
    sized = bool((driven**2).sum() > (left**2).mean() / _SIZED**2)
    return Body(cell, unknowns[best], misfit, sized, lever)


def _fit(products: Array, count: Array) -> tuple[Array, Array]:
    """For each window's sums of products: a body, and the share of the change of rate it leaves."""
    normal = np.einsum("naiaj->nij", products)
    both = np.array(
        [solve_balances(normal, driven, 3 * count).unknowns for driven in (False, True)]
    )
    both /= both[..., :1]
    inverse = np.linalg.inv(np.tensordot(both[..., :6], SHAPES, 1))
    left = ((inverse @ inverse) * np.einsum("naibj,kni,knj->knab", products, both, both)).sum(
        axis=(2, 3)
    )
    left = np.where(normal[:, 0, 0] > 1e-200, np.nan_to_num(left / normal[:, 0, 0], nan=1.0), 1.0)
    best, windows = left.argmin(axis=0), np.arange(len(normal))
    return both[best, windows], np.maximum(left[best, windows], 1e-12)


def _judge(cells: _Cells, body: Body) -> tuple[Mask, Mask, Mask]:
    """The cells that do not fit; those that would show it; and those that no inertia could fit."""
    left, driven = cells.balance(body.unknowns)
    possible, supported = cells.turning + driven, cells.supported(body.lever)
    allowed = _OFF * np.hypot(cells.noise, body.misfit * possible)
    pushed = left > 2 * _around(possible).max(axis=1) + _OFF * cells.noise
    if not body.sized:  # inputs may then do anything
        pushed &= ~_around(np.abs(cells.terms[..., 6]).max(axis=1) > 0).any(axis=1)
    # Over several cells the inputs add up, and the noise does not.
    changed, due = (
        np.linalg.norm([_around(axis).sum(axis=1) for axis in cells.terms[..., k].T], axis=0)
        for k in (0, 6)
    )
    due *= body.sized * body.unknowns[6]
    resting = cells.turning < cells.noise
    stuck = (
        resting
        & (changed < np.maximum(_OFF * cells.noise, due / 50))
        & (due > 2 * _OFF * cells.noise)
    )
    return (left > allowed) | supported | stuck, 2 * allowed < possible, pushed | stuck | supported


def _around(values: Array | Mask) -> Array:
    """For each cell, its values and those of a group on either side."""
    return sliding_window_view(np.pad(values, _GROUP, mode="edge"), 2 * _GROUP + 1)


def _mostly(marks: Mask) -> Mask:
    """Those in a majority of five neighbours, which leaves out a spike."""
    return np.asarray(sliding_window_view(np.pad(marks, 2, mode="edge"), 5).sum(axis=1) >= 3)


def runs(marks: Mask) -> list[list[int]]:
    """The first index of each run of marks, and the one after its last."""
    return [*np.flatnonzero(np.diff(marks, prepend=False, append=False)).reshape(-1, 2).tolist()]


def _free(off: Mask, telling: Array, gross: Mask) -> Mask:
    """The runs that fit and show it. A calm that shows nothing, as on a table, is not among them.

    A vehicle with a lag fits only roughly, so a long run with nothing gross in it counts too.
    """
    free = np.zeros(len(off), dtype=bool)
    for first, last in runs(~off):
        long = last - first >= _GROUP * _FEWEST_GROUPS
        free[first:last] = long and telling[first:last].sum() >= _FREE_TURN
    for first, last in runs(~gross):
        if np.count_nonzero((telling * ~free)[first:last]) >= ROUGH_RUN:
            margin = ROUGH_RUN // 4
            free[first + margin * (first > 0) : last - margin * (last < len(off))] = True
    return free
