"""A free-flyer whose arm moves, and may hold a payload."""

import numpy as np
import pytest
from flights import Outcome, fed
from vehicles import GRIP, HUB, JOINTS, arm, free_flyer, waving

from boosted_ukf_ros import (
    Attitude,
    Estimator,
    Gyro,
    InputError,
    JointPositions,
    Torque,
    refine,
    samples,
)
from boosted_ukf_ros.estimation.live import LiveEstimator
from boosted_ukf_ros.physics.inertia import to_elements
from boosted_ukf_ros.urdf import parse_urdf

TOLD = {"robot_description": arm(hub=1.2 * np.array(HUB))}
HOLDING = TOLD | {"payload.link": "hand"}
ELBOW = samples.JOINTS.start + 2


def result(flown, parameters=TOLD):
    estimator = fed(flown.rows, parameters=parameters)
    return Outcome(estimator.estimate(), estimator.status(), flown.inertias[-1])


def sigmas_in_flight(flown, parameters, masses=None):
    """The worst element's error at each second, and the estimator at the end."""
    estimator, worst = Estimator(parameters), []
    for rows in np.split(flown.rows, range(25, len(flown.rows), 25)):
        estimator.add_rows(rows)
        if (estimate := estimator.estimate()).t is not None:
            error = estimate.elements - flown.inertias[round(estimate.t * 25)]
            held = estimate.payload
            assert (
                not (held and masses)
                or min(abs(held.mass - m) for m in masses(estimate.t)) < 4 * held.mass_sigma
            )
            worst.append(np.abs(error / estimate.sigma).max())
    estimator.flush()
    return np.array(worst), estimator


def test_the_inertia_follows_the_arm_and_that_is_no_change():
    flown = free_flyer(arm())
    worst, estimator = sigmas_in_flight(flown, TOLD)
    found = Outcome(estimator.estimate(), estimator.status(), flown.inertias[-1])
    found.assert_within(0.005)
    assert np.ptp(flown.inertias[:, 3]) > 0.2 * flown.inertias[-1, 3] and worst.max() < 4
    assert found.estimate.verdict == "measured" and not found.events and not found.warnings
    assert estimator.joints == JOINTS and found.status.inputs["joints"].received == len(flown.rows)


@pytest.mark.parametrize("seed", range(2))
def test_an_arm_that_is_not_reported_makes_one_change_with_each_move(seed):
    def stepping(t):
        share = np.sin(np.pi / 2 * np.clip(t % 30 / 6, 0, 1)) ** 2
        return waving(3 * np.maximum(t // 30 - 1 + share, 0))

    flown = free_flyer(arm(payload=1.5), 120, stepping, torque=0.003, seed=seed)
    flown.rows[:, samples.JOINTS] = np.nan
    worst, estimator = sigmas_in_flight(flown, {})
    found = Outcome(estimator.estimate(), estimator.status(), flown.inertias[-1])
    found.assert_within(0.01)
    assert (worst > 4).mean() < 0.05
    assert [event.t // 30 for event in found.estimate.events] == [1, 2, 3]


@pytest.mark.parametrize("torque", [0.01, 0.0])
def test_links_within_the_tolerance_are_allowed_for_and_the_arm_alone_gives_the_size(torque):
    found = result(free_flyer(arm(heavier=1.05), torque=torque))
    found.assert_within(0.005 if torque else 0.08)
    assert found.estimate.scale_observed and not found.events


def test_noisy_encoders_do_not_bias_it():
    result(free_flyer(arm(), encoders=1e-3)).assert_within(0.01)


def test_wrapped_angles_single_samples_and_other_blocks_give_the_same():
    rows = free_flyer(arm(), duration=10).rows
    whole, single = fed(rows, parameters=TOLD).estimate(), Estimator(TOLD)
    assert fed(*np.array_split(rows, 37), parameters=TOLD).estimate().as_dict() == whole.as_dict()
    for row in rows:
        t, (shoulder, slide, elbow) = row[samples.TIME], row[samples.JOINTS][:3]
        single.add(Gyro(t, row[samples.GYRO]))
        single.add(Attitude(t, row[samples.ATTITUDE]))
        single.add(Torque(t, row[samples.TORQUE]))
        single.add(JointPositions(t, {"shoulder": (shoulder + np.pi) % (2 * np.pi) - np.pi}))
        single.add(JointPositions(t, {"elbow": elbow, "slide": slide, "antenna": 1.0}))
    single.flush()
    assert np.abs((single.estimate().elements - whole.elements) / whole.sigma).max() < 0.1


def test_joints_may_be_sampled_at_instants_of_their_own():
    flown = free_flyer(arm())
    joints = samples.wide_rows(1700)
    joints[:, samples.TIME] = np.arange(1700) / 42 - 0.1
    joints[:, samples.JOINTS][:, :3], flown.rows[:, samples.JOINTS] = waving(joints[:, 0]), np.nan
    rows = np.vstack([flown.rows, joints])
    result(flown._replace(rows=rows[np.argsort(rows[:, 0])])).assert_within(0.005)


def test_a_fast_gyro_s_steps_are_merged_with_their_joints():
    flown = free_flyer(arm(), duration=12, rate=500)
    flown.rows[np.arange(len(flown.rows)) % 5 > 0, samples.JOINTS] = np.nan
    found = result(flown)
    found.assert_within(0.01)
    assert found.status.steps < 0.6 * len(flown.rows)


def test_flights_that_begin_and_end_in_other_poses_are_of_one_vehicle(tmp_path):
    first = free_flyer(arm(), duration=20)
    second = free_flyer(arm(), duration=25, positions=lambda t: waving(t + 7), seed=1)
    resumed = Estimator(TOLD)
    fed(first.rows, parameters=TOLD).save(tmp_path / "state")
    resumed.restore(tmp_path / "state")
    resumed.add_rows(second.rows)
    resumed.flush()
    alone = fed(second.rows, parameters=TOLD).estimate()
    for estimate in (resumed.estimate(), refine([[first.rows], [second.rows]], TOLD)):
        Outcome(estimate, None, second.inertias[-1]).assert_within(0.005)
        assert estimate.sigma.sum() < alone.sigma.sum() and not estimate.warnings


def test_a_silent_joint_is_named_and_sigma_covers_its_travel():
    flown = free_flyer(arm())
    flown.rows[-200:, ELBOW] = np.nan
    found = result(flown)
    assert "elbow was silent for 7.9" in found.warnings and not found.events
    assert found.sigmas < 4 and found.error > 0.01


@pytest.mark.parametrize(
    ("factor", "words"),
    [(np.nan, "No position has come for the joint elbow"), (57.3, "elbow reads")],
)
def test_a_missing_joint_and_one_in_degrees_are_named(factor, words):
    flown = free_flyer(arm(), duration=10)
    flown.rows[:, ELBOW] *= factor
    found = result(flown)
    assert words in found.warnings and found.estimate.verdict != "measured"


@pytest.mark.parametrize("factor", [-1.0, 57.3, 0.0])
def test_an_endless_joint_that_is_reversed_in_degrees_or_frozen_is_suspected(factor):
    flown = free_flyer(arm(), duration=20)
    flown.rows[:, samples.JOINTS.start] *= factor
    found = result(flown)
    assert "does not move as its joints say" in found.warnings
    assert found.estimate.verdict == "unusable" or found.sigmas < 4


def test_the_mass_and_centre_are_the_urdf_s_in_the_last_pose_and_with_the_payload():
    estimate = result(free_flyer(arm(payload=2.5), duration=30), HOLDING).estimate.as_dict()
    mass, centre, _ = parse_urdf(arm(payload=2.5)).total(
        dict(zip(JOINTS, waving([30])[0], strict=True))
    )
    assert estimate["mass"] is None and estimate["assumed_mass"] == pytest.approx(mass, abs=0.1)
    assert estimate["assumed_centre_of_mass"] == pytest.approx(centre, abs=2e-3)
    assert not np.any(estimate["full_covariance"][:4])


def test_the_node_s_inertia_follows_the_arm_while_learning_is_behind():
    flown, live = free_flyer(arm()), LiveEstimator(TOLD)
    live.add_rows(flown.rows[:-100])
    live.learn()
    before = live.estimate()
    live.add_rows(flown.rows[-100:])
    after = live.moved_on(before)
    truth = flown.inertias[round(after.t * 25)]
    assert np.abs((after.elements - truth) / after.sigma).max() < 4
    assert np.abs((before.elements - truth) / before.sigma).max() > 10


@pytest.mark.parametrize("mass", [0.3, 2.5])
def test_a_payload_that_is_held_from_the_start_is_weighed(mass):
    found = result(free_flyer(arm(payload=mass), duration=60), HOLDING)
    found.assert_within(0.005)
    held, inertia = found.estimate.payload, mass * np.diag([2e-3, 1e-3, 1.5e-3])
    assert abs(held.mass - mass) < 4 * held.mass_sigma < 0.6 * mass and not found.events
    assert (np.abs(held.centre - GRIP) < 4 * held.centre_sigma).all()
    assert (np.abs(to_elements((held.inertia - inertia) / held.inertia_sigma)) < 4).all()


def test_a_body_whose_centre_is_not_the_urdf_s_is_still_measured_with_a_payload():
    off_centre = arm(payload=1.5).replace('xyz="0.01 0 -0.02"', 'xyz="0.02 -0.01 -0.01"')
    flown = free_flyer(off_centre, duration=60)
    worst, estimator = sigmas_in_flight(flown, HOLDING)
    assert worst.max() < 4 and estimator.estimate().verdict == "measured"


def test_an_empty_hand_has_no_payload():
    assert result(free_flyer(arm(heavier=1.03)), HOLDING).estimate.payload is None


@pytest.mark.parametrize(("first", "then"), [(0.0, 1.0), (1.0, 0.0)])
def test_a_grasp_or_a_release_is_one_change_while_the_arm_moves(first, then):
    flown = free_flyer(arm(payload=first), duration=70, grasp=(35, arm(payload=then)))
    worst, estimator = sigmas_in_flight(
        flown, HOLDING, lambda t: [first] * (t < 36) + [then] * (t > 35)
    )
    found = Outcome(estimator.estimate(), estimator.status(), flown.inertias[-1])
    found.assert_within(0.01)
    assert found.events == ["inertia_change"] and (worst > 4).sum() <= 2
    held = found.estimate.payload
    assert held.mass == pytest.approx(then, rel=0.1) if then else held is None


def test_what_was_learned_before_a_grasp_sharpens_the_payload_within_ten_seconds():
    flown = free_flyer(arm(heavier=1.03), duration=45, grasp=(35, arm(heavier=1.03, payload=1.0)))
    held = fed(flown.rows, parameters=HOLDING).estimate().payload
    afresh = fed(flown.rows[35 * 25 + 1 :], parameters=HOLDING).estimate().payload
    assert abs(held.mass - 1) < 4 * held.mass_sigma
    assert held.mass_sigma < 0.7 * afresh.mass_sigma


def test_a_change_of_the_body_itself_is_not_taken_for_a_payload():
    flown = free_flyer(arm(), duration=60, grasp=(30, arm(hub=1.15 * np.array(HUB))))
    worst, estimator = sigmas_in_flight(flown, HOLDING)
    assert (worst > 4).sum() <= 2 and worst[-10:].max() < 4
    assert len(estimator.estimate().events) == 1 and estimator.estimate().payload is None


def test_a_payload_s_link_must_exist():
    with pytest.raises(InputError, match=r"no link 'hnd'.*hand"):
        Estimator(TOLD | {"payload.link": "hnd"})
