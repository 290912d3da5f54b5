"""Choose the columns that hold the time and each signal."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...samples import SIGNALS
from ..source import ReadOptions
from .header import Header
from .names import STANDARD, parse_name, words_of


class ColumnFinder:
    """Looks columns up by the user's mapping first, and then by the names that tools use."""

    def __init__(
        self, path: Path, header: Header, parameters: Mapping[str, Any], options: ReadOptions
    ) -> None:
        self._path, self._header, self._names = path, header, header.names
        self._parameters, self._options = parameters, options
        self.mapped = {pair: at for pair in options.columns if (at := self._named(pair[1])) >= 0}
        """The `--column` pairs that name a column of this table, with its index."""
        self._chosen = {role: index for (role, _), index in self.mapped.items()}

    def time(self) -> list[int]:
        """The time column, after the date column if the table has both."""
        dates = [at for at, name in enumerate(self._names) if name.words in ("date", "datum")]
        if "t" in self._chosen:
            found = [self._chosen["t"]]
        else:
            ranks = {at: name.time_rank for at, name in enumerate(self._names)}
            best = min((rank for rank in ranks.values() if rank is not None), default=-1)
            found = [at for at, rank in ranks.items() if rank == best]
        if len(found) != 1:
            problem = "several time columns" if found else "no time column"
            raise self.error(f"has {problem}", "Name it with --column t=NAME")
        first = "".join(self._header.column(found[0])[:1]).strip()
        time_of_day = ":" in first[:3] and found[0] not in dates
        return dates[:1] + found if time_of_day else found

    def axes(self, signal: str, alone: bool) -> dict[str, int]:
        """The columns of a signal, by axis. In a table of it `alone`, x y z will do."""
        roles = STANDARD[signal]
        groups = self._groups(signal, alone)
        mapped = {role[1]: self._chosen[role] for role in roles if role in self._chosen}
        if mapped:
            rest = next(iter(groups.values())) if len(groups) == 1 else {}
            groups = {"": {**rest, **mapped}}
        elif topic := self._options.topics.get(signal):
            prefix = words_of(topic)
            groups = {key: group for key, group in groups.items() if _is_under(key, prefix)}
            if not groups and signal != "wheels":
                raise self.error(f"has no {signal} columns under {topic}")
        elif set(groups.get(roles[0][0], ())) >= {role[1] for role in roles}:
            groups = {"": groups[roles[0][0]]}  # the standard names outrank all others
        whole = [group for group in groups.values() if all(role[1] in group for role in roles)]
        if len(whole) > 1:
            firsts = ", ".join(self._names[group["x"]].text for group in whole)
            by_topic = f"--{signal}-topic or " if signal in SIGNALS else ""
            raise InputError(
                f"{self._path} has several sets of {signal} columns: {firsts:.600}. Choose one "
                f"with {by_topic}--column {roles[-3]}=NAME, or --ignore {signal}"
            )
        if not whole and len(groups) == 1:
            whole = [group for group in groups.values() if _is_planar(signal, set(group))]
        if groups and not whole:
            missing = [role for role in roles if role[1] not in max(groups.values(), key=len)]
            raise self.error(
                f"has {signal} columns, but not {' or '.join(missing)}",
                f"Name each with --column {missing[0]}=NAME, or use --ignore {signal}",
            )
        return _in_order(signal, whole[0]) if whole else {}

    def companion(self, signal: str, beside: Collection[int]) -> dict[str, int]:
        """The columns of the accelerometer or the force. Of several sets, that of the same topic
        as the columns `beside`."""
        if not self.is_chosen(signal):
            topics = [set(self._names[at].words.split()) for at in beside]
            groups = self._groups(signal, False)
            shared = {
                key: max((len(each.intersection(key.split())) for each in topics), default=0)
                for key in groups
            }
            best = [key for key in groups if shared[key] == max(shared.values())]
            if len(best) == 1 and len(groups[best[0]]) == 3:
                return _in_order(signal, groups[best[0]])
        return self.axes(signal, False)

    def is_chosen(self, signal: str) -> bool:
        """Whether the user named any of a signal's columns."""
        return any(role in self._chosen for role in STANDARD[signal])

    def wheel_speeds(self, alone: bool) -> list[int]:
        """The columns of the wheels' speeds: by wheels.names, or else in the table's order."""
        topic = words_of(self._options.topics.get("wheels", ""))
        words = {at: name.words for at, name in enumerate(self._names)}
        joints = {
            at: each.removesuffix(" velocity")
            for at, each in words.items()
            if each.endswith(" velocity") and each.startswith(topic)
        }
        names = self._parameters.get("wheels.names") or ()
        found = []
        for wheel in names:
            ending = f" {words_of(wheel)}"
            hits = [at for at, joint in joints.items() if f" {joint}".endswith(ending)]
            found.append(hits[0] if len(hits) == 1 else self._named(wheel))
        if missing := [wheel for wheel, at in zip(names, found, strict=True) if at < 0]:
            if alone or len(missing) < len(names):
                raise self.error(f"has no column for {', '.join(missing)} of wheels.names")
            return []
        if found or not alone:
            return found or (list(joints) if self._parameters.get("wheels.axes") else [])
        time = self.time()
        return list(joints) or [at for at, each in words.items() if each and at not in time]

    def error(self, problem: str, fix: str = "") -> InputError:
        """An error that lists the table's columns."""
        listing = ", ".join(name.text for name in self._names if name.text)
        return InputError(f"{self._path} {problem}. Its columns are: {listing:.600}. {fix}".strip())

    def _named(self, text: str) -> int:
        """The index of the column that the user calls `text`, or -1."""
        wanted = parse_name(text)
        hits = [at for at, name in enumerate(self._names) if name.text == wanted.text]
        hits = hits or [at for at, name in enumerate(self._names) if name.words == wanted.words]
        if len(hits) > 1:
            raise self.error(f"has several columns named {text}")
        return hits[0] if hits else -1

    def _groups(self, signal: str, alone: bool) -> dict[str, dict[str, int]]:
        """The columns that name an axis of `signal`, by what stands before the axis."""
        groups: dict[str, dict[str, int]] = {}
        for at, name in enumerate(self._names):
            found = name.axis_of(signal)
            if alone and name.words in ("w", "x", "y", "z")[signal != "attitude" :]:
                found = "", name.words
            if found and at not in self._chosen.values():
                if found[1] in groups.setdefault(found[0], {}):
                    raise self.error(f"has {name.text} twice")
                groups[found[0]][found[1]] = at
        return self._quaternions(groups, alone) if signal == "attitude" else groups

    def _quaternions(
        self, groups: dict[str, dict[str, int]], alone: bool
    ) -> dict[str, dict[str, int]]:
        """Read q0 as the scalar part, and an IMU's orientation only when told to."""
        imus = [key.removesuffix("angular velocity") for key in self._groups("gyro", False)]
        of_imu = {key for key in groups if key.removesuffix("orientation") in imus}
        if self._parameters.get("attitude.from_imu") and of_imu:
            groups = {key: groups[key] for key in of_imu}
        elif not (alone or "attitude" in self._options.topics):
            groups = {key: group for key, group in groups.items() if key not in of_imu}
        for key, group in groups.items():
            if "4" in group:
                raise self.error(
                    "numbers its quaternion up to 4, which leaves open where the scalar part is",
                    "Name each with --column qw=NAME, and likewise qx, qy and qz",
                )
            if "0" in group:
                groups[key] = {
                    a: group[n] for a, n in zip("wxyz", "0123", strict=True) if n in group
                }
        return groups


def _in_order(signal: str, group: Mapping[str, int]) -> dict[str, int]:
    return {role[1]: group[role[1]] for role in STANDARD[signal] if role[1] in group}


def _is_planar(signal: str, axes: set[str]) -> bool:
    """Whether a body that turns about one axis needs no more than these."""
    if signal == "attitude":
        return len(axes) == 2 and "w" in axes
    return signal == "force" or (len(axes) == 1 and signal != "accelerometer")


def _is_under(key: str, topic: str) -> bool:
    """Whether a group of columns is of a topic: imu/data is not the topic of imu/data_raw."""
    fields: Sequence[str] = (
        *("", "angular velocity", "orientation", "quaternion", "wrench torque", "momentum"),
        *("twist angular", "twist twist angular", "pose orientation", "pose pose orientation"),
    )
    return any(key == f"{topic} {field}".strip() for field in fields)
