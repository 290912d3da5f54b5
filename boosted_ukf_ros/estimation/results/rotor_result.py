"""The constants that a simulator of a multirotor needs, and warnings about its thrust."""

import math
from collections.abc import Iterator

import numpy as np

from ...model.effects import PLACES
from ...model.rotors import Rotors
from ...parameters.definition import Values
from ..belief.effect_priors import rows_of
from ..belief.likelihood import DECISIVE_SIGMAS, Gaussian
from ..inference.lift import Lift
from ..inference.signal_stats import SignalStats
from .records import FoundEffect

_MOST_MISSED, _APPROXIMATE = 0.5, 0.1
ROTOR_CONSTANTS = {
    "thrust_constant": (
        "N",
        "The highest coefficient of the thrust curve; for speeds, the thrust at a speed of 1.",
    ),
    "thrust_slope": ("1", "The slope of the thrust near hover, over that of the curve."),
    "moment_constant": ("m", "A rotor's torque about its own axis, over its thrust."),
    "rotor_moment_of_inertia": ("kg m²", "A rotor's, where its speed is in `actuators.unit`."),
    "rotor_drag": ("N s/m", "The vehicle's drag across the rotors, over its airspeed."),
}


def rotor_constants(
    rotors: Rotors, lift: Lift, parameters: Gaussian, settings: Values
) -> Iterator[FoundEffect]:
    """Those that the data shows. All but the moment constant need the size of the thrust."""
    mean, covariance = parameters
    (twist,), spin = PLACES["rotor_twist"], PLACES["rotor_inertia"][0]
    stated = float(np.linalg.norm(rotors.twists, axis=1).mean())
    share = math.sqrt(covariance[twist, twist]) / max(1 + mean[twist], 1e-3)
    values = {"moment_constant": (stated * (1 + mean[twist]), share)}

    factor, curve = lift.curve_factor(settings), settings["actuators.curve"] or [0.0, 1.0]
    mass = settings["body.mass"]
    if mass:
        values["thrust_constant"] = (mass * lift.per_mass * curve[-1], lift.sigma)
    if mass or not factor:
        if len(curve) == 3 and not any(curve[:2]) and mean[spin] > 0:
            momentum, slopes = math.exp(mean[0]) * mean[spin], np.array([1, 1 / mean[spin]])
            spread = math.sqrt(slopes @ parameters.marginal([0, spin]).covariance @ slopes)
            speed = math.pi / 30 if settings["actuators.unit"] == "rpm" else 1.0
            values["rotor_moment_of_inertia"] = (momentum * math.sqrt(curve[2]) / speed, spread)
        if (rate := lift.drag_rate).value > 0:
            spread = math.hypot(rate.sigma / rate.value, lift.sigma)
            values["rotor_drag"] = (rate.value * (mass or 1 / lift.per_mass), spread)
    if lift.slope.value > 0 and not settings["actuators.measured"]:
        values["thrust_slope"] = (lift.slope.value, lift.slope.sigma / lift.slope.value)
    for name, (unit, meaning) in ROTOR_CONSTANTS.items():
        value, spread = values.get(name, (0.0, 0.0))
        if 0 < spread < 1 / DECISIVE_SIGMAS:
            yield FoundEffect(name, (value,), (spread * abs(value),), unit, ("",), meaning)


def with_rotor_errors(
    parameters: Gaussian, stats: SignalStats, period: float, size: int
) -> Gaussian:
    """Rotors logged every `period` miss a share of the torque that grows with its square.

    Their effects are only a first approximation, and their timing is blurred over a step.
    """
    error = min((stats.acceleration / stats.rate * period) ** 2 / 2, _MOST_MISSED)
    covariance = parameters.covariance.copy()
    covariance[range(size), range(size)] += error**2 * np.append(1.0, np.full(size - 1, 0.1))
    rows = rows_of(["airspeed_moment", "battery_sag"])
    covariance[rows, rows] += (_APPROXIMATE * parameters.mean[rows]) ** 2
    rows = rows_of(["torque_delay", "actuator_lag"])
    covariance[rows, rows] += (stats.period / 2) ** 2
    return Gaussian(parameters.mean, covariance)


def about_thrust(lift: Lift | None, settings: Values) -> Iterator[str]:
    """What the size rests on, where that is not the stated curve."""
    factor = lift and lift.curve_factor(settings)
    if factor and not settings["body.mass"]:
        yield "The size of the thrust is unknown, and so is that of the inertia. Set body.mass."
    elif factor and settings["actuators.calibrated"]:
        yield (
            f"To lift body.mass, the thrust must be {math.exp(factor.mean[0]):.3g} times that of "
            "actuators.curve, and the size is taken from the mass. Check the curve and the unit "
            "of the rotors' speeds."
        )
