"""Carries the last sample of a signal over the steps that have none."""

import numpy as np

from ...samples import Array


def held(samples: Array, earlier: Array) -> Array:
    """(n, k): each row, or where it begins with NaN the last before it, starting from `earlier`."""
    latest = np.maximum.accumulate(~np.isnan(samples[:, 0]) * np.arange(1, len(samples) + 1))
    return np.asarray(np.vstack([earlier, samples])[latest])
