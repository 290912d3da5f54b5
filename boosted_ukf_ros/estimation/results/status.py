"""The state of the inputs and of the filter, as users get it."""

import math
from collections.abc import Mapping

import numpy as np

from ...filters.innovations import ACCEPTED, FAILURES, RECENT, REJECTED
from ...model import coordinates
from ...model.noise import Levels
from ...physics.inertia import to_matrix
from ..belief.likelihood import Gaussian
from ..belief.prior_belief import STATED_CLAIMS
from ..intake.timeline import Timeline
from ..online.learner import Learner
from .records import InputStatus, Status


def input_status(
    learner: Learner, timeline: Timeline, dropped: Mapping[str, Mapping[str, int]]
) -> dict[str, InputStatus]:
    """What became of each input's samples. Some were `dropped` before the timeline, by cause."""
    streams, inputs = timeline.streams, {}
    newest = float(streams["newest"].max())
    for index, (name, stream) in enumerate(zip(timeline.inputs, streams.tolist(), strict=True)):
        stream = dict(zip(streams.dtype.names, stream, strict=True))
        monitor = (
            learner.filter.head.belief.monitor[index] if learner.solution and index < 2 else None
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
    ledger, name = learner.ledger, learner.settings["filter"]
    learned = ledger.all_runs(learner.present()).reweighed()
    parameters, conflicts = learned.posterior(ledger.prior_belief, ledger.elapsed)
    phase = (
        "suspecting" if learner.is_suspecting else "tracking" if learner.solution else "starting"
    )
    levels = _noise_levels(learner, wheel_sigma, math.exp(parameters.mean[0]))
    heard = {"disturbance", *(name for name, each in inputs.items() if each.received)}
    return Status(
        filter="ukf" if name == "boosted_ukf" and not learner.settings["prior.mean"] else name,
        inputs=inputs,
        noise={key: value for key, value in levels.items() if key.split(".")[0] in heard},
        learning=learning,
        prior_conflict=bool({*STATED_CLAIMS} & {*conflicts}),
        best_torque_axis=_best_torque_axis(parameters.marginal(range(learned.size))),
        steps=learner.buffer.end,
        failed_steps=int(learner.filter.head.belief.monitor[0, FAILURES])
        if learner.solution
        else 0,
        phase="held" if learner.screen.in_hand else phase,
    )


def _noise_levels(learner: Learner, wheel_sigma: float, scale: float) -> dict[str, float]:
    if learner.solution is None:
        return {}
    noise, levels = learner.filter.noise, Levels(*learner.filter.noise.levels[0].tolist())
    return {
        "gyro.sigma": math.sqrt(levels.gyro * (noise.gyro**2).mean()),
        "gyro.bias_sigma": learner.solution.setup.stats.bias_sigma,
        "gyro.bias_walk": math.sqrt(noise.bias_walk**2 + levels.bias_walk),
        "attitude.sigma": math.sqrt(levels.attitude * (noise.attitude**2).mean()),
        "attitude.walk": math.sqrt(noise.attitude_walk**2 + levels.attitude_walk),
        "wheels.sigma": wheel_sigma * math.sqrt(levels.wheels),
        "disturbance.density": math.sqrt(noise.torque_density**2 + levels.white_torque * scale**2),
    }


def _best_torque_axis(posterior: Gaussian) -> str:
    """The axis about which the answer to a torque, inverse(J) e, is least certain."""
    point = coordinates.physical_point(*posterior)
    inverse = np.linalg.inv(to_matrix(coordinates.elements_of(point)))
    slopes = inverse @ to_matrix(coordinates.jacobian(point).T) @ inverse
    doubt = np.einsum("kia,kl,lia->a", slopes, posterior.covariance, slopes)
    return "xyz"[int(np.argmax(doubt))]
