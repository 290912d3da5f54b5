import csv
import json

import numpy as np
import pytest

from boosted_ukf_ros import Estimate, InputError, identify
from boosted_ukf_ros.cli.main import main

pandas = pytest.importorskip("pandas")


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("identify") / "run.csv"
    assert main(["simulate", str(path), "-pduration:=12", "-prate:=5", "-pgyro.sigma:=1e-3"]) == 0
    return path


@pytest.fixture(scope="module")
def frame(path):
    return pandas.DataFrame(np.genfromtxt(path, delimiter=",", names=True))


@pytest.fixture(scope="module")
def result(frame):
    return identify(frame)


def test_every_source_gives_what_the_command_gives(path, frame, result, tmp_path, capsys):
    capsys.readouterr()
    assert main(["estimate", str(path), "--json", "--history", str(tmp_path / "h.csv")]) == 0
    inertia = json.loads(capsys.readouterr().out)["inertia"]
    arrays = {name: column.to_numpy() for name, column in frame.items()}
    for found in (result, *map(identify, (arrays, frame.set_index("t")))):
        assert isinstance(found, Estimate) and found.inertia.tolist() == inertia
    rows = list(csv.DictReader((tmp_path / "h.csv").read_text().splitlines()))
    assert list(result.history) == list(rows[0])
    assert result.history["sigma_ixx"].tolist() == [float(row["sigma_ixx"]) for row in rows]


@pytest.mark.slow
def test_units_in_names_and_parameters_and_refining_apply(frame, result):
    degrees = frame.copy()
    for axis in "xyz":
        degrees[f"w{axis} (deg/s)"] = np.degrees(degrees.pop(f"w{axis}"))
    found = identify(degrees, {"inertia.model": "principal"}, refine=True)
    assert found.elements[1] == 0
    np.testing.assert_allclose(found.principal_moments, result.principal_moments, rtol=0.01)


def test_it_plots_and_reports(result, tmp_path):
    ixx = result.plot().axes[0].lines[0].get_ydata()
    assert ixx[-1] == result.elements[0]
    assert result.verdict in result._repr_html_() and "<table" in result._repr_html_()
    result.write_report(tmp_path / "report.html", accuracy=1e-3)
    assert "Fail: three sigmas" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("source", "named"),
    [
        (np.zeros((9, 4)), "not a ndarray"),
        ({"t": [0, 1, 2], "wx": [1, 2]}, "wx has 2"),
        ({"t": [0, 1], "wx": 3.0}, "column wx"),
        ({"t": [0, 1, 2], "speed": [1, 2, 3]}, "speed"),
    ],
)
def test_a_bad_source_is_named(source, named):
    with pytest.raises(InputError, match=named):
        identify(source)


@pytest.mark.slow
def test_a_native_log_brings_its_own_parameters(data_dir, tmp_path, capsys):
    (log,) = (data_dir / "autopilots").glob("*.ulg")
    capsys.readouterr()
    assert main(["estimate", str(log), "--json", "--end", "8"]) == 0
    printed = json.loads(capsys.readouterr().out)
    result = identify(log, end=8)
    assert result.inertia.tolist() == printed["inertia"]
    result.write_report(tmp_path / "report.html")
    assert "predicts unseen motion poorly" not in (tmp_path / "report.html").read_text()


def test_errors_name_what_the_user_gave():
    with pytest.raises(InputError, match=r"^the dict has"):
        identify({"t": [], "wx": [], "wy": [], "wz": []})
    with pytest.raises(InputError, match="must be a dict"):
        identify("run.csv", "vehicle.yaml")
