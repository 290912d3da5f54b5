"""PX4's topics and parameters."""

from collections.abc import Iterator, Mapping

import numpy as np

from ...samples import MOST_THRUSTS, Mask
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
    vector,
)
from .records import Chunk
from .survey import Survey

_FIRST_MOTOR = 101  # as an output function
_ROTORS_OF_MAV_TYPE = {2: 4, 13: 6, 14: 8}
_GENERIC_REACHES = (0.15, 1.0)  # m: the coordinates in the generic airframes of different releases
_ON_GROUND = ("landed", "maybe_landed", "ground_contact")


def _contents(survey: Survey, settings: Mapping[str, float]) -> Contents:
    position = FROM_FRD * vector(settings, "EKF2_IMU_POS_{}")
    sensors = {
        "gyro": [
            Sensor(axes("sensor_combined.gyro_rad[{}]", range(3)), FROM_FRD),
            Sensor(axes("vehicle_angular_velocity.xyz[{}]", range(3)), FROM_FRD),
        ],
        "accelerometer": [
            Sensor(axes("sensor_combined.accelerometer_m_s2[{}]", range(3)), FROM_FRD, position),
            Sensor(axes("vehicle_acceleration.xyz[{}]", range(3)), FROM_FRD, position),
        ],
        "attitude": [Sensor(axes("vehicle_attitude.q[{}]", range(4)), QUATERNION_FROM_FRD)],
    }
    count = settings.get("CA_ROTOR_COUNT") or _ROTORS_OF_MAV_TYPE.get(
        int(settings.get("MAV_TYPE", 0)), 0
    )
    motors = range(min(int(count), MOST_THRUSTS))
    expo = settings.get("THR_MDL_FAC", 0.0)
    rotors = [
        Rotors(axes("esc_status.esc[{}].esc_rpm", _escs(survey, motors)), "rpm", True),
        # With a thrust model, PX4 linearises after this topic, whose values are then thrusts.
        commands(axes("actuator_motors.control[{}]", motors), 0, 1, 0 if expo else TYPICAL_EXPO),
    ]
    if "CA_ROTOR_COUNT" not in settings:  # before control allocation, motors came first
        low, high = settings.get("PWM_MIN", 1000), settings.get("PWM_MAX", 2000)
        names = axes("actuator_outputs.output[{}]", motors)
        rotors.append(commands(names, low, high, expo or TYPICAL_EXPO))
    return Contents(sensors, rotors, _frame(settings, motors))


def _escs(survey: Survey, motors: range) -> list[int]:
    """The report of each motor. They are in the order of the outputs, whatever those drive."""
    reports = {
        survey.range(function)[1] - _FIRST_MOTOR: at
        for at in range(MOST_THRUSTS)
        if (function := survey.find(f"esc_status.esc[{at}].actuator_function"))
    }
    return [reports[k] for k in motors] if set(motors) <= set(reports) else list(motors)


def _frame(settings: Mapping[str, float], motors: range) -> Frame | None:
    if settings.get("CA_AIRFRAME") != 0 or not motors:  # 0 is a multirotor
        return None
    positions = FROM_FRD * [vector(settings, f"CA_ROTOR{k}_P{{}}") for k in motors]
    directions = FROM_FRD * [vector(settings, f"CA_ROTOR{k}_A{{}}") for k in motors]
    twists = -np.array([settings.get(f"CA_ROTOR{k}_KM", 0.0) for k in motors])
    if not (positions[:, :2].any() and directions.any(axis=1).all()):
        return None
    doubt = ""
    if np.isclose(abs(positions).max(), _GENERIC_REACHES).any():
        doubt = "CA_ROTOR0_PX and its like seem to be a generic airframe's, and not measured"
    return Frame("a multirotor", positions, twists, directions, True, doubt)


def _in_air(chunk: Chunk) -> Iterator[tuple[Integers, Mask]]:
    if found := chunk.get("vehicle_land_detected"):
        flags = [found.values[name] for name in _ON_GROUND if name in found.fields]
        if flags:
            yield found.times, ~np.any(flags, axis=0)


PX4 = Autopilot(
    "a PX4 log",
    "sensor_combined|esc_status|actuator_(motors|outputs)"
    "|vehicle_(angular_velocity|acceleration|attitude|land_detected)",
    _contents,
    _in_air,
    "set SDLOG_PROFILE to 17 (default and high rate)",
)
