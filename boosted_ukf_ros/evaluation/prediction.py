"""How well an inertia predicts motion that it was not fitted on: a score that needs no truth."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..estimation.estimator import Estimator
from ..estimation.intake.conditioning import actuator_columns, as_fused
from ..estimation.parameters import ESTIMATOR_PARAMETERS
from ..estimation.results.records import Estimate, Event
from ..model.effects.effect import Columns
from ..model.rotors import rotors_of
from ..parameters.definition import Values
from ..physics.inertia import as_elements, nearest_physical
from ..samples import (
    ATTITUDE,
    DIPOLE,
    FORCE,
    FULL_WIDTH,
    GYRO,
    MOMENTUM,
    SIGNALS,
    SUPPLY,
    THRUSTS,
    TIME,
    TORQUE,
    Array,
    full_rows,
    present,
    widened,
)
from ..simulation.known_effects import KnownEffects, stated_effects
from .mass import published
from .open_loop import FEWEST_SAMPLES, Segment, Vehicle, is_driven, predict_segment
from .time_bins import Survey

ESTIMATE = "estimate"
_GAINS = "actuator_gain"
_FITTED_SHARE = 0.7
_SEGMENT_TURN = 3.0
_SEGMENT_SAMPLES = (30, 20_000)
_MOST_SEGMENTES = 12
_MOST_WINDOWS = 20_000


@dataclass(frozen=True)
class Prediction:
    """The later part of a recording, predicted by an estimate from the earlier part alone."""

    split: float
    """The time at which the fit ends, on the rows' clock."""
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
        """The RMS error that the sensor's noise would leave even to a perfect inertia."""
        return self._rms([each.floor for each in self.segments])

    def _rms(self, mean_squares: list[float]) -> float:
        return math.sqrt(np.average(mean_squares, weights=[each.count for each in self.segments]))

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


def _vehicle(early: Estimate, parameters: Values, has_gyro: bool) -> Vehicle:
    """With the effects that were stated, and those that were found."""
    values = stated_effects(parameters)
    found = {each.name: np.array(each.values) for each in early.effects}
    if "gyro_delay" in found:  # the delays that were found are then not counted from the gyro
        values = {name: each for name, each in values.items() if not name.endswith("_delay")}
    values |= {name: each for name, each in found.items() if name != _GAINS}
    late = {name: float(values.get(f"{name}_delay", [0.0])[0]) for name in SIGNALS}
    late["torque"] *= -1
    wheel_noise = float(values.get("wheel_noise", [0.0])[0])
    rate_noise = wheel_noise * math.sqrt((early.principal_moments**-2).mean())
    return Vehicle(KnownEffects(values), late, early.gyro_bias if has_gyro else None, rate_noise)


def _with_gains(rows: Array, early: Estimate, columns: Columns) -> Array:
    """With the wrench that the actuators really give, where they were found to differ."""
    gains = next((each.values for each in early.effects if each.name == _GAINS), None)
    if gains is None or rows.shape[1] <= FULL_WIDTH:
        return rows
    rows = rows.copy()
    beyond = np.nan_to_num(rows[:, THRUSTS]) * gains @ np.array(columns)
    rows[:, FORCE] += beyond[:, :3]
    rows[:, TORQUE] += beyond[:, 3:]
    return rows


class _Windows:
    """Cuts a stream of rows into equal spans of time, holding only the span being filled."""

    def __init__(self, start: float, end: float, count: int, thrusts: int) -> None:
        self._edges = np.linspace(start, end, count + 1)
        self._index = 0
        self._pending = self._inputs = widened(full_rows(0), thrusts)

    def add(self, rows: Array) -> None:
        t = rows[:, TIME]
        if self._index == 0:
            self._carry(rows[t <= self._edges[0]])
        wanted = (t > self._edges[self._index]) & (t <= self._edges[-1])
        self._pending = np.concatenate([self._pending, rows[wanted]])

    def until(self, t: float) -> Iterator[tuple[int, Array]]:
        """Yield the number and the rows of each span that ends by `t`, with the inputs before."""
        while self._index + 1 < len(self._edges) and self._edges[self._index + 1] <= t:
            self._index += 1
            inside = self._pending[:, TIME] <= self._edges[self._index]
            rows, self._pending = self._pending[inside], self._pending[~inside]
            yield self._index - 1, np.concatenate([self._inputs, rows])
            self._carry(rows)

    def _carry(self, rows: Array) -> None:
        """Keep the latest torque and wheel samples, which still hold in the next span."""
        rows = np.concatenate([self._inputs, rows])
        rows = rows[np.argsort(rows[:, TIME], kind="stable")]
        self._inputs = np.concatenate([rows[present(rows, s)][-1:] for s in (TORQUE, MOMENTUM)])
        self._inputs[:, GYRO], self._inputs[:, ATTITUDE] = np.nan, np.nan


def _plan(survey: Survey, events: Sequence[Event]) -> tuple[float, int] | None:
    """Where to split, among the samples since the body last changed; and into how many spans."""
    changed = max((each.t for each in events if each.kind == "inertia_change"), default=0.0)
    counts = survey.counts * (survey.edges[:-1] >= survey.start + changed)
    first = int(np.searchsorted(np.cumsum(counts), _FITTED_SHARE * counts.sum())) + 1
    held = counts[first:].sum()
    if held < FEWEST_SAMPLES:
        return None
    span = survey.edges[-1] - survey.edges[first]
    # The middle of a bin's range leaves out the noise, which a rate by difference is full of.
    speed = np.nanmedian(np.linalg.norm(survey.envelopes["rate"][:, first:].mean(axis=0), axis=1))
    most, fewest = (held / each for each in _SEGMENT_SAMPLES)
    turn = _SEGMENT_TURN if survey.has_gyro else 2 * _SEGMENT_TURN
    count = np.clip(max(speed * span / turn, fewest, 2), 1, max(most, 1))
    return float(survey.edges[first]), min(int(count), _MOST_WINDOWS)


def predict_held_out(
    blocks: Iterable[Array], survey: Survey, events: Sequence[Event], parameters: Values
) -> Prediction | None:
    """Fit a new estimator to the first 70% of the samples, and predict segments of the rest.

    A segment lasts while the body turns about 3 rad, or 6 without a gyro. Up to 12 are spread
    evenly, and up to 12 more are taken where torque or wheels act. Returns None if the recording
    is too short for that. Every inertia is propagated with the effects that the first part showed.
    """
    if (plan := _plan(survey, events)) is None:
        return None
    split, count = plan
    estimator = Estimator({each.name: parameters[each.name] for each in ESTIMATOR_PARAMETERS})
    columns, stream = actuator_columns(estimator.parameters), iter(blocks)
    if rotors_of(columns):
        return None  # the open-loop model has no rotors and no air
    windows = _Windows(split, survey.edges[-1], count, len(columns))
    for rows in stream:
        if estimator.joints or present(rows, DIPOLE).any() or present(rows, SUPPLY).any():
            return None  # the open-loop model has none of these
        estimator.add_rows(rows[rows[:, TIME] <= split])
        windows.add(as_fused(rows, parameters, len(columns)))
        if _reached(rows) > split:
            break
    estimator.flush()
    early, levels = estimator.estimate(), estimator.status().noise
    noise = levels.get("gyro.sigma" if survey.has_gyro else "attitude.sigma", 0.0)
    if early.rate is None or not noise > 0:
        return None

    def spans() -> Iterator[tuple[int, Array]]:
        for rows in stream:
            windows.add(as_fused(rows, parameters, len(columns)))
            yield from windows.until(_reached(rows))
        yield from windows.until(math.inf)

    bodies = dict(filter(None, [(ESTIMATE, early.elements), starting_point(parameters)]))
    vehicle = _vehicle(early, parameters, survey.has_gyro)
    segments, due, extras = [], 0, 0
    lever = published(early, parameters)[1:] * (parameters["torque.about"] == "origin")
    for number, stated in spans():
        rows = _about_centre(_with_gains(stated, early, columns), lever)
        extra = number < due
        if extra and not (extras < _MOST_SEGMENTES and is_driven(rows)):
            continue
        if segment := predict_segment(rows, bodies, vehicle, noise):
            segments.append(segment)
            extras += extra
            due = due if extra else number + math.ceil(count / _MOST_SEGMENTES)
    unit = "rad/s" if survey.has_gyro else "rad"
    return Prediction(split, early, unit, segments) if segments else None


def _about_centre(rows: Array, lever: Array) -> Array:
    """A copy whose torques are about the point at `lever` from the one they are stated about."""
    rows, pushed = rows.copy(), present(rows, FORCE)
    rows[pushed, TORQUE] -= np.cross(lever, rows[pushed, FORCE])
    return rows


def _reached(rows: Array) -> float:
    """A time that the stream has surely passed, whatever a few wild stamps say."""
    times = rows[np.isfinite(rows[:, TIME]), TIME]
    return float(np.median(times)) if len(times) else -math.inf
