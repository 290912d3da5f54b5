"""Everything that the page is made from."""

from dataclasses import dataclass, replace

from ...estimation.results.records import Estimate, Event, Status
from ...parameters.definition import Values
from ...samples import Array
from ...urdf.vehicle import described_robot, joint_names
from ..history import History
from ..prediction import Prediction
from ..time_bins import Survey


@dataclass(frozen=True)
class Facts:
    """The result, the filter's run that led to it, and the checks. All times are on one clock."""

    name: str
    estimate: Estimate
    refined: bool
    status: Status
    history: History
    events: tuple[Event, ...]
    parameters: Values
    truth: Array | None
    true_mass_and_centre: Array
    """NaN where they are not known."""
    survey: Survey | None
    start: float
    """The time of the first sample."""
    prediction: Prediction | None
    assumed: str
    fix: str
    free_flight: tuple[tuple[float, float], ...]
    truth_covariance: Array
    accuracy: float | None

    @property
    def has_joints(self) -> bool:
        """Whether the inertia follows a pose, so that the final truth is not that of the past."""
        return bool(joint_names(described_robot(self.parameters), self.parameters))

    @property
    def beside_truth(self) -> Estimate:
        """The estimate, with the covariance of its difference from a truth that has one too."""
        covariance = self.estimate.covariance
        estimated = covariance.diagonal() > 0
        added = self.truth_covariance * estimated * estimated[:, None]
        return replace(self.estimate, covariance=covariance + added)
