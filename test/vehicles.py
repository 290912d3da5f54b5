"""Vehicles with joints, in orbit or with fuel, integrated here with none of the model's code."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from boosted_ukf_ros import samples
from boosted_ukf_ros.physics.inertia import to_elements, to_matrix
from boosted_ukf_ros.urdf import parse_urdf

JOINTS = ("shoulder", "slide", "elbow")
HUB = (0.16, 0.01, -0.006, 0.14, 0.008, 0.17)
GRIP = (0.05, 0.01, -0.02)  # the payload's centre in the hand


def _link(name, mass, inertia, centre=(0, 0, 0)):
    elements = 'ixx="{}" ixy="{}" ixz="{}" iyy="{}" iyz="{}" izz="{}"'.format(*inertia)
    origin = '<origin xyz="{} {} {}"/>'.format(*centre)
    inertial = f'{origin}<mass value="{mass}"/><inertia {elements}/>'
    return f'<link name="{name}"><inertial>{inertial}</inertial></link>'


def _joint(name, kind, parent, child, xyz, axis="1 0 0", rpy="0 0 0", more=""):
    ends = f'<parent link="{parent}"/><child link="{child}"/>'
    place = f'<origin xyz="{xyz}" rpy="{rpy}"/><axis xyz="{axis}"/>'
    return f'<joint name="{name}" type="{kind}">{ends}{place}{more}</joint>'


def arm(hub=HUB, heavier=1.0, payload=0.0):
    """A free-flyer's URDF, with every kind of joint. Its links are `heavier` by a factor."""
    rod, limit = (
        heavier * np.array([1e-4, 0, 0, 9e-4, 0, 8e-4]),
        '<limit lower="-{0}" upper="{0}"/>',
    )
    held = _link("hand", payload, payload * np.array([2e-3, 0, 0, 1e-3, 0, 1.5e-3]), GRIP)
    mimic = limit.format(2) + '<mimic joint="elbow" multiplier="-0.5" offset="0.2"/>'
    parts = [
        _link("base_link", 9.0, hub, (0.01, 0, -0.02)),
        *(_link(name, 0.4 * heavier, rod, (0.06, 0.01, 0)) for name in ("upper", "tube", "fore")),
        _link("finger", 0.1 * heavier, rod / 8, (0.03, 0, 0)),
        held if payload else '<link name="hand"/>',
        _joint(
            "shoulder", "continuous", "base_link", "upper", "0.15 0 -0.08", "0 1 0", "0.3 0 0.2"
        ),
        _joint("slide", "prismatic", "upper", "tube", "0.05 0 0", more=limit.format(0.1)),
        _joint("elbow", "revolute", "tube", "fore", "0.1 0 0", "0 0 1", more=limit.format(2)),
        _joint("knuckle", "revolute", "fore", "finger", "0.1 0 0", "0 1 0", more=mimic),
        _joint("wrist", "fixed", "fore", "hand", "0.12 0 0", rpy="0 0.4 0"),
    ]
    return f'<robot name="flyer">{"".join(parts)}</robot>'


def waving(t):
    """Joint positions that never rest."""
    return np.array([2.5, 0, 0]) + [1.2, 0.05, 1.0] * np.sin(np.outer(t, [0.5, 0.8, 0.37]) + 1)


def locked_and_relative(urdf, positions, t):
    """The inertia and the links' momentum, from the differences of each link's pose."""
    robot, dt = parse_urdf(urdf), 1e-5
    given = [dict(zip(JOINTS, positions(t + shift).T, strict=True)) for shift in (0, -dt, dt)]
    whole, momentum = robot.total(given[0]), 0.0
    for name, link in robot.links.items():
        if link and name != robot.root:
            now, before, after = (robot.pose(name, each) for each in given)
            turn = Rotation.from_matrix(after.rotation @ before.rotation.swapaxes(1, 2))
            own, speed = link.seen_from(now), (after.place(link.centre) - before.place(link.centre))
            spin = (to_matrix(own.inertia) @ turn.as_rotvec()[..., None])[..., 0]
            momentum += (spin + link.mass * np.cross(own.centre - whole.centre, speed)) / (2 * dt)
    return to_matrix(whole.inertia), momentum


class Flown(NamedTuple):
    rows: np.ndarray
    inertias: np.ndarray
    """The elements at each row."""
    turns: np.ndarray


def half_steps(duration, rate):
    return np.arange(2 * round(duration * rate) + 1) / (2 * rate)


def integrate(t, inertias, momenta, torque, noise, seed=0):
    """By RK4, with all given at `half_steps`, and a true `torque(step, half step, turn, w)`."""
    dt, random = t[2] - t[0], np.random.default_rng(seed)

    def slope(step, k, x):
        turn, w = x[:9].reshape(3, 3), np.linalg.solve(inertias[k], x[9:] - momenta[k])
        spin = np.array([[0, -w[2], w[1]], [w[2], 0, -w[0]], [-w[1], w[0], 0]])
        return np.append(turn @ spin, torque(step, k, turn, w) - spin @ x[9:])

    states = [np.append(np.eye(3), momenta[0])]
    for step, k in enumerate(range(0, len(t) - 1, 2)):
        a = slope(step, k, x := states[-1])
        b = slope(step, k + 1, x + dt / 2 * a)
        c = slope(step, k + 1, x + dt / 2 * b)
        states.append(x + dt / 6 * (a + 2 * b + 2 * c + slope(step, k + 2, x + dt * c)))
    turns, own = np.reshape(states, (-1, 4, 3))[:, :3], np.array(states)[:, 9:] - momenta[::2]
    rows = samples.wide_rows(len(states))
    rows[:, samples.TIME] = t[::2]
    rows[:, samples.GYRO] = np.linalg.solve(inertias[::2], own[..., None])[..., 0]
    rows[:, samples.GYRO] += random.normal(0, noise, (len(rows), 3))
    errors = Rotation.from_rotvec(random.normal(0, 2 * noise, (len(rows), 3)))
    rows[:, samples.ATTITUDE] = np.roll((Rotation.from_matrix(turns) * errors).as_quat(), 1, axis=1)
    return Flown(rows, to_elements(inertias[::2]), turns)


def _wobble(t, size, period):
    return size * np.cos(2 * np.pi * np.outer(t, [1, 1.37, 0.71]) / period)


def free_flyer(
    urdf, duration=40, positions=waving, torque=0.01, grasp=None, encoders=0.0, seed=0, rate=25
):
    """`grasp` is a time, and the URDF from then on."""
    t = half_steps(duration, rate)
    inertias, momenta = locked_and_relative(urdf, positions, t)
    if grasp:
        later = t > grasp[0]
        inertias[later], momenta[later] = locked_and_relative(grasp[1], positions, t[later])
    torques = _wobble(t[::2], torque, 7)
    flown = integrate(t, inertias, momenta, lambda step, *_: torques[step], 5e-4, seed)
    flown.rows[:, samples.TORQUE] = torques if torque else np.nan
    errors = np.random.default_rng([1, seed]).normal(0, encoders, (len(torques), 3)) * [1, 0.1, 1]
    flown.rows[:, samples.JOINTS][:, :3] = positions(t[::2]) + errors
    return flown


RESIDUAL, FIELD_BIAS = np.array([0.01, -0.02, 0.015]), np.array([8e-7, -5e-7, 6e-7])


def cubesat(coils=0.1, duration=3000, seed=0):
    """At 1 Hz, with the position and the field every 10 s. Only magnetorquers drive it."""
    t, inertia = (
        half_steps(duration, 1),
        to_matrix(np.array([0.2, 0.01, -0.005, 0.16, 0.008, 0.07])),
    )
    up = np.column_stack(
        [np.cos(0.00113 * t), 0.2 * np.sin(0.00113 * t), 0.98 * np.sin(0.00113 * t)]
    )
    up /= np.linalg.norm(up, axis=1, keepdims=True)
    field, dipoles = 2.5e-5 * (3 * up[:, 2:] * up - [0, 0, 1]), _wobble(t[::2], coils, 300)

    def torque(step, k, turn, w):
        gradient = 3 * 3.986004e14 / 6.8e6**3 * np.cross(up[k] @ turn, inertia @ (up[k] @ turn))
        return gradient + np.cross(dipoles[step] + RESIDUAL, field[k] @ turn)

    flown = integrate(
        t, np.tile(inertia, (len(t), 1, 1)), np.zeros((len(t), 3)), torque, 1e-5, seed
    )
    read = (field[::2, None] @ flown.turns)[::10, 0] + FIELD_BIAS * bool(coils)
    flown.rows[::10, samples.ORBIT], flown.rows[::10, samples.MAGNETOMETER] = 6.8e6 * up[::20], read
    flown.rows[:, samples.DIPOLE] = dipoles if coils else np.nan
    return flown
