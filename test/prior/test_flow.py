import numpy as np
import pytest
from scipy.linalg import expm

from boosted_ukf_ros.parameters.definition import resolve
from boosted_ukf_ros.prior.moments import Whitening, mismatch
from boosted_ukf_ros.prior.ode import integrate
from boosted_ukf_ros.prior.parameters import TRAINER_PARAMETERS
from boosted_ukf_ros.prior.reporting import silent

torch = pytest.importorskip("torch")
flow = pytest.importorskip("boosted_ukf_ros.prior.flow")


def test_the_solver_is_of_fourth_order_on_a_known_field():
    a, start = np.array([[0.0, 1.5], [-1.5, -0.3]]), np.array([[1.0, 2.0]])
    exact = start @ expm(a)  # of dx/ds = 2 s x A
    coarse, fine = (
        np.abs(integrate(lambda s, x: 2 * s * x @ a, start, steps) - exact).max()
        for steps in (8, 16)
    )
    assert fine < 1e-4
    assert coarse / fine == pytest.approx(16, rel=0.25)


def test_the_target_is_the_time_derivative_of_the_printed_path():
    s, x0, x1 = (torch.tensor([[each]], dtype=torch.float64) for each in (0.7, 2.0, -3.0))

    def printed(s):
        return (1 - (1 - flow.EPSILON) * s) * x0 + s * x1

    x, u = flow.path(s, x0, x1)
    assert x.item() == pytest.approx(printed(s).item(), rel=1e-12)
    assert u.item() == pytest.approx((printed(s + 1e-3) - printed(s)).item() / 1e-3, rel=1e-9)


def test_a_weighted_two_mode_target_is_learned():
    rng = np.random.default_rng(0)
    centres = np.repeat([[-2.0, 1.0], [2.0, 1.0]], 500, axis=0)
    data = centres + 0.3 * rng.normal(size=centres.shape)
    weights = np.where(centres[:, 0] > 0, 0.8, 0.2)
    whitening = Whitening.of(data, weights)
    settings = resolve(TRAINER_PARAMETERS, {"wfm.epochs": 70, "wfm.batch": 125})
    field = flow.train_flow(whitening.apply(data), weights, settings, rng, silent)
    x = whitening.undo(flow.sample_flow(field, 1000, rng))[:, 0]
    assert np.mean(x > 0) == pytest.approx(0.8, abs=0.05)
    assert np.mean(np.abs(x) < 1) < 0.08  # a Gaussian of the same moments has 37% here
    assert np.median(x[x > 0]) == pytest.approx(2, abs=0.15)
    assert np.median(x[x < 0]) == pytest.approx(-2, abs=0.25)


def test_the_comparison_sees_a_blurred_needle_and_a_wrong_shape():
    rng = np.random.default_rng(1)
    axes, equal = np.array([[1, 1], [1e-4, -1e-4]]), np.ones(4000)
    data, same = rng.normal(size=(2, 4000, 2)) @ axes
    assert max(mismatch(same, data, equal)) < 0.06
    assert mismatch(same + 2e-4 * rng.normal(size=same.shape), data, equal).sigma > 0.5
    two_modes = mismatch(rng.choice([-1.0, 1.0], size=(4000, 2)) @ axes, data, equal)
    assert two_modes.sigma < 0.06 < 0.25 < two_modes.distribution
