"""Tells a change of inertia from a push.

After an alarm, a challenger starts afresh, free to find another inertia and a constant torque. The
inertia has changed if the challenger's differs clearly from the one before the alarm, has explained
the motion for long enough, and explains it better than the old one does with any disturbance, or
with a push that ended at any time.
"""

import enum

import numpy as np

from ...filters.model import COST, Model, chi_square_limit
from ...filters.virtual_sensor import Evidence, Gaussian, disagreement
from ..belief.knowledge import EARLIER_CLAIM, LEAST_CHANGE, Knowledge, after_change
from .fitting import Fit
from .track import Checkpoint, Track, anchor_at, first_checkpoint

_FEWEST_STEPS = 32
_MARGIN = 4.0  # in log-likelihood


class Verdict(enum.Enum):
    """What has become of a suspicion."""

    OPEN = enum.auto()
    CHANGED = enum.auto()
    OVERTAKEN = enum.auto()  # a new upset has followed a calm, so this one is over
    NOISIER = enum.auto()  # the disturbance is larger than was thought, with any inertia


class Challenger:
    """The hypothesis that the inertia changed at an alarm."""

    def __init__(
        self, model: Model, incumbent: Track, before: Evidence, estimate: Gaussian, at: int
    ) -> None:
        size = model.inertia_size
        self.opened, self.opened_time = at, incumbent.buffer.time_at(at)
        self.knowledge = after_change(estimate.mean, incumbent.noise.drift)
        self._model, self._buffer, self._noise = model, incumbent.buffer, incumbent.noise
        self._before = before.blurred(LEAST_CHANGE**2 * np.eye(size))
        self._old = self.found = estimate
        self.earlier_pushes = len(incumbent.pushes) - 1
        # Beside a free torque the shape is barely held at first, and must not wander far.
        self._spread = np.array([0.5] + [0.1] * (size - 1))
        near = Gaussian(estimate.mean, np.diag(self._spread**2))
        self._near = Knowledge(size, {EARLIER_CLAIM: near.evidence()})
        self._limits = {freedom: chi_square_limit(freedom, 4.5) for freedom in (1, size)}
        self._bias = None
        if model.bias_at >= 0:
            bias, belief = slice(model.bias_at, model.bias_at + 3), incumbent.head.belief
            self._bias = belief.mean[bias].copy(), float(belief.covariance[bias, bias].trace())
        self._begin(at)

    def _begin(self, at: int) -> None:
        self.calm_since, self._calm_time = at, self._buffer.time_at(at)
        self._push_end: int | None = None
        first = self._first_checkpoint(
            at, anchor_at(Gaussian(self._old.mean, np.diag(self._spread / 10) ** 2))
        )
        self.track = Track(self._model, self._noise, self._buffer, [first])

    def _first_checkpoint(self, at: int, inertia: Gaussian) -> Checkpoint:
        model = self._model
        variances = [self._bias[1]] if self._bias else []
        # A push as strong as the gyroscopic torque, or as would change the rate within a minute.
        variances.append((self._noise.rate**2 / 9 + self._noise.rate / 100) ** 2)
        first = first_checkpoint(model, at, self._buffer.time_at(at), inertia, variances)
        if self._bias:
            first.belief.mean[model.bias_at : model.bias_at + 3] = self._bias[0]
        return first

    @property
    def interval(self) -> int:
        """The steps until the next look."""
        now = self._buffer.end
        return max(8, (now - self.calm_since) // 40, (now - self.opened) // 128)

    def weigh(self, confirm_time: float) -> Verdict:
        """Catch up with the buffer, and compare the two inertias."""
        end = self._buffer.end
        self.track.advance(end)
        self.track.keep()
        fit = Fit(self.track, self.track.checkpoints[0], self._near)
        if self.track.pushes:
            fit.attempt(Gaussian(self._old.mean, np.diag(self._spread / 30) ** 2), self._noise)
        if fit.best.pushes:
            fit.try_linear_starts()
        fit.settle(3)
        self.track, self.found = fit.best, fit.estimate
        if self.track.pushes:
            if self._buffer.time_at(self.track.pushes[0][0]) - self._calm_time >= confirm_time:
                return Verdict.OVERTAKEN
            self._begin(self.track.pushes[-1][1])
        if self.track.head.time - self._calm_time < confirm_time:
            return Verdict.OPEN
        return (
            self._compare(fit.estimate) if end - self.calm_since >= _FEWEST_STEPS else Verdict.OPEN
        )

    def _compare(self, found: Gaussian) -> Verdict:
        data, size = self.track.data(), self._model.inertia_size
        difference = disagreement(data, self._before)
        if difference > self._limits[size]:
            return self._against_disturbance(found, self._limits[size] / 2)
        # A change of size alone is told sooner when the shape is taken from before.
        old_shape = self._before.blurred(np.diag([1.0] + [0.0] * (size - 1)))
        if difference - disagreement(data, old_shape) > self._limits[1]:
            resized = self.knowledge.combine(data.plus(old_shape))[0]
            return self._against_disturbance(resized, self._limits[1] / 2)
        return Verdict.OPEN

    def _against_disturbance(self, new: Gaussian, gain: float) -> Verdict:
        new = Gaussian(new.mean, new.covariance / 100)
        best = self._cost(new, 0.0)
        if self._cost(self._old, 0.0) < best + gain:
            return Verdict.OPEN
        if self._push_end and self._cost(self._old, 0.0, self._push_end) < best + _MARGIN:
            return Verdict.OPEN
        span = self.track.head.time - self.track.checkpoints[0].time + 1e-9
        levels = (self._noise.rate / np.sqrt(span) * 3.0 ** -np.arange(1, 13)).tolist()
        if any(self._cost(new, level) < best - gain for level in levels[::2]):
            return Verdict.NOISIER
        beaten = all(self._cost(self._old, level) > best + _MARGIN for level in levels)
        beaten = beaten and self._cost(self._old, 0.0, self._find_push_end()) > best + _MARGIN
        return Verdict.CHANGED if beaten else Verdict.OPEN

    def _find_push_end(self) -> int:
        """The likeliest end of a push. A faint one raises no alarm, and mimics another inertia."""
        first, last = self.track.start, self._buffer.end
        for _ in range(4):
            ends = np.linspace(first, last, 9).astype(int).tolist()
            at = int(np.argmin([self._cost(self._old, 0.0, end) for end in ends]))
            first, last = ends[max(at - 1, 0)], ends[min(at + 1, 8)]
        self._push_end = ends[at]
        return ends[at]

    def _cost(self, inertia: Gaussian, acceleration: float, push_end: int | None = None) -> float:
        level = float(np.hypot(acceleration, self._noise.acceleration_density))
        noise = self._noise._replace(acceleration_density=level)
        first = self._first_checkpoint(self.track.start, inertia)
        track = Track(self._model, noise, self._buffer, [first])
        track.watching = False
        if push_end is not None:
            track.advance(push_end)
            belief, push = track.head.belief, slice(self._model.push_at, self._model.push_at + 3)
            belief.mean[push] = belief.covariance[push] = belief.covariance[:, push] = 0.0
        track.advance(self._buffer.end)
        return float(track.head.belief.tally[:, COST].sum())
