import re

import pytest

from boosted_ukf_ros.cli.main import main
from boosted_ukf_ros.evaluation.study import design_densities


def test_the_three_densities_are_scored_on_the_same_vehicles(tmp_path, monkeypatch, capsys):
    pytest.importorskip("torch")
    monkeypatch.setattr(design_densities, "_WEIGHTS", {"uniform": 600})
    monkeypatch.setattr(design_densities, "_DURATION", 60.0)
    options = ["--runs", "1", "--jobs", "1", "-p", "wfm.epochs:=5", "-p", "wfm.samples:=256"]
    assert main(["study", "-o", str(tmp_path), "--parts", "density", *options]) == 0
    rows = re.findall(r"\| 600 +\| (.*?) +\| 1 of 1 +\|.*?\|.*?\| (\S+)", capsys.readouterr().out)
    named = {name: float(share) for name, share in rows}
    assert named["one Gaussian"] < named["mixture"] == named["flow"] == 100
