"""The worker's outputs while the estimator is busy. Nothing here needs ROS."""

import queue
import threading
from concurrent.futures import ThreadPoolExecutor

from flights import scenario

from boosted_ukf_ros import Estimator
from boosted_ukf_ros.estimation.parameters import ESTIMATOR_PARAMETERS
from boosted_ukf_ros.nodes.backlog import Backlog
from boosted_ukf_ros.nodes.cadence import Cadence
from boosted_ukf_ros.nodes.parameters import ESTIMATOR_NODE_PARAMETERS
from boosted_ukf_ros.nodes.session import Session
from boosted_ukf_ros.nodes.worker import Worker
from boosted_ukf_ros.parameters.definition import resolve
from boosted_ukf_ros.recordings.messages.definitions import Definitions

PATIENCE = 60  # s; only a failure waits this long


class Fitting(Estimator):
    """Takes as long over a gap in the input as the test likes, and then has some data."""

    def __init__(self):
        super().__init__()
        self.busy, self.done = threading.Event(), threading.Event()

    def interrupt(self):
        self.busy.set()
        self.done.wait()
        self.add_rows(scenario({"duration": 2}).rows())


def test_the_latest_snapshot_is_published_while_the_estimator_is_busy():
    values = resolve((*ESTIMATOR_PARAMETERS, *ESTIMATOR_NODE_PARAMETERS), {"publish.rate": 100})
    estimator, outputs = Fitting(), queue.SimpleQueue()
    session, backlog = Session(lambda _: estimator, values, Definitions()), Backlog(100)
    worker = Worker(session, backlog, values, outputs.put)
    with ThreadPoolExecutor(1) as pool:
        working = pool.submit(worker.run)
        try:
            backlog.drop()
            assert estimator.busy.wait(PATIENCE)
            for _ in range(outputs.qsize() + 1):
                outputs.get(timeout=PATIENCE)
            assert all(outputs.get(timeout=PATIENCE) is worker.snapshot for _ in range(10))
        finally:
            estimator.done.set()
            worker.stop()
    working.result()
    last = [outputs.get() for _ in range(outputs.qsize())][-1]
    assert last.idle and last.estimate.t == 2


def test_an_output_that_is_on_time_goes_out_at_once_and_only_once():
    threads = []
    cadence = Cadence(lambda: threads.append(threading.current_thread()), period=1000)
    with cadence.kept():
        cadence.publish()
        assert threads == [threading.current_thread()]
    assert len(threads) == 1
