"""Turns a rate or a wrench that is given in the world frame into the body's."""

import math

import numpy as np

from ...model import steps as st
from ...parameters.definition import Values
from ...physics.compiled import kernel, part
from ...physics.motion import vector_at
from ...physics.rotations import Quat, conjugate, from_rodrigues, multiply, scaled
from ...samples import Array

_LAST_RATE = 4  # the state is the attitude, or NaN, and then the body's last rate


class WorldFrame:
    """Carries the attitude from one of its samples to the next by the gyro."""

    def __init__(self, parameters: Values) -> None:
        self._world = tuple(parameters[f"{each}.frame"] == "world" for each in ("gyro", "torque"))
        self._state = np.array([math.nan] * 4 + [0.0] * 3)

    def turn(self, steps: Array) -> Array:
        """In place; before the first attitude such an input is unknown. Return the attitudes."""
        attitudes = np.empty((len(steps), 4))
        _turn(steps, self._state, attitudes, *self._world)
        return attitudes


@part
def _into_body(attitude: Quat, step: Array, at: int) -> None:
    x, y, z = vector_at(step, at)
    turned = multiply(multiply(conjugate(attitude), (0.0, x, y, z)), attitude)
    step[at], step[at + 1], step[at + 2] = turned[1], turned[2], turned[3]


@kernel
def _turn(steps: Array, state: Array, attitudes: Array, gyro: bool, torque: bool) -> None:
    for n, step in enumerate(steps):
        start = (state[0], state[1], state[2], state[3])
        if int(step[st.FLAGS]) & st.RESTART:
            start = (math.nan, math.nan, math.nan, math.nan)
        turn = from_rodrigues(scaled(step[st.DURATION], vector_at(state, _LAST_RATE)))
        end, i = multiply(start, turn), st.QUATERNION
        if not math.isnan(step[i]):
            end = (step[i], step[i + 1], step[i + 2], step[i + 3])
        if gyro:
            _into_body(end, step, st.GYRO)
        if torque and math.isnan(start[0]):
            step[st.FLAGS] = int(step[st.FLAGS]) | st.BLIND
        elif torque:  # actuators turn with the body, so it is held in the body's axes
            _into_body(start, step, st.TORQUE)
            _into_body(start, step, st.FORCE)
        state[0], state[1], state[2], state[3] = end
        attitudes[n, 0], attitudes[n, 1], attitudes[n, 2], attitudes[n, 3] = end
        for k in range(0 if math.isnan(step[st.GYRO]) else 3):
            state[_LAST_RATE + k] = step[st.GYRO + k]
