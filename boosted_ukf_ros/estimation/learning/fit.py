"""The batch fit: the best account of a stretch, by turns of Gauss-Newton, selection and noise."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...filters.innovations import ALARMS
from ...model import coordinates
from ...model.effects import EFFECTS, PLACES
from ...model.effects.modes import MODES, rings
from ...samples import Array
from ..belief.effect_priors import Priors
from ..belief.evidence import DECISIVE, Gaussian, decisive
from ..belief.faults import allowing_for_faults
from ..belief.selection import select
from . import noise_search, upsets
from .account import Account, Levels
from .balance import linear_start
from .descent import LINEAR, Descent
from .marks import Mark
from .noise_search import NoiseSearch
from .resonance import Roughness, propose_modes
from .stretch import Pass, Stretch
from .widening import scatter

_MOST_ROUNDS = 5
_START_STEPS = 8192
_WALK_LEFT = 0.1  # of a walking torque that stands in for modes, the share that they would leave
_FEW_STEPS = 512  # in which the effects could pass for less noise


class Outcome(NamedTuple):
    """An account, and the pass over all effects from which it was drawn."""

    account: Account
    final: Pass
    widening: float
    cost: float
    """At the best constants, with the price of its noise and upsets."""
    marginal_cost: float
    """The same with the constants integrated out."""


class Fit:
    """A search over a stretch. `earlier` are the marks before it, which end with its origin.

    `centre` is roughly where the inertia is. Only a fit that is `whole` searches the noise levels.
    """

    def __init__(
        self,
        stretch: Stretch,
        earlier: Sequence[Mark],
        centre: Array | Gaussian | None,
        whole: bool,
    ) -> None:
        self._stretch, self._setup, self._earlier = stretch, stretch.setup, earlier
        self._centre, self._whole, self._descent = centre, whole, Descent(stretch, centre)

    def run(self, account: Account, troubled: bool, moved: bool = True) -> Outcome:
        """Improve on an account. One that is `troubled` may be far off.

        Until the body has `moved`, or answers to its inputs, only the noise is learned.
        """
        size, point = self._setup.size, account.point.copy()
        point[:size] = coordinates.physical_point(point[:size], np.eye(size))
        account = replace(account, point=point)
        account = self._begin(account.afresh(), moved) if troubled else account
        own = self._improve(account, moved)
        if self._whole and own.account.found - account.found and own.account.levels != Levels():
            # Noise that stood in for a new effect can go on hiding the rest of it.
            calm = replace(own.account, levels=Levels(), upsets=())
            other = self._improve(self._descend_from(calm), moved)
            own = min(own, other, key=lambda outcome: outcome.marginal_cost)
        while self._whole and (flexing := self._flexing(own.account)):
            other = self._improve(flexing, moved)
            if not other.marginal_cost < own.marginal_cost - DECISIVE:
                break
            own = other
        if (rival := self._heeding(account)) is None:
            return own
        # Torque and wheels count once the body answers to them: their noise is no scale.
        other = self._improve(rival, moved)
        return other if other.marginal_cost < own.marginal_cost - DECISIVE else own

    def _begin(self, account: Account, moved: bool) -> Account:
        """From the account or from the linear start, whichever needs the smaller upsets."""
        best, cost = upsets.find_upsets(self._stretch, account)
        if not (moved or account.driven):
            return self._usual(best)
        start = self._linear_start(account) if best.upsets else None
        if start and np.abs(start.point - account.point).max() > LINEAR:
            other, other_cost = upsets.find_upsets(self._stretch, start)
            best = other if other_cost < cost else best
        return self._descent.descend(self._usual(best))[0]

    def _usual(self, account: Account) -> Account:
        return upsets.with_usual_level(account, len(self._stretch)) if self._whole else account

    def _linear_start(self, account: Account) -> Account | None:
        stretch, setup = self._stretch, self._setup
        first = max(stretch.origin.at, stretch.end - _START_STEPS)
        if account.driven:
            first = stretch.last_driven(_START_STEPS)
        last = min(first + _START_STEPS, stretch.end)
        steps = stretch.aligned(setup.timing(account, ()), first, last)
        name, sign = ("torque_delay", 1) if stretch.torque else ("wheels_delay", -1)
        near, ordinary = account.point[: setup.size], stretch.ordinary(account)
        usable, delayed = setup.stats.usable, name in ordinary
        start = linear_start(steps, usable, near, account.driven, delayed, setup.hinge)
        if start is None:
            return None
        point, covariances = account.point.copy(), dict(account.covariances)
        point[: setup.size] = start.inertia
        if start.delay:
            point[PLACES[name]] += sign * start.delay
            covariances[name] = ordinary[name] + point[PLACES[name]] ** 2
        return replace(account, point=point, covariances=covariances).afresh()

    def _heeding(self, account: Account) -> Account | None:
        """A start that heeds the inputs which the account ignores, if they seem to act."""
        if account.driven or not (self._stretch.torque or self._stretch.wheels):
            return None
        heeding = replace(account, driven=True)
        if self._whole:
            point = self._setup.statements.priors.centre.copy()
            point[:6] = account.point[:6]
            heeding = Account(point, driven=True).afresh()
        rival = self._linear_start(heeding) or (heeding if self._centre is not None else None)
        return rival and self._descend_from(rival)

    def _flexing(self, account: Account) -> Account | None:
        """A start with more modes than a rough account has, if the steps suggest them."""
        stretch, setup, levels = self._stretch, self._setup, account.levels
        names = [mode.name for mode in MODES if mode.name in setup.statements.open]
        known = len(account.found & {*names})
        density = math.hypot(levels.acceleration, account.upset_quantile(len(stretch)))
        walk = _WALK_LEFT * levels.torque_walk
        rough = density or walk
        if not (account.driven and rough and known < len(names) and setup.stats.periods[0]):
            return None
        steps = stretch.aligned(setup.timing(account, ()), stretch.origin.at, stretch.end)
        gyro = float(setup.noise(account).gyro.mean()), setup.model(account).gyro_lag
        noise = Roughness(*gyro, density, walk)
        modes = propose_modes(steps, setup.stats.usable, setup.flown(account.point), noise)
        if min(len(modes), len(names)) <= known:
            return None
        point, covariances = account.point.copy(), dict(account.covariances)
        for name, values in zip(names, modes, strict=False):
            point[PLACES[name]] = values
            covariances[name] = np.asarray(EFFECTS[name].ordinary(stretch.flight(account)))
        found = account.found | (covariances.keys() & {*names})
        # A walking torque can follow a mode so closely that none seems to be needed.
        as_white = walk / (2 * math.pi * modes[:, 0].min())
        levels = levels._replace(
            acceleration=math.hypot(levels.acceleration, as_white), torque_walk=0.0
        )
        start = replace(
            account, point=point, covariances=covariances, found=found, levels=levels, upsets=()
        )
        start, done = self._descent.descend(start)
        if done.cost == math.inf or len(self._coupled_modes(start, done)) <= known:
            return None
        return self._descend_from(start)

    def _descend_from(self, account: Account) -> Account:
        self._descent.widening = 1.0
        return self._descent.descend(self._usual(upsets.find_upsets(self._stretch, account)[0]))[0]

    def _improve(self, account: Account, moved: bool) -> Outcome:
        """Each round has a pass over all effects. The last changes neither them nor the noise."""
        stretch, descent, noise_settled = self._stretch, self._descent, False
        for rounds_left in range(_MOST_ROUNDS, -1, -1):
            account = account.afresh()
            final = stretch.run(account, stretch.all_effects(account), marks=True)
            if final.cost == math.inf:
                raise np.linalg.LinAlgError("the pass went astray")
            latest, settled = final, True
            if moved or account.driven:
                account = self._select(account, final)
                target, settled = descent.stride(account, final)
                if settled or not rounds_left:
                    account = replace(account, point=target)
                else:
                    account, latest = descent.descend(account, final)
            if not rounds_left or (settled and noise_settled):
                break
            before, account = account, self._find_upsets(account, latest)
            noise_settled = (before.levels, before.upsets) == (account.levels, account.upsets)
            if self._whole:
                account, gain = self._search_levels(account, latest if noise_settled else None)
                noise_settled &= gain < DECISIVE
            if settled and (before.levels, before.upsets) == (account.levels, account.upsets):
                break
        price = noise_search.price(account.levels, self._setup)
        price += upsets.price(account, self._earlier[0].at)
        cost = final.cost + final.data.cost_at(account.point)
        marginal = descent.marginal_cost(self._setup.priors(account), account.point)(final)
        return Outcome(account, final, descent.widening, cost + price, marginal + price)

    def _select(self, account: Account, final: Pass) -> Account:
        setup, inertia = self._setup, self._descent.inertia_prior(account.point)
        ordinary, marks = self._stretch.ordinary(account), [*self._earlier, *final.marks]
        modes = self._coupled_modes(account, final)
        ordinary = {name: each for name, each in ordinary.items() if not EFFECTS[name].proposed}
        rough = account.levels != Levels() or bool(account.upsets)
        stated = setup.statements.priors.including(modes)

        def widening(priors: Priors) -> float:
            drifts = setup.parameters["inertia.drift"]
            return 1.0 if drifts else scatter(marks, priors, inertia, rough)

        # An effect must stand out from what no effect explains.
        data = final.data.discounted(widening(stated.including(ordinary)) if rough else 1.0)
        ordinary = allowing_for_faults(data, stated, inertia, ordinary)
        flight = self._stretch.flight(account)
        indirect = [name for name in ordinary if EFFECTS[name].indirect(flight)]
        covariances, found = select(data, stated, inertia, ordinary, account.found, indirect)
        doubtful = {name: ordinary[name] for name in covariances.keys() - found - {*indirect}}
        covariances, found = covariances | modes, found | modes.keys()
        account = replace(account, covariances=covariances, found=found, doubtful=doubtful)
        self._descent.widening = widening(setup.priors(account))
        return account

    def _coupled_modes(self, account: Account, final: Pass) -> dict[str, Array]:
        """The priors of the account's modes, but for those that have ceased to be any."""
        modes = {name: each for name, each in account.covariances.items() if EFFECTS[name].proposed}
        if modes:
            inertia = self._descent.inertia_prior(account.point)
            constants = self._setup.priors(account).posterior(final.data, inertia)
            for name in [*modes]:
                coupling, covariance = constants.marginal(PLACES[name][2:])
                # The swinging inertia is the square of the coupling, and so half as sure.
                square = (coupling @ coupling) ** 2 / (4 * coupling @ covariance @ coupling)
                real = rings(constants.mean[PLACES[name]], self._setup.stats.rate)
                if not (real and decisive(float(square), 1)):
                    del modes[name]
        return modes

    def _find_upsets(self, account: Account, latest: Pass) -> Account:
        """Find them again, if there is any sign of one."""
        upset = any(each.last > self._stretch.origin.at for each in account.upsets)
        if not (upset or latest.monitor[:, ALARMS].any()):
            return account
        return self._usual(upsets.find_upsets(self._stretch, account)[0])

    def _search_levels(self, account: Account, latest: Pass | None) -> tuple[Account, float]:
        """The account with better levels, and the gain. `latest` is a pass at its present ones."""
        stretch, free = self._stretch, self._setup.priors(account)
        if len(stretch) > _FEW_STEPS:  # no gain is a match for any noise
            kept = (
                name
                for name in free.covariances
                if EFFECTS[name].per_moment or EFFECTS[name].timing or EFFECTS[name].proposed
            )
            free = Priors(free.centre, {name: free.covariances[name] for name in kept})
        marginal = self._descent.marginal_cost(free, account.point)

        def run(levels: Levels) -> tuple[float, Array]:
            done = stretch.run(replace(account, levels=levels), free.covariances)
            return marginal(done), done.monitor

        start = (marginal(latest), latest.monitor) if latest else run(account.levels)
        # No effect is exactly as it is modelled, and no slow torque is exactly constant. An upset
        # may be only where a faint disturbance first showed.
        expected = ["acceleration"] * bool(
            account.found or account.levels.torque_walk or account.upsets
        )
        expected += ["torque_walk"] * ("slow_torque" in account.found)
        search = NoiseSearch(self._setup, stretch.span, account.levels, expected, start, run)
        gain = search.climb(wheels=self._setup.wheels_are_noisy(account))
        return replace(account, levels=search.levels, hints_at_noise=search.has_hint), gain
