"""What sets a result's sigma, and whether that meets a requirement."""

from typing import NamedTuple

import numpy as np

from ..estimation.results.records import Estimate
from ..model.parameters import SIGMA_PARAMETERS
from ..physics.inertia import to_matrix
from ..physics.principal import principal_axes
from ..samples import Array
from .scores import FROBENIUS

REQUIRED_SIGMAS = 3.0
_NEGLIGIBLE = 1e-4
_REMEDIES = {
    "noise": "Fly for longer, turn faster, plan the manoeuvre, or lessen noise and disturbance.",
    "prior": "The result leans on the guess or the prior. Drive the body about all three axes.",
    "model": "Allows for a misfit or a hidden disturbance. See the residuals and any warning.",
    "actuator_scale": "No flight shows it. Calibrate the actuators, and lower torque.scale_sigma.",
}
_GAINS = ("wheel_gain", "torque_gain", "actuator_gain")
GAINS = (*_GAINS, "actuator_scale")
"""The effects whose common part no flight can tell from the size of the inertia."""


def at_zero(estimate: Estimate) -> tuple[Array, Array]:
    """The elements and their covariance with any joints at 0, which flights have in common."""
    return estimate._at_zero or (estimate.elements, estimate.covariance)


def shares(estimate: Estimate) -> dict[str, float]:
    """Each source's share of the observed tensor's variance in the Frobenius norm, largest first.

    The sources are the `noise`, the `prior`, each effect, and the inflation for the `model`.
    """
    weights = np.diag(FROBENIUS * (estimate.observed if estimate.verdict == "partial" else 1.0))
    if one := estimate.one_axis:
        weights = np.outer(*[to_matrix(np.eye(6)) @ one.axis @ one.axis] * 2)
    elements, covariance = at_zero(estimate)
    parts = estimate._sources.covariances(elements)
    variances = {name: max(float(np.vdot(weights, each)), 0.0) for name, each in parts.items()}
    inflation = float(np.vdot(weights, covariance)) - sum(variances.values())
    # A prior from an earlier flight has the actuators' error too, and the inflation restores that.
    is_shared = 0 < variances.get("actuator_scale", 0) < 10 * variances["prior"]
    source = "actuator_scale" if is_shared and estimate.model_fits else "model"
    variances[source] = variances.get(source, 0.0) + inflation
    least = _NEGLIGIBLE * max(variances.values())
    kept = {name: each for name, each in variances.items() if each > least}
    total = sum(kept.values())
    return {name: kept[name] / total for name in sorted(kept, key=lambda name: -kept[name])}


def remedy(source: str) -> str:
    """What would lower a source's part."""
    if source in _REMEDIES:
        return _REMEDIES[source]
    stated = f"effects.{source}.sigma"
    if source in _GAINS:
        return f"No flight shows the common gain. Calibrate the actuators, and state {stated}."
    if all(each.name != stated for each in SIGMA_PARAMETERS):
        return "Fly a more varied manoeuvre."
    return f"Measure it on the ground and state {stated}, or fly a more varied manoeuvre."


class Requirement(NamedTuple):
    """Both numbers are shares of a principal moment, at three sigmas."""

    required: float
    achieved: float | None
    """The worst moment's; None if the data did not measure the inertia."""
    passed: bool

    @property
    def sentence(self) -> str:
        """The outcome in words."""
        found = "the inertia was not measured in full"
        if self.achieved is not None:
            found = f"three sigmas are at most {100 * self.achieved:.3g}% of a principal moment"
        outcome = "Pass" if self.passed else "Fail"
        return f"{outcome}: {found}, and {100 * self.required:g}% is required."


def against_requirement(estimate: Estimate, required: float) -> Requirement:
    """For a body with one fixed axis, only the moment about that counts."""
    if estimate.one_axis and estimate.verdict != "unusable":
        worst = estimate.one_axis.sigma / estimate.one_axis.moment
    elif estimate.verdict in ("measured", "rough"):
        principal = principal_axes(estimate.elements, estimate.covariance)
        worst = float((principal.sigmas / principal.moments).max())
    else:
        return Requirement(required, None, False)
    return Requirement(required, REQUIRED_SIGMAS * worst, REQUIRED_SIGMAS * worst <= required)
