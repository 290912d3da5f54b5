"""The answer at the top of the page, and the same as a block for a URDF."""

import math
import shlex
import textwrap

import numpy as np

from ...estimation.results.records import Estimate
from ...physics.inertia import ELEMENT_NAMES, to_matrix
from ...physics.principal import principal_axes
from ...samples import Array
from .. import mass
from ..budget import against_requirement
from .checks import Review
from .effect_wording import sentence
from .facts import Facts
from .markup import Html, bullets, join, measurement, note, table, tag
from .wording import accelerometer_remark, shown_tensor, sigma_remark, unit_for, with_sigma

_LOOSEST_AXIS = math.radians(30)
_HOW_TO_OBSERVE = "An accelerometer shows the centre of mass, and with a known force the mass."
_HOW_TO_STATE = " What is not observed can be stated, as body.centre_of_mass and body.mass."


def result(facts: Facts, reviewed: Review) -> Html:
    """The verdict, what was measured, and the warnings."""
    estimate, warnings = facts.estimate, facts.estimate.warnings
    flags = shlex.join(facts.outcome.fix)
    fix = [join("To mend it, add ", tag("code", flags), " to the command.")] * bool(flags)
    return join(
        tag(
            "div",
            tag("strong", tag("code", estimate.verdict), " ", estimate.reason),
            bullets([*fix, *reviewed.remarks]),
            class_=f"verdict {reviewed.level}",
        ),
        _requirement(facts),
        "" if estimate.verdict == "unusable" else _measured(facts),
        tag("div", tag("h2", "Warnings"), bullets(warnings), class_="warnings") if warnings else "",
    )


def _requirement(facts: Facts) -> Html:
    if facts.outcome.accuracy is None:
        return Html()
    found = against_requirement(facts.estimate, facts.outcome.accuracy)
    level = "good" if found.passed else "bad"
    return tag("div", tag("strong", found.sentence), class_=f"verdict {level}")


def notebook_view(estimate: Estimate) -> Html:
    """The verdict, the tensor, the effects and the warnings, with no style of its own."""
    usable = estimate.verdict != "unusable"
    return tag(
        "div",
        tag("p", tag("strong", estimate.verdict), f". {estimate.reason}"),
        join(tag("p", f"{shown_tensor(estimate).title}, ± one sigma"), _tensor(estimate)[0])
        if usable
        else "",
        bullets([*map(sentence, estimate.effects if usable else ()), *estimate.warnings]),
    )


def _tensor(estimate: Estimate) -> tuple[Html, float, str]:
    """The table, and its unit in kg m² and by name."""
    shown = shown_tensor(estimate)
    factor, unit = unit_for(estimate.principal_moments[2]) if shown.sized else (1.0, "shape")
    values, sigmas = to_matrix(shown.elements) / factor, to_matrix(shown.sigmas) / factor
    return _matrix(unit, values, sigmas), factor, unit


def _matrix(unit: str, values: Array, sigmas: Array) -> Html:
    rows = zip("xyz", values, sigmas, strict=True)
    return table((unit, *"xyz"), [(axis, *map(measurement, *row)) for axis, *row in rows])


def _measured(facts: Facts) -> Html:
    estimate = facts.estimate
    shown, (tensor, factor, unit) = shown_tensor(estimate), _tensor(estimate)
    cards = [join(tag("h2", shown.title), tensor)]
    if one := estimate.one_axis:
        text = f"{one.name[0].upper()}{one.name[1:]}" if " " in one.name else one.name
        moment = tag("p", f"{text} is {with_sigma(one.moment, one.sigma)} kg m².")
        cards.append(join(tag("h2", "The one moment"), moment))
    elif estimate.verdict != "partial":
        found = principal_axes(shown.elements, shown.covariance)
        moments = [
            (
                name,
                measurement(found.moments[i] / factor, found.sigmas[i] / factor),
                measurement(found.ratios[i], found.ratio_sigmas[i]),
                _axis(found.axes[i], found.axis_sigmas[i]),
            )
            for i, name in enumerate(("least", "middle", "largest"))
        ]
        rows = table(("", unit, "ratio", "axis (x y z)"), moments)
        cards.append(join(tag("h2", "Principal moments and axes"), rows))
    cards += _mass_and_centre(facts) + _payload(estimate)
    return join(
        tag("div", *(tag("div", card) for card in cards), class_="pair"),
        note("The inertia is in the body frame, about the centre of mass. Each ± is one sigma."),
    )


def _mass_and_centre(facts: Facts) -> list[Html]:
    """A card if either is known, or if the accelerometer was left out."""
    observed, sigmas = mass.observed(facts.estimate)
    values = mass.known(facts.estimate)
    left_out = accelerometer_remark(facts.estimate)
    if np.isnan(values).all() and not left_out:
        return []

    def cell(k: int) -> object:
        if np.isnan(values[k]) or sigmas[k] > 0:
            return measurement(values[k], sigmas[k])
        return join(
            f"{values[k]:.4g} ", tag("span", mass.origin_of(k, facts.parameters), class_="sigma")
        )

    titles = ("", "mass (kg)", "x (m)", "y (m)", "z (m)")
    rows: list[tuple[object, ...]] = [("estimate", *map(cell, range(4)))]
    if not np.isnan(truth := facts.true_mass_and_centre).all():
        rows.append(("truth", *("unknown" if np.isnan(x) else f"{x:.4g}" for x in truth)))
    whence = f"The centre is given from {mass.counted_from(facts.parameters)}."
    return [
        join(
            tag("h2", "Mass and centre of mass"),
            table(titles, rows),
            "" if np.isnan(observed[1]) else note(whence),
            note(left_out) if left_out else "",
        )
    ]


def _payload(estimate: Estimate) -> list[Html]:
    """A card if a link holds one."""
    if not (held := estimate.payload):
        return []
    centre = map(measurement, held.centre, held.centre_sigma)
    row = ("estimate", measurement(held.mass, held.mass_sigma), *centre)
    return [
        join(
            tag("h2", "Payload"),
            table(("", "mass (kg)", "x (m)", "y (m)", "z (m)"), [row]),
            _matrix("kg m²", held.inertia, held.inertia_sigma),
            note(f"In the frame of {held.link}, about its own centre. The inertia includes it."),
        )
    ]


def _axis(direction: Array, sigma: float) -> Html:
    if sigma > _LOOSEST_AXIS:
        return join("not determined")
    numbers = " ".join(f"{round(each, 3) + 0.0:+.3f}" for each in direction)
    spread = f"± {math.degrees(sigma):.2g}°" if sigma > 0 else "assumed"
    return join(tag("span", numbers, class_="vector"), " ", tag("span", spread, class_="sigma"))


def urdf(facts: Facts) -> Html:
    """The block to paste. Its caveats are inside, so that they are pasted with it."""
    estimate = facts.estimate
    if estimate.verdict == "unusable":
        return note("There is no block to paste, as the result is unusable.")
    known = mass.known(estimate)
    kilograms, *centre = (f"{each:.9g}" for each in np.nan_to_num(known))
    fill = ["  <!-- fill in the {} -->" * bool(np.isnan(each)) for each in known[:2]]
    values = [
        f'{name}="{value:.9g}"'
        for name, value in zip(ELEMENT_NAMES, estimate.elements, strict=True)
    ]
    lines = ["<inertial>"]
    caveats = [] if estimate.verdict == "measured" else [estimate.reason]
    if estimate.verdict == "shape_only":
        caveats.append("If the size is off, scale all six elements alike.")
    if estimate.verdict == "partial":
        caveats.append("The other elements are only assumed.")
    if estimate.centre_of_mass is not None and facts.parameters["imu.position"] is None:
        caveats.append("The origin is given from the IMU, as imu.position is not set.")
    caveats += filter(None, [sigma_remark(estimate)])
    lines += textwrap.wrap(
        f"<!-- {' '.join(caveats)} -->" if caveats else "",
        width=90,
        initial_indent="  ",
        subsequent_indent=" " * 7,
        break_on_hyphens=False,
    )
    lines.append(f'  <origin xyz="{" ".join(centre)}" rpy="0 0 0"/>' + fill[1].format("centre"))
    lines.append(f'  <mass value="{kilograms}"/>' + fill[0].format("mass"))
    lines.append(f"  <inertia {' '.join(values[:3])}\n           {' '.join(values[3:])}/>")
    return join(
        tag("pre", "\n".join([*lines, "</inertial>"]), class_="paste"),
        note(accelerometer_remark(estimate) or _HOW_TO_OBSERVE, _HOW_TO_STATE)
        if np.isnan(known).any()
        else "",
    )
