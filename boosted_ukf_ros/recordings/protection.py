"""Outputs are checked before any work: each can be written, and takes the place of no input."""

import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from ..errors import InputError
from ..files import user_path
from .bags.storage import bag_folder, is_bag


def check_outputs(outputs: Iterable[str | Path], inputs: Iterable[str | Path]) -> None:
    """Refuse an output that is an input under any name, lies in an input bag, or holds an input;
    one that is another output; and one in a place that cannot be written."""
    taken = [(place, f"the input {name}") for name in inputs for place in _places(user_path(name))]
    for output in outputs:
        if "\0" in str(output) or not str(output):
            raise InputError(f"cannot write {str(output)!r}: that is not a file's name")
        target = Path(os.path.realpath(user_path(output)))
        for place, what in taken:
            if _is_within(target, place) or _is_within(place, target):
                raise InputError(f"writing {output} would overwrite or alter {what}")
        taken.append((target, f"the output {output}"))
        _check_writable(output, target)


def _check_writable(output: str | Path, target: Path) -> None:
    """Try the nearest folder that exists, with a file that has no name and so leaves no trace."""
    try:
        for each in (target, *target.parents):
            with suppress(FileNotFoundError):
                each.stat()  # fails on a name that is too long, a loop of links or a closed folder
                break
        if each == target and not (target.is_file() or target.is_dir()):
            raise InputError(f"cannot write {output}: it exists and is not a regular file")
        folder = target.parent if each == target and target.is_file() else each
        if max(len(os.fsencode(part)) for part in target.parts) > os.pathconf(
            folder, "PC_NAME_MAX"
        ):
            raise InputError(f"cannot write {output}: the name is too long")
        with tempfile.TemporaryFile(dir=folder, buffering=0) as trial:
            trial.write(b"0")  # fails on a disk that is full
    except OSError as error:
        raise InputError(f"cannot write {output}: {error.strerror or error}") from error


def _places(path: Path) -> Iterator[Path]:
    """An input itself and, for a bag, its folder and wherever the links in that lead."""
    real = Path(os.path.realpath(path))
    yield real
    yield Path(f"{real}-wal")
    folders = [bag_folder(path)]
    if os.path.isfile(real) and os.access(real, os.R_OK) and is_bag(real):
        folders += [
            each.parent for each in (path, real) if (each.parent / "metadata.yaml").exists()
        ]
    for folder in filter(os.path.isdir, folders):
        yield from (Path(os.path.realpath(each)) for each in (folder, *folder.glob("*")))


def _is_within(path: Path, other: Path) -> bool:
    """Comparing the files themselves also catches hard links and names that differ in case."""
    if not os.path.exists(other):
        return path.is_relative_to(other)
    return any(os.path.exists(each) and each.samefile(other) for each in (path, *path.parents))
