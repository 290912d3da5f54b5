"""Propagates a body whose inertia moves within a step, or whose torque follows its motion."""

from collections.abc import Callable, Sequence

import numpy as np

from ..physics.inertia import to_matrix
from ..samples import Array
from .integration import Drive, propagate_body
from .known_effects import KnownEffects

_SPAN = 20.0  # s, which is short against a libration, so that each pass gains three digits
_PASSES = 4

Propagator = Callable[[Array, Array, Array, Drive, KnownEffects, Array, Array], tuple[Array, Array]]
Load = Callable[[slice, Array, Array], Array]
"""For some instants, with their attitudes and rates: the mean torque from each to the next."""


def step_means(values: Array) -> Array:
    """From each instant to the next; the last stays as it is."""
    return np.vstack([(values[:-1] + values[1:]) / 2, values[-1:]])


def propagate_articulated(
    inertia: Array,
    wxyz: Array,
    rate: Array,
    drive: Drive,
    effects: KnownEffects,
    swings: Array,
    swung: Array,
) -> tuple[Array, Array]:
    """As `propagate_body`, but each step has its mean inertia, which is right to second order."""
    means = step_means(inertia)
    to_true = np.linalg.solve(to_matrix(inertia), to_matrix(means))
    start = np.linalg.solve(to_true[0], rate)
    attitudes, rates = propagate_body(means, wxyz, start, drive, effects, swings, swung)
    return attitudes, np.einsum("nij,nj->ni", to_true, rates)


def shedding(t: Array, shed: Array) -> Load:
    """The momentum that leaves with what a body sheds, as a torque."""
    changes = shed / np.diff(t, append=np.inf)[:, None]
    return lambda at, _, rates: (
        np.einsum("nij,nj->ni", to_matrix(changes[at, :6]), rates) + changes[at, 6:]
    )


def loaded(propagate: Propagator, loads: Sequence[Load]) -> Propagator:
    """Add the loads, by Picard iteration over short spans. `drive.torque` receives them."""

    def propagate_loaded(
        inertia: Array,
        wxyz: Array,
        rate: Array,
        drive: Drive,
        effects: KnownEffects,
        swings: Array,
        swung: Array,
    ) -> tuple[Array, Array]:
        t, first, own = drive.t, 0, drive.torque.copy()
        attitudes, rates = np.tile(wxyz, (len(t), 1)), np.tile(rate, (len(t), 1))
        while first < len(t) - 1:
            last = min(int(np.searchsorted(t, t[first] + _SPAN)), len(t) - 1)
            at, start = slice(first, last + 1), swings.copy()
            part = Drive._make(each[at] for each in drive)
            wxyz, rate = attitudes[first].copy(), rates[first].copy()
            for done in range(_PASSES):
                if done:
                    added = sum(load(at, attitudes[at], rates[at]) for load in loads)
                    part.torque[:], swings[:] = own[at] + added, start
                attitudes[at], rates[at] = propagate(
                    inertia[at], wxyz, rate, part, effects, swings, swung[at]
                )
            first = last
        return attitudes, rates

    return propagate_loaded if loads else propagate
