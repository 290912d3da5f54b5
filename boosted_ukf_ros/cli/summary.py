"""The result of `estimate`, as JSON for programs and as a few lines for people."""

import math
import shlex
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..estimation.results.records import Estimate, Status
from ..estimation.results.verdict import percent
from ..evaluation import mass, scores
from ..evaluation.report.effect_wording import sentence
from ..evaluation.report.wording import (
    REJECTIONS,
    UNSEEN,
    accelerometer_remark,
    rejected,
    segments,
    shown_tensor,
    with_sigma,
    with_sigmas,
)
from ..physics.inertia import DIAGONAL, to_matrix
from ..physics.principal import principal_axes
from ..recordings.opening import Recording
from ..samples import Array
from .fixes import assumptions, fix_words

FORMAT_VERSION = 1
_MAX_EVENTS = 10


def as_json(
    estimate: Estimate,
    status: Status | None,
    recordings: Sequence[Recording],
    compared: Mapping[str, Estimate],
    truth: Array | None,
) -> dict[str, Any]:
    """The object that --json prints. There is no `status` after --refine.

    `truth` is the mass, the centre and the six elements, with NaN for what is not known.
    """
    result = {"format_version": FORMAT_VERSION, **_scored(estimate, truth)}
    result["refined"], result["fix"] = status is None, fix_words(estimate, recordings[0])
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
    if compared:
        result["comparison"] = {name: _scored(each, truth) for name, each in compared.items()}
    return result


def as_text(
    estimate: Estimate,
    status: Status | None,
    recordings: Sequence[Recording],
    compared: Mapping[str, Estimate],
    truth: Array | None,
    parameters: Mapping[str, Any],
) -> str:
    """The summary: the answer first, then how far to trust it, then what it was made from."""
    method = status.filter if status else "fitted to the whole recording"
    usable = estimate.verdict != "unusable"
    lines = [*_tensor(estimate, method)] if usable else ["The inertia was not measured."]
    facts = [*_measured(estimate), *_mass_and_centre(estimate, parameters, truth)] if usable else []
    if usable and (left_out := accelerometer_remark(estimate)):
        facts.append(("Left out", left_out))
    facts.append(("Verdict", f"{estimate.verdict}. {estimate.reason}"))
    if fix := fix_words(estimate, recordings[0]):
        facts.append(("Fix", f"add {shlex.join(fix)}"))
    if truth is not None:
        facts.append(("Error", _error(estimate, truth)))
    facts += [("Effect", sentence(effect)) for effect in estimate.effects if usable]
    facts += [("Event", f"{kind} at {t:.2f} s") for t, kind in estimate.events[:_MAX_EVENTS]]
    if len(estimate.events) > _MAX_EVENTS:
        facts.append(("Event", f"{len(estimate.events) - _MAX_EVENTS} more; --json lists all"))
    if estimate.free_flight:
        facts.append(("Used", segments(estimate.free_flight)))
    facts += _inputs(status, recordings)
    if assumed := assumptions(recordings[0]):
        facts.append(("Assumed", assumed))
    lines += ["", *(f"{label:<10}{text}" for label, text in facts)]
    if compared:
        lines += ["", *_comparison(compared, truth)]
    return "\n".join(lines)


def _tensor(estimate: Estimate, method: str) -> Iterator[str]:
    shown = shown_tensor(estimate)
    title = shown.title.replace("Inertia", "Inertia in kg m²") if shown.sized else shown.title
    yield f"{title}, ± one sigma ({method})"
    for row in zip(to_matrix(shown.elements), to_matrix(shown.sigmas), strict=True):
        cells = (UNSEEN if math.isnan(x) else with_sigma(x, s) for x, s in zip(*row, strict=True))
        yield "".join(f"{cell:>26}" for cell in cells)


def _measured(estimate: Estimate) -> Iterator[tuple[str, str]]:
    if one := estimate.one_axis:
        yield "Moment", f"{with_sigma(one.moment, one.sigma)} kg m² ({one.name})"
    elif estimate.verdict != "partial":
        shown = shown_tensor(estimate)
        principal = principal_axes(shown.elements, shown.covariance)
        ratios = map(with_sigma, principal.ratios[:2], principal.ratio_sigmas)
        if shown.sized:
            yield "Principal", with_sigmas(principal.moments, principal.sigmas)
        yield "Ratios", f"{' and '.join(ratios)} of the largest"
    if held := estimate.payload:
        mass, centre = (
            with_sigma(held.mass, held.mass_sigma),
            with_sigmas(held.centre, held.centre_sigma),
        )
        yield "Payload", f"{mass} kg, at {centre} m in {held.link}"
    for link, found in (estimate.masses or {}).items():
        yield "Link", f"{link}: {with_sigma(found['value'], found['sigma'])} kg"
    for part, odds in (estimate.configuration or {}).items():
        likeliest = max(odds, key=odds.__getitem__)
        yield "Choice", f"{part}: {likeliest}, with probability {odds[likeliest]:.3f}"


def _mass_and_centre(
    estimate: Estimate, parameters: Mapping[str, Any], truth: Array | None
) -> Iterator[tuple[str, str]]:
    observed, sigmas = mass.observed(estimate)
    values = mass.or_stated(observed, parameters)
    for label, part in (("Mass", slice(1)), ("Centre", slice(1, 4))):
        if np.isnan(values[part]).any():
            continue
        text = f"{with_sigmas(values[part], sigmas[part])} {mass.UNITS[part.stop - 1]}"
        if not (sigmas[part] > 0).any():
            text += ", as stated"
        elif label == "Centre":
            text += f" from {mass.counted_from(parameters)}"
        if truth is not None and np.isfinite(truth[part]).all():
            text += f" (truth: {', '.join(f'{each:g}' for each in truth[part])})"
        yield label, text


def _scored(estimate: Estimate, truth: Array | None) -> dict[str, Any]:
    result = estimate.as_dict()
    if truth is not None:
        true, errors = truth[4:], mass.observed(estimate)[0] - truth[:4]
        result["score"] = {
            "truth": to_matrix(true).tolist(),
            "tensor_error": float(scores.tensor_error(estimate.elements, true)),
            "principal_error": float(scores.principal_error(estimate.elements, true)),
            "nees": float(scores.nees(estimate.elements, estimate.covariance, true)),
            "elements": len(scores.estimated(estimate.covariance)),
            "mass": _known(truth[0]),
            "mass_error": _known(errors[0] / truth[0]),
            "centre_of_mass": _known(truth[1:4]),
            "centre_of_mass_error": _known(errors[1:]),
        }
    return result


def _known(numbers: Array) -> Any:
    return numbers.tolist() if np.isfinite(numbers).all() else None


def _error(estimate: Estimate, truth: Array) -> str:
    score = _scored(estimate, truth)["score"]
    return (
        f"{percent(score['tensor_error'])} of the true tensor; "
        f"NEES {score['nees']:.3g}, where about {score['elements']} is honest"
    )


def _inputs(status: Status | None, recordings: Sequence[Recording]) -> Iterator[tuple[str, str]]:
    for recording in recordings:
        for path, source in recording.sources.items():
            yield "Read", path
            for signal, origin in source.signals.items():
                yield "", f"{signal}: {origin}{_counts(status, signal) if status else ''}"
            if source.unread:
                yield "", f"not read: {', '.join(source.unread):.200}"


def _counts(status: Status, signal: str) -> str:
    if signal not in status.inputs:
        return ""
    counts = status.inputs[signal]
    rate = f" at {counts.rate:.4g} Hz" if counts.rate else ""
    return f" ({', '.join([f'{counts.received} samples{rate}', *rejected(counts)])})"


def _comparison(compared: Mapping[str, Estimate], truth: Array | None) -> Iterator[str]:
    titles = "".join(f"{name:>24}" for name in ("ixx", "iyy", "izz"))
    yield f"{'Filter':<12}{titles}" + ("" if truth is None else f"{'error':>10}{'NEES':>10}")
    for name, estimate in compared.items():
        pairs = zip(estimate.elements[DIAGONAL], estimate.sigma[DIAGONAL], strict=True)
        line = f"{name:<12}" + "".join(f"{with_sigma(*pair):>24}" for pair in pairs)
        if score := _scored(estimate, truth).get("score"):
            line += f"{percent(score['tensor_error']):>10}{score['nees']:>10.3g}"
        yield line
