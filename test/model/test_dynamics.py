"""The filter's model, propagated open loop, against the simulator's motion for each effect."""

import numpy as np
import pytest
from flights import TENSOR
from kernels import INERTIA, blank_steps, filtered, noise_of, resting
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from boosted_ukf_ros.evaluation.ideal_steps import ideal_steps
from boosted_ukf_ros.evaluation.study.ordinary import VALUES
from boosted_ukf_ros.model import coordinates
from boosted_ukf_ros.model import quantities as q
from boosted_ukf_ros.model import steps as st
from boosted_ukf_ros.model.alignment import timing_of
from boosted_ukf_ros.model.effects import EFFECTS, PARAMETER_COUNT, PLACES
from boosted_ukf_ros.model.effects.effect import Term
from boosted_ukf_ros.model.layout import Choice, make_model
from boosted_ukf_ros.physics.inertia import to_elements
from boosted_ukf_ros.simulation.scenario import Scenario

START = [0.3, -0.2, 0.4]
MODES = {"mode_1": [0.7, 0.03, 0.2, 0.1, -0.1], "mode_3": [1.1, 0.01, 0.0, -0.15, 0.2]}
CASES = {"modes": MODES, "damper": {"damper": [0.7, 0.03, 0.005, 0.0, 0.02, -0.004, 0.01]}} | {
    name: {name: values}
    for name, values in VALUES.items()
    if not name.startswith(("gyro", "attitude", "wheels"))
}


def missed(truth, believed):
    """The errors of the rate and of the attitude after ten seconds."""
    flight = {"body.inertia": TENSOR, "duration": 10, "rate": 50, "body.initial_rate": START}
    flight |= {f"effects.{name}.value": values for name, values in truth.items()}
    flight |= {"profile": "wheel_slew" if "wheel" in "".join(truth) else "full"}
    point = np.zeros(PARAMETER_COUNT)
    point[:6] = coordinates.point_of(np.array(TENSOR), 6)
    for name, values in believed.items():
        point[PLACES[name]] = values
    steps = np.concatenate([*ideal_steps(Scenario(flight), timing_of(point, 0.0))])
    last, model = steps[-1].copy(), make_model(Choice((*believed,), (*believed,)), point)
    steps[:, [st.GYRO, st.QUATERNION]] = np.nan
    belief = resting(model)
    belief.mean[:PARAMETER_COUNT], belief.mean[q.RATE : q.RATE + 3] = point, START
    end = filtered(model, noise_of(), belief, steps)
    ours, true = (
        Rotation.from_quat(np.roll(wxyz, -1)) for wxyz in (end.attitude, last[st.QUATERNION :][:4])
    )
    rate = np.linalg.norm(end.mean[q.RATE : q.RATE + 3] - last[st.GYRO : st.GYRO + 3])
    return np.hypot(rate, (ours.inv() * true).magnitude())


@pytest.mark.parametrize("name", CASES)
def test_an_effect_accounts_for_all_but_a_trace_of_what_it_does(name):
    truth = CASES[name]
    assert missed(truth, truth) < 2e-4 * missed(truth, {})


def test_a_rigid_body_is_propagated_to_the_accuracy_of_rk4():
    assert missed({}, {}) < 1e-8


def test_there_is_room_for_every_parameter_and_every_sigma_point():
    everything = Choice((*EFFECTS,), (), (*range(PARAMETER_COUNT),), 6, True, True, True, True)
    model = make_model(everything._replace(imu_position=(0.0, 0.0, 0.0)))
    assert PARAMETER_COUNT <= q.MOST_PARAMETERS and 2 * len(model.states) + 4 <= q.LANES


def one_step(choice, parameters, inputs, dt=0.05):
    """The belief after a step from a tumble, with inputs at some of the step's columns."""
    model, step = make_model(choice), blank_steps(1, dt)
    belief = resting(model)
    belief.mean[q.RATE : q.RATE + 3] = START
    for name, values in parameters.items():
        belief.mean[PLACES[name]] = values
    for at, values in inputs.items():
        step[0, at : at + len(values)] = values
    return filtered(model, noise_of(), belief, step)


@pytest.mark.parametrize("effects", [(), ("mode_1",)])
def test_a_torque_that_rises_over_a_long_step_is_followed_as_it_rises(effects):
    torque, rise, wheels = np.array([[0.3, -0.6, 0.4], [1.0, 0.5, -0.8], [0.2, 0.1, -0.3]])

    def slope(t, w):
        acting = torque + rise * (t - 0.5) - wheels - np.cross(w, INERTIA @ w + wheels * t)
        return np.linalg.solve(INERTIA, acting)

    wanted = solve_ivp(slope, (0, 1), START, rtol=1e-11, atol=1e-12).y[:, -1]
    inputs = {st.TORQUE: torque, st.TORQUE_RISE: rise, st.WHEELS_AFTER: wheels}
    end = one_step(Choice(effects), {}, inputs, dt=1.0).mean
    np.testing.assert_allclose(end[q.RATE :][:3], wanted, atol=1e-7)
    np.testing.assert_allclose(end[q.ACCELERATION :][:3], wanted - START, atol=1e-7)


def test_a_known_inertia_that_moves_adds_to_the_unknown_one():
    count, dt, torque = 40, 0.05, np.array([0.3, -0.6, 0.4])
    swing = np.array([[0.8, 0.1, -0.2], [0.1, 0.5, 0.3], [-0.2, 0.3, 0.9]])

    def added(t):
        return swing * np.interp(
            t, dt * np.arange(count + 1), np.sin(np.arange(count + 1) / 8) ** 2
        )

    def slope(t, momentum):
        return torque - np.cross(np.linalg.solve(INERTIA + added(t), momentum), momentum)

    end = count * dt
    momentum = solve_ivp(slope, (0, end), INERTIA @ START, max_step=dt / 4, rtol=1e-10).y[:, -1]
    columns = [
        [*to_elements(added(t - dt)), *to_elements(added(t))] for t in dt * (1 + np.arange(count))
    ]
    steps = np.hstack([blank_steps(count, dt), columns])
    steps[:, st.TORQUE : st.TORQUE + 3] = torque
    terms = tuple(Term(q.ADDED_BEFORE + k, q.ONE, q.COLUMN + k) for k in range(12))
    belief = resting(model := make_model(Choice(known=terms)))
    belief.mean[q.RATE : q.RATE + 3] = START
    rate = filtered(model, noise_of(), belief, steps).mean[q.RATE : q.RATE + 3]
    np.testing.assert_allclose(rate, np.linalg.solve(INERTIA + added(end), momentum), atol=1e-6)


@pytest.mark.parametrize(
    ("name", "derivative", "moved"),
    [
        ("torque_delay", st.TORQUE_BY_DELAY, st.TORQUE),
        ("actuator_lag", st.TORQUE_BY_LAG, st.TORQUE),
        ("torque_delay", st.FORCE_BY_DELAY, st.FORCE),
        ("actuator_lag", st.FORCE_BY_LAG, st.FORCE),
        ("wheels_delay", st.WHEELS_SLOPE_BEFORE, st.WHEELS_BEFORE),
        ("wheels_delay", st.WHEELS_SLOPE_AFTER, st.WHEELS_AFTER),
    ],
)
def test_what_is_left_of_a_timing_moves_the_input_along_its_derivative(name, derivative, moved):
    choice, slope = Choice((name, "centre_of_mass"), about_origin=True), np.array([1.0, -2, 3])
    centre = {"centre_of_mass": [0.3, 0.2, -0.1]}
    left = one_step(choice, centre | {name: 0.1}, {derivative: slope}).mean
    same, none = (one_step(choice, centre, {moved: x * slope}).mean for x in (0.1, 0))
    np.testing.assert_allclose(left[q.RATE :][:3], same[q.RATE :][:3], atol=1e-12)
    assert abs(same - none)[q.RATE :][:3].max() > 1e-4


def test_an_input_that_is_not_used_moves_nothing():
    model, step = make_model(Choice(("centre_of_mass",), about_origin=True)), blank_steps(1, 0.1)
    step[0, [st.TORQUE, st.TORQUE_RISE, st.FORCE + 1, st.WHEELS_AFTER]] = 1.0
    belief = resting(model)
    belief.mean[PLACES["centre_of_mass"]] = 1.0
    end = filtered(model, noise_of(use=np.array([1.0, 1, 0, 0])), belief, step)
    assert not end.mean[q.RATE :][:3].any() and end.attitude[0] == 1


def test_a_torque_in_its_own_units_does_not_grow_with_the_actuators_gain():
    def rate(parameters, inputs):
        choice = Choice(("actuator_scale", "slow_torque"), in_units=("slow_torque",))
        return one_step(choice, parameters, inputs).mean[q.RATE :][:3]

    torque, scale = np.array([1.0, -2, 3]), {"actuator_scale": np.log(2)}
    wanted = rate({}, {st.TORQUE: torque})
    np.testing.assert_allclose(rate(scale | {"slow_torque": torque}, {}), wanted, atol=1e-12)
    np.testing.assert_allclose(rate(scale, {st.TORQUE: torque / 2}), wanted, atol=1e-12)
