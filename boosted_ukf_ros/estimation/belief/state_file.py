"""The saved state: JSON that holds what the data has said, apart from the guess and the prior."""

import hashlib
import json
import math
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...files import write_text
from ...filters.virtual_sensor import Evidence
from ...samples import Array
from ..intake.repeats import Repeats
from ..learning.learner import Learner
from ..learning.noise import Tuning
from ..results.records import Event
from .knowledge import EARLIER_CLAIM, after_change

FORMAT, VERSION = "boosted_ukf_ros state", 1
_LARGEST_FILE = 16 << 20


def save(path: str | Path, learner: Learner, repeats: Repeats, measurements: str) -> None:
    """Write the state atomically."""
    earlier = learner.knowledge.claims.get(EARLIER_CLAIM)
    state = {
        "data": {key: value.tolist() for key, value in learner.all_data()._asdict().items()},
        "driven": learner.driven,
        "tuning": asdict(learner.tuning),
        "before_change": None if earlier is None else earlier.centre.tolist(),
        "conflicts": learner.conflicts,
        "events": learner.events,
        "elapsed": learner.elapsed,
        "landmarks": repeats.landmarks,
        "landmark_stride": repeats.stride,
        "stamps": repeats.span if repeats.landmarks else None,
        "measurements": measurements,
    }
    whole = {"format": FORMAT, "version": VERSION, "sha256": _digest(state), "state": state}
    write_text(path, json.dumps(whole) + "\n")


def load(path: str | Path, learner: Learner, repeats: Repeats) -> tuple[float, str]:
    """Put a saved state into a new learner, and return its data's seconds and fingerprint."""
    try:
        with open(path, "rb") as file:
            whole = json.loads(file.read(_LARGEST_FILE))
        if whole["format"] != FORMAT:
            raise ValueError("it is not a state file")
        if whole["version"] != VERSION:
            raise InputError(
                f"state file {path} has version {whole['version']!r:.20}, "
                f"and this release reads version {VERSION}"
            )
        if whole["sha256"] != _digest(whole["state"]):
            raise ValueError("its checksum does not match")
        _apply(path, whole["state"], learner, repeats)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot read state file {path}: {error.strerror}") from error
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        cause = error if isinstance(error, ValueError) else "it is not laid out as a state file"
        raise InputError(f"state file {path} is damaged: {cause}") from error
    return learner.elapsed, str(whole["state"].get("measurements", ""))


def _digest(state: Any) -> str:
    return hashlib.sha256(json.dumps(state, sort_keys=True).encode()).hexdigest()


def _numbers(values: Any, *shape: int) -> Array:
    numbers = np.array(values, dtype=float).reshape(shape)
    if not np.isfinite(numbers).all():
        raise ValueError("it holds numbers that are not finite")
    return numbers


def _apply(path: str | Path, state: Any, learner: Learner, repeats: Repeats) -> None:
    data, size = state["data"], learner.knowledge.size
    if len(data["centre"]) != size:
        model = "principal" if size == 6 else "full"
        raise InputError(f"state file {path} was saved with inertia.model {model}; set the same")
    resumed = Evidence(
        _numbers(data["centre"], size),
        _numbers(data["information"], size, size),
        _numbers(data["gradient"], size),
    )
    learner.driven |= bool(state["driven"])
    learner.tuning = Tuning(**{key: float(value) for key, value in state["tuning"].items()})
    if state["before_change"] is not None:
        before = _numbers(state["before_change"], size)
        learner.knowledge = after_change(before, learner.knowledge.drift)
    learner.conflicts = [str(name) for name in state["conflicts"]]
    learner.events = [Event(float(t), str(kind)) for t, kind in state["events"]]
    learner.elapsed = float(_numbers(state["elapsed"], 1)[0])
    learner.knowledge.resumed, learner.knowledge.resumed_at = resumed, learner.elapsed
    repeats.landmarks = [(t, value) for t, value in _numbers(state["landmarks"], -1, 2).tolist()]
    repeats.stride = max(int(state["landmark_stride"]), 1)
    repeats.span = (
        _numbers(state["stamps"], 2).tolist() if state["stamps"] else [math.inf, -math.inf]
    )
