"""The work that goes to the workers. Plain JSON values go in and come out."""

import threading
import tracemalloc
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from ...estimation.estimator import Estimator
from ...estimation.refinement import refine
from ...estimation.results.records import Estimate
from ...parameters.definition import Values
from ...prior.training import train_prior
from ...samples import TIME, Array
from ...simulation.scenario import Scenario
from ..bound import cramer_rao_bound

# Torch's generator and the tracing of memory belong to a process, which a Dask worker shares.
PROCESS = threading.Lock()


def _estimates(
    parameters: Values, blocks: Iterable[Array], times: Sequence[float]
) -> Iterator[Estimate]:
    """What an online estimator holds at each of the times. The last is the end of the data."""
    estimator, waiting = Estimator(parameters), list(times[:-1])
    for rows in blocks:
        while waiting and (later := rows[:, TIME] > waiting[0]).any():
            before, rows = np.split(rows, [later.argmax()])
            estimator.add_rows(before)
            waiting.pop(0)
            yield estimator.estimate()
        estimator.add_rows(rows)
    estimator.flush()
    yield estimator.estimate()


def _outcome(estimates: Sequence[Estimate]) -> dict[str, Any]:
    return {
        "elements": [each.elements.tolist() for each in estimates],
        "covariance": [each.covariance.tolist() for each in estimates],
        "scale_observed": [bool(each.scale_observed) for each in estimates],
        "effects": [effect.as_dict() for effect in estimates[-1].effects],
        "events": [[float(event.t), event.kind] for event in estimates[-1].events],
    }


def run_trial(scenario: Values, estimator: Values, times: Sequence[float]) -> dict[str, Any]:
    """Estimate one simulated run. The estimator sees its samples and nothing else of it."""
    return _outcome(list(_estimates(estimator, Scenario(scenario).blocks(), times)))


def run_refined(scenario: Values, estimator: Values, _: Sequence[float]) -> dict[str, Any]:
    """Fit one whole simulated run at once."""
    return _outcome([refine([Scenario(scenario).blocks()], estimator)])


def run_traced(scenario: Values, estimator: Values, times: Sequence[float]) -> dict[str, Any]:
    """`run_trial`, with the megabytes that the run holds at each time."""
    Estimator(estimator).warm_up()
    estimates, held = [], []
    with PROCESS:
        tracemalloc.start()
        try:
            for estimate in _estimates(estimator, Scenario(scenario).blocks(), times):
                estimates.append(estimate)
                held.append(tracemalloc.get_traced_memory()[0] / 1e6)
        finally:
            tracemalloc.stop()
    return {**_outcome(estimates), "megabytes": held}


def find_bound(scenario: Values, model: str, times: Sequence[float]) -> list[Any]:
    """The Cramér-Rao bound at each time."""
    return list(cramer_rao_bound(Scenario(scenario), times, model).tolist())


def make_prior(trainer: Values, tumble: Values) -> dict[str, Any]:
    """Train a prior on a simulated tumble."""
    with PROCESS:
        prior = train_prior(trainer, Scenario(tumble).rows())
    names = ("mean", "covariance", "candidates", "weights", "samples")
    return {name: getattr(prior, name).tolist() for name in names}
