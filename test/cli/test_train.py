from pathlib import Path

import numpy as np
import pytest
from tumbles import DESIGN, TRUTH, tumble

from boosted_ukf_ros import Estimator
from boosted_ukf_ros.cli.main import main
from boosted_ukf_ros.parameters.definition import resolve
from boosted_ukf_ros.parameters.parameter_file import read_parameter_file
from boosted_ukf_ros.physics.inertia import DIAGONAL, as_elements
from boosted_ukf_ros.prior.pipeline import TRAIN_PARAMETERS
from boosted_ukf_ros.recordings.writing import write_recording
from boosted_ukf_ros.samples import GYRO

pytest.importorskip("torch")

CONFIG = Path(__file__).resolve().parents[2] / "config"
QUICK = ("candidates:=600", "lrw.epochs:=5", "wfm.epochs:=25", "wfm.samples:=512")


def train(output, *assignments, flags=()):
    options = [word for each in (*QUICK, *assignments) for word in ("-p", each)]
    return main(["train", str(output), *options, *map(str, flags)])


def read(path):
    values = read_parameter_file(path, "estimator")
    mean = np.array(values["prior.mean"])
    return mean, np.reshape(values["prior.covariance"], (len(mean), -1))


def test_the_files_hold_the_prior_its_samples_and_its_weights(tmp_path, capsys):
    assert train(tmp_path / "p.yaml") == 0
    mean, covariance = read(tmp_path / "p.yaml")
    samples = np.loadtxt(tmp_path / "p_samples.csv", delimiter=",", skiprows=1)
    weights = np.genfromtxt(tmp_path / "p_weights.csv", delimiter=",", names=True)
    assert mean == pytest.approx(samples.mean(axis=0), rel=1e-12)
    assert covariance == pytest.approx(np.cov(samples.T, ddof=0), rel=1e-9)
    assert weights["weight"].sum() == pytest.approx(1)
    assert np.average(weights["ixx"], weights=weights["weight"]) == pytest.approx(mean[0], rel=0.01)
    out, err = capsys.readouterr()
    assert "baseline" in out
    assert "flow matching" in err
    assert train(tmp_path / "again.yaml") == 0
    assert (tmp_path / "again.yaml").read_text() == (tmp_path / "p.yaml").read_text()


@pytest.mark.parametrize(("name", "model"), [("t.csv", "principal"), ("bag", "full")])
def test_a_likelihood_prior_from_telemetry_keeps_its_needle(tmp_path, name, model):
    rows = tumble()
    rows[:, GYRO] = np.degrees(rows[:, GYRO])
    write_recording(tmp_path / name, [rows])
    given = f"design.inertia:={DESIGN}", "weights:=likelihood", f"inertia.model:={model}"
    flags = "--telemetry", tmp_path / name
    assert train(tmp_path / "p.yaml", *given, f"gyro.scale:={np.pi / 180}", flags=flags) == 0
    mean, covariance = read(tmp_path / "p.yaml")
    error = mean - (TRUTH if model == "principal" else as_elements(TRUTH))
    sigmas = np.sqrt(np.linalg.eigvalsh(covariance))
    assert 0 < sigmas[0] < 0.03 < 7 < sigmas[-1]
    assert (np.abs(error) < 3 * np.sqrt(np.diag(covariance))).all()
    assert error @ np.linalg.solve(covariance, error) < 17
    Estimator(read_parameter_file(tmp_path / "p.yaml", "estimator"))


def test_design_values_alone_give_the_design_distribution_and_say_so(tmp_path, capsys):
    assert train(tmp_path / "p.yaml", "design.inertia:=[2, 3, 3]", "weights:=likelihood") == 0
    mean, covariance = read(tmp_path / "p.yaml")
    assert mean == pytest.approx([2, 3, 3], rel=0.02)
    assert np.sqrt(np.diag(covariance)) == pytest.approx([0.2, 0.3, 0.3], rel=0.15)
    assert "no tumble to learn from" in capsys.readouterr().err


def test_the_simulated_body_reaches_the_prior_only_through_its_motion(tmp_path):
    for name, body in (("small", "[1, 0.8, 0.7]"), ("large", "[1000, 800, 700]")):
        assert train(tmp_path / f"{name}.yaml", f"body.inertia:={body}") == 0
    assert read(tmp_path / "small.yaml")[0] == pytest.approx(read(tmp_path / "large.yaml")[0], 1e-3)


def test_a_flow_that_failed_writes_nothing(tmp_path, capsys):
    assert train(tmp_path / "p.yaml", "wfm.learning_rate:=1", "wfm.epochs:=2") == 2
    assert "do not match the weighted candidates" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_the_telemetry_is_never_overwritten(tmp_path, capsys):
    recording = tmp_path / "p_samples.csv"
    write_recording(recording, [tumble()])
    assert train(tmp_path / "p.yaml", flags=("--telemetry", recording)) == 2
    assert "would overwrite" in capsys.readouterr().err


def test_a_hand_held_imu_is_refused(tmp_path, capsys, data_dir):
    flags = "--telemetry", data_dir / "bags" / "imu_recording"
    assert train(tmp_path / "p.yaml", flags=flags) == 2
    assert "not that of a free rigid body" in capsys.readouterr().err


def test_the_shipped_files_are_valid_and_leave_something_to_learn():
    paper = resolve(TRAIN_PARAMETERS, read_parameter_file(CONFIG / "train_paper.yaml", "trainer"))
    assert paper["wfm.epochs"] > 10 * resolve(TRAIN_PARAMETERS)["wfm.epochs"]
    mean, covariance = read(CONFIG / "prior.yaml")
    assert (np.abs(mean[DIAGONAL] / TRUTH - 1) > 0.04).all()
    assert (np.abs(mean - as_elements(TRUTH)) < 2 * np.sqrt(np.diag(covariance))).all()
