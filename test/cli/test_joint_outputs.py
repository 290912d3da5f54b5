"""What `estimate` gives and writes for a vehicle whose arm has moved."""

import json

import numpy as np
import pytest
import yaml
from vehicles import JOINTS, arm, free_flyer

from boosted_ukf_ros import samples
from boosted_ukf_ros.cli.main import main
from boosted_ukf_ros.physics.inertia import to_elements
from boosted_ukf_ros.urdf import parse_urdf, read_urdf


@pytest.fixture
def estimate(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "robot.urdf").write_text(arm(hub=(0.2, 0, 0, 0.2, 0, 0.2)))

    def run(flown, *words):
        header = ",".join(["t,wx,wy,wz,qw,qx,qy,qz,tx,ty,tz", *JOINTS])
        table = np.hstack([flown.rows[:, :11], flown.rows[:, samples.JOINTS][:, :3]])
        np.savetxt("flight.csv", table, delimiter=",", header=header, comments="")
        assert main(["estimate", "flight.csv", "-p", "robot_description:=robot.urdf", *words]) == 0
        return capsys.readouterr().out

    return run


def test_the_result_is_in_the_last_pose_and_the_files_have_each_joint_at_zero(estimate, tmp_path):
    flown, at_zero = free_flyer(arm()), parse_urdf(arm()).total().inertia
    files = "--write-prior prior.yaml --urdf robot.urdf --write-urdf out.urdf --report page.html"
    result = json.loads(estimate(flown, "--json", *files.split()))
    assert to_elements(np.array(result["inertia"])) == pytest.approx(flown.inertias[-1], abs=1e-3)
    assert np.abs(at_zero - flown.inertias[-1]).max() > 0.05 and result["payload"] is None
    assert read_urdf("out.urdf").total().inertia == pytest.approx(at_zero, abs=0.01)
    (written,) = yaml.safe_load((tmp_path / "prior.yaml").read_text()).values()
    assert written["ros__parameters"]["prior.mean"] == pytest.approx(at_zero, abs=0.01)
    assert "Estimate from the earlier part" in (tmp_path / "page.html").read_text()


def test_the_summary_gives_the_payload(estimate):
    text = estimate(free_flyer(arm(payload=1.0)), "-p", "payload.link:=hand")
    (line,) = (each for each in text.splitlines() if each.startswith("Mass"))
    assert float(line.split()[1]) == pytest.approx(11.3, abs=0.15) and "by the URDF" in line
    (line,) = (each for each in text.splitlines() if each.startswith("Payload"))
    assert float(line.split()[1]) == pytest.approx(1, rel=0.15) and line.endswith("in hand")


@pytest.mark.slow
def test_a_result_validates_on_a_flight_that_ends_in_another_pose(estimate, tmp_path, capsys):
    (tmp_path / "result.json").write_text(estimate(free_flyer(arm()), "--json"))
    other = json.loads(estimate(free_flyer(arm(), duration=33, seed=1), "--json"))
    stored = json.loads((tmp_path / "result.json").read_text())
    assert np.abs(np.subtract(other["inertia"], stored["inertia"])).max() > 0.01
    words = ["result.json", "flight.csv", "-p", "robot_description:=robot.urdf", "--json"]
    assert main(["validate", *words]) == 0
    gyro = json.loads(capsys.readouterr().out)["residuals"]["gyro"]
    assert gyro["rms"] == pytest.approx(gyro["noise"], rel=0.5)
