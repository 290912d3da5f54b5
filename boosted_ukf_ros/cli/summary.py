"""The result of `estimate`, as a few lines for people."""

import shlex
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..estimation.results.records import Estimate, Status
from ..estimation.results.verdict import percent
from ..evaluation import budget, mass, scores
from ..evaluation.outcome import Outcome
from ..evaluation.report.effect_wording import sentence
from ..evaluation.report.wording import (
    accelerometer_remark,
    rejected,
    segments,
    shown_tensor,
    with_sigma,
    with_sigmas,
)
from ..evaluation.result_file import scored
from ..evaluation.wheel_errors import WheelError, wheel_errors
from ..physics.inertia import DIAGONAL, to_matrix
from ..physics.principal import principal_axes
from ..recordings.opening import Recording
from ..samples import Array

_MAX_EVENTS = 10
_NOTABLE_SHARE = 0.05


def as_text(outcome: Outcome) -> str:
    """The summary: the answer first, then how far to trust it, then what it was made from."""
    estimate, status, truth = outcome.shifted(outcome.estimate), outcome.status, outcome.truth
    recordings, parameters = outcome.recordings, outcome.parameters
    method = status.filter if status else "fitted to the whole recording"
    usable = estimate.verdict != "unusable"
    lines = [*_tensor(estimate, method)] if usable else ["The inertia was not measured."]
    facts = [*_measured(estimate), *_mass_and_centre(estimate, parameters, truth)] if usable else []
    if usable and (left_out := accelerometer_remark(estimate)):
        facts.append(("Left out", left_out))
    facts.append(("Verdict", f"{estimate.verdict}. {estimate.reason}"))
    if fix := outcome.fix:
        facts.append(("Fix", f"add {shlex.join(fix)}"))
    if usable and truth is not None:
        facts.append(("Error", _error(estimate, outcome, truth[4:])))
    if usable:
        facts.append(("Budget", budget_line(budget.shares(estimate))))
    if outcome.accuracy is not None:
        facts.append(("Required", budget.against_requirement(estimate, outcome.accuracy).sentence))
    facts += [("Effect", sentence(effect)) for effect in estimate.effects if usable]
    facts += map(_wheel, wheel_errors(estimate, parameters) if usable else ())
    facts += [("Event", f"{kind} at {t:.2f} s") for t, kind in estimate.events[:_MAX_EVENTS]]
    if len(estimate.events) > _MAX_EVENTS:
        facts.append(("Event", f"{len(estimate.events) - _MAX_EVENTS} more; --json lists all"))
    if estimate.free_flight:
        facts.append(("Used", segments(estimate.free_flight)))
    facts += _inputs(status, recordings)
    if assumed := outcome.assumed:
        facts.append(("Assumed", assumed))
    lines += ["", *(f"{label:<10}{text}" for label, text in facts)]
    if outcome.compared:
        lines += ["", *_comparison(outcome)]
    return "\n".join(lines)


def _tensor(estimate: Estimate, method: str) -> Iterator[str]:
    shown = shown_tensor(estimate)
    title = shown.title.replace("Inertia", "Inertia in kg m²") if shown.sized else shown.title
    yield f"{title}, ± one sigma ({method})"
    for row in zip(to_matrix(shown.elements), to_matrix(shown.sigmas), strict=True):
        yield "".join(f"{cell:>26}" for cell in map(with_sigma, *row))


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
    values, sigmas = mass.known(estimate), mass.observed(estimate)[1]
    for label, part in (("Mass", slice(1)), ("Centre", slice(1, 4))):
        if np.isnan(values[part]).any():
            continue
        text = f"{with_sigmas(values[part], sigmas[part])} {mass.UNITS[part.stop - 1]}"
        if not (sigmas[part] > 0).any():
            text += f", {mass.origin_of(part.stop - 1, parameters)}"
        elif label == "Centre":
            text += f" from {mass.counted_from(parameters)}"
        if truth is not None and np.isfinite(truth[part]).all():
            text += f" (truth: {', '.join(f'{each:g}' for each in truth[part])})"
        yield label, text


def _wheel(each: WheelError) -> tuple[str, str]:
    gain = with_sigma(100 * each.gain, 100 * each.gain_sigma)
    angle = with_sigma(1e3 * each.misalignment, 1e3 * each.misalignment_sigma)
    return "Wheel", f"{each.name}: gain {gain} % against the others, misalignment {angle} mrad"


def budget_line(shares: Mapping[str, float]) -> str:
    """The sources of error that matter."""
    notable = (f"{name} {share:.0%}" for name, share in shares.items() if share >= _NOTABLE_SHARE)
    return f"{', '.join(notable)} of the variance"


def _error(estimate: Estimate, outcome: Outcome, truth: Array) -> str:
    if not shown_tensor(estimate).sized:
        error = percent(float(scores.shape_error(estimate.elements, truth)))
        return f"{error} of the true shape; the size is unknown"
    score = scored(estimate, outcome)["score"]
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


def _comparison(outcome: Outcome) -> Iterator[str]:
    compared, truth = outcome.compared, outcome.truth
    titles = "".join(f"{name:>24}" for name in ("ixx", "iyy", "izz"))
    yield f"{'Filter':<12}{titles}" + ("" if truth is None else f"{'error':>10}{'NEES':>10}")
    for name, estimate in compared.items():
        pairs = zip(estimate.elements[DIAGONAL], estimate.sigma[DIAGONAL], strict=True)
        line = f"{name:<12}" + "".join(f"{with_sigma(*pair):>24}" for pair in pairs)
        if score := scored(estimate, outcome).get("score"):
            line += f"{percent(score['tensor_error']):>10}{score['nees']:>10.3g}"
        yield line
