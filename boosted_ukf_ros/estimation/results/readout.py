"""The estimator's inner state, turned into the records that users get."""

import math

import numpy as np

from ...filters.model import ACCEPTED, FAILURES, RECENT, REJECTED, STARTED
from ...filters.virtual_sensor import Evidence, Gaussian, with_inertia
from ...model import coordinates
from ...model import steps as st
from ...physics.inertia import to_matrix
from ...samples import SIGNALS, Array
from ..belief.knowledge import STATED_CLAIMS, any_body
from ..intake.timeline import Timeline
from ..learning.learner import Learner
from .advice import about_result, model_fits
from .records import Estimate, InputStatus, Status

_OBSERVED_SCALE = 0.25  # the relative sigma, from the data alone, under which it counts


def estimate(learner: Learner, data_warnings: list[str]) -> Estimate:
    """The estimate at the last step."""
    data, knowledge = learner.all_data(), learner.knowledge
    posterior, conflicts = learner.estimate()
    observed = learner.driven and knows_scale(data)
    scale_sigma = learner.driven * learner.parameters["torque.scale_sigma"]
    inertia, covariance = in_elements(posterior, scale_sigma)
    result_warnings = about_result(knowledge, data, posterior, conflicts, observed)
    t = attitude = rate = None
    bias, motion = np.zeros(3), np.zeros((6, 6))
    if learner.track:
        model, end = learner.track.model, learner.buffer.end
        belief = with_inertia(learner.track.head.belief, posterior)
        t, rate = float(learner.buffer[end - 1 : end][0, st.STAMP]), belief.mean[-6:-3]
        attitude = belief.attitude if belief.tally[1, STARTED] else None
        order = [-3, -2, -1, -6, -5, -4]
        motion = belief.covariance[np.ix_(order, order)]
        if model.bias_at >= 0:
            bias = belief.mean[model.bias_at : model.bias_at + 3]
    return Estimate(
        t=t,
        inertia=inertia,
        covariance=covariance,
        scale_observed=observed,
        warnings=(*knowledge.warnings, *data_warnings, *result_warnings),
        events=tuple(sorted(learner.events)),
        attitude=attitude,
        rate=rate,
        gyro_bias=bias,
        motion_covariance=motion,
        model_fits=model_fits(learner),
        free_body=bool(learner.misfit.free_body),
    )


def in_elements(posterior: Gaussian, scale_sigma: float) -> tuple[Array, Array]:
    """A physical tensor and its elements' covariance, with a relative `scale_sigma` added."""
    point = coordinates.physical_point(*posterior)
    elements, slopes = coordinates.elements_of(point), coordinates.jacobian(point)
    covariance = slopes @ posterior.covariance @ slopes.T
    covariance += scale_sigma**2 * np.outer(elements, elements)
    # The shape can be known 1e7 times as well as the scale, where rounding would make it singular.
    covariance += 1e-14 * np.diag(covariance.diagonal())
    return to_matrix(elements), (covariance + covariance.T) / 2


def knows_scale(data: Evidence) -> bool:
    """Whether the data alone gives the size of the inertia."""
    alone = data.plus(any_body(data.centre, scale_weight=1e-6)).gaussian()
    return bool(alone.covariance[0, 0] < _OBSERVED_SCALE**2)


def input_status(learner: Learner, timeline: Timeline, saturated: int) -> dict[str, InputStatus]:
    """What became of each input's samples."""
    streams, inputs = timeline.streams, {}
    newest = float(streams["newest"].max())
    for index, (name, stream) in enumerate(zip(SIGNALS, streams.tolist(), strict=True)):
        stream = dict(zip(streams.dtype.names, stream, strict=True))
        tally = learner.track.head.belief.tally[index] if learner.track and index < 2 else None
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
    posterior, conflicts = learner.estimate()
    name = learner.parameters["filter"]
    return Status(
        filter="ukf" if name == "boosted_ukf" and not learner.parameters["prior.mean"] else name,
        inputs=inputs,
        noise=_noise_levels(learner, inputs, wheel_sigma, math.exp(posterior.mean[0])),
        learning=learning,
        prior_conflict=bool({*STATED_CLAIMS} & {*conflicts}),
        best_torque_axis=_best_torque_axis(posterior),
        steps=learner.buffer.end,
        failed_steps=int(learner.track.head.belief.tally[0, FAILURES]) if learner.track else 0,
    )


def _noise_levels(
    learner: Learner, inputs: dict[str, InputStatus], wheel_sigma: float, scale: float
) -> dict[str, float]:
    if learner.track is None:
        return {}
    noise = learner.track.noise
    levels = {
        "gyro.sigma": math.sqrt((noise.gyro**2).mean()),
        "gyro.bias_sigma": learner.survey.bias_sigma,
        "gyro.bias_walk": noise.bias_walk,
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
