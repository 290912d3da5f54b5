"""The effects that were found, as text: alike on the page, in the summary and in a node's log."""

import math
from typing import NamedTuple

from ...estimation.results.records import FoundEffect
from ...model.effects.effect import MATRIX
from .wording import power_of_ten

_PLAIN = (0.01, 1e5)  # numbers between these need no power of ten
_FINEST = 1e-6  # of the largest value; further digits would only be read as noise
# Units in which ordinary values are a few digits, each with how many make the SI one.
_UNITS = {"s": (1e3, "ms"), "1": (100.0, "%"), "rad": (1e3, "mrad")}
_SENTENCES = {
    "gyro_delay": "The gyro is {size} {late}",
    "attitude_delay": "The attitude is {size} {late}",
    "wheels_delay": "The wheel speeds are {size} {late}",
    "torque_delay": "The torque acts {size} {after} its stamp",
    "actuator_lag": "The actuators lag with a time constant of {value}",
    "gyro_lowpass": "The gyro has a low-pass filter with a time constant of {value}",
}


class Figures(NamedTuple):
    """An effect's numbers in a fitting unit, all down to the second digit of the largest sigma."""

    values: list[str]
    sigmas: list[str]
    unit: str


def figures(effect: FoundEffect) -> Figures:
    """Round an effect's values and sigmas."""
    largest = max(*map(abs, effect.values), *effect.sigmas) or 1.0
    factor, unit = _UNITS.get(effect.unit, (1.0, effect.unit))
    if effect.unit not in _UNITS and not _PLAIN[0] <= largest < _PLAIN[1]:
        size, unit = power_of_ten(largest, unit)
        factor = 1 / size
    spread = factor * max(*effect.sigmas, _FINEST * largest)
    decimals = max(1 - math.floor(math.log10(spread)), 0)
    values, sigmas = (
        [f"{round(factor * each, decimals) + 0.0:.{decimals}f}" for each in numbers]
        for numbers in (effect.values, effect.sigmas)
    )
    return Figures(values, sigmas, unit)


def title(effect: FoundEffect) -> str:
    """The name in words."""
    return effect.name.replace("_", " ").capitalize()


def sentence(effect: FoundEffect) -> str:
    """One line, with no full stop. Several values share the largest of their sigmas."""
    values, sigmas, unit = figures(effect)
    spread = f"± {max(sigmas, key=float)} {'× ' * unit[:1].isdigit()}{unit}"
    if effect.labels == MATRIX:
        rows = "; ".join(" ".join(values[first : first + 3]) for first in (0, 3, 6))
        return f"{title(effect)}: [{rows}] {spread}"
    if len(values) > 1:
        return f"{title(effect)} ({' '.join(effect.labels)}): [{' '.join(values)}] {spread}"
    early = effect.values[0] < 0
    words = _SENTENCES.get(effect.name, "{title}: {value}").format(
        title=title(effect),
        value=f"{values[0]} {spread}",
        size=f"{values[0].lstrip('-')} {spread}",
        late="early" if early else "late",
        after="before" if early else "after",
    )
    return f"{words}, against the {effect.against}" if effect.against else words
