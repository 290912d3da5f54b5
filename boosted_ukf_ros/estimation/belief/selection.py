"""Which effects the data calls for, by their odds.

An effect is absent, or there at one of a few sizes about its prior scale. The likelihood is
Gaussian in all parameters, so each such hypothesis has its odds in closed form, with no further
pass.
"""

import math
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from ...model.effects import EFFECTS, PLACES
from ...model.effects.effect import Effect
from ...samples import Array
from .effect_priors import Priors, rows_of
from .likelihood import DECISIVE, UNUSUAL, Gaussian, Likelihood, block, decisive, invert

# Factors on the prior scale, and the odds of each. An instrument's errors are known within
# a factor of a few; a torque that nobody reports can be of any order.
_INSTRUMENT = np.array([[3.0, 1.0, 0.3], [0.1, 0.45, 0.45]])
_TORQUE = np.array([[3.0, 1.0, 0.3, 0.1, 0.03], [0.1, 0.3, 0.2, 0.2, 0.2]])
_TAIL = np.array([[10.0], [0.01]])
_NEGLIGIBLE = 0.1  # of a variance; an effect that adds less in all directions together is left out
# By the model average's variance, an effect with a chance of 1 in 20 adds under a quarter of its
# sigma, and a vehicle that has it would be far off. So where it would more than quadruple the
# variance, its chance counts 12 times.
_CAUTION, _COVERED = 12.0, 4.0
_USUAL = {"gyro_gain"}  # what every real vehicle has; one that shows any effect is a real one
_WATCHED = 1e-4  # the least size of an effect that may fail, which is never left out
_NARROWER = np.geomspace(1.0, 1e-10, 41)


class Selection(NamedTuple):
    """The effects to estimate, with their priors."""

    covariances: dict[str, Array]
    found: frozenset[str]
    expected: dict[str, Array]
    """For the doubtful ones, the narrower priors under which the mean is the model average's."""


class _Odds(NamedTuple):
    """What the data says of one effect, beside those that are on. Its prior is I at size 1."""

    log: float
    sizes: Array
    shares: Array
    """The probability of each size, given that the effect is there."""
    sharpness: Array
    """The data's information, along each of the `axes`."""
    pull: Array
    """Its gradient."""
    axes: Array

    @property
    def size(self) -> float:
        """The mean factor on the prior scale, given that the effect is there."""
        return float(self.shares @ self.sizes / self.shares.sum())


def _weigh(
    effect: Effect, information: Array, gradient: Array, total: Array, indirect: bool, tail: bool
) -> _Odds:
    """`total` sums the effect's parameters, whose sign says whether it is positive."""
    grid = _TORQUE if effect.per_moment else _INSTRUMENT
    sigmas, weights = np.hstack([_TAIL, grid]) if tail else grid
    sizes, (sharpness, axes) = sigmas**2, np.linalg.eigh(information)
    sharpness, pull = np.maximum(sharpness, 0.0), gradient @ axes
    likeliest = pull / (sharpness + 1 / sizes[0])
    if indirect and decisive(float(likeliest @ likeliest), len(pull)):
        return _Odds(-math.inf, sizes, np.full(len(sizes), 1e-300), sharpness, 0 * pull, axes)
    if effect.positive and total @ axes @ likeliest < 0:
        pull = 0 * pull
    spread = np.outer(sizes, sharpness)
    logs = (sizes[:, None] * pull**2 / (1 + spread) - np.log1p(spread)).sum(axis=1) / 2
    logs += np.log(weights) - UNUSUAL
    log = float(np.logaddexp.reduce(logs))
    shares = np.exp(logs - log) + 1e-300
    return _Odds(log, sizes, shares, sharpness, pull, axes)


def _doubt(odds: _Odds, influence: Array, support: float) -> tuple[float, float]:
    """The sizes of two Gaussian priors for a doubtful effect; 0 if it is harmless.

    Under the first the variance covers it, and under the second the mean is the model average's.

    `influence` is the square of how far a unit of it moves the rest, in the rest's sigmas.
    `support` adds to the log of its prior odds.
    """
    moves = odds.axes.T @ influence @ odds.axes
    variances = 1 / (1 / odds.sizes[:, None] + odds.sharpness)
    means = variances * odds.pull
    spread = odds.shares @ variances @ moves.diagonal()
    added = spread + odds.shares @ ((means @ moves) * means).sum(axis=1)
    chance = math.exp(-np.logaddexp(0.0, -odds.log - support))
    added = max(chance * added, min(_CAUTION * chance, 1.0) * (added + _COVERED) - _COVERED)
    if not added > _NEGLIGIBLE:
        return 0.0, 0.0
    sizes = odds.size * _NARROWER
    inflated = 1 / (1 / sizes[:, None] + odds.sharpness) @ moves.diagonal()
    # The mean moves by the share of the full variance that a prior adds, so that is the chance.
    wide, narrow = (int((inflated >= each).sum()) for each in (added, chance * spread))
    return float(sizes[max(wide - 1, 0)]), float(sizes[max(narrow - 1, 0)])


class _Search:
    """The likelihood in each effect's prior sigmas, with the prior of all that is settled."""

    def __init__(
        self,
        data: Likelihood,
        stated: Priors,
        inertia: Likelihood,
        scales: Mapping[str, Array],
        indirect: Collection[str],
        tailed: Collection[str],
    ) -> None:
        size = len(inertia.centre)
        rows, point = rows_of(stated.including(scales).covariances, size), stated.centre.copy()
        point[:size] = data.centre[:size]
        self._settled = np.searchsorted(rows, rows_of(stated.covariances, size))
        total = data.about(point).only(rows)
        total = total.plus(stated.with_inertia(inertia).among(total.centre, self._settled))
        root, self._own, self._totals = np.eye(len(rows)), {}, {}
        for name, covariance in scales.items():
            first = rows.index(PLACES[name].start)
            at = self._own[name] = slice(first, first + len(covariance))
            root[at, at] = np.linalg.cholesky(covariance)
            self._totals[name] = root[at, at].sum(axis=0)
        self._information, self._gradient = root.T @ total.information @ root, total.gradient @ root
        self._indirect, self._tailed = indirect, tailed

    def switch_on(self, sizes: Mapping[str, float]) -> None:
        """Solve with these effects on, at these factors on their prior scales."""
        active, prior = [*self._settled], [0.0] * len(self._settled)
        self._sizes, self._places = sizes, {}
        for name, size in sizes.items():
            own = range(self._own[name].start, self._own[name].stop)
            self._places[name] = range(len(active), len(active) + len(own))
            active, prior = [*active, *own], prior + [1 / size] * len(own)
        covariance, across = (
            invert(block(self._information, active) + np.diag(prior)),
            self._information[:, active],
        )
        self._found = Gaussian(covariance @ self._gradient[active], covariance)
        self._absorbed = across @ covariance @ across.T
        self._left = self._gradient - across @ self._found.mean

    def odds(self, name: str) -> _Odds:
        """Those of an effect, beside the others that are on."""
        at = self._own[name]
        if name in self._sizes:
            mean, covariance = self._found.marginal(self._places[name])
            sharp = invert(covariance)
            alone = (sharp - np.eye(len(sharp)) / self._sizes[name], sharp @ mean)
        else:
            alone = (self._information[at, at] - self._absorbed[at, at], self._left[at])
        traits = name in self._indirect, name in self._tailed
        return _weigh(EFFECTS[name], *alone, self._totals[name], *traits)

    def doubt(self, name: str, odds: _Odds, support: float) -> tuple[float, float]:
        """The sizes at which to estimate an effect that is off, as `_doubt` gives them."""
        return _doubt(odds, self._absorbed[self._own[name], self._own[name]], support)

    def is_negative(self, name: str) -> bool:
        """Whether the sum of an effect's parameters is clearly below zero."""
        (mean, covariance), total = self._found.marginal(self._places[name]), self._totals[name]
        return bool(total @ mean < -2 * math.sqrt(total @ covariance @ total))

    def together(self, names: Iterable[str]) -> bool:
        """Whether some of these effects, which are on, must be there."""
        mean, covariance = self._found.marginal([k for name in names for k in self._places[name]])
        return decisive(float(mean @ invert(covariance) @ mean), len(mean))


def _swapped(search: _Search, sizes: Mapping[str, float], names: Iterable[str]) -> dict[str, float]:
    """With an effect in the place of its stand-in, if that has the better odds; or else nothing."""
    for name in names:
        if name not in sizes and (other := EFFECTS[name].stand_in) in sizes:
            rest = {each: size for each, size in sizes.items() if each != other}
            search.switch_on(rest)
            own, theirs = search.odds(name), search.odds(other)
            search.switch_on(sizes)
            if own.log > max(theirs.log, 0.0):
                return rest | {name: own.size}
    return {}


def select(
    data: Likelihood,
    stated: Priors,
    inertia: Likelihood,
    scales: Mapping[str, Array],
    on: Collection[str],
    indirect: Collection[str] = (),
    tailed: Collection[str] = (),
) -> Selection:
    """Turn effects on and off, the clearest first, until each has the odds on its side.

    The search starts from those that are `on`. An effect that stays off, but is neither ruled out
    nor harmless, is estimated too, under a narrower prior. An `indirect` one is not believed far
    beyond its prior scale, and a `tailed` one may be ten times that.
    """
    search = _Search(data, stated, inertia, scales, indirect, tailed)
    sizes = {name: 1.0 for name in scales if name in on}
    for _ in range(2 * len(scales) + 1):
        search.switch_on(sizes)
        odds = {name: search.odds(name) for name in scales}
        misplaced = {name: -each.log if name in sizes else each.log for name, each in odds.items()}
        sizes = {name: odds[name].size for name in sizes}
        worst = max(misplaced, key=misplaced.__getitem__, default="")
        if not worst or misplaced[worst] <= 0:
            if not (swapped := _swapped(search, sizes, scales)):
                break
            sizes = swapped
            continue
        if sizes.pop(worst, None) is None:
            sizes[worst] = odds[worst].size
    else:
        search.switch_on(sizes)
        odds = {name: search.odds(name) for name in scales}
    found = {name for name in sizes if odds[name].log > DECISIVE}
    # By Laplace's rule of succession, each effect that a vehicle shows makes another likelier.
    shown = len(found | ({*on} - scales.keys()))
    support = {name: DECISIVE if shown and name in _USUAL else math.log1p(shown) for name in scales}
    off = [name for name in scales if name not in sizes]
    doubts = {name: search.doubt(name, odds[name], support[name]) for name in off}
    chosen = sizes | {name: doubts[name][0] for name in off}
    chosen |= {name: max(chosen[name], _WATCHED) for name in scales if EFFECTS[name].may_fail}

    # One of a pair can stand in for much of the other, so they come together, unless the other
    # would need the wrong sign for that.
    for name in scales:
        twin = EFFECTS[name].twin
        if twin not in scales or not sizes.keys() & {name, twin}:
            continue
        both = dict.fromkeys((name, twin), max(sizes.get(name, 0), sizes.get(twin, 0)))
        search.switch_on({other: size for other, size in sizes.items() if other not in both})
        if min(search.odds(each).log for each in both) > -UNUSUAL:
            search.switch_on(both | sizes)
            chosen |= {each: sizes.get(each, size) for each, size in both.items()}
            negative = {
                each for each in both if EFFECTS[each].positive and search.is_negative(each)
            }
            if len(negative) == 1:
                chosen, found = chosen | dict.fromkeys(negative, 0.0), found - negative
                both = {each: size for each, size in both.items() if each not in negative}
            sure = {each for each in both if search.together([each])}
            found = found - {*both} | (sure or ({*both} if search.together(both) else set()))
    covariances = {name: chosen[name] * each for name, each in scales.items() if chosen[name]}
    expected = {
        name: narrow * scales[name]
        for name, (wide, narrow) in doubts.items()
        if narrow < wide == chosen[name]
    }
    return Selection(covariances, frozenset(found & covariances.keys()), expected)
