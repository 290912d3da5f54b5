"""One filter step, and the compiled loop over many."""

import math
from typing import NamedTuple

import numpy as np

from ..model import quantities as q
from ..model import steps as st
from ..model.dynamics import inertia_of, is_body, propagate
from ..model.hinge import is_held
from ..model.lanes import fill, put, quaternion_of
from ..model.layout import Model
from ..model.noise import (
    ACCELEROMETER,
    ATTITUDE,
    COLOURED,
    CORNERS,
    GYRO,
    Noise,
    add_process_noise,
)
from ..model.sensors import read_accelerometer, read_attitude, read_gyro
from ..physics.compiled import cached_part, kernel, part
from ..physics.motion import vector_at
from ..physics.rotations import Quat, add_scaled, dot, from_rodrigues, multiply, normalised, scaled
from ..samples import Array
from .belief import Belief
from .ensemble import (
    disturb_members,
    gather_members,
    perturb_readings,
    place_members,
    renew_members,
    seed_draws,
    update_members,
)
from .innovations import ACCEPTED, FAILURES, RESET_AT, RUN, STARTED, calm, raise_alarm, watch, weigh
from .level_slopes import TABLE_ROWS, condition_slopes, decay_coloured_noise, project_slopes
from .method import DIFFERENCES, ENSEMBLE, Method
from .points import cholesky, draw_points, gather_points
from .sensitivity import gather_differences, perturb_parameters, perturb_states
from .update import (
    apply_virtual_sensor,
    condition,
    forget,
    project,
    whiten,
    whitener,
    whitener_along,
)

_READINGS = (st.GYRO, st.QUATERNION, st.ACCELEROMETER)
_PATIENCE = (6.0, 4.0, 6.0)  # outliers in a row after which a sensor is believed again
_NOTHING = (0.0, 0.0, 0.0)
_RINGING = 0.03  # the share of an unknown rate with which a mode may be swinging already


class _Work(NamedTuple):
    """Scratch space."""

    lanes: Array
    width: int  # the points and the mean, rounded up to whole vector registers
    root: Array  # padded with zeros
    first: Array  # for either prediction: two tables with a row for each moving state
    second: Array
    slopes: Array
    gain: Array
    tables: Array  # for each noise level
    sound: Array  # the last inertia that was a body's


@part
def _turn_reference(attitude: Array, turn: Quat) -> None:
    turned = normalised(multiply((attitude[0], attitude[1], attitude[2], attitude[3]), turn))
    attitude[0], attitude[1], attitude[2], attitude[3] = turned


@part
def _rate_variance(belief: Belief) -> float:
    p = belief.covariance
    return float(max(p[-6, -6], p[-5, -5], p[-4, -4]))


@part
def _lose_rate(noise: Noise, belief: Belief, dt: float) -> None:
    """Nothing is known of how the rate changed over `dt`, nor so of how far the body turned."""
    at, rate = len(belief.covariance) - 6, vector_at(belief.mean, q.RATE)
    variance = noise.rate**2 + 0.25 * dot(rate, rate)
    forget(belief, at, variance)
    for k in range(at + 3, at + 6):
        belief.covariance[k, k] += variance * dt * dt
    calm(belief.monitor[GYRO])
    calm(belief.monitor[ATTITUDE])


@part
def _restart(model: Model, noise: Noise, belief: Belief) -> None:
    """Take the motion afresh from the next samples."""
    for first in range(q.MODE_SWING, q.DAMPER_SPEED + 3, 3):
        if model.places[first] >= 0:
            put(belief.mean, first, _NOTHING)
            forget(belief, model.places[first], (_RINGING * noise.rate) ** 2)
    rate = vector_at(belief.mean, q.RATE)
    if belief.monitor[GYRO, STARTED] or not dot(rate, rate) < 1e6:
        put(belief.mean, q.RATE, _NOTHING)
    put(belief.mean, q.ACCELERATION, _NOTHING)
    belief.mean[q.SPECIFIC_FORCE_STEPS] = 0.0
    _lose_rate(noise, belief, 0.0)
    belief.monitor[GYRO, STARTED] = belief.monitor[ATTITUDE, STARTED] = 0.0


@part
def _predict(
    model: Model,
    method: Method,
    ensemble: Array | None,
    noise: Noise,
    belief: Belief,
    step: Array,
    work: _Work,
) -> bool:
    """Move the belief over a step; False, with the states untouched, if that fails."""
    lanes = work.lanes
    if method.kind == DIFFERENCES:
        perturb_states(model, method, belief.mean, lanes, work.width)
    elif ensemble is not None:
        renew_members(ensemble, belief, work.root)
        place_members(model, belief, lanes, work.width)
    else:
        cholesky(belief.covariance, work.root)
        draw_points(model, method, belief.mean, work.root, lanes, work.width)
    if not propagate(model, noise, belief.mean, belief.attitude, lanes, work.width, step):
        return False
    if method.kind == DIFFERENCES:
        finite = gather_differences(model, method, belief, lanes, work.first, work.second)
    elif ensemble is not None:
        finite = gather_members(model, belief, lanes)
    else:
        finite = gather_points(model, method, belief, work.root, lanes, work.first, work.second)
    if finite:
        _turn_reference(belief.attitude, quaternion_of(lanes, 0))
        decay_coloured_noise(model, noise, belief, step[st.DURATION])
        for row in range(1 + len(belief.covariance_slopes)):
            p = belief.covariance_slopes[row - 1] if row else belief.covariance
            inertia = inertia_of(lanes, 0)
            add_process_noise(model, noise, row, belief.mean, p, inertia, step, work.gain)
        if ensemble is not None:
            disturb_members(belief, work.root, work.first[0])
    return finite


@part
def _start_sensor(model: Model, noise: Noise, belief: Belief, step: Array, sensor: int) -> None:
    """A sensor's first sample is taken as it is."""
    at = len(belief.covariance) - 6
    if sensor == ATTITUDE:
        for k in range(4):
            belief.attitude[k] = step[st.QUATERNION + k]
        put(belief.mean, q.ERROR, _NOTHING)
        forget(belief, at + 3, 1.0)
        if model.places[q.ATTITUDE_BIAS] >= 0:
            put(belief.mean, q.ATTITUDE_BIAS, _NOTHING)
            density, corner = noise.levels[0, COLOURED + 1], noise.levels[0, CORNERS + 1]
            forget(belief, model.places[q.ATTITUDE_BIAS], density / (2 * corner))
    elif sensor == GYRO and _rate_variance(belief) > 0.25 * noise.rate**2:  # not from the attitude
        measured = add_scaled(vector_at(step, st.GYRO), -1.0, vector_at(belief.mean, q.BIAS))
        put(belief.mean, q.RATE, measured)
    belief.monitor[sensor, STARTED] = 1.0


@cached_part
def _fuse(
    model: Model,
    method: Method,
    ensemble: Array | None,
    noise: Noise,
    belief: Belief,
    step: Array,
    sensor: int,
    work: _Work,
) -> None:
    """Update with one sensor's sample."""
    monitor, p, flags = belief.monitor[sensor], belief.covariance, int(step[st.FLAGS])
    if not monitor[STARTED]:
        _start_sensor(model, noise, belief, step, sensor)
    if sensor == GYRO:
        innovation, r = read_gyro(model, noise, belief.mean, step, work.slopes)
    elif sensor == ACCELEROMETER:
        innovation, r = read_accelerometer(model, noise, belief.mean, step, work.slopes)
    else:
        innovation, r = read_attitude(model, noise, belief.mean, belief.attitude, step, work.slopes)
    project_slopes(model, noise, belief, work.slopes, sensor, r, work.tables)
    r = scaled(noise.levels[0, sensor] if sensor != ACCELEROMETER else 1.0, r)
    if sensor == ATTITUDE:
        # Rotations do not add as vectors, which matters when a large correction is expected.
        bend = min(dot(innovation, innovation), p[-3, -3] + p[-2, -2] + p[-1, -1]) ** 2 / 4
        r = add_scaled(r, bend, (1.0, 1.0, 1.0))
    if ensemble is not None:
        renew_members(ensemble, belief, work.root)
        perturb_readings(model, belief, work.slopes, r, work.first)
    spread, axes = project(model, method, belief, work.slopes, r, work.gain), 3
    if is_held(model.hinge):
        (w, volume), axes = whitener_along(spread, vector_at(model.hinge.axis, 0)), 1
    else:
        w = whitener(spread)
        volume = w[0] * w[3] * w[5]
    z, learning = whiten(w, innovation), flags & (st.BLIND | st.FROZEN) == 0
    weight = weigh(monitor, volume, z, method.gate, learning)
    if weight == 1.0 and learning:
        watch(monitor, z, axes, method.colour[sensor], step[st.TIME])
    if monitor[RUN] >= _PATIENCE[sensor]:
        again = monitor[ACCEPTED] - monitor[RESET_AT] < _PATIENCE[sensor]
        monitor[RUN], monitor[STARTED], monitor[RESET_AT] = 0.0, 0.0, monitor[ACCEPTED]
        lost = sensor == GYRO or (sensor == ATTITUDE and not belief.monitor[GYRO, STARTED])
        if lost:
            _lose_rate(noise, belief, step[st.DURATION])
        # One jump of the attitude beside a quiet gyro is a new reference frame, and no alarm.
        if learning and (lost or again or sensor == ACCELEROMETER):
            raise_alarm(monitor, step[st.TIME], _PATIENCE[sensor])
    elif weight > 0.0:
        root = math.sqrt(weight)
        w = scaled(root, (w[0], w[1], w[2])) + scaled(root, (w[3], w[4], w[5]))
        frozen = model.estimated if flags & st.FROZEN else 0
        condition(model, belief, work.gain, w, scaled(root, z), frozen, learning)
        condition_slopes(belief, work.gain, w, scaled(root, z), work.tables, learning)
        if ensemble is not None:
            update_members(belief, work.gain, w, work.first, frozen)


@part
def _settle(belief: Belief, sound: Array) -> None:
    """Fold the attitude error into the reference, and keep the inertia a body's."""
    mean, p = belief.mean, belief.covariance
    _turn_reference(belief.attitude, from_rodrigues(vector_at(mean, q.ERROR)))
    put(mean, q.ERROR, _NOTHING)
    # Without a gyro, even a lost attitude is kept, as the next one is the only way to the rate.
    lost = p[-3, -3] + p[-2, -2] + p[-1, -1] > (3.0 if belief.monitor[GYRO, STARTED] else 100.0)
    if lost or not belief.monitor[ATTITUDE, STARTED]:
        belief.monitor[ATTITUDE, STARTED] = 0.0
        forget(belief, len(p) - 3, 0.0)
    possible = is_body(mean)
    for k in range(6):
        if possible:
            sound[k] = mean[q.INERTIA + k]
        else:
            mean[q.INERTIA + k] = sound[k]


@part
def _step(
    model: Model,
    method: Method,
    ensemble: Array | None,
    noise: Noise,
    belief: Belief,
    step: Array,
    work: _Work,
) -> None:
    flags = int(step[st.FLAGS])
    if ensemble is not None:
        seed_draws(step)
    unused = flags & st.FROZEN and method.kind == DIFFERENCES
    fresh = not (belief.monitor[GYRO, STARTED] or _rate_variance(belief) > 0.0)
    anew = flags & st.RESTART or fresh or unused
    if anew or not _predict(model, method, ensemble, noise, belief, step, work):
        _restart(model, noise, belief)
        belief.monitor[GYRO, FAILURES] += not anew
    elif flags & st.BLIND:
        _lose_rate(noise, belief, step[st.DURATION])
    specific_force = (
        belief.mean[q.SPECIFIC_FORCE_STEPS] * belief.mean[q.SPECIFIC_FORCE_STEPS + 1] > 0.0
    )
    for sensor in range(0 if unused else 3):
        used = specific_force if sensor == ACCELEROMETER else noise.use[sensor] > 0.0
        if used and not math.isnan(step[_READINGS[sensor]]):
            _fuse(model, method, ensemble, noise, belief, step, sensor, work)
    if not flags & st.FROZEN:
        apply_virtual_sensor(model, method, belief, work.gain)
    _settle(belief, work.sound)


@part
def _run(
    model: Model,
    method: Method,
    ensemble: Array | None,
    noise: Noise,
    belief: Belief,
    steps: Array,
    work: _Work,
) -> None:
    """Numba drops the branches for an argument that is None, so only an EnKF compiles its own."""
    belief.mean[q.ONE] = 1.0
    for quantity in range(q.COUNT):
        if not q.ONE < quantity < q.SCALE:  # those are the same for all points, and have no lanes
            value = belief.mean[quantity] if quantity < q.BIAS else 1.0 * (quantity == q.ONE)
            fill(work.lanes, quantity, work.width, value)
    if method.kind == DIFFERENCES:
        perturb_parameters(model, method, work.lanes, work.first[model.moving])
    for k in range(6):
        work.sound[k] = belief.mean[q.INERTIA + k]
    for i in range(len(steps)):
        _step(model, method, ensemble, noise, belief, steps[i], work)


@kernel
def run_steps(model: Model, method: Method, noise: Noise, belief: Belief, steps: Array) -> None:
    """Advance `belief` in place over aligned steps."""
    n, held, levels = len(model.states), len(method.held), len(belief.covariance_slopes)
    points = n + held if method.kind == DIFFERENCES else 2 * n
    points = belief.members.shape[1] if method.kind == ENSEMBLE else points
    table = (model.moving + 1, q.LANES)
    work = _Work(
        np.empty(q.COUNT * q.LANES),
        (points + 4) & ~3,
        np.zeros((n + 2, (n + 3) & ~3)),
        np.zeros(table),
        np.zeros(table),
        np.zeros((q.COUNT, 3)),
        np.zeros((3, n + held + levels + 8)),
        np.zeros((levels, TABLE_ROWS, (n + 3) & ~3)),
        np.zeros(6),
    )
    _run(model, method, method.ensemble, noise, belief, steps, work)


def prepare_update(model: Model, method: Method, noise: Noise, belief: Belief) -> None:
    """Compile the measurement update into the cache. Compiling `run_steps` comes to it last."""
    row, table = np.zeros(0), np.zeros((0, 0))
    work = _Work(row, 0, table, table, table, table, table, np.zeros((0, 0, 0)), row)
    _fuse.prepare(model, method, method.ensemble, noise, belief, row, GYRO, work)
