"""A quadrotor in closed loop, simulated apart from the package."""

import functools

import numpy as np
from scipy.spatial.transform import Rotation

from boosted_ukf_ros.parameters.actuators import Actuators
from boosted_ukf_ros.samples import ACCELEROMETER, FORCE, FULL_WIDTH, GYRO, TIME, TORQUE

MASS, LIFT, TWIST, DRAG, ROTOR, LAG = 0.9, 6e-6, 0.014, 0.3, 2.5e-5, 0.035
INERTIA = np.array([[7.0e-3, 2e-4, -3e-4], [2e-4, 8.5e-3, 1e-4], [-3e-4, 1e-4, 13.5e-3]])
ELEMENTS = INERTIA[np.triu_indices(3)]
PLACES = 0.12 * np.array([[1, -1, 0], [-1, 1, 0], [1, 1, 0], [-1, -1, 0]])
SENSES = np.array([1, 1, -1, -1])
QUAD = {
    "actuators.names": ["a", "b", "c", "d"],
    "actuators.curve": [0.0, 0.0, LIFT],
    "actuators.positions": PLACES.ravel().tolist(),
    "actuators.directions": [0.0, 0.0, 1.0],
    "actuators.twists": (-TWIST * SENSES).tolist(),
}
MEASURED = QUAD | {"actuators.measured": True}
_UP, _G, _DT = np.array([0.0, 0.0, 1.0]), 9.80665, 0.004


def _skew(v):
    return np.array([[0, -v[2], v[1]], [v[2], 0, -v[0]], [-v[1], v[0], 0]])


@functools.cache
def fly(seed=0, duration=12.0, offset=(0.0, 0.0), sag=0.0, gusts=0.0, load_at=np.inf, droop=0.0):
    """Columns of time, gyro, accelerometer, the rotors' speeds and their commands, at 250 Hz.

    The battery's voltage falls with time by its `sag`, and under a hover's power by its `droop`.
    """
    random, around = np.random.default_rng(seed), _skew(_UP)
    arms = -around @ (PLACES - [*offset, 0]).T - np.outer(_UP, TWIST * SENSES)
    mixer = np.linalg.inv(np.vstack([np.ones(4), arms]))
    tones, phases = random.uniform(1.5, 9, (3, 4)), random.uniform(0, 6.3, (3, 4))

    def slopes(x, turn, wind, demand, body):
        (w, v, speeds), (mass, inertia, inverse) = (x[:3], x[3:6], x[6:]), body
        drag = -DRAG * (turn.T @ (v - wind)) * [1, 1, 0]
        thrusts, spin_up = LIFT * speeds**2, (demand - speeds) / LAG
        torque = arms @ thrusts + 0.06 * around @ drag - ROTOR * (SENSES @ spin_up) * _UP
        torque -= _skew(w) @ (inertia @ w + ROTOR * (SENSES @ speeds) * _UP)
        felt = (drag + thrusts.sum() * _UP) / mass
        return np.concatenate([inverse @ torque, turn @ felt - _G * _UP, spin_up]), felt

    bodies = [(m, j, np.linalg.inv(j)) for m, j in ((MASS, INERTIA), (1.2 * MASS, 1.4 * INERTIA))]
    x = np.concatenate([np.zeros(6), np.sqrt(mixer[:, 0] * MASS * _G / LIFT)])
    turn, wind, log = np.eye(3), np.zeros(3), []
    for t in np.arange(0, duration, _DT):
        body, gyro = bodies[int(t >= load_at)], x[:3] + 0.003 * random.normal(size=3)
        wanted = 0.1 * np.sin(tones * t + phases).sum(axis=1)
        tilt = np.array([turn[2, 1], -turn[2, 0], 0.0])
        torque = INERTIA.diagonal() * [60, 60, 18] * (wanted - tilt - [0.2, 0.2, 0.3] * gyro)
        lift = body[0] * _G * (1 + 0.1 * np.sin(4 * t) - 0.1 * x[5])
        command = np.sqrt(np.clip(mixer @ np.append(lift, torque), 0.2, 8) / LIFT)
        wind = wind * (1 - _DT) + gusts * np.sqrt(2 * _DT) * random.normal(size=3)
        power = ((4 * LIFT * x[6:] ** 2 / (MASS * _G)) ** 1.5).mean()  # over that of a hover
        given = (wind, command * np.sqrt(1 - sag * t) * (1 - droop * (power - 1)), body)
        first, felt = slopes(x, turn, *given)
        log.append([t, *gyro, *felt + 0.05 * random.normal(size=3), *x[6:], *command])
        middle = x + _DT / 2 * first
        half = Rotation.from_rotvec(_DT / 2 * middle[:3]).as_matrix()
        x, turn = x + _DT * slopes(middle, turn @ half, *given)[0], turn @ half @ half
    return np.array(log)


def rows_of(log, parameters, every=1):
    """With the speeds if they are `actuators.measured`, or else the commands."""
    actuators = Actuators(parameters)
    values = log[:, 7:11] if parameters.get("actuators.measured") else log[:, 11:]
    thrusts, rows = actuators.thrusts(values), np.full((len(log), FULL_WIDTH + 4), np.nan)
    rows[:, TIME], rows[:, GYRO], rows[:, ACCELEROMETER] = log[:, 0], log[:, 1:4], log[:, 4:7]
    logged = rows[::every]
    logged[:, FORCE], logged[:, TORQUE] = np.split(actuators.wrenches(thrusts)[::every], 2, axis=1)
    logged[:, FULL_WIDTH:] = thrusts[::every]
    return rows
