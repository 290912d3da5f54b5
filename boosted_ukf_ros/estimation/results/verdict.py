"""One word for how far to trust an estimate, and one sentence for why."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...physics.inertia import DIAGONAL, ELEMENT_NAMES, to_elements
from ...physics.principal import principal_axes
from ...samples import Array, Mask
from .records import Estimate, Verdict

_PRECISE = 0.02  # the relative sigma up to which a moment is measured, and not rough
_OBSERVED = 0.2  # and up to which the data has shown it at all
_SHAPE_SHOWN = 0.05  # the same for the ratio of a principal moment to the largest


class Grounds(NamedTuple):
    """What a verdict rests on, beside the estimate itself."""

    elements: Array
    covariance: Array
    """These two are by the data alone, with no guess or prior."""
    sized: bool
    input_error: str = ""
    """What is wrong with the input, if that leaves no result."""
    suspecting: bool = False


def percent(fraction: float) -> str:
    """A fraction as a percentage with two digits."""
    return f"{float(f'{100 * fraction:.2g}'):g}%"


def judged(estimate: Estimate, grounds: Grounds) -> Estimate:
    """The estimate with its verdict, its reason, and the elements that were observed."""
    moments = grounds.elements[DIAGONAL]
    reach = _OBSERVED * to_elements(np.sqrt(np.outer(moments, moments)))
    sigmas = np.sqrt(grounds.covariance.diagonal())
    observed = (sigmas > 0) & (sigmas < reach) & grounds.sized
    verdict, reason = _verdict(estimate, grounds, observed)
    shown = observed & (verdict not in ("unusable", "shape_only"))
    return replace(estimate, verdict=verdict, reason=reason, observed=tuple(shown.tolist()))


def _verdict(estimate: Estimate, grounds: Grounds, observed: Mask) -> tuple[Verdict, str]:
    if grounds.input_error:
        return "unusable", grounds.input_error
    if not estimate.free_body:
        return "unusable", "A free rigid body does not fit this motion."
    if one := estimate.one_axis:
        return "partial", (
            f"The body turns about one axis, so only {one.name} is measured, to "
            f"{percent(one.sigma / one.moment)} at one sigma."
        )
    alone = principal_axes(grounds.elements, grounds.covariance)
    found = principal_axes(estimate.elements, estimate.covariance)
    if estimate.scale_observed and (alone.sigmas < _OBSERVED * alone.moments).all():
        size = float((found.sigmas / found.moments).max())
        precision = f"one sigma is at most {percent(size)} of a principal moment."
        if grounds.suspecting:
            return (
                "rough",
                f"The inertia may just have changed, and sigma covers both bodies: {precision}",
            )
        if not estimate.model_fits:
            return "rough", f"The model fits only roughly, so sigma has been widened: {precision}"
        if size > _PRECISE:
            return "rough", f"Size and shape are known roughly: {precision}"
        return "measured", f"Size and shape are measured: {precision}"
    if alone.ratio_sigmas.max() < _SHAPE_SHOWN and not observed[DIAGONAL].any():
        source = f"comes from {estimate.size_from}" if estimate.size_from else "stays unknown"
        return "shape_only", (
            f"The ratios of the principal moments are measured, to {found.ratio_sigmas.max():.2g} "
            f"at one sigma. The size is not measured, and {source}."
        )
    if observed[DIAGONAL].any():
        names = [name for name, seen in zip(ELEMENT_NAMES, observed, strict=True) if seen]
        return "partial", f"The motion shows only {', '.join(names)}, and not the whole tensor."
    if estimate.rate is None:
        return "unusable", "Too few samples have come to start from."
    return "unusable", "The motion so far shows neither the size nor the shape."
