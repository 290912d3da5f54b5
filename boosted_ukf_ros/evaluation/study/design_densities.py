"""One Gaussian, a fitted mixture and the flow, as the prior of a whole design."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...parameters.definition import Values
from ...prior.parameters import DESIGN_DRAWS
from . import density_jobs as jobs
from .bench import Bench
from .cells import rms
from .free_flyer import free_flyer
from .tables import table

_WEIGHTS = {"uniform": DESIGN_DRAWS, "lrw": DESIGN_DRAWS, "likelihood": 2000}  # `train`'s counts
_FEW = 400
_FEW_SHARE = 0.08  # of the study's runs: trainings on few candidates, which differ by chance
_VEHICLES_A_RUN = 3
_DURATION = 120.0  # s
_SPEED = 0.17  # rad/s, as in the paper's tumble
_NAMES = {"gaussian": "one Gaussian", "mixture": "mixture", "flow": "flow"}
_FIGURES = ("Size %", "Water, kg", "Named %", "Within 4 sigma %", "NEES", "Conflicts %")


def run(bench: Bench) -> Iterator[str]:
    """Yield the part's Markdown."""
    count, trainings = _VEHICLES_A_RUN * bench.runs, math.ceil(_FEW_SHARE * bench.runs)
    body = free_flyer().draw(1, np.random.default_rng(bench.seed_for("body"))).elements[0]
    tumble: Values = {"profile": "none", "duration": 30, "rate": 20, "gyro.sigma": 1e-3}
    tumble |= {"body.inertia": body.tolist(), "seed": bench.seed_for("tumble")}
    yield "## The density of a design"
    yield (
        "The design is a free flyer of some 12 kg, with 0 to 3 kg of water, an arm in one of three "
        "poses that may hold a tool, and a mast that is up or down. `lrw` and `likelihood` weigh "
        "it by a 30 s tumble of one of its vehicles. In each table, all three densities are "
        f"learned from the same weighted candidates, and scored on {count} other vehicles of that "
        f"weighted density, each in a {_DURATION:g} s tumble with no torque. Rows of {_FEW} "
        f"candidates pool {trainings} trainings. Size and water are RMS errors. A vehicle is named "
        "if every likeliest choice is right. NEES is over six coordinates, so 6 is honest. All "
        "vehicles are of the design, so every conflict is false; those have no figure for water."
    )
    for weights, usual in _WEIGHTS.items():
        trainer: Values = bench.trainer | {"weights": weights}
        many = trainer.get("candidates", usual)
        flights = _flights(bench, trainer | {"candidates": many}, tumble, count)
        counts = [many, *[_FEW] * trainings]
        wanted = [
            (trainer | {"candidates": each, "seed": bench.seed_for("trainer", k)}, tumble, flights)
            for k, each in enumerate(counts)
        ]
        scored = bench.runner.map(f"density: {weights}", jobs.score_densities, wanted)
        yield f"### `{weights}` weights"
        yield table(
            ["Candidates", "Density", "Trained", *_FIGURES],
            (
                [f"{candidates:,}", label, *_figures([each.get(name) for each in pooled])]
                for candidates, pooled in ((many, scored[:1]), (_FEW, scored[1:]))
                for name, label in _NAMES.items()
            ),
        )


def _flights(bench: Bench, trainer: Values, tumble: Values, count: int) -> list[jobs.Flight]:
    """Vehicles that no training has seen, each with the evidence of a tumble of its own."""
    held_out = (trainer | {"seed": bench.seed_for("held out")}, tumble, count)
    (vehicles,) = bench.runner.map("density: vehicles", jobs.pick_vehicles, [held_out])
    runs = []
    for number, vehicle in enumerate(vehicles):
        axis = np.random.default_rng(bench.seed_for("start", number)).standard_normal(3)
        scenario: Values = {"profile": "none", "duration": _DURATION}
        scenario |= {"body.inertia": vehicle["elements"], "seed": bench.seed_for("noise", number)}
        scenario["body.initial_rate"] = (_SPEED * axis / np.linalg.norm(axis)).tolist()
        runs.append((scenario, bench.estimator))
    found = bench.runner.map("density: tumbles", jobs.gather_evidence, runs)
    return [each | {"evidence": data} for each, data in zip(vehicles, found, strict=True)]


def _figures(trainings: list[Any]) -> list[str | float | None]:
    trained = f"{sum(map(bool, trainings))} of {len(trainings)}"
    scores = [score for each in trainings for score in each or ()]
    if not scores:
        return [trained, *[None] * len(_FIGURES)]
    size, named, sigmas, nees = (
        np.array([each[key] for each in scores]) for key in ("size", "named", "sigmas", "nees")
    )
    tank = np.array([each["tank"] for each in scores if each["tank"] is not None])
    return [
        trained,
        f"{100 * rms(size):.2f}",
        f"{rms(tank):.3f}" if len(tank) else None,
        f"{100 * named.mean():.1f}",
        f"{100 * (sigmas < 4).mean():.1f}",
        float(nees.mean()),
        f"{100 * (1 - len(tank) / len(scores)):.1f}",
    ]
