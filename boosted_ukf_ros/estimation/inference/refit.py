"""From one solution to the next, as steps are added: a fit of the whole window, or of its tail."""

from bisect import bisect_right
from dataclasses import replace

from ...model.effects import EFFECTS, PLACES
from ...model.hinge import hinge_about
from ...samples import Array
from ..belief.effect_priors import read_statements
from ..known.pose import reference_of
from .buffer import StepBuffer
from .fit import fit
from .hypothesis import Hypothesis, Setup
from .inflation import evenly
from .mobility import holds_at
from .signal_stats import measure_signals, wheel_sigma
from .single_axis import fixed_axis, leaves
from .solution import Solution
from .window import Window, first_checkpoint

_MOST_CHECKPOINTS = 96
_SPARE_SHARE, MOST_SPARE = 0.02, 0.3  # of a fit's span, and in s: left for delays yet to be found


def unfitted(setup: Setup, buffer: StepBuffer, first: int, start: Hypothesis) -> Solution:
    """A solution of no steps, which begins at step number `first`."""
    steps = buffer.free(first, buffer.end)
    stats = measure_signals(steps, setup.settings, setup.stats, bool(setup.rotors))
    reference = setup.reference or reference_of(buffer[first : first + 1][0])
    setup = replace(setup, reference=reference).measured(stats)
    origin = first_checkpoint(buffer, first, start.point)
    return Solution(setup, start, [origin], origin.belief.monitor)


def reach(solution: Solution, buffer: StepBuffer) -> int:
    """The step up to which the next fit can go now."""
    first, last = solution.checkpoints[0].at, solution.checkpoints[-1].at
    span = buffer.usable(first, buffer.end).sum() * solution.setup.stats.period
    spare = min(_SPARE_SHARE * span, MOST_SPARE)
    ready = buffer.ready(solution.setup.timing(solution.hypothesis).ahead + spare)
    return max(ready, (first + buffer.end + 1) // 2, last)


def fit_whole(
    previous: Solution, buffer: StepBuffer, end: int, centre: Array | None, rough: bool
) -> Solution:
    """Measure the signals again, and fit all steps since the first checkpoint."""
    origin, start, old = previous.checkpoints[0], previous.hypothesis, previous.setup
    steps = buffer.free(origin.at, buffer.end)
    stats = measure_signals(steps, old.settings, old.stats, bool(old.rotors))
    statements = old.statements if origin.has_data else read_statements(old.settings)
    setup = replace(old, statements=statements).measured(stats)
    if not origin.has_data:
        axis = fixed_axis(steps, stats.usable)
        setup = replace(setup, hinge=None if axis is None else hinge_about(axis, centre))
        origin = first_checkpoint(buffer, origin.at, start.point)
    elif old.hinge and leaves(steps, setup.stats.usable, old.hinge.axis):
        setup = replace(setup, hinge=None)
    if (old.stats.usable, old.hinge is None) != (setup.stats.usable, setup.hinge is None):
        start, rough = Hypothesis(start.point, driven=start.driven), True
    solution = fit(Window(setup, buffer, [origin], end), start, centre, rough)
    shown = origin.likelihood.information.diagonal()
    modes = (name for name in solution.hypothesis.found if EFFECTS[name].proposed)
    if origin.has_data and not all(shown[PLACES[name]].any() for name in modes):
        # The steps that have left the buffer were fitted without that mode, so they are dropped.
        fresh = unfitted(setup, buffer, origin.at, solution.hypothesis)
        return fit_whole(fresh, buffer, end, centre, False)
    return solution._replace(earlier_pushes=previous.earlier_pushes)


def fit_tail(
    before: Solution, buffer: StepBuffer, end: int, centre: Array | None, rough: bool
) -> Solution:
    """Fit the steps after those of a solution, with its noise levels."""
    setup = before.setup
    sigma = max(setup.stats.wheel_sigma, wheel_sigma(buffer[before.checkpoints[-1].at : end + 1]))
    setup = replace(setup, stats=setup.stats._replace(wheel_sigma=sigma))
    checkpoints = before.checkpoints
    if len(checkpoints) > _MOST_CHECKPOINTS:
        checkpoints = evenly(checkpoints, _MOST_CHECKPOINTS // 2)
    solution = fit(
        Window(setup, buffer, checkpoints, end, whole=False), before.hypothesis, centre, rough
    )
    return solution._replace(
        monitor=before.monitor,
        explained=before.explained,
        disturbance_factor=before.disturbance_factor,
        rivals=before.rivals,
        earlier_pushes=before.earlier_pushes,
    )


def still_holds(before: Solution, after: Solution) -> bool:
    """Whether the likelihood of the steps `before` is still valid for what was found `after`.

    It is not if the shape has moved far, or if inputs that it ignored have turned out to act.
    """
    if before.hypothesis.driven != after.hypothesis.driven:
        return False
    data, shape = before.checkpoints[-1].likelihood, slice(1, before.setup.size)
    return holds_at((after.hypothesis.point - data.centre)[shape], data.information[shape, shape])


def up_to(solution: Solution, buffer: StepBuffer, index: int) -> Solution:
    """The same hypothesis, with checkpoints that end at the step `index`, or with the first."""
    count = bisect_right([each.at for each in solution.checkpoints], index)
    checkpoints = solution.checkpoints[: max(count, 1)]
    if index > checkpoints[-1].at:
        window = Window(solution.setup, buffer, checkpoints, index, whole=False)
        checkpoints = window.run(solution.hypothesis).checkpoints
    return solution._replace(checkpoints=checkpoints)


def resumed_at(solution: Solution, buffer: StepBuffer, index: int) -> Solution:
    """To go on from the later step `index`, leaving out those between."""
    *kept, last = solution.checkpoints
    regimes = tuple(each for each in solution.hypothesis.regimes if each.first < last.at)
    return solution._replace(
        hypothesis=replace(solution.hypothesis, regimes=regimes),
        checkpoints=[*kept, last.resumed(buffer, index)],
    )
