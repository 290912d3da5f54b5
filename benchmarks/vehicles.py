"""Ordinary vehicles, flown by Basilisk and MuJoCo: the estimator's speed, memory and accuracy.

The flights are not part of the project. They are looked for under `$BOOSTED_UKF_DATA/flights`, as
CASE_SEED.csv with the truth in CASE_SEED.json. `python -m benchmarks.vehicles FOLDER` scores them.
"""

import json
import os
import sys
import time
import tracemalloc
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from boosted_ukf_ros import Estimate, Estimator, refine
from boosted_ukf_ros.evaluation import scores
from boosted_ukf_ros.evaluation.history import run_estimator
from boosted_ukf_ros.evaluation.study.tables import table
from boosted_ukf_ros.physics.inertia import DIAGONAL, to_elements
from boosted_ukf_ros.recordings.opening import open_recording
from boosted_ukf_ros.samples import Array
from boosted_ukf_ros.simulation.scenario import Scenario

from .results import Result, at_most
from .steps import filterpy_step

CASES = (
    *("clean", "slews", "gyro_gain", "latency", "lowpass", "wheel_gain", "thrusters"),
    *("free_flyer", "quadrotor", "air_bearing", "everything"),
)
_SIZE_IS_HIDDEN = ("wheel_gain", "thrusters")  # by a gain that all their actuators share
_LONG_FLIGHT = {
    "profile": "persistent",
    "effects.torque_delay.value": 0.07,
    "effects.actuator_lag.value": 0.09,
    "effects.attitude_delay.value": 0.05,
    "effects.gyro_gain.value": [0.01, 0.004, -0.003, -0.005, -0.008, 0.006, 0.002, -0.004, 0.005],
    "disturbance.density": 0.01,
}
_FULL_BUFFER = 1500  # s, by which the buffer has filled and slid


class Flight(NamedTuple):
    """A recording and its true inertia."""

    path: Path
    truth: Array


class Score(NamedTuple):
    """An estimate against the truth."""

    error: float
    sigmas: float
    nees: float
    changes: int


def flights(folder: Path, case: str) -> Iterator[Flight]:
    """Each seed of a case."""
    for truth in sorted(folder.glob(f"{case}_[0-9]*.json")):
        inertia = to_elements(np.array(json.loads(truth.read_text())["inertia"]))
        yield Flight(next(folder.glob(f"{truth.stem}.csv*")), inertia)


def score(estimate: Estimate, truth: Array, case: str) -> Score:
    """Where the size is hidden, the error is that of the shape. The sigmas cover the size too."""
    found, covariance = estimate.elements, estimate.covariance
    size = truth[DIAGONAL].sum() / found[DIAGONAL].sum() if case in _SIZE_IS_HIDDEN else 1.0
    return Score(
        float(scores.tensor_error(size * found, truth)),
        float(np.abs(scores.sigmas_off(found, covariance, truth)).max()),
        float(scores.nees(found, covariance, truth)),
        sum(event.kind == "inertia_change" for event in estimate.events),
    )


def _seconds_a_row(folder: Path, case: str) -> float:
    rows = [np.concatenate([*open_recording(each.path).blocks()]) for each in flights(folder, case)]
    began = time.process_time()
    for each in rows:
        run_estimator(None, [each])
    return (time.process_time() - began) / sum(map(len, rows))


def _peak_megabytes(duration: float) -> float:
    tracemalloc.start()
    run_estimator(None, Scenario(_LONG_FLIGHT | {"duration": duration}).blocks())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def measure() -> Iterator[Result]:
    """Online, with no parameters."""
    Estimator().warm_up()
    data = os.environ.get("BOOSTED_UKF_DATA", Path(__file__).parents[2] / "shared" / "data")
    if (folder := Path(data, "flights")).is_dir():
        costs = {case: 1e6 * _seconds_a_row(folder, case) for case in CASES}
        peer, worst = 1e6 * filterpy_step(3), max(costs, key=costs.get)
        median = float(np.median([*costs.values()]))
        yield at_most("Eleven ordinary vehicles: CPU a row, median", median, peer, "µs", 1)
        yield at_most(f"The slowest of them, `{worst}`", costs[worst], peer, "µs", 1)
    else:
        print(f"No flights at {folder}; set BOOSTED_UKF_DATA.", file=sys.stderr)
    peaks = (_peak_megabytes(duration) for duration in (4 * _FULL_BUFFER, _FULL_BUFFER))
    yield at_most("A flight with effects 4 times as long: peak memory", *peaks, "MB", 1.1)


def main(folder: Path) -> None:
    """Print the accuracy as Markdown."""
    rows = []
    for case in CASES:
        row = [f"`{case}`"]
        for estimate in (
            lambda blocks: run_estimator(None, blocks)[0],
            lambda blocks: refine([blocks]),
        ):
            found = [
                score(estimate(open_recording(path).blocks()), truth, case)
                for path, truth in flights(folder, case)
            ]
            errors, sigmas, nees, changes = np.array(found).T
            row += [100 * np.median(errors), sigmas.max(), nees.mean()]
        rows.append([*row, int(changes.sum())])
    figures = ["median error %", "Worst, in sigmas", "NEES"]
    titles = [f"Online: {figures[0]}", *figures[1:], f"Refined: {figures[0]}", *figures[1:]]
    print(table(["Case", *titles, "Change events"], rows))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
