"""Names the faults of a wheel's tachometer: a speed with no sign, and a dead band about zero.

Each wheel is judged alone, since neither fault can be seen in the summed momentum.
"""

from collections.abc import Sequence

import numpy as np

from ..samples import Array

_WINDOW, _STRIDE = 16384, 64  # samples that are judged together; new ones that are worth a look
_PASSAGES = 2  # through zero, which must all show the fault
_LOW = 0.25  # of the top speed; below it, a wheel passes through zero at a steady acceleration
_STRAIGHT = 0.04  # of that level. A wheel that smoothly stops and starts again leaves 0.11


class TachometerWatch:
    """Takes the wheels' speeds in order of time, in any unit."""

    def __init__(self) -> None:
        self._speeds: dict[str, list[float]] = {}
        self._judged: dict[str, int] = {}
        self._signed = False
        self._bouncing: set[str] = set()
        self._skipping: set[str] = set()

    def add(self, names: Sequence[str], speeds: Array) -> None:
        """Take (samples, wheels) of speeds, with NaN where there is none."""
        for name, column in zip(names, speeds.T.tolist(), strict=True):
            (held := self._speeds.setdefault(name, [])).extend(column)
            while len(held) >= _WINDOW:
                self._judge(name, held[:_WINDOW])
                del held[:_WINDOW]
                self._judged[name] = 0

    def warnings(self) -> list[str]:
        """Of the faults so far."""
        for name, held in self._speeds.items():
            if len(held) >= self._judged.get(name, 0) * 9 // 8 + _STRIDE:
                self._judge(name, held)
        warnings = []
        if self._bouncing and not self._signed:
            warnings.append(
                f"The wheel speeds seem to be unsigned: none is ever negative, and those of "
                f"{', '.join(sorted(self._bouncing))} bounce off zero. Give each speed the sign of "
                "its direction, or use only a segment in which no wheel reverses."
            )
        if self._skipping:
            warnings.append(
                f"The wheel speeds of {', '.join(sorted(self._skipping))} seem to be stale near "
                "zero: they jump across a dead band, as when a tachometer gets too few pulses. "
                "Keep the wheels away from zero speed, or use only a segment in which they are."
            )
        return warnings

    def _judge(self, name: str, held: list[float]) -> None:
        self._judged[name], speeds = len(held), np.array(held)
        speeds = speeds[np.abs(speeds) < 1e100]
        self._signed |= bool((speeds < 0).any())
        if not self._signed and _bounces(speeds):
            self._bouncing.add(name)
        if _skips_zero(speeds):
            self._skipping.add(name)


def _bounces(speeds: Array) -> bool:
    """Whether most dips to zero become a straight passage if the sign is changed at the bottom."""
    level = _LOW * speeds.max(initial=0.0)
    edges = np.flatnonzero(np.diff(speeds < level)) + 1
    straight = []
    for dip in np.split(speeds, edges)[1:-1]:
        if len(dip) >= 6 and dip.min() < level / 4:
            x = np.linspace(-1, 1, len(dip))
            unfolded = np.where(x < x[dip.argmin()], -dip, dip) / level
            residual = unfolded - np.polyval(np.polyfit(x, unfolded, 2), x)
            straight.append(residual.std() < _STRAIGHT)
    return sum(straight) >= max(_PASSAGES, len(straight) / 2)


def _skips_zero(speeds: Array) -> bool:
    """Whether the sign changes only between the two edges of a band that holds no reading but 0."""
    speeds = speeds[speeds != 0]
    sizes, steps = np.abs(speeds), np.abs(np.diff(speeds))
    reverses = speeds[1:] * speeds[:-1] < 0
    others = steps[~reverses & (steps > 0)]
    if reverses.sum() < _PASSAGES or not len(others):
        return False
    # A band that is no wider than the usual step shows only the sampling or the resolution.
    edge = sizes.min()
    return bool(2 * others.mean() < edge < sizes.max() / 2 and steps[reverses].mean() < 3 * edge)
