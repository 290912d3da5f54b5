from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from boosted_ukf_ros.errors import InputError
from boosted_ukf_ros.physics.inertia import to_matrix
from boosted_ukf_ros.samples import GYRO, MOMENTUM, TIME, TORQUE
from boosted_ukf_ros.simulation.scenario import Scenario

TENSOR = [100, 4, -3, 80, 5, 70]


def flown(parameters):
    segments = list(Scenario({"duration": 100, **parameters}).motion())
    fields = [each._asdict() | each.drive._asdict() for each in segments]
    names = ("t", "inertia", "attitude", "rate", "command", "torque", "momentum")
    return SimpleNamespace(
        **{name: np.concatenate([each[name] for each in fields]) for name in names}
    )


def inertial_momentum(truth):
    body = np.einsum("nij,nj->ni", to_matrix(truth.inertia), truth.rate) + truth.momentum
    return Rotation.from_quat(np.roll(truth.attitude, -1, axis=1)).apply(body)


@pytest.mark.parametrize(
    "parameters",
    [
        {},
        {"profile": "wheel_slew", "gyro.rate": 37, "gyro.jitter": 0.5},
        {"change.time": 30.004, "change.factor": 1.25},
        {"change.time": 70, "change.inertia": [120, 90, 100], "change.ramp": 20},
        {"body.drift": -1e-3},
    ],
)
def test_momentum_is_conserved_without_torque(parameters):
    momentum = inertial_momentum(flown({"profile": "none", "body.inertia": TENSOR, **parameters}))
    assert np.abs(momentum - momentum[0]).max() < 1e-8


def test_the_full_profile_matches_scipy():
    truth = flown({"duration": 20, "rate": 10})
    moments, rate = np.array([100.0, 80.0, 70.0]), np.full(3, 0.1)
    frequencies = np.array([[0.1, 0.3, 0.7, 1.5], [0.15, 0.4, 0.8, 1.8], [0.12, 0.5, 0.9, 2.0]])
    sizes = np.array([[1.0, 2.5, 1.0, 1.0], [2.6, 3.0, 2.4, 1.8], [3.4, 2.1, 1.0, 1.5]])
    phases = np.pi / 2 * np.array([[0, 1, 0, 0], [1, 0, 1, 1], [0, 1, 0, 0]])

    def euler(_, w, torque):
        return (torque - np.cross(w, moments * w)) / moments

    for step in range(200):
        torque = (sizes * np.sin(frequencies * step / 10 + phases)).sum(axis=1)
        rate = solve_ivp(euler, (0, 0.1), rate, args=(torque,), rtol=1e-11, atol=1e-12).y[:, -1]
    assert_allclose(truth.rate[-1], rate, atol=1e-8)


@pytest.mark.parametrize(
    ("profile", "starts"), [("windowed", [200, 250, 300]), ("persistent", range(50, 376, 25))]
)
def test_pulses_are_one_second_windows_onto_the_full_profile(profile, starts):
    rows, full = Scenario({"profile": profile}).rows()[:-1], Scenario().rows()[:-1]
    on = np.concatenate([100 * start + np.arange(100) for start in starts])
    assert_array_equal(np.flatnonzero(rows[:, TORQUE].any(axis=1)), on)
    assert_allclose(rows[on, TORQUE], full[on, TORQUE], atol=1e-14)


def test_slow_torque_messages_are_the_torque_that_acts():
    truth = flown({"torque.rate": 0.5})
    rows = Scenario({"duration": 100, "torque.rate": 0.5}).rows()[::200]
    assert_array_equal(truth.torque, rows[(truth.t // 2).astype(int), TORQUE])


@pytest.mark.parametrize("size", [1e-6, 1e4])
@pytest.mark.parametrize("profile", ["persistent", "wheel_slew"])
def test_a_body_of_any_size_moves_alike_with_the_torque_scaled(size, profile):
    scaled = {"body.inertia": size * np.array([100, 80, 70]), "torque.scale": size}
    usual = flown({"profile": profile})
    assert_allclose(flown({"profile": profile, **scaled}).rate, usual.rate, atol=1e-10)


def test_a_push_acts_but_is_not_reported():
    push = {"push.time": 5.003, "push.duration": 0.5, "push.torque": [4, 0, 0]}
    still = {"profile": "none", "body.initial_rate": [0, 0, 0], "duration": 10, **push}
    assert_allclose(flown(still).rate[-1], [4 * 0.5 / 100, 0, 0], atol=1e-12)
    assert not Scenario(still).rows()[:, TORQUE].any()


@pytest.mark.parametrize("rate", [20, 200])
def test_the_disturbance_has_its_density_at_any_rate(rate):
    sphere = {"profile": "none", "body.inertia": [100] * 3, "body.initial_rate": [0, 0, 0]}
    rows = Scenario({**sphere, "disturbance.density": 0.3, "rate": rate, "gyro.sigma": 0}).rows()
    assert np.diff(100 * rows[::rate, GYRO], axis=0).std() == pytest.approx(0.3, rel=0.1)


def test_the_truth_follows_a_change_and_a_drift():
    ramp = Scenario({"change.time": 10, "change.factor": 2, "change.ramp": 4})
    assert_allclose([ramp.truth(t)[0] for t in (0, 10, 11, 14, 400)], [100, 100, 125, 200, 200])
    assert Scenario({"body.drift": -1e-3}).truth(100)[0] == pytest.approx(100 * np.exp(-0.1))
    history = Scenario({"change.time": 10.1, "change.factor": 2}).truth_history()
    assert [(t, elements[0]) for t, elements in history] == [(0, 100), (10.1, 200)]


def test_a_profile_file_holds_torque_and_interpolates_momentum(tmp_path):
    path = tmp_path / "profile.csv"
    path.write_text("\ufeffT, tx,ty,tz,hz,hy,hx\n1,1,2,3,0,0,0\n\n3,0,0,0,4,0,0\n", "utf-8")
    rows = Scenario({"profile": "file", "profile_file": str(path), "duration": 4, "rate": 1}).rows()
    assert_array_equal(rows[:, TIME], range(5))
    assert_array_equal(rows[:, TORQUE][:, 1], [0, 2, 2, 0, 0])
    assert_array_equal(rows[:, MOMENTUM][:, 2], [0, 0, 2, 4, 4])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "columns"),
        ("t,tx,ty\n0,1,2\n", "columns"),
        ("t,tx,ty,tz\n", "rows"),
        ("t,tx,ty,tz\n0,1,2\n", "every cell"),
        ("t,tx,ty,tz\n0,1,nan,3\n", "finite"),
        ("t,tx,ty,tz\n1,1,2,3\n1,1,2,3\n", "increase"),
    ],
)
def test_a_bad_profile_file_is_refused(tmp_path, text, cause):
    (tmp_path / "profile.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        Scenario({"profile": "file", "profile_file": str(tmp_path / "profile.csv")})


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"body.inertia": [140, 20, 36]}, "body.inertia"),
        ({"body.inertia": [1e-4] * 3, "duration": 0.1}, "torque.scale"),
        ({"body.initial_attitude": [0] * 4}, "body.initial_attitude"),
        ({"body.drift": 0.5}, "body.drift"),
        ({"change.factor": 2}, "change.time"),
        ({"change.time": 2}, "change.factor"),
        ({"profile": "file"}, "profile_file"),
        ({"profile": "file", "profile_file": "absent.csv"}, "absent.csv"),
        ({"gyro.dropouts": [5, 3]}, "gyro.dropouts"),
        ({"torque.stale": [5]}, "torque.stale"),
        ({"gyro.rate": 0, "attitude.rate": 0, "torque.rate": 0}, "nothing"),
    ],
)
def test_a_bad_scenario_is_refused_by_name(parameters, cause):
    with pytest.raises(InputError, match=cause):
        Scenario(parameters).rows()
