"""The JSON object that `estimate --json` prints: making it, and reading it back."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import Any, get_args

import numpy as np

from ..errors import InputError
from ..estimation.belief.likelihood import block, invert
from ..estimation.results.budget import Consider
from ..estimation.results.records import Estimate, Verdict
from ..model.effects import EFFECTS
from ..model.effects.effect import Flight
from ..parameters.encoding import decode
from ..physics.inertia import to_elements, to_matrix
from ..samples import Array
from . import budget, mass, scores
from .outcome import Outcome
from .provenance import package_version
from .report.wording import REJECTIONS
from .wheel_errors import wheel_errors

FORMAT_VERSION = 1
_MOST_BYTES = 1 << 24
_NEGLIGIBLE = 1e-4  # of each element's variance; an effect that adds less is not listed
_MOST_SHARED = 0.9  # of the size's variance, where a result does not say how much the gain adds


def as_json(outcome: Outcome) -> dict[str, Any]:
    """The result in plain types. There is no `filter` after a refinement."""
    estimate, status, recordings = outcome.estimate, outcome.status, outcome.recordings
    result = {"format_version": FORMAT_VERSION, **scored(outcome.shifted(estimate), outcome)}
    result["refined"], result["fix"] = status is None, outcome.fix
    result["assumed"] = recordings[0].assumed
    if status:
        result["filter"], result["noise"] = status.filter, status.noise
        result["samples"] = {
            signal: {key: getattr(counts, key) for key in ("received", *REJECTIONS)}
            for signal, counts in status.inputs.items()
        }
    result["read"] = [
        {"file": path, "signals": source.signals, "unread_columns": source.unread}
        for recording in recordings
        for path, source in recording.sources.items()
    ]
    result |= {"epoch": outcome.epoch, "version": package_version(), "frame": outcome.frame}
    result |= {"inputs": outcome.inputs, "budget": budget.shares(estimate)}
    result["wheels"] = [each._asdict() for each in wheel_errors(estimate, outcome.parameters)]
    elements, covariance = budget.at_zero(estimate)
    if estimate._at_zero:
        inertia = to_matrix(elements).tolist()
        result["joints_at_zero"] = {"inertia": inertia, "covariance": covariance.tolist()}
    result["calibration"] = {
        name: {"sensitivity": each.sensitivity.tolist(), "prior": each.prior.tolist()}
        for name, each in estimate._sources.effects(elements).items()
        if EFFECTS[name].lasting
        and (each.covariance.diagonal() > _NEGLIGIBLE * covariance.diagonal()).any()
    }
    if outcome.accuracy is not None:
        result["requirement"] = budget.against_requirement(estimate, outcome.accuracy)._asdict()
    if outcome.compared:
        result["comparison"] = {
            name: scored(outcome.shifted(each), outcome) for name, each in outcome.compared.items()
        }
    return result


def scored(estimate: Estimate, outcome: Outcome) -> dict[str, Any]:
    """An estimate in plain types, with its `score` if the outcome has a truth."""
    result, truth = estimate.as_dict(), outcome.truth
    if truth is not None:
        true, errors = truth[4:], mass.observed(estimate)[0] - truth[:4]
        covariance = estimate.covariance + outcome.truth_covariance
        chosen = scores.estimated(estimate.covariance)
        result["score"] = {
            "truth": to_matrix(true).tolist(),
            "tensor_error": float(scores.tensor_error(estimate.elements, true)),
            "principal_error": float(scores.principal_error(estimate.elements, true)),
            "nees": float(scores.nees(estimate.elements, covariance, true, chosen)),
            "elements": len(chosen),
            "mass": _known(truth[0]),
            "mass_error": _known(errors[0] / truth[0]),
            "centre_of_mass": _known(truth[1:4]),
            "centre_of_mass_error": _known(errors[1:]),
        }
    return result


def _known(numbers: Array) -> Any:
    return numbers.tolist() if np.isfinite(numbers).all() else None


@dataclass(frozen=True)
class Result:
    """What comparing and validating need of a result, checked."""

    name: str
    verdict: str
    elements: Array
    covariance: Array
    measured: list[int]
    """The elements that were estimated and that the data showed, if only in their ratios."""
    sized: bool
    """Whether the data showed the size."""
    mass_and_centre: Array
    """Four numbers, NaN where they were not observed."""
    mass_and_centre_sigma: Array
    calibration: Mapping[str, Consider]
    """The errors that the same vehicle has in every flight."""
    effects: Mapping[str, Array]
    masses: Mapping[str, Array]
    """With a design prior: each uncertain link's mass and its sigma."""
    prior_share: float
    epoch: float | None
    frame: str | None
    recorded: frozenset[str]
    """The digests of its recordings."""
    span: tuple[float, float]
    """The seconds of them that were used."""
    signals: frozenset[str]
    """Those that were read."""

    def overlaps(self, other: "Result") -> bool:
        """Whether the two were made from some of the same samples."""
        (first, last), (other_first, other_last) = self.span, other.span
        return bool(self.recorded & other.recorded) and first < other_last and other_first < last

    @property
    def sigma(self) -> Array:
        """Of each element."""
        return np.sqrt(self.covariance.diagonal())


def require_one_frame(frames: Sequence[tuple[str, str | None]]) -> None:
    """Refuse pairs of a name and a frame whose frames differ. An unknown frame passes."""
    for (name, frame), (other_name, other) in combinations(frames, 2):
        if frame and other and frame != other:
            raise InputError(
                f"{name} is in the frame '{frame}', but {other_name} is in the frame '{other}'; "
                "use the same frame_id for both"
            )


def read_result(path: str | Path) -> Result:
    """Read a file of `estimate --json`, of this release or an earlier one."""
    try:
        with open(path, "rb") as file:
            data = file.read(_MOST_BYTES)
        document = json.loads(decode(data)[0])
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is damaged, or is not the JSON of `estimate --json`: {error}"
        ) from error
    return parse_result(document, str(path))


def parse_result(document: Any, name: str) -> Result:
    """Check a result that is given in plain types."""
    if not isinstance(document, dict) or "format_version" not in document:
        raise InputError(f"{name} is not a result of `estimate --json`: it has no format_version")
    if not isinstance(version := document["format_version"], int):
        raise InputError(f"{name} is damaged: `format_version` must be an integer")
    if version != FORMAT_VERSION:
        raise InputError(
            f"{name} has the format version {version}, and this release reads version "
            f"{FORMAT_VERSION}; if a newer release wrote it, upgrade"
        )
    try:
        return _parsed(document, name)
    except KeyError as error:
        raise InputError(f"{name} is damaged, or is no result: it has no {error}") from error
    except (AttributeError, IndexError, TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} is damaged: {error}") from error


def _numbers(owner: Mapping[str, Any], key: str, *shape: int) -> Array:
    """Finite numbers of a shape; with no shape, a list of any length."""
    try:
        numbers = np.array(owner[key], dtype=float)
    except (TypeError, ValueError):
        numbers = np.array(np.nan)
    if numbers.shape != (shape or (numbers.size,)) or not (np.abs(numbers) < 1e100).all():
        raise ValueError(f"`{key}` must be {' x '.join(map(str, shape)) or 'some'} finite numbers")
    return numbers


def _symmetric(owner: Mapping[str, Any], key: str, size: int, definite: bool = False) -> Array:
    matrix = _numbers(owner, key, size, size)
    unit = np.sqrt(np.abs(matrix.diagonal())) + 1e-100
    scaled = matrix / unit / unit[:, None]
    least = np.linalg.eigvalsh(scaled)[0]
    if np.abs(scaled - scaled.T).max() > 1e-6 or not matrix.any() or least <= (definite - 1) * 1e-6:
        raise ValueError(f"`{key}` must be symmetric and positive definite")
    return matrix


def _parsed(document: Mapping[str, Any], name: str) -> Result:
    body = document.get("joints_at_zero", document)
    elements = to_elements(_symmetric(body, "inertia", 3, definite=True))
    covariance, verdict = _symmetric(body, "covariance", 6), document["verdict"]
    if verdict not in get_args(Verdict):
        raise ValueError(f"`verdict` must be one of {', '.join(get_args(Verdict))}")
    observed = _numbers(document, "observed", 6) if verdict == "partial" else np.ones(6)
    measured = [k for k in scores.estimated(covariance) if observed[k]]
    values = mass.four(document.get("mass"), body.get("centre_of_mass"))
    sigmas = mass.four(document.get("mass_sigma"), document.get("centre_of_mass_sigma"))
    if values.shape != (4,) or sigmas.shape != (4,) or np.isinf([values, sigmas]).any():
        raise ValueError("`mass` must be one number, and `centre_of_mass` three")
    effects = {each["name"]: each for each in document.get("effects", ())}
    if "calibration" in document:
        calibration = {key: _consider(each) for key, each in document["calibration"].items()}
    else:
        calibration = _common_gain(elements, covariance, effects)
    epoch, frame = document.get("epoch"), document.get("frame")
    used = np.array(document.get("free_flight") or [0.0, np.inf], dtype=float)
    return Result(
        name=name,
        verdict=verdict,
        elements=elements,
        covariance=covariance,
        measured=measured,
        sized=verdict != "shape_only" and bool(document["scale_observed"]),
        mass_and_centre=values,
        mass_and_centre_sigma=sigmas,
        calibration=calibration,
        effects={key: _numbers(each, "values") for key, each in effects.items()},
        masses={
            link: _numbers({"masses": [each["value"], each["sigma"]]}, "masses", 2)
            for link, each in (document.get("masses") or {}).items()
        },
        prior_share=float(document.get("budget", {}).get("prior", 0.0)),
        epoch=None if epoch is None else float(_numbers({"epoch": [epoch]}, "epoch", 1)[0]),
        span=(used.min(), used.max()),
        signals=frozenset(name for each in document.get("read", ()) for name in each["signals"]),
        frame=None if frame is None else str(frame),
        recorded=frozenset(
            each["sha256"] for each in document.get("inputs", ()) if each["role"] == "recording"
        ),
    )


def _consider(stored: Mapping[str, Any]) -> Consider:
    size = len(stored["prior"])
    return Consider(_numbers(stored, "sensitivity", 6, size), _symmetric(stored, "prior", size))


def _common_gain(
    elements: Array, covariance: Array, effects: Mapping[str, Any]
) -> dict[str, Consider]:
    """The first release listed no calibration. A gain that it found sets the size's sigma."""
    name = next((each for each in budget.GAINS if each in effects), None)
    if name is None:
        return {}
    effect, sigmas = EFFECTS[name], _numbers(effects[name], "sigmas")
    mean = np.eye(3).ravel() if name == "wheel_gain" else np.arange(effect.size) < len(sigmas)
    mean, usual = mean / mean.sum(), effect.prior(Flight(1, 1, 1, True, True, True, 1, True))
    usual = np.eye(effect.size) if usual is None else usual
    chosen = scores.estimated(covariance)
    size = 1 / (elements[chosen] @ invert(block(covariance, chosen)) @ elements[chosen])
    variance = min(_MOST_SHARED * size, sigmas.max() ** 2)
    return {name: Consider(np.outer(elements, -mean), usual * variance / (mean @ usual @ mean))}
