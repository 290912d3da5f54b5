"""The subscriptions to /tf_static and robot_description."""

from collections.abc import Callable
from typing import Any

from ..errors import InputError
from ..recordings.messages import types
from ..recordings.messages.definitions import Definitions
from .shell import Shell

_DEPTH = 100  # a latched message from each broadcaster, as tf2's own listener keeps


class DescriptionListener:
    """Hands each message, with its type, to `take`."""

    def __init__(
        self, shell: Shell, definitions: Definitions, take: Callable[[str, bytes], object]
    ) -> None:
        self.take = take
        self._shell, self._definitions = shell, definitions
        self._subscribe(types.DESCRIPTION_TOPIC, types.TEXT_TYPE)
        try:
            self._subscribe(f"/{types.TRANSFORMS_TOPIC}", types.TRANSFORMS_TYPE)
        except InputError as error:
            shell.log.info(f"/{types.TRANSFORMS_TOPIC} is not read: {error}.")

    def _subscribe(self, topic: str, kind: str) -> None:
        def on_message(data: Any) -> None:
            self.take(kind, data)

        found = self._definitions.add_class(kind)
        profile = self._shell.qos.profile(topic, "subscription", _DEPTH, latched=True)
        self._shell.node.create_subscription(found, topic, on_message, profile, raw=True)
