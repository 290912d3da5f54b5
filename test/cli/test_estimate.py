import csv
import json
import os
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from rosbags.highlevel import AnyReader

from boosted_ukf_ros.cli import progress
from boosted_ukf_ros.cli.main import main
from boosted_ukf_ros.physics.inertia import to_elements
from boosted_ukf_ros.urdf import read_urdf

TRUTH = np.diag([100.0, 80.0, 70.0])
SCENARIO = ["-p", "profile:=full", "-p", "duration:=20", "-p", "body.inertia:=[100, 80, 70]"]


@pytest.fixture(scope="module")
def flights(tmp_path_factory):
    folder = tmp_path_factory.mktemp("flights")
    for name, seed in (("run.csv", 1), ("run", 1), ("other.csv", 2)):
        assert main(["simulate", str(folder / name), *SCENARIO, "-p", f"seed:={seed}"]) == 0
    return folder


@pytest.fixture(autouse=True)
def in_a_copy_of_the_flights(flights, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(flights, tmp_path / "copy"))


@pytest.fixture
def estimate(capsys):
    def estimate(*arguments):
        capsys.readouterr()
        assert main(["estimate", *map(str, arguments), "--json"]) == 0
        return json.loads(capsys.readouterr().out, parse_constant=pytest.fail)

    return estimate


def test_the_summary_and_the_json_name_an_effect(estimate, capsys):
    late = ["-p", "effects.attitude_delay.value:=0.2", "-p", "rate:=20"]
    assert main(["simulate", "late.csv", *SCENARIO, *late]) == 0
    (effect,) = estimate("late.csv")["effects"]
    assert effect["name"] == "attitude_delay"
    assert main(["estimate", "late.csv"]) == 0
    line = r"^Effect +The attitude is (\S+) ± \S+ ms late, against the gyro$"
    shown = float(re.search(line, capsys.readouterr().out, re.MULTILINE)[1])
    assert shown == pytest.approx(1000 * effect["values"][0], abs=0.5)
    assert shown == pytest.approx(200, abs=30)


def test_a_bag_and_its_csv_give_the_same_result(estimate):
    table, bag = estimate("run.csv"), estimate("run")
    for key in (
        "inertia",
        "covariance",
        "principal_moments",
        "scale_observed",
        "warnings",
        "events",
    ):
        assert table[key] == bag[key]
    assert np.array(table["inertia"]) == pytest.approx(TRUTH, abs=1)
    assert table["scale_observed"] and np.shape(table["covariance"]) == (6, 6)
    assert "score" not in table and bag["score"]["truth"] == TRUTH.tolist()


def test_the_truth_only_scores(estimate):
    with open("truth.json", "w") as file:
        json.dump({"inertia": (2 * TRUTH).tolist()}, file)
    for truth in ("200,160,140", "truth.json"):
        scored = estimate("run.csv", "--truth", truth)
        assert scored["inertia"] == estimate("run.csv")["inertia"]
        assert scored["score"]["tensor_error"] == pytest.approx(0.5, abs=0.01)


def test_a_tumble_is_scored_by_its_shape_alone(capsys):
    tumble = ["-p", "profile:=none", "-p", "duration:=100"]
    assert main(["simulate", "tumble.csv", *SCENARIO, *tumble]) == 0
    line = r"^Error +(\S+)% of the true shape; the size is unknown$"
    right, larger, wrong = (
        float(re.search(line, printed(capsys, "tumble.csv", "--truth", truth), re.MULTILINE)[1])
        for truth in ("100,80,70", "1000,800,700", "70,80,100")
    )
    assert right == larger < 10 < wrong


def test_the_summary_goes_to_standard_output_and_progress_to_standard_error(capsys, monkeypatch):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    assert main(["estimate", "run"]) == 0
    out, err = capsys.readouterr()
    assert out.startswith("Inertia in kg m²") and len(out.splitlines()) < 20
    assert "Size and shape are measured" in out and "gyro: /imu/data (2001 samples at 100 Hz" in out
    assert "Filtering run" in err and "Filtering" not in out


def test_the_history_and_the_bag_end_on_the_result(estimate):
    window = ["--start", 5, "--end", 15]
    result = estimate("run.csv", *window, "--history", "h.csv", "--write-bag", "out")
    assert result["inertia"] == estimate("run.csv", *window)["inertia"]
    assert result["samples"]["gyro"]["received"] == 1001
    with open("h.csv") as file:
        rows = list(csv.DictReader(file))
    assert 5 <= float(rows[0]["t"]) < 6 and float(rows[-1]["t"]) == pytest.approx(15)
    assert float(rows[-1]["ixy"]) == result["inertia"][0][1]
    with AnyReader([Path("out")]) as out:
        last = {c.topic: out.deserialize(data, c.msgtype) for c, _, data in out.messages()}
    assert last["/inertia"].inertia.iyy == result["inertia"][1][1]
    elements, covariance = to_elements(np.array(result["inertia"])), np.ravel(result["covariance"])
    assert last["/inertia/covariance"].data.tolist() == [15, 0, *elements, *covariance]
    assert last["/inertia/covariance"].layout.data_offset == 8


@pytest.mark.parametrize("model", ["full", "principal"])
def test_one_flight_s_result_is_the_next_one_s_prior(estimate, model):
    choice = ["-p", f"inertia.model:={model}"]
    estimate("run.csv", *choice, "--write-prior", "prior.yaml")
    alone = estimate("other.csv", *choice, "--end", 5)
    informed = estimate("other.csv", *choice, "--end", 5, "--params-file", "prior.yaml")
    assert informed["filter"] == "boosted_ukf"
    assert informed["covariance"][0][0] < alone["covariance"][0][0] / 2


def test_filters_are_compared_on_one_recording(estimate):
    compared = estimate("run", "--compare", "ukf,ekf")["comparison"]
    assert compared["ekf"]["inertia"] == estimate("run", "-p", "filter:=ekf")["inertia"]
    assert compared["ekf"]["inertia"] != compared["ukf"]["inertia"]


def test_two_recordings_refined_together_say_more_than_one(estimate):
    one, both = estimate("run.csv", "--refine"), estimate("run.csv", "other.csv", "--refine")
    assert both["refined"] and np.array(both["inertia"]) == pytest.approx(TRUTH, abs=1)
    assert both["covariance"][0][0] < 0.8 * one["covariance"][0][0]


def test_a_report_is_written(estimate):
    estimate("run", "--report", "report.html", "-p", "body.mass:=12.5")
    with open("report.html", encoding="utf-8") as page:
        assert "12.5" in page.read()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("", "give a RECORDING"),
        ("nothing.csv", "cannot read nothing.csv"),
        ("run.csv -p gyro.sigm:=1", "did you mean gyro.sigma"),
        ("run.csv -p gyro.sigma:=0", "gyro.sigma must be greater than 0"),
        ("run.csv --truth 1,2", "--truth 1,2 is neither"),
        ("run.csv other.csv", "only with --refine"),
        ("run.csv ./run.csv --refine", "given twice"),
        ("run.csv other.csv --refine --torque run.csv", "--torque is for one recording"),
        ("--torque run.csv", "neither gyro nor attitude"),
        ("run --unit gyro=deg/s", "are for tables"),
        ("run.csv --history run.csv", "overwrite or alter the input run.csv"),
        ("run.csv --history link.csv", "the input run.csv"),
        ("link.csv --report hard.html", "the input link.csv"),
        ("--gyro run.csv --write-prior run/../run.csv", "the input run.csv"),
        ("run --history run/new.csv", "the input run"),
        ("run/run.mcap --write-prior run/metadata.yaml", "the input run/run.mcap"),
        ("run --write-bag run", "the input run"),
        ("run.csv --write-bag .", "the input run.csv"),
        ("run.csv --params-file p.yaml --write-prior p.yaml", "the input p.yaml"),
        ("run.csv --history out --report out", "the output out"),
        ("run.csv --write-bag other.csv", "something else is there"),
    ],
)
def test_bad_input_exits_with_2_names_its_cause_and_changes_no_file(
    tmp_path, capsys, arguments, cause
):
    os.symlink("run.csv", "link.csv")
    os.link("run.csv", "hard.html")
    (tmp_path / "copy" / "p.yaml").write_text("/**: {ros__parameters: {filter: ukf}}")

    def contents():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    before = contents()
    capsys.readouterr()
    assert main(["estimate", *arguments.split()]) == 2
    out, err = capsys.readouterr()
    assert cause in err and out == ""
    assert contents() == before


@pytest.mark.parametrize(
    "arguments",
    [
        ["magsweep", "--gyro-topic", "/imu/data"],
        ["imu_recording"],
        ["phidgets_imu_upside_down.bag", "--end", 10],
    ],
)
def test_a_bag_of_no_free_body_gets_a_warning_and_no_confident_tensor(
    data_dir, estimate, arguments
):
    result = estimate(data_dir / "bags" / arguments[0], *arguments[1:])
    assert result["warnings"] and not result["scale_observed"]
    assert np.sqrt(result["covariance"][0][0]) > 0.1 * result["inertia"][0][0]


def table_with(name, change):
    table = np.genfromtxt("run.csv", delimiter=",", names=True)
    columns = {key: table[key] for key in ("t", "wx", "wy", "wz", "tx", "ty", "tz")}
    columns = change(columns)
    np.savetxt(
        name, np.transpose([*columns.values()]), "%.9g", ",", header=",".join(columns), comments=""
    )


def printed(capsys, *words, code=0):
    capsys.readouterr()
    assert main(["estimate", *words]) == code
    return capsys.readouterr().out


@pytest.mark.parametrize(
    ("change", "fix"),
    [
        (lambda c: c | {"t": (1e3 * c["t"]).round()}, ["--unit", "time=ms"]),
        (lambda c: c | {"ty": -c["ty"], "tz": -c["tz"]}, ["-p", "torque.remap:=x,-y,-z"]),
        (lambda c: c | {k: -c[k] for k in ("tx", "ty", "tz")}, ["-p", "torque.remap:=-x,-y,-z"]),
    ],
)
def test_a_slip_writes_no_result_and_its_fix_works_as_given(capsys, change, fix):
    table_with("slip.csv", change)
    outputs = ["--write-prior", "prior.yaml", "--report", "report.html"]
    summary = printed(capsys, "slip.csv", *outputs, code=2)
    assert "unusable" in summary and " ".join(fix) in summary and "±" not in summary
    assert not Path("prior.yaml").exists() and "<inertial" not in Path("report.html").read_text()
    assert json.loads(printed(capsys, "slip.csv", "--json"))["fix"] == fix
    mended = json.loads(printed(capsys, "slip.csv", "--json", *fix))
    assert (mended["verdict"], mended["fix"], mended["free_flight"]) == ("measured", [], [[0, 20]])
    errors = np.abs(to_elements(mended["inertia"] - TRUTH))
    assert (errors < np.minimum(4 * np.sqrt(np.diag(mended["covariance"])), 0.7)).all()


def test_a_table_with_one_axis_shows_one_number(capsys):
    def flat(c):
        rate = np.append(0, np.cumsum(c["tz"])[:-1]) * 0.01 / 70
        noise = np.random.default_rng(0).normal(0, 1e-3, len(rate))
        return {"t": c["t"], "wz": rate + noise, "tz": c["tz"]}

    table_with("flat.csv", flat)
    summary = printed(capsys, "flat.csv", "--report", "report.html")
    assert "partial" in summary and "gyro: rad/s" in summary
    assert (
        summary.count("not observed") == Path("report.html").read_text().count(">not observed") == 8
    )


def test_the_urdf_is_written_back_with_only_the_inertial_changed(capsys):
    old = '<inertia ixx="1" ixy="0" ixz="0" iyy="1" iyz="0" izz="1"/>'
    head = '<robot name="r">\r\n  <!-- mine -->\r\n  <link name="hull">'
    Path("in.urdf").write_bytes(
        f'{head}<inertial><mass value="5"/>{old}</inertial></link></robot>'.encode()
    )
    printed(
        capsys, "run.csv", "--urdf", "in.urdf", "--link", "keel", "--write-urdf", "out.urdf", code=2
    )
    printed(capsys, "run.csv", "--urdf", "in.urdf", "--write-urdf", "out.urdf")
    text = Path("out.urdf").read_bytes().decode()
    assert text.startswith(head) and 'value="5' in text
    assert float(re.search(r'iyy="(.*?)"', text)[1]) == pytest.approx(80, rel=2e-3)


def test_a_footprint_is_passed_over_and_the_whole_robot_has_the_estimate(estimate):
    mass = '<inertial><mass value="{}"/></inertial>'
    joint = '<joint name="{1}" type="fixed"><parent link="{0}"/><child link="{1}"/>{2}</joint>'
    Path("in.urdf").write_text(
        f'<robot><link name="base_footprint"/><link name="base_link">{mass.format(140)}</link>'
        f'<link name="mast">{mass.format(10)}</link>'
        + joint.format("base_footprint", "base_link", '<origin xyz="0 0 1" rpy="0 0 1"/>')
        + joint.format("base_link", "mast", '<origin xyz="0.5 0 1"/>')
        + "</robot>"
    )
    result = estimate("run.csv", "--urdf", "in.urdf", "--write-urdf", "out.urdf")
    robot = read_urdf("out.urdf")
    whole = robot.total().seen_from(robot.pose("base_link").inverse())
    assert whole.mass == pytest.approx(150) and robot.links["base_footprint"] is None
    assert whole.inertia == pytest.approx(to_elements(np.array(result["inertia"])))


@pytest.mark.parametrize("parameter", ["robot_description", "state.file"])
def test_a_file_that_a_parameter_names_is_not_overwritten(capsys, parameter):
    Path("mine").write_text(urdf := '<robot><link name="base_link"/></robot>')
    assert main(["estimate", "run.csv", "-p", f"{parameter}:=mine", "--history", "mine"]) == 2
    assert "overwrite" in capsys.readouterr().err and Path("mine").read_text() == urdf
