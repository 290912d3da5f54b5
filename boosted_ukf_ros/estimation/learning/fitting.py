"""Second passes: the filter run again until its linearisation and its noise fit the data."""

import math
from dataclasses import replace

import numpy as np

from ...filters.model import ACCEPTED, COLOUR, SQUARES, WINDOWS, Noise
from ...filters.virtual_sensor import Gaussian, invert
from ...samples import Array
from ..belief.knowledge import Knowledge
from .balance import Balance
from .noise import Survey, Tuning
from .track import ANCHOR_WIDTH, Checkpoint, Track, anchor_at

_WORTHWHILE = 3.0  # the gain in log-likelihood for which a new source of noise is believed
_OVERRULING = 20.0  # and for which a stated level is overruled
_START_STEPS = 8192
_PASS_BUDGET = 400_000  # steps, for the optional passes of one search


def is_stale(anchor: Gaussian, estimate: Gaussian, slack: float = 0.0) -> bool:
    """Whether the estimate has left the anchor, or grown far sharper than it."""
    target = anchor_at(estimate, slack)
    offset, sharpness = target.mean - anchor.mean, invert(target.covariance)
    moved = offset @ sharpness @ offset * ANCHOR_WIDTH > 16 * len(offset)
    return bool(moved or np.trace(sharpness @ anchor.covariance) > 32 * len(offset))


class Fit:
    """A search for the best account of the steps from `origin` to a track's head.

    With `noise`, the track itself is out of the running, and the search starts from that noise.
    """

    def __init__(
        self, track: Track, origin: Checkpoint, knowledge: Knowledge, noise: Noise | None = None
    ) -> None:
        self.best, self.origin, self.knowledge = track, origin, knowledge
        self._whole, self._end = track, track.head.at
        self._span = track.head.time - origin.time
        self.estimate = knowledge.combine(track.data(), track.head.time)[0]
        self.noise, self.passes = noise or track.noise, 0
        self.cost = math.inf if noise else track.cost(self._end)

    def attempt(self, near: Gaussian, noise: Noise, gain: float = 0.0) -> bool:
        """Run a pass, and keep it if it is better by `gain`."""
        self.passes += 1
        track = self._whole.rerun(
            self.origin, anchor_at(near, noise.drift**2 * self._span), noise, 8
        )
        cost = track.cost(self._end)
        better = cost < self.cost - gain
        if better:
            self.best, self.cost, self.noise = track, cost, noise
            self.estimate = self.knowledge.combine(track.data(), track.head.time)[0]
        return better

    def try_linear_starts(self) -> None:
        """Try a pass from each least-squares start that the present estimate does not cover."""
        steps = self.best.buffer[max(self.origin.at, self._end - _START_STEPS) : self._end]
        balance = Balance(steps, self.noise.use, self.knowledge.size)
        for start in balance.starts(self.estimate.mean, bool(self.noise.use[2])):
            if self.cost == math.inf:
                self.estimate = start
            elif np.abs(start.mean - self.estimate.mean).max() < 0.03:
                continue
            self.attempt(start, self.noise)

    def settle(self, passes: int) -> None:
        """Re-anchor at the estimate until it stays put."""
        for _ in range(passes):
            if not is_stale(self.best.head.anchor, self.estimate, self.noise.drift**2 * self._span):
                break
            # A fresh anchor is worth a little likelihood, which linearisation errors blur.
            if not self.attempt(self.estimate, self.noise, -_OVERRULING):
                break

    def search(self, survey: Survey, tuning: Tuning, fresh: bool = False) -> Tuning:
        """Search over starts and noise levels. `fresh` distrusts the estimate's scale."""
        if self.knowledge.claims or not fresh:
            self.attempt(self.estimate, self.noise)
        rough = self.cost == math.inf or is_rough(self.best)
        vague = self.estimate.covariance[1:, 1:].max() > 0.02**2
        if rough or fresh or (vague and self._end - self.origin.at > 32):
            self.try_linear_starts()
            rough = self.cost == math.inf or is_rough(self.best)
        found = self._tune(survey, tuning, rough)
        if found.acceleration != tuning.acceleration:
            self.try_linear_starts()
        self.settle(4)
        return found

    def scan_disturbance(self, survey: Survey, tuning: Tuning, near: Gaussian) -> Tuning:
        """Try each larger disturbance, until that has stopped paying."""
        low, high = survey.ranges.get("acceleration", (1.0, 0.0))
        level, best, misses = 3 * max(low, tuning.acceleration), tuning, 0
        while level < high and misses < 2:
            trial = replace(tuning, acceleration=level)
            if self.attempt(near, survey.tuned(trial, bool(self.noise.use[2]), self.noise.colour)):
                best, misses = trial, 0
            elif best is not tuning and not self.best.pushes:
                misses += 1
            level *= 3
        return best

    def _tune(self, survey: Survey, tuning: Tuning, wide: bool) -> Tuning:
        """Climb the likelihood, one noise level at a time; `wide` scans the disturbance first."""
        driven, colour = bool(self.noise.use[2]), self.noise.colour
        budget = self.passes + max(6, _PASS_BUDGET // (self._end - self.origin.at))

        def attempt(trial: Tuning) -> bool:
            nonlocal tuning
            gain = _price(trial, survey) - _price(tuning, survey) + 1.0
            better = self.attempt(self.estimate, survey.tuned(trial, driven, colour), gain)
            tuning = trial if better else tuning
            return better

        if wide and "acceleration" in survey.ranges:
            low, high = survey.ranges["acceleration"]
            alone = tuning == Tuning(acceleration=tuning.acceleration)
            for level in np.geomspace(high, low, int(math.log10(high / low)) + 2).tolist():
                tried = alone and tuning.acceleration / 3 < level < tuning.acceleration * 3
                far_below = level < tuning.acceleration / 100 and self.cost < math.inf
                if not tried and not far_below:
                    attempt(Tuning(acceleration=level))
            if tuning != Tuning():
                attempt(Tuning())
        for name in self._suspects(survey, tuning, wide):
            for values in _ladders(name, getattr(tuning, name), survey):
                climbed = False
                for value in values:
                    if self.passes >= budget or not attempt(replace(tuning, **{name: value})):
                        break
                    climbed = True
                if climbed:
                    break
        return tuning

    def _suspects(self, survey: Survey, tuning: Tuning, wide: bool) -> list[str]:
        """The levels that are worth a pass. Data that fits as it is costs few."""
        if not (wide or tuning != Tuning()):
            return [
                name for name in ["acceleration"] if name in survey.ranges.keys() - survey.given
            ]
        accepted = self.best.head.belief.tally[:, ACCEPTED]
        sensors = [name for name, n in zip(("gyro", "attitude"), accepted, strict=True) if n > 8]
        wheels = ["wheels"] if survey.noisy_wheels and self.noise.use[3] else []
        return [*survey.ranges, *sensors, *wheels]


def _price(tuning: Tuning, survey: Survey) -> float:
    """What the likelihood must gain for a tuning to be believed."""
    moved = [name for name, rest in vars(Tuning()).items() if getattr(tuning, name) != rest]
    dear = survey.given | {"attitude_walk", "bias_walk"}  # each can mimic a disturbance
    return sum(_OVERRULING if name in dear else _WORTHWHILE for name in moved)


def _ladders(name: str, value: float, survey: Survey) -> list[list[float]]:
    """The values to climb through from `value`, in each direction."""
    if name not in survey.ranges:
        ladders = [[value * step**k for k in range(1, 9)] for step in (1.5, 1 / 1.5)]
        least = 1.0 if name in survey.given else 0.01
        return [[1.0]] * (value != 1) + [[v for v in rungs if v >= least] for rungs in ladders]
    low, high = survey.ranges[name]
    if value == 0:
        rungs = [low * 3.0**k for k in range(12) if low * 3.0**k < high]
        return [rungs[1:]] if name == "acceleration" else [rungs, rungs[2:], rungs[4:]]
    up, down = ([value * step**k for k in range(1, 12)] for step in (2.0, 0.5))
    return [[0.0], [v for v in up if v < high], [v for v in down if v > low / 2]]


def is_rough(track: Track) -> bool:
    """Whether the innovations are too large, too small or too slow for the noise in use."""
    tally = track.head.belief.tally - track.checkpoints[0].belief.tally
    count = np.maximum(tally[:, ACCEPTED], 1)
    squares = tally[:, SQUARES : SQUARES + 3].sum(axis=1) / (3 * count)
    off = (count > 8) & (np.abs(squares - 1) > 0.1 + 4 / np.sqrt(count))
    return bool(track.pushes or off.any() or colour_of(track).max() > 1)


def colour_of(track: Track) -> Array:
    """How much larger than for white noise the innovations' averages are, beyond doubt."""
    tally = track.head.belief.tally - track.checkpoints[0].belief.tally
    count = np.maximum(tally[:, ACCEPTED, None], 1)
    squares = tally[:, COLOUR : COLOUR + len(WINDOWS)] / count
    doubt = 1.1 + 4 * np.sqrt(np.array(WINDOWS) / count)
    return np.where(squares > doubt, squares, 1.0)
