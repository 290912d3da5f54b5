"""The batch fit: the best hypothesis for a window, among those that the solver can reach.

The solver weighs all effects that are linear about zero. What is far from linear is proposed here
and kept if its marginal likelihood is decisively higher: that the inputs drive the body, a mode,
a damper.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...model import coordinates
from ...model import steps as st
from ...model.effects import EFFECTS, PLACES
from ...model.effects.modes import DAMPER, MODES
from ...physics.inertia import to_elements, to_matrix
from ...samples import Array
from ..belief.effect_priors import rows_of
from ..belief.likelihood import DECISIVE, decisive, invert
from ..belief.prior_belief import any_body
from .articulated import Start, articulated_start
from .hypothesis import Hypothesis
from .multirotor import flying, usual_inertia
from .regressor import regression_start
from .resonance import Roughness, propose_modes
from .segmentation import density_quantile, segment
from .signals import rate_series
from .solution import Solution
from .solver import LINEAR, evaluate, inertia_prior, solve
from .window import Window

_START_STEPS = 8192
_COLOUR_LEFT = 0.1  # of a coloured torque that stands in for modes, the share that they would leave
_IMPOSSIBLE = 1e300  # a cost
_MISFIT = 2.0  # a factor on the variance
_CLEAR_CORNER = 32.0  # in rad over the window, a corner whose gradient shows the way
_ASTRAY = 0.25  # from the balance of momentum's inertia, which delays and noise move far less
_LOUDER = 16.0
_UNEXPLAINED = 40.0  # samples that a disturbance explains, beyond which it may be missing physics


def fit(window: Window, start: Hypothesis, centre: Array | None, rough: bool) -> Solution:
    """`centre` is roughly where the inertia is, if known. A `rough` start may be far off."""
    size = window.setup.size

    def cost(solution: Solution) -> float:
        if _has_negative_damper(solution):
            return _IMPOSSIBLE
        return solution.cost(inertia_prior(solution.hypothesis.point[:size], centre))

    def log_odds(new: Solution, old: Solution) -> float:
        return cost(old) - cost(new)

    if (usual := usual_inertia(window)) is not None:
        start, centre, rough = start if start.driven else flying(window, usual), usual, False
    point = start.point.copy()
    point[:size] = coordinates.physical_point(point[:size], np.eye(size))
    start = replace(start, point=point)
    best = solve(window, _rough_start(window, start) if rough else start, centre)
    acting = window.torque or window.wheels or "joints" in window.setup.stats.logged
    if acting and not (start.driven or window.setup.rotors):
        driven = replace(start, driven=True)
        if window.is_whole:
            point = np.append(point[:6], window.setup.statements.priors.centre[6:])
            # The gyro's filter shows in its noise, whatever moves the body.
            known = best.hypothesis.found & ({"gyro_lowpass"} if window.shows_spectrum else set())
            values = {name: best.hypothesis.point[PLACES[name]] for name in known}
            driven = _with(window, Hypothesis(point, found=known, driven=True), values)
        if proposal := _regressed(window, driven) or (driven if centre is not None else None):
            other = solve(window, segment(window, proposal)[0], centre)
            sure = (balanced := _articulated(window)) and balanced.driven
            best = other if sure or log_odds(other, best) > DECISIVE else best
    # Effects can absorb a slow disturbance so well that scoring never raises it.
    while (
        window.is_whole
        and 0 < best.explained_by("coloured_torque") < _UNEXPLAINED
        and best.hypothesis.found
    ):
        levels = best.hypothesis.levels
        levels = levels._replace(coloured_torque=_LOUDER * levels.coloured_torque)
        other = evaluate(window, replace(best.hypothesis, levels=levels), centre)
        if not log_odds(other, best) > -math.log(_LOUDER) / 2:
            break
        best = other._replace(explained={**best.explained, **other.explained})
    others = [_with_steady_torque, _with_corner, _with_damper, _with_modes]
    proposers = [_afresh, _without_regimes, *([] if window.setup.rotors else others)]
    for propose in proposers if window.is_whole else ():
        for proposal in propose(window, best):
            other = solve(window, proposal, centre, best.checkpoints[-1].cost + DECISIVE)
            odds = log_odds(other, best)
            if odds > DECISIVE:
                best = other
            elif odds > -DECISIVE:
                offset = (other.hypothesis.point - best.hypothesis.point) * min(
                    math.exp((odds + DECISIVE / 2) / 2), 1.0
                )
                best = best._replace(rivals=(*best.rivals, offset))
    while window.is_whole and (uncoupled := [*_uncoupled_modes(best)]):
        point = best.hypothesis.point
        weakest = min(uncoupled, key=lambda name: np.abs(point[PLACES[name][2:]]).sum())
        other = solve(window, _without(best.hypothesis, {weakest}), centre)
        if not log_odds(other, best) > -DECISIVE:
            break
        best = other
    return best


def _afresh(window: Window, solution: Solution) -> Iterator[Hypothesis]:
    """The first fits of a multirotor or an arm rest on little, and can lead later ones astray."""
    young = len(window.steps) < _START_STEPS // 4 or solution.variance_factor > _MISFIT**2
    if young and (usual := usual_inertia(window)) is not None:
        yield flying(window, usual)
    doubted = solution.hypothesis.found or not solution.is_clean
    if doubted and (start := _articulated(window)) and start.driven:
        size, own = window.setup.size, solution.hypothesis
        if not own.driven or np.abs(start.point - own.point)[:size].max() > _ASTRAY:
            yield segment(window, Hypothesis(start.point, driven=True))[0]


def _articulated(window: Window) -> Start | None:
    first = max(window.first, window.end - _START_STEPS)
    return articulated_start(window.buffer[first : window.end], window.setup)


def _without(start: Hypothesis, effects: set[str]) -> Hypothesis:
    point = start.point.copy()
    point[rows_of(effects)] = 0.0
    kept = {name: each for name, each in start.covariances.items() if name not in effects}
    return replace(start, point=point, covariances=kept, found=start.found - effects)


def _has_negative_damper(solution: Solution) -> bool:
    """Such a damper feeds the motion about some axis, and so stands in for other physics."""
    setup, hypothesis = solution.setup, solution.hypothesis
    if DAMPER.name not in hypothesis.covariances:
        return False
    inertia = any_body(hypothesis.point[: setup.size])
    posterior = setup.priors(hypothesis).posterior(solution.likelihood, inertia)
    mean, covariance = posterior.marginal(PLACES[DAMPER.name][1:])
    moments, axes = np.linalg.eigh(to_matrix(mean))
    slopes = to_elements(np.outer(axes[:, 0], axes[:, 0]) * (2 - np.eye(3)))
    return bool(moments[0] < -max(2 * math.sqrt(slopes @ covariance @ slopes), moments[2] / 4))


def _uncoupled_modes(solution: Solution) -> Iterator[str]:
    """Those modes, and a damper, whose inertia may be zero or less."""
    setup, hypothesis = solution.setup, solution.hypothesis
    for name in (name for name in hypothesis.covariances if EFFECTS[name].proposed):
        posterior = setup.priors(hypothesis).posterior(
            solution.likelihood, any_body(hypothesis.point[: setup.size])
        )
        mean, covariance = posterior.marginal(PLACES[name])
        if name == DAMPER.name:
            coupled = decisive(float(mean[1:] @ invert(covariance[1:, 1:]) @ mean[1:]), 6)
            coupled &= not _has_negative_damper(solution)
        else:  # a mode's share of the inertia is the square of its coupling, and so half as sure
            d = mean[2:]
            coupled = decisive(float((d @ d) ** 2 / (4 * d @ covariance[2:, 2:] @ d)), 1)
        if not coupled:
            yield name


def _rough_start(window: Window, start: Hypothesis) -> Hypothesis:
    """The start or the regression, whichever needs less added disturbance."""
    best, cost = segment(window, start)
    learning = window.setup.stats.moved or start.driven
    other = _regressed(window, start) if best.regimes and learning else None
    if other and np.abs(other.point - start.point).max() > LINEAR:
        other, other_cost = segment(window, other)
        return other if other_cost < cost else best
    return best


def _regressed(window: Window, start: Hypothesis) -> Hypothesis | None:
    """With the inertia and the delay that balance the momentum, up to the inputs' last change."""
    whole = _articulated(window) if start.driven else None
    if whole and (whole.driven or not window.shows_spectrum):
        point, rows = start.point.copy(), rows_of(["links", "payload"], window.setup.size)
        point[rows] = whole.point[rows]
        return replace(start, point=point)
    setup, last = window.setup, window.end
    inputs = window.buffer[window.first : last][:, st.TORQUE : st.WHEELS_BEFORE + 3]
    changes = np.flatnonzero((inputs[1:] != inputs[:-1]).any(axis=1))
    if start.driven and len(changes):
        last = min(window.first + max(int(changes[-1]) + _START_STEPS // 8, _START_STEPS), last)
    steps = window.aligned(setup.timing(start), max(window.first, last - _START_STEPS), last)
    name, sign = ("torque_delay", 1) if window.torque else ("wheels_delay", -1)
    scales, point = window.prior_scales(start), start.point.copy()
    found = regression_start(steps, setup, point[: setup.size], start.driven, name in scales)
    if found is None:
        return None
    point[: setup.size], delay = found
    point[PLACES[name]] += sign * delay
    shifted = {name: scales[name] + point[PLACES[name]] ** 2} if delay else {}
    return replace(start, point=point, covariances={**start.covariances, **shifted})


def _without_regimes(window: Window, solution: Solution) -> Iterator[Hypothesis]:
    """Regimes are found with the parameters held, so a long one can go on hiding their error."""
    if solution.usual_density:
        yield replace(solution.hypothesis, regimes=())


def _with(window: Window, start: Hypothesis, values: dict[str, Array]) -> Hypothesis:
    point, flight = start.point.copy(), window.flight(start)
    for name, each in values.items():
        point[PLACES[name]] = each
    priors = {name: np.asarray(EFFECTS[name].prior(flight)) for name in values}
    return replace(start, point=point, covariances={**start.covariances, **priors})


def _with_steady_torque(window: Window, solution: Solution) -> Iterator[Hypothesis]:
    """In the place of a coloured torque that is as slow as the window is long."""
    start, name = solution.hypothesis, "slow_torque"
    slow = start.levels.coloured_torque and start.levels.torque_corner * window.span < 2
    if slow and not start.found and name in window.setup.statements.open:
        start = replace(start, levels=start.levels._replace(coloured_torque=0.0))
        yield replace(
            _with(window, start, {name: start.point[PLACES[name]]}), found=frozenset({name})
        )


def _with_corner(window: Window, solution: Solution) -> Iterator[Hypothesis]:
    """With a faster corner. Near the slowest, the likelihood is too flat for scoring to leave."""
    start, corner = solution.hypothesis, _CLEAR_CORNER / window.span
    loud = solution.explained_by("coloured_torque") > 4 * _CLEAR_CORNER
    if loud and start.levels.torque_corner < corner / 4:
        yield replace(start, levels=start.levels._replace(torque_corner=corner))


def _was_searched(window: Window, solution: Solution) -> bool:
    """Whether earlier fits have seen enough of a long flight, which the model still fits."""
    fits = solution.variance_factor < _MISFIT and not solution.hypothesis.regimes
    return fits and len(window.steps) > 2 * _START_STEPS


def _with_modes(window: Window, solution: Solution) -> Iterator[Hypothesis]:
    """With more modes, if a driven body needs a disturbance whose spectrum has peaks."""
    setup, start = window.setup, solution.hypothesis
    names, levels = (
        [mode.name for mode in MODES if mode.name in setup.statements.open],
        start.levels,
    )
    white = levels.white_torque + density_quantile(start, 0.75, window.edges)
    known, colour = len(start.found & {*names}), _COLOUR_LEFT**2 * levels.coloured_torque
    if not (start.driven and white + colour and known < len(names) and setup.stats.periods[0]):
        return
    # A coloured torque is always there beside a mode, so it must explain more to call for another.
    rough = solution.explained_by("white_torque") + solution.explained_by("coloured_torque") / 3
    hidden = start.regimes or levels.wheels > 1 or rough > _UNEXPLAINED
    if known and (_was_searched(window, solution) or not hidden):
        return
    steps = window.aligned(setup.timing(start), window.first, window.end)
    gyro = float(setup.noise(start).gyro.mean()) * math.sqrt(levels.gyro)
    noise = Roughness(gyro, setup.model(start).gyro_lag, math.sqrt(white), math.sqrt(colour))
    modes = propose_modes(steps, setup.stats.usable, setup.elements(start.point), noise)
    if min(len(modes), len(names)) > known:
        # A coloured torque can follow a mode so closely that none seems to be needed.
        white = levels.white_torque + colour / (2 * math.pi * modes[:, 0].min()) ** 2
        start = replace(
            start, levels=levels._replace(white_torque=white, coloured_torque=0.0), regimes=()
        )
        yield _with(window, start, dict(zip(names, modes, strict=False)))


def _with_damper(window: Window, solution: Solution) -> Iterator[Hypothesis]:
    """With a damper in the place of drag or a misfit. Only drag takes momentum with the energy."""
    start, setup = solution.hypothesis, window.setup
    misfit = start.levels.coloured_torque and solution.variance_factor > _MISFIT
    wanted = start.found & {"drag", "quadratic_drag"} or misfit
    if not wanted or DAMPER.name not in {*setup.statements.open} - start.found:
        return
    disturbed = misfit or solution.explained_by("white_torque") > _UNEXPLAINED
    young = len(window.steps) < _START_STEPS // 2
    if (
        window.shows_spectrum
        and not _was_searched(window, solution)
        and (disturbed or start.regimes or young)
    ):
        # A damper takes most energy where its rate is the motion's frequency.
        swing = math.sqrt(rate_series(window.steps, setup.stats.usable)[1].var(axis=0).mean())
        yield _with(
            window, start, {DAMPER.name: np.append(setup.stats.acceleration / swing, np.zeros(6))}
        )
