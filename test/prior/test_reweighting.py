import copy

import numpy as np
import pytest

from boosted_ukf_ros.parameters.definition import resolve
from boosted_ukf_ros.prior.classifier import Classifier
from boosted_ukf_ros.prior.parameters import TRAINER_PARAMETERS
from boosted_ukf_ros.prior.reporting import silent
from boosted_ukf_ros.prior.reweighting import batch_weights, learn_to_reweight, meta_gradient


def losses(net, z, labels):
    logits = net.logits(z)
    return np.logaddexp(0, logits) - labels * logits


def labelled(rng, count):
    return rng.normal(size=count), rng.integers(2, size=count).astype(float)


def test_a_step_follows_the_numerical_gradient_of_the_weighted_loss():
    rng = np.random.default_rng(0)
    net, batch, shares = Classifier(rng), labelled(rng, 8), rng.random(8)
    stepped = copy.deepcopy(net)
    stepped.descend(net.gradients(*batch), shares)
    for before, after in zip(
        net.matrices + net.biases, stepped.matrices + stepped.biases, strict=True
    ):
        direction = rng.normal(size=before.shape)
        expected, values = np.sum((before - after) * direction), []
        for change in (1e-7, -2e-7):
            before += change * direction
            values.append(shares @ losses(net, *batch))
        before += 1e-7 * direction
        assert (values[0] - values[1]) / 2e-7 == pytest.approx(expected, rel=1e-4)


def test_the_meta_gradient_equals_finite_differences():
    rng = np.random.default_rng(1)
    net, batch, validation, rate = Classifier(rng), labelled(rng, 32), labelled(rng, 20), 3e-4
    gradients = net.gradients(*batch)

    def validation_loss(eps):
        provisional = copy.deepcopy(net)
        provisional.descend(gradients, rate * eps)
        return losses(provisional, *validation).mean()

    numerical = [(validation_loss(-eps) - validation_loss(eps)) / 2e-3 for eps in 1e-3 * np.eye(32)]
    u = meta_gradient(gradients, net.gradients(*validation), rate)
    assert u == pytest.approx(numerical, rel=1e-4, abs=1e-11)


def test_batch_weights_are_clipped_and_fall_back_to_uniform():
    assert batch_weights(np.array([3.0, -5, 1])) == pytest.approx([0.75, 0, 0.25])
    assert batch_weights(np.array([-1.0, 0])) == pytest.approx([0.5, 0.5])


def test_low_errors_get_the_weight_and_the_baseline_learns_the_labels():
    rng = np.random.default_rng(2)
    errors, test_errors = rng.exponential(size=(2, 400))
    settings = resolve(TRAINER_PARAMETERS, {"lrw.epochs": 30, "lrw.baseline_learning_rate": 0.05})
    found = learn_to_reweight(errors, test_errors, settings, rng, silent)
    weights = found.raw_weights / found.raw_weights.sum()
    assert weights[errors <= np.median(errors)].sum() > 0.95
    assert found.baseline_accuracy[-1].min() > 0.9
