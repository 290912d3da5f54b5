"""Progress bars on standard error: for the stages of a long job, and for reading a recording."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..prior.reporting import Progress
from ..recordings.opening import Recording
from ..samples import TIME, Array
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


class Watched:
    """A recording's blocks, to be iterated many times, with a bar once that takes a while."""

    def __init__(self, recording: Recording, label: str) -> None:
        self._recording, self._label = recording, label
        self.first_time = 0.0
        """The time of the first row, once there is one; above zero after --start."""

    def __iter__(self) -> Iterator[Array]:
        began, bar = time.monotonic(), None
        try:
            for number, rows in enumerate(self._recording.blocks()):
                if number == 0:
                    self.first_time = float(rows[0, TIME])
                yield rows
                if bar is not None:
                    bar.update(self._recording.fraction - bar.n)
                elif time.monotonic() - began >= QUIET_SECONDS and self._recording.fraction < 1:
                    bar = _bar(f"{self._label} {self._recording.name}", self._recording.fraction, 1)
        finally:
            if bar is not None:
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
