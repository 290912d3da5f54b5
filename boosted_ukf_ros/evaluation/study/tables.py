"""Markdown tables that are also readable in a terminal."""

from collections.abc import Iterable, Sequence

import numpy as np

from .cells import Cell, Score

FIGURES = ("Mean error %", "RMS error %", "NEES", "Coverage %", "RMS / bound")
WORST = ("Runs", "Worst error %", "Worst, in sigmas", "NEES", "Change events")


def number(value: float | None, digits: int = 2) -> str:
    """Round to significant digits, with an exponent only for the very large and very small."""
    if value is None:
        return "-"
    if value and not 1e-5 <= abs(value) < 1e5:
        return np.format_float_scientific(value, 0, exp_digits=1, trim="-").replace("+", "")
    if abs(value) >= 10 ** (digits - 1) or not value:
        return f"{value:.0f}"
    return f"{value:.{digits - 1 - int(f'{value:.{digits - 1}e}'.partition('e')[2])}f}"


def figures(score: Score) -> list[str]:
    """The entries under FIGURES."""
    errors = [number(each) for each in (score.mean_absolute, score.rms, score.nees)]
    return [*errors, f"{score.coverage:.0f}", number(score.ratio, 3)]


def worst(cell: Cell) -> list[float]:
    """The entries under WORST, which are over all six elements."""
    end, changes = cell.end, sum(map(len, cell.event_times("inertia_change")))
    return [cell.runs, end.worst_tensor, end.worst_sigmas, end.nees_all, changes]


def error_and_nees(score: Score) -> str:
    """One entry: the RMS error, and the NEES in brackets."""
    return f"{number(score.rms)} ({number(score.nees)})"


def table(header: Sequence[str], rows: Iterable[Sequence[str | float | None]]) -> str:
    """Lay out a table. Floats are rounded; text and counts stay as they are."""
    lines = [list(header)]
    lines += [[str(x) if isinstance(x, str | int) else number(x) for x in row] for row in rows]
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)
