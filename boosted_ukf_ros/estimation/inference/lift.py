"""A multirotor's accelerometer weighs its thrust: the curve gives the mass, or the mass the curve.

Only the mean along the rotors' axis is used, since across it that sensor feels drag.
"""

import math
from typing import NamedTuple

import numpy as np

from ...model import steps as st
from ...model.effects import PARAMETER_COUNT, PLACES
from ...parameters.definition import Values
from ...physics.constants import GRAVITY
from ...samples import Array
from ..belief.effect_priors import Priors
from ..belief.learned import Learned
from ..belief.likelihood import Gaussian, Likelihood, decisive
from .signals import count_breaks, integral, second_differences

_CALIBRATION = 0.01  # of an autopilot's accelerometer, with the drag along the rotors' axis
_MANOEUVRES = 0.12  # by which the mean specific force may differ from gravity, if none is measured
_ANY_SLOPE = 0.15  # the relative sigma of the slope of an autopilot's thrust curve
_LOADED = 0.08  # a battery sags under more throttle, but not under a difference of thrusts
_ANY_SIZE = 3.0  # the sigma of the log of a thrust in an unknown unit
_BLOCK = 0.15  # s, over which vibration averages out
_NO_YAW = 0.08  # the relative error of a drag rate that leaves out yaw and large tilts
_PARTS = 8


class Measured(NamedTuple):
    """A value and its sigma."""

    value: float
    sigma: float


class Lift(NamedTuple):
    """The mean specific force over the mean reported thrust."""

    per_mass: float
    sigma: float
    """Relative."""
    elapsed: float
    """The mean time of those samples since the first."""
    slope: Measured
    """The same ratio of their fast changes, over `per_mass`."""
    drag_rate: Measured
    """1/s: the specific force across the rotors, over the airspeed."""

    def curve_factor(self, settings: Values) -> Gaussian | None:
        """The log of the true thrust over the reported one, unless the stated curve holds."""
        mass, calibrated = settings["body.mass"], settings["actuators.calibrated"]
        if not mass:
            return None if calibrated else Gaussian(np.zeros(1), np.eye(1) * _ANY_SIZE**2)
        log = math.log(mass * self.per_mass)
        variance = self.sigma**2 + ((settings["body.mass_sigma"] or 0.0) / mass) ** 2
        if not (calibrated or settings["actuators.measured"]):
            # The body is turned by changes of thrust, and an assumed curve has its slope wrong.
            weight = _ANY_SLOPE**2 / (_ANY_SLOPE**2 + self.slope.sigma**2)
            log += math.log(max(1 + weight * (self.slope.value - 1), _ANY_SLOPE))
            variance += (1 - weight) * _ANY_SLOPE**2 + weight * _LOADED**2
        if calibrated and not decisive(
            log**2 / (variance + settings["torque.scale_sigma"] ** 2), 1
        ):
            return None
        return Gaussian(np.array([log]), np.eye(1) * variance)


def _lifted(steps: Array, up: Array) -> tuple[Array, Array, Array, float] | None:
    """The sound steps, their specific force and thrust, and the relative sigma of that force."""
    steps = steps[(steps[:, st.FLAGS] == 0) & (steps[:, st.IMPULSE_VARIANCE] == 0)]
    felt = steps[:, st.ACCELEROMETER : st.ACCELEROMETER + 3] @ up
    sigma, read = _CALIBRATION, ~np.isnan(felt)
    if read.sum() < _PARTS:
        sigma, read, felt = _MANOEUVRES, np.ones(len(felt), bool), np.full(len(felt), GRAVITY)
    steps, felt = steps[read], felt[read]
    thrust = steps[:, st.FORCE : st.FORCE + 3] @ up
    lifts = len(felt) >= _PARTS and felt.sum() > 0 < thrust.sum()
    return (steps, felt, thrust, sigma) if lifts else None


def load_change(steps: Array, up: Array, usual: Lift) -> float:
    """The share by which the mass in these steps may differ from the usual; 1 if none shows."""
    if not (lifted := _lifted(steps, up)):
        return 1.0
    _, felt, thrust, _ = lifted
    return math.hypot(math.log(felt.sum() / thrust.sum() / usual.per_mass), usual.sigma)


def measure_lift(steps: Array, up: Array, began: float) -> Lift | None:
    """From steps in flight, of a recording that `began` then."""
    if not (lifted := _lifted(steps, up)):
        return None
    steps, felt, thrust, sigma = lifted
    per_mass = float(felt.sum() / thrust.sum())
    left = [part.mean() for part in np.array_split(felt - per_mass * thrust, _PARTS)]
    sigma = math.hypot(sigma, float(np.std(left) / felt.mean()) / 2)
    elapsed = float(steps[:, st.TIME].mean()) - began
    slope = _regression(steps, felt[:, None], per_mass * thrust[:, None], sigma)
    return Lift(per_mass, sigma, elapsed, slope, _drag_rate(steps, up))


def _drag_rate(steps: Array, up: Array) -> Measured:
    """Across the rotors a = -k v, and v' = a + gravity, which tilts with the rate."""
    t, across = steps[:, st.TIME], np.eye(3) - np.outer(up, up)
    felt = steps[:, st.ACCELEROMETER : st.ACCELEROMETER + 3] @ across
    tilting = np.cross(np.nan_to_num(steps[:, st.GYRO : st.GYRO + 3]), up)
    return _regression(steps, -felt, integral(t, felt + GRAVITY * integral(t, tilting)), _NO_YAW)


def _regression(steps: Array, y: Array, x: Array, error: float) -> Measured:
    """The slope of y on x, with a relative model `error`. Second differences remove any trend."""
    t = steps[:, st.TIME]
    length = max(round(_BLOCK / (float(np.median(np.diff(t))) + 1e-9)), 1)
    starts, breaks = np.arange(len(t) - 3 * length), count_breaks(steps, t)
    starts = starts[breaks[starts] == breaks[starts + 3 * length]]
    y, x = (second_differences(each, starts, length) for each in (y, x))
    if len(starts) < _PARTS * length or not (x.any() and y.any() and np.isfinite(y).all()):
        return Measured(0.0, math.inf)
    slope = float((y * x).sum() / (x * x).sum())
    scores = [part.sum() / (x * x).sum() for part in np.array_split((y - slope * x) * x, _PARTS)]
    return Measured(slope, math.hypot(*scores, error * slope))


def with_lift(learned: Learned, lift: Lift, rotors: int, settings: Values) -> Learned:
    """With the mass that the curve gives, or at the size that the mass gives."""
    learned, (row,) = learned.without({"per_mass"}), PLACES["per_mass"]
    # The slopes of the log of the true thrust over the reported one.
    data, priors, gain = learned.data, learned.priors, np.zeros(PARAMETER_COUNT)
    gain[PLACES["actuator_scale"]], gain[PLACES["actuator_gain"][:rotors]] = 1.0, 1 / rotors
    gain[PLACES["battery_sag"]] = -lift.elapsed
    if factor := lift.curve_factor(settings):
        # The mass weighs the thrust as it was, so the inertia no longer moves with its gains.
        seen, centre = np.eye(PARAMETER_COUNT), data.centre.copy()
        seen[0] += gain
        centre[0] += factor.mean[0] - gain @ data.centre
        data = data.through(centre, data.centre, seen)
        return learned._replace(data=data.blurred(factor.covariance))
    slopes, point = gain.copy(), np.zeros(PARAMETER_COUNT)
    slopes[row], point[row] = 1 / lift.per_mass, lift.per_mass
    weight = Likelihood(point, np.outer(slopes, slopes) / lift.sigma**2, 0 * point)
    wide = {**priors.covariances, "per_mass": np.eye(1) * (10 * lift.per_mass) ** 2}
    return learned._replace(data=data.plus(weight), priors=Priors(priors.centre, wide))
