import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from boosted_ukf_ros.errors import InputError
from boosted_ukf_ros.samples import ACCELEROMETER, ATTITUDE, FORCE, GYRO, ROW_WIDTH, TIME, TORQUE
from boosted_ukf_ros.simulation import flight
from boosted_ukf_ros.simulation.scenario import Scenario

CENTRE, POSITION = np.array([0.03, -0.2, 0.1]), np.array([0.4, 0.3, -0.5])
BODY = {
    "duration": 4,
    "body.inertia": [100, 4, -3, 80, 5, 70],
    "body.initial_rate": [0.3, -0.2, 0.4],
    "truth.mass": 150,
    "truth.centre_of_mass": CENTRE,
    "imu.position": POSITION,
    "accelerometer.enabled": True,
    "accelerometer.sigma": 0,
    "attitude.sigma": 0,
}
PUSHED = {"force.profile": "full"}
LATE = {"effects.torque_delay.value": 0.033, "effects.actuator_lag.value": 0.08}


def simulate(*parameters):
    return Scenario({name: value for each in (BODY, *parameters) for name, value in each.items()})


@pytest.mark.parametrize(
    "parameters",
    [
        {},
        PUSHED,
        {"profile": "wheel_slew", "torque.scale": 10, "effects.wheel_offset.value": [1, 2, 3]},
        {"effects.drag.value": [6, 5, 7], "effects.gravity_offset.value": [0.1, 0.2, 0], **LATE},
        {"effects.mode_1.value": [0.8, 0.02, 0.3, 0.2, -0.3]},
        {"push.time": 1, "body.drift": 0.05, "gyro.mounting_rpy": [0.3, -1.0, 2.0]},
        {"change.time": 1, "change.ramp": 2, "change.inertia": [120, 90, 100]},
    ],
)
def test_it_reads_the_second_derivative_of_the_imus_position(parameters):
    step = 1e-3
    rows = simulate(parameters, {"rate": 1 / step, "torque.rate": 10}).rows()
    turns = Rotation.from_quat(np.roll(rows[:, ATTITUDE], -1, axis=1))
    force = np.nan_to_num(rows[np.arange(len(rows)) // 100 * 100, FORCE])
    velocity = step * np.cumsum(turns.apply(force) / 150, axis=0)
    place = step * (np.cumsum(velocity, axis=0) - velocity) + turns.apply(POSITION - CENTRE)
    mounting = Rotation.from_euler("xyz", parameters.get("gyro.mounting_rpy", [0, 0, 0]))
    expected = (turns[1:-1] * mounting).inv().apply(np.diff(place, 2, axis=0) / step**2)
    smooth = ~np.isin(np.arange(1, len(rows) - 1) % 100, (0, 33))  # where no torque steps
    assert_allclose(rows[1:-1, ACCELEROMETER][smooth], expected[smooth], atol=5e-5)


def test_the_force_shares_the_torques_delay_lag_and_common_gain():
    at_centre = {"imu.position": CENTRE, "torque.rate": 2, "effects.torque_gain.value": [0.1] * 6}
    rows = simulate(PUSHED, LATE, at_centre).rows()
    commands = rows[::50, FORCE]

    def lagging(t, force):
        return (commands[max(int((t - 0.033) * 2), 0)] - force) / 0.08

    acting = solve_ivp(lagging, (0, 4), commands[0], t_eval=rows[:, TIME], rtol=1e-9, atol=1e-9)
    assert_allclose(rows[:, ACCELEROMETER], np.exp(0.1) * acting.y.T / 150, atol=1e-7)


def test_about_the_origin_only_the_reported_torque_differs():
    usual, rows = simulate(PUSHED).rows(), simulate(PUSHED, {"torque.about": "origin"}).rows()
    usual[:, TORQUE] += np.cross(CENTRE, usual[:, FORCE])
    assert_allclose(rows, usual, atol=1e-12)


def test_both_are_off_by_default_and_leave_the_other_samples_alone():
    usual = Scenario({"duration": 4}).rows()
    rows = Scenario({"duration": 4, "accelerometer.enabled": True, **PUSHED}).rows()
    assert np.isnan(usual[:, ROW_WIDTH:]).all() and np.isfinite(rows[:, ACCELEROMETER]).all()
    assert_array_equal(rows[:, :ROW_WIDTH], usual[:, :ROW_WIDTH])
    assert not Scenario().full_truth(0)[:4].any()


def test_noise_bias_range_and_the_reports_faults():
    usual = simulate(PUSHED).rows()
    faults = {"accelerometer.sigma": 0.01, "accelerometer.bias": [1, 2, 3], "force.sigma": 0.1}
    rows = simulate(PUSHED, faults, {"torque.calibration_error": 0.5}).rows()
    assert ((rows - usual)[:, ACCELEROMETER] - [1, 2, 3]).std() == pytest.approx(0.01, rel=0.1)
    assert (rows - 1.5 * usual)[:, FORCE].std() == pytest.approx(0.1, rel=0.1)
    rows = simulate(PUSHED, {"accelerometer.range": 0.05, "torque.stale": [1, 2]}).rows()
    assert_array_equal(rows[:, ACCELEROMETER], usual[:, ACCELEROMETER].clip(-0.05, 0.05))
    assert (rows[100:200, FORCE] == usual[99, FORCE]).all()


def test_a_pulsed_force_acts_when_the_pulsed_torque_does():
    rows = simulate({"profile": "persistent", "force.profile": "persistent", "duration": 80}).rows()
    assert_array_equal(rows[:, FORCE].any(axis=1), rows[:, TORQUE].any(axis=1))
    assert rows[:, FORCE].any(axis=1).sum() == 200


def test_a_capture_changes_the_mass_and_the_centre():
    capture = {"change.time": 2, "change.mass": 300, "change.centre_of_mass": POSITION}
    scenario = simulate(PUSHED, capture)
    (_, before), (t, after) = scenario.truth_history(full=True)
    assert t == 2 and before[:4].tolist() == [150, *CENTRE]
    assert_allclose(after, [300, *POSITION, *BODY["body.inertia"]])
    rows = scenario.rows()[200:]
    assert_allclose(rows[:, ACCELEROMETER], rows[:, FORCE] / 300, atol=1e-12)


def test_they_travel_with_their_messages_in_blocks_of_any_size(monkeypatch):
    rough = {"gyro.loss": 0.2, "gyro.jitter": 0.5, "torque.delay": 0.3, "profile": "wheel_slew"}
    scenario = simulate(PUSHED, LATE, rough, {"accelerometer.sigma": 0.01})
    whole = scenario.rows()
    assert_array_equal(np.isnan(whole[:, ACCELEROMETER]), np.isnan(whole[:, GYRO]))
    assert_array_equal(np.isnan(whole[:, FORCE]), np.isnan(whole[:, TORQUE]))
    monkeypatch.setattr(flight, "_SEGMENT_STEPS", 97)
    assert_allclose(scenario.rows(), whole, atol=1e-10)


def test_a_profile_file_may_hold_the_force(tmp_path):
    (tmp_path / "force.csv").write_text("t,fx,fy,fz\n1,1,2,3\n3,0,0,0\n")
    file = {"profile": "file", "profile_file": str(tmp_path / "force.csv"), "rate": 1}
    assert_array_equal(simulate(file, {"force.scale": 2}).rows()[:, FORCE][:, 1], [0, 4, 4, 0, 0])
    with pytest.raises(InputError, match=r"force\.profile"):
        simulate(file, PUSHED)


@pytest.mark.parametrize(
    ("name", "value"), [("change.mass", 3), ("truth.mass", 0), ("body.mass", 3)]
)
def test_a_bad_body_is_refused_by_name(name, value):
    with pytest.raises(InputError, match=name):
        simulate({name: value})
