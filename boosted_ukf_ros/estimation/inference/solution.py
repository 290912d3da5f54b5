"""The result of a fit: a hypothesis with its likelihood, and what follows from the two."""

import math
from collections.abc import Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from ...model import coordinates
from ...model import quantities as q
from ...physics.constants import GRAVITY
from ...samples import Array
from ..belief.learned import Learned
from ..belief.ledger import Ledger
from ..belief.likelihood import (
    DECISIVE,
    UNUSUAL,
    Gaussian,
    Likelihood,
    decisive,
    flat_likelihood,
    invert,
)
from ..belief.prior_belief import any_body
from .hypothesis import Hypothesis, Setup
from .inflation import model_error
from .lift import Lift
from .mobility import LINEAR, recentred
from .noise_levels import is_noisy, level_cost
from .segmentation import density_quantile, regime_cost
from .window import Checkpoint

NOT_FITTING = 4.0  # a factor on the variance
_IMPLAUSIBLE = 10.0  # a factor on a moment of a usual multirotor


class Solution(NamedTuple):
    """A hypothesis at its best, with the pass from which it was drawn."""

    setup: Setup
    hypothesis: Hypothesis
    checkpoints: list[Checkpoint]
    monitor: Array
    variance_factor: float = 1.0
    """The sandwich estimate of the inertia's variance, over that of the likelihood."""
    trend: tuple[float, float] = (0.0, 0.0)
    """The relative drift of size and shape over its steps, if they hint at one that it lacks."""
    explained: Mapping[str, float] = MappingProxyType({})
    """For each noise level, the degrees of freedom that it takes from a sample, of at most 3."""
    disturbance_factor: float = 1.0
    """The factor on the variance for a louder disturbance that the data has not ruled out."""
    rivals: tuple[Array, ...] = ()
    """The offsets to the inertias of other hypotheses that the data has not ruled out."""
    accelerometer: float = 0.0
    """The sigma with which that sensor is read; 0 if it is not."""
    accelerometer_refusal: str = ""
    """Why not, if that is for a fault."""
    lift: Lift | None = None
    """That of a multirotor."""
    earlier_pushes: int = 0
    """In the steps that have left the buffer."""

    @property
    def is_learning(self) -> bool:
        """Whether the motion has shown anything. If not, a filter learns a shape from noise."""
        return self.setup.stats.moved or self.hypothesis.driven

    @property
    def is_clean(self) -> bool:
        """Whether the sensors' own noise explains all that the model leaves."""
        return not is_noisy(self.hypothesis) and self.variance_factor == 1

    @property
    def misfits(self) -> bool:
        """Whether parts of the data disagree so much that the model cannot be said to fit."""
        return self.variance_factor >= NOT_FITTING

    @property
    def inertia(self) -> Array:
        """Its coordinates after the last step, which a drift has moved from those of the point."""
        setup, point = self.setup, self.hypothesis.point
        model = setup.model(self.hypothesis)
        states = self.checkpoints[-1].belief_at(model, point, setup.apparent_scale, ()).mean
        return np.asarray(point[: setup.size] + states[q.DRIFT : q.DRIFT + setup.size])

    def posterior(self) -> Gaussian:
        """All parameters, by the data and the effects' priors."""
        inertia = any_body(self.hypothesis.point[: self.setup.size])
        return self.setup.priors(self.hypothesis).posterior(self.likelihood, inertia)

    @property
    def is_thin_multirotor(self) -> bool:
        """Whether it has all its mass on one line. A weakly driven yaw has such a false optimum."""
        if not self.setup.rotors:
            return False
        return coordinates.least_moment(self.posterior().mean[: self.setup.size]) < 1 / _IMPLAUSIBLE

    @property
    def is_free_body(self) -> bool:
        """False if the motion is no likelier for this body than under the disturbance alone.

        That is the motion of a sphere which ignores its inputs. A multirotor ignores them if it
        seems to have its mass far outside its rotors, or all on one line.
        """
        hypothesis, size = self.hypothesis, self.setup.size
        if self.lift and self.setup.rotors:
            usual = self.setup.rotors.usual_inertia(GRAVITY / self.lift.per_mass).trace() / 3
            scale = self.setup.apparent_scale @ self.posterior().mean
            return not (scale > math.log(_IMPLAUSIBLE * usual) or self.is_thin_multirotor)
        disturbed = (
            hypothesis.levels.white_torque + hypothesis.levels.slow_density + self.usual_density
        )
        if hypothesis.driven or not (disturbed and self.is_learning):
            return True
        shape, covariance = self.posterior().marginal(range(1, size))
        return decisive(float(shape @ invert(covariance) @ shape) / self.variance_factor, size - 1)

    @property
    def usual_density(self) -> float:
        """The added disturbance that is too common to count as a push."""
        steps, samples = np.array([(each.at, each.samples) for each in self.checkpoints]).T
        return density_quantile(self.hypothesis, 0.75, steps, samples)

    @property
    def pushes(self) -> list[tuple[int, int]]:
        """The runs of steps that are disturbed beyond that."""
        usual, runs = self.usual_density, list[tuple[int, int]]()
        for first, last, density in self.hypothesis.regimes:
            if density > usual:
                runs.append((runs.pop()[0] if runs and runs[-1][1] == first else first, last))
        return runs

    @property
    def last_disturbed(self) -> int:
        """The end of the last push, or 0."""
        return max((last for _, last in self.pushes), default=0)

    @property
    def disturbed_since(self) -> int:
        """Where the push began that lasts to the end of the steps; or else far beyond them."""
        end = self.checkpoints[-1].at
        return next((first for first, last in self.pushes if last == end), 1 << 62)

    @property
    def lasting_since(self) -> int:
        """Where the regime began that lasts to the end of the steps, however common; or 0."""
        first, end = self.checkpoints[0].at, self.checkpoints[-1].at
        return next(
            (r.first for r in self.hypothesis.regimes if first < r.first and r.last == end), 0
        )

    def with_rival(self, offset: Array, odds: float) -> "Solution":
        """A hypothesis that is neither accepted nor ruled out widens sigma, by its log `odds`."""
        if not odds > -DECISIVE:
            return self
        share = math.exp(min(odds + DECISIVE / 2, 0.0) / 2)
        return self._replace(rivals=(*self.rivals, share * offset))

    def from_checkpoints(self, kept: list[Checkpoint]) -> "Solution":
        """With only the latest checkpoints, so that earlier steps cannot be fitted again."""
        at = kept[0].at
        regimes = tuple(
            r._replace(first=max(r.first, at)) for r in self.hypothesis.regimes if r.last > at
        )
        gone = self.earlier_pushes + sum(last <= at for _, last in self.pushes)
        hypothesis = replace(self.hypothesis, regimes=regimes)
        return self._replace(hypothesis=hypothesis, checkpoints=kept, earlier_pushes=gone)

    @property
    def likelihood(self) -> Likelihood:
        """Of all its steps, about its point."""
        return recentred(
            self.checkpoints[-1].likelihood, self.hypothesis.point, self.setup.apparent_scale
        )[0]

    @property
    def disturbance_share(self) -> float:
        """The RMS of the usual disturbance that the sensors show, over the angular acceleration."""
        levels, stats = self.hypothesis.levels, self.setup.stats
        share = self.explained.get("white_torque", 0.0) / 3
        white = levels.white_torque * share * sum(1 / each for each in stats.periods if each)
        coloured = levels.slow_density and levels.slow_density / (2 * levels.torque_corner)
        return math.sqrt(white + coloured) / stats.acceleration

    def explained_by(self, *levels: str) -> float:
        """The effective number of samples that some noise levels explain."""
        return sum(self.explained.get(name, 0.0) for name in levels) * self.checkpoints[-1].samples

    def inflated(self, data: Likelihood, growth: float = 1.0) -> Likelihood:
        """A likelihood of this flight, as far as it can be trusted.

        It may hold `growth` times as many samples as the fit. Each adds to a bias.
        """
        if not self.is_learning:
            return flat_likelihood(self.hypothesis.point)
        # A controller opposes a disturbance only in the band in which the body moves, on 3 axes.
        stats, samples = self.setup.stats, self.checkpoints[-1].samples
        seconds = samples / (sum(1 / each for each in stats.periods if each) or 1.0)
        band = 3 * seconds * stats.acceleration / (math.pi * stats.rate)
        disturbed = self.explained_by("white_torque", "coloured_torque")
        # A multirotor's disturbance has a model of its own, which removes half of that bias.
        opposed = min(disturbed, band) / (2 if self.setup.rotors else 1)
        totals = growth * opposed, growth * self.explained_by("wheels"), growth * seconds
        error = model_error(data, self.setup, self.hypothesis, *totals)
        error += sum(np.outer(offset, offset) for offset in self.rivals)
        data = data.discounted(self.variance_factor * self.disturbance_factor)
        return data.blurred(error) if error.any() else data

    def learned(self, data: Likelihood, ledger: Ledger, growth: float = 1.0) -> Learned:
        """The same with the effects' priors, about the result that it gives with the ledger."""
        setup, hypothesis, w = self.setup, self.hypothesis, self.setup.apparent_scale
        effects = setup.priors(hypothesis), setup.size, hypothesis.found, hypothesis.doubtful
        learned = Learned(self.inflated(data, growth), *effects, hinge=setup.hinge)
        # The priors are in the log of the scale, so the likelihood must meet them at the result.
        for _ in range(3 * hypothesis.driven):
            point = coordinates.physical_point(*ledger.place(learned), setup.size)
            if abs(w @ (point - learned.data.centre)) < LINEAR / 4:
                break
            learned = learned._replace(data=recentred(learned.data, point, w)[0])
        return learned

    def cost(self, inertia: Likelihood) -> float:
        """-log of the marginal likelihood times the prior odds, under a prior of the `inertia`.

        The difference between two solutions of the same steps is their log posterior odds.
        """
        hypothesis, first, last = self.hypothesis, self.checkpoints[0], self.checkpoints[-1]
        odds = level_cost(hypothesis.levels, self.setup) + regime_cost(
            hypothesis, first.at, last.at
        )
        data, cost = recentred(last.likelihood, hypothesis.point, self.setup.apparent_scale)
        evidence = self.setup.priors(hypothesis).negative_log_evidence(data, inertia)
        # The pass's quadratic can promise any gain. No mean exceeds the likelihood that it found.
        return last.cost + max(cost + evidence, 0.0) + odds + UNUSUAL * len(hypothesis.found)
