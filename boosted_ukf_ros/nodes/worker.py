"""Runs the node's estimator. Nothing here needs ROS."""

import math
import tempfile
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import InputError
from ..estimation.results.records import Estimate, Status
from ..evaluation.mass import or_described
from ..files import write_text
from .backlog import Backlog
from .cadence import Cadence
from .resuming import mark_paused, was_paused
from .session import Session

_LONGEST_WAIT = 0.1
_STALL = 0.5  # s. A longer turn of the loop may be a stall, in which messages only seem to cease
_SPARE_PERIOD = 1.0


class Snapshot(NamedTuple):
    """The estimator at one moment, for other threads to read."""

    stamp_ns: int | None
    """The stamp of the last sample used."""
    frame: str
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
        session: Session,
        backlog: Backlog,
        values: Mapping[str, Any],
        publish: Callable[[Snapshot], None],
    ) -> None:
        self._session, self._backlog = session, backlog
        self._values, self._publish = values, publish
        self._requests: deque[tuple[Callable[[], str], Future[str]]] = deque()
        self._turn = threading.Lock()  # the worker's, but for the time in which it learns
        self._save_error = ""
        self._unsaved = self._stopping = self._stale = self._learning = False
        self._spare: str | None = None  # a recent state that is not yet in the file
        self._spare_is_stale, self._fed_at = False, time.monotonic()
        self._patience = math.inf  # s more of silence, after which the input has ended
        path = session.state_path
        session.pause(values["start_paused"] or bool(path and was_paused(path)))
        if path:
            self.save()  # a path that cannot be written stops the node now, not at the first save
        self.snapshot = self._take_snapshot()

    def run(self) -> None:
        """Work until `stop`; then use what is left, publish and save.

        While the estimator is busy, another thread follows the motion and publishes.
        """
        period = 1 / self._values["publish.rate"]
        cadence = Cadence(lambda: self._publish(self.snapshot), self._stand_in, period)
        with self._turn, cadence.kept():
            self._work(cadence, period)
            self._flush()
        self._publish(self._refresh())
        if self._session.state_path:
            self.save()

    def _work(self, cadence: Cadence, period: float) -> None:
        publish_at = save_at = spare_at = time.monotonic()
        while not self._stopping or len(self._backlog):
            if not self._session.estimator.is_behind:
                self._feed(min(_LONGEST_WAIT, publish_at - time.monotonic()))
            elif self._session.estimator.can_follow:
                self._feed(0.0)
            self._serve()
            now = time.monotonic()
            if self._patience <= 0 and not len(self._backlog):
                self._flush()
            if now >= publish_at:
                publish_at = max(publish_at + period, now)
                self._refresh_if_stale()
                self._follow()
                cadence.publish()
            elif now >= self._snapshot_at + 1:  # diagnostics stay fresh at a low publishing rate
                self._refresh_if_stale()
            if self._session.state_path and self._unsaved and now >= save_at:
                save_at = now + self._values["state.interval"]
                self._save_or_report()
            self._learn()
            if self._session.state_path and self._spare_is_stale and now >= spare_at:
                spare_at = now + _SPARE_PERIOD * self._keep_spare()

    def _keep_spare(self) -> bool:
        """No state can be taken during a fit, so keep one for a stop that comes then."""
        if self._session.estimator.is_behind:
            return False
        with suppress(OSError, InputError), tempfile.TemporaryDirectory() as folder:
            self._session.estimator.save(path := Path(folder, "state"))
            self._spare, self._spare_is_stale = path.read_text(encoding="utf-8"), False
        return True

    def _note_change(self) -> None:
        self._unsaved = self._stale = self._spare_is_stale = True

    def _learn(self) -> None:
        estimator = self._session.estimator
        self._learning = estimator.is_behind
        self._turn.release()
        try:
            estimator.learn()
        finally:
            self._learning = False
            self._turn.acquire()

    def _stand_in(self) -> None:
        if self._turn.acquire(blocking=False):
            try:
                self._follow()
            finally:
                self._turn.release()
        self._publish(self.snapshot)

    def _follow(self) -> None:
        """Bring the snapshot's motion up to the messages that have come since it was taken."""
        if self._session.estimator.can_follow and len(self._backlog):
            self._feed(0.0)
            estimate = self._session.estimator.moved_on(self.snapshot.estimate)
            self.snapshot = self.snapshot._replace(
                stamp_ns=self._stamp(estimate), estimate=estimate
            )

    @property
    def is_busy(self) -> bool:
        """Whether it is learning, or has samples to learn from."""
        return self._learning or self._session.estimator.is_behind or bool(len(self._backlog))

    def stop(self) -> None:
        """Save a recent state at once, and make `run` return when the fit in hand has ended."""
        if (spare := self._spare) and self._session.state_path:
            with suppress(InputError):  # the last save reports it
                write_text(self._session.state_path, spare)
        self._stopping = True

    def request(self, action: Callable[[], str]) -> "Future[str]":
        """Have the worker call `reset`, `pause`, `describe` or `save` between two batches."""
        future: Future[str] = Future()
        self._requests.append((action, future))
        return future

    def reset(self) -> str:
        """Forget all that was learned."""
        self._session.reset()
        self._spare = None
        self._note_change()
        return "Reset to the prior or the first guess."

    def pause(self, paused: bool) -> str:
        """Stop or resume learning the inertia."""
        self._session.pause(paused)
        if self._session.state_path:
            try:
                mark_paused(self._session.state_path, paused)
            except InputError as error:
                raise InputError(f"Done, but a restart would undo it: {error}") from error
        return "Learning is paused." if paused else "Learning has resumed."

    def describe(self, kind: str, data: bytes) -> str:
        """Take a message of /tf_static or robot_description."""
        self._session.describe(kind, data)
        self._patience = min(self._patience, self._longest_silence)
        return ""

    def save(self) -> str:
        """Write the state file."""
        if self._session.state_path is None:
            raise InputError("parameter state.file is not set, so there is nowhere to save")
        self._session.estimator.save(self._session.state_path)
        self._unsaved, self._save_error, self._spare, self._spare_is_stale = False, "", None, False
        return f"Saved the state to {self._session.state_path}."

    def _feed(self, timeout: float) -> None:
        gap, messages = self._backlog.take(timeout)
        silence, self._fed_at = time.monotonic() - self._fed_at, time.monotonic()
        if gap or messages:
            self._note_change()
        if gap:
            self._session.interrupt()
        if messages:
            self._session.feed(messages)
            self._patience = self._longest_silence
        elif not self._backlog.awaited:
            self._patience -= min(silence, _STALL)

    @property
    def _longest_silence(self) -> float:
        """As long as the estimator itself would wait for a sample, had the others gone on."""
        return float(max(self._values["input.horizon"] + self._values["input.max_wait"], 0.5))

    def _flush(self) -> None:
        self._session.estimator.flush()
        self._patience = math.inf
        self._note_change()

    def _serve(self) -> None:
        while self._requests:
            action, future = self._requests.popleft()
            self._stale = True
            try:
                future.set_result(action())
            except InputError as error:
                future.set_exception(error)

    def _save_or_report(self) -> None:
        self._stale = True
        try:
            self.save()
        except InputError as error:
            self._save_error = f"The state is not being saved: {error}"

    def _refresh_if_stale(self) -> None:
        if self._stale:
            self._refresh()

    def _refresh(self) -> Snapshot:
        self.snapshot = self._take_snapshot()
        return self.snapshot

    def _take_snapshot(self) -> Snapshot:
        self._snapshot_at, self._stale = time.monotonic(), self._session.estimator.is_behind
        estimate = self._session.estimator.estimate()
        if (described := self._session.description.mass_and_centre()) is not None:
            estimate = or_described(estimate, described)
        stamp = self._stamp(estimate)
        frame, warnings = self._session.description.body, self._session.warnings
        status, idle = self._session.estimator.status(), self._patience == math.inf
        return Snapshot(stamp, frame, estimate, status, warnings, self._save_error, idle)

    def _stamp(self, estimate: Estimate) -> int | None:
        origin = self._session.decoder.origin_ns or 0
        return None if estimate.t is None else origin + round(estimate.t * 1e9)
