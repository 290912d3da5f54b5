"""Everything that the page is made from."""

from dataclasses import replace

import numpy as np

from ...urdf.vehicle import described_robot, joint_names
from ..outcome import Outcome
from ..prediction import Prediction
from ..time_bins import Survey


class Facts:
    """The result, the filter's run that led to it, and the checks. All times are on one clock."""

    def __init__(self, outcome: Outcome, survey: Survey | None, prediction: Prediction | None):
        assert outcome.online
        self.outcome, self.survey, self.prediction = outcome, survey, prediction
        self.estimate, self.parameters = outcome.estimate, outcome.parameters
        self.history, self.status = outcome.history, outcome.online.status
        self.refined, self.start = outcome.status is None, outcome.readings[0].first_time
        online, truth = outcome.shifted(outcome.online.estimate), outcome.truth
        self.events, self.free_flight = online.events, online.free_flight
        self.truth = None if truth is None else truth[4:]
        self.true_mass_and_centre = np.full(4, np.nan) if truth is None else truth[:4]
        self.has_joints = bool(joint_names(described_robot(self.parameters), self.parameters))
        covariance = self.estimate.covariance
        added = outcome.truth_covariance * np.outer(*[covariance.diagonal() > 0] * 2)
        self.beside_truth = replace(self.estimate, covariance=covariance + added)
        """The estimate, with the covariance of its difference from a truth that has one too."""
