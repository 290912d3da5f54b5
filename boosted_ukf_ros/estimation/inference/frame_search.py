"""One search over the errors that people make, by how well each lets the momentum balance.

The balance is linear in a few dozen signals, whichever error has been made. So their products are
summed once, and each hypothesis is only a small matrix that mixes them.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...model import steps as st
from ...parameters.definition import Values
from ...samples import Array
from ..belief.likelihood import DECISIVE
from ..intake.conditioning import CONJUGATE
from .frame_error import REMAPS, RPM, UNITS, FrameError, conventions
from .regressor import SHAPES, solve_balances, turning
from .sensor_agreement import find_mismatch
from .signals import (
    block_changes,
    count_breaks,
    cross,
    inputs_at,
    integral,
    interpolate,
    series,
    turns,
    without_spikes,
)

_BLOCKS = (24, 192)  # the motion is cut into so many; long blocks forgive noise, short ones drift
_MOST_SAMPLES = 4096
_EXPLAINED = 0.1  # the largest share that a hypothesis may leave
_EXACT = 1e-3  # a share below which no axis can be wrong
_MOST_FREEDOM = 32.0  # as the misfit of a real vehicle is no noise, however long it flies
_ROUND = 0.02  # no body comes nearer to a sphere than this but by chance
_FAST, _COARSE = 10.0, 0.5  # rad/s, and rad between samples; beyond either, flights grow rare
_MOST_TIES = 4
# The columns: the inertia's change of momentum, and its turning; the same of each wheel axis as
# each body axis; the torque likewise, and from the world frame; and what is fitted beside them.
_CHANGE, _TURNING, _WHEELS, _WHEELS_TURNING, _TORQUE, _WORLD, _OTHERS = 0, 6, 12, 21, 30, 39, 40


class _Motion(NamedTuple):
    """The rates, after the part of an error that concerns the sensors."""

    error: FrameError
    t: Array
    rates: Array
    """In rad over the unit of `t`, if the attitude has given them."""
    attitudes: Array | None


def find_frame_error(steps: Array, settings: Values) -> FrameError | None:
    """The error that explains the steps far better than none, if there is one."""
    t, gyro = series(steps, st.GYRO)
    at, attitudes = series(steps, st.QUATERNION, 4)
    stride = len(t) // _MOST_SAMPLES + 1
    t, gyro = t[::stride], without_spikes(gyro[::stride])
    if len(t) < len(at) / 20:
        errors = [FrameError(convention=convention) for convention, _ in conventions(settings)]
    else:
        mismatch = find_mismatch(t, gyro, at, attitudes, settings)
        errors = [*mismatch.errors[:_MOST_TIES]] if mismatch and mismatch.errors else [FrameError()]
    scored = []
    for error in errors:
        motion = _motion(error, (t, gyro), (at, attitudes), settings)
        scored += _weigh(steps, motion, len(t) > 0, settings)
        if not scored or (error == FrameError() and scored[0].share < _EXACT):
            break
    if not scored:
        return errors[0] if errors[0] != FrameError() else None
    plain = scored[0]

    def total(each: _Score) -> float:
        return plain.freedom / 2 * math.log(each.share) + each.cost

    best = min(scored, key=total)
    sure = best.share < _EXPLAINED and total(best) < total(plain) - DECISIVE
    error = best.error if sure else plain.error
    if error.gyro and not settings["attitude.from_imu"]:  # an IMU's has no mounting of its own
        inputs = zip(("wheels", "torque"), inputs_at(steps, t), strict=True)
        error = error.on_the_odd_one({name for name, values in inputs if values.any()})
    return error if error != FrameError() else None


class _Score(NamedTuple):
    error: FrameError
    share: float
    """Of the balance that is left."""
    cost: float
    freedom: float
    """How many independent numbers that rest amounts to."""


def _motion(
    error: FrameError, gyro: tuple[Array, Array], attitude: tuple[Array, Array], settings: Values
) -> _Motion:
    (t, rates), (at, attitudes) = gyro, attitude
    if len(at) < 24:
        return _Motion(error, t, rates, None)
    attitudes = attitudes @ dict(conventions(settings))[error.convention].T
    if len(t) < len(at) / 20:
        dt = np.diff(at) + 1e-12
        t, rates = (
            at[1:] - dt / 2,
            without_spikes(turns(attitudes[:-1], attitudes[1:]) / dt[:, None]),
        )
    else:
        rates = error.rate * error.time * rates @ REMAPS[error.gyro].T
    signs = np.cumprod(np.where((attitudes[1:] * attitudes[:-1]).sum(axis=1) < 0, -1, 1))
    between = interpolate(t, at, attitudes * np.append(1, signs)[:, None])
    between /= np.linalg.norm(between, axis=1, keepdims=True) + 1e-300
    return _Motion(error, t, _seen_from(between, rates) if error.gyro_in_world else rates, between)


def _seen_from(attitudes: Array, vectors: Array) -> Array:
    back = attitudes * CONJUGATE
    twice = 2 * cross(back[:, 1:], vectors)
    return np.asarray(vectors + back[:, :1] * twice + cross(back[:, 1:], twice))


def _signals(steps: Array, motion: _Motion) -> Array:
    """(samples, 3, columns), which must sum to a constant."""
    t, w = motion.t, motion.rates
    wheels, impulse = inputs_at(steps, t)
    own = (w @ SHAPES).transpose(1, 2, 0)
    held, pushed = (
        (np.eye(3)[:, :, None] * each[:, None, None]).reshape(len(t), 3, 9)
        for each in (wheels, -impulse)
    )
    world = np.zeros_like(w)
    if motion.attitudes is not None:
        gained = np.diff(impulse, axis=0, prepend=impulse[:1])
        world = -np.cumsum(_seen_from(motion.attitudes, gained), axis=0)
    # A steady torque, drag, and a delay of the rate against the inputs.
    angles = integral(t, w)[..., None]
    others = [np.eye(3) * (t - t[0])[:, None, None], angles]
    others.append(np.gradient(w, axis=0)[..., None])
    if wheels.any():
        # Momentum that is misread, as by a gyro's bias. Wheels often leave no other to be turned.
        others.append(cross(angles, np.eye(3)[None]))
    turned = [turning(t, w, each) for each in (own, held)]
    return np.concatenate([own, turned[0], held, turned[1], pushed, world[..., None], *others], 2)


def _weigh(steps: Array, motion: _Motion, has_gyro: bool, settings: Values) -> list[_Score]:
    """The motion's own error, and then the best that go with it."""
    count = len(motion.t)
    if count < 2 * _BLOCKS[0]:
        return []
    signals, breaks, tried = _signals(steps, motion), count_breaks(steps, motion.t), []
    torque, wheels = bool(signals[..., _TORQUE:_WORLD].any()), bool(signals[..., _WHEELS:21].any())
    speed = math.sqrt((motion.rates**2).sum(axis=1).mean())
    errors = [*_scaled(motion, has_gyro, torque and wheels)]
    for blocks in _BLOCKS:
        length = max(count // blocks, 1)
        starts = np.arange(0, count - 2 * length + 1, length)
        starts = starts[breaks[starts] == breaks[starts + 2 * length - 1]]
        if len(starts) >= _BLOCKS[0] // 2:
            changes = block_changes(signals, starts, length)
            tried += [
                _Balance(changes, motion, speed, driven) for driven in {False, torque or wheels}
            ]
    results = [(balance, balance.scores(errors)) for balance in tried]
    if (torque or wheels) and all(min(s.share for s in each) > _EXACT for _, each in results):
        world = motion.attitudes is not None and settings["torque.frame"] == "body"
        for balance, scores in results:
            if balance.driven:
                unit = min(scores, key=lambda score: score.share).error
                bases = {motion.error, unit, *(each for each in errors[1:2] if each.mirrored)}
                more = [
                    each for base in sorted(bases) for each in _turned(base, torque, wheels, world)
                ]
                scores += balance.scores(more)
    # Inputs that any hypothesis answers to must be answered to by all.
    results = [pair for pair in results if pair[0].driven and _least(pair[1]) < _EXPLAINED] or [
        pair for pair in results if not pair[0].driven
    ]
    return min((scores for _, scores in results), key=_least, default=[])


def _least(scores: list[_Score]) -> float:
    return min(score.share for score in scores)


def _scaled(motion: _Motion, has_gyro: bool, both_inputs: bool) -> Iterator[FrameError]:
    """The units and the hand, where an attitude has not settled them."""
    own = motion.error
    yield own
    if motion.attitudes is None:
        yield own._replace(mirrored=True)
        yield from (own._replace(rate=rate, time=time) for rate, time in UNITS[1:])
    elif both_inputs and not has_gyro:
        yield from (own._replace(time=time) for rate, time in UNITS[1:] if rate == 1)
    if both_inputs:
        yield own._replace(wheel_speed=RPM)


def _turned(base: FrameError, torque: bool, wheels: bool, world: bool) -> Iterator[FrameError]:
    """The axes of either input, or of both."""
    if torque and world:
        yield base._replace(torque_in_world=True)
    for first, second in {(torque, False), (False, wheels), (torque, wheels)} - {(False, False)}:
        yield from (
            base._replace(torque=k * first, wheels=k * second) for k in range(1, len(REMAPS))
        )


class _Balance:
    """The changes between blocks. Unless it is `driven`, the inputs are left out."""

    def __init__(self, changes: Array, motion: _Motion, speed: float, driven: bool) -> None:
        self.driven, self._motion, self._speed = driven, motion, speed
        self._period = float(np.median(np.diff(motion.t)))
        table = changes.reshape(-1, changes.shape[2])
        others = table[:, _OTHERS:] / (np.linalg.norm(table[:, _OTHERS:], axis=0) + 1e-300)
        self._table = (
            table[:, :_OTHERS] - others @ np.linalg.lstsq(others, table[:, :_OTHERS], rcond=None)[0]
        )
        self._products = self._table.T @ self._table

    def scores(self, errors: list[FrameError]) -> list[_Score]:
        """Only the first has its freedom."""
        mixes = np.array([self._mix(error) for error in errors])
        normal = mixes.transpose(0, 2, 1) @ self._products @ mixes
        unknowns, shares, variances = solve_balances(normal, self.driven, len(self._table))
        shape = np.linalg.norm(unknowns[:, 1:6], axis=1) + 1e-300
        roundness = (
            5
            * np.log(np.maximum(_ROUND * unknowns[:, 0] / shape, 1.0))
            * (shape**2 > 100 * variances)
        )
        left = (self._table @ mixes[0] @ unknowns[0]).reshape(-1, 3)
        # Smooth misfit counts for about one number each time that it changes its sign, and a
        # stretch of calm for none.
        rough = (np.diff(left, axis=0) ** 2).sum() / ((left**2).sum() + 1e-300)
        squares = (self._table[:, _CHANGE] ** 2 + 1e-100) / self._products[_CHANGE, _CHANGE]
        lively = min(
            squares.sum() ** 2 / (squares**2).sum(), left.size * math.sqrt(rough) / math.pi
        )
        freedom = min(lively - 6, _MOST_FREEDOM)
        known = self._motion.attitudes is not None
        speeds = self._speed * np.array([1 / each.time if known else each.rate for each in errors])
        turns = speeds * np.array([each.time for each in errors]) * self._period
        costs = roundness + 5 * np.log(np.maximum(speeds / _FAST, 1.0))
        costs += 10 * np.log(np.maximum(turns / _COARSE, 1.0))
        return [
            _Score(error, share, error.cost + cost, max(freedom, 0.0))
            for error, share, cost in zip(errors, shares.tolist(), costs.tolist(), strict=True)
        ]

    def _mix(self, error: FrameError) -> Array:
        """(columns, 7): the terms of each of the `SHAPES`, then that of the inputs."""
        turn = 1.0 if self._motion.attitudes is not None else error.rate * error.time
        turn *= -1 if error.mirrored else 1
        mix = np.zeros((_OTHERS, 7))
        mix[_CHANGE:_TURNING, :6], mix[_TURNING:_WHEELS, :6] = np.eye(6), turn * np.eye(6)
        mix[_WHEELS:_WHEELS_TURNING, 6] = wheels = error.wheel_speed * REMAPS[error.wheels].ravel()
        mix[_WHEELS_TURNING:_TORQUE, 6] = turn * wheels
        mix[_TORQUE:_WORLD, 6] = (
            error.time * REMAPS[error.torque].ravel() * (not error.torque_in_world)
        )
        mix[_WORLD, 6] = error.time * error.torque_in_world
        return mix
