"""Steps in, knowledge out: runs the filter, decides when to fit, and acts on alarms.

A fit is due on an alarm, when the steps or the information have grown by a set factor, and when the
filter has moved far from the last fit. Every decision is taken at a step number that the data alone
determines.
"""

import copy
import math
from dataclasses import replace

import numpy as np

from ...filters.innovations import ACCEPTED, FAILURES
from ...model import steps as st
from ...model.effects import EFFECTS
from ...model.noise import Levels
from ...parameters.actuators import Actuators
from ...parameters.definition import Values
from ...samples import Array
from ..belief.effect_priors import read_statements
from ..belief.learned import Learned, nothing_learned
from ..belief.ledger import Ledger
from ..belief.prior_belief import read_prior_belief
from ..inference.accelerometer import with_accelerometer
from ..inference.buffer import StepBuffer
from ..inference.hypothesis import Hypothesis, Setup
from ..inference.lift import measure_lift, with_lift
from ..inference.refit import MOST_SPARE, fit_tail, fit_whole, reach, still_holds, unfitted, up_to
from ..inference.signals import flagged, rate_series, varies
from ..inference.single_axis import leaves
from ..inference.solution import NOT_FITTING, Solution
from ..intake.conditioning import actuator_columns
from ..known.pose import Reference
from .change_detector import ChangeDetector
from .running_filter import RunningFilter
from .screen import Screen
from .suspicion import Outcome, Suspicion

_FEWEST_SAMPLES = 12
_GLANCE, _LONGEST_INTERVAL = 128, 1024  # steps to the next look: after an alarm, and without one
_YOUNG = 1024  # steps, up to which every fit is of all of them
_GROWTH, _CLEAN_GROWTH = 2.0, 4.0  # of the steps between whole fits; and with no effect or noise
_INFORMATION_GROWTH = 10.0  # of that on the inertia between them, in any direction
_LONG = 2048  # steps, beyond which a fit costs enough to wait for more information than that
_MOST_WEIGHED = 1 << 16  # steps


class Learner:
    """Owns the buffer, the solution for the present inertia, and the filter that follows it."""

    def __init__(self, settings: Values, payload_at_zero: Reference = ()) -> None:
        self.settings, self.ledger = settings, Ledger(read_prior_belief(settings))
        if settings["virtual_sensor.mode"] == "every_step":
            self.ledger.count_prior_at_every_step()
        size, actuators = self.ledger.prior_belief.size, actuator_columns(settings)
        self.setup = Setup(settings, size, read_statements(settings), actuators)
        """Before the signals are measured."""
        self.actuator_names = Actuators(settings).names
        self.first_levels, self.was_driven = Levels(), not settings["replay.enabled"]
        """What the first hypothesis starts from."""
        self.buffer = StepBuffer(self.setup.rotors)
        self.screen = Screen(settings, self.buffer)
        self.solution: Solution | None = None
        self.filter: RunningFilter
        self.changes = ChangeDetector(settings, self.buffer, payload_at_zero)
        self.first, self.began = 0, 0.0
        """The step and the time from which the present inertia has been learned."""
        self._first_ledger = self.ledger
        self._look_at, self._whole_fit_at, self._fitted_at, self._news = _FEWEST_SAMPLES, 0, 0, 0
        self._whole_factor = 1.0

    @property
    def driven(self) -> bool:
        """Whether the body has been seen to respond to torque or wheels."""
        return self.solution.hypothesis.driven if self.solution else self.was_driven

    @property
    def is_suspecting(self) -> bool:
        """Whether motion that was not explained may yet turn out to be a change of inertia."""
        return bool(self.solution and (self.changes.suspicion or self.filter.alarm() is not None))

    def present(self, weighed: bool = True) -> Learned:
        """What the steps of the present inertia say; if not `weighed`, in the inputs' own unit."""
        if (solution := self.solution) and not self.screen.blocks:
            learned = solution.learned(self.filter.likelihood(), self.ledger, self.filter.growth)
            if not (weighed and solution.lift):
                return learned
            return with_lift(learned, solution.lift, len(self.setup.actuators), self.settings)
        centre = self.ledger.centre()
        inertia = np.zeros(self.setup.size) if centre is None else centre
        return nothing_learned(self.setup.statements.priors, inertia)

    def feed(self, steps: Array) -> None:
        """Run the steps, stopping to look at the state of things wherever that is due."""
        if not self.buffer.end:
            self._first_ledger = copy.deepcopy(self.ledger)
        late = np.flatnonzero(flagged(steps, st.LATE_INPUT) & self.settings["replay.enabled"])
        for index, rest in enumerate(np.split(steps, late)):
            if index:
                self._meet_late_input()
            while len(rest):
                now = self.buffer.end
                count = min(min(self._look_at, self.screen.due) - now, _GLANCE - now % _GLANCE)
                self.buffer.append(rest[:count], st.HELD * (self.screen.decided < math.inf))
                self.ledger.elapsed, rest = float(rest[:count][-1, st.TIME]), rest[count:]
                now, due = self.buffer.end, self.buffer.end >= self._look_at
                if self.solution:
                    self.filter.advance()
                    due |= now % _GLANCE == 0 and self.filter.alarm() is not None
                if due or now == self.screen.due:
                    self._look(due)

    def finish(self, refine: bool = False) -> None:
        """The input has ended: settle what is open, or to `refine`, fit all once more."""
        self._look(ending=True, refine=refine)
        if self.solution:
            self.filter.advance(to_the_end=True)

    def _look(self, due: bool = True, ending: bool = False, refine: bool = False) -> None:
        now, replays = self.buffer.end, self.settings["replay.enabled"]
        with np.errstate(all="ignore"):  # a trial pass may diverge; its cost tells
            try:
                if now == self.screen.due or (ending and now and self.screen.is_on):
                    self._review(ending)
                if not due:
                    return
                if self.solution is None:
                    self._start()
                if self.solution and replays and not self.screen.blocks:
                    self._supervise(self.solution, ending, refine)
                self._slide()
            except np.linalg.LinAlgError:
                if self.solution:  # the filter stays as it was
                    self.filter.head.belief.monitor[0, FAILURES] += 1
                    self._fitted_at = self._whole_fit_at = now
        interval = min(max((now - self._news) // 6, 4), _LONGEST_INTERVAL)
        if self.solution:
            self.filter.keep()
            interval = interval if replays else _LONGEST_INTERVAL
        if self.ledger.conflict_due:
            interval = min(interval, _GLANCE)
        suspicion = self.changes.suspicion
        if suspicion and self.solution and suspicion.due > self.ledger.elapsed - 1:
            wait = suspicion.due + MOST_SPARE - self.ledger.elapsed
            interval = min(interval, max(math.ceil(wait / self.solution.setup.stats.period), 4))
        self._look_at = now + interval

    def _review(self, ending: bool) -> None:
        solution, was_free = self.solution, self.screen.decided == math.inf
        alarmed = bool(solution) and self.filter.alarm() is not None
        if not self.screen.review(solution, alarmed, self.driven, ending):
            return
        self.changes.suspicion = None
        changes = [each.t for each in self.ledger.events if each.kind == "inertia_change"]
        if not self.buffer.start and any(a < t <= b for t in changes for a, b in self.screen.held):
            # Those were no changes of inertia, so what they swept away holds again.
            events = [each for each in self.ledger.events if each.kind == "time_jump"]
            self.ledger = replace(copy.deepcopy(self._first_ledger), elapsed=self.ledger.elapsed)
            self.ledger.events, self.first = sorted({*self.ledger.events, *events}), 0
            self.changes.last_change = -math.inf
        if self.first >= self.buffer.start and (
            was_free or not solution or not solution.is_learning
        ):
            self.solution = None
            self._start()
        if self.solution:
            self._fit_whole(self.solution, rough=True)

    def _start(self) -> None:
        """Start the filter from what was known before, once there are enough samples."""
        self.first = max(self.first, self.buffer.start)
        steps = self.buffer.free(self.first, self.buffer.end)
        if np.isfinite(steps[:, [st.GYRO, st.QUATERNION]]).sum(axis=0).max() < _FEWEST_SAMPLES:
            return
        start = Hypothesis(self.present().data.centre, levels=self.first_levels, driven=self.driven)
        if earlier := self.ledger.saved or self.ledger.prelude:
            known = earlier.priors.covariances.items()
            covariances = {name: each for name, each in known if name in self.setup.statements.open}
            point = earlier.posterior(self.ledger.prior_belief)[0].mean
            start = replace(
                start,
                point=point,
                covariances=covariances,
                found=earlier.found,
                doubtful=earlier.doubtful,
            )
        self._begin(self.setup, start)

    def _begin(self, setup: Setup, start: Hypothesis) -> None:
        lasting = (name for name in start.found & start.covariances.keys() if EFFECTS[name].lasting)
        setup = replace(
            setup, established={name: start.covariances[name] for name in sorted(lasting)}
        )
        self._news = self._whole_fit_at = self.first
        self.began = self.buffer.time_at(self.first)
        self._restart_filter(unfitted(setup, self.buffer, self.first, start))

    def _meet_late_input(self) -> None:
        """Torque or wheels are first heard. They may have acted before, so learning restarts."""
        if self.solution:
            self._look(ending=True, refine=2 * self._fitted_at < self.buffer.end + self.first)
        if self.solution and self.solution.is_learning and self.solution.is_free_body:
            self.ledger.prelude = self.ledger.this_run(self.present()).lasting()
            self.ledger.vehicle, self.was_driven = None, self.was_driven or self.driven
        self.solution = self.changes.suspicion = None
        self.first = self._news = self.buffer.end
        self._look_at = self.first + _FEWEST_SAMPLES

    def _restart_filter(self, solution: Solution) -> None:
        learned, ledger = solution.learned(solution.likelihood, self.ledger), self.ledger
        estimate = ledger.place(
            learned if self.settings["replay.enabled"] else ledger.all_runs(learned)
        )
        self.filter = RunningFilter(solution, self.buffer, estimate, self.began, ledger.every_step)
        self.solution, self._fitted_at = solution, self.buffer.end
        ledger.prior_belief.drift = math.sqrt(self.filter.drift.max())
        self.filter.advance()

    def _adopt(self, solution: Solution, since: int) -> None:
        """Add the accelerometer to a fit of the steps from `since`, and restart the filter."""
        if (rotors := self.setup.rotors) and solution.hypothesis.driven:
            last, timing = solution.checkpoints[-1].at, solution.setup.timing(solution.hypothesis)
            first = max(solution.checkpoints[0].at, last - _MOST_WEIGHED)
            steps = self.buffer.aligned(first, last, timing)
            solution = solution._replace(lift=measure_lift(steps, rotors.up, self.buffer.began))
        self._restart_filter(
            with_accelerometer(solution, self.buffer, since, self.screen.reads_in_g)
        )

    def _fit_whole(self, previous: Solution, rough: bool) -> None:
        rough |= len(previous.checkpoints) == 1
        solution = fit_whole(
            previous, self.buffer, reach(previous, self.buffer), self.ledger.centre(), rough
        )
        self._adopt(solution, solution.checkpoints[0].at)
        self._whole_fit_at, self._whole_factor = self.buffer.end, solution.variance_factor

    def _fit_from(self, previous: Solution, index: int, rough: bool) -> None:
        """Fit the latest steps; or all, if that costs little more or the rest no longer holds."""
        now, start, end = self.buffer.end, previous.checkpoints[0].at, reach(previous, self.buffer)
        cheap = now - self.first < _YOUNG or index - start < (now - index) // 2
        suspected = self.changes.has_fresh_suspicion(self.ledger.elapsed)
        if index > start and (suspected or not cheap):
            before = up_to(previous, self.buffer, min(index, end - 1))
            solution = fit_tail(before, self.buffer, end, self.ledger.centre(), rough)
            nothing_new = solution.hypothesis.found <= previous.hypothesis.found
            agrees = solution.variance_factor < NOT_FITTING * self._whole_factor
            if still_holds(before, solution) and (suspected or (nothing_new and agrees)):
                self._adopt(solution, before.checkpoints[-1].at)
                return
            previous = solution
        self._fit_whole(previous, rough)

    def _supervise(self, solution: Solution, ending: bool, refine: bool) -> None:
        now, setup, start = self.buffer.end, solution.setup, solution.checkpoints[0].at
        if not (self.buffer.usable(now - 1, now)[0] or refine or (ending and self.is_suspecting)):
            return
        onset, young = self.filter.alarm(), now - self.first < _YOUNG
        steps = self.buffer.free(start, now) if setup.hinge or not solution.is_learning else None
        heard = self.filter.head.belief.monitor[:2, ACCEPTED] >= _FEWEST_SAMPLES
        if (heard & [sensor is None for sensor in setup.stats.sensors]).any() or (
            steps is not None
            and (
                leaves(steps, setup.stats.usable, setup.hinge.axis)
                if setup.hinge
                else varies(rate_series(steps, setup.stats.usable)[1])
            )
        ):
            self.changes.suspicion = None
            self._fit_whole(solution, rough=True)
            return
        fresh = onset is not None and self._meet_alarm(solution, onset := max(onset, start))
        growth = _CLEAN_GROWTH if solution.is_clean and not solution.hypothesis.found else _GROWTH
        grown = now - self.first >= growth * (self._whole_fit_at - self.first)
        if solution.is_learning and not self.is_suspecting:
            worth_a_fit = _INFORMATION_GROWTH + ((now - self.first) / _LONG) ** 2
            grown |= self.filter.gain_in_information > worth_a_fit
        grown |= onset is None and not young and self.filter.has_strayed(solution.variance_factor)
        refine |= (
            ending
            and (young or bool(setup.rotors))
            and self._fitted_at < now
            and not solution.is_clean
        )
        rest, lasted = now - self._fitted_at, now - max(self._news, start)
        overdue = not self.changes.suspicion and rest >= lasted // 3
        if refine or (grown and not self.changes.has_fresh_suspicion(self.ledger.elapsed)):
            self._fit_whole(solution, rough=onset is not None and not self.driven)
        elif onset is not None and (fresh or ending or overdue):
            self._fit_from(solution, min(onset, solution.disturbed_since), rough=not self.driven)
        assert self.solution
        # A fit may find a lasting disturbance that crept in with no alarm, and that hides a change.
        crept = self.solution.lasting_since
        if crept and not (self.changes.suspicion or solution.lasting_since):
            self._meet_alarm(self.solution, crept)
        if suspicion := self.changes.suspicion:
            reached = self.buffer.time_at(reach(self.solution, self.buffer))
            just_fitted, centre = self._fitted_at == now, self.ledger.centre()
            if just_fitted and suspicion.is_explained_by(self.solution, self.buffer, centre):
                self.changes.suspicion = None
            elif ending or reached >= suspicion.due:
                self._decide(self.solution, suspicion)
        if self.ledger.can_be_contradicted:
            confirmed = self.ledger.elapsed - self.began >= self.settings["change.confirm_time"]
            fits = self.solution.is_free_body and not self.solution.usual_density
            self.ledger.note_conflicts(self.present(), now, now - start, confirmed and fits)

    def _meet_alarm(self, solution: Solution, onset: int) -> bool:
        """Return whether it opens a suspicion."""
        calm_since = self.buffer.time_at(max(solution.last_disturbed, self._news))
        if self.buffer.time_at(onset) - calm_since > self.settings["change.confirm_time"]:
            self._news = onset
        return self.changes.suspect(solution, onset, self.first, self.began, self.ledger.elapsed)

    def _decide(self, solution: Solution, suspicion: Suspicion) -> None:
        """Weigh the suspicion, and learn the inertia anew if it has changed."""
        ledger, onset = self.ledger, suspicion.before.checkpoints[-1]
        outcome, after = suspicion.weigh(
            solution, self.buffer, reach(solution, self.buffer), ledger.centre()
        )
        if outcome is not Outcome.UNCLEAR:
            self.changes.suspicion = None
        if outcome is Outcome.CHANGED:
            since, driven = after.setup.reference, solution.hypothesis.driven
            self.changes.record(ledger, suspicion.before, since, driven)
            self.first = suspicion.first_changed(self.buffer.end)
            setup = replace(solution.setup, reference=since)
            self._begin(setup, replace(after.hypothesis, regimes=()))
            self._fit_whole(self.solution or solution, rough=True)
        elif outcome is Outcome.REFITTED:
            self._adopt(after, after.checkpoints[0].at)
        elif after.hypothesis.driven != solution.hypothesis.driven:
            self._fit_whole(after, rough=False)  # the inputs may have acted before the onset
        elif after is not solution:
            self._adopt(after, onset.at)

    def _slide(self) -> None:
        """Keep the buffer within its bound. Its older half lives on in the first checkpoint."""
        end, most, solution = self.buffer.end, self.settings["replay.steps"], self.solution
        if not self.settings["replay.enabled"] and solution:
            most, solution = 3 * _LONGEST_INTERVAL, None
        if end - self.buffer.start < most:
            return
        first = end - most // 2
        if solution and solution.checkpoints[0].at < first:
            if solution.checkpoints[-1].at < first:
                self._fit_from(
                    solution, solution.checkpoints[-1].at, self.filter.alarm() is not None
                )
                solution = self.solution or solution
            kept = [each for each in solution.checkpoints if each.at >= first]
            self.solution, first = solution.from_checkpoints(kept), kept[0].at
            if self.changes.suspicion and self.changes.suspicion.before.checkpoints[-1].at <= first:
                self.changes.suspicion = None
        self.buffer.drop_before(first)
