"""A scenario as the filters' steps, with no noise and no fault."""

from collections.abc import Iterator

import numpy as np

from ..model import steps as st
from ..model.alignment import MARGIN, Timing, align
from ..samples import Array
from ..simulation.known_effects import Lowpass
from ..simulation.scenario import Scenario


def ideal_steps(scenario: Scenario, timing: Timing) -> Iterator[Array]:
    """Aligned steps, one for each instant of the true motion. Unreported torque is known."""
    steps, unreported, first = np.empty((0, st.WIDTH)), np.empty((0, 3)), 0

    def aligned(last: int) -> Array:
        out = align(steps, first, last, timing)
        out[:, st.TORQUE : st.TORQUE + 3] += unreported[first:last]
        return np.asarray(out)

    for more, its_unreported in _unaligned(scenario):
        steps, unreported = np.vstack([steps, more]), np.vstack([unreported, its_unreported])
        t = steps[:, st.TIME]
        last = max(int(np.searchsorted(t, t[-1] - timing.ahead)), first)
        yield aligned(last)
        spent = max(int(np.searchsorted(t, t[last] - timing.behind)) - MARGIN - 1, 0)
        steps, unreported, first = steps[spent:], unreported[spent:], last - spent
    yield aligned(len(steps))


def _unaligned(scenario: Scenario) -> Iterator[tuple[Array, Array]]:
    """The steps of each segment, and the unreported torque over each."""
    lowpass, last_gyro = Lowpass(scenario.effects.seconds("gyro_lowpass")), -np.inf
    for number, truth in enumerate(scenario.motion()):
        t, gyro, attitude = truth.t, truth.sampled["gyro"], truth.sampled["attitude"]
        before = np.maximum(np.arange(len(t)) - 1, 0)
        steps = np.zeros((len(t), st.WIDTH))
        steps[:, st.TIME], steps[:, st.DURATION] = t, t - t[before]
        steps[:, st.GYRO : st.QUATERNION + 4] = np.nan
        steps[:, st.ACCELEROMETER : st.ACCELEROMETER + 3] = np.nan
        sensed = scenario.effects.gyro(truth.rate[gyro])
        steps[gyro, st.GYRO : st.GYRO + 3] = lowpass.filtered(t[gyro], sensed)
        fresh = 1 - lowpass.kept(np.diff(t[gyro], prepend=last_gyro))
        variance = (fresh * scenario.parameters["gyro.sigma"]) ** 2
        steps[gyro, st.GYRO_VARIANCE : st.GYRO_VARIANCE + 3] = variance[:, None]
        last_gyro = t[gyro].max(initial=last_gyro)
        seen = scenario.effects.attitude(t[attitude], truth.attitude[attitude])
        steps[attitude, st.QUATERNION : st.QUATERNION + 4] = seen
        steps[:, st.TORQUE : st.TORQUE + 3] = truth.command[before]
        steps[:, st.WHEELS_BEFORE : st.WHEELS_BEFORE + 3] = truth.wheels[before]
        steps[:, st.WHEELS_AFTER : st.WHEELS_AFTER + 3] = truth.wheels
        new = slice(min(number, 1), None)  # each later segment repeats an instant
        yield steps[new], (truth.drive.torque - truth.drive.command)[before][new]
