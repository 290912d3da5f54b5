"""The signed residuals of a recording, from the likelihood pass with a given inertia held."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..estimation.estimator import Estimator
from ..estimation.inference.signals import turns
from ..estimation.inference.window import Window
from ..model import quantities as q
from ..model import steps as st
from ..model.effects import EFFECTS
from ..samples import Array
from .fixed_pass import UNUSED, FixedPass, point_for, solution_of

_MOST_NOTED = 1 << 17  # steps; of more, evenly spread bursts are noted
_BURST = 1024
_SETTLING = 3  # samples, which a pass needs to take up the motion
_SPIKE = 30.0  # times the median residual


class Residuals(NamedTuple):
    """Of one sensor."""

    sensor: str
    unit: str
    t: Array
    """Seconds from the first sample."""
    measured: Array
    """(n, 3): the rate, or the vector part of the attitude's quaternion."""
    modelled: Array
    values: Array
    """(n, 3): measured less modelled. The gyro's is before its update, the attitude's after."""
    sigma: Array
    """The sensor's noise about each axis."""

    @property
    def clipped(self) -> Array:
        """The values, with spikes cut down so that a few cannot set the statistics."""
        most = _SPIKE * np.maximum(np.median(np.abs(self.values), axis=0), self.sigma)
        return np.asarray(np.clip(self.values, -most, most))

    @property
    def rms(self) -> Array:
        """About each axis."""
        return np.asarray(np.sqrt((self.clipped**2).mean(axis=0)))

    def spectrum(self) -> tuple[Array, Array]:
        """Frequencies in Hz, and the one-sided amplitude density over that of the noise."""
        length = min(len(self.t), max(len(self.t) // 6, 32), _BURST)
        parts = np.lib.stride_tricks.sliding_window_view(self.clipped, length, axis=0)
        taper = np.hanning(length + 2)[1:-1]
        power = np.abs(np.fft.rfft(parts[:: length // 2] * taper)) ** 2 / (taper @ taper)
        density = np.sqrt(power.mean(axis=0)).T / self.sigma
        period = max(float(np.median(np.diff(self.t))), 1e-9)
        return np.asarray(np.fft.rfftfreq(length, period)[1:], float), density[1:]

    def as_dict(self) -> dict[str, Any]:
        """Their statistics about each axis."""
        found = {"mean": self.clipped.mean(axis=0), "rms": self.rms, "noise": self.sigma}
        return {"unit": self.unit, "samples": len(self.t)} | {
            name: each.tolist() for name, each in found.items()
        }


def residuals(
    fitted: Estimator, elements: Array, effects: Mapping[str, Array] | None = None
) -> list[Residuals]:
    """For each sensor, over the steps of the last inertia that a refined estimator holds.

    The inertia and the gains among `effects` are held as given. The other effects take their
    likeliest values beside those, and the noise levels stay as they were fitted.
    """
    if (solution := solution_of(fitted)) is None:
        return []
    setup, buffer = solution.setup, fitted._learner.buffer
    gains = {
        name: values
        for name, values in (effects or {}).items()
        if name.endswith(("_gain", "_axes"))
        and name in EFFECTS
        and not EFFECTS[name].terms_for
        and len(values) == EFFECTS[name].size
    }
    window = Window(setup, buffer, solution.checkpoints[:1], buffer.end)
    point = point_for(fitted, elements, gains)
    fixed = FixedPass(window, replace(solution.hypothesis, point=point), gains)
    belief, advance = fixed.belief, fixed.advance

    def noted() -> Iterator[Array]:
        stride = math.ceil((window.end - window.first) / _MOST_NOTED)
        for number, first in enumerate(range(window.first, window.end, _BURST)):
            steps = fixed.steps(first, min(first + _BURST, window.end))
            if number % stride:
                advance(belief, steps)
                continue
            states = np.empty((len(steps), 10))
            for k, state in enumerate(states):
                advance(belief, steps[k : k + 1])
                state[:3] = belief.mean[q.FILTERED_GYRO : q.FILTERED_GYRO + 3]
                state[3:6], state[6:] = belief.mean[q.ATTITUDE : q.ATTITUDE + 3], belief.attitude
            used = steps[:, st.FLAGS].astype(int) & UNUSED == 0
            yield np.hstack([steps[:, : st.QUATERNION + 4], states])[used]

    rows = np.vstack([*noted()])
    rates, measured = rows[:, st.GYRO : st.GYRO + 3], rows[:, st.QUATERNION : st.QUATERNION + 4]
    modelled, attitudes = rows[:, -10:-7], rows[:, -4:]
    vectors, off = _vectors(measured, attitudes), turns(attitudes, measured) - rows[:, -7:-4]
    sensors = [("gyro", "rad/s", rates, modelled, rates - modelled)]
    sensors += [("attitude", "rad", vectors, attitudes[:, 1:], off)]
    found = []
    for k, (name, unit, *series) in enumerate(sensors):
        kept = np.flatnonzero(np.isfinite(series[-1]).all(axis=1))[_SETTLING:]
        if setup.stats.usable[k] and len(kept) > 2 * _SETTLING:
            t, read, model_says, left = (each[kept] for each in (rows[:, st.TIME], *series))
            found.append(Residuals(name, unit, t, read, model_says, left, fixed.sigma(k)))
    return found


def _vectors(quaternions: Array, near: Array) -> Array:
    """The vector parts, with the signs that lie `near` other quaternions."""
    return quaternions[:, 1:] * np.sign((quaternions * near).sum(axis=1, keepdims=True))
