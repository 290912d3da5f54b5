"""Figures as text, alike on the page and in the summary of `estimate`."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...estimation.results.records import Estimate, InputStatus
from ...physics.inertia import DIAGONAL
from ...samples import Array

REJECTIONS = (
    "late",
    "repeated",
    "invalid",
    "saturated",
    "outliers",
    "frozen",
    "flipped",
    "wrapped",
)
UNSEEN = "not observed"
_MOST_SEGMENTS = 8
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class ShownTensor(NamedTuple):
    """The tensor as people should see it. An element that was not observed is NaN."""

    title: str
    sized: bool
    elements: Array
    covariance: Array

    @property
    def sigmas(self) -> Array:
        """Of the elements."""
        return np.sqrt(np.maximum(self.covariance.diagonal(), 0.0))


def shown_tensor(estimate: Estimate) -> ShownTensor:
    """Where nothing at all gives the size, it is divided out."""
    elements, covariance = estimate.elements, estimate.covariance
    if estimate.verdict == "partial":
        elements = np.where(estimate.observed, elements, np.nan)
    if estimate.verdict != "shape_only":
        return ShownTensor("Inertia", True, elements, covariance)
    if estimate.size_from:
        return ShownTensor(f"Inertia, sized by {estimate.size_from}", True, elements, covariance)
    values, spread = size_and_shape(estimate)
    return ShownTensor("Inertia over its mean moment", False, values[1:], spread[1:, 1:])


def size_and_shape(estimate: Estimate) -> tuple[Array, Array]:
    """The mean moment and then the six elements over it, and the covariance of those seven."""
    mean = np.isin(range(6), DIAGONAL) / 3
    size = mean @ estimate.elements
    shape = estimate.elements / size
    slopes = np.vstack([mean, (np.eye(6) - np.outer(shape, mean)) / size])
    return np.append(size, shape), slopes @ estimate.covariance @ slopes.T


def power_of_ten(size: float, unit: str) -> tuple[float, str]:
    """The multiple of `unit`, as a factor and by name, in which `size` is from 1 to 1000."""
    power = 3 * math.floor(math.log10(size) / 3)
    return 10.0**power, f"10{str(power).translate(_SUPERSCRIPTS)} {unit}"


def unit_for(moment: float) -> tuple[float, str]:
    """A unit of inertia, in kg m² and by name, that spares a table its runs of zeros."""
    return (1.0, "kg m²") if 0.1 <= moment < 1e5 else power_of_ten(moment, "kg m²")


def segments(spans: Sequence[tuple[float, float]]) -> str:
    """As in `1.20 to 2.35 s, 4.00 to 5.10 s`."""
    shown = [f"{first:.2f} to {last:.2f} s" for first, last in spans[:_MOST_SEGMENTS]]
    more = len(spans) - len(shown)
    return ", ".join(shown) + f" and {more} more" * bool(more)


def with_sigma(value: float, sigma: float) -> str:
    """`value ± sigma`, down to the second digit of sigma; the value alone if sigma is zero."""
    if math.isnan(value):
        return UNSEEN
    if not sigma > 0:
        return _unsigned_zero(f"{value:.6g}")
    last = math.floor(math.log10(sigma)) - 1
    if -8 <= last <= 3:
        decimals = max(-last, 0)
        return f"{_unsigned_zero(f'{value:.{decimals}f}')} ± {sigma:.{decimals}f}"
    digits = min(math.floor(math.log10(max(abs(value), sigma))) - last, 9)
    return f"{value:.{digits}e} ± {sigma:.1e}"


def with_sigmas(values: Array, sigmas: Array) -> str:
    """Several, one after another."""
    return ", ".join(map(with_sigma, values, sigmas))


def sigma_remark(estimate: Estimate) -> str:
    """For a URDF, which has no place for sigmas: those of the mass and centre, if observed."""
    parts = [] if estimate.mass_sigma is None else [f"mass {estimate.mass_sigma:.2g} kg"]
    if (sigmas := estimate.centre_of_mass_sigma) is not None:
        parts.append(f"origin {' '.join(f'{each:.2g}' for each in sigmas)} m")
    return f"One sigma: {', '.join(parts)}." if parts else ""


def accelerometer_remark(estimate: Estimate) -> str:
    """That it was left out, and why; empty if it was not."""
    reason = estimate.accelerometer_left_out
    return reason and f"The accelerometer is not used. {reason}"


def rejected(counts: InputStatus) -> list[str]:
    """Each cause for which an input's samples were rejected, as in `3 late`."""
    return [f"{count} {cause}" for cause in REJECTIONS if (count := getattr(counts, cause))]


def _unsigned_zero(number: str) -> str:
    return number.lstrip("-") if float(number) == 0 else number
