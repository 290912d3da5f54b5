"""One pass of a filter over the buffer, which can be continued, rewound and run again.

The filter carries neither guess nor prior but an *anchor*: a Gaussian about the best estimate so
far, ten times as wide as that estimate's uncertainty. It keeps the filter where its linearisation
holds, and is divided out of every result, so that the data is counted once however often it runs.
"""

import math
from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from ...filters.model import ACCEPTED, COST, Belief, Model, Noise, make_belief, without_motion
from ...filters.run import run_steps
from ...filters.virtual_sensor import (
    Evidence,
    Gaussian,
    evidence_beyond,
    inertia_part,
    invert,
    with_inertia,
)
from ...model import coordinates
from ...model import steps as st
from ...samples import Mask
from ..belief.knowledge import any_body
from .buffer import StepBuffer

ANCHOR_WIDTH = 100.0  # in variance
_WIDEST_SHAPE, _WIDEST_SCALE = 0.15, 0.4
_SEGMENTS = 16
_PUSH_COST = 25.0  # -log of the probability of a push at any one step, with its size and length
_SENSOR_COLUMNS = [st.RATE, st.QUATERNION]


class Checkpoint(NamedTuple):
    """The belief before step number `at`, and the anchor that is in it."""

    at: int
    time: float
    belief: Belief
    anchor: Gaussian


def anchor_at(estimate: Gaussian, slack: float = 0.0) -> Gaussian:
    """The anchor for an estimate; `slack` is a variance added to each coordinate."""
    point, size = coordinates.physical_point(*estimate), len(estimate.mean)
    widest = np.eye(size) * _WIDEST_SCALE**2
    widest[1:, 1:] = coordinates.shape_covariance(point, _WIDEST_SHAPE)
    narrow = ANCHOR_WIDTH * (estimate.covariance + slack * np.eye(size))
    return Gaussian(point, invert(invert(widest) + invert(narrow)))


def first_checkpoint(
    model: Model, at: int, time: float, anchor: Gaussian, variances: list[float]
) -> Checkpoint:
    """A start without data; `variances` are those of the bias and push states."""
    size = model.inertia_size
    belief = make_belief(model, np.concatenate([np.ones(size), np.repeat(variances, 3)]))
    belief.mean[:size], belief.covariance[:size, :size] = anchor
    return Checkpoint(at, time, belief, anchor)


class Track:
    """A filter's course from a checkpoint to its `head`.

    When the innovations raise an alarm, the steps that led to it are marked as *pushed*: they are
    run again as if their torque were unknown, so that the inertia learns nothing from them.
    """

    def __init__(
        self, model: Model, noise: Noise, buffer: StepBuffer, checkpoints: list[Checkpoint]
    ) -> None:
        self.model, self.noise, self.buffer = model, noise, buffer
        self.checkpoints = checkpoints
        self.head = checkpoints[-1]._replace(belief=checkpoints[-1].belief.copy())
        self.pushes: list[tuple[int, int]] = []
        self.alarms = 0
        self.watching = True

    @property
    def start(self) -> int:
        """The first step that can be run again."""
        return self.checkpoints[0].at

    def data(self, checkpoint: Checkpoint | None = None) -> Evidence:
        """What the data alone says of the inertia, by default at the head."""
        _, _, belief, anchor = checkpoint or self.head
        return evidence_beyond(inertia_part(belief, self.model.inertia_size), anchor)

    def before(self, index: int) -> int:
        """The position of the last checkpoint at or before a step."""
        return max(bisect_right([each.at for each in self.checkpoints], index) - 1, 0)

    def keep(self) -> None:
        """Make the head a checkpoint."""
        if self.head.at > self.checkpoints[-1].at:
            self.checkpoints.append(self.head._replace(belief=self.head.belief.copy()))

    def advance(self, end: int, most_alarms: float = math.inf) -> None:
        """Run up to step `end`, or until there have been more than `most_alarms`."""
        while self.head.at < end and self.alarms <= most_alarms:
            sensor, wrong = self._run(end, self.watching)
            if wrong:
                self._mark_push(sensor, wrong)

    def pushed(self, start: int, end: int, longer_than: int = 0) -> Mask:
        """Mark the pushed steps from `start` to `end`."""
        pushed = np.zeros(end - start, dtype=bool)
        for first, last in reversed(self.pushes):
            if last <= start:
                break
            pushed[max(first - start, 0) : last - start] = last - first > longer_than
        return pushed

    def _run(self, end: int, watching: bool) -> tuple[int, int]:
        at, time, belief, anchor = self.head
        pushed = self.pushed(at, end)
        steps = self.buffer[at:end]
        done, sensor, wrong = run_steps(self.model, self.noise, belief, steps, pushed, watching)
        if not math.isfinite(belief.covariance.sum() + belief.mean.sum() + belief.attitude.sum()):
            _, _, belief, anchor = self.checkpoints[-1]
            belief, wrong = without_motion(belief), 0
        if self.noise.drift:
            grown = self.noise.drift**2 * steps[:done, st.DURATION].sum()
            anchor = Gaussian(anchor.mean, anchor.covariance + grown * np.eye(len(anchor.mean)))
        time = float(steps[done - 1, st.TIME])
        self.head = Checkpoint(at + done, time, belief, anchor)
        return sensor, wrong

    def _mark_push(self, sensor: int, wrong: int) -> None:
        end = self.head.at
        count = 3 * wrong
        recent = self.buffer[max(self.start, end - 64 * count - 4096) : end]
        samples = np.flatnonzero(~np.isnan(recent[:, _SENSOR_COLUMNS[sensor]]))
        first = end - len(recent) + (int(samples[-count]) if len(samples) > count else 0)
        if self.pushes and first <= self.pushes[-1][1]:
            # The push goes on. Only the steps since its last mark need to be run again.
            merged, first = self.pushes.pop()
            self.pushes.append((merged, end))
        else:
            self.pushes.append((first, end))
        self.alarms += 1
        del self.checkpoints[self.before(first) + 1 :]
        self.head = self.checkpoints[-1]._replace(belief=self.checkpoints[-1].belief.copy())
        self._run(end, False)
        self.keep()

    def rerun(
        self, origin: Checkpoint, anchor: Gaussian, noise: Noise, segments: int = _SEGMENTS
    ) -> "Track":
        """Run again from `origin` to the head; a pass that raises too many alarms stops short."""
        data, placed = self.data(origin), anchor.evidence()
        belief = with_inertia(origin.belief, data.plus(placed).gaussian())
        belief.tally[0, COST] += data.surprise(placed) - data.surprise(origin.anchor.evidence())
        kept = [each for each in self.checkpoints if each.at < origin.at]
        kept.append(origin._replace(belief=belief, anchor=anchor))
        track = Track(self.model, noise, self.buffer, kept)
        track.pushes = [(a, min(b, origin.at)) for a, b in self.pushes if a < origin.at]
        length = self.head.at - origin.at
        segments = max(min(segments, length // 8), length // 2048, 1)
        for part in range(1, segments + 1):
            track.advance(origin.at + length * part // segments, 20 + length / 200)
            track.keep()
        return track

    def until(self, end: int) -> "Track":
        """The same account, of the steps before `end` only."""
        track = Track(self.model, self.noise, self.buffer, self.checkpoints[: self.before(end) + 1])
        track.pushes = [(first, min(last, end)) for first, last in self.pushes if first < end]
        track.watching = False
        track.advance(end)
        return track

    def cost(self, end: int) -> float:
        """-log of the evidence for this account of the steps up to `end`, free of its anchor."""
        if self.head.at < end:
            return math.inf
        data, tally = self.data(), self.head.belief.tally
        total = tally[:, COST].sum() - data.surprise(self.head.anchor.evidence())
        total += data.surprise(any_body(data.centre))
        if self.pushes:
            base = self.checkpoints[0].belief.tally
            accepted = (tally - base)[:, ACCEPTED]
            sigmas = np.array([self.noise.gyro, self.noise.attitude])
            usual = 1.5 + np.log(sigmas).sum(axis=1)
            spent = (tally - base)[:, COST] / np.maximum(accepted, 1)
            usual = np.where(accepted > 0, np.maximum(usual, spent), usual)
            skipped = self.noise.use[:2] * sum(
                np.isfinite(self.buffer[a:b][:, _SENSOR_COLUMNS]).sum(axis=0)
                for a, b in self.pushes
            )
            # A skipped sample costs what a usual one does, and more the more are skipped.
            count = max(skipped.sum() + accepted.sum(), 1)
            share, strictness = skipped.sum() / count, 5 + 1000 * min(1.0, 2048 / count) ** 2
            total += skipped @ (usual + 0.05 + strictness * share**2)
            total += _PUSH_COST * len(self.pushes)
        return float(total) if math.isfinite(total) else math.inf

    def drop_before(self, index: int) -> None:
        """Give up running again from before the checkpoint at or before `index`."""
        del self.checkpoints[: self.before(index)]
        self.pushes = [(max(a, self.start), b) for a, b in self.pushes if b > self.start]
