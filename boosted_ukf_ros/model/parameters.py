"""The parameters by which an effect is stated, to the estimator and to the simulator alike."""

import numpy as np

from ..parameters.definition import Parameter, Values
from ..samples import Array
from .effects import OPTIONAL
from .effects.effect import Effect

_LONGEST = 600.0  # s
_LARGEST = 1e12
# The common gain has had parameters of its own since before there were effects.
_STATED = [effect for effect in OPTIONAL.values() if effect.name != "actuator_scale"]


def _limits(effect: Effect) -> tuple[float, float]:
    most = _LONGEST if effect.timing else _LARGEST if effect.per_moment else effect.largest
    return (0.0 if effect.positive and effect.timing else -most), most


def _unit(effect: Effect) -> str:
    return "" if effect.unit == "1" else effect.unit


VALUE_PARAMETERS = tuple(
    Parameter(
        f"effects.{effect.name}.value",
        "floats",
        None,
        effect.meaning,
        _unit(effect),
        at_least=_limits(effect)[0],
        at_most=_limits(effect)[1],
        lengths=(effect.size,),
    )
    for effect in _STATED
    if not effect.terms_for
)
SIGMA_PARAMETERS = tuple(
    Parameter(
        f"effects.{effect.name}.sigma",
        "float",
        None,
        "The uncertainty of each value; 0 with no value rules the effect out.",
        _unit(effect),
        at_least=0,
        at_most=_limits(effect)[1],
    )
    for effect in _STATED
)


def stated_value(parameters: Values, name: str) -> Array | None:
    """An effect's parameters as the parameters give them, if they do."""
    value = parameters.get(f"effects.{name}.value")
    return None if value is None else np.array(value, dtype=float)
