"""Run the estimator over a recording, and keep a bounded history of its estimates."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..estimation.estimator import Estimator
from ..estimation.results.records import Estimate, Status
from ..files import write_text
from ..model import steps as st
from ..physics.inertia import ELEMENT_NAMES
from ..samples import TIME, Array
from . import mass

MAX_POINTS = 400


@dataclass(frozen=True)
class History:
    """The estimate at up to MAX_POINTS instants, spread evenly over the steps, and at the end."""

    t: Array
    """(n,) seconds from the first sample."""
    elements: Array
    """(n, 6)"""
    covariance: Array
    """(n, 6, 6)"""
    scale_observed: NDArray[np.bool_]
    gyro_innovation: Array
    """(n,) recent mean squared innovation in sigmas, where 1 is a fit; NaN with no such input."""
    attitude_innovation: Array
    mass_and_centre: Array
    """(n, 4); NaN while they are not observed."""
    mass_and_centre_sigma: Array
    full_covariance: Array
    """(n, 10, 10)"""
    published: Array
    """(n, 4): the mass and the centre as a message has them."""

    @property
    def sigma(self) -> Array:
        """(n, 6) standard deviations."""
        return np.sqrt(np.diagonal(self.covariance, axis1=1, axis2=2))

    def since_scale_observed(self) -> "History":
        """The part from the first instant with an observed scale; all of it if there is none."""
        first = int(self.scale_observed.argmax())
        return History(**{name: values[first:] for name, values in vars(self).items()})

    def columns(self) -> dict[str, Array]:
        """By name. NaN is a missing input, or what is not observed yet."""
        names = ["t", *ELEMENT_NAMES, *(f"sigma_{name}" for name in ELEMENT_NAMES)]
        names += ["scale_observed", "gyro_innovation", "attitude_innovation"]
        columns = [self.t, *self.elements.T, *self.sigma.T, self.scale_observed.astype(int)]
        columns += [self.gyro_innovation, self.attitude_innovation]
        names += [*mass.NAMES, *(f"sigma_{name}" for name in mass.NAMES)]
        columns += [*self.mass_and_centre.T, *self.mass_and_centre_sigma.T]
        return dict(zip(names, columns, strict=True))


def write_columns(path: str | Path, columns: Mapping[str, Array]) -> None:
    """As CSV with every digit, and an empty cell for NaN."""
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    body = "".join(",".join(map(repr, row)) + "\n" for row in rows).replace("nan", "")
    write_text(path, ",".join(columns) + "\n" + body)


class Run(NamedTuple):
    """The outcome of one pass over a recording."""

    estimate: Estimate
    status: Status
    history: History
    duration: float
    """Of all the steps, used or not."""


def run_estimator(
    parameters: Mapping[str, Any] | None, blocks: Iterable[Array]
) -> tuple[Estimate, Status]:
    """Feed every block to a new estimator, and return only the outcome."""
    estimator = Estimator(parameters)
    for rows in blocks:
        estimator.add_rows(rows)
    estimator.flush()
    return estimator.estimate(), estimator.status()


def run_with_history(parameters: Mapping[str, Any] | None, blocks: Iterable[Array]) -> Run:
    """The same outcome as `run_estimator`, with a history."""
    recorder, origin = _Recorder(parameters), None
    for rows in blocks:
        if origin is None and len(rows):
            origin = float(rows[0, TIME])
        recorder.add_rows(rows)
    recorder.flush()
    estimate, status = recorder.estimate(), recorder.status()
    points = [*recorder.points, _point(estimate, status)]
    t, *columns = (np.array(column) for column in zip(*points, strict=True))
    # Keep the last estimate of each instant, and none from before the first sample was used.
    keep = np.isfinite(t) & np.append(t[1:] != t[:-1], True)
    history = History(t[keep] - (origin or 0.0), *(column[keep] for column in columns))
    return Run(estimate, status, history, recorder.duration)


class _Recorder(Estimator):
    """Notes the estimate every so many steps; rows would not do, as they are held back at first.

    Whenever the history is full, every other point is dropped and the stride doubles, so the cost
    grows only with the logarithm of the length.
    """

    def __init__(self, parameters: Mapping[str, Any] | None) -> None:
        super().__init__(parameters)
        self.points: list[tuple[Any, ...]] = []
        self._stride = self._fed = 0
        self.duration = 0.0

    def _feed(self, steps: Array) -> None:
        while len(steps):
            self._stride = self._stride or len(steps) // MAX_POINTS + 1
            part, steps = np.split(steps, [self._stride - self._fed % self._stride])
            super()._feed(part)
            self._fed, self.duration = self._fed + len(part), float(part[-1, st.TIME])
            if self._fed % self._stride == 0:
                self.points.append(_point(self.estimate(), self.status()))
            if len(self.points) == MAX_POINTS:
                self.points, self._stride = self.points[1::2], 2 * self._stride


def _point(estimate: Estimate, status: Status) -> tuple[Any, ...]:
    innovations = [status.inputs[signal].innovation for signal in ("gyro", "attitude")]
    t, gyro, attitude = np.array([estimate.t, *innovations], dtype=float)  # None becomes NaN
    inertia = estimate.elements, estimate.covariance, estimate.scale_observed
    return (
        t,
        *inertia,
        gyro,
        attitude,
        *mass.observed(estimate),
        estimate.full_covariance,
        mass.published(estimate),
    )
