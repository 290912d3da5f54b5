"""The files into which `estimate` puts its result, for other programs."""

import argparse
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..estimation.belief.prior_parameters import FROM_FLIGHT
from ..estimation.intake.fingerprints import signed
from ..estimation.results.records import Estimate
from ..evaluation import mass
from ..evaluation.budget import at_zero
from ..evaluation.history import write_columns
from ..evaluation.outcome import Outcome, Reading
from ..evaluation.report.wording import sigma_remark
from ..evaluation.scores import estimated
from ..files import atomic_path
from ..parameters.definition import Values
from ..recordings.opening import Recording
from ..recordings.prior_file import write_prior
from ..urdf.models import ModelFile
from ..urdf.motors import Motors
from .options import printable, warn
from .progress import watched


def write_history(args: argparse.Namespace, outcome: Outcome, parameters: Values) -> None:
    """Write the filter's estimates as CSV and as a bag. The bag ends on the result itself."""
    estimate, history, recording = outcome.estimate, outcome.history, outcome.recordings[0]
    if args.history:
        write_columns(args.history, history.columns())
    if args.write_bag:
        from ..recordings.bags.bag_writing import write_estimates

        stamps = [max(recording.origin_ns + round(t * 1e9), 0) for t in history.t]
        tens = np.hstack([history.published, history.elements])
        points = list(zip(stamps, tens, history.covariance, history.full_covariance, strict=True))
        ten = np.concatenate([mass.published(estimate), estimate.elements])
        points[-1:] = [(max(stamps, default=0), ten, estimate.covariance, estimate.full_covariance)]
        write_estimates(args.write_bag, points, parameters["frame_id"])


def write_models(args: argparse.Namespace, model: ModelFile | None, outcome: Outcome) -> None:
    """Write the result as a prior, and into the user's model."""
    estimate, recordings, parameters = outcome.estimate, outcome.recordings, outcome.parameters
    if estimate.verdict == "unusable" and (path := args.write_prior or args.write_model):
        raise InputError(f"the result is unusable, so {path} was not written")
    if args.write_prior:
        _write_prior(args.write_prior, estimate, recordings, parameters)
    if model:
        _write_model(args.write_model, model, estimate, parameters)


def _write_prior(
    path: Path, estimate: Estimate, recordings: list[Recording], parameters: Values
) -> None:
    if estimate.verdict != "measured":
        warn(f"The prior in {path} is weak. {estimate.reason}")
    elements, covariance = at_zero(estimate)
    chosen = estimated(covariance)
    made_by = printable(FROM_FLIGHT + ", ".join(each.name for each in recordings))
    inherited = parameters["prior.made_by"] if parameters["filter"] == "boosted_ukf" else ""
    made_by = signed(made_by, [Reading(each, "Marking", watched) for each in recordings], inherited)
    write_prior(path, elements[chosen], covariance[np.ix_(chosen, chosen)], made_by)


def _write_model(path: Path, model: ModelFile, estimate: Estimate, parameters: Values) -> None:
    """The model keeps its own mass or centre where that is neither observed nor stated."""
    if estimate.verdict != "measured":
        warn(f"Part of the inertia in {path} is rough or assumed. {estimate.reason}")
    if estimate.centre_of_mass is not None and parameters["imu.position"] is None:
        warn(
            f"The centre of mass in {path} is given from the IMU. Unless that is at "
            "the link's origin, set imu.position."
        )
    seen = mass.observed(estimate)[0] - np.append(0.0, estimate._posed_by)
    known = mass.or_stated(seen, parameters)
    text, kept = model.with_result(
        at_zero(estimate)[0],
        None if np.isnan(known[0]) else known[0],
        None if np.isnan(known[1]) else known[1:],
        sigma_remark(estimate),
        _motors(estimate, parameters),
    )
    if kept:
        warn(f"The flight does not give the motors' {', '.join(kept)}, so {path} has yours.")
    with atomic_path(path) as scratch:
        scratch.write_bytes(text)


def _motors(estimate: Estimate, parameters: Values) -> Motors | None:
    """A multirotor's. The thrust constant is a simulator's only if the inputs were speeds."""
    if not any(parameters["actuators.twists"] or ()):
        return None
    found = {each.name: each.values[0] for each in estimate.effects if each.values[0] > 0}
    curve, thrust = parameters["actuators.curve"], found.get("thrust_constant")
    measured, in_rpm = parameters["actuators.measured"], parameters["actuators.unit"] == "rpm"
    is_square = len(curve) == 3 and not any(curve[:2])
    thrust = thrust * (30 / np.pi) ** (2 * in_rpm) if thrust and is_square else None
    # A lag behind measured speeds is that of their logging, and not the motors'.
    lag = None if measured else found.get("actuator_lag")
    return Motors(
        thrust, found.get("moment_constant"), lag, found.get("rotor_drag"), measured or in_rpm
    )
