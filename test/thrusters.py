"""A vehicle with twelve thrusters that reports only its commands. The package does not fly it."""

import numpy as np
from robots import NOW, serialised

from boosted_ukf_ros.samples import (
    ACCELEROMETER,
    FORCE,
    GYRO,
    THRUSTS,
    TIME,
    TORQUE,
    full_rows,
    widened,
)

INERTIA = np.array([[100.0, 6.0, -4.0], [6.0, 80.0, 8.0], [-4.0, 8.0, 70.0]])
MASS, FULL_THRUST = 250.0, 4.0
NAMES = [f"{axis}{number}" for axis in "xyz" for number in "1234"]
# Four along each axis. Of these, the first two are a couple, and so are the last two.
DIRECTIONS = np.array([sign * axis for axis in np.eye(3) for sign in (1, -1, -1, 1)])
POSITIONS = np.array([arm * axis for axis in np.eye(3)[[1, 2, 0]] for arm in (0.5, -0.5) * 2])
DESCRIBED = {
    "actuators.names": NAMES,
    "actuators.positions": POSITIONS.ravel().tolist(),
    "actuators.directions": DIRECTIONS.ravel().tolist(),
    "actuators.curve": [0.0, FULL_THRUST],
}
_TURNS = np.cross(POSITIONS, DIRECTIONS)


def gains(**weak):
    """Each thruster's true thrust over the commanded one."""
    return np.array([weak.get(name, 1.0) for name in NAMES])


def fly(
    true,
    seed=0,
    duration=60,
    rate=25,
    couples=False,
    late=0,
    lag=0.0,
    accelerometer=False,
    inertia=INERTIA,
):
    """Rows in which each thruster fires at random, for a second at a time.

    `true` are the gains, or a row of them for each sample. The thrust is `late` by so many samples.
    """
    random, dt, inverse = np.random.default_rng(seed), 1 / rate, np.linalg.inv(inertia)

    def slope(w, torque):
        (x, y, z), (a, b, c) = w.tolist(), (inertia @ w).tolist()
        return inverse @ (torque - (y * c - z * b, z * a - x * c, x * b - y * a))

    duties = random.uniform(0.3, 1, (duration, 12)) * (random.random((duration, 12)) < 0.4)
    duties = np.repeat(duties[:, ::2], 2, axis=1) if couples else duties
    thrusts = FULL_THRUST * np.repeat(duties, rate, axis=0)
    arriving = true * np.vstack([np.zeros((late, 12)), thrusts])[: len(thrusts)]
    kept = np.exp(-np.array([dt / 2, dt]) / lag) if lag else np.zeros(2)
    w, acting, rates, felt = np.array([0.2, -0.15, 0.25]), np.zeros(12), [], []
    for wanted in arriving:
        rates.append(w)
        felt.append(acting @ DIRECTIONS / MASS)
        first = acting if lag else wanted
        middle, acting = wanted + np.outer(kept, first - wanted)
        k1 = slope(w, first @ _TURNS)
        k2 = slope(w + dt / 2 * k1, middle @ _TURNS)
        k3 = slope(w + dt / 2 * k2, middle @ _TURNS)
        w = w + dt / 6 * (k1 + 2 * k2 + 2 * k3 + slope(w + dt * k3, acting @ _TURNS))
    rows = widened(full_rows(len(thrusts)), 12)
    rows[:, TIME], rows[:, THRUSTS] = np.arange(len(rows)) * dt, thrusts
    rows[:, FORCE], rows[:, TORQUE] = thrusts @ DIRECTIONS, thrusts @ _TURNS
    rows[:, GYRO] = rates + random.normal(0, 2e-4, (len(rows), 3))
    if accelerometer:
        rows[:, ACCELEROMETER] = felt + random.normal(0, 1e-3, (len(rows), 3))
    return rows


def records(rows):
    """The flight as (topic, time in ns, type, bytes): an Imu, and the duties as efforts."""
    imu, joints, made = "sensor_msgs/msg/Imu", "sensor_msgs/msg/JointState", []
    for row in rows:
        stamp, felt = NOW + round(row[TIME] * 1e9), np.nan_to_num(row[ACCELEROMETER])
        read = serialised(imu, stamp, angular_velocity=row[GYRO], linear_acceleration=felt)
        sent = serialised(joints, stamp, effort=row[THRUSTS] / FULL_THRUST)
        made += [("imu/data", stamp, imu, read), ("torque", stamp, joints, sent)]
    return made
