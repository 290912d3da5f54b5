"""The design distribution: a Gaussian over the elements, cut to the bodies that can exist."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from ..physics.inertia import (
    DIAGONAL,
    as_elements,
    is_physical,
    nearest_physical,
    to_elements,
)
from ..physics.log_cholesky import has_coordinates
from ..samples import Array
from .parameters import EXAMPLE_DESIGN

_DRAW_BLOCK = 20_000
_MOST_DRAWS_EACH = 5_000
_LEAST_SPREAD = 0.05  # relative, where a design leaves an element no room


@dataclass(frozen=True)
class Design:
    """The mean and standard deviation of the six elements, of which `free` may vary."""

    mean: Array
    sigma: Array
    free: list[int]

    @classmethod
    def from_parameters(cls, parameters: Mapping[str, Any]) -> "Design":
        """Read the `design.*` parameters and `inertia.model`."""
        given, model = parameters["design.inertia"] or EXAMPLE_DESIGN, parameters["inertia.model"]
        mean = as_elements(given)
        size = np.abs(mean).max()
        if not 1e-30 < size < 1e30 or not is_physical(mean):
            raise InputError(
                f"parameter design.inertia is no rigid body's: {mean.tolist()}. The principal "
                "moments must be positive, and none larger than the sum of the other two"
            )
        full = model == "full" if model else len(given) == 6
        if not full and np.delete(mean, DIAGONAL).any():
            raise InputError(
                "parameter design.inertia has products of inertia, which inertia.model principal "
                "cannot hold; give three moments, or use the full model"
            )
        moments = mean[DIAGONAL]
        sigma = parameters["design.product_sigma"] * to_elements(np.outer(moments, moments)) ** 0.5
        sigma[DIAGONAL] = moments * parameters["design.sigma"]
        return cls(nearest_physical(mean), sigma, list(range(6)) if full else DIAGONAL)

    @classmethod
    def around(cls, candidates: Array) -> "Design":
        """One that spans (n, 6) inertias, to keep a fit among them."""
        mean = candidates.mean(axis=0)
        least = _LEAST_SPREAD * to_elements(np.outer(mean[DIAGONAL], mean[DIAGONAL])) ** 0.5
        return cls(mean, np.hypot(candidates.std(axis=0), least), list(range(6)))

    def standardised(self, elements: Array) -> Array:
        """How many sigmas each free element of (..., 6) lies from the design."""
        return np.asarray(((elements - self.mean) / self.sigma)[..., self.free])

    def at(self, standardised: Array) -> Array:
        """The inverse of `standardised`, for (n, free) values."""
        elements = np.tile(self.mean, (len(standardised), 1))
        elements[:, self.free] += standardised * self.sigma[self.free]
        return elements

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Return (count, 6) candidates."""
        kept, found, drawn = [], 0, 0
        while found < count:
            if drawn > _MOST_DRAWS_EACH * (found + 10):
                raise InputError(
                    "almost no draw from the design distribution is a body that can exist, as "
                    "with a thin rod; lower design.sigma and design.product_sigma"
                )
            block = self.at(rng.standard_normal((_DRAW_BLOCK, len(self.free))))
            kept.append(block[has_coordinates(block)])
            found, drawn = found + len(kept[-1]), drawn + _DRAW_BLOCK
        return np.concatenate(kept)[:count]
