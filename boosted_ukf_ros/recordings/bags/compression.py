"""Decompression that gives what it can of data cut short, and stops at a limit."""

import sys
from pathlib import Path
from typing import Any

from ...errors import InputError

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
MAX_RECORD_BYTES = 1 << 30
MAX_FILE_RATIO = 1000
_PIECE = 1 << 16


class TooLarge(Exception):
    """A chunk or a message is sound, but larger than MAX_RECORD_BYTES."""


def check_size(size: int) -> None:
    """Raise TooLarge for a record of this many bytes, if it is."""
    if size > MAX_RECORD_BYTES:
        raise TooLarge(f"{MAX_RECORD_BYTES / 2**30:g} GiB")


def expand(method: str, data: bytes) -> bytes:
    """Decompress one chunk or message."""
    plain = _expand(method, data, MAX_RECORD_BYTES + 1)
    check_size(len(plain))
    return plain


def _expand(method: str, data: bytes, most: int) -> bytes:
    if method in ("", "none"):
        return data
    if method == "bz2":
        from bz2 import BZ2Decompressor

        return BZ2Decompressor().decompress(data, most)
    if method == "lz4":
        from lz4.frame import LZ4FrameDecompressor

        return _in_pieces(LZ4FrameDecompressor(), data, most)
    if method == "zstd":
        return bytes(_zstd().ZstdDecompressor().decompress(data, most))
    raise ValueError(f"unknown compression {method}")


def expand_file(source: Path, target: Path) -> bool:
    """Decompress a zstd file, and return whether it was whole."""
    zstd, limit = _zstd(), MAX_FILE_RATIO * source.stat().st_size + (1 << 24)
    with zstd.open(source, "rb") as packed, target.open("wb") as plain:
        try:
            while piece := packed.read1(_PIECE):
                plain.write(piece)
                if plain.tell() > limit:
                    raise InputError(
                        f"{source} expands to more than the limit of {MAX_FILE_RATIO} times its "
                        "size; if that is right, decompress it with zstd first"
                    )
        except (EOFError, zstd.ZstdError):
            return False
    return True


def _in_pieces(decompressor: Any, data: bytes, most: int) -> bytes:
    """lz4 allocates all that it is allowed to return, so ask for a little at a time."""
    plain = bytearray(decompressor.decompress(data, 16 * _PIECE))
    while not (decompressor.eof or decompressor.needs_input) and len(plain) < most:
        plain += decompressor.decompress(b"", 16 * _PIECE)
    return bytes(plain)


def _zstd() -> Any:
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd
    return zstd
