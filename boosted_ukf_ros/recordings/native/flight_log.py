"""An autopilot's log as a source of rows."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ...channels import CHANNELS
from ...errors import InputError
from ...parameters.actuators import Actuators
from ...samples import TIME, Array, full_rows, widened
from ..batches import Integers
from ..source import ReadOptions
from .airborne import Airborne
from .autopilot import Autopilot, Contents, Rotors
from .joining import Join
from .records import Log, Records
from .rotors import SLOWEST_RATE, arm_length, choose_rotors, implied_actuators
from .survey import Survey, Variable


class FlightLog:
    """See Source for the attributes. `parameters` must hold only what the user has set."""

    def __init__(
        self,
        log: Log,
        autopilot: Autopilot,
        signals: Sequence[str],
        required: Sequence[str],
        parameters: Mapping[str, Any],
        options: ReadOptions,
    ) -> None:
        self._log, self._autopilot, self._options = log, autopilot, options
        self.signals: dict[str, str] = {}
        self.unread: list[str] = []
        self.implied: dict[str, Any] = {}
        """The parameters that the log gives, and the user has not."""
        self.assumed = {"axes": f"forward-left-up, as for any result from {autopilot.title}"}
        self.warnings, self.fraction = log.warnings, 0.0
        self._variables: dict[str, list[Variable]] = {}
        self._factors: dict[str, Array | float] = {}
        self._survey, airborne = self._surveyed(parameters.get("actuators.names") or ())
        contents = autopilot.contents(self._survey, log.settings)

        has_gyro = "gyro" in signals and self._add_sensor("gyro", contents)
        if has_gyro and "accelerometer" not in options.ignore:
            self._add_sensor("accelerometer", contents)
        asked = "attitude" in (*required, *options.topics) or parameters.get("attitude.from_imu")
        if "attitude" in signals and asked:  # a filter's output, which repeats the gyro
            self._add_sensor("attitude", contents)
        if "torque" in signals:
            grounded = airborne.known and not airborne.flights(0) and "torque" not in required
            self._add_rotors(contents, parameters, optional=grounded)
        for signal in (*required, *options.topics, "gyro"):
            if signal in signals and signal not in self.signals:
                raise self._lacks(f"{signal} samples")
        if not self.signals:
            raise self._lacks(f"{' or '.join(signals)} samples")
        self._warn_of_slow_signals()
        streams = {each.stream for found in self._variables.values() for each in found}
        self._kinds = set(map(_kind, streams))
        self.first_ns = min(int(self._survey.streams[name].sample.times[0]) for name in streams)
        if "torque" in self._variables and not airborne.known:
            airborne.add_thrusts(self._sampled_thrusts())
        self._flights = airborne.flights(self.first_ns)
        if parameters.get("input.screen") is False:
            self._flights = []
        elif airborne.known and not self._flights:
            self.warnings.append(
                f"The vehicle of {log.path.name} does not seem to have flown for more than a "
                "moment. All of the log is read."
            )

    def blocks(self, origin_ns: int) -> Iterator[Array]:
        """Stream the rows of the time in the air, in the file's order."""
        joins = {
            signal: Join(variables, self._pace(signal))
            for signal, variables in self._variables.items()
        }
        for chunk in self._log.chunks(self._kinds.__contains__):
            parts = {name: self._usable(name, join.samples(chunk)) for name, join in joins.items()}
            places = np.unique(np.concatenate([part.places for part in parts.values()]))
            rows = full_rows(len(places))
            if "torque" in parts:
                rows = widened(rows, self._actuators.followed)
            for signal, part in parts.items():
                at = np.searchsorted(places, part.places)
                rows[at, TIME] = (part.times - origin_ns) / 1e9
                if signal == "torque":
                    self._actuators.fill(rows, at, part.values, "force" not in self._options.ignore)
                else:
                    rows[at, CHANNELS[signal].span] = part.values * self._factors[signal]
            self.fraction = self._log.fraction
            yield rows

    def truth(self, until_ns: float) -> None:
        """A log records no truth."""

    def _surveyed(self, names: Sequence[str]) -> tuple[Survey, Airborne]:
        needed = re.compile(
            "|".join([self._autopilot.streams, *(re.escape(_kind(name)) for name in names)])
        )
        survey, airborne = Survey(), Airborne()
        for chunk in self._log.chunks(needed.fullmatch):
            survey.add(chunk)
            airborne.add(self._autopilot.in_air(chunk))
        return survey, airborne

    def _add_sensor(self, signal: str, contents: Contents) -> bool:
        topic = self._options.topics.get("gyro" if signal == "accelerometer" else signal)
        for names, factors, position in contents.sensors.get(signal, ()):
            if (found := self._survey.find_all(names)) and topic in (None, found[0].stream):
                self._variables[signal], self._factors[signal] = found, factors
                self.signals[signal] = ", ".join(names)
                if signal == "accelerometer":
                    self.imu_position = position
                return True
        return False

    def _add_rotors(
        self, contents: Contents, parameters: Mapping[str, Any], optional: bool
    ) -> None:
        """What is lacking to read them is an error, unless they are `optional`."""
        path = self._log.path
        if topic := self._options.topics.get("torque"):
            chosen = [each for each in contents.rotors if each.names[0].startswith(topic)]
            contents = contents._replace(rotors=chosen)
        if not (rotors := choose_rotors(path, contents, self._survey, parameters)):
            self.warnings.append(
                f"{path.name} holds no speeds or commands of running rotors. To log them, "
                f"{self._autopilot.logging}."
            )
            return
        self._rotors: Rotors = rotors
        try:
            self.implied = implied_actuators(
                path, rotors, contents.frame, parameters, self.warnings
            )
        except InputError as error:
            if not optional:
                raise
            self.warnings.append(f"The rotors are not read: {error}.")
            return
        self._actuators = Actuators({**parameters, **self.implied})
        self._variables["torque"] = self._survey.find_all(rotors.names)
        kind = "speeds" if rotors.measured else "commands"
        self.signals["torque"] = f"{', '.join(rotors.names)}, as {kind} in {rotors.unit}"
        if positions := self.implied.get("actuators.positions"):
            self.assumed["rotors"] = f"{arm_length(positions):.3g} m from the centre"
        if "actuators.curve" in self.implied and not rotors.measured:
            self.assumed["thrust"] = "a typical curve or the autopilot's own; see actuators.curve"

    def _sampled_thrusts(self) -> list[tuple[Integers, Array]]:
        sampled = []
        for stream, field in self._variables["torque"]:
            _, times, values = self._survey.streams[stream].sample
            column = np.nan_to_num(values[field].astype(float), posinf=0, neginf=0)
            valid = column != self._rotors.invalid
            commands = np.repeat(column[valid, None], self._actuators.count, axis=1)
            if valid.any():
                sampled.append((times[valid], abs(self._actuators.thrusts(commands)[:, 0])))
        return sampled

    def _warn_of_slow_signals(self) -> None:
        slow = [
            f"the {what} at {rate:.3g} Hz"
            for signal, what in (("gyro", "gyro"), ("torque", "rotors"))
            if signal in self._variables
            and (rate := self._survey.rate(self._variables[signal])) < SLOWEST_RATE
        ]
        if slow:
            self.warnings.append(
                f"{self._log.path.name} has {' and '.join(slow)}, which misses most of what the "
                f"controller does. To log faster, {self._autopilot.logging}."
            )

    def _lacks(self, what: str) -> InputError:
        streams = ", ".join(sorted(self._survey.streams)) or "none"
        return InputError(
            f"{self._log.path} is {self._autopilot.title} with no {what} to read; "
            f"{self._autopilot.logging}. Of the messages that are looked for, it has {streams}. "
            f"{' '.join(self._log.warnings)}".strip()
        )

    def _pace(self, signal: str) -> str:
        """The stream whose records make the samples: of several instances, the last written."""
        variables = self._variables["gyro" if signal == "accelerometer" else signal]
        return max((each.stream for each in variables), key=lambda name: (len(name), name))

    def _usable(self, signal: str, samples: Records) -> Records:
        usable = np.full(len(samples.times), not self._flights)
        for start, end in self._flights:
            usable |= (start <= samples.times) & (samples.times <= end)
        if signal == "torque" and self._rotors.invalid is not None:
            usable &= (samples.values != self._rotors.invalid).all(axis=1)
        return samples.select(usable)


def _kind(name: str) -> str:
    """The stream in a name, without its instance."""
    return re.split(r"[.\[]", name)[0]
