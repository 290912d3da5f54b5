"""`compare`, `validate` and `batch`, on passes of one satellite whose wheels are 2% off."""

import contextlib
import csv
import hashlib
import io
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from boosted_ukf_ros.cli.main import main
from boosted_ukf_ros.physics.inertia import to_elements, to_matrix

RELEASED = Path(__file__).with_name("released")  # of the passes with the seeds 1 and 2
GAINS = np.array([[0.02, 0.01, 0], [-0.01, 0.01, 0.005], [0, 0.01, 0.03]])
PASS = {
    "duration": 120,
    "rate": 5,
    "profile": "wheel_slew",
    "gyro.sigma": 1e-4,
    "attitude.sigma": 1e-4,
    "effects.wheel_gain.value": GAINS.ravel().tolist(),
    "body.initial_rate": [0.01, 0.02, -0.01],
}
PASSES = {
    "first": {"seed": 3},
    "second": {"seed": 4},
    "lighter": {"seed": 5, "body.inertia": [99.5, 79.6, 69.65]},  # by a quarter of a sigma
    "tumble": {"profile": "none", "body.initial_rate": [0.1, 0.2, 0.1]},
    "still": {"profile": "none", "body.initial_rate": [0, 0, 0], "duration": 20},
}


def run(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as output:
        status = main([*map(str, arguments), "--json"])
    return status, json.loads(output.getvalue() or "null", parse_constant=pytest.fail)


def load(name):
    return json.loads(Path(f"{name}.json").read_text())


def edited(name, **changes):
    Path("edited.json").write_text(json.dumps(load(name) | changes))
    return "edited.json"


@pytest.fixture(scope="module")
def passes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("passes")
    for name, changes in PASSES.items():
        flags = [f"-p{key}:={value}" for key, value in (PASS | changes).items()]
        assert main(["simulate", str(folder / f"{name}.csv"), *flags]) == 0
        result = run("estimate", folder / f"{name}.csv")[1]
        (folder / f"{name}.json").write_text(json.dumps(result))
    return folder


@pytest.fixture(autouse=True)
def in_a_copy(passes, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(passes, tmp_path / "copy"))


def test_a_result_says_what_it_was_made_from():
    rows = Path("first.csv").read_text().splitlines()
    late = [f"{1.7e9 + float(t)!r},{rest}" for t, rest in (row.split(",", 1) for row in rows[1:])]
    Path("late.csv").write_text("\n".join([rows[0], *late, ""]))
    Path("p.yaml").write_text("/**:\n  ros__parameters:\n    frame_id: bus\n")
    result = run("estimate", "late.csv", "--start", 10, "--end", 50, "--params-file", "p.yaml")[1]
    assert result["epoch"] == pytest.approx(1.7e9 + 50, abs=1e-3)
    assert result["frame"] == "bus" and result["version"][0].isdigit()
    assert {each["name"]: each["sha256"] for each in result["inputs"]} == {
        name: hashlib.sha256(Path(name).read_bytes()).hexdigest() for name in ("late.csv", "p.yaml")
    }


def test_the_budget_predicts_the_sigma_without_a_source():
    def estimate(sigma):
        flags = [
            "-peffects.find:=false",
            "-pdisturbance.density:=0",
            f"-ptorque.scale_sigma:={sigma}",
        ]
        result = run("estimate", "ideal.csv", *flags)[1]
        return result["budget"], np.diag(result["covariance"]) @ [1, 2, 2, 1, 2, 1]

    assert main(["simulate", "ideal.csv", "-pduration:=40", "-prate:=10"]) == 0
    (shares, variance), (_, without) = estimate(0.0005), estimate(0)
    assert sum(shares.values()) == pytest.approx(1) and 0.2 < shares["actuator_scale"] < 0.9
    assert without / variance == pytest.approx(1 - shares["actuator_scale"], rel=0.05)
    assert load("first")["budget"]["wheel_gain"] > 0.99 and load("tumble")["budget"]["prior"] > 0.9


def test_the_budget_counts_the_gyro_s_bias_as_noise():
    flags = ["-pduration:=40", "-prate:=10", "-pattitude.rate:=0", "-ptorque.scale:=0.2"]
    assert main(["simulate", "gyro.csv", *flags]) == 0
    assert "gyro_bias" not in run("estimate", "gyro.csv", "-peffects.find:=false")[1]["budget"]


def test_the_calibration_that_a_prior_shares_is_not_blamed_on_the_model():
    for seed in (1, 2):
        assert (
            main(["simulate", f"{seed}.csv", "-pduration:=40", "-prate:=10", f"-pseed:={seed}"])
            == 0
        )
    run("estimate", "1.csv", "-ptorque.scale_sigma:=0.01", "--write-prior", "prior.yaml")
    found = run("estimate", "2.csv", "-ptorque.scale_sigma:=0.01", "--params-file", "prior.yaml")[1]
    assert found["budget"]["actuator_scale"] > 0.7 and "model" not in found["budget"]


def test_each_wheel_has_its_gain_and_misalignment():
    wheels = load("first")["wheels"]
    gains = np.array([each["gain"] for each in wheels])
    assert gains - gains.mean() == pytest.approx(np.diag(GAINS) - 0.02, abs=1e-3)
    across = np.linalg.norm(GAINS - np.diag(np.diag(GAINS)), axis=0)
    assert [each["misalignment"] for each in wheels] == pytest.approx(across, abs=1e-3)


@pytest.mark.parametrize("weak", [0.0, 0.2])
def test_of_four_wheels_a_weak_one_is_named_and_the_sigmas_cover_what_is_hidden(weak):
    axes = np.array([[1, 1, 1], [-1, 1, 1], [-1, -1, 1], [1, -1, 1]]) / 3**0.5
    true = axes * [[1], [1], [1 - weak], [1]] + np.random.default_rng(0).normal(0, 0.004, (4, 3))
    summed = true.T @ np.linalg.pinv(axes).T
    common = summed.trace() / 3  # the model takes its log
    gains = summed / common + (np.log(common) - 1) * np.eye(3)
    flight = PASS | {"effects.wheel_gain.value": gains.ravel().tolist()}
    assert main(["simulate", "four.csv", *(f"-p{k}:={x}" for k, x in flight.items())]) == 0
    found = run("estimate", "four.csv", f"-pwheels.axes:={axes.ravel().tolist()}")[1]
    for wheel, gain in zip(found["wheels"], np.linalg.norm(true, axis=1) - 1, strict=True):
        assert abs(wheel["gain"] - gain) < 3 * wheel["gain_sigma"] < 0.03
    assert [each["faulty"] for each in found["wheels"]] == [False, False, bool(weak), False]
    assert any("Wheel 3 is" in each for each in found["warnings"]) == bool(weak)


@pytest.mark.parametrize(
    ("name", "accuracy", "passed"),
    [("first", "10%", True), ("first", 1, False), ("tumble", 99, False)],
)
def test_a_required_accuracy_sets_the_exit_status(name, accuracy, passed):
    status, result = run("estimate", f"{name}.csv", "--accuracy", accuracy)
    assert (status, result["requirement"]["passed"]) == (int(not passed), passed)


def test_a_truth_that_is_a_result_has_its_covariance_allowed_for():
    wide = edited("lighter", covariance=np.eye(6).tolist(), inertia=np.diag([99, 78, 68]).tolist())
    assert run("estimate", "first.csv", "--truth", "99,78,68")[1]["score"]["nees"] > 1e3
    assert run("estimate", "first.csv", "--truth", wide)[1]["score"]["nees"] < 6
    assert run("estimate", "first.csv", "--truth", edited("lighter", frame="camera"))[0] == 2


def test_a_shared_gain_cancels_in_a_difference_and_stays_in_the_combination():
    status, found = run("compare", "first.json", "second.json")
    assert (status, found["consistent"]) == (0, True)
    alone, combined = load("first"), found["combined"]
    assert combined["covariance"][0][0] == pytest.approx(alone["covariance"][0][0], rel=0.05)
    assert combined["covariance"][1][1] < 0.8 * alone["covariance"][1][1]
    assert combined["inertia"][0][0] == pytest.approx(alone["inertia"][0][0], rel=5e-4)

    status, found = run("compare", "first.json", "second.json", "lighter.json")
    assert (status, found["consistent"], found["combined"]) == (1, False, None)
    assert [each["against_previous"]["consistent"] for each in found["results"][1:]] == [
        True,
        False,
    ]
    status, found = run("compare", "first.json", "lighter.json", "--independent")
    assert status == 0 and found["combined"]["covariance"][0][0] < 0.6 * alone["covariance"][0][0]


def test_an_unusable_result_among_others_is_left_out():
    status, found = run("compare", "first.json", "still.json", "second.json")
    assert (status, len(found["results"])) == (0, 2) and "still.json" in found["warnings"][0]


def test_a_gain_that_one_noisy_result_lists_does_not_shift_the_combination():
    elements, random = to_elements(np.array(load("first")["inertia"])), np.random.default_rng(0)
    found = elements + random.normal(0, 3, (12, 6))
    for k, each in enumerate(found):
        gain = {"actuator_scale": {"sensitivity": each[:, None].tolist(), "prior": [[0.04]]}}
        covariance = 9 * np.eye(6) + (k == 0) * 0.04 * np.outer(each, each)
        own = {"inertia": to_matrix(each).tolist(), "covariance": covariance.tolist(), "inputs": []}
        own["calibration"] = {} if k else gain
        Path(f"{k}.json").write_text(json.dumps(load("first") | own))
    combined = run("compare", *(f"{k}.json" for k in range(12)))[1]["combined"]
    np.testing.assert_allclose(combined["inertia"], to_matrix(found.mean(axis=0)), atol=0.4)


def test_a_result_given_twice_is_combined_once():
    found = run("compare", "first.json", "first.json")[1]
    assert found["combined"]["covariance"][1][1] == pytest.approx(load("first")["covariance"][1][1])


def test_parts_of_one_recording_count_once_only_where_they_overlap():
    for name, span in (("early", (0, 60)), ("late", (60, 120))):
        result = run("estimate", "first.csv", "--start", span[0], "--end", span[1])[1]
        Path(f"{name}.json").write_text(json.dumps(result))
    assert not run("compare", "early.json", "late.json")[1]["warnings"]
    assert "same samples" in run("compare", "early.json", "first.json")[1]["warnings"][0]


def test_a_combination_of_shapes_claims_no_size():
    found = run("compare", "tumble.json", "tumble.json")[1]["combined"]
    assert not found["scale_observed"]
    assert found["covariance"][0][0] == pytest.approx(load("tumble")["covariance"][0][0], rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("gains", [GAINS, 0 * GAINS], ids=["gains", "none"])
def test_passes_of_one_body_scatter_no_more_than_the_test_allows(gains):
    for seed in range(10):
        changes = {"seed": 20 + seed, "effects.wheel_gain.value": gains.ravel().tolist()}
        assert (
            main(["simulate", f"{seed}.csv", *(f"-p{k}:={x}" for k, x in (PASS | changes).items())])
            == 0
        )
    assert run("batch", *(f"{seed}.csv" for seed in range(10)), "-o", "out", "--jobs", 1)[0] == 0
    found = run("compare", *Path("out").iterdir())[1]
    assert found["freedom"] == 54 and 0.15 < found["chi_square"] / 54 < 1.5


def test_a_shape_is_compared_by_its_ratios_alone():
    status, found = run("compare", "tumble.json", "first.json")
    assert (status, found["freedom"]) == (0, 5)
    assert to_elements(np.array(found["combined"]["inertia"]))[0] == pytest.approx(98, rel=0.01)
    other = np.array(load("first")["inertia"]) + np.diag([0, 0, 1])
    assert run("compare", "tumble.json", edited("first", inertia=other.tolist()))[0] == 1


def test_masses_that_differ_do_not_agree():
    Path("a.json").write_text(json.dumps(load("first") | {"mass": 200, "mass_sigma": 1}))
    assert run("compare", "a.json", edited("second", mass=201, mass_sigma=1))[0] == 0
    status, found = run("compare", "a.json", edited("second", mass=180, mass_sigma=1))
    assert status == 1 and found["of_masses"]


def test_the_table_and_the_page_go_by_epoch_with_the_fuel_and_keep_names_as_text():
    names = ["=late<b>.json", "early.json"]
    for name, source, epoch, fuel in zip(
        names, ("lighter", "first"), (9e6, 0), (4, 10), strict=True
    ):
        masses = {"fuel": {"value": fuel, "sigma": 0.5}}
        Path(name).write_text(json.dumps(load(source) | {"epoch": epoch, "masses": masses}))
    assert main(["compare", *names, "--table", "t.csv", "--report", "r.html"]) == 1
    rows = list(csv.DictReader(Path("t.csv").read_text().splitlines()))
    assert [(row["name"], float(row["mass_fuel"])) for row in rows] == [
        ("early.json", 10), ("'=late<b>.json", 4),
    ]  # fmt: skip
    page = Path("r.html").read_text()
    assert "Plot: Mass of fuel" in page and "<b>" not in page


def test_results_of_the_first_release_are_compared_and_validated():
    old = [RELEASED / "pass1.json", RELEASED / "pass2.json"]
    for results in (old, [old[0], "first.json"]):
        status, found = run("compare", *results)
        variance = found["combined"]["covariance"][0][0]
        assert status == 0 and variance == pytest.approx(load("first")["covariance"][0][0], rel=0.2)
    assert run("validate", old[0], "second.csv")[0] == 0
    stretched = json.loads(old[0].read_text())
    stretched["inertia"][0][0] *= 1.01
    Path("old.json").write_text(json.dumps(stretched))
    assert (
        run("validate", "old.json", "second.csv")[0] == run("compare", "old.json", old[1])[0] == 1
    )


@pytest.mark.parametrize("command", [["compare", "first.json"], ["validate"]])
@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"format_version": 2}, "newer"),
        ({"frame": "camera"}, "frame 'camera'"),
        ({"inertia": [1, 2, 3]}, "`inertia` must be 3 x 3"),
        ({"covariance": (-np.eye(6)).tolist()}, "positive definite"),
        ({"covariance": [[float("nan")] * 6] * 6}, "finite"),
        ({"verdict": "unusable"}, "unusable"),
        ({"calibration": {"wheel_gain": 3}}, "damaged"),
        (None, "damaged"),
    ],
)
def test_a_bad_result_is_named(command, changes, named, capsys):
    path = edited("second", **changes or {})
    if changes is None:
        Path(path).write_text(Path(path).read_text()[:500])
    assert run(*command, path, *["first.csv"] * (command == ["validate"]))[0] == 2
    assert named in (error := capsys.readouterr().err) and path in error


def test_validate_passes_the_same_body_and_shows_another_in_the_residuals():
    before = Path("first.json").read_bytes()
    status, same = run("validate", "first.json", "second.csv")
    assert (status, same["consistent"]) == (0, True)
    assert same["residuals"]["gyro"]["rms"] == pytest.approx([1e-4] * 3, rel=0.2)
    status, other = run("validate", "first.json", "lighter.csv", "--report", "v.html")
    assert (status, other["consistent"]) == (1, False)
    assert min(other["residuals"]["attitude"]["rms"]) > 1.5e-4
    assert (
        "Inconsistent" in Path("v.html").read_text() and Path("first.json").read_bytes() == before
    )


def test_validate_does_not_let_a_prior_stand_in_for_the_recording():
    stored = load("first")
    prior = [
        f"-pprior.mean:={to_elements(np.array(stored['inertia'])).tolist()}",
        f"-pprior.covariance:={(1e-8 * np.eye(6)).ravel().tolist()}",
    ]
    with_prior = run("validate", "first.json", "second.csv", *prior)[1]
    assert with_prior["recording"] == run("validate", "first.json", "second.csv")[1]["recording"]


def test_validate_refuses_a_recording_that_tests_nothing_and_spares_its_inputs(capsys):
    assert run("validate", "first.json", "still.csv")[0] == 2
    assert "cannot test" in capsys.readouterr().err
    assert run("validate", "first.json", "second.csv", "--report", "first.json")[0] == 2


def test_wheels_that_were_not_read_are_named_and_are_no_disagreement(capsys):
    header, rest = Path("second.csv").read_text().split("\n", 1)
    Path("odd.csv").write_text(header.replace("hx,hy,hz", "one,two,three") + "\n" + rest)
    assert "Not read: one, two, three" in run("estimate", "odd.csv")[1]["warnings"][0]
    assert run("validate", "first.json", "odd.csv")[0] == 2
    assert "made with the wheels" in capsys.readouterr().err


def test_a_batch_goes_on_past_a_bad_log_and_feeds_compare():
    Path("other").mkdir()
    shutil.copy("second.csv", "other/first.csv")
    Path("bad.csv").write_text("not a log")
    logs = ["first.csv", "bad.csv", "missing.csv", "other/first.csv"]
    status, found = run("batch", *logs, "-o", "out", "--jobs", 1)
    assert status == 1
    assert [bool(each["error"]) for each in found["recordings"]] == [False, True, True, False]
    results = sorted(Path("out").iterdir())
    assert [each.name for each in results] == ["copy_first.json", "other_first.json"]
    assert load("out/copy_first")["inertia"] == load("first")["inertia"]
    assert run("compare", *results)[0] == 0


def test_a_batch_replaces_none_of_its_logs():
    shutil.copy("second.csv", "second.json")
    assert run("batch", "first.csv", "second.json", "-o", ".")[0] == 2
    assert Path("second.json").read_bytes() == Path("second.csv").read_bytes()


@pytest.mark.slow
def test_a_batch_gives_the_same_in_processes_and_on_dask():
    distributed = pytest.importorskip("distributed")
    logs = ["first.csv", "second.csv"]
    assert run("batch", *logs, "-o", "processes", "--jobs", 2, "--reports")[0] == 0
    assert "Error budget" in Path("processes/second.html").read_text()
    local = {"host": "127.0.0.1", "dashboard_address": None, "n_workers": 1}
    with distributed.LocalCluster(threads_per_worker=1, **local) as cluster:
        assert run("batch", *logs, "-o", "dask", "--dask", cluster.scheduler_address)[0] == 0
    for folder in ("processes", "dask"):
        np.testing.assert_allclose(load(f"{folder}/second")["inertia"], load("second")["inertia"])


@pytest.mark.slow
def test_a_satellite_agrees_with_itself_until_it_has_used_fuel(data_dir):
    logs = [data_dir / "passes" / f"{name}.csv.gz" for name in ("first", "second", "month_6")]
    flags = ["--params-file", data_dir / "passes" / "satellite.yaml", "--jobs", 1]
    assert run("batch", *logs, "-o", "out", *flags)[0] == 0
    assert run("compare", "out/first.json", "out/second.json")[0] == 0
    assert run("compare", "out/first.json", "out/month_6.json")[0] == 1
