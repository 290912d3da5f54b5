"""Effects with known values, from the model's tables of terms, and the two first-order filters."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..model import quantities as q
from ..model.effects import EFFECTS, PARAMETER_COUNT, PLACES
from ..model.effects.modes import DAMPER, MODES
from ..model.layout import Choice, Indices, make_model
from ..model.parameters import stated_value
from ..parameters.definition import Values
from ..physics.compiled import kernel
from ..physics.inertia import to_matrix
from ..samples import Array

_TORQUES = [first + k for first in (q.TORQUE, q.LOAD) for k in range(3)]


class Terms(NamedTuple):
    """Each adds weight * first factor * second factor to an axis of a vector."""

    places: Indices
    """(n, 3): the axis, and the quantities that are the factors."""
    weights: Array


def stated_effects(parameters: Values) -> dict[str, Array]:
    """The values that the parameters give, by the effect's name."""
    values = {name: stated_value(parameters, name) for name in EFFECTS}
    return {name: value for name, value in values.items() if value is not None}


class KnownEffects:
    """What some effects, in their own units, do to the true body and to its sensors.

    The model takes the gains' common part from the scale of the inertia. Here the inertia is the
    true one, so the inputs grow by that factor instead, which gives the same motion.
    """

    def __init__(self, values: Mapping[str, Array]) -> None:
        own = (name for name, effect in EFFECTS.items() if not effect.needs)
        self.values = {name: values[name] for name in own if np.any(values.get(name, 0.0))}
        parameters = np.zeros(PARAMETER_COUNT)
        for name, value in self.values.items():
            parameters[PLACES[name]] = value
        names = tuple(name for name in self.values if not EFFECTS[name].timing)
        model = make_model(Choice(names, in_units=names))
        self._table, self._weights = model.terms, model.factors * parameters[model.terms[:, 1]]
        self.gain = math.exp(-self._weights[self._table[:, 0] == q.BODY].sum())
        """The gains' common part."""
        self.lag = max(self.seconds("actuator_lag"), 0.0)
        self._wheels = self._driven(q.WHEELS_AFTER, q.REPORTED_AFTER)
        self._gyro = self._terms(q.GYRO)
        driven, loads = self._driven(q.TORQUE, q.COMMAND), self._terms(q.LOAD)
        self.torque = Terms._make(map(np.concatenate, zip(driven, loads, strict=True)))
        """All torque on the body, from the actuators' output and from the motion."""
        self.changes_torque = bool(self.lag or np.isin(self._table[:, 0], _TORQUES).any())
        rate, *elements = parameters[PLACES[DAMPER.name]]
        shares, axes = np.linalg.eigh(to_matrix(np.array(elements)))
        rings = [[0.0, rate, *axis] for axis in (axes * np.sqrt(np.maximum(shares, 0.0))).T]
        self.modes = np.array([*(parameters[PLACES[mode.name]] for mode in MODES), *rings])
        """A row of parameters for each. A damper is three with no spring, damped at its rate."""
        if (
            min(*self.modes[:, 0], rate, shares[0] + 1e-12) < 0
            or (self.modes[:, 2:] ** 2).sum() >= 1
        ):
            raise InputError(
                "a mode needs a positive frequency, a damper a positive rate and inertia, and "
                "their shares must sum to less than 1"
            )
        self.changes_torque |= self.gain != 1.0 or bool(self.modes.any())

    def seconds(self, name: str) -> float:
        """The value of a timing effect."""
        return float(self.values[name][0]) if name in self.values else 0.0

    def momentum(self, reported: Array) -> Array:
        """The wheels' true momentum (n, 3)."""
        return _summed(self._wheels, q.REPORTED_AFTER, reported) if self.values else reported

    def gyro(self, rate: Array) -> Array:
        """What the gyro feels of the rate (n, 3), in the body frame."""
        return rate + _summed(self._gyro, q.RATE, rate) if self.values else rate

    def attitude(self, t: Array, wxyz: Array) -> Array:
        """The attitudes (n, 4) against a frame that was the inertial one at time 0."""
        if "frame_rate" not in self.values:
            return wxyz
        rate = self.values["frame_rate"]
        half = -t[:, None] * np.linalg.norm(rate) / 2
        scalar, vector = np.cos(half), np.sin(half) * rate / np.linalg.norm(rate)
        turned = scalar * wxyz[:, 1:] + wxyz[:, :1] * vector + np.cross(vector, wxyz[:, 1:])
        return np.hstack([scalar * wxyz[:, :1] - (vector * wxyz[:, 1:]).sum(1)[:, None], turned])

    def _terms(self, target: int) -> Terms:
        chosen = np.isin(self._table[:, 0], range(target, target + 3)) & (self._weights != 0)
        places = self._table[chosen][:, [0, 2, 3]] - [target, 0, 0]
        places[places[:, 2] == q.PER_GAIN, 2] = q.ONE
        return Terms(np.ascontiguousarray(places), self._weights[chosen])

    def _driven(self, target: int, source: int) -> Terms:
        """The input itself and the terms on it. Only what follows an input shares its gain."""
        own = self._terms(target)
        places = np.vstack([[(k, source + k, q.ONE) for k in range(3)], own.places])
        weights = np.concatenate([np.ones(3), own.weights])
        return Terms(places, np.where(places[:, 1] == q.ONE, 1.0, self.gain) * weights)


def _summed(terms: Terms, source: int, vectors: Array) -> Array:
    """The sum of terms whose factors are the axes of the quantity `source`."""
    factors = {q.ONE: np.ones(len(vectors))} | {source + k: vectors[:, k] for k in range(3)}
    total = np.zeros_like(vectors)
    for (axis, first, second), weight in zip(terms.places, terms.weights, strict=True):
        total[:, axis] += weight * factors[first] * factors[second]
    return total


@kernel
def _relax(start: Array, targets: Array, kept: Array) -> Array:
    """y[0] = start, and y[k + 1] = targets[k] + kept[k] (y[k] - targets[k])."""
    y = np.empty((len(kept) + 1, 3))
    for axis in range(3):
        y[0, axis] = start[axis]
        for k in range(len(kept)):
            y[k + 1, axis] = targets[k, axis] + kept[k] * (y[k, axis] - targets[k, axis])
    return y


def lagged(t: Array, command: Array, lag: float, start: Array) -> Array:
    """The output z at the times `t`, where lag z' = command - z and each command is held."""
    return np.asarray(_relax(start, command, np.exp(-np.diff(t) / lag))) if lag else command


class Lowpass:
    """A gyro's filter, y = u + (last y - u) T / (T + interval). It starts on its first sample."""

    def __init__(self, time_constant: float) -> None:
        self._constant = time_constant
        self._time, self._last = -math.inf, np.zeros(3)

    def kept(self, intervals: Array) -> Array:
        """The share of the last output that outlasts each interval."""
        return self._constant / (self._constant + intervals)

    def filtered(self, t: Array, samples: Array) -> Array:
        """The output for the next samples."""
        if not (self._constant > 0 and len(t)):
            return samples
        output = _relax(self._last, samples, self.kept(np.diff(t, prepend=self._time)))[1:]
        self._time, self._last = t[-1], output[-1].copy()
        return np.asarray(output)
