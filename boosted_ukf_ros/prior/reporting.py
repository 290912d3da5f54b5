"""How long work tells its progress."""

from collections.abc import Callable

Progress = Callable[[str, int, int], None]
"""Called with the stage's name, the work done in it, and its total."""


def silent(stage: str, done: int, total: int) -> None:
    """Report nothing."""
