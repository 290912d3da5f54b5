"""The estimator: samples in, estimate out."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..channels import INPUTS
from ..errors import InputError
from ..model import known
from ..model import steps as st
from ..parameters.actuators import Actuators
from ..parameters.definition import Values, resolve
from ..samples import (
    FULL_WIDTH,
    Array,
    Gyro,
    Sample,
    checked_rows,
    row_of,
    widened,
)
from .belief import state_file
from .inference.signals import flagged
from .intake.averaging import Averager
from .intake.conditioning import remap_matrix, to_body_frame
from .intake.overlaps import PRIOR_WARNING, PriorWatch, set_prior_aside
from .intake.repeats import Repeats
from .intake.saturation import SaturationGuard
from .intake.timeline import FLUSH, INTERRUPT, Timeline
from .intake.tracker import TrackerGuard
from .intake.world_frame import WorldFrame
from .known.physics import KnownPhysics
from .online.learner import Learner
from .parameters import ESTIMATOR_PARAMETERS
from .results import advice, readout, status
from .results.records import Estimate, Event, InputStatus, Status
from .threads import one_thread

_BATCH = 512  # single samples are gathered up to this many
_CHUNK = 4096  # and rows are taken at most this many at a time
_MOST_EVENTS = 1000


class Estimator:
    """Estimates a rigid body's inertia from gyro, attitude, torque and wheel samples.

    `parameters` maps the node's parameter names to values; a wrong one raises InputError. Give
    samples in their order of arrival. The result does not depend on how they are split into calls.
    An Estimator is not thread-safe.
    """

    def __init__(self, parameters: Mapping[str, Any] | None = None) -> None:
        self.parameters: Values = resolve(ESTIMATOR_PARAMETERS, parameters)
        guess = self.parameters["inertia.initial"] or self.parameters["prior.mean"]
        noise = self.parameters["gyro.sigma"] or self.parameters["attitude.sigma"]
        if not self.parameters["replay.enabled"] and not (guess and noise):
            raise InputError(
                "parameter replay.enabled is false, which needs inertia.initial or a prior, "
                "and gyro.sigma or attitude.sigma"
            )
        for signal in INPUTS:
            remap_matrix(self.parameters, signal)
        self._thrusts = Actuators(self.parameters).followed
        self._paused = False
        self.reset()

    def reset(self) -> None:
        """Forget all data, and start again from the guess and the prior."""
        self._physics = physics = KnownPhysics(self.parameters)
        self.joints = tuple(physics.joints.inputs if physics.joints else ())
        """The joints of `robot_description` that are followed, in the order of their columns."""
        at_zero = physics.joints.payload_at_zero if physics.joints else ()
        self._learner = Learner(self.parameters | physics.priors, at_zero)
        turning = physics.joints.turning if physics.joints else []
        self._timeline = Timeline(self.parameters, self._thrusts, turning)
        self._world = WorldFrame(self.parameters)
        self._saturation, self._tracker = SaturationGuard(self.parameters), TrackerGuard()
        self._repeats, self._averager = (
            Repeats(),
            Averager(self._thrusts, bool(self._learner.setup.rotors)),
        )
        has_prior = "prior" in self._learner.ledger.prior_belief.claims
        self._prior_watch = PriorWatch(self.parameters["prior.made_by"] if has_prior else "")
        self._waiting: list[list[float]] = []
        self._first: float | None = None
        self._elapsed = 0.0  # before the first step, in a run that was resumed
        self._resuming = False

    def add(self, sample: Sample) -> None:
        """Take one sample."""
        self._waiting.append(row_of(sample, self.joints))
        if len(self._waiting) >= _BATCH:
            self._catch_up()

    def add_rows(self, rows: Array) -> None:
        """Take samples in bulk, laid out as `boosted_ukf_ros.samples` describes."""
        rows = checked_rows(rows, self._thrusts)
        self._catch_up()
        for first in range(0, len(rows), _CHUNK):
            self._take(rows[first : first + _CHUNK])

    def flush(self) -> None:
        """Use the samples that are still held for reordering, when the input has ended."""
        self._end(FLUSH)
        self._finish()

    def interrupt(self) -> None:
        """Say that a stretch of all inputs is missing: the motion is taken afresh after it."""
        self._end(INTERRUPT)

    def pause(self, paused: bool = True) -> None:
        """Stop or resume learning the inertia. The attitude and the rate are still followed."""
        self._catch_up()
        self._resuming |= self._paused and not paused
        self._paused = paused

    def estimate(self) -> Estimate:
        """The inertia as it is known now."""
        self._catch_up()
        warnings = self._warnings_about_data()
        with one_thread():
            return readout.estimate(self._learner, self._timeline, self._physics, warnings)

    def status(self) -> Status:
        """The state of the inputs and of the filter."""
        self._catch_up()
        learning = not (self._paused or self._repeats.repeating)
        return status.status(self._learner, self._inputs(), self._timeline.wheel_sigma, learning)

    def save(self, path: str | Path) -> None:
        """Write what has been learned, atomically."""
        self._catch_up()
        fuel = self._physics.fuel
        state_file.save(
            path,
            self._learner,
            self._repeats,
            self._prior_watch.saved(),
            fuel.impulse if fuel else 0.0,
        )

    def restore(self, path: str | Path) -> None:
        """Start again from what `save` wrote. A bad file raises InputError and changes nothing."""
        learner = Learner(self._learner.settings, self._learner.changes.payload_at_zero)
        repeats = Repeats()
        elapsed, measurements, impulse = state_file.load(path, learner, repeats)
        self.reset()
        self._learner = learner
        self._repeats, self._elapsed = repeats, elapsed
        if self._physics.fuel:
            self._physics.fuel.impulse = impulse
        self._prior_watch.resume(measurements)
        if self._prior_watch.noticed:
            set_prior_aside(learner.ledger.prior_belief.claims)

    def warm_up(self) -> None:
        """Compile the kernels, or load them from the cache, so that no sample waits for that."""
        scratch = Estimator(self.parameters)
        for k in range(16):
            scratch.add(Gyro(k / 100, (0.1, 0.1, 0.1 + k % 2 / 100)))
        scratch.flush()
        scratch.estimate()

    def _inputs(self) -> dict[str, InputStatus]:
        dropped = {"gyro": self._saturation.counts, "attitude": self._tracker.counts}
        return status.input_status(self._learner, self._timeline, dropped)

    def _warnings_about_data(self) -> list[str]:
        warnings = advice.about_data(self._learner, self._timeline, self._inputs())
        if self._first is not None:
            warnings += self._physics.warnings(*advice.fit_and_frame_rate(self._learner))
        return [PRIOR_WARNING, *warnings] if self._prior_watch.noticed else warnings

    def _end(self, ending: int) -> None:
        self._catch_up()
        self._feed(self._cut(np.empty((0, FULL_WIDTH)), ending))
        self._learn(self._averager.finish())

    def _finish(self) -> None:
        with one_thread():
            self._learner.finish()

    def _catch_up(self) -> None:
        if self._waiting:
            width = max(map(len, self._waiting))
            rows = np.array([row + [math.nan] * (width - len(row)) for row in self._waiting])
            self._waiting = []
            self._take(rows)

    def _take(self, rows: Array) -> None:
        rows = widened(rows, self._timeline.widen(rows.shape[1]) - FULL_WIDTH)
        if (at := self._prior_watch.find(rows)) is not None:
            self._order(rows[:at])
            self._learn(np.empty((0, st.WIDTH)), prior_repeats=True)
        self._order(rows[at:])

    def _order(self, rows: Array) -> None:
        self._tracker.remove(rows)
        for part, clipped in self._saturation.remove(rows):
            self._feed(self._cut(to_body_frame(part, self.parameters)))
            if clipped:
                self._saturation.count_withdrawn(self._timeline.withdraw_gyro(clipped))

    def _cut(self, rows: Array, ending: int = 0) -> Array:
        """The steps that these rows make certain, in the body frame and with the known physics."""
        steps = self._timeline.advance(rows, ending)
        attitudes = self._world.turn(steps)
        further = steps.shape[1] > known.FIRST
        return self._physics.advance(steps, attitudes, bool(ending)) if further else steps

    def _feed(self, steps: Array) -> None:
        if not len(steps):
            return
        jumps = np.flatnonzero(flagged(steps, st.NEW_CLOCK))
        if self._first is None:
            self._first, jumps = float(steps[0, st.TIME]) - self._elapsed, jumps[1:]
        steps[:, st.TIME] -= self._first
        self._repeats.freeze(steps)
        if self._paused:
            steps[:, st.FLAGS] = steps[:, st.FLAGS].astype(int) | st.FROZEN
        elif self._resuming:
            steps[0, st.FLAGS], self._resuming = int(steps[0, st.FLAGS]) | st.BLIND, False
        times = steps[jumps, st.TIME].tolist()
        self._learn(self._averager.advance(steps), times)

    def _learn(
        self, steps: Array, jumps: Sequence[float] = (), prior_repeats: bool = False
    ) -> None:
        """All that passes from the intake to the learning: steps, and what was seen with them."""
        ledger = self._learner.ledger
        if prior_repeats:
            set_prior_aside(ledger.prior_belief.claims)
        if len(ledger.events) < _MOST_EVENTS:
            ledger.events += [Event(time, "time_jump") for time in jumps]
        with one_thread():
            self._learner.feed(steps)
