"""Each actuator's gain by its name, and the warnings that name one which is far off."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...model.effects import PLACES
from ...model.effects.actuator_gain import ACTUATOR_GAIN, GAIN_PRIOR, true_gains
from ...samples import Array
from ..belief.faults import find_faults
from ..belief.learned import Learned
from ..belief.likelihood import Gaussian
from ..belief.prior_belief import any_body
from .records import FoundEffect

NAME = ACTUATOR_GAIN.name


def _gains(parameters: Gaussian, count: int) -> Gaussian:
    mean, covariance = parameters.marginal(PLACES[NAME][:count])
    gains, slopes = true_gains(mean)
    return Gaussian(gains, slopes @ covariance @ slopes.T)


def actuator_gains(parameters: Gaussian, names: Sequence[str]) -> FoundEffect:
    """With a value for each of the vehicle's actuators."""
    gains, covariance = _gains(parameters, len(names))
    values, sigmas = (gains - 1).tolist(), np.sqrt(covariance.diagonal()).tolist()
    unit, meaning = ACTUATOR_GAIN.unit, ACTUATOR_GAIN.meaning
    return FoundEffect(NAME, tuple(values), tuple(sigmas), unit, tuple(names), meaning)


def about_actuators(learned: Learned, parameters: Gaussian, names: Sequence[str]) -> Iterator[str]:
    """An actuator is named alone only if no other could be taken for it."""
    priors = learned.priors._replace(covariances={**learned.priors.covariances, NAME: GAIN_PRIOR})
    inertia = any_body(learned.data.centre[: learned.size])
    groups = [*find_faults(NAME, learned.data, priors, inertia).suspects()]
    sound = np.ones(len(names))
    sound[[k for group in groups for k in group]] = 0.0
    gains = _gains(parameters, len(names))
    alone = [group[0] for group in groups if len(group) == 1]
    if alone and sound.any():
        parts = (f"{names[k]} gives {_against(gains, k, sound / sound.sum())}" for k in alone)
        yield f"Actuator {', and '.join(parts)} thrust than the others, for its command."
    for group in sorted({tuple(group) for group in groups if len(group) > 1}):
        yield (
            f"At least one of the actuators {', '.join(names[k] for k in group)} gives a thrust "
            "far from its command. To tell which, fire each of them without the others."
        )


def _against(gains: Gaussian, k: int, weights: Array) -> str:
    """Such as `20.1 ± 0.2% less`. The gain that all share, which is unknown, cancels."""
    usual = float(weights @ gains.mean)
    ratio = gains.mean[k] / usual
    slopes = (np.eye(len(weights))[k] - ratio * weights) / usual
    sigma = max(100 * float(slopes @ gains.covariance @ slopes) ** 0.5, 0.1)
    return f"{100 * abs(ratio - 1):.1f} ± {sigma:.1f}% {'less' if ratio < 1 else 'more'}"
