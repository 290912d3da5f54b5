"""What a result was made from, and by which version."""

import hashlib
from collections.abc import Iterable
from pathlib import Path

from ..errors import InputError
from ..files import user_path

_PACKAGE = __name__.partition(".")[0]


def package_version() -> str:
    """That of the installed package; `unknown` when it runs from a bare source tree."""
    from importlib import metadata  # slow to import

    try:
        return metadata.version(_PACKAGE)
    except metadata.PackageNotFoundError:
        return "unknown"


def digests(paths: Iterable[str | Path], role: str) -> list[dict[str, str]]:
    """The `name`, `sha256` and `role` of each file, and of each file in a bag's folder."""
    files: list[Path] = []
    for path in map(user_path, paths):
        files += sorted(filter(Path.is_file, path.iterdir())) if path.is_dir() else [path]
    return [
        {"name": str(file), "sha256": _sha256(file), "role": role}
        for file in dict.fromkeys(files)
        if file.is_file()  # a pipe has been read already
    ]


def _sha256(path: Path) -> str:
    digest = hashlib.sha256()
    try:
        with path.open("rb") as file:
            while piece := file.read(1 << 20):
                digest.update(piece)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error
    return digest.hexdigest()
