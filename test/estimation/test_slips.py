"""Slips of unit, sign and frame: each is named, and its fix works as given."""

import numpy as np
import pytest
from flights import TENSOR, fed, outcome, scenario
from scipy.spatial.transform import Rotation

from boosted_ukf_ros import Estimator, InputError
from boosted_ukf_ros.estimation.inference.frame_error import REMAPS
from boosted_ukf_ros.samples import ATTITUDE, GYRO, MOMENTUM, TIME, TORQUE

FLIGHT = {"body.inertia": TENSOR, "duration": 40, "rate": 20, "gyro.sigma": 1e-3}
FLIGHT |= {"attitude.sigma": 1e-3, "body.initial_attitude": [1, 2, -1, 0.5]}
GYRO_ONLY, NO_GYRO = {"attitude.rate": 0}, {"gyro.rate": 0}
WHEELS = {"profile": "wheel_slew", "torque.scale": 4, "duration": 70}
AT_REST = WHEELS | {"duration": 120, "body.initial_rate": [0, 0, 0]}
FRD, SWAPPED, CYCLED = np.diag([1, -1, -1]), np.eye(3)[[1, 0, 2]], np.eye(3)[[1, 2, 0]]


def mixed(matrix, *signals):
    def slip(rows):
        for signal in signals:
            rows[:, signal] = np.dot(rows[:, signal], matrix)

    return slip


def in_world(signal):
    def slip(rows):
        attitudes = Rotation.from_quat(np.roll(rows[:, ATTITUDE], -1, axis=1))
        rows[:, signal] = attitudes.apply(rows[:, signal])

    return slip


INVERSE, XYZW = mixed(np.diag([1, -1, -1, -1]), ATTITUDE), mixed(np.eye(4)[[3, 0, 1, 2]], ATTITUDE)
SLIPS = {
    "deg/s": (GYRO_ONLY, mixed(180 / np.pi, GYRO), "deg/s"),
    "rpm beside an attitude": ({}, mixed(30 / np.pi, GYRO), "rpm"),
    "ms": (GYRO_ONLY, mixed(1e3, TIME), "in ms"),
    "µs beside an attitude": ({}, mixed(1e6, TIME), "in µs"),
    "the gyro's axes": ({}, mixed(CYCLED, GYRO), "of the gyro"),
    "the torque's axes": (GYRO_ONLY, mixed(FRD, TORQUE), "of the torque"),
    "the wheels' sign": (WHEELS, mixed(-1, MOMENTUM), "opposite sign"),
    "the wheels' axes": (WHEELS | GYRO_ONLY, mixed(SWAPPED, MOMENTUM), "of the wheels"),
    "left-handed": (GYRO_ONLY, mixed(-1, GYRO, TORQUE), "left-handed"),
    "a rate in the world": ({}, in_world(GYRO), "gyro seems to be in the world"),
    "a torque in the world": ({}, in_world(TORQUE), "torque seems to be in the world"),
    "inverse, with no gyro": (NO_GYRO, INVERSE, "inverse"),
    "xyzw, with no gyro": (NO_GYRO, XYZW, "order"),
}


@pytest.mark.parametrize("name", SLIPS)
def test_a_slip_is_named_and_its_fix_mends_it(name):
    changes, slip, words = SLIPS[name]
    flight = scenario(FLIGHT | changes)
    slip(rows := flight.rows())
    first = outcome(fed(rows), flight)
    assert words in first.warnings
    if first.estimate.verdict != "unusable":
        first.assert_within(3e-3)
    mended = outcome(fed(rows, parameters=first.estimate.fix), flight)
    mended.assert_within(3e-3)
    assert mended.estimate.verdict == "measured" and not mended.estimate.fix


def attitude_of(axes):
    """As from a sensor whose x, y and z are the rows of `axes`."""

    def slip(rows):
        attitudes = Rotation.from_quat(np.roll(rows[:, ATTITUDE], -1, axis=1))
        rows[:, ATTITUDE] = np.roll((attitudes * Rotation.from_matrix(axes.T)).as_quat(), 1, axis=1)

    return slip


@pytest.mark.parametrize(
    ("changes", "axes", "stated"),
    [({}, FRD, {}), (WHEELS, CYCLED, {}), ({}, FRD, {"attitude.mounting_rpy": [0, 0, np.pi / 2]})],
)
def test_an_attitude_in_other_axes_than_all_the_rest_is_the_one_to_turn(changes, axes, stated):
    flight = scenario(FLIGHT | changes)
    attitude_of(axes)(rows := flight.rows())
    first = fed(rows, parameters=stated).estimate()
    assert [*first.fix] == ["attitude.mounting_rpy"] and "attitude sensor's" in first.reason
    mended = outcome(fed(rows, parameters=first.fix), flight)
    mended.assert_within(3e-3)
    assert mended.estimate.verdict == "measured" and not mended.estimate.fix


def test_with_no_third_input_the_fix_says_whose_axes_the_result_is_in():
    flight = scenario(FLIGHT | {"profile": "none"})
    attitude_of(FRD)(rows := flight.rows())
    first = outcome(fed(rows), flight)
    assert "in the attitude's axes" in first.warnings
    inertia = fed(rows, parameters=first.estimate.fix).estimate().inertia
    turned = (FRD @ inertia @ FRD)[np.triu_indices(3)]
    assert turned * 250 / np.trace(inertia) == pytest.approx(TENSOR, abs=0.5)


@pytest.mark.parametrize("seed", [*range(8), 13])
def test_a_random_slip_on_a_random_body_is_never_measured_wrongly(seed):
    random = np.random.default_rng(seed)
    sides, axes = random.uniform(10, 70, 3), Rotation.from_quat(random.normal(size=4)).as_matrix()
    body = (axes * (sides.sum() - sides)) @ axes.T
    sensors = GYRO_ONLY if seed % 2 else {}
    flight = scenario(FLIGHT | sensors | {"body.inertia": body[np.triu_indices(3)], "seed": seed})
    remap = REMAPS[random.integers(1, len(REMAPS))]
    slips = [mixed(180 / np.pi, GYRO), mixed(1e3, TIME), mixed(remap, TORQUE), mixed(remap, GYRO)]
    slips += [] if sensors else [INVERSE, XYZW, in_world(GYRO), in_world(TORQUE)]
    slips[random.integers(len(slips))](rows := flight.rows())
    result = outcome(fed(rows), flight)
    assert result.estimate.fix and (result.estimate.verdict == "unusable" or result.sigmas < 4)


@pytest.mark.parametrize(
    "changes",
    [
        {"body.inertia": [80, 80, 80]},
        {"body.inertia": [80, 80.5, 79.7], "profile": "none"},
        {"effects.torque_delay.value": [0.4], "effects.actuator_lag.value": [0.5]},
        {"effects.gravity_offset.value": [0.1, -0.2, -0.3]},
        AT_REST | {"gyro.bias": [4e-3, -3e-3, 2e-3]},
    ],
)
def test_a_recording_with_no_slip_is_at_no_time_accused(changes):
    estimator = Estimator()
    for rows in np.array_split(scenario(FLIGHT | GYRO_ONLY | changes).rows(), 25):
        estimator.add_rows(rows)
        assert not estimator.estimate().fix


def test_a_fix_builds_on_the_parameters_that_are_set():
    flight = scenario(FLIGHT | GYRO_ONLY)
    rows, wrong = flight.rows(), {"torque.remap": "y,z,x"}
    assert fed(rows, parameters=wrong).estimate().fix == {"torque.remap": "x,y,z"}
    assert not fed(rows, parameters=wrong | {"input.screen": False}).estimate().fix


@pytest.mark.parametrize("text", ["x,y", "x,x,z", "a,b,c", "--x,y,z", ""])
def test_a_wrong_remap_is_named(text):
    with pytest.raises(InputError, match=r"torque\.remap must name each"):
        Estimator({"torque.remap": text})
