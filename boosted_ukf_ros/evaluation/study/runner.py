"""Run the study's jobs, and keep each result as it comes.

A result is filed under a digest of its job and of the source that computes it. So an interrupted
study resumes, and a result made with other settings or other code is never taken for it.
"""

import hashlib
import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import joblib

from ...errors import InputError
from ...prior.reporting import Progress, silent
from ..workers import require_same_source, source_digest

FORMAT_VERSION = 1


def _work(key: str, source: str, function: Callable[..., Any], arguments: Any) -> str:
    """Do one job, and return its line of the journal."""
    require_same_source(source)
    return json.dumps(
        {"format_version": FORMAT_VERSION, "key": key, "result": function(*arguments)}
    )


class Runner:
    """Does each job once. The journal has a line of JSON for each job that is done."""

    def __init__(self, journal: Path, progress: Progress | None = None) -> None:
        self._journal, self._progress = journal, progress
        self._results: dict[str, Any] = {}
        try:
            journal.parent.mkdir(parents=True, exist_ok=True)
            with journal.open("a+b") as file:
                file.seek(0)
                line = b"\n"
                for line in file:
                    self._take(line)
                if not line.endswith(b"\n"):
                    file.write(b"\n")
        except OSError as error:
            raise InputError(f"cannot use {journal}: {error.strerror or error}") from error

    def _take(self, line: bytes | str) -> None:
        try:
            entry = json.loads(line)
            if entry["format_version"] == FORMAT_VERSION:
                self._results[entry["key"]] = entry["result"]
        except (ValueError, KeyError, TypeError):
            return  # cut short by an interruption, so its job is done again

    def _keep(self, line: str) -> None:
        try:
            with self._journal.open("a", encoding="utf-8") as file:
                file.write(line + "\n")
        except OSError as error:
            raise InputError(f"cannot write {self._journal}: {error.strerror or error}") from error
        self._take(line)

    def map(self, stage: str, function: Callable[..., Any], jobs: Sequence[Any]) -> list[Any]:
        """Return function(*job) for each job. Arguments and results are plain JSON values."""
        source = source_digest()
        texts = (json.dumps([source, function.__name__, job], sort_keys=True) for job in jobs)
        keys = [hashlib.sha256(text.encode()).hexdigest()[:32] for text in texts]
        distinct = dict(zip(keys, jobs, strict=True))
        todo = {key: job for key, job in distinct.items() if key not in self._results}
        done = len(distinct) - len(todo)
        report = self._progress or silent
        report(stage, done, len(distinct))
        if todo:
            parallel = joblib.Parallel(return_as="generator_unordered", batch_size=1)
            work = joblib.delayed(_work)
            for line in parallel(work(key, source, function, job) for key, job in todo.items()):
                self._keep(line)
                done += 1
                report(stage, done, len(distinct))
        return [self._results[key] for key in keys]
