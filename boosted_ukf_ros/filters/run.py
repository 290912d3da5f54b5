"""One filter step, and the compiled loop over many."""

import math
from typing import NamedTuple

import numpy as np

from ..model import steps as st
from ..model.coordinates import tensor
from ..physics.compiled import kernel, part
from ..physics.motion import Tensor, apply, inverse, substeps, vector_at
from ..physics.rotations import (
    Vec,
    add_scaled,
    conjugate,
    dot,
    from_rodrigues,
    multiply,
    scaled,
    to_rodrigues,
)
from ..samples import Array, Mask
from .model import ACCEPTED, FAILURES, LANES, RESET_AT, RUN, STARTED, Belief, Model, Noise
from .predict import (
    LANE_ROWS,
    cholesky,
    draw_points,
    fly_points,
    gather,
    inertia_of,
    shape_of,
    turn_attitude,
)
from .update import apply_virtual_sensor, condition, forget, project, whiten, whitener
from .watch import admit, calm, watch

GYRO, ATTITUDE, TORQUE, WHEELS = range(4)
_PATIENCE = (6.0, 4.0)  # rejections in a row after which a sensor is believed again
_MAX_TURN = 0.04  # rad in one RK4 step
_MAX_SUBSTEPS = 1000
# Relative error of a step's arithmetic. Without it, hours free of disturbance make the covariance
# so thin that rounding takes it over.
_ROUNDING = 1e-10


class Work(NamedTuple):
    """Scratch space."""

    lanes: Array
    root: Array
    gain: Array
    ones: Array
    previous: Array


@part
def _sandwich(a: Tensor, d: Vec) -> Tensor:
    """A diag(d) A."""
    x = apply(a, (d[0] * a[0], d[1] * a[1], d[2] * a[2]))
    y = apply(a, (d[0] * a[1], d[1] * a[3], d[2] * a[4]))
    zz = d[0] * a[2] ** 2 + d[1] * a[4] ** 2 + d[2] * a[5] ** 2
    return (x[0], x[1], x[2], y[1], y[2], zz)


@part
def _lose_rate(noise: Noise, belief: Belief, dt: float) -> None:
    """Nothing is known of how the rate changed over `dt`, nor so of how far the body turned."""
    at = len(belief.mean) - 6
    rate = vector_at(belief.mean, at)
    variance = noise.rate**2 + 0.25 * dot(rate, rate)
    forget(belief.covariance, at, (variance, variance, variance))
    for k in range(at + 3, at + 6):
        belief.covariance[k, k] += variance * dt * dt
    calm(belief.tally[GYRO])
    calm(belief.tally[ATTITUDE])


@part
def _restart(noise: Noise, belief: Belief) -> None:
    """Take the motion afresh from the next samples."""
    at = len(belief.mean) - 6
    if belief.tally[GYRO, STARTED] or not abs(belief.mean[at] + belief.mean[at + 1]) < 1e3:
        belief.mean[at], belief.mean[at + 1], belief.mean[at + 2] = 0.0, 0.0, 0.0
    _lose_rate(noise, belief, 0.0)
    belief.tally[GYRO, STARTED] = belief.tally[ATTITUDE, STARTED] = 0.0


@part
def _add_process_noise(
    model: Model, noise: Noise, belief: Belief, a: Tensor, step: Array, wheels: Vec
) -> None:
    """A white torque, integrated once into the rate and twice into the attitude; and the walks."""
    mean, p, dt = belief.mean, belief.covariance, step[st.DURATION]
    at = len(mean) - 6
    density = noise.torque_density**2 + (noise.acceleration_density * math.exp(mean[0])) ** 2
    impulse = density * dt + noise.use[TORQUE] * step[st.IMPULSE_VARIANCE]
    if impulse > 0.0:
        q = _sandwich(a, (impulse, impulse, impulse))
        for i in range(3):
            for k in range(3):
                value = q[i + k + (1 if min(i, k) > 0 else 0)]
                p[at + i, at + k] += value
                p[at + i, at + 3 + k] += value * dt / 2
                p[at + 3 + i, at + k] += value * dt / 2
                p[at + 3 + i, at + 3 + k] += value * dt * dt / 3
    # An error in the wheel momentum is one in the rate, which turns the attitude and the momentum.
    rate, jitter = vector_at(mean, at), _sandwich(a, wheels)
    spin = add_scaled(rate, 1.0, apply(a, vector_at(step, st.WHEELS_AFTER)))
    for k in range(3):
        p[at + k, at + k] += (jitter[0] + jitter[3] + jitter[5]) / 3 * dot(spin, spin) * dt * dt
        p[at + k, at + k] += (noise.drift**2 * dt + _ROUNDING**2) * dot(rate, rate)
        p[at + 3 + k, at + 3 + k] += noise.attitude_walk**2 * dt + _ROUNDING**2
        p[at + 3 + k, at + 3 + k] += (jitter[0], jitter[3], jitter[5])[k] * dt * dt
        if model.bias_at >= 0:
            p[model.bias_at + k, model.bias_at + k] += noise.bias_walk**2 * dt
    for k in range(model.inertia_size):
        p[k, k] += noise.drift**2 * dt


@part
def _wheel_variance(noise: Noise, step: Array) -> Vec:
    return scaled(noise.use[WHEELS] * noise.wheels**2, vector_at(step, st.WHEELS_VARIANCE))


@part
def _predict(
    model: Model, noise: Noise, belief: Belief, step: Array, j: Tensor, blind: bool, work: Work
) -> bool:
    """Move the belief over a step; False, with the belief untouched, if that fails."""
    mean, dt, at = belief.mean, step[st.DURATION], len(belief.mean) - 6
    known = 0.0 if blind else 1.0
    torque = scaled(known * noise.use[TORQUE], vector_at(step, st.TORQUE))
    before = scaled(known * noise.use[WHEELS], vector_at(step, st.WHEELS_BEFORE))
    after = scaled(known * noise.use[WHEELS], vector_at(step, st.WHEELS_AFTER))
    a = inverse(j)
    fastest = add_scaled(vector_at(mean, at), dt, apply(a, torque))
    parts = substeps(j, fastest, after, dt, _MAX_TURN)
    if parts > _MAX_SUBSTEPS:
        return False
    cholesky(belief.covariance, work.root)
    count = draw_points(model, work.root, work.lanes, int(step[st.TIME] * 1009.0) & 0xFFFF)
    turn, rate = fly_points(model, mean, work.lanes, count, (torque, before, after), dt, parts)
    if not gather(model, work.lanes, count, work.ones, mean, belief.covariance):
        return False
    mean[at], mean[at + 1], mean[at + 2] = add_scaled(rate, 1.0, vector_at(mean, at))
    turn_attitude(belief.attitude, turn)
    _add_process_noise(model, noise, belief, a, step, _wheel_variance(noise, step))
    return True


@part
def _variance(sigma: Array, stated: Array, step: Array, at: int) -> Vec:
    """The sensor's variance, scaled by how this message's own compares with the usual one."""
    x, y, z = sigma[0] ** 2, sigma[1] ** 2, sigma[2] ** 2
    if step[at] > 0.0 and stated[0] > 0.0:
        return (
            x * step[at] / stated[0],
            y * step[at + 1] / stated[1],
            z * step[at + 2] / stated[2],
        )
    return (x, y, z)


@part
def _gyro_reading(
    model: Model, noise: Noise, belief: Belief, step: Array, j: Tensor
) -> tuple[Vec, Tensor]:
    """The innovation and its noise, which includes the wheels'."""
    mean, at = belief.mean, len(belief.mean) - 6
    bias = vector_at(mean, model.bias_at) if model.bias_at >= 0 else (0.0, 0.0, 0.0)
    measured = add_scaled(vector_at(step, st.RATE), -1.0, bias)
    if not belief.tally[GYRO, STARTED]:
        # A rate that the attitude has already given is corrected, not replaced.
        if belief.covariance[at, at] > 0.25 * noise.rate**2:
            mean[at], mean[at + 1], mean[at + 2] = measured
        belief.tally[GYRO, STARTED] = 1.0
    x, y, z = _variance(noise.gyro, noise.stated[GYRO], step, st.RATE_VARIANCE)
    r = _sandwich(inverse(j), _wheel_variance(noise, step))
    total = (r[0] + x, r[1], r[2], r[3] + y, r[4], r[5] + z)
    return add_scaled(measured, -1.0, vector_at(mean, at)), total


@part
def _attitude_reading(noise: Noise, belief: Belief, step: Array) -> tuple[Vec, Tensor]:
    """The innovation and its noise. A first attitude is taken as it is."""
    q, at, i = belief.attitude, len(belief.mean) - 3, st.QUATERNION
    measured = (step[i], step[i + 1], step[i + 2], step[i + 3])
    if not belief.tally[ATTITUDE, STARTED]:
        q[0], q[1], q[2], q[3] = measured
        belief.mean[at], belief.mean[at + 1], belief.mean[at + 2] = 0.0, 0.0, 0.0
        forget(belief.covariance, at, (1.0, 1.0, 1.0))
        belief.tally[ATTITUDE, STARTED] = 1.0
    error = to_rodrigues(multiply(conjugate((q[0], q[1], q[2], q[3])), measured))
    x, y, z = _variance(noise.attitude, noise.stated[ATTITUDE], step, st.ATTITUDE_VARIANCE)
    innovation, p = add_scaled(error, -1.0, vector_at(belief.mean, at)), belief.covariance
    # Rotations do not add as vectors, which matters when a large correction is expected.
    expected = p[at, at] + p[at + 1, at + 1] + p[at + 2, at + 2]
    bend = 0.25 * min(dot(innovation, innovation), expected) ** 2
    return innovation, (x + bend, 0.0, 0.0, y + bend, 0.0, z + bend)


@part
def _fuse(
    model: Model,
    noise: Noise,
    belief: Belief,
    step: Array,
    j: Tensor,
    sensor: int,
    flags: int,
    work: Work,
) -> float:
    """Update with one sensor's sample; return how many of its samples look wrong, or 0."""
    n, tally = len(belief.mean), belief.tally[sensor]
    if sensor == GYRO:
        innovation, r = _gyro_reading(model, noise, belief, step, j)
        at, also = n - 6, model.bias_at
    else:
        innovation, r = _attitude_reading(noise, belief, step)
        at, also = n - 3, -1
    w = whitener(project(belief.covariance, at, also, r, work.gain))
    z = whiten(w, innovation)
    learning = flags & (st.BLIND | st.FROZEN) == 0
    if not admit(tally, w, z, model.gate, learning):
        if tally[RUN] < _PATIENCE[sensor]:
            return 0.0
        again = tally[ACCEPTED] - tally[RESET_AT] < _PATIENCE[sensor]
        tally[RUN], tally[STARTED], tally[RESET_AT] = 0.0, 0.0, tally[ACCEPTED]
        if sensor == GYRO or not belief.tally[GYRO, STARTED]:
            _lose_rate(noise, belief, step[st.DURATION])
        elif not again:
            return 0.0  # one jump of the attitude beside a quiet gyro is a new reference frame
        return _PATIENCE[sensor] if learning else 0.0
    held = model.inertia_size if flags & st.FROZEN else 0
    condition(belief.mean, belief.covariance, work.gain, w, z, held)
    if not learning:
        return 0.0
    return watch(tally, z, noise.colour[sensor])


@part
def _settle(model: Model, belief: Belief, previous: Array) -> None:
    """Fold the attitude error into the reference, and keep the inertia positive definite."""
    mean, p, at = belief.mean, belief.covariance, len(belief.mean) - 3
    turn_attitude(belief.attitude, from_rodrigues(vector_at(mean, at)))
    mean[at], mean[at + 1], mean[at + 2] = 0.0, 0.0, 0.0
    # Without a gyro, even a lost attitude is kept, as the next one is the only way to the rate.
    lost = p[at, at] + p[at + 1, at + 1] + p[at + 2, at + 2] > (
        3.0 if belief.tally[GYRO, STARTED] else 100.0
    )
    if lost or not belief.tally[ATTITUDE, STARTED]:
        belief.tally[ATTITUDE, STARTED] = 0.0
        forget(p, at, (0.0, 0.0, 0.0))
    c = shape_of(model, mean)
    j = tensor(1.0, c[0], c[1], c[2], c[3], c[4])
    w = whitener((j[0] - 1e-4, j[1], j[2], j[3] - 1e-4, j[4], j[5] - 1e-4))
    sound = w[5] < 1e8 and abs(mean[0]) < 60.0
    for k in range(model.inertia_size):
        if sound:
            previous[k] = mean[k]
        else:
            mean[k] = previous[k]


@kernel
def run_steps(
    model: Model,
    noise: Noise,
    belief: Belief,
    steps: Array,
    pushed: Mask,
    stop_on_alarm: bool,
) -> tuple[int, int, int]:
    """Advance `belief` in place. The steps marked `pushed` are taken as blind.

    Returns the steps done, and after an alarm the sensor and how many of its samples look wrong.
    """
    n = len(belief.mean)
    lanes, root, gain = np.zeros(LANE_ROWS * LANES), np.zeros((n, n)), np.zeros((3, n))
    work = Work(lanes, root, gain, np.ones(LANES), belief.mean.copy())
    return _run(model, noise, belief, steps, pushed, stop_on_alarm, work)


@part
def _run(
    model: Model,
    noise: Noise,
    belief: Belief,
    steps: Array,
    pushed: Mask,
    stop_on_alarm: bool,
    work: Work,
) -> tuple[int, int, int]:
    for i in range(len(steps)):
        step = steps[i]
        flags = int(step[st.FLAGS]) | (st.BLIND if pushed[i] else 0)
        j, blind = inertia_of(model, belief.mean), flags & st.BLIND != 0
        culprit, wrong = 0, 0.0
        fresh = not (belief.tally[GYRO, STARTED] or belief.covariance[-4, -4] > 0.0)
        if flags & st.RESTART or fresh:
            _restart(noise, belief)
        elif not _predict(model, noise, belief, step, j, blind, work):
            _restart(noise, belief)
            belief.tally[GYRO, FAILURES] += 1.0
        elif blind:
            _lose_rate(noise, belief, step[st.DURATION])
        for sensor in range(2):
            if noise.use[sensor] and not math.isnan(step[(st.RATE, st.QUATERNION)[sensor]]):
                window = _fuse(model, noise, belief, step, j, sensor, flags, work)
                if window > 0.0:
                    culprit, wrong = sensor, window
        if not flags & st.FROZEN:
            apply_virtual_sensor(model, belief.mean, belief.covariance, work.gain)
        _settle(model, belief, work.previous)
        if wrong > 0.0 and stop_on_alarm:
            return i + 1, culprit, int(wrong)
    return len(steps), 0, 0
