import pytest
from flights import fly

from boosted_ukf_ros.estimation import threads
from boosted_ukf_ros.estimation.online.learner import Learner


def test_a_fit_runs_on_one_thread_and_the_caller_keeps_its_own_setting(monkeypatch):
    threads._pools.cache_clear()
    pools = pytest.importorskip("threadpoolctl").ThreadpoolController().select(user_api="blas")
    run, seen = Learner.feed, set()

    def counts():
        return {each["num_threads"] for each in pools.info()}

    monkeypatch.setattr(Learner, "feed", lambda *given: seen.update(counts()) or run(*given))
    with pools.limit(limits=2):
        before = counts()
        fly({"duration": 2})
        assert seen == {1} and counts() == before
