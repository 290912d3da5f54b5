"""Settle, from the top of a table, how every cell that matters is to be read."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ...channels import CHANNELS, TABULAR
from ...errors import InputError
from ...parameters.actuators import Actuators
from ...samples import Array
from ...urdf.robot import TURNING
from ...urdf.vehicle import described_robot, joint_inputs
from ..source import SIMULATED, ReadOptions
from ..wheels import Wheels
from .angles import ROLL_PITCH_YAW, Angles, parse_angles
from .clock import find_clock
from .columns import Axes, ColumnFinder
from .header import Header
from .lookup import HOW_TO_NAME, Lookup
from .names import ROLES, words_of
from .scales import COMMAND, Scales
from .sensor_choice import choose_instance
from .units import scaled_size


class Plan:
    """The rows to read, and the columns of the time and of each signal."""

    def __init__(
        self,
        path: Path,
        header: Header,
        signals: Sequence[str],
        required: Sequence[str],
        parameters: Mapping[str, Any],
        options: ReadOptions,
    ) -> None:
        self.path, self.options, self._parameters = path, options, parameters
        self.warnings: list[str] = []
        self.axes: dict[str, list[int]] = {}
        """For each signal, which of its axes the columns hold. The others are zero."""
        self.wheel_gains: Array | None = None
        """Where the wheels' columns are speeds, the momentum of each at 1 rad/s."""
        self.actuators: Actuators | None = None
        """Where the torque's columns are commands, what they command."""
        self.angles: Angles | None = None
        """What the attitude's columns are, unless a quaternion."""
        self._quantities = {name: each.quantity for name, each in CHANNELS.items()}
        self._quantities["supply"] = COMMAND
        self._joints: dict[int, str] = {}  # the quantity in each of their columns
        if header.layout.shape:
            self.warnings.append(
                f"{path.name} has no header, and is read as {header.layout.title}; "
                "--column gives its columns another meaning."
            )
        companions = [
            name
            for name, each in TABULAR.items()
            if each.carrier in signals and name not in options.ignore
        ]
        lookup = Lookup(path, header, options, [*signals, *companions])
        self.mapped, self.listing = lookup.mapped, lookup.listing()
        asked = {pair: at for pair in options.where if (at := lookup.find(pair[0])) >= 0}
        self.selected = set(asked)
        """The `--where` pairs that name a column of this table."""
        self.selection = list({at: value for (_, value), at in asked.items()}.items())
        self._select(lookup)
        self._lookup, self._finder = (
            lookup,
            ColumnFinder(lookup, parameters, options, self.warnings),
        )
        self._clock = find_clock(lookup, self.warnings)
        self._scales = scales = Scales(lookup, options, self.warnings)

        found = self._find(signals, required, companions)
        used = [at for at in self._clock if at is not None and at >= 0]
        used += [at for indices in found.values() for at in indices]
        taken = used + [at for at, _ in self.selection]
        self.selection += choose_instance(
            lookup, next(iter(found.values()))[0], taken, self.warnings
        )
        self._select(lookup)
        self.header = lookup.header

        scales.learn_marks([at for at in used if at != self._clock.date])
        self.date_index = self._clock.date
        self.time, self.fraction = scales.time(self._clock, "gyro" in found)
        self.signals = {
            signal: [
                scales.column(at, signal, self._joints.get(at, self._quantities[signal]))
                for at in indices
            ]
            for signal, indices in found.items()
        }
        self.columns = [column for columns in self.signals.values() for column in columns]
        self.units, self.assumed = scales.units, scales.assumed
        used += [at for at, _ in self.selection]
        self.unread = [
            name.text
            for at, name in enumerate(header.names)
            if name.text not in ("", SIMULATED) and at not in used
        ]
        converted = any(column.scale != 1 for column in self.signals.get("gyro", ()))
        if converted and parameters.get("gyro.scale") not in (None, 1):
            self.warnings.append(
                f"The rates in {path.name} are already converted to rad/s from the unit given, "
                "and gyro.scale multiplies them again."
            )

    def _select(self, lookup: Lookup) -> None:
        """Judge the columns by the rows that are read."""
        if self.selection:
            lookup.header = lookup.header.sampled(self.selection)

    def _find(
        self, signals: Sequence[str], required: Sequence[str], companions: Sequence[str]
    ) -> dict[str, list[int]]:
        found = {}
        for signal in signals:
            alone = list(required) == [signal]
            if signal == "attitude":
                indices = self._attitude_columns(alone)
            elif signal == "wheels":
                indices = self._wheel_columns(alone)
            elif signal == "joints":
                indices = self._joint_columns()
            elif signal == "supply":
                indices = self._supply_column(alone)
            elif CHANNELS[signal].is_optional:
                indices = self._companion(signal, [], alone)
            elif signal == "torque" and (indices := self._command_columns()):
                self._quantities[signal] = COMMAND
            else:
                indices = self._placed(signal, signal, self._finder.axes(signal, alone))
            if indices:
                found[signal] = indices
            elif signal != "wheels" and (topic := self.options.topics.get(signal)):
                raise self._lookup.error(f"has no {signal} columns under {topic}")
            elif signal in required:
                raise self._lookup.error(f"has no {signal} columns", HOW_TO_NAME)
        for signal in companions:
            if signal == "force" and self.actuators:
                continue
            beside = found.get(CHANNELS[signal].carrier, [])
            if (beside or signal == "force") and (indices := self._companion(signal, beside)):
                found[signal] = indices
        if not found:
            raise self._lookup.error(
                "does not say which signal it holds",
                f"{HOW_TO_NAME}. A table of one signal, with columns x y z, can be given with "
                "--gyro, --attitude, --torque or --wheels",
            )
        return found

    def _placed(self, signal: str, kind: str, axes: Axes) -> list[int]:
        """Note which axes a signal has, and return their columns."""
        self.axes[signal] = [at for at, axis in enumerate(ROLES[kind].values()) if axis in axes]
        missing = [role for role, axis in ROLES[kind].items() if axis not in axes]
        if axes and missing:
            self.warnings.append(
                f"{self.path.name} has no column for {' or '.join(missing)}, "
                f"so {'they are' if missing[1:] else 'it is'} taken as zero."
            )
        return list(axes.values())

    def _attitude_columns(self, alone: bool) -> list[int]:
        kind, axes = self._finder.attitude(alone)
        if kind != "attitude":
            form = self.options.angles or self._lookup.header.layout.angles
            names = [self._lookup.names[at] for at in axes.values()]
            named = all(
                name.words.split()[-1:] != [axis] and name.words != f"r{axis}"
                for name, axis in zip(names, axes, strict=True)
            )
            if (
                not form
                and len(axes) > 1
                and (kind == "turns" or not (named or self._lookup.chosen_axes(kind)))
            ):
                raise InputError(
                    f"{self.path} does not say what kind of angles "
                    f"{', '.join(name.text for name in names)} are. Give the order of their turns, "
                    "as in --angles xyz, or --angles rotvec for a rotation vector (helical angles)"
                )
            self.angles = parse_angles(form or ROLL_PITCH_YAW, by_axis=kind == "angles")
            self._quantities["attitude"] = "quaternion" if self.angles.form == "mrp" else "angle"
        return self._placed("attitude", kind, axes)

    def _companion(self, signal: str, beside: Sequence[int], alone: bool = False) -> list[int]:
        """The inertia can do without this signal, so doubt only leaves it out."""
        try:
            axes = (
                self._finder.axes(signal, True) if alone else self._finder.companion(signal, beside)
            )
            for at in axes.values():
                self._scales.size(
                    at, signal, self._quantities[signal], self._scales.stated(at, signal)
                )
        except InputError as error:
            if alone or self._lookup.chosen_axes(signal) or signal in self.options.units:
                raise
            self.warnings.append(f"The {signal} is not read: {error}.")
            return []
        return self._placed(signal, signal, axes)

    def _joint_columns(self) -> list[int]:
        """Those named as a joint of robot_description, or as its position under a topic."""
        robot, self.axes["joints"] = described_robot(self._parameters), []
        for n, name in enumerate(joint_inputs(robot, self._parameters)):
            joint = robot and robot.joints.get(name)  # or else it is a rotor's speed
            ending = f" {words_of(name)}{' position' if joint else ''}"
            hits = [
                at
                for at, each in enumerate(self._lookup.names)
                if f" {each.words}".endswith(ending)
            ]
            if (at := hits[0] if len(hits) == 1 else self._lookup.find(name)) >= 0:
                kind = ("angle" if joint.type in TURNING else "length") if joint else "rate"
                self._joints[at] = kind
                self.axes["joints"].append(n)
        return list(self._joints)

    def _supply_column(self, alone: bool) -> list[int]:
        name = self._parameters.get("actuators.supply")
        at = self._lookup.find(name) if name else -1
        if name and alone and at < 0:
            raise self._lookup.error(f"has no column {name}, which actuators.supply names")
        return [at] * (at >= 0)

    def _command_columns(self) -> list[int]:
        """Those that actuators.names has, unless the user has named a torque's."""
        if not self._parameters.get("actuators.names") or self._lookup.chosen_axes("torque"):
            return []
        actuators = Actuators(self._parameters)
        found = {name: self._lookup.find(name) for name in actuators.names}
        if len(missing := [name for name, at in found.items() if at < 0]) == len(found):
            return []
        if missing:
            raise self._lookup.error(f"has no column for {', '.join(missing)} of actuators.names")
        self.actuators = actuators
        return list(found.values())

    def _wheel_columns(self, alone: bool) -> list[int]:
        """Tell momentum from speeds: by the unit, or else by the name."""
        by_axis = self._finder.axes("wheels", alone)
        axes = list(by_axis.values())
        if axes:
            unit = self._scales.stated(axes[0], "wheels")
            bare = len(self._lookup.names[axes[0]].words) == 1
            if not scaled_size("rate", unit) and (unit or not bare):
                return self._placed("wheels", "wheels", by_axis)
        along_axes = bool(axes) and not self._parameters.get("wheels.names")
        indices = axes if along_axes else self._finder.wheel_speeds(alone, self._clock)
        if not indices:
            return self._placed("wheels", "wheels", by_axis)
        along_axes = indices == axes and len(axes) == 3
        try:
            self.wheel_gains = Wheels(self._parameters).gains(len(indices), along_axes)
        except InputError as error:
            fix = "If they are momentum, give their unit with --unit wheels=Nms"
            raise self._lookup.error(f"holds wheel speeds: {error}", fix) from None
        if along_axes and not self._parameters.get("wheels.axes"):
            self.warnings.append(
                f"The wheels of {self.path.name} are taken to spin about +x, +y and +z; "
                "wheels.axes gives other axes or signs."
            )
        self._quantities["wheels"] = "rate"
        return indices
