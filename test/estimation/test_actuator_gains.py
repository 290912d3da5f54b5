"""A vehicle that reports only its commands, and whose thrusters differ."""

import json

import numpy as np
import pytest
import thrusters
from flights import fed
from robots import write_bag
from thrusters import DESCRIBED, INERTIA, MASS, NAMES, gains

from boosted_ukf_ros import Estimator
from boosted_ukf_ros.cli.main import main
from boosted_ukf_ros.physics.inertia import to_elements


def shape_error(inertia):
    resized = np.array(inertia) * INERTIA.trace() / np.trace(inertia)
    return np.linalg.norm(resized - INERTIA) / np.linalg.norm(INERTIA)


def assert_honest(estimate):
    assert shape_error(estimate.inertia) < 2e-3 and not estimate.events
    assert (abs(estimate.elements - to_elements(INERTIA)) < 4 * estimate.sigma).all()


def about_actuators(estimate):
    return [each for each in estimate.warnings if "ctuator" in each]


@pytest.mark.parametrize(("name", "gain"), [("y3", 0.8), ("x1", 0.0), ("z2", 1.3)])
def test_a_thruster_that_is_far_off_is_named(name, gain):
    true = gains(**{name: gain})
    estimate = fed(thrusters.fly(true), parameters=DESCRIBED).estimate()
    assert_honest(estimate)
    (warning,) = about_actuators(estimate)
    assert warning.startswith(f"Actuator {name} gives ")
    assert float(warning.split()[3]) == pytest.approx(100 * abs(gain - 1), abs=0.5)
    assert ("less" in warning) == (gain < 1)
    (effect,) = (each for each in estimate.effects if each.name == "actuator_gain")
    assert effect.labels == tuple(NAMES)
    assert (abs(effect.values - (true - 1)) < 4 * np.array(effect.sigmas)).all()


@pytest.mark.parametrize("spread", [0.0, 0.02])
def test_ordinary_thrusters_are_not_accused(spread):
    true = 1 + np.random.default_rng(4).normal(0, spread, 12)
    estimate = fed(thrusters.fly(true), parameters=DESCRIBED).estimate()
    assert_honest(estimate)
    assert not about_actuators(estimate)
    assert ("actuator_gain" in [each.name for each in estimate.effects]) == bool(spread)


def test_thrusters_that_only_fire_together_share_the_doubt():
    estimate = fed(thrusters.fly(gains(y3=0.7), couples=True), parameters=DESCRIBED).estimate()
    assert_honest(estimate)
    (warning,) = about_actuators(estimate)
    assert warning.startswith("At least one of the actuators y3, y4 ")


def test_the_gains_reach_the_force_and_survive_a_restart(tmp_path):
    rows = thrusters.fly(gains(y3=0.8), late=2, lag=0.1, accelerometer=True)
    flown, resumed = fed(rows, parameters=DESCRIBED), Estimator(DESCRIBED)
    flown.save(tmp_path / "state")
    resumed.restore(tmp_path / "state")
    for estimate in (flown.estimate(), resumed.estimate()):
        assert_honest(estimate)
        assert abs(estimate.mass - MASS) < 4 * estimate.mass_sigma < 0.1 * MASS
        assert about_actuators(estimate)[0].startswith("Actuator y3 ")


def test_from_a_bag_of_commands(tmp_path, capsys):
    bag = write_bag(tmp_path / "run", thrusters.records(thrusters.fly(gains(z4=0.8))))
    given = DESCRIBED | {"torque.field": "effort"}
    flags = [f"-p{name}:={json.dumps(value)}" for name, value in given.items()]
    assert main(["estimate", str(bag), "--json", *flags]) == 0
    result = json.loads(capsys.readouterr().out)
    assert shape_error(result["inertia"]) < 2e-3
    assert any(each.startswith("Actuator z4 gives") for each in result["warnings"])
