"""Long jobs in a terminal: progress bars on standard error, and a quiet Ctrl-C."""

import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing import resource_tracker
from typing import Any

from ..prior.reporting import Progress
from ..recordings.opening import Recording
from ..samples import Array
from .options import printable

QUIET_SECONDS = 2.0
_LAYOUT = "{desc:<21} {percentage:3.0f}%|{bar:30}| {elapsed}, {remaining} left"


@contextmanager
def stage_bars() -> Iterator[Progress]:
    """Yield a callback that shows a bar for each stage, until that stage is done."""
    bars: dict[str, Any] = {}

    def show(stage: str, done: int, total: int) -> None:
        if stage not in bars:
            bars[stage] = _bar(stage, done, total)
        bars[stage].update(done - bars[stage].n)
        if done == total:
            bars.pop(stage).close()

    try:
        yield show
    finally:
        for bar in bars.values():
            bar.close()


@contextmanager
def workers_deaf_to_ctrl_c() -> Iterator[None]:
    """A terminal sends Ctrl-C to the workers too, and one that is starting would print a traceback.

    They inherit this thread's blocked signals. So it is blocked here, and a spare thread receives
    it; Python still raises KeyboardInterrupt in this one, which then ends the workers.
    """
    resource_tracker.ensure_running()  # starting it later would unblock the signal
    done = threading.Event()
    threading.Thread(target=done.wait, daemon=True).start()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
        done.set()


def watched(recording: Recording, label: str) -> Iterator[Array]:
    """A recording's blocks, with a bar once reading them takes a while."""
    began, bar = time.monotonic(), None
    try:
        for rows in recording.blocks():
            yield rows
            if bar is not None:
                bar.update(recording.fraction - bar.n)
            elif time.monotonic() - began >= QUIET_SECONDS and recording.fraction < 1:
                bar = _bar(f"{label} {recording.name}", recording.fraction, 1)
    finally:
        if bar is not None:
            bar.leave = bar.n > 0.999  # a pass may need only the first part
            bar.close()


def _bar(title: str, done: float, total: float) -> Any:
    from tqdm import tqdm  # slow to import, and most commands end without a bar

    return tqdm(
        desc=printable(title),
        initial=done,
        total=total,
        bar_format=_LAYOUT,
        mininterval=0.2 if sys.stderr.isatty() else 10.0,
        miniters=0,
    )
