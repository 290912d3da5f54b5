"""Choose a log's rotor variables, and fill in the `actuators.*` that the user has not set."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...samples import Array
from .autopilot import Contents, Frame, Rotors
from .survey import Survey

SLOWEST_RATE = 40.0  # Hz. A multirotor's rate loop acts up to some 20 Hz


def choose_rotors(
    path: Path, contents: Contents, survey: Survey, parameters: Mapping[str, Any]
) -> Rotors | None:
    """Those of `actuators.names`; else the first that are logged fast enough; else the fastest."""
    if names := parameters.get("actuators.names"):
        return _named(path, names, contents, survey)
    rates = [
        (min(survey.rate(found), SLOWEST_RATE), rotors)
        for rotors in contents.rotors
        if (found := survey.find_all(rotors.names)) and all(map(survey.varies, found))
    ]
    return max(rates, key=lambda pair: pair[0])[1] if rates else None


def _named(path: Path, names: list[str], contents: Contents, survey: Survey) -> Rotors:
    if missing := [name for name in names if not survey.find(name)]:
        held = [each.names for each in contents.rotors if survey.find_all(each.names)]
        known = " or ".join(f"[{', '.join(each)}]" for each in held)
        raise InputError(
            f"{path} has no variable {', '.join(missing)} of actuators.names"
            + (f"; its rotors are {known}" if known else "")
        )
    for rotors in contents.rotors:
        if set(survey.find_all(names)) <= set(survey.find_all(rotors.names)):
            return rotors._replace(names=names)
    return Rotors(names, "the logged unit", False, curve=())


def implied_actuators(
    path: Path, rotors: Rotors, frame: Frame | None, given: Mapping[str, Any], warnings: list[str]
) -> dict[str, Any]:
    """The `actuators.*` parameters that the log gives and `given` does not."""
    found: dict[str, Any] = {"names": list(rotors.names), "measured": rotors.measured}
    found |= {"unit": "rpm"} if rotors.unit == "rpm" else {}
    own = {
        name.removeprefix("actuators.")
        for name, value in given.items()
        if name.startswith("actuators.") and value is not None
    }
    if not own & {"curve", "matrix"}:
        if not rotors.curve:
            raise InputError(
                f"{path} does not say what thrust {rotors.names[0]} stands for; set actuators.curve"
            )
        found |= {"curve": list(rotors.curve), "calibrated": False}
        if rotors.range:
            found["range"] = list(rotors.range)
    if "matrix" not in own:
        found |= _geometry(path, len(rotors.names), frame, given, warnings)
        if "curve" in own and "twists" not in own:
            warnings.append(
                f"The rotors' yaw torque for a newton of thrust is taken as "
                f"{max(map(abs, found['twists'])):.2g} m, a typical value, and izz is in "
                "proportion to it; actuators.twists gives your own."
            )
    return {f"actuators.{name}": value for name, value in found.items() if name not in own}


def _geometry(
    path: Path, count: int, frame: Frame | None, given: Mapping[str, Any], warnings: list[str]
) -> dict[str, list[float]]:
    positions, arm = given.get("actuators.positions"), given.get("actuators.arm_length")
    if positions and len(positions) != 3 * count:
        raise InputError(
            f"{path} has {count} rotors, so actuators.positions needs {3 * count} numbers, not "
            f"{len(positions)}; actuators.names chooses others"
        )
    if frame is None or len(frame.positions) != count:
        needed = ("actuators.positions", "actuators.twists")
        if missing := [name for name in needed if not given.get(name)]:
            raise InputError(
                f"{path} does not say how its {count} rotors are laid out; set "
                f"{' and '.join(missing)}, in forward-left-up axes, or use --ignore torque"
            )
        return {"directions": [0.0, 0.0, 1.0]}
    if positions:
        arm = arm_length(positions)
        frame = _in_order(frame, np.reshape(positions, (-1, 3)))
    elif not arm and not frame.sized:
        raise InputError(
            f"{path} is of {frame.title}, but does not say how large; set actuators.arm_length, "
            "from the centre to a rotor in m, or actuators.positions; or use --ignore torque"
        )
    elif frame.doubt and not frame.sized:
        warnings.append(f"{frame.doubt}; actuators.positions and actuators.twists give another.")
    elif frame.doubt and not arm:
        warnings.append(
            f"{frame.doubt}. The rotors of {path.name} are taken to be "
            f"{arm_length(frame.positions):.3g} m from the centre, and the inertia is in "
            "proportion to that; actuators.arm_length or actuators.positions gives your own."
        )
    size = arm / arm_length(frame.positions) if arm else 1.0
    return {
        "positions": (size * frame.positions).ravel().tolist(),
        "directions": frame.directions.ravel().tolist(),
        "twists": (frame.twists * (1.0 if frame.sized else size)).tolist(),
    }


def _in_order(frame: Frame, positions: Array) -> Frame:
    """The frame with its rotors in the order of the user's, so that each keeps its way to turn."""
    from scipy.optimize import linear_sum_assignment

    alike = positions[:, :2] @ frame.positions[:, :2].T
    alike += 1e-6 * abs(alike).max() * np.eye(len(alike))  # coaxial rotors keep their order
    order = linear_sum_assignment(alike, maximize=True)[1]
    directions = frame.directions if frame.directions.ndim == 1 else frame.directions[order]
    return frame._replace(twists=frame.twists[order], directions=directions)


def arm_length(positions: Any) -> float:
    """The rotors' mean distance from the vertical axis."""
    return float(np.linalg.norm(np.reshape(positions, (-1, 3))[:, :2], axis=1).mean())
