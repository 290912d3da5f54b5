"""The filter's step and the Python API, beside dynamax and FilterPy."""

import functools
import timeit
from collections.abc import Callable, Iterator

import numpy as np

from boosted_ukf_ros import Attitude, Estimator, Gyro, Torque
from boosted_ukf_ros.estimation.belief.effect_priors import rows_of
from boosted_ukf_ros.evaluation.bound import BOUNDED
from boosted_ukf_ros.filters.belief import make_belief
from boosted_ukf_ros.filters.innovations import FAILURES
from boosted_ukf_ros.filters.method import make_method
from boosted_ukf_ros.model.effects import PLACES
from boosted_ukf_ros.model.effects.modes import MODES
from boosted_ukf_ros.model.layout import Choice, make_model
from boosted_ukf_ros.physics.inertia import as_elements
from boosted_ukf_ros.samples import ATTITUDE, GYRO, TIME, TORQUE, Array
from boosted_ukf_ros.simulation.scenario import Scenario

from .filterpy_peer import ALPHA, Problem, pose, solve_with_filterpy
from .results import Result, faster

_PEER_STEPS = 2000


def _best_time(work: Callable[[], object], repeat: int = 5) -> float:
    """The first call also compiles, and so is never the best."""
    return min(timeit.repeat(work, number=1, repeat=repeat))


@functools.cache
def _rows() -> Array:
    return Scenario({"profile": "persistent"}).rows()


def _problem(size: int) -> Problem:
    return pose(_rows(), as_elements([104, 78, 72]), size, bias=size == 6)


@functools.cache
def filterpy_step(size: int) -> float:
    """The seconds of one step: for three moments, or for the full tensor with gyro bias."""
    problem = _problem(size)
    short = problem._replace(steps=problem.steps[:_PEER_STEPS])
    return _best_time(lambda: solve_with_filterpy(short)) / _PEER_STEPS


def _with_all_effects() -> Problem:
    """Each with a narrow prior about zero, and three modes that are barely coupled."""
    plain = _problem(6)
    model = make_model(Choice(BOUNDED, estimated=(*rows_of(BOUNDED, 6),), bias=True))
    start, kept = make_belief(model), model.places[plain.model.states]
    start.mean[:], start.attitude[:] = plain.start.mean, plain.start.attitude
    start.monitor[:], start.covariance[:] = plain.start.monitor, 1e-8 * np.eye(len(model.states))
    start.covariance[np.ix_(kept, kept)] = plain.start.covariance
    for hertz, mode in enumerate(MODES, 1):
        start.mean[PLACES[mode.name]] = hertz, 0.02, 0.01, 0.01, 0.01
    method = make_method("ukf", len(model.states), alpha=ALPHA, gate_sigmas=30.0)
    return Problem(model, method, plain.noise, start, plain.steps[:_PEER_STEPS])


def _against_dynamax(work: str, problem: Problem, size: int, times: float) -> Result:
    from .dynamax_peer import compiled

    peer, ours = compiled(problem, size), problem.solve()
    off = (peer() - ours.mean[:size]) / np.sqrt(ours.covariance.diagonal()[:size])
    if ours.monitor[0, FAILURES] or not np.abs(off).max() < 3:
        raise RuntimeError(f"the two filters do not solve the same problem: {off} sigmas apart")
    seconds = (_best_time(each) / len(problem.steps) for each in (problem.solve, peer))
    return faster(f"{work} ({len(problem.model.states)} states), against dynamax", *seconds, times)


def measure() -> Iterator[Result]:
    """The API's estimator has no parameters: it does far more than the step that it is held to."""
    yield _against_dynamax("UKF step, principal moments", _problem(3), 3, 15)
    yield _against_dynamax("UKF step, full tensor and gyro bias", _problem(6), 6, 15)
    yield _against_dynamax("UKF step, all effects", _with_all_effects(), 6, 10)
    for size, name, times in ((3, "principal moments", 80), (6, "full tensor and gyro bias", 30)):
        problem = _problem(size)
        ours = _best_time(problem.solve) / len(problem.steps)
        yield faster(f"UKF step, {name}, against FilterPy", ours, filterpy_step(size), times)

    kinds = ((Torque, TORQUE), (Attitude, ATTITUDE), (Gyro, GYRO))
    samples = [kind(row[TIME], row[part]) for row in _rows().tolist() for kind, part in kinds]

    def one_at_a_time() -> None:
        estimator = Estimator()
        for sample in samples:
            estimator.add(sample)
        estimator.estimate()

    ours = _best_time(one_at_a_time, 3) / len(_rows())
    work = "A step's three samples through `Estimator.add`, against FilterPy"
    yield faster(work, ours, filterpy_step(3), 5)
