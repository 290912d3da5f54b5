"""Estimate the inertia of a spacecraft or free-flyer while it flies.

The names here, and the row layout in `samples`, are the public Python API.
"""

import importlib
from typing import TYPE_CHECKING, Any

from .errors import InputError
from .estimation.results.records import (
    Estimate,
    Event,
    FoundEffect,
    InputStatus,
    OneAxis,
    Payload,
    Status,
)
from .samples import (
    Attitude,
    Dipole,
    Gyro,
    JointPositions,
    MagneticField,
    OrbitPosition,
    Supply,
    Torque,
    WheelMomentum,
)

if TYPE_CHECKING:
    from .estimation.estimator import Estimator
    from .estimation.refinement import refine
    from .evaluation.identification import Identification, identify

__all__ = [
    "Attitude",
    "Dipole",
    "Estimate",
    "Estimator",
    "Event",
    "FoundEffect",
    "Gyro",
    "Identification",
    "InputError",
    "InputStatus",
    "JointPositions",
    "MagneticField",
    "OneAxis",
    "OrbitPosition",
    "Payload",
    "Status",
    "Supply",
    "Torque",
    "WheelMomentum",
    "identify",
    "refine",
]

# These load Numba, which a command that only prints its help should not wait for.
_COMPILED = {
    "Estimator": ".estimation.estimator",
    "refine": ".estimation.refinement",
    "Identification": ".evaluation.identification",
    "identify": ".evaluation.identification",
}


def __getattr__(name: str) -> Any:
    if name not in _COMPILED:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_COMPILED[name], __name__), name)
