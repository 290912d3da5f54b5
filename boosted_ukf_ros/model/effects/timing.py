"""Inputs that are late, and actuators and gyros that answer slowly.

A delay common to all inputs is harmless and cannot be seen, so each is counted from the gyro's, or
without a gyro from the attitude's. `alignment` moves the samples by the values found so far.
"""

from ...samples import Array
from .. import quantities as q
from .effect import MATRIX, Effect, Flight, Term, independent

_DELAY = 0.1  # s, as through a driver and a bus
_ROTOR_DELAY = 0.03  # s; a rotor takes from 10 to 80 ms to follow its command
_LEAD = 0.003  # s: a gimbal's moment of inertia over its rotor's momentum
_SHARE_OF_MANOEUVRE = 0.2  # a vehicle with longer delays than this could not be controlled
_FILTER_SAMPLES = 2.0  # a gyro's filter is set to average over a few samples


def _delay(flight: Flight, present: bool) -> Array | None:
    manoeuvre = flight.rate / flight.acceleration
    sigma = max(min(_DELAY, _SHARE_OF_MANOEUVRE * manoeuvre), flight.period / 4)
    return independent(_ROTOR_DELAY if flight.arm else sigma, 1) if present else None


def _along(target: int, slope: int) -> tuple[Term, ...]:
    return tuple(Term(target + k, 0, slope + k) for k in range(3))


TORQUE_DELAY = Effect(
    "torque_delay",
    "The torque acts this long after its stamp.",
    "s",
    ("",),
    _along(q.TORQUE, q.COMMAND_BY_DELAY) + _along(q.FORCE, q.FORCE_BY_DELAY),
    lambda flight: _delay(flight, flight.torque),
    timing=True,
    of_rotors=True,
)
ACTUATOR_LAG = Effect(
    "actuator_lag",
    "The torque follows its command with this first-order time constant.",
    "s",
    ("",),
    _along(q.TORQUE, q.COMMAND_BY_LAG) + _along(q.FORCE, q.FORCE_BY_LAG),
    lambda flight: _delay(flight, flight.torque),
    positive=True,
    twin="torque_delay",
    timing=True,
)
WHEELS_DELAY = Effect(
    "wheels_delay",
    "The wheel speeds are stamped this long after they were taken.",
    "s",
    ("",),
    _along(q.WHEELS_BEFORE, q.SLOPE_BEFORE) + _along(q.WHEELS_AFTER, q.SLOPE_AFTER),
    lambda flight: _delay(flight, flight.wheels > 0),
    timing=True,
)
WHEEL_LEAD = Effect(
    "wheel_lead",
    "The wheels hold A times the rate of change of the reported momentum beyond it, as the frames "
    "of turning gimbals do; these are the rows of A.",
    "s",
    MATRIX,
    tuple(
        Term(q.WHEELS_BEFORE + end + i, 3 * i + k, q.SLOPE_BEFORE + end + k)
        for end in (0, 3)
        for i in range(3)
        for k in range(3)
    ),
    lambda flight: independent(_LEAD, 9) if flight.wheels and flight.steered else None,
    needs="gimbals",
)
ATTITUDE_DELAY = Effect(
    "attitude_delay",
    "The attitude is stamped this long after it was taken.",
    "s",
    ("",),
    _along(q.ATTITUDE, q.ATTITUDE_BY_DELAY),
    lambda flight: _delay(flight, flight.gyro and flight.attitude),
    timing=True,
)
GYRO_LOWPASS = Effect(
    "gyro_lowpass",
    "The gyro has a first-order low-pass filter, which delays slow motion by this time.",
    "s",
    ("",),
    _along(q.FILTERED_GYRO, q.GYRO_BY_LAG),
    lambda flight: (
        independent(_FILTER_SAMPLES * flight.period, 1) if flight.gyro and not flight.arm else None
    ),
    positive=True,
    indirect=lambda flight: flight.torque and not flight.attitude,  # then it is much like a lag
    timing=True,
)
