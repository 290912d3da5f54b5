"""Ordinary vehicles, flown by Basilisk and MuJoCo: the estimator's speed and accuracy.

The flights are not part of the project. They are looked for under `$BOOSTED_UKF_DATA/flights`, as
CASE_SEED.csv with the truth in CASE_SEED.json. `python -m benchmarks.vehicles FOLDER` scores them.
"""

import json
import math
import os
import sys
import time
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

from .results import Result, at_most, within
from .steps import filterpy_step

ORDINARY = (
    *("clean", "slews", "gyro_gain", "latency", "lowpass", "wheel_gain", "thrusters"),
    *("free_flyer", "quadrotor", "air_bearing", "everything"),
)
CASES = (*ORDINARY, "panels", "slosh", "target_flips", "planar", "cubesat")
_SIZE_IS_HIDDEN = ("wheel_gain", "thrusters")  # by a gain that all their actuators share


class Flight(NamedTuple):
    """A recording and its true inertia."""

    path: Path
    truth: Array


class Score(NamedTuple):
    """An estimate against the truth."""

    error: float
    sigmas: float
    nees: float
    """NaN where fewer than six elements can be seen."""
    changes: int


def flights(folder: Path, case: str) -> Iterator[Flight]:
    """Each seed of a case."""
    for truth in sorted(folder.glob(f"{case}_[0-9]*.json")):
        inertia = to_elements(np.array(json.loads(truth.read_text())["inertia"]))
        yield Flight(next(folder.glob(f"{truth.stem}.csv*")), inertia)


def score(estimate: Estimate, truth: Array, case: str) -> Score:
    """Where the size is hidden, the error is that of the shape. The sigmas cover the size too.

    Nothing at all gives a tumbling target's size, and a flat table shows only izz.
    """
    found, covariance = estimate.elements, estimate.covariance
    size = truth[DIAGONAL].sum() / found[DIAGONAL].sum()
    changes = sum(event.kind == "inertia_change" for event in estimate.events)
    if case == "planar":
        off = abs(found[5] - truth[5]) / estimate.sigma[5]
        return Score(abs(found[5] / truth[5] - 1), off, math.nan, changes)
    if case == "target_flips":
        slopes = np.eye(6) - np.outer(found, np.isin(range(6), DIAGONAL)) / found[DIAGONAL].sum()
        off = scores.sigmas_off(size * found, size**2 * slopes @ covariance @ slopes.T, truth)
        error = scores.shape_error(found, truth)
        return Score(float(error), float(np.abs(off).max()), math.nan, changes)
    error_of = scores.shape_error if case in _SIZE_IS_HIDDEN else scores.tensor_error
    return Score(
        float(error_of(found, truth)),
        float(np.abs(scores.sigmas_off(found, covariance, truth)).max()),
        float(scores.nees(found, covariance, truth)),
        changes,
    )


def _seconds_a_row(folder: Path, case: str) -> float:
    rows = [np.concatenate([*open_recording(each.path).blocks()]) for each in flights(folder, case)]
    began = time.process_time()
    for each in rows:
        run_estimator(None, [each])
    return (time.process_time() - began) / sum(map(len, rows))


def _seconds_a_throw(data: Path) -> float:
    seconds = []
    for path in sorted(data.glob("throws/*/*.csv")):
        blocks, began = [*open_recording(path).blocks()], time.process_time()
        run_estimator(None, blocks)
        seconds.append(time.process_time() - began)
    return float(np.median(seconds))


def data_folder() -> Path | None:
    """Where the flights and recordings are; or else None, after saying so."""
    data = Path(os.environ.get("BOOSTED_UKF_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if (data / "flights").is_dir():
        return data
    print(f"No flights at {data / 'flights'}; set BOOSTED_UKF_DATA.", file=sys.stderr)
    return None


def measure() -> Iterator[Result]:
    """Online, with no parameters."""
    Estimator().warm_up()
    if (data := data_folder()) is None:
        return
    costs = {case: 1e6 * _seconds_a_row(data / "flights", case) for case in ORDINARY}
    peer, median = 1e6 * filterpy_step(3), float(np.median([*costs.values()]))
    work = "Eleven ordinary vehicles, median: CPU a row, against a step of FilterPy"
    yield at_most(work, median, peer, "µs", 1)
    yield at_most("The same for `everything`", costs["everything"], peer, "µs", 0.5)
    yield within("A real throw, median: CPU", _seconds_a_throw(data), 0.5)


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
            row += [
                100 * np.median(errors),
                sigmas.max(),
                None if np.isnan(nees).any() else nees.mean(),
            ]
        rows.append([*row, int(changes.sum())])
    figures = ["median error %", "Worst, in sigmas", "NEES"]
    titles = [f"Online: {figures[0]}", *figures[1:], f"Refined: {figures[0]}", *figures[1:]]
    print(table(["Case", *titles, "Change events"], rows))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
