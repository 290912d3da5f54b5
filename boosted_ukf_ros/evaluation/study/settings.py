"""The bodies, starts and filter settings that the parts of the study share."""

import math
from typing import Any

import numpy as np

from ...parameters.definition import Values
from ...physics.inertia import DIAGONAL, as_elements, is_physical, to_elements
from ...samples import Array, Vector

MOMENTS = np.array([100.0, 80.0, 70.0])
TENSOR = [100.0, 6.0, -4.0, 80.0, 8.0, 70.0]
REGIMES = ("full", "windowed", "persistent")
FILTERS = {"EKF": "ekf", "UKF": "ukf", "EnKF": "enkf", "Boosted UKF": "boosted_ukf"}
TUMBLE_SIGMA = 1e-3
DESIGN_SIGMA = 0.1
_PRODUCT_SIGMA = 0.05

PAPER_GUESS = np.array([140.0, 20.0, 36.0])
_PAPER_SIGMA = np.sqrt([1700.0, 20.0, 120.0])
_PAPER_DENSITY = math.sqrt(1e-7 / 0.01)  # of a variance of 1e-7 in each step of 0.01 s

MATCHED: Values = {
    "inertia.model": "principal",
    "gyro.sigma": 0.005,
    "gyro.bias_sigma": 0.0,
    "attitude.sigma": 0.01,
    "disturbance.density": 0.0,
}
"""The default estimator, told the scenario's noise levels."""

SINGLE_PASS: Values = {"replay.enabled": False, "ukf.alpha": 0.001}


def paper_noise(design: Array) -> Values:
    """The paper's Q on the rate, the quaternion and the moments, at the design's size."""
    size = float(design.mean())
    return {
        "disturbance.density": _PAPER_DENSITY * size,
        "attitude.walk": 2 * _PAPER_DENSITY,
        "inertia.drift": _PAPER_DENSITY / size,
    }


def paper_filter(design: Array) -> Values:
    """The paper's settings: one pass, its Q, and the virtual sensor at every step."""
    return MATCHED | SINGLE_PASS | paper_noise(design) | {"virtual_sensor.mode": "every_step"}


def paper_start(random: np.random.Generator | None = None) -> Values:
    """The paper's guess and covariance. A random start is drawn about it, clipped at 1 kg m²."""
    guess = PAPER_GUESS if random is None else np.maximum(random.normal(PAPER_GUESS, 10.0), 1.0)
    return guessed(guess) | {"inertia.initial_sigma": (_PAPER_SIGMA / guess).tolist()}


def guessed(inertia: Array) -> Values:
    """A first guess, with the default uncertainty."""
    return {"inertia.initial": inertia.tolist()}


def as_prior(mean: Any, covariance: Any) -> Values:
    """A Gaussian prior as the estimator's parameters."""
    return {
        "prior.mean": np.ravel(mean).tolist(),
        "prior.covariance": np.ravel(covariance).tolist(),
    }


def _sigmas(inertia: Array, sigma: float) -> Array:
    moments = as_elements(inertia)[DIAGONAL]
    sigmas = _PRODUCT_SIGMA * np.sqrt(to_elements(np.outer(moments, moments)))
    sigmas[DIAGONAL] = sigma * moments
    return sigmas if len(inertia) == 6 else sigmas[DIAGONAL]


def design_prior(design: Array, sigma: float = DESIGN_SIGMA) -> Values:
    """The Gaussian about 3 or 6 design values, with a relative `sigma` on each moment."""
    return as_prior(design, np.diag(_sigmas(design, sigma) ** 2))


def drawn_design(random: np.random.Generator, inertia: Vector) -> Array:
    """Design values that are 10% off: a draw about the inertia, repeated until it is a body's."""
    while True:
        design = random.normal(inertia, _sigmas(np.array(inertia), DESIGN_SIGMA))
        if is_physical(as_elements(design)):
            return np.asarray(design)


def wrong_design(kind: str, error: float) -> Array:
    """The paper's body with every moment too large (`scale`), or xx too small and yy too large."""
    return MOMENTS * (1 + error * np.array({"scale": [1, 1, 1], "shape": [-1, 1, 0]}[kind]))
