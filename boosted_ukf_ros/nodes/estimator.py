"""The estimator node.

Four threads share the work, so that a fit holds up neither input, outputs nor diagnostics: the
intake empties the subscriptions, the worker runs the filter and publishes, the cadence follows the
motion and publishes while the worker is busy, and the main one serves the rest.
"""

from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from functools import partial
from typing import Any

from rclpy.clock import Clock, ClockType
from std_srvs.srv import SetBool, Trigger

from ..estimation.compiling import compile_on_two_cores
from ..estimation.live import LiveEstimator
from ..estimation.parameters import ESTIMATOR_PARAMETERS
from ..physics.compiled import start_without_blas
from ..recordings.messages.definitions import Definitions
from .backlog import Backlog
from .diagnostics import STARTING, Diagnostics
from .intake import Intake
from .listener import DescriptionListener
from .markers import Markers
from .outputs import Outputs
from .parameters import ESTIMATOR_NODE_PARAMETERS
from .session import Session
from .shell import Shell, run_node
from .worker import Worker

_DIAGNOSTICS_PERIOD = 0.5
_LAST_FIT, _LAST_FLUSH = 1.0, 8.0  # s after a signal: for work in hand, and for held samples alone


def main(argv: list[str] | None = None) -> int:
    """Run the node until SIGINT or SIGTERM."""
    return run_node("estimator", (*ESTIMATOR_PARAMETERS, *ESTIMATOR_NODE_PARAMETERS), _run, argv)


def _run(shell: Shell) -> None:
    node, values = shell.node, shell.values
    shell.log.info(STARTING)
    every_period = partial(
        node.create_timer, _DIAGNOSTICS_PERIOD, clock=Clock(clock_type=ClockType.STEADY_TIME)
    )
    diagnostics, outputs, markers = Diagnostics(shell), Outputs(shell.qos, values), Markers(shell)
    backlog, definitions = Backlog(values["input.backlog"], starting=True), Definitions()
    intake = Intake(node, values, shell.qos, backlog, definitions)
    taking = shell.start(intake.run)
    early: list[tuple[str, bytes]] = []
    listener = DescriptionListener(shell, definitions, lambda *message: early.append(message))

    def prepare() -> tuple[Session, Worker]:
        start_without_blas()
        given = shell.chosen(ESTIMATOR_PARAMETERS)
        session = Session(lambda implied: LiveEstimator({**given, **implied}), values, definitions)
        worker = Worker(session, backlog, values, outputs.publish)
        compile_on_two_cores()
        session.estimator.warm_up()
        return session, worker

    try:
        starting = every_period(partial(diagnostics.report_starting, backlog))
        session, worker = shell.wait_for(prepare)
        node.destroy_timer(starting)
    except BaseException:
        intake.stop()
        wait([taking])
        raise
    for message in early:
        worker.describe(*message)
    listener.take = lambda *message: worker.request(partial(worker.describe, *message))
    working = shell.start(worker.run)
    _offer_services(shell, worker, working)

    def report() -> None:
        diagnostics.report(worker.snapshot, intake.topics, backlog)
        markers.publish(worker.snapshot)

    every_period(report)
    if session.resumed:
        shell.log.info(f"Resumed from {session.state_path}.")
    if session.paused:
        shell.log.warning("Learning is paused, until ~/pause is called with false.")
    names = ", ".join(dict.fromkeys(topic.name for topic in intake.topics.values()))
    shell.log.info(f"Running the {worker.snapshot.status.filter}; subscribed to {names}.")
    try:
        report()
        shell.spin(lambda: taking.done() or working.done())
    finally:
        intake.stop()
        wait([taking])
        # Launch kills a node after 10 s, so a long fit is abandoned.
        patience = _LAST_FIT if worker.is_busy else _LAST_FLUSH
        worker.stop()
        if wait([working], None if taking.exception() else patience).done:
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
