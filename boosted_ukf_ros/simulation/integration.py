"""Propagates a true body. With effects, the torque follows the actuators' lag and the motion."""

import math
from typing import NamedTuple

import numpy as np

from ..model import quantities as q
from ..model.lanes import put
from ..physics.compiled import kernel, part
from ..physics.motion import (
    Tensor,
    advance,
    apply,
    between,
    inverse,
    momentum_slope,
    substeps,
    vector_at,
)
from ..physics.rotations import Quat, Vec, add_scaled, cross, dot, multiply, normalised, scaled
from ..samples import Array
from .known_effects import KnownEffects, Terms

_MAX_TURN = 0.02  # rad in one RK4 step, as in `advance`; also of any motion that a load causes
_MOST_SUBSTEPS = 1000
_LAG_SHARE = 0.25  # of the lag, or later of the time gone, in one step: 1e-6 of the impulse is lost
_SHORTEST = 1e-9  # of a step; no substep is shorter, however short the lag
_MAX_CYCLES = 0.02  # of a mode in one step
MODE_ROWS = 6  # three modes, and a damper's three axes
_STAGE, _SLOPE, _END = range(3)
# The classical Runge-Kutta method: how far each stage looks ahead, and its weight.
_STAGES = ((0.0, 1 / 6), (0.5, 1 / 3), (0.5, 1 / 3), (1.0, 1 / 6))


class Drive(NamedTuple):
    """What acts on the body, with a row for each instant."""

    t: Array
    command: Array
    """As it reaches the actuators; held until the next instant."""
    output: Array
    """The actuators' at the instant, which lags behind the command."""
    torque: Array
    """The command with the push and the disturbance, which no effect changes."""
    momentum: Array
    """The wheels' true one."""


class _Modes(NamedTuple):
    """With a coupling d: H = J w + h + m sum(d x'), and x'' + 2 z W x' + W² x = -d . w'."""

    values: Array
    swings: Array
    stages: Array
    """Scratch: for each mode, its state at a stage, its slope there, and its state at the end."""


def propagate_body(
    inertia: Array,
    wxyz: Array,
    rate: Array,
    drive: Drive,
    effects: KnownEffects,
    swings: Array | None = None,
    swung: Array | None = None,
) -> tuple[Array, Array]:
    """The attitudes and rates, with an inertia (n, 6) for each instant. A change keeps J w.

    `swings` has each mode's coordinate and its rate, and is moved along; by default they rest.
    `swung` (n, MODE_ROWS, 2) receives them at each instant.
    """
    if effects.changes_torque:
        modes = _Modes(
            effects.modes,
            np.zeros((MODE_ROWS, 2)) if swings is None else swings,
            np.zeros((MODE_ROWS, 3, 2)),
        )
        kept = np.empty((0, MODE_ROWS, 2)) if swung is None else swung
        propagated = _propagate_loaded(
            inertia, wxyz, rate, drive, effects.torque, effects.lag, modes, kept
        )
    else:
        propagated = _propagate_bare(inertia, wxyz, rate, drive.t, drive.torque, drive.momentum)
    return propagated[0], propagated[1]


@kernel
def _propagate_bare(
    inertia: Array, wxyz: Array, rate: Array, t: Array, torque: Array, momentum: Array
) -> tuple[Array, Array]:
    attitudes, rates = np.empty((len(t), 4)), np.empty((len(t), 3))
    turn, w = (wxyz[0], wxyz[1], wxyz[2], wxyz[3]), vector_at(rate, 0)
    for k in range(len(t)):
        if k > 0:
            old = vector_at(inertia[k - 1], 0) + vector_at(inertia[k - 1], 3)
            new = vector_at(inertia[k], 0) + vector_at(inertia[k], 3)
            h0, h1 = vector_at(momentum[k - 1], 0), vector_at(momentum[k], 0)
            turn, w = advance(old, turn, w, vector_at(torque[k - 1], 0), h0, h1, t[k] - t[k - 1])
            if old != new:
                w = apply(inverse(new), apply(old, w))
        attitudes[k, 0], attitudes[k, 1], attitudes[k, 2], attitudes[k, 3] = turn
        rates[k, 0], rates[k, 1], rates[k, 2] = w
    return attitudes, rates


@part
def _torque(terms: Terms, factors: Array, output: Vec, turn: Quat, w: Vec) -> Vec:
    """The sum of the terms. `factors` is scratch space, with a place for each quantity."""
    s, x, y, z = turn
    put(factors, q.UP, (2 * (x * z - s * y), 2 * (y * z + s * x), 1 - 2 * (x * x + y * y)))
    put(factors, q.TURNING_BY_SPEED, scaled(math.sqrt(dot(w, w)), w))
    for k in range(3):
        factors[q.COMMAND + k] = output[k]
        factors[q.FORWARD_COMMAND + k] = max(output[k], 0.0)
        factors[q.BACKWARD_COMMAND + k] = min(output[k], 0.0)
        factors[q.TURNING + k] = w[k]
        factors[q.TURNING_SQUARED + k] = abs(w[k]) * w[k]
        factors[q.TORQUE + k] = 0.0
    for n in range(len(terms.weights)):
        product = factors[terms.places[n, 1]] * factors[terms.places[n, 2]]
        factors[q.TORQUE + terms.places[n, 0]] += terms.weights[n] * product
    return vector_at(factors, q.TORQUE)


@part
def _longest_substep(terms: Terms, j: Tensor, w: Vec, wheels: Vec, dt: float) -> float:
    """Short enough for the turn, and for a load that damps the motion or swings the body."""
    a, stiffness = inverse(j), 0.0
    for n in range(len(terms.weights)):
        stiffness += abs(terms.weights[n]) * (terms.places[n, 2] != q.ONE)
    stiffness *= (a[0] + a[3] + a[5]) * (1.0 + 2.0 * math.sqrt(dot(w, w)))
    parts = max(stiffness, math.sqrt(stiffness)) * dt / _MAX_TURN
    loaded = 1 + int(parts) if parts < _MOST_SUBSTEPS else _MOST_SUBSTEPS
    return dt / max(substeps(j, w, wheels, dt, _MAX_TURN), loaded)


@part
def _plus(a: Quat, factor: float, b: Quat) -> Quat:
    return (a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2], a[3] + factor * b[3])


@part
def _held(values: Array, swings: Array) -> Vec:
    """The modes' momentum, over the mean moment."""
    total = (0.0, 0.0, 0.0)
    for n in range(MODE_ROWS):
        total = add_scaled(total, swings[n, 1], vector_at(values[n], 2))
    return total


@part
def _rate(j: Tensor, momentum: Vec, values: Array, swings: Array) -> Vec:
    scale = (j[0] + j[3] + j[5]) / 3
    return apply(inverse(j), add_scaled(momentum, -scale, _held(values, swings)))


@part
def _hub(j: Tensor, values: Array) -> Tensor:
    """The inertia without what swings."""
    scale, hub = (j[0] + j[3] + j[5]) / 3, j
    for n in range(MODE_ROWS):
        x, y, z = vector_at(values[n], 2)
        hub = add_scaled((hub[0], hub[1], hub[2]), -scale * x, (x, y, z)) + add_scaled(
            (hub[3], hub[4], hub[5]), -scale, (y * y, y * z, z * z)
        )
    return hub


@part
def _spring(values: Array, x: float, speed: float) -> float:
    """A mode's own acceleration."""
    frequency = 2 * math.pi * float(values[0])
    friction = float(values[1]) * (2 * frequency if frequency else 1.0)
    return -frequency * frequency * x - friction * speed


@part
def _swing(modes: _Modes, hub_inverse: Tensor, scale: float, torque: Vec, share: float) -> None:
    """Find the modes' slopes at a stage, and add their share to the end."""
    for n in range(MODE_ROWS):
        x, speed = modes.stages[n, _STAGE]
        spring = _spring(modes.values[n], x, speed)
        modes.stages[n, _SLOPE, 0], modes.stages[n, _SLOPE, 1] = speed, spring
        torque = add_scaled(torque, -scale * spring, vector_at(modes.values[n], 2))
    for n in range(MODE_ROWS):
        modes.stages[n, _SLOPE, 1] -= dot(vector_at(modes.values[n], 2), apply(hub_inverse, torque))
        for i in range(2):
            modes.stages[n, _END, i] += share * modes.stages[n, _SLOPE, i]


@part
def _advance_loaded(
    j: Tensor,
    turn: Quat,
    w: Vec,
    drive: Drive,
    k: int,
    terms: Terms,
    lag: float,
    modes: _Modes,
    factors: Array,
) -> tuple[Quat, Vec]:
    """From instant k to the next, by H' = torque - w x H with H = J w + h, and the modes' part."""
    scale, dt = (j[0] + j[3] + j[5]) / 3, drive.t[k + 1] - drive.t[k]
    a = inverse(_hub(j, modes.values))
    h0, h1 = vector_at(drive.momentum[k], 0), vector_at(drive.momentum[k + 1], 0)
    command, output = vector_at(drive.command[k], 0), vector_at(drive.output[k], 0)
    unreported = add_scaled(vector_at(drive.torque[k], 0), -1.0, command)
    total = add_scaled(add_scaled(h0, 1.0, apply(j, w)), scale, _held(modes.values, modes.swings))
    now = 0.0
    longest = _longest_substep(terms, j, w, h0, dt)
    for n in range(MODE_ROWS):
        hertz = modes.values[n, 0] or modes.values[n, 1] / (2 * math.pi)
        longest = min(longest, _MAX_CYCLES / max(hertz, 1e-30))
    while dt - now > _SHORTEST * dt:
        step = min(longest, dt - now)
        if lag > 0.0:
            step = min(step, max(_LAG_SHARE * max(lag, now), _SHORTEST * dt))
        turning, gaining = (0.0, 0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
        next_turn, next_total = turn, total
        for n in range(MODE_ROWS):
            for i in range(2):
                modes.stages[n, _END, i] = modes.swings[n, i]
        for ahead, weight in _STAGES:
            since = now + ahead * step
            its_turn = _plus(turn, ahead * step, turning)
            its_total = add_scaled(total, ahead * step, gaining)
            own = add_scaled(its_total, -1.0, between(h0, h1, since / dt))
            for n in range(MODE_ROWS):
                for i in range(2):
                    moved = ahead * step * modes.stages[n, _SLOPE, i]
                    modes.stages[n, _STAGE, i] = modes.swings[n, i] + moved
            w = _rate(j, own, modes.values, modes.stages[:, _STAGE])
            left = math.exp(-since / lag) if lag > 0.0 else 0.0
            torque = _torque(terms, factors, between(command, output, left), its_turn, w)
            torque = add_scaled(torque, 1.0, unreported)
            turning = multiply(its_turn, (0.0, w[0] / 2, w[1] / 2, w[2] / 2))
            gaining = momentum_slope(w, its_total, torque)
            spinning = add_scaled(gaining, -1.0 / dt, add_scaled(h1, -1.0, h0))
            _swing(modes, a, scale, spinning, weight * step)
            next_turn = _plus(next_turn, weight * step, turning)
            next_total = add_scaled(next_total, weight * step, gaining)
        turn, total, now = normalised(next_turn), next_total, now + step
        for n in range(MODE_ROWS):
            for i in range(2):
                modes.swings[n, i] = modes.stages[n, _END, i]
    return turn, _rate(j, add_scaled(total, -1.0, h1), modes.values, modes.swings)


@kernel
def _propagate_loaded(
    inertia: Array,
    wxyz: Array,
    rate: Array,
    drive: Drive,
    terms: Terms,
    lag: float,
    modes: _Modes,
    swung: Array,
) -> tuple[Array, Array]:
    attitudes, rates = np.empty((len(drive.t), 4)), np.empty((len(drive.t), 3))
    turn, w = (wxyz[0], wxyz[1], wxyz[2], wxyz[3]), vector_at(rate, 0)
    factors = np.full(q.COUNT, math.nan)  # a factor that is not worked out here cannot go unseen
    factors[q.ONE] = 1.0
    for k in range(len(drive.t)):
        if k > 0:
            old = vector_at(inertia[k - 1], 0) + vector_at(inertia[k - 1], 3)
            new = vector_at(inertia[k], 0) + vector_at(inertia[k], 3)
            turn, w = _advance_loaded(old, turn, w, drive, k - 1, terms, lag, modes, factors)
            if old != new:
                w = apply(inverse(new), apply(old, w))
        if len(swung):
            for n in range(MODE_ROWS):
                swung[k, n, 0], swung[k, n, 1] = modes.swings[n, 0], modes.swings[n, 1]
        attitudes[k, 0], attitudes[k, 1], attitudes[k, 2], attitudes[k, 3] = turn
        rates[k, 0], rates[k, 1], rates[k, 2] = w
    return attitudes, rates


@kernel
def angular_accelerations(
    inertia: Array,
    attitudes: Array,
    rates: Array,
    swung: Array,
    drive: Drive,
    taken: Array,
    terms: Terms,
    values: Array,
) -> Array:
    """w' just after each instant of a flight. `taken` is h' + J' w; `values` are the modes'."""
    found, factors = np.empty((len(drive.t), 3)), np.full(q.COUNT, math.nan)
    factors[q.ONE] = 1.0
    for k in range(len(drive.t)):
        j, w = vector_at(inertia[k], 0) + vector_at(inertia[k], 3), vector_at(rates[k], 0)
        turn = (attitudes[k, 0], attitudes[k, 1], attitudes[k, 2], attitudes[k, 3])
        scale = (j[0] + j[3] + j[5]) / 3
        total = add_scaled(vector_at(drive.momentum[k], 0), 1.0, apply(j, w))
        total = add_scaled(total, scale, _held(values, swung[k]))
        torque = _torque(terms, factors, vector_at(drive.output[k], 0), turn, w)
        torque = add_scaled(torque, 1.0, vector_at(drive.torque[k], 0))
        torque = add_scaled(torque, -1.0, vector_at(drive.command[k], 0))
        torque = add_scaled(add_scaled(torque, -1.0, cross(w, total)), -1.0, vector_at(taken[k], 0))
        for n in range(MODE_ROWS):
            spring = _spring(values[n], swung[k, n, 0], swung[k, n, 1])
            torque = add_scaled(torque, -scale * spring, vector_at(values[n], 2))
        found[k, 0], found[k, 1], found[k, 2] = apply(inverse(_hub(j, values)), torque)
    return found
