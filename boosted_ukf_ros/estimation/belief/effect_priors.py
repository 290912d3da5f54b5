"""The priors of the effects that are on, and what the user has stated of them."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from ...model.effects import EFFECTS, PARAMETER_COUNT, PLACES
from ...model.effects.mass_and_centre import CENTRE_SIGMA
from ...model.parameters import stated_value
from ...parameters.definition import Values
from ...samples import Array
from .likelihood import Gaussian, Likelihood, invert

_TYPICAL_TWIST = 0.3  # the relative sigma of a moment constant that nobody has measured


def rows_of(effects: Iterable[str], size: int = 0) -> list[int]:
    """The places of the effects' parameters in order, after the first `size` of the inertia."""
    return [*range(size), *sorted(row for name in effects for row in PLACES[name])]


class Priors(NamedTuple):
    """A Gaussian for each effect that is estimated. Every other constant is exactly its centre."""

    centre: Array
    covariances: Mapping[str, Array]

    def including(self, covariances: Mapping[str, Array]) -> "Priors":
        """With more effects; one that is here already keeps its own prior."""
        return Priors(self.centre, {**covariances, **self.covariances})

    def gaussian(self) -> Gaussian:
        """Over all parameters, with no variance for those that are not estimated."""
        covariance = np.zeros((PARAMETER_COUNT, PARAMETER_COUNT))
        for name, own in self.covariances.items():
            at = slice(PLACES[name].start, PLACES[name].stop)
            covariance[at, at] = own
        return Gaussian(self.centre, covariance)

    def with_inertia(self, inertia: Likelihood) -> Likelihood:
        """The whole prior, over the inertia and the estimated parameters."""
        rows = rows_of(self.covariances)
        size, effects = len(inertia.centre), self.gaussian().marginal(rows)
        information = np.zeros((size + len(rows),) * 2)
        information[:size, :size] = inertia.information
        if rows:
            information[size:, size:] = invert(effects.covariance)
        centre = np.concatenate([inertia.centre, effects.mean])
        return Likelihood(centre, information, np.concatenate([inertia.gradient, 0 * effects.mean]))

    def held(self, data: Likelihood, size: int) -> Likelihood:
        """The data's likelihood on the inertia and the estimated parameters."""
        rows, point = rows_of(self.covariances, size), self.centre.copy()
        point[rows] = data.centre[rows]
        return data.about(point).only(rows)

    def averaged(self, data: Likelihood, effects: Iterable[str]) -> Likelihood:
        """The likelihood with some effects integrated out, so that it says nothing of them."""
        rows = rows_of(effects)
        if not rows:
            return data
        point, others = data.centre.copy(), sorted({*range(PARAMETER_COUNT)} - {*rows})
        point[rows] = self.centre[rows]
        blurred = data.about(point).blurred(self.gaussian().marginal(rows).covariance, rows)
        return blurred.only(others).among(point, others)

    def on_inertia(self, data: Likelihood, size: int) -> Likelihood:
        """What the data says of the inertia, whatever the effects are."""
        held, effects = self.held(data, size), self.gaussian().marginal(rows_of(self.covariances))
        if len(effects.mean):
            held = held.about(np.append(held.centre[:size], effects.mean))
            held = held.blurred(effects.covariance, range(size, len(held.centre)))
        return held.only(range(size))

    def negative_log_evidence(self, data: Likelihood, inertia: Likelihood) -> float:
        """-log of the marginal likelihood, counted from the likelihood at the data's centre."""
        held, point = self.held(data, len(inertia.centre)), self.centre.copy()
        point[rows_of(self.covariances, len(inertia.centre))] = held.centre
        return data.cost_at(point) + held.negative_log_evidence(self.with_inertia(inertia))

    def integrated_out(
        self, data: Likelihood, inertia: Likelihood, rows: list[int]
    ) -> tuple[Likelihood, float]:
        """The likelihood of all but the `rows`, and its -log at the centre.

        Those hold the inertia and every effect that has a prior here.
        """
        prior, own = self.with_inertia(inertia), rows_of(self.covariances, len(inertia.centre))
        point, others = data.centre.copy(), np.delete(np.arange(PARAMETER_COUNT), rows)
        point[rows] = self.centre[rows]
        point[own] = prior.centre
        moved = data.about(point)
        cost = data.cost_at(point) + moved.only(own).negative_log_evidence(prior)
        return moved.blurred(invert(prior.information), own).only(others).among(
            data.centre, others
        ), cost

    def posterior(self, data: Likelihood, inertia: Likelihood) -> Gaussian:
        """Over all parameters, given what else is known of the `inertia`."""
        size = len(inertia.centre)
        rows = rows_of(self.covariances, size)
        found = self.held(data, size).plus(self.with_inertia(inertia)).gaussian()
        whole = Gaussian(self.centre.copy(), np.zeros((PARAMETER_COUNT, PARAMETER_COUNT)))
        whole.mean[rows], whole.covariance[np.ix_(rows, rows)] = found
        return whole


class Statements(NamedTuple):
    """What is settled about the effects before any data."""

    priors: Priors
    on: tuple[str, ...]
    """The effects that were given a value or a prior."""
    in_units: tuple[str, ...]
    open: tuple[str, ...]
    """The effects that are left to the data."""


def read_statements(settings: Values) -> Statements:
    """A value alone is exact, a sigma makes it a prior, and a sigma of 0 alone rules it out."""
    centre, covariances, on, left = np.zeros(PARAMETER_COUNT), {}, [], []
    for name, effect in EFFECTS.items():
        value, sigma = stated_value(settings, name), settings.get(f"effects.{name}.sigma")
        if name == "actuator_scale":
            sigma = settings["torque.scale_sigma"]
        if name == "rotor_twist" and sigma is None and not settings["actuators.calibrated"]:
            sigma = _TYPICAL_TWIST
        if effect.certain:
            acts = name == "centre_of_mass" and settings["torque.about"] == "origin"
            sigma = CENTRE_SIGMA * acts
        if value is not None:
            centre[PLACES[name]] = value
        if sigma:
            covariances[name] = sigma**2 * np.eye(effect.size)
        if sigma or centre[PLACES[name]].any():
            on.append(name)
        elif value is None and sigma is None and settings["effects.find"]:
            left.append(name)
    in_units = tuple(name for name in on if EFFECTS[name].per_moment)
    return Statements(Priors(centre, covariances), tuple(on), in_units, tuple(left))
