"""A description that comes after the first samples. Nothing here needs ROS."""

import numpy as np
import pytest
from robots import IMU_TURN, IMU_WXYZ, IMU_XYZ, NOW, described, serialised, transforms

from boosted_ukf_ros.estimation.live import LiveEstimator
from boosted_ukf_ros.estimation.parameters import ESTIMATOR_PARAMETERS
from boosted_ukf_ros.nodes import session as module
from boosted_ukf_ros.nodes.parameters import ESTIMATOR_NODE_PARAMETERS
from boosted_ukf_ros.nodes.session import Session
from boosted_ukf_ros.parameters.definition import resolve
from boosted_ukf_ros.recordings.messages import Connection
from boosted_ukf_ros.recordings.messages.definitions import Definitions
from boosted_ukf_ros.samples import GYRO, TIME, TORQUE, present
from boosted_ukf_ros.simulation.scenario import Scenario

TF = transforms(("base_link", "imu_link", IMU_XYZ, IMU_WXYZ))


@pytest.fixture(scope="module")
def messages():
    rows, found = Scenario({"duration": 30, "rate": 10}).rows(), []
    for row, has_gyro, has_torque in zip(
        rows, present(rows, GYRO), present(rows, TORQUE), strict=True
    ):
        stamp = NOW + round(row[TIME] * 1e9)
        sent = (
            [("gyro", "imu_link", {"angular_velocity": IMU_TURN.T @ row[GYRO]})] if has_gyro else []
        )
        sent += [("torque", "base_link", {"wrench": {"torque": row[TORQUE]}})] if has_torque else []
        for signal, frame, values in sent:
            channel = Connection.of(signal)
            found.append((channel, stamp, serialised(channel.type, stamp, frame, **values)))
    return found


def start(**given):
    values = resolve((*ESTIMATOR_PARAMETERS, *ESTIMATOR_NODE_PARAMETERS), given)
    return Session(LiveEstimator, values, Definitions())


def fly(session, messages, description, after):
    session.feed(messages[:after])
    session.describe(*description)
    session.feed(messages[after:])
    session.estimator.flush()
    return session.estimator.estimate()


@pytest.mark.parametrize("description", [TF, described()], ids=["tf", "urdf"])
def test_a_late_description_gives_what_an_early_one_does(messages, description):
    session = start()
    early, late = fly(start(), messages, description, 0), fly(session, messages, description, 200)
    assert late.elements.tolist() == early.elements.tolist() and session.warnings == ()
    assert (abs(late.elements - [100, 0, 0, 80, 0, 70]) < 4 * late.sigma).all()
    assert late.sigma.max() < 2


@pytest.mark.parametrize("after", [0, 1])
def test_the_estimator_is_told_where_the_accelerometer_is(after):
    channel, session = Connection.of("gyro"), start()
    sent = [
        serialised(channel.type, NOW + k, "imu_link", linear_acceleration=[0, 0, 1])
        for k in (0, 10**7)
    ]
    fly(session, [(channel, NOW, data) for data in sent], TF, after)
    assert session.estimator.parameters["imu.position"] == pytest.approx(IMU_XYZ)
    assert session.estimator.status().inputs["gyro"].received == 2


def test_starting_again_keeps_the_saved_state_and_a_pause(messages, tmp_path):
    first = start()
    before = fly(first, messages[:300], TF, 0)
    first.estimator.save(tmp_path / "state")
    second = start(**{"state.file": str(tmp_path / "state")})
    (tmp_path / "state").unlink()
    second.pause(True)
    assert fly(second, messages[300:], TF, 100).elements == pytest.approx(before.elements)


def test_one_that_is_too_late_for_that_is_named_until_a_reset(messages, monkeypatch):
    monkeypatch.setattr(module, "_MOST_KEPT", 50)
    session = start()
    estimate = fly(session, messages[:200], TF, 100)
    assert len(session.warnings) == 1 and "call ~/reset" in session.warnings[0]
    assert np.isfinite(estimate.elements).all()
    session.reset()
    assert session.warnings == ()
