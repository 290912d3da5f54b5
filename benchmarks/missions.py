"""The estimator's cost for an orbit of telemetry, and for an arm of seven joints."""

import time
from collections.abc import Iterator, Mapping
from typing import Any

from boosted_ukf_ros import Estimator
from boosted_ukf_ros.evaluation.history import run_estimator
from boosted_ukf_ros.nodes.shipped import example_flight
from boosted_ukf_ros.simulation.scenario import Scenario

from .results import Result, within

_ARM_SECONDS = 60
_BLOCK = 10  # rows, as the node takes them in 0.1 s


def _seven_joints() -> str:
    link = (
        '<link name="{0}"><inertial><origin xyz="{1} 0 0"/><mass value="{2}"/>'
        '<inertia ixx="{3}" ixy="0" ixz="0" iyy="{3}" iyz="0" izz="{3}"/></inertial></link>'
    )
    parts = [link.format("link0", 0, 60, 3)]
    for n in range(1, 8):
        parts.append(
            f'{link.format(f"link{n}", 0.07, 1, 0.003)}<joint name="joint{n}" type="revolute">'
            f'<parent link="link{n - 1}"/><child link="link{n}"/><origin xyz="0.15 0 0"/>'
            f'<axis xyz="0 {n % 2} {1 - n % 2}"/><limit lower="-1.5" upper="1.5"/></joint>'
        )
    return f'<robot name="arm">{"".join(parts)}</robot>'


def _seconds(flight: Mapping[str, Any], parameters: Mapping[str, Any], block: int) -> float:
    rows = Scenario({name: flight[name] for name in flight if name != "speedup"}).rows()
    began = time.process_time()
    run_estimator(parameters, (rows[k : k + block] for k in range(0, len(rows), block)))
    return time.process_time() - began


def measure() -> Iterator[Result]:
    """Online, on the shipped examples' flights."""
    Estimator().warm_up()
    orbit = _seconds(example_flight("satellite"), {}, 8192)
    yield within("An orbit of telemetry at 1 Hz: CPU", orbit, 10)
    arm = {"robot_description": _seven_joints(), "payload.link": "link7"}
    flight = example_flight("free_flyer") | arm | {"rate": 100, "duration": _ARM_SECONDS}
    work = f"{_ARM_SECONDS} s of a seven-joint arm at 100 Hz, with a grasp: CPU"
    yield within(work, _seconds(flight, arm, _BLOCK), _ARM_SECONDS)
