"""The node's estimator, whose attitude and rate keep up with the samples during a fit."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..physics.inertia import to_matrix
from ..samples import Array
from .belief.likelihood import Gaussian
from .estimator import Estimator
from .known.pose import change_between
from .online.running_filter import RunningFilter
from .results.readout import with_motion
from .results.records import Estimate

# The motion, and so the stamp, may be this far ahead of what has been learned.
_LEAST_LEAD, _LEAD_SHARE = 512, 1 / 8  # steps; and of those that a fit can cover


class LiveEstimator(Estimator):
    """Puts samples in order at once, and learns from them only in `learn`.

    While one thread is in `learn`, another may add samples and call `moved_on`, which runs a
    branch of the filter. What is learned is the same as with an `Estimator`.
    """

    def reset(self) -> None:
        """Forget all data, and start again from the guess and the prior."""
        self._unlearned: deque[tuple[Array, Sequence[float], bool]] = deque()
        self._branch: tuple[RunningFilter, Gaussian] | None = None
        self._posed: tuple[Array, Estimate] | None = None  # a step, and the estimate in its pose
        self._lead_left = 0
        super().reset()

    @property
    def is_behind(self) -> bool:
        """Whether steps wait for `learn`."""
        return bool(self._unlearned)

    @property
    def can_follow(self) -> bool:
        """Whether `moved_on` would show more samples."""
        return self._branch is not None and self._lead_left > 0

    def learn(self) -> None:
        """Learn from the steps that wait now."""
        for _ in range(len(self._unlearned)):
            super()._learn(*self._unlearned.popleft())

    def estimate(self) -> Estimate:
        """What has been learned, with the motion at the newest step."""
        estimate, learner = super().estimate(), self._learner
        self._branch = self._posed = None
        if learner.solution:
            if self.joints and learner.driven:
                self._posed = learner.filter.last_step.copy(), estimate
            branch = learner.filter.branch()
            self._branch = branch, learner.ledger.place(learner.present())
            covered = min(learner.buffer.end, self.parameters["replay.steps"])
            self._lead_left = max(_LEAST_LEAD, round(_LEAD_SHARE * covered))
            for steps, *_ in self._unlearned:
                self._follow(steps)
        return self.moved_on(estimate)

    def moved_on(self, estimate: Estimate) -> Estimate:
        """The last `estimate`, with the motion and the joints at the newest step."""
        if self._branch is None:
            return estimate
        branch, posterior = self._branch
        branch.advance()
        newest = branch.branch()
        newest.advance(to_the_end=True)
        if self._posed:
            step, posed = self._posed
            change = change_between(posterior, step, newest.last_step)
            inertia, covariance = (
                posed.inertia + to_matrix(change.mean),
                posed.covariance + change.covariance,
            )
            full = posed.full_covariance + np.pad(change.covariance, (4, 0))
            estimate = replace(
                estimate, inertia=inertia, covariance=covariance, full_covariance=full
            )
        return with_motion(estimate, newest, newest.states(posterior))

    def save(self, path: str | Path) -> None:
        """Write what has been learned, atomically. Its record of used samples must match that."""
        self._catch_up()
        self.learn()
        super().save(path)

    def _finish(self) -> None:
        self.learn()
        super()._finish()

    def _learn(
        self, steps: Array, jumps: Sequence[float] = (), prior_repeats: bool = False
    ) -> None:
        self._unlearned.append((steps, jumps, prior_repeats))
        self._follow(steps)

    def _follow(self, steps: Array) -> None:
        self._lead_left -= len(steps)
        if self._branch and len(steps) and self._lead_left >= 0:
            self._branch[0].buffer.append(steps)
