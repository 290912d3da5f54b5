import numpy as np
import pytest
from evaluation.potter import potter_bound
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from boosted_ukf_ros.errors import InputError
from boosted_ukf_ros.evaluation.bound import BOUNDED, cramer_rao_bound
from boosted_ukf_ros.physics.inertia import DIAGONAL
from boosted_ukf_ros.samples import ATTITUDE, GYRO, present
from boosted_ukf_ros.simulation import flight
from boosted_ukf_ros.simulation.scenario import Scenario


def percent(bound):
    return 100 * np.sqrt(np.diag(bound)[DIAGONAL]) / [100, 80, 70]


def differenced_bound(parameters, chosen, effects=()):
    """Invert the Fisher information from differences of whole noise-free runs."""
    names = [f"effects.{name}.value" for name in effects]
    edges = np.cumsum([6 + len(chosen), *(len(parameters[name]) for name in names)])
    lowpass = parameters.get("effects.gyro_lowpass.value", [0])[0]
    kept = lowpass / (lowpass + 1 / parameters.get("rate", 100))

    def measured(increment):
        elements = Scenario(parameters).truth(0)
        elements[chosen] += increment[6 : edges[0]]
        start = {
            "body.initial_attitude": np.roll(Rotation.from_rotvec(increment[:3]).as_quat(), 1),
            "body.initial_rate": 0.1 + increment[3:6],
            "body.inertia": elements,
        }
        for name, change in zip(names, np.split(increment, edges)[1:], strict=False):
            start[name] = parameters[name] + change
        rows = Scenario({**parameters, **start, "gyro.sigma": 0, "attitude.sigma": 0}).rows()
        wxyz, rates = rows[present(rows, ATTITUDE), ATTITUDE], rows[present(rows, GYRO), GYRO]
        rates[1:] = (rates[1:] - kept * rates[:-1]) / (1 - kept)  # whose noise is white again
        return Rotation.from_quat(np.roll(wxyz, -1, axis=1)), rates

    columns = []
    for increment in 1e-5 * np.eye(edges[-1]):
        (q1, w1), (q0, w0) = measured(increment), measured(-increment)
        change = [(q0.inv() * q1).as_rotvec().ravel() / 0.01, (w1 - w0).ravel() / 0.005]
        columns.append(np.concatenate(change) / 2e-5)
    return np.linalg.inv(np.inner(columns, columns))[6 : edges[0], 6 : edges[0]]


def assert_same(bound, expected, chosen, tolerance):
    whiten = np.linalg.inv(np.linalg.cholesky(expected))
    ratio = whiten @ bound[np.ix_(chosen, chosen)] @ whiten.T
    assert_allclose(ratio, np.eye(len(chosen)), atol=tolerance)


@pytest.mark.parametrize(
    ("parameters", "model"),
    [
        ({"profile": "persistent"}, "principal"),
        ({"profile": "full", "gyro.rate": 0, "attitude.rate": 0.5}, "principal"),
        ({"profile": "wheel_slew", "body.inertia": [90, 4, -3, 80, 5, 70], "rate": 10}, "full"),
    ],
)
def test_the_bound_matches_differences_of_whole_runs(parameters, model):
    chosen = DIAGONAL if model == "principal" else list(range(6))
    bounds = cramer_rao_bound(Scenario({**parameters, "duration": 120}), [60, 90], model)
    for duration, bound in zip((60, 90), bounds, strict=True):
        expected = differenced_bound({**parameters, "duration": duration}, chosen)
        assert_same(bound, expected, chosen, 1e-3)


@pytest.mark.slow
def test_the_bound_matches_potter_s_recursion_where_differences_fail():
    rough = {"push.time": 3, "disturbance.density": 0.1, "gyro.jitter": 0.5}
    scenario, chosen = Scenario({"body.inertia": [90, 4, -3, 80, 5, 70], **rough}), [*range(6)]
    (bound,) = cramer_rao_bound(scenario, model="full")
    assert_same(bound, potter_bound(scenario, chosen), chosen, 1e-3)


@pytest.mark.parametrize(
    ("profile", "unknown", "known"),
    [
        ("full", {"torque_delay": [0.073], "actuator_lag": [0.09]}, {"gyro_lowpass": [0.05]}),
        ("full", {"drag": [1, 2, 3], "slow_torque": [0, 0.1, 0]}, {"torque_gain": [0.1] * 6}),
        ("full", {"gyro_gain": [0.01] * 9, "torque_axes": [0.01] * 6}, {"attitude_delay": [0.03]}),
        ("none", {}, {"gravity_offset": [0.01, 0.02, -0.03]}),
        ("wheel_slew", {"wheel_offset": [1, 0, 2], "quadratic_drag": [1] * 4}, {}),
    ],
)
def test_the_bound_with_effects_matches_differences_too(profile, unknown, known, monkeypatch):
    monkeypatch.setattr(flight, "_SEGMENT_STEPS", 100)
    stated = {f"effects.{name}.value": value for name, value in (unknown | known).items()}
    parameters = {"profile": profile, "duration": 40, "rate": 50, **stated}
    (bound,) = cramer_rao_bound(Scenario(parameters), effects=[*unknown])
    assert_same(bound, differenced_bound(parameters, DIAGONAL, unknown), DIAGONAL, 5e-3)


@pytest.mark.parametrize("name", BOUNDED)
def test_an_unknown_effect_raises_the_bound_if_it_can_act(name):
    def raised(profile):
        scenario = Scenario({"profile": profile, "duration": 60, "rate": 20})
        known, unknown = (cramer_rao_bound(scenario, effects=each)[0] for each in ([], [name]))
        return (percent(unknown) / percent(known)).max() - 1

    assert raised("wheel_slew" if "wheel" in name else "full") > 1e-4
    if name.startswith(("wheel", "torque")):
        assert abs(raised("full" if "wheel" in name else "wheel_slew")) < 1e-6


def test_a_common_gain_leaves_the_size_to_its_prior():
    scenario = Scenario({"duration": 60, "rate": 20})
    assert percent(cramer_rao_bound(scenario, effects=["torque_gain"])[0]).min() > 1000
    (bound,) = cramer_rao_bound(scenario, effects={"torque_gain": 0.06})
    assert_allclose(percent(bound), 6 / np.sqrt(6), rtol=0.01)


@pytest.mark.parametrize("effects", [["friction"], {"drag": 0.0}])
def test_a_wrong_effect_is_refused(effects):
    with pytest.raises(InputError, match="effect"):
        cramer_rao_bound(Scenario(), effects=effects)


@pytest.mark.parametrize(
    ("profile", "expected"),
    [("windowed", [0.0044, 0.0049, 0.0044]), ("persistent", [0.0062, 0.0052, 0.0053])],
)
def test_the_bound_in_the_papers_regimes(profile, expected):
    bound = cramer_rao_bound(Scenario({"profile": profile}))[0]
    assert_allclose(percent(bound), expected, atol=5e-5)


def test_a_tumble_gives_the_shape_and_leaves_the_scale_to_the_prior():
    tumble = Scenario({"profile": "none", "duration": 100})
    assert percent(cramer_rao_bound(tumble)[0]).min() > 1000
    prior = np.diag((0.1 * tumble.truth(0)) ** 2)
    start, end = cramer_rao_bound(tumble, [0, 100], prior=prior)
    assert_allclose(start, prior, atol=1e-9)
    assert_allclose(percent(end), 10 / np.sqrt(3), rtol=1e-3)


@pytest.mark.parametrize(
    ("parameters", "times"),
    [({"body.drift": 1e-4}, None), ({"gyro.sigma": 0}, None), ({}, [401]), ({}, [20, 10])],
)
def test_what_has_no_bound_is_refused(parameters, times):
    with pytest.raises(InputError, match="bound"):
        cramer_rao_bound(Scenario(parameters), times)
