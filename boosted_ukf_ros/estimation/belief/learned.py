"""What one run has learned, and how several runs of one vehicle are pooled."""

from collections.abc import Mapping, Set
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from ...model.effects import EFFECTS, PARAMETER_COUNT
from ...model.hinge import Hinge
from ...samples import Array
from .effect_priors import Priors, rows_of
from .likelihood import Gaussian, Likelihood, apart, block, decisive, flat_likelihood, invert
from .prior_belief import PriorBelief, any_body
from .selection import select


class Learned(NamedTuple):
    """The likelihood of all parameters, with the priors of the effects that it called for."""

    data: Likelihood
    priors: Priors
    size: int
    found: frozenset[str] = frozenset()
    """The effects that are there beyond doubt."""
    doubtful: Mapping[str, Array] = MappingProxyType({})
    """The prior scales of those whose odds are still open."""
    weighed: bool = False
    """Whether their priors are by the odds that this very likelihood gives."""
    hinge: Hinge | None = None
    """If all the motion was about one axis."""
    expected: Mapping[str, Array] = MappingProxyType({})
    """Once they are weighed, the priors of the doubtful effects that give the mean."""

    def reweighed(self) -> "Learned":
        """With the doubtful effects' priors by their odds now, which more data has changed."""
        covariances = self.priors.covariances
        doubtful = {
            name: self.doubtful[name]
            for name in EFFECTS
            if name in self.doubtful and name in covariances
        }
        # One of a pair is estimated for the other's sake, whatever its own odds.
        for effect in EFFECTS.values():
            if self.found & {effect.name, effect.twin} and effect.twin:
                doubtful = {
                    k: v for k, v in doubtful.items() if k not in (effect.name, effect.twin)
                }
        if self.weighed or not doubtful:
            return self
        kept = {name: each for name, each in covariances.items() if name not in doubtful}
        sure, inertia = Priors(self.priors.centre, kept), any_body(self.data.centre[: self.size])
        chosen, found, expected = select(self.data, sure, inertia, doubtful, self.found)
        priors, found = sure.including(chosen), self.found | found
        left = {name: self.doubtful[name] for name in self.doubtful if name in priors.covariances}
        # A saved state holds no effect of one flight, and must give the same estimate.
        expected = {name: each for name, each in expected.items() if EFFECTS[name].lasting}
        return self._replace(
            priors=priors, found=found, doubtful=left, weighed=True, expected=expected
        )

    def on_inertia(self) -> Likelihood:
        """What the data says of the inertia, whatever the effects are."""
        return self.priors.on_inertia(self.data, self.size)

    def alone(self) -> Gaussian:
        """All parameters, by the data and their own priors."""
        return self.priors.posterior(self.data, any_body(self.data.centre[: self.size]))

    def posterior(self, prior_belief: PriorBelief, age: float = 0.0) -> tuple[Gaussian, list[str]]:
        """All parameters after the virtual sensor, and the claims that the data contradicts.

        A doubtful effect moves the mean only by its chance, but the covariance covers it.
        """
        sensor, conflicts = prior_belief.virtual_sensor(self.on_inertia(), age)
        covering = self.priors.posterior(self.data, sensor)
        if not self.expected:
            return covering, conflicts
        narrow = {
            name: self.expected.get(name, own) for name, own in self.priors.covariances.items()
        }
        mean = Priors(self.priors.centre, narrow).posterior(self.data, sensor).mean
        offset = covering.mean - mean
        return Gaussian(mean, covering.covariance + np.outer(offset, offset)), conflicts

    def blurred(self, variance: float) -> "Learned":
        """After each coordinate of the inertia has moved at random."""
        if not variance:
            return self
        return self._replace(data=self.data.blurred(variance * np.eye(self.size)))

    def without(self, effects: Set[str]) -> "Learned":
        """With these effects integrated out."""
        covariances = self.priors.covariances
        kept = {name: each for name, each in covariances.items() if name not in effects}
        data = self.priors.averaged(self.data, covariances.keys() & effects)
        doubtful = {name: each for name, each in self.doubtful.items() if name in kept}
        priors, found = Priors(self.priors.centre, kept), self.found - effects
        return self._replace(data=data, priors=priors, found=found, doubtful=doubtful)

    def lasting(self) -> "Learned":
        """Without the effects that the next flight will not share."""
        return self.without({name for name, effect in EFFECTS.items() if not effect.lasting})

    def then(self, later: "Learned") -> "Learned":
        """Pooled with a later run. They share their effects, unless they disagree on those."""
        if not later.data.information.any():
            return self
        shared = self.priors.covariances.keys() & later.priors.covariances.keys()
        rows = rows_of(shared)
        earlier = self
        both = _widest(self.priors.covariances, later.priors.covariances)
        failing = {name: both[name] for name in shared if EFFECTS[name].may_fail}
        if rows and decisive(
            apart(*(each._under(failing).marginal(rows) for each in (self, later))), len(rows)
        ):
            earlier = self.without({*self.priors.covariances})
        covariances = _widest(earlier.priors.covariances, later.priors.covariances)
        data = later._subject_to(earlier).plus(
            earlier._subject_to(later) if earlier is self else earlier.data
        )
        priors = Priors(later.priors.centre, covariances)
        found, doubtful = earlier.found | later.found, _widest(earlier.doubtful, later.doubtful)
        doubtful = {name: each for name, each in doubtful.items() if name not in found}
        hinge = later.hinge if self.hinge or not self.data.information.any() else None
        return Learned(data, priors, self.size, found, doubtful, hinge=hinge)

    def _under(self, covariances: Mapping[str, Array]) -> Gaussian:
        """Under some wider priors: a run that cannot see a fault does not deny it."""
        priors = Priors(self.priors.centre, covariances).including(self.priors.covariances)
        return self._replace(priors=priors).alone()

    def _subject_to(self, other: "Learned") -> Likelihood:
        """The likelihood, where the other run found lasting effects that this one left out.

        They were there all the same, and are taken to have moved the inertia as they would have
        in the other run. For a gain, which no run tells from the scale, that is exact.
        """
        missing = other.found - self.priors.covariances.keys()
        rows, inertia = rows_of(name for name in missing if EFFECTS[name].lasting), range(self.size)
        if not rows:
            return self.data
        point = self.data.centre.copy()
        point[rows] = other.priors.centre[rows]
        seen = np.eye(PARAMETER_COUNT)
        known = other.data.only(inertia).plus(any_body(point[inertia])).information
        seen[rows, rows] = 0.0
        seen[np.ix_(inertia, rows)] = invert(known) @ block(other.data.information, inertia, rows)
        return self.data.through(point, point, seen)


def nothing_learned(priors: Priors, inertia: Array) -> Learned:
    """No data, about an inertia."""
    point = priors.centre.copy()
    point[: len(inertia)] = inertia
    return Learned(flat_likelihood(point), priors, len(inertia))


def _widest(first: Mapping[str, Array], second: Mapping[str, Array]) -> dict[str, Array]:
    pairs = sorted([*first.items(), *second.items()], key=lambda pair: pair[1].trace())
    widest = dict(pairs)
    for name, each in pairs:
        if EFFECTS[name].may_fail:  # each may have allowed for a fault of its own
            lacking = np.maximum(each.diagonal() - widest[name].diagonal(), 0.0)
            widest[name] = widest[name] + np.diag(lacking)
    return widest
