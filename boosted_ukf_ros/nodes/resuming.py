"""Where the estimator node keeps its state between runs."""

import itertools
import os
from pathlib import Path

from ..errors import InputError
from ..estimation.estimator import Estimator
from ..files import write_text


def resume(estimator: Estimator, name: str) -> tuple[Path, list[str]]:
    """Restore the saved state, if any. Return where to save from now on, and warnings.

    A file that cannot be restored is left as it is, and NAME.1, NAME.2 and so on take its place.
    """
    first = Path(name)
    if os.path.exists(first) and not os.path.isfile(first):
        raise InputError(f"parameter state.file must name a file, and {first} is not one")
    path, warnings = first, []
    for number in itertools.count(1):
        try:
            if os.path.exists(path):
                estimator.restore(path)
            break
        except InputError as error:
            kept, path = path, Path(f"{first}.{number}")
            warnings.append(
                f"The state file {kept} is kept but not used, and {path} takes its place: {error}"
            )
    return path, warnings


def was_paused(path: Path) -> bool:
    """Whether learning was paused when the node that had this state file ended."""
    return os.path.exists(f"{path}.paused")


def mark_paused(path: Path, paused: bool) -> None:
    """Keep a pause in a file beside the state, which holds only what was learned."""
    mark = Path(f"{path}.paused")
    if paused:
        write_text(mark, "Learning is paused while this file is here.\n")
        return
    try:
        mark.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot remove {mark}: {error.strerror}") from error
