"""All that is known beside the present data: the claims, earlier runs, and what has happened."""

from dataclasses import dataclass, field

from ...samples import Array
from ..results.records import Event
from .learned import Learned
from .likelihood import Gaussian, decisive, disagreement, sensor_rows
from .prior_belief import LEAST_CHANGE, STATED_CLAIMS, PriorBelief, after_change, as_likelihood
from .vehicle import Vehicle


@dataclass
class Ledger:
    """Pools the present data with what was known before, each of which may have to give way."""

    prior_belief: PriorBelief
    elapsed: float = 0.0
    """The seconds of data so far."""
    saved: Learned | None = None
    """What the runs before this one had learned by the time `saved_at`."""
    saved_at: float = 0.0
    prelude: Learned | None = None
    """What this run learned before an input was first heard, which may have acted all along."""
    vehicle: Vehicle | None = None
    """What was learned before the payload last changed."""
    events: list[Event] = field(default_factory=list)
    conflicts: list[str] = field(default_factory=list)
    """The claims for which an event has been raised."""
    conflict_due: int = 0
    """The step until which a new conflict must last; 0 if there is none."""
    every_step: Array | None = None
    """The prior as a sensor, if it is counted at every step."""

    def count_prior_at_every_step(self) -> None:
        """As the paper does. What is left of the claim only places the start."""
        if claim := self.prior_belief.claims.get("prior"):
            prior = as_likelihood(claim)
            self.every_step = sensor_rows(prior)
            self.prior_belief.claims["prior"] = prior.discounted(1e4)

    def centre(self) -> Array | None:
        """Roughly where the inertia is, by all but the present data."""
        if earlier := self.saved or self.prelude:
            return earlier.posterior(self.prior_belief)[0].mean[: self.prior_belief.size]
        return self.prior_belief.centre

    def place(self, present: Learned) -> Gaussian:
        """The posterior of the present data and the claims. Earlier runs say only roughly where."""
        prior_belief, earlier = self.prior_belief, self.saved or self.prelude
        if earlier and not prior_belief.claims:
            prior_belief = after_change(
                earlier.data.centre[: prior_belief.size], prior_belief.drift
            )
        return present.posterior(prior_belief, self.elapsed)[0]

    def this_run(self, present: Learned) -> Learned:
        """The present data, with this run's earlier data unless it contradicts that."""
        if self.vehicle and present.data.information.any() and not present.hinge:
            return self.vehicle.then(present)
        if self.prelude is None or _differ(present, self.prelude):
            return present
        return self.prelude.then(present)

    def disputes_saved_state(self, present: Learned) -> bool:
        """Whether the present data tells of another inertia than the runs before it."""
        if self.saved is None or not self.prior_belief.yields:
            return False
        return _differ(present, self._drifted(self.saved).blurred(LEAST_CHANGE**2))

    def all_runs(self, present: Learned) -> Learned:
        """All data. Against a saved state the present is silent, until a change is sure."""
        if self.saved is None:
            return self.this_run(present)
        saved = self._drifted(self.saved)
        return saved if self.disputes_saved_state(present) else saved.then(self.this_run(present))

    def _drifted(self, saved: Learned) -> Learned:
        return saved.blurred(self.prior_belief.drift**2 * max(self.elapsed - self.saved_at, 0.0))

    @property
    def can_be_contradicted(self) -> bool:
        """Whether a saved state stands, or a claim for which no event has been raised."""
        standing = (self.prior_belief.claims.keys() & {*STATED_CLAIMS}) - {*self.conflicts}
        return bool(standing) or self.saved is not None

    def note_conflicts(self, present: Learned, step: int, steps: int, trusted: bool) -> None:
        """Raise an event for a claim or a saved state that has been contradicted for a while.

        The `present` data ends at `step` after so many `steps`. A saved state gives way only to
        data that is `trusted`.
        """
        conflicts = self.prior_belief.virtual_sensor(
            self.all_runs(present).on_inertia(), self.elapsed
        )[1]
        fresh = [name for name in conflicts if name in STATED_CLAIMS and name not in self.conflicts]
        disputed = self.disputes_saved_state(present)
        if not (fresh or disputed):
            self.conflict_due = 0
        elif not self.conflict_due:  # an early estimate can be too sure of itself
            self.conflict_due = step + min(max(steps, 64), 256)
        elif step >= self.conflict_due and self.saved and disputed:
            if trusted:
                self.note_change(self.saved.data.centre[: present.size])
        elif step >= self.conflict_due:
            self.events += [Event(self.elapsed, "prior_conflict")] * (not self.conflicts)
            self.conflicts, self.conflict_due = self.conflicts + fresh, 0

    def renew_claims(self, before: Array | None) -> None:
        """Leave the claims as they are after a change from that inertia."""
        self.prior_belief = self.prior_belief.changed(before)

    def note_change(self, before: Array | None, event: bool = True) -> None:
        """The body has changed from that inertia, so only a design still holds of it."""
        self.renew_claims(before)
        self.saved, self.prelude, self.conflicts, self.every_step = None, None, [], None
        self.vehicle, self.conflict_due = None, 0
        if event:
            self.events.append(Event(self.elapsed, "inertia_change"))


def _differ(first: Learned, second: Learned) -> bool:
    return decisive(disagreement(first.on_inertia(), second.on_inertia()), first.size)
