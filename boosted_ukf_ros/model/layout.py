"""The model as a record: which quantities are states, and the terms of the effects that are on."""

import functools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..samples import Array
from . import quantities as q
from .effects import EFFECTS, PLACES
from .effects.effect import Columns, Term
from .hinge import Hinge

Indices = NDArray[np.int64]

# The terms are sorted by their target. These are where each stage of the model begins.
STAGES = (q.BODY, q.FORCE, q.LOAD, q.GYRO, q.FILTERED_GYRO, q.ATTITUDE, q.ACCELEROMETER, q.ONE)


class Choice(NamedTuple):
    """What a model holds. Constants are given by their quantities' numbers."""

    effects: tuple[str, ...] = ()
    in_units: tuple[str, ...] = ()
    """The effects that are held in their own units, though they could be over the mean moment."""
    estimated: tuple[int, ...] = ()
    """The constants that are states."""
    walking: tuple[int, ...] = ()
    bias: bool = False
    wheel_error: bool = False
    attitude_bias: bool = False
    imu_position: tuple[float, ...] | None = None
    """Where the accelerometer is, if it is read."""
    about_origin: bool = False
    """Whether the torque is reported about the frame's origin."""
    actuators: Columns = ()


class Model(NamedTuple):
    """All that a filter needs to fly a vehicle and predict its sensors."""

    states: Indices
    """Their quantities: constants, walks and bias, which a step leaves alone; then the moving."""
    constants: int
    moving: int
    """The last six are always the rate and the attitude error."""
    places: Indices
    """For each quantity, its place among the states, or -1."""
    terms: Indices
    """(n, 4): target, constant, common, own."""
    factors: Array
    stages: Indices
    """The first term of each stage."""
    loads_vary: bool
    """Whether any torque depends on the motion."""
    has_units: bool
    """Whether any effect is held in its own units."""
    origin: Array
    """For each quantity, the value that the aligned steps already account for."""
    gyro_lag: float
    """s, of the gyro's filter at that origin."""
    frame_turns: bool
    imu_position: Array
    about_origin: bool
    hinge: Hinge = Hinge()


def make_model(choice: Choice, constants: Array | None = None, hinge: Hinge | None = None) -> Model:
    """Lay out the states. The steps must be aligned with the timing in `constants`."""
    model, origin = _laid_out(choice), np.zeros(q.COUNT)
    if constants is not None:
        for name in choice.effects:
            if EFFECTS[name].timing:
                value = constants[PLACES[name][0]]
                origin[PLACES[name][0]] = max(value, 0.0) if EFFECTS[name].positive else value
    lag = float(origin[PLACES["gyro_lowpass"][0]])
    return model._replace(origin=origin, gyro_lag=lag, hinge=hinge or model.hinge)


@functools.lru_cache(maxsize=256)
def _laid_out(choice: Choice) -> Model:
    targets = {term.target for name in choice.effects for term in EFFECTS[name].terms}
    flexes = not targets.isdisjoint(_vector(q.MODE_FREQUENCY))
    moving = [*range(q.MODE_SWING, q.MODE_SPEED + 3)] * flexes
    moving += [*_vector(q.FELT)] * (choice.imu_position is not None)
    moving += [*_vector(q.WHEEL_ERROR)] * choice.wheel_error + [*range(q.RATE, q.ERROR + 3)]
    still = [q.WALKED + each for each in choice.walking] + [*_vector(q.BIAS)] * choice.bias
    still += [*_vector(q.ATTITUDE_BIAS)] * choice.attitude_bias
    states = np.array([*choice.estimated, *still, *moving], dtype=np.int64)
    places = np.full(q.COUNT, -1, dtype=np.int64)
    places[states] = np.arange(len(states))

    terms = [Term(q.GYRO + k, q.BIAS + k) for k in range(3) if choice.bias]
    terms += [Term(q.ATTITUDE + k, q.ATTITUDE_BIAS + k) for k in range(3) if choice.attitude_bias]
    for name in choice.effects:
        made = EFFECTS[name].terms_for
        own = tuple(made(choice.actuators)) if made else EFFECTS[name].terms
        own = tuple(map(_in_units, own)) if name in choice.in_units else own
        terms += [term._replace(constant=PLACES[name][term.constant]) for term in own]
    walking = [Term(q.BODY + k, q.INERTIA + k) for k in range(6)] + terms
    terms += [
        term._replace(constant=q.WALKED + term.constant)
        for term in walking
        if term.constant in choice.walking
    ]
    merged: dict[tuple[int, ...], float] = {}
    for term in sorted(terms):
        merged[term[:4]] = merged.get(term[:4], 0.0) + term.factor
    table = np.array([*merged], dtype=np.int64).reshape(-1, 4)
    stages = np.searchsorted(table[:, 0], STAGES).astype(np.int64)
    factors, origin = np.array([*merged.values()], dtype=float), np.zeros(q.COUNT)
    vary, counts = bool((table[:, 3] >= q.TURNING).any()), (len(choice.estimated), len(moving))
    units, turns = bool(choice.in_units), q.FRAME_RATE in targets
    laid = (states, *counts, places, table, factors, stages, vary, units, origin, 0.0, turns)
    return Model(*laid, np.array(choice.imu_position or (0.0, 0.0, 0.0)), choice.about_origin)


def _vector(first: int) -> Iterable[int]:
    return range(first, first + 3)


def _in_units(term: Term) -> Term:
    if term.target in _vector(q.PUSH):
        return term._replace(target=term.target - q.PUSH + q.LOAD)
    return term._replace(own=q.PER_GAIN) if term.own == q.SCALE else term
