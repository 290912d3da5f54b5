"""Each effect against SciPy's integrator, written from the effect's stated meaning alone."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from boosted_ukf_ros.errors import InputError
from boosted_ukf_ros.model.parameters import VALUE_PARAMETERS
from boosted_ukf_ros.samples import ATTITUDE, GYRO, MOMENTUM, TIME, TORQUE, present
from boosted_ukf_ros.simulation import flight
from boosted_ukf_ros.simulation.parameters import SIMULATOR_PARAMETERS
from boosted_ukf_ros.simulation.scenario import Scenario

J = np.array([[10.0, 0.6, -0.4], [0.6, 8.0, 0.8], [-0.4, 0.8, 7.0]])
START = np.array([0.8, 0.2, -0.4, 0.4])
RATE = np.array([0.5, -0.4, 0.3])
DURATION = 2.0
# The gains have no common part, which has a test of its own.
VALUES = {
    "torque_delay": [0.137],
    "actuator_lag": [0.06],
    "wheels_delay": [0.137],
    "attitude_delay": [0.137],
    "gyro_lowpass": [0.15],
    "gyro_gain": [0.01, 0.02, -0.03, 0.04, -0.05, 0.06, 0.07, -0.08, 0.09],
    "wheel_gain": [0.05, 0.02, -0.03, 0.04, -0.07, 0.06, 0.07, -0.08, 0.02],
    "wheel_offset": [0.3, -0.5, 0.7],
    "torque_gain": [0.1, -0.2, 0.05, -0.15, 0.08, 0.12],
    "torque_axes": [0.01, -0.02, 0.03, 0.04, -0.05, 0.06],
    "drag": [0.5, 1.0, 2.0],
    "quadratic_drag": [0.5, 1.0, 2.0, 0.7],
    "gravity_offset": [0.03, -0.05, 0.07],
    "slow_torque": [0.3, -0.5, 0.7],
    "frame_rate": [0.03, -0.05, 0.07],
    "mode_1": [0.8, 0.05, 0.3, -0.2, 0.1],
    "mode_2": [0.4, 0.02, -0.1, 0.2, 0.3],
    "mode_3": [1.3, 0.1, 0.2, 0.1, -0.2],
    "damper": [0.7, 0.06, 0.01, -0.005, 0.04, 0.008, 0.03],
}


@pytest.fixture
def simulate(tmp_path, monkeypatch):
    """Fly with torque and wheels and no noise, in segments that are shorter than the delays."""
    table = np.column_stack([np.arange(21) / 10, np.random.default_rng(0).normal(0, 1, (21, 6))])
    np.savetxt(tmp_path / "p.csv", table, delimiter=",", header="t,tx,ty,tz,hx,hy,hz", comments="")
    monkeypatch.setattr(flight, "_SEGMENT_STEPS", 1.3)
    plain = {
        "profile": "file",
        "profile_file": str(tmp_path / "p.csv"),
        "duration": DURATION,
        "rate": 10,
        "body.inertia": J[np.triu_indices(3)],
        "body.initial_attitude": START,
        "body.initial_rate": RATE,
        "gyro.sigma": 0,
        "attitude.sigma": 0,
    }

    def rows(effects, **more):
        stated = {f"effects.{name}.value": value for name, value in effects.items()}
        return Scenario(plain | stated | more).rows()

    return rows


def signal(rows, columns):
    held = rows[present(rows, columns)]
    return held[:, TIME], held[:, columns]


def rotation(wxyz):
    return Rotation.from_quat(np.roll(wxyz, -1, axis=-1))


def misfit(rows, effects):
    """The largest error of the gyro and the attitude, if the reported inputs drove this vehicle."""
    e = {name: np.array(effects.get(name, 0 * np.array(each))) for name, each in VALUES.items()}
    (torque_t, torques), (wheel_t, wheels) = signal(rows, TORQUE), signal(rows, MOMENTUM)
    torque_t, wheel_t = torque_t + e["torque_delay"], wheel_t - e["wheels_delay"]
    xy, xz, yx, yz, zx, zy = e["torque_axes"]
    (lag,), (lowpass,) = e["actuator_lag"], e["gyro_lowpass"]

    def momentum(t):
        reported = np.array([np.interp(t, wheel_t, axis) for axis in wheels.T])
        return reported + e["wheel_gain"].reshape(3, 3) @ reported + e["wheel_offset"]

    modes = np.array([e[f"mode_{n}"] for n in (1, 2, 3)])
    pulsatance, couplings = 2 * np.pi * modes[:, 0], modes[:, 2:] * np.sqrt(np.trace(J) / 3)

    damper = e["damper"][1:][[[0, 1, 2], [1, 3, 4], [2, 4, 5]],] * np.trace(J) / 3

    def rate(t, state):
        """The last nine: the modes' coordinates, their momenta x' + d . w, the damper's rate."""
        hub, inner = J - couplings.T @ couplings - damper, state[13:16] @ couplings
        return np.linalg.solve(hub, state[4:7] - momentum(t) - inner - damper @ state[16:])

    def slopes(t, state, command):
        (s, *v), total, output = state[:4], state[4:7], state[7:10] if lag else command
        w = rate(t, state)
        speeds = state[13:16] - couplings @ w
        springs = -pulsatance * (pulsatance * state[10:13] + 2 * modes[:, 1] * speeds)
        torque = output * (1 + np.where(output > 0, e["torque_gain"][:3], e["torque_gain"][3:]))
        torque += np.array([[0, xy, xz], [yx, 0, yz], [zx, zy, 0]]) @ output
        torque -= e["drag"] * w + e["quadratic_drag"][:3] * abs(w) * w
        torque -= e["quadratic_drag"][3] * np.linalg.norm(w) * w
        torque += np.cross(e["gravity_offset"], rotation(state[:4]).inv().apply([0, 0, -9.80665]))
        torque += e["slow_torque"]
        turning = [-np.dot(v, w) / 2, *(s * w + np.cross(v, w)) / 2]
        inner = [*speeds, *springs, *e["damper"][0] * (w - state[16:])]
        following = (command - output) / (lag or 1)
        return [*turning, *(torque - np.cross(w, total)), *following, *inner]

    edges = np.unique(np.clip(np.concatenate([wheel_t, torque_t]).round(9), 0, DURATION))
    state = np.concatenate([START, J @ RATE + momentum(0), torques[0], [0] * 3, couplings @ RATE])
    state = np.append(state, RATE)
    states = {0.0: state}
    for span in itertools.pairwise(edges):
        command = torques[max(np.searchsorted(torque_t, np.mean(span)) - 1, 0)]
        state = solve_ivp(slopes, span, state, args=(command,), rtol=1e-8, atol=1e-8).y[:, -1]
        states[span[1]] = state

    t, read = signal(rows, GYRO)
    rates = np.array([rate(each, states[each]) for each in t])
    rates += rates @ e["gyro_gain"].reshape(3, 3).T
    for k in range(1, len(t)):
        rates[k] += (rates[k - 1] - rates[k]) * lowpass / (lowpass + t[k] - t[k - 1])
    t, wxyz = signal(rows, ATTITUDE)
    true = rotation([states[each][:4] for each in (t - e["attitude_delay"]).round(9)])
    true = Rotation.from_rotvec(-np.outer(t - e["attitude_delay"], e["frame_rate"])) * true
    return max(np.abs(read - rates).max(), (true.inv() * rotation(wxyz)).magnitude().max())


@pytest.mark.parametrize(
    "name", [each.name.split(".")[1] for each in VALUE_PARAMETERS if each in SIMULATOR_PARAMETERS]
)
def test_each_effect_does_what_its_meaning_says(simulate, name):
    effects = {name: VALUES[name]}
    rows = simulate(effects)
    assert misfit(rows, effects) < 1e-6
    assert not np.allclose(rows[:15], simulate({})[:15], atol=1e-3, equal_nan=True)


def test_all_effects_at_once(simulate):
    assert misfit(simulate(VALUES), VALUES) < 2e-5  # the gain has a kink where the torque turns


@pytest.mark.parametrize(
    "effects",
    [
        {"torque_delay": [-0.137], "attitude_delay": [-0.137]},
        {"torque_delay": [0.2], "actuator_lag": [0.002]},
        {"drag": [300, 400, 500]},
    ],
)
def test_early_inputs_and_what_is_faster_than_a_step(simulate, effects):
    rows = simulate(effects)
    assert rows[:, TIME].min() == 0
    assert misfit(rows, effects) < 1e-6


@pytest.mark.parametrize(
    ("effects", "torque", "wheels"),
    [({"torque_gain": [0.02] * 6}, 0.02, 0), ({"wheel_gain": 0.02 * np.eye(3).ravel()}, 0, 0.02)],
)
def test_a_common_gain_changes_its_own_input_and_not_the_body(simulate, effects, torque, wheels):
    rows = simulate(effects)
    stated = {"torque_gain": [torque] * 6, "wheel_gain": wheels * np.eye(3).ravel()}
    assert misfit(rows, stated) < 0.03 * misfit(rows, {})  # the model is exact to first order


def test_the_gyro_s_noise_goes_through_its_filter():
    still = {"profile": "none", "body.initial_rate": [0, 0, 0], "duration": 200}
    rows = Scenario(still | {"effects.gyro_lowpass.value": 0.04}).rows()
    assert_allclose(rows[:, GYRO].std(), 0.005 * np.sqrt(0.2 / 1.8), rtol=0.03)


def test_a_drag_that_runs_away_is_refused():
    with pytest.raises(InputError, match="too fast"):
        Scenario({"duration": 1, "effects.quadratic_drag.value": [0, 0, 0, -1e6]}).rows()
