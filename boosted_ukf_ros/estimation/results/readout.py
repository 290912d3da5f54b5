"""The estimator's inner state, turned into the records that users get."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...filters.innovations import ACCEPTED, FAILURES, RECENT, REJECTED, STARTED
from ...model import coordinates
from ...model import quantities as q
from ...model import steps as st
from ...model.effects import CONSTANTS, PLACES
from ...physics.inertia import to_matrix
from ...samples import SIGNALS
from ..belief.evidence import Gaussian, decisive, invert
from ..belief.learned import Learned
from ..belief.prior_belief import EARLIER_CLAIM, STATED_CLAIMS, PriorBelief, any_body
from ..intake.timeline import Timeline
from ..learning.fit_history import History
from ..learning.learner import Learner
from ..learning.track import Track
from ..screening.screen import Finding
from .actuator_result import about_actuators
from .advice import about_result, model_fits
from .design_result import read_design
from .effect_result import attitude_memory, found_effects, wheel_noise, within_a_sample
from .elements import about_axis, in_elements, with_moment_as_scale
from .mass_result import weigh, with_mass
from .records import Estimate, InputStatus, Status
from .verdict import Grounds, judged

_NOTABLE_NOISE = 0.03  # of the wheels after smoothing, over that of the gyro
_SIZE_FROM = {"prior": "the prior", "guess": "the guess", EARLIER_CLAIM: "the earlier inertia"}
_OBSERVED_SCALE = 0.25  # the relative sigma, from the data alone, under which it counts


class Pooled(NamedTuple):
    """What several runs have learned together."""

    learned: Learned
    prior_belief: PriorBelief
    driven: bool
    model_fits: bool
    free_body: bool
    elapsed: float = 0.0


class Screened(NamedTuple):
    """What was found before the steps reached the learner."""

    slip: Finding | None
    stretches: list[list[float]]


def estimate(
    learner: Learner,
    timeline: Timeline,
    data_warnings: list[str],
    screened: Screened,
    pooled: Pooled | None = None,
) -> Estimate:
    """The estimate at the learner's last step, by default from what it has learned itself."""
    ledger, history, present = learner.ledger, learner.history, learner.present()
    fit = model_fits(learner), history is None or bool(history.widening.free_body)
    own = pooled or Pooled(
        ledger.all_runs(present), ledger.prior_belief, learner.driven, *fit, ledger.elapsed
    )
    weighing = weigh(own.learned.reweighed(), own.prior_belief, own.elapsed, learner.parameters)
    learned, prior_belief = weighing.learned, own.prior_belief
    constants, conflicts = learned.posterior(prior_belief, own.elapsed)
    data, posterior = learned.on_inertia(), constants.marginal(range(learned.size))
    hinge, known_before = learned.hinge, bool(prior_belief.claims) or ledger.saved is not None
    alone = data.plus(any_body(data.centre, scale_weight=1e-6)).gaussian()
    one_axis = hinge and about_axis(alone, hinge)
    size = one_axis.sigma / one_axis.moment if one_axis else math.sqrt(alone.covariance[0, 0])
    observed = own.driven and size < _OBSERVED_SCALE
    result_warnings = about_result(known_before, data, posterior, conflicts, observed, bool(hinge))
    linearised = history.account.point if history and history.fitted and learner.driven else None
    elements, covariance = in_elements(posterior, hinge, linearised)
    slip, free_body = screened.slip, own.free_body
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
        free_body=free_body,
        one_axis=about_axis(posterior, hinge) if hinge and observed else None,
        size_from="" if observed else "the design" if design else next(sources, ""),
        masses=design.masses if design else None,
        configuration=design.configuration if design else None,
        _design=design,
        full_covariance=np.pad(covariance, (4, 0)),
        accelerometer_left_out=history.accelerometer.refusal if history else "",
        fix=slip.fix if slip else {},
        free_flight=tuple((first, last) for first, last in screened.stretches if free_body),
    )
    slopes = coordinates.jacobian(coordinates.physical_point(*posterior)) * (hinge is None)
    if not slip or slip.left_out:
        estimate = with_mass(estimate, constants, slopes, weighing, learner.parameters)
    statements, levels = learner.setup.statements, []
    named = learned.found | statements.priors.covariances.keys() - {"centre_of_mass"}
    named |= (
        learned.priors.covariances.keys() & {"accelerometer_bias"} if weighing.observed else set()
    )
    if history:
        states = history.track.states(ledger.place(present))
        estimate = with_motion(estimate, history.track, states)
        if history.account.levels.torque_walk:
            constants, named = _with_walks(constants, history, states), named - {"slow_torque"}
            now = constants.marginal(PLACES["slow_torque"])
            if decisive(float(now.mean @ invert(now.covariance) @ now.mean), 3):
                named |= {"slow_torque"}
        constants = within_a_sample(constants, history.setup.stats.period)
        if (
            timeline.wheel_sigma
            and history.setup.wheel_noise_share(history.account) > _NOTABLE_NOISE
        ):
            levels.append(wheel_noise(timeline.wheel_sigma * history.track.noise.wheels))
        if history.account.levels.attitude_colour:
            levels += attitude_memory(history.track.noise)
    counts = zip(SIGNALS, timeline.streams["received"], strict=True)
    shown = learned.data.information.diagonal()  # also of the inputs of an earlier run
    heard = [
        name
        for name, count in counts
        if count or (shown[PLACES[f"{name}_delay"]].any() if name != "gyro" else not history)
    ]
    constants = with_moment_as_scale(constants, hinge) if hinge else constants
    sized, actuators = observed or known_before, learner.actuator_names
    effects = found_effects(constants, named, statements.in_units, heard, sized, actuators)
    if "actuator_gain" in named and free_body and not (slip and not slip.left_out):
        faults = about_actuators(learned, constants, actuators)
        estimate = replace(estimate, warnings=(*faults, *estimate.warnings))
    cause = f"{slip.cause}." if slip and not slip.left_out else ""
    grounds = Grounds(*in_elements(alone, hinge, linearised), observed, cause)
    return judged(replace(estimate, effects=(*effects, *levels)), grounds)


def with_motion(estimate: Estimate, track: Track, states: Gaussian) -> Estimate:
    """With the time and the motion of a track's head, whose states are given."""
    head, buffer, mean = track.head, track.buffer, np.zeros(q.COUNT)
    mean[track.model.states] = states.mean
    last = max(head.at - 1, buffer.start)
    return replace(
        estimate,
        t=float(buffer[last : last + 1][0, st.STAMP]),
        attitude=head.belief.attitude.copy() if head.belief.monitor[1, STARTED] else None,
        rate=mean[q.RATE : q.RATE + 3],
        gyro_bias=mean[q.BIAS : q.BIAS + 3],
        motion_covariance=states.marginal([-3, -2, -1, -6, -5, -4]).covariance,
    )


def _with_walks(constants: Gaussian, history: History, states: Gaussian) -> Gaussian:
    """The constants, with those of the effects that walk at their present values."""
    model, size = history.track.model, history.setup.size
    rows = [k for k in range(size, CONSTANTS) if model.places[q.WALKED + k] >= 0]
    now, mean, covariance = history.track.present()[rows], *(part.copy() for part in constants)
    mean[rows], covariance[rows], covariance[:, rows] = now @ states.mean, 0.0, 0.0
    covariance[np.ix_(rows, rows)] = now @ states.covariance @ now.T
    return Gaussian(mean, covariance)


def input_status(
    learner: Learner, timeline: Timeline, dropped: Mapping[str, Mapping[str, int]]
) -> dict[str, InputStatus]:
    """What became of each input's samples. Some were `dropped` before the timeline, by cause."""
    streams, inputs = timeline.streams, {}
    newest = float(streams["newest"].max())
    for index, (name, stream) in enumerate(zip(SIGNALS, streams.tolist(), strict=True)):
        stream = dict(zip(streams.dtype.names, stream, strict=True))
        monitor = (
            learner.history.track.head.belief.monitor[index]
            if learner.history and index < 2
            else None
        )
        causes = {"saturated": 0, **dropped.get(name, {})}
        inputs[name] = InputStatus(
            received=stream["received"] + sum(causes.values()),
            rate=1 / stream["period"] if stream["period"] else 0.0,
            silence=newest - stream["newest"] if math.isfinite(stream["newest"]) else 0.0,
            late=stream["late"],
            repeated=stream["repeated"],
            invalid=stream["invalid"],
            outliers=0 if monitor is None else int(monitor[REJECTED]),
            innovation=float(monitor[RECENT])
            if monitor is not None and monitor[ACCEPTED]
            else None,
            **causes,
        )
    return inputs


def status(
    learner: Learner, inputs: dict[str, InputStatus], wheel_sigma: float, learning: bool
) -> Status:
    """The state of the inputs and of the filter."""
    constants, conflicts = (
        learner.ledger.all_runs(learner.present())
        .reweighed()
        .posterior(learner.ledger.prior_belief, learner.ledger.elapsed)
    )
    posterior, history = (
        constants.marginal(range(learner.ledger.prior_belief.size)),
        learner.history,
    )
    name = learner.parameters["filter"]
    return Status(
        filter="ukf" if name == "boosted_ukf" and not learner.parameters["prior.mean"] else name,
        inputs=inputs,
        noise=_noise_levels(learner, inputs, wheel_sigma, math.exp(posterior.mean[0])),
        learning=learning,
        prior_conflict=bool({*STATED_CLAIMS} & {*conflicts}),
        best_torque_axis=_best_torque_axis(posterior),
        steps=learner.buffer.end,
        failed_steps=int(history.track.head.belief.monitor[0, FAILURES]) if history else 0,
        phase=learner.phase.name.lower(),
    )


def _noise_levels(
    learner: Learner, inputs: dict[str, InputStatus], wheel_sigma: float, scale: float
) -> dict[str, float]:
    if learner.history is None:
        return {}
    noise = learner.history.track.noise
    levels = {
        "gyro.sigma": math.sqrt((noise.gyro**2).mean()),
        "gyro.bias_sigma": learner.history.setup.stats.bias_sigma,
        "gyro.bias_walk": float(noise.walks[q.BIAS]),
        "attitude.sigma": math.sqrt((noise.attitude**2).mean()),
        "attitude.walk": noise.attitude_walk,
        "wheels.sigma": wheel_sigma * noise.wheels,
    }
    levels = {key: value for key, value in levels.items() if inputs[key.split(".")[0]].received}
    density = math.hypot(noise.torque_density, noise.acceleration_density * scale)
    return levels | {"disturbance.density": density}


def _best_torque_axis(posterior: Gaussian) -> str:
    """The axis about which the answer to a torque, inverse(J) e, is least certain."""
    point = coordinates.physical_point(*posterior)
    inverse = np.linalg.inv(to_matrix(coordinates.elements_of(point)))
    slopes = inverse @ to_matrix(coordinates.jacobian(point).T) @ inverse
    doubt = np.einsum("kia,kl,lia->a", slopes, posterior.covariance, slopes)
    return "xyz"[int(np.argmax(doubt))]
