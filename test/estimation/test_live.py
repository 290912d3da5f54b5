"""The node's estimator: it learns what the plain one does, and its motion runs ahead."""

import numpy as np
from flights import fed, scenario

from boosted_ukf_ros import Estimator
from boosted_ukf_ros.estimation.live import LiveEstimator
from boosted_ukf_ros.samples import GYRO, TIME, present

LATE = {"duration": 30, "rate": 50, "gyro.sigma": 1e-3, "effects.attitude_delay.value": 0.2}


def test_it_learns_the_same_whenever_it_learns(tmp_path):
    rows, live = scenario(LATE).rows(), LiveEstimator()
    for index, block in enumerate(np.array_split(rows, 20)):
        live.add_rows(block)
        live.estimate()
        if index % 3 == 0:
            live.learn()
    live.save(tmp_path / "live")
    plain = Estimator()
    plain.add_rows(rows)
    plain.save(tmp_path / "plain")
    assert (tmp_path / "live").read_bytes() == (tmp_path / "plain").read_bytes()
    live.flush()
    assert live.estimate().as_dict() == fed(rows).estimate().as_dict()


def test_the_motion_waits_neither_for_a_late_sensor_nor_for_learning():
    rows, live, plain = scenario(LATE).rows(), LiveEstimator(), Estimator()
    early, gyro = rows[:, TIME] < 25, rows[present(rows, GYRO)]
    plain.add_rows(rows[early])
    live.add_rows(rows[early])
    live.learn()
    before = live.estimate()
    assert before.t > 24.85 > 24.75 > plain.estimate().t
    live.add_rows(rows[~early])
    after = live.moved_on(before)
    assert after.t > 29.85 and live.is_behind and live.can_follow
    np.testing.assert_allclose(after.rate, gyro[round(50 * after.t), GYRO], atol=4e-3)
    assert abs(after.rate - before.rate).max() > 0.02
    assert (after.motion_covariance.diagonal()[3:] < 2e-3**2).all()


def test_the_stamp_does_not_run_far_ahead_of_what_was_learned():
    rows, live = scenario({"duration": 60}).rows(), LiveEstimator()
    live.add_rows(rows[rows[:, TIME] < 5])
    live.learn()
    for second in range(5, 60):
        live.add_rows(rows[np.floor(rows[:, TIME]) == second])
    assert 9 < live.estimate().t < 11 and not live.can_follow
