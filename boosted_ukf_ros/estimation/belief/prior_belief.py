"""What is known of the inertia apart from the data: a guess, a prior, and that bodies exist."""

import functools
import math
from dataclasses import dataclass, field, replace

import numpy as np

from ...errors import InputError
from ...model import coordinates
from ...parameters.definition import Values
from ...physics.inertia import DIAGONAL, as_elements, is_physical, nearest_physical, to_elements
from ...samples import Array
from .design_prior import DesignPrior, read_design_prior
from .likelihood import Likelihood, decisive, disagreement, invert

STATED_CLAIMS = ("guess", "prior")
EARLIER_CLAIM = "earlier inertia"  # after a change, beside which only a design still holds
LEAST_CHANGE = 0.002  # relative; smaller differences in time are put down to the model

_ANY_SHAPE = 0.5  # sigma of a shape coordinate that spans every physical body
_BROAD = 0.5  # relative sigma of a claim that is no longer believed

Claim = Likelihood | DesignPrior


@dataclass
class PriorBelief:
    """Claims about the inertia by name, each of which gives way when the data contradicts it."""

    size: int
    claims: dict[str, Claim] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    drift: float = 0.0
    yields: bool = True

    @property
    def centre(self) -> Array | None:
        """The inertia by the claims alone, if there is any."""
        if not self.claims:
            return None
        claims = [*map(as_likelihood, self.claims.values())]
        total = functools.reduce(Likelihood.plus, claims, any_body(claims[0].centre, 0.0))
        return coordinates.physical_point(*total.gaussian())

    def virtual_sensor(self, data: Likelihood, age: float = 0.0) -> tuple[Likelihood, list[str]]:
        """What to add to the data's likelihood, and the names of the claims that it contradicts.

        With a design, it is what turns this very likelihood into the moments of the posterior
        mixture. Where components lie on both sides of the data, its information is negative.
        """
        claims, design, conflicts = self._weighed(data, age)
        if design:
            mean, covariance = design.mixture.gaussian()
            information = invert(covariance) - data.information
            return Likelihood(mean, information, -data.slope_at(mean)), conflicts
        exists = any_body(data.centre, scale_weight=0.0 if claims else 1.0)
        return functools.reduce(Likelihood.plus, claims.values(), exists), conflicts

    def design_given(self, data: Likelihood, age: float = 0.0) -> DesignPrior | None:
        """The design's posterior, if there is a design and the data does not contradict it."""
        return self._weighed(data, age)[1] if self._design else None

    def changed(self, before: Array | None) -> "PriorBelief":
        """What is known once the inertia has changed: its rough size, and the design afresh."""
        claims: dict[str, Claim] = {} if before is None else {EARLIER_CLAIM: broad(before)}
        if self._design:
            claims["prior"] = self._design.afresh()
        return PriorBelief(self.size, claims, drift=self.drift)

    @property
    def _design(self) -> DesignPrior | None:
        prior = self.claims.get("prior")
        return prior if isinstance(prior, DesignPrior) else None

    def _weighed(
        self, data: Likelihood, age: float
    ) -> tuple[dict[str, Likelihood], DesignPrior | None, list[str]]:
        """The Gaussian claims as they stand, the design's posterior, and the conflicts."""
        claims, design, conflicts = {}, None, []
        blur = self.drift**2 * age
        for name, claim in self.claims.items():
            if isinstance(claim, DesignPrior):
                mixture, chi_square = claim.mixture.marginal(self.size, blur).given(data)
                claim = replace(claim, mixture=mixture)
            else:
                claim = claim.blurred(blur * np.eye(self.size)) if blur else claim
                chi_square = disagreement(data, claim) if self.yields else 0.0
            if self.yields and decisive(chi_square, self.size):
                conflicts.append(name)
                centre = self.claims[name].centre
                found = data.plus(broad(centre)).gaussian().mean
                claims[name] = broad(centre, float(np.abs(found - centre).max()))
            elif isinstance(claim, DesignPrior):
                design = claim
            else:
                claims[name] = claim
        # Beside a design, a claim that only bounds the inertia would bend the odds of its choices.
        if design and "guess" in claims and "guess" not in conflicts:
            mixture, chi_square = design.mixture.given(claims["guess"])
            if self.yields and decisive(chi_square, self.size):
                return claims, design, ["guess"]
            design = replace(design, mixture=mixture)
        return claims, design, conflicts


def as_likelihood(claim: Claim) -> Likelihood:
    """A claim as one Gaussian."""
    return claim.mixture.gaussian().likelihood() if isinstance(claim, DesignPrior) else claim


def any_body(point: Array, scale_weight: float = 1.0) -> Likelihood:
    """Any physical shape, at any size near that of `point`."""
    centre, weights = np.zeros(len(point)), np.full(len(point), _ANY_SHAPE**-2)
    centre[0], weights[0] = point[0], scale_weight
    return Likelihood(centre, np.diag(weights), np.zeros(len(point)))


def broad(point: Array, sigma: float = 0.0) -> Likelihood:
    """The claim that the inertia is somewhere near `point`."""
    size = len(point)
    return Likelihood(point, np.eye(size) / max(sigma, _BROAD) ** 2, np.zeros(size))


def after_change(point: Array, drift: float) -> PriorBelief:
    """What is known of an inertia that has just changed from `point`."""
    return PriorBelief(len(point), {EARLIER_CLAIM: broad(point)}, drift=drift)


def read_prior_belief(settings: Values) -> PriorBelief:
    """The guess and the prior of the settings, checked."""
    size = 3 if settings["inertia.model"] == "principal" else 6
    prior_belief = PriorBelief(
        size, drift=settings["inertia.drift"], yields=settings["replay.enabled"]
    )
    if settings["inertia.initial"] is not None:
        elements = _physical(settings, "inertia.initial", prior_belief)
        sigmas = np.asarray(settings["inertia.initial_sigma"])
        sigmas = sigmas * as_elements(settings["inertia.initial"])[DIAGONAL]
        variances = to_elements(np.outer(sigmas, sigmas) * (1 + 3 * np.eye(3)) / 4)
        prior_belief.claims["guess"] = _claim(elements, np.diag(variances), size)
    mean, covariance = settings["prior.mean"], settings["prior.covariance"]
    if (mean is None) != (covariance is None):
        raise InputError("parameters prior.mean and prior.covariance must be given together")
    design = read_design_prior(settings)
    if mean is not None:
        elements = _physical(settings, "prior.mean", prior_belief)
        claim = _claim(elements, _checked_covariance(covariance, len(mean)), size)
        if settings["filter"] == "boosted_ukf":
            prior_belief.claims["prior"] = design.marginal(size) if design else claim
            if design and not _is_mean_of(design, claim.centre):
                prior_belief.warnings.append(
                    "prior.mean is not the mean of prior.mixture, which is used in its place. "
                    "To use prior.mean instead, set prior.format_version to 1."
                )
    return prior_belief


def _is_mean_of(design: DesignPrior, point: Array) -> bool:
    mean, covariance = design.mixture.gaussian().marginal(range(len(point)))
    return bool(((point - mean) ** 2 < covariance.diagonal()).all())


def _physical(settings: Values, name: str, prior_belief: PriorBelief) -> Array:
    elements = as_elements(settings[name])
    if elements[DIAGONAL].min() <= 1e-20 or np.abs(elements).max() > 1e20:
        raise InputError(
            f"parameter {name} must have positive moments ixx, iyy and izz, between 1e-20 and "
            f"1e20 (six numbers are ixx ixy ixz iyy iyz izz), not {settings[name]}"
        )
    if is_physical(elements):
        return elements
    moved = nearest_physical(elements, 0.02)
    shown = ", ".join(f"{value:.4g}" for value in moved[DIAGONAL])
    prior_belief.warnings.append(
        f"No rigid body has the inertia in {name}: one moment exceeds the sum of the other two. "
        f"It was moved to a physical one, with moments {shown}."
    )
    return moved


def _checked_covariance(numbers: list[float], count: int) -> Array:
    if len(numbers) != count**2:
        raise InputError(
            f"parameter prior.covariance must have {count**2} numbers to go with the {count} of "
            f"prior.mean, not {len(numbers)}"
        )
    covariance = np.reshape(numbers, (count, count))
    if count == 6 and not np.delete(covariance, DIAGONAL, axis=0).any():
        covariance = covariance[np.ix_(DIAGONAL, DIAGONAL)]  # as the principal model reports it
    if covariance.diagonal().min() > 1e-100 and np.abs(covariance).max() < 1e100:
        sigmas = np.sqrt(covariance.diagonal())
        correlation = covariance / np.outer(sigmas, sigmas)
        if np.abs(correlation - correlation.T).max() > 1e-6:
            raise InputError("parameter prior.covariance is not symmetric")
        if np.linalg.eigvalsh(correlation)[0] > 1e-15:
            return (covariance + covariance.T) / 2
    raise InputError("parameter prior.covariance is not positive definite")


def _claim(elements: Array, covariance: Array, size: int) -> Likelihood:
    """A Gaussian over 3 or 6 elements, as likelihood about the coordinates."""
    point = coordinates.point_of(elements, size)
    slopes = coordinates.jacobian(point) / math.exp(point[0])
    covariance = covariance / math.exp(2 * point[0])
    if size == 3 and len(covariance) == 6:
        covariance = covariance[np.ix_(DIAGONAL, DIAGONAL)]
    if len(covariance) == 3:
        slopes = slopes[DIAGONAL]
    return Likelihood(point, slopes.T @ invert(covariance) @ slopes, np.zeros(size))
