import importlib.util
import json
import re
from pathlib import Path

import pytest

from boosted_ukf_ros.cli.main import main
from boosted_ukf_ros.evaluation.study import jobs, limit, ordinary, paper, untuned, wrong_designs
from boosted_ukf_ros.model.effects import EFFECTS
from boosted_ukf_ros.model.parameters import VALUE_PARAMETERS
from boosted_ukf_ros.simulation.scenario import Scenario


@pytest.fixture
def coarse(monkeypatch):
    """Fly at 4 Hz, so that whole parts fit in a test. It works in this process only."""
    monkeypatch.setattr(jobs, "Scenario", lambda given: Scenario({"rate": 4, **given}))


def study(folder, *options):
    return main(["study", "-o", str(folder), "--runs", "1", "--jobs", "1", *options])


def ends(folder, experiment):
    cells = json.loads((folder / "study.json").read_text())["cells"]
    return {tuple(x["case"]): x["scores"][-1] for x in cells if x["experiment"] == experiment}


def test_a_study_writes_its_results_and_resumes(coarse, tmp_path, capsys, monkeypatch):
    for name in ("flat", "symmetric"):
        monkeypatch.delitem(limit._BODIES, name)
    assert study(tmp_path, "--parts", "limit") == 0
    printed = capsys.readouterr().out
    assert printed == (tmp_path / "results.md").read_text()
    (plot,) = re.findall(r"!\[.*\]\((.*)\)", printed)
    assert (tmp_path / plot).read_bytes().startswith(b"\x89PNG")
    assert "slender, windowed" in (tmp_path / "cells.md").read_text()
    assert ends(tmp_path, "limit")["paper", "windowed"]["ratio"] < 4

    journal = tmp_path / "journal.jsonl"
    lines = journal.read_text().splitlines(keepends=True)
    journal.write_text("".join(lines[:-3]))
    assert study(tmp_path, "--parts", "limit") == 0
    assert capsys.readouterr().out == printed
    assert journal.read_text() == "".join(lines)


@pytest.mark.slow
def test_the_parts_without_training(coarse, tmp_path, monkeypatch):
    monkeypatch.setattr(untuned, "_HOUR", 10.0)
    assert study(tmp_path, "--parts", "vehicle", "starts", "day") == 0
    assert ends(tmp_path, "day")["persistent",]["t"] == 240
    sizes = [end["rms"] for end in ends(tmp_path, "starts: sizes").values()]
    assert sizes == pytest.approx([sizes[0]] * 6, rel=0.01)
    (tumble,) = ends(tmp_path, "starts: no torque").values()
    assert tumble["bound"] is None and tumble["shape_rms"] < 0.1
    assert ends(tmp_path, "vehicle")["no change",]["worst_tensor"] < 1


def test_the_ordinary_vehicles(coarse, tmp_path, monkeypatch, capsys):
    rigid = {x.name for x in VALUE_PARAMETERS if not re.match("effects.(mode_|damper)", x.name)}
    rigid -= {f"effects.{name}.value" for name, effect in EFFECTS.items() if effect.needs}
    assert {f"effects.{x}.value" for x in ordinary.VALUES} == rigid
    monkeypatch.setattr(ordinary, "VALUES", {"drag": [5.0, 4.0, 6.0]})
    assert study(tmp_path, "--parts", "ordinary") == 0
    (row,) = re.findall(r"\| drag .*", capsys.readouterr().out)
    *_, named, error, others = (cell.strip() for cell in row.strip("|").split("|"))
    assert (named, others) == ("1 of 1", "0") and 0.1 < float(error) < 4
    assert list(ends(tmp_path, "ordinary")) == [("none",), ("drag",), ("five at once",)]


@pytest.mark.slow
def test_the_parts_with_training(coarse, tmp_path, monkeypatch):
    pytest.importorskip("torch")
    monkeypatch.setattr(paper, "_TUMBLE_SIGMAS", (paper.TUMBLE_SIGMA,))
    monkeypatch.setattr(
        wrong_designs, "_DESIGNS", {"shape 10%": wrong_designs._DESIGNS["shape 10%"]}
    )
    monkeypatch.setattr(paper, "_HISTORY_TIMES", (100, 400))
    quick = ["-p", "candidates:=400", "-p", "lrw.epochs:=20", "-p", "wfm.samples:=512"]
    assert study(tmp_path, "--parts", "paper", "design", *quick) == 0
    assert len(ends(tmp_path, "paper")) == 12
    assert {each.stem for each in tmp_path.glob("*.png")} == {"histories", "densities", "ablation"}
    cells = ends(tmp_path, "design: filters")
    papers, ours = (
        cells["windowed", name, "shape 10%"] for name in ("Boosted UKF", wrong_designs._OURS)
    )
    assert ours["rms"] < 0.2 and ours["nees"] < 20
    assert papers["rms"] > 2 and papers["nees"] > 100


def test_without_torch_the_parts_that_train_say_so(tmp_path, capsys, monkeypatch):
    find = importlib.util.find_spec
    monkeypatch.setattr(importlib.util, "find_spec", lambda x: None if x == "torch" else find(x))
    ran = []
    monkeypatch.setattr("boosted_ukf_ros.cli.study.run_study", lambda _, names: ran.extend(names))
    assert study(tmp_path, "--parts", "design", "limit") == 2
    assert re.search(r'cannot run design.*pip install ".\[train\]"', capsys.readouterr().err)
    assert study(tmp_path) == 0
    assert "cannot run paper and design" in capsys.readouterr().err
    assert ran == ["limit", "starts", "vehicle", "ordinary"]


def test_parameters_reach_the_estimator_and_the_trainer(tmp_path, capsys, monkeypatch):
    benches = []
    monkeypatch.setattr("boosted_ukf_ros.cli.study.run_study", lambda x, _: benches.append(x))
    options = ["--params-file", str(Path(__file__).parents[2] / "config" / "train_paper.yaml")]
    assert study(tmp_path, *options, "-p", "enkf.members:=64", "-p", "filter:=ekf") == 0
    assert benches[0].estimator == {"enkf.members": 64}
    assert benches[0].trainer["wfm.epochs"] == 10000
    assert re.search("ignored: .*design.inertia.*filter", capsys.readouterr().err)


@pytest.mark.parametrize(
    ("options", "cause"), [(["--runs", "0"], "runs"), (["-p", "ukf.alfa:=1"], "ukf.alpha")]
)
def test_bad_settings_are_named(tmp_path, capsys, options, cause):
    assert study(tmp_path, *options) == 2
    assert cause in capsys.readouterr().err
