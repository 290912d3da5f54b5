"""Steps in, knowledge of the inertia out: decides when to run again, and what an alarm meant.

Every decision is taken at a step number that the data alone determines.
"""

import math
from dataclasses import replace

import numpy as np

from ...filters.model import ACCEPTED, FAILURES, WINDOWS, Model, make_model
from ...filters.virtual_sensor import Evidence, Gaussian, sensor_rows
from ...model import steps as st
from ...parameters.definition import Values
from ...samples import Array
from ..belief.knowledge import RESUMED, STATED_CLAIMS, Knowledge, after_change
from ..results.records import Event
from .buffer import StepBuffer
from .challenger import Challenger, Verdict
from .change import ChangeWatch, explain_without_change
from .fitting import Fit, colour_of, is_stale
from .misfit import Misfit, judge
from .noise import Survey, Tuning, stated_noise, survey
from .signals import flagged, rate_series, varies
from .track import Checkpoint, Track, anchor_at, first_checkpoint

_FEWEST_SAMPLES = 12
_GLANCE, _LONGEST_INTERVAL = 256, 1024  # steps to the next look: after an alarm, and without one
_YOUNG = 4096  # steps, up to which passes are cheap enough to run often
_DRIVEN = 8.0  # the gain in log-likelihood for which torque and wheels are believed to act
_DISCOVERY = 10.0  # s, within which an input that comes late has probably only been found late
_CLEAN = 0.01  # the share of unexplained motion up to which data may overturn a saved state
_WHITE = np.ones((2, len(WINDOWS)))


class Learner:
    """Owns the buffer and the track through it."""

    def __init__(self, parameters: Values, knowledge: Knowledge) -> None:
        self.parameters, self.knowledge = parameters, knowledge
        self.buffer = StepBuffer()
        self.track: Track | None = None
        self.survey = Survey(stated_noise(parameters))
        self.tuning = Tuning()
        self.driven = not parameters["replay.enabled"]
        """Whether the body has been seen to answer to torque or wheels, which gives the scale."""
        self.moved = self.driven
        """Whether the rate has been seen to change. Until then a filter learns only its noise."""
        self.misfit = Misfit()
        self.events: list[Event] = []
        self.conflicts: list[str] = []
        self.old_pushes = 0
        self.elapsed = 0.0
        self.every_step = None
        if parameters["virtual_sensor.mode"] == "every_step" and "prior" in knowledge.claims:
            self.every_step = sensor_rows(knowledge.claims["prior"])
            knowledge.claims["prior"] = knowledge.claims["prior"].discounted(1e4)
        self._origin = 0  # the first step of this inertia
        self._look_at, self._refit_at, self._refitted = _FEWEST_SAMPLES, 0, 0
        self._onset: int | None = None  # where torque or wheels began, while the scale is young
        self._onset_check = 0
        self._conflict_due: int | None = None
        self._alarms = 0
        self._watch = ChangeWatch(parameters, self.model(push=True))

    def model(self, push: bool = False) -> Model:
        """The filter's model; with `push`, the challenger's."""
        parameters = self.parameters
        return make_model(
            parameters["filter"].removeprefix("boosted_"),
            self.knowledge.size,
            bias=parameters["gyro.bias_sigma"] != 0,
            push=push,
            alpha=parameters["ukf.alpha"],
            members=parameters["enkf.members"],
            gate_sigmas=parameters["gate.sigmas"],
            virtual_sensor=None if push else self.every_step,
        )

    def data(self) -> Evidence:
        """What this run's data says of the inertia, widened as far as it disagrees with itself.

        Against a saved state it says nothing, until a change of inertia has been confirmed.
        """
        return self.knowledge.silence() if self.disputes_saved_state() else self._own_data()

    def disputes_saved_state(self) -> bool:
        """Whether this run's data tells of another inertia than the runs before it."""
        resumed = self.knowledge.resumed is not None
        return resumed and self.knowledge.overturned(self._own_data(), self.elapsed)

    def _own_data(self) -> Evidence:
        if self.track is None or not (self.moved or self.driven):
            return self.knowledge.silence()
        return self.misfit.applied_to(self.track.data())

    def all_data(self) -> Evidence:
        """The same, with that of the runs from which this one was resumed."""
        return self.knowledge.with_resumed(self.data(), self.elapsed)

    def estimate(self) -> tuple[Gaussian, list[str]]:
        """The inertia, and the claims that the data contradicts."""
        return self.knowledge.combine(self.data(), self.elapsed)

    def feed(self, steps: Array) -> None:
        """Run the steps, stopping to look at the state of things wherever that is due."""
        for index, part in enumerate(
            np.split(steps, np.flatnonzero(flagged(steps, st.LATE_INPUT)))
        ):
            if index and self._missed_an_input(float(part[0, st.TIME])):
                self._forget_steps()
            self._run(part)

    def _missed_an_input(self, now: float) -> bool:
        """Whether torque or wheels that are first heard now have probably acted all along."""
        young = self.buffer.end > 0 and now < _DISCOVERY + self.knowledge.resumed_at
        return young or not (self.misfit.free_body and (self.driven or self.tuning == Tuning()))

    def _forget_steps(self) -> None:
        """Start again from the last step."""
        now = self.buffer.end
        self.buffer.drop_before(now - 1)
        self.tuning, self.misfit = Tuning(), Misfit()
        self._origin, self._look_at, self._refit_at = now - 1, now + 2 * _FEWEST_SAMPLES, now
        self._onset, self._alarms, self.conflicts = None, 0, []
        if self.track:
            self.track = None
            self._start_track()

    def _run(self, steps: Array) -> None:
        while len(steps):
            part = steps[
                : min(self._look_at - self.buffer.end, _GLANCE - self.buffer.end % _GLANCE)
            ]
            if self._onset is None and not self.driven:
                acting = np.flatnonzero(part[:, st.TORQUE : st.WHEELS_AFTER + 3].any(axis=1))
                if len(acting):
                    self._begin_onset(self.buffer.end + int(acting[0]))
                    self._look_at = min(self._look_at, self._onset_check)
                    part = part[: self._look_at - self.buffer.end]
            self.buffer.append(part)
            steps, self.elapsed = steps[len(part) :], float(part[-1, st.TIME])
            if self.track:
                self.track.advance(self.buffer.end)
            alarmed = self.track is not None and self.track.alarms > self._alarms
            if self.buffer.end == self._look_at or (alarmed and self.buffer.end % _GLANCE == 0):
                with np.errstate(all="ignore"):  # a trial pass may go astray; its cost tells
                    self._look()

    def _begin_onset(self, at: int) -> None:
        self._onset, self._onset_check = at, at + 16

    def _look(self) -> None:
        now = self.buffer.end
        if self.track is None:
            self._start()
        if self.track and self.parameters["replay.enabled"]:
            self.track.keep()
            if not flagged(self.buffer[now - 1 : now], st.FROZEN)[0]:
                try:
                    self._supervise(self.track)
                except np.linalg.LinAlgError:
                    self.track.head.belief.tally[0, FAILURES] += 1  # the track stays as it was
                    self._refitted, self._refit_at = now, 2 * now - self.track.start
        self._slide()
        interval = min(max((now - self._origin) // 10, 4), _LONGEST_INTERVAL)
        if self.track and not self.parameters["replay.enabled"]:
            interval = _LONGEST_INTERVAL
        if self._watch.challenger:
            interval = min(interval, self._watch.challenger.interval)
        if self._onset is not None and self._onset_check > now:
            interval = min(interval, self._onset_check - now)
        if self._conflict_due is not None:
            interval = min(interval, _GLANCE)
        self._look_at = now + interval

    def _start(self) -> None:
        steps = self.buffer[self.buffer.start : self.buffer.end]
        if np.isfinite(steps[:, [st.RATE, st.QUATERNION]]).sum(axis=0).max() < _FEWEST_SAMPLES:
            return
        self._origin = self.buffer.start
        self._survey(steps)
        self._start_track()

    def _start_track(self) -> None:
        self._watch.begin(self.buffer.time_at(self._origin))
        estimate = self.estimate()[0]
        single = not self.parameters["replay.enabled"]
        self.track = self._new_track(estimate if single else anchor_at(estimate))

    def _survey(self, steps: Array) -> None:
        self.survey = survey(steps, self.parameters, self.survey)
        if self.driven or self.knowledge.claims:
            scale = math.exp(min(max(self.estimate()[0].mean[0], -60.0), 60.0))
            self.survey = replace(self.survey, scale=scale)

    def _new_track(self, anchor: Gaussian) -> Track:
        noise = self.survey.tuned(self.tuning, self.driven, _WHITE)
        track = Track(self.model(), noise, self.buffer, [self._first_checkpoint(anchor)])
        track.watching = self.parameters["replay.enabled"]
        track.advance(self.buffer.end)
        return track

    def _first_checkpoint(self, anchor: Gaussian) -> Checkpoint:
        variances = [self.survey.bias_sigma**2] * (self.parameters["gyro.bias_sigma"] != 0)
        time = self.buffer.time_at(self._origin)
        return first_checkpoint(self.model(), self._origin, time, anchor, variances)

    def _supervise(self, track: Track) -> None:
        now = self.buffer.end
        if not (self.moved or self.driven):
            self.moved = varies(rate_series(self.buffer[track.start : now], track.noise.use)[1])
        alarmed, self._alarms = track.alarms > self._alarms, track.alarms
        if alarmed and not self.driven and self._onset is not None and self._onset_check > now + 64:
            self._begin_onset(track.pushes[-1][0])
        alarmed &= self.moved or self.driven  # nothing has been learned that could change
        verdict = self._watch.review(track, alarmed, self.misfit.applied_to, self.knowledge)
        if verdict is Verdict.CHANGED and self._watch.challenger:
            if not self._reconcile(track, self._watch.challenger):
                self._start_anew(self._watch.challenger)
            return
        held = now - track.start
        estimate, conflicts = self.knowledge.combine(self._own_data(), self.elapsed)
        slack = track.noise.drift**2 * (track.head.time - track.checkpoints[0].time)
        if verdict is Verdict.NOISIER or self._refit_is_due(track):
            self.refit()
        elif self._onset is not None and now >= self._onset_check:
            self._follow_onset(track, self._onset)
        elif self.misfit.shift is not None and held < 4 * _YOUNG:
            self._judge(Fit(track, track.checkpoints[0], self.knowledge))
        elif now - self._refitted > held // 4 and is_stale(track.head.anchor, estimate, slack):
            fit = Fit(track, track.checkpoints[0], self.knowledge)
            fit.settle(3)
            self._adopt(fit)
            self._refitted = now
        if not set(conflicts) - set(self.conflicts):
            self._conflict_due = None
        elif self._conflict_due is None:
            # An early estimate can be too sure of itself, so a conflict must last a while.
            self._conflict_due = now + min(max(held, _GLANCE // 4), _GLANCE)
        elif now >= self._conflict_due:
            self._note_conflicts(self.track or track)

    def _refit_is_due(self, track: Track) -> bool:
        now, held = self.buffer.end, self.buffer.end - track.start
        pushed = sum(last - first for first, last in track.pushes if last > self._refitted)
        troubled = pushed > held / 8 or (track.alarms >= 3 and now - self._refitted > held // 8)
        heard = track.head.belief.tally[:, ACCEPTED] >= _FEWEST_SAMPLES
        newcomer = (heard & [sensor is None for sensor in self.survey.sensors]).any()
        due = now >= self._refit_at or troubled or (newcomer and now - self._refitted > held // 64)
        return bool(due) and not self._watch.holds_off_refit(self.elapsed)

    def _follow_onset(self, track: Track, onset: int) -> None:
        """The scale sharpens fast once inputs act. The steps before them need no second pass."""
        origin = track.checkpoints[track.before(onset)]
        fit = Fit(track, origin, self.knowledge)
        if not self.driven:
            noise = self.survey.tuned(self.tuning, True, track.noise.colour)
            rival = Fit(track, origin, self.knowledge, noise)
            if self.knowledge.claims:
                rival.attempt(rival.estimate, noise)
            rival.try_linear_starts()
            fit = rival if self._heeds_inputs(fit, rival) else fit
        elif track.pushes and track.pushes[-1][1] > onset:
            fit.try_linear_starts()
        fit.settle(4)
        self._adopt(fit)
        age = self.buffer.end - onset
        self._onset_check = onset + 2 * age
        if self.driven and age > _YOUNG // 2:
            self._onset = None

    def _heeds_inputs(self, ignoring: Fit, heeding: Fit) -> bool:
        """Torque and wheels count once the body answers to them: their noise is no scale."""
        self.driven = bool(heeding.cost < ignoring.cost - _DRIVEN)
        if self.driven:
            self._watch.challenger = None
        return self.driven

    def refit(self) -> None:
        """Measure the noise again, and search for the best account of the whole buffer."""
        track, now = self.track, self.buffer.end
        if track is None:
            return
        origin = track.checkpoints[0]
        self._survey(self.buffer[origin.at : now])
        if origin.at == self._origin:
            origin = self._first_checkpoint(origin.anchor)
        other_sensors = (self.survey.noise.use[:2] != track.noise.use[:2]).any()
        if other_sensors:
            self.tuning = Tuning()

        def search(driven: bool) -> tuple[Fit, Tuning]:
            noise = self.survey.tuned(self.tuning, driven, track.noise.colour)
            fit = Fit(track, origin, self.knowledge, noise)
            return fit, fit.search(self.survey, self.tuning, other_sensors or driven != self.driven)

        fit, tuning = search(self.driven)
        if not self.driven and self._onset is not None:
            rival, rival_tuning = search(True)
            if self._heeds_inputs(fit, rival):
                fit, tuning = rival, rival_tuning
        self.tuning = tuning
        self._adopt(fit)
        fit.best.noise = fit.best.noise._replace(colour=colour_of(fit.best))
        self._judge(fit)
        age = now - self._origin
        often = age < _YOUNG and (fit.best.pushes or tuning != Tuning())
        self._refitted, self._refit_at = now, now + (age // 4 if often else age)

    def _adopt(self, fit: Fit) -> None:
        self.track = fit.best
        self.track.alarms = self._alarms = 0

    def _judge(self, fit: Fit) -> None:
        survey, tuning = self.survey, self.tuning
        smoothed = survey.least_gyro_sigma(tuning) > survey.noise.gyro.min() * tuning.gyro
        memory = max(round(survey.memory), 1) if smoothed else 0
        share = (self.buffer.end - fit.best.start) / (self.buffer.end - self._origin)
        misfit = judge(
            fit.best, fit.estimate, smoothed or tuning != Tuning(), memory, whole=share == 1
        )
        # The steps that have left the buffer keep the widening that they had.
        widening = share * misfit.widening + (1 - share) * self.misfit.widening
        self.misfit = misfit._replace(widening=widening)

    def _note_conflicts(self, track: Track) -> None:
        """Raise an event for a claim that still conflicts after this look's passes."""
        conflicts = self.knowledge.combine(self._own_data(), self.elapsed)[1]
        fresh = [name for name in conflicts if name not in self.conflicts]
        now = self.buffer.end
        if RESUMED in fresh and self.knowledge.resumed is not None:
            fits = self.misfit.unexplained < _CLEAN and track.pushed(track.start, now).mean() < 0.25
            if fits and self.elapsed - self._watch.began >= self.parameters["change.confirm_time"]:
                self.events.append(Event(self.elapsed, "inertia_change"))
                self.knowledge = after_change(self.knowledge.resumed.centre, self.knowledge.drift)
            return
        if not self.conflicts and set(fresh) & set(STATED_CLAIMS):
            self.events.append(Event(self.elapsed, "prior_conflict"))
        self.conflicts += fresh

    def _reconcile(self, track: Track, challenger: Challenger) -> bool:
        """Adopt one inertia that explains all the steps, if there is any."""
        for driven in sorted({self.driven, self.driven or self._onset is not None}):
            noise = self.survey.tuned(self.tuning, driven, track.noise.colour)
            fit = Fit(track, track.checkpoints[0], self.knowledge, noise)
            if tuning := explain_without_change(fit, track, challenger, self.survey, self.tuning):
                self.driven, self.tuning, self._watch.challenger = driven, tuning, None
                self._adopt(fit)
                return True
        return False

    def _start_anew(self, challenger: Challenger) -> None:
        """Learn the inertia again, from where the challenger began."""
        if self._watch.accept(self.elapsed):
            self.events.append(Event(self.elapsed, "inertia_change"))
        if not (self.driven or self.knowledge.claims):
            challenger.knowledge.claims.clear()  # the earlier inertia had no size
        self.knowledge, self.conflicts, self.every_step = challenger.knowledge, [], None
        self._origin, self.misfit = challenger.track.start, Misfit()
        track = self._new_track(challenger.track.head.anchor)
        fit = Fit(track, track.checkpoints[0], self.knowledge)
        fit.settle(3)
        self._adopt(fit)
        # The noise stays as it was for a while, so that it cannot hide a change that goes on.
        now = self.buffer.end
        self._refitted, self._refit_at = now, now + 2 * (now - self._origin)

    def _slide(self) -> None:
        """Keep the buffer within its bound, by giving up its older half."""
        end, most = self.buffer.end, self.parameters["replay.steps"]
        if not self.parameters["replay.enabled"] and self.track:
            self.track.keep()
            most = 2 * _LONGEST_INTERVAL
        if end - self.buffer.start < most:
            return
        keep_from = end - most // 2
        if self.track:
            pushes = len(self.track.pushes)
            self.track.drop_before(keep_from)
            self.old_pushes += pushes - len(self.track.pushes)
            keep_from = self.track.start
        if self._watch.challenger:
            self._watch.challenger.track.drop_before(keep_from)
            keep_from = min(keep_from, self._watch.challenger.track.start)
        self.buffer.drop_before(keep_from)
