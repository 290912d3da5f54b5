"""Whether the body turns about one fixed axis, as on a flat table or a single-axis rig."""

import math
from collections.abc import Iterator

import numpy as np

from ...model import steps as st
from ...samples import Array
from .signal_stats import ANY_BIAS
from .signals import rate_series, series, varies

_WOBBLE = 0.01  # across the axis over along it; a table is flat and stiff to better than this
_STEADY = 0.1  # the same for a steady rate, which may be a gyro's bias or a turning frame's
_BLOCKS, _FEWEST_SAMPLES = 128, 12
_RECENT_STEPS = 16384
_AT = (st.GYRO, st.QUATERNION)


def fixed_axis(steps: Array, usable: tuple[bool, bool]) -> Array | None:
    """The axis about which the rate changes, if no sensor shows motion about any other."""
    sensors = [*_rates(steps[-_RECENT_STEPS:], usable)]
    moving = [rates for rates, _ in sensors if varies(rates)]
    if not moving:
        return None
    axis = np.linalg.eigh(np.cov(_means(moving[0]).T))[1][:, -1]
    axis *= np.sign(axis[np.abs(axis).argmax()])
    return None if any(_strays(rates, axis, bias) for rates, bias in sensors) else axis


def leaves(steps: Array, usable: tuple[bool, bool], axis: Array) -> bool:
    """Whether the latest steps show motion about another axis."""
    sensors = _rates(steps[-_RECENT_STEPS:], usable)
    return any(_strays(rates, axis, math.inf) for rates, _ in sensors)


def _rates(steps: Array, usable: tuple[bool, bool]) -> Iterator[tuple[Array, float]]:
    """Each sensor's rates, and the bias in rad/s that they may have."""
    counts = [use * len(series(steps, at)[0]) for use, at in zip(usable, _AT, strict=True)]
    heard = [count > _FEWEST_SAMPLES for count in counts]
    if heard[0]:  # an attitude that has begun to come will soon tell a bias from a rate
        bias = math.inf if heard[1] else 0.0 if counts[1] else ANY_BIAS
        yield rate_series(steps, (True, False))[1], bias
    if heard[1]:
        yield rate_series(steps, (False, True))[1], 0.0


def _means(rates: Array) -> Array:
    length = max(len(rates) // _BLOCKS, 1)
    return np.asarray(rates[len(rates) % length :].reshape(-1, length, 3).mean(axis=1))


def _strays(rates: Array, axis: Array, bias: float) -> bool:
    across = rates - np.outer(rates @ axis, axis)
    along = _means(rates) @ axis
    size = math.sqrt((along**2).mean())
    steady = bias if bias == math.inf else min(max(bias, _STEADY * size), size)
    if np.linalg.norm(across.mean(axis=0)) > steady:
        return True
    return varies(across) and bool(_means(across).var(axis=0).sum() > _WOBBLE**2 * along.var())
