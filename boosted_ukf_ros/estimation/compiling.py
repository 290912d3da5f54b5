"""Shares the first compilation between two cores.

Run as a program, this module compiles about half into the cache: the filter's measurement update,
and then the kernels that prepare the steps.
"""

import gc
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from ..filters.belief import Belief, make_belief
from ..filters.method import Method, make_method
from ..filters.run import prepare_update, run_steps
from ..model import steps as st
from ..model.alignment import Timing, align
from ..model.layout import Choice, Model, make_model
from ..model.noise import Noise
from ..physics.compiled import has_cache, on_compiling, start_without_blas
from ..samples import Gyro
from .estimator import Estimator


def compile_on_two_cores(name: str = "ukf") -> None:
    """Compile the filter of that name, unless it is in the cache, while a helper does its share.

    Whatever the helper has not done in time is compiled on first use, as ever.
    """
    with on_compiling(_start_helper), _without_collecting():
        for each in dict.fromkeys(["ukf", name]):  # the fits use the UKF's kernel
            run_steps(*_any_filter(each), np.empty((0, st.ALIGNED_WIDTH)))
        _align_nothing()


def _align_nothing() -> None:
    align(np.zeros((2, st.WIDTH)), 0, 0, Timing())


@contextmanager
def _without_collecting() -> Iterator[None]:
    """The compiler makes millions of objects, and the search for garbage among them is slow."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _any_filter(name: str) -> tuple[Model, Method, Noise, Belief]:
    model = make_model(Choice())
    noise = Noise(np.ones(3), np.ones(3), np.zeros((2, 3)))
    return model, make_method(name, len(model.states)), noise, make_belief(model)


def _start_helper() -> None:
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    if cores > 1 and has_cache():
        threading.Thread(target=_run_helper, daemon=True).start()


def _run_helper() -> None:
    with (
        suppress(OSError),
        subprocess.Popen(
            [sys.executable, "-m", __name__],
            cwd=Path(__file__).parents[2],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        ) as helper,
    ):
        helper.wait()


def _compile_the_rest() -> None:
    """One sample goes through all of the intake, and is too few to start the filter."""
    start_without_blas()
    prepare_update(*_any_filter("ukf"))
    estimator = Estimator()
    estimator.add(Gyro(0.0, (0.0, 0.0, 0.0)))
    estimator.flush()
    _align_nothing()


def _end_with_parent() -> None:
    """However that ends, its end of the pipe is closed."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


if __name__ == "__main__":
    gc.disable()
    threading.Thread(target=_end_with_parent, daemon=True).start()
    _compile_the_rest()
