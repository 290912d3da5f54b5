"""A fit's own Kalman filter, run over steps with the parameters fixed at a given inertia."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from ..estimation.belief.likelihood import block, invert
from ..estimation.belief.prior_belief import any_body
from ..estimation.estimator import Estimator
from ..estimation.inference.hypothesis import Hypothesis
from ..estimation.inference.solution import Solution
from ..estimation.inference.window import Window
from ..model import coordinates
from ..model import steps as st
from ..model.effects import PLACES
from ..physics.inertia import nearest_physical
from ..samples import Array
from .budget import at_zero

UNUSED = st.RESTART | st.BLIND | st.FROZEN
"""The flags of a step whose motion the model does not predict."""


def solution_of(fitted: Estimator) -> Solution | None:
    """None if no model could be fitted."""
    return None if fitted._learner.screen.blocks else fitted._learner.solution


def point_for(fitted: Estimator, elements: Array, gains: Mapping[str, Array]) -> Array:
    """All parameters: this inertia and these gains, and the likeliest other effects beside them."""
    solution = solution_of(fitted)
    assert solution
    start, size = solution.hypothesis.point, solution.setup.size
    # The fit may be in the inputs' own unit, so it is moved by the difference of the results.
    own, wanted = (
        coordinates.point_of(nearest_physical(each), size)
        for each in (at_zero(fitted.estimate())[0], elements)
    )
    priors = solution.setup.priors(solution.hypothesis)
    covariance = priors.posterior(solution.likelihood, any_body(start[:size])).covariance
    given = [*range(size), *(row for name in gains for row in PLACES[name])]
    values = np.concatenate([start[:size] + wanted - own, *gains.values()])
    free = covariance.diagonal()[given] > 0
    rows = np.array(given)[free]
    moved = covariance[:, rows] @ invert(block(covariance, rows)) @ (values - start[given])[free]
    # Far from the fit the linear guess of an effect means nothing, so it stays within its prior.
    reach = 3 * np.sqrt(priors.gaussian().covariance.diagonal())
    point = start + np.clip(moved, -reach, reach)
    point[given] = values
    return np.asarray(point)


class FixedPass:
    """Over a window's steps, with a hypothesis's parameters and noise levels."""

    def __init__(self, window: Window, hypothesis: Hypothesis, also: Iterable[str] = ()) -> None:
        self.window, self.hypothesis = window, hypothesis
        self.model = window.setup.model(hypothesis, also)
        self.belief, self.advance = window.start(hypothesis, self.model)

    def steps(self, first: int, last: int) -> Array:
        """Those with these numbers, ready to be run."""
        steps = self.window.buffer.aligned(first, last, self.window.setup.timing(self.hypothesis))
        steps[:, st.DISTURBANCE] = 0.0
        for start, stop, density in self.hypothesis.regimes:
            steps[max(start - first, 0) : max(stop - first, 0), st.DISTURBANCE] = density
        return steps

    def sigma(self, sensor: int) -> Array:
        """The white noise of the gyro (0) or the attitude (1), about each axis."""
        return self.window.setup.stats.sigma(sensor) * math.sqrt(self.hypothesis.levels[sensor])
