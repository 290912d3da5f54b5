"""A text file as a stream of UTF-8 chunks that end where lines end."""

import codecs
import gzip
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from ...errors import InputError
from ...parameters.encoding import OR_WINDOWS, find_encoding

MAX_LINE_BYTES = 1 << 20
CHUNK_BYTES = 1 << 19
_NOT_TEXT = {
    b"PK\3\4": "a ZIP archive, or a workbook that is not xlsx; unpack it, or save it as CSV",
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook; save the sheet as CSV or xlsx",
}


def read_chunks(path: Path) -> Iterator[tuple[bytes, float]]:
    """Yield whole lines, ended by a plain newline, and the fraction of the file that is read.

    Only the last chunk can lack its newline, and it is then a single line.
    """
    rest = b""
    for piece, fraction in _pieces(path):
        rest += piece
        if b"\r" in rest:  # a last \r waits, as its \n may follow
            kept = len(rest) - rest.endswith(b"\r")
            rest = rest[:kept].replace(b"\r\n", b"\n").replace(b"\r", b"\n") + rest[kept:]
        cut = _last_line_end(rest)
        if len(rest) - cut > MAX_LINE_BYTES:
            raise InputError(f"{path} has a line longer than the limit of 1 MiB")
        if cut:
            yield rest[:cut], fraction
            rest = rest[cut:]
    if rest := rest.replace(b"\r", b"\n").rstrip(b"\0\x1a"):
        yield rest, 1.0


def _last_line_end(text: bytes) -> int:
    """The end of the last line, stepping back out of a quoted cell that runs over a few lines."""
    last = cut = text.rfind(b"\n") + 1
    if b'"' not in text:
        return last
    quotes = text.count(b'"', 0, cut)
    for _ in range(100):
        if quotes % 2 == 0:
            return cut
        earlier = text.rfind(b"\n", 0, max(cut - 1, 0)) + 1
        quotes, cut = quotes - text.count(b'"', earlier, cut), earlier
    return last


def _pieces(path: Path) -> Iterator[tuple[bytes, float]]:
    try:
        with ExitStack() as stack:
            raw = stack.enter_context(path.open("rb"))
            packed = raw.peek(2)[:2] == b"\x1f\x8b"
            file = stack.enter_context(gzip.GzipFile(fileobj=raw)) if packed else raw
            size, data = max(path.stat().st_size, 1), file.read(CHUNK_BYTES)
            encoding = find_encoding(data)
            _check_is_text(path, data, encoding)
            decoder = codecs.getincrementaldecoder(encoding)(OR_WINDOWS)
            while data:
                yield decoder.decode(data).encode(errors="replace"), raw.tell() / size
                data = file.read(CHUNK_BYTES)
            yield decoder.decode(b"", True).encode(errors="replace"), 1.0
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', 0) or error}") from error


def _check_is_text(path: Path, head: bytes, encoding: str) -> None:
    for magic, what in _NOT_TEXT.items():
        if head.startswith(magic):
            raise InputError(f"{path} is {what}")
    if "\0" in head[:4096].decode(encoding, "replace").rstrip("\0"):
        raise InputError(f"{path} is neither a text table nor a bag")
