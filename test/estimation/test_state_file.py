import json
from pathlib import Path

import numpy as np
import pytest
from flights import MOMENTS, fed, outcome, prior, scenario

from boosted_ukf_ros import Estimator, InputError
from boosted_ukf_ros.samples import TORQUE

FLIGHT = scenario({"duration": 60})
RELEASED = Path(__file__).with_name("state_version_1.json")
CHANGED = RELEASED.with_name("state_version_1_changed.json")


@pytest.fixture(scope="module")
def halves():
    return np.array_split(FLIGHT.rows(), 2)


@pytest.fixture
def saved(tmp_path, halves):
    fed(halves[0]).save(tmp_path / "state.json")
    return tmp_path / "state.json"


def resumed(path, *blocks, parameters=None):
    estimator = Estimator(parameters)
    estimator.restore(path)
    for rows in blocks:
        estimator.add_rows(rows)
    estimator.flush()
    return estimator


@pytest.mark.parametrize("parameters", [{}, prior(MOMENTS, 1e-4)])
def test_restarts_change_nothing_and_count_the_prior_once(tmp_path, halves, parameters):
    estimator = fed(halves[0], parameters=parameters)
    before = estimator.estimate()
    for _ in range(3):
        estimator.save(tmp_path / "state.json")
        estimator = resumed(tmp_path / "state.json", parameters=parameters)
    after = estimator.estimate()
    assert after.scale_observed
    np.testing.assert_allclose(after.elements, before.elements, atol=1e-7)
    np.testing.assert_allclose(after.sigma, before.sigma, rtol=1e-6)


def test_learning_goes_on_after_a_restart(saved, halves):
    result = outcome(resumed(saved, halves[1]), FLIGHT)
    result.assert_within(1e-3)
    assert not result.events
    for half in halves:
        assert (result.estimate.sigma < fed(half).estimate().sigma).all()


def test_data_from_before_the_restart_is_not_counted_again(saved, halves):
    again = resumed(saved, halves[0]).estimate()
    np.testing.assert_allclose(again.sigma, resumed(saved).estimate().sigma, rtol=1e-3)


def test_a_body_that_changed_while_the_estimator_was_off_is_learned_anew(saved):
    other = scenario({"duration": 60, "seed": 1, "body.inertia": [120, 90, 85]})
    result = outcome(resumed(saved, other.rows()), other)
    assert result.events == ["inertia_change"]
    result.assert_within(1e-3)


def test_a_silent_torque_topic_does_not_cost_the_saved_state(saved, halves):
    rows = halves[1].copy()
    rows[:, TORQUE] = np.nan
    result = outcome(resumed(saved, rows), FLIGHT)
    assert not result.events and "not recorded" in result.warnings
    result.assert_within(5e-3)


def test_a_file_of_version_1_opens():
    """It was saved after 20 s of the simulator's defaults, and must never be written again."""
    estimate = resumed(RELEASED).estimate()
    assert estimate.scale_observed
    assert np.abs((estimate.elements - FLIGHT.truth(0)) / estimate.sigma).max() < 4
    assert estimate.sigma.max() < 1


@pytest.mark.parametrize(
    ("name", "version"), [("state_version_1_changed", 1), ("state_version_2", 2)]
)
def test_a_released_file_comes_whole_through_the_present_version(tmp_path, name, version):
    """Each release wrote its file and its estimate after a disturbed flight.

    The first holds a change of inertia, and the second two effects.
    """
    path, again = RELEASED.with_name(f"{name}.json"), tmp_path / "state.json"
    released = json.loads(path.with_suffix(".estimate.json").read_text())
    resumed(path).save(again)
    old, new = (json.loads(each.read_text()) for each in (path, again))
    assert (old["version"], new["version"]) == (version, 3)
    noise = old["state"].get("noise") or old["state"]["tuning"]
    assert new["state"]["noise"]["white_torque"] == noise["acceleration"] ** 2
    for key in old["state"].keys() - {"tuning", "noise", "data"}:
        assert new["state"][key] == old["state"][key], key
    for each in (path, again):
        estimate = resumed(each).estimate()
        assert estimate.as_dict()["events"] == released["events"]
        assert len(estimate.effects) == len(released.get("effects", ()))
        np.testing.assert_allclose(estimate.inertia, released["inertia"], atol=1e-8)
        np.testing.assert_allclose(estimate.sigma**2, np.diag(released["covariance"]), rtol=1e-2)


def test_the_effects_are_saved_and_go_on(tmp_path):
    effects = {"effects.attitude_delay.value": 0.08, "effects.drag.value": [1.0, 1.5, 2.0]}
    flight = scenario({"duration": 80} | effects)
    first, second = np.array_split(flight.rows(), 2)
    estimator = fed(first)
    estimator.save(tmp_path / "state.json")
    before, after = estimator.estimate(), resumed(tmp_path / "state.json").estimate()
    assert [each.name for each in after.effects] == ["attitude_delay", "drag"]
    for old, new in zip(before.effects, after.effects, strict=True):
        np.testing.assert_allclose(new.values, old.values, rtol=1e-4)
    np.testing.assert_allclose(after.sigma, before.sigma, rtol=1e-3)
    result = outcome(resumed(tmp_path / "state.json", second), flight)
    result.assert_within(2e-3)
    assert not result.events and result.estimate.effects[0].sigmas < before.effects[0].sigmas
    ruled_out = resumed(tmp_path / "state.json", parameters={"effects.drag.sigma": 0})
    assert not {"drag", "wheels_delay"} & {each.name for each in ruled_out.estimate().effects}


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: text[: len(text) // 2], "damaged"),
        (lambda text: "", "damaged"),
        (lambda text: "[" * 100_000, "damaged"),
        (lambda text: "[1, 2]", "not laid out as a state file"),
        (lambda text: text.replace("4", "5"), "checksum"),
        (lambda text: json.dumps(json.loads(text) | {"version": 4}), "version 4"),
    ],
)
def test_a_bad_file_is_named_and_changes_nothing(saved, halves, damage, cause):
    saved.write_text(damage(saved.read_text()))
    estimator = fed(halves[0][:500])
    before = estimator.estimate().as_dict()
    with pytest.raises(InputError, match=f"state.json.*{cause}"):
        estimator.restore(saved)
    assert estimator.estimate().as_dict() == before


def test_a_file_of_another_model_is_named(saved):
    with pytest.raises(InputError, match=r"inertia\.model full"):
        resumed(saved, parameters={"inertia.model": "principal"})
