"""The one thread that touches the node's estimator. Nothing here needs ROS."""

import math
import os
import time
from collections import deque
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import InputError
from ..estimation.estimator import Estimator
from ..estimation.results.records import Estimate, Status
from ..recordings.messages import MessageDecoder
from .backlog import Backlog
from .cadence import Cadence
from .state_file import resume

_LONGEST_WAIT = 0.1


class Snapshot(NamedTuple):
    """The estimator at one moment, for other threads to read."""

    stamp_ns: int | None
    """The stamp of the last sample used."""
    estimate: Estimate
    status: Status
    warnings: tuple[str, ...]
    """About the messages and the state file. The estimate has its own."""
    save_error: str
    idle: bool
    """Whether the input has stopped, and every sample has been used."""


class Worker:
    """Feeds the backlog to the estimator, publishes at the set rate, and saves the state."""

    def __init__(
        self,
        estimator: Estimator,
        values: Mapping[str, Any],
        publish: Callable[[Snapshot], None],
    ) -> None:
        self.backlog = Backlog(values["input.backlog"])
        self.state_path: Path | None = None
        self.resumed = False
        self._estimator, self._values, self._publish = estimator, values, publish
        # A saved state outlives this process, so its times cannot count from the first message.
        self._decoder = MessageDecoder(values, origin_ns=0 if values["state.file"] else None)
        self._requests: deque[tuple[Callable[[], str], Future[str]]] = deque()
        self._state_warnings: list[str] = []
        self._save_error = ""
        self._unsaved = self._stopping = False
        self._flush_at = math.inf
        if values["state.file"]:
            self.state_path, self._state_warnings = resume(estimator, values["state.file"])
            self.resumed = os.path.exists(self.state_path)
            self.save()  # a path that cannot be written stops the node now, not at the first save
        self.snapshot = self._take_snapshot()

    def run(self) -> None:
        """Work until `stop`; then use what is left, publish and save.

        While the estimator is busy, another thread publishes the latest snapshot.
        """
        period = 1 / self._values["publish.rate"]
        cadence = Cadence(lambda: self._publish(self.snapshot), period)
        with cadence.kept():
            self._work(cadence, period)
            self._flush()
        self._publish(self._refresh())
        if self.state_path:
            self.save()

    def _work(self, cadence: Cadence, period: float) -> None:
        publish_at = save_at = time.monotonic()
        while not self._stopping or len(self.backlog):
            self._feed(min(_LONGEST_WAIT, publish_at - time.monotonic()))
            self._serve()
            now = time.monotonic()
            if now >= self._flush_at and not len(self.backlog):
                self._flush()
            if now >= publish_at:
                publish_at = max(publish_at + period, now)
                self._refresh()
                cadence.publish()
            elif now >= self._snapshot_at + 1:  # diagnostics stay fresh at a low publishing rate
                self._refresh()
            if self.state_path and self._unsaved and now >= save_at:
                save_at = now + self._values["state.interval"]
                self._save_or_report()

    def stop(self) -> None:
        """Make `run` return."""
        self._stopping = True

    def request(self, action: Callable[[], str]) -> "Future[str]":
        """Have the worker call `reset`, `pause` or `save` between two batches."""
        future: Future[str] = Future()
        self._requests.append((action, future))
        return future

    def reset(self) -> str:
        """Forget all that was learned."""
        self._estimator.reset()
        self._unsaved = True
        return "Reset to the prior or the first guess."

    def pause(self, paused: bool) -> str:
        """Stop or resume learning the inertia."""
        self._estimator.pause(paused)
        return "Learning is paused." if paused else "Learning has resumed."

    def save(self) -> str:
        """Write the state file."""
        if self.state_path is None:
            raise InputError("parameter state.file is not set, so there is nowhere to save")
        self._estimator.save(self.state_path)
        self._unsaved, self._save_error = False, ""
        return f"Saved the state to {self.state_path}."

    def _feed(self, timeout: float) -> None:
        gap, messages = self.backlog.take(timeout)
        if gap:
            self._estimator.interrupt()
        if messages:
            self._estimator.add_rows(self._decoder.decode(messages))
            self._unsaved = True
            # As long as the estimator itself would wait for a sample, had the others gone on.
            patience = self._values["input.horizon"] + self._values["input.max_wait"]
            self._flush_at = time.monotonic() + max(patience, 0.5)

    def _flush(self) -> None:
        self._estimator.flush()
        self._flush_at, self._unsaved = math.inf, True

    def _serve(self) -> None:
        while self._requests:
            action, future = self._requests.popleft()
            try:
                future.set_result(action())
            except InputError as error:
                future.set_exception(error)

    def _save_or_report(self) -> None:
        try:
            self.save()
        except InputError as error:
            self._save_error = f"The state is not being saved: {error}"

    def _refresh(self) -> Snapshot:
        self.snapshot = self._take_snapshot()
        return self.snapshot

    def _take_snapshot(self) -> Snapshot:
        self._snapshot_at = time.monotonic()
        estimate, origin = self._estimator.estimate(), self._decoder.origin_ns or 0
        stamp = None if estimate.t is None else origin + round(estimate.t * 1e9)
        warnings = (*self._state_warnings, *self._decoder.warnings)
        status, idle = self._estimator.status(), self._flush_at == math.inf
        return Snapshot(stamp, estimate, status, warnings, self._save_error, idle)
