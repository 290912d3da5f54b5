"""The search for the legs that leave the least variance (A-optimal design).

A candidate is scored by the Fisher information of the estimator's own model along it. Its effects
are weighed as the estimator would weigh them, and a prior is added, so the search goes for what
is still unknown. It starts from regular patterns, and goes on by seeded random changes.
"""

import math
from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any

import numpy as np

from ...estimation.belief.effect_priors import Priors, read_statements
from ...estimation.belief.prior_belief import read_prior_belief
from ...estimation.belief.selection import select
from ...estimation.inference.signal_stats import usual_bias
from ...model import coordinates
from ...model.effects import EFFECTS
from ...model.effects.effect import Flight
from ...parameters.definition import Values
from ...physics.inertia import to_elements, to_matrix
from ...samples import Array
from ...simulation.profiles import table_profile
from ...simulation.scenario import Scenario
from ..bound import BOUNDED, expected_likelihood
from .manoeuvre import Legs, Vehicle, drive_of, rates_of

_FEWEST_STEPS, _MOST_STEPS = 200, 4000  # of the coarse flights by which candidates are scored
_LONGEST_TURN = 0.25  # rad in one of those steps
_WORK = 70_000  # steps in all, and at least so many candidates:
_FEWEST_CANDIDATES = 40
_DESIGN_ERROR = 0.03
_TOLERATED = 0.25  # of the highest rate: how far a body that is off the design may stray
_OFF_DESIGN = (
    _DESIGN_ERROR
    * np.array(
        [
            [[1, 0.3, 0.3], [0.3, -1, 0.3], [0.3, 0.3, 0]],
            [[0, -0.3, 0.3], [-0.3, 1, -0.3], [0.3, -0.3, -1]],
        ]
    )
    / 2
)


class Scorer:
    """The log of the variance that legs would leave, summed over the tensor."""

    def __init__(self, vehicle: Vehicle, settings: Values, flight: Mapping[str, Any]) -> None:
        """`flight` holds the simulator's parameters for the vehicle and its sensors."""
        self._vehicle, self._settings, self._real = vehicle, settings, flight
        duration, rate = settings["plan.duration"], settings["plan.rate"]
        rows, axes = int(duration * rate), vehicle.limits.axes
        quick = rates_of(Legs(axes, np.ones(len(axes))), vehicle, rows, 1 / rate)
        turn = 0.0 if quick is None else np.linalg.norm(quick, axis=1).max() * duration
        self.steps = min(int(np.clip(turn / _LONGEST_TURN, _FEWEST_STEPS, _MOST_STEPS)), rows)
        self._period = duration / self.steps
        # A coarse sample stands for the mean of many. No lag shows at that rate.
        self._coarse = {"duration": duration, "rate": 1 / self._period}
        self._coarse |= {"body.inertia": flight["body.inertia"], "body.initial_rate": [0, 0, 0]}
        for sensor in ("gyro", "attitude"):
            if samples := flight[f"{sensor}.rate"] * self._period:
                self._coarse[f"{sensor}.sigma"] = flight[f"{sensor}.sigma"] / math.sqrt(samples)
            else:
                self._coarse[f"{sensor}.rate"] = 0.0
        self._statements, self._belief = read_statements(settings), read_prior_belief(settings)

    def __call__(self, legs: Legs) -> float:
        rates = rates_of(legs, self._vehicle, self.steps, self._period)
        if rates is None or not rates.any():
            return math.inf
        profile = table_profile(drive_of(rates, self._vehicle, self._period))
        stray, strays = 0.0, not self._vehicle.wheels and len(self._vehicle.limits.axes) > 1
        for error in _OFF_DESIGN if strays else ():
            # A torque is flown open loop, and about some axes an error of the design grows.
            inertia = (np.eye(3) + error) @ self._vehicle.inertia @ (np.eye(3) + error)
            other = Scenario(self._coarse | {"body.inertia": to_elements(inertia)}, profile)
            for part in other.motion():
                planned = rates[np.round(part.t / self._period).astype(int)]
                stray = max(stray, np.linalg.norm(part.rate - planned, axis=1).max())
        excess = max(stray / np.linalg.norm(rates, axis=1).max() / _TOLERATED - 1, 0.0)
        return math.log(self._variance(Scenario(self._coarse, profile), rates)) + 4 * excess

    def _variance(self, scenario: Scenario, rates: Array) -> float:
        vehicle, real, size = self._vehicle, self._real, self._belief.size
        moment = np.trace(vehicle.inertia) / 3
        flight = Flight(
            rate=_rms(rates),
            acceleration=_rms(np.diff(rates, axis=0)) / self._period,
            period=1 / real["rate"],
            gyro=bool(real["gyro.rate"]),
            attitude=bool(real["attitude.rate"]),
            torque=not vehicle.wheels,
            wheels=vehicle.wheels * _rms(rates @ vehicle.inertia) / moment,
        )
        slow = [name for name in BOUNDED if not (EFFECTS[name].timing or EFFECTS[name].proposed)]
        stated = self._statements.priors.covariances
        stated = {name: each for name, each in stated.items() if name in slow}
        scales = {
            name: prior * moment ** (2 * EFFECTS[name].per_moment)
            for name in self._statements.open
            if name in slow and (prior := EFFECTS[name].prior(flight)) is not None
        }
        bias = self._settings["gyro.bias_sigma"]
        bias = usual_bias(flight.attitude, flight.rate) if bias is None else bias
        data = expected_likelihood(scenario, {*stated, *scales}, bias)
        priors = Priors(data.centre, stated)
        known = self._belief.virtual_sensor(priors.on_inertia(data, size))[0]
        indirect = {name for name in scales if EFFECTS[name].indirect(flight)}
        priors = priors.including(select(data, priors, known, scales, (), indirect).covariances)
        covariance = priors.posterior(data, known).covariance[:size, :size]
        axes, tensors = vehicle.limits.axes, to_matrix(coordinates.jacobian(data.centre[:size]).T)
        slopes = (axes @ tensors @ axes.T).reshape(size, -1) / moment
        return float(np.trace(slopes.T @ covariance @ slopes))


def _rms(values: Array) -> float:
    return math.sqrt((values**2).mean())


def _patterns(inertia: Array, axes: Array) -> Iterator[Legs]:
    """Turns about three axes or a tetrahedron's four; one way or both; once or several times."""
    tetrahedron = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) / math.sqrt(3)
    directions = (np.eye(3), np.linalg.eigh(inertia)[1].T, tetrahedron) if len(axes) > 1 else [axes]
    for repeats, both_ways, ways in product((1, 2, 4, 8, 16), (False, True), directions):
        rates = np.stack([ways, -ways], axis=1).reshape(-1, 3) if both_ways else ways
        yield Legs(np.tile(rates, (repeats, 1)), np.ones(repeats * len(rates)))


def _changed(legs: Legs, axes: Array, random: np.random.Generator) -> Legs:
    """With one leg turned, or several a little; and with their times shared anew."""
    count, size = len(legs.holds), random.choice([0.15, 0.4, 1.0])
    chosen = random.random(count) < 0.15 / size
    chosen[random.integers(count)] = True
    rates = legs.rates + size * chosen[:, None] * random.normal(size=(count, len(axes))) @ axes
    lengths = np.linalg.norm(rates, axis=1, keepdims=True)
    share = np.minimum(np.linalg.norm(legs.rates, axis=1) * random.choice([0.8, 1, 1, 1.25]), 1)
    holds = legs.holds * np.exp(size * chosen * random.normal(size=count))
    return Legs(rates / lengths * share[:, None], holds)


def best_legs(vehicle: Vehicle, score: Scorer) -> Legs | None:
    """The same for the same input. None if no pattern fits into the rows."""
    scored = [(score(legs), legs) for legs in _patterns(vehicle.inertia, vehicle.limits.axes)]
    scored = sorted((pair for pair in scored if pair[0] < math.inf), key=lambda pair: pair[0])
    if not scored:
        return None
    random, tries = np.random.default_rng(0), max(_WORK // score.steps, _FEWEST_CANDIDATES)

    def improved(cost: float, legs: Legs, count: int) -> tuple[float, Legs]:
        for _ in range(count):
            if (other := score(candidate := _changed(legs, vehicle.limits.axes, random))) < cost:
                cost, legs = other, candidate
        return cost, legs

    rivals = [improved(*pair, tries // 6) for pair in scored[:3]]
    return improved(*min(rivals, key=lambda pair: pair[0]), tries // 2)[1]
