"""The first start, and the CPU on whole flights, beside those of an earlier commit in the same run.

It needs a git clone, and for the CPU the flights that `benchmarks.vehicles` uses.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from boosted_ukf_ros import Estimator
from boosted_ukf_ros.parameters.parameter_file import read_parameter_file
from boosted_ukf_ros.recordings.writing import write_recording
from boosted_ukf_ros.simulation.scenario import Scenario

from .recordings import multirotor
from .results import Result, at_most, within
from .vehicles import data_folder, flights

EARLIER = "e1e796f"
_ROOT = Path(__file__).parents[1]
_SPEEDUPS = {"clean": 1, "everything": 3, "panels": 3}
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
_FIRST = """
import sys, time
from boosted_ukf_ros.cli.main import main

assert main(["estimate", sys.argv[1], "--json"]) == 0
print(time.process_time())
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


def _first_estimate(tree: Path) -> tuple[float, float]:
    """With an empty cache: the seconds that pass, and the CPU of the command's own process.

    With a free core for its helper, the two are about the same.
    """
    with tempfile.TemporaryDirectory() as folder:
        path, cache = Path(folder, "flight.csv"), {"NUMBA_CACHE_DIR": folder}
        write_recording(path, Scenario({"profile": "persistent", "rate": 100}).blocks())
        command, began = [sys.executable, "-c", _FIRST, str(path)], time.perf_counter()
        output = subprocess.check_output(command, cwd=tree, env=os.environ | cache)
        return time.perf_counter() - began, float(output.split()[-1])


def _longest_call() -> float:
    ordinary = read_parameter_file(_ROOT / "config" / "ordinary_flight.yaml", "simulator")
    estimator, seconds = Estimator(), []
    estimator.warm_up()
    for rows in np.array_split(Scenario(ordinary | _SLOSH).rows(), 1000):
        began = time.process_time()
        estimator.add_rows(rows)
        seconds.append(time.process_time() - began)
    return max(seconds)


@contextmanager
def _earlier() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", EARLIER], cwd=_ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield Path(folder)


def first_start() -> Iterator[Result]:
    """On 400 s at 100 Hz."""
    with _earlier() as earlier:
        times, loads = zip(_first_estimate(_ROOT), _first_estimate(earlier), strict=True)
    yield at_most(f"The first `estimate`, which compiles, against {EARLIER}", *times, "s", 0.6)
    yield at_most("Its CPU, without the helper process", *loads, "s", 0.6)


def measure() -> Iterator[Result]:
    """Online, with no parameters."""
    yield from first_start()
    yield within("The longest `add_rows` in 1,090 s with slosh", _longest_call(), 5)
    if (data := data_folder()) is None:
        return
    quadrotor = data / "multirotors" / "brushless"
    load = max(multirotor(path, quadrotor.with_suffix(".yaml"))[1] for path in quadrotor.iterdir())
    yield within("CPU for each second of a real quadrotor's flight, at worst", load, 1)
    with _earlier() as earlier:
        for case, times in _SPEEDUPS.items():
            paths = [each.path for each in flights(data / "flights", case)]
            ours, peer = (_seconds(tree, paths) for tree in (_ROOT, earlier))
            cells = f"{ours:.2g} s", f"{peer:.2g} s", f"{peer / ours:.2g}× as fast", f"{times}×"
            yield Result(f"`{case}`: CPU, against {EARLIER}", *cells, peer >= times * ours)
