"""Weighted flow matching for a design: one flow, which is told the configuration."""

import numpy as np
from scipy.spatial import KDTree

from ..parameters.definition import Values
from ..samples import Array
from .flow import sample_flow, train_flow
from .groups import BLUR, FEWEST, Group, predictive_factor
from .moments import Mismatch, Whitening, check_match, effective_size, mismatch, moments
from .reporting import Progress

_EPOCH = 2000  # candidates, so that training takes no longer when there are more
_PROPERTY_BLUR = 1e-3  # of a property's spread: the total mass, for one, is exactly a sum
_SAMPLES_A_NUMBER = 8  # the least that a group gets, for each number that the flow generates


def generate(
    groups: list[Group], values: Values, count: int, rng: np.random.Generator, progress: Progress
) -> tuple[list[Group], Mismatch]:
    """About `count` samples in place of the draws. A group that is too small stays as it is.

    Each group is whitened by itself, so the flow has only to learn how it differs from a Gaussian.
    """
    small = [group for group in groups if group.size < FEWEST]
    groups = [group for group in groups if group.size >= FEWEST]
    properties = np.concatenate([group.properties for group in groups])
    spreads = properties.std(axis=0) + 1e-9 * np.abs(properties).max()
    blur = np.concatenate([np.full(6, BLUR), _PROPERTY_BLUR * spreads])
    whitenings, whites = zip(*(_whitened(group, blur, rng) for group in groups), strict=True)
    # A group counts by its draws and not by its odds, so that a rare one is learned as well.
    weights = np.concatenate([each.weights * each.size / each.weights.sum() for each in groups])
    labels = np.repeat(np.arange(len(groups)), [len(white) for white in whites])
    field = train_flow(np.concatenate(whites), weights, values, rng, progress, labels, _EPOCH)

    generated, samples = [], []
    for label, group in enumerate(groups):
        share = max(round(count * group.size / weights.sum()), _SAMPLES_A_NUMBER * len(blur))
        samples.append(sample_flow(field, share, rng, label))
        progress("sampling the flow", label + 1, len(groups))
    made, wanted = (np.concatenate(each)[:, :6] for each in (samples, whites))
    found = mismatch(made, wanted, weights)
    check_match(found, effective_size(weights), len(made))
    for group, whitening, white, new in zip(groups, whitenings, whites, samples, strict=True):
        # In the group of many configurations, a sample is of that of the nearest draw.
        mixed = np.ptp(group.chosen, axis=0).any()
        nearest = KDTree(white).query(new)[1] if mixed else np.zeros(len(new), dtype=int)
        both = whitening.undo(new * np.sqrt(predictive_factor(group.size)))
        shares = np.full(len(new), group.weights.sum() / len(new))
        generated.append(Group(shares, both[:, :6], both[:, 6:], group.chosen[nearest]))
    return [*generated, *small], found


def _whitened(group: Group, blur: Array, rng: np.random.Generator) -> tuple[Whitening, Array]:
    both = np.hstack([group.points, group.properties])
    mean, covariance = moments(both, group.weights)
    factor = np.asarray(np.linalg.cholesky(covariance + np.diag(blur**2)), dtype=float)
    whitening = Whitening(mean, factor)
    return whitening, whitening.apply(both + blur * rng.standard_normal(both.shape))
