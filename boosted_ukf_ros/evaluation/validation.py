"""Whether a stored result, unchanged, explains another recording.

The recording's own likelihood is found with no prior. The stored result is then tested against it
as two results are against each other, and is held in a pass that gives the residuals.
"""

import shlex
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..estimation.parameters import ESTIMATOR_PARAMETERS
from ..estimation.refinement import fit_recording
from ..model.coordinates import IDENTITY
from ..parameters.definition import Values
from ..physics.inertia import to_matrix
from ..recordings.opening import Recording
from ..samples import Array
from .comparison import Agreement, agreement, require_usable
from .outcome import Outcome, Reading, Watch, described, unwatched, with_warnings
from .provenance import package_version
from .residuals import Residuals, residuals
from .result_file import Result, as_json, parse_result, require_one_frame

FORMAT_VERSION = 1
_DRIVES = {"torque", "wheels", "thrusts", "joints", "dipole"}


class Validation(NamedTuple):
    """A stored result against a recording."""

    stored: Result
    found: Result
    """What the recording alone gives."""
    outcome: Outcome
    agreement: Agreement
    consistent: bool
    reason: str
    residuals: list[Residuals]
    warnings: list[str]

    @property
    def verdict(self) -> str:
        """In one word."""
        return "consistent" if self.consistent else "inconsistent"

    def as_dict(self) -> dict[str, Any]:
        """The object that `validate --json` prints."""
        return {
            "format_version": FORMAT_VERSION,
            **self.agreement.as_dict(),
            "consistent": self.consistent,
            "verdict": self.verdict,
            "reason": self.reason,
            "stored": _plain(self.stored),
            "recording": _plain(self.found),
            "residuals": {each.sensor: each.as_dict() for each in self.residuals},
            "warnings": self.warnings,
            "epoch": self.outcome.epoch,
            "version": package_version(),
            "inputs": self.outcome.inputs,
        }


def _plain(result: Result) -> dict[str, Any]:
    inertia, covariance = to_matrix(result.elements).tolist(), result.covariance.tolist()
    return {"name": result.name, "inertia": inertia, "covariance": covariance}


def validate(
    stored: Result, recording: Recording, parameters: Values, watch: Watch = unwatched
) -> Validation:
    """`parameters` are the estimator's, resolved. Their prior and the guess's sigma are unused."""
    require_usable(stored)
    parameters = described(parameters, recording) | {
        each.name: each.default
        for each in ESTIMATOR_PARAMETERS
        if each.name.startswith(("prior.", "inertia.initial_sigma", "virtual_sensor."))
    }
    reading = Reading(recording, "Reading", watch)
    fitted = fit_recording(reading, parameters)
    estimate = with_warnings(fitted.estimate(), [recording], parameters)
    outcome = Outcome(estimate, None, [reading], parameters)
    require_one_frame([(stored.name, stored.frame), (recording.name, outcome.frame)])
    if estimate.verdict == "unusable" and (
        unread := (stored.signals & _DRIVES) - recording.signals
    ):
        raise InputError(
            f"{stored.name} was made with the {' and '.join(sorted(unread))}, but none is read in "
            f"{recording.name}; give the parameters and the reading flags that `estimate` had"
        )
    if estimate.verdict == "unusable" and (estimate.free_body or estimate.fix):
        fix = f" Add {shlex.join(outcome.fix)}" * bool(estimate.fix)
        raise InputError(f"{recording.name} cannot test a result. {estimate.reason}{fix}")
    found = parse_result(as_json(outcome), recording.name)
    test = agreement([stored, found])
    if not test.freedom:
        raise InputError(f"{recording.name} shows no element that {stored.name} has measured")

    what = "inertia" if stored.sized and found.sized else "shape of the inertia"
    what = "mass or centre of mass" if test.of_masses else what
    reason = (
        f"The stored {what} lies {test.sigmas:.1f} sigmas from what the recording shows, which "
        f"is {'within' if test.consistent else 'beyond'} their errors."
    )
    changes = [e.t for e in outcome.shifted(estimate).events if e.kind == "inertia_change"]
    if changes:
        reason = f"The inertia changes at {changes[-1]:.6g} s, so no one result explains it all."
    if not estimate.free_body:
        reason = f"No inertia explains the recording. {estimate.reason}"
    warnings = list(estimate.warnings)
    if stored.overlaps(found):
        warnings.append(f"{stored.name} was made from these very samples, so this is a weak test.")
    if estimate.free_body and (estimate.verdict == "partial" or not estimate.model_fits):
        warnings.append(f"The recording is a weak test. {estimate.reason}")
    left = residuals(fitted, _as_tested(stored, found), stored.effects)
    consistent = test.consistent and estimate.free_body and not changes
    return Validation(stored, found, outcome, test, consistent, reason, left, warnings)


def _as_tested(stored: Result, found: Result) -> Array:
    """The stored elements; what either has not measured is the recording's."""
    elements = stored.elements
    if not (stored.sized and found.sized):
        elements = elements * (found.elements @ IDENTITY) / (elements @ IDENTITY)
    tested = np.isin(range(6), stored.measured) | (stored.verdict != "partial")
    return np.where(tested & np.isin(range(6), found.measured), elements, found.elements)
