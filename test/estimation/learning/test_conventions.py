"""Gyro against attitude: the slip that makes them agree, its price, its words and its fix."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from steps import steps_of

from boosted_ukf_ros import Estimator
from boosted_ukf_ros.estimation.belief.evidence import UNUSUAL
from boosted_ukf_ros.estimation.learning.conventions import find_mismatch
from boosted_ukf_ros.estimation.learning.signals import series
from boosted_ukf_ros.estimation.learning.slip import NEGATED, REMAPS, RPM, Slip, conventions
from boosted_ukf_ros.model import steps as st

DEFAULTS = Estimator().parameters
TUMBLE = {"profile": "none", "body.initial_rate": [0.5, 0.6, -0.4], "duration": 120}
SWAPPED = 16  # y, x, z


@pytest.fixture(scope="module")
def samples():
    steps = steps_of(TUMBLE)
    return *series(steps, st.GYRO), *series(steps, st.QUATERNION, 4)


def mismatch(samples, rates=None, attitudes=None, shift=0.0, count=None):
    t, w, at, wxyz = (each[:count] for each in samples)
    rates, attitudes = (
        w if rates is None else rates(w),
        wxyz if attitudes is None else attitudes(wxyz),
    )
    return find_mismatch(t, rates, at + shift, attitudes, DEFAULTS)


def test_sensors_that_agree_or_nearly_are_not_accused(samples):
    assert mismatch(samples) is None
    assert mismatch(samples, lambda w: 1.2 * w) is None
    assert mismatch(samples, shift=0.2) is None
    assert mismatch(samples, np.degrees, count=20) is None
    assert mismatch(samples, np.degrees, shift=500.0) is None


@pytest.mark.parametrize(
    ("fault", "slip"),
    [
        ({"rates": np.degrees}, Slip(rate=np.pi / 180)),
        ({"rates": lambda w: 1.1 * w / RPM}, Slip(rate=RPM)),
        ({"rates": lambda w: w[:, [1, 0, 2]]}, Slip(gyro=SWAPPED)),
        ({"rates": np.negative}, Slip(gyro=NEGATED)),
        ({"attitudes": lambda q: np.roll(q, -1, axis=1)}, Slip(convention=("xyzw", False))),
        ({"attitudes": lambda q: q * [1, -1, -1, -1]}, Slip(convention=("wxyz", True))),
    ],
)
def test_the_likeliest_slip_is_the_one_that_was_made(samples, fault, slip):
    found = mismatch(samples, **fault)
    assert found.slips[0] == slip and found.sensor == ("attitudes" in fault)
    assert len(found.slips) <= 6 and not found.warning


def test_a_rate_in_the_world_frame_is_told(samples):
    turns = Rotation.from_quat(np.roll(samples[3], -1, axis=1))
    assert mismatch(samples, turns.apply).slips[0] == Slip(gyro_in_world=True)


@pytest.mark.parametrize("shift", [-9.0, 4.5])
def test_another_clock_is_told_with_its_offset(samples, shift):
    found = mismatch(samples, shift=shift)
    assert found.sensor == 1 and f"about {shift:.2g} s later" in found.warning


def test_an_attitude_that_shows_another_motion_is_left_out_only_if_the_body_turns_fast(samples):
    def still(attitudes):
        return Rotation.from_rotvec(
            np.random.default_rng(0).normal(0, 1e-3, (len(attitudes), 3))
        ).as_quat()[:, [3, 0, 1, 2]]

    assert "does not show the turn" in mismatch(samples, attitudes=still).warning
    assert mismatch(samples, lambda w: 0 * w + 0.02, still) is None


def test_each_fault_has_its_price_and_a_rare_order_of_axes_twice_that():
    assert REMAPS[SWAPPED].tolist() == [[0, 1, 0], [1, 0, 0], [0, 0, 1]] and Slip().price == 0
    once = [Slip(rate=RPM), Slip(time=1e-3), Slip(wheel_speed=RPM), Slip(gyro=NEGATED)]
    once += [Slip(mirrored=True), Slip(torque_in_world=True), Slip(torque=3, wheels=3)]
    assert {each.price for each in once} == {UNUSUAL}
    assert Slip(gyro=SWAPPED).price == Slip(gyro=3, torque=3).price == 2 * UNUSUAL
    assert Slip(rate=RPM, gyro_in_world=True, wheels=SWAPPED).price == 4 * UNUSUAL
    assert [each.sensor for each in (once[0], once[1], Slip(convention=("xyzw", True)))] == [
        0,
        None,
        1,
    ]


def test_the_words_name_each_fault_and_no_other():
    slip = Slip(RPM, 1e-3, torque=NEGATED, convention=("xyzw", False), wheel_speed=RPM)
    assert slip.cause() == (
        "The time seems to be in ms, and the gyro seems to be in rpm, and the attitude quaternion "
        "seems to be in the order xyzw, and the torque input seems to have the opposite sign, and "
        "the wheel speeds seem to be in rpm"
    )
    assert Slip(convention=("wxyz", False)).cause().endswith("an ordinary one")
    assert Slip(convention=("wxyz", True)).cause().endswith("(inertial to body)")


def test_a_fix_builds_on_the_parameters_that_are_set():
    given = Estimator(
        {"gyro.scale": 2.0, "gyro.remap": "y x z", "attitude.order": "xyzw"}
    ).parameters
    fix = Slip(rate=0.5, mirrored=True, torque=NEGATED).fix(given, {"gyro", "torque"})
    assert fix.keys() == {"gyro.scale", "gyro.remap"} and fix["gyro.scale"] == 1
    assert fix["gyro.remap"].replace(",", " ").split() == ["-y", "-x", "-z"]
    assert ("xyzw", False) not in dict(conventions(given)) and len(dict(conventions(given))) == 6
