"""`estimate` with no parameters, timed as a whole process with its start-up."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from boosted_ukf_ros.recordings.writing import write_recording
from boosted_ukf_ros.simulation.scenario import Scenario

from .results import Result, at_most, faster
from .steps import filterpy_step

_SHORT, _LONG, _RATE = 400, 4000, 100
ROUGH = {
    "effects.torque_delay.value": 0.07,
    "effects.actuator_lag.value": 0.09,
    "effects.attitude_delay.value": 0.05,
    "effects.gyro_gain.value": [0.01, 0.004, -0.003, -0.005, -0.008, 0.006, 0.002, -0.004, 0.005],
    "effects.drag.value": [0.06, 0.05, 0.07],
    "disturbance.density": 0.01,
}
"""A vehicle with five effects and a disturbance."""

# The kind of recording, its file, its effects, and how often the short and the long one are run.
_CASES = (
    ("rough vehicle's CSV", "rough_{}.csv", ROUGH, (2, 1)),
    ("CSV", "clean_{}.csv", {}, (5, 2)),
    ("bag", "clean_{}", {}, (5, 2)),
)

_ESTIMATE = """
from boosted_ukf_ros.cli.main import main
assert main(["estimate", sys.argv[1], "--json"]) == 0
"""
_ROSBAGS = """
from pathlib import Path
from rosbags.highlevel import AnyReader
with AnyReader([Path(sys.argv[1])]) as reader:
    for connection, _, data in reader.messages():
        reader.deserialize(data, connection.msgtype)
"""
# A child's own ru_maxrss would start from this process's.
_PEAK = 'print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])'


def _run(code: str, path: Path, repeat: int) -> tuple[float, float]:
    """The least seconds of several runs, and the peak memory in MB."""
    command, times = [sys.executable, "-c", f"import sys{code}{_PEAK}", str(path)], []
    for _ in range(repeat):
        began = time.perf_counter()
        done = subprocess.run(command, capture_output=True, text=True, check=True)
        times.append(time.perf_counter() - began)
    return min(times), int(done.stdout.split()[-1]) * 1.024e-3


def measure() -> Iterator[Result]:
    """The persistent regime, with gyro, attitude and torque at 100 Hz."""
    with tempfile.TemporaryDirectory() as folder:
        for kind, name, effects, repeats in _CASES:
            costs = {}
            for seconds, repeat in zip((_SHORT, _LONG), repeats, strict=True):
                path = Path(folder, name.format(seconds))
                flight = {"profile": "persistent", "duration": seconds, "rate": _RATE}
                write_recording(path, Scenario(flight | effects).blocks())
                costs[seconds] = _run(_ESTIMATE, path, repeat)
                if kind == "bag":
                    work = f"`estimate` on a bag of {seconds:,} s, against rosbags"
                    yield at_most(
                        work, costs[seconds][0], _run(_ROSBAGS, path, repeat)[0], "s", 1.3
                    )
            if kind == "CSV":
                work, row = f"`estimate` on a CSV of {_LONG:,} s, a row", costs[_LONG][0]
                yield faster(work, row / (_LONG * _RATE), filterpy_step(3), 20)
            times, peaks = zip(costs[_LONG], costs[_SHORT], strict=True)
            yield at_most(f"A {kind} 10 times as long: time", *times, "s", 11)
            yield at_most(f"A {kind} 10 times as long: peak memory", *peaks, "MB", 1.5)
