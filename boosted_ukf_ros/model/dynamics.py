"""Propagates every point of a filter over one step, with the terms of the effects that are on."""

import math

from ..physics.compiled import part
from ..physics.motion import (
    Tensor,
    apply,
    between,
    inverse,
    momentum_slope,
    rk4_rising,
    substeps,
    vector_at,
)
from ..physics.rotations import (
    Quat,
    Vec,
    add_scaled,
    conjugate,
    cross,
    dot,
    from_rodrigues,
    multiply,
    scaled,
    to_rodrigues,
)
from ..physics.simd import add_products
from ..samples import Array
from . import quantities as q
from . import steps as st
from .accelerometer import move_torque_to_centre, note_rates, set_force, set_specific_force
from .coordinates import tensor
from .effects import CARRIED
from .flexing import added, mode_substeps, rk4_flexing
from .hinge import is_held, keep_along, make_spheres
from .lanes import fill, put, quaternion_of, set_quaternion, set_vector, tensor_of, vector_of
from .layout import Model
from .noise import TORQUE, WHEELS, Noise, wheel_retention
from .quantities import LANES

_BODY, _INPUTS, _LOADS = range(3)  # stages
_MAX_TURN = 0.04  # rad in one RK4 step
_MAX_SUBSTEPS = 1000
_CARRIED = q.INERTIA + CARRIED.start


@part
def _add_terms(model: Model, stage: int, mean: Array, lanes: Array, width: int) -> None:
    """target += factor * (parameter - its origin) * common * own, for each term of a stage."""
    for n in range(model.stages[stage], model.stages[stage + 1]):
        factor = model.factors[n] * mean[model.terms[n, 2]]
        if factor != 0.0:
            target, parameter, own = model.terms[n, 0], model.terms[n, 1], model.terms[n, 3]
            origin, p = model.origin[parameter], model.sole_point[parameter]
            at, first, second = target * LANES, parameter * LANES, own * LANES
            if p == 0:
                add_products(lanes, at, width, factor, first, origin, second)
            elif p < width:
                lanes[at + p] += factor * (lanes[first + p] - origin) * lanes[second + p]


@part
def inertia_of(lanes: Array, p: int) -> Tensor:
    """The inertia with which a point was last propagated."""
    _, c0, c1 = vector_of(lanes, q.BODY, p)
    xy, xz, yz = vector_of(lanes, q.BODY + 3, p)
    return tensor(lanes[q.SCALE * LANES + p], c0, c1, xy, xz, yz)


@part
def _is_rigid(model: Model) -> bool:
    return bool(
        max(model.places[q.MODE_SWING], model.places[q.DAMPER_SPEED]) < 0 and not model.articulated
    )


@part
def _set_body(model: Model, mean: Array, lanes: Array, width: int) -> None:
    for p in range(width):
        set_vector(lanes, q.BODY, p, vector_of(lanes, q.INERTIA, p))
        set_vector(lanes, q.BODY + 3, p, vector_of(lanes, q.INERTIA + 3, p))
    _add_terms(model, _BODY, mean, lanes, width)
    for p in range(width if model.has_units or model.places[q.SPECIFIC_FORCE] >= 0 else 0):
        true = lanes[q.INERTIA * LANES + p] + lanes[q.DRIFT * LANES + p]
        lanes[q.PER_GAIN * LANES + p] = math.exp(lanes[q.BODY * LANES + p] - true)
    if is_held(model.hinge):
        make_spheres(model.hinge, lanes, width)
    if model.linear_in_mobility:
        origin = model.origin[q.BODY]
        scale = math.exp(origin)
        for p in range(width):
            lanes[q.SCALE * LANES + p] = scale / max(1.0 + origin - lanes[q.BODY * LANES + p], 0.05)
        for n, centre in enumerate(model.carried):
            at = (_CARRIED + n) * LANES
            for p in range(width if model.places[_CARRIED + n] >= 0 else 0):
                lanes[at + p] = (
                    centre + (lanes[at + p] - centre) * lanes[q.SCALE * LANES + p] / scale
                )
        return
    usual = lanes[q.BODY * LANES]
    fill(lanes, q.SCALE, width, math.exp(usual))
    for p in range(width):
        if lanes[q.BODY * LANES + p] != usual:
            lanes[q.SCALE * LANES + p] = math.exp(lanes[q.BODY * LANES + p])


@part
def _set_inputs(
    model: Model, noise: Noise, mean: Array, lanes: Array, width: int, step: Array
) -> None:
    known = 0.0 if int(step[st.FLAGS]) & st.BLIND else 1.0
    torque, wheels = known * noise.use[TORQUE], known * noise.use[WHEELS]
    for k in range(3):
        mean[q.COMMAND + k] = command = torque * step[st.TORQUE + k]
        mean[q.FORWARD_COMMAND + k] = max(command, 0.0)
        mean[q.BACKWARD_COMMAND + k] = min(command, 0.0)
        mean[q.COMMAND_BY_DELAY + k] = torque * step[st.TORQUE_BY_DELAY + k]
        mean[q.COMMAND_BY_LAG + k] = torque * step[st.TORQUE_BY_LAG + k]
        mean[q.REPORTED_BEFORE + k] = wheels * step[st.WHEELS_BEFORE + k]
        mean[q.REPORTED_AFTER + k] = wheels * step[st.WHEELS_AFTER + k]
        mean[q.SLOPE_BEFORE + k] = wheels * step[st.WHEELS_SLOPE_BEFORE + k]
        mean[q.SLOPE_AFTER + k] = wheels * step[st.WHEELS_SLOPE_AFTER + k]
        fill(lanes, q.TORQUE + k, width, command)
        fill(lanes, q.WHEELS_BEFORE + k, width, mean[q.REPORTED_BEFORE + k])
        fill(lanes, q.WHEELS_AFTER + k, width, mean[q.REPORTED_AFTER + k])
    for k in range(len(step) - st.ALIGNED_WIDTH):
        mean[q.COLUMN + k] = (torque if k < model.thrusts else 1.0) * step[st.ALIGNED_WIDTH + k]
    scale = q.SCALE * LANES
    for k in range(3 if model.places[q.WHEEL_ERROR] >= 0 else 0):
        error, one, keep = (
            (q.WHEEL_ERROR + k) * LANES,
            q.ONE * LANES,
            wheel_retention(step, k),
        )
        add_products(lanes, (q.WHEELS_BEFORE + k) * LANES, width, 1.0, error, 0.0, scale)
        add_products(lanes, error, width, keep - 1.0, error, 0.0, one)
        add_products(lanes, (q.WHEELS_AFTER + k) * LANES, width, 1.0, error, 0.0, scale)
    last = q.FRAME_RATE + 3 * model.frame_turns if _is_rigid(model) else q.LOAD
    for quantity in range(q.FRAME_RATE, last):
        fill(lanes, quantity, width, 0.0)
    for quantity in range(q.SHIFTS, q.TORQUE if model.articulated else 0):
        fill(lanes, quantity, width, 0.0)
    set_force(model, mean, lanes, width, step)
    _add_terms(model, _INPUTS, mean, lanes, width)
    if model.about_origin:
        move_torque_to_centre(lanes, width, torque)
    for n in range(5 if is_held(model.hinge) else 0):
        quantity = (q.TORQUE, q.WHEELS_BEFORE, q.WHEELS_AFTER, q.RATE, q.ERROR)[n]
        keep_along(model.hinge, lanes, quantity, width)


@part
def _seen_from(turn: Quat, v: Vec) -> Vec:
    """A vector in the frame that `turn` leads to."""
    axis = (turn[1], turn[2], turn[3])
    twice = scaled(2.0, cross(axis, v))
    return add_scaled(add_scaled(v, -turn[0], twice), 1.0, cross(axis, twice))


@part
def _set_loads(
    model: Model, mean: Array, lanes: Array, width: int, up: Vec, change: Vec, dt: float
) -> None:
    """The torques that depend on the motion, `dt` into a substep.

    `change` is that of the mean's rate by then, which is near enough for every point.
    """
    for p in range(width if model.loads_vary else 0):
        w = add_scaled(vector_of(lanes, q.RATE, p), 1.0, change)
        set_vector(lanes, q.TURNING, p, w)
        set_vector(
            lanes, q.TURNING_SQUARED, p, (abs(w[0]) * w[0], abs(w[1]) * w[1], abs(w[2]) * w[2])
        )
        set_vector(lanes, q.TURNING_BY_SPEED, p, scaled(math.sqrt(dot(w, w)), w))
        own = _seen_from(quaternion_of(lanes, p), up)
        set_vector(lanes, q.UP, p, add_scaled(own, dt, cross(own, w)))
    for k in range(6):
        fill(lanes, q.LOAD + k, width, 0.0)
    _add_terms(model, _LOADS, mean, lanes, width)


@part
def _with_added(lanes: Array, p: int, j: Tensor, fraction: float) -> Tensor:
    """A point's inertia and the known one that moves, at a `fraction` of the step."""
    before, after = tensor_of(lanes, q.ADDED_BEFORE, p), tensor_of(lanes, q.ADDED_AFTER, p)
    return added(added(j, 1.0 - fraction, before), fraction, after)


@part
def _inputs_of(lanes: Array, p: int, i: int, parts: int, rise: Vec) -> tuple[Vec, Vec, Vec]:
    """A point's mean torque over substep `i`, and its wheels' momentum at either end."""
    before, after = vector_of(lanes, q.WHEELS_BEFORE, p), vector_of(lanes, q.WHEELS_AFTER, p)
    torque, per_gain = vector_of(lanes, q.TORQUE, p), lanes[q.PER_GAIN * LANES + p]
    torque = add_scaled(torque, per_gain, vector_of(lanes, q.LOAD, p))
    torque = add_scaled(
        torque, lanes[q.SCALE * LANES + p], vector_of(lanes, q.NORMALISED_TORQUE, p)
    )
    torque = add_scaled(
        torque, 1.0, apply(inertia_of(lanes, p), vector_of(lanes, q.DISTURBANCE, p))
    )
    torque = add_scaled(torque, i + (1 - parts) / 2, rise)
    return torque, between(before, after, i / parts), between(before, after, (i + 1) / parts)


@part
def _turn_frame(reference: Quat, lanes: Array, width: int, dt: float) -> None:
    """The frame against which the attitude is given has turned too."""
    for p in range(width):
        back = _seen_from(reference, scaled(-dt, vector_of(lanes, q.FRAME_RATE, p)))
        set_quaternion(lanes, p, multiply(from_rodrigues(back), quaternion_of(lanes, p)))


@part
def propagate(
    model: Model, noise: Noise, mean: Array, attitude: Array, lanes: Array, width: int, step: Array
) -> bool:
    """Move the points in the lanes, or return False if the step is too long for the motion.

    Afterwards `QUATERNION` is each one's turn from the reference `attitude`, and `ERROR` is counted
    from point 0.
    """
    dt = step[st.DURATION]
    _set_body(model, mean, lanes, width)
    _set_inputs(model, noise, mean, lanes, width, step)
    j, rate = inertia_of(lanes, 0), vector_of(lanes, q.RATE, 0)
    j = _with_added(lanes, 0, j, 0.5) if model.articulated else j
    fastest = add_scaled(rate, dt, apply(inverse(j), vector_of(lanes, q.TORQUE, 0)))
    parts = substeps(j, fastest, vector_of(lanes, q.WHEELS_AFTER, 0), dt, _MAX_TURN)
    flexes = not _is_rigid(model)
    if flexes:
        parts = max(parts, mode_substeps(lanes, dt))
    if parts > _MAX_SUBSTEPS:
        return False
    for p in range(width):
        set_quaternion(lanes, p, from_rodrigues(vector_of(lanes, q.ERROR, p)))
    accelerometer = model.places[q.SPECIFIC_FORCE] >= 0
    if accelerometer:
        note_rates(lanes, width)
    used = 0.0 if int(step[st.FLAGS]) & st.BLIND else noise.use[TORQUE]
    rise = scaled(used / parts, vector_at(step, st.TORQUE_RISE))
    reference = (attitude[0], attitude[1], attitude[2], attitude[3])
    for i in range(parts):
        # The midpoint rule. Two rounds with point 0 find its mean rate, at which the loads act.
        change = first = (0.0, 0.0, 0.0)
        loaded = model.stages[_LOADS + 1] > model.stages[_LOADS]
        for stage in range(2 - 2 * model.loads_vary, 3 * loaded):
            up, ahead = _seen_from(reference, (0.0, 0.0, 1.0)), min(stage, 1) * dt / parts / 2
            _set_loads(model, mean, lanes, width if stage == 2 else 4, up, change, ahead)
            if stage < 2:
                torque, h0, h1 = _inputs_of(lanes, 0, i, parts, rise)
                first, w = first if stage else torque, vector_of(lanes, q.RATE, 0)
                # A torque that grows over the substep has less time to act.
                growth = add_scaled(rise, 2.0, add_scaled(torque, -1.0, first))
                torque = add_scaled(torque, -1 / 6, growth)
                slope = momentum_slope(w, add_scaled(h0, 1.0, apply(j, w)), torque)
                gained = add_scaled(add_scaled(h0, -1.0, h1), dt / parts, slope)
                change = scaled(0.5, apply(inverse(j), gained))
        for p in range(0 if flexes else width):
            torque, h0, h1 = _inputs_of(lanes, p, i, parts, rise)
            turn, w = quaternion_of(lanes, p), vector_of(lanes, q.RATE, p)
            turn, w = rk4_rising(inertia_of(lanes, p), turn, w, torque, rise, h0, h1, dt / parts)
            set_quaternion(lanes, p, turn)
            set_vector(lanes, q.RATE, p, w)
        for p in range(width if flexes else 0):
            torque, h0, h1 = _inputs_of(lanes, p, i, parts, rise)
            own, turn = inertia_of(lanes, p), quaternion_of(lanes, p)
            ends = (
                _with_added(lanes, p, own, i / parts),
                _with_added(lanes, p, own, (i + 1) / parts),
            )
            turn, w = rk4_flexing(lanes, p, ends, turn, torque, rise, h0, h1, dt / parts)
            set_quaternion(lanes, p, turn)
            set_vector(lanes, q.RATE, p, w)
    if accelerometer:
        set_specific_force(model, mean, lanes, width, step)
    if model.frame_turns:
        _turn_frame(reference, lanes, width, dt)
    back = conjugate(quaternion_of(lanes, 0))
    for p in range(width):
        set_vector(lanes, q.ERROR, p, to_rodrigues(multiply(back, quaternion_of(lanes, p))))
    for n in range(2 if is_held(model.hinge) else 0):
        keep_along(model.hinge, lanes, q.RATE + 3 * n, width)
    gained = add_scaled(vector_of(lanes, q.RATE, 0), -1.0, rate)
    put(mean, q.ACCELERATION, scaled(1.0 / max(dt, 1e-12), gained))
    return True


@part
def is_body(mean: Array) -> bool:
    """Whether the mean's inertia is positive definite, and of a size that can be computed with."""
    _, c0, c1 = vector_at(mean, q.INERTIA)
    xy, xz, yz = vector_at(mean, q.INERTIA + 3)
    j = tensor(1.0, c0, c1, xy, xz, yz)
    xx, yy, zz = j[0] - 1e-4, j[3] - 1e-4, j[5] - 1e-4
    minor = xx * yy - xy * xy
    volume = zz * minor - xx * yz * yz - yy * xz * xz + 2 * xy * xz * yz
    return bool(xx > 0.0 and minor > 0.0 and volume > 0.0 and abs(mean[q.INERTIA]) < 60.0)
