import numpy as np
import pytest

from boosted_ukf_ros.evaluation.study import jobs
from boosted_ukf_ros.evaluation.study.bench import Bench
from boosted_ukf_ros.evaluation.study.cells import Trial
from boosted_ukf_ros.evaluation.study.runner import Runner
from boosted_ukf_ros.evaluation.study.settings import MATCHED, MOMENTS, design_prior, drawn_design
from boosted_ukf_ros.evaluation.workers import workers


def trial(random):
    return Trial({"duration": 20}, MATCHED | design_prior(drawn_design(random, MOMENTS)), (5, 20))


def bench(folder, runs=3, seed=0, estimator=None):
    return Bench(Runner(folder / "journal"), folder, runs, seed, estimator or {}, {})


def outcomes(folder, processes=None, address=None, **options):
    made = bench(folder, **options)
    with workers(processes, address):
        return made.measure("test", {("case",): made.repeat(1, trial)})["case",].outcomes


@pytest.mark.slow
def test_processes_and_a_dask_cluster_give_the_same_results(tmp_path):
    alone = outcomes(tmp_path / "alone", 1)
    assert alone[0] != alone[1]
    assert outcomes(tmp_path / "two", 2) == alone
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, **local) as cluster:
        assert outcomes(tmp_path / "dask", address=cluster.scheduler_address) == alone
        with distributed.Client(cluster) as client:
            executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(executed.values()) >= 4


def test_other_settings_in_the_same_folder_are_run_afresh(tmp_path):
    first = outcomes(tmp_path, 1, runs=1)
    assert outcomes(tmp_path, 1, runs=2)[:1] == first
    assert outcomes(tmp_path, 1, runs=1, seed=1) != first
    assert outcomes(tmp_path, 1, runs=1, estimator={"ukf.alpha": 0.5}) != first


def test_an_early_estimate_does_not_see_later_data():
    scenario, estimator, times = trial(np.random.default_rng(0))
    pushed = scenario | {"push.time": 5.0, "push.duration": 15.0}
    usual, other = (jobs.run_trial(each, estimator, times) for each in (scenario, pushed))
    assert usual["elements"][0] == other["elements"][0]
    assert usual["elements"][1] != other["elements"][1]


def test_priors_are_drawn_as_far_off_as_they_say(tmp_path):
    priors = [each.estimator for each in bench(tmp_path, runs=400).repeat(1, trial)]
    errors = np.array([each["prior.mean"] for each in priors]) / MOMENTS - 1
    assert errors.std(axis=0) == pytest.approx([0.1] * 3, rel=0.1)
    assert np.sqrt(priors[0]["prior.covariance"][0]) == pytest.approx(10 * (1 + errors[0, 0]))
