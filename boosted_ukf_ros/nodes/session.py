"""The estimator with its decoder, as the robot's description allows. Nothing here needs ROS."""

import os
import tempfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..estimation.live import LiveEstimator
from ..recordings.messages import Message, MessageDecoder
from ..recordings.messages.definitions import Definitions
from ..recordings.messages.description import Description
from .resuming import resume

_MOST_KEPT = 30_000  # messages: 10 s of three inputs at 1 kHz, and discovery takes up to 3 s
_TOO_LATE = (
    "/tf_static or robot_description changed what the inputs mean after the start. It holds from "
    "then on; call ~/reset to forget what was learned before."
)


class Session:
    """Feeds messages to an estimator.

    /tf_static and robot_description may come after the first samples. So the opening messages are
    kept, and if the description changes their meaning, the estimator starts again on them. The
    result is then that of a bag, where the description is read first.
    """

    def __init__(
        self,
        make: Callable[[Mapping[str, Any]], LiveEstimator],
        values: Mapping[str, Any],
        definitions: Definitions,
    ) -> None:
        """`make` builds an estimator, given the parameters that the description implies."""
        self._make, self._values, self._definitions = make, values, definitions
        self.description = Description(values, definitions)
        # A saved state outlives this process, so its times cannot count from the first message.
        self._origin_ns = 0 if values["state.file"] else None
        self.decoder = self._new_decoder(self._origin_ns)
        self._implied = self._now_implied()
        self.estimator = make(self._implied)
        self.state_path: Path | None = None
        self._state_warnings: list[str] = []
        self._resumed_from: bytes | None = None
        if values["state.file"]:
            self.state_path, self._state_warnings = resume(self.estimator, values["state.file"])
            if os.path.exists(self.state_path):
                self._resumed_from = self.state_path.read_bytes()
        self.resumed = self._resumed_from is not None
        self.paused = self._too_late = False
        self._done: list[Callable[[], None]] | None = []
        self._kept = 0

    @property
    def warnings(self) -> tuple[str, ...]:
        """About the state file and the messages. The estimate has its own."""
        return (*self._state_warnings, *[_TOO_LATE] * self._too_late, *self.decoder.warnings)

    def feed(self, messages: Sequence[Message]) -> None:
        """Take messages, in order of arrival."""
        self._do(lambda: self.estimator.add_rows(self.decoder.decode(messages)), len(messages))
        # Only a message can say in which frame the accelerometer is.
        if self._done is not None and "imu.position" not in self._implied and self._imu_position:
            self._start_again()

    def interrupt(self) -> None:
        """Say that a segment of all inputs is missing."""
        self._do(lambda: self.estimator.interrupt())

    def pause(self, paused: bool) -> None:
        """Stop or resume learning."""
        self.paused = paused
        self._do(lambda: self.estimator.pause(paused))

    def reset(self) -> None:
        """Forget all that was learned."""
        self._resumed_from, self._done, self._kept, self._too_late = None, [], 0, False
        self._implied = self._now_implied()
        self.estimator = self._make(self._implied)
        self.pause(self.paused)

    def describe(self, kind: str, data: bytes) -> None:
        """Take a message of /tf_static or robot_description."""
        self.description.add(kind, data)
        outdated = self.decoder.outdated()
        if self._done is None:
            if outdated:
                self.decoder, self._too_late = self._new_decoder(self.decoder.origin_ns), True
                self.estimator.interrupt()
        elif outdated or self._now_implied() != self._implied:
            try:
                self._start_again()
            except InputError as error:  # as when it lacks payload.link
                self._state_warnings = [f"robot_description is not used: {error}."]

    def _start_again(self) -> None:
        implied = self._now_implied()
        self.estimator, self.decoder = self._make(implied), self._new_decoder(self._origin_ns)
        self._implied = implied
        if self._resumed_from is not None:
            with tempfile.TemporaryDirectory() as folder:
                Path(folder, "state").write_bytes(self._resumed_from)
                self.estimator.restore(Path(folder, "state"))
        for action in self._done or ():
            action()

    def _do(self, action: Callable[[], None], size: int = 1) -> None:
        self._kept += size
        if self._kept > _MOST_KEPT:
            self._done = None
        elif self._done is not None:
            self._done.append(action)
        action()

    @property
    def _imu_position(self) -> list[float] | None:
        position = self.decoder.mountings.imu_position
        return None if position is None or not position.any() else position.tolist()

    def _now_implied(self) -> dict[str, Any]:
        found = {"inertia.initial": self.description.guess(), "imu.position": self._imu_position}
        found |= self.description.as_parameter() if self.description.joints() else {}
        return {name: value for name, value in found.items() if value}

    def _new_decoder(self, origin_ns: int | None) -> MessageDecoder:
        return MessageDecoder(self._values, origin_ns, self._definitions, self.description)
