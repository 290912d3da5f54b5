"""The estimator's CPU on rough flights, beside that of an earlier commit in the same run.

It needs a git clone, and the flights that `benchmarks.vehicles` uses.
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from boosted_ukf_ros import Estimator
from boosted_ukf_ros.parameters.parameter_file import read_parameter_file
from boosted_ukf_ros.simulation.scenario import Scenario

from .recordings import multirotor
from .results import Result, within
from .vehicles import data_folder, flights

EARLIER = "e1e796f"
_ROOT, _TIMES = Path(__file__).parents[1], 3
_TIMED = """
import sys, time
from pathlib import Path
from boosted_ukf_ros import Estimator
from boosted_ukf_ros.recordings.opening import open_recording

Estimator().warm_up()
recordings = [[*open_recording(Path(path)).blocks()] for path in sys.argv[1:]]
began = time.process_time()
for blocks in recordings:
    estimator = Estimator()
    for rows in blocks:
        estimator.add_rows(rows)
    estimator.flush()
print((time.process_time() - began) / len(recordings))
"""
_SLOSH = {
    "duration": 1090.0,
    "rate": 50.0,
    "attitude.rate": 5.0,
    "attitude.sigma": 0.001,
    "disturbance.density": 0.01,
    "gyro.spikes": 0.001,
    "gyro.loss": 0.01,
    "gyro.jitter": 0.2,
    "effects.gyro_gain.value": [0.005, 0.002, -0.003, 0.001, -0.004, 0.002, 0.003, -0.001, 0.002],
    "effects.mode_1.value": [0.4, 0.02, 0.15, 0.1, 0.05],
    "effects.torque_delay.value": [0.03],
}


def _seconds(tree: Path, paths: list[Path]) -> float:
    """Of a flight, with the package in `tree`."""
    command = [sys.executable, "-c", _TIMED, *(str(path.resolve()) for path in paths)]
    return float(subprocess.check_output(command, cwd=tree))


def _longest_call() -> float:
    ordinary = read_parameter_file(_ROOT / "config" / "ordinary_flight.yaml", "simulator")
    estimator, seconds = Estimator(), []
    estimator.warm_up()
    for rows in np.array_split(Scenario(ordinary | _SLOSH).rows(), 1000):
        began = time.process_time()
        estimator.add_rows(rows)
        seconds.append(time.process_time() - began)
    return max(seconds)


def measure() -> Iterator[Result]:
    """Online, with no parameters."""
    yield within("The longest `add_rows` in 1,090 s with slosh", _longest_call(), 5)
    if (data := data_folder()) is None:
        return
    quadrotor = data / "multirotors" / "brushless"
    load = max(multirotor(path, quadrotor.with_suffix(".yaml"))[1] for path in quadrotor.iterdir())
    yield within("CPU for each second of a real quadrotor's flight, at worst", load, 1)
    with tempfile.TemporaryDirectory() as earlier:
        archive = subprocess.check_output(["git", "archive", EARLIER], cwd=_ROOT)
        subprocess.run(["tar", "-x", "-C", earlier], input=archive, check=True)
        for case in ("everything", "panels"):
            paths = [each.path for each in flights(data / "flights", case)]
            ours, peer = (_seconds(tree, paths) for tree in (_ROOT, Path(earlier)))
            cells = f"{ours:.2g} s", f"{peer:.2g} s", f"{peer / ours:.2g}× as fast", f"{_TIMES}×"
            yield Result(f"`{case}`: CPU, against {EARLIER}", *cells, peer >= _TIMES * ours)
