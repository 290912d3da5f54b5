"""The filters' steps of a simulated flight, for tests of what stands between intake and result."""

import numpy as np
from flights import TENSOR, scenario

from boosted_ukf_ros import Estimator
from boosted_ukf_ros.estimation.intake.timeline import FLUSH, Timeline
from boosted_ukf_ros.estimation.learning.signal_stats import SignalStats, measure_signals
from boosted_ukf_ros.model import coordinates

FLIGHT = {"body.inertia": TENSOR, "duration": 40, "rate": 25, "gyro.sigma": 1e-3}
FLIGHT |= {"attitude.sigma": 2e-3}
TRUE_POINT = coordinates.point_of(np.array(TENSOR), 6)


def steps_of(changes=None):
    rows = scenario(FLIGHT | (changes or {})).rows()
    return Timeline(Estimator().parameters, 0).advance(rows, FLUSH)


def stats_of(steps, parameters=None):
    return measure_signals(steps, Estimator(parameters).parameters, SignalStats())
