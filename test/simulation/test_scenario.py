import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

from boosted_ukf_ros.samples import (
    ATTITUDE,
    GYRO,
    GYRO_VARIANCE,
    MOMENTUM,
    SIGNALS,
    TIME,
    TORQUE,
    present,
)
from boosted_ukf_ros.simulation import flight
from boosted_ukf_ros.simulation.scenario import Scenario

EXACT = {"gyro.sigma": 0, "attitude.sigma": 0}
ROUGH = {
    "gyro.jitter": 0.5,
    "gyro.loss": 0.1,
    "gyro.spikes": 0.01,
    "gyro.bias_walk": 1e-3,
    "attitude.rate": 0.3,
    "attitude.delay_jitter": 9,
    "attitude.sign_flips": 0.5,
    "torque.rate": 7,
    "torque.stale": [20, 95],
    "disturbance.density": 0.01,
}


def simulate(*parameters):
    merged = {"duration": 100, "profile": "persistent"}
    for each in parameters:
        merged |= each
    return Scenario(merged).rows()


def attitudes(rows):
    return Rotation.from_quat(np.roll(rows[:, ATTITUDE], -1, axis=1))


def only(rows, signal):
    return rows[present(rows, signal)]


def test_the_default_is_the_papers_scenario():
    rows, exact = Scenario().rows(), Scenario(EXACT).rows()
    assert_array_equal(rows[:, TIME], np.arange(40001) / 100)
    assert_allclose(exact[0, 1:8], [0.1, 0.1, 0.1, 1, 0, 0, 0])
    assert_allclose((rows - exact)[:, GYRO].std(axis=0), 0.005, rtol=0.02)
    assert_allclose((attitudes(exact).inv() * attitudes(rows)).as_rotvec().std(0), 0.01, rtol=0.02)
    assert present(rows, TORQUE).all() and not present(rows, MOMENTUM).any()


def test_the_seed_alone_decides_the_data():
    scenario = Scenario({"duration": 100, **ROUGH})
    assert_array_equal(scenario.rows(), scenario.rows())
    assert not np.isin(simulate({"seed": 1})[:, GYRO], simulate()[:, GYRO]).any()


def test_the_data_does_not_depend_on_the_size_of_a_block(monkeypatch):
    whole = simulate(ROUGH)
    monkeypatch.setattr(flight, "_SEGMENT_STEPS", 97)
    assert_allclose(simulate(ROUGH), whole, atol=1e-12)


def test_a_long_run_streams_in_bounded_memory():
    def peak(duration):
        tracemalloc.start()
        count = sum(map(len, Scenario({"profile": "persistent", "duration": duration}).blocks()))
        assert count == 100 * duration + 1
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    assert peak(3000) < 1.5 * peak(300)


@pytest.mark.parametrize("signal", SIGNALS)
def test_each_signal_has_its_own_rate_and_jitter(signal):
    rows = simulate({f"{signal}.rate": 3, f"{signal}.jitter": 0.5})
    t = only(rows, SIGNALS[signal])[:, TIME]
    late = 3 * t - np.arange(300)
    assert 0 <= late.min() < 0.05 and 0.45 < late.max() <= 0.5
    assert_array_equal(np.rint(t * 1e9) / 1e9, t)
    assert (np.diff(rows[:, TIME]) > 0).all()
    assert not present(simulate({f"{signal}.rate": 0}), SIGNALS[signal]).any()


@pytest.mark.parametrize("signal", SIGNALS)
def test_messages_are_lost_or_broken(signal):
    faults = {f"{signal}.loss": 0.2, f"{signal}.dropouts": [75, 95], f"{signal}.nans": 0.1}
    rows = simulate({"profile": "wheel_slew"}, faults)
    sent = rows[~np.isnan(rows[:, SIGNALS[signal]]).all(axis=1)]
    assert not ((sent[:, TIME] >= 75) & (sent[:, TIME] < 95)).any()
    assert len(sent) == pytest.approx(0.8 * 8000, rel=0.03)
    assert present(sent, SIGNALS[signal]).mean() == pytest.approx(0.9, abs=0.02)


def test_latency_moves_the_stamp_and_delay_the_arrival():
    usual, stamped = simulate(), only(simulate({"gyro.latency": 0.125}), GYRO)
    assert_allclose(stamped[:, TIME], usual[:, TIME] + 0.125)
    assert_array_equal(stamped[:, GYRO], usual[:, GYRO])
    rows = simulate({"attitude.delay": 0.3, "attitude.delay_jitter": 0.2})
    trailing = (np.maximum.accumulate(rows[:, TIME]) - rows[:, TIME])[present(rows, ATTITUDE)]
    assert trailing[:-60].min() > 0.28 and 0.48 < trailing.max() <= 0.5
    late = only(rows, ATTITUDE)
    assert_array_equal(late[np.argsort(late[:, TIME]), ATTITUDE], usual[:, ATTITUDE])


def test_gyro_faults():
    usual = simulate()[:, GYRO]

    def gyro(**faults):
        return simulate({f"gyro.{name}": value for name, value in faults.items()})[:, GYRO]

    assert np.abs(gyro(bias=[0.1, 0.2, 0.3]) - usual - [0.1, 0.2, 0.3]).max() < 1e-12
    assert np.diff(gyro(bias_walk=0.01) - usual, axis=0).std() == pytest.approx(1e-3, rel=0.03)
    assert_array_equal(gyro(range=0.12), usual.clip(-0.12, 0.12))
    assert_allclose(gyro(degrees=True), np.degrees(usual))
    spikes = (gyro(spikes=0.05) - usual)[:, 0]
    assert (spikes != 0).mean() == pytest.approx(0.05, rel=0.15)
    assert spikes[spikes != 0].std() == pytest.approx(0.5, rel=0.15)
    assert_allclose(simulate({"gyro.report_variance": True})[:, GYRO_VARIANCE], 0.005**2)


def test_attitude_conventions():
    usual = simulate()
    flipped = simulate({"attitude.sign_flips": 0.3})
    signs = (flipped * usual)[:, ATTITUDE].sum(axis=1)
    assert_allclose(np.abs(signs), 1)
    assert (signs < 0).mean() == pytest.approx(0.3, abs=0.02)
    inverse = simulate({"attitude.inverse": True})
    assert (attitudes(inverse) * attitudes(usual)).magnitude().max() < 1e-12
    assert_allclose(simulate({"attitude.order": "xyzw"})[:, ATTITUDE], attitudes(usual).as_quat())


def test_sensors_read_in_their_own_frames():
    rpy = [0.3, -1.0, 2.0]
    mounting, usual = Rotation.from_euler("xyz", rpy), simulate(EXACT)
    rows = simulate(EXACT, {"gyro.mounting_rpy": rpy, "attitude.mounting_rpy": rpy})
    assert_allclose(mounting.apply(rows[:, GYRO]), usual[:, GYRO], atol=1e-12)
    assert (attitudes(rows).inv() * attitudes(usual) * mounting).magnitude().max() < 1e-12


def test_torque_faults_change_the_report_and_not_the_motion():
    usual = simulate({"profile": "full"})
    rows = simulate({"profile": "full", "torque.calibration_error": 0.02, "torque.stale": [80, 90]})
    expected = 1.02 * usual[:, TORQUE]
    expected[8000:9000] = expected[7999]
    assert_allclose(rows[:, TORQUE], expected)
    assert_array_equal(rows[:, GYRO], usual[:, GYRO])
    slews = {"profile": "wheel_slew"}
    wheels = simulate(slews, {"torque.calibration_error": 0.5, "wheels.sigma": 0.01})[:, MOMENTUM]
    assert (wheels - 1.5 * simulate(slews)[:, MOMENTUM]).std() == pytest.approx(0.01, rel=0.03)
