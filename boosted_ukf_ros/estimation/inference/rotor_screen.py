"""Finds when a multirotor is on the ground, and rotors that are logged wrongly."""

import itertools
import math
from typing import Any

import numpy as np

from ...model import steps as st
from ...model.rotors import Rotors
from ...parameters.actuators import Actuators
from ...parameters.definition import Values
from ...physics.constants import GRAVITY
from ...samples import Array
from .held import Body, HeldSpans, runs
from .signals import block_means, count_breaks, flagged, integral, second_differences

_CELL = 0.1  # s
_SECOND, _TOUCH = 9, 4  # cells; fewer than the second are a gust or a lost message
_SUPPORTED, _AIRBORNE = 0.6, 0.95  # shares of its weight that the rotors carry
_SUPPORTED_UNREAD = 2.0  # with no accelerometer, the ratio also follows climbs and descents
_TAKE_OFF, _AT_REST = 5.0, 0.02  # s, in which no battery sags; the error of a reading of gravity
_UNBALANCED = 0.2  # of the arm: no builder leaves the centre of mass that far from the thrust's
_BLOCK, _LATEST = 0.05, 0.1  # s, over which the rate is differenced; and by which it may follow
_MOST_ORDERED = 8  # rotors
_EXPLAINED, _UNEXPLAINED = 0.5, 0.1  # shares of the variance of roll or pitch


def find_ground_spans(steps: Array, rotors: Rotors, known: Body | None) -> HeldSpans | None:
    """In flight, thrust over specific force is the mass. Whatever else holds the vehicle lowers it.

    The `known` body's first unknown is the highest such ratio that has lasted a second.
    """
    t, length = steps[:, st.TIME], _steps_in(_CELL, steps)
    starts = np.arange(0, len(t) - length + 1, length)
    if len(starts) < 2 * _SECOND:
        return None
    felt = steps[:, st.ACCELEROMETER : st.ACCELEROMETER + 3] @ rotors.up
    felt = np.interp(t, t[read], felt[read]) if (read := ~np.isnan(felt)).any() else GRAVITY + 0 * t
    felt = block_means(felt * np.sign(np.median(felt)), starts, length)
    thrust = block_means(steps[:, st.FORCE : st.FORCE + 3] @ rotors.up, starts, length)
    # A vehicle that falls, or lies on its back, is not flying either.
    ratios = thrust * (felt > GRAVITY / 10) / np.maximum(felt, GRAVITY / 10)
    lasting = np.median(np.lib.stride_tricks.sliding_window_view(ratios, _SECOND), axis=1)
    most = max(lasting.max(), known.unknowns[0] if known else 0.0)
    if not most > 0:
        return None
    supported = ratios < _SUPPORTED * most / (1 if read.any() else _SUPPORTED_UNREAD)
    mass = np.median(ratios[~supported]) if not supported.all() else most
    if len(ratios) < _TAKE_OFF / _CELL and flagged(steps[:1], st.NEW_CLOCK)[0]:
        # A log may begin so late in a take-off that the rotors carry most of the weight already.
        supported[:_TOUCH] |= ratios[0] < _AIRBORNE * mass and abs(felt[0] / GRAVITY - 1) < _AT_REST
    # A take-off lasts until the rotors carry all of the weight. A touch begins gently.
    begins = np.append([-math.inf] * 3, t[starts])
    ends = np.append(t[starts + length - 1], [math.inf] * 3)
    held = [
        (float(begins[first]), float(ends[last + 2]))
        for first, last in runs(supported | (ratios < _AIRBORNE * mass))
        if supported[first:last].sum() >= _TOUCH
    ]
    body = Body(_CELL, np.array([most]), 0.0, True, None)
    return HeldSpans(held, body, float(t[starts[-_SECOND]]), bool(held))


def find_rotor_fault(
    steps: Array, rotors: Rotors, settings: Values
) -> tuple[str, dict[str, Any]] | None:
    """The cause, and the parameters that mend it, from steps in flight."""
    steps, names = steps[~np.isnan(steps[:, st.GYRO])], Actuators(settings).names
    thrusts = steps[:, st.WIDTH : st.WIDTH + len(names)]
    if steps[:, st.DURATION].sum() < _SECOND * _CELL:
        return None
    usual = thrusts.mean(axis=0)
    force, torque = np.split(usual @ rotors.matrix, 2)
    if (
        np.linalg.norm(np.cross(rotors.up, torque))
        > _UNBALANCED * rotors.arm * force @ rotors.up
        > 0
    ):
        odd = int(np.argmax(np.abs(usual - np.median(usual))))
        share = usual[odd] / np.delete(usual, odd).mean()
        return (
            f"Rotor {names[odd]} is logged with {100 * share:.0f}% of the others' thrust, at which "
            "the vehicle could not hover: its tachometer or its channel is faulty",
            {},
        )
    if order := _better_order(steps, thrusts, rotors):
        cause = "The rotors' channels are in another order than their places"
        if settings["actuators.names"]:
            return cause, {"actuators.names": [names[order.index(k)] for k in range(len(order))]}
        given = ("actuators.positions", "actuators.directions", "actuators.twists")
        return cause, {
            name: np.reshape(settings[name], (len(order), -1))[order].ravel().tolist()
            for name in given
            if len(settings[name] or ()) == len(order) * (1 if name.endswith("twists") else 3)
        }
    return None


def _steps_in(seconds: float, steps: Array) -> int:
    return max(round(seconds / (float(np.median(steps[:, st.DURATION])) + 1e-9)), 1)


def _better_order(steps: Array, thrusts: Array, rotors: Rotors) -> list[int] | None:
    """The place of each channel's rotor, if the body follows that and not the stated order."""
    t, length, count = steps[:, st.TIME], _steps_in(_BLOCK, steps), thrusts.shape[1]
    felt, latest = steps[:, st.ACCELEROMETER : st.ACCELEROMETER + 3], _steps_in(_LATEST, steps)
    starts, breaks = np.arange(latest, len(t) - 3 * length, length), count_breaks(steps, t)
    starts = starts[breaks[starts - latest] == breaks[starts + 3 * length]]
    # With the accelerometer upside down, it is the gyro's axes that are wrong.
    if count > _MOST_ORDERED or len(starts) < 50 or np.nansum(felt @ rotors.up) < 0:
        return None

    # Second differences leave out the slow torques of the air.
    orders = np.array([*itertools.permutations(range(count))])
    arms, shares = rotors.matrix[orders, 3:], np.zeros((len(orders), 3))
    body, impulses = (
        second_differences(steps[:, st.GYRO : st.GYRO + 3], starts, length),
        integral(t, thrusts),
    )
    for shift in range(0, latest + 1, max(latest // 4, 1)):
        own = second_differences(impulses, starts - shift, length)
        across = np.maximum((arms * (own.T @ body)).sum(axis=1), 0.0)
        power = (arms * (own.T @ own @ arms)).sum(axis=1) * (body**2).sum(axis=0)
        shares = np.maximum(shares, across**2 / (power + 1e-300))
    best, tilting = int(np.argmax(shares.sum(axis=1))), np.argsort(np.abs(rotors.up))[:2]
    wrong = shares[0, tilting].min() < _UNEXPLAINED and shares[best, tilting].min() > _EXPLAINED
    return orders[best].tolist() if wrong else None
