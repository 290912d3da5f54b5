"""What a design prior and the data say together of the masses and the configuration."""

from typing import NamedTuple

import numpy as np

from ..belief.design_prior import DesignPrior
from ..belief.likelihood import Likelihood
from ..belief.prior_belief import PriorBelief


class DesignReading(NamedTuple):
    """In plain types, ready for JSON."""

    masses: dict[str, dict[str, float]]
    """For each link whose mass is uncertain, its `value` and `sigma` in kg; 0 if it is absent."""
    configuration: dict[str, dict[str, float]]
    """For each joint or link that has choices, the probability of each."""
    mass: float
    """Of the whole vehicle, in kg."""
    mass_sigma: float
    centre_of_mass: tuple[float, ...]
    """In the frame of the URDF's root link, in m."""
    centre_of_mass_sigma: tuple[float, ...]


def read_design(prior_belief: PriorBelief, data: Likelihood, age: float) -> DesignReading | None:
    """None without a design prior, or when the data's likelihood contradicts it."""
    design = prior_belief.design_given(data, age)
    return None if design is None else reading_of(design)


def reading_of(design: DesignPrior) -> DesignReading:
    """The moments of a design's mixture, by name."""
    count, mixture = len(design.links), design.mixture
    values, sigmas = (each.tolist() for each in mixture.properties())
    masses = {
        link: {"value": max(value, 0.0), "sigma": sigma}
        for link, value, sigma in zip(design.links, values, sigmas, strict=False)
    }
    configuration: dict[str, dict[str, float]] = {}
    odds = np.minimum(mixture.weights @ mixture.odds, 1.0).tolist()
    for (part, choice), probability in zip(design.choices, odds, strict=True):
        configuration.setdefault(part, {})[choice] = probability
    centre = tuple(values[count + 1 :]), tuple(sigmas[count + 1 :])
    return DesignReading(masses, configuration, values[count], sigmas[count], *centre)
