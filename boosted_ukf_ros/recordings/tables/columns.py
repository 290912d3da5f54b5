"""Choose the columns that hold each signal."""

import re
from collections.abc import Collection, Mapping
from typing import Any

from ...channels import INPUTS
from ...errors import InputError
from ..source import ReadOptions
from .lookup import Lookup
from .names import ATTITUDE_KINDS, ROLES, words_of
from .numerals import unit_of
from .units import unit_size

Axes = dict[str, int]
"""The index of the column of each axis."""
_FIELDS = (
    *("", "angular velocity", "orientation", "quaternion", "wrench torque", "momentum"),
    *("twist angular", "twist twist angular", "pose orientation", "pose pose orientation"),
    *("rotation", "transform rotation"),
)
_POSE_FILE = ["tx", "ty", "tz", "qx", "qy", "qz", "qw"]


class ColumnFinder:
    """Looks columns up by the user's mapping first, and then by the names that tools use."""

    def __init__(
        self,
        lookup: Lookup,
        parameters: Mapping[str, Any],
        options: ReadOptions,
        warnings: list[str],
    ) -> None:
        self._lookup, self._names = lookup, lookup.names
        self._parameters, self._options, self._warnings = parameters, options, warnings

    def axes(self, kind: str, alone: bool) -> Axes:
        """The columns for a key of ROLES, in its order. In a table of it `alone`, x y z will do."""
        signal = "attitude" if kind in ATTITUDE_KINDS else kind
        roles, mapped = ROLES[kind], self._lookup.chosen_axes(kind)
        if len(mapped) == len(roles):
            return mapped
        groups, wanted = self._candidates(kind, alone), set(roles.values())
        standard = "" if kind in ATTITUDE_KINDS[1:] else next(iter(roles))[0]
        if mapped:
            rest = next(iter(groups.values())) if len(groups) == 1 else {}
            groups = {"": {**rest, **mapped}}
        elif topic := self._options.topics.get(signal):
            groups = {key: each for key, each in groups.items() if self._is_under(key, each, topic)}
        elif set(groups.get(standard, ())) >= wanted:
            groups = {"": groups[standard]}  # the standard names outrank all others
        whole = [group for group in groups.values() if set(group) >= wanted]
        if not whole and len(groups) == 1:
            whole = [group for group in groups.values() if _is_planar(kind, set(group))]
        if len(whole) > 1:
            firsts = ", ".join(
                f"#{at + 1} {self._names[at].text}"
                for at in (min(group.values()) for group in whole)
            )
            by_topic = f"--{signal}-topic, or " if signal in INPUTS else ""
            raise InputError(
                f"{self._lookup.path} has several sets of {signal} columns: {firsts:.600}. "
                f"Choose one with {by_topic}--column for each of {' '.join(roles)}; "
                f"or --ignore {signal}"
            )
        if groups and not whole:
            fullest = max(groups.values(), key=len)
            missing = [role for role, axis in roles.items() if axis not in fullest]
            raise self._lookup.error(
                f"has {signal} columns, but not {' or '.join(missing)}",
                f"Name each with --column {missing[0]}=NAME, or use --ignore {signal}",
            )
        return (
            {axis: whole[0][axis] for axis in roles.values() if axis in whole[0]} if whole else {}
        )

    def attitude(self, alone: bool) -> tuple[str, Axes]:
        """The kind of attitude columns, and those. A quaternion is preferred to angles."""
        kinds = [kind for kind in ATTITUDE_KINDS if self._lookup.chosen_axes(kind)]
        if not kinds:
            # Angles beside a gyro are as a rule the IMU's own, and worked out from that gyro.
            asked = (
                alone
                or self._parameters.get("attitude.from_imu")
                or "attitude" in self._options.topics
            )
            if self._options.angles:
                kinds = list(ATTITUDE_KINDS[1:])
            else:
                kinds = list(
                    ATTITUDE_KINDS if asked or not self._has("gyro") else ATTITUDE_KINDS[:1]
                )
        found = ((kind, self.axes(kind, alone)) for kind in kinds)
        return next((pair for pair in found if pair[1]), ("attitude", {}))

    def companion(self, signal: str, beside: Collection[int]) -> Axes:
        """The accelerometer or the force: of several, that of the topic of the columns `beside`."""
        if not self._lookup.chosen_axes(signal):
            topic = {word for at in beside for word in self._names[at].words.split()}
            groups = self._groups(signal, False)
            shared = {key: len(topic.intersection(key.split())) for key in groups}
            best = [key for key in groups if shared[key] == max(shared.values())]
            if len(best) == 1 and len(groups[best[0]]) == 3:
                return dict(sorted(groups[best[0]].items()))
        return self.axes(signal, False)

    def wheel_speeds(self, alone: bool, time: Collection[int | None]) -> list[int]:
        """The columns of the wheels' speeds: by wheels.names, or else in the table's order."""
        topic = words_of(self._options.topics.get("wheels", ""))
        joints = {
            at: name.words.removesuffix(" velocity")
            for at, name in enumerate(self._names)
            if name.words.endswith(" velocity") and name.words.startswith(topic)
        }
        names = self._parameters.get("wheels.names") or ()
        found = []
        for wheel in names:
            ending = f" {words_of(wheel)}"
            hits = [at for at, joint in joints.items() if f" {joint}".endswith(ending)]
            found.append(hits[0] if len(hits) == 1 else self._lookup.find(wheel))
        if missing := [wheel for wheel, at in zip(names, found, strict=True) if at < 0]:
            if alone or len(missing) < len(names):
                raise self._lookup.error(f"has no column for {', '.join(missing)} of wheels.names")
            return []
        if found or not alone:
            return found or (list(joints) if self._parameters.get("wheels.axes") else [])
        return list(joints) or [
            at for at, name in enumerate(self._names) if name.text and at not in time
        ]

    def _has(self, kind: str) -> bool:
        return bool(self._lookup.chosen_axes(kind)) or any(
            name.axis_of(kind) for name in self._names
        )

    def _groups(self, kind: str, alone: bool) -> dict[str, Axes]:
        """The columns that name an axis of `kind`, by what stands before the axis."""
        groups: dict[str, Axes] = {}
        taken = {*self._lookup.chosen.values(), *self._lookup.time}
        for at, name in enumerate(self._names):
            found = name.axis_of(kind)
            if alone and name.words in ROLES[kind].values():
                found = "", name.words
            if found and at not in taken:
                if found[1] in groups.setdefault(found[0], {}):
                    fix = (
                        f"Give each by position, as in --column {next(iter(ROLES[kind]))}=#{at + 1}"
                    )
                    raise self._lookup.error(f"has {name.text} twice", fix)
                groups[found[0]][found[1]] = at
        return groups

    def _candidates(self, kind: str, alone: bool) -> dict[str, Axes]:
        """The groups, less those that only look like the signal."""
        groups = self._groups(kind, alone)
        if kind == "attitude":
            return self._quaternions(groups, alone)
        if kind == "torque" and not (
            alone or self._lookup.chosen_axes(kind) or "torque" in self._options.units
        ):
            return {
                key: group
                for key, group in groups.items()
                if key != "t" or not self._is_position(group)
            }
        return groups

    def _is_position(self, group: Axes) -> bool:
        """Files of poses call the translation tx ty tz. A unit settles it, or else the company."""
        first = min(group.values())
        cells = self._lookup.header.column(first)
        if unit := self._names[first].unit or "".join(map(unit_of, cells[:1])):
            return unit_size("length", unit) is not None
        words = [name.words for name in self._names]
        rotation = [
            at for at, name in enumerate(self._names) if any(map(name.axis_of, ATTITUDE_KINDS))
        ]
        rotation += [
            at for kind in ATTITUDE_KINDS for at in self._lookup.chosen_axes(kind).values()
        ]
        if len(group) < 3 or not rotation:
            return False
        scalar_first = words[min(rotation)].endswith(("w", "0"))
        is_standard = "t" in words or (scalar_first and max(rotation) < first)
        if words[1:8] != _POSE_FILE and (
            is_standard or any(map(self._has, ("gyro", "force", "wheels")))
        ):
            return False
        self._warnings.append(
            f"In {self._lookup.path.name}, tx ty tz stand beside an attitude as a position does, "
            "and are not read; --unit torque=Nm says that they are a torque."
        )
        return True

    def _quaternions(self, groups: dict[str, Axes], alone: bool) -> dict[str, Axes]:
        """Read q0 as the scalar part, and an IMU's orientation only when told to."""
        gyros = filter(None, (name.axis_of("gyro") for name in self._names))
        imus = [key.removesuffix("angular velocity") for key, _ in gyros]
        of_imu = {key for key in groups if key.removesuffix("orientation") in imus}
        if self._parameters.get("attitude.from_imu") and of_imu:
            groups = {key: groups[key] for key in of_imu}
        elif not (
            alone or "attitude" in self._options.topics or self._lookup.chosen_axes("attitude")
        ):
            groups = {key: group for key, group in groups.items() if key not in of_imu}
        found = {}
        for key, group in groups.items():
            if "4" in group:
                raise self._lookup.error(
                    "numbers its quaternion up to 4, which leaves open where the scalar part is",
                    "Name each with --column qw=NAME, and likewise qx, qy and qz; "
                    "or use --ignore attitude",
                )
            if "0" in group:
                found[key] = {
                    a: group[n] for a, n in zip("wxyz", "0123", strict=True) if n in group
                }
            elif "w" in group or "qw" in self._lookup.chosen or re.search(r"\bq(uat\w*)?$", key):
                found[key] = group  # with no scalar part, a `rotation` is three angles
        return found

    def _is_under(self, key: str, group: Axes, topic: str) -> bool:
        """Whether a group of columns is of a topic: imu/data is not the topic of imu/data_raw."""
        words, labels = words_of(topic), self._names[min(group.values())].labels
        return f" {words} " in f" {labels} " or any(
            key == f"{words} {field}".strip() for field in _FIELDS
        )


def _is_planar(kind: str, axes: set[str]) -> bool:
    """Whether a body that turns about one axis needs no more than these."""
    if kind == "attitude":
        return len(axes) == 2 and "w" in axes
    return kind == "force" or (len(axes) == 1 and kind in ("gyro", "angles", "torque", "wheels"))
