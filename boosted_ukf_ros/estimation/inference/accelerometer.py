"""Adds the accelerometer to a fit that has settled without it, as far as it can be trusted.

It feels every force, reported or not. So it has no say in which effects and noise are chosen, and
its own sigma comes from what the model leaves of its readings. A remainder that is not noise may
hide as much again in the centre and the mass, however long the flight, and the sigma allows for
that. The sensor is left out if it then still contradicts the others.
"""

import math
from dataclasses import replace

import numpy as np

from ...filters.innovations import ACCEPTED, COLOUR, SQUARES, WINDOWS
from ...model import steps as st
from ...model.effects import EFFECTS, PLACES
from ...model.effects.effect import independent
from ...model.effects.mass_and_centre import CENTRE_SIGMA
from ...model.noise import ACCELEROMETER
from ...samples import Array
from ..belief.effect_priors import rows_of
from ..belief.likelihood import DECISIVE_SIGMAS, Gaussian, decisive, likelihood_ratio
from ..belief.prior_belief import any_body
from .buffer import StepBuffer
from .hypothesis import Hypothesis
from .signals import series
from .solution import Solution
from .window import Pass, Window

_FEWEST_SAMPLES = 32
_BIAS = "accelerometer_bias"
_BIAS_GRADES = np.array([0.007, 0.02, 0.07, 0.2])  # m/s², from a good sensor to an uncalibrated one
_DELAY = 2.0  # periods
_ROOM = 3.0  # the first sigma over the readings' RMS, at which none is an outlier
_FINEST = 1e-4  # of that RMS; data without noise would expose the model's discretisation
_HIDDEN = 1 / 3  # the variance that is hidden in each constant, over that of the remainder
_MOST_LEFT = 0.1  # of the signal; a larger remainder is a force that nobody reports
_LEEWAY = 0.1  # of a variance: a constant may move a little though the sensor adds nothing to it
_FLAT_TOP = 4  # times as many readings at the extreme as at any of the next few values
_DENSEST = 22600.0  # kg/m³, of osmium

CLIPPED = "Its readings are clipped."
OTHER_FORCE = "It feels a force that is not reported, such as a support, thrust or drag."
CONTRADICTS = "It contradicts the other inputs: check its unit, its axes and imu.position."
TOO_DENSE = (
    "It makes the body denser than any metal: it may read in g, or the force be in another unit."
)
IN_G = "It reads about 1 while the body is held, so it is in g and not in m/s²."


def with_accelerometer(solution: Solution, buffer: StepBuffer, since: int, in_g: bool) -> Solution:
    """Pass over a solution's steps from `since` again with the accelerometer, if it is usable."""
    setup, end = solution.setup, solution.checkpoints[-1].at
    readings = series(buffer.free(since, end), st.ACCELEROMETER)[1]
    wanted = setup.settings["imu.accelerometer"] and setup.stats.usable[0] and not setup.hinge
    if wanted and in_g:
        return solution._replace(accelerometer_refusal=IN_G)
    if not (
        wanted
        and solution.is_learning
        and len(readings) >= _FEWEST_SAMPLES
        and np.ptp(readings, axis=0).any()
    ):
        return solution
    earlier = [each for each in solution.checkpoints if each.at <= since]
    trial = _Trial(Window(setup, buffer, earlier, end), solution.hypothesis, readings)
    try:
        sigma, done = trial.settle(solution.variance_factor)
    except _Refused as refused:
        return solution._replace(accelerometer_refusal=str(refused))
    return solution._replace(
        setup=trial.setup,
        hypothesis=trial.hypothesis,
        checkpoints=done.checkpoints,
        accelerometer=sigma,
    )


class _Refused(Exception):
    """With the reason, if it is a fault of the accelerometer's."""


class _Trial:
    """Passes that move the accelerometer's own parameters, in which it is nearly linear."""

    def __init__(self, window: Window, hypothesis: Hypothesis, readings: Array) -> None:
        self._window, self._readings, self.hypothesis = window, readings, hypothesis
        self._size = math.sqrt((readings**2).mean())
        self.setup = window.setup.under(_priors(window, self._size))

    def settle(self, variance_factor: float) -> tuple[float, Pass]:
        """Return its sigma, and the last pass."""
        setup, readings, wide = self._window.setup, self._readings, _ROOM * self._size
        if _is_clipped(readings):
            raise _Refused(CLIPPED)
        self._solve(self._run(wide))
        done = self._run(wide)
        if done.monitor[ACCELEROMETER, ACCEPTED] < _FEWEST_SAMPLES:
            raise _Refused
        noise, slow = (wide * each for each in _remainder(done.monitor[ACCELEROMETER]))
        bias = self._solve(done).mean[PLACES[_BIAS]]
        signal = ((readings - bias) ** 2).mean() - noise**2
        if slow and slow**2 > _MOST_LEFT**2 * signal:
            raise _Refused(OTHER_FORCE)
        if slow:
            noise, slow = self._own_remainder(noise)
        sigma = math.hypot(noise, slow * math.sqrt(_HIDDEN * len(readings)), _FINEST * self._size)
        first = self._run(sigma)
        self._choose_bias_prior(self._solve(first).marginal(PLACES[_BIAS]))
        rows = rows_of(setup.priors(self.hypothesis).covariances, setup.size)
        before, after = self._solve(done), self._solve(first)
        if _moved_too_far(before.marginal(rows), after.marginal(rows), variance_factor):
            raise _Refused(CONTRADICTS)
        if _is_too_dense(after):
            raise _Refused(TOO_DENSE)
        return sigma, self._run(sigma, last=True)

    def _own_remainder(self, sigma: float) -> tuple[float, float]:
        """What is left once it may correct the rate and the inertia, whose errors are slow too."""
        best = replace(self.hypothesis, point=self._solve(self._run(sigma)).mean)
        noise, slow = _remainder(self._run(sigma, best).monitor[ACCELEROMETER])
        return sigma * noise, sigma * slow

    def _run(self, sigma: float, hypothesis: Hypothesis | None = None, last: bool = False) -> Pass:
        self._window.setup, hypothesis = (
            replace(self.setup, accelerometer=sigma),
            hypothesis or self.hypothesis,
        )
        done = self._window.run(
            hypothesis, None if last else self.setup.priors(hypothesis).covariances
        )
        if done.cost == math.inf:
            raise _Refused
        return done

    def _solve(self, done: Pass) -> Gaussian:
        priors, point = self.setup.priors(self.hypothesis), self.hypothesis.point.copy()
        posterior = priors.posterior(done.likelihood, any_body(point[: self.setup.size]))
        own = rows_of(
            name for name in priors.covariances if EFFECTS[name].certain or name == "fuel_mass"
        )
        point[own] = posterior.mean[own]
        self.hypothesis = replace(self.hypothesis, point=point)
        return posterior

    def _choose_bias_prior(self, found: Gaussian) -> None:
        """The mean of the grades' variances, by their odds. `found` is under the coarsest."""
        zero, variances = np.zeros(3), _BIAS_GRADES**2
        if decisive(float(found.mean @ found.mean) / variances[-1], 3):
            raise _Refused(OTHER_FORCE)
        priors = [Gaussian(zero, variance * np.eye(3)) for variance in variances]
        data = likelihood_ratio(found, priors[-1])
        costs = np.array([data.negative_log_evidence(prior.likelihood()) for prior in priors])
        odds = np.exp(costs.min() - costs)
        chosen = float(odds @ variances / odds.sum()) * np.eye(3)
        self.setup = self.setup.under({_BIAS: chosen})


def _is_clipped(readings: Array) -> bool:
    """Whether readings pile up at the end of an axis's range."""
    for column in (*readings.T, *-readings.T):
        counts = np.unique(column[column > 0], return_counts=True)[1]
        if len(counts) and counts[-1] > _FLAT_TOP * counts[-1 - _FLAT_TOP : -1].max(initial=1):
            return True
    return False


def _is_too_dense(parameters: Gaussian) -> bool:
    """No body of that mass and mean moment is less dense than the even ball, whose J is 2 m R² / 5.

    Readings in g raise that density 300 times. Nothing else in free flight shows their unit.
    """
    mean, covariance = parameters.marginal([0, *PLACES["per_mass"]])
    log_moment, per_mass = mean + DECISIVE_SIGMAS * np.sqrt(covariance.diagonal())
    if not (per_mass > 0 and abs(log_moment) < 50):
        return False
    radius = math.sqrt(2.5 * math.exp(log_moment) * per_mass)
    return bool(4 / 3 * math.pi * radius**3 * per_mass * _DENSEST < 1)


def _priors(window: Window, size: float) -> dict[str, Array]:
    """For readings whose RMS is `size`: no reported force can have done much more than that."""
    priors = {
        "centre_of_mass": independent(CENTRE_SIGMA, 3),
        _BIAS: independent(_BIAS_GRADES[-1], 3),
        "accelerometer_delay": independent(_DELAY * window.setup.stats.period, 2),
    }
    if force := math.sqrt((window.steps[:, st.FORCE : st.FORCE + 3] ** 2).mean()):
        priors["per_mass"] = independent(_ROOM**2 * size / force, 1)
    return priors


def _remainder(monitor: Array) -> tuple[float, float]:
    """The innovations' white sigma, and the RMS of their slow part, in the sigma that was used.

    The square of a window's average is the white variance plus twice the window times the slow one.
    The shortest window is left for the colour of the sensor's own filter.
    """
    count = monitor[ACCEPTED]
    white, slow = monitor[SQUARES] / count, 0.0
    for index, window in enumerate(each for each in WINDOWS if 4 * each <= count):
        square = monitor[COLOUR + index] / count
        if square > (1.1 + 4 * math.sqrt(window / count)) * white or (slow and square > white):
            slow = max(slow, (square - white) / (2 * window)) if index else 0.0
            white = square
    return math.sqrt(white), math.sqrt(slow)


def _moved_too_far(before: Gaussian, after: Gaussian, variance_factor: float) -> bool:
    """Hausman's test: an estimate may move by what the added data takes from its covariance.

    The two are linearised a little apart, so along some axes the covariance may seem to grow.
    """
    sigmas = np.sqrt(before.covariance.diagonal())
    variances, axes = np.linalg.eigh(before.covariance / np.outer(sigmas, sigmas))
    whitening = (axes / np.sqrt(np.maximum(variances, np.finfo(float).eps))).T / sigmas
    left, axes = np.linalg.eigh(whitening @ after.covariance @ whitening.T)
    offsets = whitening @ (after.mean - before.mean) @ axes
    allowed = variance_factor * (np.abs(1 - left) + _LEEWAY)
    return decisive(float(offsets**2 @ (1 / allowed)), len(offsets))
