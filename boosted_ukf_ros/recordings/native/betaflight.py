"""The blackbox fields of Betaflight and INAV, whose axes are forward-left-up already."""

import math
from collections.abc import Mapping

import numpy as np

from ...physics.constants import GRAVITY
from ...samples import MOST_THRUSTS, Array
from .autopilot import (
    TYPICAL_EXPO,
    TYPICAL_TWIST,
    Autopilot,
    Contents,
    Frame,
    Rotors,
    Sensor,
    axes,
    commands,
    ring,
)
from .blackbox import STREAM
from .survey import Survey

_DSHOT, _PWM = (48, 2047), (1000, 2000)
_MARGIN = 100
_ERPM_CURVE = (0.0, 0.0, 2e-6)  # about as for rpm, with the usual 14 poles
_QUAD_X = ring("a quad X", (135, 45, -135, -45), "+--+")
_MIXER_FIT = 0.8  # the share of the motors' differences that the controller's outputs must explain


def _contents(survey: Survey, settings: Mapping[str, float]) -> Contents:
    gyros = [
        Sensor(axes(f"{name}[{{}}]", range(3)), settings.get(f"unit of {name}", math.pi / 180))
        for name in ("gyroADC", "gyroUnfilt", "gyroRaw")
    ]
    sensors = {"gyro": gyros, "accelerometer": _accelerometers(survey, settings)}
    names = {
        field: [name for name in axes(f"{field}[{{}}]", range(MOST_THRUSTS)) if survey.find(name)]
        for field in ("eRPM", "motor")
    }
    rotors = [Rotors(names["eRPM"], "hundreds of electrical rpm", True, _ERPM_CURVE)]
    frame = None
    if names["motor"]:
        outputs = _sample(survey, names["motor"])
        # INAV always logs microseconds, and Betaflight does unless it sends DShot.
        is_pwm = _PWM[0] - _MARGIN <= outputs.min() and outputs.max() <= _PWM[1]
        rotors.append(commands(names["motor"], *(_PWM if is_pwm else _DSHOT), TYPICAL_EXPO))
        frame = _mixer(survey, outputs)
    if frame is None and len(names["motor"] or names["eRPM"]) == len(_QUAD_X.positions):
        doubt = (
            "The log has no PID terms that show its mixer, so that is taken to be Betaflight's "
            "quad X with the props in: rear right, front right, rear left, front left"
        )
        frame = _QUAD_X._replace(doubt=doubt)
    return Contents(sensors, rotors, frame)


def _accelerometers(survey: Survey, settings: Mapping[str, float]) -> list[Sensor]:
    """The counts of 1 g are a power of two, which the usual reading shows if nothing states it."""
    names = axes("accSmooth[{}]", range(3))
    if not survey.find_all(names):
        return []
    usual = np.median(np.linalg.norm(np.nan_to_num(_sample(survey, names)), axis=1))
    if not 0 < usual < math.inf:
        return []
    one_g = settings["acc_1G"] if settings.get("acc_1G", 0) > 0 else 2 ** round(math.log2(usual))
    return [Sensor(names, settings.get("unit of accSmooth", GRAVITY / one_g))]


def _mixer(survey: Survey, outputs: Array) -> Frame | None:
    """Regress the motors on the sums of the PID terms. Each motor's factors give its place."""
    terms = [[f"axis{term}[{axis}]" for term in "PIDF"] for axis in range(3)]
    logged = [[name for name in names if survey.find(name)] for names in terms]
    if not all(logged):
        return None
    demands = np.column_stack([_sample(survey, names).sum(axis=1) for names in logged])
    differences = outputs - outputs.mean(axis=1, keepdims=True)
    if not (np.isfinite(demands).all() and np.isfinite(differences).all()):
        return None
    # Saturation shrinks the motors' answer to a large demand, so those count less.
    weights = 1 / np.maximum(abs(demands).sum(axis=1, keepdims=True), abs(demands).mean() + 1)
    demands, differences = weights * demands, weights * differences
    factors = np.linalg.lstsq(demands, differences, rcond=None)[0]
    left = np.sum((differences - demands @ factors) ** 2)
    if left >= (1 - _MIXER_FIT) * np.sum(differences**2) or not factors.any(axis=1).all():
        return None
    roll, pitch, yaw = factors
    if len(roll) == len(_QUAD_X.positions) and abs(factors[:2]).min() > abs(factors[:2]).max() / 2:
        # A quad's factors are all 1 in size, and unlogged terms blur them.
        roll, pitch = np.sign(roll), np.sign(pitch)
    positions = np.column_stack([-pitch, roll, np.zeros(len(roll))])
    positions /= np.linalg.norm(positions, axis=1).mean()
    return Frame(f"a frame of {len(roll)} rotors", positions, TYPICAL_TWIST * np.sign(yaw))


def _sample(survey: Survey, names: list[str]) -> Array:
    return np.column_stack([survey.streams[STREAM].sample.values[name] for name in names])


BETAFLIGHT = Autopilot(
    "a blackbox log",
    STREAM,
    _contents,
    lambda chunk: iter(()),
    "raise blackbox_sample_rate (blackbox_rate_denom in INAV), and set dshot_bidir for the speeds",
)
