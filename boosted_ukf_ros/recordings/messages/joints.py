"""The wheels' speeds at common instants, where each driver sends only its own joints."""

from collections import deque

import numpy as np

from ...samples import Array

_MOST_KEPT = 4096  # samples of a wheel, while another's driver is behind or silent


class WheelMerger:
    """Interpolates every wheel at the latest instant that all of them have reached."""

    def __init__(self, count: int) -> None:
        self._samples: list[deque[tuple[int, float]]] = [
            deque(maxlen=_MOST_KEPT) for _ in range(count)
        ]
        self._given: int | None = None

    def add(self, stamp: int, speeds: Array) -> tuple[int, Array] | None:
        """Take one message's speeds, NaN where it has none. Return a new instant, if any."""
        for samples, speed in zip(self._samples, speeds.tolist(), strict=True):
            if speed != speed:
                continue
            if samples and stamp < samples[-1][0]:  # time has jumped back
                self._given = None
                for each in self._samples:
                    each.clear()
            samples.append((stamp, speed))
        if not all(self._samples):
            return None
        instant = min(samples[-1][0] for samples in self._samples)
        if instant == self._given or any(samples[0][0] > instant for samples in self._samples):
            return None
        self._given = instant
        return instant, np.array([_speed_at(samples, instant) for samples in self._samples])


def _speed_at(samples: deque[tuple[int, float]], instant: int) -> float:
    """Interpolate, and forget the samples that no later instant needs."""
    while len(samples) > 1 and samples[1][0] <= instant:
        samples.popleft()
    before, speed = samples[0]
    if before == instant:
        return speed
    after, following = samples[1]
    return speed + (following - speed) * (instant - before) / (after - before)
