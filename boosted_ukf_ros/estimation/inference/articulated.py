"""Where the fit of a vehicle with joints starts.

The motion is far from linear in a payload that is heavy against the vehicle. The balance of
momentum is linear in it, in the links' errors and in the inertia, so it gives all three at once.
"""

from typing import NamedTuple

import numpy as np

from ...model import coordinates, known
from ...model import steps as st
from ...model.effects import PLACES
from ...physics.inertia import DIAGONAL, as_elements, to_matrix
from ...samples import Array
from .hypothesis import Setup
from .regressor import balance_terms, turning
from .signals import block_changes, count_breaks, interpolate, rate_series

_MOST_EQUATIONS = 256  # blocks of each length
_SURE = 10.0  # sigmas of the mobility, which leaves room for errors that blocks share


class Start(NamedTuple):
    """All parameters; the guess, until the balance shows more."""

    point: Array
    driven: bool
    """Whether the body responds to the joints beyond doubt.

    The likelihoods cannot say that: a slow disturbance follows smooth motion more closely than the
    rates of noisy joints do.
    """


def articulated_start(steps: Array, setup: Setup) -> Start | None:
    """By least squares under their priors, from steps that are not aligned."""
    guess = setup.settings["inertia.initial"] or setup.settings["prior.mean"]
    t, w = rate_series(steps, setup.stats.usable)
    if len(t) < 8 or not guess or setup.hinge or "joints" not in setup.stats.logged:
        return None
    states = interpolate(t, steps[:, st.TIME], steps[:, known.LINKS : known.MASS])
    states = states.reshape(len(t), -1, known.STATE)
    if setup.reference:
        states[:, known.LINK_DIRECTIONS :, :6] -= np.reshape(setup.reference, (-1, known.STATE))[
            :, :6
        ]
    momenta = states[..., 6:] + (to_matrix(states[..., :6]) @ w[:, None, :, None])[..., 0]
    momenta, own = momenta.swapaxes(1, 2), balance_terms(steps, t, w)
    moment, size = as_elements(guess)[DIAGONAL].mean(), setup.size
    # The balance is divided by the mean moment, as the gyro's noise counts for as much at any size.
    # The last unknown is then the guess's moment over that one, and each has a sigma of 1.
    terms = np.dstack([own[..., :size], (momenta + turning(t, w, momenta)) / moment])
    terms, breaks, blocks = np.dstack([terms, own[..., 6] / moment]), count_breaks(steps, t), []
    for length in {max(len(t) // count, 1) for count in (8, 32)}:
        at = np.arange(0, len(t) - 2 * length + 1, max(len(t) // _MOST_EQUATIONS, 1))
        blocks.append(block_changes(terms, at[breaks[at] == breaks[at + 2 * length - 1]], length))
    equations = np.concatenate(blocks).reshape(-1, terms.shape[2])
    if not (len(equations) and np.isfinite(equations).all()):
        return None
    slopes, target = equations[:, 1:], -equations[:, 0]
    found = np.zeros(slopes.shape[1])
    point = setup.statements.priors.centre.copy()
    point[:size] = coordinates.point_of(as_elements(guess), size)
    found[: size - 1], found[-1] = point[1:size], 1.0
    left, values, right = np.linalg.svd(slopes, full_matrices=False)
    misfit = target - slopes @ found
    along, overlap = left.T @ misfit, max(len(equations) / (3 * 32), 1.0)
    # The error of the balance is that of which the evidence is highest.
    variances = (misfit @ misfit + 1e-300) * np.logspace(-12, 0, 25)[:, None]
    spread, rest = values**2 + variances, max(misfit @ misfit - along @ along, 0.0)
    costs = (along**2 / spread + np.log(spread)).sum(axis=1)
    unseen = max(len(equations) / overlap - len(values), 0.0)
    costs += rest / variances[:, 0] + unseen * np.log(variances[:, 0])
    gains = values / spread[np.argmin(costs)]
    found += (along * gains) @ right
    variance = 1 - (gains * values) @ right[:, -1] ** 2
    if not min(found[-1], 1.0) > _SURE * np.sqrt(abs(variance)):
        return Start(point, False)
    others = found[size - 1 : -1] / found[-1]
    point[[*PLACES["links"], *PLACES["payload"]][: len(others)]] = others
    inertia = np.append(np.log(moment / found[-1]), found[: size - 1])
    point[:size] = coordinates.physical_point(inertia, np.eye(size))
    return Start(point, True)
