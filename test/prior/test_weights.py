import numpy as np
import pytest
from tumbles import DESIGN, PAPER_TIMES, TRUTH, tumble

from boosted_ukf_ros.errors import InputError
from boosted_ukf_ros.physics.inertia import as_elements, is_physical
from boosted_ukf_ros.prior.moments import effective_size, moments
from boosted_ukf_ros.prior.training import weigh_candidates
from boosted_ukf_ros.prior.tumble import inputs_at, read_tumble
from boosted_ukf_ros.samples import ATTITUDE, GYRO, TIME, TORQUE, empty_rows


def weigh(rows, weights="likelihood", **more):
    given = {"design.inertia": DESIGN, "candidates": 500, "lrw.epochs": 10, "weights": weights}
    return weigh_candidates(given | {k.replace("__", "."): v for k, v in more.items()}, rows)


def nees(weighted, truth=TRUTH):
    mean, covariance = moments(*weighted)
    return (mean - truth) @ np.linalg.solve(covariance, mean - truth)


def shape_error(weighted):
    mean = moments(*weighted)[0]
    return np.abs(mean / mean.sum() * TRUTH.sum() / TRUTH - 1).max()


def scale_sigma(weighted):
    candidates, weights = weighted
    return np.cov(np.log(candidates.sum(axis=1)), aweights=weights) ** 0.5


def test_candidates_fly_as_scipy_does_over_uneven_steps_with_torque_and_wheels():
    t = np.append(0, np.sort(np.random.default_rng(0).uniform(0, 30, 60)))
    body = [100.0, 3, -2, 80, 1, 70]
    rows = tumble(inertia=body, t=t, sigma=0, torque=[0.2, -0.1, 0], spin_up=[0, 0.3, -0.2])
    bodies = np.outer(np.linspace(1.1, 1, 70), body)
    errors = read_tumble(rows, 20, 70).errors(bodies, np.full((70, 3), 0.1), np.zeros((70, 3)))
    assert errors[-1] < 1e-18
    assert (np.diff(errors) < 0).all()


def test_a_torque_pulse_between_two_samples_keeps_its_impulse():
    rows = empty_rows(2)
    rows[:, TIME], rows[:, TORQUE] = [1.2, 1.7], [[4, 0, 0], [0, 0, 0]]
    assert inputs_at(np.arange(4.0), rows)[0][:, 0] == pytest.approx([0, 2, 0, 0])


def test_uniform_weights_leave_the_design_distribution():
    mean, covariance = moments(*weigh(None, "uniform", candidates=4000, design__sigma=0.05))
    assert mean == pytest.approx(DESIGN, rel=0.005)
    assert np.sqrt(np.diag(covariance)) / DESIGN == pytest.approx(0.05, rel=0.05)


def test_candidates_of_a_flat_design_are_all_bodies():
    candidates, _ = weigh(None, "uniform", design__inertia=[8, 0, 0, 2, 0, 10])
    assert candidates.shape == (500, 6)
    assert all(is_physical(each) for each in candidates)


def test_likelihood_beats_lrw_tenfold_in_shape_and_claims_no_scale():
    rows = tumble()
    lrw, likelihood = weigh(rows, "lrw"), weigh(rows, candidates=2000)
    assert shape_error(likelihood) < shape_error(lrw) / 10
    assert scale_sigma(likelihood) == pytest.approx(0.1 / np.sqrt(3), rel=0.1)
    assert effective_size(likelihood[1]) > 1000


def test_lrw_narrows_the_shape():
    def spread(candidates, weights):
        shapes = candidates / candidates.sum(axis=1, keepdims=True)
        return np.trace(moments(shapes, weights)[1])

    given = {"design__inertia": TRUTH}
    assert spread(*weigh(tumble(), "lrw", **given)) < 0.7 * spread(*weigh(None, "uniform", **given))


@pytest.mark.parametrize("size", [3, 6])
@pytest.mark.slow
def test_the_likelihood_covariance_is_honest(size):
    """Bodies drawn from the design, so the mean NEES is the number of elements."""
    rng, values = np.random.default_rng(size), []
    design = np.array([100.0, 90, 80] if size == 3 else [100.0, 0, 0, 90, 0, 80])
    for seed in range(12):
        body = design + np.where(design, 0.1 * design, 4.5) * rng.normal(size=size)
        weighted = weigh(tumble(seed, body), design__inertia=design, seed=seed)
        values.append(nees(weighted, body))
    assert np.mean(values) == pytest.approx(size, abs=3 * np.sqrt(2 * size / 12))


@pytest.mark.parametrize("drive", ["torque", "spin_up"])
def test_torque_or_wheels_give_the_scale_up_to_their_calibration(drive):
    rows = tumble(**{drive: [0.2, -0.1, 0.1]})
    exact = weigh(rows)
    assert scale_sigma(exact) < 0.01
    assert nees(exact) < 14
    assert 0.02 < scale_sigma(weigh(rows, torque__scale_sigma=0.03)) < 0.032


def test_a_gyro_bias_is_allowed_for_when_declared():
    rows = tumble()
    rows[:, GYRO] += [0.004, -0.004, 0.002]
    assert nees(weigh(rows, gyro__bias_sigma=0.004)) < 14 < nees(weigh(rows))


def test_spikes_gaps_and_disorder_do_no_harm():
    rows, rng = tumble(), np.random.default_rng(3)
    rows[::40, GYRO] += rng.normal(size=rows[::40, GYRO].shape)
    rows[200:260, GYRO], rows[7, 1] = np.nan, np.inf
    weighted = weigh(rng.permutation(np.vstack([rows, rows[:50]])))
    assert nees(weighted) < 14
    assert shape_error(weighted) < 0.003


@pytest.mark.parametrize("factor", [1e-6, 1e4])
def test_the_size_of_the_body_does_not_matter(factor):
    weighted = weigh(tumble(), design__inertia=np.multiply(DESIGN, factor))
    assert nees(weighted, TRUTH * factor) < 14


def test_the_same_seed_gives_the_same_weights():
    rows = tumble()
    first, again, other = (weigh(rows, "lrw", seed=seed)[1] for seed in (5, 5, 6))
    assert (first == again).all()
    assert (first != other).any()


def unsuitable(kind):
    rows = tumble(rate={"rest": (0, 0, 0), "steady": (0.3, 0, 0)}.get(kind, (0.1,) * 3))
    if kind == "shaken":
        rows[:, GYRO] += 0.1 * np.sin(np.outer(PAPER_TIMES, [1, 2, 3]))
    elif kind == "attitude":
        rows[:, GYRO], rows[:, ATTITUDE] = np.nan, [1, 0, 0, 0]
    elif kind == "milliseconds":
        rows[:, TIME] *= 1000
    elif kind == "zeros":
        rows[:, GYRO] = 0
    return rows


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        ("rest", "cannot tell the candidates apart"),
        ("zeros", "cannot tell the candidates apart"),
        ("steady", "spins steadily"),
        ("shaken", "not that of a free rigid body"),
        ("attitude", "attitude alone"),
        ("milliseconds", "times in seconds"),
    ],
)
def test_an_unsuitable_tumble_is_refused_with_the_cause(kind, words):
    with pytest.raises(InputError, match=words):
        weigh(unsuitable(kind), "lrw")


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"design__inertia": [140, 20, 36]}, "no rigid body's"),
        ({"design__inertia": [9, 1, 0, 8, 0, 7], "inertia__model": "principal"}, "products"),
        ({"design__inertia": as_elements([1, 1, 1e-7])}, "thin rod"),
    ],
)
def test_an_impossible_design_is_refused(given, words):
    with pytest.raises(InputError, match=words):
        weigh(None, "uniform", **given)
