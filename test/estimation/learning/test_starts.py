"""The starts that need no filter: the balance of momentum, and the spectrum's peaks."""

import numpy as np
import pytest
from flights import TENSOR
from numpy.testing import assert_allclose
from steps import TRUE_POINT, steps_of

from boosted_ukf_ros.estimation.learning.balance import (
    _best_shift,
    _fit_inputs,
    _robust_fit,
    _start,
    balance_terms,
    linear_start,
)
from boosted_ukf_ros.estimation.learning.resonance import (
    Roughness,
    _changes,
    _floor,
    _modes_at,
    _Peak,
    propose_modes,
)
from boosted_ukf_ros.model import coordinates
from boosted_ukf_ros.model import steps as st
from boosted_ukf_ros.model.hinge import hinge_about
from boosted_ukf_ros.physics.inertia import to_matrix

BOTH, NOWHERE = (True, True), np.zeros(6)
WHEELS = {"profile": "wheel_slew", "torque.scale": 4, "duration": 70}
FLEXING = {"duration": 150, "torque.scale": 0.1, "body.initial_rate": [0] * 3, "gyro.sigma": 2e-5}


@pytest.mark.parametrize("flight", [{}, WHEELS])
def test_the_true_body_keeps_the_balance(flight):
    steps = steps_of(flight | {"gyro.sigma": 0})
    terms = balance_terms(steps, steps[:, st.TIME], steps[:, st.GYRO : st.GYRO + 3])
    body = np.exp(TRUE_POINT[0]) * np.append(1, TRUE_POINT[1:])
    assert np.ptp(terms @ np.append(body, 1), axis=0).max() < 1e-4 * np.ptp(terms[..., 6])


@pytest.mark.parametrize("delay", [0.0, 0.24])
def test_the_balance_gives_the_inertia_and_the_delay_from_no_guess(delay):
    steps = steps_of({"effects.torque_delay.value": delay})
    start = linear_start(steps, BOTH, NOWHERE, driven=True, delayed=True)
    assert_allclose(start.inertia, TRUE_POINT, atol=0.01)
    assert start.delay == pytest.approx(delay) and start.unexplained < 1e-3
    assert linear_start(steps, BOTH, NOWHERE, driven=True, delayed=False).delay == 0


def test_a_tumble_gives_the_shape_and_leaves_the_scale():
    steps = steps_of({"profile": "none", "body.initial_rate": [0.5, 0.6, -0.4]})
    start = linear_start(steps, BOTH, np.array([2.0, 0, 0, 0, 0, 0]), driven=False, delayed=True)
    assert_allclose(start.inertia, [2, *TRUE_POINT[1:]], atol=0.005)
    assert start.delay == 0


def test_no_body_answers_a_torque_with_the_opposite_sign():
    steps = steps_of({"duration": 6, "body.initial_rate": [0, 0, 0]})
    steps[:, st.TORQUE : st.TORQUE + 3] *= -1
    assert linear_start(steps, BOTH, NOWHERE, driven=True, delayed=False) is None


def test_about_one_axis_the_start_has_the_moment_about_it():
    steps, hinge = steps_of(), hinge_about(np.array([0, 0, 1.0]), TRUE_POINT)
    steps[:, st.GYRO + 2] = np.cumsum(steps[:, st.TORQUE + 2] * steps[:, st.DURATION]) / 33
    start = linear_start(steps, BOTH, TRUE_POINT, driven=True, delayed=False, hinge=hinge)
    assert np.exp(hinge.log_moment(start.inertia)) == pytest.approx(33, rel=1e-3)


@pytest.mark.parametrize("lag", [0.0, 0.05])
def test_the_spectrum_gives_each_mode_with_the_hub_held(lag):
    modes = np.array([[0.3, 0.03, 0.25, 0.1, -0.1], [0.55, 0.016, 0.0, 0.15, 0.25]])
    flight = FLEXING | {"effects.mode_1.value": modes[0], "effects.mode_2.value": modes[1]}
    steps = steps_of(flight | {"effects.gyro_lowpass.value": lag})
    found = propose_modes(steps, BOTH, np.array(TENSOR), Roughness(2e-5, lag, 1e-5, 0.0))
    assert_allclose(found[:, 0], modes[:, 0], rtol=0.01)
    assert (abs(np.log2(found[:, 1] / modes[:, 1])) < 1.2).all()  # its grid doubles
    assert_allclose(found[:, 2:] * np.sign(found[:, 3:4]), modes[:, 2:], atol=0.08)


def test_a_white_disturbance_suggests_no_mode_even_when_it_is_understated():
    steps = steps_of(FLEXING | {"disturbance.density": 0.03})
    assert not len(propose_modes(steps, BOTH, np.array(TENSOR), Roughness(2e-5, 0.0, 1e-4, 0.0)))


def test_no_block_spans_a_stretch_in_which_the_torque_is_unknown():
    steps = steps_of({"gyro.sigma": 0})
    lost = np.arange(len(steps)) % 100 == 50
    steps[lost, st.FLAGS], steps[lost, st.TORQUE] = st.BLIND, 500.0
    start = linear_start(steps, BOTH, NOWHERE, driven=True, delayed=False)
    assert start.unexplained < 1e-6
    assert_allclose(start.inertia, TRUE_POINT, atol=1e-3)


def test_a_delay_is_looked_for_up_to_a_second_and_must_do_clearly_better():
    steps = steps_of({"duration": 120, "effects.torque_delay.value": 2.0})
    assert 0.7 < linear_start(steps, BOTH, NOWHERE, driven=True, delayed=True).delay <= 1
    body, noise = np.eye(8)[:, :1], np.eye(8)[1]
    for left, chosen in ((0.09, 1), (0.07, 0)):
        inputs = np.array([share**0.5 * noise - body[:, 0] for share in (left, 0.1)] + [body[:, 0]])
        assert _best_shift(body, inputs, np.array([-1, 0, 1])) == chosen


@pytest.mark.parametrize("unit", [1e-3, 1e3])
def test_inputs_that_explain_no_more_than_chance_give_no_start(unit):
    random = np.random.default_rng(0)
    body = random.normal(size=(400, 1))
    noise = random.normal(size=400)
    noise -= body[:, 0] * (noise @ body) / (body**2).sum()
    fits = [
        _fit_inputs(body, unit * (noise - sigmas / 20 * body[:, 0]), NOWHERE[:1])
        for sigmas in (2.4, 3.4)
    ]
    assert fits[0] is None and fits[1][1] == pytest.approx(np.log(unit * 3.4 / 20), abs=0.1)
    assert fits[1][0] == pytest.approx(2 * (1 - 3.4**2 / 400), rel=0.02)  # each sample counts twice


def test_a_start_is_a_body_that_can_be_computed_with():
    left, wanted = np.ones(40), np.full(40, 2.0)
    impossible = coordinates.point_of(np.array([120.0, 0, 0, 50, 0, 50]), 3)
    share, point = _start(left, wanted, impossible, np.eye(3))
    assert share == pytest.approx(43 / 17 / 4)
    assert_allclose(coordinates.elements_of(point)[[0, 3, 5]], [110, 55, 55], rtol=1e-4)
    assert _start(left, wanted, np.array([70.0]), np.eye(1)) is None
    assert _start(left, wanted, impossible, np.full((3, 3), np.nan)) is None


def test_the_robust_fit_sheds_outliers_and_has_the_sigma_of_the_rest():
    random = np.random.default_rng(0)
    a = random.normal(size=(2000, 2))
    b = a @ [1.0, -2.0] + random.normal(0, 0.01, 2000)
    b[:60] += 5 * a[:60, 0]
    found = _robust_fit(a, b, np.zeros(2), np.ones(2))
    assert_allclose(found.mean, [1, -2], atol=1e-3)
    assert_allclose(np.sqrt(found.covariance.diagonal()), 0.01 / np.sqrt(2000), rtol=0.3)


def test_about_one_axis_only_inputs_give_a_start():
    hinge = hinge_about(np.array([0, 0, 1.0]), TRUE_POINT)
    assert linear_start(steps_of(), BOTH, TRUE_POINT, False, False, hinge) is None


@pytest.mark.parametrize("flight", [{}, WHEELS])
def test_the_inputs_give_a_rigid_body_its_measured_changes_except_where_they_are_lost(flight):
    steps = steps_of(flight | {"gyro.sigma": 0})
    steps[:, st.TIME] += 1000
    steps[500, st.FLAGS] = st.BLIND
    t, rates = steps[:, st.TIME], steps[:, st.GYRO : st.GYRO + 3]
    rigid, measured = _changes(steps, t, rates, to_matrix(np.array(TENSOR)), 0.04)
    assert_allclose(rigid, measured, atol=1e-3 * abs(measured).max())
    assert_allclose(measured[100:498], np.diff(rates, axis=0)[100:498], atol=1e-9)
    assert not measured[[0, 499, -1]].any()


def test_a_mode_must_stand_out_from_the_disturbance_at_its_own_frequency():
    steps = steps_of(FLEXING | {"effects.mode_1.value": [0.55, 0.016, 0.0, 0.15, 0.25]})

    def least_hiding(name):
        densities, quiet = np.geomspace(1e-5, 1, 21), Roughness(2e-5, 0.0, 0.0, 0.0)
        noises = (quiet._replace(**{name: each}) for each in densities)
        hidden = [
            not len(propose_modes(steps[:1500], BOTH, np.array(TENSOR), each)) for each in noises
        ]
        return densities[hidden.index(True)]

    assert 0.1 < least_hiding("walk") / (2 * np.pi * 0.55) / (0.3 * least_hiding("density")) < 2
    assert not len(propose_modes(steps[:200], BOTH, np.array(TENSOR), Roughness(2e-5, 0, 0, 0)))


def test_a_peak_s_floor_is_the_variance_that_is_left_within_an_octave():
    random, ratios = np.random.default_rng(0), np.linspace(0.01, 5, 5000)
    u, noise = random.normal(size=(2, 5000, 3, 2)) @ [1, 1j]
    sigma = np.select([ratios < 0.5, ratios < 1, ratios < 2], [30, 3, 3], 0.1)[:, None]
    assert _floor(ratios, u, 40 * u + sigma * noise, [ratios**0]) == pytest.approx(9, rel=0.08)
    assert _floor(ratios, u, 40 * u + 0.1 * noise, [ratios**0]) == 1


def test_no_mode_is_proposed_that_is_slow_beside_the_body_s_rate():
    steps = steps_of(FLEXING | {"effects.mode_1.value": [0.55, 0.016, 0.0, 0.15, 0.25]})
    steps[:, st.GYRO] += 12.0  # five times this is beyond what the samples can show
    assert not len(
        propose_modes(steps, BOTH, np.eye(3)[np.triu_indices(3)] * 80, Roughness(2e-5, 0, 1e-5, 0))
    )


def test_a_direction_that_rounding_has_left_less_than_no_information_gives_no_mode():
    peak = _Peak(0.3, 0.01, np.diag([100.0, 1.0, -1e-9]), np.diag([200.0, 0.1, 1e-3]))
    (mode,) = _modes_at(peak, np.eye(3), 25.0)
    assert_allclose(np.abs(mode.residue), [2**0.5, 0, 0])
