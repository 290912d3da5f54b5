"""The fits of one inertia: their account, their marks, and the filter that goes on from them."""

import math
from bisect import bisect_right
from dataclasses import replace

import numpy as np

from ...model import coordinates
from ...model import steps as st
from ...model.alignment import timing_of
from ...model.effects import PLACES
from ...model.effects.modes import MODES, model_error
from ...model.hinge import hinge_about
from ...samples import Array
from ..belief.evidence import Evidence, Gaussian, invert
from ..belief.learned import Learned
from ..belief.prior_belief import any_body
from .accelerometer_trial import Reading, still_needed, with_accelerometer
from .account import Account, Setup, Upset
from .buffer import StepBuffer
from .fit import Fit, Outcome
from .marks import Mark, evenly, first_mark
from .noise_search import colour_of
from .signal_stats import measure_signals
from .signals import rate_series, varies
from .single_axis import fixed_axis, leaves
from .stretch import Stretch
from .track import Track, anchor_at
from .widening import Widening, unexplained, without_jitter

_MOST_MARKS = 96
_SPARE_SHARE, _MOST_SPARE = 0.02, 0.3  # of a fit's span, and in s: left for delays yet to be found


def _wheel_sigma(steps: Array) -> float:
    return math.sqrt(steps[:, st.WHEELS_VARIANCE : st.WHEELS_VARIANCE + 3].mean())


def _coarseness(steps: Array) -> float:
    """The relative error of a turn from taking the wheels' momentum as straight between steps."""
    wheels = steps[:, st.WHEELS_AFTER : st.WHEELS_AFTER + 3]
    spread = float(wheels.var(axis=0).sum())
    return float(np.diff(wheels, axis=0).var(axis=0).sum()) / spread / 12 if spread else 0.0


class History:
    """What has been learned from the steps since number `first`."""

    def __init__(self, setup: Setup, buffer: StepBuffer, first: int, account: Account) -> None:
        self.setup, self.buffer, self.first, self.account = setup, buffer, first, account
        self.began = buffer.time_at(first)
        self.moved = not setup.parameters["replay.enabled"]
        """Whether the rate has been seen to change. Until then a filter learns only its noise."""
        self.widening = Widening()
        self.accelerometer = Reading()
        self.fitted, self.old_upsets = False, 0
        self._measure_signals(first)
        self.marks = [self._first_mark(first)]
        self._colour = colour_of(self.marks[0].monitor)
        self._known: set[str] | None = None  # the effects in the first mark, if it holds data
        self.track: Track

    def _measure_signals(self, first: int) -> None:
        steps = self.buffer[first : self.buffer.end]
        found = measure_signals(steps, self.setup.parameters, self.setup.stats)
        self.setup = replace(self.setup, stats=found, wheel_sigma=_wheel_sigma(steps))
        self._coarseness = 0.0 if found.periods[0] else _coarseness(steps)

    def _first_mark(self, at: int) -> Mark:
        bias = Gaussian(np.zeros(3), self.setup.stats.bias_sigma**2 * np.eye(3))
        return first_mark(at, self.buffer.time_at(at), self.account.point, bias)

    @property
    def start(self) -> int:
        """The first step that can be fitted again."""
        return self.marks[0].at

    @property
    def usual_upset(self) -> float:
        """The added disturbance that is too common to count as a push."""
        return self.account.upset_quantile(self.marks[-1].at - self.start)

    def first_ignored(self) -> int | None:
        """The first step with torque or wheels, if those are reported and not heeded."""
        if self.account.driven:
            return None
        steps = self.buffer[self.start : self.buffer.end]
        acting = np.flatnonzero(steps[:, st.TORQUE : st.WHEELS_AFTER + 3].any(axis=1))
        return self.start + int(acting[0]) if len(acting) else None

    def last_upset(self) -> int:
        """Where the upset that the last fit ended in began; or else the buffer's end."""
        at = self.marks[-1].at
        for upset in reversed(self.account.upsets):
            at = upset.first if upset.last == at else at
        return at if at < self.marks[-1].at else self.buffer.end

    def learned(self) -> Learned:
        """What the filter's data says, widened as far as it disagrees with itself."""
        return self._learned(self.track.data())

    def _learned(self, data: Evidence) -> Learned:
        size = self.setup.size
        if not (self.moved or self.account.driven):
            data = data.discounted(math.inf)._replace(centre=self.account.point)
        data = without_jitter(self.widening.applied_to(data, size), size, self._jitter())
        modes = (self.account.point[PLACES[mode.name]] for mode in MODES)
        error = sum(model_error(values, self.setup.stats.rate) for values in modes)
        if error := math.hypot(error, self._coarseness * self.account.driven):
            data = data.blurred(error**2 * np.eye(size))
        account, priors = self.account, self.setup.priors(self.account)
        return Learned(data, priors, size, account.found, account.doubtful, hinge=self.setup.hinge)

    def _jitter(self) -> float:
        """The information on the inertia that the wheels' noise alone would seem to give."""
        share, seconds = (
            self.setup.wheel_noise_share(self.account),
            self.buffer.time_at(self.buffer.end) - self.began,
        )
        return seconds / self.setup.stats.period * share**2 / (1 + share**2)

    def at_last_mark(self) -> Learned:
        """The same, of the steps that the last fit covered."""
        return self._learned(self.marks[-1].data)

    def has_surprise(self) -> bool:
        """Whether an effect that the last fit had doubted has since become certain.

        The filter holds few others, so that one may stand in for what it lacks.
        """
        return bool(self.account.doubtful and self.learned().reweighed().found - self.account.found)

    def notice_motion(self) -> bool:
        """Whether the rate is seen to change for the first time."""
        if self.moved or self.account.driven:
            return False
        steps = self.buffer[self.start : self.buffer.end]
        self.moved = varies(rate_series(steps, self.setup.stats.usable)[1])
        return self.moved

    def left_axis(self) -> bool:
        """Whether a body that had turned about one axis now turns about another too."""
        hinge, steps = self.setup.hinge, self.buffer[self.start : self.buffer.end]
        return hinge is not None and leaves(steps, self.setup.stats.usable, hinge.axis)

    def _find_hinge(self, centre: Array | None) -> None:
        """Once steps have left the buffer, the rest cannot tell that all were about one axis."""
        if self._known is None:
            axis = fixed_axis(self.buffer[self.start : self.buffer.end], self.setup.stats.usable)
            hinge = None if axis is None else hinge_about(axis, centre)
            self.setup = replace(self.setup, hinge=hinge)
        elif self.left_axis():
            self.setup = replace(self.setup, hinge=None)

    def end(self) -> int:
        """Up to where a fit can go now."""
        spare = min(_SPARE_SHARE * (self.buffer.time_at(self.buffer.end) - self.began), _MOST_SPARE)
        ready = self.buffer.ready(timing_of(self.account.point, 0.0).ahead + spare)
        return max(ready, (self.start + self.buffer.end + 1) // 2, self.marks[-1].at)

    def marks_up_to(self, index: int) -> list[Mark]:
        """The marks, ending with one at the step `index`, or with the first."""
        marks = self.marks[: max(bisect_right([mark.at for mark in self.marks], index), 1)]
        if index > marks[-1].at:
            stretch = Stretch(self.setup, self.buffer, marks[-1], index)
            account = self.account.afresh()
            marks += stretch.run(account, stretch.all_effects(account), marks=True).marks
        return marks

    def fit_all(self, start: Account, centre: Array | None, troubled: bool) -> Outcome:
        """Measure the signals again, and search for the best account of all of it."""
        before = self.setup.stats.usable, self.setup.hinge is None
        self._measure_signals(self.start)
        self.notice_motion()
        self._find_hinge(centre)
        if before != (self.setup.stats.usable, self.setup.hinge is None):
            start, troubled = Account(start.point, driven=start.driven), True
        if self._known is None:
            self.marks[0] = self._first_mark(self.start)
        outcome = self._fit(self.marks[:1], start, centre, troubled)
        if self._known is not None and outcome.account.found - self._known:
            # The steps that have left the buffer were learned from without that effect.
            self._known, self.first, self.began = None, self.start, self.marks[0].time
            self.marks[0] = self._first_mark(self.start)
            outcome = self._fit(self.marks[:1], outcome.account, centre, True)
        return outcome

    def _fit(
        self, marks: list[Mark], start: Account, centre: Array | None, troubled: bool
    ) -> Outcome:
        stretch = Stretch(self.setup, self.buffer, marks[-1], max(self.end(), marks[-1].at + 1))
        return Fit(stretch, marks, centre, whole=len(marks) == 1).run(start, troubled, self.moved)

    def adopt_all(self, outcome: Outcome) -> None:
        """Take over the outcome of `fit_all`."""
        self.fitted, self._colour = True, colour_of(outcome.final.monitor)
        self._adopt(self.marks[:1], outcome)

    def fit_from(self, index: int, start: Account, centre: Array | None, troubled: bool) -> bool:
        """Fit the steps from `index` on; False if the earlier ones cannot stay as they are."""
        marks = self.marks_up_to(min(index, self.end() - 1))
        sigma = _wheel_sigma(self.buffer[marks[-1].at : self.buffer.end])
        self.setup = replace(self.setup, wheel_sigma=max(self.setup.wheel_sigma, sigma))
        self._adopt(marks, self._fit(marks, start, centre, troubled))
        earlier, shape = marks[-1].data, slice(1, self.setup.size)
        moved = np.abs(self.account.point - earlier.centre)[shape].max()
        return bool(moved**4 * earlier.information[shape, shape].trace() < 1)

    def _adopt(self, earlier: list[Mark], outcome: Outcome) -> None:
        self.accelerometer = Reading()
        if self.moved or outcome.account.driven:
            stretch = Stretch(self.setup, self.buffer, earlier[-1], outcome.final.marks[-1].at)
            self.accelerometer, statements, outcome = with_accelerometer(stretch, outcome)
            self.setup = replace(self.setup, statements=statements)
        if self.setup.statements.on:
            self.setup = replace(
                self.setup, statements=still_needed(self.setup, outcome.final.data)
            )
        marks, self.account = [*earlier, *outcome.final.marks], outcome.account
        if len(marks) > _MOST_MARKS:
            marks = evenly(marks, _MOST_MARKS // 2)
        self.marks = marks
        # The steps that have left the buffer keep the widening that they had.
        share = (marks[-1].at - self.start) / (marks[-1].at - self.first)
        factor = share * outcome.widening + (1 - share) * self.widening.factor
        steps = self.buffer[self.start : marks[-1].at]
        shares = unexplained(self.setup, self.account, steps, marks)
        self.widening = Widening(factor, *shares, self._beyond_any_body(outcome))

    def _beyond_any_body(self, outcome: Outcome) -> Array:
        """From the inertia that the data asks for to the fit's, which a body can have."""
        point, size = outcome.account.point, self.setup.size
        wanted = self.setup.priors(outcome.account).posterior(
            outcome.final.data, any_body(point[:size])
        )
        inertia = wanted.marginal(range(size))
        shape = coordinates.physical_point(*inertia)[1:] - inertia.mean[1:]
        return np.asarray(wanted.covariance[:, 1:size] @ invert(inertia.covariance[1:, 1:]) @ shape)

    def follow(self, estimate: Gaussian, anchored: bool = True) -> None:
        """Start the filter from the last mark, about an estimate."""
        setup, account = replace(self.setup, accelerometer=self.accelerometer.sigma), self.account
        level = math.hypot(account.levels.acceleration, self.usual_upset)
        account = replace(account, levels=account.levels._replace(acceleration=level))
        priors = setup.priors(account)
        anchor = anchor_at(estimate, priors, setup.size, anchored)
        self.track = Track(setup, account, self.buffer, self.marks[-1], anchor, self.began)
        self.track.method = self.track.method._replace(colour=self._colour)

    def slide(self, index: int) -> int:
        """Give up fitting the steps before about `index`; return the first that is still needed."""
        trouble = self.track.trouble()
        if trouble is not None:  # it is kept for its fit, but not through a pause of any length
            index = min(max(trouble, index - (self.buffer.end - index) // 2), index)
        if index >= self.track.checkpoints[0].at:
            self.track.drop_before(index)
            self.marks = [self.track.mark(self.track.checkpoints[0])]
            known = {*self.account.covariances}
        else:
            first = max(bisect_right([mark.at for mark in self.marks], index) - 1, 0)
            self.marks, known = self.marks[first:], {*self.setup.statements.open}
        self._known = known if self._known is None else self._known & known
        kept = [u._replace(first=max(u.first, self.start)) for u in self.account.upsets]
        kept = [upset for upset in kept if upset.last > upset.first]
        self.old_upsets += self.upsets() - self.upsets(kept)
        self.account = replace(self.account, upsets=tuple(kept))
        return self.start

    def upsets(self, among: list[Upset] | None = None) -> int:
        """How many separate stretches are upset beyond the usual."""
        usual = self.usual_upset
        rare = [
            each
            for each in (self.account.upsets if among is None else among)
            if each.density > usual
        ]
        return len({each.first for each in rare} - {each.last for each in rare})
