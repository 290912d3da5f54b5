"""Every output of `estimate` carries the mass and the centre of mass."""

import csv
import json
import re
from pathlib import Path

import numpy as np
import pytest
from rosbags.highlevel import AnyReader

from boosted_ukf_ros.cli.main import main

CENTRE, PLACED = [0.05, -0.02, 0.08], ["-p", "imu.position:=[0.4, 0.3, -0.5]"]
FLIGHT = {"duration": 20, "rate": 50, "truth.mass": 150, "truth.centre_of_mass": CENTRE}
FLIGHT |= {"accelerometer.enabled": "true", "force.profile": "full", "gyro.sigma": 1e-3}
URDF = '<robot name="r"><link name="hull"/></robot>'


@pytest.fixture
def estimate(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def estimate(name, *options, simulated=()):
        flight = [f"-p{key}:={value}" for key, value in FLIGHT.items()]
        assert main(["simulate", name, *flight, *PLACED, *simulated]) == 0
        capsys.readouterr()
        assert main(["estimate", name, *PLACED, *options]) == 0
        return capsys.readouterr().out

    return estimate


def test_the_files_agree_with_the_json(estimate):
    Path("in.urdf").write_text(URDF)
    outputs = ["--history", "h.csv", "--write-bag", "out", "--report", "report.html"]
    outputs += ["--urdf", "in.urdf", "--write-urdf", "out.urdf"]
    result = json.loads(estimate("run", "--json", *outputs))
    mass, centre = result["mass"], result["centre_of_mass"]
    assert abs(mass - 150) < 4 * result["mass_sigma"] < 3
    assert (abs(np.subtract(centre, CENTRE)) < 4 * np.array(result["centre_of_mass_sigma"])).all()
    assert json.loads(estimate("run.csv", "--json"))["mass"] == mass

    with open("h.csv") as file:
        first, *_, last = csv.DictReader(file)
    assert first["mass"] == "" and [float(last[k]) for k in ("mass", "cz")] == [mass, centre[2]]
    with AnyReader([Path("out")]) as out:
        heard = {c.topic: out.deserialize(data, c.msgtype) for c, _, data in out.messages()}
    assert (heard["/inertia"].inertia.m, heard["/inertia"].inertia.com.x) == (mass, centre[0])
    full = heard["/inertia/full_covariance"]
    assert full.data[full.layout.data_offset :].tolist() == [*np.ravel(result["full_covariance"])]
    for name in ("out.urdf", "report.html"):
        text = Path(name).read_text(encoding="utf-8").replace("&quot;", '"')
        assert float(re.search(r'mass value="(.*?)"', text)[1]) == pytest.approx(mass, rel=1e-3)
        place = re.search(r'origin xyz="(.*?)"', text)[1].split()
        assert np.array(place, dtype=float) == pytest.approx(centre, abs=1e-3)


def test_the_summary_shows_them_or_why_not(estimate):
    shown = float(re.search(r"(?m)^Mass +(\S+) ± \S+ kg", estimate("run.csv"))[1])
    assert shown == pytest.approx(150, rel=0.02)
    summary = estimate("clipped.csv", simulated=["-p", "accelerometer.range:=0.02"])
    assert "Its readings are clipped." in summary and not re.search(r"(?m)^Mass", summary)
