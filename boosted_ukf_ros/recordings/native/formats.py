"""Know an autopilot's log by its content."""

from pathlib import Path

from . import usd
from .autopilot import Autopilot
from .crazyflie import CRAZYFLIE
from .records import Log

_HEAD_BYTES = 4096
_BINARY = ((usd.SIGNATURE, usd.UsdLog, CRAZYFLIE),)


def recognise(path: Path) -> tuple[Log, Autopilot] | None:
    """The file's reader and its autopilot; None if it is no such log."""
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    for signature, reader, autopilot in _BINARY:
        if signature.match(head):
            return reader(path), autopilot
    return None
