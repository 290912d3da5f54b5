"""Wheels and thrusters that are stronger than reported, or point another way.

A gain common to all actuators is the scale of the inertia, and no data can tell the two apart. So
the mean of each set of gains is taken from the log of the scale and not applied to the input. The
direction that is hidden is then exactly a straight line, and nothing leaks into it.
"""

import numpy as np

from ...samples import MOST_THRUSTS, Array
from .. import quantities as q
from .effect import AXES, MATRIX, Columns, Effect, Term, independent, related

_WHEEL, _ALL_WHEELS = 0.01, 0.02  # a rotor's inertia and axis, as from a data sheet and a drawing
_THRUSTER, _ALL_THRUSTERS = 0.025, 0.0125
_THRUSTER_AXIS = 0.015  # rad, with the error of the lever arm
_UNSEEN_MOMENTUM = 0.1  # of the reported momentum

_WHEELS = ((q.WHEELS_BEFORE, q.REPORTED_BEFORE), (q.WHEELS_AFTER, q.REPORTED_AFTER))
_OFF_DIAGONAL = [(i, k) for i in range(3) for k in range(3) if i != k]


def _without_mean(parameters: range) -> list[Term]:
    """Take the mean of these gains from the scale, and from every input in turn."""
    share = -1 / len(parameters)
    inputs = [
        (target + k, source + k)
        for target, source in ((q.TORQUE, q.COMMAND), *_WHEELS)
        for k in range(3)
    ]
    return [
        Term(target, parameter, source, factor=share)
        for parameter in parameters
        for target, source in ((q.BODY, q.ONE), *inputs)
    ]


def _each_actuator(columns: Columns) -> list[Term]:
    gains = range(len(columns))
    targets = [first + k for first in (q.FORCE, q.TORQUE) for k in range(3)]
    terms = [
        Term(target, n, q.COLUMN + n, factor=factor)
        for n, column in enumerate(columns)
        for target, factor in zip(targets, column, strict=True)
        if factor
    ]
    terms += [
        Term(q.FORCE + k, n, q.REPORTED_FORCE + k, factor=-1 / len(gains))
        for n in gains
        for k in range(3)
    ]
    return [*terms, *_without_mean(gains)] if gains else []


def true_gains(parameters: Array) -> tuple[Array, Array]:
    """Each actuator's thrust over the reported one, and its derivatives by these parameters.

    That is 1 plus its parameter only to first order, which is too rough beside a dead actuator.
    """
    mean, count = parameters.mean(), len(parameters)
    slopes = np.eye(count) + (parameters - mean)[:, None] / count
    return (1 + parameters - mean) * np.exp(mean), slopes * np.exp(mean)


ACTUATOR_SCALE = Effect(
    "actuator_scale",
    "The log of the true torque and wheel momentum over the reported ones. Only a prior on the "
    "inertia can show it.",
    "1",
    ("",),
    (Term(q.BODY, 0, factor=-1.0),),
    lambda flight: None,
)
WHEEL_GAIN = Effect(
    "wheel_gain",
    "The wheels' momentum is (I + E) times the reported one; these are the rows of E.",
    "1",
    MATRIX,
    (
        *(
            Term(target + i, 3 * i + k, source + k)
            for target, source in _WHEELS
            for i in range(3)
            for k in range(3)
        ),
        *_without_mean(range(0, 9, 4)),
    ),
    lambda flight: related(_WHEEL, _ALL_WHEELS, np.eye(3).ravel()) if flight.wheels else None,
    heavy_tailed=True,
)
WHEEL_OFFSET = Effect(
    "wheel_offset",
    "Momentum that the wheels hold beyond the reported one, as when unequal wheels spin against "
    "each other.",
    "N m s",
    AXES,
    tuple(Term(target + k, k, own=q.SCALE) for target, _ in _WHEELS for k in range(3)),
    lambda flight: independent(_UNSEEN_MOMENTUM * flight.wheels, 3) if flight.wheels else None,
    per_moment=True,
    lasting=False,
)
TORQUE_GAIN = Effect(
    "torque_gain",
    "By this share the torque exceeds the reported one, about each axis in each sense.",
    "1",
    tuple(sign + axis for sign in "+-" for axis in AXES),
    (
        *(Term(q.TORQUE + k, k, q.FORWARD_COMMAND + k) for k in range(3)),
        *(Term(q.TORQUE + k, 3 + k, q.BACKWARD_COMMAND + k) for k in range(3)),
        *_without_mean(range(6)),
    ),
    lambda flight: related(_THRUSTER, _ALL_THRUSTERS, np.ones(6)) if flight.torque else None,
)
TORQUE_AXES = Effect(
    "torque_axes",
    "The share of the torque reported about the second axis that acts about the first.",
    "rad",
    tuple(AXES[i] + AXES[k] for i, k in _OFF_DIAGONAL),
    tuple(Term(q.TORQUE + i, n, q.COMMAND + k) for n, (i, k) in enumerate(_OFF_DIAGONAL)),
    lambda flight: independent(_THRUSTER_AXIS, 6) if flight.torque else None,
)
GAIN_PRIOR = related(_THRUSTER, _ALL_THRUSTERS, np.ones(MOST_THRUSTS))
ACTUATOR_GAIN = Effect(
    "actuator_gain",
    "By this share each actuator's thrust exceeds the commanded one.",
    "1",
    tuple(map(str, range(MOST_THRUSTS))),
    (),
    lambda flight: GAIN_PRIOR if flight.torque and flight.thrusts else None,
    stand_in="torque_gain",
    terms_for=_each_actuator,
    may_fail=True,
)
