"""The estimator's inner state, turned into the records that users get."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...filters.innovations import ACCEPTED, FAILURES, RECENT, REJECTED, STARTED
from ...model import coordinates
from ...model import quantities as q
from ...model import steps as st
from ...model.effects import CONSTANTS, PLACES
from ...physics.inertia import to_matrix
from ...samples import SIGNALS, Array
from ..belief.evidence import Evidence, Gaussian, decisive, invert
from ..belief.knowledge import STATED_CLAIMS, Knowledge, any_body
from ..belief.learned import Learned
from ..intake.timeline import Timeline
from ..learning.descent import LINEAR
from ..learning.history import History
from ..learning.learner import Learner
from .advice import about_result, model_fits
from .effects import found_effects, wheel_noise, within_a_sample
from .records import Estimate, InputStatus, Status

_NOTABLE_NOISE = 0.03  # of the wheels after smoothing, over that of the gyro
_BEND = 2.0  # that of a curve two sigmas along, over its second derivative
_OBSERVED_SCALE = 0.25  # the relative sigma, from the data alone, under which it counts


class Pooled(NamedTuple):
    """What several runs have learned together."""

    learned: Learned
    knowledge: Knowledge
    driven: bool
    elapsed: float = 0.0


def estimate(
    learner: Learner, timeline: Timeline, data_warnings: list[str], pooled: Pooled | None = None
) -> Estimate:
    """The estimate at the learner's last step, by default from what it has learned itself."""
    ledger, history, present = learner.ledger, learner.history, learner.present()
    own = pooled or Pooled(
        ledger.all_runs(present), ledger.knowledge, learner.driven, ledger.elapsed
    )
    learned, knowledge = own.learned.reweighed(), own.knowledge
    constants, conflicts = learned.posterior(knowledge, own.elapsed)
    data, posterior = learned.on_inertia(), constants.marginal(range(learned.size))
    observed = own.driven and _knows_scale(data)
    known_before = bool(knowledge.claims) or ledger.saved is not None
    result_warnings = about_result(known_before, data, posterior, conflicts, observed)
    inertia, covariance = _in_elements(
        posterior, history.account.point if history and history.fitted and learner.driven else None
    )
    estimate = Estimate(
        t=None,
        inertia=inertia,
        covariance=covariance,
        scale_observed=observed,
        warnings=(*knowledge.warnings, *data_warnings, *result_warnings),
        events=tuple(sorted(ledger.events)),
        attitude=None,
        rate=None,
        gyro_bias=np.zeros(3),
        motion_covariance=np.zeros((6, 6)),
        model_fits=model_fits(learner),
        free_body=history is None or bool(history.widening.free_body),
    )
    statements, noisy_wheels = learner.setup.statements, []
    named = learned.found | statements.priors.covariances.keys()
    if history:
        states = history.track.states(ledger.place(present))
        estimate = _with_motion(estimate, history, states)
        if history.account.levels.torque_walk:
            constants, named = _with_walks(constants, history, states), named - {"slow_torque"}
            now = constants.marginal(PLACES["slow_torque"])
            if decisive(float(now.mean @ invert(now.covariance) @ now.mean), 3):
                named |= {"slow_torque"}
        constants = within_a_sample(constants, history.setup.survey.period)
        if (
            timeline.wheel_sigma
            and history.setup.wheel_noise_share(history.account) > _NOTABLE_NOISE
        ):
            noisy_wheels = [wheel_noise(timeline.wheel_sigma * history.track.noise.wheels)]
    counts = zip(SIGNALS, timeline.streams["received"], strict=True)
    heard = [name for name, count in counts if count] or [*SIGNALS]
    effects = found_effects(constants, named, statements.in_units, heard, observed or known_before)
    return replace(estimate, effects=(*effects, *noisy_wheels))


def _with_motion(estimate: Estimate, history: History, states: Gaussian) -> Estimate:
    head, buffer, mean = history.track.head, history.buffer, np.zeros(q.COUNT)
    mean[history.track.model.states] = states.mean
    last = max(head.at - 1, buffer.start)
    return replace(
        estimate,
        t=float(buffer[last : last + 1][0, st.STAMP]),
        attitude=head.belief.attitude.copy() if head.belief.tally[1, STARTED] else None,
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


def _in_elements(posterior: Gaussian, linearised: Array | None) -> tuple[Array, Array]:
    """A physical tensor, and its elements' covariance."""
    point = coordinates.physical_point(*posterior)
    elements, slopes = coordinates.elements_of(point), coordinates.jacobian(point)
    covariance = slopes @ posterior.covariance @ slopes.T
    # Where size and shape are uncertain together, the likely bodies lie along a curve.
    bend = _BEND * slopes[:, 1:] @ posterior.covariance[1:, 0]
    covariance += np.outer(bend, bend)
    gone = 0 * point if linearised is None else point - linearised[: len(point)]
    if np.abs(gone).max() > LINEAR:  # and the estimate has gone along its tangent already
        bend = gone[0] * slopes[:, 1:] @ gone[1:]
        covariance += np.outer(bend, bend)
    # The shape can be known 1e7 times as well as the scale, where rounding would make it singular.
    covariance += 1e-14 * np.diag(covariance.diagonal())
    return to_matrix(elements), (covariance + covariance.T) / 2


def _knows_scale(data: Evidence) -> bool:
    alone = data.plus(any_body(data.centre, scale_weight=1e-6)).gaussian()
    return bool(alone.covariance[0, 0] < _OBSERVED_SCALE**2)


def input_status(learner: Learner, timeline: Timeline, saturated: int) -> dict[str, InputStatus]:
    """What became of each input's samples."""
    streams, inputs = timeline.streams, {}
    newest = float(streams["newest"].max())
    for index, (name, stream) in enumerate(zip(SIGNALS, streams.tolist(), strict=True)):
        stream = dict(zip(streams.dtype.names, stream, strict=True))
        tally = (
            learner.history.track.head.belief.tally[index]
            if learner.history and index < 2
            else None
        )
        clipped = saturated if name == "gyro" else 0
        inputs[name] = InputStatus(
            received=stream["received"] + clipped,
            rate=1 / stream["period"] if stream["period"] else 0.0,
            silence=newest - stream["newest"] if math.isfinite(stream["newest"]) else 0.0,
            late=stream["late"],
            repeated=stream["repeated"],
            invalid=stream["invalid"],
            saturated=clipped,
            outliers=0 if tally is None else int(tally[REJECTED]),
            innovation=float(tally[RECENT]) if tally is not None and tally[ACCEPTED] else None,
        )
    return inputs


def status(
    learner: Learner, inputs: dict[str, InputStatus], wheel_sigma: float, learning: bool
) -> Status:
    """The state of the inputs and of the filter."""
    constants, conflicts = (
        learner.ledger.all_runs(learner.present())
        .reweighed()
        .posterior(learner.ledger.knowledge, learner.ledger.elapsed)
    )
    posterior, history = constants.marginal(range(learner.ledger.knowledge.size)), learner.history
    name = learner.parameters["filter"]
    return Status(
        filter="ukf" if name == "boosted_ukf" and not learner.parameters["prior.mean"] else name,
        inputs=inputs,
        noise=_noise_levels(learner, inputs, wheel_sigma, math.exp(posterior.mean[0])),
        learning=learning,
        prior_conflict=bool({*STATED_CLAIMS} & {*conflicts}),
        best_torque_axis=_best_torque_axis(posterior),
        steps=learner.buffer.end,
        failed_steps=int(history.track.head.belief.tally[0, FAILURES]) if history else 0,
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
        "gyro.bias_sigma": learner.history.setup.survey.bias_sigma,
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
