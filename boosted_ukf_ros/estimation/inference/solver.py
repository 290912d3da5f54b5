"""The one solver: Fisher scoring on the parameters and the noise, with the effects averaged over.

Each iteration is one pass. Its likelihood is Gaussian in all parameters, so the effects' Bayes
factors and the step of Gauss-Newton follow in closed form.
"""

import math
from dataclasses import replace

import numpy as np

from ...filters.innovations import ALARMS
from ...model import coordinates
from ...model.effects import EFFECTS, PLACES
from ...model.effects.modes import DAMPER
from ...samples import Array
from ..belief.effect_priors import rows_of
from ..belief.faults import allowing_for_faults
from ..belief.likelihood import (
    DECISIVE,
    UNUSUAL,
    Gaussian,
    Likelihood,
)
from ..belief.prior_belief import any_body, broad
from ..belief.selection import select
from .hypothesis import Hypothesis, Setup
from .inflation import Parts
from .mobility import LINEAR, point_at, recentred
from .noise_levels import (
    added_noise,
    explained_shares,
    free_levels,
    improved_levels,
    is_noisy,
)
from .segmentation import regime_cost, segment, with_usual_level
from .solution import Solution
from .window import Pass, Window

_LONGEST_STEP, _LEAST_SHARE = 0.7, 0.1
_OPTIMISM = 4.0  # far from the optimum, the robust loss hides part of what a step will gain
_MOST_PASSES, _MOST_SEGMENTATIONS = 12, 3
_MOST_IDLE = 3  # passes in a row that do not lower the cost, as where effects take turns


def inertia_prior(point: Array, centre: Array | None) -> Likelihood:
    """A broad one about `point`. Guess and prior only give its `centre`, so data can deny them."""
    if centre is None:
        return any_body(point)
    near = any_body(point, 0.0).plus(broad(centre, np.abs(point - centre).max()))
    return near.gaussian().likelihood()


def solve(
    window: Window, start: Hypothesis, centre: Array | None, to_beat: float = math.inf
) -> Solution:
    """Alternate between the parameters with the noise, and the regimes, until neither moves.

    It gives up early on a start whose likelihood does not promise to get below the cost `to_beat`.
    """
    hypothesis, done = _score(window, start, centre, to_beat)
    for _ in range(_MOST_SEGMENTATIONS * (done.cost < to_beat)):
        if not (
            done.monitor[:, ALARMS].any() or any(r.last > window.first for r in hypothesis.regimes)
        ):
            break
        present = (
            done.cost + recentred(done.likelihood, hypothesis.point, window.setup.apparent_scale)[1]
        )
        present += regime_cost(hypothesis, window.first - 1, window.end)
        other, cost = segment(window, hypothesis)
        margin = UNUSUAL if len(other.regimes) < len(hypothesis.regimes) else -UNUSUAL
        other = with_usual_level(window, other if cost < present + margin else hypothesis)
        if other.regimes == hypothesis.regimes:
            break
        hypothesis, done = _score(window, other, centre)
    return _solution(window, hypothesis, done, centre)


def evaluate(window: Window, start: Hypothesis, centre: Array | None) -> Solution:
    """One step of the parameters, with the noise as it is."""
    done = window.run(start)
    return _solution(window, _step(window, done, centre, 1.0)[0], done, centre)


def _solution(window: Window, hypothesis: Hypothesis, done: Pass, centre: Array | None) -> Solution:
    setup = window.setup
    inertia = inertia_prior(hypothesis.point[: setup.size], centre)
    parts = Parts(done.checkpoints, setup.priors(hypothesis), inertia)
    return Solution(
        setup,
        hypothesis,
        done.checkpoints,
        done.monitor,
        parts.sandwich_factor(is_noisy(hypothesis)),
        parts.trend() if window.may_drift else (0.0, 0.0),
        explained_shares(done),
    )


def _score(
    window: Window, hypothesis: Hypothesis, centre: Array | None, to_beat: float = math.inf
) -> tuple[Hypothesis, Pass]:
    """Fisher scoring, with shorter steps where a full one does harm."""
    best, share, predicted, detour, near = None, 1.0, 0.0, False, False
    lowest, idle, first_point = math.inf, 0, hypothesis.point
    for left in reversed(range(_MOST_PASSES)):
        levels, free = free_levels(window, hypothesis, best if near else None)
        done = window.run(replace(hypothesis, levels=levels), free=free)
        lowest, idle = min(lowest, done.cost), 0 if done.cost < lowest - 1 else idle + 1
        # A step may raise the cost, as where an effect is dropped for its odds.
        if best is None or done.cost < best.cost + DECISIVE + max(-predicted, 0.0):
            best, share, detour = done, min(1.0, 2 * share), False
        else:
            # A step along a curved valley leaves its floor, and the next one finds that again.
            if left and not detour and done.cost < math.inf:
                hypothesis, _, promised = _step(window, done, centre, 1.0)
                if detour := done.cost - promised < best.cost - predicted / 2:
                    continue
            share, detour = share / 3, True
        if best.cost == math.inf:
            raise np.linalg.LinAlgError("the filter diverged")
        may_fail = any(EFFECTS[name].may_fail for name in best.hypothesis.covariances)
        if may_fail and share < _LEAST_SHARE and best.hypothesis.point is not first_point:
            # A fault's wide prior can ask for a long step. If even a part of it does harm, the
            # fault is refuted, and must not reach the result through that prior.
            return best.hypothesis, best
        hypothesis, settled, predicted = _step(window, best, centre, share)
        levels, gain = improved_levels(window, best, hypothesis, share)
        if near := settled or gain > predicted:  # or else it is a misfit that is about to go
            hypothesis = replace(hypothesis, levels=levels)
        if best.cost - _OPTIMISM * (predicted + gain) / share > to_beat or share < _LEAST_SHARE:
            break
        # A likelihood at levels that are a little too high is only cautious.
        rises = any(
            new > 1.5 * old for new, old in zip(levels, best.hypothesis.levels, strict=True)
        )
        untried = {*free_levels(window, best.hypothesis, best)[1]} - {*best.free}
        dropped = {*added_noise(best.hypothesis.levels)} - {*added_noise(hypothesis.levels)}
        if settled and gain < (UNUSUAL - 1 if rises else 2 * DECISIVE) and not (untried or dropped):
            break
        if idle >= _MOST_IDLE and not (rises and near):
            break
    assert best is not None
    return hypothesis, best


def _step(
    window: Window, done: Pass, centre: Array | None, share: float
) -> tuple[Hypothesis, bool, float]:
    """The parameters' next values; whether the pass holds there; and the predicted gain."""
    setup, hypothesis, settled = window.setup, done.hypothesis, True
    if setup.stats.moved or hypothesis.driven:
        inertia = inertia_prior(hypothesis.point[: setup.size], centre)
        hypothesis = with_effects_selected(window, done, inertia)
        hypothesis, settled = _gauss_newton(setup, hypothesis, done.likelihood, inertia, share)
    elif setup.stats.bias_sigma:  # a body at rest still shows that
        rows, point = PLACES["gyro_bias"], hypothesis.point.copy()
        prior = setup.priors(hypothesis).gaussian().marginal(rows).likelihood()
        point[rows] = done.likelihood.only(rows).plus(prior).gaussian().mean
        settled = done.likelihood.cost_at(point) > -DECISIVE
        hypothesis = replace(hypothesis, point=point)
    rise = recentred(done.likelihood, hypothesis.point, setup.apparent_scale)[1]
    return hypothesis, settled, -rise


def with_effects_selected(window: Window, done: Pass, inertia: Likelihood) -> Hypothesis:
    """The hypothesis with each effect's prior set by its posterior odds."""
    setup, hypothesis, data = window.setup, done.hypothesis, done.likelihood
    flight, scales = window.flight(hypothesis), window.prior_scales(hypothesis)
    kept = {
        name: each
        for name, each in scales.items()
        if EFFECTS[name].proposed or (EFFECTS[name].of_rotors and flight.arm)
    }
    kept = {**setup.established, **kept}
    scales = {name: each for name, each in scales.items() if name not in kept}
    stated = setup.statements.priors.including(kept)
    indirect = {name for name in scales if EFFECTS[name].indirect(flight)}
    # A multirotor's prior scales are set by its quick corrections, and so are generous already.
    tailed = {name for name in scales if EFFECTS[name].heavy_tailed and not flight.arm}
    weighed = hypothesis.found, indirect, tailed
    wide = allowing_for_faults(data, stated, inertia, scales)
    covariances, found, _ = select(data, stated, inertia, wide, *weighed)
    if found - hypothesis.found and is_noisy(hypothesis):
        # A new effect must stand out from what no effect explains. The others stay as they are.
        factor = Parts(done.checkpoints, stated.including(scales), inertia).sandwich_factor(True)
        if factor > 1:
            kept |= {name: covariances[name] for name in found & hypothesis.found}
            rest = {name: each for name, each in wide.items() if name not in kept}
            data, stated = data.discounted(factor), stated.including(kept)
            covariances, found, _ = select(data, stated, inertia, rest, *weighed)
    if flight.arm and setup.settings["actuators.measured"] and "actuator_lag" not in found:
        # Speeds seldom lag. A doubtful lag can go below zero, and then foresees the controller.
        covariances.pop("actuator_lag", None)
    doubtful = {name: wide[name] for name in covariances.keys() - found - indirect}
    return replace(
        hypothesis, covariances=covariances | kept, found=found | kept.keys(), doubtful=doubtful
    )


def _gauss_newton(
    setup: Setup, hypothesis: Hypothesis, data: Likelihood, inertia: Likelihood, share: float
) -> tuple[Hypothesis, bool]:
    """A `share` of the way to the likeliest body that can exist; and whether `data` holds there."""
    size, priors, start = setup.size, setup.priors(hypothesis), data.centre
    # A damper's rate is far from linear, and does nothing while its inertia is near zero.
    rate = [PLACES[DAMPER.name][0]] * (DAMPER.name in hypothesis.covariances)
    if rate:
        data = data.plus(
            Gaussian(start[rate], np.eye(1) * (start[rate] / 2) ** 2)
            .likelihood()
            .among(start, rate)
        )
    step = coordinates.physical_point(*priors.posterior(data, inertia), size) - start
    step[rate] = np.maximum(step[rate], -start[rate] / 2)
    rows, longest = rows_of(priors.covariances, size), np.abs(step[:size]).max()
    gain = float(step @ data.information @ step) / 2
    step *= min(share, _LONGEST_STEP / (longest + 1e-300), 0.5 / max(step[0], 1e-300))
    # The least moment is concave along the way, so half a step keeps half of it.
    if coordinates.least_moment((start + step)[:size]) < coordinates.least_moment(start[:size]) / 4:
        step /= 2
    point = priors.centre.copy()
    point[rows] = (start + step)[rows]
    if hypothesis.driven:
        point = point_at(start, point - start, setup.apparent_scale)
    modes = rows_of(name for name in priors.covariances if EFFECTS[name].proposed)
    linear = longest < LINEAR and step[modes] @ data.information[np.ix_(modes, modes)] @ step[
        modes
    ] < 2 * DECISIVE + 100 * len(modes)
    settled = gain < (DECISIVE + len(rows) / 2 if linear else 0.5)
    return replace(hypothesis, point=point), settled
