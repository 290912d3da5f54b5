"""The commands notice measurements that they are given twice."""

import json
import shutil

import numpy as np
import pytest

from boosted_ukf_ros.cli.main import main

SAME = "made from these same measurements"


@pytest.fixture(autouse=True)
def flights(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, seed in (("run.csv", 1), ("run", 1), ("other.csv", 2)):
        assert main(["simulate", name, "-p", "duration:=20", "-p", f"seed:={seed}"]) == 0


@pytest.fixture
def estimate(capsys):
    def estimate(words):
        capsys.readouterr()
        assert main(["estimate", *words.split(), "--json"]) == 0
        result = json.loads(capsys.readouterr().out)
        return np.sqrt(np.diag(result["covariance"])), " ".join(result["warnings"])

    return estimate


def test_a_bag_its_table_and_a_copy_are_one_recording(estimate):
    shutil.copy("run.csv", "copy.csv")
    sigma, warnings = estimate("run run.csv copy.csv --refine")
    np.testing.assert_array_equal(sigma, estimate("run --refine")[0])
    assert warnings.count("counted once") == 2


@pytest.mark.parametrize("flag", ["", "--refine"])
def test_a_written_prior_knows_its_recording(estimate, flag):
    alone, _ = estimate(f"run {flag} --write-prior prior.yaml")
    sigma, warnings = estimate(f"run.csv {flag} --params-file prior.yaml")
    assert SAME in warnings
    np.testing.assert_allclose(sigma, alone, rtol=0.02)


def test_a_prior_knows_the_recording_of_the_prior_that_went_into_it(estimate):
    estimate("run --write-prior first.yaml")
    assert SAME not in estimate("other.csv --params-file first.yaml --write-prior second.yaml")[1]
    assert SAME in estimate("run --params-file second.yaml")[1]


def test_a_trained_prior_knows_the_stretch_that_it_used(estimate):
    pytest.importorskip("torch")
    quick = ("candidates:=600", "lrw.epochs:=5", "wfm.epochs:=25", "wfm.samples:=512")
    options = [word for each in (*quick, "tumble.max_turn:=1") for word in ("-p", each)]
    assert main(["train", "prior.yaml", "--telemetry", "run", *options]) == 0
    assert SAME in estimate("run.csv --params-file prior.yaml")[1]
    assert SAME not in estimate("run.csv --start 10 --params-file prior.yaml")[1]
