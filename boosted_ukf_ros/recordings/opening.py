"""Open a recording: a bag, a table, an autopilot's log, or a file for each signal."""

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..channels import INPUTS
from ..errors import InputError
from ..samples import FULL_WIDTH, TIME, Array, full_rows, held_at, widened
from .bags.storage import is_bag
from .command_rate import watch_command_rate
from .native.flight_log import FlightLog
from .native.formats import recognise
from .source import ReadOptions, Source
from .tables.converted import text_copy


class Recording:
    """The samples of one or more sources on one clock, between `start` and `end`."""

    def __init__(
        self, sources: Mapping[str, Source], start: float, end: float, has_rotors: bool = False
    ) -> None:
        self.sources = dict(sources)
        self.origin_ns = min(source.first_ns for source in sources.values())
        """The time of the first sample, whatever `start` is. Row times count from here."""
        self._start, self._end, self._has_rotors = start, end, has_rotors
        self._warnings: list[str] = []

    @property
    def name(self) -> str:
        """The names of its files."""
        return ", ".join(Path(path).name or path for path in self.sources)

    @property
    def signals(self) -> set[str]:
        """The signals that it has a topic or columns for."""
        return {signal for source in self.sources.values() for signal in source.signals}

    @property
    def units(self) -> dict[str, str]:
        """For `time` and each signal of its tables: the unit in use, as `--unit` accepts it."""
        return self._merged("units")

    @property
    def assumed(self) -> dict[str, str]:
        """For `time` and each signal: the unit or convention that no file and no flag stated."""
        return self._merged("assumed")

    @property
    def implied(self) -> dict[str, Any]:
        """The estimator's parameters that a bag or a log gives, and the user has not."""
        return self._merged("implied")

    @property
    def imu_position(self) -> list[float] | None:
        """Where a bag's or a log's own description puts the accelerometer, if off the origin."""
        places = (getattr(source, "imu_position", None) for source in self.sources.values())
        return next((place.tolist() for place in places if place is not None and place.any()), None)

    def _merged(self, attribute: str) -> dict[str, Any]:
        """Where sources differ, as on the unit of time, the first speaks."""
        merged: dict[str, Any] = {}
        for source in self.sources.values():
            for key, text in getattr(source, attribute, {}).items():
                merged.setdefault(key, text)
        return merged

    @property
    def warnings(self) -> list[str]:
        """What was odd in the files. Complete once the blocks have been read to their end."""
        own = [sentence for source in self.sources.values() for sentence in source.warnings]
        return own + self._warnings

    @property
    def fraction(self) -> float:
        """How far the latest reading has come, from 0 to 1."""
        return sum(source.fraction for source in self.sources.values()) / len(self.sources)

    @cached_property
    def truth(self) -> Array | None:
        """Mass, centre and elements at the end, if a simulator recorded them. For scoring only."""
        until = self.origin_ns + self._end * 1e9
        found = (source.truth(until) for source in self.sources.values())
        return next((truth for truth in found if truth is not None), None)

    def blocks(self) -> Iterator[Array]:
        """Stream the rows in order of arrival. Each call reads the files anew."""
        streams = [source.blocks(self.origin_ns) for source in self.sources.values()]
        blocks = streams[0] if len(streams) == 1 else _merge(streams)
        if self._start > 0 or self._end < math.inf:
            blocks = _window(blocks, self._start or -math.inf, self._end)
        if self._has_rotors:
            blocks = watch_command_rate(blocks, self.name, self._warnings)
        empty = True
        for rows in blocks:
            if len(rows):
                empty = False
                yield rows
        if empty:
            raise InputError(
                f"{self.name} has no sample from --start {self._start:g} to --end {self._end:g}; "
                "both are seconds from the first sample"
            )


def open_recording(
    path: str | Path | None,
    parameters: Mapping[str, Any] | None = None,
    *,
    files: Mapping[str, str | Path] | None = None,
    start: float = 0.0,
    end: float = math.inf,
    **options: Any,
) -> Recording:
    """Open a bag, a table or a log, and check its start. `options` are the fields of ReadOptions.

    `files` gives, by signal, a file that holds that signal. `path` holds all the others.
    `parameters` are the estimator's; `wheels.*`, `actuators.*` and `attitude.from_imu` bear on
    reading. A log fills in those that are absent, so leave out what the user has not set.
    """
    if not 0 <= start < end:
        raise InputError(f"--start ({start:g}) must be at least 0 and less than --end ({end:g})")
    choices, files = ReadOptions(**options), files or {}
    wanted: dict[str, list[str]] = {}
    for signal in INPUTS:
        holder = files.get(signal, path)
        if holder is not None and signal not in choices.ignore:
            wanted.setdefault(os.path.expanduser(holder), []).append(signal)
    if not wanted:
        raise InputError("no signal is left to read")
    sources = {}
    for name, signals in wanted.items():
        required = [signal for signal in signals if signal in files]
        sources[name] = _open(Path(name), signals, required, parameters or {}, choices)
    _check_choices_used(list(sources.values()), choices)
    # An autopilot's own log has said how fast it was logged.
    is_native = any(isinstance(source, FlightLog) for source in sources.values())
    has_rotors = any((parameters or {}).get("actuators.twists") or ()) and not is_native
    return Recording(sources, start, end, has_rotors)


def _open(
    path: Path,
    signals: Sequence[str],
    required: Sequence[str],
    parameters: Mapping[str, Any],
    options: ReadOptions,
) -> Source:
    try:
        path.stat()
        if not (path.is_dir() or path.is_file()):
            raise InputError(f"{path} is a pipe or a device; save the recording as a file first")
        if is_bag(path):
            from .bags.bag import Bag

            return Bag(path, signals, required, parameters, options)
        copy = text_copy(path, options.sheet)
        if native := not copy and recognise(path, options):
            return FlightLog(*native, signals, required, parameters, options)
        from .tables.table import Table

        return Table(path, signals, required, parameters, options, copy)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error


def _check_choices_used(sources: Sequence[Source], options: ReadOptions) -> None:
    """A flag that nothing used must not pass for one that was."""
    plans: list[Any] = [source.plan for source in sources if hasattr(source, "plan")]
    for_tables = (
        options.columns,
        options.units,
        options.where,
        options.angles,
        options.decimal,
        options.time_format,
    )
    if not plans and any(for_tables):
        raise InputError(
            "--column, --unit, --where, --angles, --decimal and --time-format are for tables, and "
            "this is none; for rates in deg/s, set the parameter gyro.scale"
        )
    # A later pair takes the place of an earlier one.
    unused = [
        ("--column", pair)
        for pair in dict(options.columns).items()
        if not any(pair in plan.mapped for plan in plans)
    ]
    unused += [
        ("--where", pair)
        for pair in options.where
        if not any(pair in plan.selected for plan in plans)
    ]
    for flag, (key, value) in unused:
        listings = ". ".join(f"{plan.path.name} has {plan.listing}" for plan in plans)
        raise InputError(f"{flag} {key}={value}: there is no such column to read. {listings}")
    if options.angles and not any(plan.angles for plan in plans):
        raise InputError(
            "--angles is given, but no angles are read; name them with --column roll=NAME, and "
            "likewise pitch and yaw"
        )


def _merge(streams: Sequence[Iterator[Array]]) -> Iterator[Array]:
    """Interleave streams by time, keeping the order within each."""
    waiting, thrusts = {stream: full_rows(0) for stream in streams}, 0
    while True:
        for stream in list(waiting):
            while stream in waiting and not len(waiting[stream]):
                if (rows := next(stream, None)) is None:
                    del waiting[stream]
                else:
                    waiting[stream], thrusts = rows, max(thrusts, rows.shape[1] - FULL_WIDTH)
        if not waiting:
            return
        # A row is due at the earliest time from it on, so one wild stamp holds nothing up.
        due = {s: np.minimum.accumulate(rows[::-1, TIME])[::-1] for s, rows in waiting.items()}
        horizon = min(times[-1] for times in due.values())
        parts, keys = [], []
        for stream, times in due.items():
            count = int(np.searchsorted(times, horizon, side="right"))
            parts.append(widened(waiting[stream][:count], thrusts))
            keys.append(times[:count])
            waiting[stream] = waiting[stream][count:]
        yield np.concatenate(parts)[np.argsort(np.concatenate(keys), kind="stable")]


def _window(blocks: Iterator[Array], start: float, end: float) -> Iterator[Array]:
    """Keep the rows from `start` to `end`, and the commands that are held at `start`."""
    held, begun = full_rows(0), False
    for rows in blocks:
        times = rows[:, TIME]
        inside = (times >= start) & (times <= end)
        if not begun:
            before = rows[: inside.argmax()] if inside.any() else rows
            earlier = [widened(held, rows.shape[1] - FULL_WIDTH), before[before[:, TIME] < start]]
            held = held_at(np.concatenate(earlier), start, rows)
            begun = bool(inside.any())
            if begun:
                yield held
        if len(rows) > 1 and (times > end).all():
            return
        yield rows[inside]
