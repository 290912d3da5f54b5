"""The Crazyflie's log variables. Its axes are forward-left-up already."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from ...physics.constants import GRAVITY
from ...samples import Mask
from ..batches import Integers
from .autopilot import Autopilot, Contents, Rotors, Sensor, axes, commands, ring
from .records import Chunk
from .survey import Survey

_MOTORS = "1234"
_FULL = 65535
_ARM, _BRUSHLESS_ARM, _TWIST = 0.046, 0.050, 0.006  # m, from the firmware's platform defaults
_FLYING, _TUMBLED, _CRASHED = 1 << 4, 1 << 5, 1 << 7  # of supervisor.info
_EXPO = 0.5  # the firmware's fits are about half quadratic


def _contents(survey: Survey, settings: Mapping[str, float]) -> Contents:
    sensors = {
        "gyro": [Sensor(axes("gyro.{}"), math.pi / 180)],
        "accelerometer": [Sensor(axes("acc.{}"), GRAVITY)],
        "attitude": [Sensor(axes("stateEstimate.q{}", "wxyz"))],
    }
    rotors = [
        Rotors(axes("motor.m{}_rpm", _MOTORS), "rpm", True, invalid=_FULL),
        Rotors(axes("rpm.m{}", _MOTORS), "rpm", True),
        commands(axes("motor.m{}", _MOTORS), 0, _FULL, _EXPO),
        commands(axes("pwm.m{}_pwm", _MOTORS), 0, _FULL, _EXPO),
    ]
    telemetry = survey.find("motor.m1_rpm")  # only brushless motors report their speed
    arm = _BRUSHLESS_ARM if telemetry and survey.varies(telemetry) else _ARM
    frame = ring("a Crazyflie", (45, 135, -135, -45), "-+-+")
    doubt = f"A Crazyflie 2.x has arms of {_ARM} m, and the 2.1 Brushless of {_BRUSHLESS_ARM} m"
    twists = _TWIST * np.sign(frame.twists)
    frame = frame._replace(positions=arm * frame.positions, twists=twists, sized=True, doubt=doubt)
    return Contents(sensors, rotors, frame)


def _in_air(chunk: Chunk) -> Iterator[tuple[Integers, Mask]]:
    for records in chunk.values():
        names, (_, times, values) = records.fields, records
        if "supervisor.info" in names:
            state = values["supervisor.info"].astype(int)
            yield times, state & (_FLYING | _TUMBLED | _CRASHED) == _FLYING
        elif "sys.isFlying" in names:
            yield times, values["sys.isFlying"] != 0


CRAZYFLIE = Autopilot(
    "a Crazyflie log",
    ".*",
    _contents,
    _in_air,
    "list gyro.x to gyro.z, acc.x to acc.z and the motors under on:fixedFrequency in the card's "
    "config.txt, at 500 Hz",
)
