"""The filters' steps of a simulated flight, for tests of what stands between intake and result."""

import numpy as np
from flights import TENSOR, scenario

from boosted_ukf_ros import Estimator
from boosted_ukf_ros.estimation.belief.effect_priors import read_statements
from boosted_ukf_ros.estimation.belief.evidence import Gaussian
from boosted_ukf_ros.estimation.intake.timeline import FLUSH, Timeline
from boosted_ukf_ros.estimation.learning.account import Account, Setup
from boosted_ukf_ros.estimation.learning.buffer import StepBuffer
from boosted_ukf_ros.estimation.learning.learner import Learner
from boosted_ukf_ros.estimation.learning.marks import first_mark
from boosted_ukf_ros.estimation.learning.signal_stats import SignalStats, measure_signals
from boosted_ukf_ros.estimation.learning.stretch import Stretch
from boosted_ukf_ros.model import coordinates
from boosted_ukf_ros.model.effects import CONSTANTS

FLIGHT = {"body.inertia": TENSOR, "duration": 40, "rate": 25, "gyro.sigma": 1e-3}
FLIGHT |= {"attitude.sigma": 2e-3}
TRUE_POINT = coordinates.point_of(np.array(TENSOR), 6)
TRUE = Account(np.pad(TRUE_POINT, (0, CONSTANTS - 6)), driven=True).afresh()
MEAN_MOMENT = np.exp(TRUE_POINT[0])


def steps_of(changes=None):
    rows = scenario(FLIGHT | (changes or {})).rows()
    return Timeline(Estimator().parameters, 0).advance(rows, FLUSH)


def stats_of(steps, parameters=None):
    return measure_signals(steps, Estimator(parameters).parameters, SignalStats())


def stretch_of(changes=None, parameters=None):
    steps, buffer, values = steps_of(changes), StepBuffer(), Estimator(parameters).parameters
    buffer.append(steps)
    setup = Setup(values, 6, read_statements(values), stats=stats_of(steps, parameters))
    origin = first_mark(0, 0.0, TRUE.point, Gaussian(np.zeros(3), 1e-4 * np.eye(3)))
    return Stretch(setup, buffer, origin, buffer.end)


def learner_of(steps, parameters=None):
    learner = Learner(Estimator({"effects.find": False} | (parameters or {})).parameters)
    learner.feed(steps)
    return learner
