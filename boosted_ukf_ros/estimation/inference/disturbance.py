"""Averages a fit over the level of the disturbance.

The parameters absorb the slowest part of a disturbance, and with it most of the evidence for one.
So scoring puts its level too low or at zero, while the data often allows a level at which the
inertia's sigma is several times larger. The marginal likelihood is therefore evaluated at a
geometric series of louder levels.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...filters.innovations import samples_in
from ...model.noise import TORQUES, Levels
from ...samples import Array
from ..belief.likelihood import DECISIVE
from .noise_levels import explained_shares
from .solution import Solution
from .solver import evaluate, inertia_prior, with_effects_selected
from .window import Window

_RATIO, _MOST_LEVELS = 16.0, 8  # the first is between neighbouring densities
_FAINTEST = 64.0  # times the density that would show if no parameter absorbed any
_ABSORBED = 160.0  # samples that a disturbance explains, beyond which scoring finds its level


def averaged_over_disturbance(window: Window, best: Solution, centre: Array | None) -> Solution:
    """The solution at the most probable level, with a variance that covers the other levels."""
    start, size = best.hypothesis, window.setup.size
    raised = TORQUES[1:] if start.levels.slow_density else TORQUES[:1]
    enough = min(_ABSORBED, samples_in(best.monitor)) * best.is_learning
    inertia, tried = inertia_prior(start.point[:size], centre), [_without_doubtful(best)]
    logs, estimated = [-tried[0].cost(inertia)], window.setup.priors(start).covariances
    for log_prior, levels in _louder_levels(window, start.levels, raised):
        if logs[-1] < max(logs) - DECISIVE / 2 or tried[-1].explained_by(*raised) >= enough:
            break
        done = window.run(replace(start, levels=levels), estimated, raised)
        if done.cost == math.inf:
            break
        # An effect that stood in for the disturbance may no longer be needed.
        louder = with_effects_selected(window, done, inertia) if start.found else done.hypothesis
        explained = {**best.explained, **explained_shares(done)}
        other = Solution(window.setup, louder, done.checkpoints, done.monitor, explained=explained)
        tried.append(_without_doubtful(other))
        logs.append(log_prior - tried[-1].cost(inertia))
    if len(tried) == 1:
        return best
    if chosen := int(np.argmax(logs)):
        start = replace(start, levels=tried[chosen].hypothesis.levels)
        best = evaluate(window, start, centre)
    posteriors = [each.posterior().marginal(range(size)) for each in tried]
    (mean, own), shares = posteriors[chosen], np.exp(logs - np.logaddexp.reduce(logs))
    mixed = np.tensordot(shares, [c + np.outer(m - mean, m - mean) for m, c in posteriors], 1)
    factor = np.linalg.eigvals(np.linalg.solve(own, mixed)).real.max(initial=1.0)
    return best._replace(explained=tried[chosen].explained, disturbance_factor=float(factor))


def _louder_levels(
    window: Window, levels: Levels, names: tuple[str, ...]
) -> Iterator[tuple[float, Levels]]:
    """With those `names` ever higher; and the log of a prior that is uniform in the amplitude."""
    setup = window.setup
    if not (levels.white_torque or levels.slow_density):
        if setup.settings["disturbance.density"] is not None:
            return
        levels = levels._replace(white_torque=_FAINTEST * setup.stats.disturbances(window.span)[0])
        yield 0.0, levels
    for factor in _RATIO ** np.arange(1, _MOST_LEVELS):
        raised = {name: float(factor) * getattr(levels, name) for name in names}
        yield math.log(factor) / 2, levels._replace(**raised)


def _without_doubtful(solution: Solution) -> Solution:
    """Such effects would hide a disturbance, and new data may rule them out before the next fit."""
    whole = solution.hypothesis
    sure = {name: each for name, each in whole.covariances.items() if name not in whole.doubtful}
    return solution._replace(hypothesis=replace(whole, covariances=sure))
