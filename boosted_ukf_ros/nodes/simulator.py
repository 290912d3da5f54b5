"""The simulator node: flies a vehicle or plays a recording, and exits at its end."""

import argparse
import os
import shlex
from collections.abc import Iterator
from concurrent.futures import wait

from ..channels import NO_EXTRAS, Extras
from ..errors import InputError
from ..estimation.parameters import ESTIMATOR_PARAMETERS
from ..parameters.definition import resolve
from ..parameters.flags import add_parameter_options, read_parameter_options
from ..parameters.vehicle import BODY_FRAME
from ..recordings.messages.description import Description
from ..recordings.reading_flags import add_reading_options, open_from_arguments
from ..recordings.serialising import Record, sample_records
from ..simulation.parameters import SIMULATOR_PARAMETERS
from ..simulation.scenario import Scenario
from .outputs import expressible
from .parameters import ESTIMATOR_NODE_PARAMETERS, SIMULATOR_NODE_PARAMETERS
from .player import Player, Truth
from .shell import Shell, run_node


def main(argv: list[str] | None = None) -> int:
    """Run the node until the end of its data, SIGINT or SIGTERM."""
    return run_node("simulator", (*SIMULATOR_PARAMETERS, *SIMULATOR_NODE_PARAMETERS), _run, argv)


def _run(shell: Shell) -> None:
    source = _replayed if shell.values["recording"] else _simulated
    records, truth, extras = shell.wait_for(lambda: source(shell))
    player = Player(shell.node, shell.qos, shell.values, truth, extras)
    shell.log.info("Waiting for a subscriber to the inputs.")
    shell.spin(player.has_audience)
    shell.log.info(f"Playing at {shell.values['speedup']:g} times real time.")
    playing = shell.start(lambda: player.play(records))
    try:
        shell.spin(playing.done)
    finally:
        player.stop()
        wait([playing])
    playing.result()
    if not player.all_confirmed:
        shell.log.warning("A subscriber stopped confirming messages, and may have lost some.")
    shell.log.info(f"Finished after {player.sent.total()} messages.")


def _simulated(shell: Shell) -> tuple[Iterator[Record], Truth | None, Extras]:
    # What stands at its default is left to a plan's file, which has its own start and length.
    changed = [each for each in SIMULATOR_PARAMETERS if shell.values[each.name] != each.default]
    scenario = Scenario(shell.chosen(changed))
    next(scenario.blocks(), None)  # compiles the kernels before anyone waits for data
    robot, extras = scenario.robot, scenario.extras
    frame = robot.root if robot else BODY_FRAME
    records = (
        record
        for rows in scenario.blocks()
        for record in sample_records(rows, frame=frame, extras=extras)
    )
    return records, scenario.full_truth, extras


def _replayed(shell: Shell) -> tuple[Iterator[Record], Truth | None, Extras]:
    args = _read_options(shell.values["recording_options"])
    definitions = (*ESTIMATOR_PARAMETERS, *ESTIMATOR_NODE_PARAMETERS)
    names = [each.name for each in definitions]
    given = read_parameter_options(args, "estimator", shell.log.warning, names)
    parameters = resolve(definitions, given)
    stated = {name: parameters[name] for name in given}
    recording = open_from_arguments(shell.values["recording"], args, stated)
    if recording.implied.get("actuators.calibrated") is False:
        raise InputError(
            f"the torque of {recording.name} cannot be played, as its thrust has no known size; "
            "give recording_options -p actuators.curve:=[...], or --ignore torque"
        )
    origin_ns, frame = expressible(recording.origin_ns), Description(parameters).body
    if place := recording.imu_position:
        shell.log.warning(
            f"{recording.name} says where its IMU is, which is not played. For the centre of mass, "
            f"give the estimator imu.position: {place}."
        )

    def records() -> Iterator[Record]:
        for rows in recording.blocks():
            yield from sample_records(rows, origin_ns, parameters["attitude.from_imu"], frame)
        for sentence in recording.warnings:
            shell.log.warning(sentence)

    return records(), None, NO_EXTRAS


def _read_options(text: str) -> argparse.Namespace:
    parser = argparse.ArgumentParser(add_help=False, exit_on_error=False)
    add_reading_options(parser)
    add_parameter_options(parser)
    try:
        args, unknown = parser.parse_known_args([*map(os.path.expanduser, shlex.split(text))])
    except (argparse.ArgumentError, ValueError) as error:
        raise InputError(f"parameter recording_options: {error}") from error
    if unknown:
        raise InputError(f"parameter recording_options: {unknown[0]} is not a reading option")
    return args
