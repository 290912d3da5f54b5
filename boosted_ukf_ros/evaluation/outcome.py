"""From opened recordings to a result: the path that the commands and `identify` share."""

import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..estimation.estimator import Estimator
from ..estimation.parameters import ESTIMATOR_PARAMETERS
from ..estimation.refinement import refine
from ..estimation.results.records import Estimate, Status
from ..parameters.actuators import Actuators
from ..parameters.definition import Values, resolve
from ..parameters.parameter_file import format_value
from ..recordings.messages.description import Description
from ..recordings.opening import Recording
from ..samples import TIME, Array
from .history import History, Run, run_estimator, run_with_history
from .provenance import digests
from .wheel_errors import wheel_errors

ONE_FILE_A_SIGNAL = "give each with its flag: --gyro, --attitude, --torque or --wheels"
_IF_DRIVES = "If torque or wheels are among these, they need wheels.*, actuators.* or --column."
_TIME_UNITS = {1e-3: "ms", 1e-6: "us", 1e-9: "ns"}
_LAST_ROWS = 16  # the newest sample is among the last few to arrive

Watch = Callable[[Recording, str], Iterator[Array]]
"""Streams a recording's blocks, for a stage of the work that has this label."""


def unwatched(recording: Recording, label: str) -> Iterator[Array]:
    """With no progress bar."""
    return recording.blocks()


class Reading:
    """A recording's blocks, to be iterated many times. It notes the first time and the last."""

    def __init__(self, recording: Recording, label: str, watch: Watch = unwatched) -> None:
        self.recording, self._label, self._watch = recording, label, watch
        self.first_time = self.last_time = 0.0

    def __iter__(self) -> Iterator[Array]:
        for number, rows in enumerate(self._watch(self.recording, self._label)):
            if number == 0:
                self.first_time = float(rows[0, TIME])
            self.last_time = float(rows[-_LAST_ROWS:, TIME].max())
            yield rows


@dataclass(frozen=True)
class Outcome:
    """A result, and all that it was made from."""

    estimate: Estimate
    """Its times count from the first sample that was read."""
    status: Status | None
    """None after a refinement."""
    readings: Sequence[Reading]
    parameters: Values
    other_inputs: Mapping[str, Sequence[str | Path]] = field(default_factory=dict)
    """The files beside the recordings, by their role."""
    online: Run | None = None
    """The filter's run over the first recording, if its history was kept."""
    compared: Mapping[str, Estimate] = field(default_factory=dict)
    truth: Array | None = None
    """The mass, the centre and the six elements, with NaN for what is not known."""
    truth_covariance: Array = field(default_factory=lambda: np.zeros((6, 6)))
    """Not zero where the truth is another result."""
    accuracy: float | None = None
    """That which is required, as a share of each principal moment."""

    @property
    def recordings(self) -> list[Recording]:
        """In the order given."""
        return [each.recording for each in self.readings]

    @property
    def epoch(self) -> float:
        """The time of the last sample, in seconds on the recordings' own clock."""
        last = max(each.recording.origin_ns / 1e9 + each.last_time for each in self.readings)
        return float(last * self.parameters["input.time_scale"])

    @property
    def frame(self) -> str:
        """The name of the body frame."""
        return Description(self.parameters).body

    @property
    def fix(self) -> list[str]:
        """The estimate's fix, as words to append to the command that gave it."""
        words, is_bare = [], self.recordings[0].assumed.get("time") == "s"
        for name, value in self.estimate.fix.items():
            # A unit also puts --start, --end and the plots right, which a parameter does not.
            if is_bare and name == "input.time_scale" and value in _TIME_UNITS:
                words += ["--unit", f"time={_TIME_UNITS[value]}"]
            else:
                words += ["-p", f"{name}:={format_value(value)}"]
        return words

    @property
    def assumed(self) -> str:
        """The units and conventions that neither the files nor the flags have stated."""
        return "; ".join(f"{name}: {text}" for name, text in self.recordings[0].assumed.items())

    @cached_property
    def inputs(self) -> list[dict[str, str]]:
        """The files that were read, with their digests."""
        roles = {
            "recording": [path for each in self.recordings for path in each.sources],
            **self.other_inputs,
            "description": [
                *filter(os.path.isfile, [self.parameters["robot_description"].strip()])
            ],
        }
        return [entry for role, paths in roles.items() for entry in digests(paths, role)]

    @property
    def history(self) -> History:
        """The filter's, with times that count from the recording's first sample."""
        assert self.online
        return replace(self.online.history, t=self.online.history.t + self.readings[0].first_time)

    def shifted(self, estimate: Estimate) -> Estimate:
        """Count times from the recording's first sample, as --start does, not from --start."""
        seconds = self.readings[0].first_time
        events = tuple(event._replace(t=event.t + seconds) for event in estimate.events)
        used = tuple((first + seconds, last + seconds) for first, last in estimate.free_flight)
        return replace(estimate, events=events, free_flight=used)


def estimate_from(
    recordings: Sequence[Recording],
    parameters: Values,
    refined: bool = False,
    with_history: bool = False,
    watch: Watch = unwatched,
) -> Outcome:
    """Run the filter over one recording, or refine over all. `parameters` are resolved."""
    parameters = described(parameters, recordings[0])
    readings = [Reading(recordings[0], "Filtering", watch)]
    online = run_with_history(parameters, readings[0]) if with_history else None
    if refined:
        readings = [Reading(recording, "Reading", watch) for recording in recordings]
        estimate, status = refine(readings, parameters), None
    else:
        estimate, status = online[:2] if online else run_estimator(parameters, readings[0])
    estimate = with_warnings(estimate, recordings, parameters)
    return Outcome(estimate, status, readings, parameters, online=online)


def checked_parameters(given: Mapping[str, Any]) -> Values:
    """Resolve the user's parameters, or raise InputError, before any recording is opened."""
    parameters = resolve(ESTIMATOR_PARAMETERS, given)
    try:
        Actuators(parameters)
    except InputError:
        return parameters  # an autopilot's log may complete them; the estimator checks them then
    return Estimator(parameters).parameters


def require_motion(recording: Recording) -> None:
    """Refuse a recording that has no sensor of the body's motion."""
    if not recording.signals & {"gyro", "attitude"}:
        raise InputError(
            f"{recording.name} holds neither gyro nor attitude, only "
            f"{' and '.join(sorted(recording.signals))}. For a file a signal, {ONE_FILE_A_SIGNAL}"
        )


def described(parameters: Values, recording: Recording) -> Values:
    """With what a bag or a log says of the vehicle: a guess, the IMU's place, the rotors."""
    guesses = (getattr(source, "guess", None) for source in recording.sources.values())
    guess = parameters["inertia.initial"] or next(filter(None, guesses), None)
    position = parameters["imu.position"] or recording.imu_position
    return parameters | recording.implied | {"inertia.initial": guess, "imu.position": position}


def with_warnings(
    estimate: Estimate, recordings: Sequence[Recording], parameters: Values
) -> Estimate:
    """With what was odd in the files before its own warnings, and any faulty wheel after them."""
    warnings = [*_reading_warnings(recordings, parameters), *estimate.warnings]
    unread = [name for each in recordings for x in each.sources.values() for name in x.unread]
    if unread and estimate.verdict == "unusable" and not estimate.fix:
        warnings.insert(0, f"Not read: {', '.join(unread):.200}. {_IF_DRIVES}")
    warnings += [
        f"Wheel {each.name} is far off: its gain is {1 + each.gain:.1%} of the others', and its "
        f"axis is turned by {math.degrees(each.misalignment):.1f}°. Check its inertia and mounting."
        for each in wheel_errors(estimate, parameters)
        if each.faulty and estimate.free_body
    ]
    return replace(estimate, warnings=tuple(dict.fromkeys(warnings)))


def _reading_warnings(recordings: Sequence[Recording], parameters: Values) -> Iterable[str]:
    warnings = [sentence for recording in recordings for sentence in recording.warnings]
    warnings += Description(parameters).warnings
    warnings += [
        f"{recording.name} puts the IMU at {place}, but it is taken to be where "
        f"{recordings[0].name} has it, so the centre of mass may be wrong."
        for recording in recordings[1:]
        if (place := recording.imu_position) not in (None, recordings[0].imu_position)
    ]
    if parameters["wheels.inertias"]:
        warnings += [
            f"wheels.inertias is set, but no wheel speeds are found in {recording.name}."
            for recording in recordings
            if "wheels" not in recording.signals
        ]
    return warnings
