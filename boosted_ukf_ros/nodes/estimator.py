"""The estimator node.

Four threads share the work, so that a fit holds up neither input, outputs nor diagnostics: the
intake empties the subscriptions, the worker runs the filter and publishes, the cadence publishes
while the worker is busy, and the main one serves the rest.
"""

from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from functools import partial
from typing import Any

from rclpy.clock import Clock, ClockType
from std_srvs.srv import SetBool, Trigger

from ..estimation.estimator import Estimator
from ..estimation.parameters import ESTIMATOR_PARAMETERS
from ..physics.compiled import start_without_blas
from .diagnostics import Diagnostics
from .intake import Intake
from .outputs import Outputs
from .parameters import ESTIMATOR_NODE_PARAMETERS
from .shell import Shell, run_node
from .worker import Worker

_DIAGNOSTICS_PERIOD = 0.5


def main(argv: list[str] | None = None) -> int:
    """Run the node until SIGINT or SIGTERM."""
    return run_node("estimator", (*ESTIMATOR_PARAMETERS, *ESTIMATOR_NODE_PARAMETERS), _run, argv)


def _run(shell: Shell) -> None:
    node, values = shell.node, shell.values
    every_period = partial(
        node.create_timer, _DIAGNOSTICS_PERIOD, clock=Clock(clock_type=ClockType.STEADY_TIME)
    )
    diagnostics, outputs = Diagnostics(shell), Outputs(node, values)

    def prepare() -> Worker:
        start_without_blas()
        estimator = Estimator(shell.chosen(ESTIMATOR_PARAMETERS))
        worker = Worker(estimator, values, lambda now: outputs.publish(now.estimate, now.stamp_ns))
        estimator.warm_up()
        return worker

    starting = every_period(diagnostics.report_starting)
    worker = shell.wait_for(prepare)
    node.destroy_timer(starting)

    intake = Intake(node, worker.backlog, values["use_sim_time"])
    taking, working = shell.start(intake.run), shell.start(worker.run)
    _offer_services(shell, worker, working)

    def report() -> None:
        diagnostics.report(worker.snapshot, intake.topics, worker.backlog)

    every_period(report)
    if worker.resumed:
        shell.log.info(f"Resumed from {worker.state_path}.")
    names = ", ".join(topic.name for topic in intake.topics.values())
    shell.log.info(f"Running the {worker.snapshot.status.filter}; subscribed to {names}.")
    try:
        report()
        shell.spin(lambda: taking.done() or working.done())
    finally:
        intake.stop()
        wait([taking])
        worker.stop()
        working.result()
        taking.result()
        report()
        outputs.deliver()


def _offer_services(shell: Shell, worker: Worker, working: "Future[Any]") -> None:
    def answer(action: Callable[[], str], response: Any) -> Any:
        outcome = worker.request(action)
        wait([outcome, working], return_when=FIRST_COMPLETED)
        if outcome.done():
            response.success = outcome.exception() is None
            response.message = outcome.result() if response.success else str(outcome.exception())
            shell.log.info(response.message)
        return response

    def pause(request: Any, response: Any) -> Any:
        return answer(partial(worker.pause, request.data), response)

    shell.node.create_service(Trigger, "~/reset", lambda _, reply: answer(worker.reset, reply))
    shell.node.create_service(Trigger, "~/save", lambda _, reply: answer(worker.save, reply))
    shell.node.create_service(SetBool, "~/pause", pause)
