import contextlib
import io
import json
import runpy
from pathlib import Path

import numpy as np
import pytest
from flights import fed
from scipy.optimize import linprog

from boosted_ukf_ros.cli.main import main
from boosted_ukf_ros.evaluation.scores import FROBENIUS
from boosted_ukf_ros.physics.inertia import to_matrix
from boosted_ukf_ros.simulation.scenario import Scenario

DESIGN = np.array([8.7, 0.2, -0.3, 10.4, 0.1, 6.2])
AS_BUILT = DESIGN * [1.03, 0.97, 1.03, 0.97, 1.03, 1.03]
SENSORS = {"gyro.sigma": 1e-4, "attitude.sigma": 2e-4}
AXES = np.array([[1, 1, 1], [-1, 1, 1], [-1, -1, 1], [1, -1, 1]]) / 3**0.5
TORQUE = {"inertia.initial": DESIGN.tolist(), **SENSORS, "plan.duration": 150, "plan.rate": 4}
TORQUE |= {"plan.max_rate": 0.03, "plan.max_torque": 0.02}
WHEELS = TORQUE | {"plan.max_momentum": 0.15, "wheels.axes": AXES.ravel().tolist()}
FROM_REST = {"duration": 150, "body.initial_rate": [0, 0, 0]}


def run(*words, **parameters):
    flags = [f"-p{name}:={value}" for name, value in parameters.items() if value is not None]
    with contextlib.redirect_stdout(io.StringIO()) as output:
        status = main(["plan", *map(str, words), *flags, "--json"])
    return status, json.loads(output.getvalue() or "null")


def vectors(path, kind):
    table = np.genfromtxt(path, delimiter=",", names=True)
    return np.column_stack([table[kind + axis] for axis in "xyz"])


def size(covariance):
    return np.sqrt(FROBENIUS @ np.diag(covariance))


def estimated(path, stated=(), **changes):
    own = {"profile": "file", "profile_file": str(path), "rate": 4, "body.inertia": AS_BUILT}
    scenario = Scenario(own | SENSORS | {"seed": 17} | changes)
    known = SENSORS | {"inertia.initial": DESIGN} | dict(stated)
    return fed(*scenario.blocks(), parameters=known).estimate()


def axis_by_axis(path, wheels):
    """A slew about each axis in turn, as fast as the limits allow."""
    t, inertia = np.arange(601) / 4, to_matrix(DESIGN)
    shares, rates = np.linalg.pinv(AXES.T) if wheels else np.eye(3), np.zeros((601, 3))
    for k in range(3):
        load = np.abs(shares @ inertia[k]).max()
        peak = min(0.03, 0.15 / load) if wheels else 0.03
        rates[:, k] = np.clip((25 - np.abs(t - 25 - 50 * k)) * 0.02 / load, 0, peak)
    torque = np.diff(rates, axis=0, append=0) @ inertia * 4 + np.cross(rates, rates @ inertia)
    header, drive = ("t,hx,hy,hz", -rates @ inertia) if wheels else ("t,tx,ty,tz", torque)
    np.savetxt(path, np.column_stack([t, drive]), delimiter=",", header=header, comments="")
    return path


@pytest.fixture(scope="module", params=["wheels", pytest.param("torque", marks=pytest.mark.slow)])
def planned(request, tmp_path_factory):
    path, wheels = tmp_path_factory.mktemp("plan") / "plan.csv", request.param == "wheels"
    status, printed = run(path, **WHEELS if wheels else TORQUE)
    assert status == 0
    return path, wheels, printed["covariance"]


def test_the_simulator_flies_a_plan_as_it_is_from_rest_to_rest_within_the_limits(planned):
    path, wheels, _ = planned
    own = {"profile": "file", "profile_file": str(path), "body.inertia": DESIGN, "rate": 4}
    (motion,) = Scenario(own).motion()
    np.testing.assert_allclose(motion.rate, vectors(path, "w"), atol=1e-5)
    np.testing.assert_allclose(motion.attitude[:, 1:], vectors(path, "q"), atol=1e-9)
    assert motion.t[-1] == 150 and not vectors(path, "w")[[0, -1]].any()
    assert np.linalg.norm(motion.rate, axis=1).max() <= 0.03
    if wheels:
        each = vectors(path, "h") @ np.linalg.pinv(AXES)
        assert 0.12 < np.abs(each).max() <= 0.15 and np.abs(np.diff(each, axis=0)).max() * 4 <= 0.02
    else:
        assert 0.018 < np.abs(vectors(path, "t")).max() <= 0.02


def test_a_body_off_the_design_gives_the_prediction_and_beats_slews(planned, tmp_path):
    path, wheels, predicted = planned
    found = estimated(path).covariance
    np.testing.assert_allclose(np.diag(found) ** 0.5, np.diag(predicted) ** 0.5, rtol=0.3)
    slews = axis_by_axis(tmp_path / "slews.csv", wheels)
    assert size(found) < size(estimated(slews, **FROM_REST).covariance)


@pytest.mark.slow
def test_a_manoeuvre_of_one_s_own_is_predicted_and_held_to_the_limits(tmp_path, capsys):
    path = axis_by_axis(tmp_path / "slews.csv", wheels=True)
    status, printed = run("--manoeuvre", path, **WHEELS)
    found = [size(estimated(path, seed=seed, **FROM_REST).covariance) for seed in range(17, 22)]
    assert status == 0 and np.median(found) == pytest.approx(size(printed["covariance"]), rel=0.3)
    assert "gains are exact" in capsys.readouterr().err
    unsure = run("--manoeuvre", path, **WHEELS | {"torque.scale_sigma": 0.01})[1]
    assert unsure["sigma"][0] == pytest.approx(0.01 * DESIGN[0], rel=0.05)
    assert unsure["budget"]["actuator_scale"] > 0.99 and not capsys.readouterr().err
    assert run("--manoeuvre", path, **WHEELS | {"plan.max_momentum": 0.1})[0] == 2
    assert "exceeds plan.max_momentum" in capsys.readouterr().err


@pytest.mark.slow
def test_a_plan_s_rates_alone_are_predicted_as_the_plan_is(planned, tmp_path):
    path, wheels, predicted = planned
    table = np.column_stack([np.arange(601) / 4, vectors(path, "w")])
    np.savetxt(tmp_path / "rates.csv", table, delimiter=",", header="t,wx,wy,wz", comments="")
    printed = run("--manoeuvre", tmp_path / "rates.csv", **WHEELS if wheels else TORQUE)[1]
    assert size(printed["covariance"]) == pytest.approx(size(predicted), rel=0.01)


@pytest.mark.slow
def test_with_a_prior_it_goes_for_what_is_unknown(tmp_path):
    variances = np.diag([1e-12, 1e-12, 1e-12, 1e-12, 1e-12, 0.1])
    prior = {"prior.mean": DESIGN.tolist(), "prior.covariance": variances.ravel().tolist()}
    assert run(tmp_path / "plan.csv", **WHEELS | prior)[0] == 0
    x, y, z = (vectors(tmp_path / "plan.csv", "w") ** 2).sum(axis=0)
    assert z > 2 * (x + y)


@pytest.mark.slow
def test_thrusters_that_only_push_can_give_every_torque_of_the_plan(tmp_path):
    torques = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]).T * [0.2, 0.2, 0.1, 0.3]
    matrix = np.vstack([np.zeros((3, 4)), torques]).ravel().tolist()
    thrusters = {"actuators.matrix": matrix, "actuators.range": [0, 0.2], "plan.max_torque": None}
    assert run(tmp_path / "plan.csv", **TORQUE | thrusters)[0] == 0
    wanted = np.unique(vectors(tmp_path / "plan.csv", "t"), axis=0)
    for factor, possible in ((1.0, True), (1.2, False)):
        solved = (
            linprog(np.ones(4), A_eq=torques, b_eq=factor * t, bounds=(0, 0.2)) for t in wanted
        )
        assert all(each.success for each in solved) == possible


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"plan.max_torque": None}, "needs the limits plan.max_torque"),
        ({"plan.max_torque": [1, 2]}, "plan.max_torque needs 1 or 4"),
        ({"plan.max_rate": 0}, "plan.max_rate"),
        ({"plan.duration": 2}, "plan.duration"),
        ({"inertia.initial": None}, "inertia.initial"),
        ({"attitude.sigma": None, "input.expected": ["attitude"]}, "attitude.sigma"),
        ({"wheels.axes": [1, 0, 0, 0, 1, 0]}, "wheels.axes cannot turn"),
        ({"wheels.axes": [1, 0, 0], "plan.axis": [0, 0, 1]}, "about plan.axis"),
        (
            {"plan.max_momentum": None, "actuators.range": [0, 1]}
            | {"actuators.matrix": np.eye(6, 3, -3).ravel().tolist()},
            "actuators.range",
        ),
        pytest.param({"plan.max_momentum": 1e-7}, "plan.max_momentum", marks=pytest.mark.slow),
        pytest.param({"plan.max_torque": 1e-9}, "plan.max_torque", marks=pytest.mark.slow),
    ],
)
def test_what_cannot_be_met_is_refused_by_name(changes, named, tmp_path, capsys):
    assert run(tmp_path / "plan.csv", **WHEELS | changes)[0] == 2
    assert named in capsys.readouterr().err and not (tmp_path / "plan.csv").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"plan.axis": [0, 0, 2], "attitude.sigma": None},
        {"plan.max_momentum": 0.15, "wheels.axes": [0, 0, -1], "effects.wheel_gain.sigma": 0.004},
        {"actuators.matrix": np.outer(np.eye(6)[5], [1, -1]).ravel().tolist()},
    ],
    ids=["table", "wheel", "thrusters"],
)
def test_a_body_with_one_axis_is_planned_for_and_gives_the_prediction(changes, tmp_path, capsys):
    status, printed = run(path := tmp_path / "plan.csv", "--accuracy", 3, **TORQUE | changes)
    assert status == 0 and not vectors(path, "w")[:, :2].any()
    gyro_alone = "attitude.sigma" in changes
    assert ("State effects.gyro_gain.sigma" in capsys.readouterr().err) == gyro_alone
    table = {"body.inertia": [8.7, 10.4, AS_BUILT[5]], "attitude.rate": 4 * (not gyro_alone)}
    stated = {k: x for k, x in changes.items() if k.startswith("effects.")}
    found = [estimated(path, stated, seed=seed, **table).one_axis.sigma for seed in range(17, 26)]
    assert np.median(found) == pytest.approx(printed["one_axis"]["sigma"], rel=0.3)


def test_a_recording_is_not_replaced_by_a_plan(tmp_path):
    (tmp_path / "run.csv").write_text(text := "t,wx,wy,wz\n0,1,2,3\n")
    assert run(tmp_path / "run.csv", **WHEELS)[0] == 2
    assert (tmp_path / "run.csv").read_text() == text


def test_the_example_goes_from_a_plan_to_a_report_that_passes(tmp_path, monkeypatch, capfd):
    root = Path(__file__).parents[2]
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(root), prepend=":")
    runpy.run_path(str(root / "examples" / "plan_to_sign_off.py"))
    assert "Verdict   consistent" in capfd.readouterr().out
    assert "Pass: three sigmas" in Path("first.html").read_text()
