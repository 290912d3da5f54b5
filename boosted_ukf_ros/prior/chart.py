"""Where the flow lives: whitened coordinates in which every point is a body.

These are the log scale and log-Cholesky shape, unless they bend the data. A tumble may leave the
shape free by percents one way and fix it to 0.01% another, and the design of a thin body is cut to
a sliver by the physical edge. Such sheets are flat in the elements but curved in the coordinates
by more than their thickness, so a flow would blur them. The chart is then the elements themselves,
and a point beyond the edge stands for the nearest body.
"""

import numpy as np

from ..physics.inertia import DIAGONAL, as_elements, nearest_physical
from ..physics.log_cholesky import from_coordinates, to_coordinates
from ..samples import Array
from .moments import Whitening, mismatch

_PROBES = 20_000
_MOST_BLUR = 0.03
_EDGE_MARGIN = 1e-12


class Chart:
    """Fitted to (n, 3 or 6) weighted candidates; `white` is their image."""

    def __init__(self, candidates: Array, weights: Array, rng: np.random.Generator) -> None:
        size = candidates.shape[1]
        self._free = DIAGONAL if size == 3 else list(range(6))
        data = to_coordinates(np.array([as_elements(each) for each in candidates]))[:, :size]
        self._whitening, self.flat = Whitening.of(data, weights), False
        gaussian = self.bodies(rng.standard_normal((_PROBES, size)))
        if mismatch(gaussian, candidates, weights).sigma > _MOST_BLUR:
            data, self.flat = candidates, True
            self._whitening = Whitening.of(data, weights)
        self.white = self._whitening.apply(data)

    def bodies(self, white: Array) -> Array:
        """The 3 or 6 elements of each point; not finite for the points of a flow that diverged."""
        with np.errstate(all="ignore"):
            points = self._whitening.undo(white)
            if not self.flat:
                return from_coordinates(points)[:, self._free]
        if not np.isfinite(points).all():
            return points
        nearest = [nearest_physical(as_elements(each), _EDGE_MARGIN) for each in points]
        return np.array(nearest)[:, self._free]
