"""The inertia and the momentum of moving links, against MuJoCo."""

import numpy as np
import pytest
import robots
from vehicles import JOINTS, arm

from boosted_ukf_ros.physics.inertia import to_matrix
from boosted_ukf_ros.urdf import parse_urdf
from boosted_ukf_ros.urdf.articulation import Articulation, as_parameters, followed_joints


def by_mujoco(urdf, body, positions, rates, rate):
    """The body's rate and the whole momentum, in its own frame, while the root turns at `rate`."""
    mujoco = pytest.importorskip("mujoco")
    floating = '<link name="world"/><joint name="free" type="floating"><parent link="world"/>'
    floating += '<child link="base_link"/></joint><mujoco><compiler fusestatic="false"/></mujoco>'
    model = mujoco.MjModel.from_xml_string(urdf.replace("</robot>", f"{floating}</robot>"))
    data = mujoco.MjData(model)
    data.qvel[3:6] = rate
    for name, position, speed in zip(JOINTS, positions, rates, strict=True):
        data.joint(name).qpos, data.joint(name).qvel = position, speed
    data.joint("knuckle").qpos, data.joint("knuckle").qvel = 0.2 - positions[2] / 2, -rates[2] / 2
    mujoco.mj_forward(model, data)
    mujoco.mj_subtreeVel(model, data)
    turn = data.body(body).xmat.reshape(3, 3)
    return data.body(body).cvel[:3] @ turn, data.body("base_link").subtree_angmom @ turn


@pytest.mark.parametrize("body", ["base_link", "tube", "hand"])
@pytest.mark.parametrize("payload", [0.0, 3.0])
def test_the_momentum_is_mujoco_s_and_linear_in_a_payload_s_reduced_mass(body, payload):
    model = Articulation(parse_urdf(arm()), list(JOINTS), body)
    parameters = [*map(as_parameters, model.parts.values()), np.zeros(10)]
    if payload:
        held = parse_urdf(arm(payload=payload)).links["hand"]
        parameters[-1] = as_parameters(held._replace(mass=1 / (1 / payload + 1 / model.mass)))
    positions, rates, root_rates = np.random.default_rng(0).normal(size=(3, 5, 3))
    states = model.regressors(positions, rates, [*model.parts, "hand"])[1] @ np.hstack(parameters)
    for state, *motion in zip(states, positions, rates, root_rates, strict=True):
        rate, momentum = by_mujoco(arm(payload=payload), body, *motion)
        np.testing.assert_allclose(to_matrix(state[:6]) @ rate + state[6:], momentum, atol=1e-6)


def test_wheels_and_mimics_have_no_position_to_follow():
    assert followed_joints(parse_urdf(arm()), ()) == list(JOINTS)
    assert followed_joints(parse_urdf(robots.URDF), ()) == ["shoulder"]
    assert followed_joints(parse_urdf(robots.URDF), ["shoulder"]) == []
