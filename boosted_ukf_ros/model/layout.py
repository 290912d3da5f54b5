"""The model as a record: which quantities are states, and the terms of the effects that are on."""

import functools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..samples import Array
from . import quantities as q
from .effects import CARRIED, EFFECTS, PLACES
from .effects.effect import Columns, Term
from .effects.rotors import WIDTH as ROTOR_COLUMNS
from .hinge import Hinge
from .rotors import rotors_of

Indices = NDArray[np.int64]

# The terms are sorted by their target. These are where each stage of the model begins.
STAGES = (q.BODY, q.FORCE, q.LOAD, q.GYRO, q.FILTERED_GYRO, q.ATTITUDE, q.ACCELEROMETER, q.ONE)


class Choice(NamedTuple):
    """What a model holds. Parameters are given by their quantities' numbers."""

    effects: tuple[str, ...] = ()
    in_units: tuple[str, ...] = ()
    """The effects that are held in their own units, though they could be over the mean moment."""
    estimated: tuple[int, ...] = ()
    """The parameters that are states."""
    drifting: int = 0
    """How many of the inertia's coordinates drift."""
    bias: bool = False
    wheel_error: bool = False
    coloured_torque: bool = False
    coloured_attitude: bool = False
    coloured_gyro: bool = False
    imu_position: tuple[float, ...] | None = None
    """Where the accelerometer is, if it is read."""
    about_origin: bool = False
    """Whether the torque is reported about the frame's origin."""
    actuators: Columns = ()
    known: tuple[Term, ...] = ()
    """What logged signals fix: an inertia, a momentum or a torque, and its slopes by parameters.

    Each term's `common` is a column of the steps. Its parameter is a quantity, or `ONE`.
    """


class Model(NamedTuple):
    """All that a filter needs to propagate a vehicle and predict its sensors."""

    states: Indices
    """Their quantities: parameters, drift and biases, which a step leaves alone; then the rest."""
    estimated: int
    """How many of them are parameters."""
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
    thrusts: int
    """How many of a step's further columns come from the actuators."""
    articulated: bool
    """Whether a known inertia moves."""
    hinge: Hinge = Hinge()
    linear_in_mobility: bool = False
    """Whether the first coordinate x gives the scale exp(o) / (1 - x + o), about its origin o."""
    carried: Array = np.zeros(CARRIED.stop - CARRIED.start)
    """Then each of these parameters is off its value here by what its state is, over 1 - x + o."""
    sole_point: Indices = np.zeros(q.COUNT, dtype=np.int64)
    """For each parameter, the only point at which it is off its origin; or 0 if there are more."""


def make_model(
    choice: Choice, parameters: Array | None = None, hinge: Hinge | None = None
) -> Model:
    """Lay out the states. The steps must be aligned with the timing in `parameters`."""
    model, origin = _laid_out(choice), np.zeros(q.COUNT)
    if parameters is not None:
        for name in choice.effects:
            if EFFECTS[name].timing:
                value = parameters[PLACES[name][0]]
                origin[PLACES[name][0]] = max(value, 0.0) if EFFECTS[name].positive else value
    lag = float(origin[PLACES["gyro_lowpass"][0]])
    return model._replace(origin=origin, gyro_lag=lag, hinge=hinge or model.hinge)


@functools.lru_cache(maxsize=256)
def _laid_out(choice: Choice) -> Model:
    targets = {term.target for name in choice.effects for term in EFFECTS[name].terms}
    flexes = not targets.isdisjoint(_vector(q.MODE_FREQUENCY))
    moving = [*range(q.MODE_SWING, q.MODE_SPEED + 3)] * flexes
    moving += [*_vector(q.DAMPER_SPEED)] * (q.DAMPER_RATE in targets)
    moving += [*_vector(q.SPECIFIC_FORCE)] * (choice.imu_position is not None)
    moving += [*_vector(q.WHEEL_ERROR)] * choice.wheel_error + [*range(q.RATE, q.ERROR + 3)]
    additive = [(q.GYRO, q.BIAS)] * choice.bias
    additive += [(q.ATTITUDE, q.ATTITUDE_BIAS)] * choice.coloured_attitude
    additive += [(q.GYRO, q.VIBRATION + 3)] * choice.coloured_gyro
    terms = [Term(q.BODY + k, q.DRIFT + k) for k in range(choice.drifting)]
    terms += [Term(target + k, state + k) for target, state in additive for k in range(3)]
    still = [*_vector(q.DISTURBANCE)] * choice.coloured_torque
    still += [*_vector(q.VIBRATION)] * choice.coloured_gyro
    still = sorted([*still, *(term.parameter for term in terms)])
    states = np.array([*choice.estimated, *still, *moving], dtype=np.int64)
    places = np.full(q.COUNT, -1, dtype=np.int64)
    places[states] = np.arange(len(states))

    for name in choice.effects:
        made = EFFECTS[name].terms_for
        own = tuple(made(choice.actuators)) if made else EFFECTS[name].terms
        own = tuple(map(_in_units, own)) if name in choice.in_units else own
        terms += [term._replace(parameter=PLACES[name][term.parameter]) for term in own]
    merged: dict[tuple[int, ...], float] = {}
    for term in sorted([*terms, *choice.known]):
        merged[term[:4]] = merged.get(term[:4], 0.0) + term.factor
    table = np.array([*merged], dtype=np.int64).reshape(-1, 4)
    stages = np.searchsorted(table[:, 0], STAGES).astype(np.int64)
    return Model(
        states=states,
        estimated=len(choice.estimated),
        moving=len(moving),
        places=places,
        terms=table,
        factors=np.array([*merged.values()], dtype=float),
        stages=stages,
        loads_vary=bool((table[:, 3] >= q.TURNING).any()),
        has_units=bool(choice.in_units) or q.PER_GAIN in table[:, 3],
        origin=np.zeros(q.COUNT),
        gyro_lag=0.0,
        frame_turns=q.FRAME_RATE in targets,
        imu_position=np.array(choice.imu_position or (0.0, 0.0, 0.0)),
        about_origin=choice.about_origin,
        thrusts=ROTOR_COLUMNS if rotors_of(choice.actuators) else len(choice.actuators),
        articulated=any(q.ADDED_BEFORE <= target < q.LOAD for target in table[:, 0]),
    )


def _vector(first: int) -> Iterable[int]:
    return range(first, first + 3)


def _in_units(term: Term) -> Term:
    if term.target in _vector(q.NORMALISED_TORQUE):
        return term._replace(target=term.target - q.NORMALISED_TORQUE + q.LOAD)
    return term._replace(own=q.PER_GAIN) if term.own == q.SCALE else term
