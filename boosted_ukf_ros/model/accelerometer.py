"""What the force does, and what an accelerometer at r from the centre of mass reads:

    f / m + w' x r + w x (w x r)

The step's mean of w' is its change of rate over its duration. The state `SPECIFIC_FORCE` leaves out
the part of that which follows the rate at the step's end, and the sensor adds it again. Noise that
moves the rate then moves the reading too, with no noise terms of its own.
"""

from ..physics.compiled import part
from ..physics.motion import vector_at
from ..physics.rotations import Vec, add_scaled, cross, scaled
from ..samples import Array
from . import known
from . import quantities as q
from . import steps as st
from .effects import PLACES
from .lanes import fill, put, set_vector, vector_of
from .layout import Model
from .quantities import LANES

_CENTRE, _PER_MASS, _FUEL_CENTRE, _FUEL_MASS = (
    q.INERTIA + PLACES[name][0]
    for name in ("centre_of_mass", "per_mass", "fuel_centre", "fuel_mass")
)
_IMPULSE, _POSED = known.after(known.IMPULSE), known.after(known.CENTRE)
_LEAST_LEFT = 0.01  # of the mass, after the fuel
_SHORTEST = 1e-6  # s; over a shorter step, the change of rate is mostly rounding


@part
def set_force(model: Model, mean: Array, lanes: Array, width: int, step: Array) -> None:
    """The reported force, before the terms that move it in time."""
    if model.about_origin or model.places[q.SPECIFIC_FORCE] >= 0:
        for k in range(3):
            fill(lanes, q.FORCE + k, width, step[st.FORCE + k])
            mean[q.REPORTED_FORCE + k] = step[st.FORCE + k]
            mean[q.FORCE_BY_DELAY + k] = step[st.FORCE_BY_DELAY + k]
            mean[q.FORCE_BY_LAG + k] = step[st.FORCE_BY_LAG + k]


@part
def move_torque_to_centre(lanes: Array, width: int, used: float) -> None:
    """A torque about the origin acts about the centre c as itself less c x f."""
    for p in range(width):
        turning = cross(vector_of(lanes, _CENTRE, p), vector_of(lanes, q.FORCE, p))
        set_vector(lanes, q.TORQUE, p, add_scaled(vector_of(lanes, q.TORQUE, p), -used, turning))


@part
def note_rates(lanes: Array, width: int) -> None:
    """Before a step: `SPECIFIC_FORCE` holds the rates until `set_specific_force`."""
    for p in range(width):
        set_vector(lanes, q.SPECIFIC_FORCE, p, vector_of(lanes, q.RATE, p))


@part
def _centre_of(mean: Array, lanes: Array, p: int) -> Vec:
    """Where the joints, a payload and the fuel have moved it."""
    centre = add_scaled(vector_of(lanes, _CENTRE, p), 1.0, vector_of(lanes, known.LOADED, p))
    posed = (mean[_POSED], mean[_POSED + 2], mean[_POSED + 4])
    return add_scaled(
        add_scaled(centre, 1.0, posed), mean[_IMPULSE], vector_of(lanes, _FUEL_CENTRE, p)
    )


@part
def set_specific_force(model: Model, mean: Array, lanes: Array, width: int, step: Array) -> None:
    """After a step: each point's specific force, and how fast the mean's has changed."""
    position, dt, before = (
        vector_at(model.imu_position, 0),
        step[st.DURATION],
        mean[q.SPECIFIC_FORCE_STEPS],
    )
    per_step = 1.0 / dt if dt > _SHORTEST else 0.0
    lever = scaled(per_step, add_scaled(position, -1.0, _centre_of(mean, lanes, 0)))
    for p in range(width):
        r = add_scaled(position, -1.0, _centre_of(mean, lanes, p))
        first, last = vector_of(lanes, q.SPECIFIC_FORCE, p), vector_of(lanes, q.RATE, p)
        per_mass = lanes[_PER_MASS * LANES + p]
        left = max(1.0 + per_mass * mean[_IMPULSE] * lanes[_FUEL_MASS * LANES + p], _LEAST_LEFT)
        per_mass /= left * lanes[q.PER_GAIN * LANES + p]
        driven = scaled(per_mass, vector_of(lanes, q.FORCE, p))
        driven = add_scaled(driven, per_step, cross(add_scaled(last, -1.0, first), r))
        centripetal = cross(first, cross(first, r))
        if p == 0:
            for k in range(3):
                at, slope = q.SPECIFIC_FORCE_PARTS + k, q.SPECIFIC_FORCE_BY_DELAY + k
                mean[slope] = 2 * (mean[at] - driven[k]) / (before + dt + _SHORTEST**2)
                mean[slope + 3] = (mean[at + 3] - centripetal[k]) / (before + _SHORTEST**2)
                mean[at], mean[at + 3] = driven[k], centripetal[k]
        whole = add_scaled(driven, 1.0, centripetal)
        set_vector(lanes, q.SPECIFIC_FORCE, p, add_scaled(whole, -1.0, cross(last, lever)))
    put(mean, q.LEVER, lever)
    known = per_step and not (int(step[st.FLAGS]) & st.BLIND or step[st.IMPULSE_VARIANCE] > 0.0)
    mean[q.SPECIFIC_FORCE_STEPS], mean[q.SPECIFIC_FORCE_STEPS + 1] = dt if known else 0.0, before
