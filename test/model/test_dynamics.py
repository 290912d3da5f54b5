"""The filter's model, flown open loop, against the simulator's motion for each effect."""

import numpy as np
import pytest
from flights import TENSOR
from kernels import filtered, noise_of, resting
from scipy.spatial.transform import Rotation

from boosted_ukf_ros.evaluation.ideal_steps import ideal_steps
from boosted_ukf_ros.evaluation.study.ordinary import VALUES
from boosted_ukf_ros.model import coordinates
from boosted_ukf_ros.model import quantities as q
from boosted_ukf_ros.model import steps as st
from boosted_ukf_ros.model.alignment import timing_of
from boosted_ukf_ros.model.effects import CONSTANTS, EFFECTS, PLACES
from boosted_ukf_ros.model.layout import Choice, make_model
from boosted_ukf_ros.simulation.scenario import Scenario

START = [0.3, -0.2, 0.4]
MODES = {"mode_1": [0.7, 0.03, 0.2, 0.1, -0.1], "mode_3": [1.1, 0.01, 0.0, -0.15, 0.2]}
CASES = {
    name: {name: values}
    for name, values in VALUES.items()
    if not name.startswith(("gyro", "attitude", "wheels"))
}


def missed(truth, believed):
    """The errors of the rate and of the attitude after ten seconds."""
    flight = {"body.inertia": TENSOR, "duration": 10, "rate": 50, "body.initial_rate": START}
    flight |= {f"effects.{name}.value": values for name, values in truth.items()}
    flight |= {"profile": "wheel_slew" if "wheel" in "".join(truth) else "full"}
    point = np.zeros(CONSTANTS)
    point[:6] = coordinates.point_of(np.array(TENSOR), 6)
    for name, values in believed.items():
        point[PLACES[name]] = values
    steps = np.concatenate([*ideal_steps(Scenario(flight), timing_of(point, 0.0))])
    last, model = steps[-1].copy(), make_model(Choice((*believed,), (*believed,)), point)
    steps[:, [st.GYRO, st.QUATERNION]] = np.nan
    belief = resting(model)
    belief.mean[:CONSTANTS], belief.mean[q.RATE : q.RATE + 3] = point, START
    end = filtered(model, noise_of(), belief, steps)
    ours, true = (
        Rotation.from_quat(np.roll(wxyz, -1)) for wxyz in (end.attitude, last[st.QUATERNION :][:4])
    )
    rate = np.linalg.norm(end.mean[q.RATE : q.RATE + 3] - last[st.GYRO : st.GYRO + 3])
    return np.hypot(rate, (ours.inv() * true).magnitude())


@pytest.mark.parametrize("name", [*CASES, "modes"])
def test_an_effect_accounts_for_all_but_a_trace_of_what_it_does(name):
    truth = CASES.get(name, MODES)
    assert missed(truth, truth) < 2e-4 * missed(truth, {})


def test_a_rigid_body_is_flown_to_the_accuracy_of_rk4():
    assert missed({}, {}) < 1e-8


def test_there_is_room_for_every_constant_and_every_sigma_point():
    everything = Choice((*EFFECTS,), (), (*range(CONSTANTS),), (*range(9),), True, True, True)
    model = make_model(everything._replace(imu_position=(0.0, 0.0, 0.0)))
    assert CONSTANTS <= q.WALKED - q.INERTIA and 2 * len(model.states) + 4 <= q.LANES
