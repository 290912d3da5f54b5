"""Fill the compile cache ahead of the first run, as for an install or a container image."""

import argparse
import tempfile
from pathlib import Path

from ..errors import InputError
from ..estimation.compiling import compile_on_two_cores
from ..evaluation.history import run_estimator
from ..filters.run import run_steps
from ..recordings.opening import open_recording
from ..recordings.writing import write_recording
from ..simulation.scenario import Scenario


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command has no arguments."""


def run(args: argparse.Namespace) -> int:
    """Simulate, write, read and estimate a short flight, which calls the usual kernels."""
    if run_steps.stats.cache_path is None:
        raise InputError("no cache can be written: set NUMBA_CACHE_DIR to a writable folder")
    compile_on_two_cores("enkf")
    scenario = Scenario({"duration": 2.0})
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "flight.csv")
        write_recording(path, scenario.blocks(), scenario.truth_history(full=True))
        run_estimator(None, open_recording(path).blocks())
    print(f"The filters are compiled, and cached in {run_steps.stats.cache_path}")
    return 0
