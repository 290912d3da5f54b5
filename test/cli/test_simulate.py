import numpy as np
import pytest

from boosted_ukf_ros.cli.main import main
from boosted_ukf_ros.recordings.opening import open_recording
from boosted_ukf_ros.recordings.writing import write_recording
from boosted_ukf_ros.simulation.scenario import Scenario


def test_the_csv_holds_the_scenarios_samples(tmp_path):
    path = tmp_path / "run.csv"
    options = ["-p", "duration:=2", "-p", "seed:=4", "-p", "attitude.rate:=3", "-p", "speedup:=5"]
    assert main(["simulate", str(path), *options]) == 0
    expected = Scenario({"duration": 2, "seed": 4, "attitude.rate": 3}).rows()
    expected = np.delete(expected, np.s_[14:20], axis=1)  # a table has no variances
    np.testing.assert_array_equal(np.genfromtxt(path, delimiter=",")[1:, :-1], expected)


@pytest.mark.parametrize(
    ("assignment", "cause"),
    [
        ("profil:=none", "did you mean profile"),
        ("body.inertia:=[1e-5, 1e-5, 1e-5]", "torque.scale"),
    ],
)
def test_a_bad_scenario_leaves_a_message_and_no_file(tmp_path, capsys, assignment, cause):
    assert main(["simulate", str(tmp_path / "run.csv"), "-p", "duration:=1", "-p", assignment]) == 2
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def simulate(path, *options):
    return main(["simulate", str(path), "-p", "duration:=0.1", *options])


def test_only_a_simulation_is_replaced_unasked(tmp_path, capsys):
    path = tmp_path / "run.csv"
    assert simulate(path) == 0 and simulate(path, "-p", "seed:=2") == 0
    assert open_recording(path).sources[str(path)].unread == []
    write_recording(path, list(open_recording(path).blocks()))  # the same columns, with no mark
    before = path.read_bytes()
    assert simulate(path) == 2 and "--overwrite" in capsys.readouterr().err
    assert path.read_bytes() == before
    assert simulate(path, "--overwrite") == 0 and path.read_bytes() != before


def test_the_profile_is_never_overwritten(tmp_path, capsys):
    path = tmp_path / "profile.csv"
    path.write_text("t,tx,ty,tz\n0,1,0,0\n")
    assert simulate(path, "--overwrite", "-p", "profile:=file", "-p", f"profile_file:={path}") == 2
    assert "the input" in capsys.readouterr().err and path.read_text().count("\n") == 2


@pytest.mark.parametrize(
    "name",
    ["file/run.csv", "file/a/bag", "file", "folder.csv", "loop/a.csv", "new/" + "n" * 300 + ".csv"],
)
def test_a_bad_output_is_found_before_the_work(tmp_path, monkeypatch, capsys, name):
    (tmp_path / "file").touch()
    (tmp_path / "folder.csv").mkdir()
    (tmp_path / "loop").symlink_to("loop")
    monkeypatch.setattr(Scenario, "blocks", lambda self: pytest.fail("the work has begun"))
    assert simulate(tmp_path / name) == 2 and "cannot write" in capsys.readouterr().err
    assert len(list(tmp_path.iterdir())) == 3


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    assert simulate("~/run.csv") == 0 and (tmp_path / "run.csv").exists()
    assert "gyro" in open_recording("~/run.csv").signals
