"""The stochastic ensemble Kalman filter: members are kept, and observations are perturbed.

A belief's `members` are their offsets from its mean, and its covariance is theirs. The gain comes
from that covariance, as in the other filters.
"""

import math

import numpy as np

from ..model import steps as st
from ..model.lanes import fill
from ..model.layout import Model
from ..model.quantities import LANES
from ..physics.compiled import part
from ..physics.motion import Tensor
from ..physics.rotations import Vec, dot
from ..physics.simd import add_rows
from ..samples import Array
from .belief import Belief
from .points import cholesky
from .update import whiten


@part
def seed_draws(step: Array) -> None:
    """By the step's time, so that a result does not depend on how the steps were split."""
    np.random.seed(int(step[st.TIME] * 1e6) & 0x7FFFFFFF)


@part
def _draw(row: Array, count: int, sigma: float) -> None:
    """Normal numbers about a mean of exactly zero."""
    total = 0.0
    for p in range(count):
        row[p] = sigma * np.random.standard_normal()
        total += row[p]
    for p in range(count):
        row[p] -= total / count


@part
def _product(members: Array, i: int, k: int) -> float:
    total = 0.0
    for p in range(members.shape[1]):
        total += members[i, p] * members[k, p]
    return float(total / (members.shape[1] - 1))


@part
def take_moments(belief: Belief) -> None:
    """Make the covariance that of the members."""
    for i in range(len(belief.members)):
        for k in range(i + 1):
            belief.covariance[i, k] = belief.covariance[k, i] = _product(belief.members, i, k)


@part
def renew_members(ensemble: Array, belief: Belief, root: Array) -> None:
    """At first, draw all with exact moments. Later, draw the states that have been forgotten."""
    members, p, renewed = belief.members, belief.covariance, False
    n, count = members.shape
    drawn = 0.0
    for i in range(n):
        drawn += abs(members[i, 0])
    if drawn == 0.0:
        cholesky(p, root)
        for i in range(n):
            for k in range(i + 1):
                add_rows(members, i * count, count, (root[i, k],), ensemble, k * count, 0)
    for i in range(n):
        if abs(_product(members, i, i) - p[i, i]) > 1e-6 * p[i, i]:
            _draw(members[i], count, math.sqrt(p[i, i]))
            renewed = True
    if renewed:
        take_moments(belief)


@part
def place_members(model: Model, belief: Belief, lanes: Array, width: int) -> None:
    """Fill the states' lanes; point 0 is the mean."""
    count = belief.members.shape[1]
    for i in range(len(model.states)):
        fill(lanes, model.states[i], width, belief.mean[model.states[i]])
        add_rows(lanes, model.states[i] * LANES + 1, count, (1.0,), belief.members, i * count, 0)


@part
def gather_members(model: Model, belief: Belief, lanes: Array) -> bool:
    """Take the flown members and clear the covariance, or return False if they are not finite."""
    (n, count), size = belief.members.shape, 0.0
    for i in range(n - model.moving, n):
        for p in range(count):
            size += abs(lanes[model.states[i] * LANES + 1 + p])
    if not size < 1e12:
        return False
    for i in range(n):
        first, mean = model.states[i] * LANES + 1, 0.0
        for k in range(n):
            belief.covariance[i, k] = 0.0
        if i >= n - model.moving:
            for p in range(count):
                mean += lanes[first + p] / count
            for p in range(count):
                belief.members[i, p] = lanes[first + p] - mean
            belief.mean[model.states[i]] = mean
    return True


@part
def disturb_members(belief: Belief, root: Array, draws: Array) -> None:
    """Give each member its own draw of the process noise, which the covariance holds."""
    n, count = belief.members.shape
    cholesky(belief.covariance, root)
    for k in range(n):
        if root[k, k] > 0.0:
            _draw(draws, count, 1.0)
            for i in range(k, n):
                add_rows(belief.members, i * count, count, (root[i, k],), draws, 0, 0)
    take_moments(belief)


@part
def perturb_readings(model: Model, belief: Belief, slopes: Array, noise: Vec, out: Array) -> None:
    """Each member's innovation less the mean's: its own draw of the noise, less what it reads."""
    n, count = belief.members.shape
    for axis in range(3):
        _draw(out[axis], count, math.sqrt(noise[axis]))
        for i in range(n):
            slope = -slopes[model.states[i], axis]
            add_rows(out, axis * LANES, count, (slope,), belief.members, i * count, 0)


@part
def update_members(belief: Belief, gain: Array, w: Tensor, readings: Array, frozen: int) -> None:
    """Move each by the whitened `gain` that has moved the mean."""
    n, count = belief.members.shape
    for p in range(count):
        z = whiten(w, (readings[0, p], readings[1, p], readings[2, p]))
        for i in range(frozen, n):
            belief.members[i, p] += dot((gain[0, i], gain[1, i], gain[2, i]), z)
    take_moments(belief)
