"""Atomic file writing."""

import os
import sys
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from .errors import InputError


def user_path(text: str | Path) -> Path:
    """A path as typed. A shell leaves the `~` of `--flag=~/name` as it is."""
    return Path(os.path.expanduser(text))


@contextmanager
def atomic_path(path: str | Path) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only if the block succeeds.

    Scratch files that a killed process left for the same `path` are removed.
    """
    target = Path(os.path.realpath(user_path(path)))
    if os.path.exists(target) and not target.is_file():
        raise InputError(f"cannot write {path}: it exists and is not a regular file")
    prefix = f".scratch-{zlib.crc32(os.fsencode(target.name)):08x}-"
    scratch = target.with_name(f"{prefix}{uuid.uuid4().hex[:12]}{target.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        for stale in target.parent.glob(f"{prefix}*"):
            with suppress(OSError), stale.open("rb") as file:
                if _lock(file):
                    stale.unlink()
        with scratch.open("xb") as held:
            _lock(held)
            yield scratch
            os.fsync(held.fileno())
            if sys.platform == "win32":
                held.close()
            scratch.replace(target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        if os.path.exists(scratch):
            scratch.unlink()


def _lock(file: BinaryIO) -> bool:
    """Try to take a lock that lasts while the file is open, and so ends with its process."""
    if sys.platform == "win32":
        return True  # there, a file that is open cannot be removed
    import fcntl

    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True


def write_text(path: str | Path, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_path(path) as scratch:
        scratch.write_text(text, encoding="utf-8")
