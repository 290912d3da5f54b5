"""How a filter draws its points, and how it treats a sample."""

import functools
import math
from typing import NamedTuple

import numpy as np

from ..model.layout import Indices
from ..samples import Array
from .innovations import WINDOWS

SIGMA_POINTS, ENSEMBLE, DIFFERENCES = range(3)


class Method(NamedTuple):
    """A filter's settings."""

    kind: int
    spread: float  # of the sigma points, in sigmas
    shift: float  # 1 if the points' mean is the new mean; 0 if the centre's image is
    shift_weight: float  # of the shift's outer product in the covariance
    ensemble: Array | None  # (states, members): the first draw, with mean 0 and covariance I
    gate: float  # the squared innovation from which a sample is an outlier
    held: Indices = np.zeros(0, dtype=np.int64)  # the parameters whose information is summed
    increments: Array = np.zeros(0)  # for each quantity, the step of a forward difference
    colour: Array = np.ones((3, len(WINDOWS)))  # the usual mean square of each window's average
    virtual_sensor: Array = np.zeros((0, 1))  # at every step: rows [h, z] of h . states = z ± 1

    @property
    def members(self) -> tuple[int, ...]:
        """The shape of a belief's members."""
        return (0, 0) if self.ensemble is None else self.ensemble.shape


def make_method(
    name: str, states: int, *, alpha: float = 0.1, members: int = 100, gate_sigmas: float = 5.0
) -> Method:
    """The settings of a `ukf`, `ekf` or `enkf`.

    The UKF uses the scaled unscented transform with beta 2 and kappa 0. The EKF takes its Jacobian
    by central differences. The EnKF has more members than states, however few are asked for.
    """
    gate = chi_square_limit(3, gate_sigmas)
    if name == "enkf":
        return Method(ENSEMBLE, 0.0, 0.0, 0.0, _ensemble(states, max(members, states + 1)), gate)
    if name == "ekf":
        return Method(SIGMA_POINTS, 1e-3, 0.0, 0.0, None, gate)
    return Method(SIGMA_POINTS, alpha * math.sqrt(states), 1.0, 2.0 - alpha**2, None, gate)


def make_batch_method(held: Indices, increments: Array, gate_sigmas: float) -> Method:
    """An extended filter that holds parameters still, and sums what the data says of them."""
    gate = chi_square_limit(3, gate_sigmas)
    return Method(DIFFERENCES, 0.0, 0.0, 0.0, None, gate, held, increments)


@functools.lru_cache(maxsize=8)
def _ensemble(size: int, members: int) -> Array:
    draws = np.random.default_rng(0).standard_normal((members, size))
    basis = np.linalg.qr(draws - draws.mean(axis=0))[0]
    return np.ascontiguousarray(basis.T) * math.sqrt(members - 1)


@functools.cache
def chi_square_limit(freedom: int, sigmas: float) -> float:
    """The chi-square value that is as rare as a normal one beyond +-`sigmas`."""
    from scipy.special import chdtri

    return float(chdtri(freedom, math.erfc(sigmas / math.sqrt(2))))
