"""Learning to reweight (Ren et al. 2018), as in the paper's Algorithm 2."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..samples import Array
from .classifier import Classifier, Gradients
from .reporting import Progress


@dataclass(frozen=True)
class Reweighting:
    """The weights, and how the reweighted and the unweighted classifier did."""

    raw_weights: Array
    """Each candidate's share of its batch, averaged over the epochs."""
    accuracy: Array
    """(epochs, 2): on the training set and on the test set."""
    baseline_accuracy: Array


def meta_gradient(training: list[Gradients], validation: list[Gradients], rate: float) -> Array:
    """u_n = -dL_val/d(eps_n) at eps = 0, after the inner step -rate sum(eps_n grad l_n).

    At eps = 0 the step is nil, so the chain rule gives u_n = rate grad l_n . grad L_val exactly.
    """
    u = np.zeros(len(training[0].inputs))
    for own, held in zip(training, validation, strict=True):
        along = own.inputs.dot(held.inputs.T.dot(held.errors)) + held.errors.sum(axis=0)
        u += np.einsum("nk,nk->n", along, own.errors)
    return u * (rate / len(validation[0].inputs))


def batch_weights(u: Array) -> Array:
    """max(u, 0), summing to one; uniform if no sample helps."""
    positive = np.maximum(u, 0.0)
    total = positive.sum()
    return positive / total if total > 0 else np.full(len(u), 1 / len(u))


def learn_to_reweight(
    errors: Array,
    test_errors: Array,
    parameters: Mapping[str, Any],
    rng: np.random.Generator,
    progress: Progress,
) -> Reweighting:
    """Weigh the candidates that have these `errors`; `test_errors` only score the classifiers.

    The validation set, the lowest errors, stays in the training set: the best candidates need
    weights too.
    """
    count, epochs, size = len(errors), parameters["lrw.epochs"], parameters["lrw.batch"]
    rate, baseline_rate = parameters["lrw.learning_rate"], parameters["lrw.baseline_learning_rate"]
    worst = errors[np.isfinite(errors)].max()
    errors, test_errors = np.minimum(errors, worst), np.minimum(test_errors, worst)
    sets = [
        ((each - errors.mean()) / errors.std(), (each > np.median(errors)).astype(float))
        for each in (errors, test_errors)
    ]
    z, labels = sets[0]
    validation = np.argsort(errors)[: max(round(parameters["lrw.validation_fraction"] * count), 1)]

    model = Classifier(rng)
    baseline = copy.deepcopy(model)
    weights, accuracy = np.zeros(count), np.empty((2, epochs, 2))
    batches = -(-count // size)
    for epoch in range(epochs):
        held_out = rng.choice(validation, (batches, min(size, count)))
        shuffled = np.array_split(rng.permutation(count), batches)
        for batch, held in zip(shuffled, held_out, strict=True):
            gradients = model.gradients(z[batch], labels[batch])
            u = meta_gradient(gradients, model.gradients(z[held], labels[held]), rate)
            shares = batch_weights(u)
            model.descend(gradients, rate * shares)
            weights[batch] += shares / epochs
            even = np.full(len(batch), baseline_rate / len(batch))
            baseline.descend(baseline.gradients(z[batch], labels[batch]), even)
        accuracy[:, epoch] = [[net.accuracy(*each) for each in sets] for net in (model, baseline)]
        progress("learning to reweight", epoch + 1, epochs)
    return Reweighting(weights, accuracy[0], accuracy[1])
