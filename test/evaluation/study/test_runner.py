import socket

import pytest

from boosted_ukf_ros.errors import InputError
from boosted_ukf_ros.evaluation.study import runner
from boosted_ukf_ros.evaluation.study.runner import Runner
from boosted_ukf_ros.evaluation.workers import workers


class Counting:
    """A job that notes its calls, and is interrupted at one of them."""

    __name__ = "third"

    def __init__(self, interrupt_at=None):
        self.calls, self.interrupt_at = [], interrupt_at

    def __call__(self, x):
        if x == self.interrupt_at:
            raise KeyboardInterrupt
        self.calls.append(x)
        return x / 3


def thirds(journal, job, numbers, progress=None):
    return Runner(journal, progress).map("stage", job, [[x] for x in numbers])


def test_an_interrupted_run_resumes_with_what_is_left(tmp_path):
    journal = tmp_path / "journal"
    with pytest.raises(KeyboardInterrupt):
        thirds(journal, Counting(interrupt_at=3), range(5))
    job, shown = Counting(), []
    found = thirds(journal, job, range(5), lambda *state: shown.append(state[1:]))
    assert found == [x / 3 for x in range(5)]
    assert job.calls == [3, 4]
    assert shown == [(3, 5), (4, 5), (5, 5)]


def test_a_line_cut_short_costs_only_its_own_job(tmp_path):
    journal, job = tmp_path / "journal", Counting()
    thirds(journal, Counting(), range(3))
    journal.write_bytes(b"\xff[]\n[]\n" + journal.read_bytes()[:-9])
    for _ in range(2):
        assert thirds(journal, job, range(3)) == [0, 1 / 3, 2 / 3]
    assert job.calls == [2]


def test_only_the_same_job_of_the_same_source_is_reused(tmp_path, monkeypatch):
    journal, job = tmp_path / "journal", Counting()
    thirds(journal, job, [1, 1])
    thirds(journal, job, [2, 1])
    monkeypatch.setattr(runner, "source_digest", lambda: "edited")
    monkeypatch.setattr(runner, "require_same_source", str)
    thirds(journal, job, [1])
    assert job.calls == [1, 2, 1]


def test_a_folder_that_cannot_be_written_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="file"):
        Runner(tmp_path / "file" / "journal")


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("boosted_ukf_ros.evaluation.workers._CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(InputError, match=address), workers(None, address):
            pass
