"""A multirotor, and the columns that its thrusts and its accelerometer add to an aligned step.

A rotor's speed goes with the root of its thrust, so speeds are counted in √N whatever the commands'
unit. The drag of the air is read from the accelerometer, which so needs no velocity and feels wind.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..physics.compiled import kernel
from ..physics.constants import GRAVITY
from ..physics.motion import vector_at
from ..physics.rotations import add_scaled, cross, dot, scaled
from ..samples import Array
from . import steps as st
from .alignment import Timing, align
from .effects.effect import Columns
from .effects.rotors import AIRSPEED, BEND, DRAG_RATE, ELAPSED, FAST, LIFT, SPIN, TILT, TWIST, WIDTH
from .lanes import put

_CORNER, _DAMPING = math.pi, 0.7  # rad/s: between manoeuvres and the attitude loop
MEMORY = 8 / (_DAMPING * _CORNER)
"""s of earlier steps that the columns depend on."""
_BINOMIAL = np.poly(-np.ones(8)) / 2**8
_FAST = np.convolve(*[np.eye(9)[4] - _BINOMIAL] * 2)  # passes half at a sixth of the step rate
REACH = len(_FAST) // 2
"""The number of later steps that they depend on."""
_LEAST_TWIST = 0.01  # of a rotor's torque, the share about its own axis
_LEAST_ALIGNED = 0.7  # the length of the mean of the thrusts' directions
_SIDEWAYS = 0.05  # of the variance of a disturbing torque, the share that acts about any axis
_GYRATION = np.array([0.5, 0.5, 0.67])  # of a usual multirotor, over its arm


class Rotors(NamedTuple):
    """Actuators that all lift the vehicle and twist it."""

    matrix: Array
    """(rotors, 6): the force and the torque at a thrust of 1."""
    twists: Array
    """(rotors, 3): the part of that torque which is about the rotor's own axis."""
    up: Array
    arm: float
    """m, the RMS distance of the thrusts from the origin."""

    def usual_inertia(self, lift: float) -> Array:
        """That of most multirotors of this size whose weight is `lift`, to a factor of two."""
        across, _, along = lift / GRAVITY * (self.arm * _GYRATION) ** 2
        return across * np.eye(3) + (along - across) * np.outer(self.up, self.up)

    @property
    def torque_shape(self) -> Array:
        """The covariance of a disturbance, with a trace of 3: mostly that of uneven thrusts."""
        own = self.matrix[:, 3:].T @ self.matrix[:, 3:]
        own += _SIDEWAYS * own.trace() * np.eye(3)
        return np.asarray(3 * own / own.trace())


def rotors_of(actuators: Columns) -> Rotors | None:
    """None unless these actuators are a multirotor's."""
    matrix = np.reshape(actuators, (-1, 6))
    forces, torques = np.linalg.norm(matrix[:, :3], axis=1), np.linalg.norm(matrix[:, 3:], axis=1)
    if not (len(matrix) and forces.all()):
        return None
    axes = matrix[:, :3] / forces[:, None]
    twists, up = (axes * matrix[:, 3:]).sum(axis=1), axes.mean(axis=0)
    arm = math.sqrt(max(((torques**2 - twists**2) / forces**2).mean(), 0.0))
    twisting = (np.abs(twists) > _LEAST_TWIST * torques).all()
    if not (twisting and arm and np.linalg.norm(up) > _LEAST_ALIGNED):
        return None
    return Rotors(matrix, twists[:, None] * axes, up / np.linalg.norm(up), arm)


def align_rotors(
    rotors: Rotors, steps: Array, first: int, last: int, timing: Timing, began: float
) -> Array:
    """The aligned `steps[first:last]` of a flight that `began` then, with the rotors' columns.

    The actuators' lag acts on the speeds, before they are squared.
    """
    count, aligned = len(rotors.matrix), align(steps, first, last, timing)
    delay, lag, shift = timing.torque_delay, timing.actuator_lag, timing.period / 4
    speeds, later, slower = (
        _speeds(steps, first, last, Timing(*each), count)
        for each in ((delay, lag), (delay + shift, lag), (delay, lag + shift))
    )
    around, arms = speeds * np.abs(speeds), rotors.matrix[:, 3:]
    thrusts, own = around[REACH:-REACH], np.zeros((last - first, WIDTH))
    added = (thrusts - aligned[:, st.ALIGNED_WIDTH :][:, :count]) @ rotors.matrix
    aligned[:, st.FORCE : st.FORCE + 3] += added[:, :3]
    aligned[:, st.TORQUE : st.TORQUE + 3] += added[:, 3:]

    mean, turn = thrusts.mean(axis=1, keepdims=True), np.cross(rotors.up, np.eye(3))
    drag, tilt = np.split(_drag_filter(steps[:last], rotors.up)[first:], 2, axis=1)
    vectors = {
        AIRSPEED: drag @ turn,
        TILT: tilt @ turn @ turn,
        LIFT: aligned[:, st.FORCE : st.FORCE + 3],
        TWIST: thrusts @ rotors.twists,
        FAST: sliding_window_view(around @ arms, len(_FAST), axis=0) @ _FAST,
        BEND: (thrusts - mean) ** 2 / (np.abs(thrusts).mean(axis=1, keepdims=True) + 1e-300) @ arms,
    }
    for column, vector in vectors.items():
        own[:, column : column + 3] = vector
    own[:, :count], own[:, ELAPSED] = thrusts, aligned[:, st.TIME] - began

    # A rotor spins against its twist. A cubic through four steps' means gives the value between.
    axes = -rotors.twists / np.linalg.norm(rotors.twists, axis=1, keepdims=True)
    spin = np.stack([speeds, (later - speeds) / shift, (slower - speeds) / shift], axis=1) @ axes
    spin = spin[REACH - 2 : 2 - REACH]
    spin = (7 * (spin[1:-2] + spin[2:-1]) - spin[:-3] - spin[3:]) / 12
    times = np.append(own[0, ELAPSED] - aligned[0, st.DURATION], own[:, ELAPSED])
    spin = np.concatenate([spin, -times[:, None, None] / 2 * spin[:, :1]], axis=1)
    own[:, SPIN:AIRSPEED] = np.concatenate([spin[:-1], spin[1:]], axis=2).reshape(len(own), -1)
    return np.hstack([aligned[:, : st.ALIGNED_WIDTH], own])


def _speeds(steps: Array, first: int, last: int, timing: Timing, count: int) -> Array:
    """Their means over each step, and over `REACH` more on either side."""
    roots, low, high = steps.copy(), max(first - REACH, 0), min(last + REACH, len(steps))
    thrusts = roots[:, st.WIDTH : st.WIDTH + count]
    thrusts[:] = np.sign(thrusts) * np.sqrt(np.abs(thrusts))
    moved = align(roots, low, high, Timing(timing.torque_delay, timing.actuator_lag))
    rows = np.arange(first - REACH, last + REACH).clip(low, high - 1) - low
    return np.asarray(moved[rows, st.ALIGNED_WIDTH : st.ALIGNED_WIDTH + count])


@kernel
def _drag_filter(steps: Array, up: Array) -> Array:
    """The two halves of a causal, complementary filter, half way through each step.

    With B = 1 / (s² + 2 z W s + W²), they are 1 - (s² + k s) B of the specific force a, for a
    usual k, and g B of the rate. Drag a = -k v grows as gravity tilts, so the rest of its part of a
    is k times the second. Above W the accelerometer shows vibration and its own lever arm.
    """
    out, state, inputs = np.zeros((len(steps), 6)), np.zeros(12), np.zeros(6)
    for i in range(len(steps)):
        dt = min(steps[i, st.DURATION], 0.5 / _CORNER)
        axis = vector_at(up, 0)
        back = scaled(-dt * dot(axis, vector_at(inputs, 3)), axis)
        for at in range(0, 12, 3):  # the states do not yaw with the vehicle
            moved = cross(back, vector_at(state, at))
            moved = add_scaled(moved, 0.5, cross(back, moved))
            put(state, at, add_scaled(vector_at(state, at), 1.0, moved))
        for k in range(6):
            value, slope = state[k], state[6 + k]
            slope += dt * (inputs[k] - 2 * _DAMPING * _CORNER * slope - _CORNER**2 * value)
            state[k], state[6 + k] = value + dt * slope, slope
            value = (value + state[k]) / 2
            own = _CORNER**2 * value + (2 * _DAMPING * _CORNER - DRAG_RATE) * slope
            out[i, k] = own if k < 3 else GRAVITY * value
            sample = steps[i, st.ACCELEROMETER + k if k < 3 else st.GYRO + k - 3]
            inputs[k] = inputs[k] if math.isnan(sample) else sample
    return out
