"""Where a fit starts if the last solution is no guide. These depend on the window alone."""

from dataclasses import replace

import numpy as np

from ...model import steps as st
from ...model.effects import EFFECTS, OF_THE_BODY, PLACES
from ...model.noise import DRIFTS
from ...samples import Array
from ..belief.effect_priors import rows_of
from .articulated import Start, articulated_start
from .hypothesis import Hypothesis
from .mobility import LINEAR
from .multirotor import flying, usual_inertia
from .regressor import regression_start
from .segmentation import segment
from .solution import Solution
from .window import Window

_STEPS = 8192  # that a regression takes
_ASTRAY = 0.25  # from the balance of momentum's inertia, which delays and noise move far less
_OPEN = 0.1  # a sigma of the shape
_YOUNG = 2048  # steps


def rough(window: Window, start: Hypothesis) -> Hypothesis:
    """The start or the regression, whichever needs less added disturbance."""
    best, cost = segment(window, start)
    learning = window.setup.stats.moved or start.driven
    other = _regressed(window, start) if best.regimes and learning else None
    if other and np.abs(other.point - start.point).max() > LINEAR:
        other, other_cost = segment(window, other)
        return other if other_cost < cost else best
    return best


def driven(window: Window, start: Hypothesis, centre: Array | None) -> Hypothesis | None:
    """A body that responds to its torque, wheels or joints, if it has any."""
    if not (window.torque or window.wheels or "joints" in window.setup.stats.logged):
        return None
    start = _bare(window, start) if window.is_whole else replace(start, driven=True)
    found = _regressed(window, start) or (start if centre is not None else None)
    return found and segment(window, found)[0]


def follows_its_joints(window: Window) -> bool:
    """Whether the balance of momentum shows that beyond doubt."""
    return bool((start := _articulated(window)) and start.driven)


def afresh(window: Window, solution: Solution) -> Hypothesis | None:
    """Where earlier fits may have led this one astray.

    The first fits rest on little, and can explain a disturbance by a body that is nearly a rod. And
    a body that nutates slightly has a narrow optimum at the right frequency, outside of which its
    shape seems open.
    """
    hypothesis = solution.hypothesis
    if (usual := usual_inertia(window)) is not None:
        doubted = len(window.steps) < _YOUNG or solution.misfits or solution.is_thin_multirotor
        return flying(window, usual) if doubted else None
    doubted = bool(hypothesis.found) or not solution.is_clean
    drivable = doubted and (hypothesis.driven or follows_its_joints(window))
    if drivable and (start := _regressed(window, _bare(window, hypothesis))):
        offset = np.abs(start.point - hypothesis.point)[: window.setup.size].max()
        if not hypothesis.driven or offset > _ASTRAY:
            return segment(window, start)[0]
    if solution.misfits and hypothesis.driven:
        return segment(window, _bare(window, hypothesis))[0]
    if hypothesis.regimes:  # regimes are found with the parameters held, and hide their error
        return replace(hypothesis, regimes=())
    if doubted and solution.is_learning and not hypothesis.driven:
        shape = solution.posterior().marginal(range(1, window.setup.size))
        return _regressed(window, hypothesis) if shape.covariance.max() > _OPEN**2 else None
    return None


def without_drift(window: Window, start: Hypothesis) -> Hypothesis | None:
    """A drift can stand in for a mode or for noisy inputs, and then hides the need for them."""
    if window.origin.has_data or not any(start.levels.drifts):
        return None
    return replace(start, levels=start.levels._replace(**dict.fromkeys(DRIFTS, 0.0)))


def _bare(window: Window, start: Hypothesis) -> Hypothesis:
    """A driven body with that inertia and those modes, and no noise or effect that is in doubt.

    What an undriven body has shown of its sensors is not in doubt.
    """
    setup, sensors = window.setup, set() if start.driven else start.found - {*OF_THE_BODY}
    kept = {
        name: each
        for name, each in start.covariances.items()
        if EFFECTS[name].proposed or name in sensors
    }
    stated = setup.statements.priors.covariances if start.driven else ["gyro_bias"]
    point, rows = setup.statements.priors.centre.copy(), rows_of([*kept, *stated], 6)
    point[rows] = start.point[rows]
    return Hypothesis(point, covariances=kept, found=frozenset(kept), driven=True)


def _articulated(window: Window) -> Start | None:
    first = max(window.first, window.end - _STEPS)
    return articulated_start(window.buffer[first : window.end], window.setup)


def _regressed(window: Window, start: Hypothesis) -> Hypothesis | None:
    """With the inertia and the delay that balance the momentum, up to the inputs' last change."""
    setup, last, point = window.setup, window.end, start.point.copy()
    whole = _articulated(window) if start.driven else None
    if whole and (whole.driven or not window.shows_spectrum):
        rows = rows_of(["links", "payload"], setup.size)
        point[rows] = whole.point[rows]
        return replace(start, point=point)
    inputs = window.buffer[window.first : last][:, st.TORQUE : st.WHEELS_BEFORE + 3]
    changes = np.flatnonzero((inputs[1:] != inputs[:-1]).any(axis=1))
    if start.driven and len(changes):
        last = min(window.first + max(int(changes[-1]) + _STEPS // 8, _STEPS), last)
    steps = window.aligned(setup.timing(start), max(window.first, last - _STEPS), last)
    name, sign = ("torque_delay", 1) if window.torque else ("wheels_delay", -1)
    scales = window.prior_scales(start)
    found = regression_start(steps, setup, point[: setup.size], start.driven, name in scales)
    if found is None:
        return None
    point[: setup.size], delay = found
    point[PLACES[name]] += sign * delay
    shifted = {name: scales[name] + point[PLACES[name]] ** 2} if delay else {}
    return replace(start, point=point, covariances={**start.covariances, **shifted})
