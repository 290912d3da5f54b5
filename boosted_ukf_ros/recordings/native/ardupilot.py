"""ArduPilot's messages and parameters."""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from ...samples import Mask
from ..batches import Integers
from .autopilot import (
    FROM_FRD,
    QUATERNION_FROM_FRD,
    TYPICAL_EXPO,
    Autopilot,
    Contents,
    Frame,
    Rotors,
    Sensor,
    axes,
    commands,
    ring,
    vector,
)
from .records import Chunk
from .survey import Survey

_MOTOR_FUNCTIONS = (*range(33, 41), *range(82, 86))
_OUTPUTS = range(1, 33)
_DISARMED, _LAND_COMPLETE, _NOT_LANDED = 11, 18, 28  # events
_CLASSES = {1: "QUAD", 2: "HEXA", 3: "OCTA", 4: "OCTA_QUAD"}
# By class and FRAME_TYPE, as in AP_MotorsMatrix: each motor's bearing, and + if it turns clockwise.
_FRAMES = {
    ("QUAD", 0): ((90, -90, 0, 180), "--++"),
    ("QUAD", 1): ((45, -135, -45, 135), "--++"),
    ("QUAD", 3): ((45, -135, -45, 135), "++--"),
    ("QUAD", 6): ((90, -90, 0, 180), "++--"),
    ("QUAD", 12): ((135, 45, -135, -45), "+--+"),
    ("QUAD", 13): ((45, -45, -135, 135), "-+-+"),
    ("QUAD", 14): ((45, 135, -135, -45), "-+-+"),
    ("QUAD", 18): ((135, 45, -135, -45), "-++-"),
    ("HEXA", 0): ((0, 180, -120, 60, -60, 120), "+-+--+"),
    ("HEXA", 1): ((90, -90, -30, 150, 30, -150), "+-+--+"),
    ("HEXA", 13): ((30, -30, -90, -150, 150, 90), "-+-+-+"),
    ("HEXA", 14): ((30, 90, 150, -150, -90, -30), "-+-+-+"),
    ("OCTA", 0): ((0, 180, 45, 135, -45, -135, -90, 90), "++----++"),
    ("OCTA", 1): ((22.5, -157.5, 67.5, 157.5, -22.5, -112.5, -67.5, 112.5), "++----++"),
    ("OCTA", 13): ((22.5, -22.5, -67.5, -112.5, -157.5, 157.5, 112.5, 67.5), "-+-+-+-+"),
    ("OCTA", 14): ((22.5, 67.5, 112.5, 157.5, -157.5, -112.5, -67.5, -22.5), "-+-+-+-+"),
    ("OCTA_QUAD", 0): ((0, -90, 180, 90, -90, 0, 90, 180), "-+-+-+-+"),
    ("OCTA_QUAD", 1): ((45, -45, -135, 135, -45, 45, 135, -135), "-+-+-+-+"),
    ("OCTA_QUAD", 3): ((45, -45, -135, 135, -45, 45, 135, -135), "+-+-+-+-"),
    ("OCTA_QUAD", 12): ((135, 45, -135, -45, 135, 45, -135, -45), "+--+-++-"),
    ("OCTA_QUAD", 14): ((45, 45, 135, 135, -135, -135, -45, -45), "-++--++-"),
    ("OCTA_QUAD", 18): ((135, 45, -135, -45, 135, 45, -135, -45), "-++-+--+"),
}
_IMUS = ("IMU[0]", "IMU", "IMU[1]", "IMU2", "IMU[2]", "IMU3")  # in new firmware and in old


def _contents(survey: Survey, settings: Mapping[str, float]) -> Contents:
    def of_imus(field: str) -> list[Sensor]:
        places = (FROM_FRD * vector(settings, f"INS_POS{k // 2 + 1}_{{}}") for k in range(6))
        pairs = zip(_IMUS, places, strict=True)
        return [Sensor(axes(f"{imu}.{field}{{}}", "XYZ"), FROM_FRD, at) for imu, at in pairs]

    filters = ("XKQ[0]", "XKQ1", "NKQ1", "AHR2")
    sensors = {
        "gyro": of_imus("Gyr"),
        "accelerometer": of_imus("Acc"),
        "attitude": [
            Sensor(axes(f"{each}.Q{{}}", "1234"), QUATERNION_FROM_FRD) for each in filters
        ],
    }
    frame = _frame(survey, settings)
    outputs = _outputs(settings) or list(_OUTPUTS[: len(frame.positions) if frame else 0])
    escs = [k - 1 for k in outputs]
    rotors = [Rotors(axes(f"ESC[{{}}].{field}", escs), "rpm", True) for field in ("RawRPM", "RPM")]
    low = settings.get("MOT_PWM_MIN") or settings.get("RC3_MIN", 1000)
    high = settings.get("MOT_PWM_MAX") or settings.get("RC3_MAX", 2000)
    spin = settings.get("MOT_SPIN_MIN", 0.0), settings.get("MOT_SPIN_MAX", 1.0)
    low, high = (low + share * (high - low) for share in spin)
    expo = settings.get("MOT_THST_EXPO", TYPICAL_EXPO)
    channels = [f"{'RCOU' if k <= 14 else 'RCO2' if k <= 18 else 'RCO3'}.C{k}" for k in outputs]
    rotors += [commands(names, low, high, expo) for names in (channels, axes("RCOU.Ch{}", outputs))]
    return Contents(sensors, rotors, frame)


def _outputs(settings: Mapping[str, float]) -> list[int]:
    """The output of each motor, from 1. Old firmware has no functions, and its motors first."""
    outputs = {settings.get(f"SERVO{k}_FUNCTION"): k for k in reversed(_OUTPUTS)}
    return [outputs[function] for function in _MOTOR_FUNCTIONS if function in outputs]


def _frame(survey: Survey, settings: Mapping[str, float]) -> Frame | None:
    name = _CLASSES.get(int(settings.get("FRAME_CLASS", 0)), "")
    if "FRAME_CLASS" not in settings and "MSG" in survey.streams:  # old firmware only prints it
        messages = survey.streams["MSG"].sample.values.tobytes()
        name = found[1].decode() if (found := re.search(rb"Frame: ([A-Z_]+)", messages)) else ""
    kind = int(settings.get("FRAME_TYPE", settings.get("FRAME", -1)))
    layout = _FRAMES.get((name, kind))
    return ring(f"a {name} frame of type {kind}", *layout) if layout else None


def _in_air(chunk: Chunk) -> Iterator[tuple[Integers, Mask]]:
    if (events := chunk.get("EV")) and "Id" in events.fields:
        told = events.select(np.isin(events.values["Id"], (_DISARMED, _LAND_COMPLETE, _NOT_LANDED)))
        yield told.times, told.values["Id"] == _NOT_LANDED


ARDUPILOT = Autopilot(
    "an ArduPilot log",
    "IMU[23]?|ESC|RCO[U23]|[XN]KQ1?|AHR2|EV|MSG|PARM",
    _contents,
    _in_air,
    "set bit 18 of LOG_BITMASK (Fast IMU), and have the ESCs report their speed, as by "
    "SERVO_BLH_BDMASK, since the commands are logged at only 10 Hz",
)
