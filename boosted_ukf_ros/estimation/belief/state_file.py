"""The saved state: JSON that holds what the data has said, apart from the guess and the prior."""

import hashlib
import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...files import write_text
from ...model.effects import EFFECTS, PLACES
from ...model.hinge import Hinge
from ...model.noise import Levels
from ...samples import Array
from ..intake.repeats import Repeats
from ..online.learner import Learner
from ..results.records import Event
from .effect_priors import Priors
from .learned import Learned
from .likelihood import Likelihood
from .prior_belief import EARLIER_CLAIM, as_likelihood

FORMAT, VERSION = "boosted_ukf_ros state", 3
_LARGEST_FILE = 16 << 20
_LEVEL_NAMES = {
    "acceleration": "white_torque",
    "torque_walk": "coloured_torque",
    "attitude_colour": "coloured_attitude",
}


def save(
    path: str | Path, learner: Learner, repeats: Repeats, measurements: str, impulse: float
) -> None:
    """Write the state atomically."""
    earlier, learned = (
        learner.ledger.prior_belief.claims.get(EARLIER_CLAIM),
        learner.ledger.all_runs(learner.present()).reweighed().lasting(),
    )
    data = learned.priors.held(learned.data, learned.size)
    effects = [
        {
            "name": name,
            "found": name in learned.found,
            "in_units": name in learner.setup.statements.in_units,
            "ordinary": learned.doubtful[name].tolist() if name in learned.doubtful else None,
            "prior_mean": learned.priors.centre[PLACES[name]].tolist(),
            "prior_covariance": learned.priors.covariances[name].tolist(),
        }
        | ({"expected": learned.expected[name].tolist()} if name in learned.expected else {})
        for name in EFFECTS
        if name in learned.priors.covariances
    ]
    levels = learner.solution.hypothesis.levels if learner.solution else learner.first_levels
    state = {
        "data": {key: value.tolist() for key, value in data._asdict().items()},
        "effects": effects,
        "actuators": learner.setup.actuators,
        "hinge": learned.hinge and [each.tolist() for each in map(np.array, learned.hinge)],
        "driven": learner.driven,
        "noise": levels._asdict(),
        "before_change": None if earlier is None else as_likelihood(earlier).centre.tolist(),
        "conflicts": learner.ledger.conflicts,
        "events": learner.ledger.events,
        "elapsed": learner.ledger.elapsed,
        "landmarks": repeats.landmarks,
        "landmark_stride": repeats.stride,
        "stamps": repeats.span if repeats.landmarks else None,
        "measurements": measurements,
        "impulse": impulse,
    }
    whole = {"format": FORMAT, "version": VERSION, "sha256": _digest(state), "state": state}
    write_text(path, json.dumps(whole) + "\n")


def _from_version_1(state: Any) -> Any:
    """It knew no effects, axis or fingerprint, and called the noise levels `tuning`."""
    lacking = {"effects": (), "actuators": (), "hinge": None, "measurements": ""}
    return lacking | {"noise": state["tuning"]} | state


def _from_version_2(state: Any) -> Any:
    """Its noise levels were sigmas. The attitude's memory was in periods, and is found anew."""
    old = state["noise"]
    noise = {_LEVEL_NAMES.get(name, name): value**2 for name, value in old.items()}
    return state | {"noise": {name: noise[name] for name in noise if name in Levels._fields}}


def load(path: str | Path, learner: Learner, repeats: Repeats) -> tuple[float, str, float]:
    """Put a saved state into a new learner, and return its seconds, fingerprint and impulse."""
    try:
        with open(path, "rb") as file:
            whole = json.loads(file.read(_LARGEST_FILE))
        if whole["format"] != FORMAT:
            raise ValueError("it is not a state file")
        if whole["version"] not in (1, 2, VERSION):
            raise InputError(
                f"state file {path} has version {whole['version']!r:.20}, "
                f"and this release reads versions 1 to {VERSION}"
            )
        if whole["sha256"] != _digest(whole["state"]):
            raise ValueError("its checksum does not match")
        state = _from_version_1(whole["state"]) if whole["version"] == 1 else whole["state"]
        state = _from_version_2(state) if whole["version"] < 3 else state
        _apply(path, state, learner, repeats)
        impulse = float(_numbers(state.get("impulse", 0.0), 1)[0])
        return learner.ledger.elapsed, str(state["measurements"]), impulse
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot read state file {path}: {error.strerror}") from error
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        cause = error if isinstance(error, ValueError) else "it is not laid out as a state file"
        raise InputError(f"state file {path} is damaged: {cause}") from error


def _digest(state: Any) -> str:
    return hashlib.sha256(json.dumps(state, sort_keys=True).encode()).hexdigest()


def _numbers(values: Any, *shape: int) -> Array:
    numbers = np.array(values, dtype=float).reshape(shape)
    if not np.isfinite(numbers).all():
        raise ValueError("it holds numbers that are not finite")
    return numbers


def _covariance(values: Any, size: int) -> Array:
    covariance = _numbers(values, size, size)
    np.linalg.cholesky(covariance)  # or a ValueError that says why
    return covariance


def _hinge(axis: Any, slopes: Any, offset: Any) -> Hinge:
    return Hinge(_numbers(axis, 3), _numbers(slopes, 6), float(_numbers(offset, 1)[0]))


def _learned(path: str | Path, state: Any, learner: Learner) -> Learned:
    """The saved likelihood, under the effects that are stated now."""
    data, size, stated = state["data"], learner.ledger.prior_belief.size, learner.setup.statements
    centre, covariances, rows = stated.priors.centre.copy(), {}, [*range(size)]
    for effect in state["effects"]:
        if (name := effect["name"]) not in EFFECTS:
            raise InputError(
                f"state file {path} holds an effect {name!r:.40} that this release lacks"
            )
        count, rows = EFFECTS[name].size, [*rows, *PLACES[name]]
        centre[PLACES[name]] = _numbers(effect["prior_mean"], count)
        covariances[name] = _covariance(effect["prior_covariance"], count)
    if len(data["centre"]) != len(rows):
        model = "principal" if size == 6 else "full"
        raise InputError(f"state file {path} was saved with inertia.model {model}; set the same")
    likelihood = Likelihood(
        _numbers(data["centre"], len(rows)),
        _numbers(data["information"], len(rows), len(rows)),
        _numbers(data["gradient"], len(rows)),
    )
    doubtful, expected = dict[str, Array](), dict[str, Array]()
    for each in state["effects"]:
        for by_name, values in ((doubtful, each["ordinary"]), (expected, each.get("expected"))):
            if values is not None and each["name"] in stated.open:
                by_name[each["name"]] = _covariance(values, EFFECTS[each["name"]].size)
    found = frozenset(effect["name"] for effect in state["effects"] if effect["found"])
    learned = Learned(
        likelihood.among(centre, rows),
        Priors(centre, covariances),
        size,
        found,
        doubtful,
        weighed=True,
        hinge=state["hinge"] and _hinge(*state["hinge"]),
        expected=expected,
    )
    learned = learned.without(
        {
            each["name"]
            for each in state["effects"]
            if each["in_units"] != (each["name"] in stated.in_units)
        }
    )
    kept = {*stated.open, *(name for name, effect in EFFECTS.items() if effect.certain)}
    if tuple(map(tuple, state["actuators"])) != learner.setup.actuators:
        learned = learned.without({"actuator_gain"})  # they were the gains of other actuators
    left = {name: each for name, each in learned.priors.covariances.items() if name in kept}
    priors = stated.priors.including(left)
    return learned._replace(priors=priors, found=learned.found & left.keys())


def _apply(path: str | Path, state: Any, learner: Learner, repeats: Repeats) -> None:
    size, learner.ledger.saved = learner.ledger.prior_belief.size, _learned(path, state, learner)
    learner.was_driven |= bool(state["driven"])
    levels = {key: float(_numbers(value, 1)[0]) for key, value in state["noise"].items()}
    learner.first_levels = Levels(**levels)
    if state["before_change"] is not None:
        before = _numbers(state["before_change"], size)
        learner.ledger.renew_claims(before)
    learner.ledger.conflicts = [str(name) for name in state["conflicts"]]
    learner.ledger.events = [Event(float(t), str(kind)) for t, kind in state["events"]]
    learner.ledger.elapsed = float(_numbers(state["elapsed"], 1)[0])
    learner.ledger.saved_at = learner.ledger.elapsed
    repeats.landmarks = [(t, value) for t, value in _numbers(state["landmarks"], -1, 2).tolist()]
    repeats.stride = max(int(state["landmark_stride"]), 1)
    repeats.span = (
        _numbers(state["stamps"], 2).tolist() if state["stamps"] else [math.inf, -math.inf]
    )
