"""A URDF with what is uncertain of it, from which whole vehicles are drawn."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from ..errors import InputError
from ..model.coordinates import IDENTITY
from ..physics.inertia import DIAGONAL, to_elements, to_matrix
from ..physics.log_cholesky import has_coordinates
from ..samples import Array
from ..urdf import Inertial, Pose, Robot, combine

Picks = NDArray[np.intp]
"""(n, parts): the number of each part's choice."""

PRESENCE = ("present", "absent")
_FLAT_MARGIN = 1e-9  # of the mean moment, added so that a flat vehicle is just inside the edge
_POWERS = (0.5, 0.6, 0.7, 0.8, 0.9)
_MOST_WASTE = 1.5  # draws that are worth one of equal weight, once their weights undo that power
_MOST_ROUNDS = 200  # of drawing again the vehicles that cannot exist


class Doubt(NamedTuple):
    """What is uncertain of a link's own mass properties. The names are the design file's."""

    mass_range: tuple[float, float] | None = None
    mass_sigma: float = 0.0
    inertia_sigma: float = 0.0
    product_sigma: float = 0.0
    position_sigma: float = 0.0

    @property
    def latents(self) -> list[int]:
        """How many standard normal numbers each field takes."""
        return [count * bool(each) for count, each in zip((1, 1, 3, 3, 3), self, strict=True)]


class Part(NamedTuple):
    """A joint with named positions, or, without `positions`, a link that may be absent."""

    name: str
    choices: tuple[str, ...]
    odds: Array
    positions: Array | None = None

    def flattened(self, power: float) -> Array:
        """The odds, raised to a power."""
        return np.asarray(self.odds**power / (self.odds**power).sum())


class Vehicles(NamedTuple):
    """Draws from a design: what was drawn, and what follows from it."""

    latents: Array  # (n, any), standard normal
    picks: Picks
    weights: Array  # (n,): the design's odds of the picks, over those that they were drawn with
    elements: Array  # (n, 6); NaN for a vehicle that cannot exist
    properties: Array  # (n, links + 4): the uncertain masses, the total mass, the centre of mass


@dataclass(frozen=True, eq=False)
class Blueprint:
    """What is not among the `doubts` or the `parts` is as the URDF has it."""

    robot: Robot
    doubts: Mapping[str, Doubt]
    parts: tuple[Part, ...]
    warnings: tuple[str, ...] = ()
    sources: tuple[Path, ...] = ()

    @property
    def weighed_links(self) -> tuple[str, ...]:
        """Those whose mass is uncertain."""
        return tuple(name for name, d in self.doubts.items() if d.mass_range or d.mass_sigma)

    @property
    def choices(self) -> tuple[tuple[str, str], ...]:
        """Each part's name with each of its choices."""
        return tuple((part.name, choice) for part in self.parts for choice in part.choices)

    @cached_property
    def _power(self) -> float:
        """Of the odds, by which rare choices are drawn often enough to be learned too."""
        for power in _POWERS:
            parts = ((part.odds[part.odds > 0], part.flattened(power)) for part in self.parts)
            waste = math.prod((odds**2 / drawn[drawn > 0]).sum() for odds, drawn in parts)
            if waste <= _MOST_WASTE:
                return power
        return 1.0

    def draw(self, count: int, rng: np.random.Generator, evenly: bool = False) -> Vehicles:
        """Draw vehicles that can exist; `evenly` with more of the rare ones, at less weight."""
        picks = np.zeros((count, len(self.parts)), dtype=np.intp)
        for column, part in enumerate(self.parts):
            odds = part.flattened(self._power if evenly else 1.0)
            picks[:, column] = rng.choice(len(odds), count, p=odds)
        width = sum(sum(doubt.latents) for doubt in self.doubts.values())
        drawn = self.build(rng.standard_normal((count, width)), picks)
        for _ in range(_MOST_ROUNDS):
            again = np.isnan(drawn.elements[:, 0])
            if not again.any():
                return drawn if evenly else drawn._replace(weights=np.ones(count))
            new = self.build(rng.standard_normal((again.sum(), width)), picks[again])
            for whole, some in zip(drawn, new, strict=True):
                whole[again] = some
        raise InputError(
            "almost no vehicle of the design can exist, in some configuration: its moments must "
            "be positive, and none larger than the sum of the other two. Check the URDF's "
            "inertials, and lower the sigmas"
        )

    def build(self, latents: Array, picks: Picks) -> Vehicles:
        """The vehicles of these numbers and choices."""
        count = len(picks)
        weights, positions = np.ones(count), {}
        for part, pick in zip(self.parts, picks.T, strict=True):
            weights *= part.odds[pick] / part.flattened(self._power)[pick]
            if part.positions is not None:
                positions[part.name] = part.positions[pick]
        aboard, bodies, used = self._aboard(picks), {}, 0
        poses = self.robot.poses(positions)
        for name, own in self.robot.links.items():
            if doubt := self.doubts.get(name):
                own = self._varied(name, doubt, latents[:, used : used + sum(doubt.latents)])
                used += sum(doubt.latents)
            if own:
                there = aboard.get(name, np.ones(1))
                own = Inertial(own.mass * there, own.centre, own.inertia * there[:, None])
                bodies[name] = own.seen_from(poses[name])
        nothing = Inertial(np.zeros(count), np.zeros(3), np.zeros(6))
        whole = combine([nothing, *bodies.values()])
        masses = np.column_stack([*(bodies[name].mass for name in self.weighed_links), whole.mass])
        size = whole.inertia[:, DIAGONAL].mean(axis=1, keepdims=True)
        elements = whole.inertia + _FLAT_MARGIN * size * IDENTITY
        elements[~has_coordinates(elements) | (masses < 0).any(axis=1)] = np.nan
        return Vehicles(latents, picks, weights, elements, np.hstack([masses, whole.centre]))

    def chosen(self, picks: Picks) -> Array:
        """(n, choices): 1 for those that hold. A link on an absent one is absent itself."""
        aboard, columns = self._aboard(picks), [np.zeros((len(picks), 0))]
        for part, pick in zip(self.parts, picks.T, strict=True):
            taken = 1 - aboard[part.name] if part.positions is None else pick
            columns.append(taken[:, None] == np.arange(len(part.choices)))
        return np.hstack(columns)

    def _aboard(self, picks: Picks) -> dict[str, Array]:
        """1 where a link is there and 0 where it is not, for those that may be absent."""
        aboard: dict[str, Array] = {}
        for part, pick in zip(self.parts, picks.T, strict=True):
            if part.positions is None:
                for name in self.robot.carried_by(part.name):
                    aboard[name] = aboard.get(name, 1.0) * (1.0 - pick)
        return aboard

    def _varied(self, name: str, doubt: Doubt, latents: Array) -> Inertial:
        """A link in its own frame. Its inertia varies in the axes in which the URDF states it."""
        own = self.robot.links[name] or Inertial(0.0, np.zeros(3), np.zeros(6))
        axes = self.robot.inertial_axes.get(name, np.eye(3))
        share, gain, moments, products, place = (
            each if each.size else np.zeros((len(latents), 1))
            for each in np.split(latents, np.cumsum(doubt.latents)[:-1], axis=1)
        )
        low, high = doubt.mass_range or (own.mass, own.mass)
        mass = (low + (high - low) * ndtr(share)) * (1 + doubt.mass_sigma * gain)
        stated = to_elements(axes.T @ to_matrix(own.inertia) @ axes)
        diagonal = np.abs(stated[DIAGONAL])
        spread = np.sqrt(np.outer(diagonal, diagonal)[np.triu_indices(3, 1)])
        inertia = np.tile(stated, (len(latents), 1))
        inertia[:, DIAGONAL] *= 1 + doubt.inertia_sigma * moments
        inertia[:, np.delete(np.arange(6), DIAGONAL)] += doubt.product_sigma * spread * products
        inertia *= mass / own.mass if own.mass else 1.0
        varied = Inertial(mass[:, 0], doubt.position_sigma * place * np.ones(3), inertia)
        return varied.seen_from(Pose(axes, own.centre))
