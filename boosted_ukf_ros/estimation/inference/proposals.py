"""Hypotheses that scoring cannot reach from a solution: with a mode or a drift, for example."""

import math
from dataclasses import replace

import numpy as np

from ...model.effects import EFFECTS, PLACES
from ...model.effects.modes import DAMPER, MODES
from ...model.noise import DRIFTS, TORQUES
from ...physics.inertia import moment_about, to_matrix
from ...samples import Array
from ..belief.likelihood import decisive, invert
from .hypothesis import Hypothesis
from .resonance import Roughness, propose_modes
from .segmentation import density_quantile
from .signals import rate_series
from .solution import Solution
from .window import Window

_YOUNG, _SEARCHED = 4096, 16384  # steps
_COLOUR_LEFT = 0.1  # of a coloured torque that stands in for modes, the share that they would leave
_CLEAR_CORNER = 32.0  # in rad over the window, a corner whose gradient shows the way
_POOR_FIT = 2.0  # a factor on the variance
_UNEXPLAINED = 40.0  # samples that a disturbance explains, beyond which it may be missing physics
_LOUD = 0.05  # of the steps; where a disturbance explains more, a true mode may start badly
_FIRST_DRIFT = 4.0  # a walk starts this far below the trend, as scoring is quicker from below
_STOOD_IN = 30.0  # and the density of a disturbance that may have stood in for it


def corner(window: Window, solution: Solution) -> Hypothesis | None:
    """With a faster disturbance. Near the slowest corner, the likelihood is too flat to leave."""
    start, corner = solution.hypothesis, _CLEAR_CORNER / window.span
    loud = solution.explained_by(*TORQUES[1:]) > 4 * _CLEAR_CORNER
    if not (loud and start.levels.torque_corner < corner / 4):
        return None
    return replace(start, levels=start.levels._replace(torque_corner=corner))


def lag(window: Window, solution: Solution) -> Hypothesis | None:
    """With a lag in the place of most of a torque's delay.

    Near zero the two act alike. Only a longer lag also weakens a fast torque.
    """
    start, names = solution.hypothesis, ("torque_delay", "actuator_lag")
    delay, lag = (start.point[PLACES[name][0]] for name in names)
    alike = "torque_delay" in start.found and delay > max(2 * lag, solution.setup.stats.period)
    is_open = "actuator_lag" in window.setup.statements.open and not _was_searched(window, solution)
    if not (alike and is_open and window.shows_spectrum):
        return None
    shares = (delay + lag) * np.array([[0.25], [0.75]])
    start = _with(window, start, dict(zip(names, shares, strict=True)))
    return replace(start, found=start.found | {*names})


def damper(window: Window, solution: Solution) -> Hypothesis | None:
    """With one in the place of drag or a misfit. Only drag takes momentum with the energy."""
    start, setup = solution.hypothesis, window.setup
    misfit = start.levels.coloured_torque and solution.variance_factor > _POOR_FIT
    wanted = start.found & {"drag", "quadratic_drag"} or misfit
    disturbed = misfit or solution.explained_by("white_torque") > _UNEXPLAINED or start.regimes
    timely = disturbed or len(window.steps) < _YOUNG
    possible = window.shows_spectrum and DAMPER.name in {*setup.statements.open} - start.found
    if not (wanted and timely and possible) or _was_searched(window, solution):
        return None
    # A damper takes most energy where its rate is the motion's frequency.
    swing = math.sqrt(rate_series(window.steps, setup.stats.usable)[1].var(axis=0).mean())
    values = np.append(setup.stats.acceleration / swing, np.zeros(6))
    return _with(window, start, {DAMPER.name: values})


def modes(window: Window, solution: Solution) -> Hypothesis | None:
    """With more of them, if a driven body needs a disturbance whose spectrum has peaks."""
    setup, start, levels = window.setup, solution.hypothesis, solution.hypothesis.levels
    names = [mode.name for mode in MODES if mode.name in setup.statements.open]
    white = levels.white_torque + density_quantile(start, 0.75, window.edges)
    known, colour = len(start.found & {*names}), _COLOUR_LEFT**2 * levels.slow_density
    if not (start.driven and white + colour and known < len(names) and setup.stats.periods[0]):
        return None
    # A coloured torque is always there beside a mode, so it must explain more to call for another.
    rough = solution.explained_by("white_torque") + solution.explained_by(*TORQUES[1:]) / 3
    hidden = start.regimes or levels.wheels > 1 or rough > _UNEXPLAINED
    if known and (_was_searched(window, solution) or not hidden):
        return None
    steps = window.aligned(setup.timing(start), window.first, window.end)
    gyro = float(setup.noise(start).gyro.mean()) * math.sqrt(levels.gyro)
    noise = Roughness(gyro, setup.model(start).gyro_lag, math.sqrt(white), math.sqrt(colour))
    peaks = propose_modes(steps, setup.stats.usable, setup.elements(start.point), noise)
    if min(len(peaks), len(names)) <= known:
        return None
    # A coloured torque can follow a mode so closely that none seems to be needed.
    white = levels.white_torque + colour / (2 * math.pi * peaks[:, 0].min()) ** 2
    levels = levels._replace(white_torque=white, coloured_torque=0.0, turning_torque=0.0)
    start = replace(start, levels=levels, regimes=())
    start = _with(window, start, dict(zip(names, peaks, strict=False)))
    # The spectrum is that of a body with no effects, so they cause peaks too. Where the model
    # already fits, such a peak shows by a cost that is far higher.
    most = solution.checkpoints[-1].cost + len(window.steps)
    loud = solution.hypothesis.regimes or solution.misfits or rough > _LOUD * len(window.steps)
    return start if loud or window.run(start, ()).cost < most else None


def without_weakest_mode(window: Window, solution: Solution) -> Hypothesis | None:
    """Without a mode or a damper whose inertia may be zero or less, or one of several new ones."""
    start, point = solution.hypothesis, solution.hypothesis.point.copy()
    names = [name for name in start.covariances if EFFECTS[name].proposed]
    weak = [name for name in names if not _is_coupled(solution, name)]
    if not (weak := weak or names * (len(names) > 2 and len(window.steps) < _YOUNG)):
        return None
    weakest = min(weak, key=lambda name: np.abs(point[PLACES[name][2:]]).sum())
    point[PLACES[weakest]] = 0.0
    kept = {name: each for name, each in start.covariances.items() if name != weakest}
    return replace(start, point=point, covariances=kept, found=start.found - {weakest})


def drift(window: Window, solution: Solution) -> Hypothesis | None:
    """With an inertia that walks at random, as far as the scores show a trend in it."""
    start, (size, shape) = solution.hypothesis, solution.trend
    added = {
        name: (min(trend, 1.0) / _FIRST_DRIFT) ** 2 / window.span
        for name, trend in zip(DRIFTS, (size, size, shape), strict=True)
        if trend and not getattr(start.levels, name)
    }
    if not added:
        return None
    added |= {name: getattr(start.levels, name) / _STOOD_IN for name in TORQUES}
    return replace(start, levels=start.levels._replace(**added), regimes=())


def has_negative_damper(solution: Solution) -> bool:
    """Such a damper feeds the motion about some axis, and so stands in for other physics."""
    if DAMPER.name not in solution.hypothesis.covariances:
        return False
    mean, covariance = solution.posterior().marginal(PLACES[DAMPER.name][1:])
    moments, axes = np.linalg.eigh(to_matrix(mean))
    slopes = moment_about(axes[:, 0])
    return bool(moments[0] < -max(2 * math.sqrt(slopes @ covariance @ slopes), moments[2] / 4))


def _is_coupled(solution: Solution, name: str) -> bool:
    if name == DAMPER.name:
        share, covariance = solution.posterior().marginal(PLACES[name][1:])
        sure = decisive(float(share @ invert(covariance) @ share), len(share))
        return sure and not has_negative_damper(solution)
    # A mode's share of the inertia is the square of its coupling d, and so half as sure.
    d, covariance = solution.posterior().marginal(PLACES[name][2:])
    return decisive(float((d @ d) ** 2 / (4 * d @ covariance @ d)), 1)


def _was_searched(window: Window, solution: Solution) -> bool:
    """Whether earlier fits have seen enough of a long flight, which the model still fits."""
    fits = solution.variance_factor < _POOR_FIT and not solution.hypothesis.regimes
    return fits and len(window.steps) > _SEARCHED


def _with(window: Window, start: Hypothesis, values: dict[str, Array]) -> Hypothesis:
    point, flight = start.point.copy(), window.flight(start)
    for name, each in values.items():
        point[PLACES[name]] = each
    priors = {name: np.asarray(EFFECTS[name].prior(flight)) for name in values}
    return replace(start, point=point, covariances={**start.covariances, **priors})
