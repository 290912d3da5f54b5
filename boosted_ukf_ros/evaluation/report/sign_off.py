"""The sections that a signature rests on: the fit, the error budget and the record."""

from collections.abc import Sequence
from datetime import datetime, timezone

import numpy as np

from ...estimation.results.records import Estimate, Event
from ...parameters.definition import Values
from ...samples import Array
from .. import budget
from ..outcome import Outcome
from ..provenance import package_version
from ..residuals import Residuals
from ..wheel_errors import wheel_errors
from .markup import Html, join, measurement, note, table, tag
from .panels import AXES, GREY, INK, Panels

_MOST_POINTS = 600
_DATES = (1e8, 1e10)  # seconds since 1970 that are taken for a date: from 1973 to 2286


def epoch_text(epoch: float | None) -> str:
    """As a date where it can be one."""
    if epoch is None:
        return "unknown"
    if _DATES[0] < epoch < _DATES[1]:
        return f"{datetime.fromtimestamp(epoch, timezone.utc):%Y-%m-%d %H:%M:%S} UTC"
    return f"{epoch:.9g} s"


def fit(found: Sequence[Residuals], start: float, events: Sequence[Event] = ()) -> Html:
    """The model against the data, the signed residuals and their spectrum."""
    if not found:
        return note("There are no residuals, as no model could be fitted to the recording.")
    found, panels, rows = [x._replace(t=x.t + start) for x in found], Panels(events), []
    for each in found:
        _draw(panels, each)
        columns = each.clipped.mean(axis=0), each.rms, each.sigma, each.rms / each.sigma
        for axis, *numbers in zip("xyz", *columns, strict=True):
            cells = map(format, numbers, ("+.2g", ".3g", ".3g", ".2f"))
            rows.append((f"{each.sensor} {axis} ({each.unit})", *cells))
    return join(
        note(
            f"The model with this inertia, from {found[0].t[0]:.2f} to {found[0].t[-1]:.2f} s. It "
            "follows the sensors only as far as the fitted noise allows. Where it is right, the "
            "residuals are as large as the white noise and a step of any disturbance, and "
            " their spectrum is flat at 1. A peak "
            "is a vibration, and a rise at low frequencies is a wrong inertia or a missing torque. "
            "The sigmas allow for a vibration or a disturbance that is listed among the effects."
        ),
        panels.grid(),
        table(("Residual", "mean", "RMS", "noise", "RMS over noise"), rows),
    )


def _bins(values: Array) -> Array:
    """(bins, samples, ...), so that a long recording makes a small plot."""
    size = -(-len(values) // _MOST_POINTS)
    padded = np.concatenate([values, np.repeat(values[-1:], -len(values) % size, axis=0)])
    return padded.reshape(-1, size, *values.shape[1:])


def _draw(panels: Panels, each: Residuals) -> None:
    t, name = _bins(each.t)[:, 0], each.sensor.capitalize()
    measured, left = _bins(each.measured)[:, 0], _bins(each.clipped)
    is_gyro = each.sensor == "gyro"
    with panels.add(f"{name}: data and model", each.unit if is_gyro else "quaternion") as axes:
        axes.plot(t, measured[:, 0], ".", color=GREY, ms=3, label="data")
        axes.plot(t, measured[:, 1:], ".", color=GREY, ms=3)
        for k, (axis, colour) in enumerate(AXES):
            axes.plot(t, _bins(each.modelled)[:, 0, k], color=colour, lw=0.9, label=axis)
    with panels.add(f"{name}: residuals", each.unit) as axes:
        for k, (axis, colour) in enumerate(AXES):
            low, high = left[..., k].min(axis=1), left[..., k].max(axis=1)
            axes.fill_between(t, low, high, color=colour, alpha=0.2, lw=0)
            axes.plot(t, left[..., k].mean(axis=1), color=colour, lw=0.6, label=axis)
        for sign in (-3, 3):
            axes.axhline(sign * each.sigma.max(), color=INK, lw=0.7, ls="--", label="± 3σ")
    with panels.add(f"{name}: residual spectrum", "× noise", timed=False) as axes:
        frequencies, density = each.spectrum()
        for k, (axis, colour) in enumerate(AXES):
            axes.loglog(frequencies, density[:, k] + 1e-3, color=colour, lw=0.8, label=axis)
        axes.axhline(1, color=INK, lw=0.8, label="noise")
        axes.set_xlabel("frequency (Hz)")


def error_budget(estimate: Estimate) -> Html:
    """What sets the sigma, and what would lower it."""
    if estimate.verdict == "unusable":
        return note("There is no budget, as the result is unusable.")
    rows = [
        (
            source.replace("_", " ").capitalize(),
            join(tag("meter", value=f"{share:.4f}"), f" {share:.1%}"),
            f"{max(1 - share, 0) ** 0.5:.0%}",
            budget.remedy(source),
        )
        for source, share in budget.shares(estimate).items()
        if share >= 1e-3
    ]
    titles = ("Source", "Share of the variance", "Sigma without it", "What would lower it")
    return join(
        note("The variance is the tensor's, summed over its observed elements."),
        table(titles, rows, "words budget"),
    )


def wheels(estimate: Estimate, parameters: Values) -> Html:
    """Each wheel's errors, if any were found."""
    rows = [
        (
            each.name + " (far off)" * each.faulty,
            measurement(100 * each.gain, 100 * each.gain_sigma),
            measurement(1e3 * each.misalignment, 1e3 * each.misalignment_sigma),
            " ".join(f"{x:+.4f}" for x in each.axis),
        )
        for each in wheel_errors(estimate, parameters)
    ]
    remark = note(
        "The fit sees only the wheels' summed momentum. That hides their common gain, so each "
        "is given against the others. With more than three wheels it also hides a part of each "
        "one's error, which the sigmas include; they are taken to share momentum by least squares."
    )
    titles = ("Wheel", "gain (%)", "misalignment (mrad)", "axis (x y z)")
    return join(remark, table(titles, rows)) if rows else Html()


def record(outcome: Outcome) -> Html:
    """What the page was made from, and room to sign it."""
    rows: list[tuple[str, object]] = [
        ("Epoch", f"{epoch_text(outcome.epoch)}, at the last sample, on the recording's clock"),
        ("Body frame", outcome.frame),
        ("Made by", f"boosted_ukf_ros {package_version()}"),
    ]
    rows += [
        (each["role"].capitalize(), join(each["name"], tag("code", f"SHA-256 {each['sha256']}")))
        for each in outcome.inputs
    ]
    lines = (tag("div", words) for words in ("Checked by", "Date", "Signature"))
    return join(table((), rows, "words record"), tag("div", *lines, class_="signature"))
