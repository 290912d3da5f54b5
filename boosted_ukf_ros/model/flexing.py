"""A body that is not rigid: it has modes, a damper, or a known inertia that moves.

With the locked inertia J and its mean moment m; for each of up to three modes a coordinate x and a
coupling d; and for the damper its rate v against the body, its inertia m D and its own rate c:

    H = J w + h + m sum(d x') + m D v        x'' + 2 z W x' + W² x = -d . w'        v' + c v = -w'

The momenta x' + d . w and v + w do not jump when the torque does, so those are integrated.
"""

from ..physics.compiled import part
from ..physics.motion import Tensor, advanced, apply, between, inverse, momentum_slope
from ..physics.rotations import Quat, Vec, add_scaled, dot, multiply, normalised, scaled
from ..samples import Array
from . import quantities as q
from .lanes import set_vector, tensor_of, vector_of
from .quantities import LANES

_MAX_PHASE = 0.7  # rad of a mode in one RK4 step, which then adds a damping ratio of 0.001

Couplings = tuple[Vec, Vec, Vec]
State = tuple[Quat, Vec, Vec, Vec, Vec]  # the turn, H, the modes' swings and momenta, the damper's
Parts = tuple[Couplings, Vec, Vec, float, Tensor, float]  # d, W, z, m, D, c


@part
def mode_substeps(lanes: Array, dt: float) -> int:
    """How many RK4 steps the fastest mode needs."""
    x, y, z = vector_of(lanes, q.MODE_FREQUENCY, 0)
    phase = max(abs(x), abs(y), abs(z), abs(lanes[q.DAMPER_RATE * LANES])) * dt
    return 1 + int(min(phase / _MAX_PHASE, 1000.0)) if phase > 0.0 else 1


@part
def added(j: Tensor, factor: float, other: Tensor) -> Tensor:
    """j + factor other."""
    return add_scaled(j[:3], factor, other[:3]) + add_scaled(j[3:], factor, other[3:])


@part
def _each(a: Vec, b: Vec) -> Vec:
    return (a[0] * b[0], a[1] * b[1], a[2] * b[2])


@part
def _along(d: Couplings, w: Vec) -> Vec:
    return (dot(d[0], w), dot(d[1], w), dot(d[2], w))


@part
def _moving(parts: Parts) -> Tensor:
    """The inertia that moves against the hub, over the mean moment."""
    d = parts[0]
    x, y, z = (d[0][0], d[1][0], d[2][0]), (d[0][1], d[1][1], d[2][1]), (d[0][2], d[1][2], d[2][2])
    return added(parts[4], 1.0, (dot(x, x), dot(x, y), dot(x, z), dot(y, y), dot(y, z), dot(z, z)))


@part
def _momentum(parts: Parts, modes: Vec, damper: Vec) -> Vec:
    """m (sum(d x) + D v)."""
    d, total = parts[0], apply(parts[4], damper)
    total = add_scaled(
        add_scaled(add_scaled(total, modes[0], d[0]), modes[1], d[1]), modes[2], d[2]
    )
    return scaled(parts[3], total)


@part
def _rate(a: Tensor, parts: Parts, state: State, wheels: Vec) -> Vec:
    own = add_scaled(state[1], -1.0, wheels)
    return apply(a, add_scaled(own, -1.0, _momentum(parts, state[3], state[4])))


@part
def _slopes(a: Tensor, parts: Parts, state: State, torque: Vec, wheels: Vec) -> State:
    w = _rate(a, parts, state, wheels)
    speed = add_scaled(state[3], -1.0, _along(parts[0], w))
    return (
        multiply(state[0], (0.0, w[0] / 2, w[1] / 2, w[2] / 2)),
        momentum_slope(w, state[1], torque),
        _each(parts[1], speed),
        scaled(-1.0, _each(parts[1], add_scaled(state[2], 2.0, _each(parts[2], speed)))),
        scaled(parts[5], add_scaled(w, -1.0, state[4])),
    )


@part
def _plus(a: State, factor: float, b: State) -> State:
    return (
        advanced(a[0], factor, b[0]),
        add_scaled(a[1], factor, b[1]),
        add_scaled(a[2], factor, b[2]),
        add_scaled(a[3], factor, b[3]),
        add_scaled(a[4], factor, b[4]),
    )


@part
def rk4_flexing(
    lanes: Array,
    p: int,
    j: tuple[Tensor, Tensor],
    turn: Quat,
    torque: Vec,
    rise: Vec,
    h0: Vec,
    h1: Vec,
    dt: float,
) -> tuple[Quat, Vec]:
    """As `rk4_rising` for the point `p`, whose inertia goes from j[0] to j[1].

    Its modes and its damper are moved in the lanes.
    """
    at, scale, w = q.MODE_COUPLING, lanes[q.SCALE * LANES + p], vector_of(lanes, q.RATE, p)
    d = (vector_of(lanes, at, p), vector_of(lanes, at + 3, p), vector_of(lanes, at + 6, p))
    frequency, damping = vector_of(lanes, q.MODE_FREQUENCY, p), vector_of(lanes, q.MODE_DAMPING, p)
    parts = (
        d,
        frequency,
        damping,
        scale,
        tensor_of(lanes, q.DAMPER_SHARE, p),
        lanes[q.DAMPER_RATE * LANES + p],
    )
    hub0, hub1 = added(j[0], -scale, _moving(parts)), added(j[1], -scale, _moving(parts))
    a0, a, a1 = inverse(hub0), inverse(added(hub0, 0.5, added(hub1, -1.0, hub0))), inverse(hub1)
    speed, slip = vector_of(lanes, q.MODE_SPEED, p), vector_of(lanes, q.DAMPER_SPEED, p)
    total = add_scaled(add_scaled(h0, 1.0, apply(j[0], w)), 1.0, _momentum(parts, speed, slip))
    swing, middle = vector_of(lanes, q.MODE_SWING, p), between(h0, h1, 0.5)
    start = (turn, total, swing, add_scaled(speed, 1.0, _along(d, w)), add_scaled(slip, 1.0, w))
    first = _slopes(a0, parts, start, add_scaled(torque, -0.5, rise), h0)
    second = _slopes(a, parts, _plus(start, dt / 2, first), torque, middle)
    third = _slopes(a, parts, _plus(start, dt / 2, second), torque, middle)
    fourth = _slopes(a1, parts, _plus(start, dt, third), add_scaled(torque, 0.5, rise), h1)
    end = _plus(start, dt / 6, _plus(_plus(first, 1.0, fourth), 2.0, _plus(second, 1.0, third)))
    w = _rate(a1, parts, end, h1)
    set_vector(lanes, q.MODE_SWING, p, end[2])
    set_vector(lanes, q.MODE_SPEED, p, add_scaled(end[3], -1.0, _along(d, w)))
    set_vector(lanes, q.DAMPER_SPEED, p, add_scaled(end[4], -1.0, w))
    return normalised(end[0]), w
