"""No decision may depend on where steps and time are counted from, or on the unit of mass."""

import numpy as np
import pytest
from flights import TENSOR, prior
from numpy.testing import assert_allclose
from steps import steps_of

from boosted_ukf_ros import Estimator
from boosted_ukf_ros.estimation.learning.fit_history import History
from boosted_ukf_ros.estimation.learning.learner import Learner
from boosted_ukf_ros.model import steps as st

PLAIN = {"effects.find": False, "change.confirm_time": 4.0}
WHEELS = {"profile": "wheel_slew", "torque.scale": 4, "wheels.sigma": 0.05}
FLIGHTS = {
    "a push and a change": ({"push.time": 36, "change.time": 55, "change.factor": 1.2}, PLAIN),
    "a short and rough flight": ({"duration": 20, "disturbance.density": 0.1}, PLAIN),
    "noisy wheels": (WHEELS | {"duration": 30}, PLAIN),
    "late inputs": (
        {"duration": 40, "effects.torque_delay.value": 0.1, "effects.attitude_delay.value": 0.2},
        {},
    ),
    "a drift and a wrong prior": (
        {"duration": 40},
        PLAIN | prior([150, 90, 91], 0.01) | {"inertia.drift": 1e-4},
    ),
    "a buffer that slides": ({"duration": 260, "push.time": 100}, PLAIN | {"replay.steps": 4096}),
}


def course(monkeypatch, steps, parameters, first=0):
    """Where each fit began and ended, and what was learned."""
    learner, fits, adopt = Learner(Estimator(parameters).parameters), [], History._adopt

    def noting(history, earlier, outcome):
        adopt(history, earlier, outcome)
        ends = earlier[-1].at, history.marks[-1].at, history.buffer.end, learner._refit_at
        fits.append((*(at - first for at in ends), *sorted(history.account.found)))

    learner.buffer.start = learner.buffer.end = learner._news = first
    learner._look_at += first
    with monkeypatch.context() as patch:
        patch.setattr(History, "_adopt", noting)
        learner.feed(steps)
        learner.finish()
    events = [(each.kind, each.t - steps[0, st.TIME]) for each in learner.ledger.events]
    return fits, events, learner.history.widening[:3], learner.present().on_inertia().gaussian()


def assert_alike(one, other, log_unit=0.0):
    assert one[:2] == other[:2]
    assert_allclose(one[2], other[2], rtol=0.01)
    sigma = np.sqrt(one[3].covariance.diagonal())
    assert_allclose(np.sqrt(other[3].covariance.diagonal()), sigma, rtol=2e-3)
    assert (abs(other[3].mean - log_unit * np.eye(6)[0] - one[3].mean) < 0.05 * sigma).all()


@pytest.mark.parametrize("name", FLIGHTS)
def test_the_origin_of_steps_and_time_changes_nothing(monkeypatch, name):
    flight, parameters = FLIGHTS[name]
    steps = steps_of({"duration": 75, "rate": 32} | flight)  # whose times are exact in binary
    later = steps.copy()
    later[:, st.TIME] += 512
    assert_alike(
        course(monkeypatch, steps, parameters), course(monkeypatch, later, parameters, 2**14)
    )


@pytest.mark.parametrize("name", ["a push and a change", "noisy wheels", "late inputs"])
def test_the_unit_of_mass_changes_nothing(monkeypatch, name):
    flight, parameters = FLIGHTS[name]
    steps = steps_of({"duration": 75} | flight)
    lighter = steps.copy()
    for at, power in (
        (st.TORQUE, 1),
        (st.WHEELS_BEFORE, 1),
        (st.WHEELS_AFTER, 1),
        (st.WHEELS_VARIANCE, 2),
    ):
        lighter[:, at : at + 3] /= 1024**power
    one, other = (
        course(monkeypatch, each, parameters | {"inertia.initial": [x / unit for x in TENSOR]})
        for each, unit in ((steps, 1), (lighter, 1024))
    )
    assert_alike(one, other, -np.log(1024))
