"""How well an inertia predicts motion that it was not fitted on: a score that needs no truth."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..estimation.estimator import Estimator
from ..estimation.inference.window import Window
from ..estimation.refinement import fit_recording
from ..estimation.results.records import Estimate
from ..model import steps as st
from ..parameters.definition import Values
from ..physics.inertia import as_elements, nearest_physical
from ..samples import TIME, Array
from .fixed_pass import point_for, solution_of
from .open_loop import ESTIMATE, OpenLoop, Segment

_SAMPLES = [st.GYRO, st.QUATERNION]
_FITTED_SHARE = 0.7
_FEWEST_SAMPLES = 12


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
    if len(later) < _FEWEST_SAMPLES:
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
    segments = [*OpenLoop(window, hypothesis, sensor).segments(later, points)]
    split = buffer.time_at(later[0])
    return Prediction(split, early, ("rad/s", "rad")[sensor], segments) if segments else None


def _until(blocks: Iterable[Array], stamp: float) -> Iterator[Array]:
    for rows in blocks:
        yield rows[rows[:, TIME] <= stamp]
        if 2 * np.count_nonzero(rows[:, TIME] > stamp) > len(rows):  # whatever wild stamps say
            return
