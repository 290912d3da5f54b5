"""What a multirotor adds to a rigid body. `model/rotors.py` works out the columns of its terms."""

from collections.abc import Callable

import numpy as np

from ...samples import MOST_THRUSTS, Array
from .. import quantities as q
from .effect import AXES, CROSS, Effect, Flight, Term, independent, related

# The columns of a multirotor's aligned step, after those of its thrusts.
SPIN = MOST_THRUSTS  # the rotors' summed speed vectors, at the step's start and then at its end
SPIN_SLOPES = SPIN + 6  # the same six by each of `SPIN_FOLLOWS`
AIRSPEED = SPIN_SLOPES + 18  # up x the slow part of the specific force
TILT = AIRSPEED + 3  # up x its fast part, over the rate k at which drag slows the vehicle
LIFT = TILT + 3  # the rotors' force
TWIST = LIFT + 3  # their torque about their own axes
FAST = TWIST + 3  # the fastest part of their torque
BEND = FAST + 3  # the torque of the thrusts' squared differences from their mean, over that mean
ELAPSED = BEND + 3
WIDTH = ELAPSED + 1
SPIN_FOLLOWS = ("torque_delay", "actuator_lag", "battery_sag")

_ROTOR_RATE = 2.0  # rad/s: a hovering rotor's momentum over the vehicle's mean moment
_FLAPPING = 0.3
_AIRSPEED = 1.5  # the moment per specific force, over the mean moment, times the arm
DRAG_RATE = 0.35  # 1/s
_OFFSET = 0.03  # of the arm
_TWIST = 0.1
_BEND = 0.1  # as where the curve's exponent is a fifth off
_SAG = 5e-4  # 1/s, or 3% a minute


def _if_flown(prior: Callable[[Flight], Array]) -> Callable[[Flight], Array | None]:
    return lambda flight: prior(flight) if flight.arm and flight.torque else None


def spin_slopes(follows: list[int], rotor_inertia: float, in_units: bool) -> tuple[Term, ...]:
    """The terms by which the rotors' momentum follows the parameters of `SPIN_FOLLOWS`."""
    unit = q.PER_GAIN if in_units else q.SCALE
    return tuple(
        Term(q.WHEELS_BEFORE + k % 6, parameter, q.COLUMN + SPIN_SLOPES + k, unit, rotor_inertia)
        for k, parameter in enumerate(np.repeat(follows, 6).tolist() if rotor_inertia else ())
    )


def _airspeed_prior(flight: Flight) -> Array:
    sigma = _AIRSPEED / flight.arm
    covariance = related(sigma / 5, sigma, (1, 1, 1, DRAG_RATE))
    covariance[3, 3] *= 1.2
    shares = np.sqrt([*flight.across, 1.0])
    return np.asarray(covariance * np.outer(shares, shares))


ROTOR_INERTIA = Effect(
    "rotor_inertia",
    "A rotor's momentum over the root of its thrust. Spinning up twists the body, and the rotors' "
    "momentum is gyroscopic, but for the second value, which blades that flap do not pass on.",
    "N m s/√N",
    ("spin", "flapping"),
    (
        *(Term(q.WHEELS_BEFORE + k, 0, q.COLUMN + SPIN + k, q.SCALE) for k in range(6)),
        *(
            Term(q.NORMALISED_TORQUE + k, 1, q.COLUMN + SPIN + end + j, q.TURNING + i, sign / 2)
            for k, i, j, sign in CROSS
            for end in (0, 3)
        ),
    ),
    _if_flown(lambda flight: np.diag([1.0, _FLAPPING**2]) * _ROTOR_RATE**2 / flight.thrust),
    needs="rotors",
    per_moment=True,
    of_rotors=True,
)
AIRSPEED_MOMENT = Effect(
    "airspeed_moment",
    "Air that flows across the rotors makes a moment about each axis: this times the specific "
    "force of its drag. The last is that times the drag's rate, in 1/s.",
    "kg m",
    (*AXES, "rate"),
    (
        *(Term(q.NORMALISED_TORQUE + k, k, q.COLUMN + AIRSPEED + k) for k in range(3)),
        *(Term(q.NORMALISED_TORQUE + k, 3, q.COLUMN + TILT + k) for k in range(3)),
    ),
    _if_flown(_airspeed_prior),
    needs="rotors",
    per_moment=True,
    of_rotors=True,
)
CENTRE_OFFSET = Effect(
    "centre_offset",
    "The centre of mass is this far from the point about which the rotors' places are given.",
    "m",
    AXES,
    tuple(Term(q.TORQUE + k, i, q.COLUMN + LIFT + j, factor=-sign) for k, i, j, sign in CROSS),
    _if_flown(lambda flight: np.diag(flight.across) * (_OFFSET * flight.arm) ** 2),
    needs="rotors",
)
ROTOR_TWIST = Effect(
    "rotor_twist",
    "By this share the rotors' moment constant exceeds the stated one.",
    "1",
    ("",),
    tuple(Term(q.TORQUE + k, 0, q.COLUMN + TWIST + k) for k in range(3)),
    _if_flown(lambda flight: independent(_TWIST, 1)),
    needs="rotors",
)
ROTOR_NOISE = Effect(
    "rotor_noise",
    "This share of the thrusts' fastest changes is the tachometers' noise, and does not act.",
    "1",
    ("",),
    tuple(Term(q.TORQUE + k, 0, q.COLUMN + FAST + k, factor=-1.0) for k in range(3)),
    _if_flown(lambda flight: independent(0.5, 1)),
    indirect=lambda flight: True,
    needs="rotors",
    positive=True,
)
THRUST_BEND = Effect(
    "thrust_bend",
    "Where the stated curve gives a rotor a share x more than the mean thrust, it has this times "
    "x² more again.",
    "1",
    ("",),
    tuple(Term(q.TORQUE + k, 0, q.COLUMN + BEND + k) for k in range(3)),
    _if_flown(lambda flight: independent(_BEND, 1)),
    needs="rotors",
)
BATTERY_SAG = Effect(
    "battery_sag",
    "The thrust of a command falls at this rate, from the start of the recording.",
    "1/s",
    ("",),
    (Term(q.BODY, 0, q.COLUMN + ELAPSED),),
    _if_flown(lambda flight: independent(_SAG, 1)),
    needs="rotors",
    lasting=False,
    positive=True,
)
ROTOR_EFFECTS = (
    ROTOR_INERTIA,
    AIRSPEED_MOMENT,
    CENTRE_OFFSET,
    ROTOR_TWIST,
    ROTOR_NOISE,
    THRUST_BEND,
    BATTERY_SAG,
)
