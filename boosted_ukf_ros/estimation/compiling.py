"""Shares the first compilation between two cores.

The filter's kernel takes longer than all others together. Run as a program, this module compiles
those others into the cache.
"""

import os
import subprocess
import sys
import threading
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np

from ..filters.belief import make_belief
from ..filters.method import make_method
from ..filters.run import run_steps
from ..model import steps as st
from ..model.alignment import Timing, align
from ..model.layout import Choice, make_model
from ..model.noise import Noise
from ..physics.compiled import on_compiling, start_without_blas
from ..samples import Gyro
from .estimator import Estimator


def compile_on_two_cores() -> None:
    """Compile the filter, unless it is in the cache, while a helper compiles the rest.

    Whatever the helper has not done by then is compiled on first use, as ever.
    """
    model = make_model(Choice())
    method = make_method("ukf", len(model.states))
    noise = Noise(np.ones(3), np.ones(3), np.zeros((2, 3)))
    with ExitStack() as stack, on_compiling(lambda: _start_helper(stack)):
        run_steps(model, method, noise, make_belief(model), np.empty((0, st.ALIGNED_WIDTH)))


def _start_helper(stack: ExitStack) -> None:
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    if cores > 1:
        with suppress(OSError):
            helper = subprocess.Popen(
                [sys.executable, "-m", __name__],
                cwd=Path(__file__).parents[2],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
            stack.enter_context(helper)
            stack.callback(helper.kill)


def _compile_the_rest() -> None:
    """One sample goes through all of the intake, and is too few to start the filter."""
    start_without_blas()
    estimator = Estimator()
    estimator.add(Gyro(0.0, (0.0, 0.0, 0.0)))
    estimator.flush()
    align(np.zeros((2, st.WIDTH)), 0, 0, Timing())


def _end_with_parent() -> None:
    """However that ends, its end of the pipe is closed."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=_end_with_parent, daemon=True).start()
    _compile_the_rest()
