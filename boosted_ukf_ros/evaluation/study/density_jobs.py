"""The work of comparing a design's densities. Plain JSON values go in and come out."""

from typing import Any

import numpy as np

from ...errors import InputError
from ...estimation.belief.design_prior import DesignPrior
from ...estimation.belief.likelihood import Likelihood
from ...estimation.belief.prior_belief import PriorBelief
from ...estimation.estimator import Estimator
from ...estimation.results.design_result import read_design
from ...model import coordinates
from ...parameters.definition import Values, resolve
from ...prior.blueprint import Vehicles
from ...prior.density import learn_density
from ...prior.parameters import DENSITIES, TRAINER_PARAMETERS
from ...prior.reporting import silent
from ...prior.weighing import weigh_vehicles
from ...simulation.scenario import Scenario
from .free_flyer import TANK, free_flyer
from .jobs import PROCESS

Flight = dict[str, Any]
"""A vehicle's `elements`, `tank` and `chosen`, and then its tumble's `evidence`."""


def _weighed(trainer: Values, tumble: Values) -> tuple[Values, Vehicles]:
    values = resolve(TRAINER_PARAMETERS, trainer | {"design.file": "the study's own"})
    vehicles = weigh_vehicles(values, free_flyer(), Scenario(tumble).rows(), silent).vehicles
    assert vehicles is not None
    return values, vehicles


def pick_vehicles(trainer: Values, tumble: Values, count: int) -> list[Flight]:
    """Draw vehicles from the weighted density."""
    blueprint, (values, vehicles) = free_flyer(), _weighed(trainer, tumble)
    rng, tank = np.random.default_rng(values["seed"]), blueprint.weighed_links.index(TANK)
    chosen = blueprint.chosen(vehicles.picks)
    return [
        {
            "elements": vehicles.elements[row].tolist(),
            "tank": float(vehicles.properties[row, tank]),
            "chosen": chosen[row].tolist(),
        }
        for row in rng.choice(len(chosen), count, p=vehicles.weights)
    ]


def gather_evidence(scenario: Values, estimator: Values) -> list[Any]:
    """What one simulated run says of the inertia, which no prior changes."""
    running = Estimator(estimator)
    running.add_rows(Scenario(scenario).rows())
    running.flush()
    return [part.tolist() for part in running._learner.present().reweighed().on_inertia()]


def score_densities(trainer: Values, tumble: Values, flights: list[Flight]) -> dict[str, Any]:
    """Learn each density from the same weighted draws, and score it on each flight."""
    blueprint, (values, vehicles), scores = free_flyer(), _weighed(trainer, tumble), {}
    for name in DENSITIES:
        try:
            with PROCESS:
                chosen = values | {"design.density": name}
                mixture = learn_density(blueprint, vehicles, chosen, silent)[0]
        except InputError:  # the flow failed its check, and would have written no prior
            continue
        design = DesignPrior(blueprint.weighed_links, blueprint.choices, mixture)
        scores[name] = [_score(design, flight) for flight in flights]
    return scores


def _score(design: DesignPrior, flight: Flight) -> dict[str, Any]:
    prior_belief, data = (
        PriorBelief(6, {"prior": design}),
        Likelihood(*map(np.array, flight["evidence"])),
    )
    mean, covariance = data.plus(prior_belief.virtual_sensor(data)[0]).gaussian()
    truth, slopes = np.array(flight["elements"]), coordinates.jacobian(mean)
    sigmas = np.sqrt((slopes @ covariance @ slopes.T).diagonal())
    error, reading = mean - coordinates.point_of(truth, 6), read_design(prior_belief, data, 0.0)
    true = [choice for choice, holds in zip(design.choices, flight["chosen"], strict=True) if holds]
    odds = reading.configuration if reading else {}
    return {
        "size": float(np.expm1(error[0])),
        "tank": reading.masses[TANK]["value"] - flight["tank"] if reading else None,
        "named": bool(odds) and all(odds[p][c] == max(odds[p].values()) for p, c in true),
        "sigmas": float(np.abs((coordinates.elements_of(mean) - truth) / sigmas).max()),
        "nees": float(error @ np.linalg.solve(covariance, error)),
    }
