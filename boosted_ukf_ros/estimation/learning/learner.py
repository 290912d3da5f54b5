"""Steps in, knowledge out: decides when to fit, and acts on what an alarm meant.

Every decision is taken at a step number that the data alone determines.
"""

import copy
import enum
from dataclasses import replace

import numpy as np

from ...filters.innovations import ACCEPTED, FAILURES
from ...model import steps as st
from ...model.effects import EFFECTS
from ...parameters.actuators import Actuators
from ...parameters.definition import Values
from ...samples import Array
from ..belief.effect_priors import read_statements
from ..belief.evidence import decisive
from ..belief.learned import Learned, nothing_learned
from ..belief.ledger import Ledger
from ..belief.prior_belief import physical, read_prior_belief
from ..intake.conditioning import actuator_columns
from .account import Account, Levels, Setup
from .buffer import StepBuffer
from .change import Suspicion
from .fit_history import History
from .signals import flagged
from .stretch import Stretch
from .watch import ChangeWatch

_FEWEST_SAMPLES = 12
_GLANCE, _LONGEST_INTERVAL = 128, 1024  # steps to the next look: after an alarm, and without one
_YOUNG = 1024  # steps, up to which every fit is of all of them
# Of the data between whole fits: as a rule; while it needs neither effect nor added noise; and
# while it is open whether it needs such noise, or whether that stands for unheeded inputs.
_GROWTH, _CALM_GROWTH, _UNDECIDED_GROWTH = 2.0, 4.0, 1.3
_FRESH = 1 / 6  # of the data: so much must be new before a surprise calls for a whole fit
_DISCOVERY = 10.0  # s, within which an input that comes late has probably only been found late


class Phase(enum.Enum):
    """What the learner is doing."""

    STARTING = enum.auto()  # too few samples have come
    TRACKING = enum.auto()  # the filter runs, and all is fitted again as the data grows
    SUSPECTING = enum.auto()  # the same after an alarm, while another inertia is tried beside it


class Learner:
    """Owns the buffer, and the history of the present inertia in it."""

    def __init__(self, parameters: Values) -> None:
        self.parameters = parameters
        self.ledger = Ledger(read_prior_belief(parameters))
        if parameters["virtual_sensor.mode"] == "every_step":
            self.ledger.count_prior_at_every_step()
        statements, actuators = read_statements(parameters), actuator_columns(parameters)
        self.setup = Setup(parameters, self.ledger.prior_belief.size, statements, actuators)
        """Before the signals are measured."""
        self.actuator_names = Actuators(parameters).names
        self.first_levels, self.was_driven = Levels(), not parameters["replay.enabled"]
        """What the first account starts from."""
        self._first_ledger = self.ledger
        self._clear()

    def _clear(self) -> None:
        self.buffer = StepBuffer()
        self.history: History | None = None
        detect, confirm_time = (self.parameters[f"change.{x}"] for x in ("detect", "confirm_time"))
        self._watch = ChangeWatch(detect, confirm_time)
        self._look_at = _FEWEST_SAMPLES
        self._refit_at = self._fitted_at = self._whole_fit_at = 0
        self._news = 0  # the step from which the data has something new to say
        self._conflict_due: int | None = None

    def start_over(self) -> None:
        """Forget every step, and all that was concluded from them."""
        jumps = [each for each in self.ledger.events if each.kind == "time_jump"]
        self.ledger = self._first_ledger
        self.ledger.events = sorted({*self.ledger.events, *jumps})
        self._clear()

    def distrust_accelerometer(self) -> None:
        """It has been seen to read in g."""
        self.setup = replace(self.setup, accelerometer_in_g=True)
        if self.history:
            self.history.setup = replace(self.history.setup, accelerometer_in_g=True)

    @property
    def is_troubled(self) -> bool:
        """Whether some of the motion is not explained."""
        history = self.history
        if history is None:
            return False
        rough = history.account.upsets or history.track.trouble() is not None
        return bool(rough or not (history.widening.explained and history.widening.agrees))

    @property
    def phase(self) -> Phase:
        """What the learner is doing."""
        if self.history is None:
            return Phase.STARTING
        return Phase.TRACKING if self._watch.suspicion is None else Phase.SUSPECTING

    @property
    def driven(self) -> bool:
        """Whether the body has been seen to answer to torque or wheels."""
        return self.history.account.driven if self.history else self.was_driven

    def present(self) -> Learned:
        """What the steps of the present history say."""
        if self.history:
            return self.history.learned()
        centre = self.ledger.centre()
        inertia = np.zeros(self.setup.size) if centre is None else centre
        return nothing_learned(self.setup.statements.priors, inertia)

    def feed(self, steps: Array) -> None:
        """Run the steps, stopping to look at the state of things wherever that is due."""
        if not self.buffer.end:
            self._first_ledger = copy.copy(self.ledger)
            self._first_ledger.events = [*self.ledger.events]
            self._first_ledger.conflicts = [*self.ledger.conflicts]
        late = np.flatnonzero(flagged(steps, st.LATE_INPUT))
        for index, part in enumerate(np.split(steps, late) if len(late) else [steps]):
            if index:
                self._meet_late_input()
            self._run(part)

    def _run(self, steps: Array) -> None:
        while len(steps):
            now = self.buffer.end
            part = steps[: min(self._look_at - now, _GLANCE - now % _GLANCE)]
            self.buffer.append(part)
            steps, self.ledger.elapsed = steps[len(part) :], float(part[-1, st.TIME])
            due = self.buffer.end == self._look_at
            if self.history:
                self.history.track.advance()
                due |= self.buffer.end % _GLANCE == 0 and self.history.track.trouble() is not None
            if due:
                self._look()

    def finish(self, refine: bool = False) -> None:
        """The input has ended: settle what is open, or to `refine`, fit all once more."""
        if history := self.history:
            # The last steps can settle a hint of noise, or the effects of a short and rough flight.
            calm, short = (
                history.account.levels == Levels(),
                self.buffer.end - history.first < _YOUNG,
            )
            undecided = history.account.hints_at_noise if calm else short
            refine |= undecided and self._fitted_at < self.buffer.end and not self._watch.suspicion
            if refine or history.track.trouble() is not None:
                self._look(urgent=True, refine=refine)
        if self.history:
            self.history.track.advance(to_the_end=True)

    def _look(self, urgent: bool = False, refine: bool = False) -> None:
        now, replays = self.buffer.end, self.parameters["replay.enabled"]
        with np.errstate(all="ignore"):  # a trial pass may go astray; its cost tells
            try:
                if self.history is None:
                    self._start()
                elif refine:
                    self._refit(self.history, troubled=self.history.track.trouble() is not None)
                elif replays and not flagged(self.buffer[now - 1 : now], st.FROZEN)[0]:
                    self._supervise(self.history, urgent)
            except np.linalg.LinAlgError:
                if self.history:  # the track stays as it was
                    self.history.track.head.belief.monitor[0, FAILURES] += 1
                    self._fitted_at, self._refit_at = now, 2 * now - self.history.start
                    self._watch.close()
        interval = min(max((now - self._news) // 6, 4), _LONGEST_INTERVAL)
        if self.history:
            self.history.track.keep()
            interval = interval if replays else _LONGEST_INTERVAL
        self._slide()
        waiting = [due - now for due in (self._watch.due, self._conflict_due) if due and due > now]
        self._look_at = now + min([interval, *waiting])

    def _start(self) -> None:
        first = max(self._news, self.buffer.start)
        steps = self.buffer[first : self.buffer.end]
        if np.isfinite(steps[:, [st.GYRO, st.QUATERNION]]).sum(axis=0).max() < _FEWEST_SAMPLES:
            return
        account = Account(self.present().data.centre, levels=self.first_levels, driven=self.driven)
        if earlier := self.ledger.saved or self.ledger.prelude:
            known = earlier.priors.covariances.items()
            covariances = {name: each for name, each in known if name in self.setup.statements.open}
            point = earlier.posterior(self.ledger.prior_belief)[0].mean
            account = replace(
                account,
                doubtful=earlier.doubtful,
                point=point,
                covariances=covariances,
                found=earlier.found,
            )
        self._begin(History(self.setup, self.buffer, first, account))

    def _begin(self, history: History) -> None:
        """Start the filter with no fit. The first comes at the next look."""
        self._news = self._refit_at = history.first
        self._follow(history)
        self.history = history

    def _meet_late_input(self) -> None:
        """Torque or wheels are first heard. Unless the steps so far fit well, they had acted."""
        history, ledger, now = self.history, self.ledger, self.buffer.end
        if not self.parameters["replay.enabled"]:
            return
        if history:
            self._look(urgent=True, refine=now - self._fitted_at > self._fitted_at - history.first)
            history = self.history
        if history:
            widening, learning = history.widening, history.moved or history.account.driven
            fits = widening.agrees and widening.explained and not history.usual_upset
            if fits and ledger.elapsed - history.began > _DISCOVERY:
                return
            if widening.free_body and learning:
                ledger.prelude = ledger.this_run(history.learned()).lasting()
            self.was_driven |= fits and history.account.driven
        self.history, self._news, self._look_at = None, now, now + _FEWEST_SAMPLES
        self._watch.close()

    def _follow(self, history: History) -> None:
        learned, replays = history.at_last_mark(), self.parameters["replay.enabled"]
        learned = learned if replays else self.ledger.all_runs(learned)
        history.follow(self.ledger.place(learned), replays)
        if self.ledger.every_step is not None:
            history.track.count_at_every_step(self.ledger.every_step)
        history.track.advance()
        self._fitted_at = self.buffer.end

    def _latest(self, history: History) -> Account:
        """The account, with the constants that the filter has come to."""
        account, size = history.account, self.setup.size
        if not (history.fitted and (history.moved or account.driven)):
            return account
        return replace(account, point=physical(self.ledger.place(history.learned()), size))

    def _refit(self, history: History, troubled: bool) -> None:
        """Fit all of the buffer."""
        start = self._latest(history)
        history.adopt_all(
            history.fit_all(start, self.ledger.centre(), troubled or not history.fitted)
        )
        self._follow(history)
        self._whole_fit_at = self.buffer.end
        self._refit_at = self._next_whole_fit(history)
        if history.account.driven != start.driven:
            self._watch.close()

    def _next_whole_fit(self, history: History) -> int:
        account = history.account
        if account.levels == Levels() and not (account.upsets or account.found):
            growth = _UNDECIDED_GROWTH if account.hints_at_noise else _CALM_GROWTH
        else:
            growth = _GROWTH if history.first_ignored() is None else _UNDECIDED_GROWTH
        return history.first + round((self._whole_fit_at - history.first) * growth)

    def _fit_from(self, history: History, index: int, troubled: bool) -> None:
        """Fit the latest steps; or all, where that costs little more."""
        now, was_driven = self.buffer.end, history.account.driven
        if (ignored := history.first_ignored()) is not None:
            index = min(index, ignored - 1)
        cheap = now - history.first < _YOUNG or index - history.start < (now - index) // 2
        if index <= history.start or (
            cheap and not self._watch.holds_off_refit(self.ledger.elapsed)
        ):
            self._refit(history, troubled)
            return
        linear = history.fit_from(index, self._latest(history), self.ledger.centre(), troubled)
        self._follow(history)
        # Only a whole fit can tell whether what was found here is a faint noise's first sign.
        self._refit_at = min(self._refit_at, self._next_whole_fit(history))
        if troubled and any(EFFECTS[name].proposed for name in history.account.found):
            self._refit_at = now  # a vehicle that flexes has more modes than have shown yet
        if not linear:
            self._refit(history, troubled)
        if history.account.driven != was_driven:
            self._news = index
            self._watch.close()

    def _supervise(self, history: History, urgent: bool) -> None:
        now, track, ledger = self.buffer.end, history.track, self.ledger
        if history.left_axis():
            self._watch.close()
            self._refit(history, troubled=True)
            return
        trouble, moved = track.trouble(), history.notice_motion()
        if trouble is not None:
            trouble = max(trouble, history.start)
            self._watch.alarm(history, ledger, trouble)
        if changed := self._watch.review(history, urgent):
            if not self._reconcile(history, changed):
                self._start_anew(history, changed)
            return
        heard = track.head.belief.monitor[:2, ACCEPTED] >= _FEWEST_SAMPLES
        newcomer = (heard & [sensor is None for sensor in history.setup.stats.sensors]).any()
        # Fits come more rarely as trouble lasts.
        suspicion, rest = self._watch.suspicion, now - self._fitted_at
        lasted = now - (suspicion.before.at if suspicion else max(self._news, history.start))
        due = bool(now >= self._refit_at or moved or newcomer)
        due = due or (trouble is None and rest >= _FRESH * lasted and history.has_surprise())
        if due and not self._watch.holds_off_refit(ledger.elapsed):
            self._refit(history, trouble is not None or moved)
        elif trouble is not None and (urgent or rest >= lasted // 3):
            self._fit_from(history, min(trouble, history.last_upset()), troubled=True)
        elif trouble is None and rest >= (now - self._news) // 2:
            self._renew_linearisation(history)
        if ledger.can_be_contradicted:
            self._note_conflicts(history)

    def _renew_linearisation(self, history: History) -> None:
        """The result is as sharp as the effects' present odds make it, so those decide."""
        if not (history.moved or history.account.driven):
            return
        if not history.track.is_stale(self.ledger.place(history.learned().reweighed())):
            return
        if self._news > history.start:
            self._fit_from(history, self._news, troubled=False)
        elif not self._watch.holds_off_refit(self.ledger.elapsed):
            self._refit(history, troubled=False)

    def _reconcile(self, history: History, change: Suspicion) -> bool:
        """Adopt one inertia that explains all the steps about as well as two, if there is any."""
        outcome = history.fit_all(change.with_new_inertia(), self.ledger.centre(), True)
        whole = Stretch(history.setup, self.buffer, history.marks[0], outcome.final.marks[-1].at)
        two = change.cost(whole, outcome.account.upsets)
        if decisive(2 * (outcome.cost - two), change.added_freedom(history.setup)):
            return False
        history.adopt_all(outcome)
        self._follow(history)
        self._watch.close()
        return True

    def _start_anew(self, history: History, change: Suspicion) -> None:
        """Learn the inertia again, from where the new one has explained the motion."""
        sized = history.account.driven or self.ledger.centre() is not None
        before = change.account.point[: self.setup.size] if sized else None
        self.ledger.note_change(before, self._watch.accept(self.ledger.elapsed))
        account = replace(change.with_new_inertia(), upsets=())
        self._begin(new := History(history.setup, self.buffer, change.calm, account))
        new.moved = history.moved
        self._refit(new, troubled=True)

    def _note_conflicts(self, history: History) -> None:
        """Raise an event for a claim or a saved state that has been contradicted for a while."""
        now, ledger, present = self.buffer.end, self.ledger, history.learned()
        disputed, fresh = ledger.disputes_saved_state(present), ledger.fresh_conflicts(present)
        if not (fresh or disputed):
            self._conflict_due = None
        elif self._conflict_due is None:
            # An early estimate can be too sure of itself, so a conflict must last a while.
            self._conflict_due = now + min(max(now - history.start, _GLANCE // 2), 2 * _GLANCE)
        elif now >= self._conflict_due and ledger.saved and disputed:
            fits = history.widening.explained and not history.usual_upset
            if fits and ledger.elapsed - history.began >= self.parameters["change.confirm_time"]:
                ledger.note_change(ledger.saved.data.centre[: self.setup.size])
        elif now >= self._conflict_due:
            ledger.note_conflicts(fresh)
            self._conflict_due = None

    def _slide(self) -> None:
        """Keep the buffer within its bound, by giving up its older half."""
        end, most = self.buffer.end, self.parameters["replay.steps"]
        if not self.parameters["replay.enabled"] and self.history:
            most = 3 * _LONGEST_INTERVAL
        if end - self.buffer.start >= most:
            first = end - most // 2
            self.buffer.drop_before(self.history.slide(first) if self.history else first)
