"""The worker's outputs while the estimator is busy. Nothing here needs ROS."""

import json
import queue
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from flights import scenario
from robots import NOW, serialised

from boosted_ukf_ros.estimation.live import LiveEstimator
from boosted_ukf_ros.estimation.parameters import ESTIMATOR_PARAMETERS
from boosted_ukf_ros.nodes.backlog import Backlog
from boosted_ukf_ros.nodes.cadence import Cadence
from boosted_ukf_ros.nodes.parameters import ESTIMATOR_NODE_PARAMETERS
from boosted_ukf_ros.nodes.session import Session
from boosted_ukf_ros.nodes.worker import Worker
from boosted_ukf_ros.parameters.definition import resolve
from boosted_ukf_ros.recordings.messages import Connection
from boosted_ukf_ros.recordings.messages.definitions import Definitions
from boosted_ukf_ros.samples import GYRO, TIME, present

PATIENCE = 60  # s; only a failure waits this long


class Fitting(LiveEstimator):
    """Once it has learned from two seconds, it takes as long over the next as the test likes."""

    def __init__(self):
        super().__init__()
        self.busy, self.done = threading.Event(), threading.Event()

    def learn(self):
        if self._learner.ledger.elapsed > 1.5 and self._branch:
            self.busy.set()
            self.done.wait()
        super().learn()


def gyro_messages(rows):
    channel, stamps = Connection.of("gyro"), [NOW + round(t * 1e9) for t in rows[:, TIME]]
    return [
        (channel, stamp, serialised(channel.type, stamp, "base_link", angular_velocity=rate))
        for stamp, rate in zip(stamps, rows[:, GYRO], strict=True)
    ]


def test_the_motion_is_followed_and_published_while_the_estimator_is_busy():
    values = resolve((*ESTIMATOR_PARAMETERS, *ESTIMATOR_NODE_PARAMETERS), {"publish.rate": 100})
    rows = scenario({"duration": 4, "profile": "none", "gyro.sigma": 1e-4}).rows()
    rows = rows[present(rows, GYRO)]
    estimator, outputs, messages = Fitting(), queue.SimpleQueue(), gyro_messages(rows)
    session, backlog = Session(lambda _: estimator, values, Definitions()), Backlog(1000)
    worker = Worker(session, backlog, values, outputs.put)
    backlog.awaited = True
    with ThreadPoolExecutor(1) as pool:
        working = pool.submit(worker.run)
        try:
            backlog.put(messages[:200])
            assert estimator.busy.wait(PATIENCE)
            before = worker.snapshot.estimate
            backlog.put(messages[200:])
            deadline = time.monotonic() + PATIENCE
            while ((latest := outputs.get(timeout=PATIENCE)).stamp_ns or 0) < NOW + 3.8e9:
                assert time.monotonic() < deadline
        finally:
            estimator.done.set()
            worker.stop()
    working.result()
    np.testing.assert_allclose(
        latest.estimate.rate + latest.estimate.gyro_bias,
        rows[round(100 * latest.estimate.t), GYRO],
        atol=1e-3,
    )
    assert (latest.estimate.inertia == before.inertia).all()
    last = [outputs.get() for _ in range(outputs.qsize())][-1]
    assert last.idle and last.stamp_ns == NOW + 4 * 10**9 and last.status.steps == len(rows)


def test_a_stop_during_a_fit_saves_what_was_learned_before_it(tmp_path):
    given = {"state.file": str(tmp_path / "state"), "state.interval": 1e6}
    values = resolve((*ESTIMATOR_PARAMETERS, *ESTIMATOR_NODE_PARAMETERS), given)
    rows = scenario({"duration": 4, "profile": "none", "gyro.sigma": 1e-4}).rows()
    estimator, backlog = Fitting(), Backlog(1000)
    session = Session(lambda _: estimator, values, Definitions())
    worker = Worker(session, backlog, values, lambda _: None)
    backlog.awaited = True
    with ThreadPoolExecutor(1) as pool:
        pool.submit(worker.run)
        try:
            backlog.put(gyro_messages(rows[present(rows, GYRO)])[:200])
            assert estimator.busy.wait(PATIENCE)
            worker.stop()
            assert json.loads((tmp_path / "state").read_text())["state"]["elapsed"] > 1.5
        finally:
            estimator.done.set()
            worker.stop()


def test_held_samples_are_used_after_the_silence_however_slowly_the_loop_turns():
    given = {"publish.rate": 100, "input.max_wait": 0.4}
    values = resolve((*ESTIMATOR_PARAMETERS, *ESTIMATOR_NODE_PARAMETERS), given)
    rows = scenario({"duration": 0.05, "profile": "none"}).rows()
    turns, backlog = queue.SimpleQueue(), Backlog(1000)

    def publish(snapshot):
        if threading.current_thread().name.startswith("worker"):
            turns.put(snapshot)
            time.sleep(0.2)

    worker = Worker(Session(LiveEstimator, values, Definitions()), backlog, values, publish)
    backlog.put(gyro_messages(rows[present(rows, GYRO)]))
    with ThreadPoolExecutor(1, "worker") as pool:
        pool.submit(worker.run)
        try:
            first, *_, last = (turns.get(timeout=PATIENCE) for _ in range(5))
        finally:
            worker.stop()
    assert not first.status.steps and last.idle and last.status.steps == 6


def test_an_output_that_is_on_time_goes_out_at_once_and_only_once():
    threads = []
    cadence = Cadence(*[lambda: threads.append(threading.current_thread())] * 2, period=1000)
    with cadence.kept():
        cadence.publish()
        assert threads == [threading.current_thread()]
    assert len(threads) == 1
