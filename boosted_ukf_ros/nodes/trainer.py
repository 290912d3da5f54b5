"""The trainer node: writes a prior, with its progress in the log, and exits."""

import math
import time

from ..prior.pipeline import TRAIN_PARAMETERS, train_to_file
from .shell import Shell, run_node

_PROGRESS_PERIOD = 2.0


def main(argv: list[str] | None = None) -> int:
    """Train. SIGINT or SIGTERM ends the node with no prior written."""
    return run_node("trainer", TRAIN_PARAMETERS, _run, argv)


def _run(shell: Shell) -> None:
    logged_at = -math.inf

    def progress(stage: str, done: int, total: int) -> None:
        nonlocal logged_at
        if done == total or time.monotonic() > logged_at + _PROGRESS_PERIOD:
            logged_at = time.monotonic()
            shell.log.info(f"{stage}: {done} of {total}")

    summary = shell.wait_for(lambda: train_to_file(shell.chosen(TRAIN_PARAMETERS), progress))
    for line in summary.splitlines():
        if line.startswith("warning: "):
            shell.log.warning(line.removeprefix("warning: "))
        else:
            shell.log.info(line)
