"""The learner's posterior, turned into the estimate that users get."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...channels import INPUTS
from ...filters.innovations import STARTED
from ...model import coordinates, known
from ...model import quantities as q
from ...model import steps as st
from ...model.effects import PLACES
from ...model.hinge import Hinge
from ...parameters.definition import Values
from ...physics.inertia import to_matrix
from ...samples import SIGNALS, Array
from ..belief.learned import Learned
from ..belief.likelihood import Gaussian
from ..belief.prior_belief import EARLIER_CLAIM, PriorBelief, any_body, as_likelihood
from ..belief.prior_parameters import FROM_FLIGHT
from ..inference.change import LARGE_CHANGE
from ..inference.mobility import moment_slopes, with_heavy_tail
from ..intake.timeline import Timeline
from ..known.physics import KnownPhysics
from ..known.pose import at_step
from ..online.learner import Learner
from ..online.running_filter import RunningFilter
from .actuator_result import about_actuators
from .advice import about_result, model_fits
from .budget import ErrorSources
from .design_result import read_design
from .effect_result import found_effects, noise_effects, within_a_sample
from .elements import about_axis, in_elements, with_moment_as_scale
from .mass_result import weigh, with_mass
from .records import Estimate, FoundEffect
from .rotor_result import rotor_constants, with_rotor_errors
from .verdict import Grounds, judged

_SIZE_FROM = {"prior": "the prior", "guess": "the guess", EARLIER_CLAIM: "the earlier inertia"}
_OBSERVED_SCALE = 0.25  # the relative sigma, from the data alone, under which it counts


class Knowledge(NamedTuple):
    """What one run has learned, or several together."""

    learned: Learned
    prior_belief: PriorBelief
    driven: bool
    model_fits: bool
    free_body: bool
    other_bodies: Sequence[Gaussian]
    """Inertias that the vehicle may have instead, which the covariance must cover."""
    elapsed: float = 0.0


def knowledge_of(learner: Learner, present: Learned) -> Knowledge:
    """A learner's own, with the runs before it."""
    ledger, solution, size = learner.ledger, learner.solution, present.size
    fits, others, suspicion = model_fits(learner), [], learner.changes.suspicion
    free = solution is None or solution.is_free_body
    if solution and solution.lift and not free:
        others.append(Gaussian(present.data.centre[:size], np.eye(size)))
    elif suspicion and suspicion.body and learner.filter.alarm() is None:
        others.append(suspicion.body)
    elif learner.is_suspecting or not (fits or learner.settings["replay.enabled"]):
        change = min(2 * learner.changes.load_change(solution, ledger.elapsed), LARGE_CHANGE)
        others.append(Gaussian(present.data.centre[:size], change**2 * np.eye(size)))
    learned = ledger.all_runs(present)
    return Knowledge(
        learned, ledger.prior_belief, learner.driven, fits, free, others, ledger.elapsed
    )


def estimate(
    learner: Learner,
    timeline: Timeline,
    physics: KnownPhysics,
    data_warnings: list[str],
    pooled: Knowledge | None = None,
) -> Estimate:
    """The estimate at the learner's last step, by default from what it has learned itself."""
    ledger, solution, screen, present = (
        learner.ledger,
        learner.solution,
        learner.screen,
        learner.present(),
    )
    own = pooled or knowledge_of(learner, present)
    weighing = weigh(own.learned.reweighed(), own.prior_belief, own.elapsed, learner.settings)
    learned, prior_belief = weighing.learned, own.prior_belief
    parameters, conflicts = learned.posterior(prior_belief, own.elapsed)
    uninflated = parameters
    if "prior" in prior_belief.claims and "prior" not in conflicts:
        parameters = _with_shared_calibration(parameters, prior_belief, learner.settings)
    if own.driven:
        setup = replace(learner.setup, hinge=learned.hinge)
        parameters = with_heavy_tail(parameters, setup.apparent_scale, learned.size)
    one_body = parameters.marginal(range(learned.size))
    parameters = _covering(parameters, own.other_bodies)
    if solution and solution.lift:
        period = float(timeline.streams["period"][list(INPUTS).index("torque")])
        parameters = with_rotor_errors(parameters, solution.setup.stats, period, learned.size)
    data = learned.on_inertia()
    hinge, known_before = learned.hinge, bool(prior_belief.claims) or ledger.saved is not None
    alone = data.plus(any_body(data.centre, scale_weight=1e-6)).gaussian()
    one_axis = hinge and about_axis(alone, hinge)
    slopes = moment_slopes(alone, learned.size)[1]
    variances = np.diag(slopes @ alone.covariance @ slopes.T)
    size = math.sqrt(abs(min(alone.covariance[0, 0], np.median(variances))))
    size = one_axis.sigma / (one_axis.moment + 1e-300) if one_axis else size
    observed = own.driven and size < _OBSERVED_SCALE
    result_warnings = about_result(known_before, data, one_body, conflicts, observed, bool(hinge))
    result_warnings = iter(()) if learner.screen.blocks else result_warnings
    whole = _whole(learner, parameters, own.driven, hinge)
    posterior = whole.marginal(range(learned.size))
    elements, covariance = in_elements(posterior, hinge)
    design = read_design(prior_belief, data, own.elapsed)
    sources = (text for name, text in _SIZE_FROM.items() if name in prior_belief.claims)
    estimate = Estimate(
        t=None,
        inertia=to_matrix(elements),
        covariance=covariance,
        scale_observed=observed,
        warnings=(*prior_belief.warnings, *data_warnings, *result_warnings, *weighing.warnings),
        events=tuple(sorted(ledger.events)),
        attitude=None,
        rate=None,
        gyro_bias=np.zeros(3),
        motion_covariance=np.zeros((6, 6)),
        model_fits=own.model_fits,
        free_body=own.free_body,
        one_axis=about_axis(posterior, hinge) if hinge and observed else None,
        size_from="" if observed else "the design" if design else next(sources, ""),
        masses=design.masses if design else None,
        configuration=design.configuration if design else None,
        _design=design,
        _sources=ErrorSources(
            learned, uninflated, prior_belief.virtual_sensor(data, own.elapsed)[0]
        ),
        full_covariance=np.pad(covariance, (4, 0)),
        accelerometer_left_out=solution.accelerometer_refusal
        if solution and not solution.lift
        else "",
        fix=screen.finding.fix if screen.finding else {},
        free_flight=tuple(screen.free_spans(ledger.elapsed)) if own.free_body else (),
    )
    slopes = coordinates.jacobian(coordinates.physical_point(*posterior)) * (hinge is None)
    if joints := physics.joints:
        at_zero = in_elements(
            _whole(learner, parameters, own.driven, hinge, known.POSE_VARIANCE).marginal(
                range(learned.size)
            ),
            hinge,
        )
        held = (
            joints.payload(parameters.marginal(PLACES["payload"]), bool(own.other_bodies))
            if observed
            else None
        )
        estimate = replace(estimate, payload=held, _at_zero=at_zero)
    estimate = with_mass(
        estimate, whole, slopes, weighing, learner.settings, _last_step(learner), physics.described
    )
    if solution:
        estimate = with_motion(
            estimate,
            learner.filter,
            learner.filter.states(
                ledger.place(learner.present(False) if solution.lift else present)
            ),
        )
        parameters = within_a_sample(parameters, solution.setup.stats.period)
    parameters = with_moment_as_scale(parameters, hinge) if hinge else parameters
    effects = [
        *_effects(
            learner,
            timeline,
            learned,
            parameters,
            observed or known_before,
            bool(weighing.observed),
        )
    ]
    if solution and solution.lift and solution.setup.rotors:
        effects += rotor_constants(
            solution.setup.rotors, solution.lift, parameters, learner.settings
        )
    if own.free_body and any(each.name == "actuator_gain" for each in effects):
        faults = about_actuators(learned, parameters, learner.actuator_names)
        estimate = replace(estimate, warnings=(*faults, *estimate.warnings))
    cause = f"{screen.finding.cause}." if screen.finding and screen.blocks else ""
    grounds = Grounds(
        *in_elements(alone, hinge), observed, cause, not pooled and learner.is_suspecting
    )
    return judged(replace(estimate, effects=tuple(effects)), grounds)


def _last_step(learner: Learner) -> Array:
    if learner.solution:
        return learner.filter.last_step
    end = learner.buffer.end
    return np.asarray(learner.buffer[end - 1 : end][0] if end else np.zeros(st.WIDTH))


def _whole(
    learner: Learner,
    parameters: Gaussian,
    driven: bool,
    hinge: Hinge | None,
    width: int | None = None,
) -> Gaussian:
    """With the inertia of the whole vehicle at the last step, by so many of its columns."""
    solution, buffer = learner.solution, learner.buffer
    learned_as_it_stood = solution and solution.is_learning
    if not (
        buffer.end and (driven or (learner.ledger.centre() is not None and not learned_as_it_stood))
    ):
        return parameters
    step = _last_step(learner)
    if len(step) <= known.FIRST:
        return parameters
    reference = solution.setup.reference if solution else ()
    return at_step(parameters, learner.setup.size, step[:width], reference, hinge)


def _with_shared_calibration(
    posterior: Gaussian, belief: PriorBelief, settings: Values
) -> Gaussian:
    """A prior from an earlier flight has the actuators' error too, and so cannot calibrate them."""
    (row,), covariance = PLACES["actuator_scale"], posterior.covariance
    if not (settings["prior.made_by"].startswith(FROM_FLIGHT) and covariance[row, row]):
        return posterior
    earlier = as_likelihood(belief.claims["prior"]).gaussian().covariance[0, 0]
    lacking = min(earlier, settings["torque.scale_sigma"] ** 2) - covariance[row, row]
    follows = covariance[row] / covariance[row, row]
    return Gaussian(posterior.mean, covariance + max(lacking, 0.0) * np.outer(follows, follows))


def _covering(posterior: Gaussian, others: Sequence[Gaussian]) -> Gaussian:
    """The same mean, with a covariance that also covers other inertias and the mass they imply."""
    mean, covariance = posterior.mean, posterior.covariance.copy()
    for other in others:
        size, per_mass, centre = len(other.mean), PLACES["per_mass"][0], PLACES["centre_of_mass"]
        offset = other.mean - mean[:size]
        added: Array = np.outer(offset, offset) + other.covariance
        covariance[:size, :size] += added
        covariance[per_mass, per_mass] += added[0, 0] * mean[per_mass] ** 2
        # The centre moves by about that share of the radius of gyration.
        covariance[centre, centre] += added[0, 0] * math.exp(mean[0]) * abs(mean[per_mass])
    return Gaussian(mean, covariance)


def _effects(
    learner: Learner,
    timeline: Timeline,
    learned: Learned,
    posterior: Gaussian,
    sized: bool,
    weighed: bool,
) -> Iterator[FoundEffect]:
    statements, shown = learner.setup.statements, learned.data.information.diagonal()
    reported_elsewhere = {"centre_of_mass", "links", "payload", "gyro_bias"}
    stated = statements.priors.covariances.keys() - reported_elsewhere
    if not (weighed or learner.settings["effects.fuel_mass.value"]):
        stated.discard("fuel_mass")  # only an accelerometer shows it
    stated |= learned.priors.covariances.keys() & {"accelerometer_bias"} if weighed else set()
    heard = [
        name
        for name, count in zip(SIGNALS, timeline.streams["received"], strict=False)
        # An earlier run may have had the input too.
        if count
        or (shown[PLACES[f"{name}_delay"]].any() if name != "gyro" else not learner.solution)
    ]
    actuators = learner.actuator_names
    yield from found_effects(
        posterior, learned.found, stated, statements.in_units, heard, sized, actuators
    )
    if learner.solution:
        yield from noise_effects(
            learner.solution, timeline.wheel_sigma, sized * math.exp(posterior.mean[0])
        )


def with_motion(estimate: Estimate, running: RunningFilter, states: Gaussian) -> Estimate:
    """With the time and the motion at a filter's head, whose states are given."""
    head, mean = running.head, np.zeros(q.COUNT)
    mean[running.model.states] = states.mean
    return replace(
        estimate,
        t=float(running.last_step[st.STAMP]),
        attitude=head.belief.attitude.copy() if head.belief.monitor[1, STARTED] else None,
        rate=mean[q.RATE : q.RATE + 3],
        gyro_bias=mean[q.BIAS : q.BIAS + 3] + mean[PLACES["gyro_bias"]],
        motion_covariance=states.marginal([-3, -2, -1, -6, -5, -4]).covariance,
    )
