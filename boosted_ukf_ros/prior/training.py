"""The offline stage: draw candidates, weigh them by a tumble, and learn their distribution."""

import importlib.util
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from ..estimation.belief.design_prior import DesignPrior
from ..estimation.belief.mixture import Mixture
from ..parameters.definition import Values, resolve
from ..samples import Array
from .blueprint import Blueprint
from .chart import Chart
from .density import learn_density
from .design import Design
from .design_file import read_design_file
from .moments import Mismatch, check_match, effective_size, mismatch, moments
from .parameters import DESIGN_DRAWS, TRAINER_PARAMETERS, candidate_count, sample_count
from .reporting import Progress, silent
from .weighing import Weighing, weigh_inertias, weigh_vehicles


@dataclass(frozen=True, kw_only=True)
class TrainedPrior(Weighing):
    """Samples of what was learned, and their mean and covariance, over the same 3 or 6 elements."""

    samples: Array
    mean: Array
    covariance: Array
    mismatch: Mismatch
    design: DesignPrior | None = None
    """The whole density, for a design file."""


def require_torch() -> None:
    """Raise InputError if flow matching cannot run."""
    if importlib.util.find_spec("torch") is None:
        raise InputError('training needs PyTorch; install it with: pip install ".[train]"')


def uses_flow(values: Values) -> bool:
    """Whether this training needs torch."""
    return not values["design.file"] or values["design.density"] == "flow"


def design_of(values: Values) -> Design | Blueprint:
    """The design values, or the design file."""
    if not values["design.file"]:
        return Design.from_parameters(values)
    if values["design.inertia"]:
        raise InputError("design.file and design.inertia are two designs; give only one")
    return read_design_file(values["design.file"])


def weigh_candidates(
    parameters: Mapping[str, Any], tumble_rows: Array | None, progress: Progress | None = None
) -> tuple[Array, Array]:
    """Return the candidates (n, 3 or 6) and their weights. This needs no torch."""
    values = resolve(TRAINER_PARAMETERS, parameters)
    weighing = _weigh(values, design_of(values), tumble_rows, progress or silent)
    return weighing.candidates, weighing.weights


def train_prior(
    parameters: Mapping[str, Any], tumble_rows: Array | None, progress: Progress | None = None
) -> TrainedPrior:
    """Train a prior on a tumble in the body frame; `uniform` weights need none.

    Raises InputError if the flow's samples do not match the weighted candidates.
    """
    values, progress = resolve(TRAINER_PARAMETERS, parameters), progress or silent
    design = design_of(values)
    if uses_flow(values):
        require_torch()
    weighing = _weigh(values, design, tumble_rows, progress)
    if isinstance(design, Blueprint) and weighing.vehicles:
        mixture, samples, found = learn_density(design, weighing.vehicles, values, progress)
        unweighed = _unweighed(values, design, progress) if weighing.fit else None
        whole = DesignPrior(design.weighed_links, design.choices, mixture, unweighed)
        return _trained(weighing, samples, found, whole)
    samples = _generate(values, weighing, progress)
    found = mismatch(samples, weighing.candidates, weighing.weights)
    check_match(found, effective_size(weighing.weights), len(samples))
    return _trained(weighing, samples, found)


def _unweighed(values: Values, blueprint: Blueprint, progress: Progress) -> Mixture:
    """The design's own density, for after a change. Its draws need no scoring, so are many."""
    rng = np.random.default_rng([values["seed"], 3])
    drawn = blueprint.draw(max(candidate_count(values), DESIGN_DRAWS), rng, evenly=True)
    return learn_density(blueprint, drawn, values | {"design.density": "mixture"}, progress)[0]


def _weigh(
    values: Values, design: Design | Blueprint, rows: Array | None, progress: Progress
) -> Weighing:
    if isinstance(design, Blueprint):
        return weigh_vehicles(values, design, rows, progress)
    return weigh_inertias(values, design, rows, progress)


def _generate(values: Values, weighing: Weighing, progress: Progress) -> Array:
    from .flow import sample_flow, train_flow

    rng = np.random.default_rng([values["seed"], 2])
    chart = Chart(weighing.candidates, weighing.weights, rng)
    field = train_flow(chart.white, weighing.weights, values, rng, progress)
    return chart.bodies(sample_flow(field, sample_count(values), rng))


def _trained(
    weighing: Weighing, samples: Array, found: Mismatch, design: DesignPrior | None = None
) -> TrainedPrior:
    mean, covariance = moments(samples, np.ones(len(samples)))
    return TrainedPrior(
        **vars(weighing),
        samples=samples,
        mean=mean,
        covariance=covariance,
        mismatch=found,
        design=design,
    )
