"""Running the estimator node: parameters, services, the state file, signals and overload."""

import signal

import numpy as np
import pytest
from nodes.harness import NOISE, Probe

# isort: split
from rcl_interfaces.srv import GetParameters
from std_srvs.srv import SetBool, Trigger

from boosted_ukf_ros import Estimator
from boosted_ukf_ros.physics.inertia import DIAGONAL
from boosted_ukf_ros.samples import TIME
from boosted_ukf_ros.simulation.scenario import Scenario

QUICK = {**NOISE, "input.max_wait": 0.5, "inertia.initial": [110, 75, 72]}
TRUTH = np.array([100, 0, 0, 80, 0, 70])


@pytest.fixture(scope="module")
def thirds():
    return np.array_split(Scenario({"duration": 45, "rate": 50}).rows(), 3)


def feed(probe, inputs, rows):
    probe.send(inputs, rows)
    probe.reach(rows[:, TIME].max())


@pytest.mark.parametrize(
    ("given", "named"),
    [
        ({"gyro.sigma": 0}, "gyro.sigma must be greater than 0"),
        ({"prior.mean": [3, 4, 5], "prior.covariance": [1, 2, 0, 2, 1, 0, 0, 0, 1]}, "prior.cov"),
        ({"state.file": "taken/state"}, "cannot write taken/state"),
    ],
)
def test_a_wrong_parameter_stops_it_by_name(probe, given, named, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "taken").touch()
    estimator = probe.start("estimator", given)
    assert probe.finish(estimator) == 2
    assert named in estimator.output
    assert "Traceback" not in estimator.output


def test_an_effect_is_in_the_diagnostics_and_is_logged_as_it_comes_and_goes(probe):
    estimator = probe.start_estimator(QUICK)
    assert probe.figures["effects"] == ""
    flight = Scenario({"duration": 30, "rate": 20, "effects.drag.value": [6, 5, 7]})
    publishers = probe.discovered_publishers()
    feed(probe, publishers, flight.rows())
    probe.wait(lambda: probe.figures["effects"])
    probe.wait_for_reports(2)
    values, sigmas = (probe.figures[f"effect.drag{key}"].split() for key in ("", ".sigma"))
    assert (probe.figures["effects"], probe.figures["effect.drag.unit"]) == ("drag", "N m s")
    assert (abs(np.double(values) - [6, 5, 7]) < 4 * np.double(sigmas)).all()
    assert estimator.output.count("Effect: Drag (x y z): [") == 1
    assert probe.call(Trigger, "estimator/reset").success
    feed(probe, publishers, Scenario({"duration": 30, "rate": 20}).rows())
    probe.wait(lambda: "Effect withdrawn: drag" in estimator.output)


def test_numbers_are_read_however_they_are_written(probe, tmp_path):
    file = tmp_path / "vehicle.yaml"
    file.write_text(
        f"{probe.namespace}/estimator:\n  ros__parameters:\n    inertia.initial: [100, 80.5, 70]\n"
        "    gyro: {sigma: 1e-5}\n    body.mass: 1\n"
        "/elsewhere/estimator:\n  ros__parameters:\n    gyro.sigma: 3\n"
    )
    probe.start_estimator({"body.mass": 12}, "--params-file", file)
    assert probe.elements[DIAGONAL] == pytest.approx([100, 80.5, 70], rel=0.1)
    names = ["inertia.initial", "gyro.sigma", "body.mass"]
    guess, sigma, mass = probe.call(GetParameters, "estimator/get_parameters", names=names).values
    assert list(guess.double_array_value) == [100, 80.5, 70]
    assert (sigma.double_value, mass.double_value) == (1e-5, 12)


def test_services_pause_and_reset(probe, thirds):
    probe.start_estimator(QUICK)
    first, inputs = probe.outputs[-1].data[2:], probe.discovered_publishers()
    feed(probe, inputs, thirds[0])
    elements, sigma = probe.elements, probe.sigma

    assert probe.call(SetBool, "estimator/pause", data=True).success
    feed(probe, inputs, thirds[1])
    assert probe.elements == pytest.approx(elements)
    assert probe.sigma == pytest.approx(sigma)
    probe.wait(lambda: "paused" in probe.words)

    assert probe.call(SetBool, "estimator/pause", data=False).success
    feed(probe, inputs, thirds[2])
    assert (probe.sigma < sigma).all()

    refusal = probe.call(Trigger, "estimator/save")
    assert not refusal.success
    assert "state.file" in refusal.message
    assert probe.call(Trigger, "estimator/reset").success
    probe.wait(lambda: probe.outputs[-1].data[2:] == first)


def test_it_resumes_after_a_kill_with_its_pause_and_after_ctrl_c(probe, thirds, tmp_path):
    state = tmp_path / "inertia.state"
    estimator = probe.start_estimator({**QUICK, "state.file": state, "state.interval": 0.1})
    feed(probe, probe.discovered_publishers(), thirds[0])
    elements, sigma = probe.elements, probe.sigma

    def saved():
        restored = Estimator(QUICK)
        restored.restore(state)
        return restored.estimate().elements

    probe.wait(lambda: saved() == pytest.approx(elements))
    assert probe.call(SetBool, "estimator/pause", data=True).success
    estimator.stop(signal.SIGKILL)

    with Probe() as second:
        estimator = second.start_estimator({**QUICK, "state.file": state, "state.interval": 1000})
        assert second.elements == pytest.approx(elements)
        assert second.sigma == pytest.approx(sigma)
        assert f"Resumed from {state}" in estimator.output
        assert second.figures["learning"] == "false"
        assert second.call(SetBool, "estimator/pause", data=False).success
        feed(second, second.discovered_publishers(), thirds[1])
        # The moments' sigma may stay, if the first run left an effect in doubt.
        assert np.delete(second.sigma < sigma / 2, DIAGONAL).all()
        elements = second.elements
        estimator.process.send_signal(signal.SIGINT)
        assert estimator.stop() == 0
        assert "Traceback" not in estimator.output

    assert saved() == pytest.approx(elements)
    assert list(tmp_path.iterdir()) == [state]


def test_a_damaged_state_file_is_named_and_kept(probe, tmp_path):
    state = tmp_path / "inertia.state"
    state.write_bytes(b"half a fi")
    estimator = probe.start_estimator({**QUICK, "state.file": state})
    assert f"{state} is kept" in probe.words
    assert probe.call(Trigger, "estimator/save").message == f"Saved the state to {state}.1."
    assert estimator.stop(signal.SIGTERM) == 0
    assert state.read_bytes() == b"half a fi"
    Estimator(QUICK).restore(f"{state}.1")


def test_while_it_compiles_it_says_so_keeps_messages_and_ends_on_a_signal(
    probe, tmp_path, monkeypatch
):
    rows = Scenario({"duration": 1}).rows()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    estimator = probe.start("estimator")
    probe.wait(lambda: "Starting" in probe.words)
    assert "compiling" in estimator.output
    probe.send(probe.publishers(), rows)
    probe.wait(lambda: "There are 0" not in probe.words)
    assert estimator.stop(signal.SIGTERM) == 0
    assert "Traceback" not in estimator.output


@pytest.mark.slow
def test_a_wrong_prior_and_a_change_are_reported(probe):
    prior = {"prior.mean": [130, 104, 91], "prior.covariance": (0.01 * np.eye(3)).ravel().tolist()}
    flight = {"rate": 25, "change.time": 100, "change.factor": 1.2}
    estimator = probe.start_estimator({**NOISE, **prior})
    probe.start("simulator", {**flight, "duration": 160, "speedup": 80})
    probe.wait(lambda: "Event: inertia_change" in estimator.output)
    assert "Event: prior_conflict" in estimator.output
    probe.wait(lambda: "inertia_change" in probe.figures["events"])
    assert "prior_conflict" in probe.figures["events"]


@pytest.mark.slow
def test_overload_is_reported_and_the_estimate_stays_honest(probe):
    """How much gets through, and so the size of sigma, depends on the machine."""
    estimator = probe.start_estimator({**QUICK, "input.backlog": 100})
    simulator = probe.start("simulator", {"duration": 100, "speedup": 1000})
    probe.wait(lambda: "Overloaded" in probe.words)
    assert probe.finish(simulator) == 0
    assert estimator.stop() == 0
    probe.idle(0.3)
    assert int(probe.figures["dropped"]) > 100
    assert (np.abs(probe.elements - TRUTH) < 4 * probe.sigma).all()
    assert int(probe.figures["steps"]) > 0
