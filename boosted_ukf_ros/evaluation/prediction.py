"""How well an inertia predicts motion that it was not fitted on: a score that needs no truth."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from ..estimation.estimator import Estimator
from ..estimation.inference.hypothesis import Hypothesis
from ..estimation.inference.signals import flagged, turns
from ..estimation.inference.window import Window
from ..estimation.refinement import fit_recording
from ..estimation.results.records import Estimate
from ..filters.belief import Belief
from ..model import quantities as q
from ..model import steps as st
from ..model.layout import Indices
from ..parameters.definition import Values
from ..physics.inertia import as_elements, nearest_physical
from ..prior.tumble_fit import find_spikes
from ..samples import TIME, Array
from .fixed_pass import UNUSED, FixedPass, point_for, solution_of

ESTIMATE, STEADY = "estimate", "steady spin"
"""Names of predictions. The last needs no inertia: the rate stays as it is."""

_SAMPLES = [st.GYRO, st.QUATERNION]
_FITTED_SHARE = 0.7
_IGNORED = 1e16  # a factor on a sensor's variance
_TURN = 3.0  # rad of a segment against a gyro, and half that of one against an attitude
_LEAD_IN = (0.3, 1.0)  # of a segment, for each sensor; an attitude must give the rate too
_BLUR = 0.2  # of the rate's spread; a segment ends once the disturbance could add this much
_MOST_SEGMENTS, _FEWEST_SAMPLES, _MOST_SCORED, _MOST_STEPS = 24, 6, 200, 20_000
# The states whose errors add up to that of the gyro's reading, and of the attitude's.
_SENSED = ((q.RATE, q.BIAS, q.VIBRATION + 3), (q.ERROR, q.ATTITUDE_BIAS))


class Segment(NamedTuple):
    """Errors are in rad/s against a gyro, and in rad against an attitude."""

    t: Array
    """Of the samples that were scored, in seconds from the recording's first."""
    errors: dict[str, Array]
    """(samples, 3), by the name of the prediction."""
    floor: float
    """The mean square that a perfect inertia leaves: noise, disturbance and an unsure start."""
    driven: bool
    """Whether torque or wheels acted, which puts the size of the inertia to the test."""
    measured: Array
    """The rate, by difference if there is no gyro."""
    rates: dict[str, Array]

    @property
    def mean_squares(self) -> dict[str, float]:
        """Of the error an axis."""
        return {name: float((each**2).mean()) for name, each in self.errors.items()}


@dataclass(frozen=True)
class Prediction:
    """The later part of a recording, predicted by an estimate from the earlier part alone."""

    split: float
    """The seconds from the first sample at which the fit ends."""
    early: Estimate
    unit: str
    """Of the errors: rad/s against the gyro, or rad against the attitude."""
    segments: list[Segment]

    @property
    def errors(self) -> dict[str, float]:
        """The RMS error an axis, by the name of the prediction."""
        return {
            name: self._rms([each.mean_squares[name] for each in self.segments])
            for name in self.segments[0].mean_squares
        }

    @property
    def noise(self) -> float:
        """The RMS error that noise and disturbance would leave even to a perfect inertia."""
        return self._rms([each.floor for each in self.segments])

    def _rms(self, mean_squares: list[float]) -> float:
        return math.sqrt(np.average(mean_squares, weights=[len(each.t) for each in self.segments]))

    @property
    def driven(self) -> bool:
        """Whether the size of the inertia was put to the test, and not only its shape."""
        return any(each.driven for each in self.segments)


def starting_point(parameters: Values) -> tuple[str, Array] | None:
    """What was believed before the recording, named `prior` or `guess`, if anything was."""
    for name, parameter in (("prior", "prior.mean"), ("guess", "inertia.initial")):
        if parameters[parameter]:
            return name, nearest_physical(as_elements(parameters[parameter]))
    return None


def predict_held_out(blocks: Iterable[Array], fitted: Estimator) -> Prediction | None:
    """Fit the first 70% of the samples anew, and predict segments of the rest open loop.

    `fitted` has fitted all the `blocks`, and gives only their steps and which of those are free
    motion of the last inertia. Returns None if there are too few.
    """
    if (whole := solution_of(fitted)) is None:
        return None
    buffer, parameters, first = fitted._learner.buffer, fitted.parameters, whole.checkpoints[0].at
    steps = buffer[first : buffer.end]
    heard = np.isfinite(steps[:, _SAMPLES]) & buffer.usable(first, buffer.end)[:, None]
    # A gyro that is silent for most of the recording is a worse witness than the attitude.
    spans = [np.unique(np.flatnonzero(each) * 100 // len(each)).size for each in heard.T]
    sensor = int(2 * spans[0] < spans[1] or not whole.setup.stats.usable[0])
    samples = np.flatnonzero(heard[:, sensor])
    later = samples[int(_FITTED_SHARE * len(samples)) :]
    if len(later) < 2 * _FEWEST_SAMPLES:
        return None
    stamp = steps[later[0], st.STAMP] / parameters["input.time_scale"]
    earlier = fit_recording(_until(blocks, stamp), parameters)
    if (solution := solution_of(earlier)) is None or not solution.setup.stats.usable[sensor]:
        return None

    early, later = earlier.estimate(), first + later[1:]
    origin = solution.checkpoints[-1].resumed(buffer, later[0])
    window = Window(solution.setup, buffer, [origin], buffer.end)
    hypothesis = replace(solution.hypothesis, regimes=(), driven=whole.hypothesis.driven)
    points = {ESTIMATE: hypothesis.point}
    if start := starting_point(parameters):
        points[start[0]] = hypothesis.point.copy()
        points[start[0]][:6] = point_for(earlier, start[1], {})[:6]
    segments = [*_OpenLoop(window, hypothesis, sensor).segments(later, points)]
    split = buffer.time_at(later[0])
    return Prediction(split, early, ("rad/s", "rad")[sensor], segments) if segments else None


def _until(blocks: Iterable[Array], stamp: float) -> Iterator[Array]:
    for rows in blocks:
        yield rows[rows[:, TIME] <= stamp]
        if 2 * np.count_nonzero(rows[:, TIME] > stamp) > len(rows):  # whatever wild stamps say
            return


def _drives(steps: Array) -> Array:
    return np.asarray(steps[:, st.TORQUE : st.WHEELS_AFTER + 3].any(axis=1))


class _OpenLoop:
    """The filter takes up the motion afresh before each segment, and then goes on unaided."""

    def __init__(self, window: Window, hypothesis: Hypothesis, sensor: int) -> None:
        """`sensor` is the one that is predicted: 0 for the gyro, or 1 for the attitude."""
        self._window, self._sensor, self._closed = window, sensor, FixedPass(window, hypothesis)
        deaf = hypothesis.levels._replace(gyro=_IGNORED, attitude=_IGNORED)
        self._advance = window.start(replace(hypothesis, levels=deaf), self._closed.model)[1]
        places = self._closed.model.places
        hinge = window.setup.hinge
        self._free = np.outer(hinge.axis, hinge.axis) if hinge else np.eye(3)
        self._sensed = np.zeros((3, len(self._closed.belief.covariance)))
        for first in (places[each] for each in _SENSED[sensor] if places[each] >= 0):
            self._sensed[:, first : first + 3] = self._free
        stats, noise = window.setup.stats, window.setup.noise(hypothesis)
        self._variance = (noise.attitude if sensor else noise.gyro) ** 2 * hypothesis.levels[sensor]
        self._blur = (_BLUR * stats.rate) ** 2
        self._length = _TURN * (1 + sensor) / (3**0.5 * stats.rate + 1e-12)

    def segments(self, samples: Indices, points: Mapping[str, Array]) -> Iterator[Segment]:
        """Spread over the steps that hold these `samples`, and from where torque or wheels act.

        `points` are the parameters of each prediction, by its name.
        """
        buffer, free = self._window.buffer, 0
        length = min(self._length, (buffer.time_at(samples[-1]) - buffer.time_at(samples[0])) / 2)
        for slot in np.array_split(samples, min(_MOST_SEGMENTS, len(samples))):
            if not len(slot := slot[slot >= free]):
                continue
            first = slot[0] + int(_drives(buffer[slot[0] : slot[-1] + 1]).argmax())
            span = min(buffer.index_at(buffer.time_at(first) + length) - first, _MOST_STEPS)
            scored = samples[samples >= first] - first
            scored = scored[: max(np.searchsorted(scored, span), 4 * _FEWEST_SAMPLES)]
            steps = self._closed.steps(first, first + scored[-1] + 1)
            steps[:, st.ACCELEROMETER] = np.nan
            scored = scored[~np.logical_or.accumulate(flagged(steps, UNUSED))[scored]]
            if len(scored) < _FEWEST_SAMPLES:
                continue
            lead = max(first - round(_LEAD_IN[self._sensor] * len(steps)), buffer.start)
            belief = self._closed.belief.copy()
            self._closed.advance(belief, self._closed.steps(lead, first))
            fly = partial(self._flown, belief, steps)
            scored = scored[:: len(scored) // _MOST_SCORED + 1]
            blur = np.array([each[-1] for each in fly(scored, points[ESTIMATE])])
            sharp = np.logical_and.accumulate(blur - blur[0] < 3 * self._blur)
            scored = scored[: max(sharp.sum(), _FEWEST_SAMPLES)]
            free = first + scored[-1] + 1
            flown = {name: np.array([*fly(scored, point)]) for name, point in points.items()}
            yield self._scored(steps[scored], flown, _drives(steps[: scored[-1] + 1]).any())

    def _flown(self, start: Belief, steps: Array, scored: Indices, point: Array) -> Iterator[Array]:
        """At each scored step: the reading, the rate, the attitude, and two variances."""
        belief = start.copy()
        belief.mean[: len(point)] = point
        read = (q.FILTERED_GYRO, q.ATTITUDE)[self._sensor]
        for part in np.split(steps, scored + 1)[:-1]:
            self._advance(belief, part)
            mean, p = belief.mean, belief.covariance
            rate = (q.GYRO, q.RATE)[self._sensor]
            spreads = np.vdot(self._sensed @ p, self._sensed), np.vdot(self._free, p[-6:-3, -6:-3])
            yield np.r_[mean[read : read + 3], mean[rate : rate + 3], belief.attitude, spreads]

    def _scored(self, at: Array, flown: Mapping[str, Array], driven: np.bool_) -> Segment:
        own, noise = flown[ESTIMATE], self._variance.mean()
        t, rates = at[:, st.TIME], {name: each[:, 3:6] for name, each in flown.items()}
        if self._sensor:
            seen = at[:, st.QUATERNION : st.QUATERNION + 4]
            errors = {name: turns(x[:, 6:10], seen) - x[:, :3] for name, x in flown.items()}
            spun = Rotation.from_quat(np.roll(own[0, 6:10], -1))
            spun *= Rotation.from_rotvec(np.outer(t - t[0], own[0, 3:6]))
            errors[STEADY] = turns(np.roll(spun.as_quat(), 1, axis=1), seen) - own[0, :3]
            measured = turns(seen[:-1], seen[1:]) / np.diff(t)[:, None]
            measured = np.vstack([measured[:1], measured])
        else:
            # The model of a filtered gyro leans on the sample before, so the filter is undone.
            gain = 1 + max(self._closed.model.gyro_lag, 0) / np.median(at[:, st.GYRO_INTERVAL])
            measured = own[:, 3:6] + gain * (at[:, st.GYRO : st.GYRO + 3] - own[:, :3])
            errors = {name: measured - x for name, x in (rates | {STEADY: own[0, 3:6]}).items()}
            noise *= gain**2 / np.maximum(at[:, st.GYRO_SAMPLES], 1).mean()
        kept = ~find_spikes(min(errors.values(), key=lambda each: np.median(each**2)))
        return Segment(
            t=t[kept],
            errors={name: each[kept] for name, each in errors.items()},
            floor=noise + own[:, -2].mean() / 3,
            driven=bool(driven),
            measured=measured[kept],
            rates={name: each[kept] for name, each in rates.items()},
        )
