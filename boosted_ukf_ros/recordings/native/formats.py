"""Know an autopilot's log by its content."""

from pathlib import Path

from ...errors import InputError
from ..source import ReadOptions
from ..tables.text import read_chunks
from . import blackbox, dataflash, ulog, usd
from .ardupilot import ARDUPILOT
from .autopilot import Autopilot
from .betaflight import BETAFLIGHT
from .crazyflie import CRAZYFLIE
from .px4 import PX4
from .records import Log

_HEAD_BYTES = 1 << 15
_BINARY = (
    (usd.SIGNATURE, usd.UsdLog, CRAZYFLIE),
    (ulog.SIGNATURE, ulog.UlogLog, PX4),
    (dataflash.SIGNATURE, dataflash.BinaryDataFlash, ARDUPILOT),
)
_TEXT = (
    (dataflash.TEXT_SIGNATURE, dataflash.TextDataFlash, ARDUPILOT),
    (blackbox.TEXT_SIGNATURE, blackbox.BlackboxCsv, BETAFLIGHT),
)


def recognise(path: Path, options: ReadOptions) -> tuple[Log, Autopilot] | None:
    """The file's reader and its autopilot; None if it is no such log.

    Text whose columns or rows the user chooses is a table like any other.
    """
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    for signature, reader, autopilot in _BINARY:
        if signature.match(head):
            return reader(path), autopilot
    if blackbox.RAW_SIGNATURE.search(head):
        raise InputError(
            f"{path} is a raw blackbox log. Convert it with blackbox_decode, from Betaflight's or "
            "INAV's blackbox-tools, and give the CSV"
        )
    if not (options.columns or options.where):
        text = next(read_chunks(path), (b"", 0))[0][:_HEAD_BYTES].decode(errors="replace")
        for sign, text_reader, autopilot in _TEXT:
            if sign.search(text):
                return text_reader(path), autopilot
    return None
