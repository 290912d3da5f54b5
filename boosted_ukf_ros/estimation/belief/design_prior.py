"""The prior of a whole design: a mixture whose masses and choices have names."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...errors import InputError
from ...parameters.definition import Values
from ...samples import Array
from .mixture import Mixture

WHOLE = 4
"""The properties that follow the links' masses: the total mass, and the centre of mass."""

_PREFIX = "prior.mixture."
_LOWER = np.tril_indices(6)
_DIGITS = 7  # a component is stored by its factor, which rounding leaves positive definite
_LARGEST = 1e30  # of a property, in kg or m
_FARTHEST = 60.0  # of a coordinate or its sigma; the size is a logarithm
_THINNEST = 1e-9  # sigma of a coordinate


@dataclass(frozen=True, eq=False)
class DesignPrior:
    """What a design says of the inertia, the masses and the configuration."""

    links: tuple[str, ...]
    """Those whose masses are the first properties."""
    choices: tuple[tuple[str, str], ...]
    """A joint or link and one of its choices, for each column of the odds."""
    mixture: Mixture
    unweighed: Mixture | None = None
    """The design alone, if a tumble has weighed `mixture`."""

    @property
    def centre(self) -> Array:
        """The mean of the inertia's coordinates."""
        return np.asarray(self.mixture.weights @ self.mixture.means)

    def afresh(self) -> "DesignPrior":
        """Without what the tumble has taught."""
        return replace(self, mixture=self.unweighed or self.mixture, unweighed=None)

    def marginal(self, size: int) -> "DesignPrior":
        """Over the first `size` coordinates."""
        unweighed = self.unweighed.marginal(size) if self.unweighed else None
        return replace(self, mixture=self.mixture.marginal(size), unweighed=unweighed)

    def as_parameters(self) -> Values:
        """The `prior.mixture.*` parameters. The factors must be lower triangular."""
        mixtures = [self.mixture, *([self.unweighed] if self.unweighed else [])]
        both = Mixture(*map(np.concatenate, zip(*mixtures, strict=True)))
        first = np.arange(len(both.weights)) < len(self.mixture.weights)
        properties = both.property_means, both.property_slopes, both.property_sigmas
        values = {
            "links": list(self.links),
            "parts": [part for part, _ in self.choices],
            "choices": [choice for _, choice in self.choices],
            "weights": _rounded(both.weights * first),
            "design_weights": _rounded(both.weights * (~first if self.unweighed else first)),
            "means": _rounded(both.means),
            "factors": _rounded(both.factors[:, _LOWER[0], _LOWER[1]]),
            "properties": _rounded(np.dstack(properties)),
            "odds": _rounded(both.odds),
        }
        return {_PREFIX + name: value for name, value in values.items() if value}


def numbers_in_a_component(links: int, choices: int) -> int:
    """How many numbers the parameters hold for each component."""
    return 2 + 6 + len(_LOWER[0]) + 8 * (links + WHOLE) + choices


def _rounded(numbers: Array) -> list[float]:
    # The parser of ROS 2 refuses a number that underflows.
    return [float(f"{x:.{_DIGITS}g}") if abs(x) > 1e-99 else 0.0 for x in numbers.ravel().tolist()]


def read_design_prior(settings: Values) -> DesignPrior | None:
    """The mixture in the settings, checked. A version 1 file, loaded later, replaces it."""
    given: dict[str, Any] = {
        name.removeprefix(_PREFIX): value
        for name, value in settings.items()
        if name.startswith(_PREFIX) and value
    }
    if not given or settings["prior.format_version"] == 1:
        return None
    if settings["prior.mean"] is None or "weights" not in given:
        raise _damaged("weights", "and prior.mean must be given with the rest of the mixture")
    links, parts, choices = (given.get(name, []) for name in ("links", "parts", "choices"))
    if len(parts) != len(choices):
        raise _damaged("choices", f"must have a name for each of the {len(parts)} parts")

    def numbers(name: str, limit: float, *shape: int) -> Array:
        found = np.array(given.get(name, []), dtype=float)
        if found.size != (wanted := len(given["weights"]) * int(np.prod(shape))):
            raise _damaged(name, f"must have {wanted} numbers, not {found.size}")
        if np.abs(found).max(initial=0.0) > limit:
            raise _damaged(name, f"must have no number beyond {limit:g}")
        return found.reshape(len(given["weights"]), *shape)

    factors = np.zeros((len(given["weights"]), 6, 6))
    factors[:, _LOWER[0], _LOWER[1]] = numbers("factors", _FARTHEST, len(_LOWER[0]))
    if np.linalg.svd(factors, compute_uv=False).min() < _THINNEST:
        raise _damaged("factors", "holds one that is singular")
    properties = numbers("properties", _LARGEST, len(links) + WHOLE, 8)
    whole = Mixture(
        numbers("weights", 1.0),
        numbers("means", _FARTHEST, 6),
        factors,
        properties[..., 0],
        properties[..., 1:-1],
        properties[..., -1],
        numbers("odds", 1.0, len(choices)),
    )

    def weighed(name: str) -> Mixture:
        if not (weights := numbers(name, 1.0)).any():
            raise _damaged(name, "must not all be zero")
        return whole.reweighed(weights)

    tumbled = given.get("design_weights", given["weights"]) != given["weights"]
    unweighed = weighed("design_weights") if tumbled else None
    named = tuple(zip(parts, choices, strict=True))
    return DesignPrior(tuple(links), named, weighed("weights"), unweighed)


def _damaged(name: str, fault: str) -> InputError:
    return InputError(f"parameter {_PREFIX}{name} {fault}; train the prior again")
