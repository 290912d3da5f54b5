"""The result of `estimate`, as JSON for programs and as a few lines for people."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ..estimation.results.records import Estimate, Status
from ..evaluation import scores
from ..evaluation.principal import principal_axes
from ..evaluation.report.effect_wording import sentence
from ..evaluation.report.wording import REJECTIONS, rejected, with_sigma
from ..evaluation.verdict import judge, percent
from ..physics.inertia import DIAGONAL, to_matrix
from ..recordings.opening import Recording
from ..samples import Array

FORMAT_VERSION = 1
_MAX_EVENTS = 10


def as_json(
    estimate: Estimate,
    status: Status | None,
    recordings: Sequence[Recording],
    compared: Mapping[str, Estimate],
    truth: Array | None,
) -> dict[str, Any]:
    """The object that --json prints. There is no `status` after --refine."""
    result = {"format_version": FORMAT_VERSION, **_scored(estimate, truth)}
    result["refined"] = status is None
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
) -> str:
    """The summary: the answer first, then how far to trust it, then what it was made from."""
    method = status.filter if status else "fitted to the whole recording"
    lines = [f"Inertia in kg m², ± one sigma ({method})"]
    for row in zip(estimate.inertia, to_matrix(estimate.sigma), strict=True):
        lines.append("".join(f"{with_sigma(*pair):>26}" for pair in zip(*row, strict=True)))
    principal = principal_axes(estimate.elements, estimate.covariance)
    ratios = map(with_sigma, principal.ratios[:2], principal.ratio_sigmas)
    facts = [
        ("Principal", ", ".join(map(with_sigma, principal.moments, principal.sigmas))),
        ("Ratios", f"{' and '.join(ratios)} of the largest"),
        ("Verdict", judge(estimate).headline),
    ]
    if truth is not None:
        facts.append(("Error", _error(estimate, truth)))
    facts += [("Effect", sentence(effect)) for effect in estimate.effects]
    facts += [("Event", f"{kind} at {t:.2f} s") for t, kind in estimate.events[:_MAX_EVENTS]]
    if len(estimate.events) > _MAX_EVENTS:
        facts.append(("Event", f"{len(estimate.events) - _MAX_EVENTS} more; --json lists all"))
    facts += _inputs(status, recordings)
    lines += ["", *(f"{label:<10}{text}" for label, text in facts)]
    if compared:
        lines += ["", *_comparison(compared, truth)]
    return "\n".join(lines)


def _scored(estimate: Estimate, truth: Array | None) -> dict[str, Any]:
    result = estimate.as_dict()
    if truth is not None:
        result["score"] = {
            "truth": to_matrix(truth).tolist(),
            "tensor_error": float(scores.tensor_error(estimate.elements, truth)),
            "principal_error": float(scores.principal_error(estimate.elements, truth)),
            "nees": float(scores.nees(estimate.elements, estimate.covariance, truth)),
            "elements": len(scores.estimated(estimate.covariance)),
        }
    return result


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
