"""Which of a bag's topics each input is read from."""

import re
from collections.abc import Callable, Collection, Mapping
from typing import Any

from ...channels import IMU, INPUTS
from ...errors import InputError
from ...parameters.actuators import Actuators
from ..messages.types import MESSAGE_TYPES, MOTION_TOPIC, known_types, split_field

Key = tuple[str, str]
"""A topic and its type."""

_MOTION = ("gyro", "attitude")
_WISH = re.compile(r"cmd|command|goal|setpoint|target|desired|reference|initialpose", re.I)
_OUTPUTS = ("/inertia/covariance", "/inertia/full_covariance")


class Choice:
    """Finds topics by the flags, or else by type. `has_field` tells if a type has a field."""

    def __init__(
        self,
        name: str,
        keys: Collection[Key],
        parameters: Mapping[str, Any],
        has_field: Callable[[str, str], bool],
    ) -> None:
        self._name, self._keys = name, sorted(keys)
        self._parameters, self._has_field = parameters, has_field
        self._commands = bool(Actuators(parameters).count)
        self._by_field: set[Key] = set()

    def choose(
        self, signal: str, asked: str | None, required: bool, others: Collection[str]
    ) -> tuple[list[Key], str]:
        """The topics of a signal, and its field. `others` are the signals that are read too."""
        topic, field = split_field(asked or self._parameters.get(f"actuators.{signal}") or "")
        field = field or self._parameters.get(f"{signal}.field") or ""
        types = known_types(signal, self._commands)
        if topic:
            found = [key for key in self._keys if key[0].strip("/") == topic.strip("/")]
            fitting = [key for key in found if key[1] in types or field.partition("@")[0]]
            if found and not fitting:
                raise InputError(
                    f"{self._name} has no topic {topic} of type {' or '.join(types)}: it is a "
                    f"{found[0][1]}. Name the field to read, as in --{signal}-topic {topic}:FIELD"
                    + ", or describe the actuators that it commands"
                    * (signal == "torque")
                )
        elif field.partition("@")[0]:
            fitting = [key for key in self._keys if self._has_field(key[1], field)]
        else:
            fitting = self._by_type(signal, others)
        # With the wheels or joints named, each driver may have a topic of its own.
        merged = signal == "wheels" and self._parameters.get("wheels.names") and not field
        merged = merged or signal == "joints"
        if len(fitting) > 1 and not merged:
            raise InputError(
                f"{self._name} has several topics of type {fitting[0][1]}: "
                f"{', '.join(key[0] for key in fitting):.1000}. "
                f"Choose one with --{signal}-topic, or none with --ignore {signal}"
            )
        if not fitting and (required or asked is not None or topic or field):
            wanted = f"{topic} " * bool(topic) + (
                f"with a field {field}" if field else f"of type {MESSAGE_TYPES[signal]}"
            )
            raise InputError(f"{self._name} has no topic {wanted}. It has {self.listing()}")
        self._by_field |= set(fitting if field else ())
        return fitting, field

    def candidates(self, signal: str) -> list[Key]:
        """The topics that a signal could be read from, in the order of its types."""
        if INPUTS[signal].is_optional:
            return self._optional(signal)
        return [
            key
            for kind in known_types(signal, self._commands)
            for key in self._keys
            if key[1] == kind and (signal, kind) != ("attitude", IMU)
            if key not in self._by_field and not f"/{key[0]}".endswith(_OUTPUTS)
            if kind == MESSAGE_TYPES[signal] or signal not in _MOTION or not _WISH.search(key[0])
        ]

    def _optional(self, signal: str) -> list[Key]:
        """Its types are common, so only a sole topic of the usual name is taken for it.

        Many an IMU has a magnetometer, which matters only in orbit or beside magnetorquers.
        """
        found = [key for key in self._keys if key[1] in INPUTS[signal].types]
        if signal == "joints":
            return [key for key in found if not _WISH.search(key[0])]
        if signal != "magnetometer" or not (self._optional("orbit") or self._optional("dipole")):
            found = [key for key in found if f"/{key[0]}".endswith(f"/{INPUTS[signal].topic}")]
        return found if len(found) == 1 else []

    def listing(self) -> str:
        """Every topic with its type."""
        return ", ".join(f"{topic} ({kind})" for topic, kind in self._keys)[:2000]

    def _by_type(self, signal: str, others: Collection[str]) -> list[Key]:
        """The topics of the best type. A sensor's own messages come before what filters made."""
        found = self.candidates(signal)
        if signal in _MOTION:
            motion = [key for each in _MOTION if each in others for key in self.candidates(each)]
            raw = [key for key in motion if not f"/{key[0]}".endswith(f"/{MOTION_TOPIC}")]
            sensed = [key for key in raw if key[1] in map(MESSAGE_TYPES.get, _MOTION)]
            found = [key for key in found if key in (sensed or raw or motion)]
        return [key for key in found if key[1] == found[0][1]]
