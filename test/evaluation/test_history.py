import numpy as np

from boosted_ukf_ros.evaluation import history
from boosted_ukf_ros.samples import TIME
from boosted_ukf_ros.simulation.scenario import Scenario


def test_the_history_is_bounded_even_and_changes_no_result(monkeypatch):
    monkeypatch.setattr(history, "MAX_POINTS", 20)
    rows = Scenario({"profile": "full", "duration": 20}).rows()
    rows[:, TIME] += 100
    run = history.run_with_history(None, np.array_split(rows, 7))
    plain, _ = history.run_estimator(None, [rows])
    assert run.estimate.elements.tolist() == plain.elements.tolist()
    assert run.history.elements[-1].tolist() == plain.elements.tolist()
    assert 10 <= len(run.history.t) <= 20
    assert run.history.t[-1] == 20 and np.diff(run.history.t).min() > 0
    assert np.diff(run.history.t, prepend=0).max() < 2.5
    assert run.history.sigma[-1, 0] < run.history.sigma[0, 0]


def test_half_a_second_has_a_history_too():
    rows = Scenario({"duration": 0.5, "rate": 1000}).rows()
    t = history.run_with_history(None, [rows]).history.t
    assert len(t) > 100 and t[0] < 0.05


def test_the_segment_of_arbitrary_scale_can_be_left_out():
    rows = Scenario({"profile": "persistent", "duration": 80, "rate": 20}).rows()
    whole = history.run_with_history(None, [rows]).history
    later = whole.since_scale_observed()
    assert whole.t[0] < 5 and 50 < later.t[0] < 65
    assert later.elements[:, 0].min() > 70 and later.t[-1] == whole.t[-1]
