"""One pass over a recording of any length, boiled down to a fixed number of time bins."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..estimation.inference.signals import turns
from ..estimation.intake.conditioning import as_fused
from ..parameters.definition import Values
from ..prior.tumble import signal_of
from ..samples import ATTITUDE, FORCE, GYRO, MOMENTUM, TIME, TORQUE, Array, full_rows, present

_BINS = 400
_FEWEST_GYRO = 0.5


@dataclass(frozen=True)
class Survey:
    """What the body did, and what drove it. Times are the rows' own."""

    edges: Array
    has_gyro: bool
    """False if the motion is known from the attitude, for want of gyro samples."""
    envelopes: dict[str, Array]
    """For rate, torque, force and wheels, if present: (2, bins, 3) least and greatest, or NaN."""


class _Envelope:
    def __init__(self, edges: Array) -> None:
        self._edges = edges
        self.range = np.full((2, _BINS, 3), np.nan)
        self.counts = np.zeros(_BINS)

    def add(self, t: Array, values: Array) -> None:
        """Take in samples at rising times."""
        inside = (t >= self._edges[0]) & (t <= self._edges[-1])
        if inside.any():
            place = np.searchsorted(self._edges[1:-1], t[inside], side="right")
            bins, firsts, counts = np.unique(place, return_index=True, return_counts=True)
            for side, extreme in zip(self.range, (np.fmin, np.fmax), strict=True):
                side[bins] = extreme(side[bins], extreme.reduceat(values[inside], firsts))
            self.counts[bins] += counts


def _rates(rows: Array) -> tuple[Array, Array]:
    """The mean body rate from each attitude sample to the next, at the later one's time."""
    largest = np.abs(rows[:, ATTITUDE]).max(axis=1)
    t, wxyz = signal_of(rows[(largest > 0.25) & (largest < 2)], ATTITUDE)
    return t[1:], turns(wxyz[:-1], wxyz[1:]) / np.diff(t)[:, None]


def take_survey(blocks: Iterable[Array], duration: float, parameters: Values) -> Survey | None:
    """Survey the `duration` seconds from the first row; None if there is no such time."""
    signals = {"gyro": GYRO, "torque": TORQUE, "force": FORCE, "wheels": MOMENTUM}
    edges, found, last_attitude = None, {}, full_rows(0)
    for block in blocks:
        if edges is None:
            if not (duration > 0 and np.isfinite(block[:, TIME]).any()):
                continue
            edges = block[np.isfinite(block[:, TIME]), TIME][0] + np.linspace(
                0, duration, _BINS + 1
            )
            found = {name: _Envelope(edges) for name in (*signals, "attitude")}
        rows = as_fused(block, parameters)
        for name, signal in signals.items():
            found[name].add(*signal_of(rows, signal))
        attitudes = np.concatenate([last_attitude, rows[present(rows, ATTITUDE)]])
        found["attitude"].add(*_rates(attitudes))
        last_attitude = attitudes[-1:]
    if edges is None:
        return None
    gyro, attitude = found.pop("gyro"), found.pop("attitude")
    # A gyro that is silent for most of the recording is a worse witness than the attitude.
    has_gyro = np.count_nonzero(gyro.counts) >= _FEWEST_GYRO * np.count_nonzero(attitude.counts)
    motion = gyro if has_gyro else attitude
    envelopes = {"rate": motion, **found}
    ranges = {name: each.range for name, each in envelopes.items() if each.counts.any()}
    return Survey(edges, bool(has_gyro), ranges)
