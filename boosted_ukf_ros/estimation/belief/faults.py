"""Which actuators are far off. Most are within a few percent, but any one may be weak or dead.

A hypothesis names the faulty ones. The likelihood is Gaussian in their gains, so each has its odds
in closed form, as the effects have.
"""

import math
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ...model.effects import EFFECTS, PLACES
from ...samples import Array
from .effect_priors import Priors
from .likelihood import DECISIVE, UNUSUAL, Likelihood, block, decisive, invert

_FAULT = 0.5  # the sigma of a faulty gain: from dead to twice as strong
_MOST_FOLLOWED = 8  # of the hypotheses with one number of faults, to which one more is added


class Faults(NamedTuple):
    """What the data says of errors beyond the prior scale: exp(pull'f - f' sharpness f / 2)."""

    sharpness: Array
    pull: Array
    members: list[int]
    """The parameters that the data bears on."""

    def hypotheses(self) -> dict[tuple[int, ...], float]:
        """The log odds of the likelier ones, against no fault. Most members are always sound."""
        logs: dict[tuple[int, ...], float] = {(): 0.0}
        followed = [*logs]
        for count in range(1, (len(self.members) + 1) // 2):
            sets = sorted({tuple(sorted({*each, k})) for each in followed for k in self.members})
            if not (sets := [each for each in sets if len(each) == count]):
                break
            at = np.array(sets)
            total = np.eye(count) + _FAULT**2 * self.sharpness[at[:, :, None], at[:, None, :]]
            pull = _FAULT * self.pull[at][:, :, None]
            fit = (pull * np.linalg.solve(total, pull)).sum(axis=(1, 2))
            odds = (fit - np.linalg.slogdet(total)[1]) / 2
            odds -= count * (UNUSUAL + math.log(len(self.members)))
            logs |= zip(sets, odds.tolist(), strict=True)
            least = max(logs.values()) - DECISIVE
            followed = [sets[n] for n in np.argsort(-odds)[:_MOST_FOLLOWED] if odds[n] > least]
        return logs

    def suspects(self) -> Iterator[list[int]]:
        """For each fault that is beyond doubt: its member, and any that could take its place."""
        logs = self.hypotheses()
        faulty = {*max(logs, key=logs.__getitem__)}
        best = self._explained(faulty)
        for k in sorted(faulty):
            if decisive(best - self._explained(faulty - {k}), 1):
                rest = [j for j in self.members if j not in faulty]
                losses = {j: best - self._explained(faulty - {k} | {j}) for j in rest}
                yield sorted([k, *(j for j in rest if not decisive(losses[j], 1))])

    def _explained(self, faulty: Collection[int]) -> float:
        """The chi-square that these faults account for."""
        at = np.array([*faulty], dtype=np.int64)
        total = block(self.sharpness, at) + np.eye(len(at)) / _FAULT**2
        return float(self.pull[at] @ np.linalg.solve(total, self.pull[at]))


def find_faults(name: str, data: Likelihood, priors: Priors, inertia: Likelihood) -> Faults:
    """In an effect whose prior, among the `priors`, is at its prior scale."""
    mean, covariance = priors.posterior(data, inertia).marginal(PLACES[name])
    prior = invert(priors.covariances[name])
    members = np.flatnonzero(data.information.diagonal()[PLACES[name]]).tolist()
    return Faults(prior - prior @ covariance @ prior, prior @ mean, members)


def allowing_for_faults(
    data: Likelihood, stated: Priors, inertia: Likelihood, scales: Mapping[str, Array]
) -> dict[str, Array]:
    """The prior scales, with each parameter that may fail inflated by its chance of that.

    A faulty actuator then pulls neither the others' gains nor the size along, and those that the
    data cannot tell from it share its doubt.
    """
    inflated = dict(scales)
    for name in (name for name in scales if EFFECTS[name].may_fail):
        logs = find_faults(name, data, stated.including(scales), inertia).hypotheses()
        total, chances = np.logaddexp.reduce([*logs.values()]), np.zeros(EFFECTS[name].size)
        for faulty, log in logs.items():
            chances[[*faulty]] += math.exp(log - total)
        inflated[name] = scales[name] + np.diag(_FAULT**2 * chances)
    return inflated
