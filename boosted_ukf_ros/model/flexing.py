"""A body with up to three damped modes, such as panels or slosh.

With the locked inertia J, its mean moment m, and for each mode a coordinate x and a coupling d:

    H = J w + h + m sum(d x')        x'' + 2 z W x' + W² x = -d . w'

A mode's momentum p = x' + d . w does not jump when the torque does, so that is integrated.
"""

from ..physics.compiled import part
from ..physics.motion import Tensor, advanced, apply, between, inverse
from ..physics.rotations import Quat, Vec, add_scaled, cross, dot, multiply, normalised, scaled
from ..samples import Array
from . import quantities as q
from .lanes import set_vector, vector_of
from .quantities import LANES

_MAX_PHASE = 0.7  # rad of a mode in one RK4 step, which then adds a damping ratio of 0.001

Couplings = tuple[Vec, Vec, Vec]
State = tuple[Quat, Vec, Vec, Vec]  # the turn, H, and the modes' swings and momenta
Modes = tuple[Couplings, Vec, Vec, float]  # with the frequencies, the damping and the mean moment


@part
def mode_substeps(lanes: Array, dt: float) -> int:
    """How many RK4 steps the fastest mode needs."""
    x, y, z = vector_of(lanes, q.MODE_FREQUENCY, 0)
    phase = max(abs(x), abs(y), abs(z)) * dt
    return 1 + int(min(phase / _MAX_PHASE, 1000.0)) if phase > 0.0 else 1


@part
def _each(a: Vec, b: Vec) -> Vec:
    return (a[0] * b[0], a[1] * b[1], a[2] * b[2])


@part
def _summed(d: Couplings, amounts: Vec) -> Vec:
    return add_scaled(add_scaled(scaled(amounts[0], d[0]), amounts[1], d[1]), amounts[2], d[2])


@part
def _felt(d: Couplings, w: Vec) -> Vec:
    return (dot(d[0], w), dot(d[1], w), dot(d[2], w))


@part
def _hub(j: Tensor, d: Couplings, scale: float) -> Tensor:
    """The inertia without the parts that swing."""
    x, y, z = (d[0][0], d[1][0], d[2][0]), (d[0][1], d[1][1], d[2][1]), (d[0][2], d[1][2], d[2][2])
    top = add_scaled((j[0], j[1], j[2]), -scale, (dot(x, x), dot(x, y), dot(x, z)))
    return top + add_scaled((j[3], j[4], j[5]), -scale, (dot(y, y), dot(y, z), dot(z, z)))


@part
def _rate(a: Tensor, modes: Modes, state: State, wheels: Vec) -> Vec:
    own = add_scaled(add_scaled(state[1], -1.0, wheels), -modes[3], _summed(modes[0], state[3]))
    return apply(a, own)


@part
def _slopes(a: Tensor, modes: Modes, state: State, torque: Vec, wheels: Vec) -> State:
    w = _rate(a, modes, state, wheels)
    speed = add_scaled(state[3], -1.0, _felt(modes[0], w))
    return (
        multiply(state[0], (0.0, w[0] / 2, w[1] / 2, w[2] / 2)),
        add_scaled(torque, -1.0, cross(w, state[1])),
        _each(modes[1], speed),
        scaled(-1.0, _each(modes[1], add_scaled(state[2], 2.0, _each(modes[2], speed)))),
    )


@part
def _plus(a: State, factor: float, b: State) -> State:
    return (
        advanced(a[0], factor, b[0]),
        add_scaled(a[1], factor, b[1]),
        add_scaled(a[2], factor, b[2]),
        add_scaled(a[3], factor, b[3]),
    )


@part
def rk4_flexing(
    lanes: Array, p: int, j: Tensor, turn: Quat, torque: Vec, rise: Vec, h0: Vec, h1: Vec, dt: float
) -> tuple[Quat, Vec]:
    """As `rk4_rising` for the point `p`, whose modes are moved in the lanes."""
    at, scale = q.MODE_COUPLING, lanes[q.SCALE * LANES + p]
    d = (vector_of(lanes, at, p), vector_of(lanes, at + 3, p), vector_of(lanes, at + 6, p))
    modes = (d, vector_of(lanes, q.MODE_FREQUENCY, p), vector_of(lanes, q.MODE_DAMPING, p), scale)
    a, w = inverse(_hub(j, d, scale)), vector_of(lanes, q.RATE, p)
    speed = vector_of(lanes, q.MODE_SPEED, p)
    total = add_scaled(add_scaled(h0, 1.0, apply(j, w)), scale, _summed(d, speed))
    start = (turn, total, vector_of(lanes, q.MODE_SWING, p), add_scaled(speed, 1.0, _felt(d, w)))
    middle = between(h0, h1, 0.5)
    first = _slopes(a, modes, start, add_scaled(torque, -0.5, rise), h0)
    second = _slopes(a, modes, _plus(start, dt / 2, first), torque, middle)
    third = _slopes(a, modes, _plus(start, dt / 2, second), torque, middle)
    fourth = _slopes(a, modes, _plus(start, dt, third), add_scaled(torque, 0.5, rise), h1)
    end = _plus(start, dt / 6, _plus(_plus(first, 1.0, fourth), 2.0, _plus(second, 1.0, third)))
    w = _rate(a, modes, end, h1)
    set_vector(lanes, q.MODE_SWING, p, end[2])
    set_vector(lanes, q.MODE_SPEED, p, add_scaled(end[3], -1.0, _felt(d, w)))
    return normalised(end[0]), w
